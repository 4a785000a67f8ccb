import numpy as np
import pytest
from scipy.optimize import brentq

import mse
from mse import rules
from mse.models.dynamics import Dynamics


def stock(b_msy=100.0, f_msy=0.3):
    """With an annual step, catch is exactly F times biomass."""
    return mse.models.Schaefer(r=2 * f_msy, k=2 * b_msy, time_step="annual")


@pytest.mark.parametrize(
    ("rule", "biomass", "f"),
    [
        (rules.Ramp(limit=0.2), 60, 0.15),
        (rules.Ramp(limit=0.1, trigger=0.5, relative_to="b0"), 60, 0.15),
        (rules.Ramp(limit=0.5, trigger=0.5), 51, 0.3),
        (rules.IcesMsy(limit=0.6, trigger=1), 120, 0.30),
        (rules.IcesMsy(limit=0.6, trigger=1), 80, 0.24),
        (rules.IcesMsy(limit=0.6, trigger=1), 60, 0.18),
        (rules.IcesMsy(limit=0.6, trigger=1), 59, 0),
        (rules.IccatAlbacore(), 70, 0.45 * 0.3),
        (rules.IccatAlbacore(), 10, 0.1 * 0.3),
    ],
)
def test_f_follows_the_worked_examples(apply, rule, biomass, f):
    assert apply(rule, model=stock(), biomass=biomass)[0] / biomass == pytest.approx(f)


def test_ices_limits_change_only_from_the_trigger_up(apply):
    rule = rules.IcesMsy(limit=0.6, trigger=1, up=0.2, down=0.2)
    assert apply(rule, model=stock(), biomass=120, last_tac=100)[0] == pytest.approx(80)
    assert apply(rule, model=stock(), biomass=80, last_tac=100)[0] == pytest.approx(0.24 * 80)


def test_forty_ten_ramps_catch_where_a_ramp_on_f_gives_less(apply):
    overfishing_limit = 0.3 * 50
    on_f = rules.Ramp(limit=0.1, trigger=0.4, relative_to="b0")
    assert apply(rules.Pfmc4010(p_star=0.5), model=stock(), biomass=50)[0] == pytest.approx(0.8 * overfishing_limit)
    assert apply(on_f, model=stock(), biomass=50)[0] == pytest.approx(0.5 * overfishing_limit)
    assert apply(rules.Pfmc4010(), model=stock(), biomass=20)[0] == 0
    # The standard normal's 45th percentile is -0.125661.
    assert apply(rules.Pfmc4010(), model=stock(), biomass=100)[0] == pytest.approx(30 * np.exp(-0.5 * 0.125661))


@pytest.mark.parametrize(("depletion", "abc", "limit"), [(0.243, 2254, 2241), (0.239, 2240, 2219)])
def test_the_flatfish_rule_gives_petrale_soles_published_limits(apply, depletion, abc, limit):
    rule, biomass = rules.Pfmc4010(limit=0.05, trigger=0.25, p_star=0.5), abc / 0.3
    tac, _ = apply(rule, model=stock(b_msy=biomass / depletion / 2), biomass=biomass)
    assert tac == pytest.approx(limit, rel=0.003)


@pytest.mark.parametrize(("x", "f"), [(1.2, 0.3), (0.8, 0.236842), (0.5, 0.142105), (0.05, 0)])
def test_tier_3_follows_the_worked_examples(apply, x, f):
    model = stock(f_msy=0.25)  # An F of 0.3 holds it at 40% of k.
    assert apply(rules.NpfmcTier3(), model=model, biomass=80 * x)[0] / (80 * x) == pytest.approx(f, abs=1e-6)


