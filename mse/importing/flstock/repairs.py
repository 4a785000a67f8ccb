"""Values in an FLStock that cannot be what they say, but whose meaning is plain. Each repair leaves a note.

Slots are arrays of (ages, years), with NaN for what is missing.
"""

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.numbers import number
from mse._base.words import listed
from mse.data.stock import spans
from mse.numerics.roots import smallest_root

FRACTIONS = ("mat", "harvest.spwn", "m.spwn")
_ROUNDING = 0.01
"""A fraction that is over 1 by less than this comes from rounding, or from a smoother."""
_MAY_BE_CODED = ("catch.n", "catch.wt", "catch", "landings.n", "landings.wt", "landings")
"""Discards are left out: they are often a catch less its landings, which rounding can take below 0."""
_SAME = 2e-3
"""The relative gap within which two slots hold the same values, to the digits that a CSV keeps."""
_COHORTS_AGREE = 0.05
"""The median gap in log survival within which an F explains how the cohorts decline."""
_HIGHEST_F = 50.0


def without_codes(values: dict[str, Array], years: Array, notes: list[str]) -> dict[str, Array]:
    """Return the slots with each year blank in which a negative whole number, such as -1, marks a missing catch."""
    mended = dict(values)
    coded_slots = []
    coded_years = np.zeros(len(years), dtype=bool)
    for name in _MAY_BE_CODED:
        is_coded = ((values[name] < 0) & (values[name] == np.round(values[name]))).any(axis=0)
        if is_coded.any():
            mended[name] = np.where(is_coded, np.nan, values[name])
            coded_slots.append(name)
            coded_years |= is_coded
    if coded_slots:
        notes.append(
            f"Negative whole numbers in {listed(coded_slots)} are taken to mark missing values, in "
            f"{spans(years[coded_years])}."
        )
    return mended


def with_fractions_cut(values: dict[str, Array], notes: list[str]) -> dict[str, Array]:
    """Return the slots with the fractions that are just over 1 cut to 1."""
    mended = dict(values)
    for name in FRACTIONS:
        just_over = (values[name] > 1) & (values[name] <= 1 + _ROUNDING)
        mended[name] = np.where(just_over, 1.0, values[name])
        highest = values[name][just_over].max(initial=1.0)
        if highest > 1 + 1e-6:
            notes.append(f"{name} goes up to {highest:.6g}, and is cut to 1.")
    return mended


def with_harvest_as_f(at_age: dict[str, Array], unit: str, notes: list[str]) -> dict[str, Array]:
    """Return the slots with a fishing mortality in harvest, where the file has catch over numbers there."""
    rate = _ratio(at_age["catch.n"], at_age["stock.n"])
    comparable = (rate > 0) & (at_age["harvest"] > 0)
    matches_rate = np.abs(at_age["harvest"][comparable] / rate[comparable] - 1) < _SAME
    is_rate = comparable.any() and np.mean(matches_rate) > 0.95
    if is_rate:
        f = _f_taking(at_age["harvest"], at_age["m"])
        if np.isnan(f).any():
            raise InputError("harvest is catch.n over stock.n, and reaches 1, so no F gives that catch. Check both.")
        notes.append("harvest is catch.n over stock.n, and not an F. We use the F that gives that catch.")
        return at_age | {"harvest": f}
    if unit.strip().lower() == "hr":
        raise InputError(
            'harvest is a harvest rate, but is not catch.n over stock.n. In R, give it as an F, with the unit "f".'
        )
    return at_age


def with_f_from_catch(at_age: dict[str, Array], catch_ratio: float, notes: list[str]) -> dict[str, Array]:
    """Return the slots with the F that gives the catch at age, for a file whose own F is far from its catch.

    That F must also explain how the cohorts decline. `catch_ratio` is the catch at the file's F over the file's catch.
    """
    f = _f_taking(_ratio(at_age["catch.n"], at_age["stock.n"]), at_age["m"])
    gap = f"The file's harvest takes about {number(catch_ratio, 2)} times its catch from stock.n"
    if np.isfinite(f).all() and _cohort_gap(at_age, f) < _COHORTS_AGREE < _cohort_gap(at_age, at_age["harvest"]):
        notes.append(f"{gap}. We use the F that gives catch.n, which also explains how the cohorts decline.")
        return at_age | {"harvest": f}
    raise InputError(
        f"{gap[0].lower()}{gap[1:]}, which no unit explains. If it comes from a model with seasons, harvest must be "
        "the sum of their F, and stock.n the numbers at the start of the year."
    )


def _ratio(top: Array, bottom: Array) -> Array:
    """Return top over bottom, with NaN where the bottom is not above 0."""
    return top / np.where(bottom > 0, bottom, np.nan)


def _f_taking(share: Array, m: Array) -> Array:
    """Return the F at which Baranov's equation catches a share of the numbers. It is NaN where there is none."""
    wanted = np.nan_to_num(share).ravel()
    natural = m.ravel() + 1e-12

    def excess(f: Array) -> Array:
        return f / (f + natural) * -np.expm1(-f - natural) - wanted

    f, found = smallest_root(excess, wanted, np.full(wanted.shape, _HIGHEST_F))
    return np.where(found & np.isfinite(share.ravel()), f, np.nan).reshape(share.shape)


def _cohort_gap(at_age: dict[str, Array], f: Array) -> float:
    """Return the median gap between the log survival in stock.n and that at an F, without the plus group."""
    numbers = at_age["stock.n"]
    survival = _ratio(numbers[1:-1, 1:], numbers[:-2, :-1])
    usable = survival > 0
    total_mortality = (f + at_age["m"])[:-2, :-1]
    return float(np.median(np.abs(np.log(survival[usable]) + total_mortality[usable]))) if usable.any() else np.inf
