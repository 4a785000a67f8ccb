"""The candidates' scores side by side: trade-offs, spreads, models, and the quilt as a picture."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from numpy.typing import ArrayLike

from mse._base.figures import FAINT, INK, MUTED
from mse.evaluation.results.summaries import QUANTILES
from mse.evaluation.study import WHOLE
from mse.metrics.estimates import Mixture
from mse.report.blocks import Cell, Row
from mse.report.evidence import Evidence
from mse.report.figures.series import rule_key, titled
from mse.report.figures.sheet import (
    Key,
    Points,
    Sheet,
    axis_limits,
    height_of,
    name_points,
    rows_sheet,
    scale_axis,
    with_unit,
    wrapped,
)
from mse.report.marks import OTHER, Mark
from mse.report.sections import quilt as quilts

RULED_OUT = Mark(MUTED, "area", opacity=0.13)
"""The shading of the values that miss an objective."""
MOST_ROWS = 12
"""The most models in one picture of the results model by model."""
_LEAST_SHARE_SHOWN = 0.02
"""An axis of shares reaches at least this far, so that tiny risks look tiny."""
_TOP = 0.2
"""The rules within this fraction of a metric's range from its highest value are the top ones."""
_FAR_BELOW = 0.45
"""The top rules get a panel of their own if all the others are at least this fraction of the range down."""
_QUILT_COLUMN = 1.3
"""The width of a metric's column in the picture of the quilt, in inches."""


class _TradeOffPanel(NamedTuple):
    heading: str
    x_metric: str
    rules: list[str]


def metric_axis(
    evidence: Evidence, axis: Any, metric: str, values: ArrayLike, *, zero: bool = False, count: int = 5
) -> str:
    """Scale an x or y axis for a metric's values and thresholds, shade what misses those, and return its label."""
    is_share = evidence.wording.is_share(metric)
    to_hold = [*np.ravel(values), *evidence.metrics.thresholds(metric)]
    if is_share:
        to_hold.append(_LEAST_SHARE_SHOWN)
    low, high = axis_limits(to_hold, zero=zero or is_share, pad=0.08)
    if low == 0:
        low = -0.04 * high  # A point at zero must not sit on the frame.

    if is_share:
        unit = "%"
    elif evidence.about.metrics[metric].unit == "money":
        unit = evidence.about.currency
    else:
        unit = evidence.wording.scale(metric).unit
    unit = scale_axis(axis, (low, high), unit, count=count)

    shade = axis.axes.axvspan if axis.axis_name == "x" else axis.axes.axhspan
    for objective in evidence.metrics.objectives_on(metric):
        for edge, threshold in ((low, objective.at_least), (high, objective.at_most)):
            if threshold is not None:
                shade(edge, threshold, color=RULED_OUT.colour, alpha=RULED_OUT.opacity, linewidth=0, zorder=0)
    details = [text for text in (evidence.names.qualifier(metric), unit) if text]
    return with_unit(evidence.names.title(metric), ", ".join(details))


def objectives_key(evidence: Evidence, metrics: list[str]) -> Key:
    """Return the key's entry for the shading, if any of these metrics has an objective."""
    is_shaded = any(evidence.metrics.objectives_on(metric) for metric in metrics)
    return [("misses an objective", RULED_OUT)] if is_shaded else []


def scatter(evidence: Evidence, axes: Axes, model: str, x_metric: str, y_metric: str, rules: list[str]) -> Points:
    """Draw each rule's point, with bars for its Monte Carlo error, and return the points. Only finite ones count."""
    points = {}
    unmarked = []
    for rule in rules:
        x = evidence.estimates.get(x_metric, model, rule)
        y = evidence.estimates.get(y_metric, model, rule)
        if not (x and y and math.isfinite(x.value + y.value)):
            continue
        points[rule] = (x.value, y.value)
        if rule not in evidence.marks.own:
            unmarked.append(points[rule])
            continue
        mark = evidence.marks.of(rule)
        # One line with a break in it draws both bars.
        axes.plot(
            [x.low, x.high, np.nan, x.value, x.value], [y.value, y.value, np.nan, y.low, y.high], **mark.line(0.9)
        )
        # Earlier rules are drawn on top of later ones.
        axes.plot(x.value, y.value, zorder=4 - len(points) / 1e4, **mark.point(9))
    if unmarked:
        xs, ys = zip(*unmarked, strict=True)
        axes.plot(xs, ys, linestyle="", **OTHER.point())
    return points


