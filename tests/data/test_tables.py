"""One small series, saved in the ways that people save it."""

import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mse._base.errors import InputError, MseWarning
from mse.data import read_data

YEARS = [2001, 2002, 2003, 2004, 2005, 2006]
CATCH = [1200.5, 950, 14100, 1300, 980, 1040]
INDEX = [1.25, 1.1, 0.95, 0.8, 0.85, 0.9]
ROWS = [list(row) for row in zip(YEARS, CATCH, INDEX, strict=True)]
BODY = "".join(f"{year},{catch},{index}\n" for year, catch, index in ROWS)
PLAIN = "year,catch,cpue\n" + BODY
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
LINES = PLAIN.splitlines(keepends=True)
ACROSS = "".join(",".join(map(str, row)) + "\n" for row in (["", *YEARS], ["Catch", *CATCH], ["CPUE", *INDEX]))


def assert_is_the_series(data):
    assert_array_equal(data.years, YEARS)
    assert_array_equal(data.catch, CATCH)
    assert_array_equal(list(data.indices.values()), [INDEX])


def with_column(name, values):
    return "".join(f"{line.strip()},{value}\n" for line, value in zip(LINES, [name, *values], strict=True))


SAME = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "bars": PLAIN.replace(",", " | "),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1200,5", "1.200,5").replace("14100", "14.100"),
    "thousands spaces": EUROPEAN.replace("1200,5", "1\u202f200,5").replace("14100", "14\xa0100"),
    "thousands commas": PLAIN.replace("1200.5", '"1,200.5"').replace("14100", '"14,100"'),
    "old line ends": PLAIN.replace("\n", "\r"),
    "separator line": "sep=;\n" + EUROPEAN,
    "title": 'Hake, "north"; by year\nYear,2020\n\n' + PLAIN,
    "comments": '# a 5" mesh\n' + "".join(LINES[:3]) + "\n# 2002,1,1\n,,\n" + "".join(LINES[3:]),
    "commented header": "# year catch cpue\n" + BODY.replace(",", " "),
    "total and footnote": PLAIN + "Total,19570.5,\nSource: logbooks\n",
    "section below": PLAIN + "\nBIOLOGY\n80,maximum age\n2.965,exponent\n",
    "units row": "year,catch,cpue\n,t,kg/h\n" + BODY,
    "unsorted": LINES[0] + "".join(reversed(LINES[1:])),
    "empty years at the end": PLAIN + "2007,,\n2008,NA,NA\n",
    "stray columns": with_column("price index,,notes", ["3,7,bad year"] * 6),
    "row numbers": with_column("index", range(6)),
    "row names from R": '"year" "catch" "cpue"\n' + "".join(f'"{y - 2000}" {y} {c} {i}\n' for y, c, i in ROWS),
    "seasons": "Season,Landings,Survey\n" + "".join(f"{y}/{y - 1999:02},{c},{i}\n" for y, c, i in ROWS),
    "Spanish": "AÑO,Capturas (t),Índice de abundancia\n" + BODY,
    "French": "Année,Débarquements [t],PUE\n" + BODY,
    "Portuguese": "Ano,Captura total,Abundância\n" + BODY,
    "catch rate": "Yr,TotalCatch,Catch per unit effort\n" + BODY,
    "catch rate by its unit": "year,catch (t/yr),catch (kg/h)\n" + BODY,
    "across": ACROSS,
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_every_way_of_saving_gives_the_same_series(save, text):
    assert_is_the_series(read_data(save(text)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_are_detected(save, encoding):
    data = read_data(save("Año,Captura,Índice\n" + BODY, encoding=encoding))
    assert_is_the_series(data)
    assert list(data.indices) == ["Índice"]


def test_options_name_the_encoding_and_the_columns(save):
    path = save("Год,Улов,Индекс\n" + BODY, encoding="cp1251")
    assert_is_the_series(read_data(path, encoding="cp1251", year="год", catch="Улов", index="Индекс"))


REFUSED = {
    r"line 8: year 2003 appears twice \(also on line 4\)": PLAIN + "2003,5,1\n",
    "line 3: catch is missing in 2002": PLAIN.replace("950", "NA"),
    "line 3: catch is negative": PLAIN.replace("950", "-999"),
    "line 4: there is no catch for 2003": PLAIN.replace(LINES[3], ""),
    "line 4: .* 3 year.* too short": "".join(LINES[:4]),
    "line 3: catch is '95O', which is not a number": PLAIN.replace("950", "95O"),
    "line 3: catch is '950²'": PLAIN.replace("950", "950²"),
    "line 3: catch is '1e999'": PLAIN.replace("950", "1e999"),
    "line 7: '2OO6' is not a year": PLAIN.replace("2006", "2OO6"),
    "line 2: '201' is not a year": PLAIN.replace("2001", "201"),
    "line 7: the year is missing": PLAIN.replace("2006", ""),
    "line 4: has 4 cells, but the header has 3": PLAIN.replace("14100", "14,100"),
    "line 4: has 4 cells": PLAIN.replace("14100,0.95", "14,100,"),
    "line 3: has 2 cells": PLAIN.replace("950", "").replace(",", " "),
    "line 2: '1200,5' needs a decimal comma, but '0.8'": EUROPEAN.replace("0,8\n", "0.8\n"),
    "line 3: cpue is -0.35, which is neither positive nor a code": PLAIN.replace("1.1", "-0.35"),
    "line 2: a quotation mark is not closed": with_column("note", ['"open', "", "", "", "", ""]),
    "could be any of catch, landings": with_column("landings", CATCH),
    "could be any of Catch .trawl., Catch .line.": "Year,Catch,\n,trawl,line\n" + BODY,
    "line 2: two columns of years disagree": with_column("year", range(1990, 1996)),
    "line 9: a second table": PLAIN + "\nyear,effort\n2007,5\n",
    "line 2: the CV of cpue is 20": with_column("cv", [20] * 6),
    "line 2: CV .%. is a percentage": with_column("CV (%)", [4] * 6),
    "line 7: the unit of catch changes": with_column("unit", ["t"] * 5 + ["kg"]),
    "line 1: has numbers but no column names": BODY,
    "line 1: has no column of years": "when,catch,cpue\n" + BODY,
    "has no catch .found: year, mean catch, cpue": "year,mean catch,cpue\n" + BODY,
    "line 2, column 3: Catch is missing in 2002": ACROSS.replace("950", ""),
    "is empty": "",
    "is not a text file": "\x89PNG\0\0",
}


@pytest.mark.parametrize(("message", "text"), REFUSED.items(), ids=REFUSED)
def test_a_doubtful_file_is_refused_with_its_line_and_cause(save, message, text):
    with pytest.raises(InputError, match=rf"stock\.csv.*{message}"):
        read_data(save(text))


def test_an_ambiguous_mark_needs_the_option(save):
    path = save("year;catch\n" + "".join(f"{year};1.250\n" for year in YEARS))
    with pytest.raises(InputError, match=r"line 2: '1\.250' could be 1\.25 or 1250"):
        read_data(path)
    assert read_data(path, decimal=".").catch[0] == 1.25
    assert read_data(path, decimal=",").catch[0] == 1250


@pytest.mark.parametrize(("separator", "value"), [(",", 1250), (";", 1.25)])
def test_a_comma_that_only_the_separator_explains_is_warned_of(save, separator, value):
    with pytest.warns(MseWarning, match="'1,250' is read as"):
        data = read_data(save(f"year{separator}catch\n" + "".join(f'{year}{separator}"1,250"\n' for year in YEARS)))
    assert data.catch[0] == value


def test_codes_for_missing_become_gaps_and_are_printed(save):
    data = read_data(save(with_column("Effort (days)", [10, "NA", "", -999, -99.9, 12])))
    assert_array_equal(data.effort, [10, np.nan, np.nan, np.nan, np.nan, 12])
    assert "effort: 10 to 12 days, missing in 2002-2005" in data.summary()


def test_an_index_of_zero_is_a_gap_with_a_warning(save):
    with pytest.warns(MseWarning, match="line 3: cpue is 0 in 2002"):
        assert np.isnan(read_data(save(PLAIN.replace("1.1", "0"))).indices["cpue"][1])


def test_no_index_is_made_from_catch_and_effort(save):
    data = read_data(save("year,catch_t,effort\n" + BODY))
    assert (data.indices, data.catch_unit) == ({}, "t")


def test_catches_can_be_added_up(save):
    assert_array_equal(read_data(save(with_column("discards", [10] * 6)), catch="catch+discards").catch - 10, CATCH)


def test_cvs_find_their_indices(save):
    data = read_data(save(with_column("survey,survey_cv,cv_cpue", ["5,0.3,0.1"] * 6)))
    assert {name: values[0] for name, values in data.index_cvs.items()} == {"survey": 0.3, "cpue": 0.1}


def test_a_standard_error_is_a_cv_only_on_request(save):
    path = save(with_column("SE", [0.2] * 6))
    assert not read_data(path).index_cvs
    assert "name it with --cv" in read_data(path).summary()
    assert read_data(path, cv="se").index_cvs["cpue"][0] == 0.2


def test_one_of_several_stocks_is_picked(save):
    other = "".join(f"1.5,{year},7,7\n" for year in YEARS)
    path = save("division,year,catch,cpue\n" + other + "1.3+1.4" + "".join(f",{line}" for line in LINES[1:]))
    with pytest.raises(InputError, match=re.escape("2 stocks (1.5, 1.3+1.4). Pick one with --stock")):
        read_data(path)
    with pytest.raises(InputError, match="no stocks called north"):
        read_data(path, stock="north")
    assert_is_the_series(read_data(path, stock="1.3+1.4"))
    assert read_data(path, stock=1.5).name == "1.5"


def test_stocks_with_years_across(workbook):
    rows = [["Stock", "Series", "Unit", *YEARS], ["A", "Catch", "t", *[7] * 6]]
    data = read_data(workbook(Data=[*rows, ["B", "Catch", "kg", *CATCH], ["", "CPUE", "", *INDEX]]), stock="b")
    assert_is_the_series(data)
    assert data.catch_unit == "kg"


def test_the_sheet_with_the_catch_is_found(workbook):
    table = [["Hake"], [], ["", "Year", "Catch", "CPUE"], *(["", *row] for row in ROWS)]
    assert_is_the_series(read_data(workbook(Notes=[["Read me"]], Data=table)))
    path = workbook(North=table, South=table[:-1])
    with pytest.raises(InputError, match=r"North, South.*--sheet"):
        read_data(path)
    for choice in ({"sheet": "north"}, {"sheet": 1}, {"stock": "North"}):
        assert_is_the_series(read_data(path, **choice))


def test_ods(tmp_path):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = [["year", "catch", "cpue"], *ROWS]
    table = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "stock.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<office:body><table:table table:name="a">{table}</table:table></office:body>')
    assert_is_the_series(read_data(tmp_path / "stock.ods"))


def test_data_frames():
    frame = pd.DataFrame(ROWS, columns=["year", "catch", "cpue"])
    unnamed = frame.set_index("year").rename_axis(None)
    dated = unnamed.set_index(pd.to_datetime(frame.year.astype(str)).rename(None))
    for source in (frame, frame.set_index("year"), unnamed, dated, frame.reset_index(), frame.convert_dtypes()):
        assert_is_the_series(read_data(source))
    with pytest.raises(InputError, match="DataFrame, row 2: catch is missing"):
        read_data(frame.replace(950, np.nan))


def test_limits_on_size(save, workbook):
    with pytest.raises(InputError, match="limit of 10 MB"):
        read_data(save(PLAIN + "#" * 10_000_000))
    with pytest.raises(InputError, match="limit is 1,000,000"):
        read_data(save(PLAIN + ",,\n" * 400_000))
    with pytest.raises(InputError, match="limit is 1,000,000"):
        read_data(save("year" + ",catch" * 400 + "\n" + "2001,1\n" * 3000))
    with pytest.raises(InputError, match="limit is 1,000,000"):
        read_data(workbook(Data=[["year", "catch"], *[[]] * 60_000, [None] * 16_000 + [1]]))


def test_a_missing_file_a_folder_and_a_damaged_workbook(tmp_path, save):
    causes = {tmp_path / "no.csv": "no such file", tmp_path: "is a folder", save(b"PK\x03\x04abc"): "damaged"}
    for path, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_data(path)
