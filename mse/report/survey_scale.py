"""A feedback rule's signal in the units of the real survey, so that a reader can look up a new value."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse._base.settings import Table
from mse.advice.context import Context
from mse.report.evidence import Evidence
from mse.report.labels import readable
from mse.rules.feedback import Feedback


@dataclass(frozen=True)
class SurveyScale:
    """The real index that a rule follows. The rule's signal is that index over `baseline`."""

    name: str
    baseline: float
    baseline_years: Array
    last_year: int
    last_value: float

    @property
    def label(self) -> str:
        """The index's name for an axis or a table."""
        return "Index" if self.name == "index" else f"Index: {readable(self.name)}"


class _RealIndex(NamedTuple):
    name: str
    years: Array
    values: Array


def survey_scale(evidence: Evidence, rule: str) -> SurveyScale | None:
    """Return the real index of a feedback rule, or None if it follows the status, a weighted set, or no real series."""
    table = evidence.about.rules[rule].table
    context = Context.of_results(evidence.archive)
    if table.get("signal") != "index" or isinstance(table.get("index"), dict) or context.start is None:
        return None
    index = _real_index(context, table.get("index"))
    if index is None:
        return None
    name, years, values = index
    known = np.isfinite(values)
    reference_year = context.start - max(context.observation.lag, 1)
    count = table.get("baseline_years", Feedback.model_fields["baseline_years"].default)
    in_baseline = known & (years <= reference_year) & (years > reference_year - count)
    if not (values[in_baseline] > 0).any():
        return None
    return SurveyScale(
        name,
        baseline=float(values[in_baseline].mean()),
        baseline_years=years[in_baseline],
        last_year=int(years[known][-1]),
        last_value=float(values[known][-1]),
    )


def _real_index(context: Context, survey: str | None) -> _RealIndex | None:
    """Return a survey's real series, or else the index of the model with the most weight, if it has one."""
    assert context.model_info
    if survey:
        real = context.surveys[survey]
        return _RealIndex(survey, np.array(real.years), np.array(real.values, dtype=float))
    fitted: list[Table] = context.fit.get("series", [])
    if len(fitted) == 1 and context.model_info.has_biomass:
        values = np.array(fitted[0]["observed"], dtype=float)
        years = context.fit["years"][0] + np.arange(len(values))
        return _RealIndex(fitted[0]["name"], years, values)
    history = context.model_info.table.get("history") or {}
    if not history.get("index"):
        return None
    years = history["last_year"] - np.arange(len(history["index"]))[::-1]
    name = "combined index" if fitted else "index"
    return _RealIndex(name, years, np.array(history["index"], dtype=float))
