"""The state-space fit against answers from outside it: a grid filter, and truths drawn from its priors."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import mse
from mse._base.errors import InputError
from mse.data import StockData
from mse.fitting import Fit
from mse.fitting.estimate import Fitted
from mse.fitting.options import FitOptions
from mse.fitting.state_space import diagnostics, estimate, posterior
from mse.fitting.state_space.estimate import StateSpaceFit
from mse.models import Fox, PellaTomlinson, Schaefer

pytestmark = pytest.mark.filterwarnings("ignore::mse._base.errors.MseWarning")
SHARP = 0.001
"""The CV of a prior that all but fixes its parameter."""


def fitted(data, seed=1, **keys):
    return Fit(data, FitOptions(method="state-space", **keys), seed)


def grid_filter(growth, catch, series, k, process_sd):
    """The evidence and the last depletion's distribution, by sums over grids of log depletion and of each level."""
    logs, levels = np.linspace(-3, 1, 161), np.linspace(-1.2, 1.2, 33)
    grids = np.meshgrid(*[levels] * len(series), indexing="ij")
    mass = stats.norm.pdf(logs, -(process_sd**2) / 2, process_sd) * np.diff(logs)[0] * np.ones((*grids[0].shape, 1))
    for year, amount in enumerate(catch):
        for level, (values, sds) in zip(grids, series, strict=True):
            if values[year] > 0:
                mass = mass * stats.norm.pdf(np.log(values[year]), logs + level[..., None], sds[year])
        now = np.exp(logs)
        grown = now * (1 + growth(now))
        left = np.where(amount / k <= 0.95 * np.minimum(now, grown), grown - amount / k, 1e-30)
        mass = mass @ stats.norm.pdf(logs, np.log(left)[:, None] - process_sd**2 / 2, process_sd) * np.diff(logs)[0]
    last = mass.reshape(-1, len(logs)).sum(axis=0) * np.diff(levels)[0] ** len(series)
    return np.log(last.sum()), np.exp(np.interp([0.05, 0.5, 0.95], (np.cumsum(last) - last / 2) / last.sum(), logs))


@pytest.mark.parametrize(
    ("keys", "r", "growth"),
    [
        ({"model": "schaefer"}, 0.5, lambda now: 0.5 * (1 - now)),
        ({"model": "fox"}, 0.3, lambda now: -0.3 * np.log(now)),
        ({"model": "pella", "p": 2.0}, 0.6, lambda now: 0.3 * (1 - now**2)),
    ],
)
def test_the_evidence_and_the_last_state_are_those_of_a_grid_filter(keys, r, growth):
    catch = np.array([60, 120, 190, 230, 210, 170, 130, 90, 60, 50, 50, 60.0])
    first = np.array([np.nan, np.nan, 0.95, 0.7, 0.62, np.nan, 0.33, 0.36, 0.3, 0.41, 0.4, np.nan])
    second = np.array([1.1, np.nan, 0.8, np.nan, 0.5, np.nan, 0.4, np.nan, 0.27, np.nan, 0.52, 0.5])
    cvs = np.linspace(0.1, 0.4, 12)
    data = StockData(np.arange(2000, 2012), catch, indices={"a": first, "b": second}, index_cvs={"b": cvs})
    fixed = {"r_prior": r, "k_prior": 1000, "process_sd_prior": 0.15, "index_sd_prior": 0.2}
    fit = fitted(data, **keys, **{key: (value, SHARP) for key, value in fixed.items()})
    series = [(first, np.full(12, 0.2)), (second, np.sqrt(0.2**2 + np.log1p(cvs**2)))]
    evidence, (low, median, high) = grid_filter(growth, catch, series, 1000, 0.15)
    assert fit._estimate.goodness["log_evidence"] == pytest.approx(evidence, abs=0.06)
    assert fit.intervals().loc["depletion"].tolist() == pytest.approx([median, low, high], rel=0.03)


