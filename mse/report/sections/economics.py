"""The section on economics. Each part appears only when the study has it."""

from dataclasses import replace

import pandas as pd

from mse._base.numbers import rounded
from mse._base.words import counted, listed
from mse.evaluation.study import WHOLE
from mse.optimisation import terminal
from mse.report.blocks import Block, Bullets, Cell, Row, Section, Table, Text
from mse.report.evidence import Evidence
from mse.report.figures import economics as figures
from mse.report.labels import readable
from mse.report.outlook import TRACE
from mse.report.sections.candidates import CARRIED_ON, MOST_LISTED, Record, listed_rules, paired
from mse.report.sections.contrasts import Contrast, contrasts, shares_of_npv
from mse.report.sections.gallery import Gallery
from mse.report.sections.quilt import quilt, rule_cell
from mse.report.sections.verdict import margin

_OBJECTIVES = {
    "npv": "net present value",
    "cvar": "value in the worst futures",
    "mean_catch": "mean catch",
    f"npv{terminal.SUFFIX}": f"net present value, {CARRIED_ON}",
    f"cvar{terminal.SUFFIX}": f"value in the worst futures, {CARRIED_ON}",
}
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
_MOST_SHARES_IN_A_TABLE = 7
"""More gears or nations than this are split among several tables, to fit the page."""
_MOST_MODELS_APART = 6
"""With more models than this, the value of foresight is given only for their weighted whole."""


def economics(evidence: Evidence, gallery: Gallery) -> Section:
    """Return the section on the optimal policies: who gains, what the limits cost, and what foresight is worth."""
    blocks = [
        *_policies(evidence),
        *_contrasts(evidence),
        *_who_gains(evidence, gallery),
        *gallery.add("optimal-paths", figures.paths(evidence)),
        *gallery.add("shadow-prices", figures.shadow_prices(evidence)),
        *_constraint_costs(evidence),
        *_hindsight(evidence),
        *paired(gallery.add("regret", figures.regret(evidence))),
    ]
    return Section("economics", "Economics" if evidence.metrics.reward == "npv" else "Optimised policies", blocks)


def _which_model(evidence: Evidence, model: str) -> str:
    """Return words that say which model a result is for. Here the weighted whole goes without saying."""
    return "" if model == WHOLE else evidence.where(model)


def _stated_problem(evidence: Evidence, problem: str) -> dict:
    """Return an optimisation problem's keys, as the scenario has them."""
    return evidence.about.scenario.get("optimise", {}).get(problem, {})


def _kind_of_policy(evidence: Evidence, controls: str, instrument: str, gears: str) -> str:
    """Return a kind of policy in words, such as "yearly TAC, restricted". With one gear, the last part is left out."""
    text = f"{controls} {_INSTRUMENTS[instrument]}"
    return f"{text}, {gears}" if len(evidence.about.gears) > 1 else text


def _policies(evidence: Evidence) -> list[Block]:
    """Return the table of the optimal policies, with its introduction."""
    table = evidence.table("policies")
    if table is None:
        return []
    opening = "Each of these policies is the best of its kind, as a single owner of the fishery would choose it."
    if len(evidence.about.gears) > 1:
        opening += " A restricted policy keeps each gear's share as it was; an unrestricted one sets each gear apart."
    rows = [_policy_row(evidence, policy) for policy in table.head(MOST_LISTED).itertuples()]
    return [Text(opening), Table(["Policy", "What it sets", "Best level", "Result"], rows, range(3, 4))]


def _policy_row(evidence: Evidence, policy: Record) -> Row:
    """Return an optimal policy's name, its kind and purpose, its levels, and its result."""
    if policy.rule in evidence.about.rules:
        name = rule_cell(evidence, policy.rule)
    else:
        name = Cell(evidence.labels.problems[policy.problem])
    kind = _kind_of_policy(evidence, policy.controls, policy.instrument, policy.gears)
    purpose = f"{_purpose(evidence, policy)} {_which_model(evidence, policy.model)}".strip()

    metric = policy.objective_name
    if metric not in evidence.about.metrics:
        metric = evidence.metrics.ranking_metric
    result = Cell("–")
    if evidence.estimates.get(metric, policy.model, policy.rule):
        figure = evidence.wording.figure_with_unit(metric, policy.model, policy.rule)
        result = Cell(figure, evidence.names.phrase(metric))
    return [name, Cell(kind, purpose), _levels(evidence, policy), result]


