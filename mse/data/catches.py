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
    """Return the columns whose sum is the catch, or none if the table has no catch. An ambiguous table is refused.

    The user's choice holds if there is one. Otherwise discards are added where the chosen columns cannot include them.
    """
    if choices.catch is not None:
        return _named_by_user(table, choices.catch, choices.catch_parts)
    if "catch" in choices.elsewhere:
        return []
    candidates = _candidates(table, roles)
    if not candidates:
        variants = table.with_numbers(having(roles, "variant"))
        if variants and choices.holds == "catch":
            raise _ambiguous_catch(table, variants, [])
        return []

    landings = [column for column in candidates if _is_landings(table.names[column])]
    catches = [column for column in candidates if column not in landings]
    discards = table.with_numbers(having(roles, "discards"))
    chosen = _choose(table, catches, landings, "discards" in roles)
    if chosen is None or (len(chosen) > 1 and any(roles[c] not in ("catch", "unnamed catch") for c in chosen)):
        if choices.stock and not table.stock and not having(roles, "catch"):
            stocks = in_full(table.names_of(candidates))
            raise InputError(f"{table.label}: has no stocks called {choices.stock}. Choose from: {stocks}.")
        raise _ambiguous_catch(table, candidates, discards)

    by_fleet = all(roles[column] == "unnamed catch" and is_part(table.names[column]) for column in chosen)
    if discards and (by_fleet or set(chosen) <= set(landings)):
        return chosen + _discards_to_add(table, chosen, discards)
    if discards and not landings:
        names = in_full(table.names_of(chosen))
        notes.append(f"{names} is taken to include the discards; if not, join their names with + in --catch")
    return chosen


def _named_by_user(table: Table, given: str, parts: list[str]) -> list[int]:
    """Return the column called `given` or, if there is none, those of its `parts`, which the user joined with +."""
    is_one_column = any(name.casefold() == given.casefold() for name in table.names)
    names = [given] if is_one_column or not parts else parts
    columns = [find_column(table.names, name, table.label) for name in names]
    _warn_of_overlap(table, columns)
    return columns


def _warn_of_overlap(table: Table, columns: list[int]) -> None:
    """Warn if one of the columns to be added looks, by its name and its size, as if it already includes others."""
    names = table.names_of(columns)
    for column, name in zip(columns, names, strict=True):
        is_plain_catch = role_of(name) == "catch" and not qualifiers(name)
        is_whole = (is_total(name) or is_plain_catch) and not _is_landings(name)
        inside = [other for other in names if other != name and (_is_landings(other) or is_part(other))]
        if is_whole and inside and all(_covers(table.rough(column), table.rough(other)) for other in columns):
            warn(f"{table.label}: {name} may already include {in_full(inside)}. If so, their sum counts fish twice.")


def _candidates(table: Table, roles: Roles) -> list[int]:
    """Return the columns that could be the catch, or a part of it, in their order."""
    named = table.with_numbers(having(roles, "catch")) or having(roles, "catch")
    unnamed = having(roles, "unnamed catch")
    if any(not is_part(table.names[column]) for column in named):
        unnamed = [column for column in unnamed if is_total(table.names[column])]
    elif named:  # One fleet's catch is not the stock's, while other fleets stand beside it.
        unnamed += [column for column in table.with_numbers(having(roles, None)) if is_part(table.names[column])]
    candidates = named + unnamed
    if candidates and all(qualifiers(name) and not is_part(name) for name in table.names_of(candidates)):
        # Beside `high`, `base` is one scenario of several. Beside `catch_high`, `catch` is the estimate.
        variants = table.with_numbers(having(roles, "variant"))
        candidates += [c for c in variants if _is_catch_variant(table.names[c], bare=not named)]
    return sorted(candidates)


def _is_catch_variant(name: str, *, bare: bool) -> bool:
    """Return whether a name such as `catch_high` is a version of the catch. With `bare`, so is `high` alone."""
    rest = role_of(" ".join(word for word in words(name) if word not in known.VARIANT))
    return rest == "catch" or (bare and rest is None)


def _is_landings(name: str) -> bool:
    """Return whether a name is that of landings alone, as `retained catch` is, and `landings and discards` is not."""
    said = set(words(name))
    if not said & known.LANDINGS or said & known.DISCARDS:
        return False
    also_says_catch = bool(said & (known.CATCH - known.LANDINGS))
    return bool(said & known.KEPT) or not also_says_catch