def contenders(evidence: Evidence, model: str) -> list[str]:
    """Return the rules that set a plot's axes.

    Those that collapse the stock are left out, unless they are the best, or all that there is.
    """
    standing = evidence.standings.on(model)
    ran = [rule for rule in standing.order if rule not in standing.failed]
    kept = [rule for rule in ran if rule in standing.passing[:1] or not evidence.estimates.collapses(model, rule)]
    return kept or ran


def within_axes(axes: Axes, points: Points) -> list[str]:
    """Return the rules whose points are within the axes."""
    left, right = axes.get_xlim()
    bottom, top = axes.get_ylim()
    return [rule for rule, (x, y) in points.items() if left <= x <= right and bottom <= y <= top]


def key_with_collapses(evidence: Evidence, model: str, rules: list[str]) -> tuple[Key, str]:
    """Return the rules' key, and a sentence on any that do not set the axes. The sentence starts with a space."""
    standing = evidence.standings.on(model)
    setting_axes = set(contenders(evidence, model))
    collapsing = [rule for rule in standing.order if rule not in setting_axes and rule not in standing.failed]
    key = []
    for rule in rules:
        label = evidence.labels.rules[rule]
        if rule in collapsing:
            label += " (collapses; may be off the scale)"
        key.append((label, evidence.marks.of(rule)))
    if not collapsing:
        return key, ""
    names = evidence.named(collapsing, most=6)
    return key, f" The stock collapses under {names}, so the axes are set by the other candidates."


def _values_and_intervals(evidence: Evidence, metric: str, model: str, rules: list[str]) -> list[float]:
    """Return the rules' values and the ends of their intervals, all in one list."""
    numbers = []
    for rule in rules:
        if estimate := evidence.estimates.get(metric, model, rule):
            numbers += [estimate.low, estimate.value, estimate.high]
    return numbers


def _crowded_at_the_top(evidence: Evidence, model: str, metric: str, rules: list[str]) -> list[str]:
    """Return the top rules on a metric, if a wide gap below leaves three or more of them hard to tell apart."""
    values = np.array([evidence.estimates.value(metric, model, rule) for rule in rules])
    if np.ptp(values) == 0:
        return []
    depths = (values.max() - values) / np.ptp(values)
    top = [rule for rule, depth in zip(rules, depths, strict=True) if depth < _TOP]
    is_gap_empty = not ((depths >= _TOP) & (depths < _FAR_BELOW)).any()
    return top if is_gap_empty and 2 < len(top) < len(rules) else []


def trade_off(evidence: Evidence, model: str, x_metric: str | None = None, y_metric: str | None = None) -> Sheet | None:
    """Draw one metric against another. By default, draw the ranking metric against risk and against catch variation."""
    rules = evidence.marks.drawn(model)
    if not rules:
        return None
    y_metric = y_metric or evidence.metrics.ranking_metric
    setting_axes = contenders(evidence, model)
    if x_metric:
        title = "Trade-off"
        caption = ""
        x_metrics = [x_metric]
        top = []
    else:
        title = "Reward against risk, and against stability"
        caption = "Higher is more reward, and further left is safer or steadier, so the top left is best. "
        x_metrics = [evidence.metrics.risk, "catch_variation"]
        top = _crowded_at_the_top(evidence, model, y_metric, [rule for rule in rules if rule in setting_axes] or rules)

    key, on_collapses = key_with_collapses(evidence, model, rules)
    if len(evidence.about.rules) > len(evidence.marks.own):
        key.append(("other candidates", OTHER))
    key += objectives_key(evidence, [*x_metrics, y_metric])
    if not evidence.about.deterministic:
        caption += "Bars show Monte Carlo error (95%), where it is large enough to see."
    caption = (caption.strip() + on_collapses).strip()

    all_rules = evidence.standings.on(model).order
    panels = [_TradeOffPanel("All candidates" if top else "", metric, all_rules) for metric in x_metrics]
    if top:
        panels += [_TradeOffPanel("The top, enlarged", metric, top) for metric in x_metrics]
    sheet = Sheet(titled(evidence, model, title), [panel.heading for panel in panels], caption=caption, key=key)
    for position, (axes, panel) in enumerate(zip(sheet.axes, panels, strict=True)):
        points = scatter(evidence, axes, model, panel.x_metric, y_metric, panel.rules)
        to_hold = [rule for rule in points if rule in setting_axes] or list(points)
        xs = _values_and_intervals(evidence, panel.x_metric, model, to_hold)
        ys = _values_and_intervals(evidence, y_metric, model, to_hold)
        x_label = metric_axis(evidence, axes.xaxis, panel.x_metric, xs)
        y_label = metric_axis(evidence, axes.yaxis, y_metric, ys)
        sheet.label(axes, x_label, y_label)
        named = {rule: points[rule] for rule in within_axes(axes, points) if rule in rules}
        name_points(sheet, axes, evidence.labels.rules.keyed(named))
        described = [rule for rule in rules if rule in panel.rules]
        sheet.alts[position] = _trade_off_in_words(evidence, model, panel.x_metric, y_metric, described)
    return sheet


