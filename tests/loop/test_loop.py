"""Timing, observation, implementation and fallbacks."""

import gc

import numpy as np
import pytest

import mse
from mse.loop.manager import Manager
from mse.models import Schaefer, shipped
from mse.models.dynamics import Dynamics
from mse.rules import ChangeLimit, ConstantEffort, ConstantTac, CorrectiveTac, GullandTac, InertiaTac, NoFishing, Switch


def watched(run, model, rule, **settings):
    """The results, and the data that the rule saw at each decision."""
    seen = []

    def spy(data):
        seen.append(data)
        return rule.advise(data)

    return run(model, spy, **settings), seen


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_a_rule_sees_nothing_later_than_the_lag_allows(stock, run, lag):
    truth, seen = watched(run, stock, ConstantTac(tac=50), replicates=4, years=8, observation=mse.Observation(lag=lag))
    for data in seen:
        assert data.years[-1] == data.year - lag
        assert len(data.years) == len(data.index) == len(data.catch) == len(data.effort)
        np.testing.assert_allclose(data.index[-1], 0.01 * truth.biomass.sel(year=max(data.year - lag, 1)))
    assert np.isfinite(seen[0].index).all()


def test_with_no_lag_this_years_catch_is_not_yet_known(stock, run):
    unknown = []
    rule = lambda data: unknown.append(np.isnan(data.catch[-1]).all()) or mse.Tac(50)  # noqa: E731
    run(stock, rule, years=3, observation=mse.Observation(lag=0))
    assert unknown == [True] * 3


def test_a_model_without_history_gets_ten_noisy_years_of_standing_still(stock):
    seen = []
    noise = mse.Observation(index_cv=0.2)
    results = mse.evaluate(
        stock, lambda data: seen.append(data) or mse.Tac(0), years=1, replicates=4000, observation=noise
    )
    assert seen[0].index.shape == (10, 4000)
    assert (seen[0].index.mean(), seen[0].index.std()) == pytest.approx((7, 1.4), rel=0.02)
    np.testing.assert_allclose(seen[0].catch, 0.4 * 700 * 0.3)
    assert any("standing still" in line for line in results.cautions)


def test_real_history_is_seen_as_it_is_with_its_gaps(stock, run):
    history = {"last_year": 2020, "catch": [5, 6, 7], "effort": [1, 2, 3], "index": [9, float("nan"), 8]}
    noise = mse.Observation(index_cv=0.3, catch_cv=0.3)
    results, seen = watched(run, stock.replace(history=history), NoFishing(), replicates=2, observation=noise)
    np.testing.assert_array_equal(seen[0].index[:, 1], [9, np.nan, 8])
    assert (seen[0].years.tolist(), seen[0].last_tac.tolist(), results.year[0]) == ([2018, 2019, 2020], [7, 7], 2021)
    with pytest.raises(mse.InputError, match="history ends in 2020"):
        stock.replace(history=history, first_year=2019)


def test_the_index_exists_in_a_closed_year_and_the_catch_rate_does_not(stock, run):
    data = watched(run, stock, NoFishing(), years=3)[1][-1]
    assert np.isfinite(data.index[-1]).all() and np.isnan(data.catch_rate[-1]).all()


def test_a_survey_every_other_year_leaves_gaps_and_a_status(stock, run):
    observation = mse.Observation(survey_interval=2, lag=2)
    data = run(stock, lambda data: mse.Tac(data.status.tac(1)), years=8, observation=observation).squeeze()
    assert np.isnan(data["index"]).values.tolist() == [True, False] * 4 + [True]
    np.testing.assert_allclose(data.f_ratio[:-1], 1)


def test_a_rule_cannot_rewrite_the_data(stock):
    def vandal(data):
        data.index[-1] = 0

    with pytest.warns(mse.MseWarning, match="read-only"):
        mse.evaluate(stock, vandal, replicates=2)


