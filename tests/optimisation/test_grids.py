"""Optima on a saw-tooth, set against policies that a dense search found."""

import numpy as np
import pytest

import mse
from mse.models import Fox, shipped
from mse.optimisation.answer import Answer
from mse.optimisation.foresight import tables as foresight
from mse.optimisation.policy.by_model import ByModel
from mse.study.shipped import catalogue


def best_on_a_grid(best):
    """Over constant policies with one control, on the training futures."""
    trials = best._trials
    scores = trials.score(trials.variables.sizes[0] * np.linspace(0, 1, 400)[None, None])
    met = np.all([np.ones(400), *(slack.min(axis=0) >= 0 for slack in trials.slacks(scores))], axis=0)
    return trials.goal.value(scores)[met].max()


@pytest.mark.parametrize(
    ("rivals", "keys"),
    [
        (False, {"subject_to": {"risk_ever": {"at_most": 0.1, "window": [8, 25]}}}),
        (True, {"objective": "cvar"}),
        (True, {"min_final_b_ratio": 0.5}),
    ],
)
def test_no_tac_on_a_dense_grid_beats_the_optimum(cod, rivals, keys):
    cod = cod.replace(process_sd=0.2)
    slow = Fox(r=0.1, k=1000, q=0.001, depletion=0.3, price=10, effort_cost=2, process_sd=0.2, catch_unit="t")
    models = {"a": cod.replace(weight=9), "b": slow.replace(currency="EUR")} if rivals else cod
    best = mse.optimise(models, instrument="tac", replicates=100, **keys)
    assert best.objective >= 0.999 * best_on_a_grid(best)


def test_mixes_that_empty_the_stock_do_not_crowd_out_a_better_one():
    west, keys = shipped("bluefin-west"), {"discount_rate": 0.25, "replicates": 20}
    best = mse.optimise(west, gears="unrestricted", **keys)
    seines = mse.rules.ConstantEffort(multiple={"longline": 0, "purse_seine": 8, "rod_reel": 0, "remainder": 1})
    assert best.objective_fresh >= mse.evaluate(west, seines, **keys).metrics("npv").value.iloc[0]


def test_the_algebraic_route_says_when_a_ceiling_keeps_it_from_the_best():
    west, keys = shipped("bluefin-west"), {"deterministic": True, "years": 8, "discount_rate": 0.2}
    traced = mse.optimise(west, route="algebraic", **keys)
    assert mse.optimise(west, **keys).objective > 1.4 * traced.objective
    assert any("not the best policy" in caution for caution in traced.cautions)


def test_a_path_that_follows_the_luck_of_its_futures_says_so(cod):
    cod, keys = cod.replace(process_sd=0.2), {"instrument": "tac", "years": 12, "replicates": 200}
    path = mse.optimise(cod, controls="yearly", training=3, **keys)
    assert mse.optimise(cod, **keys).objective_fresh > path.objective_fresh
    assert any("a constant policy does better" in line for line in path.cautions)
    assert not any("constant" in line for line in mse.optimise(cod, controls="yearly", deterministic=True).cautions)


def test_a_failed_solve_leaves_the_count_of_wins_empty(cod, monkeypatch):
    solve = foresight.solved_alone

    def failing(task):
        return Answer("failed", "No") if task.trials.replicates == range(1, 2) else solve(task)

    monkeypatch.setattr(foresight, "solved_alone", failing)
    assert mse.hindsight(cod, subsample=2, replicates=4, years=5).information.wins.isna().all()


def test_costs_have_units_that_can_be_read(cod):
    keys = {"objective": "mean_catch", "controls": "yearly", "max_change": 0.1, "years": 6, "deterministic": True}
    best = mse.optimise(cod.replace(effort_unit="days"), min_final_b_ratio=0.9, **keys)
    assert set(best.constraint_costs.unit) == {
        "t of mean catch per unit of effort (days)",
        "t of mean catch per t of spawning biomass",
    }


def test_users_are_not_offered_the_rule_that_knows_the_truth():
    offered = catalogue()["rule kinds"]
    assert "constant-tac" in offered and ByModel.kind not in offered
