"""The parameters of a rule that a search may vary, and the rule at each of their settings."""

import functools
import inspect
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import get_args

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, Problems, suggest
from mse._base.numbers import to_digits
from mse._base.settings import Settings, allowed_range, describe_range, unchecked
from mse.optimisation.goal import is_number
from mse.optimisation.problem import Given, Tables
from mse.optimisation.trials import Variables
from mse.rules.base import FunctionRule, Rule
from mse_solvers.surface import spread_out

MAX_PARAMETERS = 12
Setting = dict[str, float]
"""Values by parameter. A dotted name reaches an inner rule's parameter, or one gear's value in a table."""


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    whole: bool
    log: bool
    chosen: bool = True
    """Whether the user gave the ends. Otherwise they are the parameter's declared bounds."""

    def value(self, share: float) -> float:
        if self.whole:
            return int(min(math.floor(self.low + share * (self.high - self.low + 1)), self.high))
        value = self.low * (self.high / self.low) ** share if self.log else self.low + share * (self.high - self.low)
        # Few enough digits that the printed setting is the very one that was simulated.
        return min(max(to_digits(value, 7), self.low), self.high)

    def share(self, value: object) -> float:
        if not (isinstance(value, int | float) and self.low <= value <= self.high):
            return 0.5
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low + self.whole / 2) / (self.high - self.low + self.whole)


@dataclass(frozen=True)
class Space(Variables):
    """A point lies in the unit cube, with an axis for each range."""

    given: Rule
    ranges: dict[str, Range]

    @property
    def start(self) -> Array:
        """The rule as it was given, in the unit cube."""
        values = {name: _parts(_owner(self.given, name))[name.rpartition(".")[2]] for name in self.ranges}
        return np.array([self.ranges[name].share(value) for name, value in values.items()])

    def setting(self, point: Array) -> Setting:
        return {name: span.value(float(share)) for (name, span), share in zip(self.ranges.items(), point, strict=True)}

    def rule(self, point: Array) -> Rule:
        return _changed(self.given, self.setting(point), checked=True)

    def allows(self, setting: Setting) -> bool:
        """Ranges may overlap so that some settings, such as a limit above its trigger, make no rule."""
        try:
            _changed(self.given, setting, checked=True)
        except InputError:
            return False
        return True

    def edges(self, setting: Setting) -> list[str]:
        """Clauses on the parameters at an end of their range, unless the user chose it and the rule ends there too."""
        found = []
        for name, span in self.ranges.items():
            for end, bound, outwards in (("lower", span.low, -1), ("upper", span.high, 1)):
                width = bound * math.log(span.high / span.low) if span.log else span.high - span.low
                step = 1 if span.whole else 1e-3 * width
                if abs(setting[name] - bound) >= step:
                    continue
                if not span.chosen:
                    found.append(
                        f"{name} is at the {end} end of what the rule allows, {bound:.4g}, so that bound sets it, and "
                        "the search found no best value inside. Give the range that you would accept."
                    )
                elif self.allows(setting | {name: bound + outwards * step}):
                    found.append(f"{name} is at the {end} end of its range, so a better setting may lie beyond it.")
        return found

    def groups(self, points: Array) -> list[list[int]]:
        """Whole numbers must agree."""
        alike, whole = dict[tuple[float, ...], list[int]](), [name for name, span in self.ranges.items() if span.whole]
        for position, setting in enumerate(map(self.setting, points.T)):
            alike.setdefault(tuple(setting[name] for name in whole), []).append(position)
        return list(alike.values())

    def rule_over(self, points: Array, width: int) -> Rule:
        settings = [self.setting(point) for point in points.T]
        values: dict[str, float | Array] = dict(settings[0])
        for name, span in self.ranges.items():
            if not span.whole:
                values[name] = np.repeat([setting[name] for setting in settings], width)
        return _changed(self.given, values, checked=False)


def in_words(setting: Setting) -> str:
    return ", ".join(f"{name} = {value:.7g}" for name, value in setting.items())


def space_of(rule: Rule, vary: Given) -> Space:
    """`vary` gives a range by parameter, or lists those to vary over their declared bounds."""
    if isinstance(vary, str | list | tuple):
        vary = dict.fromkeys(map(str, [vary] if isinstance(vary, str) else vary))
    if not isinstance(vary, Mapping) or not (given := dict(_flat(vary))):
        raise InputError("vary must give parameters and their ranges, such as { target = [0.2, 1.2] }.")
    if len(given) > MAX_PARAMETERS:
        raise InputError(f"vary has {len(given)} parameters, but the search can take {MAX_PARAMETERS}. Fix some.")
    problems = Problems()
    ranges: dict[str, Given] = {name: problems.attempt("vary.", _range, rule, name, given[name]) for name in given}
    problems.refuse()
    space = Space(rule, ranges)
    for point in (space.start, *spread_out(len(ranges), 16 * len(ranges)).T):
        if problems.attempt("vary gives no valid rule: ", space.rule, point):
            return space
    raise InputError(problems[0])


