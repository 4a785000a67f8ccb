import numpy as np
import pytest

import mse
from mse._base.settings import as_table, from_table
from mse.rules import Feedback, Rule

pytestmark = pytest.mark.filterwarnings("ignore::mse.MseWarning")

STOCK = mse.models.Schaefer(r=0.6, k=200, time_step="annual")
TWO_GEARS = mse.models.Schaefer(
    r=0.4, k=1000, depletion=0.5, gears=["net", "line"], q=[0.001, 0.002], base_effort=[100, 50], process_sd=0.2
)


def data(index):
    years = range(2025 - len(index), 2025)
    return mse.StockData(years=years, catch=[90] * len(index), indices={"survey": index})


@pytest.mark.parametrize(("b_ratio", "tac"), [(0.1, 5), (0.75, 12.5), (1.25, 35), (1.9, 50)])
def test_the_curve_is_straight_between_its_points_and_flat_beyond(apply, b_ratio, tac):
    rule = Feedback(levels=[0.5, 1, 1.5], tac=[5, 20, 50])
    assert apply(rule, model=STOCK, biomass=100 * b_ratio)[0] == pytest.approx(tac)
    assert np.interp(b_ratio, rule.response().x, rule.response().y) == pytest.approx(tac)


def test_in_multiples_of_fmsy_it_is_a_ramp():
    rules = {"curve": Feedback(levels=[0.4, 1], tac=[0, 0.8], relative_to="fmsy"), "ramp": mse.rules.Ramp(target=0.8)}
    model = mse.models.shipped("bluefin-east")
    tacs = mse.evaluate(model, rules, years=6, replicates=5, observation={"index_cv": 0.3}).data.tac.squeeze()
    np.testing.assert_allclose(tacs.sel(rule="curve"), tacs.sel(rule="ramp"))


def test_a_smoothed_index_weighs_each_year_by_its_age_and_has_no_scale():
    rule = Feedback(signal="index", levels=[0, 4], tac=[0, 400], smoothing=0.5, baseline_years=1)
    smoothed = (8 + 0.25 * 4 + 0.125 * 2) / (1 + 0.25 + 0.125)
    for scale in (1, 1e4):
        advised = mse.advise(data(scale * np.array([2, 4, np.nan, 8])), rule, reference_year=2022)
        assert advised.tac == pytest.approx(100 * smoothed / 4)


def test_the_status_is_smoothed_through_the_last_tac(apply):
    rule = Feedback(levels=[0, 2], tac=[0, 60], smoothing=0.25)
    assert apply(rule, model=STOCK, biomass=100, last_tac=70)[0] == pytest.approx(0.75 * 30 + 0.25 * 70)


@pytest.mark.parametrize(("last", "tac"), [(100, 80), (10, 12), (33, 30), (0, 30)])
def test_the_limit_on_change_holds_unless_the_fishery_was_closed(apply, last, tac):
    rule = Feedback(levels=[0, 2], tac=[0, 60], max_change=0.2)
    assert apply(rule, model=STOCK, biomass=100, last_tac=last)[0] == pytest.approx(tac)


def test_by_gear_the_total_is_held_and_no_gear_passes_its_cap():
    curves = {"net": [0, 10, 60], "line": [0, 20, 20]}
    rule = Feedback(levels=[0.5, 1, 1.5], tac=curves, max_change=0.1, caps={"line": 22})
    run = mse.evaluate(TWO_GEARS.replace(last_tac=130), rule, replicates=30, status="perfect").data.squeeze()
    run = run.transpose("year", ...)
    tac, catch = run.tac.values[:-1], run.catch.dropna("year")
    assert tac[0] == pytest.approx(117)
    assert np.abs(tac[1:] / tac[:-1] - 1).max() == pytest.approx(0.1)
    assert catch.sel(gear="line").max() == pytest.approx(22)
    assert catch.sel(gear="net").values[0] == pytest.approx(95)


def test_a_closed_gear_takes_up_what_a_capped_one_cannot_until_the_total_has_come_down():
    rule = Feedback(levels=[1], tac={"net": [0], "line": [20]}, max_change=0.5, caps={"line": 20})
    run = mse.evaluate(TWO_GEARS.replace(last_tac=120), rule, years=3, deterministic=True).data.squeeze()
    assert run.catch.sel(gear="net").values[:3] == pytest.approx([40, 10, 0])


@pytest.mark.parametrize("multiple", [[0.2, 1.5], {"net": [0, 1], "line": [0.4, 2]}])
def test_effort_is_held_in_total_too(multiple):
    rule = Feedback(levels=[0.8, 1.2], multiple=multiple, max_change=0.1)
    effort = mse.evaluate(TWO_GEARS, rule, replicates=30).data.total_effort.squeeze().dropna("year").values.T
    assert np.abs(effort[1:] / effort[:-1] - 1).max() == pytest.approx(0.1)


def test_real_advice_by_gear_needs_only_the_total_in_force():
    history = {"last_year": 2020, "catch": [100] * 10, "index": np.linspace(1.2, 0.9, 10)}
    curves = {"net": [0, 10, 90], "line": [5, 40, 45]}
    rule = Feedback(signal="index", levels=[0.4, 0.8, 1.3], tac=curves, smoothing=0.3, max_change=0.1)
    study = mse.evaluate(
        TWO_GEARS.replace(history=history), {"it": rule}, years=8, replicates=1, observation={"index_cv": 0.4}
    )
    run = study.data.squeeze()
    for row in range(1, 8):
        catch, index = (
            np.append(history["catch"], run.total_catch[:row]),
            np.append(history["index"], run["index"][:row]),
        )
        seen = mse.StockData(years=range(2011, 2021 + row), catch=catch, indices={"index": index})
        advised = mse.advise(seen, "it", study=study, last_tac=float(run.tac[row - 1]))
        assert [advised.by_gear[gear]["tac"] for gear in curves] == pytest.approx(run.catch.isel(year=row).values)


def test_it_describes_draws_and_saves_itself_by_gear():
    rule = Feedback(levels=[0.5, 1.5], tac={"net": [0, 60], "line": [20, 20]}, max_change=0.2)
    assert "0 to 60 for net and always 20 for line" in rule.describe()
    assert rule.response().by_gear == {"net": [0, 0, 60, 60], "line": [20] * 4}
    assert rule.response().y == [20, 20, 80, 80]
    assert from_table(Rule, as_table(rule)) == rule


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tac": [5, 4]}, "tac falls as the signal rises"),
        ({"tac": {"net": [1, 2, 3]}}, "tac.net has 3 values, but levels has 2"),
        ({"tac": [1, 2], "levels": [1, 1]}, "levels must rise"),
        ({"tac": {"net": [1, 2]}, "effort": {"line": [1, 2]}}, "only one of them"),
        ({"tac": [1, 2], "index": "spring"}, "the signal is the status"),
        ({"tac": [1, 2], "signal": "index", "relative_to": "fmsy"}, "relative_to is fmsy, which needs"),
        ({"tac": {"net": [1, 2]}, "caps": {"nett": 3}}, "Did you mean net"),
        ({"tac": {"net": [1, 2]}, "caps": {"net": 1}}, "above caps.net"),
    ],
)
def test_a_bad_curve_is_refused(keys, message):
    with pytest.raises(mse.InputError, match=message):
        Feedback(**{"levels": [0.5, 1]} | keys)
