"""Rounding numbers, and writing them for a reader. The report's `live/wording.js` does the same in the browser.

There is one way to round: halves go away from zero, as a reader would round them, so 0.125 becomes 0.13.
"""

import math
from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal

_SURE_DIGITS = 12
"""The digits of a float that do not depend on the order in which a sum was taken."""
_MOST_PLACES = 9
"""No figure is shown to more decimal places. An error that is smaller still counts as none."""
_MOST_FURTHER_PLACES = 6
"""The most decimal places that are added to show which side of a threshold a figure is on."""


def steady(value: float) -> float:
    """Return a value without its round-off, so that equal results compare as equal."""
    return float(f"{value:.{_SURE_DIGITS}g}")


def nearest(value: float, places: int) -> float:
    """Return a value rounded to so many decimal places. Negative places round to tens, hundreds and so on."""
    exact = Decimal(f"{value:.{_SURE_DIGITS}g}")
    whole = exact.scaleb(places).to_integral_value(ROUND_HALF_UP)
    return float(whole.scaleb(-places)) + 0.0  # Adding zero turns -0.0 into 0.0.


def to_digits(value: float, digits: int) -> float:
    """Return a value rounded to so many significant digits."""
    if value == 0 or not math.isfinite(value):
        return float(value)
    return nearest(value, digits - 1 - math.floor(math.log10(abs(value))))


def supported(se: float) -> int:
    """Return the decimal place of a standard error's first digit, which is the last place worth showing."""
    if not 10.0**-_MOST_PLACES < se < math.inf:
        return _MOST_PLACES
    return -math.floor(math.log10(se) + 1e-9)


def significant(value: float, digits: int) -> int:
    """Return the decimal places that give a value so many significant digits."""
    return digits - 1 + supported(abs(value)) if value else 0


def places_alone(value: float, se: float, digits: int = 3) -> int:
    """Return the decimal places of a figure that stands alone: those that its error supports, up to so many digits.

    It keeps its first digit, even if that is lost in its error.
    """
    places = max(supported(se), significant(value, 1))
    return min(places, significant(value, digits), _MOST_PLACES)


def places_beside(value: float, places: int, thresholds: Sequence[float]) -> int:
    """Return `places`, or more if rounding to those would hide which side of a threshold the value is on."""
    apart = [threshold for threshold in thresholds if not math.isclose(value, threshold, abs_tol=1e-9)]
    for more in range(places, places + _MOST_FURTHER_PLACES):
        shown = nearest(value, more)
        if not any((shown - steady(threshold)) * (value - threshold) <= 0 for threshold in apart):
            return more
    return places


def number(value: float, digits: int = 4) -> str:
    """Write a value to so many significant digits, with thousands separators and no trailing zeros.

    All of its whole part is kept. Only a very large or very small value has an exponent.
    """
    if value == 0 or not math.isfinite(value) or not 1e-4 <= abs(value) < 1e15:
        return f"{to_digits(value, digits):.{digits}g}"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    if places <= 0:
        return f"{nearest(value, 0):,.0f}"
    return f"{nearest(value, places):,.{places}f}".rstrip("0").rstrip(".")


def with_error(value: float, se: float) -> tuple[str, str]:
    """Write a figure and its standard error for a terminal, both to the digits that the error supports."""
    if not (math.isfinite(value) and math.isfinite(se)) or se <= 1e-9 * abs(value):
        return number(value), ""
    # The error keeps two digits when its first is 1, and a figure never more than five.
    places = -math.floor(math.log10(max(se / 2, abs(value) * 1e-4)))
    if places >= _MOST_PLACES:
        return f"{to_digits(value, 3):.2e}", f"{to_digits(se, 1):.0e}"
    return _to_places(value, places), _to_places(max(se, 10.0**-places), places)


def _to_places(value: float, places: int) -> str:
    return f"{nearest(value, places):,.{max(places, 0)}f}"


def fixed(value: float, places: int) -> str:
    """Write a value for the report to so many decimal places, with a true minus sign."""
    return _to_places(value, places).replace("-", "−")


def rounded(value: float, se: float, digits: int = 3) -> str:
    """Write a figure for the report to the places that its error supports, and to at most so many digits."""
    return fixed(value, places_alone(value, se, digits))


def percent(share: float) -> str:
    """Write a share in whole percentage points, unless that would read as none or as all."""
    return f"{fixed(100 * share, places_beside(100 * share, 0, [0, 100]))}%"
