"""A study as the page's script reads it. Rules and models are known by their positions."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from importlib import resources

import numpy as np

from mse._base.arrays import Array
from mse._base.settings import Table
from mse.evaluation.study import WHOLE
from mse.report.evidence import COLLAPSE, Evidence
from mse.report.live.statistics import Statistics, Store
from mse.report.outlook import FIRST_YEAR_LEVELS, LEAN, WORST, Outlook
from mse.report.sections import winner
from mse.report.sections.candidates import MOST_LISTED
from mse.report.sections.verdict import AFTER_THE_TABLE, vetoes

_SCRIPTS = ("estimates", "wording", "verdict", "views", "controls")


def script() -> str:
    folder = resources.files("mse.report") / "templates" / "live"
    return "\n".join((folder / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS)


def payload(evidence: Evidence, outlook: Outlook) -> Table | None:
    """None if no rule ran, so that there is nothing to question."""
    about, store, refusals = evidence.about, Store(), vetoes(evidence)
    if not evidence.drawn():
        return None
    aimed = {goal.metric for goal in about.objectives.values()}
    metrics = {name: _metric(evidence, name) for name in about.metrics if name in aimed or evidence.has(name)}
    consequences = _outlook(outlook, store)
    _embed(outlook, metrics, consequences, store)
    weights = zip(about.models, _given_weights(evidence), strict=True)
    return {
        **{key: getattr(about, key) for key in ("replicates", "years", "deterministic")},
        **{key: getattr(evidence, key) for key in ("reward", "prize", "risk", "usual")},
        "mostListed": MOST_LISTED,
        "afterTheTable": AFTER_THE_TABLE,
        "rules": [_rule(outlook, name) for name in about.rules],
        "models": [{"label": evidence.labels.models[n], "weight": w, "veto": refusals.get(n, "")} for n, w in weights],
        "objectives": [asdict(goal) for goal in about.objectives.values()],
        "metrics": list(metrics.values()),
        "outlook": consequences,
        "arrays": store.arrays,
    }


def _given_weights(evidence: Evidence) -> list[float]:
    """As the scenario has them, so that a reader's own can be copied back into it."""
    infos = evidence.about.models.values()
    given, shares = [float(info.table.get("weight", 1)) for info in infos], [info.weight for info in infos]
    agree = all(math.isclose(one, share * sum(given), rel_tol=1e-12) for one, share in zip(given, shares, strict=True))
    return given if agree else shares


def _rule(outlook: Outlook, name: str) -> Table:
    evidence = outlook.evidence
    about = evidence.about
    mark = evidence.mark(name)
    return {
        "label": evidence.labels.rules[name],
        "benchmark": evidence.knows_truth(name),
        "failedOn": [n for n, model in enumerate(about.models) if evidence.archive.failed(model, name)],
        "notes": winner.own_notes(evidence, name),
        "realQuota": winner.real_quota(outlook, name),
        "setsFirstTac": outlook.sets_first_tac(name),
        "toldTheTruth": winner.is_told_the_truth(evidence, name),
        "soughtOnTheIndex": winner.was_sought_on_the_index(evidence, name),
        "mark": {"colour": mark.colour, "outline": mark.outline, "hollow": mark.hollow},
    }


def _metric(evidence: Evidence, name: str) -> Table:
    info, (divisor, unit) = evidence.about.metrics[name], evidence.scale(name)
    ran = [rule for rule in evidence.about.rules if not evidence.archive.failed(WHOLE, rule)]
    return {
        **{key: getattr(info, key) for key in ("name", "kind", "unit", "statistic", "quantile", "definition")},
        "title": evidence.name(name),
        "label": evidence.label(name),
        "phrase": evidence.phrase(name),
        "qualifier": evidence.qualifier(name),
        "sign": evidence.sign(name),
        "share": evidence.is_share(name),
        "divisor": divisor,
        "shownUnit": unit,
        "lastYear": info.window[1],
        "rankable": all(evidence.get(name, WHOLE, rule) for rule in ran),
    }


def _outlook(outlook: Outlook, store: Store) -> Table:
    evidence, about = outlook.evidence, outlook.about
    keys = list(outlook.means(WHOLE, evidence.drawn()[0]))

    def means(model: str, rule: str) -> list[float]:
        return [np.nan] * len(keys) if evidence.archive.failed(model, rule) else [*outlook.means(model, rule).values()]

    def tails(metric: str) -> list[float]:
        ran = evidence.get
        return [outlook.tail(metric, WHOLE, rule) if ran(metric, WHOLE, rule) else np.nan for rule in about.rules]

    def first_year(rule: str) -> list[float]:
        failed = evidence.archive.failed(WHOLE, rule)
        return [np.nan] * len(FIRST_YEAR_LEVELS) if failed else outlook.first_year_spread(WHOLE, rule)

    first_years = np.array([first_year(rule) for rule in about.rules])
    by_model = (np.array([means(model, rule) for model in about.models]) for rule in about.rules)
    return {
        "keys": keys,
        "whole": store.add([np.array([means(WHOLE, rule) for rule in about.rules])], most=np.inf),
        "byModel": store.add(by_model, most=store.room / 3) if len(about.models) > 1 else None,
        "tails": [{"metric": m, "whole": store.add([np.array(tails(m))], most=np.inf)} for m in outlook.tails],
        "firstYearSpread": {"levels": FIRST_YEAR_LEVELS, "whole": store.add([first_years], most=np.inf)},
        "parties": [asdict(party) for party in outlook.parties],
        "limit": outlook.limit.words,
        "yearsLeftOut": winner.years_left_out(evidence),
        "firstYear": winner.first_year(outlook),
        "catchUnit": about.catch_unit,
        "worst": WORST,
        "lean": LEAN,
        "collapse": COLLAPSE,
        "same": winner.SAME,
        "rarely": winner.RARELY,
    }


def _embed(outlook: Outlook, metrics: dict[str, Table], consequences: Table, store: Store) -> None:
    """What matters most goes in first: values before errors, and the summary's metrics before the others."""
    evidence = outlook.evidence
    each = {name: Statistics(evidence, name, store) for name in metrics}
    first = [name for name in dict.fromkeys([*evidence.headline(WHOLE), "p_shortfall"]) if name in metrics]
    rest, weighted = [name for name in metrics if name not in first], len(evidence.about.models) > 1
    for name, found in each.items():
        metrics[name] |= {"whole": found.whole(), "width": found.years}
    for names in (first, rest):
        for name in names if weighted else ():
            metrics[name] |= {"byModel": each[name].by_model(), "yearly": each[name].yearly()}
        for name in names:
            metrics[name]["gaps"] = each[name].gaps()
    if weighted:
        for name in first:
            metrics[name]["spread"] = each[name].spread()
        for tail in consequences["tails"]:
            tail["replicates"] = each[tail["metric"]].replicates()
        consequences["firstYearSpread"]["replicates"] = store.add(_first_year_values(outlook))
        for name in rest:
            metrics[name]["spread"] = each[name].spread()


def _first_year_values(outlook: Outlook) -> Iterator[Array]:
    """Yield each rule's first TAC on each model. A rule with a real quota needs none, and zeros take no room."""
    for rule in outlook.about.rules:
        for model in outlook.about.models:
            has_quota = rule in outlook.quotas
            yield np.zeros(outlook.archive.kept) if has_quota else outlook.first_year_values(model, rule)
