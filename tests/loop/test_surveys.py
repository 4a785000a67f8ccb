"""Named surveys in the loop, against closed forms."""

import numpy as np
import pytest

import mse
from mse.evaluation.backends.pool import Pool
from mse.evaluation.checkpoint import Checkpoint
from mse.evaluation.memory import check_memory
from mse.evaluation.runner import run_study
from mse.evaluation.study import build_study
from mse.loop.engine import simulate
from mse.loop.plan import Plan
from mse.loop.replicates import draw_replicates, joined
from mse.models import Model, Outcome, Schaefer, Survey

pytestmark = pytest.mark.filterwarnings("ignore::mse.MseWarning")

HISTORY = {"last_year": 2020, "catch": [100] * 8}
REAL = {"years": [2015, 2016, 2018, 2019, 2020], "values": [9, 8, 5, 6, 7]}
MSY = mse.rules.ConstantTac(tac=100)


def steady(**keys):
    """It stands at 1,000 under a catch of 100."""
    return Schaefer(r=0.2, k=2000, q=0.001, depletion=0.5, **keys)


def series(model, rule=MSY, **options):
    data = mse.evaluate(model, rule, **{"years": 6, "replicates": 3} | options).data
    return data.indices.squeeze(["model", "rule"]).transpose("survey", "year", "replicate").values


def seen(model, **options):
    """What a rule is shown at each decision."""
    shown = []

    def spy(data):
        shown.append((data.years.copy(), {name: values[:, 0].copy() for name, values in data.indices.items()}))
        return mse.Tac(100)

    assert not mse.evaluate(model, spy, **{"years": 3, "replicates": 1} | options).failures
    return shown


@pytest.mark.parametrize(
    ("keys", "level"), [({}, 6), ({"last_error": 0}, 7), ({"last_error": np.log(2)}, 3.5), ({"catchability": 0.01}, 10)]
)
def test_a_series_goes_on_from_its_last_level(keys, level):
    assert series(steady(history=HISTORY, surveys={"a": REAL | keys})) == pytest.approx(level)


def test_there_is_no_step_whatever_stock_a_replicate_starts_with():
    model = steady(history=HISTORY, surveys={"a": REAL}, initial_sd=0.3, uncertainty={"k": {"cv": 0.3}})
    observation = {"index_bias": 0.5, "hyperstability": 0.5}
    assert series(model, replicates=20, observation=observation)[0, 0] == pytest.approx(9)
    past = seen(model, observation=observation)[0][1]["a"]
    np.testing.assert_allclose(past, 1.5 * np.array([np.nan, np.nan, 9, 8, np.nan, 5, 6, 7]))


def test_drift_and_hyperstability_act_on_every_survey():
    observation = {"index_drift": 0.1, "hyperstability": 0.5}
    found = series(steady(history=HISTORY, surveys={"a": REAL}), mse.rules.NoFishing(), observation=observation)
    growth = 2 / (1 + np.exp(-0.2))  # A year of the logistic curve, from half of K.
    assert found[0, :2, 0] == pytest.approx([6 * 1.1, 6 * 1.1**2 * growth**0.5])


class Halving(Model):
    """Adults and young, which each halve in a year."""

    def initial_state(self):
        return (80.0, 20.0)

    def step(self, state, control, noise, ops):
        return Outcome(state / 2, 0 * state[:1], 0 * state[:1])

    def spawning_biomass(self, state):
        return state[0]

    def reference_points(self):
        return mse.models.ReferencePoints(1, 1, 40, 80, 1)


def test_a_survey_sees_the_stock_at_its_time_of_the_year():
    surveys = {"first": {}, "spring": {"time": 0.25, "measure": "spawning"}, "last": {"time": 1, "catchability": 2}}
    model = Halving(surveys=surveys, base_effort=1, base_catch=1)
    expected = [[100, 50, 25], [80 * 0.5**0.25, 40 * 0.5**0.25, np.nan], [100, 50, np.nan]]
    np.testing.assert_allclose(series(model, years=2)[..., 0], expected)
    for year, (years, indices) in enumerate(seen(model, observation={"lag": 0}), 1):
        assert (years[-1], indices["first"][-1]) == (year, 200 / 2**year)
        assert np.isnan(indices["spring"][-1])
        assert indices["spring"][-2] == pytest.approx(80 * 0.5 ** (0.25 + max(year - 2, 0)))


