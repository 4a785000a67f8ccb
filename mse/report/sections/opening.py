"""What the first screen says beside the verdict, of the objectives and of the searches under them."""

from mse._base.words import listed
from mse.optimisation.problem import OBJECTIVES
from mse.report.evidence import Evidence


def opening(evidence: Evidence) -> dict[str, str]:
    """Sentences by the question that they answer. They are of the study's own settings, which a reader cannot move."""
    points = {
        "What can be reached": _out_of_reach(evidence),
        "The years judged": _notes(evidence),
    }
    return {question: text for question, text in points.items() if text}


def _notes(evidence: Evidence) -> str:
    return " ".join(
        f"{evidence.name(goal.metric)} counts {evidence.span(goal.metric)}. {goal.note}"
        for goal in evidence.about.objectives.values()
        if goal.note
    )


def _out_of_reach(evidence: Evidence) -> str:
    stated, optima = evidence.about.scenario.get("optimise", {}), evidence.table("optima")
    infeasible = () if optima is None else dict.fromkeys(optima.problem[optima.status == "infeasible"])
    unmet = [name for name in infeasible if stated.get(name, {}).get("subject_to") == OBJECTIVES]
    if not unmet or evidence.undefended():
        return ""
    searches = f"The search{'es' * (len(unmet) > 1)} for {evidence.labels.problems.named(unmet, most=3)}"
    text = f"{searches} found nothing that meets the objectives."
    reached = [found for name in unmet if (found := _reached(evidence, name))]
    if not reached:
        return text
    goals = evidence.about.objectives.values()

    def misses(found: dict[str, tuple[float, float]]) -> list[float]:
        """As a fraction of each aim, or in points for a share."""
        return [
            max(0, (goal.at_least or value) - value, value - (value if goal.at_most is None else goal.at_most))
            / (1 if evidence.is_share(goal.metric) else max(map(abs, goal.aims)) or 1)
            for goal in goals
            for value in found[goal.metric][:1]
        ]

    nearest = min(reached, key=lambda found: sum(misses(found)))
    figures = listed(
        f"{evidence.loosely(goal.metric, *nearest[goal.metric])} on {evidence.phrase(goal.metric)} "
        f"(the aim is {evidence.demand(goal)})"
        for goal in goals
    )
    luck = " It missed on the futures that it was trained on, so it passes here by luck." * (not any(misses(nearest)))
    return f"{text} The nearest that was reached is {figures}.{luck}"


def _reached(evidence: Evidence, problem: str) -> dict[str, tuple[float, float]]:
    """Each objective's figure and error on the study's futures, under the nearest rule. Empty if it was not kept."""
    tables = [table for name in ("limits", "tuning") if (table := evidence.table(name)) is not None]
    rows = [row for table in tables for row in table[table.problem == problem].itertuples()]
    found = {row.metric: (row.value_fresh, row.se_fresh) for row in rows}
    return found if all(goal.metric in found for goal in evidence.about.objectives.values()) else {}
