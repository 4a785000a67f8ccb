"""A stock at BMSY under the effort of MSY stays there and yields 250 t, which anchors the numbers here."""

import re
from pathlib import Path

import numpy as np
import pytest

import mse
from mse._base.numbers import fixed, places_beside, rounded
from mse.report.evidence import Evidence
from mse.report.outlook import Outlook
from mse.report.sections.verdict import verdict

GREEN = {"p_green": {"at_least": 0.5}}


def answer(results):
    evidence = Evidence(results)
    return verdict(evidence, outlook=Outlook(evidence))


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
    assert answer(results).points["Is the lead real"].startswith("The gap is real")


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
    assert (evidence.standings.on().passing, evidence.standings.on().failed) == (["sound"], ["broken"])
    assert evidence.marks.drawn() == ["sound"]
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
    assert evidence.metrics.limit.value == 0.3
    assert evidence.names.label(evidence.about.objectives["in time"].metric) == "Risk of being below BMSY (year 6)"


def test_the_first_year_is_set_beside_todays_catch(stock, study):
    model = stock(depletion=0.5, history={"last_year": 2029, "catch": [300, 250]})
    points = answer(study(model, {"cut": mse.rules.ConstantTac(tac=200)}, deterministic=True)).points
    assert points["Its first year"] == "Its TAC for 2030 is about 200 t, 20% below today's catch of 250 t."
    assert (
        points["Who loses"] == "The fleet: the catch averages 20% below today's. "
        "In every year it is over 10% below, and then by 20% on average."
    )
    assert "starts at about 1.00 BMSY, and ends every year above its limit of 0.4 BMSY" in points["Its risk"]


def test_a_tac_that_is_already_set_is_not_taken_for_the_winners(stock, study):
    results = study(stock(first_year=2030), {"cut": mse.rules.ConstantTac(tac=200)}, management={"first_tacs": [90]})
    assert (
        answer(results)
        .points["Its first year"]
        .startswith("Its TAC for 2031 (the first that is not already set) is about 200 t")
    )


def test_without_a_history_today_is_the_catch_that_holds_the_stock(stock, study):
    said = answer(study(stock(depletion=0.5), {"msy": 250}, deterministic=True)).points["Its first year"]
    assert said == "It sets no TAC for year 1. The catch would be about 250 t, the same as today's catch of 250 t."


@pytest.mark.parametrize("limit", [0.4, 0.55])
def test_the_winners_risk_and_worst_tenth_are_those_of_its_futures(limit, stock, study):
    late = {"risk_worst_year": {"at_most": 0.9, "window": [9, 12], "limit": limit}}
    results = study(stock(depletion=0.25, process_sd=0.2), {"firm": 250}, objectives=late, replicates=100)
    lowest = results.data.b_ratio.values[0, 0, :, 1:].min(axis=1)
    catch = np.sort(results.data.total_catch.values[0, 0, :, :-1].mean(axis=1))[9:11].mean()
    points = answer(results).points
    assert f"{limit} BMSY in {(lowest < limit).sum()}% of futures" in points["Its risk"]
    assert "the chance in the worst single year, within years 10–13" in points["Its risk"]
    said = [float(x) for x in re.findall(r"[\d.]*\d", points["Its worst tenth"])]
    assert said == [pytest.approx(catch, abs=0.5), pytest.approx(np.sort(lowest)[9:11].mean(), abs=0.005)]


def test_gears_and_nations_that_lose_are_named(study):
    # The base year has 728 t for longline and 249 t for purse seine. The DWFN take 83% of longline, and nothing else.
    quotas = {"longline": 364, "purse_seine": 0, "rod_reel": 1039.45, "remainder": 269}
    results = study(mse.models.shipped("bluefin-west"), {"a": mse.rules.ConstantTac(tac=quotas)}, years=2, replicates=2)
    said = answer(results).points["Who loses"]
    assert said.startswith("It leaves no catch for purse seine. Mean catch is below today's for longline (by 50%)")
    assert "DWFN (by 50%)" in said
    shared = study(
        mse.models.shipped("bluefin-west"), {"a": mse.rules.ConstantTac(multiple=0.5)}, years=2, replicates=2
    )
    assert answer(shared).points["Who loses"].startswith("Every gear loses alike. The whole catch averages 50% below")


def test_gears_share_the_last_real_catch_and_an_idle_one_loses_nothing(study):
    life = {"weight_at_age": [1, 2], "maturity": [0, 1], "natural_mortality": 0.3, "r0": 1e4}
    fleet = {"gears": ["net", "line", "idle"], "selectivity": [[1, 1]] * 3, "base_effort": [0.03, 0.01, 1e-9]}
    past = {"last_year": 2020, "catch": [100, 40]}
    model = mse.models.AgeStructured(**life, **fleet, q=1, recruitment="beverton-holt", steepness=0.8, history=past)
    quotas = mse.rules.ConstantTac(tac={"net": 15, "line": 185, "idle": 0})
    points = answer(study(model, {"a": quotas}, years=2, replicates=2)).points
    assert (
        points["Who loses"]
        == "Mean catch is below today's for net (by 50%). The whole catch averages 5.0 times today's."
    )
    assert points["Its first year"] == "Its TAC for 2021 is about 200, 5.0 times today's catch of 40.0."


