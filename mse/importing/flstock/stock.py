"""An FLStock once it is checked: in thousands, kg and tonnes, on the years that were assessed."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.numbers import number
from mse._base.words import listed
from mse.data.stock import spans
from mse.importing.flstock import benchmarks, repairs
from mse.importing.flstock.slots import BY_AGE, TOTALS, Slot, Slots

RECENT_YEARS = 5
"""The last years, whose biology and selectivity a projection resamples."""

_NEEDED = ("stock.n", "harvest", "m", "mat", "stock.wt", "harvest.spwn", "m.spwn")
_LARGEST = {"harvest": 50.0, "m": 10.0} | dict.fromkeys(repairs.FRACTIONS, 1.0)
_WORDS = {"thousand": 1e3, "million": 1e6, "billion": 1e9, "number": 1.0, "individual": 1.0, "fish": 1.0}
_KILOGRAMS = {"g": 1e-3, "gram": 1e-3, "kg": 1.0, "kilogram": 1.0, "t": 1e3, "tonne": 1e3, "ton": 1e3, "mt": 1e3}
_UNIT = re.compile(r"(?:10\^(?P<power>\d)|(?P<count>1(?:0{1,9}|e\+?0?\d)?)(?!\d))?(?P<words>[a-z ]*)")
_RELABEL = "Set the right units in R, or in a CSV's column called units."
_FURTHEST_CATCH = 3
"""No misfit of an assessment puts two measures of its catch further apart than this factor."""
_FURTHEST_WEIGHT = 7
"""Likewise for the weights of fish in the catch and in the stock, which differ much at young ages."""
_NEAR_A_POWER = 0.2
"""In log10. A ratio from 6.3 to 16 is put down to a unit that is ten times another."""


@dataclass(frozen=True)
class FLStock:
    """A checked FLStock. Index it by a slot's name, such as "stock.n", for an array of (ages, years)."""

    name: str
    ages: Array
    years: Array
    at_age: dict[str, Array]
    catch: Array
    """By year: the file's total, or what stands in for it."""
    next_numbers: Array | None
    """At the start of the year after the last with a catch, if the file has them."""
    f_ages: tuple[int, int]
    notes: list[str]
    """What was assumed or left out."""
    reference_points: dict[str, float] = field(default_factory=dict)
    """Those that the file carries, under the record's keys."""

    def __getitem__(self, slot: str) -> Array:
        return self.at_age[slot]

    @cached_property
    def spawners(self) -> Array:
        """The spawning biomass by age and year, after the mortality that comes before spawning."""
        before = self["harvest"] * self["harvest.spwn"] + self["m"] * self["m.spwn"]
        return self["stock.n"] * self["stock.wt"] * self["mat"] * np.exp(-before)

    @property
    def ssb(self) -> Array:
        return self.spawners.sum(axis=0)

    @property
    def biomass(self) -> Array:
        return (self["stock.n"] * self["stock.wt"]).sum(axis=0)

    @property
    def fbar(self) -> Array:
        """Each year's mean F over the ages `f_ages`."""
        return self["harvest"][(self.ages >= self.f_ages[0]) & (self.ages <= self.f_ages[1])].mean(axis=0)


def checked(read: Slots, f_ages: tuple[int, int] | None) -> FLStock:
    """Return the stock in our units, with plain faults repaired, and refuse one that cannot be projected.

    `f_ages` take the place of the file's Fbar ages.
    """
    _refuse_input_only(read.slots)
    ages = _consecutive(read.slots["stock.n"], "ages")
    years = _consecutive(read.slots["stock.n"], "years")
    notes: list[str] = []
    values = {name: _aligned(name, read.slots, ages, years) for name in (*BY_AGE, *TOTALS)}
    values = repairs.without_codes(values, years, notes)
    values = repairs.with_fractions_cut(values, notes)
    values = _in_our_units(values, read, notes)
    _refuse_out_of_range(values, ages, years)

    # The catch is the file's total, or else the sum over its ages, or else its landings and discards.
    total = values["catch"][0]
    summed = _product(values, "catch")
    catch = _first_known(total, summed, values["landings"][0] + np.nan_to_num(values["discards"][0]))
    values["catch.wt"] = _catch_weights(values)

    kept = _assessed(values, catch, ages, years, notes)
    catch = catch[kept]
    at_age = {name: values[name][:, kept] for name in BY_AGE}
    at_age = repairs.with_harvest_as_f(at_age, read.slots["harvest"].unit, notes)
    _check_weights(at_age, total[kept], summed[kept], notes)
    at_age = _consistent_with_catch(at_age, catch, notes)
    gaps = np.isnan(catch)
    if gaps.any():
        notes.append(f"The file has no catch for {spans(years[kept][gaps])}, so the catch equation's stands in.")
    if read.range and read.range.get("plusgroup") != ages[-1]:
        notes.append(f"The file does not mark age {ages[-1]} as a plus group, but the model takes it as one.")

    stock = FLStock(
        name=read.name,
        ages=ages,
        years=years[kept],
        at_age=at_age,
        catch=_first_known(catch, _implied_catch(at_age)),
        next_numbers=_numbers_in(values["stock.n"], kept.stop),
        f_ages=_f_ages(read, f_ages, ages),
        notes=notes,
    )
    return replace(stock, reference_points=_reference_points(read, stock, notes))


