"""Reference points, their proxies, the base year, and the scales of a limit."""

import numpy as np
import pytest
from scipy.optimize import brentq

import mse
from mse.metrics import PRecovered, RiskEver
from mse.models import AgeStructured, Model, Outcome, Schaefer
from mse.rules import ConstantEffort, ConstantEscapement, ConstantTac, NoFishing, Ramp, Recovery, Switch

WEIGHT, MATURE, SELECTED, M, H = (
    np.array([0.5, 1.5, 2.2, 2.5]),
    np.array([0, 1, 1, 1]),
    np.array([0, 0, 0, 1]),
    0.5,
    0.95,
)
LATE_GEAR = AgeStructured(
    weight_at_age=WEIGHT,
    maturity=MATURE,
    natural_mortality=M,
    selectivity=SELECTED,
    recruitment="beverton-holt",
    r0=200,
    steepness=H,
    q=0.5,
)
SHRINKING = Schaefer(r=0.6, k=800, depletion=0.5, changes=[{"parameter": "k", "year": 3, "multiply": 0.2}])


def by_hand(f, selected=SELECTED):
    """Equilibrium yield, spawning potential and biomass."""

    def per_recruit(z):
        alive = np.exp(-np.r_[0, np.cumsum(z[:-1])])
        alive[-1] /= 1 - np.exp(-z[-1])
        return alive * WEIGHT

    z = M + f * selected
    weight = per_recruit(z)
    spr = weight @ MATURE / (per_recruit(np.full(4, M)) @ MATURE)
    recruits = 200 * (4 * H * spr - (1 - H)) / ((5 * H - 1) * spr)
    return recruits * weight @ (f * selected / z * (1 - np.exp(-z))), spr, recruits * weight.sum()


def cautions(model, rule=None, **settings):
    return " ".join(mse.evaluate(model, rule or NoFishing(), **{"deterministic": True} | settings).cautions)


@pytest.mark.parametrize("cap", [0.5, 3, 20])
def test_where_yield_has_no_peak_f01_stands_in_and_is_named(cap):
    def slope(f):
        return (by_hand(f + 1e-6)[0] - by_hand(f - 1e-6)[0]) / 2e-6

    assert slope(40) > 0
    f01 = brentq(lambda f: slope(f) - 0.1 * slope(0), 0.01, 40)
    points = LATE_GEAR.replace(max_f=cap).reference_points()
    assert (points.proxy, points.f_msy, points.msy) == ("F0.1", *map(pytest.approx, (f01, by_hand(f01)[0])))
    said = cautions(LATE_GEAR.replace(max_f=cap))
    assert "there is no FMSY. F0.1" in said and ("Raise max_f" in said) == (cap < f01)


def test_a_proxy_by_spawning_potential():
    f = brentq(lambda f: by_hand(f)[1] - 0.75, 0, 40)
    stock = LATE_GEAR.replace(fmsy_spr=0.75)
    points = stock.reference_points()
    assert (points.proxy, points.f_msy, points.msy) == ("F75%", pytest.approx(f), pytest.approx(by_hand(f)[0]))
    assert "F75% =" in cautions(stock)
    with pytest.raises(mse.InputError, match=f"no F leaves less than {by_hand(50)[1]:.3g}"):
        LATE_GEAR.replace(fmsy_spr=0.4)


def test_a_cap_under_fmsy_does_not_become_fmsy():
    stock = Schaefer(r=3, k=100, max_f=1)
    assert (stock.reference_points().f_msy, stock.reference_points().msy) == pytest.approx((1.5, 75))
    assert "no rule can reach MSY" in cautions(stock)


def test_a_users_model_without_a_peak_gets_the_same_proxy():
    class Refuge(Model):
        """A fresh stock of 100 arrives every year, so yield is 100 (1 - exp(-E / 10))."""

        def initial_state(self):
            return 100.0

        def step(self, state, control, noise, ops):
            return Outcome(100 * noise, 100 * (1 - ops.exp(-control.effort / 10)), control.effort)

    points = Refuge(base_effort=1).reference_points()
    assert (points.proxy, points.f_msy, points.msy) == ("F0.1", pytest.approx(10 * np.log(10)), pytest.approx(90))


def test_the_default_base_effort_is_that_of_the_equilibrium(run):
    selected = np.array([0.2, 1, 1, 1])
    stock = LATE_GEAR.replace(selectivity=selected, initial_scale=0.4)
    start = 0.4 * by_hand(0)[2]
    catch = by_hand(brentq(lambda f: by_hand(f, selected)[2] - start, 0, 5), selected)[0]
    data = run(stock, ConstantEffort(multiple=1), years=150).squeeze()
    assert (data.biomass[-1], data.total_catch[-2]) == pytest.approx((start, catch), rel=1e-6)
    assert data.total_effort[0] == pytest.approx(catch / (0.5 * start))


