"""Autocorrelated process error that goes on from a known deviation."""

import numpy as np
import pytest

import mse
from mse.loop.plan import Plan
from mse.loop.replicates import draw_replicates

RHO = 0.6
SD = 0.5
START = -0.8
KEYS = {"process_sd": SD, "process_autocorrelation": RHO, "process_start": START}
AHEAD = np.arange(1, 7)
"""The first projected year is one year ahead of the known deviation."""


def log_deviations(model, **plan):
    """Return those of the first projected years: an age model's are in its recruits, and another's in its growth."""
    futures = draw_replicates(model, Plan(years=len(AHEAD), **plan))
    if model.kind != "age":
        return np.log(futures.process)
    first_recruits = futures.start[0] / model.initial_state()[0]
    return np.log(np.vstack([first_recruits, futures.process[:-1]]))


@pytest.fixture(params=["cod", "stock"])
def either(request):
    return request.getfixturevalue(request.param).replace(**KEYS)


def test_the_deviations_have_the_conditional_mean_and_variance_of_an_ar1_series(either):
    logs = log_deviations(either, replicates=40_000)
    np.testing.assert_allclose(logs.mean(axis=1), START * RHO**AHEAD - SD**2 / 2, atol=0.01)
    np.testing.assert_allclose(logs.std(axis=1), SD * np.sqrt(1 - RHO ** (2 * AHEAD)), rtol=0.015)


def test_without_noise_the_start_fades(either):
    np.testing.assert_allclose(log_deviations(either, deterministic=True)[:, 0], START * RHO**AHEAD)
    still = either.replace(process_sd=0.0, process_cut=3)
    np.testing.assert_allclose(log_deviations(still, replicates=2)[:, 1], START * RHO**AHEAD)


def test_without_autocorrelation_the_start_changes_nothing(either):
    fresh = either.replace(process_autocorrelation=0.0)
    unknown = fresh.replace(process_start=None)
    np.testing.assert_array_equal(log_deviations(fresh, replicates=5), log_deviations(unknown, replicates=5))


def test_each_replicate_may_have_its_own_start_and_sd(either):
    drawn = either.replace(draws={"process_start": [1.0, -2.0], "process_sd": [0.0, 0.0]})
    np.testing.assert_allclose(log_deviations(drawn, replicates=3), np.outer(RHO**AHEAD, [1.0, -2.0, 1.0]))


@pytest.mark.parametrize("plan", [{"replicates": 20}, {"deterministic": True}])
def test_the_cut_holds_a_start_far_beyond_it(either, plan):
    held = either.replace(process_start=-9.0, process_cut=2, bias_correction=False)
    np.testing.assert_allclose(log_deviations(held, **plan)[0], -2 * SD)


def test_a_table_of_errors_leaves_no_place_for_a_start(either):
    with pytest.raises(mse.InputError, match="process_start is given, but so are errors"):
        either.replace(errors=[[0.1, 0.2]])
