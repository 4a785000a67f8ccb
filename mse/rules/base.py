"""What every harvest rule is."""

import inspect
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field, InstanceOf

from mse._base.arrays import Array
from mse._base.docstrings import documented, summary
from mse._base.errors import InputError
from mse._base.settings import from_table
from mse.models.base import Model
from mse.models.naming import Kinded, Label
from mse.rules.advice import Advice
from mse.rules.data import Data
from mse.rules.sources import AnySource


@documented()
@dataclass(frozen=True)
class Curve:
    """A rule's response, as points to be joined by straight lines.

    Parameters
    ----------
    x
        What the rule sees, at each point.
    y
        What it advises there.
    x_label
        The name of x, such as B/BMSY.
    y_label
        The name of y.
    by_gear : dict, optional
        Where each gear has a curve of its own, its y. These are then drawn in place of `y`.
    """

    x: list[float]
    y: list[float]
    x_label: str
    y_label: str
    by_gear: dict[str, list[float]] = field(default_factory=dict)


class Rule(Kinded):
    """A harvest rule: its parameters, declared as fields, and its formula. A `kind` names it in scenario files.

    Examples
    --------
    >>> class Share(mse.rules.Rule):
    ...     '''Catch a fixed share of the estimated stock.'''
    ...
    ...     share: float = 0.1
    ...
    ...     def advise(self, data):
    ...         return mse.Tac(self.share * data.status.biomass)
    >>> Share(share=0.2).describe()
    'Catch a fixed share of the estimated stock.'
    """

    kind: ClassVar[str] = "custom"
    _labels: ClassVar[tuple[str, ...]] = ("label",)

    status: AnySource | None = Field(None, description="How this rule learns the status, in place of the study's way")
    label: Label = Field("", description="What the report calls it; by default its name, with spaces for underscores")

    @abstractmethod
    def advise(self, data: Data) -> Advice:
        """A TAC or an effort for every replicate at once.

        Parameters
        ----------
        data
            What managers have seen by the time of the decision.
        """

    def describe(self) -> str:
        """The rule in a plain sentence."""
        return summary(type(self))

    def response(self) -> Curve | None:
        """The rule as a picture, where one variable drives it."""
        return None

    def _problems(self, models: Mapping[str, Model]) -> list[str]:
        """Return why the rule, or one inside it, does not suit these models. Each line starts with a key."""
        return [f"{key}.{line}" for key, rule in self._wrapped().items() for line in rule._problems(models)]

    def _study_problems(self) -> list[str]:
        """Return why the rule cannot be simulated, though it can give real advice. Each line starts with a key."""
        return []

    def _wrapped(self) -> dict[str, "Rule"]:
        """Return the rules directly inside this one, by their keys."""
        values = ((name, getattr(self, name)) for name in type(self).model_fields)
        return {name: value for name, value in values if isinstance(value, Rule)}

    def _for_model(self, name: str) -> "Rule":
        """Return the rule to run on the model of this name, which differs only for a policy that knows the truth."""
        return self

    def _laid_down_for(self, year: int) -> bool:
        """Return whether new advice for a calendar year was settled in advance, and so holds whatever the interval."""
        wrapped = self._wrapped().values()
        return bool(wrapped) and all(rule._laid_down_for(year) for rule in wrapped)

    def _cap(self, data: Data) -> Array | float:
        """Return the TAC that the rule promises not to exceed, which a wrapper or a fallback must keep to as well."""
        max_tac = getattr(self, "max_tac", None)
        cap = max_tac if isinstance(max_tac, int | float | np.ndarray) else np.inf
        for rule in self._wrapped().values():
            cap = np.minimum(cap, rule._cap(data))
        return cap


class FunctionRule(Rule):
    function: Callable[[Data], Advice]

    def advise(self, data: Data) -> Advice:
        return self.function(data)

    def describe(self) -> str:
        written = summary(self.function) if inspect.isfunction(self.function) else ""
        return written or "A rule of the author's own, written in Python."


def as_rule(value: object) -> Rule:
    """Return a rule from itself, a scenario table or a plain function."""
    if isinstance(value, Rule):
        return value
    if isinstance(value, Mapping):
        return from_table(Rule, value)  # type: ignore[type-abstract]
    if isinstance(value, type):
        raise InputError(f"kind is the class {value.__name__}. Call it to make a rule: {value.__name__}(...).")
    if callable(value):
        return FunctionRule(function=value)
    raise InputError("kind is missing. Give a table with a kind, or in Python a rule or a function of the data.")


if TYPE_CHECKING:
    AnyRule = Rule
else:
    AnyRule = Annotated[InstanceOf[Rule], BeforeValidator(as_rule)]
