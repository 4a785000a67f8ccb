"""A stock at BMSY under the effort of MSY stays there and yields 250 t, which anchors the numbers here."""

import pytest

import mse
from mse.report.evidence import Evidence
from mse.report.rounding import in_column, rounded
from mse.report.sections.verdict import verdict

GREEN = {"p_green": {"at_least": 0.5}}


def answer(results):
    return verdict(Evidence(results))


def test_the_best_is_chosen_among_those_that_pass(stock, study):
    rules = {"greedy": 300, "low": mse.rules.ConstantTac(tac=200), "msy": 250}
    found = answer(study(stock(depletion=0.5), rules, objectives=GREEN, deterministic=True))
    assert found.headline == "2 of the 3 candidates meet the objective: “msy” and “low”."
    assert "“msy” has the highest mean catch, 250.0 t: 50.0 t (25%) more than" in found.points["Which does best"]
    assert "final stock (1.00 against" in found.points["What it costs"]
    assert "no noise" in found.points["Is the lead real"]
    assert "“greedy” would add" in found.points["Price of the objectives"]


def test_it_says_so_when_none_passes_and_names_no_best(stock, study):
    found = answer(
        study(stock(depletion=0.5), {"worse": 600, "bad": 270}, objectives={"final_biomass": {"at_least": 1.2}})
    )
    assert found.headline == "No candidate meets the objective."
    assert "Which does best" not in found.points
    assert found.points["Which comes nearest"].startswith("“bad”")


def test_the_lead_is_judged_by_the_paired_error(stock, study):
    results = study(stock(depletion=0.5), {"a": 150, "b": 151})
    own = results.metrics("mean_catch").query("model == 'all'")
    assert own.value.max() - own.value.min() < own.se.min()
    assert "larger than Monte Carlo error" in answer(results).points["Is the lead real"]


def test_a_lead_within_the_error_is_called_level(stock, study):
    effort = study(stock(depletion=0.8), {"effort": 50}).metrics("mean_catch").value[0]
    results = study(stock(depletion=0.8), {"effort": 50, "tac": mse.rules.ConstantTac(tac=effort + 0.01)})
    assert "within Monte Carlo error" in answer(results).points["Is the lead real"]


def test_equal_rules_share_the_lead(stock, study):
    found = answer(study(stock(), {"a": 100, "b": 100}))
    assert "“a” and “b” share the highest" in found.points["Which does best"]
    assert "Is the lead real" not in found.points


def test_a_failed_run_is_never_ranked(stock, study):
    evidence = Evidence(study(stock(), {"broken": lambda data: 1 / 0, "sound": 100}))
    assert (evidence.standing().passing, evidence.standing().failed) == (["sound"], ["broken"])
    assert evidence.drawn() == ["sound"]
    assert "“broken”" in verdict(evidence).points["Not ranked"]


def test_a_pass_that_luck_could_overturn_is_flagged(stock, study):
    # No failure in 20 futures leaves room for a true risk of 14%.
    results = study(stock(depletion=0.9), {"light": 10}, replicates=20, objectives={"risk_ever": {"at_most": 0.05}})
    assert "“light” passes by less than Monte Carlo error" in answer(results).points["Too close to call"]


def test_a_model_where_the_best_fails_is_named(stock, study):
    models = {"usual": stock(depletion=0.6), "poor": stock(depletion=0.6, r=0.2, weight=0)}
    found = answer(study(models, {"firm": 200, "light": 50}, objectives=GREEN, deterministic=True))
    assert "meets the objectives in 1 of the 2" in found.points["Does it hold"]
    assert "falls short in “poor”" in found.points["Does it hold"]


def test_a_deadline_for_recovery_is_not_taken_for_the_limit(stock, study):
    rebuilt = {"metric": "risk_worst_year", "limit": 1, "window": [5, 5], "at_most": 0.5}
    evidence = Evidence(
        study(stock(), {"a": 100}, objectives={"in time": rebuilt, "risk_ever": {"limit": 0.3, "at_most": 1}})
    )
    assert evidence.limit.value == 0.3
    assert evidence.label(evidence.about.objectives["in time"].metric) == "Risk of being below BMSY (year 5)"


@pytest.mark.parametrize(("value", "text"), [(5.04, "5.04"), (4.96, "4.96"), (5.0, "5"), (7.4, "7"), (4.6, "4.6")])
def test_rounding_never_hides_the_side_of_an_aim(value, text):
    assert in_column(value, 0, [5]) == text


@pytest.mark.parametrize(("value", "se", "text"), [(1234.5, 30, "1,230"), (0.034, 5, "0.03"), (-2.345, 0.2, "−2.3")])
def test_a_figure_is_rounded_to_its_error(value, se, text):
    assert rounded(value, se) == text
