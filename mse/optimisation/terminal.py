"""The value of carrying on after the last year, so that no search mines the stock.

From a replicate's last state, the model's own `step` runs on without noise, fished at the golden rule's level,
until the state has settled. The last of those years is then repeated for ever.

The golden rule is the constant fishing that is best from the state to which it leads. Near that state no other way of
carrying on gains anything to first order, so the value has the right slope for every row of the state.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from mse._base.arrays import TINY, Array
from mse._base.errors import InputError
from mse.loop.engine import forward
from mse.loop.plan import Plan
from mse.loop.replicates import Replicates, draw_replicates
from mse.metrics import Metric, Npv, Series
from mse.models.base import Model
from mse.models.conditions import Management
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control
from mse.numerics.ops import NumpyOps, Ops
from mse_solvers import search

Carry = Callable[[Array], Array]

SUFFIX = " with terminal value"
"""Ends the name of an objective that has one."""
TERMINAL_VALUE = "Add to npv or cvar the present value of carrying on after the last year"
_MOST_YEARS = 300
_SETTLED = 1e-3
"""The error in the worth of a larger stock that may come from cutting the further years short."""
_ROUNDS = 20
_HARDEST = 10.0
"""The multiple of the fishing that gives MSY beyond which no golden rule is looked for."""
_found: WeakKeyDictionary[Dynamics, dict[object, "_GoldenRule"]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Continued(Series):
    after: Series
    """A single year, whose profit has the present value of all the years after the last."""


class NpvCarriedOn(Npv):
    """Mean of the discounted sum of profit, with the present value of carrying on after the last year."""

    by_tac: bool = False
    """Whether several gears carry on under TACs. For a single gear it would make no difference."""
    free: bool = False
    """Whether each gear has a level of its own."""

    def values(self, series: Series) -> Array:
        assert isinstance(series, Continued)
        return super().values(series) + super().values(series.after)

    @property
    def plain(self) -> Npv:
        return Npv(gear=self.gear, nation=self.nation, window=self.window)

    @property
    def name(self) -> str:
        return self.plain.name + SUFFIX


def carried_on(objective: Metric, years: int, *, by_tac: bool = False, free: bool = False) -> NpvCarriedOn:
    """The objective with a terminal value."""
    if not isinstance(objective, Npv) or type(objective) is not Npv:
        raise InputError(
            f"terminal_value has no meaning for the objective {objective.name}, which is not a discounted sum of "
            'profit. Remove it, or set objective = "npv".'
        )
    if objective.window and objective.window[1] < years:
        raise InputError(
            f"terminal_value carries on after year {years}, but the objective's window ends in year "
            f"{objective.window[1]}. Remove one of them."
        )
    return NpvCarriedOn(gear=objective.gear, nation=objective.nation, window=objective.window, by_tac=by_tac, free=free)


def reported(metric: Metric) -> Metric:
    """As a study scores it, which is without a terminal value."""
    return metric.plain if isinstance(metric, NpvCarriedOn) else metric


def require_discounting(objective: Metric, plan: Plan) -> None:
    if isinstance(objective, NpvCarriedOn) and not plan.discount_rate:
        raise InputError(
            "terminal_value needs a discount_rate above 0, or carrying on for ever is worth an infinite sum. "
            "Set one, or remove it."
        )


@dataclass(frozen=True)
class _GoldenRule:
    levels: Array
    """By gear, or a single row for all: multiples of the effort, or of the harvest rate, that gives MSY."""
    years: int
    """That the stock takes to settle."""


@dataclass(frozen=True)
class Onward:
    """How the fishery carries on in each model."""

    objective: NpvCarriedOn
    rules: Mapping[str, _GoldenRule]

    @classmethod
    def of(cls, objective: Metric, models: Mapping[str, Model], plan: Plan) -> Self | None:
        if not isinstance(objective, NpvCarriedOn):
            return None
        require_discounting(objective, plan)
        rules, key = {}, (repr(objective), plan.years, plan.discount_rate)
        for name, model in models.items():
            known = _found.setdefault(Dynamics.of(model), {})
            rules[name] = known[key] = known.get(key) or _golden_rule(objective, model, plan)
        return cls(objective, rules)

    def years(self, names: Sequence[str]) -> int:
        return max(self.rules[name].years for name in names)

    def profit(
        self, names: Sequence[str], each: int, replicates: Replicates, state: Array, ops: Ops, carry: Carry
    ) -> Array:
        """By gear, discounted to the start. The replicates run through so many of `each` model in turn, repeatedly."""
        levels = np.repeat(np.hstack([self.rules[name].levels for name in names]), each, axis=1)
        levels = np.tile(levels, replicates.size // levels.shape[1])
        years = _carrying_on(self.objective, replicates, state, levels, self.years(names), ops, carry)
        rate = replicates.plan.discount_rate
        return _for_ever([profit for profit, _ in years], rate) * (1 + rate) ** -replicates.years


def as_series(profit: Array, model: Model) -> Series:
    """For present values by gear."""
    record = {"profit": profit[None], "total_profit": profit.sum(axis=0)[None]}
    return Series(record, model.gears, model.nations, 0.0, 1, 1)


def _for_ever(profits: Sequence[Array], rate: float) -> Array:
    """The present value of these years, and of the last of them again and again."""
    total = profits[-1] / rate
    for profit in reversed(profits):
        total = (total + profit) / (1 + rate)
    return total


def _carrying_on(
    objective: NpvCarriedOn,
    replicates: Replicates,
    state: Array,
    levels: Array,
    years: int,
    ops: Ops,
    carry: Carry = lambda state: state,
) -> Iterator[tuple[Array, Array]]:
    """Each further year's profit by gear, and the state that it leaves. Conditions stay as in the first of them."""
    first = replicates.dynamics.in_year(replicates.years)
    dynamics = first.with_values(changes=())
    dynamics.origin = replicates.dynamics
    baseline, each = replicates.dynamics.baseline, np.ones(state.shape[-1])
    amounts, caps = levels * _per_unit(objective, first) * each, _caps(objective, first)

    def control_in(year: int, opening: Array) -> Control:
        if _by_tac(objective, first):
            by_gear = zip(amounts * dynamics.spawners_under_msy(opening), caps[:, 0], strict=True)
            control = Control(tac=np.stack([ops.minimum(tac, cap) if cap < np.inf else tac for tac, cap in by_gear]))
        else:
            control = Control(effort=np.minimum(amounts, caps))
        return control if objective.free else baseline.pooled(control)

    plan = replicates.plan.model_copy(update={"years": years})
    later = replace(replicates, dynamics=dynamics, plan=plan, management=Management(), start=state)
    for _, _, outcome, left in forward(replace(later, process=np.tile(each, (years, 1))), control_in, ops, carry):
        yield dynamics.profit(outcome), left


