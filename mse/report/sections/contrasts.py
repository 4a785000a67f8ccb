"""Pairs of optimal policies that differ in one respect only, and so measure what that respect is worth."""

from dataclasses import dataclass
from itertools import permutations

from mse._base.settings import Table
from mse.report.evidence import Evidence

_SIDES = {"gears": ("unrestricted", "restricted"), "instrument": ("effort", "tac"), "controls": ("yearly", "constant")}
"""For each respect, its value in the policy that is measured, and in the baseline."""
_IRRELEVANT_KEYS = ("route", "training", "verbose", "label")
"""The keys of a problem that do not change what it asks for."""


@dataclass(frozen=True)
class Contrast:
    """Two optimal policies that were found for the same metric on the same model."""

    respect: str
    """The one key in which their problems differ."""
    rule: str
    baseline: str
    model: str
    metric: str


def contrasts(evidence: Evidence) -> list[Contrast]:
    """Return every pair of optimal policies that differ only in their gears, their instrument or their controls."""
    policies = _optimal_policies(evidence)
    pairs = []
    for respect, sides in _SIDES.items():
        for policy, baseline in permutations(policies, 2):
            if (policy[respect], baseline[respect]) == sides and _otherwise_alike(policy, baseline, respect):
                pairs.append(Contrast(respect, policy["rule"], baseline["rule"], policy["model"], policy["objective"]))
    return pairs


def _optimal_policies(evidence: Evidence) -> list[Table]:
    """Return, for each optimal policy that has a result, the keys of its problem with its rule, model and objective."""
    table = evidence.table("policies")
    if table is None:
        return []
    problems = evidence.about.scenario.get("optimise", {})
    policies = []
    for row in table[table.status == "optimal"].to_dict("records"):
        metric = row["objective_name"]
        if evidence.estimates.get(metric, row["model"], row["rule"]):
            stated = problems.get(row["problem"], {})
            policy = {key: value for key, value in stated.items() if key not in _IRRELEVANT_KEYS}
            policy |= {key: row[key] for key in ("rule", "model", *_SIDES)}
            policy["objective"] = metric
            policies.append(policy)
    return policies


def _otherwise_alike(policy: Table, other: Table, respect: str) -> bool:
    """Return whether two policies agree in all but one respect. A key that is empty or zero counts as not given."""
    keys = {*policy, *other} - {respect, "rule"}
    return all((policy.get(key) or None) == (other.get(key) or None) for key in keys)


def shares_of_npv(evidence: Evidence, part: str) -> dict[str, str]:
    """Return the name of the metric that gives each gear's NPV, or each nation's. `part` is "gear" or "nation"."""
    all_years = (1, evidence.about.years)
    return {
        info.options[part]: name
        for name, info in evidence.about.metrics.items()
        if info.kind == "npv" and part in info.options and info.window == all_years and evidence.estimates.has(name)
    }