def _numbers_in(numbers: Array, column: int) -> Array | None:
    """Return the numbers at age in one column of stock.n, or None unless it has them for all ages but the first."""
    if column >= numbers.shape[1]:
        return None
    older = numbers[1:, column]
    return numbers[:, column] if np.isfinite(older).all() and older.any() else None


def _reference_points(read: Slots, stock: FLStock, notes: list[str]) -> dict[str, float]:
    """Return those of the file's reference points that fit the stock, with its levels in tonnes."""
    fish = _size(read.slots["stock.n"].unit, weight=False) or 1e3
    kilograms = _size(read.slots["stock.wt"].unit, weight=True) or 1.0
    same_f_ages = stock.f_ages == (read.range.get("minfbar"), read.range.get("maxfbar"))
    return benchmarks.usable(read.benchmarks, fish * kilograms / 1e3, stock.ssb, same_f_ages=same_f_ages, notes=notes)


def _refuse_input_only(slots: dict[str, Slot]) -> None:
    """Refuse a stock that lacks an assessment's estimates or its biology, or whose harvest has an unknown unit."""
    empty = [name for name in _NEEDED if name not in slots or not np.isfinite(slots[name].values).any()]
    if "stock.n" not in empty and not (slots["stock.n"].values > 0).any():
        empty.append("stock.n")
    if lacking := [name for name in ("stock.n", "harvest") if name in empty]:
        raise InputError(
            f"the FLStock has no {' or '.join(lacking)}, so it is an assessment's input and not its result. "
            "Give the stock with the fit added to it."
        )
    if empty:
        raise InputError(f"the FLStock has no {listed(empty)}, which spawning biomass rests on. Fill that in.")
    unit = slots["harvest"].unit.strip()
    if unit.lower() not in ("f", "hr", "", "na"):
        raise InputError(
            f'harvest is in {unit!r}, but must be a fishing mortality, with the unit "f". Convert it in R.'
        )


def _whole(label: str) -> int | None:
    """Return the label of an age or a year as a number, or None if it is not up to four digits."""
    return int(label) if label.isascii() and label.isdigit() and len(label) < 5 else None


def _consecutive(slot: Slot, axis: str) -> Array:
    """Return a slot's "ages" or "years" as numbers, and refuse fewer than two, or any gap."""
    labels = getattr(slot, axis)
    numbers = [_whole(label) for label in labels]
    if len(labels) < 2 or None in numbers or (np.diff(np.array(numbers)) != 1).any():
        raise InputError(
            f"stock.n has the {axis} {listed(labels, most=12)}, but needs two or more whole numbers with no gap."
        )
    return np.array(numbers)


def _aligned(name: str, slots: dict[str, Slot], ages: Array, years: Array) -> Array:
    """Return a slot's values on the ages and years of stock.n, with NaN for whatever it lacks. A total has one row."""
    values = np.full((1 if name in TOTALS else len(ages), len(years)), np.nan)
    slot = slots.get(name)
    if slot is None or not np.isfinite(slot.values).any():
        return values
    if len(slot.ages) != len(values) or (name in BY_AGE and list(map(_whole, slot.ages)) != list(ages)):
        wanted = "is a total" if name in TOTALS else f"stock.n has {ages[0]} to {ages[-1]}"
        raise InputError(f"{name} has the ages {listed(slot.ages, most=12)}, but {wanted}. Make them agree.")
    for column, year in enumerate(map(_whole, slot.years)):
        if year is not None and years[0] <= year <= years[-1]:
            values[:, year - years[0]] = slot.values[:, column]
    return np.where(np.isinf(values), np.nan, values)