def _purpose(evidence: Evidence, policy: Record) -> str:
    """Return what a policy was sought for, as in "for the highest net present value, within limits"."""
    stated = _stated_problem(evidence, policy.problem)
    if stated.get("kind") == "recovery":
        return "to rebuild the stock in time"
    name = policy.objective_name
    is_metric = name in evidence.about.metrics
    if name in _OBJECTIVES:
        objective = _OBJECTIVES[name]
    elif is_metric:
        objective = evidence.names.phrase(name)
    else:
        objective = name
    highest = "lowest" if is_metric and evidence.about.metrics[name].better == "lower" else "highest"
    text = f"for the {highest} {objective}"
    if any(stated.get(key) for key in (*_LIMITS, "subject_to")):
        text += ", within limits"
    return text


def _levels(evidence: Evidence, policy: Record) -> Cell:
    """Return a cell with a constant policy's level for each open gear. For other policies it says where to look."""
    if policy.status != "optimal":
        return Cell(f"no optimum: {policy.status}", policy.message, met=False)
    if policy.controls == "feedback":
        return Cell("see its curve")
    optima = evidence.archive.tables["optima"]
    controls = optima[(optima.problem == policy.problem) & (optima.model == policy.model)]
    if controls.year.notna().any():
        return Cell("see its path below")

    gears = evidence.labels.gears
    is_closed = controls.value <= TRACE * controls.value.max()
    levels = []
    for record in controls[~is_closed].itertuples():
        level = rounded(record.value, 0)
        levels.append(level if record.control == WHOLE else f"{gears[record.control]} {level}")
    if not levels:
        return Cell("closed")
    unit = figures.short_unit(controls.unit.iloc[0])
    closed = f"closed: {listed(gears.of(controls.control[is_closed]))}" if is_closed.any() else ""
    return Cell(f"{', '.join(levels)} {unit}", closed)


def _contrasts(evidence: Evidence) -> list[Block]:
    """Return, for each respect in which some optimal policies differ, a list of what that difference is worth."""
    pairs = contrasts(evidence)[:MOST_LISTED]
    blocks: list[Block] = []
    for respect, title in _RESPECTS.items():
        lines = [_contrast(evidence, pair) for pair in pairs if pair.respect == respect]
        if lines:
            blocks += [Text(title, "heading"), Bullets(lines)]
    return blocks


def _contrast(evidence: Evidence, pair: Contrast) -> str:
    """Return a sentence on which of two policies does better, and by how much."""
    estimates = evidence.estimates
    metric = pair.metric
    model = pair.model
    sign = evidence.metrics.sign(metric)
    ahead, behind = sorted((pair.rule, pair.baseline), key=lambda rule: -sign * estimates.value(metric, model, rule))
    measure = f"{evidence.names.phrase(metric)} {_which_model(evidence, model)}".rstrip()
    if estimates.tied(metric, model, ahead, behind):
        return f"{evidence.named([ahead, behind])} have the same {measure}."
    size = margin(evidence, metric, model, ahead, behind)
    text = f"{evidence.named([ahead])} beats {evidence.named([behind])} by {size} in {measure}"
    if not estimates.gap(metric, model, ahead, behind).is_clear:
        text += ", which is within Monte Carlo error"
    return f"{text}."


def _who_gains(evidence: Evidence, gallery: Gallery) -> list[Block]:
    """Return the picture of who gains and who loses, and tables of each rule's NPV by gear and by nation."""
    blocks = paired(gallery.add("gains", figures.gains(evidence)))
    for part, labels in (("gear", evidence.labels.gears), ("nation", evidence.labels.nations)):
        shares = list(labels.keyed(shares_of_npv(evidence, part)).items())
        if not shares:
            continue
        title = f"Net present value by {part}"
        if unit := evidence.wording.scale("npv").unit:
            title += f", in {unit}"
        blocks.append(Text(title, "heading"))
        for start in range(0, len(shares), _MOST_SHARES_IN_A_TABLE):
            metrics_by_label = dict(shares[start : start + _MOST_SHARES_IN_A_TABLE])
            table = quilt(evidence, WHOLE, listed_rules(evidence), [*metrics_by_label.values(), "npv"])
            head: Row = [Cell(label) for label in ("Candidate", *metrics_by_label, "In all")]
            blocks.append(replace(table, head=head))
    return blocks


