"""Answers that theory gives, and the limits that a policy may be held to."""

import numpy as np
import pyomo.environ as pyo
import pytest

import mse
from mse.models import Schaefer
from mse.rules import ConstantEffort, ConstantTac

ROUTES = ["simulation", "algebraic"]
PATH = {"controls": "yearly", "years": 15, "deterministic": True}


def run(model, best, **keys):
    return mse.evaluate(model, {"best": best.rule}, **keys)


def series(model, best, variable, **keys):
    return run(model, best, **keys).data[variable].to_numpy().squeeze()


def test_a_long_path_settles_at_clarks_golden_rule(cod):
    best = mse.optimise(cod, controls="yearly", years=80, discount_rate=0.1, deterministic=True)
    free, impatience = 0.2, np.log(1.1) / cod.r
    golden = cod.k / 4 * (free + 1 - impatience + np.sqrt((free + 1 - impatience) ** 2 + 8 * free * impatience))
    assert series(cod, best, "biomass", years=80, deterministic=True)[20:50] == pytest.approx(golden, rel=0.005)
    assert any("mines the stock" in line for line in best.cautions)


@pytest.mark.parametrize("keys", [{"discount_rate": 0}, {"objective": "mean_catch"}])
def test_without_discounting_or_costs_a_path_settles_at_bmsy(keys):
    stock = Schaefer(r=0.4, k=1000, depletion=0.2, price=1)
    best = mse.optimise(stock, instrument="tac", controls="yearly", years=50, deterministic=True, **keys)
    assert series(stock, best, "biomass", years=50, deterministic=True)[15:35] == pytest.approx(500, rel=0.005)
    assert any("ceiling" in line for line in best.cautions)


def test_a_shadow_price_matches_a_finite_difference_on_several_futures(cod):
    keys = {"controls": "yearly", "years": 10, "replicates": 4}
    best = mse.optimise(cod, **keys)
    low, high = (mse.optimise(cod.replace(depletion=depletion), **keys).objective for depletion in (0.499, 0.501))
    assert best.shadow_prices.value[0] == pytest.approx((high - low) / 2, rel=1e-4)
    assert best.shadow_prices.unit[0] == "EUR per t"


@pytest.mark.parametrize("route", ROUTES)
def test_a_final_floor_holds_and_costs_what_a_finite_difference_says(cod, route):
    best, tighter = (mse.optimise(cod, min_final_b_ratio=level, route=route, **PATH) for level in (1.2, 1.21))
    assert 600 <= series(cod, best, "biomass", years=15, deterministic=True)[-1] < 600.1
    (cost,) = best.constraint_costs.itertuples()
    assert (cost.constraint, cost.year, cost.unit) == ("min_final_b_ratio", 15, "EUR per t of spawning biomass")
    assert cost.value == pytest.approx((best.objective - tighter.objective) / 5, rel=0.02)
    assert not best.cautions


@pytest.mark.parametrize("route", ROUTES)
def test_floors_and_a_limit_on_change_hold_in_the_simulator(cod, route):
    stock = cod.replace(depletion=0.35)
    limits = {"min_b_ratio": 0.75, "max_change": 0.15, "min_catch": {"fleet": 40}, "min_profit": {"all": 200}}
    best = mse.optimise(stock, instrument="tac", route=route, **limits, **PATH)
    data = run(stock, best, years=15, deterministic=True).data.squeeze()
    catch = data.total_catch.to_numpy()[:-1]
    assert data.b_ratio[1:].min() == pytest.approx(0.75, abs=1e-3) and data.b_ratio[1:].min() >= 0.75
    assert np.abs(catch[1:] / catch[:-1] - 1).max() == pytest.approx(0.15, abs=1e-3)
    assert catch.min() >= 40 and data.total_profit.min() >= 200
    assert {"min_b_ratio", "max_change"} <= set(best.constraint_costs.constraint)
    assert best.objective < mse.optimise(stock, instrument="tac", **PATH).objective


@pytest.mark.parametrize("instrument", ["tac", "effort"])
def test_both_routes_find_the_same_path_on_several_futures(cod, instrument):
    keys = {"controls": "yearly", "years": 15, "replicates": 5, "min_final_b_ratio": 1, "instrument": instrument}
    simulated, algebraic = (mse.optimise(cod, route=route, **keys) for route in ROUTES)
    assert simulated.objective == pytest.approx(algebraic.objective, rel=1e-3)


