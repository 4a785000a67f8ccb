import numpy as np
import pytest

import mse
from mse.loop.noise import Streams, lognormal
from mse.loop.plan import Plan
from mse.loop.replicates import draw_replicates
from mse.rules import ConstantEffort, ConstantTac, NoFishing

NOISY = {"observation": mse.Observation(index_cv=0.2, catch_cv=0.1), "years": 8}


def follow(data):
    return mse.Tac(10 * data.index[-1])


def test_the_same_seed_gives_the_same_numbers_and_neighbouring_seeds_share_none(stock, run):
    first, again = (run(stock, follow, replicates=600, seed=1, **NOISY) for _ in range(2))
    assert first.equals(again)
    draws = [Streams(seed, purpose, 0, 600).normal(source, 9) for seed in (1, 2) for purpose in "ab" for source in "xy"]
    assert len(np.unique(draws)) == np.size(draws)


def test_a_replicate_does_not_depend_on_the_size_of_the_study(stock, run):
    large = run(stock, follow, replicates=9000, **NOISY | {"years": 12})
    np.testing.assert_array_equal(run(stock, follow, replicates=7, **NOISY).biomass, large.biomass[:7, :9])
    late = draw_replicates(stock, Plan(replicates=5000, years=12), 4090, 4100)
    np.testing.assert_array_equal(
        late.process, draw_replicates(stock, Plan(replicates=5000, years=12)).process[:, 4090:4100]
    )


def test_interval_and_rule_order_leave_the_noise_as_it_was(stock):
    def index_errors(rules, interval):
        data = mse.evaluate(stock, rules, replicates=9, management=mse.Management(interval=interval), **NOISY).data
        return (data["index"] / data.biomass).sel(rule="a"), data.biomass.sel(rule="b")

    one = index_errors({"a": follow, "b": NoFishing()}, 1)
    other = index_errors({"b": NoFishing(), "a": follow}, 3)
    np.testing.assert_allclose(one[0], other[0], rtol=1e-14)
    np.testing.assert_array_equal(one[1], other[1])


def test_models_that_run_as_one_batch_give_what_they_give_alone(cod):
    cod = cod.replace(process_sd=0.3, changes=[{"parameter": "r0", "year": 4, "multiply": 0.5}])
    models = {
        "a": cod,
        "b": cod.replace(natural_mortality=0.3, r0=500),
        "c": cod.replace(uncertainty={"q": {"cv": 0.2}}),
    }
    rules = {"f": lambda data: mse.Tac(data.status.tac(0.8)), "e": ConstantEffort(multiple=2)}
    together = mse.evaluate(models, rules, replicates=6, **NOISY).data
    for name, model in models.items():
        alone = mse.evaluate({name: model}, rules, replicates=6, **NOISY).data
        for variable in ("b_ratio", "f_ratio", "index", "profit"):
            np.testing.assert_allclose(together[variable].sel(model=[name]), alone[variable], rtol=1e-6)


@pytest.mark.parametrize("autocorrelation", [0, 0.7])
def test_lognormal_errors_have_mean_one_and_the_stated_spread(stock, autocorrelation):
    model = stock.replace(process_sd=0.4, process_autocorrelation=autocorrelation)
    observation = mse.Observation(index_cv=0.8, index_autocorrelation=autocorrelation)
    futures = draw_replicates(model, Plan(replicates=60_000, years=5, observation=observation))
    for errors, sd in ((futures.process, 0.4), (futures.errors["index"], np.sqrt(np.log(1 + 0.8**2)))):
        logs = np.log(errors)
        np.testing.assert_allclose(errors.mean(axis=1), 1, atol=0.012)
        np.testing.assert_allclose(logs.std(axis=1), sd, rtol=0.012)
        np.testing.assert_allclose(np.diag(np.corrcoef(logs), 1), autocorrelation, atol=0.015)


def test_without_bias_correction_the_median_error_is_one(stock):
    futures = draw_replicates(stock.replace(process_sd=0.5, bias_correction=False), Plan(replicates=20_000, years=5))
    assert (np.median(futures.process), futures.process.mean()) == pytest.approx((1, np.exp(0.125)), abs=0.01)


def test_deterministic_means_no_noise_of_any_kind(stock, run):
    noisy = stock.replace(initial_sd=0.3, uncertainty={"r": {"cv": 0.3}}, draws={"k": [500]})
    management = mse.Management(implementation_cv=0.3)
    quiet = run(noisy, follow, deterministic=True, replicates=50, management=management, **NOISY)
    assert quiet.sizes["replicate"] == 1
    np.testing.assert_array_equal(quiet.biomass, run(stock.replace(process_sd=0), follow, years=8).biomass)


def test_a_table_of_errors_that_is_too_small_is_refused(stock):
    with pytest.raises(mse.InputError, match=r"(?s)errors has 2 rows.*errors has 3 columns"):
        mse.evaluate(stock.replace(errors=np.zeros((2, 3))), ConstantTac(tac=1), replicates=5, years=4)


def test_errors_that_are_cut_keep_a_mean_of_one():
    from scipy.special import ndtri

    errors = lognormal(ndtri((np.arange(20_000) + 0.5) / 20_000)[None], 1.2, cut=1.5)
    assert (errors.mean(), np.log(errors.max() / errors.min())) == pytest.approx((1, 2 * 1.5 * 1.2), rel=1e-5)
