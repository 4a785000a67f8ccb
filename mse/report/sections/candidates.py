"""The sections on what is compared, by what standard, and how it turns out."""

from itertools import groupby
from typing import Any

import pandas as pd

from mse.evaluation.results.archive import ObjectiveInfo
from mse.evaluation.study import WHOLE
from mse.optimisation import terminal
from mse.report.blocks import Block, Card, Cell, Group, Picture, Replotted, Row, Section, Table, Text
from mse.report.evidence import Evidence
from mse.report.figures import curves, economics, scores, series, status
from mse.report.outlook import settled_years
from mse.report.sections.gallery import Gallery
from mse.report.sections.quilt import rule_cell

CARRIED_ON = "counting the years after the last"
"""The words for a metric that includes a terminal value."""
MOST_LISTED = 60
"""The rules, or models, that a page goes into. The workbook has them all."""
_LONGEST_RULE_LIST = 110
"""A list of the rules that meet an objective is left out if it has this many characters."""

Record = Any
"""A row of one of the optimisations' tables, as `DataFrame.itertuples` gives it."""


def listed_rules(evidence: Evidence) -> list[str]:
    """Return the rules that the page's tables list, from the best down."""
    return evidence.standings.on(WHOLE).order[:MOST_LISTED]


def candidates(evidence: Evidence, gallery: Gallery) -> Section:
    """Return the section with a card for each rule: what it does, how it learns the status, and its curve."""
    about = evidence.about
    rules = listed_rules(evidence)
    if not rules:
        return Section("candidates", "Candidates", [])
    panels = _curve_panels(evidence, gallery, rules)
    statuses = {rule: about.rules[rule].status for rule in rules if evidence.uses_status(rule)}
    # Where several rules all learn the status in one way, the introduction says so once.
    is_shared = len(statuses) > 1 and len(set(statuses.values())) == 1

    introduction = _introduction(evidence, rules)
    if is_shared:
        shared = next(iter(statuses.values()))
        introduction += f" Where a rule needs the state of the stock: {shared[0].lower()}{shared[1:]}"
    cards = []
    for rule in rules:
        lines = [_description(evidence, rule)]
        if about.rules[rule].problem:
            lines.append("Found by optimisation.")
        if rule in statuses and not is_shared:
            lines.append(statuses[rule])
        cards.append(Card(rule_cell(evidence, rule), lines, panels.get(rule, "")))
    return Section("candidates", "Candidates", [Text(introduction), Group(cards, "cards"), *_tuning(evidence)])


def _curve_panels(evidence: Evidence, gallery: Gallery, rules: list[str]) -> dict[str, str]:
    """Return the SVG element of each rule's curve, for those that have a mark and a curve that is not flat."""
    curved = [rule for rule in rules if rule in evidence.marks.own and curves.response(evidence, rule)]
    pictures = gallery.add("rules", curves.curves(evidence, curved), headed=False)
    return dict(zip(curved, pictures[0].panels, strict=True)) if pictures else {}


def _introduction(evidence: Evidence, rules: list[str]) -> str:
    """Return sentences on what a candidate is, on its units, and on the TACs that are already set."""
    about = evidence.about
    text = "A candidate is a rule for setting the catch limit (TAC) or the fishing effort, agreed in advance."
    if about.catch_unit:
        text += f" Catches and TACs are in {about.catch_unit}."
    has_absolute_levels = any(about.rules[rule].table.get("relative_to") == "absolute" for rule in rules)
    if has_absolute_levels and about.spawning_unit:
        text += f" Levels of the stock are in {about.spawning_unit}."
    if count := settled_years(about):
        years = f"{count} years" if count > 1 else "year"
        text += f" The TAC is already set for the first {years}, and each rule starts after that."
    return text


def _description(evidence: Evidence, rule: str) -> str:
    """Return a rule's description. That of a constant total ends in its amount, so the unit is added to it."""
    about = evidence.about
    info = about.rules[rule]
    text = evidence.labels.prose(info.description)
    first_model = next(iter(about.models.values()))
    units = {"tac": about.catch_unit, "effort": first_model.effort_units[0]}
    for key, unit in units.items():
        is_constant_total = info.table.get("kind") == f"constant-{key}" and isinstance(info.table.get(key), int | float)
        if unit and is_constant_total:
            return f"{text.removesuffix('.')} {unit}."
    return text


def _tuning(evidence: Evidence) -> list[Block]:
    """Return a folded table of what each tuned rule was asked for, and what it reached."""
    table = evidence.table("tuning")
    if table is None:
        return []
    plain_metrics = table.metric.str.removesuffix(terminal.SUFFIX)
    table = table.assign(metric=plain_metrics, carried_on=plain_metrics != table.metric)
    table = table[plain_metrics.isin(evidence.about.metrics)].head(3 * MOST_LISTED)
    rows = [_tuning_row(evidence, record) for record in table.itertuples()]
    if not rows:
        return []
    head: Row = ["Candidate", "Tuned for", "On the futures it was tuned on", "On fresh futures"]
    return [Group([Table(head, rows, range(2, 4))], "fold", "How the candidates were tuned")]