def test_the_first_saved_results_tell_the_winners_risks_too():
    points = answer(mse.load(Path(__file__).parents[1] / "promises" / "format-1.nc")).points
    assert "today's catch of" in points["Its first year"] and "BMSY" in points["Its risk"]
    assert "One future in ten" in points["Its worst tenth"] and "today's" in points["Who loses"]


@pytest.mark.parametrize("seed", range(12))
def test_a_lead_never_reads_larger_than_the_figure_that_leads(seed, stock, study):
    model = stock(k=1e6, depletion=0.5, uncertainty={"k": {"cv": 1.5}})
    rules = {"ramp": mse.rules.Ramp(), "small": mse.rules.ConstantTac(tac=100)}
    said = answer(study(model, rules, replicates=100, years=3, seed=seed)).points["Which does best"]
    figure, gap = (float(text.replace(",", "")) for text in re.findall(r"([\d,]+) t\b", said))
    assert figure - 10_000 <= gap <= figure


@pytest.mark.parametrize(("value", "text"), [(5.04, "5.04"), (4.96, "4.96"), (5.0, "5"), (7.4, "7"), (4.6, "4.6")])
def test_rounding_never_hides_the_side_of_an_aim(value, text):
    assert fixed(value, places_beside(value, 0, [5])) == text


@pytest.mark.parametrize(("value", "se", "text"), [(1234.5, 30, "1,230"), (0.034, 5, "0.03"), (-2.345, 0.2, "−2.3")])
def test_a_figure_is_rounded_to_its_error(value, se, text):
    assert rounded(value, se) == text


def test_a_loss_says_how_deep_it_is_and_how_often_the_fishery_closes(stock, study):
    model = stock(depletion=0.9, history={"last_year": 2029, "catch": [100, 100]})
    pulses = mse.rules.Schedule(tac=[300, 0, 0, 60] * 3)
    assert answer(study(model, {"pulses": pulses}, deterministic=True)).points["Who loses"] == (
        "The fleet: the catch averages 10% below today's. In about 9 of the 12 years it is over 10% below, and then "
        "by 80% on average. The fishery is closed in 50% of years."
    )


@pytest.mark.parametrize("efforts", [(200, 120), (200, 170), (230, 229)])
def test_a_lead_is_what_a_reader_gets_by_subtracting(stock, study, efforts):
    evidence = Evidence(study(stock(k=1.3e6), dict(zip("ab", efforts, strict=True)), replicates=30))
    best, second = (
        float(evidence.wording.figure("mean_catch", "all", rule).replace(",", ""))
        for rule in evidence.standings.on().order
    )
    said = re.search(r": ([\d,.]+) t \((.*?)\) more", verdict(evidence).points["Which does best"])
    assert float(said[1].replace(",", "")) == best - second or said[2].endswith("before rounding")
    assert said[2].endswith("before rounding") == (efforts[1] == 229)


def test_a_window_is_dated_as_the_trajectory_dates_the_stock(stock, study):
    model = stock(r=0.4, k=1000, depletion=0.3, first_year=2021, time_step="annual")
    aim = {"limit": 400, "relative_to": "absolute", "window": [2, 6], "at_most": 0.05}
    results = study(model, {"closed": mse.rules.NoFishing()}, objectives={"risk_worst_year": aim}, deterministic=True)
    evidence = Evidence(results)
    under = results.data.year.values[results.data.spawning_biomass.values[0, 0, 0] < 400]
    assert (list(under), evidence.estimates.value(evidence.metrics.risk, "all", "closed")) == ([2021, 2022], 0)
    assert evidence.names.label(evidence.metrics.risk).endswith("(2023–2027)") and "2023-2027" in str(results)


def test_a_tuned_winner_at_the_edge_of_its_range_is_shown_so(scenario):
    more = '[optimise.tuned]\nrule = { kind = "constant-tac", tac = 90 }\nvary = { tac = [85, 95] }\n'
    assert "at the upper end of its range" in " ".join(answer(mse.run(scenario(more))).cautions)


def test_a_curve_on_the_index_is_shown_in_the_surveys_own_units(stock, study):
    history = {"last_year": 2029, "catch": [250] * 3, "index": [0.8, 0.9, 1.0]}
    curve = mse.rules.Feedback(signal="index", levels=[0.5, 2], tac=[0, 300])
    results = study(stock(depletion=0.5, history=history), {"curve": curve}, replicates=5)
    page = mse.write_report(results, "report.html").read_text(encoding="utf-8")
    section = " ".join(re.sub("<[^>]+>", " ", page.partition('<section id="best-rule">')[2]).split())
    assert "Index 0.45 or less 1.8 or more" in section and "value is 1, from 2029. The baseline is 0.9" in section
