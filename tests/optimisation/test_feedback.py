"""The best feedback rule, its ladder, and the worth of monitoring."""

import pickle

import numpy as np
import pandas as pd
import pytest

import mse
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import build_study
from mse.loop.plan import Plan
from mse.optimisation.feedback.monitoring import Condition
from mse.optimisation.problem import as_problem

PLAN = {"years": 10, "replicates": 60, "observation": {"index_cv": 0.3}}
QUICK = {"controls": "feedback", "points": 3} | PLAN
GREEN = {"p_green": {"at_least": 0.6, "window": [6, 10]}}
SCENARIO = """
format = 1
years = 10
replicates = 60
observation = { index_cv = 0.3 }
[models.cod]
kind = "schaefer"
r = 0.4
k = 1000
depletion = 0.3
process_sd = 0.1
history = { last_year = 2020, catch = [80, 80, 80], index = [310, 290, 300] }
[objectives]
p_green = { at_least = 0.6, window = [%s, 10] }
[optimise.best]
controls = "feedback"
signal = "index"
instrument = "tac"
objective = "mean_catch"
points = 3
max_change = 0.3
subject_to = %s
"""


def run(tmp_path, text):
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    return mse.run(tmp_path / "study.toml", out=tmp_path / "out", workers=1)


def npv(results):
    return results.metrics("npv").query("model == 'all'").set_index("rule").value


def test_without_noise_it_holds_the_stock_at_the_golden_rule():
    """Without costs, Clark's golden rule puts a year's growth factor at 1 + the discount rate."""
    stock = mse.models.Schaefer(r=0.4, k=1000, depletion=0.2, price=1, effort_cost=0, time_step="annual")
    plan = {"years": 50, "discount_rate": 0.12, "deterministic": True}
    best = mse.optimise(stock, controls="feedback", instrument="tac", points=2, **plan)
    biomass = mse.evaluate(stock, best.rule, **plan).data.biomass.squeeze()
    assert float(biomass[20]) == pytest.approx(1000 * (0.4 - 0.12) / 0.8, rel=0.03)


def test_with_a_terminal_value_a_short_horizon_leaves_more_fish(cod):
    plain, lasting = (mse.optimise(cod, **QUICK | {"years": 4}, terminal_value=on, ladder=on) for on in (False, True))
    results = mse.evaluate(cod, {"plain": plain.rule, "lasting": lasting.rule}, **PLAN | {"years": 4})
    left = results.metrics("final_biomass").query("model == 'all'").set_index("rule").value
    assert left["plain"] < 0.8 < left["lasting"]
    assert lasting.ladder.value[1] == pytest.approx(lasting.objective_fresh)


def test_the_answer_is_an_ordinary_rule_and_the_ladder_rests_on_the_studys_futures(cod):
    best = mse.optimise(cod, **QUICK, subject_to=GREEN, foresight=3)
    results = mse.evaluate(cod, {"best": best.rule}, **PLAN)
    assert best.objective_fresh == pytest.approx(npv(results)["best"])
    assert list(best.controls["all"]) == list(best.rule.effort) == sorted(best.rule.effort)
    ladder = best.ladder.set_index("rung")
    assert list(ladder.index) == ["constant", "rule", "perfect knowledge", "perfect foresight"]
    assert ladder.value.is_monotonic_increasing
    assert (ladder.value["rule"], ladder.se["rule"]) == pytest.approx(results.metrics("npv").iloc[0][["value", "se"]])
    assert ladder.gain.values == pytest.approx(ladder.value - best.objective_fresh, abs=1e-6)
    assert 0 < ladder.gain_se["constant"] < ladder.se["constant"] / 2
    steady = mse.optimise(cod, subject_to=GREEN, confidence=0.95, **PLAN)
    assert ladder.value["constant"] == pytest.approx(steady.objective_fresh, rel=0.01)
    assert mse.optimise(cod, **QUICK, subject_to=GREEN).rule == best.rule


def test_the_ladder_of_cvar_is_the_mean_of_the_worst_futures(cod):
    best = mse.optimise(cod, **QUICK, objective="cvar", tail=0.25, ladder=True)
    profit = mse.evaluate(cod, best.rule, **PLAN).data.total_profit.squeeze().dropna("year").values.T
    worst = np.sort(1.04 ** -np.arange(1, 11) @ profit)[:15]
    assert best.ladder.value[1] == pytest.approx(worst.mean()) == best.objective_fresh


