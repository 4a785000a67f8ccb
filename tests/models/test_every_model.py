"""What must hold in every operating model, a user's own included."""

import numpy as np
import pytest

import mse
from mse.models import Change, Control, Model, Outcome, Schaefer
from mse.models.dynamics import Dynamics
from mse.rules import ConstantEffort, ConstantTac, NoFishing, OpenAccess


def fmsy(data):
    return mse.Tac(data.status.tac(1.0))


def test_with_ample_stock_catch_equals_the_tac(model, run):
    tac = 0.5 * model.reference_points().msy
    data = run(model.replace(process_sd=0.05), ConstantTac(tac=tac), replicates=20, years=10).isel(year=slice(-1))
    np.testing.assert_allclose(data.total_catch, tac, rtol=1e-9)
    assert not data.shortfall.any() and not data.events.any()


def test_the_effort_found_for_a_tac_takes_that_tac(model):
    state, tac = model.initial_state(), 0.8 * model.reference_points().msy * Dynamics.of(model).baseline.shares
    by_tac = Dynamics.of(model).expected(state, Control(tac=tac))
    by_effort = Dynamics.of(model).expected(state, Control(effort=by_tac.effort))
    np.testing.assert_allclose(by_effort.catch, tac, rtol=1e-9)
    np.testing.assert_allclose(by_effort.state, by_tac.state, rtol=1e-9)


def test_fishing_at_fmsy_with_perfect_knowledge_settles_at_msy(model, run):
    data, points = run(model, fmsy, years=250, status="perfect").squeeze(), model.reference_points()
    np.testing.assert_allclose(data.f_ratio[:-1], 1, rtol=1e-8)
    assert data.spawning_biomass[-1] == pytest.approx(points.b_msy, rel=1e-6)
    assert data.total_catch[-2] == pytest.approx(points.msy, rel=1e-6)
    assert data.total_effort[-2] == pytest.approx(points.effort_msy, rel=1e-6)


def test_no_other_f_yields_more_than_msy(model):
    def rule(ratio):
        return lambda data: mse.Tac(data.status.tac(ratio))

    rules = {str(ratio): rule(ratio) for ratio in (0.9, 1.1)}
    data = mse.evaluate(model, rules, years=150, deterministic=True, status="perfect").data
    assert (data.total_catch.sel(year=data.year[-2]) < model.reference_points().msy).all()


def test_a_tac_above_the_stock_is_capped_and_reported(model):
    results = mse.evaluate(model.replace(process_sd=0.2), {"greedy": ConstantTac(tac=1e9)}, replicates=10, years=8)
    data = results.data.isel(year=slice(-1))
    for name in ("biomass", "catch", "effort"):
        assert (data[name] >= 0).all()
    np.testing.assert_allclose(data.total_catch + data.shortfall, 1e9)
    assert set(results.events().event) == {"shortfall", "ceiling"}
    assert results.metrics("p_shortfall").value.tolist() == [1, 1]
    assert any("could not be caught" in line for line in results.cautions)


def test_results_move_smoothly_as_a_tac_passes_the_ceiling(model):
    state = model.initial_state()
    most = Dynamics.of(model).expected(state, Control(tac=1e12 * Dynamics.of(model).baseline.shares)).catch.sum()
    tacs = most * np.linspace(0.5, 1.5, 2001)
    catch = (
        Dynamics.of(model)
        .expected(state * np.ones(2001), Control(tac=tacs * Dynamics.of(model).baseline.shares))
        .catch.sum(axis=0)
    )
    rises = np.diff(catch) / np.diff(tacs)
    assert rises.min() > -1e-6 and rises.max() < 1 + 1e-6
    # Gears that select different ages reach their ceilings one after another.
    if len(getattr(model, "selectivity", "1")) == 1:
        np.testing.assert_allclose(catch, np.minimum(tacs, most), rtol=1e-8)


def test_profit_is_revenue_less_crew_share_and_effort_cost(model, run):
    data = run(model, ConstantEffort(multiple=0.7), years=2).isel(replicate=0, year=0)
    revenue = np.array(model.price) * data.catch.values
    np.testing.assert_allclose(data.profit, revenue * (1 - model.crew_share) - model.effort_cost * data.effort.values)


def test_every_parameter_changes_the_output(model, run):
    def outputs(model):
        data = run(model, ConstantTac(tac=tac), years=6).isel(year=slice(-1))
        return np.concatenate([data[name].values.ravel() for name in ("spawning_biomass", "effort", "profit")])

    tac = 1.5 * model.reference_points().msy
    for name in model._variable_parameters():
        changed = model.replace(**{name: (np.array(getattr(model, name)) * 0.95).tolist()})
        assert not np.allclose(outputs(changed), outputs(model), rtol=1e-7), name


def test_open_access_works_alone_and_under_a_tac(model, run):
    model = model.replace(effort_cost=0.5 * np.array(model.effort_cost))
    free = run(model, OpenAccess(), years=6).isel(replicate=0)
    steps = free.effort[1].values / free.effort[0].values
    np.testing.assert_allclose(steps, 1 + np.array(model.effort_adjustment))
    tac = float(free.total_catch[0]) * 0.8
    held = run(model, OpenAccess(rule=ConstantTac(tac=tac)), years=6)
    assert held.total_catch.max() == pytest.approx(tac)


