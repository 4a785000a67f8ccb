"""The sections on feedback rules: their curves, how far they are from the ideal, and the worth of monitoring."""

import pandas as pd

from mse._base.numbers import number, rounded
from mse.data.stock import spans
from mse.evaluation.study import WHOLE
from mse.report.blocks import Block, Cell, Group, Row, Section, Table, Terms, Text
from mse.report.evidence import Evidence
from mse.report.figures.curves import advice_unit, axis_labels, feedback_curves
from mse.report.figures.sheet import with_unit
from mse.report.labels import capitalised
from mse.report.sections.candidates import Record, listed_rules, paired
from mse.report.sections.gallery import Gallery
from mse.report.survey_scale import SurveyScale, survey_scale

_MOST_RULES = 8
"""The page shows no more of the rules that were sought, and no more of those that were given."""
_UNSTEADY = 0.5
"""The catch variation above which a best rule is said to be unsteady."""
_Z95 = 1.96
"""The half-width of a normal 95% interval, in standard errors."""
_RUNGS = {
    "constant": Cell("The best constant policy", "takes no notice of the stock"),
    "rule": Cell("The best rule", "with the data that managers have"),
    "perfect knowledge": Cell("The best rule with perfect knowledge", "knows the stock, with no lag or error"),
    "perfect foresight": Cell("Perfect foresight", "knows the future; a bound, without the objectives"),
}
"""The rows of the table "ladder", which sets the best rule between policies that know less and more."""


def best_rules(evidence: Evidence, gallery: Gallery) -> Section:
    """Return the section on the feedback rules: first those that a search found, and then those that were given."""
    rules = evidence.about.rules
    policies = evidence.table("policies")
    sought = [] if policies is None else list(policies[policies.controls == "feedback"].itertuples())
    blocks: list[Block] = []
    for policy in sought[:_MOST_RULES]:
        if len(sought) > 1:
            blocks.append(Text(evidence.labels.problems[policy.problem], "heading"))
        blocks.append(Text(_introduction(evidence, policy)))
        if policy.rule in rules:
            blocks += _swings(evidence, policy.rule)
            blocks += _curve(evidence, policy.rule, gallery)
        blocks += _limits(evidence, policy)
        blocks += _ladder(evidence, policy.problem)

    feedback_rules = [rule for rule in listed_rules(evidence) if rules[rule].table.get("kind") == "feedback"]
    given = [rule for rule in feedback_rules if not rules[rule].problem]
    for rule in given[:_MOST_RULES]:
        blocks.append(Text(f"{evidence.labels.rules[rule]}, as it was given", "heading"))
        blocks += _curve(evidence, rule, gallery)

    if max(len(sought), len(given)) > _MOST_RULES:
        blocks.append(Text(f"Only the first {_MOST_RULES} are shown here.", "note"))
    title = {0: "Feedback rules", 1: "The best rule"}.get(len(sought), "The best rules")
    return Section("best-rule", title, blocks)


def _records(evidence: Evidence, table_name: str, problem: str) -> list[Record]:
    """Return a problem's rows in one of the optimisations' tables."""
    table = evidence.table(table_name)
    return [] if table is None else list(table[table.problem == problem].itertuples())


def _metric_of(evidence: Evidence, objective_name: str) -> str:
    """Return the study's metric in whose unit a search's objective is. That of a CVaR is the NPV."""
    return objective_name if objective_name in evidence.about.metrics else objective_name.replace("cvar", "npv", 1)


def _objective_in_words(evidence: Evidence, objective_name: str) -> str:
    """Return the name of a search's objective, for the middle of a sentence."""
    metric = _metric_of(evidence, objective_name)
    phrase = evidence.names.phrase(metric)
    return phrase if metric == objective_name else f"{phrase} in the worst futures"


def _introduction(evidence: Evidence, policy: Record) -> str:
    """Return sentences on which rules a search tried, and on what its answer does and does not show."""
    instrument = "TAC" if policy.instrument == "tac" else "effort"
    family = f"curves of a few points along which the {instrument} never falls as the signal rises"
    models = "these operating models" if len(evidence.about.models) > 1 else "this operating model"
    if policy.status == "infeasible":
        return f"The search was among {family}, on {models}. None that it found meets all the limits."
    if policy.status != "optimal":
        return f"The search was among {family}, on {models}. {evidence.labels.prose(policy.message)}"
    highest = "highest" if evidence.metrics.sign(_metric_of(evidence, policy.objective_name)) > 0 else "lowest"
    objective = _objective_in_words(evidence, policy.objective_name)
    within = " within the limits below" if _records(evidence, "limits", policy.problem) else ""
    return (
        f"{evidence.named([policy.rule])} has the {highest} {objective} that the search found"
        f"{within}. It is the best of one family, on {models}: {family}. A rule of another form may do better, and on "
        "a stock that behaves otherwise this one may do worse. It was found on futures of its own, so the results "
        "in this report are a fair test of it."
    )


