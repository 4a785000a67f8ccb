"""The candidates' scores side by side: trade-offs, spreads, models, and the quilt as a picture."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from mse._base.figures import FAINT, INK, MUTED
from mse.evaluation.results.summaries import QUANTILES
from mse.evaluation.study import WHOLE
from mse.metrics.estimates import Mixture
from mse.report.blocks import Cell
from mse.report.evidence import Evidence
from mse.report.figures.series import rule_key, titled
from mse.report.figures.sheet import (
    Key,
    Points,
    Sheet,
    height_of,
    name_points,
    rows_sheet,
    ruled,
    span,
    with_unit,
    wrapped,
)
from mse.report.marks import OTHER, Mark
from mse.report.sections import quilt as quilts

RULED_OUT = Mark(MUTED, "area", opacity=0.13)
MOST_ROWS = 12


def metric_axis(evidence: Evidence, axis: Any, metric: str, values: Any, *, zero: bool = False, count: int = 5) -> str:
    """Rule an axis for a metric's values and its objectives, shade what misses those, and return its label."""
    goals, share = evidence.goals(metric), evidence.is_share(metric)
    aims = [aim for goal in goals for aim in goal.aims]
    low, high = span([*np.ravel(values), *aims, *[0.02] * share], zero=zero or share, pad=0.08)
    low = low or -0.04 * high
    info = evidence.about.metrics[metric]
    unit = "%" if share else evidence.about.currency if info.unit == "money" else evidence.scale(metric)[1]
    unit = ruled(axis, (low, high), unit, count=count)
    shade = axis.axes.axvspan if axis.axis_name == "x" else axis.axes.axhspan
    for goal in goals:
        for edge, aim in ((low, goal.at_least), (high, goal.at_most)):
            if aim is not None:
                shade(edge, aim, color=RULED_OUT.colour, alpha=RULED_OUT.opacity, linewidth=0, zorder=0)
    return with_unit(evidence.name(metric), ", ".join(filter(None, (evidence.qualifier(metric), unit))))


def scatter(evidence: Evidence, axes: Axes, model: str, x: str, y: str, rules: list[str]) -> Points:
    """Each rule's point, with bars for its Monte Carlo error."""
    points, unmarked = {}, []
    for rule in rules:
        a, b = evidence.get(x, model, rule), evidence.get(y, model, rule)
        if not (a and b and math.isfinite(a.value + b.value)):
            continue
        points[rule] = a.value, b.value
        if rule not in evidence.marks:
            unmarked.append(points[rule])
            continue
        mark = evidence.mark(rule)
        bars = [a.low, a.high, np.nan, a.value, a.value], [b.value, b.value, np.nan, b.low, b.high]
        axes.plot(*bars, **mark.line(0.9))
        axes.plot(*points[rule], zorder=4 - len(points) / 1e4, **mark.point(9))
    if unmarked:
        axes.plot(*zip(*unmarked, strict=True), linestyle="", **OTHER.point())
    return points


def contenders(evidence: Evidence, model: str) -> list[str]:
    """The rules that set a plot's axes: not those that collapse the stock, unless they are the best or all there is."""
    standing = evidence.standing(model)
    ran = [rule for rule in standing.order if rule not in standing.failed]
    kept = [rule for rule in ran if rule in standing.passing[:1] or not evidence.collapses(model, rule)]
    return kept or ran


def placed(axes: Axes, points: Points) -> list[str]:
    """The rules whose points are within the axes."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    return [rule for rule, (x, y) in points.items() if left <= x <= right and bottom <= y <= top]


def key_with_collapses(evidence: Evidence, model: str, rules: list[str]) -> tuple[Key, str]:
    """The rules' key, and a sentence on those that do not set the axes."""
    kept, standing = set(contenders(evidence, model)), evidence.standing(model)
    gone = [rule for rule in standing.order if rule not in kept and rule not in standing.failed]
    entries = zip(rules, rule_key(evidence, rules), strict=True)
    key = [(label + " (collapses; may be off the scale)" * (rule in gone), mark) for rule, (label, mark) in entries]
    words = f" The stock collapses under {evidence.named(gone, most=6)}, so the axes are set by the other candidates."
    return key, words * bool(gone)


