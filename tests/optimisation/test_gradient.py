"""Exact derivatives against finite differences of the simulator, and the route that climbs by them."""

import numpy as np
import pytest

import mse
from mse.evaluation.study import build_study
from mse.loop.plan import Plan
from mse.models import AgeStructured, Model, Outcome, Schaefer, shipped
from mse.optimisation.climbing import ScaledTrials
from mse.optimisation.policy import jacobian
from mse.optimisation.policy.routes import trials_for
from mse.optimisation.policy.scaling import scaled_policy
from mse.optimisation.policy.table import Policy
from mse.optimisation.scores import AT_CEILING

YEARS = 4
LIFE = {"weight_at_age": [0.1, 0.6, 1.3, 2], "maturity": [0, 0.3, 1, 1], "natural_mortality": 0.3, "r0": 100}
LIFE |= {"recruitment": "beverton-holt", "steepness": 0.7, "q": 1, "catch_follows": "mortality", "process_sd": 0.3}
LIFE |= {"gears": ["trawl", "shrimp"], "selectivity": [[0.2, 0.7, 1, 1], [1, 0.4, 0.1, 0]], "base_effort": [0.2, 0.1]}
LIFE |= {"price": [2, 1], "effort_cost": 5}
GROUPS = {"north": {"moves_to": {"south": [[0] * 4, [0, 0.1, 0.2, 0.3]]}}, "south": {"natural_mortality": 0.4}}
INTRICATE = {"groups": GROUPS, "seasons": [0.25, 0.75], "spawning_time": 0.4, "split": "f", "recruitment_lag": 2}
STRUCTURES = {
    "groups that move": INTRICATE,
    "pope": INTRICATE | {"catch_equation": "pope"},
    "discarded bycatch": {"split": "f", "bycatch": ["shrimp"], "retention": {"trawl": [0, 0.5, 1, 1], "shrimp": 0}},
    "vulnerable biomass": {"catch_follows": "vulnerable", "stock_elasticity": 0.7},
    "resampled": {"resampled": {"past": [{"weight_at_age": [0.1, 0.5, 1, w]} for w in (1.5, 2.5)]}},
    "uncertain and changing": {
        "uncertainty": {"natural_mortality": {"cv": 0.1}},
        "changes": [{"parameter": "q", "year": 2, "drift": 0.1}],
    },
}


def box_of(models, replicates=3, management=None, **keys):
    plan = Plan(years=YEARS, replicates=replicates, management=management or {"implementation_cv": 0.1})
    trials = trials_for(Policy(controls="yearly", route="gradient", **keys), build_study(models, {}, plan))
    return scaled_policy(trials, YEARS, kind=jacobian.TapedTrials)


def agree(box, level=0.6):
    """Whether any future met a ceiling."""
    point = level * np.tile(box.trials.variables.mix, YEARS) * (1 + 0.3 * np.sin(np.arange(len(box.upper))))
    box.match_quantiles_at(point)
    steps = 1e-4 * np.diag(point)
    high, low = np.split(ScaledTrials.smooth_outputs(box, point[:, None] + np.hstack([steps, -steps])), 2, axis=1)
    expected = (high - low) / (2e-4 * point)
    assert np.abs(expected[0]).max() > 1e-4
    assert box.jacobian(point) == pytest.approx(expected, rel=1e-3, abs=1e-5 * np.abs(expected).max())
    return box.score(point[:, None])[AT_CEILING].any()


@pytest.mark.parametrize("instrument", ["tac", "effort"])
def test_derivatives_match_finite_differences_for_every_kind_of_model(model, instrument):
    stock = model.replace(process_sd=0.15, max_catch={}, max_effort_multiple={})
    agree(box_of(stock, instrument=instrument, gears="unrestricted", min_b_ratio=0.1))


@pytest.mark.parametrize("instrument", ["tac", "effort"])
def test_derivatives_hold_where_a_ceiling_sets_the_catch(model, instrument):
    box = box_of(model.replace(process_sd=0.15), instrument=instrument, objective="mean_catch", min_b_ratio=0.1)
    point = np.array([0.5, 0.7, 60, 0.4])
    steps = 1e-3 * np.diag(point)
    high, low = np.split(box.exact_outputs(point[:, None] + np.hstack([steps, -steps])), 2, axis=1)
    assert box.score(point[:, None])[AT_CEILING].any()
    assert box.jacobian(point) == pytest.approx((high - low) / (2e-3 * point), rel=2e-3, abs=1e-4)


@pytest.mark.parametrize("gears", ["restricted", "unrestricted"])
@pytest.mark.parametrize("instrument", ["tac", "effort"])
@pytest.mark.parametrize("name", STRUCTURES)
def test_derivatives_match_for_every_structure_of_an_age_model(name, instrument, gears):
    agree(box_of(AgeStructured(**LIFE | STRUCTURES[name]), instrument=instrument, gears=gears, min_b_ratio=0.1))


