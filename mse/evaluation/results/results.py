"""What a study gives back."""

import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mse._base.arrays import Array
from mse._base.cautions import sentences
from mse._base.docstrings import documented
from mse._base.errors import InputError, Problems, suggest
from mse._base.notebook import as_html
from mse._base.settings import kinds
from mse._base.text import all_savable
from mse.evaluation.results import cautions, comparison, summaries
from mse.evaluation.results.archive import About, Archive
from mse.loop.record import VARIABLES
from mse.metrics.base import Metric, MetricLike, as_metric, clashes
from mse.metrics.scoring import applies, info_of, metric_problems, score
from mse.metrics.series import Series

if TYPE_CHECKING:
    import xarray as xr


class Results:
    """Every rule's run on every model. In each table the model `all` is the weighted whole."""

    def __init__(self, archive: Archive) -> None:
        archive.about = all_savable(archive.about)
        self._archive = archive

    @cached_property
    def data(self) -> "xr.Dataset":
        """Trajectories by model, rule, replicate, year and gear. Flows such as catch are NaN in the extra last year."""
        from mse.evaluation.results.storage import as_dataset

        return as_dataset(self._archive)

    @documented()
    def metrics(
        self, *metrics: MetricLike, window: tuple[int, int] | None = None, intervals: bool = False
    ) -> pd.DataFrame:
        """The study's metrics, or those given, with their Monte Carlo standard errors.

        Parameters
        ----------
        metrics
            Each is a metric, its name, its table, or a function of a `Series`.
        window
            Scores other years: the first and the last, counted from 1.
        intervals
            Adds 95% limits as `low` and `high`.
        """
        if metrics or window:
            archive, names = self._scored(metrics, window)
            table = summaries.metric_table(archive, names)
        else:
            table = self._metric_table.copy()
        return table if intervals else table.drop(columns=["low", "high"])

    def differences(self, baseline: str) -> pd.DataFrame:
        """Each rule's metrics less the baseline rule's. They met the same replicates, so the errors are paired.

        Parameters
        ----------
        baseline
            The name of one of the study's rules.
        """
        if baseline not in self._archive.about.rules:
            raise InputError(f"{baseline} is not a rule of this study. {suggest(baseline, self._archive.about.rules)}")
        return summaries.difference_table(self._archive, baseline)

    def objectives(self) -> pd.DataFrame:
        """Whether each rule meets each objective, and whether that is `close` enough for chance to decide."""
        return summaries.objective_table(self._archive)

    def trajectories(self) -> pd.DataFrame:
        """The mean and quantiles of each variable in each year."""
        return self._trajectory_table.copy()

    def events(self) -> pd.DataFrame:
        """How often each fallback was used, in replicate-years."""
        return summaries.event_table(self._archive)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """What the study's optimisations found, such as `optima`."""
        return {name: table.copy() for name, table in self._archive.tables.items()}

    @property
    def failures(self) -> list[str]:
        """The rules, models and solves that failed outright."""
        return sentences(cautions.failures(self._archive.about))

    @property
    def cautions(self) -> list[str]:
        """All that a reader should be told, failures first."""
        return sentences(cautions.cautions(self._archive))

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write `results.nc`, and return its path. `mse.load` reads it back.

        Parameters
        ----------
        path
            A folder, or a file whose name ends in .nc.
        """
        from mse.evaluation.results import storage, writing

        writing.save(self._archive, file := storage.locate(path))
        return file

    def __repr__(self) -> str:
        return "\n".join([comparison.as_text(self._archive), *(f"- {line}" for line in self.cautions)])

    def _repr_html_(self) -> str:
        title = comparison.heading(self._archive.about)
        return as_html(title, comparison.comparison(self._archive), notes=self.cautions)

    @cached_property
    def _metric_table(self) -> pd.DataFrame:
        return summaries.metric_table(self._archive, self._archive.about.metrics)

    @cached_property
    def _trajectory_table(self) -> pd.DataFrame:
        return summaries.trajectory_table(self._archive)

    def _scored(self, wanted: tuple[MetricLike, ...], window: tuple[int, int] | None) -> tuple[Archive, list[str]]:
        """An archive that has these metrics, worked out from the trajectories where the study had not."""
        archive, about, names = self._archive, self._archive.about, []
        infos, scores = dict(about.metrics), dict(archive.scores)
        scored: list[Metric] = []
        for value in wanted or _standard_metrics(about):
            if isinstance(value, str) and value in infos and window is None:
                names.append(value)
                continue
            metric = as_metric(value)
            metric = metric.replace(window=window) if window else metric
            Problems(metric_problems(metric, about.years, about.models)).refuse()
            if clashes(metric, scored):
                raise InputError(f"Two of the metrics are called {metric.name}. Rename one.")
            scored.append(metric)
            infos[metric.name], scores[metric.name] = info_of(metric, about.years), _rescored(archive, metric)
            names.append(metric.name)
        return Archive(replace(about, metrics=infos), archive.arrays, scores), names


def archive_of(results: Results) -> Archive:
    """The plain data behind results, which the report and real advice read."""
    return results._archive


def _standard_metrics(about: About) -> list[MetricLike]:
    """Return the built-in metrics that a study scored over all its years, with its risks against a named limit."""
    built_in = kinds(Metric, package="mse.")  # type: ignore[type-abstract]
    standard: list[MetricLike] = []
    for name, info in about.metrics.items():
        if name == info.kind and name in built_in:
            standard.append(name)
        elif "limit_name" in info.options and info.window == (1, about.years):
            standard.append({"kind": info.kind, **info.options})
    return standard


def _rescored(archive: Archive, metric: Metric) -> Array:
    about = archive.about
    if archive.kept < about.replicates:
        raise InputError(
            f"{metric.name} was not scored in this study, and only {archive.kept:,} of its replicates were kept. "
            "Add it to the study's metrics, and run that again."
        )
    rows = []
    for model, info in about.models.items():
        if not applies(metric, info):
            years = info_of(metric, about.years).window
            shape = [years[1] - years[0] + 1] * (metric.statistic == "worst_year")
            rows += [np.full((*shape, about.replicates), np.nan)] * len(about.rules)
            continue
        gears = [about.gears.index(gear) for gear in info.gears]
        for rule in about.rules:
            record = {name: archive.select(values, model, rule)[0] for name, values in archive.arrays.items()}
            record |= {
                name: record[name][:, gears] for name, each in VARIABLES.items() if each.by_gear and name in record
            }
            whole = record, tuple(info.gears), info.nations, about.discount_rate, 1, about.years
            series = Series(*whole, spawning_shift=info.spawning_shift)
            rows.append(score(metric, series, about.replicates))
    return np.reshape(rows, (len(about.models), len(about.rules), *rows[0].shape))


def load(path: str | os.PathLike[str]) -> Results:
    """Open the results that a run saved.

    Parameters
    ----------
    path
        The run's folder, or its `results.nc`.
    """
    from mse.evaluation.results import storage

    return Results(storage.read(storage.locate(path)))
