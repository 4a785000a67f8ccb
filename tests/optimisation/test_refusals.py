"""Problems that are infeasible, too large or badly put."""

import pyomo.environ as pyo
import pytest

import mse
from mse.models import Schaefer, shipped
from mse_solvers import bridge

SHORT = {"years": 6, "deterministic": True}


def test_a_floor_beyond_an_unfished_stock_reports_what_can_be_reached(cod):
    with pytest.warns(mse.MseWarning, match="no fishing at all"):
        best = mse.optimise(cod, min_b_ratio=1.5, **SHORT)
    assert (best.status, best.rule) == ("infeasible", None)
    assert "1.197 BMSY" in best.message  # Logistic growth from half of k: 2 / (1 + exp(-0.4)).


@pytest.mark.parametrize("route", ["simulation", "algebraic"])
def test_limits_that_conflict_report_the_nearest_policy(cod, route, backend):
    best = mse.optimise(cod, instrument="tac", min_b_ratio=1, min_catch={"all": 120}, route=route, **SHORT)
    assert (best.status, best.rule) == ("infeasible", None)
    assert "where min_catch is 120" in best.message and "where min_b_ratio asks for 1" in best.message


def test_a_users_impossible_constraint_is_named(cod):
    def greedy(model):
        model.greedy = pyo.Constraint(expr=model.spawning_biomass[0, 2] >= 900)

    best = mse.optimise(cod, edit=greedy, **SHORT)
    assert best.status == "infeasible" and "greedy" in best.message


def test_a_solve_that_does_not_converge_keeps_its_status(cod, monkeypatch):
    for options in (bridge._STEADY, bridge._BOLD):
        monkeypatch.setitem(options, "max_iter", 2)
    best = mse.optimise(cod, controls="yearly", **SHORT)
    assert (best.status, best.rule) == ("iteration-limit", None)
    assert best.controls.isna().all().all() and best.shadow_prices.empty


def test_a_pyomo_model_beyond_the_limit_is_refused_with_its_size():
    with pytest.raises(mse.InputError, match=r"about 675,125 variables.*100,000.*training = 147"):
        mse.optimise(shipped("bluefin-east"), gears="unrestricted", controls="yearly", route="algebraic", training=1000)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"instrument": "quota"}, "instrument is 'quota'"),
        ({"tail": 0.2}, "tail has no part"),
        ({"max_change": 0.2}, "max_change has no part"),
        ({"max_change": 20, "controls": "yearly"}, "Did you mean 0.2"),
        ({"min_catch": {"flet": 1}}, "Did you mean fleet"),
        ({"subject_to": {"p_green": {"at_least": 0.6}}, "route": "algebraic"}, 'express p_green.*"simulation"'),
        ({"objective": "final_biomass", "edit": print}, "express final_biomass.*no edit"),
        ({"objective": "p_green", "controls": "yearly", "years": 300}, "Only that route takes p_green"),
        ({"objective": "cvr"}, "Did you mean cvar"),
        ({"objective": {"kind": "p_green", "window": [1, 99]}}, "objective.window ends in year 99"),
        ({"subject_to": {"risk_ever": {"at_least": 0.6}}}, "at_most alone"),
        ({"subject_to": {"risk_ever": {"at_most": 5}}}, "Did you mean 0.05"),
        ({"training": 2000}, "1,000 replicates"),
        ({"route": "simulation", "edit": print}, "algebraic route"),
        ({"route": "simulation", "controls": "yearly", "years": 300}, "at most 200 controls"),
        ({"edit": lambda model: model.catch["all", 1066], "replicates": 1}, "edit failed"),
    ],
)
def test_a_bad_key_is_refused_with_its_remedy(cod, keys, words):
    with pytest.raises(mse.InputError, match=words):
        mse.optimise(cod, **keys)


def test_npv_needs_a_price_and_free_gears_need_alike_models(cod):
    with pytest.raises(mse.InputError, match="mean_catch"):
        mse.optimise(Schaefer(r=0.4, k=1000))
    with pytest.raises(mse.InputError, match="same gears"):
        mse.optimise({"a": cod, "b": cod.replace(gears=["net"])}, gears="unrestricted")
