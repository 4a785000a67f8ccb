"""The value of carrying on after the last year, so that no search mines the stock.

From a replicate's last state, the model's own `step` runs on without noise, fished at the golden rule's level, until
the state has settled. The last of those years is then repeated for ever.

The golden rule (Clark, Mathematical Bioeconomics) is the constant fishing that is best from the state to which it
leads. Near that state no other way of carrying on gains anything to first order, so the value has the right derivative
for every row of the state. It is found by fixed-point iteration, with Aitken's relaxation.

A *level* is a multiple of the effort, or of the harvest rate, that gives MSY. Gears are *free* if each has its own.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from mse._base.arrays import TINY, Array
from mse.loop.engine import forward
from mse.loop.plan import Plan
from mse.loop.replicates import Replicates, draw_replicates
from mse.metrics import Metric, Series
from mse.models.base import Model
from mse.models.conditions import Management
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control
from mse.numerics.ops import NumpyOps, Ops
from mse.optimisation.terminal import NpvCarriedOn, require_discounting
from mse_solvers import search

Carry = Callable[[Array], Array]
"""What each year's opening state passes through, by which a solver can make it a variable."""

_HORIZON_DISCOUNT = 1e4
"""The stock is watched settling until discounting has divided profit by this much, within `_HORIZON_RANGE`."""
_HORIZON_RANGE = (10, 300)
"""The fewest and the most years for that. A very low discount rate would otherwise ask for thousands."""
_SETTLED = 1e-3
"""The error in the worth of a larger stock that may come from cutting the further years short."""
_MOST_ROUNDS = 20
"""The most rounds of the iteration, after which the last levels are used."""
_CONVERGED = 1e-7
"""The iteration ends when other fishing would gain less than this share of the present value."""
_FIRST_RELAXATION = 0.7
"""The first round goes only part of the way, since harder fishing leaves a stock that calls for lighter."""
_HIGHEST_LEVEL = 10.0
"""The multiple of the fishing that gives MSY beyond which no golden rule is looked for."""
_LEAST_SHARE = 0.01
"""A free gear's effort is scaled as if it had at least this share of the base year's catch."""


@dataclass(frozen=True)
class _GoldenRule:
    levels: Array
    """By gear, or a single row for all: multiples of the effort, or of the harvest rate, that gives MSY."""
    years: int
    """The number of years that the stock takes to settle."""


class _FurtherYear(NamedTuple):
    profit: Array
    """As (gears, replicates)."""
    state: Array
    """The state that the year leaves."""


_known_rules: WeakKeyDictionary[Dynamics, dict[object, _GoldenRule]] = WeakKeyDictionary()
"""The golden rules that have been found for each model, since every copy of a search's trials asks for them."""


