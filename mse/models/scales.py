"""The scales on which a rule or a metric may give a level of spawning biomass."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from mse._base.errors import Problems
from mse._base.numbers import number
from mse._base.settings import Settings, describe_range
from mse._base.words import listed

Scale = Literal["bmsy", "b0", "absolute"]
RelativeTo = Annotated[
    Scale, Field(description="Levels are multiples of BMSY, fractions of unfished spawning biomass, or amounts of it")
]
VARIABLES: dict[Scale, str] = {"bmsy": "b_ratio", "b0": "depletion", "absolute": "spawning_biomass"}
"""The recorded variable that is on each scale."""


def level_in_words(level: float, scale: Scale) -> str:
    """Return a level of spawning biomass for a sentence, such as "0.4 BMSY" or "20% of its unfished level"."""
    if scale == "bmsy":
        return "BMSY" if level == 1 else f"{number(level, 6)} BMSY"
    if scale == "b0":
        return f"{number(100 * level, 6)}% of its unfished level"
    return number(level, 6)


class Scaled(Settings):
    """Has levels of spawning biomass, and a key `relative_to` that says what they are measured in."""

    _levels: ClassVar[Mapping[str, float]]
    """The keys of the levels, each with the most that it can be as a ratio."""
    _defaults_suit: ClassVar[tuple[Scale, ...]] = ("bmsy",)
    """The scales on which the levels' default values make sense."""

    @model_validator(mode="after")
    def _on_one_scale(self) -> Self:
        """Refuse a ratio that looks like an amount, and default levels on a scale that they were not meant for."""
        scale = self._scale
        problems = []
        for key, highest_ratio in self._levels.items():
            value = getattr(self, key)
            if scale != "absolute" and value > highest_ratio:
                hint = f"Did you mean {value / 100:g}? " if value <= 100 else ""
                problems.append(
                    f"{key} is {value:.10g}, but must be {describe_range(self._bounds(key))}, as it is a ratio. "
                    f'{hint}For an amount, set relative_to = "absolute".'
                )
        defaulted_keys = [key for key in self._levels if key not in self.model_fields_set]
        if defaulted_keys and scale not in self._defaults_suit:
            problems.append(
                f"relative_to is {scale}, but the defaults are multiples of BMSY. Give {listed(defaulted_keys)}."
            )
        Problems(problems).refuse()
        return self

    @property
    def _scale(self) -> Scale:
        """The value of `relative_to`, which each subclass declares as a field of its own."""
        return self.__dict__["relative_to"]

    def _bounds(self, name: str) -> dict[str, float]:
        """Return the range of a field, which for a level is narrower when it is a ratio."""
        declared = super()._bounds(name)
        if name in self._levels and self._scale != "absolute":
            return declared | {"le": self._levels[name]}
        return declared

    def _in_words(self, level: float) -> str:
        return level_in_words(level, self._scale)
