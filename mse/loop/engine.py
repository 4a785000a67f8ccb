"""The loop itself."""

from functools import cache

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import RunError
from mse.loop.fleet import Fleet
from mse.loop.futures import Futures
from mse.loop.manager import Manager, TooShort
from mse.loop.observer import Observer
from mse.loop.record import Event, Record, empty_record, flag
from mse.models.base import Model
from mse.models.exchange import Control, Outcome, ProxyPoints
from mse.models.ops import NumpyOps
from mse.rules.advice import Limits
from mse.rules.base import Rule


def simulate(futures: Futures, rule: Rule, into: Record | None = None) -> Record:
    """Run one rule through a batch of futures. A rule or model that fails outright raises `RunError`."""
    _keep_memory_mapped()
    while True:
        record = dict(into) if into else empty_record(futures.years, len(futures.model.gears), futures.size)
        try:
            return _run(futures, rule, record)
        except TooShort:
            # The history is our own invention, so a rule that needs more of it gets more.
            if futures.longer is None:
                raise
            futures, record["events"][:] = futures.longer, 0


def _run(futures: Futures, rule: Rule, record: Record) -> Record:
    year = 0
    # Numbers that go wrong are caught by value, and counted or refused, so NumPy's warnings would add nothing.
    with np.errstate(all="ignore"):
        try:
            observer = Observer(futures)
            manager, fleet = Manager(rule, futures, observer, record), Fleet(futures, record)
            state = futures.start
            for year in range(futures.years + 1):
                model = futures.model_in(year)
                _record_stock(record, year, model, state)
                observer.survey(year, record["biomass"][year])
                if year == futures.years:
                    break
                limits = manager.limits(year, state)
                control, ops = fleet.control(year, limits), NumpyOps()
                outcome = model.step(state, control, futures.process[year], ops)
                _record_fishing(record, year, model, outcome)
                _record_limits(record, year, limits, control, ops.bound)
                _record_trap(record, year, model, manager.leaning)
                observer.report(year, record["total_catch"][year], record["total_effort"][year])
                state = outcome.state
        except Exception as error:
            if isinstance(error, RunError) and error.__cause__:
                raise
            when = futures.first_year + year
            raise RunError(
                f"stopped in year {when}, where the model failed: {error} ({type(error).__name__})"
            ) from error
    record["index"] = observer.index[observer.past :]
    return record


@cache
def _keep_memory_mapped() -> None:
    """Once glibc has freed a block this large, it reuses the memory of a step's temporaries and faults in no more."""
    np.empty(30 * 2**20, dtype=np.uint8)


def _record_stock(record: Record, year: int, model: Model, state: Array) -> None:
    record["biomass"][year] = model.biomass(state)
    spawners = record["spawning_biomass"][year] = model.spawning_biomass(state)
    ratio = np.divide(spawners, model._references.b_msy, out=record["b_ratio"][year])
    if not _usable(ratio):
        _require(spawners, "biomass")
        raise ValueError("it has no MSY, since it cannot sustain itself even without fishing")
    np.divide(spawners, model._references.b0, out=record["depletion"][year])


def _record_fishing(record: Record, year: int, model: Model, outcome: Outcome) -> None:
    for name, values in (("catch", outcome.catch), ("effort", outcome.effort)):
        if len(values) != len(model.gears):
            raise ValueError(f"its {name} has {len(values)} rows, but there are {len(model.gears)} gears")
        _require(values, name)
        record[name][year] = values
    record["catch"][year].sum(axis=0, out=record["total_catch"][year])
    record["total_effort"][year] = model._baseline.total_effort(outcome.effort)
    record["f_ratio"][year] = model._f_ratio(outcome)
    if isinstance(points := model._references, ProxyPoints):
        flag(record, year, Event.NO_PEAK, points.peakless)
    record["profit"][year] = np.nan if model.price is None else model.profit(outcome.catch, outcome.effort)
    record["profit"][year].sum(axis=0, out=record["total_profit"][year])


def _record_limits(record: Record, year: int, limits: Limits, control: Control, bound: dict[str, Array]) -> None:
    for name, where in bound.items():
        flag(record, year, Event.STOCK_OUT if name == "stock_out" else Event.CEILING, where)
    if limits.tac is None:
        record["tac"][year], record["shortfall"][year] = np.nan, 0.0
        return
    advised, allowed, catch = limits.tac, control.tac, record["catch"][year]
    if control.effort is None:
        record["tac"][year] = advised.sum(axis=0)
    else:
        has_tac = np.isfinite(advised)
        record["tac"][year] = np.where(has_tac.any(axis=0), advised.sum(axis=0, where=has_tac), np.nan)
        allowed = np.where(has_tac, allowed, 0.0)
    missed = catch < allowed * (1 - 1e-9)
    record["shortfall"][year] = ((allowed - catch) * missed).sum(axis=0) if missed.any() else 0.0
    flag(record, year, Event.SHORTFALL, missed.any(axis=0))


def _record_trap(record: Record, year: int, model: Model, leaning: Array | bool) -> None:
    if leaning is not False:
        idle = record["total_catch"][year] < 0.1 * model._references.msy
        flag(record, year, Event.TRAPPED, leaning & idle & (record["b_ratio"][year] >= 1))


def _usable(values: Array) -> bool:
    return bool(values.min() >= 0 and values.max() < np.inf)


def _require(values: Array, name: str) -> None:
    if not _usable(values):
        raise ValueError(f"its {name} is negative, infinite or not a number")
