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
        return asdict(self) | {"steps": {label: v if math.isfinite(v) else None for label, v in self.steps.items()}}

    def summary(self) -> str:
        """The steps and the advice, as `mse advise` prints them."""

        def shown(value: float | bool) -> str:
            return ("yes" if value else "no") if isinstance(value, bool) else number(value, 6)

        lines = [f"Rule: {self.rule}. {self.description}", *self._basis()]
        if self.steps:
            width = max(map(len, self.steps))
            lines += ["", *(f"  {label:<{width}}  {shown(value):>12}" for label, value in self.steps.items())]
        lines.append("")
        if self.tac is not None:
            lines.append(f"TAC for {self.year}: {shown(self.tac)} {self.catch_unit or ''}".rstrip())
        if self.effort is not None:
            lines.append(f"Effort for {self.year}: {shown(self.effort)}{' times the base year' * bool(self.by_gear)}")
        for gear, limits in self.by_gear.items():
            parts = (f"{'TAC' if key == 'tac' else key} {shown(value)}" for key, value in limits.items())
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