def test_surveys_keep_in_step_with_the_last_real_one_until_they_end():
    surveys = {
        "a": {"years": [2016, 2019, 2020], "values": [1, 1, np.nan], "interval": 3, "until": 2027},
        "in already": {"years": [2021], "values": [4], "interval": 4, "catchability": 1},
        "ended": REAL | {"until": 2020},
        "new": {},
    }
    found = series(steady(history=HISTORY, surveys=surveys), years=8, observation={"survey_interval": 2})[..., 0]
    made = [list(2021 + np.flatnonzero(~np.isnan(row))) for row in found]
    assert made == [[2022, 2025], [2021, 2025, 2029], [], [2022, 2024, 2026, 2028]]
    assert found[1, [0, 4]] == pytest.approx([4, 1000])


def test_a_model_without_a_history_stands_still_but_shows_all_its_real_values():
    model = steady(first_year=2021, surveys={"a": {}, "b": {"years": [2001, 2020], "values": [3, 2]}})
    years, indices = seen(model)[0]
    assert (years[0], indices["b"][0], np.isfinite(indices["b"]).sum()) == (2001, 3, 2)
    assert indices["a"] == pytest.approx(1000)
    long = mse.rules.Islope(index="a", index_years=30)
    assert not mse.evaluate(steady(surveys={"a": {"cv": 0.1}}), long, years=2, replicates=2).failures


def test_errors_have_mean_one_and_their_own_variance_and_autocorrelation():
    surveys = {"a": {"cv": 0.5, "autocorrelation": 0.6}, "b": {}}
    errors = series(steady(surveys=surveys), replicates=20_000, observation={"index_cv": 0.2}) / 1000
    logs = np.log(errors)
    assert errors.mean(axis=-1) == pytest.approx(1, abs=0.015)
    assert logs.var(axis=-1) / np.log([[1.25], [1.04]]) == pytest.approx(1, abs=0.04)
    correlations = np.corrcoef([logs[0, 0], logs[0, 1], logs[0, 2], logs[1, 0]])[0]
    assert correlations == pytest.approx([1, 0.6, 0.36, 0], abs=0.025)


@pytest.mark.parametrize("rho", [0.8, -0.5])
def test_errors_go_on_from_the_last_real_one_across_a_gap(rho):
    survey = {
        "years": [2018],
        "values": [2],
        "catchability": 1e-3,
        "cv": 0.5,
        "autocorrelation": rho,
        "last_error": 0.7,
    }
    logs = np.log(series(steady(history=HISTORY, surveys={"a": survey}), replicates=20_000)[0])
    variance, decay = np.log(1.25), rho ** np.arange(3, 10)
    assert logs.mean(axis=-1) == pytest.approx(-variance / 2 + decay * (0.7 + variance / 2), abs=0.012)
    assert logs.var(axis=-1) == pytest.approx(variance * (1 - decay**2), rel=0.04)


def test_a_survey_moves_no_other_number():
    options = {"years": 5, "replicates": 4, "observation": {"index_cv": 0.3}}
    none, one, two = (
        mse.evaluate(steady(process_sd=0.1, surveys=surveys), mse.rules.Islope(), **options).data
        for surveys in ({}, {"a": {}}, {"b": {"time": 0.5}, "a": {}})
    )
    assert "survey" not in none.dims
    assert two.drop_dims("survey").equals(none)
    assert two.indices.sel(survey="a").equals(one.indices.sel(survey="a"))


def test_draws_give_each_replicate_its_own_survey():
    draws = {"surveys.a.b.catchability": [1, 2], "surveys.a.b.cv": [0, 0.3], "r": [0.2, 0.2]}
    found = series(steady(surveys={"a.b": {}}, draws=draws), replicates=10_000)[0]
    assert found[:, ::2] == pytest.approx(1000)
    assert (found[:, 1::2].mean(), found[:, 1::2].std()) == pytest.approx((2000, 600), rel=0.02)


def test_joined_and_repeated_futures_give_what_each_gives_alone():
    surveys = {"a": REAL | {"cv": 0.2, "autocorrelation": 0.5}, "b": REAL | {"time": 0.5, "interval": 2}}
    draws = {"surveys.a.catchability": [0.005, 0.007], "surveys.a.last_error": [0.1, -0.1]}
    models = [steady(history=HISTORY, surveys=surveys, **keys) for keys in ({"process_sd": 0.1}, {"draws": draws})]
    rule = mse.rules.Itarget(index={"a": 1, "b": 2})
    parts = [draw_replicates(model, Plan(years=6, replicates=3)) for model in models]
    together = simulate(joined(parts).repeated(2), rule)
    for name in ("indices", "tac"):
        np.testing.assert_allclose(together[name], np.concatenate([simulate(p, rule)[name] for p in parts] * 2, -1))


