"""The quilt: rules by metrics, shaded within each column, with pass and fail marks."""

import math

from mse.evaluation.results.comparison import shown
from mse.evaluation.results.headings import OF_THE_STOCK, has_window, named_limits
from mse.report.blocks import Cell, Row, Table
from mse.report.evidence import Evidence


def rule_cell(evidence: Evidence, rule: str) -> Cell:
    note = "knows the true model; not ranked" if rule in evidence.about.rules and evidence.knows_truth(rule) else ""
    return Cell(evidence.labels.rules[rule], note, mark=evidence.mark(rule))


def quilt(evidence: Evidence, model: str, rules: list[str], metrics: list[str] | None = None) -> Table:
    """Without `metrics`, the headline ones and a count of the objectives met."""
    goals = 0 if metrics else len(evidence.about.objectives)
    metrics = metrics or evidence.headline(model)
    columns = [_column(evidence, model, rules, metric) for metric in metrics]
    rows: list[Row] = []
    for position, rule in enumerate(rules):
        missed = len(evidence.missed(model, rule))
        count = Cell(f"{goals - missed} of {goals}", met=not missed)
        if evidence.archive.failed(model, rule):
            count = Cell("run failed")
        rows.append([rule_cell(evidence, rule), *[count] * bool(goals), *(cells[position] for cells in columns)])
    head = [Cell("Candidate"), *[Cell("Objectives met")] * bool(goals), *(_head(evidence, m) for m in metrics)]
    errors = [_largest_error(evidence, model, rules, metric) for metric in metrics]
    foot = ["Largest error", *[""] * bool(goals), *errors] if any(errors) else []
    return Table([*head], rows, range(1, len(head)), model, foot)


def _largest_error(evidence: Evidence, model: str, rules: list[str], metric: str) -> str:
    found = (evidence.get(metric, model, rule) for rule in rules)
    return evidence.error(metric, max((each.se for each in found if each and math.isfinite(each.se)), default=0.0))


def _head(evidence: Evidence, metric: str) -> Cell:
    aims = [f"aim: {evidence.demand(goal)}" for goal in evidence.goals(metric)]
    unit = evidence.scale(metric)[1]
    lines = [evidence.qualifier(metric), *(aims or [f"in {unit}" if unit[:1].isalpha() else unit])]
    return Cell(evidence.name(metric), "\n".join(filter(None, lines)), hint=evidence.about.metrics[metric].definition)


def _column(evidence: Evidence, model: str, rules: list[str], metric: str) -> list[Cell]:
    found = [evidence.get(metric, model, rule) for rule in rules]
    finite = [each for each in found if each and math.isfinite(each.value)]
    low, high = (pick((each.value for each in finite), default=0.0) for pick in (min, max))
    # Differences that are all within Monte Carlo error, or round-off, earn no shade.
    noise = max((2 * each.se for each in finite if each.se > 0), default=0.0) + 1e-7 * abs(high) + 1e-12
    cells, goals, info = [], evidence.goals(metric), evidence.about.metrics[metric]
    for rule, each in zip(rules, found, strict=True):
        if each is None:
            cells.append(Cell("failed" if evidence.archive.failed(model, rule) else "n/a"))
            continue
        shade = None
        if high - low > noise:
            shade = min(max((each.value - low) / (high - low), 0), 1)
            shade = shade if info.better == "higher" else 1 - shade
        met = all(evidence.met(goal, model, rule) for goal in goals) if goals else None
        close = any(evidence.close(goal, model, rule) for goal in goals)
        figure, hint = evidence.figure(metric, model, rule), shown(each, info, evidence.scale(metric)[0])
        # A chance of 0 or 1 in the sample comes with the bound that the sample supports.
        bound = hint.partition(" ")[2] if hint.endswith(")") else ""
        cells.append(Cell(figure, bound, met=met, close=close, shade=shade, metric=metric, hint=hint))
    return cells


def tint(shade: float | None) -> str:
    """From near white to a blue that dark text can still be read on."""
    ends = zip((247, 250, 252), (166, 204, 230), strict=True)
    return "#" + "".join(f"{round(light + (shade or 0) * (dark - light)):02x}" for light, dark in ends)


def how_to_read(evidence: Evidence) -> str:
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
    aimed = (about.metrics[goal.metric] for goal in about.objectives.values())
    is_dated = any(info.kind in (*OF_THE_STOCK, "p_green") and has_window(about, info) for info in aimed)
    if is_dated and about.spawning_shift:
        parts.append("A year's fishing is judged by the stock that it leaves, which is that of the next year.")
    return " ".join(parts)
