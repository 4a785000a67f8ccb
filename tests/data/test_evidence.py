"""A column becomes catch or abundance only on good evidence, and no fish is counted twice."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse._base.errors import InputError, MseWarning
from mse.data import read_data

from .invented import CATCH, INDEX, LINE, OTHER, TRAWL, YEARS, as_suggested, assert_is_the_stock, wide

COUNTS = [59, 62, 62, 59, 61, 60, 58, 63]
NOISE = [3.1, 9.4, 2.2, 7.7, 4.6, 12.5, 5.3, 8.8]
NOT_ABUNDANCE = {
    "survey_time": YEARS + 0.7,
    "timeI": YEARS + 0.7,
    "survey_when": YEARS + 0.7,
    "Survey year": YEARS,
    "survey start": YEARS * 10_000 + 615,
    "survey_quarter": [1, 3] * 4,
    "survey_hours": NOISE,
    "survey_month": [6, 7] * 4,
    "survey_day": [150, 180] * 4,
    "survey_stations": COUNTS,
    "Survey hauls": COUNTS,
    "cpue sample size": COUNTS,
    "n_tows": COUNTS,
    "lances": COUNTS,
    "survey depth (m)": NOISE,
    "SurveyTemp": NOISE,
    "index_lwr": INDEX * 0.8,
    "Index (upper)": INDEX * 1.2,
    "index_q975": INDEX * 1.2,
    "cpue_L95": INDEX * 0.8,
    "High": INDEX * 1.2,
}


@pytest.mark.parametrize("name", NOT_ABUNDANCE)
def test_what_describes_a_survey_is_not_an_index(save, name):
    extra = {name: NOT_ABUNDANCE[name]}
    together = [save(wide(catch=CATCH, index=INDEX, **extra))]
    apart = [save(wide(catch=CATCH), "catch.csv"), save(wide(index=INDEX, **extra), "survey.csv")]
    for files in (together, apart):
        data = read_data(*files)
        assert_is_the_stock(data)
        assert f"ignored: {name}" in data.summary()


@pytest.mark.parametrize(
    ("name", "values"),
    [("survey_n", COUNTS), ("survey_wind", NOISE), ("cpue_trips", COUNTS), ("grabs in survey", COUNTS)],
)
def test_an_unknown_name_with_unlikely_values_is_asked_about(save, name, values):
    assert_is_the_stock(as_suggested(save(wide(catch=CATCH, index=INDEX, **{name: values})), naming=[name]))


def test_bounds_are_known_by_their_values(save):
    path = save(wide(catch=CATCH, index=INDEX, index_l=INDEX * 0.8, index_u=INDEX * 1.2))
    assert_is_the_stock(as_suggested(path, naming=["index_l", "index_u"]))


@pytest.mark.parametrize(
    "name",
    [
        "survey_spring",
        "IBTS survey",
        "survey_IBTS",
        "cpue_japan",
        "Biscay survey",
        "catch per tow",
        "cpue2",
        "survey_b",
    ],
)
def test_a_second_index_need_not_agree_with_the_first(save, name):
    assert list(read_data(save(wide(catch=CATCH, index=INDEX, **{name: NOISE}))).indices) == ["index", name]


WHOLE = {
    "gears": {"trawl": TRAWL, "gillnet": LINE},
    "codes": {"JPN_LL": TRAWL, "ESP_LL": LINE},
    "numbered fleets": {"Fleet1": TRAWL, "Fleet2": LINE},
    "countries": {"España": TRAWL, "Otros": LINE},
    "sectors": {"commercial landings": TRAWL, "recreational catch": LINE},
    "named catches": {"catch_trawl (t)": TRAWL, "catch_longline (t)": LINE},
    "a limit": {"trawl": TRAWL, "gillnet": LINE, "tac": CATCH + 50},
    "advice": {"ICES advice": CATCH - 9, "Agreed TAC": CATCH + 50, "ICES catch": CATCH},
    "a total": {"trawl": TRAWL, "gillnet": LINE, "Total": CATCH},
    "a total by another name": {"catch_trawl": TRAWL, "catch_line": LINE, "catch": CATCH},
    "landings and discards": {"landings": TRAWL, "discards": LINE},
    "landings, discards and catch": {"landings": TRAWL, "discards": LINE, "catch": CATCH},
    "the same in Spanish": {"Desembarques": TRAWL, "Descartes": LINE, "Capturas": CATCH},
    "total landings": {
        "trawl landings": TRAWL - 5,
        "line landings": [5] * 8,
        "total landings": TRAWL,
        "discards": LINE,
    },
    "retained": {"retained catch": TRAWL, "discarded": LINE},
    "one unit by two names": {"trawl_t": TRAWL, "line_tonnes": LINE},
    "bounds": {"catch_low": TRAWL, "catch": CATCH, "catch_high": CATCH * 2},
    "one unknown name": {"Hake": CATCH},
}


@pytest.mark.parametrize("columns", WHOLE.values(), ids=WHOLE)
def test_parts_are_added_and_a_whole_is_not_added_to_them(save, columns):
    assert_is_the_stock(read_data(save(wide(**columns), "catch.csv"), save(wide(index=INDEX), "cpue.csv")))


DOUBTFUL = {
    "scenarios": {"base": CATCH, "high": CATCH * 1.3},
    "named scenarios": {"catch_low": TRAWL, "catch_base": CATCH},
    "versions": {"reported": CATCH, "reconstructed": CATCH * 1.3},
    "versions of a gear": {"trawl_2023": CATCH, "trawl_2024": CATCH + 1},
    "numbered versions": {"trawl_v1": CATCH, "trawl_v2": CATCH + 1},
    "species named for places": {"Norway pout": CATCH, "Greenland halibut": LINE},
    "official landings": {"Official landings": TRAWL, "ICES landings": CATCH},
    "two ways of splitting": {"trawl": CATCH, "Spain": TRAWL, "France": LINE},
    "a total with no such name": {"Aland": TRAWL, "Bland": LINE, "Union": CATCH},
    "countries inside another": {"England": TRAWL, "Scotland": LINE, "UK": CATCH},
    "gears beside something unknown": {"trawl": TRAWL, "line": LINE, "ceiling": CATCH * 2},
    "a gear inside a sector": {"commercial": CATCH, "trawl": TRAWL},
    "long names": {f"Catch as the working group of the northern shelf saw it in {y}": CATCH + y - 1 for y in (1, 2)},
    "fleets in brackets": {"Catch (trawl)": TRAWL, "Catch (line)": LINE},
}


@pytest.mark.parametrize("columns", DOUBTFUL.values(), ids=DOUBTFUL)
def test_in_doubt_every_candidate_is_named_and_the_suggestion_works(save, columns):
    files = save(wide(**columns), "catch.csv"), save(wide(index=INDEX), "cpue.csv")
    assert_is_the_stock(as_suggested(*files, naming=list(columns)))


def test_discards_of_some_years_only_are_left_out_with_a_warning(save):
    with pytest.warns(MseWarning, match="discards is left out"):
        assert_array_equal(read_data(save(wide(landings=TRAWL, discards=["", *LINE[1:]]))).catch, TRAWL)


def test_a_sum_that_counts_fish_twice_is_warned_of(save):
    with pytest.warns(MseWarning, match="catch may already include landings"):
        read_data(save(wide(landings=TRAWL, catch=CATCH)), catch="landings+catch")


def sag(description):
    return wide(
        AssessmentYear=[2025] * 8,
        FishStock=["abc.27.1"] * 8,
        Low_StockSize=INDEX * 0.8,
        StockSize=INDEX,
        StockSizeDescription=[description] * 8,
        Catches=CATCH,
        Landings=TRAWL,
        Discards=LINE,
        CatchesLandingsUnits=["t"] * 8,
    )


def test_ices_stock_size_is_an_index_only_if_the_file_says_so(save):
    data = read_data(save(sag("Biomass index")))
    assert_is_the_stock(data)
    assert (data.name, data.catch_unit) == ("abc.27.1", "t")
    with pytest.warns(MseWarning, match="--index StockSize"):
        assert not read_data(save(sag("SSB"))).indices
    assert_is_the_stock(read_data(save(sag("SSB")), index="StockSize"))


@pytest.mark.parametrize("name", ["yr", "Año", "YearC", "season"])
def test_row_numbers_of_a_frame_are_not_years(name):
    frame = pd.DataFrame({name: YEARS, "catch": CATCH, "index": INDEX}, index=range(1600, 1608))
    assert_is_the_stock(read_data(frame))
    with pytest.raises(InputError, match="--year when"):
        read_data(frame.rename(columns={name: "when"}))


@pytest.mark.parametrize("start", ['"",', "Unnamed: 0,", "X,", ""])
def test_row_names_are_years_if_they_look_it(save, start):
    text = wide(catch=CATCH, index=INDEX).replace("year,", start)
    assert_is_the_stock(read_data(save(text)))
    assert_is_the_stock(read_data(save("Hake, north\n" + text + "Source: invented\n")))


@pytest.mark.parametrize("names", [("se1", "se2"), ("CV_A", "CV_B"), ("V2", "V3"), ("se_trawl", "se_line")])
def test_a_file_of_errors_is_paired_by_position(save, names):
    files = [
        save(wide(catch=CATCH), "catch.csv"),
        save(wide(Trawl=INDEX, Line=OTHER), "cpue.csv"),
        save(wide(**{names[0]: [0.1] * 8, names[1]: [0.3] * 8}), "se.csv"),
    ]
    assert {name: cv[0] for name, cv in read_data(*files).index_cvs.items()} == {"Trawl": 0.1, "Line": 0.3}
    assert {name: cv[0] for name, cv in read_data(*files, index="Line").index_cvs.items()} == {"Line": 0.3}
    assert read_data(*files, index="Line", cv=names[0]).index_cvs["Line"][0] == 0.1


@pytest.mark.parametrize("names", [["se2", "se1"], ["se1"], ["se1", "se2", "se3"], ["gillnet", "pots"]])
def test_position_does_not_overrule_names_or_counts(save, names):
    files = save(wide(catch=CATCH), "catch.csv"), save(wide(Trawl=INDEX, Line=OTHER), "cpue.csv")
    with pytest.raises(InputError, match="has CVs for"):
        read_data(*files, save(wide(**dict.fromkeys(names, np.full(8, 0.2))), "se.csv"))


def test_an_option_applies_to_the_file_that_has_the_column(save):
    catches = save(wide(trawl=CATCH, line=LINE).replace("year", "when"), "catch.csv")
    rates = save(wide(trawl=INDEX, line=OTHER), "cpue.csv")
    assert_is_the_stock(read_data(rates, catches, year="when", catch="trawl", index="trawl"))
    with pytest.raises(InputError, match="has no column then"):
        read_data(rates, save(wide(catch=CATCH)), year="then")


def test_spict_series_keep_their_own_times(save):
    quarters = [(year + q / 4, catch / 4) for year, catch in zip(YEARS, CATCH, strict=True) for q in range(4)]
    surveys = [f"{year + 0.7},{value}" for year, value in zip(YEARS[2:], INDEX[2:], strict=True)] + ["NA,NA"] * 26
    text = "timeC,obsC,timeI,obsI\n" + "".join(f"{t},{c},{s}\n" for (t, c), s in zip(quarters, surveys, strict=True))
    assert_allclose(read_data(save("Hake\n" + text.upper())).catch, CATCH)
    for options in ({}, {"year": "timeC", "catch": "obsC", "index": "obsI"}):
        data = read_data(save(text), **options)
        assert_allclose(data.catch, CATCH)
        assert_array_equal(data.indices["obsI"], [np.nan, np.nan, *INDEX[2:]])
