"""What every performance metric is."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol

from pydantic import Field, field_validator

from mse._base.arrays import Array
from mse._base.docstrings import summary
from mse._base.errors import InputError
from mse._base.settings import Table, from_table
from mse.metrics.series import Series
from mse.models.naming import Kinded

Statistic = Literal["mean", "quantile", "worst_year"]


class ScoredModel(Protocol):
    """As much of a model, or of its saved description, as tells whether a metric applies to it."""

    @property
    def price(self) -> object: ...
    @property
    def gears(self) -> Sequence[str]: ...
    @property
    def nations(self) -> Mapping[str, Mapping[str, float]]: ...
    @property
    def has_biomass(self) -> bool: ...


@dataclass(frozen=True)
class MetricInfo:
    """All that is needed to summarise and show a metric's values, without its code."""

    name: str
    kind: str
    label: str
    definition: str
    unit: str
    better: str
    statistic: Statistic
    quantile: float
    window: tuple[int, int]
    options: Table
    """The metric's keys that are not at their defaults."""


class Metric(Kinded):
    """A score for each replicate, and the statistic that sums them up. A `kind` names it in scenario files.

    Examples
    --------
    >>> class PeakCatch(mse.metrics.Metric):
    ...     '''Mean of the highest yearly catch.'''
    ...
    ...     def values(self, series):
    ...         return series.catch.max(axis=0)
    >>> PeakCatch(window=(1, 5)).name
    'PeakCatch[1-5]'
    """

    kind: ClassVar[str] = "custom"
    label: ClassVar[str] = ""
    unit: ClassVar[str] = ""
    """probability, money, catch, ratio, years, or a label of your own."""
    better: ClassVar[Literal["higher", "lower"]] = "higher"
    statistic: ClassVar[Statistic] = "mean"

    window: tuple[int, int] | None = Field(None, description="First and last year to score, counted from 1")

    @field_validator("window")
    @classmethod
    def _in_order(cls, window: tuple[int, int] | None) -> tuple[int, int] | None:
        if window and not 1 <= window[0] <= window[1]:
            raise ValueError(f"is {list(window)}, but must be a first and a last year, counted from 1")
        return window

    @abstractmethod
    def values(self, series: Series) -> Array:
        """One value for each replicate.

        Parameters
        ----------
        series
            A run's trajectories, already cut to the window.
        """

    def describe(self) -> str:
        """The metric's definition in a plain sentence."""
        return summary(type(self))

    @property
    def quantile(self) -> float:
        """The quantile over replicates, where that is the statistic."""
        return 0.5

    @property
    def name(self) -> str:
        """The kind, with any options that are not the default: `p_green[16-25]`, `npv[gear=trap]`."""
        options = [f"{self.window[0]}-{self.window[1]}"] if self.window else []
        for key, value in self._options.items():
            if key not in self._labels:
                options.append(f"{key}={value:.10g}" if isinstance(value, float) else f"{key}={value}")
        if not options:
            return self._stem
        return f"{self._stem}[{' '.join(options)}]"

    @property
    def _options(self) -> Table:
        """The keys that are not at their defaults, apart from the window and a function's own code and title."""
        declared = type(self).model_fields
        values = {key: getattr(self, key) for key in declared if key not in ("window", "function", "title")}
        return {key: value for key, value in values.items() if value != declared[key].default}

    @property
    def _stem(self) -> str:
        """The name without its options: the kind, or the name of a class that declares none."""
        return type(self).__name__ if self.kind == "custom" else self.kind

    def _title(self) -> str:
        """Return what the report calls the metric."""
        return self.label or self._stem

    def _applies_to(self, model: ScoredModel) -> bool:
        """Return whether a model has what the metric needs, such as prices."""
        return True

    def _problems(self, years: int, models: Mapping[str, ScoredModel]) -> list[str]:
        """Return why the metric cannot be scored over so many years of these models. Each line starts with a key."""
        if self.window and self.window[1] > years:
            return [f"window ends in year {self.window[1]}, but there are {years}. Count years from 1, not by date."]
        return []


class BadOutcome(Metric):
    """The chance of something that a council wants to avoid."""

    unit: ClassVar[str] = "probability"
    better: ClassVar[Literal["higher", "lower"]] = "lower"


class FunctionMetric(Metric):
    """A metric made of a user's plain function, whose name is its `title`."""

    function: Callable[[Series], Array]
    title: str

    def values(self, series: Series) -> Array:
        return self.function(series)

    def describe(self) -> str:
        return " ".join((self.function.__doc__ or "A metric of the author's own: the mean over futures.").split())

    @property
    def _stem(self) -> str:
        return self.title


MetricLike = Metric | type[Metric] | str | Table | Callable[[Series], Array]


def clashes(metric: Metric, others: Iterable[Metric]) -> bool:
    """Return whether a metric with other code has the same name, under which only one could be kept."""

    def code_of(each: Metric) -> tuple[type, object]:
        return type(each), getattr(each, "function", None)

    return any(other.name == metric.name and code_of(other) != code_of(metric) for other in others)


def as_metric(value: object) -> Metric:
    """Return a metric from itself, its class, its kind, a scenario table, or a function with a value a replicate."""
    if isinstance(value, Metric):
        return value
    if isinstance(value, str | Mapping):
        return from_table(Metric, {"kind": value} if isinstance(value, str) else value)  # type: ignore[type-abstract]
    if isinstance(value, type) and issubclass(value, Metric):
        return value()
    if callable(value):
        return FunctionMetric(function=value, title=getattr(value, "__name__", type(value).__name__))
    raise InputError("kind is missing. Give a metric's name or table, or in Python a metric or a function.")
