"""Which columns make up the catch, so that no fish is counted twice."""

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, warn
from mse.data import vocabulary as known
from mse.data.choices import Choices
from mse.data.names import are_parts, find_column, in_full, is_part, is_total, option, qualifiers, role_of, words
from mse.data.roles import Roles, having
from mse.data.sheets.table import Table

_ROUNDING = 0.01
"""A total may differ by this share from the sum of its rounded parts."""


def catch_columns(table: Table, roles: Roles, choices: Choices, notes: list[str]) -> list[int]:
    """The columns whose sum is the catch."""
    if choices.catch is not None:
        whole = any(name.casefold() == choices.catch.casefold() for name in table.names)
        parts = [choices.catch] if whole else choices.catch_parts
        columns = [find_column(table.names, part, table.label) for part in parts or [""]]
        _warn_of_overlap(table, columns)
        return columns
    if "catch" in choices.elsewhere:
        return []
    found = _candidates(table, roles)
    if not found:
        variants = [column for column in having(roles, "variant") if table.has_numbers(column)]
        if variants and choices.holds == "catch":
            raise _doubt(table, variants, [])
        return []
    landings = [column for column in found if _is_landings(table.names[column])]
    discards = [column for column in having(roles, "discards") if table.has_numbers(column)]
    chosen = _choose(table, [column for column in found if column not in landings], landings, "discards" in roles)
    if chosen is None or (len(chosen) > 1 and {roles[c] for c in chosen} - {"catch", "unnamed catch"}):
        if choices.stock and not table.stock and not having(roles, "catch"):
            stocks = in_full([table.names[column] for column in found])
            raise InputError(f"{table.label}: has no stocks called {choices.stock}. Choose from: {stocks}.")
        raise _doubt(table, found, discards)
    names = [table.names[column] for column in chosen]
    by_fleet = all(roles[column] == "unnamed catch" and is_part(table.names[column]) for column in chosen)
    if discards and (by_fleet or set(chosen) <= set(landings)):
        return chosen + _discards_to_add(table, chosen, discards)
    if discards and not landings:
        notes.append(f"{in_full(names)} is taken to include the discards; if not, join their names with + in --catch")
    return chosen


def _warn_of_overlap(table: Table, columns: list[int]) -> None:
    names = [table.names[column] for column in columns]
    for column, name in zip(columns, names, strict=True):
        whole = (is_total(name) or (role_of(name) == "catch" and not qualifiers(name))) and not _is_landings(name)
        inside = [other for other in names if other != name and (_is_landings(other) or is_part(other))]
        if whole and inside and all(_covers(table.rough(column), table.rough(c)) for c in columns):
            warn(f"{table.label}: {name} may already include {in_full(inside)}. If so, their sum counts fish twice.")


def _candidates(table: Table, roles: Roles) -> list[int]:
    named = having(roles, "catch")
    named = [column for column in named if table.has_numbers(column)] or named
    unnamed = having(roles, "unnamed catch")
    if any(not is_part(table.names[column]) for column in named):
        unnamed = [column for column in unnamed if is_total(table.names[column])]
    elif named:  # One fleet's catch is not the stock's, while other fleets stand beside it.
        unnamed += [c for c in having(roles, None) if is_part(table.names[c]) and table.has_numbers(c)]
    found = named + unnamed
    if found and all(qualifiers(table.names[c]) and not is_part(table.names[c]) for c in found):
        # Beside `high`, `base` is one scenario of several. Beside `catch_high`, `catch` is the estimate.
        variants = [c for c in having(roles, "variant") if table.has_numbers(c)]
        found += [c for c in variants if _is_catch_variant(table.names[c], bare=not named)]
    return sorted(found)


def _is_catch_variant(name: str, *, bare: bool) -> bool:
    rest = role_of(" ".join(word for word in words(name) if word not in known.VARIANT))
    return rest == "catch" or (bare and rest is None)


def _is_landings(name: str) -> bool:
    parts = set(words(name))
    more = known.DISCARDS if parts & known.KEPT else known.DISCARDS | (known.CATCH - known.LANDINGS)
    return bool(parts & known.LANDINGS) and not parts & more


