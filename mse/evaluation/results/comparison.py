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
    """Return a metric's estimate as text with its error, after dividing both by `scale`."""
    if found is None:
        return "n/a"
    if info.unit == "years" and math.isinf(found.value):
        return f"more than {info.window[1]}"
    if info.unit == "probability" and found.value in (0, 1) and found.se > 0:
        return f"{found.value:.0%} {bound_in_words(found)}"
    if info.unit == "probability" or info.kind == "catch_variation":
        value, error = with_error(nearest(100 * found.value, 8), nearest(100 * found.se, 8))
        return f"{value}% ± {error}" if error else f"{value}%"
    if info.unit == "ratio" and 0 < found.value <= found.high < 1e-3:
        return "< 0.001"
    value, error = with_error(found.value / scale, found.se / scale)
    return f"{value} ± {error}" if error else value


def bound_in_words(found: Estimate) -> str:
    """Return the bound that the sample supports for a probability that came out as 0 or 1, as in "(< 0.3%)"."""
    if found.value == 0:
        return f"(< {to_digits(100 * found.high, 2):.2g}%)"
    short_of_all = to_digits(100 * (1 - found.low), 2)
    return f"(> {100 - short_of_all:.10g}%)"


def scale_and_unit(about: About, info: MetricInfo, values: list[float]) -> tuple[float, str]:
    """Return the divisor and the unit with which these values of a metric are shown. Large sums are in millions."""
    if info.unit == "money":
        largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
        if largest >= 1e7:
            return 1e6, f"million {about.currency}".strip()
        return 1.0, about.currency
    return 1.0, {"catch": about.catch_unit, "probability": "", "ratio": ""}.get(info.unit, info.unit)


def heading(about: About) -> str:
    """Return the line above the table, with the study's title and size."""
    size = "no noise" if about.deterministic else f"{counted(about.replicates, 'replicate')}, seed {about.seed}"
    facts = f"{counted(len(about.rules), 'rule')} on {counted(len(about.models), 'model')}, {about.years} years, {size}"
    return f"{about.title}: {facts}" if about.title else facts


def headline(about: About) -> list[str]:
    """Return the metrics to show first. An objective's metric takes the place of the standard one of its kind."""
    of_objectives = [objective.metric for objective in about.objectives.values()]
    kinds_of_objectives = {about.metrics[name].kind for name in of_objectives}
    names = []
    for kind in _HEADLINE:
        # A study lists its standard metrics first. A risk among them has options in its name if its limit is named.
        standard = next((name for name, info in about.metrics.items() if info.kind == kind), None)
        if standard and (standard in of_objectives or kind not in kinds_of_objectives):
            names.append(standard)
    return list(dict.fromkeys(names + of_objectives))


class _Column(NamedTuple):
    heading: str
    subheading: str
    cells: list[str]


def _columns(archive: Archive) -> list[_Column]:
    """Return the results for the weighted whole as text, with a cell for each rule."""
    about = archive.about
    estimates = {name: {rule: archive.estimate(name, WHOLE, rule) for rule in about.rules} for name in headline(about)}
    columns = []
    for name, by_rule in estimates.items():
        if any(by_rule.values()):
            columns.append(_metric_column(about, name, list(by_rule.values())))
    if about.objectives:
        cells = []
        for rule in about.rules:
            met = [objective.met(estimates[objective.metric][rule]) for objective in about.objectives.values()]
            cells.append("failed" if archive.failed(WHOLE, rule) else f"{sum(met)} of {len(met)}")
        columns.append(_Column("objectives met", "", cells))
    return columns


def _metric_column(about: About, metric: str, estimates: list[Estimate | None]) -> _Column:
    """Return a metric's column, from each rule's estimate of it."""
    info = about.metrics[metric]
    scale, unit = scale_and_unit(about, info, [found.value for found in estimates if found])
    # A limit that has a name stands in the subheading, with the years.
    title = info.kind if "limit_name" in info.options else metric
    if unit:
        title += f" ({unit})"
    return _Column(title, subheading(about, info), [shown(found, info, scale) for found in estimates])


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
    """Return the sentences under the table."""
    sentences = []
    if len(about.models) > 1:
        sentences.append("Weighted over the models.")
    if not about.deterministic:
        sentences.append("± is one Monte Carlo standard error.")
    return sentences + named_limits(about)