def _tuning_row(evidence: Evidence, record: Record) -> Row:
    """Return the row for one metric of one tuned rule: its name, what was asked, and its two results."""
    wording = evidence.wording
    metric = record.metric
    if record.rule in evidence.about.rules:
        name = rule_cell(evidence, record.rule)
    else:
        name = Cell(evidence.labels.problems[record.rule], "no setting would do")

    bounds = {"at least": record.at_least, "at most": record.at_most, "equal to": record.target}
    demands = [f"{words} {wording.in_full(metric, bound)}" for words, bound in bounds.items() if pd.notna(bound)]
    if demands:
        asked = " and ".join(demands)
    elif evidence.metrics.sign(metric) > 0:
        asked = "as high as it can be"
    else:
        asked = "as low as it can be"
    qualifier = CARRIED_ON if record.carried_on else evidence.names.qualifier(metric)
    tuned_for = Cell(f"{evidence.names.title(metric)} {asked}", qualifier)

    in_training = wording.to_digits(metric, record.value, record.se_fresh)
    on_fresh = Cell(
        wording.to_digits(metric, record.value_fresh, record.se_fresh),
        wording.error(metric, record.se_fresh),
        met=False if record.broken else None,
    )
    return [name, tuned_for, in_training, on_fresh]


def objectives(evidence: Evidence) -> Section:
    """Return the section that defines each objective, and says how the candidates do on it."""
    rows = [_objective_row(evidence, objective) for objective in evidence.about.objectives.values()]
    if not rows:
        return Section("objectives", "Objectives", [])
    table = Table(["Objective", "How it is measured", "Candidates' results", "Met by"], rows)
    note = (
        "B is the spawning stock that a year's fishing leaves, and F the fishing pressure. BMSY and FMSY are their "
        f"levels at the largest catch that can be taken year after year{evidence.gear_mix}."
    )
    return Section("objectives", "Objectives", [table, Text(note, "note")])


def _objective_row(evidence: Evidence, objective: ObjectiveInfo) -> Row:
    """Return what an objective asks, its definition, the range of the candidates' results, and which meet it."""
    metric = objective.metric
    standing = evidence.standings.on(WHOLE)
    ranked = standing.passing + standing.missing
    total = evidence.standings.candidate_count
    meeting = [rule for rule in ranked if evidence.standings.met(objective, WHOLE, rule)]
    names = evidence.named(meeting, most=len(meeting) + 1)
    if len(meeting) == total or len(names) >= _LONGEST_RULE_LIST:
        names = ""
    asked = f"{evidence.names.title(metric)}: {evidence.wording.demand(objective)}"
    return [
        Cell(asked, evidence.names.qualifier(metric)),
        evidence.about.metrics[metric].definition,
        _range_of_results(evidence, metric, ranked),
        Cell(f"{len(meeting)} of {total}", names),
    ]


def _range_of_results(evidence: Evidence, metric: str, rules: list[str]) -> str:
    """Return the lowest and the highest of the rules' figures, as in "12% to 80%"."""
    scored = [rule for rule in rules if evidence.estimates.get(metric, WHOLE, rule)]
    if not scored:
        return "not measured"
    scored.sort(key=lambda rule: evidence.estimates.value(metric, WHOLE, rule))
    lowest = evidence.wording.figure(metric, WHOLE, scored[0])
    highest = evidence.wording.figure(metric, WHOLE, scored[-1])
    figures = lowest if lowest == highest else f"{lowest} to {highest}"
    return f"{figures} {evidence.wording.scale(metric).unit}".strip()


def trade_offs(evidence: Evidence, gallery: Gallery) -> Section:
    """Return the section with the pictures of reward against risk, of any frontier, and of the spread of outcomes."""
    blocks: list[Block] = []
    if len(evidence.about.rules) > 1 and evidence.marks.drawn():
        blocks.append(Replotted(gallery.add("trade-off", scores.trade_off(evidence, WHOLE))))
    blocks += paired(gallery.add("frontier", economics.frontier(evidence)))
    if evidence.about.replicates > 1:
        spreads = []
        for metric in (evidence.metrics.ranking_metric, "final_biomass"):
            spreads += gallery.add(f"spread-{metric}", scores.spread(evidence, WHOLE, metric))
        blocks += paired(spreads)
    return Section("trade-offs", "Trade-offs", blocks)


def over_time(evidence: Evidence, gallery: Gallery) -> Section:
    """Return the section with the pictures of the stock, the catch and the status, year by year."""
    recovery = status.recovery(evidence, WHOLE)
    blocks = paired(
        gallery.add("stock", series.over_time(evidence, WHOLE, "b_ratio"))
        + gallery.add("stock-and-limit", series.against_the_limit(evidence, WHOLE))
        + gallery.add("catch", series.over_time(evidence, WHOLE, "total_catch"))
        + gallery.add("recovery", recovery)
        + gallery.add("kobe", status.kobe(evidence, WHOLE))
        + gallery.add("kobe-shares", status.kobe_shares(evidence, WHOLE))
    )
    if blocks and not recovery:
        blocks.append(Text("The stock starts at or above its target, so it has no recovery to show.", "note"))
    return Section("years", "Year by year", blocks)


def paired(pictures: list[Picture]) -> list[Block]:
    """Return pictures as blocks, in which neighbours that have one panel each go side by side."""
    blocks: list[Block] = []
    for have_one_panel, neighbours in groupby(pictures, lambda picture: len(picture.panels) == 1):
        if have_one_panel:
            blocks.append(Group(list(neighbours), "pair"))
        else:
            blocks += neighbours
    return blocks
