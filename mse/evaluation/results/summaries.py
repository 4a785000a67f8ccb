"""A study's saved results as tidy tables.

A model's name may be `WHOLE`, the weighted whole: all the models that have weight, pooled by their weights.
"""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
import pandas as pd

from mse._base.arrays import Array
from mse.evaluation.results.archive import Archive
from mse.evaluation.study import WHOLE
from mse.loop.record import EVENT_MEANINGS, VARIABLES, Event
from mse.metrics.estimates import Estimate, Mixture

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}


def _figures(found: Estimate | None) -> tuple[float, float, float, float]:
    """Return an estimate's value, standard error and 95% limits, all NaN if there is no estimate."""
    if found is None:
        return np.nan, np.nan, np.nan, np.nan
    return found.value, found.se, found.low, found.high


def _sole_model(archive: Archive) -> str | None:
    """Return the model that has all the weight, if one has. The weighted whole then needs no work of its own."""
    return next((name for name, info in archive.about.models.items() if info.weight == 1), None)


def metric_table(archive: Archive, metrics: Iterable[str]) -> pd.DataFrame:
    """Return a row for each model, rule and metric, with the weighted whole last.

    NPV has no row for a model without prices. A failed run has empty rows.
    """
    about = archive.about
    metrics = list(metrics)
    sole_model = _sole_model(archive)
    rows: dict[str, list[tuple[object, ...]]] = {model: [] for model in (*about.models, WHOLE)}
    for rule in about.rules:
        for metric in metrics:
            estimates = {model: archive.estimate(metric, model, rule) for model in about.models}
            estimates[WHOLE] = estimates[sole_model] if sole_model else archive.estimate(metric, WHOLE, rule)
            for model, found in estimates.items():
                if found or archive.failed(model, rule) or about.metrics[metric].kind != "npv":
                    rows[model].append((model, rule, metric, *_figures(found)))
    in_order = [row for own in rows.values() for row in own]
    return pd.DataFrame(in_order, columns=["model", "rule", "metric", "value", "se", "low", "high"])


def difference_table(archive: Archive, baseline: str) -> pd.DataFrame:
    """Return each other rule's metrics less the baseline rule's, with paired errors, for each model and the whole."""
    about = archive.about
    others = [rule for rule in about.rules if rule != baseline]
    rows = []
    for model, rule, metric in product([*about.models, WHOLE], others, about.metrics):
        if found := archive.difference(metric, model, rule, baseline):
            rows.append((model, rule, baseline, metric, found.value, found.se))
    return pd.DataFrame(rows, columns=["model", "rule", "baseline", "metric", "value", "se"])


def objective_table(archive: Archive) -> pd.DataFrame:
    """Return whether each rule meets each objective. `close` marks a verdict that Monte Carlo error could overturn."""
    about = archive.about
    rows = []
    for model, rule, name in product([*about.models, WHOLE], about.rules, about.objectives):
        objective = about.objectives[name]
        found = archive.estimate(objective.metric, model, rule)
        value, se, _, _ = _figures(found)
        asked = objective.metric, objective.at_least, objective.at_most
        rows.append((model, rule, name, *asked, value, se, objective.met(found), objective.close(found)))
    columns = ["model", "rule", "objective", "metric", "at_least", "at_most", "value", "se", "met", "close"]
    return pd.DataFrame(rows, columns=columns).astype({"at_least": float, "at_most": float})


def event_table(archive: Archive) -> pd.DataFrame:
    """Return a row for each fallback that a rule met on a model, with its count and share of the replicate-years."""
    about = archive.about
    replicate_years = about.replicates * about.years
    rows = []
    for model, by_rule in about.events.items():
        for rule, counts in by_rule.items():
            for event, count in zip(Event, counts, strict=False):
                if count:
                    name = str(event.name).lower()
                    rows.append((model, rule, name, count, count / replicate_years, EVENT_MEANINGS[event]))
    return pd.DataFrame(rows, columns=["model", "rule", "event", "count", "share", "meaning"])


def bands(values: Array, weights: Array) -> Array:
    """Return a row for each year, with the mean and the `QUANTILES` of weighted models' replicates.

    `values` has the shape (models, years, replicates). A year that lacks any value is all NaN.
    """
    means = weights @ values.mean(axis=-1) / weights.sum()
    if np.isnan(means).all():
        return np.full((len(means), 1 + len(QUANTILES)), np.nan)
    quantiles = Mixture(values, weights).quantiles(list(QUANTILES.values()))
    return np.where(np.isnan(means)[:, None], np.nan, np.column_stack([means, quantiles]))


def can_pool(archive: Archive, model: str, variable: str) -> bool:
    """Return whether the models behind a name measure a variable in one unit."""
    infos = archive.members(model).values()
    unit = VARIABLES[variable].unit
    if unit == "biomass":
        return len({info.has_biomass for info in infos}) == 1
    if unit in ("effort", "index"):
        effort_units = {tuple(info.effort_units) for info in infos if any(info.effort_units)}
        # Single gears are alike whatever they are called.
        fleets = {tuple(info.gears) if len(info.gears) > 1 else () for info in infos}
        return len(effort_units) < 2 and len(fleets) == 1
    return True


def _all_bands(archive: Archive, model: str, rule: str) -> Iterator[tuple[str, str, Array]]:
    """Yield the name, the gear and the `bands` of each variable, for a rule on a model or on the weighted whole."""
    infos = archive.about.models.values() if model == WHOLE else [archive.about.models[model]]
    has_several_gears = any(len(info.gears) > 1 for info in infos)
    weights = archive.weights(model)
    for name, variable in VARIABLES.items():
        if name == "events" or name not in archive.arrays or not can_pool(archive, model, name):
            continue
        pieces = archive.pieces(archive.arrays[name], model, rule)
        if not variable.by_gear:
            yield name.removeprefix("total_"), WHOLE, np.vstack([bands(piece, weights) for piece in pieces])
        elif has_several_gears:
            by_gear: dict[str, list[Array]] = {gear: [] for gear in archive.about.gears}
            for piece in pieces:
                for position, parts in enumerate(by_gear.values()):
                    parts.append(bands(piece[:, :, position], weights))
            for gear, parts in by_gear.items():
                yield name, gear, np.vstack(parts)


def trajectory_table(archive: Archive) -> pd.DataFrame:
    """Return the mean and quantiles of each variable, with a row for each model, rule, variable, gear and year."""
    about = archive.about
    sole_model = _sole_model(archive)
    series: dict[tuple[str, str, str, str], Array] = {}
    for model in about.models if sole_model else (*about.models, WHOLE):
        for rule in about.rules:
            for variable, gear, found in _all_bands(archive, model, rule):
                has_values = ~np.isnan(found[:, 0])
                series[model, rule, variable, gear] = np.column_stack([archive.years, found])[has_values]
    for (model, rule, variable, gear), rows in list(series.items()):
        if model == sole_model:
            series[WHOLE, rule, variable, gear] = rows

    label_columns = ["model", "rule", "variable", "gear"]
    labels = np.array(list(series), dtype=object).reshape(-1, len(label_columns))
    lengths = [len(rows) for rows in series.values()]
    text = pd.DataFrame(labels.repeat(lengths, axis=0), columns=label_columns)

    number_columns = ["year", "mean", *QUANTILES]
    no_rows = np.empty((0, len(number_columns)))
    numbers = pd.DataFrame(np.vstack([no_rows, *series.values()]), columns=number_columns)
    return pd.concat([text, numbers.astype({"year": int})], axis=1)
