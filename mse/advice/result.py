"""A year's advice, with the steps that led to it."""

import math
from dataclasses import asdict, dataclass, field

from mse._base.numbers import number
from mse._base.settings import Table
from mse._base.words import listed


@dataclass(frozen=True, repr=False)
class Advised:
    """A year's advice, with the steps that led to it.

    Attributes
    ----------
    rule
        The rule's name.
    description
        The rule in a plain sentence.
    year
        The year that the advice is for.
    tac
        In total, over the gears that have one. None if the rule limits only effort.
    effort
        In total: absolute with one gear, and a multiple of the base year with several.
    by_gear
        The `tac` or `effort` of each gear, where the study has several.
    catch_unit
        The data's label for catch.
    reference_year
        The last year of the data that baselines rest on.
    steps
        The values on the way to the advice, by their labels.
    exceptional_circumstances
        Signs that the fishery has left the range in which the rule was tested.
    cautions
        What a reader should be told.
    data
        The data that the advice rests on, in a few words.
    model
        The model of the study or scenario whose settings were used, if there is one.
    keys
        The keys by which that model differs from an assessment's file. One that is not a single value has None.
    """

    rule: str
    description: str
    year: int
    tac: float | None
    effort: float | None
    by_gear: dict[str, dict[str, float]]
    catch_unit: str | None
    reference_year: int
    steps: dict[str, float | bool]
    exceptional_circumstances: list[str]
    cautions: list[str]
    data: str = ""
    model: str | None = None
    keys: dict[str, float | str | None] = field(default_factory=dict)

    def to_dict(self) -> Table:
        """Plain values, as `mse advise --json` prints them."""
        steps = {label: value if math.isfinite(value) else None for label, value in self.steps.items()}
        return asdict(self) | {"steps": steps}

    def summary(self) -> str:
        """The steps and the advice, as `mse advise` prints them."""
        lines = [f"Rule: {self.rule}. {self.description}", *self._basis()]
        if self.steps:
            width = max(map(len, self.steps))
            lines += ["", *(f"  {label:<{width}}  {_shown(value):>12}" for label, value in self.steps.items())]
        lines.append("")
        if self.tac is not None:
            lines.append(f"TAC for {self.year}: {_shown(self.tac)} {self.catch_unit or ''}".rstrip())
        if self.effort is not None:
            unit = " times the base year" if self.by_gear else ""
            lines.append(f"Effort for {self.year}: {_shown(self.effort)}{unit}")
        for gear, limits in self.by_gear.items():
            parts = (f"{'TAC' if key == 'tac' else key} {_shown(value)}" for key, value in limits.items())
            lines.append(f"  {gear}: {', '.join(parts)}")
        if self.exceptional_circumstances:
            lines += ["", "Exceptional circumstances:", *(f"- {line}" for line in self.exceptional_circumstances)]
        return "\n".join(lines)

    def _basis(self) -> list[str]:
        """Return the lines that name the data, the model and its keys."""
        lines = [f"Data: {self.data}."] if self.data else []
        keys = listed(key if value is None else f"{key} = {value}" for key, value in self.keys.items())
        if self.model:
            lines.append(f"Model: {self.model}, with {keys}." if keys else f"Model: {self.model}.")
        elif keys:
            lines.append(f"Keys: {keys}.")
        return lines

    def __repr__(self) -> str:
        return self.summary()


def _shown(value: float | bool) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value, 6)