def _trade_off_in_words(evidence: Evidence, model: str, x_metric: str, y_metric: str, rules: list[str]) -> str:
    """Return a panel's alternative text, with both figures of each rule."""
    points = []
    for rule in rules:
        x = evidence.wording.figure_with_unit(x_metric, model, rule)
        y = evidence.wording.figure_with_unit(y_metric, model, rule)
        points.append(f"{evidence.labels.rules[rule]} {y} at {x}")
    return f"{evidence.names.label(y_metric)} against {evidence.names.phrase(x_metric)}: {'; '.join(points)}."


def spread(evidence: Evidence, model: str, metric: str) -> Sheet | None:
    """Draw a box plot for each rule, of a metric that has one value in each replicate."""
    rules = [rule for rule in evidence.marks.drawn(model) if evidence.estimates.get(metric, model, rule)]
    if not rules:
        return None
    caption = "Only one of these futures will happen. The upright line is the median"
    caption += ", and the mark is the mean." if evidence.about.metrics[metric].statistic == "mean" else "."
    key = [("half of futures", Mark(MUTED, "area", opacity=0.4)), ("nine in ten futures", Mark(MUTED, "line"))]
    title = titled(evidence, model, f"Spread of {evidence.names.phrase(metric)}")
    sheet = rows_sheet(title, evidence.labels.rules.of(rules), caption=caption, key=key)

    archive = evidence.archive
    axes = sheet.axes[0]
    to_hold = []
    ranges = []
    for row, rule in enumerate(rules):
        mixture = Mixture(archive.select(archive.scores[metric], model, rule), archive.weights(model))
        low, lower_quartile, median, upper_quartile, high = mixture.quantiles(list(QUANTILES.values()))
        value = evidence.estimates.value(metric, model, rule)
        mark = evidence.marks.of(rule)
        axes.plot([low, high], [row, row], **mark.line(1.2))
        corner = (lower_quartile, row - 0.28)
        box = Rectangle(corner, upper_quartile - lower_quartile, 0.56, color=mark.colour, alpha=0.35, linewidth=0)
        axes.add_artist(box)
        axes.plot([median, median], [row - 0.28, row + 0.28], color=INK, linewidth=1)
        axes.plot(value, row, **mark.point(6.5))
        to_hold += [low, high, value]
        ranges.append(f"{evidence.labels.rules[rule]} {_range_in_words(evidence, metric, low, high)}")
    sheet.label(axes, metric_axis(evidence, axes.xaxis, metric, to_hold, zero=True, count=4))
    sheet.alts[0] = f"{evidence.names.label(metric)} in nine of ten futures: {'; '.join(ranges)}."
    return sheet


def _range_in_words(evidence: Evidence, metric: str, low: float, high: float) -> str:
    return f"{evidence.wording.to_digits(metric, low)} to {evidence.wording.to_digits(metric, high)}"


