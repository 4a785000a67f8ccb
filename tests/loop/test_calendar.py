"""What is set to happen in a year either happens then, or is refused."""

import numpy as np
import pytest

import mse
from mse.rules import ChangeLimit, ConstantTac, NoFishing, Schedule, Switch

EVERY_THIRD = {"years": 9, "management": mse.Management(interval=3)}


def test_a_schedule_and_a_switch_keep_their_years_whatever_the_interval(stock, run):
    def by_year(data):
        return mse.Tac(data.year)

    rule = Switch(before=Schedule(tac=[10, 20, 30, 40]), after=by_year, year=5)
    for each in (rule, ChangeLimit(rule=rule, up=100, down=1)):
        assert run(stock, each, **EVERY_THIRD).tac.values[0, :-1] == pytest.approx([10, 20, 30, 40, 5, 5, 5, 8, 8])


@pytest.mark.filterwarnings("ignore::mse.MseWarning")
def test_a_switch_with_no_status_to_go_by_leaves_the_last_advice(stock, run):
    short = stock.replace(history={"last_year": 2000, "catch": [33, 33], "index": [7, 7]})
    rule = Switch(before=NoFishing(), after=ConstantTac(tac=50), b_ratio=1, status="assessment")
    assert run(short, rule, years=1).total_catch.values[0, 0] == pytest.approx(33)


@pytest.mark.parametrize(
    ("keys", "change", "message"),
    [
        ({}, {"parameter": "k", "year": 2030}, "year is 2030, but the model counts years from 1"),
        ({"first_year": 2025}, {"parameter": "k", "until": 10}, "until is 10, but the projection starts in 2025"),
        ({}, {"parameter": "depletion", "year": 5}, "depletion sets only the initial state"),
    ],
)
def test_a_change_that_could_never_happen_is_refused(stock, run, keys, change, message):
    with pytest.raises(mse.InputError, match=message):
        run(stock.replace(**keys, changes=[change | {"multiply": 0.5}]), NoFishing())


def test_a_switch_by_date_is_refused_on_a_model_without_dates(stock):
    models = {"dated": stock.replace(first_year=2025), "plain": stock}
    with pytest.raises(mse.InputError, match="the model plain counts years from 1"):
        mse.evaluate(models, Switch(before=NoFishing(), after=ConstantTac(tac=5), year=2030))


def test_a_change_after_the_projection_is_pointed_out(stock):
    model = stock.replace(changes=[{"parameter": "k", "year": 6, "multiply": 0.5}])
    said = [" ".join(mse.evaluate(model, NoFishing(), years=n, replicates=1).cautions) for n in (5, 6)]
    assert ["after the last year" in text for text in said] == [True, False]


@pytest.mark.parametrize(("level", "jumps"), [(7, False), (700, True), (0.07, True)])
@pytest.mark.parametrize("key", ["index", "effort"])
def test_a_past_index_on_another_scale_is_pointed_out(stock, key, level, jumps):
    values = [level if key == "index" else 50 / level] * 3 + [np.nan]
    model = stock.replace(history={"last_year": 2000, "catch": [50] * 4, key: values})
    assert ("jump" in " ".join(mse.evaluate(model, NoFishing(), years=1, replicates=1).cautions)) == jumps