def test_intervals_are_calibrated_on_truths_drawn_from_the_priors():
    rng, ranks = np.random.default_rng(7), []
    priors = {"r": (0.3, 0.5), "k": (1000, 0.4), "process_sd": (0.12, 0.5), "index_sd": (0.2, 0.5)}
    options = FitOptions(method="state-space", **{f"{name}_prior": prior for name, prior in priors.items()})
    # The catches are fixed beforehand, and a stock that cannot give them is not one that the fit could meet.
    catch = np.interp(np.arange(20), [0, 8, 14, 19], [30, 110, 50, 40])
    while len(ranks) < 120:
        true = {name: m * np.exp(np.sqrt(np.log1p(cv**2)) * rng.normal()) for name, (m, cv) in priors.items()}
        luck = np.exp(true["process_sd"] * rng.normal(size=21) - true["process_sd"] ** 2 / 2)
        path = [luck[0]]
        for amount, error in zip(catch / true["k"], luck[1:], strict=True):
            grown = path[-1] * (1 + true["r"] * (1 - path[-1]))
            path.append((grown - amount) * error if amount < 0.95 * min(grown, path[-1]) else np.nan)
        if np.isfinite(path).all():
            index = np.array(path[:-1]) * np.exp(true["index_sd"] * rng.normal(size=20))
            draws = StateSpaceFit(StockData(np.arange(20) + 2000, catch, indices={"i": index}), options).draws
            true |= {"msy": true["r"] * true["k"] / 4, "b_ratio": 2 * path[-1]}
            ranks.append([np.mean(draws[name] < value) for name, value in true.items()])
    held = ((np.array(ranks) > 0.05) & (np.array(ranks) < 0.95)).mean(axis=0)
    # Three standard errors of a share of 0.9 in 120.
    assert np.abs(held - 0.9).max() < 0.082
    assert min(stats.kstest(each, "uniform").pvalue for each in np.transpose(ranks)) > 0.002


@pytest.mark.parametrize(
    ("kind", "keys", "step"),
    [
        (Schaefer, {}, "annual"),
        (Fox, {}, "annual"),
        (PellaTomlinson, {"p": 2.0}, "annual"),
        (Schaefer, {}, "continuous"),
    ],
)
def test_exact_catch_and_effort_give_back_the_parameters(history, kind, keys, step):
    truth = kind(r=0.35, k=52_000, q=2e-4, depletion=0.7, time_step=step, **keys)
    catch, effort, _ = history(truth, 25)
    small = {"process_sd_prior": (0.01, 0.2), "index_sd_prior": (0.01, 0.2)}
    fit = fitted(
        StockData(np.arange(25) + 1990, catch, effort),
        model=kind.kind,
        step=step,
        initial_depletion="free",
        **keys,
        **small,
    )
    assert fit.reference_points["msy"] == pytest.approx(truth.reference_points().msy, rel=0.03)
    assert [fit.parameters[name] for name in ("r", "q", "initial_depletion")] == pytest.approx(
        [0.35, 2e-4, 0.7], rel=0.07
    )


def test_a_seed_repeats_a_fit_and_another_moves_it_only_a_little(surveyed):
    first, again, other = (fitted(surveyed(), seed).reference_points["msy"] for seed in (1, 1, 2))
    assert first == again != other and other == pytest.approx(first, rel=0.02)


def test_units_do_not_matter(surveyed):
    data = surveyed()
    scaled = replace(data, catch=data.catch * 1e6, indices={"survey": data.indices["survey"] / 1e4})
    assert fitted(scaled).reference_points["msy"] == pytest.approx(1e6 * fitted(data).reference_points["msy"], rel=0.01)


def test_a_survey_after_the_last_catch_moves_the_last_state(surveyed):
    data = surveyed(sd=0.05, years=30)

    def status(factor):
        index = np.append(data.indices["survey"], factor * data.indices["survey"][-1])
        newer = StockData(np.append(data.years, 2010), np.append(data.catch, np.nan), indices={"survey": index})
        return fitted(newer, process_sd_prior=(0.2, SHARP), index_sd_prior=(0.05, SHARP)).status["biomass"]

    # The gain of a Kalman filter is about 0.2^2 / (0.2^2 + 0.05^2).
    assert np.log(status(1.2) / status(0.8)) == pytest.approx(0.94 * np.log(1.5), abs=0.04)


def test_a_prior_may_be_any_log_density(surveyed):
    data, sd = surveyed(years=20), math.sqrt(math.log(1.04))
    pair, same = (fitted(data, r_prior=prior) for prior in ((0.2, 0.2), stats.lognorm(sd, scale=0.2)))
    assert same.parameters["r"] == pytest.approx(pair.parameters["r"], rel=0.02)
    assert same._estimate.cloud.log_evidence == pytest.approx(pair._estimate.cloud.log_evidence, abs=0.06)
    boxed = fitted(
        data, r_prior=lambda r: 0 if 0.5 < r < 0.6 else -math.inf, final_depletion_prior=stats.uniform(0.3, 0.1)
    )
    bands = boxed.intervals(level=0.999)
    assert 0.5 < bands.low["r"] < bands.high["r"] < 0.6 and 0.3 < bands.low["depletion"] < bands.high["depletion"] < 0.4
    json.dumps(boxed.diagnostics(), allow_nan=False)


