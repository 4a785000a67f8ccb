"""Advice on data with several indices, which are matched to a study's surveys by name."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse import rules

pytestmark = pytest.mark.filterwarnings("ignore::mse.MseWarning")

PAST = list(range(2011, 2021))


def read(**columns):
    table = pd.DataFrame({"year": 2011 + np.arange(12), "catch": 100.0, **columns})
    return mse.read_data(table, index=list(columns))


@pytest.fixture(scope="module")
def study():
    """Two gears take the MSY of a stock that stands still."""
    levels = {"trawl": 5, "acoustic": 200, "eggs": 1}
    surveys = {name: {"years": PAST, "values": [level] * 10, "cv": 0.05} for name, level in levels.items()}
    surveys["acoustic"] |= {"interval": 2, "time": 0.5}
    fleet = {"gears": ["net", "line"], "q": [0.001, 0.002], "base_effort": [60, 20], "base_catch": [60, 40]}
    history = {"last_year": 2020, "catch": [100] * 10}
    model = mse.models.Schaefer(r=0.2, k=2000, depletion=0.5, history=history, surveys=surveys, **fleet)
    tried = {
        "set": rules.IndexHarvestRate(index={"trawl": 1, "acoustic": 1}),
        "one": rules.IndexHarvestRate(index="trawl", harvest_rate=20),
        "fixed": rules.ConstantTac(tac=100),
    }
    return mse.evaluate(model, tried, years=5, replicates=100)


def test_some_of_the_surveys_serve_a_model_of_several_gears_each_on_its_own_scale(study):
    data = read(Trawl=[1.0] * 12, acoustic=[*[0.5] * 10, np.nan, 0.5])
    for name in ("set", "one", "fixed"):
        advised = mse.advise(data, name, study=study, last_tac=100)
        assert (advised.year, advised.tac, advised.by_gear["net"]["tac"]) == pytest.approx((2023, 100, 60))
        assert (advised.exceptional_circumstances, advised.cautions) == ([], [])
        assert advised.steps["Factor that puts acoustic on the study's scale"] == pytest.approx(400)
    assert mse.advise(read(trawl=[1.0] * 12), "one", study=study).tac == pytest.approx(100)


def test_each_survey_is_checked_against_its_own_range_and_years(study):
    data = read(trawl=[*[1.0] * 11, 0.5], acoustic=[*[0.5] * 10, 9, np.nan])
    advised = mse.advise(data, "set", study=study, last_tac=100)
    assert [line[:38] for line in advised.exceptional_circumstances] == [
        "The index acoustic is missing in 2022.",
        "The index trawl of 2022, 0.5, is below",
    ]
    assert advised.cautions == ["Not every model simulated acoustic in 2021, so it was not checked there."]


def test_a_column_is_read_as_an_index_because_the_rule_names_it(study):
    table = pd.DataFrame({"year": PAST, "catch": 100, "trawl": [1] * 9 + [1.3], "acoustic": 3, "depth": 50})
    steps = mse.advise(table, "set", study=study).steps
    assert steps["Mean index, 2018-2020"] == pytest.approx((1.1 / 1.03 + 1) / 2)


def test_advice_says_which_names_it_needs(study):
    with pytest.raises(mse.InputError, match="needs the indices trawl and acoustic, but only trawl could be read"):
        mse.advise(read(trawl=[1.0] * 12), "set", study=study)
    with pytest.raises(mse.InputError, match="it needs the index c, which the data lack"):
        mse.advise(read(a=[1.0] * 12, b=[2.0] * 12), lambda data: mse.Tac(data.indices["c"][-1]))


@pytest.mark.parametrize("rule", ["islope", "ramp", lambda data: mse.Tac(9 + (np.nansum(data.index) > 1))])
def test_a_rule_that_reads_the_plain_index_is_refused_where_that_could_be_any(rule):
    with pytest.raises(mse.InputError, match=r"has the indices a and b\. Choose one"):
        mse.advise(read(a=[1.0] * 12, b=[2.0] * 12), rule)


def test_an_assessment_takes_the_survey_that_it_names():
    falling = np.linspace(1, 0.6, 12) * np.tile([1.02, 0.98], 6)
    settings = {"status.r_prior": [0.3, 0.2]}
    alone = mse.advise(read(a=falling), "ramp", settings=settings)
    named = mse.advise(read(a=falling, b=falling[::-1]), "ramp", settings=settings | {"status.index": "a"})
    assert named.tac == pytest.approx(alone.tac)


def test_an_index_that_the_rule_does_not_follow_leaves_the_year_of_advice_alone():
    table = pd.DataFrame({"year": range(2011, 2018), "catch": [*[9] * 6, None], "a": [*[1] * 6, None], "b": 2})
    data = mse.read_data(table, index=["a", "b"])
    assert [mse.advise(data, rules.Islope(index=name)).year for name in "ab"] == [2017, 2018]


def test_a_rule_is_refused_only_if_its_advice_depends_on_which_index_is_meant():
    indices = {"high": [2, 2, 2, 2], "low": [2, 2, 2, 0.5]}
    data = mse.StockData(years=range(2020, 2024), catch=[90] * 4, indices=indices)
    # This gives the same with no index as with the first, so only the second shows that it reads one.
    with pytest.raises(mse.InputError, match="has the indices high and low"):
        mse.advise(data, lambda data: mse.Tac(np.where(data.index[-1] < 1, 10, 100)))
    assert mse.advise(data, lambda data: mse.Tac(20 * data.indices["low"][-1])).tac == 10
