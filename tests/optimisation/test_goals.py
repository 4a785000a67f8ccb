"""A policy takes any metric as its objective or in a limit, and agrees with tuning the same policy."""

import numpy as np
import pytest

import mse
from mse.evaluation.study import build_study
from mse.loop.plan import Plan
from mse.metrics import PGreen, PRecovered, RiskEver
from mse.metrics.thresholds import threshold_of
from mse.optimisation.policy.keys import PolicyKeys
from mse.optimisation.policy.routes import trials_for
from mse.rules import ConstantEffort, ConstantTac

SMALL = {"years": 10, "replicates": 100}


def lean_years(series):
    return (series.catch < 80).mean(axis=0)


def catch_per_effort(series):
    """It has no value without fishing, and is far from 1."""
    return 1e9 * (series.catch / series.effort).mean(axis=0)


CATCH = {"mean_catch": {"at_least": 90}}


@pytest.mark.parametrize(
    ("instrument", "objective", "limits"),
    [
        ("effort", "mean_catch", {"p_green": {"at_least": 0.7}}),
        ("tac", "npv", {"p_green": {"at_least": 0.6, "window": [4, 10]}}),
        ("effort", PGreen(), CATCH),
        ("tac", "p_overfished", CATCH),
        ("effort", {"kind": "npv", "window": [6, 10]}, {"final_biomass": {"at_least": 1.2}}),
        ("tac", "mean_catch", {"lean": {"metric": lean_years, "at_most": 0.02}, "p_recovered": {"at_least": 0.5}}),
        ("effort", catch_per_effort, CATCH),
        ("effort", {"kind": "years_to_recover", "target": 1.2}, CATCH),
    ],
)
def test_the_best_constant_policy_is_that_of_tuning(cod, instrument, objective, limits):
    asked = {"objective": objective, "subject_to": limits, **SMALL}
    best = mse.optimise(cod, instrument=instrument, **asked)
    rule, ends = (ConstantTac(tac=1), [1, 150]) if instrument == "tac" else (ConstantEffort(effort=1), [10, 400])
    tuned = mse.tune(cod, rule, vary={instrument: ends}, **asked)
    assert (best.status, tuned.status) == ("optimal", "optimal")
    assert best.objective == pytest.approx(tuned.objective, rel=2e-3, abs=1.1e-3)  # A share moves in steps of 1e-3.


def test_a_limit_on_overfishing_holds_effort_to_that_of_msy(cod):
    asked = {"objective": "mean_catch", "subject_to": {"p_overfishing": {"at_most": 0}}, "years": 6}
    best = mse.optimise(cod.replace(depletion=0.9), controls="yearly", deterministic=True, **asked)
    assert best.controls["all"].tolist() == pytest.approx([cod.r / 2 / cod.q] * 6, rel=1e-3)


@pytest.mark.parametrize(
    ("objective", "limits"),
    [("npv", {"p_green": {"at_least": 0.6}}), ("p_green", CATCH), ("npv", {"catch_variation": {"at_most": 0.12}})],
)
def test_a_path_meets_any_limit_and_beats_the_best_constant(cod, objective, limits):
    # Given errors make the training futures those of the evaluation.
    stock = cod.replace(errors=np.random.default_rng(2).normal(0, 0.1, (100, 10)))
    steady, path = (
        mse.optimise(stock, objective=objective, subject_to=limits, controls=controls, **SMALL)
        for controls in ("constant", "yearly")
    )
    assert "simulation route" in path.message and path.objective > 1.005 * steady.objective
    results = mse.evaluate(stock, path.rule, **SMALL)
    assert results.metrics(objective).value.iloc[0] == pytest.approx(path.objective)
    ((name, bounds),) = limits.items()
    value = results.metrics(name).value.iloc[0]
    assert bounds.get("at_least", 0) * (1 - 1e-5) <= value <= bounds.get("at_most", np.inf) * (1 + 1e-5)


