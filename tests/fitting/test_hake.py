"""The inertia and Gulland fits against the tables of Lleonart, Salat and Roel (1985)."""

from dataclasses import replace

import numpy as np
import pytest

from mse._base.errors import InputError, MseWarning, RunError
from mse.data import StockData
from mse.fitting import fit
from mse.models import Control, Inertia
from mse.models.dynamics import Dynamics
from mse.papers import lleonart
from mse.papers.figure import MISPRINTED

pytestmark = pytest.mark.filterwarnings("ignore::mse._base.errors.MseWarning")


def test_every_printed_figure_is_reproduced():
    figures = list(lleonart.figures())
    assert len(figures) == 1968 and sum(figure.standing == MISPRINTED for figure in figures) == 15
    assert [figure for figure in figures if figure.check != "holds"] == []


def test_least_squares_is_an_ordinary_regression_and_both_msys_are_shown(hake):
    data = hake("1.3+1.4")
    with pytest.warns(MseWarning, match="260,256 by the geometric mean, 354,735 by least squares"):
        found = fit(data, model="inertia-schaefer", regression="least-squares").parameters
    rate, inertia = data.catch / data.effort, found["inertia"]
    line = np.polyfit(data.effort[1:], (rate[1:] - inertia * rate[:-1]) / (1 - inertia), 1)
    assert [found["b"], found["a"]] == pytest.approx(line, rel=1e-9)


@pytest.mark.parametrize(("curve", "b"), [("schaefer", -0.004), ("fox", -0.001)])
def test_exact_data_give_back_the_inertia_model(history, curve, b):
    catch, effort, _ = history(Inertia(curve=curve, a=5, b=b, inertia=0.637), 25)
    result = fit(StockData(years=np.arange(25), catch=catch, effort=effort), model=f"inertia-{curve}")
    assert result.parameters == pytest.approx({"inertia": 0.637, "a": 5, "b": b}, rel=1e-9)


@pytest.mark.parametrize("curve", ["schaefer", "fox"])
def test_the_operating_model_catches_the_tac_at_the_effort_of_msy(hake, curve):
    result = fit(hake(), model=f"inertia-{curve}")
    model = result.operating_model(replicates=50)
    outcome = Dynamics.of(model).expected(
        model.initial_state(), Control(effort=np.array([[result.reference_points["f_msy"]]]))
    )
    assert outcome.catch.item() == pytest.approx(result.status["tac_msy"], rel=1e-9)
    assert Dynamics.of(model).date == 1985 and len(set(model.draws["a"])) == 50 and model.process_sd > 0.1


@pytest.mark.parametrize(
    ("model", "column", "value", "message"),
    [
        ("inertia-schaefer", "effort", 0, "effort is 0 in 1970"),
        ("gulland-fox", "effort", np.nan, "effort is missing in 1970"),
        ("inertia-fox", "catch", 0, "catch is 0 in 1970"),
    ],
)
def test_a_year_without_a_catch_rate_is_refused(hake, model, column, value, message):
    data = hake()
    with pytest.raises(InputError, match=message):
        fit(replace(data, **{column: np.where(data.years == 1970, value, getattr(data, column))}), model=model)


def test_data_that_cannot_give_a_curve_are_refused(hake):
    data = hake()
    with pytest.raises(InputError, match="same in every year"):
        fit(replace(data, effort=np.full(20, 7.0)), model="inertia-fox")
    with pytest.raises(InputError, match="at least 6"):
        fit(data.up_to(1969), model="gulland-fox")
    with pytest.raises(RunError, match="does not fall as effort rises"):
        fit(replace(data, catch=data.effort**2), model="gulland-schaefer")
    with pytest.raises(InputError, match="no dynamics"):
        fit(data, model="gulland-fox").operating_model()


def test_years_before_the_effort_begins_are_left_out_with_a_note(hake):
    data = hake()
    longer = StockData(
        years=np.arange(1963, 1985), catch=np.r_[5, 6, data.catch], effort=np.r_[np.nan, np.nan, data.effort]
    )
    result = fit(longer, model="inertia-fox")
    assert result.parameters == fit(data, model="inertia-fox").parameters
    assert "leaves out 1963-1964" in result.summary(replicates=20)
    assert len(result.operating_model(replicates=0).history.catch) == 22
