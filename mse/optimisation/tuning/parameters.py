"""Reading and changing a rule's numeric parameters by name.

The *owner* of a parameter is a rule, a plain function that serves as one, or a table such as a TAC by gear. A dotted
name reaches through one owner to the next.
"""

import functools
import inspect
from collections.abc import Iterator, Mapping
from typing import NamedTuple, get_args

from mse._base.settings import Settings, allowed_range, unchecked
from mse.optimisation.goal import is_number
from mse.optimisation.problem import Given, Tables
from mse.rules.base import FunctionRule, Rule


class Declaration(NamedTuple):
    """What a rule says of the values that a parameter may take."""

    bounds: Mapping[str, float]
    """Under any of the keys ge, gt, le and lt."""
    whole: bool
    """Whether it must be a whole number."""


def tunable_names(owner: Given) -> Iterator[str]:
    """Yield the dotted name of each parameter that is a number, or is not set and could be one."""
    for name, value in _parameters(owner).items():
        is_reachable = "." not in name
        if isinstance(value, Rule | Mapping):
            if is_reachable:
                yield from (f"{name}.{inner}" for inner in tunable_names(value))
        elif is_number(value):
            if is_reachable:
                yield name
        elif value is None and isinstance(owner, Settings):
            annotation = type(owner).model_fields[name].annotation
            if _admits(annotation, float) or _admits(annotation, int):
                yield name


def value_at(rule: Rule, name: str) -> Given:
    """Return the value that a dotted name reaches. The empty name reaches the rule itself."""
    value: Given = rule
    if name:
        for key in name.split("."):
            value = _parameters(value)[key]
    return value


def declaration_of(rule: Rule, name: str) -> Declaration:
    """Return a parameter's declaration. An item of a table has that of the table, and a function's has no bounds."""
    owner_name, _, key = name.rpartition(".")
    if isinstance(value_at(rule, owner_name), Mapping):
        owner_name, _, key = owner_name.rpartition(".")
    owner = value_at(rule, owner_name)
    if isinstance(owner, FunctionRule):
        return Declaration({}, whole=False)
    return Declaration(allowed_range(owner, key), whole=not _admits(type(owner).model_fields[key].annotation, float))


def with_values(owner: Given, values: Tables, *, checked: bool) -> Given:
    """Return a copy of an owner with other values, by dotted name. Unless they are `checked`, they may be arrays."""
    changes = {}
    inner_changes: dict[str, dict[str, Given]] = {}
    for name, value in values.items():
        key, dot, rest = name.partition(".")
        if dot:
            inner_changes.setdefault(key, {})[rest] = value
        else:
            changes[key] = value
    for key, inner_values in inner_changes.items():
        changes[key] = with_values(_parameters(owner)[key], inner_values, checked=checked)

    if isinstance(owner, FunctionRule):
        with_new_defaults = functools.partial(owner.function, **changes)
        return owner.replace(function=functools.wraps(owner.function)(with_new_defaults))
    if isinstance(owner, Settings):
        return owner.replace(**changes) if checked else unchecked(owner, **changes)
    return {**owner, **changes}


def _parameters(owner: Given) -> dict[str, Given]:
    """Return a rule's fields, a function's arguments that have numbers as defaults, or a table's values."""
    if isinstance(owner, FunctionRule):
        signature = inspect.signature(owner.function, follow_wrapped=False)
        after_data = list(signature.parameters.values())[1:]
        return {argument.name: argument.default for argument in after_data if is_number(argument.default)}
    if isinstance(owner, Settings):
        return {name: getattr(owner, name) for name in type(owner).model_fields}
    return owner


def _admits(annotation: object, kind: type) -> bool:
    """Return whether an annotation allows a value of this type, alone or in a table. One in a list does not count."""
    if getattr(annotation, "__origin__", None) in (tuple, list):
        return False
    return annotation is kind or any(_admits(inner, kind) for inner in get_args(annotation))
