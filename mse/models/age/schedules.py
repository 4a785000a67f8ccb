"""Values by age, which the groups of a stock and the years of its past may each have of their own."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated

from pydantic import Discriminator, Field, Tag

from mse._base.arrays import Parameter
from mse._base.errors import suggest
from mse._base.settings import Settings, branch
from mse.models.fields import Fraction, NonNegative, Positive

KEYS_BY_GEAR = ("retention", "discard_mortality", "catch_weight", "discard_weight")
"""The model's keys by age that may also be a table by gear."""
SAME_TIME = 1e-6
"""Times that are within this many years of each other count as the same, since they are typed as rounded decimals."""


def _form_of(value: object) -> str:
    """Return the form that a value has: a table by gear, one number, lists by season, or a list by age."""
    if isinstance(value, Mapping):
        return "gears"
    if not isinstance(value, list | tuple):
        return "one"
    return "seasons" if value and isinstance(value[0], list | tuple) else "ages"


def _schedule(item: Parameter, *, seasons: bool, gears: bool = False) -> Parameter:
    """Return the type of a field that holds one such item, or a list of them by age.

    With `seasons` it may also hold such a list for each season, and with `gears` a table of any of these by gear.
    """
    allowed = {"one", "ages"}
    forms = Annotated[item, Tag(branch("one"))] | Annotated[tuple[item, ...], Tag(branch("ages"))]
    if seasons:
        allowed.add("seasons")
        forms |= Annotated[tuple[tuple[item, ...], ...], Tag(branch("seasons"))]
    if gears:
        allowed.add("gears")
        forms |= Annotated[dict[str, _schedule(item, seasons=seasons)], Tag(branch("gears"))]  # type: ignore[misc]

    def tag_of(value: object) -> str:
        """Return the tag of a value's form. One that is not allowed is refused as a faulty list by age."""
        form = _form_of(value)
        return branch(form if form in allowed else "ages")

    return Annotated[forms, Discriminator(tag_of)]


if TYPE_CHECKING:
    ByAge = Parameter
    ShareByAge = Parameter
    RateBySeason = Parameter
    ShareBySeason = Parameter
    ByGearAndAge = Parameter
    ShareByGearAndAge = Parameter
else:
    ByAge = _schedule(NonNegative, seasons=False)
    ShareByAge = _schedule(Fraction, seasons=False)
    RateBySeason = _schedule(Positive, seasons=True)
    ShareBySeason = _schedule(Fraction, seasons=True)
    ByGearAndAge = _schedule(NonNegative, seasons=True, gears=True)
    ShareByGearAndAge = _schedule(Fraction, seasons=True, gears=True)


class Schedules(Settings):
    """Each key that is given takes the place of the model's key of the same name."""

    weight_at_age: ByAge | None = Field(None, description="Weight of a fish at the start of the year")
    maturity: ShareByAge | None = Field(None, description="Fraction that spawns")
    fecundity: ByAge | None = Field(None, description="Spawning output of a mature fish")
    natural_mortality: RateBySeason | None = Field(None, description="Per year: by age, or a list of those by season")
    selectivity: ByGearAndAge | None = Field(None, description="Share of a gear's F that each age meets")
    retention: ShareByGearAndAge | None = Field(None, description="Fraction of the fish caught that is landed")
    discard_mortality: ShareByGearAndAge | None = Field(None, description="Fraction of discarded fish that dies")
    catch_weight: ByGearAndAge | None = Field(None, description="Weight of a landed fish")
    discard_weight: ByGearAndAge | None = Field(None, description="Weight of a discarded fish")


class Group(Schedules):
    """Fish of one sex, growth pattern and area. Each key that is given takes the place of the model's."""

    numbers: tuple[NonNegative, ...] | None = Field(None, description="Fish at the start of the first year, by age")
    spawns: bool = Field(True, description="Whether it counts in spawning output; false for males")
    recruit_share: float | None = Field(
        None, ge=0, le=10, description="Its recruits for each of the curve's; by default the groups share alike"
    )
    settles: float = Field(
        0.0, ge=0, lt=5, description="Years after the start of the first age at which its recruits begin to live"
    )
    area: str | None = Field(None, description="Where it lives, for the model's gear_areas")
    moves_to: dict[str, ShareBySeason] = Field(
        {}, description="Fraction that moves to each other group at the end of a season: by age, or by season and age"
    )


def shape_problems(key: str, value: object, ages: int, seasons: int, gears: tuple[str, ...]) -> Iterator[str]:
    """Yield a problem for each unknown gear in a key's value, and each list with the wrong count of ages or seasons."""
    if isinstance(value, Mapping):
        for gear, inner in value.items():
            if gear not in gears:
                yield f"{key}.{gear} is not a gear of the model. {suggest(gear, gears)}"
            yield from shape_problems(f"{key}.{gear}", inner, ages, seasons, gears)
    elif isinstance(value, tuple) and value and isinstance(value[0], tuple):
        if len(value) != seasons:
            yield f"{key} has {len(value)} lists, but the year has {seasons} seasons. Give one for each, or just one."
        for season, inner in enumerate(value, 1):
            yield from shape_problems(f"{key}[{season}]", inner, ages, seasons, gears)
    elif isinstance(value, tuple) and len(value) != ages:
        yield f"{key} has {len(value)} values, but weight_at_age has {ages}. Give one for each age."