def test_open_access_hovers_about_the_bionomic_equilibrium(run):
    stock = Schaefer(r=0.5, k=1000, q=0.01, depletion=0.4, price=1, effort_cost=3, effort_adjustment=0.002)
    # Profit is zero at B = cost / (price q) (Gordon 1954).
    assert run(stock, OpenAccess(), years=400).biomass[0, 200:].mean() == pytest.approx(300, rel=0.01)


def test_a_parameter_can_differ_by_replicate(model, run):
    name = next(name for name in ("r", "a", "steepness", "r_max") if name in model._variable_parameters())
    values = [getattr(model, name) * factor for factor in (0.9, 1.0, 1.1)]
    together = run(model.replace(draws={name: values}, process_sd=0, initial_sd=0), fmsy, replicates=3, years=5)
    for replicate, value in enumerate(values):
        alone = run(model.replace(**{name: value}), fmsy, years=5)
        for variable in ("biomass", "b_ratio", "total_catch"):
            np.testing.assert_allclose(together[variable][replicate], alone[variable][0], rtol=1e-6)


def test_uncertainty_has_the_stated_mean_and_range(stock, run):
    def first_biomass(**spread):
        return run(stock.replace(uncertainty={"depletion": spread}), NoFishing(), replicates=20000, years=1).biomass[
            :, 0
        ]

    spread = first_biomass(cv=0.2)
    assert (spread.mean(), spread.std() / spread.mean()) == pytest.approx((700, 0.2), rel=0.015)
    assert first_biomass(low=0.2, high=0.6).quantile([0, 0.25, 1]).values == pytest.approx([200, 300, 600], rel=0.015)


def test_a_regime_shift_starts_in_its_year_and_moves_the_reference_points(run):
    stock = Schaefer(r=0.5, k=1000, first_year=2000, changes=[Change(parameter="k", year=2005, multiply=0.5)])
    data = run(stock, NoFishing(), years=60).squeeze()
    assert (data.biomass.sel(year=2005), data.b_ratio.sel(year=2004)) == pytest.approx((1000, 2))
    assert data.biomass.sel(year=2006) < 900
    assert (data.biomass[-1], data.b_ratio[-1]) == pytest.approx((500, 2))


def test_catchability_creep_raises_f_but_leaves_the_survey_alone(stock, run):
    creeping = stock.replace(changes=[{"parameter": "q", "year": 3, "drift": 0.1, "until": 4}])
    data = run(creeping, ConstantEffort(effort=20), years=6).squeeze()
    assert data.f_ratio[:6].values == pytest.approx([1, 1, 1.1, 1.21, 1.21, 1.21])
    np.testing.assert_allclose(data["index"], 0.01 * data.biomass)


class Graham(Model):
    """The annual Schaefer model, as a user would write it."""

    r: float
    k: float

    def initial_state(self):
        return 0.6 * self.k

    def step(self, state, control, noise, ops):
        rate = 0.001 * state
        catch = ops.limit("stock", control.catch(rate), 0.9 * state)
        return Outcome((state + self.r * state * (1 - state / self.k) - catch) * noise, catch, catch / rate)


def test_a_users_model_needs_one_class(run):
    own, keys = Graham(r=0.4, k=1000, process_sd=0.1), {"replicates": 5, "years": 10}
    points = own.reference_points()
    assert (points.msy, points.b_msy, points.b0, points.effort_msy) == pytest.approx((100, 500, 1000, 200), rel=1e-6)
    built_in = Schaefer(r=0.4, k=1000, q=0.001, depletion=0.6, time_step="annual", process_sd=0.1)
    for rule in (fmsy, ConstantEffort(multiple=1.2), mse.rules.CorrectiveTac()):
        np.testing.assert_allclose(run(own, rule, **keys).b_ratio, run(built_in, rule, **keys).b_ratio, rtol=1e-5)


def test_a_model_that_goes_negative_fails_and_is_not_scored():
    class Reckless(Graham):
        def step(self, state, control, noise, ops):
            catch = control.catch(0.001 * state)
            return Outcome(state + self.r * state * (1 - state / self.k) - catch, catch, catch / (0.001 * state))

    with pytest.warns(mse.MseWarning, match="year 3, where the model failed: its biomass is negative"):
        results = mse.evaluate(Reckless(r=0.4, k=1000), {"high": ConstantTac(tac=400)}, deterministic=True)
    assert results.metrics().value.isna().all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"depletion": 16}, "depletion is 16, but must be above 0 and at most 3 .* Did you mean 0.16"),
        ({"r": float("nan")}, "r is nan, but must be a finite number"),
        ({"proces_sd": 0.1}, "Did you mean process_sd"),
        ({"q": [1, 2]}, "q has 2 values, but gears names 1"),
        ({"r": True}, "r is true"),
        ({"draws": {"r": [0.2, -1]}}, "draws.r takes r to -1"),
        ({"changes": [{"parameter": "kk", "to": 3}]}, "Did you mean k"),
    ],
)
def test_a_bad_parameter_is_refused_when_the_model_is_made(stock, keys, words):
    with pytest.raises(mse.InputError, match=words):
        stock.replace(**keys)