def _reach(evidence: Evidence, metric: str, model: str, rules: list[str]) -> list[float]:
    found = (evidence.get(metric, model, rule) for rule in rules)
    return [end for each in found if each for end in (each.low, each.value, each.high)]


def _crowded(evidence: Evidence, model: str, metric: str, rules: list[str]) -> list[str]:
    """The rules in the top fifth of a metric's range, if a wide gap leaves several of them hard to tell apart."""
    values = np.array([evidence.value(metric, model, rule) for rule in rules])
    depth = (values.max() - values) / (np.ptp(values) or np.inf)
    top = [rule for rule, each in zip(rules, depth, strict=True) if each < 0.2]
    return top if 2 < len(top) < len(rules) and not ((depth >= 0.2) & (depth < 0.45)).any() else []


def trade_off(evidence: Evidence, model: str, x: str | None = None, y: str | None = None) -> Sheet | None:
    if not (rules := evidence.drawn(model)):
        return None
    xs, y = [x] if x else [evidence.risk, "catch_variation"], y or evidence.prize
    key, collapses = key_with_collapses(evidence, model, rules)
    key += [("other candidates", OTHER)] * (len(evidence.about.rules) > len(evidence.marks))
    key += [("misses an objective", RULED_OUT)] * any(map(evidence.goals, (*xs, y)))
    caption = "Higher is more reward, and further left is safer or steadier, so the top left is best. " * (not x)
    if not evidence.about.deterministic:
        caption += "Bars show Monte Carlo error (95%), where it is large enough to see."
    title = "Trade-off" if x else "Reward against risk, and against stability"
    everyone, setting = evidence.standing(model).order, contenders(evidence, model)
    leaders = [] if x else _crowded(evidence, model, y, [rule for rule in rules if rule in setting] or rules)
    panels = [(across, group) for group in (everyone, leaders) if group for across in xs]
    headings = [("All candidates" if group is everyone else "The top, enlarged") * bool(leaders) for _, group in panels]
    sheet = Sheet(titled(evidence, model, title), headings, caption=(caption.strip() + collapses).strip(), key=key)
    for at, (axes, (across, group)) in enumerate(zip(sheet.axes, panels, strict=True)):
        points = scatter(evidence, axes, model, across, y, group)
        shown, labels = [rule for rule in points if rule in setting] or list(points), evidence.labels.rules
        x_label = metric_axis(evidence, axes.xaxis, across, _reach(evidence, across, model, shown))
        sheet.label(axes, x_label, metric_axis(evidence, axes.yaxis, y, _reach(evidence, y, model, shown)))
        name_points(sheet, axes, {labels[rule]: points[rule] for rule in placed(axes, points) if rule in rules})
        listed = (rule for rule in rules if rule in group)
        said = (f"{labels[r]} " + " at ".join(evidence.said(m, model, r) for m in (y, across)) for r in listed)
        sheet.alts[at] = f"{evidence.label(y)} against {evidence.phrase(across)}: {'; '.join(said)}."
    return sheet


def spread(evidence: Evidence, model: str, metric: str) -> Sheet | None:
    """Over futures, of a metric that has one value in each."""
    if not (rules := [rule for rule in evidence.drawn(model) if evidence.get(metric, model, rule)]):
        return None
    archive, levels = evidence.archive, list(QUANTILES.values())
    key = [("half of futures", Mark(MUTED, "area", opacity=0.4)), ("nine in ten futures", Mark(MUTED, "line"))]
    sheet = rows_sheet(
        titled(evidence, model, f"Spread of {evidence.phrase(metric)}"),
        evidence.labels.rules.of(rules),
        caption="Only one of these futures will happen. The upright line is the median"
        + (", and the mark is the mean." if evidence.about.metrics[metric].statistic == "mean" else "."),
        key=key,
    )
    axes, found, said = sheet.axes[0], [], []
    for row, rule in enumerate(rules):
        values = archive.select(archive.scores[metric], model, rule)
        low, lower, median, upper, high = Mixture(values, archive.weights(model)).quantiles(levels)
        mark, mean = evidence.mark(rule), evidence.value(metric, model, rule)
        axes.plot([low, high], [row, row], **mark.line(1.2))
        axes.add_artist(Rectangle((lower, row - 0.28), upper - lower, 0.56, color=mark.colour, alpha=0.35, linewidth=0))
        axes.plot([median, median], [row - 0.28, row + 0.28], color=INK, linewidth=1)
        axes.plot(mean, row, **mark.point(6.5))
        found += [low, high, mean]
        said.append(f"{evidence.labels.rules[rule]} " + " to ".join(evidence.loosely(metric, x) for x in (low, high)))
    sheet.label(axes, metric_axis(evidence, axes.xaxis, metric, found, zero=True, count=4))
    sheet.alts[0] = f"{evidence.label(metric)} in nine of ten futures: {'; '.join(said)}."
    return sheet


