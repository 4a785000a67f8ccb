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

        file = storage.locate(path)
        writing.save(self._archive, file)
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
        """Return an archive that has the wanted metrics over a window of years, and their names in it.

        Those that the study did not score are worked out from its trajectories. By default all standard ones are.
        """
        archive = self._archive
        about = archive.about
        infos = dict(about.metrics)
        scores = dict(archive.scores)
        names = []
        newly_scored: list[Metric] = []
        for value in wanted or _standard_metrics(about):
            if isinstance(value, str) and value in infos and window is None:
                names.append(value)
                continue
            metric = as_metric(value)
            if window:
                metric = metric.replace(window=window)
            Problems(metric_problems(metric, about.years, about.models)).refuse()
            if clashes(metric, newly_scored):
                raise InputError(f"Two of the metrics are called {metric.name}. Rename one.")
            newly_scored.append(metric)
            names.append(metric.name)
            infos[metric.name] = info_of(metric, about.years)
            scores[metric.name] = _rescored(archive, metric)
        return Archive(replace(about, metrics=infos), archive.arrays, scores), names


def archive_of(results: Results) -> Archive:
    """Return the plain data behind results, which the report and real advice read."""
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
    """Return a metric's scores from saved trajectories, as (model, rule, [year,] replicate)."""
    about = archive.about
    if archive.kept < about.replicates:
        raise InputError(
            f"{metric.name} was not scored in this study, and only {archive.kept:,} of its replicates were kept. "
            "Add it to the study's metrics, and run that again."
        )
    runs = []
    for model, info in about.models.items():
        for rule in about.rules:
            if applies(metric, info):
                runs.append(score(metric, _series(archive, model, rule), about.replicates))
            else:
                runs.append(_no_scores(metric, about))
    return np.reshape(runs, (len(about.models), len(about.rules), *runs[0].shape))


def _series(archive: Archive, model: str, rule: str) -> Series:
    """Return one run's saved trajectories as a metric sees them, with only the model's own gears."""
    about = archive.about
    info = about.models[model]
    own_gears = [about.gears.index(gear) for gear in info.gears]
    record = {name: archive.select(values, model, rule)[0] for name, values in archive.arrays.items()}
    for name, variable in VARIABLES.items():
        if variable.by_gear and name in record:
            record[name] = record[name][:, own_gears]
    gears = tuple(info.gears)
    return Series(record, gears, info.nations, about.discount_rate, 1, about.years, spawning_shift=info.spawning_shift)


def _no_scores(metric: Metric, about: About) -> Array:
    """Return NaN in the shape of one run's scores, for a model to which a metric does not apply."""
    if metric.statistic == "worst_year":
        first, last = info_of(metric, about.years).window
        return np.full((last - first + 1, about.replicates), np.nan)
    return np.full(about.replicates, np.nan)


def load(path: str | os.PathLike[str]) -> Results:
    """Open the results that a run saved.

    Parameters
    ----------
    path
        The run's folder, or its `results.nc`.
    """
    from mse.evaluation.results import storage

    return Results(storage.read(storage.locate(path)))