def _by_tac(objective: NpvCarriedOn, dynamics: Dynamics) -> bool:
    return objective.by_tac and len(dynamics.gears) > 1


def _per_unit(objective: NpvCarriedOn, dynamics: Dynamics) -> Array:
    """By gear, the effort at a level of 1, or the TAC for each unit of spawning biomass."""
    baseline, points = dynamics.baseline, dynamics.references
    if _by_tac(objective, dynamics):
        return (np.ones((len(dynamics.gears), 1)) if objective.free else baseline.shares) * points.msy / points.b_msy
    return baseline.split_effort(points.effort_msy) / (np.maximum(baseline.shares, 0.01) if objective.free else 1)


def _caps(objective: NpvCarriedOn, dynamics: Dynamics) -> Array:
    """By gear, on its effort or its TAC. They bind only where the gears are free."""
    model, by_tac = dynamics.model, _by_tac(objective, dynamics)
    given = (model.max_catch if by_tac else model.max_effort_multiple) if objective.free else {}
    caps = np.array([[given.get(gear, np.inf)] for gear in model.gears])
    return caps if by_tac else caps * (dynamics.baseline.effort + TINY)


def _golden_rule(objective: NpvCarriedOn, model: Model, plan: Plan) -> _GoldenRule:
    """For the model's stated parameters. Each round settles the stock, and finds the best fishing from there."""
    replicates, rate = draw_replicates(model, plan.replace(deterministic=True)), plan.discount_rate
    first = replicates.dynamics.in_year(plan.years)

    def run(state: Array, levels: Array, years: int) -> tuple[list[Array], Array]:
        state = state * np.ones(levels.shape[1])
        with np.errstate(all="ignore"):
            profits, states = zip(*_carrying_on(objective, replicates, state, levels, years, NumpyOps()), strict=True)
        return list(profits), states[-1]

    levels = first.baseline.shares[:, 0] if objective.free else np.ones(1)
    halved = np.hstack([replicates.start, first.scaled(replicates.start, 0.5)])
    horizon = int(np.clip(np.log(1e4) / np.log1p(rate), 10, _MOST_YEARS))
    profits, at_msy = run(halved, np.tile(levels[:, None], 2), horizon)
    years = _settling_years(np.diff(np.sum(profits, axis=1))[:, 0], rate)
    size = float(np.mean(model.price or 1.0) * first.references.msy / rate)
    upper = np.full(len(levels), _HARDEST)
    if objective.free and not _by_tac(objective, first):
        upper = np.minimum(upper, (_caps(objective, first) / (_per_unit(objective, first) + TINY))[:, 0])

    def worth(points: Array) -> Array:
        present = as_series(_for_ever(run(state, points, years)[0], rate), model)
        return objective.plain.values(present)[None] / size

    levels, pace, before = np.minimum(levels, upper), 0.7, None
    for _ in range(_ROUNDS):
        state = run(at_msy[:, :1], levels[:, None], max(2 * years, 100))[1]
        best = search.climb(worth, levels, upper)
        if best.objective - worth(levels[:, None]).item() <= 1e-7 * abs(best.objective):
            break
        step = best.x - levels
        if before is not None:  # Aitken's relaxation, since harder fishing leaves a stock that calls for lighter.
            change = step - before
            pace = float(np.clip(-pace * (before @ change) / (change @ change + TINY), 0.1, 1))
        levels, before = levels + pace * step, step
    return _GoldenRule(levels[:, None], years)


def _settling_years(gaps: Array, rate: float) -> int:
    """From each year's gap in profit between two stocks of different sizes."""
    present = gaps * (1 + rate) ** -np.arange(1.0, len(gaps) + 1)
    worth = np.cumsum(present) + present / rate
    wrong = np.flatnonzero(np.abs(worth - worth[-1]) > _SETTLED * np.abs(present).sum())
    return int(wrong.max(initial=0)) + 2
