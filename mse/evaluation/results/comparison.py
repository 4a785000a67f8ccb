"""The table that compares rules at a glance, in a terminal or a notebook."""

import math
from typing import NamedTuple

import pandas as pd

from mse._base.numbers import nearest, to_digits, with_error
from mse._base.words import counted
from mse.evaluation.results.archive import About, Archive
from mse.evaluation.results.headings import named_limits, subheading
from mse.evaluation.study import WHOLE
from mse.metrics.base import MetricInfo
from mse.metrics.estimates import Estimate

_HEADLINE = ("npv", "mean_catch", "catch_variation", "p_green", "risk_ever", "final_biomass")


def shown(found: Estimate | None, info: MetricInfo, scale: float = 1.0) -> str:
    """A figure with its error. A probability of 0 or 1 is given as the bound that the sample supports."""
    if found is None:
        return "n/a"
    if info.unit == "years" and math.isinf(found.value):
        return f"more than {info.window[1]}"
    if info.unit == "probability":
        if found.value in (0, 1) and found.se > 0:
            return f"0% (< {100 * found.high:.2g}%)" if found.value == 0 else f"100% (> {_under_100(found.low)}%)"
        return _percent(found)
    if info.kind == "catch_variation":
        return _percent(found)
    if info.unit == "ratio" and 0 < found.value <= found.high < 1e-3:
        return "< 0.001"
    value, error = with_error(found.value / scale, found.se / scale)
    return f"{value} ± {error}" if error else value


def _percent(found: Estimate) -> str:
    value, error = with_error(nearest(100 * found.value, 8), nearest(100 * found.se, 8))
    return f"{value}% ± {error}" if error else f"{value}%"


def _under_100(share: float) -> str:
    return f"{100 - to_digits(100 * (1 - share), 2):.10g}"


def scale_and_unit(about: About, info: MetricInfo, values: list[float]) -> tuple[float, str]:
    """The divisor and the unit with which a metric is displayed."""
    if info.unit == "money":
        large = max((abs(value) for value in values if math.isfinite(value)), default=0) >= 1e7
        return (1e6, f"million {about.currency}".strip()) if large else (1.0, about.currency)
    return 1.0, {"catch": about.catch_unit, "probability": "", "ratio": ""}.get(info.unit, info.unit)


def heading(about: About) -> str:
    size = "no noise" if about.deterministic else f"{counted(about.replicates, 'replicate')}, seed {about.seed}"
    facts = f"{counted(len(about.rules), 'rule')} on {counted(len(about.models), 'model')}, {about.years} years, {size}"
    return f"{about.title}: {facts}" if about.title else facts


def headline(about: About) -> list[str]:
    """Return the metrics to show first. An objective's metric takes the place of the standard one of its kind."""
    aimed = {goal.metric: about.metrics[goal.metric].kind for goal in about.objectives.values()}
    names = []
    for kind in _HEADLINE:
        # The standard metrics come first. A risk among them has options in its name if the study names its limit.
        standard = next((name for name, info in about.metrics.items() if info.kind == kind), None)
        if standard in aimed or (standard and kind not in aimed.values()):
            names.append(standard)
    return list(dict.fromkeys([*names, *aimed]))


class _Column(NamedTuple):
    heading: str
    subheading: str
    cells: list[str]


def _columns(archive: Archive) -> list[_Column]:
    """Return the results for the weighted whole as text, with a cell for each rule."""
    about = archive.about
    found = {name: [archive.estimate(name, WHOLE, rule) for rule in about.rules] for name in headline(about)}
    columns = []
    for name, estimates in found.items():
        if any(estimates):
            info = about.metrics[name]
            scale, unit = scale_and_unit(about, info, [each.value for each in estimates if each])
            cells = [shown(each, info, scale) for each in estimates]
            # A limit that has a name stands in the subheading, with the years.
            title = info.kind if "limit_name" in info.options else name
            columns.append(_Column(f"{title} ({unit})" if unit else title, subheading(about, info), cells))

    def verdict(position: int, rule: str) -> str:
        met = [goal.met(found[goal.metric][position]) for goal in about.objectives.values()]
        return "failed" if archive.failed(WHOLE, rule) else f"{sum(met)} of {len(met)}"

    if about.objectives:
        verdicts = [verdict(position, rule) for position, rule in enumerate(about.rules)]
        columns.append(_Column("objectives met", "", verdicts))
    return columns


def comparison(archive: Archive) -> pd.DataFrame:
    """Return the table for a notebook, with a row for each rule."""
    columns = {f"{column.heading} {column.subheading}".rstrip(): column.cells for column in _columns(archive)}
    return pd.DataFrame(columns, index=pd.Index(list(archive.about.rules), name="rule"))


def as_text(archive: Archive) -> str:
    """Return the table for a terminal, between its title and its legend."""
    about = archive.about
    columns = [_Column("rule", "", list(about.rules)), *_columns(archive)]
    rows = [[column.heading for column in columns]]
    if any(column.subheading for column in columns):
        # A plain hyphen prints in any terminal.
        rows.append([column.subheading.replace("–", "-") for column in columns])
    rows += map(list, zip(*(column.cells for column in columns), strict=True))
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    lines = []
    for name, *cells in rows:
        figures = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        lines.append("  ".join([name.ljust(widths[0]), *figures]).rstrip())
    return "\n".join([heading(about), "", *lines, "", " ".join(_legend(about))]).rstrip()


def _legend(about: About) -> list[str]:
    sentences = []
    if len(about.models) > 1:
        sentences.append("Weighted over the models.")
    if not about.deterministic:
        sentences.append("± is one Monte Carlo standard error.")
    return sentences + named_limits(about)