def test_on_stocks_of_different_sizes_it_is_no_worse_than_a_tuned_ramp(cod):
    models = {"small": cod, "large": cod.replace(k=4000, r=0.25, weight=2)}
    goal = {"objective": "mean_catch", "subject_to": GREEN, "confidence": 0.95}
    best = mse.optimise(models, **QUICK, instrument="tac", **goal)
    ramp = mse.tune(models, mse.rules.Ramp(), vary={"target": [0.3, 2], "trigger": [0.5, 2]}, **goal, **PLAN)
    assert best.unit == "F/FMSY"
    assert best.objective > 0.995 * ramp.objective


@pytest.mark.parametrize("instrument", ["tac", "effort"])
def test_by_gear_it_keeps_to_the_caps_and_beats_the_best_constant(instrument):
    model = mse.models.shipped("bluefin-east")
    caps = {"max_catch": model.max_catch, "max_effort_multiple": model.max_effort_multiple}
    model = model.replace(**{key: cap | {"bait_boat": 0} for key, cap in caps.items()})
    keys = {"instrument": instrument, "gears": "unrestricted", "years": 8, "replicates": 12}
    best = mse.optimise(model, controls="feedback", signal="index", points=2, **keys)
    assert best.controls.max()[["trap", "bait_boat"]].tolist() == [10_000 if instrument == "tac" else 1.5, 0]
    assert best.objective > 0.995 * mse.optimise(model, **keys).objective


def test_any_metric_may_be_the_objective_or_a_limit(cod):
    limits = {"catch_variation": {"at_most": 0.08}, "mean_catch": {"at_least": 70}}
    best = mse.optimise(cod, **QUICK, instrument="tac", objective=lambda s: s.b_ratio[-1], subject_to=limits)
    assert best.limits.value[0] <= best.limits.held_to[0] < 0.08
    assert best.limits.value[1] == pytest.approx(best.limits.held_to[1], rel=0.01)


def test_it_follows_a_named_survey(cod):
    model = cod.replace(surveys={"sharp": {"cv": 0.02, "catchability": 7}})
    vague, sharp = (mse.optimise(model, **QUICK, signal="index", index=name) for name in (None, "sharp"))
    assert sharp.rule.index == "sharp"
    assert sharp.objective_fresh > vague.objective_fresh


def test_limits_that_cannot_be_met_give_the_nearest_and_no_rule(cod):
    early = {"p_green": {"at_least": 0.9, "window": [1, 3]}, "risk_ever": {"at_most": 0.5, "limit": 0.4}}
    depleted = cod.replace(depletion=0.25)
    best = mse.optimise(depleted, **QUICK, subject_to=early)
    closed = mse.evaluate(depleted, mse.rules.NoFishing(), **PLAN, objectives=early).metrics("p_green[1-3]").value[0]
    assert (best.status, best.rule, list(best.limits.met)) == ("infeasible", None, [False, True])
    assert best.limits.value_fresh[0] == pytest.approx(closed, abs=0.02)
    assert np.isnan(best.objective_fresh) and best.controls.isna().all(axis=None)


def test_a_metric_that_fails_gives_a_status(cod):
    best = mse.optimise(cod, **QUICK, objective=lambda series: series.catch[99])
    assert (best.status, best.rule) == ("failed", None)


def test_a_study_saves_the_rule_and_gives_its_advice(tmp_path):
    results = run(tmp_path, SCENARIO % (8, '"objectives"'))
    curve = pd.read_csv(tmp_path / "out" / "curves.csv")
    assert not results.failures and list(results.tables["ladder"].rung) == ["constant", "rule", "perfect knowledge"]
    assert results.tables["limits"].value_fresh[0] == pytest.approx(results.metrics("p_green[8-10]").value[0])
    first = results.data.sel(rule="best").squeeze().isel(replicate=0)
    catch, index = [80, 80, 80, float(first.total_catch[0])], [310, 290, 300, float(first["index"][0])]
    data = mse.StockData(years=range(2018, 2022), catch=catch, indices={"index": index})
    advised = mse.advise(data, "best", study=tmp_path / "out", last_tac=float(first.tac[0]))
    assert advised.tac == pytest.approx(float(first.tac[1]))
    signal = advised.steps["Index over its baseline"]
    assert advised.steps["The curve's TAC"] == pytest.approx(np.interp(signal, curve.signal, curve.value))
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "It is the best of one family" in page and "How far from the ideal?" in page
    assert all(f">{value:g}<" in page for value in curve.value)
    assert "far from steady" not in page


