"""The section on economics. Each part appears only when the study has it."""

from dataclasses import replace
from typing import Any

import pandas as pd

from mse._base.numbers import rounded
from mse._base.words import counted, listed
from mse.evaluation.study import WHOLE
from mse.optimisation import terminal
from mse.report.blocks import Block, Bullets, Cell, Row, Section, Table, Text
from mse.report.evidence import Evidence
from mse.report.figures import economics as figures
from mse.report.labels import readable
from mse.report.sections.candidates import CARRIED_ON, MOST_LISTED, listed_rules, paired
from mse.report.sections.contrasts import Contrast, contrasts, shares_of_npv
from mse.report.sections.gallery import Gallery
from mse.report.sections.quilt import quilt, rule_cell
from mse.report.sections.verdict import margin

_AIMS = {"npv": "net present value", "cvar": "value in the worst futures", "mean_catch": "mean catch"}
_AIMS |= {key + terminal.SUFFIX: f"{_AIMS[key]}, {CARRIED_ON}" for key in ("npv", "cvar")}
_INSTRUMENTS = {"tac": "TAC", "effort": "effort"}
_RESPECTS = {
    "gears": "Setting each gear apart, against keeping their shares",
    "instrument": "Limiting effort, against limiting catch",
    "controls": "A level for each year, against one for all",
}
_LIMITS = {
    "rebuilding": "Rebuilding in time",
    "min_b_ratio": "Floor on the stock",
    "min_final_b_ratio": "Floor on the final stock",
    "max_change": "Limit on yearly change",
    "min_catch": "Least catch",
    "min_profit": "Least profit",
    "risk_ever": "Limit on the risk at least once",
    "risk_worst_year": "Limit on the risk in the worst year",
    "risk_mean": "Limit on the risk in an average year",
    "remnant": "Leaving a last few fish",
    "max_catch": "Cap on catch",
    "max_effort_multiple": "Cap on effort",
}


def economics(evidence: Evidence, gallery: Gallery) -> Section:
    blocks = [
        *_policies(evidence),
        *_who_gains(evidence, gallery),
        *gallery.add("optimal-paths", figures.paths(evidence)),
        *gallery.add("shadow-prices", figures.shadow_prices(evidence)),
        *_constraint_costs(evidence),
        *_hindsight(evidence),
        *paired(gallery.add("regret", figures.regret(evidence))),
    ]
    return Section("economics", "Economics" if evidence.reward == "npv" else "Optimised policies", blocks)


def _whose(evidence: Evidence, model: str) -> str:
    return "" if model == WHOLE else evidence.where(model)


def _levels(evidence: Evidence, policy: Any) -> Cell:
    optima = evidence.archive.tables["optima"]
    rows = optima[(optima.problem == policy.problem) & (optima.model == policy.model)]
    if policy.status != "optimal":
        return Cell(f"no optimum: {policy.status}", policy.message, met=False)
    if policy.controls == "feedback":
        return Cell("see its curve")
    if rows.year.notna().any():
        return Cell("see its path below")
    unit = figures.control_words(evidence, policy.problem, rows.unit.iloc[0])[1]
    closed = rows.value <= 1e-6 * rows.value.max()
    gears, kept = evidence.labels.gears, rows[~closed].itertuples()
    levels = [f"{gears[row.control]} " * (row.control != WHOLE) + rounded(row.value, 0) for row in kept]
    if not levels:
        return Cell("closed")
    return Cell(
        f"{', '.join(levels)} {unit}", f"closed: {listed(gears.of(rows.control[closed]))}" if closed.any() else ""
    )


def _aim(evidence: Evidence, policy: Any) -> str:
    stated = evidence.about.scenario.get("optimise", {}).get(policy.problem, {})
    if stated.get("kind") == "recovery":
        return "to rebuild the stock in time"
    limited = any(stated.get(key) for key in (*_LIMITS, "subject_to"))
    info = evidence.about.metrics.get(name := policy.objective_name)
    end = "lowest" if info and info.better == "lower" else "highest"
    return f"for the {end} {_AIMS.get(name) or (evidence.phrase(name) if info else name)}" + ", within limits" * limited


def _policies(evidence: Evidence) -> list[Block]:
    if (table := evidence.table("policies")) is None:
        return []
    rows: list[Row] = []
    geared = len(evidence.about.gears) > 1
    for policy in table.head(MOST_LISTED).itertuples():
        name = Cell(evidence.labels.problems[policy.problem])
        if policy.rule in evidence.about.rules:
            name = rule_cell(evidence, policy.rule)
        form = f"{policy.controls} {_INSTRUMENTS[policy.instrument]}" + f", {policy.gears}" * geared
        aim = f"{_aim(evidence, policy)} {_whose(evidence, policy.model)}"
        metric = policy.objective_name if policy.objective_name in evidence.about.metrics else evidence.prize
        result = Cell("–")
        if evidence.get(metric, policy.model, policy.rule):
            result = Cell(evidence.said(metric, policy.model, policy.rule), evidence.phrase(metric))
        rows.append([name, Cell(form, aim.strip()), _levels(evidence, policy), result])
    opening = "Each of these policies is the best of its kind, as a single owner of the fishery would choose it."
    if geared:
        opening += " A restricted policy keeps each gear's share as it was; an unrestricted one sets each gear apart."
    blocks: list[Block] = [Text(opening), Table(["Policy", "What it sets", "Best level", "Result"], rows, range(3, 4))]
    found = contrasts(evidence)[:MOST_LISTED]
    for respect, title in _RESPECTS.items():
        if lines := [_contrast(evidence, each) for each in found if each.respect == respect]:
            blocks += [Text(title, "heading"), Bullets(lines)]
    return blocks


