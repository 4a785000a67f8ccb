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
_TOTAL = ""
ByGear = dict[str, Array]


def along(x: Array, levels: Sequence[Numbers], curves: Mapping[str, Sequence[Numbers]]) -> ByGear:
    """Each curve at x: straight between its points, and flat beyond them. A point may differ by replicate."""
    found = {gear: values[0] + 0 * x for gear, values in curves.items()}
    for at, (low, high) in enumerate(pairwise(levels)):
        way = np.minimum(np.maximum((x - low) / np.maximum(high - low, TINY), 0), 1)
        for gear, values in curves.items():
            found[gear] += (values[at + 1] - values[at]) * way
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
        if len(self._amounts) != 1:
            raise ValueError("tac, effort or multiple must be given, and only one of them")
        found, curves = [], self._curves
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
        return next(iter(self._amounts))

    @property
    def _curves(self) -> dict[str, Sequence[float]]:
        amounts = self._amounts[self._key]
        return amounts if isinstance(amounts, dict) else {_TOTAL: amounts}

    def advise(self, data: Data) -> Advice:
        signal = signal_of(self, data) if len(self.levels) > 1 else np.zeros(data.replicates)
        wanted = along(signal, self.levels, self._curves)
        if self.relative_to == "fmsy":
            f_ratio, status = data.step("The rule's F/FMSY", wanted[_TOTAL]), data.status
            wanted = {_TOTAL: status.tac(f_ratio) if self._key == "tac" else f_ratio * status.effort_msy}
        if self.max_change is not None or self._leans_on_the_last:
            wanted = self._steadied(data, wanted)
        return Advice(**{self._key: wanted.get(_TOTAL, wanted)})

    @property
    def _leans_on_the_last(self) -> bool:
        """Real advice has no earlier estimates of the status, but the last advice carries them."""
        return self.signal == "status" and bool(np.any(self.smoothing))

    def _steadied(self, data: Data, wanted: ByGear) -> ByGear:
        """Only the total is steadied, since real advice is given no more than the total in force."""
        weights, what = self._weights(data), "TAC" if self._key == "tac" else "effort"
        total = asked = data.step(f"The curve's {what}", _summed(weights, wanted))
        if self._leans_on_the_last:
            past = data.last_tac if self._key == "tac" else latest(data.effort)
            past = data.step("Last TAC" if self._key == "tac" else "Latest effort seen", past)
            total = data.step(f"Smoothed {what}", total + self.smoothing * np.where(np.isnan(past), 0, past - total))
        if self.max_change is not None:
            last = data._last_tac.sum(axis=0) if self._key == "tac" else data._baseline.total_effort(data._last_effort)
            applies = data.step("The limit on change applies", is_open(data, data.step(f"Last {what}", last)))
            total = within_band(data, total, last, self.max_change, self.max_change, applies)
        if len(wanted) == 1 and not self.caps:
            return {gear: np.where(total == asked, wanted[gear], total / (weights[gear] + TINY)) for gear in wanted}
        shared = self._shared_out(data, total, weights)
        return {gear: np.where(total == asked, wanted[gear], shared[gear]) for gear in wanted}

    def _weights(self, data: Data) -> dict[str, Numbers]:
        """What a unit on each curve adds to the total."""
        if self._key == "tac":
            return dict.fromkeys(self._curves, 1.0)
        baseline = data._baseline
        unit = baseline.effort if self._key == "multiple" else np.ones(baseline.effort.shape)
        if _TOTAL in self._curves:
            return {_TOTAL: baseline.total_effort(unit) if self._key == "multiple" else 1.0}
        alone = {gear: np.array([[gear == other] for other in data.gears]) for gear in self._curves}
        return {gear: baseline.total_effort(unit * row) for gear, row in alone.items()}

    def _shared_out(self, data: Data, total: Array, weights: dict[str, Numbers]) -> ByGear:
        """As the curves share it where they add up to it. Beyond their ends, in the proportions at that end."""
        curves = {gear: [0.0, *values] for gear, values in self._curves.items()}
        sums = [_summed(weights, {gear: v[at] for gear, v in curves.items()}) for at in range(len(self.levels) + 1)]
        shared = along(total, sums, curves)
        if not np.any(over := total > sums[-1]):
            return shared
        factor = np.where(over & (sums[-1] > 0), total / (sums[-1] + TINY), 1.0)
        shared = {gear: np.minimum(factor * each, self.caps.get(gear, np.inf)) for gear, each in shared.items()}
        # What the caps cut off goes to the other gears: to those that are open, or else as in the base year.
        free = {gear: each for gear, each in shared.items() if gear not in self.caps}
        base = {"tac": data._baseline.catch, "effort": data._baseline.effort}.get(self._key, np.ones(len(data.gears)))
        shut = _summed(weights, free) == 0
        free = {gear: np.where(shut, base[data.gears.index(gear)], each) for gear, each in free.items()}
        room, left = _summed(weights, free), np.maximum(total - _summed(weights, shared), 0)
        more = np.where(over & (room > 0), left / (room + TINY), 0)
        return shared | {gear: shared[gear] + more * each for gear, each in free.items()}

    @property
    def _y_label(self) -> str:
        names = {"tac": "TAC", "effort": "Effort", "multiple": "Effort (× base year)"}
        return "F/FMSY" if self.relative_to == "fmsy" else names[self._key]

    def describe(self) -> str:
        what, curves = "TAC" if self._key == "tac" else "effort", self._curves
        signal = "the estimate of B/BMSY"
        if self.signal == "index":
            signal = f"the index over its mean in the last {counted(self.baseline_years, 'past year')}"
        lead = f"The {what}" + ", as a multiple of the base year," * (self._key == "multiple")
        if self.relative_to == "fmsy":
            lead = f"The {what} is that which gives a multiple of FMSY, and this"
        if _TOTAL in curves and len(set(curves[_TOTAL])) > 1:
            points = listed(
                f"{number(y, 3)} at {number(x, 3)}" for x, y in zip(self.levels, curves[_TOTAL], strict=True)
            )
            words = f"{lead} follows {signal}: {points}, with straight lines between and no change beyond."
        elif _TOTAL in curves:
            words = f"{lead} is {number(curves[_TOTAL][0], 3)}, whatever the stock does."
        elif len(self.levels) == 1:
            gears = listed(f"{number(values[0], 3)} for {gear}" for gear, values in curves.items())
            words = f"{lead} is {gears}, whatever the stock does."
        else:
            ends = f"{number(self.levels[0], 3)} to {number(self.levels[-1], 3)}"
            gears = listed(f"{_span(values)} for {gear}" for gear, values in curves.items())
            words = f"{lead} follows {signal} along a curve for each gear. Over the range {ends}, it is {gears}."
        if self.smoothing and self.signal == "index":
            words += f" The index is smoothed: each year counts {percent(self.smoothing)} as much as the next."
        elif self.smoothing:
            past = "last TAC" if self._key == "tac" else "latest effort seen"
            words += f" The advice goes {percent(1 - self.smoothing)} of the way there from the {past}."
        if self.max_change is not None:
            whole = what if _TOTAL in curves else f"total {what}"
            words += f" The {whole} may change by at most {percent(self.max_change)} at a time, unless it was zero."
        return words + index_in_words(self.index)

    def response(self) -> Curve:
        x = np.unique([0.0, *self.levels, max(1.2 * self.levels[-1], 2.0)])
        ys = along(x, self.levels, self._curves)
        whole = reduce(np.add if self._key == "tac" else np.maximum, ys.values())
        by_gear = {gear: y.tolist() for gear, y in ys.items() if gear != _TOTAL}
        x_label = "B/BMSY" if self.signal == "status" else "Index over its baseline"
        return Curve(x.tolist(), whole.tolist(), x_label, self._y_label, by_gear)

    def _problems(self, models: Mapping[str, Model]) -> list[str]:
        return [] if self.relative_to == "fmsy" else super()._problems(models)


