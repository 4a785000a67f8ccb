"""The sections on feedback rules: their curves, how far they are from the ideal, and the worth of monitoring."""

from typing import Any

import pandas as pd

from mse._base.numbers import number, rounded
from mse.data.stock import spans
from mse.evaluation.study import WHOLE
from mse.report.blocks import Block, Cell, Group, Row, Section, Table, Terms, Text
from mse.report.evidence import Evidence
from mse.report.figures.best_rule import gear_curves, survey_label, unit_of
from mse.report.figures.curves import axis_labels
from mse.report.figures.sheet import with_unit
from mse.report.sections.candidates import listed_rules, paired
from mse.report.sections.gallery import Gallery
from mse.report.survey_scale import SurveyScale, survey_scale

_MOST_RULES = 8
_UNSTEADY = 0.5
"""The catch variation above which a best rule is said to be unsteady."""
_RUNGS = {
    "constant": Cell("The best constant policy", "takes no notice of the stock"),
    "rule": Cell("The best rule", "with the data that managers have"),
    "perfect knowledge": Cell("The best rule with perfect knowledge", "knows the stock, with no lag or error"),
    "perfect foresight": Cell("Perfect foresight", "knows the future; a bound, without the objectives"),
}


def best_rules(evidence: Evidence, gallery: Gallery) -> Section:
    policies, rules = evidence.table("policies"), evidence.about.rules
    sought = [] if policies is None else list(policies[policies.controls == "feedback"].itertuples())
    blocks: list[Block] = []
    for policy in sought[:_MOST_RULES]:
        blocks += [Text(evidence.labels.problems[policy.problem], "heading")] * (len(sought) > 1)
        blocks.append(Text(_opening(evidence, policy)))
        if policy.rule in rules:
            blocks += _swings(evidence, policy.rule) + _curve(evidence, policy.rule, gallery)
        blocks += _limits(evidence, policy) + _ladder(evidence, policy.problem)
    stated = [r for r in listed_rules(evidence) if rules[r].table.get("kind") == "feedback" and not rules[r].problem]
    for rule in stated[:_MOST_RULES]:
        blocks += [Text(f"{evidence.labels.rules[rule]}, as it was given", "heading"), *_curve(evidence, rule, gallery)]
    if max(len(sought), len(stated)) > _MOST_RULES:
        blocks.append(Text(f"Only the first {_MOST_RULES} are shown here.", "note"))
    return Section("best-rule", f"The best rule{'s' * (len(sought) > 1)}" if sought else "Feedback rules", blocks)


def _rows(evidence: Evidence, name: str, problem: str) -> list[Any]:
    return [] if (table := evidence.table(name)) is None else list(table[table.problem == problem].itertuples())


def _metric(evidence: Evidence, name: str) -> str:
    return name if name in evidence.about.metrics else name.replace("cvar", "npv", 1)


def _aim(evidence: Evidence, name: str) -> str:
    return evidence.phrase(metric := _metric(evidence, name)) + " in the worst futures" * (metric != name)


def _opening(evidence: Evidence, policy: Any) -> str:
    what = "TAC" if policy.instrument == "tac" else "effort"
    family = f"curves of a few points along which the {what} never falls as the signal rises"
    models = "these operating models" if len(evidence.about.models) > 1 else "this operating model"
    if policy.status != "optimal":
        unmet = policy.status == "infeasible"
        outcome = "None that it found meets all the limits." if unmet else evidence.labels.prose(policy.message)
        return f"The search was among {family}, on {models}. {outcome}"
    end = "highest" if evidence.sign(_metric(evidence, policy.objective_name)) > 0 else "lowest"
    within = " within the limits below" * bool(_rows(evidence, "limits", policy.problem))
    return (
        f"{evidence.named([policy.rule])} has the {end} {_aim(evidence, policy.objective_name)} that the search found"
        f"{within}. It is the best of one family, on {models}: {family}. A rule of another form may do better, and on "
        "a stock that behaves otherwise this one may do worse. It was found on futures of its own, so the results "
        "in this report are a fair test of it."
    )


def _swings(evidence: Evidence, rule: str) -> list[Block]:
    if not evidence.value("catch_variation", WHOLE, rule) > _UNSTEADY:
        return []
    return [
        Text(
            f"Its catch is far from steady: it changes by {evidence.said('catch_variation', WHOLE, rule)} from year to "
            "year, on average. The search values only what it is asked for. If the council wants a steadier catch, it "
            "should ask for the search to be repeated with a tighter limit on the yearly change."
        )
    ]


def _curve(evidence: Evidence, rule: str, gallery: Gallery) -> list[Block]:
    info = evidence.about.rules[rule]
    assert info.curve
    amounts = next(info.table[key] for key in ("tac", "effort", "multiple") if info.table.get(key))
    x_label, y_label = axis_labels(info.curve)
    y_label, levels = with_unit(y_label, unit_of(evidence, rule)), info.table["levels"]
    curves = evidence.labels.gears.keyed(amounts) if isinstance(amounts, dict) else {"": amounts}
    rows: list[Row] = [
        [Cell(gear, y_label) if gear else y_label, *(number(value, 6) for value in values)]
        for gear, values in curves.items()
    ]
    ends = {0: "or less", len(levels) - 1: "or more"} if len(levels) > 1 else {0: "or any other"}
    shown = [number(level, 6) for level in levels]
    notes = []
    if scale := survey_scale(evidence, rule):
        rows.append([x_label, *shown])
        x_label = survey_label(scale)
        shown = [number(level * scale.baseline, 4) for level in levels]
        notes.append(Text(_how_to_look_up(scale, smoothed=bool(info.table.get("smoothing"))), "note"))
    head: Row = [x_label, *(Cell(level, ends.get(at, "")) for at, level in enumerate(shown))]
    picture = paired(gallery.add(f"curve-{rule}", gear_curves(evidence, rule), headed=isinstance(amounts, dict)))
    return [*picture, Table(head, rows, range(1, len(head))), *notes]


