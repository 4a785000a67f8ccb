"""The tables that ICCAT and NOAA export, whose layout says more of a column than its name does."""

from dataclasses import replace

from mse._base.errors import warn
from mse.data.choices import Choices
from mse.data.names import in_full, key, matching, option, role_of
from mse.data.numbers import is_missing, shown
from mse.data.sheets.table import Table
from mse.data.stock import spans

_TASK_1_LABELS = {"year c", "flag", "flag name", "fleet", "fleet code", "gear code", "gear grp"}
_NOAA_PARTS = ("source", "confidentiality", "collection")
"""NOAA lists a year's landings in parts: by the office that reported them, public or not, commercial or not."""


def with_known_roles(table: Table, choices: Choices) -> Table:
    """Return the table with the roles that its layout settles, if it is ICCAT's Task 1 or NOAA's landings."""
    columns = {key(name): column for column, name in enumerate(table.names)}
    if "qty t" in columns and _TASK_1_LABELS & columns.keys():
        return _task_1(table, columns["qty t"], choices)
    if "confidentiality" in columns and {"nmfs name", "tsn", "collection"} & columns.keys():
        parts = {columns[name]: "part" for name in _NOAA_PARTS if name in columns}
        return _without_withheld(replace(table, roles=table.roles | parts), columns["confidentiality"])
    return table


def _task_1(table: Table, quantity: int, choices: Choices) -> Table:
    """Take Qty_t for the catch, whatever columns have been added to the table, unless the user names another."""
    is_named = any(matching(table.names, name) for name in choices.catch_parts)
    if is_named or "catch" in choices.elsewhere:
        return table
    added = [column for column, name in enumerate(table.names) if role_of(name) == "catch"]
    added = [column for column in added if column != table.year_column and table.has_numbers(column)]
    if names := [table.names[column] for column in added]:
        table.notes.append(
            f"{table.names[quantity]} is the catch, as in ICCAT's Task 1; for {in_full(names)} in its place, give "
            f"{option('catch', names[0])}"
        )
    return replace(table, roles=table.roles | dict.fromkeys(added, "other") | {quantity: "catch"})


def _without_withheld(table: Table, confidentiality: int) -> Table:
    """Leave out the rows whose landings are confidential and blank, with a warning that the catch lacks them."""
    weights = [column for column, name in enumerate(table.names) if key(name) in ("pounds", "metric tons")]
    kept = []
    withheld = set()
    for record in table.records:
        is_blank = bool(weights) and all(is_missing(record[column]) for column in weights)
        if is_blank and key(shown(record[confidentiality])) == "confidential":
            withheld.add(record.year)
        else:
            kept.append(record)
    if withheld:
        warn(
            f"{table.label}: some landings of {spans(sorted(withheld))} are withheld as confidential, so the catch of "
            "those years is too low by an unknown amount."
        )
    return replace(table, records=kept)
