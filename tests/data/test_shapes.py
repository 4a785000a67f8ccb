"""Long tables, stocks side by side, and the exports of FAO, ICCAT and NOAA, all with invented numbers."""

import random

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse._base.errors import InputError, MseWarning
from mse.data import read_data

from .invented import CATCH, INDEX, LINE, OTHER, TRAWL, YEARS, as_suggested, assert_is_the_stock, long, text, wide


@pytest.fixture
def cpue(save):
    return save(wide(index=INDEX), "cpue.csv")


ADDED = {
    "fleets": long("fleet,catch", ("A", TRAWL), ("B", LINE)),
    "numbered fleets": long("Flota,Captura (t)", ("1", TRAWL), ("2", LINE)),
    "gears under any heading": long("what,landings", ("trawl", TRAWL), ("longline", LINE)),
    "quarters": long("quarter,catch", *((str(q), CATCH / 4) for q in range(1, 5))),
    "decimal times": text(
        ["time", "catch"], *([y + q / 4, c / 4] for y, c in zip(YEARS, CATCH, strict=True) for q in range(4))
    ),
    "named times": text(
        ["period", "catch"], *([f"{y}Q{q}", c / 2] for y, c in zip(YEARS, CATCH, strict=True) for q in (1, 3))
    ),
    "fisheries": long("fishery,catch", ("trawl", TRAWL), ("longline", LINE)),
    "a total beside each part": long("fleet,catch,total_catch", ("A", TRAWL, CATCH), ("B", LINE, CATCH)),
    "seasons": long("season,catch", ("wet", TRAWL), ("dry", LINE)),
    "a total": long("gear,catch", ("A", TRAWL), ("B", LINE), ("All gears", CATCH)),
    "subtotals": long(
        "country,gear,catch", ("A", "x", TRAWL - 9), ("A", "y", [9] * 8), ("A", "Total", TRAWL), ("B", "x", LINE)
    ),
    "a total with a blank beside it": long(
        "country,gear,catch", ("A", "x", TRAWL), ("B", "y", LINE), ("Total", "", CATCH)
    ),
    "shares that happen to add up": long("fleet,catch", ("trawl", CATCH / 2), ("line", CATCH / 4), ("pots", CATCH / 4)),
    "categories": long("category,catch", ("Landings", TRAWL), ("Discards", LINE)),
    "categories and their total": long("type,tonnes", ("Landings", TRAWL), ("Discards", LINE), ("Catch", CATCH)),
    "a limit among the rows": long("variable,value", ("Catch", CATCH), ("TAC", CATCH + 70)),
    "discards by fleet": long("fleet,landings,discards", ("A", TRAWL - 4, [4] * 8), ("B", LINE - 1, [1] * 8)),
    "areas of a stock": long("Stock,Area,catch", ("ATN", "NE", TRAWL), ("ATN", "NW", LINE)),
    "a quantity in tonnes": long("Flag,GearGrp,Qty_t", ("A", "LL", TRAWL), ("B", "LL", LINE)),
    "years across": text(["Country", *YEARS, "Total"], ["A", *TRAWL, 1], ["B", *LINE, 1], ["Total", *CATCH, 2]),
}


@pytest.mark.parametrize("content", ADDED.values(), ids=ADDED)
def test_rows_that_are_parts_are_added_once(save, cpue, content):
    assert_is_the_stock(read_data(save(content, "catch.csv"), cpue))


DOUBTFUL = {
    "scenarios": long("scenario,catch", ("base", CATCH), ("high", CATCH * 2)),
    "assessments": long("AssessmentYear,catch", ("2024", CATCH), ("2025", CATCH + 1)),
    "sources": long("fleet,source,catch", ("A", "x", TRAWL), ("B", "x", LINE), ("A", "y", TRAWL), ("B", "y", LINE)),
    "a total with no such name": long("country,catch", ("Aland", TRAWL), ("Bland", LINE), ("Union", CATCH)),
    "a subtotal": long("gear,catch", ("A", TRAWL), ("Total nets", TRAWL), ("B", LINE)),
    "areas of a species": long("species,area,catch", ("hake", "NE", CATCH), ("hake", "NW", LINE)),
    "a limit among the fleets": long("fleet,catch", ("A", CATCH), ("TAC", CATCH + 5)),
}


@pytest.mark.parametrize("content", DOUBTFUL.values(), ids=DOUBTFUL)
def test_other_rows_are_asked_about_and_the_suggestion_works(save, cpue, content):
    assert_is_the_stock(as_suggested(save(content, "catch.csv"), cpue))


@pytest.mark.parametrize("heading", ["area", "group"])
def test_rows_can_be_named_to_be_added(save, cpue, heading):
    path = save(long(f"{heading},catch", ("NE", TRAWL), ("NW", LINE), ("SE", CATCH)))
    assert_is_the_stock(read_data(path, cpue, catch="NE+NW"))


