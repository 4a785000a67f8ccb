"""What a rule sees."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn, TypedDict, TypeVar

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import suggest
from mse.models.exchange import Baseline
from mse.rules.advice import Limits, by_gear
from mse.rules.status import Status

T = TypeVar("T")
Step = tuple[str, object]
"""A label, and a value on the way to the advice."""


class TooFewYears(ValueError):
    """A rule needs a longer series than it was given."""


class NoSuchIndex(KeyError, ValueError):
    """A rule asked for a survey that the data lack. Its message is shown without the quotes of a KeyError."""

    __str__ = ValueError.__str__


class Indices(dict[str, Array]):
    """Series by name, which say what there is when a rule asks for another."""

    def __missing__(self, name: str) -> NoReturn:
        raise NoSuchIndex(f"it needs the index {name}, which the data lack. {suggest(name, self).rstrip('.')}")


class Seen(TypedDict):
    """The series of `Data`."""

    years: Array
    catch: Array
    effort: Array
    index: Array
    indices: Mapping[str, Array]


@dataclass
class Reliance:
    """What a decision leant on, which the loop and real advice then report."""

    on_past: Array | bool = False
    """The replicates whose advice was built on, or held down by, the last advice or a past catch."""
    stood_in: set[str] = field(default_factory=set)
    """Holds tac or effort, if the last fishing stood for a last advice of that kind."""


@dataclass(frozen=True, kw_only=True)
class Data:
    """Observations up to the lag. A series has the shape (years, replicates), so `index[-1]` is the latest year seen.

    A gap is NaN. With a lag of 0 the latest year has an index, but no catch or effort yet.

    Attributes
    ----------
    year
        The year that the advice is for.
    years
        The year of each row of a series.
    catch
        The reported catch, in total.
    effort
        In total: absolute with one gear, and a multiple of the base year with several.
    index
        A survey at the start of each year.
    indices
        The named surveys. With a lag of 0, one that is made later in the year has no value for the latest year.
    gears
        The names of the gears.
    first_year
        The first year that the rule manages.
    reference_year
        The last year of the data from which a rule fixes its baselines.
    """

    year: int
    years: Array
    catch: Array
    effort: Array
    index: Array
    indices: Mapping[str, Array] = field(default_factory=Indices)
    gears: tuple[str, ...]
    first_year: int
    reference_year: int
    _baseline: Baseline = field(repr=False)
    _previous: Limits | None = field(repr=False)
    _estimate: Callable[["Data"], Status] = field(repr=False)
    _steps: list[Step] | None = field(default=None, repr=False)
    _rate_per_index: float = field(default=1.0, repr=False)
    """The factor that lets the index stand in for the catch rate. A simulation has them on one scale."""
    _own_past: Array | bool | None = field(default=None, repr=False)
    """For a rule inside a switch, the replicates in which it has been in force before."""
    _restart: Array | None = field(default=None, repr=False)
    """The TAC from which a closed fishery starts again, and 0 in the replicates where none does."""
    _reliance: Reliance = field(default_factory=Reliance, repr=False)
    _interval: int = field(default=1, repr=False)
    """The years between the study's decisions."""
    _set_until: int | None = field(default=None, repr=False)
    """The last year whose TAC was set in advance. The interval is counted from the next."""
    _memory: dict[int, Any] = field(default_factory=dict, repr=False)
    """What rules keep from one decision to the next."""

    def step(self, label: str, value: T) -> T:
        """Return a value, which `mse advise` shows as a step on the way to the advice.

        Parameters
        ----------
        label
            What the value is, in a few words.
        value
            A number, or an array over replicates.
        """
        if self._steps is not None:
            self._steps.append((label, value))
        return value

    @cached_property
    def catch_rate(self) -> Array:
        """Catch over effort, which is NaN in a year without fishing."""
        return self.catch / np.where(self.effort > 0, self.effort, np.nan)

    @cached_property
    def status(self) -> Status:
        """An estimate of the stock at the start of the advice year."""
        return self._estimate(self)

    @property
    def last_tac(self) -> Array:
        """The TAC in force. Where there is none, the latest catch seen."""
        return self._built_on(self._last_tac.sum(axis=0))

    @property
    def last_effort(self) -> Array:
        """The last effort advised, in total. Where there is none, the latest effort seen."""
        self._reliance.on_past = True
        return self._baseline.total_effort(self._last_effort).copy()  # A rule may change it in place.

    @property
    def base_catch(self) -> Array:
        """The base year's catch, in total."""
        return self._baseline.catch.sum(axis=0) + np.zeros(self.replicates)

    @property
    def has_advised(self) -> bool:
        """Whether there is earlier advice, not counting that of another rule before the year of a switch."""
        return self._previous is not None and self._own_past is not False

    @property
    def _advised(self) -> Array | bool:
        """`has_advised` for each replicate, since a switch by status hands over in different years."""
        if not self.has_advised:
            return False
        return True if self._own_past is None else self._own_past

    @property
    def replicates(self) -> int:
        """How many replicates are advised at once."""
        return self.catch.shape[-1]

    @cached_property
    def _last_tac(self) -> Array:
        """The TAC in force, as (gears, replicates). Where there is none, the latest catch is split among the gears."""
        return self._filled("tac", lambda: self._baseline.shares * latest(self.catch), self._baseline.catch)

    @cached_property
    def _last_effort(self) -> Array:
        """The effort in force, as (gears, replicates). Where there is none, the latest effort is split among them."""
        return self._filled("effort", lambda: self._baseline.split_effort(latest(self.effort)), self._baseline.effort)

    def _filled(self, name: str, seen: Callable[[], Array], base: Array) -> Array:
        """Return the last advice's `tac` or `effort` by gear, and note it if anything had to stand in.

        Where that advice set no such limit, the fishing that was last `seen` stands in, or else the `base` year's.
        """
        previous = getattr(self._previous, name, None)
        if previous is not None and np.isfinite(previous).all():
            return previous
        self._reliance.stood_in.add(name)
        last_seen = seen()
        stand_in = np.where(np.isnan(last_seen), base, last_seen)
        return stand_in if previous is None else np.where(np.isfinite(previous), previous, stand_in)

    def _built_on(self, amount: Array) -> Array:
        """Return a last TAC or a past catch that new advice is to be a multiple of, and note that reliance.

        Such advice could never leave zero, so the amount is raised to any TAC from which a closed fishery restarts.
        """
        self._reliance.on_past = True
        return amount if self._restart is None else np.maximum(amount, self._restart)

    def _for_inner(self, **changes: Any) -> "Data":
        """Return the data that a wrapper shows its inner rule. Both share one estimate of the status."""
        return replace(self, _estimate=lambda _: self.status, **changes)

    def _by_gear(self, advice: object) -> Limits:
        """Return what a rule advised as limits of (gears, replicates)."""
        return by_gear(advice, self.gears, self._baseline, self.replicates)


def latest(series: Array) -> Array:
    """Return each replicate's last value that is not a gap, from (years, replicates). It is NaN if all are gaps."""
    values = np.full(series.shape[-1], np.nan)
    for row in series[::-1]:
        gaps = np.isnan(values)
        if not gaps.any():
            break
        values = np.where(gaps, row, values)
    return values


def first_year_without_catch(data: Data) -> int:
    """Return the calendar year after the last whose catch has been reported."""
    is_reported = ~np.isnan(data.catch[:, 0])
    return int(data.years[is_reported][-1]) + 1