@pytest.mark.parametrize(
    "keys", [{"model": "schaefer"}, {"model": "fox"}, {"model": "pella", "p": 3.0}, {"model": "pella"}]
)
def test_resilience_gives_every_shape_the_same_prior_on_fmsy(surveyed, keys):
    # So noisy an index says nothing, and so large a stock gives any catch.
    fit = fitted(surveyed(years=12), resilience="Low", index_sd_prior=(1.4, SHARP), k_prior=(1e5, 0.1), **keys)
    # The range of 0.05 to 0.5 is two standard deviations either side, and FMSY is half of Schaefer's r.
    assert fit.intervals(level=0.954).loc["f_msy", ["low", "high"]].tolist() == pytest.approx([0.025, 0.25], rel=0.12)
    assert any("comes mostly from the priors" in line and "MSY" in line for line in fit.warnings)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": "observation-error", "k_prior": (1000, 1)}, 'k_prior needs method = "state-space"'),
        ({"method": "observation-error", "r_prior": math.log}, "r_prior as a log density needs method"),
        ({"model": "inertia-fox"}, "method does not apply"),
        ({"resilience": "low", "r_prior": (0.2, 0.5)}, "Keep one"),
        ({"resilience": "hgih"}, "Did you mean high"),
        ({"k_prior": (1e12, 0.2)}, "k_prior lies outside .* its unit"),
        ({"k_prior": (1000,)}, "k_prior must be a median"),
        ({"r_prior": lambda r: math.log(r - 0.1)}, "r_prior failed"),
        ({"process_sd_prior": lambda sd: np.nan}, "process_sd_prior is nan"),
        ({"index_sd_prior": lambda sd: -np.inf}, "index_sd_prior lies outside"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_bad_options_are_refused_by_name(surveyed, keys, message):
    with pytest.raises(InputError, match=message):
        mse.fit(surveyed(), **{"method": "state-space"} | keys)


def test_process_error_cannot_be_assumed_as_well_as_estimated(surveyed):
    with pytest.raises(InputError, match="give process_sd_prior"):
        fitted(surveyed()).intervals(process_sd=0.1)


def test_the_sampler_works_harder_and_a_poor_sample_is_no_estimate(surveyed, monkeypatch):
    usual = fitted(surveyed(years=15))
    for module, name in ((posterior, "WANTED"), (estimate, "LEAST_SAMPLE")):
        monkeypatch.setattr(module, name, 10**6)
    poor = fitted(surveyed(years=15))
    assert poor._estimate.cloud.size > 5 * usual._estimate.cloud.size > 5000
    assert "which is no posterior" in poor.objections[0] and "no estimate" in repr(poor) and not usual.objections


def test_the_runs_test_is_exact():
    # Of the 252 orders of five and five signs, 2 have two runs and 8 have three.
    found = diagnostics.runs(np.array([1, 1, np.nan, -1, -1, -1, -1, -1, 1, 1, 1.0]))
    assert found == {"count": 3, "p": pytest.approx(10 / 252)}
    assert diagnostics.runs(np.array([1, -1] * 5))["p"] == 1


def test_mase_compares_with_the_last_value_seen():
    series = Fitted("survey", np.exp([0, 0.1, np.nan, 0.5, 0.7]), np.ones(5))
    foreseen = {year: {"survey": np.full(5, np.exp(0.6))} for year in (2001, 2002, 2003)}
    found = diagnostics.hindcast(np.arange(2000, 2005), [series], foreseen)
    assert found["mase"] == pytest.approx((0.1 + 0.1) / (0.4 + 0.2)) and list(found["series"][0]["years"]) == [
        2003,
        2004,
    ]


@pytest.mark.parametrize("newer", [False, True])
def test_a_hindcast_does_not_see_the_value_that_it_foresees(surveyed, newer):
    data = surveyed(sd=0.05, years=25)
    catch = np.append(data.catch[:-1], np.nan) if newer else data.catch

    def last(factor):
        index = data.indices["survey"] * np.append(np.ones(24), factor)
        found = fitted(StockData(data.years, catch, indices={"survey": index})).diagnostics()
        return found["retrospective"]["hindcast"]["series"][0]

    plain, jumped = last(1), last(1.6)
    assert plain["years"][-1] == 2004 and jumped["model"][-1] == pytest.approx(plain["model"][-1], rel=0.02)
    assert plain["model"] == pytest.approx(plain["observed"], rel=0.2)


def test_a_late_index_earns_a_warning(surveyed):
    data = surveyed(years=20)
    late = replace(data, catch=np.full(20, 50.0), indices={"survey": np.where(data.years < 1988, np.nan, 10.0)})
    assert any("begins in 1988, after 40% of the catch" in line for line in fitted(late)._estimate.warnings())
    assert not any("of the catch was taken" in line for line in fitted(data)._estimate.warnings())
