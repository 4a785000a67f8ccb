"""The answer to the council's question, as plain sentences made from the numbers.

`live/verdict.js` writes the same sentences for a reader's own settings, and a test in a browser holds the two together.
A function that returns sentences returns an empty text where it has nothing to say.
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
_MOST_REASONS = 3
"""A verdict that is withheld gives no more reasons than this."""
_MOST_DISTORTION = 0.25
"""The fraction by which the gap between two rounded figures may differ from the true gap, and still be quoted."""
_LARGEST_RELATIVE_GAP = 3
"""A gap of this many times its baseline, or more, is not also given as a percentage."""
_UNMEASURED_SHORTFALL = 1e9
"""The shortfall on an objective that has no finite value, which puts a rule behind any that has one."""
_MOST_NAMED = 4
"""The headline names the rules that pass only if there are no more than this."""
_LONGEST_RULE_LIST = 110
_LONGEST_MODEL_LIST = 90
"""A list of names that has this many characters, or more, is left out of its sentence."""


@dataclass(frozen=True)
class Verdict:
    """Which candidates meet the objectives, which does best, and how sure that is."""

    headline: str
    points: dict[str, str]
    """Sentences, by the question that they answer."""
    cautions: list[str] = field(default_factory=list)
    """Those on the best candidate."""


def vetoes(evidence: Evidence) -> dict[str, str]:
    """Return, for each model that can support no verdict, a sentence that says why.

    This is the one place for a refusal. While such a model has any weight, the study's or a reader's, no rule is best.
    """
    first_objections = {}
    for model in evidence.about.models:
        for name, objections in evidence.undefended(model).items():
            first_objections[name] = objections[0]
    reasons = {}
    for model, objection in first_objections.items():
        alike = [other for other in first_objections if first_objections[other] == objection]
        reasons[model] = f"The fit of {evidence.labels.models.named(alike, most=3)} cannot be defended. {objection}"
    return reasons


def verdict(evidence: Evidence, model: str = WHOLE, outlook: Outlook | None = None) -> Verdict:
    """Return the verdict on a model. With an outlook, it also tells what the best candidate risks and whom it costs."""
    members = evidence.archive.members(model)
    reasons = [reason for name, reason in vetoes(evidence).items() if name in members]
    if reasons:
        distinct = list(dict.fromkeys(reasons))[:_MOST_REASONS]
        return Verdict("No candidate can be called best on this evidence.", {"Why not": " ".join(distinct)})

    standing = evidence.standings.on(model)
    points = {}
    cautions = []
    if standing.passing:
        best, *others = standing.passing
        points["Which does best"] = _which_is_best(evidence, model, best, others)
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
        points["Which comes nearest"] = _nearest_miss(evidence, model, standing.missing)
    points["Too close to call"] = _close_calls(evidence, model)
    if standing.failed:
        points["Not ranked"] = f"{evidence.named(standing.failed)} failed to run, so there are no results to rank."
    answered = {question: text for question, text in points.items() if text}
    return Verdict(_headline(evidence, model), answered, cautions)


def _headline(evidence: Evidence, model: str) -> str:
    """Return the sentence that says how many of the candidates meet the objectives."""
    standing = evidence.standings.on(model)
    passing = standing.passing
    if not passing and not standing.missing:
        return "No rule that managers could follow has results to compare."
    objective_count = len(evidence.about.objectives)
    if not objective_count:
        return "No objectives were set, so no candidate is ruled out."
    for metric in evidence.metrics.of_objectives:
        if not evidence.estimates.has(metric, model):
            return f"No candidate can be passed, as {evidence.names.phrase(metric)} cannot be measured on these models."

    objectives = {1: "the objective", 2: "both objectives"}.get(objective_count, f"all {objective_count} objectives")
    total = evidence.standings.candidate_count
    if total == 1:
        verb = "meets" if passing else "does not meet"
        return f"The only candidate, {evidence.named(standing.order[:1])}, {verb} {objectives}."
    if not passing:
        return f"No candidate meets {objectives}."
    if len(passing) == total:
        everyone = "Both" if total == 2 else f"All {total:,}"
        return f"{everyone} candidates meet {objectives}."
    verb = "meets" if len(passing) == 1 else "meet"
    text = f"{len(passing):,} of the {total:,} candidates {verb} {objectives}"
    names = evidence.named(passing)
    if len(passing) <= _MOST_NAMED and len(names) < _LONGEST_RULE_LIST:
        text += f": {names}"
    return f"{text}."


def _which_is_best(evidence: Evidence, model: str, best: str, others: list[str]) -> str:
    """Return sentences that give the best candidate's score, and its margin over the others that pass."""
    metric = evidence.metrics.ranking_metric
    name = evidence.named([best])
    figure = evidence.wording.figure_with_unit(metric, model, best)
    phrase = evidence.names.phrase(metric)
    some_miss = bool(evidence.standings.on(model).missing)

    caveats = ""
    if evidence.about.metrics[metric].unit == "money" and evidence.estimates.value(metric, model, best) < 0:
        caveats += " That is a loss."
    if not evidence.about.objectives and metric == evidence.metrics.reward:
        caveats += " This takes no account of safety."

    if not others:
        subject = f"{name} is the only one that qualifies. It" if some_miss else name
        return f"{subject} scores {figure} on {phrase}.{caveats}"
    among = "Of those, " if some_miss else ""
    higher_is_better = evidence.metrics.sign(metric) > 0
    highest = "highest" if higher_is_better else "lowest"
    tied = [rule for rule in others if evidence.estimates.tied(metric, model, best, rule)]
    if tied:
        return f"{among}{evidence.named([best, *tied])} share the {highest} {phrase}, {figure}.{caveats}"
    more = "more" if higher_is_better else "less"
    size = margin(evidence, metric, model, best, others[0])
    lead = f"{size} {more} than" if size else "ahead of"
    runner_up = evidence.named(others[:1])
    return f"{among}{name} has the {highest} {phrase}, {figure}: {lead} the runner-up, {runner_up}.{caveats}"