def test_a_users_constraint_binds_and_is_priced(cod):
    def solve(most):
        def cap(model):
            model.market = pyo.Constraint(model.years, rule=lambda m, year: m.catch["all", year] <= most)

        return mse.optimise(cod, edit=cap, **PATH)

    best = solve(110)
    assert series(cod, best, "total_catch", years=15, deterministic=True)[:-1].max() == pytest.approx(110)
    costs = best.constraint_costs
    assert set(costs.constraint) == {"market"} and 15 in set(costs.year)
    assert costs.value.sum() == pytest.approx((best.objective - solve(109.9).objective) / 0.1, rel=0.01)


@pytest.mark.parametrize("instrument", ["tac", "effort"])
def test_no_constant_on_a_fine_grid_beats_the_optimum(cod, instrument):
    # Given errors make the training futures those of the evaluation.
    stock = cod.replace(errors=np.random.default_rng(3).normal(0, 0.15, (60, 20)))
    best = mse.optimise(stock, instrument=instrument, years=20, replicates=60)
    make = (lambda x: ConstantTac(tac=x)) if instrument == "tac" else (lambda x: ConstantEffort(effort=2 * x))
    grid = mse.evaluate(stock, {f"{x:g}": make(x) for x in np.arange(60, 125, 0.5)}, years=20, replicates=60)
    top = grid.metrics("npv").value.max()
    assert top <= best.objective * (1 + 1e-6) < 1.005 * top


def test_the_fresh_score_is_that_of_an_evaluation_and_not_the_training_score(cod):
    keys = {"years": 12, "replicates": 100, "seed": 5, "management": mse.Management(implementation_cv=0.2)}
    best = mse.optimise(cod, **keys)
    assert best.objective_fresh == pytest.approx(run(cod, best, **keys).metrics("npv").value.iloc[0], rel=1e-12)
    assert best.objective_fresh != pytest.approx(best.objective, rel=1e-5)


def test_cvar_is_the_mean_of_the_worst_futures_on_both_routes(cod):
    stock, keys = cod.replace(errors=np.random.default_rng(4).normal(0, 0.2, (20, 10))), {"years": 10, "replicates": 20}
    simulated, algebraic = (mse.optimise(stock, objective="cvar", tail=0.2, route=route, **keys) for route in ROUTES)
    npv = series(stock, simulated, "total_profit", **keys)[:, :-1] @ 1.04 ** -np.arange(1, 11)
    assert simulated.objective == pytest.approx(np.sort(npv)[:4].mean())
    assert algebraic.objective == pytest.approx(simulated.objective, rel=1e-5)
    assert simulated.controls["all"] < mse.optimise(stock, **keys).controls["all"]


@pytest.mark.parametrize(
    ("route", "controls", "replicates"),
    [("simulation", "constant", 300), ("simulation", "yearly", 300), ("algebraic", "yearly", 20)],
)
@pytest.mark.parametrize("risk", ["risk_ever", "risk_worst_year", "risk_mean"])
def test_a_risk_limit_is_met_and_used_up(cod, risk, route, controls, replicates):
    stock = cod.replace(errors=np.random.default_rng(5).normal(0, 0.12, (replicates, 8)))
    keys = {"years": 8, "replicates": replicates}
    best = mse.optimise(
        stock, subject_to={risk: {"at_most": 0.1, "limit": 0.8}}, route=route, controls=controls, **keys
    )
    assert 0.08 <= run(stock, best, **keys).metrics({"kind": risk, "limit": 0.8}).value.iloc[0] <= 0.1 + 1e-12


def test_a_floor_that_few_futures_met_is_flagged_on_fresh_ones(cod):
    best = mse.optimise(cod, controls="yearly", min_b_ratio=0.7, training=2, years=8, replicates=200)
    assert any("On fresh futures" in line and "2 futures" in line for line in best.cautions)


@pytest.mark.parametrize("route", ROUTES)
def test_one_policy_serves_the_weighted_models(cod, route):
    models = {"slow": cod.replace(r=0.2, weight=3), "fast": cod.replace(r=0.6), "test": cod.replace(r=0.05, weight=0)}
    keys = {"years": 15, "deterministic": True}
    best = mse.optimise(models, route=route, **keys)
    rules = {str(step): ConstantEffort(effort=best.controls["all"] * step) for step in (0.99, 1, 1.01)}
    npv = mse.evaluate(models, rules, **keys).metrics("npv").query("model == 'all'").set_index("rule").value
    assert npv.idxmax() == "1" and npv["1"] == pytest.approx(best.objective)


def test_a_fishery_that_cannot_pay_is_closed(cod):
    for route in ROUTES:
        best = mse.optimise(cod.replace(effort_cost=20), route=route, years=10, deterministic=True)
        assert (best.status, best.controls["all"], best.objective) == ("optimal", 0, 0)
