"""What must hold whatever the model, the rule and the draws."""

import numpy as np
import pytest

import mse
from mse._base.settings import kinds
from mse.models import AgeStructured, Control, Schaefer
from mse.models.dynamics import Dynamics
from mse.rules import ChangeLimit, ConstantTac, LeastTac, OpenAccess, Rule, Switch

RATIO_RULES = ["ices-2-over-3", "ices-rb", "ices-chr", "ismooth", "islope", "itarget", "index-harvest-rate"]
CAPPED = sorted(name for name, kind in kinds(Rule).items() if "max_tac" in kind.model_fields)


def random_age_model(random, **keys):
    ages, gears = random.integers(3, 12), random.integers(1, 5)
    selectivity = random.random((gears, ages)) * (random.random((gears, ages)) < 0.6)
    selectivity[np.arange(gears), random.integers(0, ages, gears)] = 1
    return AgeStructured(
        weight_at_age=np.sort(random.uniform(0.1, 5, ages)),
        maturity=np.linspace(0, 1, ages),
        natural_mortality=random.uniform(0.1, 0.6),
        selectivity=selectivity,
        gears=list("abcd"[:gears]),
        q=0.02,
        base_effort=random.uniform(0.2, 3, gears),
        recruitment="beverton-holt",
        r0=100,
        steepness=random.uniform(0.4, 0.99),
        **keys,
    )


def assert_more_fishing_never_leaves_more(model, random):
    gears, points = len(model.gears), model.reference_points()
    state = model.initial_state() * np.ones(200)
    for name, unit in (("tac", points.msy), ("effort", Dynamics.of(model).baseline.split_effort(points.effort_msy))):
        amounts = unit * 10 ** random.uniform(-2, 2.5, (gears, 200))
        more = amounts * np.where(random.integers(0, gears, 200) == np.arange(gears)[:, None], 3, 1)
        before, after = (Dynamics.of(model).expected(state, Control(**{name: each})).state for each in (amounts, more))
        assert (after <= before * (1 + 1e-8)).all()


def test_more_quota_or_effort_for_one_gear_never_leaves_more_survivors(model):
    if getattr(model, "recruitment_lag", 1) == 0:
        model = model.replace(recruitment_lag=1)  # Fewer spawners may give more recruits, which are no survivors.
    assert_more_fishing_never_leaves_more(model, np.random.default_rng(1))


@pytest.mark.parametrize("seed", range(25))
def test_nor_does_it_with_any_selectivities(seed):
    random = np.random.default_rng(seed)
    model = random_age_model(random, max_f=random.choice([0.5, 3, 20]))
    assert_more_fishing_never_leaves_more(model, random)


@pytest.mark.parametrize("seed", range(12))
def test_reference_points_do_not_depend_on_the_cap_on_f(seed):
    low, high = (random_age_model(np.random.default_rng(seed), max_f=cap).reference_points() for cap in (1, 30))
    assert (low.msy, low.f_msy, low.b_msy) == pytest.approx((high.msy, high.f_msy, high.b_msy), rel=1e-4)


@pytest.mark.parametrize("history", [False, True])
def test_a_constant_factor_on_the_index_changes_no_ratio_rule(model, history):
    if history:
        base = float(Dynamics.of(model).baseline.catch.sum())
        index = float(
            np.mean(Dynamics.of(model).index_scale() * model.biomass(Dynamics.of(model).first_state))
        ) * np.linspace(1.2, 1, 12)
        model = model.replace(history={"last_year": 1995, "catch": [base] * 12, "index": index})
    models = {
        str(bias): model.replace(process_sd=0.1, observation={"index_cv": 0.2, "index_bias": bias}) for bias in (0, 0.7)
    }
    tac = mse.evaluate(models, {name: {"kind": name} for name in RATIO_RULES}, years=6, replicates=4).data.tac
    np.testing.assert_allclose(tac.sel(model="0.7"), tac.sel(model="0"), rtol=1e-7, atol=1e-9)


def test_a_history_of_standing_still_is_the_same_as_none():
    stock = Schaefer(r=0.3, k=800, q=0.01, depletion=0.4, first_year=2001)
    past = stock.replace(history={"last_year": 2000, "catch": [57.6] * 10, "effort": [18.0] * 10})
    rules = {name: {"kind": name} for name in [*RATIO_RULES, "ramp", "corrective-tac"]}
    errors = mse.Observation(index_bias=0.3, catch_bias=-0.2)
    tac = mse.evaluate({"none": stock, "real": past}, rules, years=8, deterministic=True, observation=errors).data.tac
    np.testing.assert_allclose(tac.sel(model="real"), tac.sel(model="none"), rtol=1e-8)


@pytest.mark.parametrize("name", CAPPED)
def test_a_wrapper_keeps_its_inner_rules_cap(model, name):
    cap = 0.3 * float(Dynamics.of(model).baseline.catch.sum())
    inner = kinds(Rule)[name](max_tac=cap)
    if name == "iotc-skipjack":
        inner = inner.replace(down=1)  # Its own limit on change comes after its cap, as in the commission's code.
    slow = {"up": 0.05, "down": 0.05}
    rules = {
        "limit": ChangeLimit(rule=inner, **slow),
        "twice": ChangeLimit(rule=ChangeLimit(rule=inner, **slow), **slow),
        "floor": LeastTac(rule=ChangeLimit(rule=inner, **slow), min_tac=2 * cap),
        "reopen": LeastTac(rule=inner, reopen_tac=2 * cap),
        "open": ChangeLimit(rule=OpenAccess(rule=inner), **slow),
        "switch": ChangeLimit(rule=Switch(before=ConstantTac(tac=cap), after=inner, b_ratio=1e-9), **slow),
    }
    results = mse.evaluate(model.replace(process_sd=0.05), rules, years=4, replicates=3)
    assert not results.failures
    assert results.data.tac.max() <= cap * (1 + 1e-9)


@pytest.mark.parametrize("name", [*RATIO_RULES, "ramp", "recovery"])
@pytest.mark.parametrize("interval", [1, 3])
def test_a_rule_that_takes_over_from_a_steady_fishery_acts_as_it_would_from_the_start(run, name, interval):
    stock, rule = Schaefer(r=0.4, k=1000, depletion=0.3), {"kind": name}
    settings = {"management": mse.Management(interval=interval)}
    late = Switch(before=ConstantTac(tac=84), after=rule, year=5)  # 84 is the surplus, so nothing moves before then.
    at_once, later = run(stock, rule, years=10, **settings), run(stock, late, years=14, **settings)
    np.testing.assert_allclose(later.total_catch[0, 4:-1], at_once.total_catch[0, :-1], rtol=1e-7)
