"""Pairs of optimal policies that differ in one respect only, and so measure what that respect is worth."""

from dataclasses import dataclass
from itertools import permutations

from mse._base.settings import Table
from mse.report.evidence import Evidence

_FREER = {"gears": ("unrestricted", "restricted"), "instrument": ("effort", "tac"), "controls": ("yearly", "constant")}
_NO_PART = ("route", "training", "verbose", "label")


@dataclass(frozen=True)
class Contrast:
    respect: str
    rule: str
    baseline: str
    model: str
    metric: str


def contrasts(evidence: Evidence) -> list[Contrast]:
    if (table := evidence.table("policies")) is None:
        return []
    stated = evidence.about.scenario.get("optimise", {})
    policies: list[Table] = []
    for row in table[table.status == "optimal"].to_dict("records"):
        metric = row["objective_name"]
        if metric in evidence.about.metrics and evidence.get(metric, row["model"], row["rule"]):
            limits = {key: value for key, value in stated.get(row["problem"], {}).items() if key not in _NO_PART}
            policies.append(limits | {key: row[key] for key in ("rule", "model", *_FREER)} | {"objective": metric})
    return [
        Contrast(respect, one["rule"], other["rule"], one["model"], one["objective"])
        for respect, sides in _FREER.items()
        for one, other in permutations(policies, 2)
        if (one[respect], other[respect]) == sides
        and all((one.get(key) or None) == (other.get(key) or None) for key in {*one, *other} - {respect, "rule"})
    ]


def shares_of_npv(evidence: Evidence, part: str) -> dict[str, str]:
    """The metric of each gear, or of each nation."""
    whole = (1, evidence.about.years)
    return {
        info.options[part]: name
        for name, info in evidence.about.metrics.items()
        if info.kind == "npv" and part in info.options and info.window == whole and evidence.has(name)
    }
