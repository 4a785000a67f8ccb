from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from mse.models import Control, Fox, Inertia, PellaTomlinson, Schaefer
from mse.models.dynamics import Dynamics
from mse.rules import ConstantEffort, ConstantTac

PUBLISHED = Path(__file__).parent / "published"


def year(model, **control):
    return Dynamics.of(model).expected(
        model.initial_state(), Control(**{k: np.array([[v]], float) for k, v in control.items()})
    )


def test_schaefer_agrees_with_the_integrated_year():
    for row in pd.read_csv(PUBLISHED / "schaefer_one_year.csv").itertuples():
        model = Schaefer(r=row.r, k=row.P_inf, depletion=row.P_start / row.P_inf)
        outcome = year(model, effort=row.x * row.r)
        assert outcome.state.item() == pytest.approx(row.P_end, rel=1e-8)
        assert outcome.catch.item() == pytest.approx(row.annual_yield, rel=1e-8)


@pytest.mark.parametrize(
    ("strategy", "rule"), [("constant_effort", ConstantEffort(effort=0.1)), ("constant_yield", ConstantTac(tac=5))]
)
def test_schaefer_agrees_with_fifty_years_of_each_strategy(run, strategy, rule):
    expected = pd.read_csv(PUBLISHED / "schaefer_strategies.csv").query("strategy == @strategy")
    data = run(Schaefer(r=0.2, k=100), rule, years=50).squeeze()
    np.testing.assert_allclose(data.biomass[1:], expected.P_end, rtol=1e-8)
    np.testing.assert_allclose(data.catch[:-1], expected.annual_yield, rtol=1e-8)
    np.testing.assert_allclose(data.effort[:-1] / 0.2, expected.x, rtol=1e-8)


@pytest.mark.parametrize("p", [None, 0.01, 0.4, 1, 3])
def test_fox_and_pella_agree_with_an_integrator(p):
    random = np.random.default_rng(1)
    for r, depletion, f in random.uniform([0.05, 0.02, 0], [2, 1.5, 3], (15, 3)):

        def rates(time, values, r=r, f=f):
            share = values[0] / 50
            growth = -r * np.log(share) if p is None else r / p * (1 - share**p)
            return [(growth - f) * values[0], f * values[0]]

        end, catch = solve_ivp(rates, (0, 1), [50 * depletion, 0], method="DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
        keys = {"r": r, "k": 50, "depletion": depletion}
        outcome = year(Fox(**keys) if p is None else PellaTomlinson(**keys, p=p), effort=f)
        assert (outcome.state.item(), outcome.catch.item()) == pytest.approx((end, catch), rel=1e-8)


def test_the_annual_step_is_the_textbook_difference_equation():
    keys = {"r": 0.4, "k": 100, "depletion": 0.3, "time_step": "annual"}
    assert year(Schaefer(**keys), tac=5).state.item() == pytest.approx(30 + 0.4 * 30 * 0.7 - 5)
    assert year(Fox(**keys), tac=5).state.item() == pytest.approx(30 + 0.4 * 30 * np.log(1 / 0.3) - 5)
    assert year(Schaefer(**keys, q=0.1), effort=2).catch.item() == pytest.approx(6)


def test_a_tac_takes_the_smaller_effort_and_stops_where_catch_peaks():
    model = Schaefer(r=2, k=100, depletion=0.01)
    efforts = np.linspace(0, 3, 3001)
    catches = Dynamics.of(model).expected(np.ones((1, 3001)), Control(effort=efforts[None])).catch[0]
    assert catches[-1] < 0.97 * catches.max()
    assert year(model, tac=0.98 * catches.max()).effort.item() < efforts[catches.argmax()]
    assert year(model, tac=50).catch.item() == pytest.approx(catches.max(), rel=1e-6)


def test_mackerel_in_1974_is_as_walter_prints_it():
    model = Schaefer(r=0.5, k=2.5e6, q=1e-6, depletion=0.22)
    assert year(model, effort=720_000).state.item() == pytest.approx(401719.33, abs=0.01)


def test_inertia_gives_the_printed_tac_and_reference_points():
    # Lleonart, Salat and Roel (1985), Table 9.
    model = Inertia(curve="fox", a=278.311, b=-6.17637e-4, inertia=0.452, catch_rate=121400 / 1202)
    points = model.reference_points()
    assert (points.f_msy, points.msy) == pytest.approx((1619.07, 165769), rel=1e-5)
    assert year(model, effort=points.f_msy).catch.item() == pytest.approx(164754, rel=1e-5)


def test_inertia_schaefer_stops_at_the_peak_and_its_catch_rate_is_never_negative():
    model = Inertia(curve="schaefer", a=10, b=-1, inertia=0.5, catch_rate=2, max_effort=40)
    # Catch is f (6 - f/2), which peaks at 18 when f = 6, and is 10 at both f = 2 and f = 10.
    assert year(model, tac=10).effort.item() == pytest.approx(2)
    assert (year(model, tac=99).effort.item(), year(model, tac=99).catch.item()) == pytest.approx((6, 18))
    assert year(model, effort=30).state.item() == 0


def test_inertia_effort_is_capped_at_the_highest_in_the_data_or_three_times_that_of_msy():
    keys = {"curve": "fox", "a": 10, "b": -0.1, "inertia": 0.9}
    history = {"last_year": 2000, "catch": [100, 90], "effort": [17, 12]}
    assert year(Inertia(**keys), tac=1e9).effort.item() == pytest.approx(30)
    assert year(Inertia(**keys, history=history), effort=99).effort.item() == 17
