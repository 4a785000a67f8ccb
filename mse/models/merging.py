"""Laying a user's keys over those of a model that came from elsewhere: an assessment, a fit or a shipped base.

An inner key changes only itself. A key that is given is no longer drawn, and neither is any key whose draws make sense
only beside its own. An empty table clears the whole of that table. Anything of the wrong type is passed on, for the
model to refuse.

`base` is the table of keys that came from elsewhere, and `given` is the user's. A *path* is a key's full dotted name,
such as groups.male.maturity. A *schedule* is a key with values by age, which the model, each of its groups and each of
its resampled past years may give.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from mse._base.errors import InputError, suggest
from mse._base.settings import Table
from mse.models.age.recruitment import CURVE_KEYS, CURVES
from mse.models.age.schedules import Group
from mse.models.variation import superseded_draws

_BY_NAME = (
    *("max_catch", "max_effort_multiple", "nations", "gear_areas", "fishing_seasons", "gear_labels", "nation_labels"),
    *("observation", "management", "provenance", "uncertainty", "resampled"),
)
"""Tables in which each entry that is given takes the place of the one of that name."""
_ONE_FOR_EACH_GEAR = (
    *("base_effort", "base_catch", "price", "effort_cost", "crew_share", "effort_unit", "q", "stock_elasticity"),
    *("effort_adjustment", "profit_bound", "exit_threshold", "first_effort_multiple"),
)
"""Keys whose list runs over the gears."""
_SCHEDULES_BY_GEAR = ("selectivity", "retention", "discard_mortality", "catch_weight", "discard_weight")
"""Keys whose list runs over the ages, and holds for every gear."""
_OF_THE_SERIES = ("catchability", "last_error", "until")
"""A survey's keys that belong to its real values, and so go with them."""
_RIVALS = {"fmsy": "fmsy_spr", "fmsy_spr": "fmsy"}
"""For each of these keys, the one that a model cannot have beside it."""
_NOT_BY_GEAR = ("provenance", "uncertainty", "observation", "management")
"""Tables that still hold when the model is given other gears."""


def merged(base: Table, given: Table) -> Table:
    """Return the keys of a model, with those that are given laid over them. Both are plain tables."""
    gears = tuple(base.get("gears", ("fleet",)))
    has_other_gears = isinstance(given.get("gears"), list | tuple) and tuple(given["gears"]) != gears
    table = _without_superseded(base, given, gears)
    for key, value in given.items():
        old = table.get(key)
        if old is None or not isinstance(value, Mapping) or not value:
            table[key] = value
        elif key == "groups":
            table[key] = _merged_groups(old, value, gears)
        elif key == "surveys":
            surveys = {name: _merged_survey(old.get(name), keys) for name, keys in value.items()}
            table[key] = {**old, **surveys}
        elif key == "history":
            is_whole_history = "last_year" in value and "catch" in value
            table[key] = value if is_whole_history else {**old, **value}
        elif key == "draws":
            table[key] = _merged_draws(old, value)
        elif has_other_gears and key not in _NOT_BY_GEAR:
            table[key] = value
        else:
            table[key] = _merged_entries(key, old, value, gears)
    return table


def given_paths(given: Table) -> list[str]:
    """Return the names of the keys that are given, with those of groups and surveys in full: groups.male.maturity."""
    paths = []
    for key, value in given.items():
        if key not in ("groups", "surveys") or not isinstance(value, Mapping) or not value:
            paths.append(key)
            continue
        for name, inner in value.items():
            if isinstance(inner, Mapping):
                paths += [f"{key}.{name}.{part}" for part in inner]
            else:
                paths.append(f"{key}.{name}")
    return paths


def _without_superseded(base: Table, given: Table, gears: Sequence[str]) -> Table:
    """Return the base without the values, draws and provenance that the given keys make out of date."""
    stale = _stale_keys(base, given)
    table = _omitting(base, stale)

    replaced = stale | _replaced_paths(given)
    # A parameter loses its old draws or uncertainty if it is given a value, or new draws or uncertainty.
    no_longer_varied = set(replaced)
    for key in ("draws", "uncertainty"):
        if isinstance(given.get(key), Mapping):
            no_longer_varied.update(given[key])
    if "draws" in table:
        table["draws"] = _omitting(table["draws"], superseded_draws(table["draws"], no_longer_varied))
    if "uncertainty" in table:
        table["uncertainty"] = _omitting(table["uncertainty"], no_longer_varied)
    if "provenance" in table:
        table["provenance"] = _omitting(table["provenance"], replaced)

    # A key of the whole stock holds for every group and past year.
    schedules = {key: value for key, value in given.items() if key in Group.model_fields}
    if "groups" in table:
        table["groups"] = {name: _without_schedules(group, schedules, gears) for name, group in table["groups"].items()}
    if "resampled" in table:
        # A key that a new set of past years gives must leave the old sets, since no key may be in two.
        schedules |= dict.fromkeys(_resampled_keys(given.get("resampled")))
        table["resampled"] = {
            name: [_without_schedules(year, schedules, gears) for year in years]
            for name, years in table["resampled"].items()
        }
    return table


def _omitting(table: Table, keys: Collection[str]) -> Table:
    return {key: value for key, value in table.items() if key not in keys}


def _stale_keys(base: Table, given: Table) -> set[str]:
    """Return the keys that cannot stay beside the given ones: another curve's, and another proxy for FMSY."""
    stale = {rival for key, rival in _RIVALS.items() if given.get(key) is not None}
    if "recruitment" in given and given["recruitment"] != base.get("recruitment"):
        new_curve = CURVES.get(str(given["recruitment"]))
        still_needed = new_curve.keys if new_curve else ()
        stale |= set(CURVE_KEYS) - set(still_needed)
        if "r0" not in still_needed:
            stale.add("curve_ssb0")
    return stale


