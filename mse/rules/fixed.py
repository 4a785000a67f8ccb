"""Rules that pay no heed to the data."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from mse._base.numbers import number
from mse._base.settings import branch
from mse._base.words import listed
from mse.models.base import Model
from mse.models.dynamics import Dynamics
from mse.models.fields import check_gears
from mse.rules.advice import Advice, Effort, Tac
from mse.rules.base import Rule
from mse.rules.data import Data

_KEYS = ("tac", "effort", "multiple")


def _total_or_by_gear(item: Any) -> Any:
    """Return the type of a field that holds one such item as a total, or a table of them by gear."""

    def tag_of(value: object) -> str:
        return branch("table" if isinstance(value, Mapping) else "total")

    total = Annotated[item, Tag(branch("total"))]
    table = Annotated[dict[str, item], Tag(branch("table"))]
    return Annotated[total | table, Discriminator(tag_of)]


if TYPE_CHECKING:
    from mse.rules.advice import Amount

    Amounts = Amount
else:
    _Level = Annotated[float, Field(ge=0, le=1e18)]
    Amount = _total_or_by_gear(_Level)
    Amounts = _total_or_by_gear(Annotated[tuple[_Level, ...], Field(min_length=1)])


class StatedAmounts(Rule):
    """Shared checks of amounts that are a total, or a table by gear."""

    @property
    def _amounts(self) -> dict[str, Amount]:
        """Those of `tac`, `effort` and `multiple` that are given, by their keys."""
        return {key: getattr(self, key) for key in _KEYS if getattr(self, key, None) is not None}

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        tables = all(isinstance(amount, dict) for amount in self._amounts.values())
        if not self._amounts or (len(self._amounts) > 1 and not tables):
            keys = " or ".join(key for key in _KEYS if key in type(self).model_fields)
            raise ValueError(f"{keys} must be given: one of them, or tables that share out the gears")
        return self

    def _in_words(self, what: str) -> str:
        """Return the amounts for a sentence. `what` is "catch" or "effort", which a multiple is of."""
        parts = [
            _multiple_in_words(amount, what) if key == "multiple" else _amount_in_words(amount)
            for key, amount in self._amounts.items()
        ]
        return ", and ".join(parts)

    def _problems(self, models: Mapping[str, Model]) -> list[str]:
        """Return why the amounts do not suit these models' gears, base years or units of effort."""
        found = []
        amounts = self._amounts
        named = [gear for amount in amounts.values() if isinstance(amount, dict) for gear in amount]
        key = next(iter(amounts))
        if len(set(named)) < len(named):
            found.append(f"{key} names a gear that another key names too. Give each gear one value.")
        for name, model in models.items():
            if isinstance(amounts[key], dict):
                try:
                    check_gears(dict.fromkeys(named), model.gears, complete=True)
                except ValueError as error:
                    sentence = f"{key}, on the model {name}, {str(error).rstrip('.')}."
                    found.append(sentence.replace("?.", "?"))  # The error may end in a question.
            if "multiple" in amounts and not np.all(Dynamics.of(model).baseline.catch):
                found.append(
                    f"multiple is of the base year, in which the model {name} has no fishing. "
                    "Give the model a base_effort, or give the rule an amount."
                )
        if "effort" in amounts:
            found += absolute_effort_problems("effort", models, total=not isinstance(amounts["effort"], dict))
        return found


def absolute_effort_problems(key: str, models: Mapping[str, Model], *, total: bool) -> list[str]:
    """Return why an absolute effort cannot serve these models, whose gears or units differ. `total` is one number."""
    mixed = [name for name, model in models.items() if len(model.gears) > 1]
    if total and mixed:
        return [f"{key} is one number, but the gears of {mixed[0]} differ in their units. Use multiple, or a table."]
    units = {name: model.effort_unit for name, model in models.items() if model.effort_unit is not None}
    if len({tuple(np.ravel(unit)) for unit in units.values()}) > 1:
        shown = listed((f"{name} in {', '.join(np.ravel(unit))}" for name, unit in units.items()), most=4)
        return [f"{key} is absolute, but the models measure effort differently ({shown}). Use multiple."]
    return []


def _each(amount: Amount, change: Callable[[Amount, str], Amount]) -> Amount:
    """Return an amount with `change(value, gear)` applied to each gear's value, or to a total with the gear ""."""
    if isinstance(amount, dict):
        return {gear: change(value, gear) for gear, value in amount.items()}
    return change(amount, "")


def _amount_in_words(amount: Amount) -> str:
    """Return a total, or a table by gear, for a sentence: "300", or "200 for trawl and 100 for net"."""
    if isinstance(amount, dict):
        return listed(f"{number(value)} for {gear}" for gear, value in amount.items())
    return number(amount)


def _multiple_in_words(amount: Amount, what: str) -> str:
    """Return a multiple of the base year's catch or effort, in total or by gear, for a sentence."""
    if isinstance(amount, dict):
        return f"as multiples of the base year's {what}, {_amount_in_words(amount)}"
    return f"the base year's {what}" if amount == 1 else f"{number(amount)} times the base year's {what}"


class ConstantTac(StatedAmounts):
    """The same TAC every year."""

    kind: ClassVar[str] = "constant-tac"

    tac: Amount | None = Field(None, description="TAC, in total or as a table by gear")
    multiple: Amount | None = Field(None, description="TAC as a multiple of base-year catch, in total or by gear")

    def advise(self, data: Data) -> Tac:
        if self.multiple is None:
            return Tac(self.tac)
        base = dict(zip(data.gears, data._baseline.catch, strict=True)) | {"": data.base_catch}
        scaled = _each(self.multiple, lambda multiple, gear: multiple * base[gear])
        return Tac(scaled if self.tac is None else self.tac | scaled)

    def describe(self) -> str:
        return f"The same TAC every year, whatever the stock does: {self._in_words('catch')}."


class ConstantEffort(StatedAmounts):
    """The same effort every year."""

    kind: ClassVar[str] = "constant-effort"

    effort: Amount | None = Field(None, description="Effort of a single gear, or a table by gear")
    multiple: Amount | None = Field(None, description="Effort as a multiple of the base year, in total or by gear")

    def advise(self, data: Data) -> Effort:
        return Effort(self.effort, multiple=self.multiple)

    def describe(self) -> str:
        return f"The same effort every year, so that catch rises and falls with the stock: {self._in_words('effort')}."


class Schedule(StatedAmounts):
    """A TAC or effort for each year, laid down in advance. The last value goes on to the end."""

    kind: ClassVar[str] = "schedule"

    tac: Amounts | None = Field(None, description="TAC in each year from the first, in total or as a table by gear")
    effort: Amounts | None = Field(None, description="Effort in each year, for a single gear or as a table by gear")
    multiple: Amounts | None = Field(None, description="Effort in each year as a multiple of the base year")

    def advise(self, data: Data) -> Advice:
        def this_year(values: tuple[float, ...], gear: str) -> float:
            return values[min(data.year - data.first_year, len(values) - 1)]

        return Advice(**{key: _each(amounts, this_year) for key, amounts in self._amounts.items()})

    def describe(self) -> str:
        what = " or ".join(dict.fromkeys("TAC" if key == "tac" else "effort" for key in self._amounts))
        return f"The {what} of each year is laid down in advance, whatever the stock does."

    def _laid_down_for(self, year: int) -> bool:
        """Return True, since every year has its own value, whatever the management interval."""
        return True


class NoFishing(Rule):
    """The fishery is closed, which shows how fast the stock can grow."""

    kind: ClassVar[str] = "no-fishing"

    def advise(self, data: Data) -> Effort:
        return Effort(0.0)
