"""Yearly series as they come out of a file."""

import math
from dataclasses import dataclass, field

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse.data.names import key, short_list
from mse.data.numbers import Cell, is_missing, quoted, shown
from mse.data.vocabulary import TONNES


@dataclass
class Series:
    """One yearly series from a file. `places` says where in the file each year's value stands, for messages."""

    role: str
    """catch, effort, index or cv. A CV has the name of its index."""
    name: str
    source: str
    unit: str | None = None
    values: dict[int, float] = field(default_factory=dict)
    places: dict[int, str] = field(default_factory=dict)

    def add(self, year: int, value: float, place: str) -> None:
        """Record a year's value and its place. A second value for the same year is refused."""
        if year in self.values:
            raise repeated_year(year, place, self.places[year], self.source)
        self.values[year] = value
        self.places[year] = place

    def on(self, years: Array) -> Array:
        """Return the values in those years, with NaN where there is none."""
        return np.array([self.values.get(year, math.nan) for year in years.tolist()])


@dataclass
class Reading:
    """What one file gave."""

    series: list[Series]
    notes: list[str]
    stock: str | None = None
    offered: list[str] = field(default_factory=list)
    """The file's indices in order, chosen or not."""
    spare: list[str] = field(default_factory=list)
    """Columns of numbers that were not used, and could be a series."""


def repeated_year(year: int, place: str, earlier: str, source: str) -> InputError:
    """Return the error for a year that appears at `place`, and already did at `earlier`, in the file `source`."""
    return InputError(
        f"{place}: year {year} appears twice (also on {earlier.removeprefix(f'{source}, ')}). "
        "Keep one value a year, or pick one stock."
    )


def check_one_unit(what: str, cells: list[tuple[str, Cell]]) -> str | None:
    """Return the unit that these cells, each given with its place, agree on, or None if all are empty.

    Refuse a change.
    """
    given = [(place, shown(cell)) for place, cell in cells if not is_missing(cell)]
    if not given:
        return None
    _, first_unit = given[0]
    for place, unit in given:
        if unit.casefold() != first_unit.casefold():
            raise InputError(
                f"{place}: the unit of {what} changes from {quoted(first_unit)} to {quoted(unit)}. "
                "Use one unit throughout."
            )
    return first_unit


def total_catch(parts: list[Series]) -> Series:
    """Return the sum of the fleets' catches.

    They must share a unit, and each needs a value in any year that one has.
    """
    if len(parts) == 1:
        return parts[0]
    units = [part.unit for part in parts if part.unit]
    if len({"t" if key(unit) in TONNES else unit.casefold() for unit in units}) > 1:
        raise InputError(
            f"{parts[0].source}: catches in {short_list(sorted(set(units)))} cannot be added. Use one unit."
        )
    total = Series("catch", " + ".join(part.name for part in parts), parts[0].source, next(iter(units), None))
    for year in sorted({year for part in parts for year in part.values}):
        place = next(part.places[year] for part in parts if year in part.places)
        values = [part.values.get(year, math.nan) for part in parts]
        if not all(map(math.isnan, values)):
            for part in parts:
                check_catch(part, year, part.places.get(year, place))
        total.add(year, sum(values), place)
    return total


def check_catch(catch: Series, year: int, place: str) -> None:
    """Refuse a catch that is missing or negative in that year."""
    value = catch.values.get(year, math.nan)
    if math.isnan(value):
        raise InputError(f"{place}: {catch.name} is missing in {year}. Give every year's catch, with 0 for none.")
    if value < 0:
        raise InputError(f"{place}: {catch.name} is negative ({value:g}) in {year}. Give the catch, with 0 for none.")