def _replaced_paths(given: Table) -> set[str]:
    """Return the paths of the given keys, and of the keys that belonged to a survey's series which they replace."""
    replaced = set(given_paths(given))
    for path in given_paths(given):
        if path.startswith("surveys.") and path.endswith((".years", ".values")):
            survey = path.rpartition(".")[0]
            replaced |= {f"{survey}.{key}" for key in _OF_THE_SERIES}
    return replaced


def _resampled_keys(sets: object) -> list[str]:
    """Return the keys that sets of past years give, going by the first year of each. The sets are not yet checked."""
    if not isinstance(sets, Mapping):
        return []
    first_years = [years[0] for years in sets.values() if isinstance(years, list | tuple) and years]
    return [key for year in first_years if isinstance(year, Mapping) for key in year]


def _without_schedules(own_keys: Table, schedules: Table, gears: Sequence[str]) -> Table:
    """Return the keys of a group or a past year, less the `schedules` that the user gives for the whole stock.

    Where the user gives a schedule for only some gears, the group or year keeps its own for the other gears.
    """
    kept = _omitting(own_keys, schedules)
    for key, value in schedules.items():
        if key in own_keys and key in _SCHEDULES_BY_GEAR and isinstance(value, Mapping):
            for_other_gears = _omitting(_for_each_gear(own_keys[key], gears), value)
            if for_other_gears:
                kept[key] = for_other_gears
    return kept


def _for_each_gear(schedule: object, gears: Sequence[str]) -> Table:
    """Return a value as a table by gear. One that is not yet a table holds for every gear."""
    return dict(schedule) if isinstance(schedule, Mapping) else dict.fromkeys(gears, schedule)


def _merged_entries(key: str, old: object, given: Mapping[str, object], gears: Sequence[str]) -> object:
    """Return the value of one key, with the entries that are given by name or by gear laid over its `old` value.

    An old list by gear, or one value for all gears, is first spread over the gears. The value of a key that has no such
    entries is replaced whole.
    """
    # The model's own selectivity is a list with a row for each gear, and must stay one.
    if key == "selectivity" and isinstance(old, list | tuple) and np.ndim(old) == 2:
        _refuse_unknown(f"{key}.", "gear", given, gears)
        return [given.get(gear, row) for gear, row in zip(gears, old, strict=True)]
    if key in _ONE_FOR_EACH_GEAR and isinstance(old, list | tuple):
        return {**dict(zip(gears, old, strict=True)), **given}
    if key in _ONE_FOR_EACH_GEAR or key in _SCHEDULES_BY_GEAR:
        return {**_for_each_gear(old, gears), **given}
    if key in _BY_NAME and isinstance(old, Mapping):
        return {**old, **given}
    return given


def _merged_groups(old: Table, given: Mapping[str, object], gears: Sequence[str]) -> Table:
    """Return the model's groups, with the given keys laid over those of the group of the same name.

    A group with a new name must bring its own `numbers`, or it is refused as a misspelling. If all the given groups are
    such new ones, they are a new stock, and replace the old groups altogether.
    """
    if not old:
        return dict(given)
    new_groups = {name: keys for name, keys in given.items() if name not in old}
    new_with_numbers = [name for name, keys in new_groups.items() if not isinstance(keys, Mapping) or "numbers" in keys]
    if len(new_with_numbers) == len(given):
        return dict(given)
    _refuse_unknown("groups.", "group", [name for name in new_groups if name not in new_with_numbers], old)
    groups = dict(old)
    for name, keys in given.items():
        if name in new_groups or not isinstance(keys, Mapping):
            groups[name] = keys
            continue
        groups[name] = {**old[name], **keys}
        for key, value in keys.items():
            is_table = key in (*_SCHEDULES_BY_GEAR, "moves_to") and isinstance(value, Mapping)
            if is_table and value and key in old[name]:
                groups[name][key] = {**_for_each_gear(old[name][key], gears), **value}
    return groups


def _refuse_unknown(lead: str, noun: str, names: Collection[str], known: Collection[str]) -> None:
    """Raise InputError, with a line that starts with `lead` for each of these names that is not known."""
    problems = [
        f"{lead}{name} is not a {noun} of the model. {suggest(name, known)}" for name in names if name not in known
    ]
    if problems:
        raise InputError(*problems)


def _merged_survey(old: Table | None, given: object) -> object:
    """Return a survey's keys with the given ones laid over them. A new series drops the keys of the old one."""
    if old is None or not isinstance(given, Mapping):
        return given
    if "years" in given or "values" in given:
        old = _omitting(old, _OF_THE_SERIES)
    survey = {**old, **given}
    if isinstance(old.get("selectivity"), Mapping) and isinstance(given.get("selectivity"), Mapping):
        survey["selectivity"] = {**old["selectivity"], **given["selectivity"]}
    return survey


def _merged_draws(old: Table, given: Mapping[str, object]) -> Table:
    """Return the old and the given draws together, with shorter lists repeated to the length of the longest.

    Given draws that are empty, not lists, or of unequal lengths are returned alone, for the model to refuse.
    """
    lengths = {len(values) if isinstance(values, list | tuple | np.ndarray) else 0 for values in given.values()}
    if not old or len(lengths) > 1 or 0 in lengths:
        return dict(given)
    longest = max(*lengths, *map(len, old.values()))
    draws = {}
    for name, values in {**old, **given}.items():
        draws[name] = [values[replicate % len(values)] for replicate in range(longest)]
    return draws