def test_derivatives_hold_where_some_futures_are_fished_out():
    assert agree(box_of(shipped("bluefin-east"), replicates=8, instrument="tac"), level=3)


@pytest.mark.parametrize("taped", [10**6, 30])
def test_derivatives_match_for_every_limit_on_weighted_models_however_much_fits_on_tape(cod, monkeypatch, taped):
    monkeypatch.setattr(jacobian, "_MOST_ON_TAPE", taped)
    risks = {name: {"at_most": 0.2, "limit": 0.9} for name in ("risk_ever", "risk_mean", "risk_worst_year")}
    limits = {"subject_to": risks | {"mean_catch": {"at_least": 1}}, "min_catch": {"all": 5}, "max_change": 0.2}
    models = {"a": cod.replace(uncertainty={"r": {"cv": 0.2}}), "b": cod.replace(k=1200, weight=3)}
    agree(box_of(models, 12, {"first_tacs": [50]}, objective="cvar", tail=0.3, instrument="tac", **limits))


def test_derivatives_run_through_the_terminal_value(cod):
    agree(box_of(cod, terminal_value=True))


def test_the_gradient_route_finds_the_path_of_the_algebraic_one(cod, backend):
    keys = {"controls": "yearly", "years": 14, "replicates": 4, "max_change": 0.15, "min_final_b_ratio": 0.9}
    sloped, exact = (mse.optimise(cod, route=route, **keys) for route in ("gradient", "algebraic"))
    assert "4 futures by the gradient route" in sloped.message
    assert sloped.objective == pytest.approx(exact.objective, rel=1e-3)
    assert sloped.controls.to_numpy() == pytest.approx(exact.controls.to_numpy(), rel=0.03)


def test_a_stall_at_a_corner_does_not_leave_the_path_short_of_its_bounds(cod):
    keys = {"objective": "cvar", "tail": 0.5, "controls": "yearly", "years": 20, "replicates": 6, "max_change": 0.1}
    sloped, exact = (mse.optimise(cod, route=route, **keys) for route in ("gradient", "algebraic"))
    assert sloped.objective == pytest.approx(exact.objective, rel=1e-3)


def test_the_route_is_chosen_only_where_pyomo_is_too_large(cod):
    def route(stock, years=25, **keys):
        trials = trials_for(
            Policy(controls="yearly", **keys), build_study(stock, {}, Plan(years=years, replicates=5000))
        )
        return trials.variables.keys.route, len(trials.replicates)

    assert route(cod) == ("algebraic", 50)
    assert route(cod, training=5000) == ("gradient", 5000)
    assert route(AgeStructured(**LIFE | INTRICATE), 300) == ("gradient", 5000)
    for stock, keys in ((cod, {"training": 5000}), (AgeStructured(**LIFE | INTRICATE), {"years": 500})):
        with pytest.raises(mse.InputError, match='set route = "gradient"'):
            route(stock, route="algebraic", **keys)


@pytest.mark.parametrize("keys", [{"objective": "p_green"}, {"edit": print}])
def test_what_it_cannot_express_is_refused_with_the_route_that_can(cod, keys):
    with pytest.raises(mse.InputError, match=r'route = "simulation"|only the algebraic route'):
        mse.optimise(cod, route="gradient", **keys)


class Logistic(Model):
    def initial_state(self):
        return 500.0

    def grown(self, state):
        return state + 0.4 * state * (1 - state / 1000)

    def step(self, state, control, noise, ops):
        rate = 0.001 * state
        catch = ops.limit("stock", control.catch(rate), 0.6 * state)
        return Outcome((self.grown(state) - catch) * noise, catch, catch / (rate + 1e-12))


class Tabulated(Logistic):
    def grown(self, state):
        return super().grown(np.interp(state, [0, 2000], [0, 2000]))


def test_a_step_that_cannot_be_traced_falls_back_to_finite_differences_and_says_so():
    keys = {"route": "gradient", "controls": "yearly", "years": 5, "deterministic": True, "max_change": 0.1}
    traced, untraced = (mse.optimise(kind(price=10, effort_cost=2), **keys) for kind in (Logistic, Tabulated))
    assert "numpy.interp" in untraced.cautions[0] and "finite differences" in untraced.cautions[0]
    assert not any("traced" in line for line in traced.cautions)
    assert untraced.objective == pytest.approx(traced.objective, rel=1e-4)


def test_ctrl_c_during_a_sweep_stops_the_search(monkeypatch, backend):
    calls, sweep = iter(range(4)), jacobian.TapedTrials.jacobian

    def interrupted(box, point):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return sweep(box, point)

    monkeypatch.setattr(jacobian.TapedTrials, "jacobian", interrupted)
    with pytest.raises(KeyboardInterrupt):
        mse.optimise(Schaefer(r=0.4, k=1000, price=1), route="gradient", controls="yearly", years=5, replicates=2)