def test_a_start_that_no_effort_holds_still_is_called_unsteady():
    assert "The start is not steady" in cautions(Schaefer(r=0.4, k=100, depletion=1.5))
    assert "not steady" not in cautions(Schaefer(r=0.4, k=100, depletion=0.3))


def test_catch_can_follow_the_biomass_that_is_open_to_the_gear(run):
    for young in (10, 5000):
        stock = LATE_GEAR.replace(numbers=[young, 50, 30, 40], q=0.1)
        assert "Set catch_follows" in cautions(stock)
        stock = stock.replace(catch_follows="vulnerable")
        assert run(stock, ConstantEffort(effort=2), years=1).total_catch[0, 0] == pytest.approx(0.1 * 2 * 40 * 2.5)
        assert "catch_follows" not in cautions(stock)


def test_a_gear_that_cannot_find_its_fish_holds_back_no_other(run):
    stock = LATE_GEAR.replace(gears=["trawl", "line"], selectivity=[[1, 1, 1, 0.1], SELECTED], base_effort=0.1)
    data = run(stock, ConstantTac(tac={"trawl": 120, "line": 1e6}), years=1).squeeze()
    assert data.catch.sel(gear="trawl")[0] == pytest.approx(120)
    assert data.shortfall[0] > 9e5


def test_a_limit_can_be_kept_from_moving_with_the_regime():
    def risk(model, **level):
        metric = RiskEver(**level)
        results = mse.evaluate(model, ConstantEffort(effort=0.3), years=40, deterministic=True, metrics=[metric])
        return results.metrics(metric.name).value.iloc[0]

    # The stock goes from 400 to 80, which is half of the new k.
    assert risk(SHRINKING) == risk(SHRINKING, limit=0.45, relative_to="b0") == 0
    assert risk(SHRINKING, limit=81, relative_to="absolute") == 1
    assert risk(SHRINKING, limit=79, relative_to="absolute") == 0
    fixed = SHRINKING.replace(reference_regime="start")
    assert (risk(fixed), risk(fixed, limit=0.19), risk(fixed, limit=0.11, relative_to="b0")) == (1, 0, 1)
    assert "move with it" in cautions(SHRINKING) and "of the start throughout" in cautions(fixed)


def test_rules_use_the_reference_points_of_the_start_too(run):
    closing = Ramp(limit=0.5, trigger=0.5, status="perfect")
    assert run(SHRINKING, closing, years=30).tac[0, -2] > 0
    assert run(SHRINKING.replace(reference_regime="start"), closing, years=30).tac[0, -2] == 0


@pytest.mark.parametrize(
    "make",
    [
        lambda level, **scale: Ramp(limit=0.5 * level, trigger=1.2 * level, **scale),
        lambda level, **scale: ConstantEscapement(escapement=level, **scale),
        lambda level, **scale: Recovery(target=level, **scale),
    ],
)
def test_one_level_on_three_scales_gives_one_rule(model, run, make):
    points = model.reference_points()
    first, *others = (
        run(model, make(level, relative_to=scale), years=4).total_catch
        for scale, level in (("bmsy", 1), ("b0", points.b_msy / points.b0), ("absolute", points.b_msy))
    )
    for other in others:
        np.testing.assert_allclose(other, first, rtol=1e-6, atol=1e-6)


def test_a_switch_and_a_recovery_metric_take_an_amount():
    stock = Schaefer(r=0.5, k=1000, depletion=0.1, time_step="annual")  # Unfished: 100, 145, 207, 289.
    rule = Switch(before=NoFishing(), after=ConstantTac(tac=9), biomass=200, status="perfect")
    reached = [PRecovered(target=level, relative_to="absolute") for level in (275, 285)]
    results = mse.evaluate(stock, rule, years=3, deterministic=True, metrics=reached)
    assert results.data.total_catch.values.ravel()[:3] == pytest.approx([0, 0, 9])
    assert [results.metrics(metric.name).value.iloc[0] for metric in reached] == [1, 0]


def test_an_amount_is_not_taken_for_a_ratio():
    with pytest.raises(mse.InputError, match='For an amount, set relative_to = "absolute"'):
        RiskEver(limit=20_000)
    with pytest.raises(mse.InputError, match=r"the defaults are multiples of BMSY\. Give trigger"):
        Ramp(limit=0.2, relative_to="absolute")
