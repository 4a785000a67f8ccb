"""Every way of writing a number rounds alike."""

import math

import numpy as np
import pytest

from mse._base.numbers import fixed, number, rounded, to_digits, with_error


@pytest.mark.parametrize(("half", "shown"), [(0.125, "0.13"), (0.145, "0.15"), (0.285, "0.29")])
def test_a_half_goes_up_wherever_it_is_written(half, shown):
    written = number(half, 2), fixed(half, 2), rounded(half, 0.03), with_error(half, 0.03)[0], str(to_digits(half, 2))
    assert set(written) == {shown}
    assert to_digits(-half, 2) == -float(shown)


def test_away_from_halves_digits_are_rounded_as_python_rounds_them():
    random = np.random.default_rng(1)
    for value in random.normal(size=500) * 10.0 ** random.integers(-30, 30, 500):
        assert to_digits(value, 4) == float(f"{value:.4g}")


def test_what_has_no_digits_is_left_alone():
    assert (to_digits(0, 3), to_digits(math.inf, 3), number(math.nan)) == (0, math.inf, "nan")
