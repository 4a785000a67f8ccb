"""A rule of no set form: a curve from a signal to a TAC or an effort."""

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse._base.arrays import TINY, Array, Numbers
from mse._base.errors import InputError, suggest
from mse._base.numbers import number
from mse._base.words import counted, listed
from mse.models.base import Model
from mse.models.fields import NonNegative
from mse.rules.advice import Advice
from mse.rules.base import Curve
from mse.rules.data import Data, latest
from mse.rules.fixed import Amounts, StatedAmounts
from mse.rules.following import Follower, following, index_in_words
from mse.rules.readings import baseline_mean, last_values, positive
from mse.rules.restraint import is_open, percent, within_band

Signal = Literal["status", "index"]
MOST_POINTS = 50
_SMOOTHED_YEARS = 10
"""The latest years of the index that smoothing looks at, so that real advice needs no longer a series than this."""
_TOTAL = ""
"""Stands in place of a gear's name for the one curve of a rule that advises a total."""
ByGear = dict[str, Array]


def along(x: Array, levels: Sequence[Numbers], curves: Mapping[str, Sequence[Numbers]]) -> ByGear:
    """Return each curve's value at x: straight between its points at these levels, and flat beyond them.

    A level or a value may differ by replicate.
    """
    found = {gear: values[0] + 0 * x for gear, values in curves.items()}
    for segment, (low, high) in enumerate(pairwise(levels)):
        position = (x - low) / np.maximum(high - low, TINY)
        share_climbed = np.minimum(np.maximum(position, 0), 1)
        for gear, values in curves.items():
            found[gear] += (values[segment + 1] - values[segment]) * share_climbed
    return found