def signal_of(rule: Feedback, data: Data) -> Array:
    if rule.signal == "status":
        return data.step("B/BMSY", data.status.b_ratio)
    data = following(data, rule.index)
    baseline = positive(baseline_mean(data, "index", rule.baseline_years), "the mean historical index")
    (last,), (index,) = last_values(data, "index", 1)
    if np.any(rule.smoothing):
        total, weight = 0.0, 0.0
        end = int(last - data.years[0]) + 1
        for values in data.index[max(end - _SMOOTHED_YEARS, 0) : end]:
            seen = not np.isnan(values[0])
            total, weight = total * rule.smoothing + (values if seen else 0), weight * rule.smoothing + seen
        index = np.asarray(total / weight)
    data.step(f"{'Smoothed index' if np.any(rule.smoothing) else 'Index'}, {last}", index)
    return data.step("Index over its baseline", index / baseline)


def _summed(weights: Mapping[str, Numbers], amounts: Mapping[str, Numbers]) -> Array:
    return np.asarray(sum(weights[gear] * amount for gear, amount in amounts.items()))


def _span(values: Sequence[float]) -> str:
    if values[0] == values[-1]:
        return f"always {number(values[0], 3)}"
    return f"{number(values[0], 3)} to {number(values[-1], 3)}"
