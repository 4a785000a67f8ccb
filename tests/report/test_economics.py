"""The parts of the report that rest on optimisations and fits, from real runs of small scenarios."""

import html
import warnings

import pytest

import mse
from mse.report.evidence import Evidence
from mse.report.sections.contrasts import contrasts
from mse.report.sections.verdict import verdict

BLUEFIN = """
format = 1
years = 10
deterministic = true
objectives.catch_variation = { at_most = 0.1 }
models.east = { base = "bluefin-east" }
[optimise]
together = { gears = "restricted" }
apart = { gears = "unrestricted" }
quota = { instrument = "tac" }
path = { controls = "yearly", min_final_b_ratio = 1 }
impossible = { min_b_ratio = 5 }
regret = { kind = "regret", controls = "constant" }
hindsight = { kind = "hindsight" }
"""
RIVALS = """
format = 1
years = 8
replicates = 20
rules.hockey = { kind = "ramp" }
[models]
a = { base = "mackerel", depletion = 0.5 }
b = { base = "mackerel", depletion = 0.9, r = 0.3 }
[optimise]
oracle = { objective = "mean_catch", per_model = true }
tuned = { rule = "hockey", vary = { target = [0.2, 1] } }
edge = { kind = "frontier", rule = "hockey", vary = { target = [0.2, 3] }, against = "catch_variation" }
"""


def ran(scenario, folder):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.MseWarning)
        if "\n" in scenario:
            (folder / "study.toml").write_text(scenario, encoding="utf-8")
        results = mse.run(folder / "study.toml" if "\n" in scenario else scenario, out=folder / "out", replicates=20)
    return results, html.unescape((folder / "out" / "report.html").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def bluefin(tmp_path_factory):
    return ran(BLUEFIN, tmp_path_factory.mktemp("bluefin"))


@pytest.fixture(scope="module")
def rivals(tmp_path_factory):
    return ran(RIVALS, tmp_path_factory.mktemp("rivals"))


def test_only_policies_that_differ_in_one_respect_are_contrasted(bluefin):
    found = {(each.respect, each.rule, each.baseline) for each in contrasts(Evidence(bluefin[0]))}
    assert found == {("gears", "apart", "together"), ("instrument", "together", "quota")}


def test_gains_by_gear_and_by_nation_each_add_up_to_the_whole(bluefin):
    bars = [bar.get_width() for bar in mse.plots.gains(bluefin[0]).axes[0].patches]
    npv = bluefin[0].metrics("npv").query("model == 'all'").set_index("rule").value
    assert [sum(bars[:5]), sum(bars[5:8]), bars[8]] == pytest.approx([npv["apart"] - npv["together"]] * 3)


def test_the_first_screen_names_the_gears_that_the_best_closes(bluefin):
    optima = bluefin[0].tables["optima"].query("problem == 'apart' and value < 1e-9")
    assert Evidence(bluefin[0]).standings.on().passing[0] == "apart"
    assert list(optima.control) == ["purse_seine", "bait_boat"]
    assert "<dt>Who loses</dt><dd>It leaves no catch for purse seine and bait boat." in bluefin[1]


def test_each_finding_has_its_part_and_a_failed_solve_is_no_optimum(bluefin):
    economics = bluefin[1].partition('id="economics"')[2].partition('id="cautions"')[0]
    parts = ["Who gains", "by nation", "Optimal paths", "shadow prices", "What the limits cost", "foresight", "Regret"]
    assert [part for part in parts if part not in economics] == []
    assert "no optimum: infeasible" in economics
    assert "impossible" not in Evidence(bluefin[0]).standings.on().order


def test_the_path_that_is_drawn_is_the_optimum(bluefin):
    drawn = mse.plots.optimal_paths(bluefin[0]).axes[0].patches[0].get_data().values
    assert drawn.tolist() == bluefin[0].tables["optima"].query("problem == 'path'").value.tolist()


def test_a_policy_that_knows_the_truth_is_shown_but_not_ranked(rivals):
    evidence, oracle = Evidence(rivals[0]), "oracle (knowing the truth)"
    assert evidence.estimates.value("mean_catch", "all", oracle) > evidence.estimates.value(
        "mean_catch", "all", "tuned"
    )
    assert evidence.standings.on().benchmarks == [oracle]
    assert oracle not in " ".join(verdict(evidence).points.values())
    assert "not ranked" in rivals[1]


def test_the_frontier_and_the_tuning_are_shown(rivals):
    line = mse.plots.frontier(rivals[0]).axes[0].lines[0]
    assert sorted(line.get_ydata()) == sorted(rivals[0].tables["frontier"].y.dropna())
    assert "The frontier" in rivals[1] and "How the candidates were tuned" in rivals[1]


def test_a_fitted_model_brings_its_diagnostics(tmp_path):
    results, page = ran("hake", tmp_path)
    assert "Fit and residuals" in page.partition('id="fits"')[2]
    assert (tmp_path / "out" / "figures" / "fit-fox-fit.svg").exists()
    assert "equilibrium" in mse.plots.fit(results, model="fox")


MINING = """
format = 1
years = 8
replicates = 20
rules.closed = { kind = "no-fishing" }
models.a = { base = "mackerel", depletion = 0.6, price = 1000, cautions = ["This stock is made up."] }
[optimise]
path = { controls = "yearly", training = 2, min_final_b_ratio = 0.3 }
never = { min_b_ratio = 5 }
nor = { min_b_ratio = 6 }
regret = { kind = "regret", controls = "constant", subsample = 3 }
hindsight = { kind = "hindsight", instrument = "effort", subsample = 2 }
"""


@pytest.fixture(scope="module")
def mining(tmp_path_factory):
    return ran(MINING, tmp_path_factory.mktemp("mining"))


def test_the_first_screen_doubts_a_winning_optimum_and_failures_do_not_crowd_out_warnings(mining):
    assert Evidence(mining[0]).standings.on().passing[0] == "path"
    said = mining[1].partition("Bear in mind")[2].partition("</dd>")[0]
    assert [part for part in ("mines the stock", "1 more failure", "made up") if part not in said] == []


def test_the_error_of_a_regret_on_three_futures_uses_students_t(mining):
    row = mining[0].tables["regret"].query("model == 'all' and rule == 'closed'").iloc[0]
    ends = [(line[0, 0], line[1, 0]) for line in mse.plots.regret(mining[0]).axes[0].collections[0].get_segments()]
    assert pytest.approx((row.regret - 4.303 * row.se, row.regret + 4.303 * row.se), rel=1e-3) in ends


def test_hindsight_says_what_it_solved_and_on_how_few_futures(mining):
    said = mining[1].partition("What foresight would be worth")[2].partition("</table>")[0]
    assert "only 2 futures" in said and "constant effort" in said


def test_a_limit_that_binds_in_one_year_names_it(bluefin):
    assert "in 2005" in bluefin[1].partition("Floor on the final stock")[2].partition("</tr>")[0]


def test_a_benchmark_is_not_counted_as_a_candidate(rivals):
    assert "2 candidates and 1 benchmark" in rivals[1]