class Feedback(Follower, StatedAmounts):
    """A TAC or an effort read off a curve, which never falls as the estimated status or the index rises.

    `mse.optimise` finds the best such curve with `controls="feedback"`.

    Examples
    --------
    >>> rule = mse.rules.Feedback(signal="index", levels=[0.5, 1.5], tac=[0, 200], baseline_years=3)
    >>> data = mse.StockData(years=range(2020, 2025), catch=[90] * 5, indices={"survey": [4, 4, 4, 4, 5]})
    >>> round(mse.advise(data, rule, reference_year=2023).tac)
    150
    """

    kind: ClassVar[str] = "feedback"

    signal: Signal = Field("status", description="What is read: the estimate of B/BMSY, or the index over its baseline")
    levels: tuple[NonNegative, ...] = Field(
        min_length=1, max_length=MOST_POINTS, description="The signal at each point of the curve, in rising order"
    )
    tac: Amounts | None = Field(None, description="TAC at each point, in total or as a table by gear")
    effort: Amounts | None = Field(None, description="Effort at each point, for a single gear or as a table by gear")
    multiple: Amounts | None = Field(None, description="Effort at each point as a multiple of the base year")
    relative_to: Literal["absolute", "fmsy"] = Field(
        "absolute", description="With fmsy, tac or effort holds F/FMSY, which the estimated stock turns into an amount"
    )
    smoothing: float = Field(
        0.0, ge=0, le=0.95, description="Weight of the past: of each older year's index, or else of the last advice"
    )
    max_change: float | None = Field(None, gt=0, le=1, description="Largest change in the total, as a fraction of it")
    caps: dict[str, NonNegative] = Field({}, description="The most that a gear gets while the total is held up")
    baseline_years: int = Field(10, ge=1, le=100, description="Last historical years whose mean index counts as 1")

    @model_validator(mode="after")
    def _a_rising_curve(self) -> Self:
        """Refuse curves that fall or do not match the levels and caps, and keys that do not suit the signal."""
        if len(self._amounts) != 1:
            raise ValueError("tac, effort or multiple must be given, and only one of them")
        found = []
        curves = self._curves
        if any(low >= high for low, high in pairwise(self.levels)):
            found.append("levels must rise from each to the next. Put them in order.")
        for gear, values in curves.items():
            key = f"{self._key}.{gear}".rstrip(".")
            if len(values) != len(self.levels):
                found.append(
                    f"{key} has {counted(len(values), 'value')}, but levels has {len(self.levels)}. Match them."
                )
            elif any(low > high for low, high in pairwise(values)):
                found.append(f"{key} falls as the signal rises. Give values that rise or stay level.")
            elif values[-1] > self.caps.get(gear, np.inf):
                found.append(f"{key} reaches {values[-1]:g}, which is above caps.{gear}. Lower it.")
        for gear in self.caps.keys() - curves.keys():
            remedy = f"Give {self._key} by gear." if _TOTAL in curves else suggest(gear, curves)
            found.append(f"caps.{gear} is not a gear with a curve. {remedy}")
        if self.signal == "status" and self.index is not None:
            found.append('index is given, but the signal is the status. Set signal = "index", or use status.index.')
        if self.relative_to == "fmsy" and (self.signal == "index" or self._key == "multiple" or _TOTAL not in curves):
            found.append('relative_to is fmsy, which needs signal = "status" and a tac or effort in total.')
        if found:
            raise InputError(*found)
        return self

    @property
    def _key(self) -> str:
        """Which one of `tac`, `effort` and `multiple` is given."""
        return next(iter(self._amounts))

    @property
    def _what(self) -> str:
        """What the rule advises, for a sentence."""
        return "TAC" if self._key == "tac" else "effort"

    @property
    def _curves(self) -> dict[str, Sequence[float]]:
        """The value at each of the levels, by gear, or under `_TOTAL` for a single curve."""
        amounts = self._amounts[self._key]
        return amounts if isinstance(amounts, dict) else {_TOTAL: amounts}

    def advise(self, data: Data) -> Advice:
        signal = signal_of(self, data) if len(self.levels) > 1 else np.zeros(data.replicates)
        wanted = along(signal, self.levels, self._curves)
        if self.relative_to == "fmsy":
            f_ratio = data.step("The rule's F/FMSY", wanted[_TOTAL])
            status = data.status
            wanted = {_TOTAL: status.tac(f_ratio) if self._key == "tac" else f_ratio * status.effort_msy}
        if self.max_change is not None or self._smooths_the_advice:
            wanted = self._steadied(data, wanted)
        return Advice(**{self._key: wanted.get(_TOTAL, wanted)})

    @property
    def _smooths_the_advice(self) -> bool:
        """Whether the advice is smoothed, and not the signal. Real advice has no earlier estimates of the status."""
        return self.signal == "status" and bool(np.any(self.smoothing))

    def _steadied(self, data: Data, wanted: ByGear) -> ByGear:
        """Return the curves' amounts after any smoothing and limit on change.

        Only their total is steadied, since real advice is given no more than the total in force.
        """
        weights = self._weights(data)
        asked = data.step(f"The curve's {self._what}", _summed(weights, wanted))
        total = asked
        if self._smooths_the_advice:
            total = self._smoothed(data, total)
        if self.max_change is not None:
            total = self._within_max_change(data, total)

        if len(wanted) == 1 and not self.caps:
            steadied = {gear: total / (weights[gear] + TINY) for gear in wanted}
        else:
            steadied = self._shared_out(data, total, weights)
        return {gear: np.where(total == asked, wanted[gear], steadied[gear]) for gear in wanted}

    def _smoothed(self, data: Data, total: Array) -> Array:
        """Return a total moved part of the way back to the last TAC or the latest effort, where that is known."""
        if self._key == "tac":
            past = data.step("Last TAC", data.last_tac)
        else:
            past = data.step("Latest effort seen", latest(data.effort))
        way_back = np.where(np.isnan(past), 0, past - total)
        return data.step(f"Smoothed {self._what}", total + self.smoothing * way_back)

    def _within_max_change(self, data: Data, total: Array) -> Array:
        """Return a total held within `max_change` of the total in force, unless that was zero."""
        last = data._last_tac.sum(axis=0) if self._key == "tac" else data._baseline.total_effort(data._last_effort)
        data.step(f"Last {self._what}", last)
        applies = data.step("The limit on change applies", is_open(data, last))
        return within_band(data, total, last, self.max_change, self.max_change, applies)

    def _weights(self, data: Data) -> dict[str, Numbers]:
        """Return what a unit on each curve adds to the total TAC or effort."""
        if self._key == "tac":
            return dict.fromkeys(self._curves, 1.0)
        baseline = data._baseline
        is_multiple = self._key == "multiple"
        if _TOTAL in self._curves:
            return {_TOTAL: baseline.total_effort(baseline.effort) if is_multiple else 1.0}
        effort_of_a_unit = baseline.effort if is_multiple else np.ones(baseline.effort.shape)
        weights: dict[str, Numbers] = {}
        for gear in self._curves:
            only_this_gear = np.array([[gear == other] for other in data.gears])
            weights[gear] = baseline.total_effort(effort_of_a_unit * only_this_gear)
        return weights

    def _shared_out(self, data: Data, total: Array, weights: dict[str, Numbers]) -> ByGear:
        """Return each gear's part of a total, as at the signal where the curves add up to that total.

        Beyond the ends of the curves, the gears keep the proportions of that end, as far as their caps allow.
        """
        curves = {gear: [0.0, *values] for gear, values in self._curves.items()}
        totals = []
        for point in range(len(self.levels) + 1):
            totals.append(_summed(weights, {gear: values[point] for gear, values in curves.items()}))
        shared = along(total, totals, curves)

        highest = totals[-1]
        beyond = total > highest
        if not np.any(beyond):
            return shared
        factor = np.where(beyond & (highest > 0), total / (highest + TINY), 1.0)
        shared = {gear: np.minimum(factor * amount, self.caps.get(gear, np.inf)) for gear, amount in shared.items()}

        # What the caps cut off goes to the other gears.
        proportions = self._proportions_of_uncapped(data, shared, weights)
        total_of_proportions = _summed(weights, proportions)
        cut_off = np.maximum(total - _summed(weights, shared), 0)
        extra = np.where(beyond & (total_of_proportions > 0), cut_off / (total_of_proportions + TINY), 0)
        return shared | {gear: shared[gear] + extra * proportion for gear, proportion in proportions.items()}

    def _proportions_of_uncapped(self, data: Data, shared: ByGear, weights: dict[str, Numbers]) -> ByGear:
        """Return the amounts of the gears that have no cap or, where all of them are closed, their base year's."""
        uncapped = {gear: amount for gear, amount in shared.items() if gear not in self.caps}
        all_closed = _summed(weights, uncapped) == 0
        base_year = {"tac": data._baseline.catch, "effort": data._baseline.effort, "multiple": np.ones(len(data.gears))}
        base = base_year[self._key]
        return {gear: np.where(all_closed, base[data.gears.index(gear)], amount) for gear, amount in uncapped.items()}

    @property
    def _y_label(self) -> str:
        names = {"tac": "TAC", "effort": "Effort", "multiple": "Effort (× base year)"}
        return "F/FMSY" if self.relative_to == "fmsy" else names[self._key]

    def describe(self) -> str:
        words = self._curves_in_words()
        if self.smoothing and self.signal == "index":
            words += f" The index is smoothed: each year counts {percent(self.smoothing)} as much as the next."
        elif self.smoothing:
            past = "last TAC" if self._key == "tac" else "latest effort seen"
            words += f" The advice goes {percent(1 - self.smoothing)} of the way there from the {past}."
        if self.max_change is not None:
            whole = self._what if _TOTAL in self._curves else f"total {self._what}"
            words += f" The {whole} may change by at most {percent(self.max_change)} at a time, unless it was zero."
        return words + index_in_words(self.index)

    def _curves_in_words(self) -> str:
        """Return the opening of the rule's description, which says how the advice follows the signal."""
        if self.relative_to == "fmsy":
            lead = f"The {self._what} is that which gives a multiple of FMSY, and this"
        elif self._key == "multiple":
            lead = f"The {self._what}, as a multiple of the base year,"
        else:
            lead = f"The {self._what}"
        signal = "the estimate of B/BMSY"
        if self.signal == "index":
            signal = f"the index over its mean in the last {counted(self.baseline_years, 'past year')}"

        curves = self._curves
        if _TOTAL in curves:
            values = curves[_TOTAL]
            if len(set(values)) == 1:
                return f"{lead} is {number(values[0], 3)}, whatever the stock does."
            points = listed(f"{number(y, 3)} at {number(x, 3)}" for x, y in zip(self.levels, values, strict=True))
            return f"{lead} follows {signal}: {points}, with straight lines between and no change beyond."
        if len(self.levels) == 1:
            gears = listed(f"{number(values[0], 3)} for {gear}" for gear, values in curves.items())
            return f"{lead} is {gears}, whatever the stock does."
        ends = f"{number(self.levels[0], 3)} to {number(self.levels[-1], 3)}"
        gears = listed(f"{_span(values)} for {gear}" for gear, values in curves.items())
        return f"{lead} follows {signal} along a curve for each gear. Over the range {ends}, it is {gears}."

    def response(self) -> Curve:
        x = np.unique([0.0, *self.levels, max(1.2 * self.levels[-1], 2.0)])
        ys = along(x, self.levels, self._curves)
        # TACs add up. Efforts differ in their units, so the highest stands for them.
        whole = reduce(np.add if self._key == "tac" else np.maximum, ys.values())
        by_gear = {gear: y.tolist() for gear, y in ys.items() if gear != _TOTAL}
        x_label = "B/BMSY" if self.signal == "status" else "Index over its baseline"
        return Curve(x.tolist(), whole.tolist(), x_label, self._y_label, by_gear)

    def _problems(self, models: Mapping[str, Model]) -> list[str]:
        return [] if self.relative_to == "fmsy" else super()._problems(models)