def by_model(evidence: Evidence, metrics: list[str], models: list[str]) -> Sheet:
    rules = evidence.marked()
    key = rule_key(evidence, rules) + [("misses an objective", RULED_OUT)] * any(map(evidence.goals, metrics))
    pitch = min(0.3 + 0.025 * len(rules), 0.5)
    sheet = rows_sheet("Results model by model", evidence.labels.models.of(models), [""] * len(metrics), pitch, key=key)
    for at, (axes, name) in enumerate(zip(sheet.axes, metrics, strict=True)):
        everywhere = [[evidence.value(name, model, rule) for model in evidence.about.models] for rule in rules]
        for position, rule in enumerate(rules):
            rows = np.arange(len(models)) + 0.5 * ((position + 0.5) / len(rules) - 0.5)
            values = [evidence.value(name, model, rule) for model in models]
            axes.plot(values, rows, linestyle="", zorder=4 - position / 100, **evidence.mark(rule).point(6))
        axes.hlines(np.arange(1, len(models)) - 0.5, 0, 1, FAINT, linewidth=0.6, transform=axes.get_yaxis_transform())
        sheet.label(axes, metric_axis(evidence, axes.xaxis, name, everywhere, count=4))
        low, high = (evidence.loosely(name, end) for end in span(everywhere, zero=False, pad=0))
        sheet.alts[at] = f"{evidence.label(name)} of each candidate in each model, from about {low} to {high}."
    return sheet


def quilt(evidence: Evidence, model: str = WHOLE) -> Sheet | None:
    if not (rules := evidence.marked(model)):
        return None
    table = quilts.quilt(evidence, model, rules)
    head, *rows = ([cell for cell in row if isinstance(cell, Cell)] for row in (table.head, *table.rows))
    names = [wrapped(label, 2.2) for label in evidence.labels.rules.of(rules)]
    headings = ["\n".join(wrapped(part, 1.35) for part in (cell.text, *cell.small.splitlines())) for cell in head[1:]]
    pitch, top = max(height_of(names) + 0.08, 0.42), height_of(headings) + 0.1
    size = 2.7 + 1.3 * len(headings), top + pitch * len(rules)
    sheet = Sheet(titled(evidence, model, "The candidates at a glance"), size=size, left=0, bottom=0)
    axes = sheet.axes[0]
    axes.set(xlim=(0, sheet.inner[0]), ylim=(pitch * len(rules), -top))
    axes.set_axis_off()
    for column, heading in enumerate(headings):
        axes.text(3.15 + 1.3 * column, -0.06, heading, ha="center", va="bottom", size=8.5)
    for row, (name, (_, *cells)) in enumerate(zip(names, rows, strict=True)):
        y = pitch * (row + 0.5)
        axes.plot(0.15, y, **evidence.mark(rules[row]).point())
        axes.text(0.28, y, name, va="center")
        for column, cell in enumerate(cells):
            x, sign = 2.5 + 1.3 * column, {True: "✓ ", False: "✗ ", None: ""}[cell.met]
            axes.add_artist(Rectangle((x, y - pitch / 2), 1.3, pitch, facecolor=quilts.tint(cell.shade), edgecolor="w"))
            text = f"{sign}{cell.text}{' ?' * cell.close}\n{cell.small}".strip()
            axes.text(x + 0.65, y, text, ha="center", va="center", size=9)
    return sheet