def _size(unit: str, *, weight: bool) -> float | None:
    """Return the size of a unit such as "10^3" or "thousand tonnes", or None for a label that does not say.

    It is in kg if `weight` is True, and otherwise in fish.
    """
    match = _UNIT.fullmatch(unit.lower().replace("*", " ").strip())
    if not match or not match[0]:
        return None
    words = [word.removesuffix("s") for word in match["words"].split() if word != "of"]
    sizes = _WORDS | _KILOGRAMS
    words_of_weight = sum(word in _KILOGRAMS for word in words)
    if words_of_weight != (1 if weight else 0) or not set(words) <= sizes.keys():
        return None
    multiple = 10.0 ** int(match["power"]) if match["power"] else float(match["count"] or 1)
    return multiple * float(np.prod([sizes[word] for word in words]))


def _in_our_units(values: dict[str, Array], read: Slots, notes: list[str]) -> dict[str, Array]:
    """Return the slots with numbers in thousands, weights in kg and totals in tonnes. Note any unit that is assumed."""
    unstated = []
    for name in values:
        has_unit = name.endswith((".n", ".wt")) or name in TOTALS
        if not has_unit or name not in read.slots:
            continue
        size = _size(read.slots[name].unit, weight=not name.endswith(".n"))
        if size is not None:
            our_size = 1 if name.endswith(".wt") else 1e3
            with np.errstate(over="ignore"):
                values[name] = values[name] * (size / our_size)
        elif name.startswith(("stock", "catch")):
            unstated.append(name)
    if unstated:
        notes.append(
            f"The file gives no known unit for {listed(unstated)}. Numbers are taken to be in thousands, weights in "
            "kg and totals in tonnes, which agree with one another."
        )
    return values


def _refuse_out_of_range(values: dict[str, Array], ages: Array, years: Array) -> None:
    """Refuse the first value that is negative, or too large for its slot."""
    for name, each in values.items():
        most = _LARGEST.get(name, 1e15)
        is_bad = each > most
        # Discards are often a catch less its landings, which rounding can take below 0.
        if not name.startswith("discards"):
            is_bad |= each < 0
        if is_bad.any():
            age, year = np.argwhere(is_bad)[0]
            at = f" at age {ages[age]}" if name in BY_AGE else ""
            rule = "cannot be negative" if each[age, year] < 0 else f"cannot be over {most:.3g}"
            raise InputError(f"{name} is {each[age, year]:.6g}{at} in {years[year]}, but {rule}. Mend it.")


def _first_known(*choices: Array) -> Array:
    """Return, element by element, the first of the arrays that is not NaN there."""
    found = choices[0]
    for choice in choices[1:]:
        found = np.where(np.isnan(found), choice, found)
    return found


def _product(values: dict[str, Array], part: str) -> Array:
    """Return each year's sum of numbers times weights for a part such as "catch", or NaN where it has none."""
    each = values[f"{part}.n"] * values[f"{part}.wt"]
    return np.where(np.isnan(each).all(axis=0), np.nan, np.nansum(each, axis=0))


def _catch_weights(values: dict[str, Array]) -> Array:
    """Return the weights in the catch. Where the file has none, they are the mean of what was landed and discarded."""
    parts = [np.nan_to_num([values[f"{part}.n"], values[f"{part}.wt"]]) for part in ("landings", "discards")]
    count = sum(numbers for numbers, _ in parts)
    mean = sum(numbers * weights for numbers, weights in parts) / np.where(count > 0, count, np.nan)
    return np.where(values["catch.wt"] > 0, values["catch.wt"], mean)