def margin(evidence: Evidence, metric: str, model: str, rule: str, baseline: str) -> str:
    """Return the size of a gap, as a reader gets it by subtracting the two figures that are shown.

    Where their rounding would distort the gap by over a quarter, it is given from the unrounded figures, and says so.
    """
    wording = evidence.wording
    value = evidence.estimates.value(metric, model, rule)
    base = evidence.estimates.value(metric, model, baseline)
    difference = evidence.estimates.gap(metric, model, rule, baseline).difference
    size = abs(value - base)
    if difference is None or not math.isfinite(size):
        return ""

    factor = wording.factor(metric)
    own_places = wording.places(metric, model, rule)
    base_places = wording.places(metric, model, baseline)
    shown_value = nearest(value * factor, own_places) / factor
    shown_base = nearest(base * factor, base_places) / factor
    shown_size = abs(shown_value - shown_base)
    places = max(own_places, base_places)
    asides = []
    if abs(shown_size - size) <= _MOST_DISTORTION * size:
        size = shown_size
        base = shown_base
    else:
        places = max(places, places_alone(size * factor, difference.se * factor, 2))
        asides.append("before rounding")
    if not wording.is_share(metric) and size < _LARGEST_RELATIVE_GAP * base:
        asides.insert(0, f"{rounded(100 * size / base, 0, 2)}%")
    text = wording.to_places(metric, size, places, gap=True)
    return f"{text} ({', '.join(asides)})" if asides else text


def _lead(evidence: Evidence, model: str, best: str, runner_up: str) -> str:
    """Return a sentence on whether Monte Carlo error could explain the best candidate's lead."""
    metric = evidence.metrics.ranking_metric
    difference, is_clear = evidence.estimates.gap(metric, model, best, runner_up)
    if difference is None or evidence.estimates.tied(metric, model, best, runner_up):
        return ""
    if evidence.about.deterministic:
        return "This run has no noise, so the gap has no Monte Carlo error. It may not survive in a noisy world."
    if evidence.about.replicates == 1:
        return "With a single simulated future, there is no telling whether the gap is luck."
    if not (math.isfinite(difference.value) and math.isfinite(difference.se)):
        return "The Monte Carlo error of this gap cannot be measured."
    if difference.se <= 1e-9 * abs(difference.value):
        return "The gap has no Monte Carlo error that these futures can show."
    half_width = difference.high - difference.value
    places = places_alone(half_width * evidence.wording.factor(metric), 0, 2)
    error = evidence.wording.to_places(metric, half_width, places, gap=True)
    if is_clear:
        return f"The gap is real: the luck of the simulation (Monte Carlo error) explains up to about {error}."
    return f"The gap is within Monte Carlo error: luck alone could explain {error}, so treat the two as level."


def _cost(evidence: Evidence, model: str, best: str, runner_up: str) -> str:
    """Return a sentence on the headline metrics on which the best candidate is clearly worse than the runner-up."""
    wording = evidence.wording
    worse = []
    for metric in evidence.metrics.headline(model):
        difference, is_clear = evidence.estimates.gap(metric, model, best, runner_up)
        if difference is None:
            continue
        is_worse = difference.value * evidence.metrics.sign(metric) < 0
        if not (is_worse and (is_clear or math.isinf(difference.value))):
            continue
        own_figure = wording.figure(metric, model, best)
        if own_figure != wording.figure(metric, model, runner_up):
            other_figure = wording.figure_with_unit(metric, model, runner_up)
            worse.append(f"{evidence.names.phrase(metric)} ({own_figure} against {other_figure})")
    name = evidence.named([best])
    other_name = evidence.named([runner_up])
    if not worse:
        return f"{name} is not clearly worse than {other_name} on any statistic in the table."
    return f"{name} does worse than {other_name} on {listed(worse, most=4)}."