def _how_to_look_up(scale: SurveyScale, *, smoothed: bool) -> str:
    text = (
        f"Today's value is {number(scale.last_value)}, from {scale.last_year}. The baseline is "
        f"{number(scale.baseline)}, the mean of {spans(scale.baseline_years)}."
    )
    return f"{text} The rule smooths the index before it reads the curve." if smoothed else text


def _limits(evidence: Evidence, policy: Any) -> list[Block]:
    rows: list[Row] = []
    limits, found = _rows(evidence, "limits", policy.problem), policy.status == "optimal"
    tight = found and any(row.held_to not in (row.at_least, row.at_most) for row in limits)
    for row in limits:
        known = row.metric in evidence.about.metrics

        def shown(value: float, se: float = 0.0, metric: str = row.metric, known: bool = known) -> str:
            return evidence.loosely(metric, value, se) if known else rounded(value, se)

        sides = (("at least", row.at_least), ("at most", row.at_most))
        asked = " and ".join(
            f"{words} {evidence.amount(row.metric, x) if known else number(x)}" for words, x in sides if pd.notna(x)
        )
        name = Cell(evidence.name(row.metric), evidence.qualifier(row.metric)) if known else Cell(row.limit)
        error = evidence.error(row.metric, row.se_fresh) if known else ""
        result = shown(row.value_fresh, row.se_fresh)
        if known and evidence.get(row.metric, WHOLE, policy.rule):
            result = evidence.said(row.metric, WHOLE, policy.rule)
        rows.append([name, asked, *[shown(row.held_to)] * tight, Cell(result, error, met=bool(row.met))])
    head: Row = ["Limit", "Asked", *["Aimed at"] * tight, "Reached" if found else "Nearest that was found"]
    note = "The search aims inside a limit, by enough that chance is unlikely to put the result outside it."
    return [Table(head, rows, range(1, len(head))), *[Text(note, "note")] * tight] if rows else []


def _figures(evidence: Evidence, row: Any, base: Any) -> list[Cell | str]:
    """A row's result, and its paired difference from the base's."""
    metric = _metric(evidence, row.objective_name)
    if row.status != "optimal":
        return [Cell("none meets the limits" if row.status == "infeasible" else f"not found: {row.status}"), "–"]
    value = Cell(evidence.loosely(metric, row.value, row.se / 2, 4), evidence.error(metric, row.se))
    if row is base or pd.isna(row.gain):
        return [value, "–"]
    gain = "+" * (row.gain > 0) + evidence.loosely(metric, row.gain, row.gain_se)
    notes = [evidence.error(metric, row.gain_se)]
    if abs(row.gain) <= 1.96 * row.gain_se:
        notes.append("within Monte Carlo error")
    elif base.value > 0 and not evidence.is_share(metric):
        notes.append(f"{'+' * (row.gain > 0)}{rounded(100 * row.gain / base.value, 0, 2)}%")
    notes += [f"on {row.replicates:,} futures"] * (row.replicates < base.replicates)
    return [value, Cell(gain, ", ".join(filter(None, notes)))]


def _compared(evidence: Evidence, names: list[Cell], rows: list[Any], base: Any, head: tuple[str, str]) -> list[Block]:
    aim = _aim(evidence, base.objective_name)
    lines: list[Row] = [[name, *_figures(evidence, row, base)] for name, row in zip(names, rows, strict=True)]
    words = {name.text: evidence.labels.prose(row.description) for name, row in zip(names, rows, strict=True)}
    table = Table([head[0], aim[0].upper() + aim[1:], head[1]], lines, range(1, 3))
    return [table, Group([Terms(words)], "fold", "What was found for each")]


def _ladder(evidence: Evidence, problem: str) -> list[Block]:
    if not (rows := _rows(evidence, "ladder", problem)):
        return []
    if all(row.status == "infeasible" for row in rows):
        return [Text("Nor was one found with perfect knowledge of the stock, so better data would not be enough.")]
    base = next(row for row in rows if row.rung == "rule")
    opening = (
        "The step up from a constant policy is what responding to the data is worth. The step to perfect knowledge is "
        "about the most that better surveys and assessments could add to a rule of this family. These three keep the "
        "same limits and meet the same futures, so their differences are more precise than their results."
    )
    compared = _compared(evidence, [_RUNGS[row.rung] for row in rows], rows, base, ("Policy", "Against the best rule"))
    return [Text("How far from the ideal?", "heading"), Text(opening), *compared]


def monitoring(evidence: Evidence) -> Section:
    table, blocks = evidence.table("monitoring"), list[Block]()
    problems = [] if table is None else list(dict.fromkeys(table.problem))
    opening = (
        "For each way of watching the stock, the best rule was found afresh under the same limits. A gain is the most "
        "that the change would be worth paying for, and a loss is what a saving would cost. The cost of the "
        "monitoring itself is not counted."
    )
    for problem in problems:
        rows = _rows(evidence, "monitoring", problem)
        names = [Cell(row.condition[0].upper() + row.condition[1:]) for row in rows]
        blocks += [Text(evidence.labels.problems[problem], "heading")] * (len(problems) > 1)
        blocks += _compared(evidence, names, rows, rows[0], ("Monitoring", "Gain or loss"))
    return Section("monitoring", "The worth of monitoring", [Text(opening), *blocks] if blocks else [])
