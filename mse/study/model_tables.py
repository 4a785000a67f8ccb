"""From a scenario's table to an operating model, with whatever files and base model the table names."""

from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

from mse._base.errors import InputError, located
from mse._base.settings import Table, from_table
from mse.data.grid import from_text
from mse.data.numbers import find_decimal, quoted, shown, to_number, to_year
from mse.data.text import read_text
from mse.loop.plan import Plan
from mse.models import Model
from mse.models.catalogue import shipped_table

if TYPE_CHECKING:
    from mse.study.fitted import Fitted

_MOST_DRAWS = 10_000
"""A fit is resampled no more often than this. Further replicates reuse its draws."""
_ERROR_COLUMNS = ("replicate", "year", "value")


def model_from(table: Table, folder: Path, plan: Plan | None) -> "tuple[Model, Fitted | None]":
    """Return the model that a table declares, and its fit if it has one. Files are found from `folder`.

    `plan` is None if the scenario's own keys are faulty. A fit is then only checked, with the fewest draws.
    """
    table = dict(table)
    sources: list[str] = [key for key in ("base", "fit") if key in table]
    # A table under `assessment` is the record that a model keeps of its file, as in a saved scenario.
    is_record = isinstance(table.get("assessment"), dict) and "kind" in table
    if "assessment" in table and not is_record:
        sources.append("assessment")
    if len(sources) > 1:
        raise InputError(f"{sources[0]} and {sources[1]} are both given. Keep one.")

    if "assessment" in sources:
        from mse.importing.read import imported

        file = table.pop("assessment")
        if not isinstance(file, str):
            raise InputError('assessment must name a file or folder, such as "base/Report.sso".')
        return imported(folder / file, table, "assessment: "), None
    if "fit" in sources:
        from mse.study.fitted import fitted_model

        replicates = min(plan.size, _MOST_DRAWS) if plan else 1
        return fitted_model(table, folder=folder, replicates=replicates, seed=plan.seed if plan else 1)
    if "base" in sources:
        with located("base: "):
            table = shipped_table(table.pop("base"), table)
    return from_table(Model, table), None  # type: ignore[type-abstract]


def read_errors(path: Path) -> tuple[int, list[list[float]]]:
    """Read a user's process errors from a CSV file with the columns replicate, year and value.

    Return its first year, and a row of log errors for each replicate, with a value for each year.
    """
    errors = _by_replicate_and_year(path)
    replicates = sorted({replicate for replicate, _ in errors})
    given_years = [year for _, year in errors]
    years = range(min(given_years), max(given_years) + 1)
    for replicate, year in product(replicates, years):
        if (replicate, year) not in errors:
            raise InputError(f"{path}: replicate {replicate:g} has no value for year {year}. Add it; 0 means no error.")
    return years[0], [[errors[replicate, year] for year in years] for replicate in replicates]


def _by_replicate_and_year(path: Path) -> dict[tuple[float, int], float]:
    """Return the values in the rows under the file's header."""
    grid = from_text(read_text(path), str(path))
    rows = [row for row in grid.rows if not (row.blank or row.comment)]
    header: list[str] = []
    below_header = iter(rows)
    for row in below_header:
        header = [shown(cell).lower() for cell in row.cells]
        if all(header.count(name) == 1 for name in _ERROR_COLUMNS):
            break
    rows = list(below_header)
    if not rows:
        raise InputError(f"{path}: has no table of errors. It needs the columns replicate, year and value, once each.")
    columns = [header.index(name) for name in _ERROR_COLUMNS]
    replicate_column, year_column, value_column = columns
    decimal = find_decimal(((grid.place(row), row[value_column]) for row in rows), grid.separator)

    errors: dict[tuple[float, int], float] = {}
    for row in rows:
        replicate = to_number(row[replicate_column], decimal)
        year = to_year(row[year_column]) or to_number(row[year_column], decimal)
        value = to_number(row[value_column], decimal)
        if any(row.cells[len(header) :]):
            raise InputError(f"{grid.place(row)}: has more cells than the header. Check the separators.")
        if replicate is None or year is None or value is None or year % 1:
            found = ", ".join(quoted(row[column]) for column in columns)
            raise InputError(f"{grid.place(row)}: replicate, year and value are {found}. Give three numbers.")
        if (replicate, year) in errors:
            raise InputError(f"{grid.place(row)}: replicate {replicate:g} has year {year:g} twice. Keep one.")
        errors[replicate, int(year)] = value
    return errors
