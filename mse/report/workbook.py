"""`tables.xlsx`: the answer, and then every table, a sheet each."""

import datetime
import io
import math
import re

import pandas as pd
import xlsxwriter
from xlsxwriter.worksheet import Worksheet

from mse._base.text import savable
from mse.evaluation.results.headings import named_limits, subheading
from mse.evaluation.study import WHOLE
from mse.report.evidence import Evidence
from mse.report.outlook import Outlook
from mse.report.page import UNTITLED, facts
from mse.report.sections.opening import opening
from mse.report.sections.small_print import all_cautions
from mse.report.sections.verdict import verdict

_MOST_ROWS = 1_048_575


def workbook(evidence: Evidence) -> bytes:
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        # A fixed date makes a rebuilt workbook the same file.
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})
        bold, wrap = (book.add_format({style: True, "valign": "top"}) for style in ("bold", "text_wrap"))
        tables = _tables(evidence)
        sheet = book.add_worksheet("summary")
        sheet.set_column(0, 0, 26, bold)
        sheet.set_column(1, 1, 110, wrap)
        for row, pair in enumerate(_summary(evidence, tables)):
            for column, cell in enumerate(pair):
                _write(sheet, row, column, cell)
        for name, table in tables.items():
            sheet = book.add_worksheet(re.sub(r"\W", "_", name)[:31])
            table = table.head(_MOST_ROWS)
            sheet.set_row(0, None, bold)
            for column, heading in enumerate(table):
                cells = [str(heading), *table[heading].tolist()]
                longest = max(len(cell) for cell in cells if isinstance(cell, str))
                sheet.set_column(column, column, min(max(longest + 3, 13), 60))
                for row, cell in enumerate(cells):
                    _write(sheet, row, column, cell)
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
    return buffer.getvalue()


def _write(sheet: Worksheet, row: int, column: int, cell: object) -> None:
    """By type, so that no text is ever taken for a formula or a link."""
    cell = savable(cell) if isinstance(cell, str) else cell
    if isinstance(cell, str) and cell.startswith("<r>") and cell.endswith("</r>"):
        sheet.write_rich_string(row, column, cell[:1], cell[1:2], cell[2:])  # XlsxWriter would take it for its own XML.
    elif isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif isinstance(cell, int | float) and math.isfinite(cell):
        sheet.write_number(row, column, cell)
    elif not pd.isna(cell):
        sheet.write_string(row, column, str(cell))


def _summary(evidence: Evidence, tables: dict[str, pd.DataFrame]) -> list[tuple[str, str]]:
    about, found = evidence.about, verdict(evidence, WHOLE, Outlook(evidence))
    cut = [name for name, table in tables.items() if len(table) > _MOST_ROWS]
    return [
        ("Study", about.title or UNTITLED),
        *[("Author", about.author)] * bool(about.author),
        ("Size", facts(evidence)),
        ("Result", found.headline),
        *opening(evidence).items(),
        *found.points.items(),
        *(("Caution", line) for line in all_cautions(evidence)),
        ("Reading the sheets", "The model “all” is the weighted whole, and se is one Monte Carlo standard error."),
        *(("", line) for line in named_limits(about)),
        ("", "A window such as [6-25] counts years of fishing. The stock that a year leaves is that of the next year."),
        ("", "The sheet trajectories has the weighted whole; trajectories.csv has each model too."),
        *(("", f"The sheet {name} is too long for a workbook, and is cut short. Use its CSV file.") for name in cut),
    ]


def _heading(evidence: Evidence, metric: str) -> str:
    """Return a metric's name, with its limit and years if it is of the stock."""
    more = subheading(evidence.about, evidence.about.metrics[metric])
    return f"{metric} ({more})" if more else metric


def _labelled(evidence: Evidence, table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with a last column that has each row's metric in the report's words, if it has metrics."""
    if "metric" not in table:
        return table
    return table.assign(metric_label=table.metric.map({name: evidence.label(name) for name in evidence.about.metrics}))


def _tables(evidence: Evidence) -> dict[str, pd.DataFrame]:
    about = evidence.about
    results = evidence.results
    rules = evidence.standing().order
    units = {"money": about.currency, "catch": about.catch_unit}
    years = results.trajectories()
    metrics = about.metrics.items()
    scores = {_heading(evidence, name): [evidence.value(name, WHOLE, rule) for rule in rules] for name in about.metrics}
    descriptions = [(name, info.description, evidence.labels.rules[name]) for name, info in about.rules.items()]
    definitions = [(n, evidence.label(n), units.get(i.unit, i.unit), i.better, i.definition) for n, i in metrics]
    tables = {
        "comparison": pd.DataFrame({"rule": rules} | scores),
        "objectives": _labelled(evidence, results.objectives()),
        "metrics": _labelled(evidence, results.metrics(intervals=True)),
        "trajectories": years[years.model == WHOLE],
        **{name: _labelled(evidence, table) for name, table in evidence.archive.tables.items()},
        "fallbacks": results.events(),
        "rules": pd.DataFrame(descriptions, columns=["rule", "description", "label"]),
        "models": pd.DataFrame(
            {"model": n, "weight": info.weight, **info.reference_points, "description": info.table.get("description")}
            | {"label": evidence.labels.models[n]}
            for n, info in about.models.items()
        ),
        "definitions": pd.DataFrame(definitions, columns=["metric", "name", "unit", "better", "definition"]),
    }
    return {name: table for name, table in tables.items() if not table.empty}
