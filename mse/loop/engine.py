"""The loop itself."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import RunError
from mse.loop.fleet import Fleet, set_in_advance
from mse.loop.manager import Manager, TooShort
from mse.loop.observer import Observer
from mse.loop.record import Event, Record, empty_record, flag
from mse.loop.replicates import Replicates
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control, Outcome, ProxyPoints
from mse.numerics.ops import NumpyOps, Ops
from mse.rules.advice import Limits
from mse.rules.base import Rule


def forward(
    replicates: Replicates,
    control_in: Callable[[int, Array], Control],
    ops: Ops,
    carry: Callable[[Array], Array] = lambda state: state,
) -> Iterator[tuple[Dynamics, Control, Outcome, Array]]:
    """Step through the years, giving each one's dynamics, control and outcome, and the state that it leaves.

    This is the only forward loop. It runs on numbers or on a solver's expressions, as `ops` does. `control_in` gets the
    year, counted from 0, and its opening state, which a solver's `carry` has made a variable.
    """
    _keep_memory_mapped()
    state = carry(replicates.start)
    for year in range(replicates.years):
        dynamics, control = replicates.dynamics.in_year(year), control_in(year, state)
        if year < len(replicates.management.first_tacs):  # No solver's control can undo a TAC that is already set.
            control = set_in_advance(replicates, year)
        outcome = dynamics.step(state, control, replicates.process[year], ops)
        state = carry(outcome.state)
        yield dynamics, control, outcome, state


def simulate(replicates: Replicates, rule: Rule, into: Record | None = None, *, with_state: bool = False) -> Record:
    """Run one rule through a batch of replicates. A rule or model that fails outright raises `RunError`.

    `with_state` adds the state that the last year leaves, as "state".
    """
    _keep_memory_mapped()
    while True:
        record = dict(into) if into else empty_record(replicates.dynamics, replicates.years, replicates.size)
        try:
            return _run(replicates, rule, record, with_state)
        except TooShort:
            # The history is our own invention, so a rule that needs more of it gets more.
            if replicates.longer is None:
                raise
            replicates, record["events"][:] = replicates.longer, 0


def _run(replicates: Replicates, rule: Rule, record: Record, with_state: bool) -> Record:
    year = 0

    def survey(state: Array) -> None:
        _record_stock(record, year, replicates.dynamics.in_year(year), state)
        observer.survey(year, record["biomass"][year])
        observer.surveys.at_start(year, state)

    # Numbers that go wrong are caught by value, and counted or refused, so NumPy's warnings would add nothing.
    with np.errstate(all="ignore"):
        try:
            ops = NumpyOps()
            observer = Observer(replicates)
            manager = Manager(rule, replicates, observer, record)
            fleet = Fleet(replicates, record)
            opening = replicates.start
            survey(opening)
            years = forward(replicates, lambda year, state: fleet.control(year, manager.limits(year, state)), ops)
            for dynamics, control, outcome, state in years:
                _record_fishing(record, year, dynamics, outcome)
                if dynamics.spawns_late:
                    _record_spawners(record, year, dynamics, dynamics.spawned(opening, state))
                _record_limits(record, year, manager.advice[year], control, ops.bound)
                _record_trap(record, year, dynamics, manager.built_on_last_advice)
                observer.report(year, record["total_catch"][year], record["total_effort"][year])
                observer.surveys.during(year, outcome)
                year += 1
                ops.bound = {}
                opening = state
                survey(opening)
        except Exception as error:
            if isinstance(error, RunError) and error.__cause__:
                raise
            when = replicates.first_year + year
            raise RunError(
                f"stopped in year {when}, where the model failed: {error} ({type(error).__name__})"
            ) from error
    record["index"] = observer.index[observer.past :]
    if replicates.surveys:
        record["indices"] = observer.surveys.series[observer.past :]
    return record | {"state": state} if with_state else record


@cache
def _keep_memory_mapped() -> None:
    """Once glibc has freed a block this large, it reuses the memory of a step's temporaries and faults in no more."""
    np.empty(30 * 2**20, dtype=np.uint8)