def _contrast(evidence: Evidence, pair: Contrast) -> str:
    metric, model = pair.metric, pair.model
    ahead, behind = sorted(
        (pair.rule, pair.baseline), key=lambda r: -evidence.sign(metric) * evidence.value(metric, model, r)
    )
    where = f" {_whose(evidence, model)}".rstrip()
    if evidence.tied(metric, model, ahead, behind):
        return f"{evidence.named([ahead, behind])} have the same {evidence.phrase(metric)}{where}."
    clear, by = evidence.gap(metric, model, ahead, behind)[1], margin(evidence, metric, model, ahead, behind)
    return (
        f"{evidence.named([ahead])} beats {evidence.named([behind])} by {by} "
        f"in {evidence.phrase(metric)}{where}{'' if clear else ', which is within Monte Carlo error'}."
    )


def _who_gains(evidence: Evidence, gallery: Gallery) -> list[Block]:
    blocks: list[Block] = paired(gallery.add("gains", figures.gains(evidence)))
    for part, labels in (("gear", evidence.labels.gears), ("nation", evidence.labels.nations)):
        shares = list(labels.keyed(shares_of_npv(evidence, part)).items())
        if shares:
            unit = evidence.scale("npv")[1]
            blocks.append(Text(f"Net present value by {part}" + f", in {unit}" * bool(unit), "heading"))
        for start in range(0, len(shares), 7):
            names, metrics = zip(*shares[start : start + 7], strict=True)
            table = quilt(evidence, WHOLE, listed_rules(evidence), [*metrics, "npv"])
            blocks.append(replace(table, head=[Cell(name) for name in ("Candidate", *names, "In all")]))
    return blocks


def _constraint_costs(evidence: Evidence) -> list[Block]:
    if (table := evidence.table("constraint_costs")) is None:
        return []
    rows: list[Row] = []
    for (problem, model, limit, gear), part in table.groupby(["problem", "model", "constraint", "gear"], sort=False):
        worst, years = part.iloc[part.value.abs().argmax()], part.year.dropna()
        at = "" if pd.isna(worst.year) else f"in {'year ' * (evidence.about.first_year == 1)}{worst.year:.0f}"
        when = f"in {len(years)} of the years" if len(years) > 1 else at or "throughout"
        note = worst.unit + f", {at}" * bool(at and len(years) > 1)
        name = _LIMITS.get(limit, readable(limit)) + f": {evidence.labels.gears[gear]}" * (gear not in (WHOLE, ""))
        policy = Cell(evidence.labels.problems[problem], _whose(evidence, model))
        rows.append([name, policy, when, Cell(rounded(worst.value, 0), note)])
    return [
        Text("What the limits cost", "heading"),
        Text("Each of these limits holds its policy back. The cost is what would be lost if it were one unit tighter."),
        Table(["Limit", "Policy", "Binds", "Highest cost"], rows[:MOST_LISTED], range(3, 4)),
    ]


def _hindsight(evidence: Evidence) -> list[Block]:
    if (table := evidence.table("information")) is None:
        return []

    # The weighted whole comes first, and each model follows only where there are a few.
    table = table.sort_values("model", key=lambda names: names != WHOLE, kind="stable")
    table = table if 1 < len(evidence.about.models) <= 6 else table[table.model == WHOLE]

    def money(value: float, se: float = 0.0, digits: int = 4) -> str:
        return "–" if pd.isna(value) else evidence.loosely("npv", value, se, digits)

    rows: list[Row] = []
    for row in table.head(MOST_LISTED).itertuples():
        stated = evidence.about.scenario.get("optimise", {}).get(row.problem, {})
        gears = f", {stated.get('gears', 'restricted')}" * (len(evidence.about.gears) > 1)
        form = f"{stated.get('controls', 'constant')} {_INSTRUMENTS[row.instrument]}{gears}"
        name = Cell(form, ", ".join(filter(None, [evidence.labels.problems[row.problem], _whose(evidence, row.model)])))
        wins = "–" if pd.isna(row.wins) else f"{row.wins:,.0f} of {row.replicates:,}"
        worth = Cell(money(row.value, row.se, 3), evidence.error("npv", row.se))
        rows.append([name, wins, money(row.hindsight_npv), money(row.policy_npv), worth])
    head: Row = ["Kind of policy", "Futures in which it wins", "With foresight", "Without", "Value of foresight"]
    opening = (
        "Here each future was solved on its own, as if managers knew what was coming. The gain in net present value "
        "is the most that any forecast could add to a policy of that kind."
    )
    if (solved := table.replicates.max()) < evidence.about.replicates:
        opening += f" These figures rest on only {counted(solved, 'future')}, so they differ from those above."
    return [Text("What foresight would be worth", "heading"), Text(opening), Table(head, rows, range(1, 5))]