def _constraint_costs(evidence: Evidence) -> list[Block]:
    """Return a table of the limits that bind an optimal policy, each with its highest shadow price."""
    table = evidence.table("constraint_costs")
    if table is None:
        return []
    rows: list[Row] = []
    for (problem, model, limit, gear), costs in table.groupby(["problem", "model", "constraint", "gear"], sort=False):
        name = _LIMITS.get(limit, readable(limit))
        if gear not in (WHOLE, ""):
            name += f": {evidence.labels.gears[gear]}"
        policy = Cell(evidence.labels.problems[problem], _which_model(evidence, model))
        rows.append([name, policy, *_when_and_highest_cost(evidence, costs)])
    return [
        Text("What the limits cost", "heading"),
        Text("Each of these limits holds its policy back. The cost is what would be lost if it were one unit tighter."),
        Table(["Limit", "Policy", "Binds", "Highest cost"], rows[:MOST_LISTED], range(3, 4)),
    ]


def _when_and_highest_cost(evidence: Evidence, costs: pd.DataFrame) -> Row:
    """Return cells that say when one limit binds, and what it costs at most, from its rows of the table."""
    highest = costs.iloc[costs.value.abs().argmax()]
    if pd.isna(highest.year):
        in_year = ""
    elif evidence.about.first_year == 1:
        in_year = f"in year {highest.year:.0f}"
    else:
        in_year = f"in {highest.year:.0f}"
    cost = rounded(highest.value, 0)
    year_count = len(costs.year.dropna())
    if year_count <= 1:
        return [in_year or "throughout", Cell(cost, highest.unit)]
    note = f"{highest.unit}, {in_year}" if in_year else highest.unit
    return [f"in {year_count} of the years", Cell(cost, note)]


def _hindsight(evidence: Evidence) -> list[Block]:
    """Return a table of the NPV that perfect foresight would add to each kind of policy."""
    table = evidence.table("information")
    if table is None:
        return []
    # The weighted whole comes first, and each model follows only where there are a few.
    table = table.sort_values("model", key=lambda names: names != WHOLE, kind="stable")
    if not 1 < len(evidence.about.models) <= _MOST_MODELS_APART:
        table = table[table.model == WHOLE]

    opening = (
        "Here each future was solved on its own, as if managers knew what was coming. The gain in net present value "
        "is the most that any forecast could add to a policy of that kind."
    )
    solved = table.replicates.max()
    if solved < evidence.about.replicates:
        opening += f" These figures rest on only {counted(solved, 'future')}, so they differ from those above."
    head: Row = ["Kind of policy", "Futures in which it wins", "With foresight", "Without", "Value of foresight"]
    rows = [_hindsight_row(evidence, record) for record in table.head(MOST_LISTED).itertuples()]
    return [Text("What foresight would be worth", "heading"), Text(opening), Table(head, rows, range(1, 5))]


def _hindsight_row(evidence: Evidence, record: Record) -> Row:
    """Return a kind of policy, how often it wins, its NPV with and without foresight, and the difference."""

    def money(value: float, se: float = 0.0, digits: int = 4) -> str:
        return "–" if pd.isna(value) else evidence.wording.to_digits("npv", value, se, digits)

    stated = _stated_problem(evidence, record.problem)
    controls = stated.get("controls", "constant")
    kind = _kind_of_policy(evidence, controls, record.instrument, stated.get("gears", "restricted"))
    source = [evidence.labels.problems[record.problem], _which_model(evidence, record.model)]
    name = Cell(kind, ", ".join(part for part in source if part))
    wins = "–" if pd.isna(record.wins) else f"{record.wins:,.0f} of {record.replicates:,}"
    worth = Cell(money(record.value, record.se, digits=3), evidence.wording.error("npv", record.se))
    return [name, wins, money(record.hindsight_npv), money(record.policy_npv), worth]
