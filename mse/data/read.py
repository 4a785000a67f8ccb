"""`read_data`: from files or a DataFrame to one stock's data."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from mse._base.docstrings import documented
from mse._base.errors import InputError, warn
from mse.data import grid
from mse.data.assembly import assemble
from mse.data.choices import Choices
from mse.data.formats import aspic, spict
from mse.data.names import are_parts, in_full, is_total, key, matching, option, short_list, words
from mse.data.series import Reading
from mse.data.several import has_catch, in_order, read_together
from mse.data.sheets.find import NoTableError, find_table
from mse.data.sheets.table import Table
from mse.data.stock import StockData
from mse.data.text import CODE_PAGE, decode, detect_encoding, read_bytes
from mse.data.vocabulary import BIOMASS

if TYPE_CHECKING:
    import pandas as pd


@documented()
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
    decimal: Literal[".", ","] | None = None,
) -> StockData:
    """Read a stock's yearly catch, with its effort and indices if there are any.

    Anything ambiguous raises InputError. The result's `summary()` says what was read and what was ignored.

    Parameters
    ----------
    sources
        CSV, TSV, xlsx or ods files, JABBA, ASPIC 5, SPiCT or DLMtool input, or DataFrames. Several are joined by year.
    stock
        The stock to read, if a file holds several.
    year
        The column of years, if its name is unusual.
    catch
        The column of catches; "a+b" adds two.
    effort
        The column of fishing effort.
    index
        The column with an abundance index, or a list of them.
    cv
        The column with each index's CV.
    sheet
        The sheet of a workbook, by name or number.
    encoding
        The text encoding, such as cp1252, if the file leaves it open.
    decimal
        The decimal mark, if the file leaves it open.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"year": range(2020, 2025), "landed": [90, 95, 80, 70, 75], "cpue": [12, 11, 9, 9, 10]})
    >>> mse.read_data(table, catch="landed").catch.tolist()
    [90.0, 95.0, 80.0, 70.0, 75.0]
    """
    if not sources:
        raise InputError("No data were given. Name a file of yearly catches.")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}, but must be '.' or ','.")
    choices = Choices(
        stock=None if stock is None else str(stock).strip(),
        catch=_text(catch),
        effort=_text(effort),
        index=_names(index),
        cv=_names(cv),
        year=year,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    labels = [str(source) if isinstance(source, str | os.PathLike) else "DataFrame" for source in sources]
    loaded = _load_all(sources, choices)
    readings = read_together(loaded, labels, choices)

    series = [one for reading in readings for one in reading.series]
    if not any(one.role == "catch" for one in series):
        raise _no_catch(loaded, readings, labels)
    if all(one.role == "catch" for one in series):
        _point_to_biomass(readings, labels)
    name = _stock_name(readings, labels, choices)
    notes = []
    for label, reading in zip(labels, readings, strict=True):
        lead = f"{Path(label).name}: " if len(labels) > 1 else ""
        notes += [lead + note for note in reading.notes]
    return assemble(in_order(series, choices.index), notes, name=name, source=", ".join(labels))


def _stock_name(readings: list[Reading], labels: list[str], choices: Choices) -> str:
    """Return the name that the files give the stock, or else that of the file with the catch.

    Refuse a mix of stocks.
    """
    stocks = list(dict.fromkeys(reading.stock for reading in readings if reading.stock))
    if len({name.casefold() for name in stocks}) > 1 and choices.stock is None:
        raise InputError(f"{', '.join(labels)}: are of different stocks ({short_list(stocks)}). Give those of one.")
    if stocks:
        return stocks[0]
    if choices.stock is not None:
        raise InputError(f"{labels[0]}: has no column that names the stock {choices.stock}. Leave out --stock.")
    with_catch = next(label for label, reading in zip(labels, readings, strict=True) if has_catch(reading, choices))
    return "stock" if with_catch == "DataFrame" else Path(with_catch).stem


def _text(name: object) -> str | None:
    return None if name is None else str(name)


def _names(value: object) -> tuple[str, ...]:
    """Return an option that is None, one name or a list of names as a tuple of names."""
    if value is None:
        return ()
    return tuple(map(str, value)) if isinstance(value, list | tuple) else (str(value),)


def _load_all(sources: Sequence[object], choices: Choices) -> list[Table | Reading]:
    """Return each source's table or series. `choices.year` applies to those that have that column, and one must."""
    loaded: list[Table | Reading] = []
    failures = []
    for source in sources:
        try:
            loaded.append(_load(source, choices))
        except NoTableError as error:
            failures.append(error)
            if choices.year is None or len(failures) == len(sources):
                raise failures[0] from None
            loaded.append(_load(source, replace(choices, year=None)))
    return loaded