def _swings(evidence: Evidence, rule: str) -> list[Block]:
    """Return a paragraph on how much a rule's catch changes from year to year, if that is a great deal."""
    is_unsteady = evidence.estimates.value("catch_variation", WHOLE, rule) > _UNSTEADY
    if not is_unsteady:
        return []
    variation = evidence.wording.figure_with_unit("catch_variation", WHOLE, rule)
    return [
        Text(
            f"Its catch is far from steady: it changes by {variation} from year to "
            "year, on average. The search values only what it is asked for. If the council wants a steadier catch, it "
            "should ask for the search to be repeated with a tighter limit on the yearly change."
        )
    ]


def _curve(evidence: Evidence, rule: str, gallery: Gallery) -> list[Block]:
    """Return a feedback rule as a picture, and as a table in which a reader can look up its advice."""
    table = evidence.about.rules[rule].table
    amounts = next(table[key] for key in ("tac", "effort", "multiple") if table.get(key))
    scale = survey_scale(evidence, rule)
    blocks = paired(gallery.add(f"curve-{rule}", feedback_curves(evidence, rule), headed=isinstance(amounts, dict)))
    blocks.append(_look_up_table(evidence, rule, amounts, scale))
    if scale:
        blocks.append(Text(_how_to_look_up(scale, smoothed=bool(table.get("smoothing"))), "note"))
    return blocks


def _look_up_table(
    evidence: Evidence, rule: str, amounts: list[float] | dict[str, list[float]], scale: SurveyScale | None
) -> Table:
    """Return a table with a column for each level of a rule's signal, and its advice in all or for each gear.

    Where the rule follows a real survey, the headings are in that survey's units, and the signal has the last row.
    """
    info = evidence.about.rules[rule]
    assert info.curve
    signal_label, advice_label = axis_labels(info.curve)
    advice_label = with_unit(advice_label, advice_unit(evidence, rule))

    def written(values: list[float]) -> list[str]:
        return [number(value, 6) for value in values]

    rows: list[Row]
    if isinstance(amounts, dict):
        by_gear = evidence.labels.gears.keyed(amounts)
        rows = [[Cell(gear, advice_label), *written(values)] for gear, values in by_gear.items()]
    else:
        rows = [[advice_label, *written(amounts)]]

    levels = info.table["levels"]
    headings = written(levels)
    if scale:
        rows.append([signal_label, *written(levels)])
        signal_label = scale.label
        headings = [number(level * scale.baseline, 4) for level in levels]
    open_ends = {0: "or less", len(levels) - 1: "or more"} if len(levels) > 1 else {0: "or any other"}
    head: Row = [signal_label]
    head += [Cell(heading, open_ends.get(position, "")) for position, heading in enumerate(headings)]
    return Table(head, rows, range(1, len(head)))


def _how_to_look_up(scale: SurveyScale, *, smoothed: bool) -> str:
    """Return sentences with the real index's latest value and its baseline."""
    text = (
        f"Today's value is {number(scale.last_value)}, from {scale.last_year}. The baseline is "
        f"{number(scale.baseline)}, the mean of {spans(scale.baseline_years)}."
    )
    return f"{text} The rule smooths the index before it reads the curve." if smoothed else text


def _limits(evidence: Evidence, policy: Record) -> list[Block]:
    """Return a table of a search's limits: what was asked, what it was held to if that was tighter, and its result."""
    limits = _records(evidence, "limits", policy.problem)
    if not limits:
        return []
    was_found = policy.status == "optimal"
    was_tightened = was_found and any(limit.held_to not in (limit.at_least, limit.at_most) for limit in limits)
    head: Row = ["Limit", "Asked"]
    if was_tightened:
        head.append("Aimed at")
    head.append("Reached" if was_found else "Nearest that was found")
    rows = [_limit_row(evidence, limit, policy.rule, with_held_to=was_tightened) for limit in limits]
    blocks: list[Block] = [Table(head, rows, range(1, len(head)))]
    if was_tightened:
        note = "The search aims inside a limit, by enough that chance is unlikely to put the result outside it."
        blocks.append(Text(note, "note"))
    return blocks


