"""One invented stock, and ways of writing it down."""

import re
import shlex

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse._base.errors import InputError
from mse.data import read_data

YEARS = np.arange(2011, 2019)
TRAWL = np.array([310, 420, 515, 640, 580, 470, 390, 355])
LINE = np.array([90, 130, 85, 160, 220, 130, 110, 45])
CATCH = np.array([400, 550, 600, 800, 800, 600, 500, 400])
INDEX = np.array([9.5, 8.75, 7.2, 6.1, 4.4, 4.9, 5.35, 6.6])
OTHER = np.array([41.5, 44.0, 30.2, 33.1, 20.4, 26.9, 22.5, 31.0])


def text(*rows):
    return "".join(",".join(f'"{cell}"' if "," in str(cell) else str(cell) for cell in row) + "\n" for row in rows)


def wide(**columns):
    return text(["year", *columns], *zip(YEARS, *columns.values(), strict=True))


def long(header, *groups):
    """Each group is the cells after the year: a label, or a value for each year."""
    rows = (
        [year, *(c if isinstance(c, str) else c[at] for c in group)]
        for at, year in enumerate(YEARS)
        for group in groups
    )
    return text(["year", *header.split(",")], *rows)


def assert_is_the_stock(data):
    assert_array_equal(data.years, YEARS)
    assert_allclose(data.catch, CATCH)
    assert_array_equal(list(data.indices.values()), [INDEX])


def as_suggested(*files, naming=(), **options):
    """The data, read with the options that the refusal suggests. The refusal must name all of `naming`."""
    with pytest.raises(InputError) as refusal:
        read_data(*files, **options)
    message = str(refusal.value)
    assert all(name in message for name in naming), message
    [(flag, value)] = re.findall(r'--(\w+) ("[^"]*"|[\w./]*\w)', message)
    return read_data(*files, **{**options, flag: shlex.split(value)[0]})
