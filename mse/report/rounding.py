"""Figures rounded to what their errors support, and alike down a column. `live/wording.js` does the same."""

import math
from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal


def steady(value: float) -> float:
    """Without the last digits, which depend on the order in which a sum was taken."""
    return float(f"{value:.12g}")


def supported(se: float) -> int:
    """The decimal place of an error's first digit."""
    return -math.floor(math.log10(se) + 1e-9) if 1e-9 < se < math.inf else 9


def significant(value: float, digits: int) -> int:
    """The decimal places that give so many digits."""
    return digits - 1 + supported(abs(value)) if value else 0


def nearest(value: float, places: int) -> float:
    """Halves go away from zero, as a reader would round them."""
    return float(Decimal(f"{value:.12g}").scaleb(places).to_integral_value(ROUND_HALF_UP).scaleb(-places)) + 0.0


def fixed(value: float, places: int) -> str:
    return f"{nearest(value, places):,.{max(places, 0)}f}".replace("-", "−")


def places_alone(value: float, se: float, digits: int = 3) -> int:
    """Of a figure that stands alone. It keeps its first digit, even if that is lost in its error."""
    return min(max(supported(se), significant(value, 1)), significant(value, digits), 9)


def rounded(value: float, se: float, digits: int = 3) -> str:
    return fixed(value, places_alone(value, se, digits))


def places_beside(value: float, places: int, aims: Sequence[float]) -> int:
    """With further digits only where rounding would hide which side of an aim the value is on."""

    def hidden(places: int) -> bool:
        near = nearest(value, places)
        sides = ((near - steady(aim)) * (value - aim) for aim in aims if not math.isclose(value, aim, abs_tol=1e-9))
        return any(side <= 0 for side in sides)

    return next((more for more in range(places, places + 6) if not hidden(more)), places)


def percent(share: float) -> str:
    """In whole points, unless that would read as none or as all."""
    return f"{fixed(100 * share, places_beside(100 * share, 0, [0, 100]))}%"
