"""Models that were declared to differ, but give the same figures, so that one of them tests nothing."""

import warnings
from collections import defaultdict

import numpy as np

from mse._base.cautions import Caution
from mse._base.settings import Table
from mse._base.words import listed
from mse.evaluation.results.archive import Archive, ModelInfo

_NOT_OF_THE_STOCK = ("weight", "description", "cautions", "objections", "provenance", "assessment")
_DIGITS = 9
"""Means that agree to so many digits differ only by round-off."""
_MOST_SHOWN = 3


def on_identical_models(archive: Archive) -> list[Caution]:
    """Return a caution for each set of keys in which models differ to no effect, under every rule of the study."""
    models = archive.about.models
    if len(models) < 2 or archive.about.failed_runs:
        return []
    alike = defaultdict(list)
    for name, means in zip(models, _mean_scores(archive), strict=True):
        alike[" ".join(f"{mean:.{_DIGITS}g}" for mean in means)].append(name)

    pairs_by_keys = defaultdict(list)
    for first, *others in alike.values():
        for other in others:
            if keys := _differing_keys(models[first], models[other]):
                pairs_by_keys[keys].append((first, other))
    return [_caution(keys, pairs) for keys, pairs in list(pairs_by_keys.items())[:_MOST_SHOWN]]


def _mean_scores(archive: Archive) -> np.ndarray:
    """Return each model's mean of every metric under every rule, as a row."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        means = [np.nanmean(values.reshape(*values.shape[:2], -1), axis=-1) for values in archive.scores.values()]
    return np.hstack(means)


def _differing_keys(one: ModelInfo, other: ModelInfo) -> tuple[str, ...]:
    """Return the keys in which two models differ. Beside an assessment, they are those that the user gave."""
    ones = _keys(one)
    others = _keys(other)
    differing = [key for key in {**ones, **others} if ones.get(key) != others.get(key)]
    if one.table.get("assessment") and other.table.get("assessment"):
        with_provenance = one.table.get("provenance", {}).keys() & other.table.get("provenance", {}).keys()
        differing = [key for key in differing if key not in with_provenance] or differing
    return tuple(differing)


def _keys(info: ModelInfo) -> Table:
    """Return the keys of a model that could move its figures, with those of its observation and management."""
    keys = {key: value for key, value in info.table.items() if key not in _NOT_OF_THE_STOCK}
    for table, settings in (("observation", info.observation), ("management", info.management)):
        keys.pop(table, None)
        keys |= {f"{table}.{key}": value for key, value in settings.items()}
    return keys


def _caution(keys: tuple[str, ...], pairs: list[tuple[str, str]]) -> Caution:
    """Return the caution on pairs of models that differ in these keys, and yet have the same figures."""
    first, other = pairs[0]
    more = f" So it is with {len(pairs) - 1:,} more." if len(pairs) > 1 else ""
    text = (
        f"{other} gives the same figures as {first} under every rule, so their difference in {listed(keys, most=4)} "
        f"tests nothing here.{more}"
    )
    return Caution("copied model", text, models=(first, other))