def _forgone(evidence: Evidence, model: str, best: str, missing: list[str]) -> str:
    """Return a sentence on what would be gained by the top scorer among the rules that miss an objective."""
    metric = evidence.metrics.ranking_metric
    sign = evidence.metrics.sign(metric)
    top_scorer = max(missing, key=lambda rule: steady(sign * evidence.estimates.value(metric, model, rule)))
    difference, is_clear = evidence.estimates.gap(metric, model, top_scorer, best)
    if difference is None or not is_clear or difference.value * sign < 0:
        return ""
    size = margin(evidence, metric, model, top_scorer, best)
    if not size:
        return ""
    gain = f"add {size} to" if sign > 0 else f"take {size} off"
    misses = _shortcomings(evidence, model, top_scorer)
    return f"{evidence.named([top_scorer])} would {gain} {evidence.names.phrase(metric)}, but it misses on {misses}."


def _shortcomings(evidence: Evidence, model: str, rule: str) -> str:
    """Return a list for a sentence of the objectives that a rule misses, each with its figure and what was asked."""
    misses = []
    for objective in evidence.standings.missed(model, rule):
        metric = objective.metric
        figure = "not measured"
        if evidence.estimates.get(metric, model, rule):
            figure = evidence.wording.figure_with_unit(metric, model, rule)
        misses.append(f"{evidence.names.phrase(metric)} ({figure}; the aim is {evidence.wording.demand(objective)})")
    return listed(misses, most=3)


def _shortfall(evidence: Evidence, objective: ObjectiveInfo, model: str, rule: str) -> float:
    """Return a rule's distance from an objective's nearer threshold: as it is for a share, and else as a fraction."""
    value = evidence.estimates.value(objective.metric, model, rule)
    if not math.isfinite(value):
        return _UNMEASURED_SHORTFALL
    distances = []
    for threshold in objective.thresholds:
        distance = abs(value - threshold)
        if threshold != 0 and not evidence.wording.is_share(objective.metric):
            distance /= abs(threshold)
        distances.append(distance)
    return min(distances)


def _nearest_miss(evidence: Evidence, model: str, missing: list[str]) -> str:
    """Return a sentence on the rule that misses the fewest objectives, and those by the least."""

    def count_and_shortfall(rule: str) -> tuple[int, float]:
        missed = evidence.standings.missed(model, rule)
        total = sum(_shortfall(evidence, objective, model, rule) for objective in missed)
        return len(missed), nearest(total, 9)

    distances = {rule: count_and_shortfall(rule) for rule in missing}
    least = min(distances.values())
    nearest_rules = [rule for rule in missing if distances[rule] == least]
    names = evidence.named(nearest_rules)
    misses = _shortcomings(evidence, model, nearest_rules[0])
    if len(nearest_rules) > 1:
        return f"{names} are level. The first misses on {misses}."
    if len(missing) > 1:
        return f"{names} misses least, on {misses}."
    return f"{names} misses on {misses}."


def _close_calls(evidence: Evidence, model: str) -> str:
    """Return sentences on the rules that other random draws could move into, or out of, those that pass."""
    standings = evidence.standings
    objectives = evidence.about.objectives.values()
    barely_pass = [
        rule
        for rule in standings.on(model).passing
        if any(standings.close(objective, model, rule) for objective in objectives)
    ]
    barely_miss = [
        rule
        for rule in standings.on(model).missing
        if all(standings.close(objective, model, rule) for objective in standings.missed(model, rule))
    ]
    parts = []
    if barely_pass:
        verb = "passes" if len(barely_pass) == 1 else "pass"
        parts.append(f"{evidence.named(barely_pass)} {verb}")
    if barely_miss:
        verb = "misses" if len(barely_miss) == 1 else "miss"
        parts.append(f"{evidence.named(barely_miss)} {verb}")
    if not parts:
        return ""
    return f"{', and '.join(parts)} by less than Monte Carlo error. Another run could reverse that."


def _robustness(evidence: Evidence, best: str) -> str:
    """Return sentences that count the models in which the overall best meets the objectives, and does best."""
    models = list(evidence.about.models)
    passes_in = [model for model in models if best in evidence.standings.on(model).passing]
    leads_in = [model for model in passes_in if evidence.standings.leads(model, best)]
    passes = _out_of(len(passes_in), len(models))
    leads = _out_of(len(leads_in), len(models))
    has_rivals = len(evidence.about.rules) > 1
    opening = f"Taking the models one at a time, {evidence.named([best])}"
    if not evidence.about.objectives:
        return f"{opening} does best in {leads}." if has_rivals else ""
    if has_rivals and len(leads_in) == len(models):
        return f"{opening} meets the objectives and does best in {leads}."
    text = f"{opening} meets the objectives in {passes}"
    if has_rivals and passes_in:
        text += f", and does best in {leads}"
    text += "."
    failing = evidence.labels.models.named(model for model in models if model not in passes_in)
    if passes_in and failing and len(failing) < _LONGEST_MODEL_LIST:
        text += f" It falls short in {failing}."
    return text


def _out_of(count: int, total: int) -> str:
    """Return a count out of a total, as in "none of the 3", "2 of the 3", "all 3" or "both"."""
    if count == total:
        return "both" if total == 2 else f"all {total:,}"
    return f"{count or 'none'} of the {total:,}"
