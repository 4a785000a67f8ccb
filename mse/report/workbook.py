"""`tables.xlsx`: the answer, and then every table, a sheet each."""

import datetime
import io
import math
import re

import pandas as pd
import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from mse._base.text import savable
from mse.evaluation.results.archive import About
from mse.evaluation.results.headings import named_limits, subheading
from mse.evaluation.study import WHOLE
from mse.report.evidence import Evidence
from mse.report.outlook import Outlook
from mse.report.page import UNTITLED, facts
from mse.report.sections.opening import opening
from mse.report.sections.small_print import all_cautions
from mse.report.sections.verdict import verdict

_MOST_ROWS = 1_048_575
"""The rows that an Excel sheet can hold under its heading."""
_LONGEST_SHEET_NAME = 31
"""Excel allows no more characters."""
_NARROWEST_COLUMN = 13
_WIDEST_COLUMN = 60


def workbook(evidence: Evidence) -> bytes:
    """Return the contents of `tables.xlsx`."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        # A fixed date makes a rebuilt workbook the same file.
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})
        bold = book.add_format({"bold": True, "valign": "top"})
        wrap = book.add_format({"text_wrap": True, "valign": "top"})
        tables = _tables(evidence)
        summary = book.add_worksheet("summary")
        summary.set_column(0, 0, 26, bold)
        summary.set_column(1, 1, 110, wrap)
        for row, (heading, text) in enumerate(_summary(evidence, tables)):
            _write_cell(summary, row, 0, heading)
            _write_cell(summary, row, 1, text)
        for name, table in tables.items():
            sheet = book.add_worksheet(re.sub(r"\W", "_", name)[:_LONGEST_SHEET_NAME])
            _write_table(sheet, table.head(_MOST_ROWS), bold)
    return buffer.getvalue()


def _write_table(sheet: Worksheet, table: pd.DataFrame, heading_format: Format) -> None:
    """Fill a sheet with a table, under a row of headings that stays in view and has filters."""
    sheet.set_row(0, None, heading_format)
    for column, heading in enumerate(table):
        cells = [str(heading), *table[heading].tolist()]
        longest = max(len(cell) for cell in cells if isinstance(cell, str))
        width = min(max(longest + 3, _NARROWEST_COLUMN), _WIDEST_COLUMN)
        sheet.set_column(column, column, width)
        for row, cell in enumerate(cells):
            _write_cell(sheet, row, column, cell)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)


def _write_cell(sheet: Worksheet, row: int, column: int, cell: object) -> None:
    """Write a value by its type, so that no text is ever taken for a formula or a link. A gap stays empty."""
    if isinstance(cell, str):
        cell = savable(cell)
    if isinstance(cell, str) and cell.startswith("<r>") and cell.endswith("</r>"):
        # XlsxWriter would take this for its own XML, so it is written in pieces.
        sheet.write_rich_string(row, column, cell[:1], cell[1:2], cell[2:])
    elif isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif isinstance(cell, int | float) and math.isfinite(cell):
        sheet.write_number(row, column, cell)
    elif not pd.isna(cell):
        sheet.write_string(row, column, str(cell))


def _summary(evidence: Evidence, tables: dict[str, pd.DataFrame]) -> list[tuple[str, str]]:
    """Return the rows of the first sheet, each a heading and a text: the verdict, the cautions and a guide."""
    about = evidence.about
    answer = verdict(evidence, WHOLE, Outlook(evidence))
    rows = [("Study", about.title or UNTITLED)]
    if about.author:
        rows.append(("Author", about.author))
    rows += [
        ("Size", facts(evidence)),
        ("Result", answer.headline),
        *opening(evidence).items(),
        *answer.points.items(),
        *(("Caution", line) for line in all_cautions(evidence)),
        ("Reading the sheets", "The model “all” is the weighted whole, and se is one Monte Carlo standard error."),
        *(("", line) for line in named_limits(about)),
        ("", "A window such as [6-25] counts years of fishing. The stock that a year leaves is that of the next year."),
        ("", "The sheet trajectories has the weighted whole; trajectories.csv has each model too."),
    ]
    for name, table in tables.items():
        if len(table) > _MOST_ROWS:
            rows.append(("", f"The sheet {name} is too long for a workbook, and is cut short. Use its CSV file."))
    return rows


def _tables(evidence: Evidence) -> dict[str, pd.DataFrame]:
    """Return each table that has any rows, by the name of its sheet."""
    results = evidence.results
    trajectories = results.trajectories()
    tables = {
        "comparison": _comparison(evidence),
        "objectives": _labelled(evidence, results.objectives()),
        "metrics": _labelled(evidence, results.metrics(intervals=True)),
        "trajectories": trajectories[trajectories.model == WHOLE],
        **{name: _labelled(evidence, table) for name, table in evidence.archive.tables.items()},
        "fallbacks": results.events(),
        "rules": _rules(evidence),
        "models": _models(evidence),
        "definitions": _definitions(evidence),
    }
    return {name: table for name, table in tables.items() if not table.empty}


def _comparison(evidence: Evidence) -> pd.DataFrame:
    """Return the results for the weighted whole, with a row for each rule and a column for each metric."""
    rules = evidence.standings.on(WHOLE).order
    columns: dict[str, list] = {"rule": rules}
    for metric in evidence.about.metrics:
        columns[_heading(evidence.about, metric)] = [evidence.estimates.value(metric, WHOLE, rule) for rule in rules]
    return pd.DataFrame(columns)


def _heading(about: About, metric: str) -> str:
    """Return a metric's name, with its limit and years if it is of the stock."""
    more = subheading(about, about.metrics[metric])
    return f"{metric} ({more})" if more else metric


def _labelled(evidence: Evidence, table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with a last column that has each row's metric in the report's words, if it has metrics."""
    if "metric" not in table:
        return table
    labels = {metric: evidence.names.label(metric) for metric in evidence.about.metrics}
    return table.assign(metric_label=table.metric.map(labels))


def _rules(evidence: Evidence) -> pd.DataFrame:
    rows = [(name, info.description, evidence.labels.rules[name]) for name, info in evidence.about.rules.items()]
    return pd.DataFrame(rows, columns=["rule", "description", "label"])


def _models(evidence: Evidence) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "model": name,
            "weight": info.weight,
            **info.reference_points,
            "description": info.table.get("description"),
            "label": evidence.labels.models[name],
        }
        for name, info in evidence.about.models.items()
    )


def _definitions(evidence: Evidence) -> pd.DataFrame:
    about = evidence.about
    units = {"money": about.currency, "catch": about.catch_unit}
    rows = [
        (metric, evidence.names.label(metric), units.get(info.unit, info.unit), info.better, info.definition)
        for metric, info in about.metrics.items()
    ]
    return pd.DataFrame(rows, columns=["metric", "name", "unit", "better", "definition"])