def test_a_row_that_is_there_twice_is_not_added_twice(save, cpue):
    with pytest.raises(InputError, match="line 18: year 2011 appears twice"):
        read_data(save(ADDED["fleets"] + "2011,A,310\n"), cpue)


def test_a_revised_figure_is_not_a_second_fleet(save, cpue):
    with pytest.raises(InputError, match="year 2018 appears twice"):
        read_data(save(long("flag,catch", ("P", CATCH)) + "2018,R,410\n"), cpue)


def test_a_total_that_may_be_of_other_rows_is_refused(save, cpue):
    rows = long("country,gear,catch", ("A", "x", TRAWL), ("B", "y", LINE), ("", "Total", CATCH))
    with pytest.raises(InputError, match="line 4: the total B/Total is 400, but its parts add up to 90"):
        read_data(save(rows), cpue)


def test_gaps_in_the_parts_are_not_passed_over(save, cpue):
    with pytest.raises(InputError, match="quarter 4 has no row in 2018"):
        read_data(save(ADDED["quarters"].replace("2018,4,100.0\n", "")), cpue)
    with pytest.raises(InputError, match="line 5: catch of B is missing in 2012"):
        read_data(save(ADDED["fleets"].replace("2012,B,130", "2012,B,NA")), cpue)
    with pytest.raises(InputError, match="line 3: catch of B is missing in 2011"):
        read_data(save(ADDED["fleets"].replace("2011,B,90", "2011,B,")), cpue)
    with pytest.warns(MseWarning, match="catch of B has no record in 2011"):
        assert read_data(save(ADDED["fleets"].replace("2011,B,90", "2011,B,...")), cpue).catch[0] == 310
    with pytest.warns(MseWarning, match="fleet B has no row in 2012"):
        assert read_data(save(ADDED["fleets"].replace("2012,B,130\n", "")), cpue).catch[1] == 420
    with pytest.raises(InputError, match="unit of catch changes"):
        read_data(save(long("fleet,catch,unit", ("A", TRAWL, "t"), ("B", LINE, "kg"))), cpue)


@pytest.mark.parametrize("heading", ["survey", "fleet", "quarter"])
def test_index_rows_are_never_added(save, heading):
    rows = long(f"{heading},index,cv", ("A", INDEX, [0.1] * 8), ("B", OTHER, [0.3] * 8))
    files = save(wide(catch=CATCH)), save(rows, "survey.csv")
    data = read_data(*files)
    assert_array_equal([data.indices["A"], data.indices["B"]], [INDEX, OTHER])
    assert [data.index_cvs[name][0] for name in "AB"] == [0.1, 0.3]
    assert_is_the_stock(read_data(*files, index="A"))


def test_surveys_that_follow_one_another_are_not_joined(save):
    data = read_data(save(wide(catch=CATCH, survey=["old"] * 4 + ["new"] * 4, index=INDEX)))
    assert_array_equal(data.catch, CATCH)
    assert_array_equal(list(data.indices.values()), [[*INDEX[:4], *[np.nan] * 4], [*[np.nan] * 4, *INDEX[4:]]])


def test_a_stock_that_one_file_lacks_is_refused(save):
    files = save(wide(Sole=CATCH, Dab=LINE), "catch.csv"), save(wide(Cod=INDEX, Dab=OTHER), "cpue.csv")
    with pytest.raises(InputError, match=r"cpue\.csv: has no stocks called Sole"):
        read_data(*files, stock="Sole")
    with pytest.raises(InputError, match=r"catch\.csv: has no stocks called Sol\. Choose from: Sole, Dab"):
        read_data(*files, stock="Sol")


ONE_FILE = {
    "an index on every row": long("fleet,catch,index", ("A", TRAWL, INDEX), ("B", LINE, INDEX)),
    "an index on one row": long("fleet,catch,index", ("A", TRAWL, INDEX), ("B", LINE, "")),
    "a series on each row": long("series,value,unit", ("catch", CATCH, "t"), ("cpue", INDEX, "kg/h")),
    "series by fleet": long("fleet,series,value", ("A", "catch", TRAWL), ("B", "catch", LINE), ("A", "cpue", INDEX)),
    "series by fleet across": text(
        ["Fleet", "What", *YEARS], ["A", "Catch", *TRAWL], ["", "CPUE", *INDEX], ["B", "Catch", *LINE]
    ),
}


@pytest.mark.parametrize("content", ONE_FILE.values(), ids=ONE_FILE)
def test_catch_and_index_in_one_long_table(save, content):
    assert_is_the_stock(read_data(save(content)))


def test_a_catch_repeated_for_each_survey_counts_once(save):
    data = read_data(save(long("survey,catch,index", ("A", CATCH, INDEX), ("B", CATCH, OTHER))))
    assert_array_equal(data.catch, CATCH)
    assert list(data.indices) == ["A", "B"]