def test_tier_3_settles_where_the_spawning_potential_is_40_percent():
    weights, ages = np.array([1.0, 2, 3, 4]), np.arange(4)
    life = {"weight_at_age": weights, "maturity": [0, 1, 1, 1], "natural_mortality": 0.3, "selectivity": [1.0] * 4}
    model = mse.models.AgeStructured(**life, q=1, recruitment="beverton-holt", r0=100, steepness=0.8)

    def spawners(f):
        numbers = np.exp(-(0.3 + f) * ages) / np.where(ages == 3, 1 - np.exp(-0.3 - f), 1)
        return (numbers * weights)[1:].sum()

    f40 = brentq(lambda f: spawners(f) / spawners(0) - 0.4, 0, 3)
    last = mse.evaluate(model, rules.NpfmcTier3(), years=80, deterministic=True, status="perfect").data.isel(year=-2)
    assert last.f_ratio.item() * Dynamics.of(model).references.f_msy == pytest.approx(f40, rel=1e-5)


@pytest.mark.parametrize(("b", "cv", "abc"), [(0.5, 1, 496.24), (2, 0.6, 986.20), (0.1, 1, 0), (1.25, 1, 939.26)])
def test_p_star_follows_the_worked_examples(apply, b, cv, abc):
    biomass = 1000 / 0.3
    tac, _ = apply(rules.MafmcPStar(cv=cv), model=stock(b_msy=biomass / b), biomass=biomass)
    assert tac == pytest.approx(abc, abs=0.006)


def test_albacore_rise_is_limited_and_then_capped(apply):
    rule, healthy = rules.IccatAlbacore(max_tac=50_000), {"model": stock(b_msy=3e5), "biomass": 5e5}
    assert apply(rule, last_tac=37_801, **healthy)[0] == pytest.approx(47_251, abs=0.5)
    assert apply(rule, last_tac=47_251, **healthy)[0] == 50_000


def test_skipjack_follows_the_worked_example(apply):
    rule, state = rules.IotcSkipjack(exploitation_rate=0.6, max_tac=900_000), {"model": stock(1e6), "biomass": 5e5}
    assert apply(rule, last_tac=150_000, **state)[0] == pytest.approx(150_000)
    assert apply(rule, last_tac=400_000, **state)[0] == pytest.approx(280_000)
    assert apply(rule, last_tac=800_000, model=stock(1e6), biomass=2e6)[0] == 900_000
    assert apply(rules.IotcSkipjack(), **state)[1]["Etarg"] == pytest.approx(0.6 * (1 - 0.4))


def test_a_limit_on_change_lets_a_closed_fishery_reopen(apply):
    assert apply(rules.Ramp(up=0.1), model=stock(), biomass=100, last_tac=0)[0] == pytest.approx(30)


@pytest.mark.parametrize("name", ["mackerel", "hake-fox", "hake-schaefer"])
def test_a_ramp_with_perfect_knowledge_settles_at_msy(name):
    run = mse.evaluate(mse.models.shipped(name), rules.Ramp(), years=80, deterministic=True, status="perfect")
    last = run.data.isel(year=-2)
    assert (last.b_ratio.item(), last.f_ratio.item()) == pytest.approx((1, 1), rel=1e-5)


@pytest.mark.parametrize("name", ["mackerel", "hake-fox", "bluefin-east"])
def test_escapement_leaves_exactly_its_level(name):
    rule = rules.ConstantEscapement(escapement=1.2, max_f=4)
    data = mse.evaluate(mse.models.shipped(name), rule, years=9, deterministic=True, status="perfect").data
    left, fished = data.b_ratio.values.ravel()[1:], data.total_catch.values.ravel()[:-1] > 0
    assert fished.any()
    assert left[fished] == pytest.approx(1.2, rel=1e-8)
    assert (left[~fished] < 1.2).all()


def test_escapement_keeps_to_its_cap_on_f(apply):
    assert apply(rules.ConstantEscapement(max_f=1.5), model=stock(), biomass=200)[0] == pytest.approx(0.45 * 200)


@pytest.mark.parametrize(("scale", "limit", "trigger"), [("absolute", 60, 100), ("b0", 0.15, 0.25)])
def test_ices_levels_may_be_amounts_or_fractions_of_unfished(apply, scale, limit, trigger):
    rule = rules.IcesMsy(limit=limit, trigger=trigger, relative_to=scale)
    found = [apply(rule, model=stock(b_msy=200), biomass=biomass)[0] / biomass for biomass in (120, 80, 59)]
    assert found == pytest.approx([0.3, 0.24, 0])
    with pytest.raises(mse.InputError, match="Give limit and trigger"):
        rules.IcesMsy(relative_to=scale)


