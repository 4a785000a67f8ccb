"""The answer to the council's question, as plain sentences made from the numbers."""

import math
from dataclasses import dataclass

from mse._base.words import listed, number
from mse.evaluation.results.archive import ObjectiveInfo
from mse.evaluation.study import WHOLE
from mse.report.evidence import Evidence


@dataclass(frozen=True)
class Verdict:
    headline: str
    points: dict[str, str]
    """Sentences, by the question that they answer."""


def named(rules: list[str], most: int = 4) -> str:
    return listed((f"“{rule}”" for rule in rules), most=most)


def verdict(evidence: Evidence, model: str = WHOLE) -> Verdict:
    standing, points = evidence.standing(model), {}
    if standing.passing:
        best, *others = standing.passing
        points["Which does best"] = _best(evidence, model, best, others)
        if others:
            points["Is the lead real"] = _lead(evidence, model, best, others[0])
            points["What it costs"] = _cost(evidence, model, best, others[0])
        if closed := evidence.idle_gears(model, best):
            points["Who is shut out"] = f"It leaves no catch for {listed(closed, most=5)}."
        if model == WHOLE and len(evidence.about.models) > 1:
            points["Does it hold"] = _robustness(evidence, best)
        if standing.missing:
            points["Price of the objectives"] = _forgone(evidence, model, best, standing.missing)
    elif standing.missing:
        points["Which comes nearest"] = _nearest(evidence, model, standing.missing)
    points["Too close to call"] = _close_calls(evidence, model)
    if standing.failed:
        points["Not ranked"] = f"{named(standing.failed)} failed to run, so there are no results to rank."
    return Verdict(_headline(evidence, model), {question: text for question, text in points.items() if text})


def _headline(evidence: Evidence, model: str) -> str:
    standing, goals = evidence.standing(model), len(evidence.about.objectives)
    passing, total = standing.passing, evidence.candidates
    every = {1: "the objective", 2: "both objectives"}.get(goals, f"all {goals} objectives")
    if not passing and not standing.missing:
        return "No rule that managers could follow has results to compare."
    if not goals:
        return "No objectives were set, so no candidate is ruled out."
    if unknown := [g.metric for g in evidence.about.objectives.values() if not evidence.has(g.metric, model)]:
        return f"No candidate can be passed, as {evidence.phrase(unknown[0])} cannot be measured on these models."
    if total == 1:
        return f"The only candidate, {named(standing.order[:1])}, {'meets' if passing else 'does not meet'} {every}."
    if not passing:
        return f"No candidate meets {every}."
    if len(passing) == total:
        return f"{'Both' if total == 2 else f'All {total:,}'} candidates meet {every}."
    start = f"{len(passing):,} of the {total:,} candidates {'meets' if len(passing) == 1 else 'meet'} {every}"
    return f"{start}: {named(passing)}." if len(passing) <= 4 and len(named(passing)) < 110 else f"{start}."


def _best(evidence: Evidence, model: str, best: str, others: list[str]) -> str:
    prize = evidence.prize
    figure = evidence.said(prize, model, best)
    loss = " That is a loss." if evidence.value(prize, model, best) < 0 else ""
    if not evidence.about.objectives:
        chance = evidence.said(evidence.risk, model, best)
        falls = f"the stock is below {evidence.limit.words} at least once in {chance} of its futures"
        if not evidence.value(evidence.risk, model, best):
            falls = f"as it happens, the stock stays above {evidence.limit.words} throughout"
        loss += f" This takes no account of safety: {falls}."
    if not others:
        alone = " is the only one that qualifies. It" * bool(evidence.standing(model).missing)
        return f"{named([best])}{alone} has a {evidence.phrase(prize)} of {figure}.{loss}"
    among = "Of those, " if evidence.about.objectives and evidence.standing(model).missing else ""
    if level := [rule for rule in others if evidence.tied(prize, model, best, rule)]:
        return f"{among}{named([best, *level])} share the highest {evidence.phrase(prize)}, {figure}.{loss}"
    return (
        f"{among}{named([best])} has the highest {evidence.phrase(prize)}, {figure}: "
        f"{margin(evidence, prize, model, best, others[0])} more than the runner-up, {named(others[:1])}.{loss}"
    )


def margin(evidence: Evidence, metric: str, model: str, rule: str, baseline: str) -> str:
    gap, base = evidence.gap(metric, model, rule, baseline)[0], evidence.value(metric, model, baseline)
    assert gap is not None
    text = evidence.loosely(metric, gap.value, gap.se)
    return f"{text} ({number(100 * gap.value / base, 2)}%)" if 0 < gap.value < 3 * base else text


def _lead(evidence: Evidence, model: str, best: str, second: str) -> str:
    gap, clear = evidence.gap(evidence.prize, model, best, second)
    if gap is None or evidence.tied(evidence.prize, model, best, second):
        return ""
    if evidence.about.deterministic:
        return "This run has no noise, so the gap has no Monte Carlo error. It may not survive in a noisy world."
    if math.isnan(gap.se):
        return "With a single simulated future, there is no telling whether the gap is luck."
    error = evidence.loosely(evidence.prize, gap.high - gap.value, digits=2)
    if gap.se <= 1e-9 * gap.value:
        return "The gap is the same in every simulated future, so it has no Monte Carlo error."
    if clear:
        return f"The gap is larger than Monte Carlo error: the luck of the simulation explains up to about {error}."
    return f"The gap is within Monte Carlo error: luck alone could explain {error}, so treat the two as level."


