"""A rule at work. The loop and real advice both ask it here, so they cannot read the same data differently."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mse._base.arrays import Array
from mse.models.base import Model
from mse.models.exchange import Baseline
from mse.rules.advice import Limits, Tac
from mse.rules.base import Rule
from mse.rules.data import Data, Seen, Step
from mse.rules.following import absent_surveys
from mse.rules.status import Status


@dataclass(frozen=True)
class Decision:
    """A rule's advice for one year, with the fallbacks that it needed. A mask has a value for each replicate."""

    limits: Limits
    built_on_last_advice: Array | bool
    """Where the advice was built on, or held down by, the last advice or a past catch."""
    stood_in: set[str]
    """Holds tac or effort, if the last fishing stood for a last advice of that kind."""
    negative: Array | bool = False
    """Where the rule gave a negative number, which was taken as 0."""
    invalid: Array | bool = False
    """Where it gave no usable number, so that the advice in force stands."""


@dataclass(frozen=True, kw_only=True)
class Procedure:
    """A rule with all that stays the same from one of its decisions to the next. `Data` explains these fields."""

    rule: Rule
    estimate: Callable[[Data], Status]
    gears: tuple[str, ...]
    baseline: Baseline
    first_year: int
    reference_year: int
    interval: int
    set_tacs: Mapping[int, float] = field(default_factory=dict)
    """By calendar year, the TACs that were set before the rule starts."""
    rate_per_index: float = 1.0
    steps: list[Step] | None = None
    _memory: dict[int, object] = field(default_factory=dict)

    def decision_years(self, last_year: int) -> list[int]:
        """Return the calendar years, up to `last_year`, in which the rule is asked for advice.

        Each piece of advice stands for the interval, unless new advice was laid down for an earlier year.
        """
        due = [self.first_year]
        for year in range(self.first_year + 1, last_year + 1):
            has_expired = year - due[-1] >= self.interval
            follows_a_set_tac = year - 1 in self.set_tacs
            if has_expired or self.rule._laid_down_for(year) or follows_a_set_tac:
                due.append(year)
        return due

    def decide(self, year: int, seen: Seen, in_force: Limits | None) -> Decision:
        """Return the advice for a calendar year, from the series seen and the advice in force, if there is any.

        Whatever the rule raises is passed on.
        """
        data = Data(
            **seen,
            year=year,
            gears=self.gears,
            first_year=self.first_year,
            reference_year=self.reference_year,
            _baseline=self.baseline,
            _previous=in_force,
            _estimate=self.estimate,
            _steps=self.steps,
            _rate_per_index=self.rate_per_index,
            _interval=self.interval,
            _memory=self._memory,
            _set_until=max(self.set_tacs, default=None),
        )
        if year in self.set_tacs:
            tac = data.step("TAC that was set before the rule starts", self.set_tacs[year])
            return Decision(data._by_gear(Tac(tac)), built_on_last_advice=False, stood_in=set())
        limits = data._by_gear(self.rule.advise(data))
        decision = Decision(limits, data._reliance.on_past, set(data._reliance.stood_in))
        return self._with_fallbacks(decision, data, in_force)

    def _with_fallbacks(self, decision: Decision, data: Data, in_force: Limits | None) -> Decision:
        """Return a decision with negative advice taken as 0, and with the advice in force wherever it is NaN."""
        limits = decision.limits
        amounts = {"tac": limits.tac, "effort": limits.effort}
        given = {name: amount for name, amount in amounts.items() if amount is not None}
        if all(amount.min() >= 0 for amount in given.values()):
            return decision
        rows = np.vstack(list(given.values()))
        negative = np.fmin.reduce(rows) < 0
        invalid = np.isnan(rows.sum(axis=0))

        if in_force is None:
            in_force = Limits(effort=data._last_effort) if limits.tac is None else Limits(tac=data._last_tac)
        # The fallback is marked as pooled so that the new advice alone decides whether the result is.
        fallback = replace(in_force.capped(self.rule._cap(data)), pooled=True)
        not_negative = replace(limits, **{name: np.maximum(amount, 0) for name, amount in given.items()})
        return replace(decision, limits=not_negative.where(~invalid, fallback), negative=negative, invalid=invalid)


def rule_problems(rule: Rule, models: Mapping[str, Model]) -> list[str]:
    """Return why a rule cannot be simulated on these models. Each line starts with the key at fault."""
    in_a_study = [prefix + line for prefix, part in nested(rule) for line in part._study_problems()]
    return in_a_study + misfits(rule, models)


def misfits(rule: Rule, models: Mapping[str, Model]) -> list[str]:
    """Return why a rule does not suit these models, in a study or in real advice. Each line starts with a key."""
    parts = [*nested(rule), ("status.", rule.status)]
    absent = [prefix + line for prefix, part in parts for line in absent_surveys(part, models)]
    return rule._problems(models) + absent


def rule_for(rule: Rule, model: str) -> Rule:
    """Return the rule to run on a model: itself, unless it is a policy that knows which model is true."""
    return rule._for_model(model)


def nested(rule: Rule, prefix: str = "") -> Iterator[tuple[str, Rule]]:
    """Yield a rule and all those inside it, each after the prefix of its keys, such as "before.rule."."""
    yield prefix, rule
    for key, inner in rule._wrapped().items():
        yield from nested(inner, f"{prefix}{key}.")
