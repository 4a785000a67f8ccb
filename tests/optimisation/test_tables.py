"""The `[optimise.NAME]` tables, run as a scenario."""

import pandas as pd
import pytest

import mse
from mse.optimisation.problem import OPTIMA_COLUMNS
from mse.rules import NoFishing

SCENARIO = """
format = 1
years = 8
replicates = 12

[models.cod]
kind = "schaefer"
first_year = 2030
k = 1000
q = 0.001
depletion = 0.4
price = 10
effort_cost = 2
process_sd = 0.1
grid = { r = [0.3, 0.5] }

[rules.closed]
kind = "no-fishing"

[optimise.steady]

[optimise.path]
controls = "yearly"
min_final_b_ratio = 0.9

[optimise.each]
per_model = true

[optimise.impossible]
min_b_ratio = 1.9

[optimise.rebuilt]
kind = "recovery"
within = 6

[optimise.afterwards]
kind = "hindsight"
subsample = 12

[optimise.loss]
kind = "regret"
instrument = "effort"
subsample = 3
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    (folder / "cod.toml").write_text(SCENARIO)
    return folder


@pytest.fixture(scope="module")
def results(folder):
    return mse.run(folder / "cod.toml", out=folder / "one")


def npv(results):
    return results.metrics("npv").query("model == 'all'").set_index("rule").value


def test_optima_join_the_comparison_with_their_fresh_scores(results):
    optima = results.tables["optima"]
    assert list(optima.columns) == OPTIMA_COLUMNS
    for name in ("steady", "path", "rebuilt"):
        assert optima.query("problem == @name").objective_fresh.iloc[0] == pytest.approx(npv(results)[name])
    assert optima.query("problem == 'path'").year.tolist() == list(range(2030, 2038))
    assert optima.query("problem == 'steady'").year.isna().all()
    assert results.tables["shadow_prices"].groupby("model").year.min().tolist() == [2030, 2030]
    assert results.tables["constraint_costs"].year.tolist() == [2037]


def test_knowing_the_truth_is_labelled_and_pays(results):
    assert npv(results)["each (knowing the truth)"] > npv(results)["steady"]
    assert results.tables["optima"].query("problem == 'each'").value.nunique() == 2


def test_an_infeasible_problem_keeps_its_row_and_is_not_ranked(results):
    (row,) = results.tables["optima"].query("problem == 'impossible'").itertuples()
    assert row.status == "infeasible" and pd.isna(row.value) and pd.isna(row.objective)
    assert "impossible" not in npv(results)
    assert len(results.failures) == 1 and "impossible" in results.failures[0]


def test_hindsight_is_measured_against_the_best_policy_on_the_same_futures(results):
    information = results.tables["information"]
    assert (information.value > 0).all()
    whole = information.query("model == 'all'").set_index("instrument")
    assert whole.policy_npv["effort"] == pytest.approx(npv(results)["steady"])
    assert whole.wins.sum() == 12


def test_every_rule_has_a_regret_and_none_beats_foresight(results):
    regret = results.tables["regret"]
    assert set(regret.rule) == set(npv(results).index)
    assert (regret.regret > 0).all() and (regret.replicates == 3).all()


def test_the_regret_of_closure_is_the_whole_optimum(cod):
    keys = {"years": 8, "deterministic": True}
    best = mse.optimise(cod, controls="yearly", **keys)
    regret = mse.regret(cod, {"closed": NoFishing(), "best": best.rule}, **keys).query("model == 'all'").regret
    assert regret.tolist() == pytest.approx([best.objective, 0], abs=1e-5 * best.objective)


def test_workers_change_no_bit(results, folder):
    again = mse.run(folder / "cod.toml", out=folder / "two", workers=2)
    for name, table in results.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table, check_exact=True)
