"""The answer to the council's question, as plain sentences made from the numbers.

`live/verdict.js` writes the same sentences for a reader's own settings, and a test in a browser holds the two together.
"""

import math
from dataclasses import dataclass, field

from mse._base.numbers import nearest, places_alone, rounded, steady
from mse._base.words import listed
from mse.evaluation.results.archive import ObjectiveInfo
from mse.evaluation.study import WHOLE
from mse.report.evidence import Evidence
from mse.report.outlook import Outlook
from mse.report.sections.winner import consequences, own_cautions

AFTER_THE_TABLE = ("What it costs", "Does it hold", "Price of the objectives")
"""The questions that a page answers below its table, so that the others fit on the first screen."""
_DISTORTED = 0.25


@dataclass(frozen=True)
class Verdict:
    headline: str
    points: dict[str, str]
    """Sentences, by the question that they answer."""
    cautions: list[str] = field(default_factory=list)
    """On the best candidate."""


def vetoes(evidence: Evidence) -> dict[str, str]:
    """For each model that can support no verdict, a sentence that says why.

    This is the one place for a refusal. While such a model has any weight, the study's or a reader's, no rule is best.
    """
    first = {name: lines[0] for model in evidence.about.models for name, lines in evidence.undefended(model).items()}
    alike = {line: [name for name in first if first[name] == line] for line in first.values()}
    return {
        name: f"The fit of {evidence.labels.models.named(alike[line], most=3)} cannot be defended. {line}"
        for name, line in first.items()
    }


def verdict(evidence: Evidence, model: str = WHOLE, outlook: Outlook | None = None) -> Verdict:
    """With an outlook, it also tells what the best candidate risks and whom it costs."""
    members = evidence.archive.members(model)
    if reasons := list(dict.fromkeys(why for name, why in vetoes(evidence).items() if name in members)):
        return Verdict("No candidate can be called best on this evidence.", {"Why not": " ".join(reasons[:3])})
    standing, points, cautions = evidence.standing(model), {}, []
    if standing.passing:
        best, *others = standing.passing
        points["Which does best"] = _best(evidence, model, best, others)
        if others:
            points["Is the lead real"] = _lead(evidence, model, best, others[0])
        if outlook:
            points |= consequences(outlook, model, best)
        if others:
            points["What it costs"] = _cost(evidence, model, best, others[0])
        if model == WHOLE and len(evidence.about.models) > 1:
            points["Does it hold"] = _robustness(evidence, best)
        if standing.missing:
            points["Price of the objectives"] = _forgone(evidence, model, best, standing.missing)
        cautions = own_cautions(evidence, model, best)
    elif standing.missing:
        points["Which comes nearest"] = _nearest(evidence, model, standing.missing)
    points["Too close to call"] = _close_calls(evidence, model)
    if standing.failed:
        points["Not ranked"] = f"{evidence.named(standing.failed)} failed to run, so there are no results to rank."
    return Verdict(_headline(evidence, model), {question: text for question, text in points.items() if text}, cautions)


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
        only = evidence.named(standing.order[:1])
        return f"The only candidate, {only}, {'meets' if passing else 'does not meet'} {every}."
    if not passing:
        return f"No candidate meets {every}."
    if len(passing) == total:
        return f"{'Both' if total == 2 else f'All {total:,}'} candidates meet {every}."
    start = f"{len(passing):,} of the {total:,} candidates {'meets' if len(passing) == 1 else 'meet'} {every}"
    names = evidence.named(passing)
    return f"{start}: {names}." if len(passing) <= 4 and len(names) < 110 else f"{start}."


def _best(evidence: Evidence, model: str, best: str, others: list[str]) -> str:
    prize, name = evidence.prize, evidence.named([best])
    figure, phrase = evidence.said(prize, model, best), evidence.phrase(prize)
    money = evidence.about.metrics[prize].unit == "money"
    loss = " That is a loss." * (money and evidence.value(prize, model, best) < 0)
    loss += " This takes no account of safety." * (not evidence.about.objectives and prize == evidence.reward)
    if not others:
        alone = " is the only one that qualifies. It" * bool(evidence.standing(model).missing)
        return f"{name}{alone} scores {figure} on {phrase}.{loss}"
    among = "Of those, " if evidence.about.objectives and evidence.standing(model).missing else ""
    top, more = ("highest", "more") if evidence.sign(prize) > 0 else ("lowest", "less")
    if level := [rule for rule in others if evidence.tied(prize, model, best, rule)]:
        return f"{among}{evidence.named([best, *level])} share the {top} {phrase}, {figure}.{loss}"
    lead = f"{by} {more} than" if (by := margin(evidence, prize, model, best, others[0])) else "ahead of"
    return f"{among}{name} has the {top} {phrase}, {figure}: {lead} the runner-up, {evidence.named(others[:1])}.{loss}"


