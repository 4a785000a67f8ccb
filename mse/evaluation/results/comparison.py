"""The table that compares rules at a glance, in a terminal or a notebook."""

import math

import pandas as pd

from mse._base.words import counted, with_error
from mse.evaluation.results.archive import About, Archive
from mse.evaluation.study import WHOLE
from mse.metrics.base import MetricInfo
from mse.metrics.estimates import Estimate

_HEADLINE = ("npv", "mean_catch", "catch_variation", "p_green", "risk_ever", "final_biomass")


def shown(found: Estimate | None, info: MetricInfo, scale: float = 1.0) -> str:
    """A figure with its error. A probability of 0 or 1 is given as the bound that the sample supports."""
    if found is None:
        return "n/a"
    if info.unit == "years" and math.isinf(found.value):
        return f"more than {info.window[1]}"
    if info.unit == "probability":
        if found.value in (0, 1) and found.se > 0:
            return f"0% (< {100 * found.high:.2g}%)" if found.value == 0 else f"100% (> {_under_100(found.low)}%)"
        return _percent(found)
    if info.kind == "catch_variation":
        return _percent(found)
    if info.unit == "ratio" and 0 < found.value <= found.high < 1e-3:
        return "< 0.001"
    value, error = with_error(found.value / scale, found.se / scale)
    return f"{value} ± {error}" if error else value


def _percent(found: Estimate) -> str:
    value, error = with_error(round(100 * found.value, 8), round(100 * found.se, 8))
    return f"{value}% ± {error}" if error else f"{value}%"


def _under_100(share: float) -> str:
    return f"{100 - float(f'{100 * (1 - share):.2g}'):.10g}"


def scale_and_unit(about: About, info: MetricInfo, values: list[float]) -> tuple[float, str]:
    """The divisor and the unit with which a metric is displayed."""
    if info.unit == "money":
        large = max((abs(value) for value in values if math.isfinite(value)), default=0) >= 1e7
        return (1e6, f"million {about.currency}".strip()) if large else (1.0, about.currency)
    return 1.0, {"catch": about.catch_unit, "probability": "", "ratio": ""}.get(info.unit, info.unit)


def heading(about: About) -> str:
    size = "no noise" if about.deterministic else f"{counted(about.replicates, 'replicate')}, seed {about.seed}"
    facts = f"{counted(len(about.rules), 'rule')} on {counted(len(about.models), 'model')}, {about.years} years, {size}"
    return f"{about.title}: {facts}" if about.title else facts


def headline(about: About) -> list[str]:
    """The metrics to show first. An objective's metric takes the place of its plain form."""
    aimed = {goal.metric: about.metrics[goal.metric].kind for goal in about.objectives.values()}
    names = [name for name in _HEADLINE if name in about.metrics and (name in aimed or name not in aimed.values())]
    return list(dict.fromkeys([*names, *aimed]))


def comparison(archive: Archive) -> pd.DataFrame:
    """Text cells for the weighted whole: a row a rule."""
    about = archive.about
    columns, found = {}, {}
    for name in headline(about):
        info = about.metrics[name]
        found[name] = [archive.estimate(name, WHOLE, rule) for rule in about.rules]
        if any(found[name]):
            scale, unit = scale_and_unit(about, info, [each.value for each in found[name] if each])
            columns[f"{name} ({unit})" if unit else name] = [shown(each, info, scale) for each in found[name]]

    def verdict(position: int, rule: str) -> str:
        met = [goal.met(found[goal.metric][position]) for goal in about.objectives.values()]
        return "failed" if archive.failed(WHOLE, rule) else f"{sum(met)} of {len(met)}"

    if about.objectives:
        columns["objectives met"] = [verdict(position, rule) for position, rule in enumerate(about.rules)]
    return pd.DataFrame(columns, index=pd.Index(list(about.rules), name="rule"))


def as_text(archive: Archive) -> str:
    about, table = archive.about, comparison(archive)
    rows = [["rule", *table.columns], *([str(rule), *cells] for rule, *cells in table.itertuples())]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *(cell.rjust(w) for cell, w in zip(row[1:], widths[1:], strict=True))])
        for row in rows
    ]
    legend = ["Weighted over the models."] * (len(about.models) > 1)
    legend += ["± is one Monte Carlo standard error."] * (not about.deterministic)
    return "\n".join([heading(about), "", *lines, "", " ".join(legend)]).rstrip()