def test_bias_drift_and_hyperstability_bend_the_index(stock, run):
    observation = mse.Observation(index_bias=0.2, index_drift=0.03, hyperstability=0.5, catch_bias=-0.1)
    data, seen = watched(run, stock, ConstantTac(tac=120), years=6, observation=observation)
    expected = 7 * 1.2 * 1.03 ** np.arange(1, 8) * np.sqrt(data.biomass[0].values / 700)
    np.testing.assert_allclose(data["index"][0], expected)
    assert seen[-1].catch[-1] == pytest.approx(108)


@pytest.mark.parametrize("lag", [1, 3])
def test_the_shortcut_projects_the_data_year_to_the_advice_year(model, run, lag):
    data = run(model, lambda data: mse.Tac(data.status.tac(0.8)), years=8, observation=mse.Observation(lag=lag))
    np.testing.assert_allclose(data.estimated_b_ratio[0, :-1], data.b_ratio[0, :-1], rtol=1e-9)


def test_the_shortcut_has_the_error_of_the_index_and_misses_later_shocks(stock, run):
    rule, keys = (lambda data: mse.Tac(data.status.tac(1))), {"replicates": 50, "years": 4}
    now = run(stock, rule, **keys, observation=mse.Observation(index_cv=0.3, lag=0))
    np.testing.assert_allclose(now.estimated_b_ratio[:, :-1], now["index"][:, :-1] / 0.01 / 500)
    late = run(stock, rule, **keys)
    assert np.log(late.estimated_b_ratio / late.b_ratio)[:, 1:-1].std() == pytest.approx(0.1, rel=0.2)


def test_a_target_f_becomes_a_tac_through_the_catch_equation(run):
    # Walter (1975) eq. 11 gives 9.545, where F times biomass would give 10.
    data = run(Schaefer(r=0.2, k=100), lambda data: mse.Tac(data.status.tac(1)), years=1)
    assert data.tac[0, 0] == pytest.approx(9.545141446)


def test_advice_stands_for_the_management_interval(stock, run):
    rule, management = (lambda data: mse.Tac(data.year)), mse.Management(interval=3)
    assert run(stock, rule, years=7, management=management).tac[0, :-1].values.tolist() == [1, 1, 1, 4, 4, 4, 7]
    schedule = mse.rules.Schedule(tac=[5, 6, 7])
    assert run(stock, schedule, years=4, management=management).tac[0, :-1].values.tolist() == [5, 6, 7, 7]


def test_implementation_error_and_overshoot(stock, run):
    management = mse.Management(implementation_cv=0.2, overshoot=0.1)
    catch = run(stock, ConstantTac(tac=10), replicates=4000, years=5, management=management).total_catch
    assert (catch.mean(), catch.std() / catch.mean()) == pytest.approx((11, 0.2), rel=0.015)


def test_a_model_may_override_the_studys_conditions(stock):
    models = {"honest": stock, "cheating": stock.replace(management={"overshoot": 0.5})}
    results = mse.evaluate(models, ConstantTac(tac=10), deterministic=True, management=mse.Management(overshoot=0.1))
    assert results.metrics("mean_catch").value.tolist() == pytest.approx([11, 15, 13])


def test_totals_are_split_and_summed_by_the_base_year(run):
    east = shipped("bluefin-east")
    shares = np.array(east.base_catch) / sum(east.base_catch)
    np.testing.assert_allclose(run(east, ConstantTac(tac=1000), years=1).catch[0, 0], 1000 * shares)
    multiples = dict(zip(east.gears, [1, 0, 2, 0, 0.5], strict=True))
    data = run(east, ConstantEffort(multiple=multiples), years=1)
    np.testing.assert_allclose(data.effort[0, 0], np.array(east.base_effort) * [1, 0, 2, 0, 0.5])
    assert data.total_effort[0, 0] == pytest.approx(shares @ [1, 0, 2, 0, 0.5])