def test_both_routes_agree_on_sums_over_a_window(cod):
    asked = {"objective": {"kind": "npv", "window": [1, 5]}, "years": 8, "deterministic": True, "controls": "yearly"}
    asked["subject_to"] = {"mean_catch": {"at_least": 150, "window": [6, 8]}}
    simulated, algebraic = (mse.optimise(cod, route=route, **asked) for route in ("simulation", None))
    assert "algebraic route" in algebraic.message and algebraic.constraint_costs.unit.tolist() == ["EUR per t"]
    assert simulated.objective == pytest.approx(algebraic.objective, rel=1e-3)


def test_a_limit_that_no_policy_meets_is_named_with_the_nearest_value(cod):
    stock = cod.replace(depletion=0.3)  # Unfished, it passes half of k after ln(7/3) / 0.4 = 2.1 years.
    best = mse.optimise(stock, subject_to={"p_green": {"at_least": 0.9}}, years=10, deterministic=True)
    assert best.status == "infeasible" and "p_green is 0.8, where p_green asks for at least 0.9" in best.message


@pytest.mark.parametrize(
    "kind", ["p_green", "p_overfished", "p_overfishing", "p_recovered", "risk_mean", "risk_ever", "risk_worst_year"]
)
def test_a_margin_is_positive_just_where_the_share_is_within_its_limit(cod, kind):
    models = {"a": cod.replace(depletion=0.4, process_sd=0.25, weight=3), "b": cod.replace(r=0.3)}
    side = "at_least" if kind in ("p_green", "p_recovered") else "at_most"
    keys = PolicyKeys(objective="p_closed", instrument="tac", subject_to={kind: {side: 0.7 if "l" in side else 0.3}})
    trials = trials_for(keys, build_study(models, {}, Plan(years=8, replicates=30)))
    (limit,), seen = trials.limits, set()
    for tac in range(0, 200, 20):
        scores = trials.replay(ConstantTac(tac=tac), limit.metric)
        seen.add(met := bool(limit.sides[0][1] * (scores.figure(limit.metric) - limit.sides[0][0]) >= -1e-12))
        assert (limit.slacks(scores).min() >= 0) == met
    assert seen == {True, False} or kind == "p_recovered"


def test_a_subclass_that_scores_in_its_own_way_has_no_threshold():
    class Wary(RiskEver):
        def values(self, series):
            return series.b_ratio[-1] < self.limit

    assert threshold_of(Wary()) is None and threshold_of(PRecovered(target=2)).level == 2


def test_answers_show_as_tables_with_users_text_escaped(cod):
    def catch(series):
        return series.catch.mean(axis=0)

    catch.__name__, keys = "<b>", {"years": 3, "deterministic": True}
    best = mse.optimise(cod.replace(gears=["<b>"]), gears="unrestricted", objective=catch, **keys)
    tuned = mse.tune(cod, ConstantTac(tac=1), vary={"tac": [1, 50]}, objective=catch, **keys)
    for page in (best._repr_html_(), tuned._repr_html_()):
        assert "<table" in page and "&lt;b&gt;" in page and "<b>" not in page


def test_running_out_of_memory_is_no_fault_of_a_setting(cod):
    def greedy(data, tac=10):
        raise MemoryError

    with pytest.raises(mse.RunError) as caught:
        mse.tune(cod, greedy, vary={"tac": [1, 50]}, years=2, deterministic=True)
    assert "No setting" not in str(caught.value)


def test_the_report_words_any_objective(tmp_path):
    (tmp_path / "s.toml").write_text(
        'format = 1\nyears = 6\nreplicates = 20\n[models.m]\nbase = "mackerel"\n[optimise.safe]\n'
        'objective = { kind = "p_overfished", window = [3, 6] }\nsubject_to = { mean_catch = { at_least = 5e4 } }\n'
    )
    results = mse.run(tmp_path / "s.toml", out=tmp_path / "out")
    assert results.tables["policies"].objective_name.tolist() == ["p_overfished[3-6]"]
    assert "for the lowest years overfished" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
