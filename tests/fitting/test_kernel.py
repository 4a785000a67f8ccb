"""The compiled assessment against NumPy's, which test_assessment.py holds to SciPy's optimum."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.fitting import fast
from mse.fitting.assessment import assess
from mse.fitting.options import FitOptions
from mse.fitting.production.likelihood import Likelihood, LogSeries

pytestmark = pytest.mark.filterwarnings("ignore::mse._base.errors.MseWarning")

if not os.environ.get("CI"):  # There, Numba's absence must fail.
    pytest.importorskip("numba")

FREE = {"initial_depletion": "free"}
OPTIONS = [
    {},
    {"initial_depletion": 0.9, "r_prior": (0.3, 0.5), "final_depletion_prior": (0.5, 0.4)},
    FREE,
    FREE | {"r_prior": (0.3, 0.7), "initial_depletion_prior": (0.8, 0.3)},
]
CASES = [
    *({"model": model, **options} for model in ("schaefer", "fox", "pella") for options in OPTIONS),
    {"model": "pella", "p": 2.0},
    {"model": "pella", "p": 0.2, **FREE},
]
each_case = pytest.mark.parametrize("options", CASES, ids=lambda case: " ".join([case["model"], *list(case)[1:]]))


@pytest.fixture(autouse=True)
def kernel(monkeypatch):
    monkeypatch.delenv("MSE_FAST", raising=False)
    from mse.fitting.production.kernel import CompiledLikelihood

    assert fast.likelihood_for(FitOptions()) is CompiledLikelihood
    return CompiledLikelihood


@pytest.fixture
def seen(history, truth):
    """Replicates 0 to 8 each have a fault of their own, and 6 to 8 cannot be fitted."""
    catch, effort, biomass = (np.tile(values[:, None], 37) for values in history(truth))
    noise = np.random.default_rng(11).standard_normal((3, *catch.shape))
    catch, effort = catch * np.exp(0.03 * noise[2]), effort * np.exp(0.1 * noise[0])
    index = biomass * np.exp(0.15 * noise[1])
    index[::2, 0], index[[5, 9], 1], index[:12, 2], index[:, 3] = np.nan, 0, np.nan, np.nan
    catch[[10, 38], 4] = effort[[10, 38], 4] = 0
    catch[[20, 39], 5] = np.nan
    catch[:, 6], index[:, 7], effort[:, 7] = 0, np.nan, np.nan
    index[:, 8] = 1 / biomass[:, 8]  # It rises with the fishing, which drives the search to a bound.
    return {"catch": catch, "effort": effort, "index": index}


def twice(seen, options, columns=slice(None), **more):
    """From the grid, and a year later from that fit."""
    first = assess(**{name: values[:39, columns] for name, values in seen.items()}, **options, **more)
    return first, assess(
        **{name: values[:, columns] for name, values in seen.items()}, previous=first, **options, **more
    )


@each_case
def test_the_likelihoods_agree_at_any_point_even_where_the_stock_cannot_give_its_catches(seen, kernel, options):
    series = LogSeries.of(seen["index"]), LogSeries.of(seen["catch"] / (seen["effort"] + 1e-9), is_catch_rate=True)
    plain = Likelihood(FitOptions(**options), np.nan_to_num(seen["catch"]), series)
    compiled, which = kernel(plain.options, plain.catch, series), np.arange(37)[::-1]
    points = np.random.default_rng(2).uniform(*plain.limits, size=(len(plain.ranges), 37))
    ours, theirs = compiled.path(points, which), plain.path(points, which)
    assert 5 < (theirs.shortfall > 0).sum() < 35
    for name, values in vars(theirs).items():
        assert getattr(ours, name) == pytest.approx(values, rel=1e-8, abs=0), name
    assert compiled.grid_values(points, which) == pytest.approx(plain.grid_values(points, which), rel=1e-8)


@each_case
def test_the_fits_agree(seen, options):
    for ours, theirs in zip(twice(seen, options), twice(seen, options, compiled=False), strict=True):
        ok = theirs.ok
        assert ours.ok.tolist() == ok.tolist()
        assert ok.sum() >= 30 and not ok[6:8].any()
        # The search stops within a five-hundredth of a standard error of the maximum.
        assert ours.state[0, ok] == pytest.approx(theirs.state[0, ok], rel=1e-3)
        for name, values in theirs.dynamics.arrays.items():
            assert ours.dynamics.arrays[name][ok] == pytest.approx(values[ok], rel=1e-3), name
        assert ours.log_catch_sd() == pytest.approx(theirs.log_catch_sd(), rel=1e-3, nan_ok=True)


def test_both_searches_end_on_the_same_bound(seen, kernel):
    plain = Likelihood(FitOptions(), seen["catch"][:, 8:9], (LogSeries.of(seen["index"][:, 8:9]),))
    ours, theirs = (
        one.search(np.arange(1), starts=3, tolerance=1e-6, iterations=60)
        for one in (kernel(plain.options, plain.catch, plain.series), plain)
    )
    assert plain.on_bounds(ours.point).all() and plain.on_bounds(theirs.point).all()
    assert ours.value == pytest.approx(theirs.value, abs=1e-5)


@pytest.mark.parametrize("options", [CASES[0], CASES[6], CASES[10]], ids=["schaefer", "fox", "pella"])
def test_a_replicate_has_the_same_bits_in_any_lane_and_any_company(seen, options):
    together = twice(seen, options)[1]
    for columns in ([0], [2], [36], [8, 20, 3], np.random.default_rng(0).permutation(37)):
        apart = twice(seen, options, columns)[1]
        np.testing.assert_array_equal(apart.point, together.point[:, columns])
        np.testing.assert_array_equal(apart.state, together.state[:, columns])


def test_the_kernel_refuses_what_only_a_single_fit_uses(seen, kernel):
    likelihood = kernel(FitOptions(), seen["catch"], (LogSeries.of(seen["index"]),))
    with pytest.raises(NotImplementedError):
        replace(likelihood, held_msy=np.zeros(37)).path(np.zeros((2, 1)), np.arange(1))


def study(history, truth, **more):
    catch, _, biomass = history(truth, 25)
    index = biomass * np.exp(0.1 * np.random.default_rng(4).standard_normal(25))
    past = {"last_year": 2020, "catch": catch[:-1], "index": index[:-1]}
    bare = truth.replace(depletion=biomass[-1] / 1000, process_sd=0.05)
    rules = {name: mse.rules.Ramp(status=mse.Assessment(model=name)) for name in ("schaefer", "fox", "pella")}
    models = {"history": bare.replace(history=past), "none": bare}
    return mse.evaluate(models, rules, years=10, replicates=20, observation=mse.Observation(index_cv=0.15), **more)


def recorded(results):
    return json.loads(results.data.attrs["versions"])


def test_a_whole_study_agrees_and_says_which_path_ran(history, truth, monkeypatch):
    import numba

    ours = study(history, truth)
    monkeypatch.setenv("MSE_FAST", "0")
    theirs = study(history, truth)
    assert (recorded(ours)["assessments"], recorded(ours)["numba"]) == ("compiled", numba.__version__)
    assert recorded(theirs)["assessments"] == "numpy" and "numba" not in recorded(theirs)
    assert not ours.data.biomass.equals(theirs.data.biomass), "the switch did nothing"
    assert ours.metrics().value.to_numpy() == pytest.approx(theirs.metrics().value.to_numpy(), rel=1e-3, nan_ok=True)
    assert ours.events().equals(theirs.events())


def test_workers_give_the_same_bits_by_the_path_that_is_recorded(history, truth, monkeypatch):
    from loky import ProcessPoolExecutor

    with ProcessPoolExecutor(2, env={"MSE_FAST": "0"}) as executor:
        assert study(history, truth, executor=executor).data.identical(study(history, truth).data)


def test_options_that_are_not_compiled_are_recorded_as_such(truth):
    def path(*statuses):
        rules = {str(place): mse.rules.Ramp(status=status) for place, status in enumerate(statuses)}
        return recorded(mse.evaluate(truth.replace(depletion=0.5), rules, years=2, replicates=2)).get("assessments")

    assert path(mse.Shortcut()) is None
    assert path(mse.Assessment(step="continuous"), mse.Assessment(model="inertia-fox")) == "numpy"
    assert path(mse.Assessment(step="continuous"), mse.Assessment()) == "compiled and numpy"


SCENARIO = """
format = 1
years = 3
replicates = 4
status = "assessment"
models.stock = { kind = "schaefer", r = 0.4, k = 1000, depletion = 0.5 }
rules.ramp = { kind = "ramp" }
"""


def test_one_path_does_not_go_on_from_the_blocks_of_the_other(tmp_path, monkeypatch, caplog):
    def reuses(setting):
        monkeypatch.setenv("MSE_FAST", setting)
        caplog.clear()
        with pytest.raises(SystemExit), caplog.at_level("INFO", "mse"):
            mse.run(tmp_path / "study.toml", out=tmp_path / "out")
        return "reused" in caplog.text

    (tmp_path / "study.toml").write_text(SCENARIO)
    monkeypatch.setattr("mse.study.running.write_files", lambda *_: sys.exit())
    assert [reuses(setting) for setting in "11001"] == [False, True, False, True, False]


def test_a_bad_switch_and_a_worker_without_numba_are_refused(monkeypatch):
    monkeypatch.setenv("MSE_FAST", "off")
    with pytest.raises(mse.InputError, match=r"MSE_FAST is 'off'\. Set it to 0 or 1"):
        fast.likelihood_for(FitOptions())
    monkeypatch.setattr(fast, "_installed", dict)
    with fast.as_told("untried"), pytest.raises(mse.RunError, match="a worker has no working Numba"):
        fast.likelihood_for(FitOptions())


def test_numba_is_not_loaded_without_an_assessment_and_a_broken_one_is_done_without():
    script = """
import sys, mse
stock, rule = mse.models.Schaefer(r=0.4, k=1000, depletion=0.5), mse.rules.Ramp()
mse.evaluate(stock, rule, years=2, replicates=2)
assert "numba" not in sys.modules
sys.modules["numba"] = None
print(mse.evaluate(stock, rule, years=2, replicates=2, status="assessment").data.attrs["versions"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["assessments"] == "numpy"
    assert done.stderr.count("Numba does not work here") == 1
