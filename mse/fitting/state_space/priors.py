"""The priors of a state-space fit. Each is a density of a parameter's log, within the range that is searched."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.numbers import number
from mse.fitting.options import AnyPrior, FitOptions, has_free_shape, highest_r
from mse.fitting.state_space.paths import HIGHEST_DEPLETION
from mse.models.variation import log_sd

# All are assumed, as a median and a CV.
R = (0.3, 0.7)
"""On Schaefer's scale, which is twice FMSY, so that FMSY has one prior whatever the shape."""
K_OVER_CATCH = (8.0, 1.0)
PROCESS_SD = (0.15, 0.5)
INDEX_SD = (0.2, 0.7)
ADDED_INDEX_SD = (0.1, 1.0)
"""Of the error beyond that which an index's own CVs state."""
FISHED_START = (0.5, 0.5)
SHAPE = (0.5, 1.5)

RESILIENCE = {"very-low": (0.015, 0.1), "low": (0.05, 0.5), "medium": (0.2, 0.8), "high": (0.6, 1.5)}
"""The range of Schaefer's r for each of FishBase's classes, as in the code of JABBA 1.1, which credits Froese et al.
(2017). As there, a range spans two standard deviations of the log either side of the median."""


@dataclass(frozen=True)
class Prior:
    key: str
    given: AnyPrior
    low: float
    high: float
    is_default: bool = False

    def log_density(self, logs: Array) -> Array:
        inside = (logs >= np.log(self.low)) & (logs <= np.log(self.high))
        found = np.full(len(logs), -np.inf)
        found[inside] = self._unscaled(logs[inside]) - self._table[2]
        return found

    @property
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation of the log."""
        logs, mass, _ = self._table
        return float(mean := mass @ logs), float(np.sqrt(mass @ (logs - mean) ** 2))

    def quantiles(self, shares: list[float]) -> Array:
        logs, mass, _ = self._table
        return np.exp(np.interp(shares, np.cumsum(mass) - mass / 2, logs))

    def _unscaled(self, logs: Array) -> Array:
        if not callable(self.given):
            sd = log_sd(self.given[1])
            return -(((logs - np.log(self.given[0])) / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi))
        values = np.exp(logs)
        try:
            try:
                found = np.broadcast_to(np.asarray(self.given(values), dtype=float), logs.shape)
            except (TypeError, ValueError):  # It takes one number at a time.
                found = np.array([self.given(value) for value in values.tolist()], dtype=float)
        except Exception as error:
            raise InputError(
                f"{self.key} failed: {error} ({type(error).__name__}). It must give the log density of any value from "
                f"{number(self.low)} to {number(self.high)}, and minus infinity where there is none."
            ) from error
        if (bad := ~(found < np.inf)).any():
            raise InputError(
                f"{self.key} is {found[bad][0]} at {number(values[bad][0])}. It must give a log density, and minus "
                "infinity where there is none."
            )
        return found + logs

    @cached_property
    def _table(self) -> tuple[Array, Array, float]:
        """Logs that span the prior, the probability of each, and the log of its integral."""
        logs = np.linspace(np.log(self.low), np.log(self.high), 4001)
        heights = self._unscaled(logs)
        if (held := np.flatnonzero(heights > heights.max() - 20)).size:
            logs = np.linspace(logs[max(held[0] - 1, 0)], logs[min(held[-1] + 1, len(logs) - 1)], 1001)
            heights = self._unscaled(logs)
        total = np.logaddexp.reduce(heights)
        integral = float(total + np.log(logs[1] - logs[0]))
        if not held.size or (not callable(self.given) and integral < np.log(0.2)):
            raise InputError(
                f"{self.key} lies outside the values that the fit allows, {number(self.low, 3)} to "
                f"{number(self.high, 3)}. Check it{', and its unit' * (self.key == 'k_prior')}."
            )
        return logs, np.exp(heights - total), integral


def r_scale(options: FitOptions, p: Array | float = 1.0) -> Array | float:
    """The model's r over Schaefer's of the same FMSY."""
    return {"schaefer": 1.0, "fox": 0.5}.get(options.model) or (1 + (options.p or p)) / 2


def schaefer_r(resilience: str | None) -> tuple[float, float]:
    if resilience is None:
        return R
    low, high = RESILIENCE[resilience]
    return float(np.sqrt(low * high)), float(np.sqrt(np.expm1((np.log(high / low) / 4) ** 2)))


def priors_of(options: FitOptions, largest_catch: float, has_cvs: dict[str, bool]) -> dict[str, Prior]:
    """By the name of the estimate. With a free shape and no `r_prior`, the prior is that of twice FMSY."""

    def prior(key: str, default: tuple[float, float], low: float, high: float) -> Prior:
        given = getattr(options, key, None)
        return Prior(
            key, given or default, low, high, is_default=not (given or (key == "r_prior" and options.resilience))
        )

    median, cv = schaefer_r(options.resilience)
    found = {
        "r": prior("r_prior", (median * float(r_scale(options)), cv), 0.001, highest_r(options)),
        "k": prior(
            "k_prior", (K_OVER_CATCH[0] * largest_catch, K_OVER_CATCH[1]), 0.3 * largest_catch, 1e4 * largest_catch
        ),
        "process_sd": prior("process_sd_prior", PROCESS_SD, 0.001, 1.5),
    }
    if options.initial_depletion == "free":
        found["initial_depletion"] = prior("initial_depletion_prior", FISHED_START, 0.001, HIGHEST_DEPLETION)
    if has_free_shape(options):
        found["p"] = prior("p", SHAPE, 0.01, 5.0)
    for name, stated in has_cvs.items():
        found[name] = prior("index_sd_prior", ADDED_INDEX_SD if stated else INDEX_SD, 0.001, 1.5)
    return found
