"""`read_data`: from files or a DataFrame to one stock's data."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse._base.errors import InputError, suggest, warn
from mse.data import grid, layouts
from mse.data.assembly import assemble
from mse.data.columns import Choices, read_table
from mse.data.names import key, listed, matching, role_of, words
from mse.data.numbers import check_decimal
from mse.data.series import Reading, Series
from mse.data.stock import StockData
from mse.data.table import NoTableError, Table, find_table
from mse.data.text import CODE_PAGE, decode, detect_encoding, read_bytes

if TYPE_CHECKING:
    import pandas as pd


def read_data(
    *sources: "str | os.PathLike[str] | pd.DataFrame",
    stock: str | None = None,
    year: str | None = None,
    catch: str | None = None,
    effort: str | None = None,
    index: str | Sequence[str] | None = None,
    cv: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> StockData:
    """Read a stock's yearly catch, with its effort and indices if there are any.

    `sources` are CSV, TSV, xlsx or ods files, JABBA, ASPIC 5, SPiCT or DLMtool input, or DataFrames. Several are joined
    by year. `year`, `catch`, `effort`, `index` and `cv` name columns whose names are unusual; `catch="a+b"` adds two.
    `stock` and `sheet` pick one of several. `encoding` and `decimal` settle what the file leaves open.
    Anything ambiguous raises InputError. The result's `summary()` says what was read and what was ignored.
    """
    if not sources:
        raise InputError("No data were given. Name a file of yearly catches.")
    check_decimal(decimal)
    choices = Choices(None if stock is None else str(stock).strip(), _text(catch), _text(effort), _names(index))
    choices = replace(choices, cv=_names(cv), decimal=decimal)
    labels = [str(source) if isinstance(source, str | os.PathLike) else "DataFrame" for source in sources]
    loaded = [_load(source, choices, year, sheet, encoding) for source in sources]
    readings = _read_all(loaded, labels, choices)

    series = [one for reading in readings for one in reading.series]
    if not any(one.role == "catch" for one in series):
        found = [name for item in loaded if isinstance(item, Table) for name in item.names if name]
        remedy = f" (found: {listed(found)}). Name it with --catch, or add its file" if found else ". Add it"
        raise InputError(f"{', '.join(labels)}: has no catch{remedy}.")
    stocks = list(dict.fromkeys(reading.stock for reading in readings if reading.stock))
    if len({name.casefold() for name in stocks}) > 1 and choices.stock is None:
        raise InputError(f"{', '.join(labels)}: are of different stocks ({listed(stocks)}). Give those of one.")
    if choices.stock is not None and not stocks:
        raise InputError(f"{labels[0]}: has no column that names the stock {choices.stock}. Leave out --stock.")
    notes = [
        f"{Path(label).name}: {note}" if len(labels) > 1 else note
        for label, reading in zip(labels, readings, strict=True)
        for note in reading.notes
    ]
    main = next(label for label, item in zip(labels, readings, strict=True) if _has_catch(item, choices))
    name = stocks[0] if stocks else "stock" if main == "DataFrame" else Path(main).stem
    return assemble(_chosen_indices(series, choices.index, labels[0]), notes, name=name, source=", ".join(labels))


def _text(name: object) -> str | None:
    return None if name is None else str(name)


def _names(value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    return tuple(map(str, value)) if isinstance(value, list | tuple) else (str(value),)


def _load(source: Any, choices: Choices, year: str | None, sheet: Any, encoding: str | None) -> Table | Reading:
    """A source's table, or its series if it has a layout of its own."""
    notes = []
    if isinstance(source, str | os.PathLike):
        label, content = str(source), read_bytes(source)
        if grid.is_workbook(content):
            return _best_sheet(grid.from_workbook(content, label, sheet), label, choices, year)
        text = decode(content, label, encoding)
        if layouts.is_aspic(text):
            return layouts.read_aspic(text, label)
        cells = grid.from_text(text, label)
        if encoding is None and detect_encoding(content) == CODE_PAGE:
            notes.append(f"the text is read as {CODE_PAGE}; if names look wrong, give --encoding")
    elif hasattr(source, "columns") and hasattr(source, "notna"):
        cells = grid.from_frame(source)
    else:
        raise InputError(f"The data must be a file name or a DataFrame, not a {type(source).__name__}.")
    found = _in_grid(cells, choices, year)
    found.notes += notes
    return found


def _in_grid(cells: grid.Grid, choices: Choices, year: str | None) -> Table | Reading:
    if header := layouts.spict_header(cells):
        return layouts.read_spict(cells, header, choices.decimal)
    return find_table(cells, year, choices.stock)


