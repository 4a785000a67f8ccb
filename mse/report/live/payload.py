"""A study as the page's script reads it. Rules and models are known by their positions."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from importlib import resources

import numpy as np

from mse._base.arrays import Array
from mse._base.settings import Table
from mse.evaluation.study import WHOLE
from mse.report.evidence import Evidence
from mse.report.evidence.estimates import COLLAPSE
from mse.report.live.statistics import ArrayStore, MetricArrays
from mse.report.outlook import FIRST_YEAR_LEVELS, LEAN, WORST, Outlook
from mse.report.sections import winner
from mse.report.sections.candidates import MOST_LISTED
from mse.report.sections.verdict import AFTER_THE_TABLE, vetoes

_SCRIPTS = ("estimates", "wording", "evidence", "verdict", "winner", "views", "plot", "controls")


def script() -> str:
    """Return the page's JavaScript, joined from its files."""
    folder = resources.files("mse.report") / "templates" / "live"
    return "\n".join((folder / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS)


def payload(evidence: Evidence, outlook: Outlook) -> Table | None:
    """Return the data that the page embeds as JSON for its script, or None if no rule ran."""
    if not evidence.marks.drawn():
        return None
    about = evidence.about
    key_metrics = evidence.metrics
    names = [name for name in about.metrics if name in key_metrics.of_objectives or evidence.estimates.has(name)]
    metric_entries = {name: _metric(evidence, name) for name in names}
    store = ArrayStore()
    outlook_entry = _outlook(outlook, store)
    _add_arrays(outlook, metric_entries, outlook_entry, store)
    return {
        "replicates": about.replicates,
        "years": about.years,
        "deterministic": about.deterministic,
        "reward": key_metrics.reward,
        "rankingMetric": key_metrics.ranking_metric,
        "risk": key_metrics.risk,
        "usual": key_metrics.usual,
        "mostListed": MOST_LISTED,
        "afterTheTable": AFTER_THE_TABLE,
        "rules": [_rule(outlook, name) for name in about.rules],
        "models": _models(evidence),
        "objectives": [asdict(objective) for objective in about.objectives.values()],
        "metrics": list(metric_entries.values()),
        "outlook": outlook_entry,
        "arrays": store.arrays,
    }


def _models(evidence: Evidence) -> list[Table]:
    """Return each model's label and weight, and the reason why it can support no verdict if there is one."""
    reasons = vetoes(evidence)
    return [
        {"label": evidence.labels.models[model], "weight": weight, "veto": reasons.get(model, "")}
        for model, weight in zip(evidence.about.models, _given_weights(evidence), strict=True)
    ]


def _given_weights(evidence: Evidence) -> list[float]:
    """Return the weights as the scenario has them, so that a reader's own can be copied back into it.

    If those are not in proportion to the shares that the study used, the shares are returned.
    """
    infos = evidence.about.models.values()
    given = [float(info.table.get("weight", 1)) for info in infos]
    shares = [info.weight for info in infos]
    total = sum(given)
    pairs = zip(given, shares, strict=True)
    in_proportion = all(math.isclose(weight, share * total, rel_tol=1e-12) for weight, share in pairs)
    return given if in_proportion else shares


def _rule(outlook: Outlook, rule: str) -> Table:
    """Return what the script knows of a rule, which is all that no reader's setting changes."""
    evidence = outlook.evidence
    mark = evidence.marks.of(rule)
    models = evidence.about.models
    return {
        "label": evidence.labels.rules[rule],
        "benchmark": evidence.standings.knows_truth(rule),
        "failedOn": [position for position, model in enumerate(models) if evidence.archive.failed(model, rule)],
        "searchCautions": winner.search_cautions(evidence, rule),
        "realQuota": winner.real_quota(outlook, rule),
        "setsFirstTac": outlook.sets_first_tac(rule),
        "toldTheTruth": winner.is_told_the_truth(evidence, rule),
        "soughtOnTheIndex": winner.was_sought_on_the_index(evidence, rule),
        "mark": {"colour": mark.colour, "outline": mark.outline, "hollow": mark.hollow},
    }


def _metric(evidence: Evidence, metric: str) -> Table:
    """Return how the script summarises, names and shows a metric. Its arrays are added later."""
    info = evidence.about.metrics[metric]
    scale = evidence.wording.scale(metric)
    ran = [rule for rule in evidence.about.rules if not evidence.archive.failed(WHOLE, rule)]
    return {
        "name": info.name,
        "kind": info.kind,
        "unit": info.unit,
        "statistic": info.statistic,
        "quantile": info.quantile,
        "definition": info.definition,
        "title": evidence.names.title(metric),
        "label": evidence.names.label(metric),
        "phrase": evidence.names.phrase(metric),
        "qualifier": evidence.names.qualifier(metric),
        "sign": evidence.metrics.sign(metric),
        "share": evidence.wording.is_share(metric),
        "divisor": scale.divisor,
        "shownUnit": scale.unit,
        "lastYear": info.window[1],
        "rankable": all(evidence.estimates.get(metric, WHOLE, rule) for rule in ran),
    }


def _outlook(outlook: Outlook, store: ArrayStore) -> Table:
    """Return the outlook's words and constants, and the positions of its arrays, which are added to the store.

    Those under the study's own weights always go in. A rule that failed has NaN.
    """
    evidence = outlook.evidence
    about = outlook.about
    keys = list(outlook.means(WHOLE, evidence.marks.drawn()[0]))

    def means(model: str, rule: str) -> list[float]:
        if evidence.archive.failed(model, rule):
            return [np.nan] * len(keys)
        return list(outlook.means(model, rule).values())

    def tail(metric: str, rule: str) -> float:
        return outlook.tail(metric, WHOLE, rule) if evidence.estimates.get(metric, WHOLE, rule) else np.nan

    def first_year_spread(rule: str) -> list[float]:
        if evidence.archive.failed(WHOLE, rule):
            return [np.nan] * len(FIRST_YEAR_LEVELS)
        return outlook.first_year_spread(WHOLE, rule)

    whole = store.add_regardless(np.array([means(WHOLE, rule) for rule in about.rules]))
    by_model = None
    if len(about.models) > 1:
        parts = (np.array([means(model, rule) for model in about.models]) for rule in about.rules)
        by_model = store.add(parts, most_bytes=store.room / 3)  # The metrics need the rest.
    tails = []
    for metric in outlook.tails:
        values = np.array([tail(metric, rule) for rule in about.rules])
        tails.append({"metric": metric, "whole": store.add_regardless(values)})
    spreads = np.array([first_year_spread(rule) for rule in about.rules])
    return {
        "keys": keys,
        "whole": whole,
        "byModel": by_model,
        "tails": tails,
        "firstYearSpread": {"levels": FIRST_YEAR_LEVELS, "whole": store.add_regardless(spreads)},
        "parties": [asdict(party) for party in outlook.parties],
        "limit": outlook.limit.words,
        "yearsLeftOut": winner.years_left_out(evidence),
        "firstYear": winner.first_year_in_words(outlook),
        "catchUnit": about.catch_unit,
        "worst": WORST,
        "lean": LEAN,
        "collapse": COLLAPSE,
        "same": winner.SAME,
        "rarely": winner.RARELY,
    }


def _add_arrays(outlook: Outlook, metric_entries: dict[str, Table], outlook_entry: Table, store: ArrayStore) -> None:
    """Add the metrics' arrays to the store while it has room, and write their positions into the entries.

    What matters most goes in first: values before errors, and the summary's metrics before the others.
    """
    evidence = outlook.evidence
    has_weights = len(evidence.about.models) > 1
    arrays = {name: MetricArrays(evidence, name, store) for name in metric_entries}
    in_summary = dict.fromkeys([*evidence.metrics.headline(WHOLE), "p_shortfall"])
    first = [name for name in in_summary if name in metric_entries]
    rest = [name for name in metric_entries if name not in first]

    for name, entry in metric_entries.items():
        entry["whole"] = arrays[name].add_whole()
        entry["width"] = arrays[name].years
    for names in (first, rest):
        if has_weights:
            for name in names:
                metric_entries[name]["byModel"] = arrays[name].add_by_model()
                metric_entries[name]["yearly"] = arrays[name].add_yearly()
        for name in names:
            metric_entries[name]["gaps"] = arrays[name].add_gaps()
    if not has_weights:
        return
    for name in first:
        metric_entries[name]["spread"] = arrays[name].add_spread()
    for tail in outlook_entry["tails"]:
        tail["replicates"] = arrays[tail["metric"]].add_replicates()
    outlook_entry["firstYearSpread"]["replicates"] = store.add(_first_year_values(outlook))
    for name in rest:
        metric_entries[name]["spread"] = arrays[name].add_spread()


def _first_year_values(outlook: Outlook) -> Iterator[Array]:
    """Yield each rule's first TAC on each model. A rule with a real quota needs none, and zeros take no room."""
    for rule in outlook.about.rules:
        for model in outlook.about.models:
            has_quota = rule in outlook.quotas
            yield np.zeros(outlook.archive.kept) if has_quota else outlook.first_year_values(model, rule)
