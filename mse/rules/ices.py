"""ICES's rules for stocks that have an index but no assessment."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from pydantic import Field

from mse._base.arrays import Array
from mse._base.numbers import number
from mse.rules.advice import Tac
from mse.rules.base import Curve, Rule
from mse.rules.data import Data
from mse.rules.following import Follower, following, index_in_words
from mse.rules.ramp import reaches
from mse.rules.readings import historical, positive, recent_mean, trend
from mse.rules.restraint import Down, Up, held, in_words, percent


class TwoOverThree(Follower, Rule):
    """Scale the last TAC by the recent trend of the index (ICES data-limited method 3.2)."""

    kind: ClassVar[str] = "ices-2-over-3"

    cap: float = Field(0.2, gt=0, lt=1, description="Largest change, as a fraction of the last TAC")
    buffer: bool = Field(False, description="Take off a further 20% as a precaution, at every decision")

    def advise(self, data: Data) -> Tac:
        data = following(data, self.index)
        factor = data.step("Factor on the last TAC", self._factor(trend(data)))
        return Tac(factor * data.step("Last TAC", data.last_tac))

    def _factor(self, ratio: Array) -> Array:
        """Return the factor on the last TAC: the index ratio within its cap, less any precautionary buffer."""
        return np.clip(ratio, 1 - self.cap, 1 + self.cap) * (0.8 if self.buffer else 1.0)

    def describe(self) -> str:
        return (
            "The last TAC is scaled by the mean of the last two index values over the mean of the three before, by at "
            f"most {percent(self.cap)} either way{', and then cut by 20%' if self.buffer else ''}."
            f"{index_in_words(self.index)}"
        )

    def response(self) -> Curve:
        x = np.array([0, 1 - self.cap, 1 + self.cap, 2])
        return Curve(x.tolist(), self._factor(x).tolist(), "Index ratio, 2 over 3", "TAC over the last TAC")


class _Safeguarded(Follower, Rule):
    """The advice is cut by b = min(1, index/trigger), and its change is limited only where b is 1."""

    _y_label: ClassVar[str]

    multiplier: float = Field(0.5, gt=0, le=5, description="Precautionary multiplier m")
    trigger: float = Field(1.4, gt=0, le=10, description="Index trigger, as a multiple of the lowest historical index")
    up: Up = 0.2
    down: Down = 0.3

    def advise(self, data: Data) -> Tac:
        data = following(data, self.index)
        trigger = self.trigger * data.step(f"Lowest index up to {data.reference_year}", _lowest_past_index(data))
        index = recent_mean(data, "index", 1)
        safeguard = data.step("Safeguard b", np.minimum(index / data.step("Index trigger", trigger), 1))
        tac = self._unguarded(data, index) * safeguard * data.step("Multiplier m", self.multiplier)
        return Tac(held(data, tac, self.up, self.down, reaches(safeguard, 1)))

    @abstractmethod
    def _unguarded(self, data: Data, index: Array) -> Array:
        """Return the TAC before the safeguard and the multiplier, given the latest index."""

    @property
    def _safeguard_in_words(self) -> str:
        return (
            f"It is cut in proportion when the index is below {number(self.trigger, 3)} times its lowest historical "
            f"value.{in_words(self.up, self.down, when='Otherwise')}{index_in_words(self.index)}"
        )

    def response(self) -> Curve:
        x = [0.0, self.trigger, 2 * self.trigger]
        y = [0.0, self.multiplier, self.multiplier]
        return Curve(x, y, "Index over its lowest historical value", self._y_label)


class IcesRb(_Safeguarded):
    """ICES's rb rule: a multiple of the last TAC, scaled by the trend of the index and by a safeguard."""

    kind: ClassVar[str] = "ices-rb"
    _y_label: ClassVar[str] = "TAC over the last TAC, with no trend or limit"

    def _unguarded(self, data: Data, index: Array) -> Array:
        return trend(data) * data.step("Last TAC", data.last_tac)

    def describe(self) -> str:
        return (
            f"The TAC is {number(self.multiplier, 3)} times the last, scaled by the mean of the last two index values "
            f"over the mean of the three before. {self._safeguard_in_words}"
        )


class IcesChr(_Safeguarded):
    """ICES's constant harvest rate rule: a multiple of the last index, scaled by a safeguard."""

    kind: ClassVar[str] = "ices-chr"
    _y_label: ClassVar[str] = "Harvest rate over the target, with no limit"

    harvest_rate: float | None = Field(
        None, gt=0, description="Target catch over index; by default its mean over the historical years"
    )

    def _unguarded(self, data: Data, index: Array) -> Array:
        rate = _mean_past_harvest_rate(data) if self.harvest_rate is None else self.harvest_rate
        return index * data.step("Target harvest rate", rate)

    def describe(self) -> str:
        rate = "the mean historical harvest rate" if self.harvest_rate is None else number(self.harvest_rate)
        return f"The TAC is {number(self.multiplier, 3)} times the last index times {rate}. {self._safeguard_in_words}"


def _lowest_past_index(data: Data) -> Array:
    """Return each replicate's lowest index above zero, up to the reference year. It is NaN where there is none."""
    _, index = historical(data, "index")
    lowest = np.where(index > 0, index, np.inf).min(axis=0)
    return positive(np.where(np.isinf(lowest), 0, lowest), "every historical index")


def _mean_past_harvest_rate(data: Data) -> Array:
    """Return the mean of catch over index, in the years up to the reference year that have both."""
    years, index = historical(data, "index")
    catch = data.catch[years - data.years[0]]
    has_both = (index > 0) & ~np.isnan(catch)
    count = data.step("Years with catch and index", has_both.sum(axis=0))
    return np.where(has_both, catch / index, 0).sum(axis=0) / count