def test_results_keep_each_model_s_surveys_through_workers_and_a_file(tmp_path):
    models = {"one": steady(surveys={"a": {}, "b": {"catchability": 2}}), "other": steady(surveys={"b": {}})}
    models["none"] = steady()
    results = mse.evaluate(models, MSY, years=2, replicates=5, keep=2, workers=2)
    indices = mse.load(results.save(tmp_path)).data.indices
    assert (indices.dims[-1], list(indices.survey.values), indices.sizes["replicate"]) == ("survey", ["a", "b"], 2)
    np.testing.assert_allclose(indices[:, 0, 1, -1], [[1000, 2000], [np.nan, 1000], [np.nan, np.nan]])


def test_a_run_goes_on_from_a_checkpoint_with_its_surveys(tmp_path):
    study = build_study(steady(surveys={"a": {"cv": 0.2}}), MSY, Plan(years=3, replicates=4))
    checkpoint = Checkpoint(tmp_path, "study")
    with Pool(1, None) as pool:
        first, again = (run_study(study, pool, checkpoint).arrays["indices"] for _ in range(2))
    assert checkpoint.reused == 1
    assert (first == again).all()


def test_surveys_count_in_the_memory_that_results_need(monkeypatch):
    monkeypatch.setattr("mse.evaluation.memory.free_memory", lambda: (10**7, ""))
    check_memory(build_study(steady(), MSY, Plan()), 1, on_disk=False)
    with pytest.raises(mse.InputError, match="The results need"):
        check_memory(build_study(steady(surveys={str(n): {} for n in range(30)}), MSY, Plan()), 1, on_disk=False)


@pytest.mark.parametrize(
    ("survey", "words"),
    [
        (REAL | {"catchability": 1}, "The past survey a ends at 7, but the simulated one starts near 1,000"),
        ({"years": [2001, 2020], "values": [1, 1]}, "Rules do not see the survey a before 2013"),
        ({"years": [2014], "values": [1]}, "was last made in 2014"),
    ],
)
def test_a_doubtful_join_is_reported(survey, words):
    results = mse.evaluate(steady(history=HISTORY, surveys={"a": survey}), MSY, years=2, deterministic=True)
    assert words in " ".join(results.cautions)


@pytest.mark.parametrize(
    ("survey", "keys", "words"),
    [
        ({"years": [2019, 2020], "values": [1]}, {}, "surveys.a.values has 1 values, but years has 2"),
        ({"years": [2020, 2020], "values": [1, 1]}, {}, "has 2020 after 2020"),
        ({"years": [2022], "values": [1]}, {}, "goes on to 2022, but the projection starts in 2021"),
        ({"years": [2020], "values": [0]}, {}, "Give catchability"),
        (REAL, {"first_year": None}, "Give it a history or a first_year"),
        ({"until": 2030}, {"first_year": None}, "counts from 1"),
        (REAL | {"until": 2019}, {}, "there is a value for 2020"),
        ({"last_error": 0.1}, {}, "no real value"),
        ({"selectivity": [0, 1]}, {}, "only an age model"),
        ({"measure": "numbers"}, {}, "only an age model"),
        (Survey(), {"draws": {"surveys.b.cv": [0.1]}}, "no survey b"),
        (Survey(), {"draws": {"surveys.a.time": [0.1]}}, "time is not a key of a survey that can vary"),
        (Survey(), {"draws": {"surveys.a.catchability": [0]}}, "must be above 0"),
    ],
)
def test_a_bad_survey_is_refused(survey, keys, words):
    with pytest.raises(mse.InputError, match=words):
        steady(surveys={"a": survey}, **{"first_year": 2021} | keys)


def test_a_survey_follows_the_stock_to_its_power_from_where_its_real_values_end():
    survey = {"years": [2020], "values": [7.0], "power": 0.5}
    stock = mse.models.Schaefer(r=0.4, k=1000, depletion=0.25, first_year=2021, surveys={"longline": survey})
    data = mse.evaluate(stock, mse.rules.NoFishing(), years=5, deterministic=True).data.squeeze()
    np.testing.assert_allclose(data.indices, 7 * np.sqrt(data.biomass / 250))
