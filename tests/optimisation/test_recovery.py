import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli import main
from mse.models import Schaefer, shipped
from mse.rules import ConstantEffort, ConstantTac, Recovery

RECOMPUTED = pd.read_csv(Path(__file__).parent / "published" / "walter1975_recomputed_recovery.csv")
WALTER = Schaefer(r=0.2, k=100, depletion=0.1)
EXACT_F = 0.2 * 0.1883097436


def test_the_closed_forms_match_an_independent_recomputation():
    for r, depletion, years, *expected in RECOMPUTED.itertuples(index=False):
        plan = mse.recovery_plan(r=r, depletion=depletion, years=years)
        found = plan.min_years, plan.x, plan.x_bound, plan.years_at_bound, plan.x_refined, plan.years_at_refined
        assert found == pytest.approx(expected, rel=1e-8)
        assert plan.years_at_x == pytest.approx(years)


def test_the_plans_catches_are_those_of_the_simulator():
    plan = mse.recovery_plan(r=0.2, depletion=0.1, years=15, k=100, q=1)
    data = mse.evaluate(WALTER, ConstantEffort(effort=plan.effort), years=15, deterministic=True).data.squeeze()
    assert plan.catches == pytest.approx(data.total_catch.to_numpy()[:-1], rel=1e-9)
    assert plan.biomass[-1] == pytest.approx(50)


def test_a_stock_at_bmsy_needs_no_time():
    plan = mse.recovery_plan(r=0.2, depletion=0.6, years=5)
    assert (plan.min_years, plan.x, plan.x_refined) == (0, 0.5, None) and "already" in repr(plan)


def recover(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["recover", "--r", "0.2", "--depletion", *arguments])
    return stop.value.code, *capsys.readouterr()


def test_the_command_says_that_the_bound_misses_the_deadline(capsys):
    status, out, _ = recover(capsys, "0.1", "--years", "15")
    assert status == 0 and "at x = 0.268 recovery takes 17.8 years, where x = 0.188 takes 15 years" in out
    found = json.loads(recover(capsys, "0.1", "--years", "30", "--json")[1])
    assert (found["x"], found["x_bound"], found["min_years"]) == pytest.approx((0.42469, 0.63380, 10.98612), abs=1e-5)
    assert found["years_at_bound"] is None


def test_the_command_refuses_a_deadline_before_n0_and_bad_numbers(capsys):
    status, out, err = recover(capsys, "0.1", "--years", "8", "--json")
    assert status == 1 and "10.99 years" in err
    assert (json.loads(out)["status"], json.loads(out)["x"]) == ("infeasible", None)
    status, _, err = recover(capsys, "10", "--years", "nan")
    assert status == 2 and "--depletion is 10" in err and "--years" in err


def test_without_noise_rebuilding_finds_walters_exact_effort():
    assert mse.rebuild(WALTER, within=15, deterministic=True).controls["all"] == pytest.approx(EXACT_F, rel=1e-6)


def test_rebuilding_faster_than_n0_gives_the_shortest_deadline():
    best = mse.rebuild(WALTER, within=8, deterministic=True)
    assert (best.status, best.rule) == ("infeasible", None) and "can be met is 11 years" in best.message
    assert "not rebuilt" in mse.rebuild(WALTER, years=8, deterministic=True).message
    with pytest.raises(mse.InputError, match="not a date"):
        mse.rebuild(WALTER, within=2030)


@pytest.mark.parametrize("instrument", ["effort", "tac"])
def test_the_highest_constant_only_just_rebuilds_and_a_path_catches_more(instrument):
    stock = shipped("mackerel", errors=np.random.default_rng(2).normal(0, 0.1, (100, 8)))
    keys, goal = {"years": 8, "replicates": 100}, {"probability": 0.8, "instrument": instrument}
    best, path = (mse.rebuild(stock, controls=controls, **goal, **keys) for controls in ("constant", "yearly"))
    more = (ConstantTac if instrument == "tac" else ConstantEffort)(**{instrument: best.controls["all"] * 1.0001})
    data = mse.evaluate(stock, {"best": best.rule, "more": more, "path": path.rule}, **keys).data
    assert (data.b_ratio.isel(model=0, year=-1) >= 1).sum("replicate").to_numpy().tolist() == [80, 79, 80]
    assert path.objective > best.objective


def test_an_age_structured_stock_rebuilds_as_promised_on_fresh_futures():
    west, keys = shipped("bluefin-west"), {"years": 12, "replicates": 400}
    best = mse.rebuild(west, target=1.5, probability=0.7, **keys)
    rebuilt = mse.evaluate(west, best.rule, **keys).data.b_ratio.isel(year=-1) >= 1.5
    assert float(rebuilt.mean()) == pytest.approx(0.7, abs=3 * (2 * 0.21 / 400) ** 0.5)


@pytest.mark.parametrize("instrument", ["effort", "tac"])
def test_the_recovery_rule_follows_the_exact_effort_and_then_that_of_msy(instrument):
    rule = Recovery(within=15, instrument=instrument)
    data = mse.evaluate(WALTER, rule, years=20, deterministic=True).data.squeeze()
    assert data.total_effort.to_numpy()[:-1] == pytest.approx([EXACT_F] * 15 + [0.1] * 5, rel=1e-7)


def test_the_recovery_rule_closes_the_fishery_when_the_deadline_is_out_of_reach():
    assert not mse.evaluate(WALTER, Recovery(within=5), years=5, deterministic=True).data.total_catch.sum()


def test_the_recovery_rule_lands_a_stock_with_several_gears_on_its_target():
    results = mse.evaluate(shipped("bluefin-east"), Recovery(within=6, target=1.5), years=6, deterministic=True)
    assert results.data.b_ratio.squeeze()[-1] == pytest.approx(1.5)