def test_with_several_gears_f_is_measured_by_spawning_potential(run):
    # At equal catch, a gear that takes the young costs more spawning potential than one that takes the old.
    east = shipped("bluefin-east")
    ratios = [
        float(run(east, ConstantTac(tac=dict.fromkeys(east.gears, 0) | {gear: 3000}), years=1).f_ratio[0, 0])
        for gear in ("bait_boat", "longline")
    ]
    assert 0 < ratios[0] < 1 and 0 < ratios[1] < 1 and ratios[0] != pytest.approx(ratios[1], rel=0.05)
    survival = (
        Dynamics.of(east)
        .expected(east.initial_state(), mse.models.Control(tac=np.array([[0, 0, 0, 3000.0, 0]]).T))
        .mortality
    )

    def spawners(survival):
        alive = np.r_[1, np.cumprod(survival[:-1])] / np.r_[np.ones(9), 1 - survival[-1]]
        return alive @ (np.array(east.weight_at_age) * east.maturity)

    points = east.reference_points()
    spr = spawners(survival[:, 0]) / spawners(np.full(10, np.exp(-0.14)))
    assert ratios[0] == pytest.approx((1 - spr) / (1 - points.b_msy / points.b0))


def test_some_gears_can_have_a_tac_while_others_have_effort(run):
    two = Schaefer(r=0.4, k=1000, q=[0.01, 0.002], gears=["a", "b"], base_effort=[8, 30])
    data = run(two, lambda data: mse.Advice(tac={"a": 40}, effort={"b": 25}), years=3).isel(replicate=0, year=slice(3))
    np.testing.assert_allclose(data.catch.sel(gear="a"), 40)
    np.testing.assert_allclose(data.effort.sel(gear="b"), 25)
    np.testing.assert_allclose(data.catch.sel(gear="a") / data.effort.sel(gear="a"), 5 * data.catch.sel(gear="b") / 25)
    with pytest.warns(mse.MseWarning, match="no limit for b"):
        run(two, lambda data: mse.Tac({"a": 40}))


def test_absolute_effort_is_refused_where_units_differ(stock):
    models = {"days": stock.replace(effort_unit="days"), "hours": stock.replace(effort_unit="hours")}
    with pytest.raises(mse.InputError, match="measure effort differently"):
        mse.evaluate(models, ConstantEffort(effort=5))
    with pytest.raises(mse.InputError, match="Use multiple"):
        mse.evaluate(shipped("bluefin-east"), ConstantEffort(effort=5))
    with pytest.raises(mse.InputError, match="never rescaled"):
        mse.evaluate({"a": stock.replace(catch_unit="t"), "b": stock.replace(catch_unit="kg")}, NoFishing())


def test_a_rule_that_gives_nan_keeps_its_last_advice_and_is_counted(stock):
    def shaky(data):
        return mse.Tac(np.array([data.year, np.nan if data.year in (1, 3) else data.year, -1]))

    with pytest.warns(mse.MseWarning, match="last advice stood|was negative"):
        results = mse.evaluate(stock, shaky, replicates=3, years=4)
    np.testing.assert_allclose(results.data.total_catch[0, 0, :, :4], [[1, 2, 3, 4], [84, 2, 2, 4], [0, 0, 0, 0]])
    assert results.events().set_index("event")["count"].to_dict() == {"invalid_advice": 2, "negative_advice": 4}


def test_a_rule_that_raises_does_not_end_the_study(stock):
    def brittle(data):
        if data.year == 4 and (data.status.b0 > 1500).any():
            raise KeyError("oops")
        return mse.Tac(10)

    with pytest.warns(mse.MseWarning, match="The rule brittle, on big, failed in year 4: 'oops'"):
        models = {"small": stock, "big": stock.replace(k=2000)}
        results = mse.evaluate(models, {"brittle": brittle, "fine": ConstantTac(tac=10)}, replicates=5)
    values = results.metrics("mean_catch").set_index(["rule", "model"]).value
    assert values["brittle"].isna().to_dict() == {"small": False, "big": True, "all": True}
    assert values["fine"].tolist() == [10] * 3


