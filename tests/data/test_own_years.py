"""Series that stand beside years of their own, and exports whose layout says which column is the catch."""

from itertools import zip_longest

import numpy as np
import pytest

from mse._base.errors import InputError, MseWarning
from mse.data import read_data
from mse.data.stock import records_of

YEARS = list(range(1990, 2000))
CATCH = [40, 55, 70, 90, 85, 60, 45, 40, 50, 65]
INDEX = [7.3, 6.1, 5.2, 4.4, 4.9, 5.8]
LATE = list(range(1994, 2000))
SPARSE = [1990, 1992, 1994, 1996, 1998, 1999]


def side_by_side(header, *columns):
    rows = (",".join(map(str, row)) for row in zip_longest(*columns, fillvalue=""))
    return "\n".join([header, *rows]) + "\n"


def by_year(data, values):
    years = records_of(data).years
    return {int(year): value for year, value in zip(years, values.tolist(), strict=True) if not np.isnan(value)}


def dated(data, name):
    return by_year(data, records_of(data).indices[name])


@pytest.mark.parametrize(
    "name", ["year.index", "survey_year", "Survey year", "year_cpue", "year", "year.1", "yr2", "año", "survey", "time"]
)
def test_an_index_goes_by_the_years_beside_it(save, name):
    data = read_data(save(side_by_side(f"year,catch,{name},index", YEARS, CATCH, LATE, INDEX)))
    assert list(data.indices) == ["index"]
    assert dated(data, "index") == dict(zip(LATE, INDEX, strict=True))
    assert data.catch.tolist() == CATCH
    assert "gives the years of index" in data.summary()


@pytest.mark.parametrize("form", ["{}.5", "{}-06-15", "15/06/{}", "{}0615"])
def test_its_own_years_may_be_dates(save, form):
    dates = [form.format(year) for year in LATE]
    data = read_data(save(side_by_side("year,catch,survey_date,cpue", YEARS, CATCH, dates, INDEX)))
    assert dated(data, "cpue") == dict(zip(LATE, INDEX, strict=True))


@pytest.mark.parametrize(
    "header",
    [
        "year,catch,year_a,cpue_a,cv_a,year_b,cpue_b",
        "year,catch,year,cpue_a,cv_a,year,cpue_b",
        "year_catch,catch,survey_year,cpue_a,cv_a,survey_year,cpue_b",
    ],
)
def test_each_index_has_its_own_years_and_its_cv_follows_it(save, header):
    cvs = [0.1, 0.2, 0.3, 0.2, 0.1, 0.4]
    data = read_data(save(side_by_side(header, YEARS, CATCH, LATE, INDEX, cvs, SPARSE, INDEX[::-1])))
    assert dated(data, "cpue_a") == dict(zip(LATE, INDEX, strict=True))
    assert by_year(data, data.index_cvs["cpue_a"]) == dict(zip(LATE, cvs, strict=True))
    assert dated(data, "cpue_b") == dict(zip(SPARSE, INDEX[::-1], strict=True))


def test_a_series_with_its_own_years_may_be_the_longer(save):
    for header in ("year,index,catch_year,catch", "survey_year,index,year,catch", "year,index,year,catch"):
        data = read_data(save(side_by_side(header, LATE, INDEX, YEARS, CATCH)))
        assert by_year(data, data.catch) == dict(zip(YEARS, CATCH, strict=True))
        assert dated(data, "index") == dict(zip(LATE, INDEX, strict=True))


def test_an_offset_of_one_year_counts_and_the_years_may_follow_the_index(save):
    following = [year + 1 for year in YEARS[:6]]
    data = read_data(save(side_by_side("year,catch,cpue,cpue_year", YEARS, CATCH, INDEX, following)))
    assert dated(data, "cpue") == dict(zip(following, INDEX, strict=True))


@pytest.mark.parametrize("name", ["advice_year", "year_class", "assessment_year"])
def test_the_years_of_something_else_date_nothing(save, name):
    later = [year + 2 for year in YEARS]
    data = read_data(save(side_by_side(f"year,catch,{name},index", YEARS, CATCH, later, INDEX)))
    assert dated(data, "index") == dict(zip(YEARS, INDEX, strict=False))


def test_years_that_cannot_be_placed_are_refused(save):
    fleets = (["a"] * 10 + ["b"] * 10, CATCH * 2, LATE, INDEX)
    faults = {
        "not clear which series year_ibts": ("year,catch,year_ibts,index", YEARS, CATCH, LATE, INDEX),
        "line 7: survey_year is missing": ("year,catch,survey_year,index", YEARS, CATCH, LATE[:5], INDEX),
        "the year of catch is missing": ("year,catch,survey_year,index", YEARS[:5], CATCH[:6], LATE, INDEX),
        "only one column of years": ("year,fleet,catch,survey_year,index", YEARS * 2, *fleets),
    }
    for message, table in faults.items():
        with pytest.raises(InputError, match=message):
            read_data(save(side_by_side(*table)))


def by_flag(header):
    rows = [f"{year},{flag},{catch},9000" for year, catch in zip(YEARS, CATCH, strict=True) for flag in ("N", "S")]
    return "\n".join([header, *rows]) + "\n"


def test_the_catch_of_task_1_is_qty_t_whatever_was_added(save):
    path = save(by_flag("YearC,Flag,Qty_t,totalFleetCatch"))
    assert read_data(path).catch.tolist() == [2 * catch for catch in CATCH]
    assert read_data(path, catch="totalFleetCatch").catch[0] == 18000
    with pytest.raises(InputError, match="--catch weight_t"):
        read_data(save(by_flag("year,fleet,weight_t,total_catch")))


def test_noaa_landings_are_added_over_sources_with_a_warning_of_those_withheld(save):
    rows = ["Year,NMFS Name,Pounds,Dollars,Collection,Confidentiality,Source,Tsn"]
    for year, catch in zip(YEARS, CATCH, strict=True):
        rows.append(f'{year},SCAD,"{catch},000",5,Commercial,Public,EAST,168585')
        rows.append(f"{year},SCAD,{catch},7,Commercial,Public,WEST,168585")
    rows.append("1993,SCAD,,,Commercial,Confidential,WEST,168585")
    with pytest.warns(MseWarning) as caught:
        data = read_data(save("\n".join(rows)), decimal=".")
    assert data.catch.tolist() == [1001 * catch for catch in CATCH]
    assert data.catch_unit == "pounds"
    assert "landings of 1993 are withheld" in str(caught[0].message)