def margin(evidence: Evidence, metric: str, model: str, rule: str, baseline: str) -> str:
    """Return the size of a gap, as a reader gets it by subtracting the two figures that are shown.

    Where their rounding would distort the gap by over a quarter, it is given from the unrounded figures, and says so.
    """
    value = evidence.value(metric, model, rule)
    base = evidence.value(metric, model, baseline)
    gap, _ = evidence.gap(metric, model, rule, baseline)
    size = abs(value - base)
    if gap is None or not math.isfinite(size):
        return ""
    factor = evidence.factor(metric)
    own_places = evidence.places(metric, model, rule)
    base_places = evidence.places(metric, model, baseline)
    shown_base = nearest(base * factor, base_places) / factor
    shown_size = abs(nearest(value * factor, own_places) / factor - shown_base)
    places = max(own_places, base_places)
    remarks = []
    if abs(shown_size - size) <= _DISTORTED * size:
        size = shown_size
        base = shown_base
    else:
        places = max(places, places_alone(size * factor, gap.se * factor, 2))
        remarks.append("before rounding")
    if not evidence.is_share(metric) and size < 3 * base:
        remarks.insert(0, f"{rounded(100 * size / base, 0, 2)}%")
    text = evidence.to_places(metric, size, places, gap=True)
    return f"{text} ({', '.join(remarks)})" if remarks else text


def _lead(evidence: Evidence, model: str, best: str, second: str) -> str:
    prize = evidence.prize
    gap, clear = evidence.gap(prize, model, best, second)
    if gap is None or evidence.tied(prize, model, best, second):
        return ""
    if evidence.about.deterministic:
        return "This run has no noise, so the gap has no Monte Carlo error. It may not survive in a noisy world."
    if evidence.about.replicates == 1:
        return "With a single simulated future, there is no telling whether the gap is luck."
    if not math.isfinite(gap.se + gap.value):
        return "The Monte Carlo error of this gap cannot be measured."
    if gap.se <= 1e-9 * abs(gap.value):
        return "The gap has no Monte Carlo error that these futures can show."
    reach = gap.high - gap.value
    error = evidence.to_places(prize, reach, places_alone(reach * evidence.factor(prize), 0, 2), gap=True)
    if clear:
        return f"The gap is real: the luck of the simulation (Monte Carlo error) explains up to about {error}."
    return f"The gap is within Monte Carlo error: luck alone could explain {error}, so treat the two as level."


def _cost(evidence: Evidence, model: str, best: str, second: str) -> str:
    worse = []
    for metric in evidence.headline(model):
        gap, clear = evidence.gap(metric, model, best, second)
        if gap is None or not gap.value * evidence.sign(metric) < 0:
            continue
        ours, theirs = (evidence.figure(metric, model, rule) for rule in (best, second))
        if (clear or math.isinf(gap.value)) and ours != theirs:
            worse.append(f"{evidence.phrase(metric)} ({ours} against {evidence.said(metric, model, second)})")
    one, other = evidence.named([best]), evidence.named([second])
    if not worse:
        return f"{one} is not clearly worse than {other} on any statistic in the table."
    return f"{one} does worse than {other} on {listed(worse, most=4)}."


def _forgone(evidence: Evidence, model: str, best: str, missing: list[str]) -> str:
    prize, sign = evidence.prize, evidence.sign(evidence.prize)
    richest = max(missing, key=lambda rule: steady(sign * evidence.value(prize, model, rule)))
    gap, clear = evidence.gap(prize, model, richest, best)
    if gap is None or not clear or gap.value * sign < 0 or not (by := margin(evidence, prize, model, richest, best)):
        return ""
    gain = f"add {by} to" if sign > 0 else f"take {by} off"
    misses = _shortcomings(evidence, model, richest)
    return f"{evidence.named([richest])} would {gain} {evidence.phrase(prize)}, but it misses on {misses}."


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
        return len(goals), nearest(total, 9)

    rule = min(missing, key=distance)
    misses = _shortcomings(evidence, model, rule)
    if level := [other for other in missing if other != rule and distance(other) == distance(rule)]:
        return f"{evidence.named([rule, *level])} are level. The first misses on {misses}."
    return f"{evidence.named([rule])} misses {'least, ' if len(missing) > 1 else ''}on {misses}."


def _close_calls(evidence: Evidence, model: str) -> str:
    """The rules that other random draws could move into, or out of, those that pass."""
    standing, goals = evidence.standing(model), evidence.about.objectives.values()
    passes = [rule for rule in standing.passing if any(evidence.close(goal, model, rule) for goal in goals)]
    misses = [r for r in standing.missing if all(evidence.close(g, model, r) for g in evidence.missed(model, r))]
    parts = [
        f"{evidence.named(rules)} {one if len(rules) == 1 else many}"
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

    alone, opening = len(evidence.about.rules) == 1, f"Taking the models one at a time, {evidence.named([best])}"
    if not evidence.about.objectives:
        return "" if alone else f"{opening} does best in {share(firsts)}."
    if len(firsts) == len(models) and not alone:
        return f"{opening} meets the objectives and does best in {share(firsts)}."
    text = f"{opening} meets the objectives in {share(passes)}"
    text += "." if alone or not passes else f", and does best in {share(firsts)}."
    failing = evidence.labels.models.named(model for model in models if model not in passes)
    return text + f" It falls short in {failing}." * bool(passes and 0 < len(failing) < 90)
