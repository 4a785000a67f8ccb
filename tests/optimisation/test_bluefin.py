"""Tables 3 and 4 and section 4 of Brasão (2000). The models were calibrated to the deterministic rows."""

from itertools import product
from pathlib import Path

import pandas as pd
import pytest

import mse
from mse.models import shipped

PAPER = pd.read_csv(Path(__file__).parent / "published" / "brasao2000_optima.csv")
PROBLEMS = list(product(["east", "west"], ["restricted", "unrestricted"], ["tac", "effort"]))
# Million USD on the printed errors, from a separate implementation of the same models, solved by another method.
SEPARATE = dict(zip(PROBLEMS, [1021.8, 1387.3, 2429.2, 2905.2, 63.13, 69.52, 94.97, 97.24], strict=True))


def printed(stock, gears, instrument, setting, quantity):
    rows = PAPER.query("stock == @stock and scope == @gears and instrument == @instrument and setting == @setting")
    return rows[rows.quantity == quantity].set_index("gear").value


@pytest.mark.parametrize(("stock", "gears", "instrument"), PROBLEMS)
def test_both_routes_find_the_printed_deterministic_optimum(stock, gears, instrument, backend, capfd):
    model, keys = shipped(f"bluefin-{stock}"), {"gears": gears, "instrument": instrument, "deterministic": True}
    simulated, algebraic = (mse.optimise(model, route=route, **keys) for route in ("simulation", "algebraic"))
    policy = printed(stock, gears, instrument, "deterministic", "policy")
    caps = model.max_catch if instrument == "tac" else model.max_effort_multiple
    for best in (simulated, algebraic):
        assert (best.status, best.solver) == ("optimal", backend)
        assert best.objective / 1e6 == pytest.approx(
            printed(stock, gears, instrument, "deterministic", "npv")["all"], rel=0.005
        )
        for gear, value in policy.items():
            assert best.controls[gear] == (value if value in (0, caps.get(gear)) else pytest.approx(value, rel=0.03))
    assert simulated.objective == pytest.approx(algebraic.objective, rel=1e-3)
    assert simulated.controls.to_numpy() == pytest.approx(algebraic.controls.to_numpy(), rel=1e-3)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("stock", "gears", "instrument"), PROBLEMS)
def test_stochastic_optima_on_the_printed_errors(stock, gears, instrument, with_printed_errors):
    best = mse.optimise(with_printed_errors(stock), gears=gears, instrument=instrument, replicates=9)
    assert best.objective / 1e6 == pytest.approx(SEPARATE[stock, gears, instrument], rel=0.005)
    assert best.objective_fresh == best.objective
    assert any("same ones" in line for line in best.cautions)


@pytest.mark.parametrize(("stock", "tac_wins"), [("east", []), ("west", [1, 9])])
def test_with_hindsight_the_tac_wins_only_in_two_poor_western_futures(stock, tac_wins, with_printed_errors):
    found = mse.hindsight(with_printed_errors(stock), gears="unrestricted", replicates=9)
    npv = found.futures.pivot(index="replicate", columns="instrument", values="npv")
    assert list(npv.index[npv.tac > npv.effort]) == tac_wins
    whole = found.information.query("model == 'all'").set_index("instrument")
    assert whole.wins.to_dict() == {"tac": len(tac_wins), "effort": 9 - len(tac_wins)}
    assert (whole.value > 0).all()
    assert whole.policy_npv["tac"] / 1e6 == pytest.approx(SEPARATE[stock, "unrestricted", "tac"], rel=0.005)


def test_a_path_by_gear_beats_a_constant_and_replays_on_several_futures(with_printed_errors):
    west, keys = with_printed_errors("west"), {"gears": "unrestricted", "replicates": 2, "years": 15}
    constant, path = (mse.optimise(west, controls=controls, **keys) for controls in ("constant", "yearly"))
    assert path.objective > constant.objective > mse.optimise(west, **keys | {"gears": "restricted"}).objective
    assert path.controls.shape == (15, 4) and path.controls.remainder.max() == 1
    assert pytest.approx(path.objective, rel=1e-3) == path.pyomo.objective()


def test_the_value_of_a_fish_matches_a_finite_difference():
    east = shipped("bluefin-east")
    keys = {
        "gears": "unrestricted",
        "controls": "yearly",
        "max_change": 0.2,
        "years": 12,
        "deterministic": True,
        "min_final_b_ratio": 1.5,
    }
    best = mse.optimise(east, **keys)
    prices = best.shadow_prices.set_index(["state", "year"])
    more = mse.optimise(east.replace(numbers=[n + 100 * (age == 3) for age, n in enumerate(east.numbers)]), **keys)
    assert prices.value["age 4", 1996] == pytest.approx((more.objective - best.objective) / 100, rel=2e-3)
    assert set(prices.unit) == {"USD per fish"}


@pytest.mark.parametrize("route", ["simulation", "algebraic"])
def test_the_cost_of_a_cap_matches_a_finite_difference(route):
    keys = {"instrument": "tac", "gears": "unrestricted", "deterministic": True, "route": route}
    best, looser = (mse.optimise(shipped("bluefin-west", max_catch={"remainder": cap}), **keys) for cap in (500, 501))
    (cost,) = best.constraint_costs.itertuples()
    assert (cost.constraint, cost.gear, cost.unit) == ("max_catch", "remainder", "USD per t")
    assert cost.value == pytest.approx(looser.objective - best.objective, rel=5e-3)


def test_a_century_moves_the_eastern_longline_quota_far_but_its_worth_little():
    east, keys = shipped("bluefin-east"), {"instrument": "tac", "gears": "unrestricted", "deterministic": True}
    short, long = (mse.optimise(east, years=years, **keys) for years in (25, 100))
    kept_on = mse.evaluate(east, short.rule, years=100, deterministic=True).metrics("npv").value.iloc[0]
    assert 0.983 < kept_on / long.objective < 1
    assert long.controls["longline"] > 1.25 * short.controls["longline"]
