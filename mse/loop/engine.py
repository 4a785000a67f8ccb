"""The loop itself: each year the stock is surveyed, advice is given, the fleet fishes, and all of it is recorded."""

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

_TAC_MET = 1 - 1e-9
"""A catch of at least this share of its TAC has met it, which allows for the error in solving for F."""
_TRAPPED_BELOW = 0.1
"""Advice counts as trapped near zero if it keeps the catch under this share of MSY, with the stock above BMSY."""
_LARGE_BLOCK = 30 * 2**20
"""In bytes, just under the 32 MiB beyond which glibc stops raising its threshold for mapping memory afresh."""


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
        dynamics = replicates.dynamics.in_year(year)
        control = control_in(year, state)
        if year < len(replicates.management.first_tacs):  # No solver's control can undo a TAC that is already set.
            control = set_in_advance(replicates, year)
        outcome = dynamics.step(state, control, replicates.process[year], ops)
        state = carry(outcome.state)
        yield dynamics, control, outcome, state


def simulate(replicates: Replicates, rule: Rule, into: Record | None = None, *, with_state: bool = False) -> Record:
    """Run one rule through a batch of replicates, and return the record. A rule or model that fails raises `RunError`.

    The arrays of `into` are filled, if it is given. `with_state` adds the state that the last year leaves, as "state".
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
            replicates = replicates.longer
            record["events"][:] = 0


def _run(replicates: Replicates, rule: Rule, record: Record, with_state: bool) -> Record:
    """Run the closed loop once, and return the record filled in. A failure of the model is raised as `RunError`."""
    year = 0

    def open_year(state: Array) -> None:
        """Record and survey the stock at the start of the current year."""
        _record_stock(record, year, replicates.dynamics.in_year(year), state)
        observer.survey(year, record["biomass"][year])
        observer.surveys.at_start(year, state)

    def control_in(year: int, state: Array) -> Control:
        return fleet.control(year, manager.limits(year, state))

    # Numbers that go wrong are caught by value, and counted or refused, so NumPy's warnings would add nothing.
    with np.errstate(all="ignore"):
        try:
            ops = NumpyOps()
            observer = Observer(replicates)
            manager = Manager(rule, replicates, observer, record)
            fleet = Fleet(replicates, record)
            opening = replicates.start
            open_year(opening)
            for dynamics, control, outcome, state in forward(replicates, control_in, ops):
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
                open_year(opening)
        except Exception as error:
            if isinstance(error, RunError) and error.__cause__:
                raise  # It is a rule's failure, which the manager has already put into words.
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
    """Allocate and free one large block. glibc then reuses the memory of a step's temporaries, and maps in no more."""
    np.empty(_LARGE_BLOCK, dtype=np.uint8)


def _record_stock(record: Record, year: int, dynamics: Dynamics, state: Array) -> None:
    """Record the stock at the start of a year. Late spawners are a forecast until the year's fishing is known."""
    record["biomass"][year] = dynamics.model.biomass(state)
    _record_spawners(record, year, dynamics, dynamics.model.spawning_biomass(state))
    if "forecast_b_ratio" in record:
        record["forecast_b_ratio"][year] = record["b_ratio"][year]


def _record_spawners(record: Record, year: int, dynamics: Dynamics, spawners: Array) -> None:
    """Record a year's spawning biomass, and its ratios to BMSY and B0. Raise ValueError if they are unusable."""
    record["spawning_biomass"][year] = spawners
    ratio = np.divide(spawners, dynamics.references.b_msy, out=record["b_ratio"][year])
    if not _usable(ratio):
        _require(spawners, "biomass")
        raise ValueError("it has no MSY, since it cannot sustain itself even without fishing")
    np.divide(spawners, dynamics.references.b0, out=record["depletion"][year])


def _record_fishing(record: Record, year: int, dynamics: Dynamics, outcome: Outcome) -> None:
    """Record a year's catch, effort, F, discards and profit. Raise ValueError if the model gave unusable ones."""
    for name, values in (("catch", outcome.catch), ("effort", outcome.effort)):
        if len(values) != len(dynamics.gears):
            raise ValueError(f"its {name} has {len(values)} rows, but there are {len(dynamics.gears)} gears")
        _require(values, name)
        record[name][year] = values
    record["catch"][year].sum(axis=0, out=record["total_catch"][year])
    record["total_effort"][year] = dynamics.baseline.total_effort(outcome.effort)
    record["f_ratio"][year] = dynamics.f_ratio(outcome)
    if isinstance(dynamics.references, ProxyPoints):
        flag(record, year, Event.NO_PEAK, dynamics.references.peakless)
    if "landings" in record:
        record["landings"][year] = outcome.catch if outcome.landings is None else outcome.landings
        record["discards"][year] = np.maximum(outcome.catch - record["landings"][year], 0)
    record["profit"][year] = np.nan if dynamics.model.price is None else dynamics.profit(outcome)
    record["profit"][year].sum(axis=0, out=record["total_profit"][year])


def _record_limits(record: Record, year: int, limits: Limits, control: Control, bound: dict[str, Array]) -> None:
    """Record a year's TAC, the part of it that was not caught, and the ceilings of the model that were `bound`.

    `limits` is the advice, and `control` is what the fleet went for.
    """
    for name, where in bound.items():
        flag(record, year, Event.STOCK_OUT if name == "stock_out" else Event.CEILING, where)
    if limits.tac is None or control.tac is None:
        record["tac"][year] = np.nan
        record["shortfall"][year] = 0.0
        return

    advised = limits.tac
    sought = control.tac
    catch = record["catch"][year]
    is_pooled = len(sought) < len(catch)
    if is_pooled:
        advised = advised.sum(axis=0, keepdims=True)
        catch = record["total_catch"][year, None]
    if control.effort is None:
        record["tac"][year] = advised.sum(axis=0)
    else:
        # A gear that is limited only by its effort has an infinite TAC, which counts for nothing here.
        has_tac = np.isfinite(advised)
        record["tac"][year] = np.where(has_tac.any(axis=0), advised.sum(axis=0, where=has_tac), np.nan)
        sought = np.where(has_tac, sought, 0.0)

    fell_short = catch < sought * _TAC_MET
    record["shortfall"][year] = ((sought - catch) * fell_short).sum(axis=0) if fell_short.any() else 0.0
    flag(record, year, Event.SHORTFALL, fell_short.any(axis=0))


def _record_trap(record: Record, year: int, dynamics: Dynamics, built_on_last_advice: Array | bool) -> None:
    """Flag the replicates in which advice that builds on the last kept the catch near zero, on a healthy stock."""
    if built_on_last_advice is not False:
        idle = record["total_catch"][year] < _TRAPPED_BELOW * dynamics.references.msy
        healthy = record["b_ratio"][year] >= 1
        flag(record, year, Event.TRAPPED, built_on_last_advice & idle & healthy)


def _usable(values: Array) -> bool:
    """Return whether all values are finite and not negative."""
    return bool(values.min() >= 0 and values.max() < np.inf)


def _require(values: Array, name: str) -> None:
    """Raise ValueError, naming these values of the model, unless they are all finite and not negative."""
    if not _usable(values):
        raise ValueError(f"its {name} is negative, infinite or not a number")