def _best_sheet(sheets: list[grid.Grid], label: str, choices: Choices, year: str | None) -> Table | Reading:
    """The sheet named after the stock, or the only one with a catch."""
    named = [sheet for sheet in sheets if choices.stock and str(sheet.sheet).casefold() == choices.stock.casefold()]
    found: dict[str, Table | Reading] = {}
    failures: list[str] = []
    for sheet in named or sheets:
        try:
            found[str(sheet.sheet)] = _in_grid(sheet, choices, year)
        except NoTableError as error:
            failures += error.problems
    if not found:
        raise InputError(*(failures[:5] or [f"{label}: has no visible sheet. Name one with --sheet."]))
    best = {name: item for name, item in found.items() if _has_catch(item, choices)} or found
    if len(best) > 1:
        raise InputError(f"{label}: several sheets hold yearly data ({listed(list(best))}). Pick one with --sheet.")
    [(name, item)] = best.items()
    if named:
        item.stock = item.stock or name
    if others := [str(sheet.sheet) for sheet in sheets if sheet.sheet != name]:
        item.notes.append(f"read sheet {name}; ignored the sheets {listed(others)}")
    return item


def _has_catch(item: Table | Reading, choices: Choices) -> bool:
    if isinstance(item, Reading):
        return any(one.role == "catch" for one in item.series)
    return choices.found_in(item).catch is not None if choices.catch else "catch" in map(role_of, item.names)


def _read_all(loaded: list[Table | Reading], labels: list[str], choices: Choices) -> list[Reading]:
    tables = [item for item in loaded if isinstance(item, Table)]
    for item, label in zip(loaded, labels, strict=True):
        if not tables and (choices.catch or choices.effort or choices.cv):
            raise InputError(f"{label}: its layout fixes the meaning of each column. Only --index applies to it.")
        if choices.stock and isinstance(item, Reading) and (item.stock or "").casefold() != choices.stock.casefold():
            raise InputError(f"{label}: holds one stock only. Leave out --stock.")
    if len(loaded) == 1:
        return [read_table(item, choices) if isinstance(item, Table) else item for item in loaded]
    for name in filter(None, (choices.catch and choices.catch.split("+")[0], choices.effort, *choices.cv)):
        if not any(matching(table.names, name) for table in tables):
            known = [column for table in tables for column in table.names if column]
            raise InputError(f"{', '.join(labels)}: have no column {name}. {suggest(name, known)}")
    readings: list[Reading] = []
    for at, (item, label) in enumerate(zip(loaded, labels, strict=True)):
        if isinstance(item, Reading):
            readings.append(item)
            continue
        holds = _holds(item, label, [other for other in loaded[:at] if isinstance(other, Table)], choices)
        own = choices.found_in(item)
        readings.append(read_table(item, replace(own, index=()) if holds else own, holds))
    _match_cvs([one for reading in readings for one in reading.series])
    return readings


def _holds(table: Table, label: str, earlier: list[Table], choices: Choices) -> str | None:
    """The one kind of series in a file that is one of several, as JABBA has them: from its name, or its position."""
    parts = words(Path(label).stem)
    columns = [name for at, name in enumerate(table.names) if name and at != table.year_column]
    roles = set(map(role_of, columns))
    hints = {role_of(part) for part in parts if len(part) > 1}
    if _has_catch(table, choices):
        return None
    if hints & {"se", "cv"}:
        return "cv"
    for role in ("index", "effort", "catch"):
        if role in hints:
            return role
    if any(set(columns) <= set(other.names) for other in earlier):
        warn(f"{label}: is read as the CVs of the indices in the file before it, as the columns are the same.")
        return "cv"
    if earlier and not roles & {"effort", "index"} and not choices.found_in(table).effort:
        warn(f"{label}: its columns are read as indices, since neither their names nor the file's say what they are.")
        return "index"
    return None


def _match_cvs(series: list[Series]) -> None:
    """Give each series from a file of CVs the exact name of its index."""
    indices = [one.name for one in series if one.role == "index"]
    cvs = [one for one in series if one.role == "cv"]
    for one in cvs:
        bare = " ".join(word for word in words(one.name) if word not in ("se", "cv"))
        found = matching(indices, one.name) or matching(indices, bare)
        if not found and not key(bare) and len(indices) == len(cvs) == 1:
            found = [0]
        if len(found) != 1:
            raise InputError(f"{one.source}: has CVs for {one.name}, but no one index has that name. Rename it.")
        one.name = indices[found[0]]
    if len({one.name for one in cvs}) < len(cvs):
        raise InputError(f"{cvs[-1].source}: an index is given CVs twice. Keep one set.")


def _chosen_indices(series: list[Series], wanted: tuple[str, ...], label: str) -> list[Series]:
    if not wanted:
        return series
    indices = [one for one in series if one.role == "index"]
    names = [one.name for one in indices]
    chosen = []
    for name in wanted:
        if not (found := matching(names, name)):
            raise InputError(f"{label}: has no index {name}. {suggest(name, names)}")
        chosen += [indices[at] for at in found]
    return [one for one in series if one.role != "index"] + chosen
