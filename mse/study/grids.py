"""Crossing the lists of a `grid` table into a family of models or rules."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from mse._base.errors import InputError, Problems
from mse._base.settings import Table

Key = tuple[str, ...]


def crossed(name: str, table: Table, most: int, *, weighted: bool = False) -> dict[str, Table]:
    """Return the members of a table's grid, named like `cod (r 0.3, k 100)`.

    Under `grid_weights`, each level has a weight, by which its members' weights are multiplied. Under
    `grid_labels`, it has words that stand for it in the name.
    """
    table = dict(table)
    axes = _lists("grid", table.pop("grid", {}))
    weights = _lists("grid_weights", table.pop("grid_weights", {})) if weighted else {}
    for key, values in weights.items():
        if len(values) != len(axes.get(key, ())) or not all(_is_weight(value) for value in values):
            raise InputError(
                f"grid_weights.{'.'.join(key)} must hold a weight of 0 or more for each value in the grid."
            )
    words = _lists("grid_labels", table.pop("grid_labels", {}))
    for key, values in words.items():
        if len(values) != len(axes.get(key, ())) or not all(isinstance(value, str) for value in values):
            raise InputError(f"grid_labels.{'.'.join(key)} must hold a text for each value in the grid.")
    if not axes:
        return {name: table}
    if (size := math.prod(map(len, axes.values()))) > most:
        raise InputError(f"grid has {size:,} combinations, but the limit is {most:,}. Use fewer values.")
    members = {}
    for levels in itertools.product(*(range(len(values)) for values in axes.values())):
        member = table
        labels = []
        for (key, values), level in zip(axes.items(), levels, strict=True):
            member = _with(member, key, values[level])
            labels.append(words[key][level] if key in words else f"{key[-1]} {_label(values[level], level)}")
        weight = member.get("weight", 1)
        if weights and _is_weight(weight):
            factors = (weights[key][level] for key, level in zip(axes, levels, strict=True) if key in weights)
            member = member | {"weight": weight * math.prod(factors)}
        members[f"{name} ({', '.join(labels)})"] = member
    if len(members) < size:
        raise InputError("grid has a value or a label twice. Keep one.")
    return members


def _is_weight(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < 1e12


def _lists(section: str, grid: object) -> dict[Key, list[Any]]:
    """Return the lists in a grid, each under the path of its key. Raise `InputError` for anything else in it."""
    found = dict(_leaves((), grid))
    problems = [
        f"{'.'.join((section, *key))} must be {'a list of values' if key else 'a table of lists'}, as in r = [1, 2]."
        for key, values in found.items()
        if not (key and isinstance(values, list) and values)
    ]
    Problems(problems).refuse()
    return found


def _leaves(key: Key, value: object) -> Iterator[tuple[Key, Any]]:
    """Yield each value in nested tables, with its path of keys. A key with dots counts as several."""
    if not isinstance(value, dict):
        yield key, value
        return
    for part, inner in value.items():
        yield from _leaves((*key, *part.split(".")), inner)


def _with(table: object, key: Key, value: object) -> Table:
    """Return a copy of a table with a value set at a path of keys."""
    table = table if isinstance(table, dict) else {}
    return table | {key[0]: value if len(key) == 1 else _with(table.get(key[0]), key[1:], value)}


def _label(value: object, level: int) -> str:
    """Return a grid's value as it stands in a member's name. A list or a table is known by its place in the grid."""
    if isinstance(value, list | dict):
        return f"#{level + 1}"
    text = f"{value:.10g}" if isinstance(value, float) else str(value)
    return text.lower() if isinstance(value, bool) else text