@pytest.mark.parametrize(
    ("keys", "status", "sigma"),
    [
        ({"sigma": 0.4}, "perfect", 0.4),
        ({}, "perfect", 0),
        ({}, {"cv": 0.5}, np.sqrt(np.log(1.25))),
        ({}, "shortcut", np.sqrt(np.log(1.04))),
    ],
)
def test_ices_advises_the_35th_percentile_of_the_predicted_catch(keys, status, sigma):
    both = {"median": rules.IcesMsy(), "cautious": rules.IcesMsy(fractile=0.35, **keys)}
    run = mse.evaluate(stock(), both, years=2, replicates=5, status=status, observation={"index_cv": 0.2})
    median, cautious = (run.data.tac.sel(rule=name).isel(year=0).values for name in both)
    assert cautious == pytest.approx(median * np.exp(-0.385320 * sigma))  # The standard normal's 35th percentile.


PETRALE_BUFFERS = [0.917, 0.913, 0.909, 0.904, 0.900, 0.896, 0.892, 0.887]
"""For 2029-2036, from the assessment of 2023: forecast.ss of the 2025 projection in pfmc-assessments/petrale."""


def test_the_pacific_buffer_ages_as_petrale_soles_does():
    model = stock().replace(first_year=2023, changes=[{"parameter": "r", "year": 2037, "to": 0.5}])
    rule = rules.Pfmc4010(sigma_growth=0.075, target=0.5)
    run = mse.evaluate(model, rule, years=16, deterministic=True, status="perfect", management={"interval": 15}).data
    buffers = (run.tac / (0.15 * run.biomass)).values.ravel()
    assert buffers[6:14] == pytest.approx(PETRALE_BUFFERS, abs=5e-4)
    # The change in r is not known until the next assessment, which also resets sigma.
    assert buffers[14:16] == pytest.approx([np.exp(-0.125661 * 0.5 * 1.975), 0.5 / 0.6 * np.exp(-0.125661 * 0.5)])


def test_real_advice_counts_sigmas_age_from_the_assessment_and_stops_at_that_of_category_3(apply):
    def buffer(year, **keys):
        rule = rules.Pfmc4010(sigma_growth=0.075, assessment_year=year, **keys)
        return apply(rule, model=stock(), biomass=100)[0] / 30

    assert [buffer(2021 - age) for age in range(6, 14)] == pytest.approx(PETRALE_BUFFERS, abs=5e-4)
    assert buffer(1990, sigma=1) == pytest.approx(np.exp(-2 * 0.125661))
    with pytest.raises(mse.InputError, match="assessment_year is for real advice"):
        mse.evaluate(stock(), rules.Pfmc4010(sigma_growth=0.075, assessment_year=2020))


def test_a_proxy_that_no_f_reaches_is_refused():
    """Every fish spawns three times before it can be caught, which leaves 1 - exp(-3) of the potential."""
    life = {"weight_at_age": [1.0] * 3, "maturity": [1] * 3, "natural_mortality": 1.0, "selectivity": [0, 0, 1.0]}
    model = mse.models.AgeStructured(**life, q=1, recruitment="beverton-holt", r0=100, steepness=0.8)
    with pytest.warns(
        mse.MseWarning, match=r"failed in year 1: .*leaves 40% of the unfished spawners, but no F leaves less than 95%"
    ):
        mse.evaluate(model, rules.NpfmcTier3(), years=3, deterministic=True)


def test_a_proxy_stays_with_reference_points_that_are_fixed_at_the_start():
    model = stock(f_msy=0.25).replace(changes=[{"parameter": "r", "year": 1, "to": 0.2}], reference_regime="start")
    run = mse.evaluate(model, rules.NpfmcTier3(), years=2, deterministic=True, status="perfect").data
    assert run.tac.values.ravel()[0] == pytest.approx(0.3 * 200)


def test_a_limit_above_the_trigger_is_refused():
    with pytest.raises(mse.InputError, match=r"limit is 1\.2, which is above the trigger"):
        rules.Ramp(limit=1.2)
