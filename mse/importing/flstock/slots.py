"""An FLStock as its file has it, whatever the format."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.words import listed

BY_AGE = (
    *("stock.n", "harvest", "m", "mat", "stock.wt", "harvest.spwn", "m.spwn"),
    *("catch.n", "catch.wt", "landings.n", "landings.wt", "discards.n", "discards.wt"),
)
TOTALS = ("catch", "landings", "discards")
FURTHER = ("unit", "season", "area", "iter")
"""The dimensions of an FLQuant after age and year."""
MOST_AGES = 200
MOST_YEARS = 500


@dataclass(frozen=True)
class Slot:
    ages: tuple[str, ...]
    years: tuple[str, ...]
    values: Array
    """As (ages, years), with NaN for what is missing."""
    unit: str = ""


@dataclass(frozen=True)
class Slots:
    slots: dict[str, Slot]
    name: str = ""
    range: dict[str, float] = field(default_factory=dict)
    """The plus group and the Fbar ages, which a CSV lacks."""
    chosen: str = ""
    """The stock's name within its file, if the key stock chose it."""
    benchmarks: dict[str, float] = field(default_factory=dict)
    """Any reference points that the stock carries, by the file's names and in its units."""


def refuse_further(slot: str, dimension: str, size: int, labels: Iterable[str] = ()) -> None:
    """Refuse a slot that has more than one unit, season, area or iteration. `labels` name them, if they are known."""
    if size == 1:
        return
    if dimension == "iter":
        raise InputError(
            f"{slot} has {size:,} iterations, but only one is supported. In R, keep one with iter(stock, 1), or their "
            "medians with qapply(stock, iterMedians)."
        )
    names = listed(labels, most=4)
    named = f" ({names})" if names else ""
    raise InputError(
        f"{slot} has {size:,} {dimension}s{named}, but only one is supported. In R, merge them with simplify(stock)."
    )


def refuse_size(slot: str, ages: int, years: int) -> None:
    if ages > MOST_AGES or years > MOST_YEARS:
        raise InputError(f"{slot} has {ages:,} ages and {years:,} years; the limits are {MOST_AGES} and {MOST_YEARS}.")