def by_model(evidence: Evidence, metrics: list[str], models: list[str]) -> Sheet:
    """Draw a panel for each metric, with a row for each of these models and a mark in it for each rule."""
    estimates = evidence.estimates
    rules = evidence.marks.marked()
    key = rule_key(evidence, rules) + objectives_key(evidence, metrics)
    row_height = min(0.3 + 0.025 * len(rules), 0.5)
    labels = evidence.labels.models.of(models)
    sheet = rows_sheet("Results model by model", labels, [""] * len(metrics), row_height, key=key)
    for panel, (axes, metric) in enumerate(zip(sheet.axes, metrics, strict=True)):
        for position, rule in enumerate(rules):
            # The rules are spread over the middle half of a row, so that equal values can all be seen.
            offset = 0.5 * ((position + 0.5) / len(rules) - 0.5)
            values = [estimates.value(metric, model, rule) for model in models]
            style = evidence.marks.of(rule).point(6)
            axes.plot(values, np.arange(len(models)) + offset, linestyle="", zorder=4 - position / 100, **style)
        between_rows = np.arange(1, len(models)) - 0.5
        axes.hlines(between_rows, 0, 1, FAINT, linewidth=0.6, transform=axes.get_yaxis_transform())
        # The axis holds all the study's models, so that the pictures of different models share a scale.
        to_hold = [[estimates.value(metric, model, rule) for model in evidence.about.models] for rule in rules]
        sheet.label(axes, metric_axis(evidence, axes.xaxis, metric, to_hold, count=4))
        ends = _range_in_words(evidence, metric, *axis_limits(to_hold, zero=False, pad=0))
        sheet.alts[panel] = f"{evidence.names.label(metric)} of each candidate in each model, from about {ends}."
    return sheet


def quilt(evidence: Evidence, model: str = WHOLE) -> Sheet | None:
    """Draw the report's first table as a picture. Its axes are in inches, from the top left of the first row."""
    rules = evidence.marks.marked(model)
    if not rules:
        return None
    table = quilts.quilt(evidence, model, rules)
    names = [wrapped(label, 2.2) for label in evidence.labels.rules.of(rules)]
    headings = []
    for cell in _cells_after_the_name(table.head):
        headings.append("\n".join(wrapped(part, 1.35) for part in (cell.text, *cell.small.splitlines())))
    row_height = max(height_of(names) + 0.08, 0.42)
    head_height = height_of(headings) + 0.1
    size = (2.7 + _QUILT_COLUMN * len(headings), head_height + row_height * len(rules))
    sheet = Sheet(titled(evidence, model, "The candidates at a glance"), size=size, left=0, bottom=0)

    axes = sheet.axes[0]
    axes.set(xlim=(0, sheet.axes_width), ylim=(row_height * len(rules), -head_height))
    axes.set_axis_off()
    for column, heading in enumerate(headings):
        axes.text(3.15 + _QUILT_COLUMN * column, -0.06, heading, ha="center", va="bottom", size=8.5)
    for row, rule in enumerate(rules):
        y = row_height * (row + 0.5)
        axes.plot(0.15, y, **evidence.marks.of(rule).point())
        axes.text(0.28, y, names[row], va="center")
        for column, cell in enumerate(_cells_after_the_name(table.rows[row])):
            _draw_cell(axes, cell, 2.5 + _QUILT_COLUMN * column, y, row_height)
    return sheet


def _cells_after_the_name(row: Row) -> list[Cell]:
    return [cell for cell in row[1:] if isinstance(cell, Cell)]


def _draw_cell(axes: Axes, cell: Cell, left: float, middle: float, height: float) -> None:
    """Draw one cell of the quilt: its shade, its tick or cross, and its text."""
    corner = (left, middle - height / 2)
    axes.add_artist(Rectangle(corner, _QUILT_COLUMN, height, facecolor=quilts.tint(cell.shade), edgecolor="w"))
    sign = {True: "✓ ", False: "✗ ", None: ""}[cell.met]
    query = " ?" if cell.close else ""
    text = f"{sign}{cell.text}{query}\n{cell.small}".strip()
    axes.text(left + _QUILT_COLUMN / 2, middle, text, ha="center", va="center", size=9)
