"""What the first screen says beside the verdict, of the objectives and of the searches under them."""

from typing import NamedTuple

from mse._base.words import listed
from mse.evaluation.results.archive import ObjectiveInfo
from mse.optimisation.problem import OBJECTIVES
from mse.report.evidence import Evidence


class _Reached(NamedTuple):
    """A metric's figure on fresh replicates, under the nearest rule that a search found."""

    value: float
    se: float


def opening(evidence: Evidence) -> dict[str, str]:
    """Return sentences by the question that they answer. They hold whatever settings a reader of the page tries."""
    points = {
        "What can be reached": _out_of_reach(evidence),
        "The years judged": _years_judged(evidence),
    }
    return {question: text for question, text in points.items() if text}


def _years_judged(evidence: Evidence) -> str:
    """Return the years and the note of each objective that has a note."""
    names = evidence.names
    return " ".join(
        f"{names.title(objective.metric)} counts {names.years(objective.metric)}. {objective.note}"
        for objective in evidence.about.objectives.values()
        if objective.note
    )


def _out_of_reach(evidence: Evidence) -> str:
    """Return sentences on the searches that found nothing that meets the objectives, and on how near they came."""
    problems = _infeasible_problems(evidence)
    if not problems or evidence.undefended():
        return ""
    searches = "searches" if len(problems) > 1 else "search"
    names = evidence.labels.problems.named(problems, most=3)
    text = f"The {searches} for {names} found nothing that meets the objectives."
    outcomes = [_reached(evidence, problem) for problem in problems]
    outcomes = [outcome for outcome in outcomes if outcome]
    if not outcomes:
        return text

    objectives = evidence.about.objectives.values()

    def total_shortfall(outcome: dict[str, _Reached]) -> float:
        return sum(_shortfall(evidence, objective, outcome[objective.metric].value) for objective in objectives)

    nearest = min(outcomes, key=total_shortfall)
    figures = []
    for objective in objectives:
        value, se = nearest[objective.metric]
        figure = evidence.wording.to_digits(objective.metric, value, se)
        phrase = evidence.names.phrase(objective.metric)
        figures.append(f"{figure} on {phrase} (the aim is {evidence.wording.demand(objective)})")
    text += f" The nearest that was reached is {listed(figures)}."
    if total_shortfall(nearest) == 0:
        text += " It missed on the futures that it was trained on, so it passes here by luck."
    return text


def _infeasible_problems(evidence: Evidence) -> list[str]:
    """Return the optimisation problems that were held to the study's objectives, and could not meet them."""
    optima = evidence.table("optima")
    if optima is None:
        return []
    stated = evidence.about.scenario.get("optimise", {})
    infeasible = dict.fromkeys(optima.problem[optima.status == "infeasible"])
    return [problem for problem in infeasible if stated.get(problem, {}).get("subject_to") == OBJECTIVES]


def _shortfall(evidence: Evidence, objective: ObjectiveInfo, value: float) -> float:
    """Return how far a value misses an objective: as it is for a share, and else as a fraction of the threshold."""
    under = 0 if objective.at_least is None else objective.at_least - value
    over = 0 if objective.at_most is None else value - objective.at_most
    shortfall = max(0, under, over)
    if evidence.wording.is_share(objective.metric):
        return shortfall
    largest = max(abs(threshold) for threshold in objective.thresholds)
    return shortfall / largest if largest else shortfall


def _reached(evidence: Evidence, problem: str) -> dict[str, _Reached]:
    """Return what a search's nearest rule reached, by metric. It is empty unless every objective's metric was kept."""
    reached = {}
    for name in ("limits", "tuning"):
        table = evidence.table(name)
        if table is not None:
            for row in table[table.problem == problem].itertuples():
                reached[row.metric] = _Reached(row.value_fresh, row.se_fresh)
    return reached if all(metric in reached for metric in evidence.metrics.of_objectives) else {}