@dataclass(frozen=True)
class Continuation:
    """How the fishery carries on after the last year, in each model."""

    objective: NpvCarriedOn
    rules: Mapping[str, _GoldenRule]

    @classmethod
    def of(cls, objective: Metric, models: Mapping[str, Model], plan: Plan) -> Self | None:
        """Return the models' golden rules, or None if the objective has no terminal value."""
        if not isinstance(objective, NpvCarriedOn):
            return None
        require_discounting(objective, plan)
        key = (repr(objective), plan.years, plan.discount_rate)
        rules = {}
        for name, model in models.items():
            known = _known_rules.setdefault(Dynamics.of(model), {})
            if key not in known:
                known[key] = _golden_rule(objective, model, plan)
            rules[name] = known[key]
        return cls(objective, rules)

    def years(self, names: Sequence[str]) -> int:
        """Return the number of further years that the slowest of these models takes to settle."""
        return max(self.rules[name].years for name in names)

    def present_value(
        self, names: Sequence[str], per_model: int, replicates: Replicates, state: Array, ops: Ops, carry: Carry
    ) -> Array:
        """Return the profit of carrying on from `state`, discounted to the study's start, as (gears, replicates).

        The replicates run through `per_model` of each named model in turn, and may then repeat.
        """
        by_model = np.hstack([self.rules[name].levels for name in names])
        once = np.repeat(by_model, per_model, axis=1)
        levels = np.tile(once, replicates.size // once.shape[1])
        further_years = _carry_on(self.objective, replicates, state, levels, self.years(names), ops, carry)
        rate = replicates.plan.discount_rate
        return _for_ever([year.profit for year in further_years], rate) * (1 + rate) ** -replicates.years


def as_series(present_value: Array, model: Model) -> Series:
    """Return present values by gear as the undiscounted profit of a single year, which an NPV can then sum."""
    record = {"profit": present_value[None], "total_profit": present_value.sum(axis=0)[None]}
    return Series(record, model.gears, model.nations, 0.0, 1, 1)


def _for_ever(profits: Sequence[Array], rate: float) -> Array:
    """Return the present value of these years' profits, and of the last of them again and again."""
    total = profits[-1] / rate
    for profit in reversed(profits):
        total = (total + profit) / (1 + rate)
    return total


def _carry_on(
    objective: NpvCarriedOn,
    replicates: Replicates,
    state: Array,
    levels: Array,
    years: int,
    ops: Ops,
    carry: Carry = lambda state: state,
) -> Iterator[_FurtherYear]:
    """Yield so many further years from `state`, fished at `levels`. Conditions stay as in the first of them."""
    first = replicates.dynamics.in_year(replicates.years)
    unchanging = first.with_values(changes=())
    # `before_changes` is the dynamics before any of the model's changes, which give the base year.
    unchanging.before_changes = replicates.dynamics
    baseline = replicates.dynamics.baseline
    ones = np.ones(state.shape[-1])
    amounts = levels * _per_level(objective, first) * ones
    caps = _caps(objective, first)

    def control_in(year: int, opening: Array) -> Control:
        """Return the year's TAC, which follows the stock, or its constant effort, under the caps."""
        if _by_tac(objective, first):
            tacs = amounts * unchanging.spawners_under_msy(opening)
            capped = [ops.minimum(tac, cap) if cap < np.inf else tac for tac, cap in zip(tacs, caps[:, 0], strict=True)]
            control = Control(tac=np.stack(capped))
        else:
            control = Control(effort=np.minimum(amounts, caps))
        return control if objective.free else baseline.pooled(control)

    without_noise = replace(
        replicates,
        dynamics=unchanging,
        plan=replicates.plan.model_copy(update={"years": years}),
        management=Management(),
        start=state,
        process=np.tile(ones, (years, 1)),
    )
    for _, _, outcome, next_state in forward(without_noise, control_in, ops, carry):
        yield _FurtherYear(unchanging.profit(outcome), next_state)


def _by_tac(objective: NpvCarriedOn, dynamics: Dynamics) -> bool:
    """Return whether the fishery carries on under TACs, and not under effort."""
    return objective.by_tac and len(dynamics.gears) > 1


def _per_level(objective: NpvCarriedOn, dynamics: Dynamics) -> Array:
    """Return each gear's effort at a level of 1, or else its TAC for each unit of spawning biomass."""
    baseline = dynamics.baseline
    references = dynamics.references
    if _by_tac(objective, dynamics):
        shares = np.ones((len(dynamics.gears), 1)) if objective.free else baseline.shares
        return shares * references.msy / references.b_msy
    effort = baseline.split_effort(references.effort_msy)
    return effort / np.maximum(baseline.shares, _LEAST_SHARE) if objective.free else effort


def _caps(objective: NpvCarriedOn, dynamics: Dynamics) -> Array:
    """Return the cap on each gear's effort or TAC, as a column. Caps bind only where the gears are free."""
    model = dynamics.model
    by_tac = _by_tac(objective, dynamics)
    given = model.max_catch if by_tac else model.max_effort_multiple
    caps = np.array([[given.get(gear, np.inf) if objective.free else np.inf] for gear in model.gears])
    return caps if by_tac else caps * (dynamics.baseline.effort + TINY)


def _golden_rule(objective: NpvCarriedOn, model: Model, plan: Plan) -> _GoldenRule:
    """Return the golden rule at the model's stated parameters.

    Each round lets the stock settle under the present levels, and moves them towards the best from that state.
    """
    replicates = draw_replicates(model, plan.replace(deterministic=True))
    rate = plan.discount_rate
    first = replicates.dynamics.in_year(plan.years)

    def run(state: Array, levels: Array, years: int) -> list[_FurtherYear]:
        """Return the further years from a state, for each column of `levels`."""
        states = state * np.ones(levels.shape[1])
        with np.errstate(all="ignore"):
            return list(_carry_on(objective, replicates, states, levels, years, NumpyOps()))

    # Two stocks, one half the size of the other, are fished for MSY. How soon they meet tells the years to settle.
    levels = first.baseline.shares[:, 0] if objective.free else np.ones(1)
    whole_and_half = np.hstack([replicates.start, first.scaled(replicates.start, 0.5)])
    horizon = int(np.clip(np.log(_HORIZON_DISCOUNT) / np.log1p(rate), *_HORIZON_RANGE))
    under_msy = run(whole_and_half, np.tile(levels[:, None], 2), horizon)
    total_profits = np.sum([year.profit for year in under_msy], axis=1)
    years = _settling_years(np.diff(total_profits)[:, 0], rate)
    state_at_msy = under_msy[-1].state[:, :1]

    size = float(np.mean(model.price or 1.0) * first.references.msy / rate)

    def scaled_value(state: Array, trial_levels: Array) -> Array:
        """Return the present value of fishing at each column of levels from a state, as a solver's black box."""
        profits = [year.profit for year in run(state, trial_levels, years)]
        return objective.plain.values(as_series(_for_ever(profits, rate), model))[None] / size

    upper = np.full(len(levels), _HIGHEST_LEVEL)
    if objective.free and not _by_tac(objective, first):
        at_caps = _caps(objective, first) / (_per_level(objective, first) + TINY)
        upper = np.minimum(upper, at_caps[:, 0])
    levels = np.minimum(levels, upper)
    relaxation = _FIRST_RELAXATION
    last_step = None
    for _ in range(_MOST_ROUNDS):
        settled = run(state_at_msy, levels[:, None], max(2 * years, 100))[-1].state
        best = search.climb(partial(scaled_value, settled), levels, upper)
        gain = best.objective - scaled_value(settled, levels[:, None]).item()
        if gain <= _CONVERGED * abs(best.objective):
            break
        step = best.x - levels
        if last_step is not None:
            relaxation = _aitken_relaxation(relaxation, last_step, step)
        levels = levels + relaxation * step
        last_step = step
    return _GoldenRule(levels[:, None], years)


def _aitken_relaxation(last_relaxation: float, last_step: Array, step: Array) -> float:
    """Return the share of a fixed-point iteration's step to take, by Aitken's secant formula, from 0.1 to 1."""
    change = step - last_step
    return float(np.clip(-last_relaxation * (last_step @ change) / (change @ change + TINY), 0.1, 1))


def _settling_years(gaps: Array, rate: float) -> int:
    """Return the years after which repeating the last for ever gives a larger stock nearly its right worth.

    `gaps` is the difference in each year's profit between two stocks of different sizes.
    """
    discounted = gaps * (1 + rate) ** -np.arange(1.0, len(gaps) + 1)
    worth_if_cut = np.cumsum(discounted) + discounted / rate
    too_early = np.flatnonzero(np.abs(worth_if_cut - worth_if_cut[-1]) > _SETTLED * np.abs(discounted).sum())
    # The year after the last that is too early, counted from 1.
    return int(too_early.max(initial=0)) + 2
