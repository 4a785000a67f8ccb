"""Small invented files in the layouts of JABBA, ASPIC 5, SPiCT and DLMtool."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mse._base.errors import InputError, MseWarning
from mse.data import read_data

YEARS = range(2001, 2006)
NAN = np.nan


def table(header, *columns):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in zip(YEARS, *columns, strict=True))


CATCH = table("Yr,trawl,line", [1, 2, 3, 4, 5], [10] * 5)
CPUE = table("Yr,JPN,ESP", ["", "", 3, 2, 1], [400, 300, "NA", 200, 100])
SE = table("Yr,ESP,JPN", [0.1] * 5, ["", "", 0.2, 0.3, 0.4])


def test_jabba_files_are_told_apart_by_name_and_fleets_are_added(save):
    data = read_data(save(SE, "seHAK.csv"), save(CATCH, "CatchHAK.csv"), save(CPUE, "cpueHAK.csv"))
    assert_array_equal(data.catch, [11, 12, 13, 14, 15])
    assert_array_equal(data.indices["JPN"], [NAN, NAN, 3, 2, 1])
    assert_array_equal(data.index_cvs["JPN"], [NAN, NAN, 0.2, 0.3, 0.4])
    assert_array_equal(data.index_cvs["ESP"], [0.1, 0.1, NAN, 0.1, 0.1])


def test_jabba_files_with_other_names_go_by_order_with_a_warning(save):
    files = save(table("Yr,Catch", [1] * 5), "a.csv"), save(CPUE, "b.csv"), save(SE, "c.csv")
    with pytest.warns(MseWarning) as caught:
        data = read_data(*files, index="ESP")
    assert len(caught) == 2
    assert list(data.indices) == list(data.index_cvs) == ["ESP"]


def test_an_index_beyond_the_catch_is_kept(save):
    data = read_data(save(CATCH, "catch.csv"), save(CPUE + "2006,1,\n", "cpue.csv"))
    assert data.years[-1] == 2005 and "-2006\n" in data.summary()


def test_cvs_with_no_index_are_refused(save):
    with pytest.raises(InputError, match="has CVs for USA"):
        read_data(save(CATCH, "catch.csv"), save(CPUE, "cpue.csv"), save(SE.replace("ESP", "USA"), "se.csv"))


def aspic(*series, years=5):
    header = ["FIT  ## mode", '"Invented"', "LOGISTIC YLD SSE", *["0  ## setting"] * 19]
    header[11], header[21] = f"{len(series)}  ## series", str(years)
    for name, kind, *columns in series:
        header += [f'"{name}"', kind, *("  ".join(map(str, row)) for row in zip(YEARS, *columns, strict=True))]
    return "\n".join(header)


def test_aspic_series_add_their_catches_and_keep_their_indices(save):
    troll, trawl = ("troll", "CC", [-9.9e3, 2, 3, 4, 5], ["1.0d1"] * 5), ("trawl", "CE", [2, 2, 4, 4, -1], [8] * 5)
    data = read_data(save(aspic(troll, trawl, ("survey", "I0", [7] * 5)), "a.inp"))
    assert (data.name, data.effort) == ("Invented", None)
    assert_array_equal(data.catch, [18] * 5)
    assert_array_equal(list(data.indices.values()), [[NAN, 2, 3, 4, 5], [4, 4, 2, 2, NAN], [7] * 5])


def test_a_lone_aspic_effort_series_is_effort(save):
    data = read_data(save(aspic(("trawl", "CE", [2] * 5, [8] * 5))))
    assert (data.effort[0], data.catch[0], data.indices) == (2, 8, {})


@pytest.mark.parametrize(("years", "message"), [(4, "line 29: there are more years"), (6, "ends before series 1")])
def test_aspic_years_must_match_the_header(save, years, message):
    with pytest.raises(InputError, match=message):
        read_data(save(aspic(("trawl", "CC", [2] * 5, [8] * 5), years=years)))


def spict():
    rows = ['## "time_start" and "time_end"', '"time_start","time_end","fleet","obs","stdevfac"', "## 2000,2001,1,9,1"]
    for year in YEARS:
        rows += [f"{year},{year}.5,1,10,1", f"{year}.5,{year + 1},1,5,1", f"{year},{year + 1},999,3,1"]
    return "\n".join([*rows, "2002,2002,2,0.5,0.1", "2004,2004,2,0.7,0.1", ""])


def test_spict_fleets_and_half_years(save):
    data = read_data(save(spict()))
    assert_array_equal(data.catch, [15] * 5)
    assert_array_equal(data.effort, [3] * 5)
    assert_array_equal(data.indices["fleet 2"], [NAN, 0.5, NAN, 0.7, NAN])
    assert not data.index_cvs


def test_spict_catches_must_cover_each_year(save):
    with pytest.raises(InputError, match="line 7: the catch intervals must cover the calendar year 2002"):
        read_data(save(spict().replace("2002.5,2003,1,5,1\n", "")))


def test_dlmtool_rows(save):
    text = (
        "Name,Invented rockfish,,,,\nYear,2001,2002,2003,2004,2005\nCatch,1,2,3,4,5\nAbundance index,NA,4,3,,1\n"
        "Average catch over time t,27,,,,\nCV Catch,0.1,,,,\nCV Abundance index,0.3,,,,\n"
        "Current stock abundance,900,,,,\nUnits,tonnes,,,,\nCAL_bins,1,2,3,4,5,6,7\n"
    )
    data = read_data(save(text))
    assert (data.name, data.catch_unit, list(data.indices)) == ("Invented rockfish", "tonnes", ["Abundance index"])
    assert_array_equal(data.index_cvs["Abundance index"], [NAN, 0.3, 0.3, NAN, 0.3])
    assert "no effort and no index" in read_data(save(text.replace("NA,4,3,,1", "NA,NA,NA,NA,NA"))).summary()
