"""An archive as tidy tables."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from mse._base.arrays import Array
from mse.evaluation.results.archive import Archive
from mse.evaluation.study import WHOLE
from mse.loop.record import EVENT_MEANINGS, VARIABLES, Event
from mse.metrics.estimates import Estimate, Mixture

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}


def _numbers(found: Estimate | None) -> tuple[float, ...]:
    return (found.value, found.se, found.low, found.high) if found else (np.nan,) * 4


def metric_table(archive: Archive, names: Iterable[str]) -> pd.DataFrame:
    """A metric that does not apply to a model has no row. One of a failed run has an empty row."""
    names, about, rows = list(names), archive.about, []
    alone = [name for name, info in about.models.items() if info.weight == 1]
    for rule in about.rules:
        for metric in names:
            found = {model: archive.estimate(metric, model, rule) for model in about.models}
            found[WHOLE] = found[alone[0]] if alone else archive.estimate(metric, WHOLE, rule)
            for model, result in found.items():
                if result or archive.failed(model, rule) or about.metrics[metric].kind != "npv":
                    rows.append((model, rule, metric, *_numbers(result)))
    order = {name: position for position, name in enumerate([*about.models, WHOLE])}
    rows.sort(key=lambda row: order[str(row[0])])
    return pd.DataFrame(rows, columns=["model", "rule", "metric", "value", "se", "low", "high"])


def difference_table(archive: Archive, baseline: str) -> pd.DataFrame:
    rows = [
        (model, rule, baseline, metric, found.value, found.se)
        for model in (*archive.about.models, WHOLE)
        for rule in archive.about.rules
        for metric in archive.about.metrics
        if rule != baseline and (found := archive.difference(metric, model, rule, baseline))
    ]
    return pd.DataFrame(rows, columns=["model", "rule", "baseline", "metric", "value", "se"])


def objective_table(archive: Archive) -> pd.DataFrame:
    """`close` marks a verdict that Monte Carlo error could overturn."""
    rows = []
    for model in (*archive.about.models, WHOLE):
        for rule in archive.about.rules:
            for name, goal in archive.about.objectives.items():
                found = archive.estimate(goal.metric, model, rule)
                asked = goal.metric, goal.at_least, goal.at_most
                rows.append((model, rule, name, *asked, *_numbers(found)[:2], goal.met(found), goal.close(found)))
    columns = ["model", "rule", "objective", "metric", "at_least", "at_most", "value", "se", "met", "close"]
    return pd.DataFrame(rows, columns=columns).astype({"at_least": float, "at_most": float})


def event_table(archive: Archive) -> pd.DataFrame:
    total = archive.about.replicates * archive.about.years
    rows = [
        (model, rule, str(event.name).lower(), count, count / total, EVENT_MEANINGS[event])
        for model, rules in archive.about.events.items()
        for rule, counts in rules.items()
        for event, count in zip(Event, counts, strict=False)
        if count
    ]
    return pd.DataFrame(rows, columns=["model", "rule", "event", "count", "share", "meaning"])


def bands(values: Array, weights: Array) -> Array:
    """The mean and `QUANTILES` of each year, from (models, years, replicates). A year with any gap is NaN."""
    means = weights @ values.mean(axis=-1) / weights.sum()
    if np.isnan(means).all():
        return np.full((len(means), 1 + len(QUANTILES)), np.nan)
    quantiles = Mixture(values, weights).quantiles(list(QUANTILES.values()))
    return np.where(np.isnan(means)[:, None], np.nan, np.column_stack([means, quantiles]))


def can_pool(archive: Archive, model: str, variable: str) -> bool:
    """Whether the models behind a name measure a variable in one unit."""
    infos, unit = archive.members(model).values(), VARIABLES[variable].unit
    if unit == "biomass":
        return len({info.has_biomass for info in infos}) == 1
    if unit in ("effort", "index"):
        labels = {tuple(info.effort_units) for info in infos if any(info.effort_units)}
        return len(labels) < 2 and len({(*info.gears,) if len(info.gears) > 1 else () for info in infos}) == 1
    return True


def _bands(archive: Archive, model: str, rule: str) -> Iterator[tuple[str, str, Array]]:
    """For each variable and gear."""
    several = any(len(info.gears) > 1 for key, info in archive.about.models.items() if model in (key, WHOLE))
    for name, variable in VARIABLES.items():
        if name == "events" or name not in archive.arrays or not can_pool(archive, model, name):
            continue
        gears = archive.about.gears * several if variable.by_gear else [WHOLE]
        parts = [
            [bands(piece[:, :, n] if variable.by_gear else piece, archive.weights(model)) for n in range(len(gears))]
            for piece in (archive.pieces(archive.arrays[name], model, rule) if gears else ())
        ]
        for gear, own in zip(gears, zip(*parts, strict=True), strict=True):
            yield name.removeprefix("total_"), gear, np.vstack(own)


def trajectory_table(archive: Archive) -> pd.DataFrame:
    years, labels, parts = archive.years, [], []
    alone = [name for name, info in archive.about.models.items() if info.weight == 1]
    pooled: list[tuple[tuple[str, ...], Array]] = []
    for model in (*archive.about.models, *([] if alone else [WHOLE])):
        for rule in archive.about.rules:
            for variable, gear, found in _bands(archive, model, rule):
                rows = np.column_stack([years, found])
                labels.append((model, rule, variable, gear))
                parts.append(rows[~np.isnan(rows[:, 1])])
                if model in alone:
                    pooled.append(((WHOLE, rule, variable, gear), parts[-1]))
    names = np.array(labels + [label for label, _ in pooled], dtype=object).reshape(-1, 4)
    parts += [rows for _, rows in pooled]
    text = pd.DataFrame(names.repeat(list(map(len, parts)), axis=0), columns=["model", "rule", "variable", "gear"])
    numbers = pd.DataFrame(np.vstack([np.empty((0, 7)), *parts]), columns=["year", "mean", *QUANTILES])
    return pd.concat([text, numbers.astype({"year": int})], axis=1)