def _choose(table: Table, catches: list[int], landings: list[int], has_discards: bool) -> list[int] | None:
    """Return the columns that make up the whole catch, or None if that is not clear.

    One column of catch is preferred to the landings if it is never below them, and there is a sign that it holds more.
    """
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
    """Return the one column that is the whole, or all of them if they are its parts, or None if neither is clear."""
    if len(columns) == 1:
        return columns
    not_parts = [column for column in columns if not is_part(table.names[column])]
    totals = [column for column in columns if is_total(table.names[column])]
    if not totals:
        totals = [column for column in not_parts if set(words(table.names[column])) & known.TOTALS]
    if len(totals) == 1:
        return totals

    # A plain `catch` beside the catches of fleets is their total, provided that it is never below any of them.
    if len(not_parts) == 1 and not qualifiers(table.names[not_parts[0]]):
        values = table.rough(not_parts[0])
        return not_parts if all(_covers(values, table.rough(column)) for column in columns) else None

    names = table.names_of(columns)
    if are_parts(names) and sum_of_the_rest(names, [table.rough(column) for column in columns]) is None:
        return columns
    return None


def _covers(whole: Array, part: Array) -> bool:
    """Return whether one series is at least as large as another, but for rounding, in each year that the other has."""
    return bool((whole >= part * (1 - _ROUNDING))[~np.isnan(part)].all())


def _discards_to_add(table: Table, landings: list[int], discards: list[int]) -> list[int]:
    """Return the columns of discards to add to the landings, or none, and warn, if they are unclear or have gaps."""
    chosen = _one_whole(table, discards)
    landed = ~np.isnan(table.rough(landings[0]))
    if chosen and not any(np.isnan(table.rough(column))[landed].any() for column in chosen):
        return chosen
    why = "some years have none" if chosen else "it is not clear which to add"
    warn(
        f"{table.label}: {in_full(table.names_of(discards))} is left out of the catch, as {why}. "
        "To count discards, give one column of them with a value for every year."
    )
    return []


def sum_of_the_rest(names: list[str], series: list[Array]) -> int | None:
    """Return the position of the series that equals the sum of two or more others, or None if there is none."""
    if len(series) < 3:
        return None
    values = np.nan_to_num(series)
    rest = values.sum(axis=0) - values
    for position, own in enumerate(values):
        varies = np.ptp(own) != 0
        if not (varies and np.allclose(own, rest[position], rtol=_ROUNDING, atol=0)):
            continue
        # Where a catch was shared out by a fixed key, a gear's half equals the rest without being their total.
        shares = values[:, own > 0] / own[own > 0]
        has_fixed_shares = shares.size > 0 and np.ptp(shares, axis=1).max() < 2 * _ROUNDING
        is_named_as_part = is_part(names[position]) or names[position].isdecimal()
        if not (has_fixed_shares and is_named_as_part):
            return position
    return None


def _ambiguous_catch(table: Table, candidates: list[int], discards: list[int]) -> InputError:
    """Return the error for several columns that could each be the catch, with the likeliest remedy."""
    names = table.names_of(candidates)
    lead = f"{table.label}: the catch could be any of {in_full(names)}."
    if len(set(names)) < len(names):
        return InputError(f"{lead} Give each its own name.")

    values = [table.rough(column) for column in candidates]
    total = sum_of_the_rest(names, values)
    parts = [name for name in names if is_part(_unbracketed(name))]
    if total is None and len(parts) > 1 and are_parts([_unbracketed(part) for part in parts]):
        sum_option = option("catch", "+".join(parts))
        return InputError(f"{lead} If {in_full(parts)} are all its parts, add them up with {sum_option}.")

    pick = _most_complete(names, values) if total is None else names[total]
    if all(map(_is_landings, names)) and len(discards) == 1 and not np.isnan(table.rough(discards[0])).any():
        pick += f"+{table.names[discards[0]]}"
    remedy = f"Pick one, as in {option('catch', pick)}"
    if total is None and not discards and not any(map(_is_landings, names)):
        remedy += ". Only if they are separate parts of one catch, join their names with +"
    return InputError(f"{lead} {remedy}.")


def _unbracketed(name: str) -> str:
    """Return a name without its round brackets, so that the words inside them count."""
    return name.replace("(", " ").replace(")", " ")


def _most_complete(names: list[str], series: list[Array]) -> str:
    """Return the name of the series with the fewest gaps. In a tie, a bound, scenario or official figure comes last."""
    gaps = {name: np.isnan(values).sum() for name, values in zip(names, series, strict=True)}
    lesser_words = known.VARIANT | {"official"}
    return min(names, key=lambda name: (gaps[name], bool(set(words(name)) & lesser_words)))