def test_effort_is_added_over_seasons_but_not_over_fleets(save):
    groups = ("1", TRAWL, [2] * 8), ("2", LINE, [3] * 8)
    assert_array_equal(read_data(save(long("semester,catch,effort", *groups))).effort, [5] * 8)
    with pytest.warns(MseWarning, match="effort is given by fleet"):
        assert read_data(save(long("fleet,catch,effort", *groups))).effort is None


def test_any_split_in_any_order_adds_up_to_the_catch(save, cpue):
    rng = random.Random(4)
    for _ in range(40):
        shares = np.random.default_rng(rng.randrange(1000)).dirichlet(np.ones(rng.randint(2, 6)), len(YEARS)).T
        groups = [(f"c{at % 2}", f"g{at}", CATCH * share) for at, share in enumerate(shares)]
        header, *rows = long("country,gear,catch", *groups, *[("All", "All", CATCH)] * rng.randint(0, 1)).splitlines()
        assert_is_the_stock(read_data(save("\n".join([header, *rng.sample(rows, len(rows))])), cpue))


def test_fao_countries_with_years_in_brackets_and_flags(save, cpue):
    def row(country, species, values):
        return [country, species, "Sea", "Tonnes - live weight", *(cell for value in values for cell in (value, "E"))]

    header = ["Country (Name)", "ASFIS species (Name)", "FAO major fishing area (Name)", "Unit (Name)"]
    header += [cell for year in YEARS for cell in (f"[{year}]", "S")]
    rows = [row("Aland", "Hake", TRAWL), row("Aland", "Ling", LINE), row("Bland", "Hake", LINE)]
    path = save(text(header, *rows, row("Totals - Tonnes - live weight", "", CATCH + LINE), ["FAO. Invented."]))
    assert_is_the_stock(as_suggested(path, cpue, naming=["Hake", "Ling"]))
    assert_array_equal(read_data(path, stock="ling").catch, LINE)


def test_iccat_stocks_are_added_over_flags_areas_and_gears(save, cpue):
    groups = ("XYZ", "A", "ATN", "NE", "LL", TRAWL), ("XYZ", "B", "ATN", "NW", "PS", LINE)
    south = ("XYZ", "B", "ATS", "SW", "PS", LINE)
    for rows in (groups, (*groups, south)):
        path = save(long("Species,Flag,Stock,Area,GearGrp,Qty_t", *rows).replace("year", "YearC"))
        assert_is_the_stock(read_data(path, cpue, stock="ATN"))
        assert_is_the_stock(read_data(path, cpue, stock="atn", year="YearC", catch="Qty_t"))
    assert_is_the_stock(as_suggested(path, cpue, naming=["ATN", "ATS"]))


SERIES = ["Catch", "Abundance"] * 2
SIDE_BY_SIDE = {
    "Stock SMART": [
        ["Stock Name", "", "Sole", "Sole", "Dab", "Dab"],
        ["Assessment Year", "", 2023, 2023, 2024, 2024],
        ["Parameter", "Year", *SERIES],
        ["Description", "", "All fleets", "Survey biomass", "All gears", "Mature biomass"],
        ["Unit", "", *["Metric Tons"] * 4],
    ],
    "no name for the years": [["Stock Name", "", "Sole", "", "Dab", ""], ["Parameter", "", *SERIES]],
    "merged cells above": [["", "", "Sole", "", "Dab", ""], ["", "Year", *SERIES]],
    "merged cells beside the year": [["", "Year", "Sole", "", "Dab", ""], ["", "", *SERIES]],
    "in the names": [["", "Year", "Sole catch", "Sole cpue", "Dab catch", "Dab cpue"]],
}


@pytest.mark.parametrize("header", SIDE_BY_SIDE.values(), ids=SIDE_BY_SIDE)
def test_one_of_the_stocks_that_stand_side_by_side_is_read(save, header):
    path = save(text(*header, *(["", *row] for row in zip(YEARS, CATCH, INDEX, LINE, OTHER, strict=True))))
    assert_is_the_stock(as_suggested(path))
    assert_array_equal(list(read_data(path, stock="Dab").indices.values()), [OTHER])
    if len(header) > 2:
        assert_is_the_stock(read_data(path, catch="Catch (All fleets) (Metric Tons)"))


def test_a_column_for_each_stock_in_each_file(save):
    files = save(wide(Sole=CATCH, Dab=LINE), "catch.csv"), save(wide(Dab=OTHER, Sole=INDEX), "effort.csv")
    named = [{"stock": "sole"}, {"catch": "Sole"}, {"stock": "Sole", "catch": "Sole", "effort": "Sole"}]
    for data in [as_suggested(*files), *(read_data(*files, **options) for options in named)]:
        assert_allclose([data.catch, data.effort], [CATCH, INDEX])
        assert (data.name, data.indices) == ("Sole", {})
    assert_is_the_stock(read_data(files[0], save(wide(Dab=OTHER, Sole=INDEX), "cpue.csv"), stock="Sole"))
