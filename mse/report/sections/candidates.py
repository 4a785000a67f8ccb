"""The sections on what is compared, by what standard, and how it turns out."""

from itertools import groupby

from mse.evaluation.study import WHOLE
from mse.optimisation import terminal
from mse.report.blocks import Block, Card, Cell, Group, Picture, Replotted, Row, Section, Table, Text
from mse.report.evidence import Evidence
from mse.report.figures import curves, economics, scores, series, status
from mse.report.sections.gallery import Gallery
from mse.report.sections.quilt import rule_cell

CARRIED_ON = "counting the years after the last"
MOST_LISTED = 60
"""The rules, or models, that a page goes into. The workbook has them all."""


def listed_rules(evidence: Evidence) -> list[str]:
    return evidence.standing().order[:MOST_LISTED]


def candidates(evidence: Evidence, gallery: Gallery) -> Section:
    rules = listed_rules(evidence)
    curved = [rule for rule in rules if rule in evidence.marks and curves.response(evidence, rule)]
    pictures = gallery.add("rules", curves.curves(evidence, curved), headed=False)
    panels = dict(zip(curved, pictures[0].panels, strict=True)) if pictures else {}
    cards, statuses = [], {rule: evidence.about.rules[rule].status for rule in rules if evidence.uses_status(rule)}
    shared = set(statuses.values()) if len(set(statuses.values())) == 1 and len(statuses) > 1 else set()
    for rule in rules:
        info = evidence.about.rules[rule]
        lines = [_description(evidence, rule)]
        lines += ["Found by optimisation."] * bool(info.problem)
        if rule in statuses and not shared:
            lines.append(info.status)
        cards.append(Card(rule_cell(evidence, rule), lines, panels.get(rule, "")))
    opening = "A candidate is a rule for setting the catch limit (TAC) or the fishing effort, agreed in advance."
    if evidence.about.catch_unit:
        opening += f" Catches and TACs are in {evidence.about.catch_unit}."
    if any(evidence.about.rules[rule].table.get("relative_to") == "absolute" for rule in rules):
        opening += f" Levels of the stock are in {evidence.about.spawning_unit}." * bool(evidence.about.spawning_unit)
    if count := max(len(info.management.get("first_tacs", ())) for info in evidence.about.models.values()):
        years = f"{count} years" if count > 1 else "year"
        opening += f" The TAC is already set for the first {years}, and each rule starts after that."
    opening += "".join(f" Where a rule needs the state of the stock: {text[0].lower()}{text[1:]}" for text in shared)
    blocks = [Text(opening), Group(cards, "cards"), *_tuning(evidence)]
    return Section("candidates", "Candidates", blocks if cards else [])


def _description(evidence: Evidence, rule: str) -> str:
    """That of a constant total ends in its amount, whose unit the rule does not know."""
    about, info = evidence.about, evidence.about.rules[rule]
    text, kind = evidence.labels.prose(info.description), info.table.get("kind")
    for key, unit in (("tac", about.catch_unit), ("effort", next(iter(about.models.values())).effort_units[0])):
        if unit and kind == f"constant-{key}" and isinstance(info.table.get(key), int | float):
            return f"{text.removesuffix('.')} {unit}."
    return text


def _tuning(evidence: Evidence) -> list[Block]:
    if (table := evidence.table("tuning")) is None:
        return []
    rows: list[Row] = []
    plain = table.metric.str.removesuffix(terminal.SUFFIX)
    table = table.assign(metric=plain, carried_on=plain != table.metric)
    for row in table[plain.isin(evidence.about.metrics)].head(3 * MOST_LISTED).itertuples():
        limits = (("at least", row.at_least), ("at most", row.at_most), ("equal to", row.target))
        asked = " and ".join(f"{words} {evidence.amount(row.metric, x)}" for words, x in limits if x == x)
        best = "as high" if evidence.about.metrics[row.metric].better == "higher" else "as low"
        years = CARRIED_ON if row.carried_on else evidence.qualifier(row.metric)
        aim = Cell(f"{evidence.name(row.metric)} {asked or f'{best} as it can be'}", years)
        found = row.rule in evidence.about.rules
        name = (
            rule_cell(evidence, row.rule) if found else Cell(evidence.labels.problems[row.rule], "no setting would do")
        )
        fresh = evidence.loosely(row.metric, row.value_fresh, row.se_fresh)
        fresh_cell = Cell(fresh, evidence.error(row.metric, row.se_fresh), met=False if row.broken else None)
        rows.append([name, aim, evidence.loosely(row.metric, row.value, row.se_fresh), fresh_cell])
    head: Row = ["Candidate", "Tuned for", "On the futures it was tuned on", "On fresh futures"]
    return [Group([Table(head, rows, range(2, 4))], "fold", "How the candidates were tuned")] if rows else []


def objectives(evidence: Evidence) -> Section:
    rows: list[Row] = []
    standing = evidence.standing()
    ranked = standing.passing + standing.missing
    for goal in evidence.about.objectives.values():
        met = [rule for rule in ranked if evidence.met(goal, WHOLE, rule)]
        scored = [rule for rule in ranked if evidence.get(goal.metric, WHOLE, rule)]
        scored.sort(key=lambda rule: evidence.value(goal.metric, WHOLE, rule))
        ends = dict.fromkeys(evidence.figure(goal.metric, WHOLE, rule) for rule in scored[:1] + scored[-1:])
        reach = f"{' to '.join(ends)} {evidence.scale(goal.metric)[1]}".strip() if ends else "not measured"
        names = evidence.named(met, most=len(met) + 1)
        names *= len(met) < evidence.candidates and len(names) < 110
        aim = Cell(f"{evidence.name(goal.metric)}: {evidence.demand(goal)}", evidence.qualifier(goal.metric))
        definition = evidence.about.metrics[goal.metric].definition
        rows.append([aim, definition, reach, Cell(f"{len(met)} of {evidence.candidates}", names)])
    key = (
        "B is the spawning stock that a year's fishing leaves, and F the fishing pressure. BMSY and FMSY are their "
        f"levels at the largest catch that can be taken year after year{evidence.gear_mix}."
    )
    table = Table(["Objective", "How it is measured", "Candidates' results", "Met by"], rows)
    return Section("objectives", "Objectives", [table, Text(key, "note")] if rows else [])


def trade_offs(evidence: Evidence, gallery: Gallery) -> Section:
    blocks: list[Block] = []
    if len(evidence.about.rules) > 1 and evidence.drawn():
        blocks.append(Replotted(gallery.add("trade-off", scores.trade_off(evidence, WHOLE))))
    blocks += paired(gallery.add("frontier", economics.frontier(evidence)))
    metrics = (evidence.prize, "final_biomass") if evidence.about.replicates > 1 else ()
    pair = [one for name in metrics for one in gallery.add(f"spread-{name}", scores.spread(evidence, WHOLE, name))]
    return Section("trade-offs", "Trade-offs", blocks + paired(pair))


def over_time(evidence: Evidence, gallery: Gallery) -> Section:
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
    """Neighbours that have one panel each go side by side."""
    blocks: list[Block] = []
    for single, run in groupby(pictures, lambda picture: len(picture.panels) == 1):
        neighbours = list(run)
        blocks += [Group(neighbours, "pair")] if single else neighbours
    return blocks
