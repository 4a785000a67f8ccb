import gc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import mse
from mse import InputError
from mse.models import AgeStructured, Control, Outcome, shipped
from mse.models.age.life import Life, Season, SpawningTime
from mse.models.age.solving import fishing_for
from mse.models.age.year import AgeYear
from mse.models.catalogue import folder
from mse.models.dynamics import Dynamics
from mse.rules import ConstantEffort, ConstantTac, NoFishing, OpenAccess, Schedule


def printed(stock, variable, statistic="deterministic"):
    table = pd.read_csv(folder() / "published" / f"bluefin-open-access-{stock}.csv")
    chosen = table[(table.variable == variable) & (table.statistic == statistic)]
    return chosen.pivot(index="year", columns="gear", values="value")


@pytest.mark.parametrize(("stock", "collapse"), [("east", 2000), ("west", 2008)])
def test_open_access_follows_the_paper(run, stock, collapse):
    """The biology was calibrated to these tables, so this checks the equations, and validates no parameter."""
    data = run(shipped(f"bluefin-{stock}"), OpenAccess()).squeeze()
    for variable in ("biomass", "catch", "effort"):
        paper = printed(stock, variable).loc[: collapse - 1]
        ours = data[variable].sel(year=paper.index.values)
        ours = ours.values[:, None] if variable == "biomass" else ours.sel(gear=paper.columns.values).values
        np.testing.assert_allclose(ours, paper, rtol=0.005)
    # The same steps up and down, and the same exits.
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(ours[1:] / ours[:-1], paper.values[1:] / paper.values[:-1], atol=0.0075)
    assert data.total_catch.sel(year=collapse) == pytest.approx(float(data.biomass.sel(year=collapse)))
    assert data.biomass.sel(year=collapse) > 0
    for variable in ("biomass", "total_catch", "total_effort", "total_profit"):
        assert not data[variable].sel(year=slice(collapse + 1, 2020)).any()


def test_with_the_printed_errors_mean_east_biomass_is_near_the_papers(run):
    errors = pd.read_csv(folder() / "published" / "bluefin-errors-east.csv", comment="#")
    model = shipped("bluefin-east", errors=errors.pivot(index="replicate", columns="year", values="value").values)
    data = run(model.replace(initial_sd=0), OpenAccess(), replicates=9)
    paper = printed("east", "biomass", "average").loc[:2000, "all"]
    np.testing.assert_allclose(data.biomass.mean("replicate")[:5], paper, rtol=0.02)


@settings(max_examples=150)
@given(
    st.integers(0, 2**32), st.integers(1, 7), st.integers(2, 25), st.sampled_from([None, 0.5, 3.0, 50.0]), st.booleans()
)
def test_fishing_mortalities_take_the_catches_or_sit_on_the_cap(seed, gears, ages, cap, slowly):
    random = np.random.default_rng(seed)
    selectivity = random.uniform(0.05, 1, (gears, ages)) ** random.uniform(0, 3)
    if cap:
        selectivity *= (random.random((gears, ages)) < 0.7) | (selectivity == selectivity.max(axis=1, keepdims=True))
    biomass, natural = 10 ** random.uniform(0, 3, (ages, 40)), random.uniform(0.02, 1.5, (ages, 1))
    shares = random.dirichlet(np.ones(gears), 40).T * (random.random((gears, 40)) < 0.8)
    catch = shares * biomass.sum(axis=0) * (10 ** random.uniform(-3, 3, 40) if cap else random.uniform(0, 0.999, 40))

    season = Season(
        1.0, natural, selectivity, selectivity.copy() if slowly else selectivity, None, np.ones((ages, 1)), None
    )
    life = Life(ages, (season,), season.weight, season.weight, np.ones((1, 1)), False, SpawningTime(0, 0.0, 0.0), None)
    top = (cap or 1e9) / selectivity.max(axis=1, keepdims=True)
    f = fishing_for(catch, life, biomass, cap or np.inf, top, None)
    met = f < top * (1 - 1e-12)

    exerted = selectivity.T @ f
    suffered = np.minimum(exerted, cap or np.inf)
    deaths = biomass * (1 - np.exp(-natural - suffered)) * suffered / (natural + suffered)
    taken = f * (selectivity @ (deaths / np.maximum(exerted, 1e-300)))
    np.testing.assert_allclose(taken[met], catch[met], rtol=1e-8)
    assert (f >= 0).all() and (taken <= catch * (1 + 1e-8)).all()
    if cap:
        own = f * selectivity.max(axis=1, keepdims=True)
        assert (own <= cap * (1 + 1e-8)).all()
        np.testing.assert_allclose(own[~met], cap, rtol=1e-8)
    else:
        assert met.all()


def test_msy_agrees_with_a_separate_yield_per_recruit_calculation(cod):
    weight, mature = np.array(cod.weight_at_age), np.array(cod.maturity)

    def per_recruit(f):
        fishing = f * np.array(cod.selectivity[0])
        z = fishing + cod.natural_mortality
        alive = np.exp(-np.r_[0, np.cumsum(z[:-1])])
        alive[-1] /= 1 - np.exp(-z[-1])
        return (alive * weight * mature).sum(), (alive * weight * fishing / z * (1 - np.exp(-z))).sum()

    def catch(f):
        spawners, caught = per_recruit(f)
        return 300 * (4 * 0.7 * spawners - 0.3 * per_recruit(0)[0]) / ((5 * 0.7 - 1) * spawners) * caught

    best = minimize_scalar(lambda f: -catch(f), bounds=(0, 1), method="bounded", options={"xatol": 1e-10})
    points = cod.reference_points()
    assert (points.f_msy, points.msy, points.b0) == pytest.approx(
        (best.x, -best.fun, 300 * per_recruit(0)[0]), rel=1e-6
    )