def _assessed(values: dict[str, Array], catch: Array, ages: Array, years: Array, notes: list[str]) -> slice:
    """Return the years from the first that is complete to the last that has a catch too, and refuse any gap."""
    complete = np.all([np.isfinite(values[name]).all(axis=0) for name in _NEEDED], axis=0)
    # A catch of 0 under an F above 0 is a blank, and no closure.
    fished = (catch > 0) | ((catch == 0) & (values["harvest"] == 0).all(axis=0))
    if not fished.any():
        raise InputError("the FLStock has no catch in any year. Fill in catch, or catch.n and catch.wt.")
    stop = int(np.flatnonzero(fished)[-1]) + 1
    start = int(complete.argmax()) if complete[:stop].any() else 0
    for name in _NEEDED:
        missing = np.isnan(values[name][:, start:stop])
        if missing.any():
            age, year = np.argwhere(missing)[0]
            raise InputError(f"{name} is missing at age {ages[age]} in {years[start + year]}. Fill it in.")
    if start:
        notes.append(f"The estimates for {spans(years[:start])} are not complete, so those years are left out.")
    if stop < len(years):
        notes.append(f"The file has no catch for {spans(years[stop:])}, so the projection starts in {years[stop]}.")
    return slice(start, stop)


def _implied_catch(at_age: dict[str, Array]) -> Array:
    """Return each year's catch in weight that the numbers and F give, by Baranov's equation."""
    total = at_age["harvest"] + at_age["m"] + 1e-12
    caught = at_age["stock.n"] * at_age["harvest"] / total * -np.expm1(-total)
    return (caught * _first_known(at_age["catch.wt"], at_age["stock.wt"])).sum(axis=0)


def _usual_ratio(values: Array, others: Array) -> float:
    """Return the median ratio of two arrays where both are above 0, or 1 if they nowhere are."""
    both = (values > 1e-30) & (others > 1e-30)
    return float(np.median(values[both] / others[both])) if both.any() else 1.0


def _refuse_wrong_unit(ratio: float, what: str, other: str) -> None:
    """Refuse a ratio that should be near 1, if it is near another power of ten, as that of two units is."""
    power = np.log10(ratio)
    if abs(power) > 1.5 or (round(power) and abs(power - round(power)) < _NEAR_A_POWER):
        raise InputError(f"{what} is about {number(ratio, 2)} times {other}, so their units disagree. {_RELABEL}")


def _check_weights(at_age: dict[str, Array], total: Array, summed: Array, notes: list[str]) -> None:
    """Compare the weights in the catch with the total catch, and with the weights in the stock."""
    summed_ratio = _usual_ratio(summed, total)
    for ratio, most, what, other in (
        (summed_ratio, _FURTHEST_CATCH, "catch.n times catch.wt", "catch"),
        (_usual_ratio(at_age["catch.wt"], at_age["stock.wt"]), _FURTHEST_WEIGHT, "catch.wt", "stock.wt"),
    ):
        if not 1 / most < ratio < most:
            _refuse_wrong_unit(ratio, what, other)
            raise InputError(f"{what} is about {number(ratio, 2)} times {other}, which no unit explains. Check both.")
    if abs(summed_ratio - 1) > 0.01:
        notes.append(f"In a usual year, catch.n times catch.wt is {summed_ratio:.0%} of the file's total catch.")


def _consistent_with_catch(at_age: dict[str, Array], catch: Array, notes: list[str]) -> dict[str, Array]:
    """Return slots whose F takes about the file's catch from its numbers, or refuse them."""
    ratio = _usual_ratio(_implied_catch(at_age), catch)
    if 1 / _FURTHEST_CATCH < ratio < _FURTHEST_CATCH:
        return at_age
    _refuse_wrong_unit(ratio, "the catch that stock.n and harvest imply", "the file's catch")
    return repairs.with_f_from_catch(at_age, ratio, notes)


def _f_ages(read: Slots, given: tuple[int, int] | None, ages: Array) -> tuple[int, int]:
    """Return the first and last age of Fbar: those that are given, or else the file's. They must be among its ages."""
    first, last = given or (read.range.get(key, np.nan) for key in ("minfbar", "maxfbar"))
    ask = "Give the first and last with --f-ages 2 6, or as the key f_ages = [2, 6]."
    if not np.isfinite([first, last]).all():
        raise InputError(f"does not say over which ages F is averaged (Fbar). {ask}")
    if not ages[0] <= first <= last <= ages[-1]:
        raise InputError(f"the Fbar ages are {first:g} to {last:g}, but the ages are {ages[0]} to {ages[-1]}. {ask}")
    return int(first), int(last)