def _limit_row(evidence: Evidence, limit: Record, rule: str, *, with_held_to: bool) -> Row:
    """Return the row of one limit. One whose metric is not among the study's has plain numbers, with no unit."""
    wording = evidence.wording
    metric = limit.metric
    bounds = {"at least": limit.at_least, "at most": limit.at_most}
    bounds = {words: bound for words, bound in bounds.items() if pd.notna(bound)}
    if metric in evidence.about.metrics:
        name = Cell(evidence.names.title(metric), evidence.names.qualifier(metric))
        asked = [f"{words} {wording.in_full(metric, bound)}" for words, bound in bounds.items()]
        result = wording.to_digits(metric, limit.value_fresh, limit.se_fresh)
        if evidence.estimates.get(metric, WHOLE, rule):
            result = wording.figure_with_unit(metric, WHOLE, rule)
        error = wording.error(metric, limit.se_fresh)
        held_to = [wording.to_digits(metric, limit.held_to)] if with_held_to else []
    else:
        name = Cell(limit.limit)
        asked = [f"{words} {number(bound)}" for words, bound in bounds.items()]
        result = rounded(limit.value_fresh, limit.se_fresh)
        error = ""
        held_to = [rounded(limit.held_to, 0.0)] if with_held_to else []
    return [name, " and ".join(asked), *held_to, Cell(result, error, met=bool(limit.met))]


def _result_and_gain(evidence: Evidence, record: Record, base: Record) -> Row:
    """Return cells for a search's result, and for its paired difference from that of the base."""
    if record.status == "infeasible":
        return [Cell("none meets the limits"), "–"]
    if record.status != "optimal":
        return [Cell(f"not found: {record.status}"), "–"]
    wording = evidence.wording
    metric = _metric_of(evidence, record.objective_name)
    # Results are read against one another, and their paired differences support a little more.
    result = Cell(wording.to_digits(metric, record.value, record.se / 2, 4), wording.error(metric, record.se))
    if record is base or pd.isna(record.gain):
        return [result, "–"]

    plus = "+" if record.gain > 0 else ""
    gain = plus + wording.to_digits(metric, record.gain, record.gain_se)
    notes = [wording.error(metric, record.gain_se)]
    if abs(record.gain) <= _Z95 * record.gain_se:
        notes.append("within Monte Carlo error")
    elif base.value > 0 and not wording.is_share(metric):
        notes.append(f"{plus}{rounded(100 * record.gain / base.value, 0, 2)}%")
    if record.replicates < base.replicates:
        notes.append(f"on {record.replicates:,} futures")
    return [result, Cell(gain, ", ".join(note for note in notes if note))]


def _comparison(
    evidence: Evidence, names: list[Cell], records: list[Record], base: Record, *, name_heading: str, gain_heading: str
) -> list[Block]:
    """Return a table that sets several searches' results against that of a base, and a fold with what each found."""
    rows: list[Row] = []
    descriptions = {}
    for name, record in zip(names, records, strict=True):
        rows.append([name, *_result_and_gain(evidence, record, base)])
        descriptions[name.text] = evidence.labels.prose(record.description)
    objective = capitalised(_objective_in_words(evidence, base.objective_name))
    table = Table([name_heading, objective, gain_heading], rows, range(1, 3))
    return [table, Group([Terms(descriptions)], "fold", "What was found for each")]


def _ladder(evidence: Evidence, problem: str) -> list[Block]:
    """Return the comparison of a best rule with a constant policy, and with policies that know more."""
    rungs = _records(evidence, "ladder", problem)
    if not rungs:
        return []
    if all(rung.status == "infeasible" for rung in rungs):
        return [Text("Nor was one found with perfect knowledge of the stock, so better data would not be enough.")]
    opening = (
        "The step up from a constant policy is what responding to the data is worth. The step to perfect knowledge is "
        "about the most that better surveys and assessments could add to a rule of this family. These three keep the "
        "same limits and meet the same futures, so their differences are more precise than their results."
    )
    names = [_RUNGS[rung.rung] for rung in rungs]
    base = next(rung for rung in rungs if rung.rung == "rule")
    comparison = _comparison(evidence, names, rungs, base, name_heading="Policy", gain_heading="Against the best rule")
    return [Text("How far from the ideal?", "heading"), Text(opening), *comparison]


def monitoring(evidence: Evidence) -> Section:
    """Return the section that sets the best rule under each way of monitoring against that under the first."""
    table = evidence.table("monitoring")
    if table is None:
        return Section("monitoring", "The worth of monitoring", [])
    opening = (
        "For each way of watching the stock, the best rule was found afresh under the same limits. A gain is the most "
        "that the change would be worth paying for, and a loss is what a saving would cost. The cost of the "
        "monitoring itself is not counted."
    )
    blocks: list[Block] = [Text(opening)]
    problems = list(dict.fromkeys(table.problem))
    for problem in problems:
        if len(problems) > 1:
            blocks.append(Text(evidence.labels.problems[problem], "heading"))
        records = _records(evidence, "monitoring", problem)
        names = [Cell(capitalised(record.condition)) for record in records]
        base = records[0]
        blocks += _comparison(evidence, names, records, base, name_heading="Monitoring", gain_heading="Gain or loss")
    return Section("monitoring", "The worth of monitoring", blocks)
