"""TACs that are set before any rule starts."""

import numpy as np
import pytest

import mse
from mse._base.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::mse._base.errors.MseWarning")

STOCK = mse.models.Schaefer(r=0.5, k=1000, depletion=0.5, price=2, first_year=2030)
SET = mse.Management(first_tacs=[150, 30])


@pytest.mark.parametrize("rule", [mse.rules.Ramp(), mse.rules.ConstantEffort(multiple=1), mse.rules.NoFishing()])
def test_every_rule_starts_after_them(run, rule):
    catch = run(STOCK, rule, years=4, management=SET).total_catch.values[0]
    assert catch[:2] == pytest.approx([150, 30]) and catch[2] != pytest.approx(30)


def test_the_rule_builds_on_the_last_and_its_interval_starts_there(run):
    data = run(STOCK, lambda data: mse.Tac(1.1 * data.last_tac), years=7, management=SET.replace(interval=3))
    assert data.tac.values[0, :7] == pytest.approx([150, 30, 33, 33, 33, 36.3, 36.3])


def test_the_fleet_strays_from_them_as_from_any_tac(run):
    loose = {"implementation_cv": 0.1, "overshoot": 0.2}
    rule, size = mse.rules.Schedule(tac=[150, 30, 60]), {"years": 3, "replicates": 5}
    wanted = run(STOCK, rule, management=mse.Management(**loose), **size).total_catch
    found = run(STOCK, mse.rules.ConstantTac(tac=60), management=SET.replace(**loose), **size).total_catch
    np.testing.assert_allclose(found, wanted)


@pytest.mark.parametrize("route", ["algebraic", "simulation"])
def test_an_optimiser_plans_round_them(run, route):
    problem = {"instrument": "effort", "controls": "yearly", "years": 6, "deterministic": True, "route": route}
    best = mse.optimise(STOCK, management=SET, **problem)
    data = run(STOCK, best.rule, years=6, management=SET)
    assert data.total_catch.values[0, :2] == pytest.approx([150, 30])
    assert best.objective == pytest.approx(2 * data.total_catch.values[0, :6] @ 1.04 ** -np.arange(1.0, 7), rel=1e-5)
    assert best.controls.isna().all(axis=1).tolist() == [True] * 2 + [False] * 4


def test_they_must_leave_the_rule_a_year(run):
    with pytest.raises(InputError, match="first_tacs has 2 TACs"):
        run(STOCK, mse.rules.Ramp(), years=2, management=SET)
