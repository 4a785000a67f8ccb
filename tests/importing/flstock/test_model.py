"""The model of an FLStock, against sums that are made here from the slots."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.stats import norm

import mse
from mse.importing.flstock import curves
from mse.loop.plan import Plan
from mse.loop.replicates import draw_replicates
from mse.models.dynamics import Dynamics

SHAPES = {
    1: lambda a, b, s: a * np.minimum(s, b),
    2: lambda a, b, s: a * s / (1 + b * s),
    3: lambda a, b, s: a * s * np.exp(-b * s),
}
TIMINGS = [{}, {"first_age": 0, "m_spwn": 0.25, "f_spwn": 0.1}, {"first_age": 3, "m_spwn": 0.5, "f_spwn": 0.5}]


def mean_error(sd):
    """The mean of a lognormal error with a median of 1, whose log is held within three deviations, by quadrature."""
    return norm.expect(lambda z: np.exp(sd * np.clip(z, -3, 3)), points=[-3, 3], lb=-12, ub=12)


def pairs_of(stock):
    lag = stock.ages[0]
    return np.array(stock.ssb[: len(stock.years) - lag]), stock["stock.n"][0, lag:]


def per_recruit(stock, f, m_spwn=0.0, f_spwn=0.0, **_):
    """Spawning biomass and catch, with the means of the last five years and the plus group followed for 300."""
    mean = {slot: values[:, -5:].mean(axis=1) for slot, values in stock.slots.items()}
    selectivity = (stock["harvest"] / stock["harvest"][2:5].mean(axis=0))[:, -5:].mean(axis=1)
    alive, spawners, catch = 1.0, 0.0, 0.0
    for age in np.minimum(np.arange(300), 6):
        fished, natural = f * selectivity[age], mean["m"][age]
        spawners += alive * mean["stock.wt"][age] * mean["mat"][age] * np.exp(-natural * m_spwn - fished * f_spwn)
        catch += alive * fished / (fished + natural) * (1 - np.exp(-fished - natural)) * mean["catch.wt"][age]
        alive *= np.exp(-fished - natural)
    return spawners, catch


@pytest.mark.parametrize("timing", TIMINGS)
def test_history_start_and_equilibrium_are_those_of_the_slots(invented, timing):
    stock = invented(**timing)
    model = mse.read_assessment(stock.save())
    record, dynamics = model.assessment, Dynamics.of(model)
    assert record.spawning == pytest.approx(stock.ssb)
    assert record.f == pytest.approx(stock["harvest"][2:5].mean(axis=0))
    assert model.history.catch == pytest.approx(stock["catch"][0])
    assert record.ours == pytest.approx({"ssb_last": stock.ssb[-1], "catch_last": stock["catch"][0, -1]})
    assert (dynamics.first_year, record.mismatch) == (2021, "")
    assert model.numbers[1:] == pytest.approx(stock.survivors[1:])

    def curve(spawners):
        return SHAPES[model.curve_number](model.curve_a, model.curve_b, spawners)

    lag = stock.ages[0]
    parents = stock.ssb[-lag] if lag else model.spawning_biomass(dynamics.first_state).item()
    assert model.numbers[0] == pytest.approx(curve(parents))
    for f in (0.0, 0.3):
        (spawners, catch), recruits = per_recruit(stock, f, **timing), 1e4
        for _ in range(2000):
            recruits = (recruits * mean_error(model.process_sd) * curve(recruits * spawners)) ** 0.5
        settled = dynamics.equilibrium(f)
        assert [*settled.spawning_biomass, *settled.catch] == pytest.approx([recruits * spawners, recruits * catch])


def test_later_recruits_come_from_the_assessed_spawners(invented, run):
    stock = invented(first_age=3)
    model = mse.read_assessment(stock.save())
    dynamics, found = Dynamics.of(model), []
    state = dynamics.first_state
    for _ in range(2):
        state = dynamics.expected(state, mse.models.Control(effort=np.zeros((1, 1)))).state
        found.append(state[0, 0])
    medians = SHAPES[model.curve_number](model.curve_a, model.curve_b, np.array(stock.ssb[-2:]))
    assert found == pytest.approx(medians * mean_error(model.process_sd))


@pytest.mark.parametrize("seed", range(4))
def test_each_curve_is_the_least_squares_one(invented, seed):
    ssb, recruits = pairs_of(invented(seed=seed))
    for fit in curves.fit_each(ssb[:, None], recruits[:, None]):
        shape, number = SHAPES[fit.number[0]], fit.number[0]

        def residuals(logs, shape=shape):
            return np.log(recruits / shape(*np.exp(logs), ssb))

        starts = np.linspace(ssb.min() + 1, ssb.max() - 1, 25) if number == 1 else [1 / ssb.mean()]
        ends = ([-9, np.log(ssb.min())], [9, np.log(ssb.max())]) if number == 1 else (-50, 50)
        tries = [least_squares(residuals, np.log([5, b]), bounds=ends, xtol=1e-13, ftol=1e-13) for b in starts]
        best = min(tries, key=lambda each: each.cost)
        assert fit.sd[0] == pytest.approx(best.fun.std(), rel=1e-6)
        assert [fit.a[0], fit.b[0]] == pytest.approx(np.exp(best.x), rel=1e-3)
        assert fit.autocorrelation(ssb, recruits)[0] == pytest.approx(
            np.corrcoef(best.fun[1:], best.fun[:-1])[0, 1], abs=1e-3
        )


def test_a_curve_that_ends_on_a_bound_is_no_answer():
    ssb = np.linspace(100, 900, 12)[:, None]
    rising, falling = (curves.fit_each(ssb, recruits) for recruits in (ssb**1.3, 5e4 / ssb**0.2))
    assert [np.isfinite(fit.sd[0]) for fit in rising] == [True, False, False]
    assert [np.isfinite(fit.sd[0]) for fit in falling] == [True, False, True]
    assert (rising[0].b[0], falling[0].b[0]) == pytest.approx((900, 100))


def test_a_curve_on_which_the_stock_would_die_out_is_drawn_again():
    rng = np.random.default_rng(0)
    ssb = rng.uniform(100, 900, 12)
    draws, replaced = curves.bootstrap(ssb, ssb * rng.lognormal(0, 0.4, 12), unfished_per_recruit=1.0)
    assert (len(draws.a), draws.a.min() > 1, 0.01 < replaced < 0.9) == (1000, True, True)


@pytest.mark.parametrize("timing", TIMINGS)
def test_every_future_has_reference_points_and_recruits_within_three_deviations(invented, timing):
    model = mse.read_assessment(invented(**timing).save())
    futures = draw_replicates(model, Plan(replicates=1000))
    points = futures.dynamics.references
    assert ((points.b_msy > 0) & (points.b_msy < points.b0) & (points.msy > 0) & (points.f_msy < 3)).all()
    assert len(set(model.draws["curve_number"])) > 1 and np.ptp(model.draws["process_sd"]) > 0.01
    logs = np.log(futures.process * model.draws["curve_factor"]) / np.array(model.draws["process_sd"])
    assert (np.abs(logs).max(), np.median(logs)) == pytest.approx((3, 0), abs=0.03)


def test_a_year_of_fishing_is_that_of_one_recent_biology_and_one_recent_selectivity(dab, run):
    model = mse.read_assessment(dab.save(), process_sd=0)
    data = run(model, mse.rules.ConstantEffort(effort=0.3), replicates=300, years=1)
    numbers, possible = np.array(model.numbers), []
    for biology in range(-5, 0):
        for fishery in range(-5, 0):
            f = 0.3 * dab["harvest"][:, fishery] / dab["harvest"][2:5, fishery].mean()
            z = f + dab["m"][:, biology]
            possible.append((numbers * f / z * (1 - np.exp(-z)) * dab["catch.wt"][:, biology]).sum())
    catch = np.unique(data.total_catch.values[:, 0].round(6))
    # The landed share of the fishery's year moves the weight in the catch a little.
    assert (len(catch), catch.mean()) == (25, pytest.approx(np.mean(possible), rel=1e-3))
    assert catch == pytest.approx(sorted(possible), rel=0.015)
    landed = (data.landings.sum() / data.total_catch.sum()).item()
    assert landed == pytest.approx(dab["landings"][0, -5:].sum() / dab["catch"][0, -5:].sum(), abs=0.1)
    biomass = [numbers @ dab["stock.wt"][:, year] for year in range(-5, 0)]
    assert np.unique(data.biomass.values[:, 0].round(6)) == pytest.approx(sorted(biomass))


def test_the_index_goes_on_from_the_assessed_biomass(dab, run):
    model = mse.read_assessment(dab.save())
    data = run(model, mse.rules.TwoOverThree(), years=2)
    past = (dab["stock.n"] * dab["stock.wt"]).sum(axis=0)
    assert model.history.index / past == pytest.approx((data["index"] / data.biomass).values[0, 0])


def test_a_catch_that_breaks_the_catch_equation_is_carried_to_the_cautions(dab):
    for slot in ("catch", "catch.n", "landings.n", "discards.n"):
        dab[slot][:, -1] *= 1.25
    results = mse.evaluate(mse.read_assessment(dab.save()), mse.rules.Ramp(), years=2, deterministic=True)
    assert any("20.0% below the file's" in line and "SAM" in line for line in results.cautions)


@pytest.mark.parametrize("blank", [np.nan, 0.0])
def test_a_last_year_without_catch_is_the_first_of_the_projection(dab, blank):
    for slot in dab.slots:
        if slot.startswith(("catch", "landings", "discards")):
            dab[slot][:, -1] = blank
    model = mse.read_assessment(dab.save())
    assert (Dynamics.of(model).first_year, model.assessment.mismatch) == (2020, "")
    assert model.numbers == pytest.approx(dab["stock.n"][:, -1])
    assert model.weight_at_age == pytest.approx(dab["stock.wt"][:, -6:-1].mean(axis=1))
    assert "no catch for 2020" in model.assessment.simplified[0]


def test_a_closure_is_a_year_of_the_history_and_gives_no_selectivity(dab):
    for slot in ("harvest", "catch", "catch.n", "landings", "landings.n", "discards", "discards.n"):
        dab[slot][:, -1] = 0
    model = mse.read_assessment(dab.save())
    assert (model.history.last_year, model.history.catch[-1]) == (2020, 0)
    wanted = (dab["harvest"][:, -6:-1] / dab["harvest"][2:5, -6:-1].mean(axis=0)).mean(axis=1)
    assert np.multiply(model.selectivity[0], model.q) == pytest.approx(wanted)


def test_a_noisy_stock_settles_near_bmsy_at_fmsy(dab, run):
    # With a level curve the stock is linear in the errors, so its mean is exactly the equilibrium at their mean.
    level = {"recruitment": "constant", "r0": 9000, "fmsy": 0.3}
    model = mse.read_assessment(dab.save(), **level, process_sd=1, process_autocorrelation=0, draws={})
    data = run(model, mse.rules.ConstantEffort(effort=model.reference_points().f_msy), replicates=400, years=40)
    assert data.b_ratio.values[:, 25:].mean() == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("keys", [{"process_sd": 0.9}, {"process_cut": 1}, {"bias_correction": False}])
def test_the_fitted_curve_stays_the_median_whatever_the_errors(dab, keys):
    model = mse.read_assessment(dab.save(), **keys)
    futures = draw_replicates(model, Plan(replicates=1000))
    assert np.median(futures.process * futures.dynamics.model.curve_factor) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_no_bootstrapped_curve_runs_far_beyond_the_data(seed):
    rng = np.random.default_rng(seed)
    ssb = np.linspace(1000, 100, 25)
    draws, _ = curves.bootstrap(ssb, 3 * ssb * rng.lognormal(0, 0.3, 25), unfished_per_recruit=5.0)
    recruits = np.exp(draws.log_recruits(np.geomspace(1000, 1e7, 300)))
    assert (recruits.max(axis=0) <= 2.001 * recruits[0]).all()


def test_recruits_that_never_level_off_are_a_grave_caution(dab):
    assert mse.read_assessment(dab.save()).assessment.grave == ()
    dab["stock.n"][0, 1:] = 3 * np.array(dab.ssb[:-1])
    model = mse.read_assessment(dab.save())
    assert "do not show where it levels off" in model.assessment.grave[0]
    mse.write_report(mse.evaluate(model, mse.rules.Ramp(), years=2, replicates=3), "report.html")
    page = Path("report.html").read_text(encoding="utf-8")
    assert "do not show where it levels off" in page[page.index("Bear in mind") : page.index("Read the cautions")]


def test_fmsy_can_be_that_of_landings(dab):
    model = mse.read_assessment(dab.save(), msy_of="landings")
    mean = {slot: values[:, -5:].mean(axis=1) for slot, values in dab.slots.items()}
    selectivity = np.multiply(model.selectivity[0], model.q)

    def landings(f):
        z = f * selectivity + mean["m"]
        alive = np.cumprod(np.r_[1, np.exp(-z[:-1])]) / np.r_[np.ones(6), 1 - np.exp(-z[-1])]
        recruits = Dynamics.of(model).with_values(curve_factor=1.0).equilibrium(f).spawning_biomass / (
            alive @ (mean["stock.wt"] * mean["mat"])
        )
        caught = alive * f * selectivity / z * (1 - np.exp(-z))
        return recruits.item() * caught @ np.multiply(model.retention, model.catch_weight)

    best = max(np.linspace(0.1, 0.6, 501), key=landings)
    assert model.reference_points().f_msy == pytest.approx(best, abs=1e-3)
    assert best < mse.read_assessment("dab.rds").reference_points().f_msy - 0.005


def test_fmsy_can_be_held_to_the_one_in_force_in_every_future(dab):
    own, held = (
        draw_replicates(mse.read_assessment(dab.save(), **keys), Plan(replicates=100)).dynamics.references
        for keys in ({}, {"fmsy_at_most": 0.35})
    )
    assert 0 < np.mean(own.f_msy > 0.35) < 1 and held.f_msy == pytest.approx(np.minimum(own.f_msy, 0.35))
    assert (held.b_msy >= own.b_msy * (1 - 1e-9)).all()
