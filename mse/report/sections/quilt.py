"""The quilt: rules by metrics, shaded within each column, with pass and fail marks."""

import math

from mse.evaluation.results.comparison import bound_in_words, shown
from mse.evaluation.results.headings import OF_THE_STOCK, has_window, named_limits
from mse.metrics.base import MetricInfo
from mse.metrics.estimates import Estimate
from mse.report.blocks import Cell, Row, Table
from mse.report.evidence import Evidence
from mse.report.evidence.estimates import RELATIVE_ROUND_OFF, ROUND_OFF

_LIGHTEST = (247, 250, 252)
"""The red, green and blue of the worst cell in a column: near white."""
_DARKEST = (166, 204, 230)
"""Those of the best: a blue that dark text can still be read on."""


def rule_cell(evidence: Evidence, rule: str) -> Cell:
    """Return a cell with a rule's mark and label, which also says if it is only a benchmark."""
    is_benchmark = rule in evidence.about.rules and evidence.standings.knows_truth(rule)
    note = "knows the true model; not ranked" if is_benchmark else ""
    return Cell(evidence.labels.rules[rule], note, mark=evidence.marks.of(rule))


def quilt(evidence: Evidence, model: str, rules: list[str], metrics: list[str] | None = None) -> Table:
    """Return a table of rules by metrics. By default it has the headline metrics, and counts the objectives met."""
    head: Row = [Cell("Candidate")]
    columns = [[rule_cell(evidence, rule) for rule in rules]]
    errors = []
    if evidence.about.objectives and not metrics:
        head.append(Cell("Objectives met"))
        columns.append([_objectives_met(evidence, model, rule) for rule in rules])
        errors.append("")
    for metric in metrics or evidence.metrics.headline(model):
        head.append(_heading(evidence, metric))
        columns.append(_column(evidence, model, rules, metric))
        errors.append(_largest_error(evidence, model, rules, metric))
    rows: list[Row] = [list(cells) for cells in zip(*columns, strict=True)]
    foot = ["Largest error", *errors] if any(errors) else []
    return Table(head, rows, range(1, len(head)), model, foot)


def _objectives_met(evidence: Evidence, model: str, rule: str) -> Cell:
    if evidence.archive.failed(model, rule):
        return Cell("run failed")
    total = len(evidence.about.objectives)
    missed = len(evidence.standings.missed(model, rule))
    return Cell(f"{total - missed} of {total}", met=missed == 0)


def _largest_error(evidence: Evidence, model: str, rules: list[str], metric: str) -> str:
    """Return the largest standard error in a column, as text."""
    estimates = [evidence.estimates.get(metric, model, rule) for rule in rules]
    errors = [estimate.se for estimate in estimates if estimate and math.isfinite(estimate.se)]
    return evidence.wording.error(metric, max(errors, default=0.0))


def _heading(evidence: Evidence, metric: str) -> Cell:
    """Return a column's heading: the metric's title, over its qualifier and its objectives, or else its unit."""
    lines = [evidence.names.qualifier(metric)]
    objectives = evidence.metrics.objectives_on(metric)
    if objectives:
        lines += [f"aim: {evidence.wording.demand(objective)}" for objective in objectives]
    else:
        unit = evidence.wording.scale(metric).unit
        lines.append(f"in {unit}" if unit[:1].isalpha() else unit)
    small = "\n".join(line for line in lines if line)
    return Cell(evidence.names.title(metric), small, hint=evidence.about.metrics[metric].definition)


def _column(evidence: Evidence, model: str, rules: list[str], metric: str) -> list[Cell]:
    """Return a metric's cell for each rule."""
    info = evidence.about.metrics[metric]
    objectives = evidence.metrics.objectives_on(metric)
    estimates = [evidence.estimates.get(metric, model, rule) for rule in rules]
    ends = _shaded_range(estimates)
    cells = []
    for rule, estimate in zip(rules, estimates, strict=True):
        if estimate is None:
            cells.append(Cell("failed" if evidence.archive.failed(model, rule) else "n/a"))
            continue
        cell = Cell(
            evidence.wording.figure(metric, model, rule),
            small=_bound(info, estimate),
            met=all(objective.met(estimate) for objective in objectives) if objectives else None,
            close=any(objective.close(estimate) for objective in objectives),
            shade=_shade(info, estimate.value, *ends) if ends else None,
            metric=metric,
            hint=shown(estimate, info, evidence.wording.scale(metric).divisor),
        )
        cells.append(cell)
    return cells


def _shaded_range(estimates: list[Estimate | None]) -> tuple[float, float] | None:
    """Return a column's lowest and highest values, or None if they differ only by Monte Carlo error or round-off."""
    finite = [estimate for estimate in estimates if estimate and math.isfinite(estimate.value)]
    low = min((estimate.value for estimate in finite), default=0.0)
    high = max((estimate.value for estimate in finite), default=0.0)
    largest_error = max((estimate.se for estimate in finite if estimate.se > 0), default=0.0)
    noise = 2 * largest_error + RELATIVE_ROUND_OFF * abs(high) + ROUND_OFF
    return (low, high) if high - low > noise else None


def _shade(info: MetricInfo, value: float, low: float, high: float) -> float:
    """Return a value's place in its column, from 0 for the worst to 1 for the best."""
    height = min(max((value - low) / (high - low), 0), 1)
    return height if info.better == "higher" else 1 - height


def _bound(info: MetricInfo, estimate: Estimate) -> str:
    """Return the bound that the sample supports, as in "(< 0.3%)", for a chance of 0 or 1. Others have none."""
    if info.unit != "probability" or estimate.value not in (0, 1) or not estimate.se > 0:
        return ""
    return bound_in_words(estimate)


def tint(shade: float | None) -> str:
    """Return the colour of a cell with a shade from 0 to 1, as "#rrggbb". A cell with no shade is the lightest."""
    share = shade or 0
    channels = [round(light + share * (dark - light)) for light, dark in zip(_LIGHTEST, _DARKEST, strict=True)]
    return "#" + "".join(f"{channel:02x}" for channel in channels)


def how_to_read(evidence: Evidence) -> str:
    """Return the quilt's legend, with only the sentences that apply to this study."""
    about = evidence.about
    parts = []
    if about.objectives:
        parts.append("✓ meets the aim, ✗ misses it.")
    if about.objectives and not about.deterministic:
        parts.append("A ? marks a result too close to call.")
    if len(about.rules) > 1:
        parts.append("Darker is better within a column.")
    if not about.deterministic:
        parts.append("± is one Monte Carlo standard error.")
    parts += named_limits(about)
    parts.append("“In the green” means a healthy stock, not fished too hard.")
    infos = [about.metrics[metric] for metric in evidence.metrics.of_objectives]
    is_dated = any(info.kind in (*OF_THE_STOCK, "p_green") and has_window(about, info) for info in infos)
    if is_dated and about.spawning_shift:
        parts.append("A year's fishing is judged by the stock that it leaves, which is that of the next year.")
    return " ".join(parts)