def test_a_limit_on_change_wraps_any_rule(stock, run):
    wild = ChangeLimit(rule=lambda data: mse.Tac(1e6 if data.year < 3 else 0), up=0.1, down=0.5)
    assert run(stock, wild, years=4).tac[0, :4].values == pytest.approx(84 * np.array([1.1, 1.21, 0.605, 0.3025]))
    effort = ChangeLimit(rule=ConstantEffort(effort=100), up=0.25)
    assert run(stock, effort, years=2).total_effort[0, :2].values == pytest.approx([15, 18.75])


def test_a_switch_follows_the_year_or_the_status(stock, run):
    by_year = Switch(before=ConstantTac(tac=5), after=ConstantTac(tac=9), year=3)
    assert run(stock, by_year, years=4).tac[0, :4].values.tolist() == [5, 5, 9, 9]
    by_status = Switch(before=ConstantEffort(effort=2), after=ConstantTac(tac=150), depletion=0.6)
    data = run(stock, by_status, replicates=30, years=10, status="perfect").isel(year=slice(10))
    low = data.biomass.values < 600
    assert 0.2 < low.mean() < 0.8
    np.testing.assert_allclose(data.total_effort.values[low], 2)
    np.testing.assert_allclose(data.total_catch.values[~low], 150)


def test_catch_rate_rules_give_the_printed_tacs(run):
    # Walter (1975): 100,000 t from the 1974 mackerel. Lleonart, Salat and Roel (1985): Tables 6 to 9.
    assert run(shipped("mackerel"), CorrectiveTac(effort_msy=250_000), years=1).tac[0, 0] == pytest.approx(100_000)
    for rule, tac in [
        (GullandTac(effort_msy=2135.46), 215678),
        (GullandTac(effort_msy=2135.46, curve="schaefer", target="f0.1"), 194110),
        (GullandTac(effort_msy=2221.06, curve="fox", target="f0.1"), 175313),
        (InertiaTac(curve="schaefer", a=244.401, b=-0.0779998, inertia=0.55), 173180),
        (InertiaTac(target="f0.1"), 146094),
    ]:
        assert run(shipped("hake-fox"), rule, years=1).tac[0, 0] == pytest.approx(tac, rel=2e-5)


@pytest.mark.filterwarnings("ignore::mse.MseWarning")
def test_an_assessment_does_not_take_years_of_standing_still_for_an_unfished_start():
    rules = {"known": mse.rules.Ramp(), "assessed": mse.rules.Ramp(status="assessment")}
    results = mse.evaluate(shipped("mackerel"), rules, replicates=40, observation=mse.Observation(index_cv=0.2))
    known, assessed = results.metrics("mean_catch").value[:2]
    assert 0.75 * known < assessed < known
    assert any("assumed priors" in line for line in results.cautions)


@pytest.mark.parametrize("target", ["msy", "f0.1"])
def test_the_curve_of_a_catch_rate_rule_passes_through_its_advice(run, target):
    hake = shipped("hake-fox")
    points, printed = hake.reference_points(), {"curve": "fox", "target": target}
    for rule in (GullandTac(**printed), InertiaTac(**printed, a=hake.a, b=hake.b, inertia=hake.inertia)):
        curve = rule.response()
        drawn = np.interp(121400 / 1202 / points.b_msy, curve.x, curve.y) * points.msy
        assert run(hake, rule, years=1).tac[0, 0] == pytest.approx(drawn)


def test_a_finished_run_frees_its_memory_without_the_garbage_collector(stock, run):
    gc.collect()
    gc.disable()
    try:
        run(stock, mse.rules.Ramp())
        assert not [each for each in gc.get_objects() if type(each) is Manager]
    finally:
        gc.enable()
