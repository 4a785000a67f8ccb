import numpy as np
import pytest

from mse._base.errors import InputError, MseWarning
from mse.data import StockData, read_data
from mse.data.text import read_text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"years": [2001, 2003, 2004]}, "2003 after 2001"),
        ({"years": [2001.5, 2002.5, 2003.5]}, "whole numbers"),
        ({"catch": [1, 2]}, "2 values, but there are 3 years"),
        ({"catch": [1, np.nan, 3]}, "missing in 2002"),
        ({"catch": [np.nan] * 3}, "missing in 2001-2003"),
        ({"catch": "abc"}, "list of numbers"),
        ({"effort": [1, -1, 3]}, "negative or infinite in 2002"),
        ({"indices": {"a": [1, 0, 3]}}, "is 0 in 2002"),
        ({"indices": [1, 2, 3]}, "must map each name"),
        ({"index_cvs": {"a": [1, 1, 1]}}, "name of its index"),
    ],
)
def test_bad_values_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        StockData(**{"years": [2001, 2002, 2003], "catch": [1, 2, 3]} | changes)


def test_up_to_leaves_out_an_index_that_has_not_started():
    late = {"late": [np.nan, np.nan, 1]}
    data = StockData([2001, 2002, 2003], [1, 2, 3], indices={"early": [3, 2, 1]} | late, index_cvs=late).up_to(2002)
    assert (data.catch.tolist(), list(data.indices), data.index_cvs) == ([1, 2], ["early"], {})


def test_the_attributes_cover_the_years_of_the_catch_and_hold_no_index_of_zero(save):
    text = "year,catch,index\n2000,,9\n2001,,8\n2002,5,7\n2003,6,0\n2004,7,5\n2005,,4\n2006,,\n"
    with pytest.warns(MseWarning, match="line 5: index is 0 in 2003, which rules take for a survey that found no fish"):
        data = read_data(save(text))
    assert (data.years.tolist(), data.catch.tolist()) == ([2002, 2003, 2004], [5, 6, 7])
    np.testing.assert_array_equal(data.indices["index"], [7, np.nan, 5])
    assert "6 years, 2000-2005\n  catch: 5 to 7, in 2002-2004\n  index index: 0 to 9" in data.summary()
    assert "5 years, 2000-2004" in data.up_to(2004).summary()


def test_a_misdated_survey_does_not_stretch_the_years(save):
    text = "year,catch,index\n" + "".join(f"{year},5,7\n" for year in range(2001, 2007)) + "2070,,4\n"
    with pytest.warns(MseWarning, match="line 8: index is left out in 2070"):
        assert "6 years, 2001-2006" in read_data(save(text)).summary()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_read_text(save, encoding):
    assert read_text(save('title = "Año"\r\n', encoding=encoding)) == 'title = "Año"\n'


def test_a_stray_byte_does_not_spoil_the_rest_of_utf8(save):
    assert read_text(save("Año, Índice ".encode() + b"\xe9 x")).startswith("Año, Índice")