def _choose(table: Table, catches: list[int], landings: list[int], has_discards: bool) -> list[int] | None:
    if not (catches and landings):
        return _one_whole(table, catches + landings)
    whole = _one_whole(table, catches)
    if whole and len(whole) == 1 and not is_part(table.names[whole[0]]):
        values = table.rough(whole[0])
        for landed in map(table.rough, landings):
            if _covers(values, landed) and (has_discards or (values > landed).any()):
                return whole
    return _one_whole(table, sorted(catches + landings))


def _one_whole(table: Table, columns: list[int]) -> list[int] | None:
    """One column that is the whole, or all of them if they are its parts."""
    if len(columns) == 1:
        return columns
    names = [table.names[column] for column in columns]
    wholes = [column for column in columns if is_total(table.names[column])]
    wholes = wholes or [c for c in columns if set(words(table.names[c])) & known.TOTALS and not is_part(table.names[c])]
    if len(wholes) == 1:
        return wholes
    rest = [column for column in columns if not is_part(table.names[column])]
    if len(rest) == 1 and not qualifiers(table.names[rest[0]]):
        values = table.rough(rest[0])
        return rest if all(_covers(values, table.rough(column)) for column in columns) else None
    return columns if are_parts(names) and sum_of_the_rest(names, list(map(table.rough, columns))) is None else None


def _covers(whole: Array, part: Array) -> bool:
    return bool((whole >= part * (1 - _ROUNDING))[~np.isnan(part)].all())


def _discards_to_add(table: Table, landings: list[int], discards: list[int]) -> list[int]:
    chosen = _one_whole(table, discards)
    landed = ~np.isnan(table.rough(landings[0]))
    if chosen and not any(np.isnan(table.rough(column))[landed].any() for column in chosen):
        return chosen
    why = "some years have none" if chosen else "it is not clear which to add"
    warn(
        f"{table.label}: {in_full([table.names[c] for c in discards])} is left out of the catch, as {why}. "
        "To count discards, give one column of them with a value for every year."
    )
    return []


def sum_of_the_rest(names: list[str], series: list[Array]) -> int | None:
    """The series that equals the sum of the others, if there is one."""
    values = np.nan_to_num(series)
    rest = values.sum(axis=0) - values
    for at in range(len(series) if len(series) > 2 else 0):
        if np.ptp(values[at]) and np.allclose(values[at], rest[at], rtol=_ROUNDING, atol=0):
            # Where a catch was shared out by a fixed key, a gear's half equals the rest without being their total.
            shares = values[:, values[at] > 0] / values[at, values[at] > 0]
            fixed = shares.size and np.ptp(shares, axis=1).max() < 2 * _ROUNDING
            if not (fixed and (is_part(names[at]) or names[at].isdecimal())):
                return at
    return None


def _doubt(table: Table, found: list[int], discards: list[int]) -> InputError:
    names = [table.names[column] for column in found]
    if len(set(names)) < len(names):
        return InputError(f"{table.label}: the catch could be any of {in_full(names)}. Give each its own name.")
    values = [table.rough(column) for column in found]
    total = sum_of_the_rest(names, values)
    parts = [name for name in names if is_part(name.replace("(", " ").replace(")", " "))]
    if total is None and len(parts) > 1 and are_parts([part.replace("(", " ").replace(")", " ") for part in parts]):
        remedy = f"If {in_full(parts)} are all its parts, add them up with {option('catch', '+'.join(parts))}"
    else:
        lesser = [bool(set(words(name)) & (known.VARIANT | {"official"})) for name in names]
        best = min(range(len(found)), key=lambda at: (np.isnan(values[at]).sum(), lesser[at]))
        pick = names[best if total is None else total]
        if all(map(_is_landings, names)) and len(discards) == 1 and not np.isnan(table.rough(discards[0])).any():
            pick += f"+{table.names[discards[0]]}"
        remedy = f"Pick one, as in {option('catch', pick)}"
        if total is None and not discards and not any(map(_is_landings, names)):
            remedy += ". Only if they are separate parts of one catch, join their names with +"
    return InputError(f"{table.label}: the catch could be any of {in_full(names)}. {remedy}.")