def signal_of(rule: Feedback, data: Data) -> Array:
    """Return what a rule reads in each replicate: B/BMSY, or the latest or smoothed index over its baseline."""
    if rule.signal == "status":
        return data.step("B/BMSY", data.status.b_ratio)
    data = following(data, rule.index)
    baseline = positive(baseline_mean(data, "index", rule.baseline_years), "the mean historical index")
    (last_year,), (index,) = last_values(data, "index", 1)
    if np.any(rule.smoothing):
        index = data.step(f"Smoothed index, {last_year}", _smoothed_index(data, last_year, rule.smoothing))
    else:
        data.step(f"Index, {last_year}", index)
    return data.step("Index over its baseline", index / baseline)


def _smoothed_index(data: Data, last_year: int, smoothing: Numbers) -> Array:
    """Return a weighted mean of the index up to `last_year`, in which each year counts `smoothing` times the next."""
    end = int(last_year - data.years[0]) + 1
    total: Numbers = 0.0
    weight: Numbers = 0.0
    for values in data.index[max(end - _SMOOTHED_YEARS, 0) : end]:
        total = total * smoothing
        weight = weight * smoothing
        if not np.isnan(values[0]):
            total = total + values
            weight = weight + 1
    return np.asarray(total / weight)


def _summed(weights: Mapping[str, Numbers], amounts: Mapping[str, Numbers]) -> Array:
    """Return the total of amounts by gear, given what a unit of each adds to it."""
    return np.asarray(sum(weights[gear] * amount for gear, amount in amounts.items()))


def _span(values: Sequence[float]) -> str:
    """Return the range of a curve's values for a sentence: "10 to 50", or "always 10"."""
    if values[0] == values[-1]:
        return f"always {number(values[0], 3)}"
    return f"{number(values[0], 3)} to {number(values[-1], 3)}"