def _cost(evidence: Evidence, model: str, best: str, second: str) -> str:
    worse = []
    for metric in evidence.headline(model):
        gap, clear = evidence.gap(metric, model, best, second)
        if gap is None or (gap.value > 0) == (evidence.about.metrics[metric].better == "higher"):
            continue
        ours, theirs = (evidence.figure(metric, model, rule) for rule in (best, second))
        if (clear or math.isinf(gap.value)) and ours != theirs:
            worse.append(f"{evidence.phrase(metric)} ({ours} against {evidence.said(metric, model, second)})")
    tied = evidence.tied(evidence.prize, model, best, second)
    one, other = (named([best]), named([second])) if tied else ("It", "the runner-up")
    if not worse:
        return f"{one} is not clearly worse than {other} on any statistic in the table."
    return f"{one} does worse than {other} on {listed(worse, most=4)}."


def _forgone(evidence: Evidence, model: str, best: str, missing: list[str]) -> str:
    prize = evidence.prize
    richest = max(missing, key=lambda rule: evidence.value(prize, model, rule))
    gap, clear = evidence.gap(prize, model, richest, best)
    if gap is None or not clear or gap.value < 0:
        return ""
    return (
        f"{named([richest])} would add {margin(evidence, prize, model, richest, best)} to {evidence.phrase(prize)}, "
        f"but it misses on {_shortcomings(evidence, model, richest)}."
    )


def _shortcomings(evidence: Evidence, model: str, rule: str) -> str:
    def one(goal: ObjectiveInfo) -> str:
        figure = evidence.said(goal.metric, model, rule) if evidence.get(goal.metric, model, rule) else "not measured"
        return f"{evidence.phrase(goal.metric)} ({figure}; the aim is {evidence.demand(goal)})"

    return listed(map(one, evidence.missed(model, rule)), most=3)


def _nearest(evidence: Evidence, model: str, missing: list[str]) -> str:
    def distance(rule: str) -> tuple[int, float]:
        """The objectives missed, and by how much: in points for a share, and otherwise as a fraction of the aim."""
        total, goals = 0.0, evidence.missed(model, rule)
        for goal in goals:
            value = evidence.value(goal.metric, model, rule)
            gaps = [abs(value - aim) / (1 if evidence.is_share(goal.metric) else abs(aim) or 1) for aim in goal.aims]
            total += min(gaps) if math.isfinite(value) else 1e9
        return len(goals), total

    rule = min(missing, key=distance)
    level = [other for other in missing if other != rule and distance(other) == distance(rule)]
    if level:
        return f"{named([rule, *level])} are level. The first misses on {_shortcomings(evidence, model, rule)}."
    return f"{named([rule])} misses {'least, ' if len(missing) > 1 else ''}on {_shortcomings(evidence, model, rule)}."


def _close_calls(evidence: Evidence, model: str) -> str:
    """The rules that other random draws could move into, or out of, those that pass."""
    standing, goals = evidence.standing(model), evidence.about.objectives.values()
    passes = [rule for rule in standing.passing if any(evidence.close(goal, model, rule) for goal in goals)]
    misses = [r for r in standing.missing if all(evidence.close(g, model, r) for g in evidence.missed(model, r))]
    parts = [
        f"{named(rules)} {one if len(rules) == 1 else many}"
        for rules, one, many in ((passes, "passes", "pass"), (misses, "misses", "miss"))
        if rules
    ]
    return f"{', and '.join(parts)} by less than Monte Carlo error. Another run could reverse that." if parts else ""


def leads(evidence: Evidence, model: str, rule: str) -> bool:
    passing = evidence.standing(model).passing
    return rule in passing and evidence.tied(evidence.prize, model, rule, passing[0])


def _robustness(evidence: Evidence, best: str) -> str:
    models = list(evidence.about.models)
    passes = [model for model in models if best in evidence.standing(model).passing]
    firsts = [model for model in passes if leads(evidence, model, best)]

    def share(some: list[str]) -> str:
        everything = "both" if len(models) == 2 else f"all {len(models):,}"
        return everything if len(some) == len(models) else f"{len(some) or 'none'} of the {len(models):,}"

    alone, opening = len(evidence.about.rules) == 1, f"Taking the models one at a time, {named([best])}"
    if not evidence.about.objectives:
        return "" if alone else f"{opening} does best in {share(firsts)}."
    if len(firsts) == len(models) and not alone:
        return f"{opening} meets the objectives and does best in {share(firsts)}."
    text = f"{opening} meets the objectives in {share(passes)}"
    text += "." if alone or not passes else f", and does best in {share(firsts)}."
    if failing := [model for model in models if model not in passes]:
        text += f" It falls short in {named(failing)}." if passes and len(named(failing)) < 90 else ""
    return text