def test_the_report_says_when_the_best_rule_swings(tmp_path):
    results = run(
        tmp_path,
        'format = 1\nyears = 15\nreplicates = 10\nobservation.index_cv = 0.3\nmodels.east.base = "bluefin-east"\n'
        'optimise.best = { controls = "feedback", instrument = "tac", points = 3, ladder = false }\n',
    )
    assert results.metrics("catch_variation").value[0] > 0.5
    assert "Its catch is far from steady" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("own", [True, False])
def test_that_nothing_meets_the_studys_own_objectives_is_no_failure(tmp_path, own):
    limits = '"objectives"' if own else "{ p_green = { at_least = 0.99, window = [1, 10] } }"
    others = f"""
[optimise.steady]
objective = "mean_catch"
subject_to = {limits}
[optimise.tuned]
rule = {{ kind = "ramp" }}
vary = {{ target = [0.1, 1] }}
subject_to = {limits}
"""
    results = run(tmp_path, (SCENARIO % (1, limits)).replace("at_least = 0.6", "at_least = 0.99") + others)
    assert len(results.failures) == (0 if own else 3)
    assert set(results.tables["optima"].status) == {"infeasible"}
    assert not results.tables["limits"].met.any()
    assert "Nearest that was found" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_monitoring_gives_the_paired_gain_of_the_rule_that_is_found_under_each_condition(cod):
    keys = {"signal": "index", "instrument": "tac", "points": 2, "subject_to": GREEN}
    conditions = {
        "sharp": {"precision": 10, "observation": {"lag": 0}},
        "rare": {"observation": {"survey_interval": 5}},
    }
    problem = pickle.loads(pickle.dumps(as_problem({"kind": "monitoring", "conditions": conditions} | keys)))
    with Pool() as pool:
        table = problem.solve("m", build_study(cod, {}, Plan(**PLAN)), pool).tables["monitoring"].set_index("condition")
    today, sharp = (
        mse.optimise(cod, controls="feedback", **keys, **PLAN | {"observation": seen}).objective_fresh
        for seen in (PLAN["observation"], {"index_cv": 0.03, "lag": 0})
    )
    assert table.value["as it is"] == pytest.approx(today)
    assert table.value["sharp"] == pytest.approx(sharp, rel=0.01)
    assert table.gain["sharp"] > 2 * table.gain_se["sharp"] and table.gain["rare"] < 0


def test_a_condition_reaches_each_models_own_errors_and_surveys(cod):
    model = cod.replace(
        observation={"index_cv": 0.4, "lag": 2},
        surveys={"a": {"cv": 0.6, "interval": 2}, "b": {}},
        draws={"surveys.b.cv": [0.2, 0.8], "r": [0.3, 0.5]},
    )
    study = build_study(model, {}, Plan(status={"cv": 0.5}))
    changed = Condition(precision=2, observation={"lag": 0, "survey_interval": 3}).applied(study)
    (model,) = changed.models.values()
    seen = changed.plan.observation_of(model)
    assert (seen.index_cv, seen.lag, seen.survey_interval, changed.plan.status.cv) == (0.2, 0, 3, 0.25)
    assert (model.surveys["a"].cv, model.surveys["a"].interval) == (0.3, None)
    assert model.draws == {"surveys.b.cv": (0.1, 0.4), "r": (0.3, 0.5)}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"controls": "constant", "signal": "index"}, "signal has no part with constant controls"),
        ({"index": "spring"}, "the signal is the status"),
        ({"signal": "index", "index": "spring"}, "index names the survey spring"),
        ({"route": "simulation"}, "route has no part"),
        ({"edit": print}, "edit has no part"),
        ({"subject_to": "objectives"}, "the study has none"),
        ({"subject_to": "objective"}, "Did you mean objectives"),
        ({"confidence": 95}, "Did you mean 0.95"),
        ({"foresight": 5, "objective": "cvar"}, "it needs npv or mean_catch"),
    ],
)
def test_keys_that_do_not_suit_are_refused(cod, keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.optimise(cod, **{"controls": "feedback"} | keys)