@pytest.mark.parametrize("keys", [{}, {"recruitment": "ricker"}, {"recruitment": "shepherd", "shape": 2.0}])
def test_steepness_is_the_share_of_recruits_at_a_fifth_of_unfished_biomass(cod, run, keys):
    model = cod.replace(**keys)
    np.testing.assert_allclose(run(model, NoFishing()).biomass, model.biomass(model.initial_state()).item())
    following = Dynamics.of(model).expected(0.2 * model.initial_state(), Control(effort=np.zeros((1, 1)))).state
    assert following[0, 0] == pytest.approx(0.7 * 300)


@pytest.mark.parametrize("lag", [0, 1, 2, 4])
def test_recruits_feel_a_year_of_fishing_after_the_lag(cod, lag):
    model = cod.replace(recruitment_lag=lag)
    state, recruits = model.initial_state(), []
    for effort in [50.0, 0, 0, 0, 0, 0]:
        state = Dynamics.of(model).expected(state, Control(effort=np.array([[effort]]))).state
        recruits.append(state[0, 0])
    assert np.flatnonzero(np.array(recruits) < 299.9)[0] == lag


def test_a_stock_out_is_an_option_and_the_default_caps_f(run):
    huge = ConstantTac(tac=1e6)
    capped, ended = (run(shipped("bluefin-east", stock_out=choice), huge, years=3) for choice in (False, True))
    assert (capped.biomass > 0).all() and (capped.shortfall[0, :3] > 0).all()
    assert not ended.biomass[0, 1:].any()


def test_a_collapsed_stock_stays_finite_for_centuries(model, run):
    for rule in (ConstantTac(multiple=50), ConstantEffort(multiple=500)):
        data = run(model, rule, years=600).isel(year=slice(-1))
        assert all(np.isfinite(data[name]).all() for name in ("biomass", "catch", "effort", "profit", "f_ratio"))


def test_a_users_errors_fall_on_the_year_that_they_name(cod, stock, run):
    errors = [[0, 0.5, 0]]
    # Recruits are in the stock at the start of their year; a production model's error comes at the end of it.
    recruits = run(cod.replace(errors=errors), NoFishing(), years=3, replicates=1).biomass[0].values
    assert recruits[1] - recruits[0] == pytest.approx(0.1 * 300 * np.expm1(0.5))
    shocked = run(stock.replace(errors=errors, depletion=1), Schedule(effort=[0]), years=3, replicates=1)
    assert shocked.biomass[0, :3].values == pytest.approx([1000, 1000, 1000 * np.exp(0.5)])


@pytest.mark.parametrize(
    "keys",
    [
        {"uncertainty": {"steepness": {"low": 0.6, "high": 1.2}}},
        {"uncertainty": {"steepness": {"cv": 0.3}}},
        {"draws": {"steepness": [0.7, 1.1]}},
        {"changes": [{"parameter": "steepness", "multiply": 1.5}]},
        {"recruitment": "shepherd", "shape": 2, "steepness": 1.5, "draws": {"shape": [2, 1]}},
    ],
)
def test_no_replicate_is_steeper_than_its_curve_allows(cod, run, keys):
    with pytest.raises(InputError, match=r"takes (steepness|shape) to"):
        run(cod.replace(**keys), NoFishing(), replicates=2)


class Rebuilt(AgeStructured):
    """A user's subclass, which builds an outcome of its own from the parts of the built-in one."""

    def step(self, state, control, noise, ops):
        usual = super().step(state, control, noise, ops)
        super().step(state, Control(effort=0 * usual.effort), noise, ops)  # A year that is looked at, and dropped.
        return Outcome(usual.state, usual.catch, usual.effort, usual.mortality)


@pytest.mark.parametrize("gears", [{}, {"gears": ["a", "b"], "selectivity": [[0.3, 1, 1], [1, 1, 0.2]]}])
def test_a_subclass_that_rebuilds_the_outcome_keeps_its_f_and_its_surveys_within_the_year(run, gears):
    keys = {"weight_at_age": [0.5, 1.5, 3], "maturity": [0, 0.5, 1], "natural_mortality": 0.2, "q": 0.01}
    keys |= {"selectivity": [0.3, 1, 1], "recruitment": "beverton-holt", "r0": 1000, "steepness": 0.7}
    keys |= {"base_effort": 10, "surveys": {"autumn": {"time": 0.7}}} | gears
    usual, rebuilt = (run(kind(**keys), ConstantTac(tac=300), years=4) for kind in (AgeStructured, Rebuilt))
    assert (usual.f_ratio[0, :4] > 0).all()
    np.testing.assert_array_equal(rebuilt.f_ratio, usual.f_ratio)
    np.testing.assert_array_equal(rebuilt.indices, usual.indices)


def test_a_simulated_year_is_freed_at_once_and_waits_for_no_garbage_collection():
    east = mse.models.shipped("bluefin-east")
    gc.collect()
    gc.disable()
    try:
        mse.evaluate(east, mse.rules.ConstantEffort(multiple=0.5), years=5, replicates=3)
        years_in_memory = [each for each in gc.get_objects() if type(each) is AgeYear]
    finally:
        gc.enable()
    assert years_in_memory == []
