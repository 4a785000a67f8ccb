"""The ranges over which a search may vary a rule's parameters, and the rule at each of their settings."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mse._base.arrays import Array
from mse._base.cautions import Caution
from mse._base.errors import InputError, Problems, suggest
from mse._base.numbers import to_digits
from mse._base.settings import describe_range
from mse.optimisation.blocks import Variables
from mse.optimisation.goal import is_number
from mse.optimisation.problem import Given, Tables
from mse.optimisation.tuning.parameters import declaration_of, tunable_names, value_at, with_values
from mse.rules.base import Rule
from mse_solvers.surface import spread_out

MAX_PARAMETERS = 12
"""The search fits quadratics, whose coefficients grow with the square of the number of parameters."""
Setting = dict[str, float]
"""Values by parameter. A dotted name reaches an inner rule's parameter, or one gear's value in a table."""

_DIGITS = 7
"""A setting has few enough significant digits that the printed one is the very one that was simulated."""
_LOG_SCALE_RATIO = 100
"""A positive range whose ends differ by this factor or more is searched on a log scale."""
_WIDEST_NATURAL_RANGE = 1e6
"""Declared bounds that are further apart than this only guard against nonsense, and are no range to search."""
_INSET = 1e-6
"""An end that the parameter may not equal is moved inwards by this share of the range."""
_EDGE_WIDTH = 1e-3
"""A value within this share of its range from an end is at that end."""


@dataclass(frozen=True)
class Range:
    """The values that one parameter may take. A search moves along it by a *share*, from 0 to 1."""

    low: float
    high: float
    whole: bool
    """Whether the values are whole numbers, each of which has an equal part of the shares."""
    log: bool
    chosen: bool = True
    """Whether the user gave the ends. Otherwise they are the parameter's declared bounds."""

    def value(self, share: float) -> float:
        """Return the value that lies this share of the way along."""
        if self.whole:
            return int(min(math.floor(self.low + share * (self.high - self.low + 1)), self.high))
        value = self.low * (self.high / self.low) ** share if self.log else self.low + share * (self.high - self.low)
        return min(max(to_digits(value, _DIGITS), self.low), self.high)

    def share(self, value: object) -> float:
        """Return how far along a value lies, or a half if it is no number in the range."""
        if not (isinstance(value, int | float) and self.low <= value <= self.high):
            return 0.5
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        if self.whole:
            return (value - self.low + 0.5) / (self.high - self.low + 1)
        return (value - self.low) / (self.high - self.low)

    def step_at(self, end: float) -> float:
        """Return the least change in the value that counts, near one of the ends."""
        if self.whole:
            return 1
        width = end * math.log(self.high / self.low) if self.log else self.high - self.low
        return _EDGE_WIDTH * width


@dataclass(frozen=True)
class Space(Variables):
    """The settings of a rule that may be tried. A point lies in the unit cube, with an axis for each range."""

    given: Rule
    ranges: dict[str, Range]

    @property
    def start(self) -> Array:
        """The rule as it was given, in the unit cube."""
        return np.array([span.share(value_at(self.given, name)) for name, span in self.ranges.items()])

    def setting(self, point: Array) -> Setting:
        """Return the value of each parameter at a point."""
        return {name: span.value(float(share)) for (name, span), share in zip(self.ranges.items(), point, strict=True)}

    def rule(self, point: Array) -> Rule:
        return with_values(self.given, self.setting(point), checked=True)

    def allows(self, setting: Setting) -> bool:
        """Return whether a setting makes a valid rule. Ranges may overlap, and put a limit above its trigger."""
        try:
            with_values(self.given, setting, checked=True)
        except InputError:
            return False
        return True

    def edge_cautions(self, setting: Setting) -> Iterator[Caution]:
        """Yield a caution for each parameter at an end of its range, if a better value may lie beyond it."""
        for name, span in self.ranges.items():
            for side, end, outwards in (("lower", span.low, -1), ("upper", span.high, 1)):
                step = span.step_at(end)
                if abs(setting[name] - end) >= step:
                    continue
                if not span.chosen:
                    yield Caution(
                        "edge of range",
                        f"{name} is at the {side} end of what the rule allows, {end:.4g}, so that bound sets it, and "
                        "the search found no best value inside. Give the range that you would accept.",
                    )
                elif self.allows(setting | {name: end + outwards * step}):
                    text = f"{name} is at the {side} end of its range, so a better setting may lie beyond it."
                    yield Caution("edge of range", text)

    def groups(self, points: Array) -> list[list[int]]:
        """Return the positions of the points that agree in every whole number, since those cannot be arrays."""
        whole_names = [name for name, span in self.ranges.items() if span.whole]
        groups: dict[tuple[float, ...], list[int]] = {}
        for position, point in enumerate(points.T):
            setting = self.setting(point)
            whole_values = tuple(setting[name] for name in whole_names)
            groups.setdefault(whole_values, []).append(position)
        return list(groups.values())

    def side_by_side_rule(self, points: Array, width: int) -> Rule:
        """Return one rule whose parameters are arrays over the points' replicates. Whole numbers must agree."""
        settings = [self.setting(point) for point in points.T]
        values: dict[str, float | Array] = dict(settings[0])
        for name, span in self.ranges.items():
            if not span.whole:
                values[name] = np.repeat([setting[name] for setting in settings], width)
        return with_values(self.given, values, checked=False)