def _record_stock(record: Record, year: int, dynamics: Dynamics, state: Array) -> None:
    """Record the stock at the start of a year. Late spawners are a forecast until the year's fishing is known."""
    record["biomass"][year] = dynamics.model.biomass(state)
    _record_spawners(record, year, dynamics, dynamics.model.spawning_biomass(state))
    if "forecast_b_ratio" in record:
        record["forecast_b_ratio"][year] = record["b_ratio"][year]


def _record_spawners(record: Record, year: int, dynamics: Dynamics, spawners: Array) -> None:
    record["spawning_biomass"][year] = spawners
    ratio = np.divide(spawners, dynamics.references.b_msy, out=record["b_ratio"][year])
    if not _usable(ratio):
        _require(spawners, "biomass")
        raise ValueError("it has no MSY, since it cannot sustain itself even without fishing")
    np.divide(spawners, dynamics.references.b0, out=record["depletion"][year])


def _record_fishing(record: Record, year: int, dynamics: Dynamics, outcome: Outcome) -> None:
    for name, values in (("catch", outcome.catch), ("effort", outcome.effort)):
        if len(values) != len(dynamics.gears):
            raise ValueError(f"its {name} has {len(values)} rows, but there are {len(dynamics.gears)} gears")
        _require(values, name)
        record[name][year] = values
    record["catch"][year].sum(axis=0, out=record["total_catch"][year])
    record["total_effort"][year] = dynamics.baseline.total_effort(outcome.effort)
    record["f_ratio"][year] = dynamics.f_ratio(outcome)
    if isinstance(points := dynamics.references, ProxyPoints):
        flag(record, year, Event.NO_PEAK, points.peakless)
    if "landings" in record:
        record["landings"][year] = outcome.catch if outcome.landings is None else outcome.landings
        record["discards"][year] = np.maximum(outcome.catch - record["landings"][year], 0)
    record["profit"][year] = np.nan if dynamics.model.price is None else dynamics.profit(outcome)
    record["profit"][year].sum(axis=0, out=record["total_profit"][year])


def _record_limits(record: Record, year: int, limits: Limits, control: Control, bound: dict[str, Array]) -> None:
    for name, where in bound.items():
        flag(record, year, Event.STOCK_OUT if name == "stock_out" else Event.CEILING, where)
    if limits.tac is None or control.tac is None:
        record["tac"][year], record["shortfall"][year] = np.nan, 0.0
        return
    advised, allowed, catch = limits.tac, control.tac, record["catch"][year]
    if len(allowed) < len(catch):
        advised, catch = advised.sum(axis=0, keepdims=True), record["total_catch"][year, None]
    if control.effort is None:
        record["tac"][year] = advised.sum(axis=0)
    else:
        has_tac = np.isfinite(advised)
        record["tac"][year] = np.where(has_tac.any(axis=0), advised.sum(axis=0, where=has_tac), np.nan)
        allowed = np.where(has_tac, allowed, 0.0)
    missed = catch < allowed * (1 - 1e-9)
    record["shortfall"][year] = ((allowed - catch) * missed).sum(axis=0) if missed.any() else 0.0
    flag(record, year, Event.SHORTFALL, missed.any(axis=0))


def _record_trap(record: Record, year: int, dynamics: Dynamics, built_on_last_advice: Array | bool) -> None:
    if built_on_last_advice is not False:
        idle = record["total_catch"][year] < 0.1 * dynamics.references.msy
        flag(record, year, Event.TRAPPED, built_on_last_advice & idle & (record["b_ratio"][year] >= 1))


def _usable(values: Array) -> bool:
    return bool(values.min() >= 0 and values.max() < np.inf)


def _require(values: Array, name: str) -> None:
    if not _usable(values):
        raise ValueError(f"its {name} is negative, infinite or not a number")