def _flat(table: Tables, prefix: str = "") -> Iterator[tuple[str, Given]]:
    for key, value in table.items():
        yield from _flat(value, f"{prefix}{key}.") if isinstance(value, Mapping) else [(f"{prefix}{key}", value)]


def _range(rule: Rule, name: str, ends: Given) -> Range:
    if name not in (known := list(_numeric(rule))):
        raise InputError(f"{name} is not a parameter of this rule that can be tuned. {suggest(name, known)}")
    owner, key = _owner(rule, name), name.rpartition(".")[2]
    if isinstance(owner, Mapping):
        owner, key = _owner(rule, name.rpartition(".")[0]), name.split(".")[-2]
    declared, whole = {}, False
    if not isinstance(owner, FunctionRule):
        declared = allowed_range(owner, key)
        whole = not _admits(type(owner).model_fields[key].annotation, float)
    low, high = declared.get("ge", declared.get("gt", -math.inf)), declared.get("le", declared.get("lt", math.inf))
    if not (chosen := ends is not None):
        if high - low > 1e6:
            raise InputError(f"{name} has no natural bounds. Give its range, as in {{ {name} = [LOW, HIGH] }}.")
        ends = low, high
    ends = ends.tolist() if isinstance(ends, np.ndarray) else ends
    if not (isinstance(ends, list | tuple) and len(ends) == 2 and all(map(is_number, ends)) and ends[0] < ends[1]):
        raise InputError(f"{name} must be a lowest and a highest value, such as [0.2, 1.2].")
    if ends[0] < low or ends[1] > high:
        raise InputError(f"{name} is {list(ends)}, but the parameter must be {describe_range(declared)}.")
    if whole and any(end != int(end) for end in ends):
        raise InputError(f"{name} is {list(ends)}, but the parameter is a whole number.")
    inset = 1 if whole else (ends[1] - ends[0]) * 1e-6
    first, last = ends[0] + inset * (ends[0] == declared.get("gt")), ends[1] - inset * (ends[1] == declared.get("lt"))
    return Range(float(first), float(last), whole, log=not whole and ends[1] >= 100 * ends[0] > 0, chosen=chosen)


def _admits(annotation: object, kind: type) -> bool:
    if getattr(annotation, "__origin__", None) in (tuple, list):
        return False
    return annotation is kind or any(_admits(inner, kind) for inner in get_args(annotation))


def _parts(owner: Given) -> dict[str, Given]:
    """A rule's fields, a function's arguments that have defaults, or a table's values."""
    if isinstance(owner, FunctionRule):
        arguments = list(inspect.signature(owner.function, follow_wrapped=False).parameters.values())[1:]
        return {argument.name: argument.default for argument in arguments if is_number(argument.default)}
    return {name: getattr(owner, name) for name in type(owner).model_fields} if isinstance(owner, Settings) else owner


def _owner(rule: Rule, name: str) -> Given:
    return functools.reduce(lambda owner, key: _parts(owner)[key], name.split(".")[:-1], rule)


def _numeric(owner: Given) -> Iterator[str]:
    for name, value in _parts(owner).items():
        if isinstance(value, Rule | Mapping):
            yield from (f"{name}.{inner}" for inner in _numeric(value) if "." not in name)
        elif is_number(value) and "." not in name:
            yield name
        elif value is None and isinstance(owner, Settings):
            annotation = type(owner).model_fields[name].annotation
            yield from [name] * (_admits(annotation, float) or _admits(annotation, int))


def _changed(owner: Given, values: Tables, *, checked: bool) -> Given:
    own = {name: value for name, value in values.items() if "." not in name}
    for key in dict.fromkeys(name.partition(".")[0] for name in values if "." in name):
        inner = {name.partition(".")[2]: value for name, value in values.items() if name.startswith(f"{key}.")}
        own[key] = _changed(_parts(owner)[key], inner, checked=checked)
    if isinstance(owner, FunctionRule):
        return owner.replace(function=functools.wraps(owner.function)(functools.partial(owner.function, **own)))
    if isinstance(owner, Settings):
        return owner.replace(**own) if checked else unchecked(owner, **own)
    return {**owner, **own}