def in_words(setting: Setting) -> str:
    """Return a setting as in "target = 0.8, trigger = 1"."""
    return ", ".join(f"{name} = {value:.{_DIGITS}g}" for name, value in setting.items())


def space_of(rule: Rule, vary: Given) -> Space:
    """Return the space that `vary` asks for, or raise `InputError`.

    `vary` gives a range by parameter, or lists those to vary over their declared bounds.
    """
    ends_by_name = _ends_by_name(vary)
    if not ends_by_name:
        raise InputError("vary must give parameters and their ranges, such as { target = [0.2, 1.2] }.")
    if len(ends_by_name) > MAX_PARAMETERS:
        raise InputError(
            f"vary has {len(ends_by_name)} parameters, but the search can take {MAX_PARAMETERS}. Fix some."
        )
    problems = Problems()
    ranges: dict[str, Given] = {
        name: problems.attempt("vary.", _range_of, rule, name, ends) for name, ends in ends_by_name.items()
    }
    problems.refuse()

    # Not every setting need make a valid rule, but some must.
    space = Space(rule, ranges)
    for point in (space.start, *spread_out(len(ranges), 16 * len(ranges)).T):
        if problems.attempt("vary gives no valid rule: ", space.rule, point):
            return space
    raise InputError(problems[0])


def _ends_by_name(vary: Given) -> dict[str, Given]:
    """Return the ends that `vary` gives by dotted name, with None for a bare name. Any other form gives none."""
    if isinstance(vary, str):
        return {vary: None}
    if isinstance(vary, list | tuple):
        return dict.fromkeys(map(str, vary))
    return dict(_flattened(vary)) if isinstance(vary, Mapping) else {}


def _flattened(table: Tables, prefix: str = "") -> Iterator[tuple[str, Given]]:
    """Yield each value in nested tables, with its dotted name."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _range_of(rule: Rule, name: str, ends: Given) -> Range:
    """Return a parameter's range between the `ends`, or without any between its declared bounds."""
    known = list(tunable_names(rule))
    if name not in known:
        raise InputError(f"{name} is not a parameter of this rule that can be tuned. {suggest(name, known)}")
    bounds, whole = declaration_of(rule, name)
    lowest = bounds.get("ge", bounds.get("gt", -math.inf))
    highest = bounds.get("le", bounds.get("lt", math.inf))
    chosen = ends is not None
    if not chosen:
        if highest - lowest > _WIDEST_NATURAL_RANGE:
            raise InputError(f"{name} has no natural bounds. Give its range, as in {{ {name} = [LOW, HIGH] }}.")
        ends = (lowest, highest)

    low, high = _low_and_high(name, ends)
    if low < lowest or high > highest:
        raise InputError(f"{name} is {[low, high]}, but the parameter must be {describe_range(bounds)}.")
    if whole and (low != int(low) or high != int(high)):
        raise InputError(f"{name} is {[low, high]}, but the parameter is a whole number.")

    log = not whole and low > 0 and high >= _LOG_SCALE_RATIO * low
    inset = 1 if whole else (high - low) * _INSET
    if low == bounds.get("gt"):
        low += inset
    if high == bounds.get("lt"):
        high -= inset
    return Range(float(low), float(high), whole, log, chosen)


def _low_and_high(name: str, ends: Given) -> tuple[float, float]:
    """Return the two ends of a range, or raise `InputError` if they are not two numbers in rising order."""
    if isinstance(ends, np.ndarray):
        ends = ends.tolist()
    is_pair = isinstance(ends, list | tuple) and len(ends) == 2 and all(map(is_number, ends))
    if not (is_pair and ends[0] < ends[1]):
        raise InputError(f"{name} must be a lowest and a highest value, such as [0.2, 1.2].")
    return ends[0], ends[1]