def _load(source: object, choices: Choices) -> Table | Reading:
    """Return a source's table, or its series if it is in another tool's layout."""
    if not isinstance(source, str | os.PathLike):
        if not (hasattr(source, "columns") and hasattr(source, "notna")):
            raise InputError(f"The data must be a file name or a DataFrame, not a {type(source).__name__}.")
        return _in_grid(grid.from_frame(source), choices)
    label = str(source)
    content = read_bytes(source)
    if grid.is_workbook(content):
        return _best_sheet(grid.from_workbook(content, label, choices.sheet), label, choices)
    text = decode(content, label, choices.encoding)
    if aspic.is_aspic(text):
        return aspic.read_aspic(text, label)
    found = _in_grid(grid.from_text(text, label), choices)
    if choices.encoding is None and detect_encoding(content) == CODE_PAGE:
        found.notes.append(f"the text is read as {CODE_PAGE}; if names look wrong, give --encoding")
    return found


def _in_grid(cells: grid.Grid, choices: Choices) -> Table | Reading:
    """Return the series of a grid in SPiCT's layout, or else the yearly table that is found in it."""
    if header := spict.spict_header(cells):
        return spict.read_spict(cells, header, choices.decimal)
    return spict.list_as_table(cells, choices.decimal) or find_table(cells, choices.year, choices.stock)


def _best_sheet(sheets: list[grid.Grid], label: str, choices: Choices) -> Table | Reading:
    """Return what is on the sheet named after the stock, or else on the only one with a catch, or with yearly data."""
    named = [sheet for sheet in sheets if choices.stock and str(sheet.sheet).casefold() == choices.stock.casefold()]
    found: dict[str, Table | Reading] = {}
    failures: list[str] = []
    for sheet in named or sheets:
        try:
            found[str(sheet.sheet)] = _in_grid(sheet, choices)
        except NoTableError as error:
            failures += error.problems
    if not found:
        raise NoTableError(*(failures[:5] or [f"{label}: has no visible sheet. Name one with --sheet."]))
    best = {name: item for name, item in found.items() if has_catch(item, choices)} or found
    if len(best) > 1:
        raise InputError(f"{label}: several sheets hold yearly data ({short_list(list(best))}). Pick one with --sheet.")
    [(name, item)] = best.items()
    if named:
        item.stock = item.stock or name
    if others := [str(sheet.sheet) for sheet in sheets if sheet.sheet != name]:
        item.notes.append(f"read sheet {name}; ignored the sheets {short_list(others)}")
    return item


def _no_catch(loaded: list[Table | Reading], readings: list[Reading], labels: list[str]) -> InputError:
    """Return the error for files in which no catch was found, with a guess at the column that was meant."""
    found = [name for item in loaded if isinstance(item, Table) for name in item.names if name]
    if not found:
        return InputError(f"{', '.join(labels)}: has no catch. Add it.")
    remedy = "Name it with --catch, or add its file"
    for reading in readings:
        if matching(reading.spare, reading.stock):
            remedy = "Put catch, effort or cpue in the name of each file"
        elif likely := _likely_catch(reading, alone=len(readings) == 1):
            naming = option("catch", "+".join(likely))
            remedy = f"If it is {in_full(likely)}, give {naming}. If not, add its file"
    return InputError(f"{', '.join(labels)}: has no catch (found: {in_full(found)}). {remedy}.")


def _likely_catch(reading: Reading, *, alone: bool) -> list[str]:
    """Return the unused columns that most likely make up the catch: the only one, the parts of a whole, or a total.

    `alone` says that this is the only file. Its columns count as parts of a catch only if it has some other series.
    """
    if len(reading.spare) < 2:
        return reading.spare
    if are_parts(reading.spare) and (reading.series or not alone):
        return reading.spare
    return [name for name in reading.spare if is_total(name)][:1]


def _point_to_biomass(readings: list[Reading], labels: list[str]) -> None:
    """Warn of unused columns of biomass. One may be a survey's or a model's, so it is an index only on request."""
    for reading, label in zip(readings, labels, strict=True):
        if likely := [name for name in reading.spare if set(words(name)) & BIOMASS or key(name) == "stock size"]:
            warn(
                f"{label}: no index was found. If one of {in_full(likely)} measures abundance, name it, "
                f"as in {option('index', likely[0])}."
            )
