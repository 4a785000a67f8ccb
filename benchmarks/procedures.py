"""Tuning a rule, and an assessment in the loop."""

import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from unittest.mock import patch

from _timing import cpu_seconds, python, times_as_long

import mse
from mse.fitting import fast

_ERRORS = mse.Observation(index_cv=0.2)


def _cpu_seconds(work: Callable[[int], object]) -> float:
    """Of a run with 1,000 replicates, after a small one has loaded the libraries."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.MseWarning)
        work(5)
        start = time.process_time()
        work(1000)
    return time.process_time() - start


def _with_history() -> mse.models.Model:
    """An invented stock that was fished down from its unfished state, and then less hard."""
    life = {"r": 0.4, "k": 1000, "time_step": "annual", "process_sd": 0.1}
    rule = mse.rules.Schedule(effort=[*(0.03 * year for year in range(1, 13)), 0.15])
    past = mse.evaluate(mse.models.Schaefer(**life), rule, years=20, replicates=1, observation=_ERRORS).data.squeeze()
    history = {"last_year": 2020, "catch": past.total_catch.values[:-1], "index": past.index.values[:-1]}
    return mse.models.Schaefer(**life, depletion=past.biomass.values[-1] / 1000, history=history)


def measure() -> Iterator[tuple[str, float, str, str]]:
    stock = mse.models.shipped("mackerel")
    vary = {"target": [0.2, 1.5], "trigger": [0.5, 1.5], "limit": [0, 0.5]}
    limit = {"risk_ever": {"at_most": 0.05, "limit": 0.7, "window": [8, 25]}}
    rule = mse.rules.Ramp()
    seconds = _cpu_seconds(
        lambda n: mse.tune(stock, rule, vary=vary, subject_to=limit, observation=_ERRORS, replicates=n)
    )
    yield "Tune 3 parameters under a risk limit: Schaefer, 1,000 futures of 25 years", seconds, "s", "at most 5"

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.MseWarning)
        yield from _assessments({"20 years of past data": _with_history(), "no past data": stock})


def _assessments(stocks: dict[str, mse.models.Model]) -> Iterator[tuple[str, float, str, str]]:
    def run(model: mse.models.Model, status: mse.Assessment | mse.Shortcut, replicates: int = 1000) -> object:
        return mse.evaluate(model, mse.rules.Ramp(), status=status, observation=_ERRORS, replicates=replicates)

    with patch.dict(os.environ, MSE_FAST="0"):
        for data, model in stocks.items():
            rate = 25_000 / _cpu_seconds(partial(run, model, mse.Assessment()))
            yield f"A yearly Schaefer assessment, on NumPy: {data}", rate, "replicate-years a second", "at least 10,000"
    if not fast.compiler():
        return
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        without = python("-c", "import mse.fitting.assessment").cpu
        for work in ("Compiling the assessment, once", "Loading it in each later process"):
            yield work, python("-c", "import mse.fitting.production.kernel").cpu - without, "s", ""
    curves = {"Schaefer": {}, "Fox": {"model": "fox"}, "Pella-Tomlinson": {"model": "pella"}}
    curves["Pella-Tomlinson (p given as 2)"] = {"model": "pella", "p": 2}
    for data, model in stocks.items():
        for name, options in curves.items():
            assessed, shortcut = partial(run, model, mse.Assessment(**options)), partial(run, model, mse.Shortcut())
            assessed(5), shortcut()
            work = f"A yearly {name} assessment, compiled: {data}"
            yield work, times_as_long(assessed, shortcut, 3), "times the shortcut", "under 30"
            yield "The same", 25_000 / cpu_seconds(assessed, 1), "replicate-years a second", ""
