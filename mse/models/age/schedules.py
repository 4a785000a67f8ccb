"""Values by age, which the groups of a stock and the years of its past may each have of their own."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated

from pydantic import Discriminator, Field, Tag

from mse._base.arrays import Parameter
from mse._base.errors import suggest
from mse._base.settings import Settings, branch
from mse.models.fields import Fraction, NonNegative, Positive


def _shape(value: object) -> str:
    if isinstance(value, Mapping):
        return branch("gears")
    if not isinstance(value, list | tuple):
        return branch("one")
    return branch("seasons" if value and isinstance(value[0], list | tuple) else "ages")


def _forms(item: Parameter, *, seasons: bool, gears: bool = False) -> Parameter:
    """One number, or a list by age; perhaps a list of those by season; perhaps a table of any of them by gear."""
    forms = Annotated[item, Tag(branch("one"))] | Annotated[tuple[item, ...], Tag(branch("ages"))]
    if seasons:
        forms |= Annotated[tuple[tuple[item, ...], ...], Tag(branch("seasons"))]
    if gears:
        forms |= Annotated[dict[str, _forms(item, seasons=seasons)], Tag(branch("gears"))]  # type: ignore[misc]
    allowed = {branch(name) for name in ("one", "ages", *["seasons"] * seasons, *["gears"] * gears)}
    return Annotated[
        forms, Discriminator(lambda value: shape if (shape := _shape(value)) in allowed else branch("ages"))
    ]


if TYPE_CHECKING:
    ByAge = Parameter
    ShareByAge = Parameter
    RateBySeason = Parameter
    ShareBySeason = Parameter
    ByGearAndAge = Parameter
    ShareByGearAndAge = Parameter
else:
    ByAge, ShareByAge = (_forms(item, seasons=False) for item in (NonNegative, Fraction))
    RateBySeason, ShareBySeason = (_forms(item, seasons=True) for item in (Positive, Fraction))
    ByGearAndAge, ShareByGearAndAge = (_forms(item, seasons=True, gears=True) for item in (NonNegative, Fraction))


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
