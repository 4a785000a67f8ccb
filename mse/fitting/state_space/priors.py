"""The priors of a state-space fit. Each is a density of a parameter's log, within the range that is searched."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.numbers import number
from mse.fitting.options import HIGHEST_DEPLETION, AnyPrior, FitOptions, has_free_shape, highest_r
from mse.models.variation import log_sd

# The default priors, each as a lognormal's median and CV. All are assumed.
R = (0.3, 0.7)
"""On Schaefer's scale, which is twice FMSY, so that FMSY has one prior whatever the shape."""
K_OVER_CATCH = (8.0, 1.0)
"""Of k, as a multiple of the largest catch."""
PROCESS_SD = (0.15, 0.5)
INDEX_SD = (0.2, 0.7)
ADDED_INDEX_SD = (0.1, 1.0)
"""Of the error beyond that which an index's own CVs state."""
FISHED_START = (0.5, 0.5)
"""Of the initial depletion (biomass over k), where that is free."""
SHAPE = (0.5, 1.5)
"""Of the Pella-Tomlinson shape p, where that is free."""

RESILIENCE = {"very-low": (0.015, 0.1), "low": (0.05, 0.5), "medium": (0.2, 0.8), "high": (0.6, 1.5)}
"""The range of Schaefer's r for each of FishBase's classes, as in the code of JABBA 1.1, which credits Froese et al.
(2017). As there, a range spans two standard deviations of the log either side of the median."""


LOWEST = 0.001
"""The lower end of the range of r, of the initial depletion and of each standard deviation."""
_HIGHEST_SD = 1.5
"""The upper end of the range of each standard deviation."""
_K_RANGE = (0.3, 1e4)
"""The range of k, as multiples of the largest catch."""
_COARSE_POINTS = 4001
"""The points across a parameter's whole range at which its prior is first looked for."""
_FINE_POINTS = 1001
"""The points across the part of the range that holds the prior, over which it is then integrated."""
_NEGLIGIBLE = 20
"""The fall from the highest log density beyond which there is no probability to speak of."""
_LEAST_INSIDE = 0.2
"""The share of a lognormal prior that must lie within the range. With less, it is probably a mistake."""


class _Tabulated(NamedTuple):
    """A prior on an even grid of the parameter's log."""

    logs: Array
    probabilities: Array
    log_integral: float
    """The log of the integral, over the range, of the density as it was given."""


@dataclass(frozen=True)
class Prior:
    """The prior of one parameter, truncated to the range from `low` to `high`. `key` is the option that sets it."""

    key: str
    given: AnyPrior
    low: float
    high: float
    is_default: bool = False

    def log_density(self, logs: Array) -> Array:
        """Return the log density of the parameter's log.

        It integrates to 1, and is minus infinity outside the range.
        """
        inside = (logs >= np.log(self.low)) & (logs <= np.log(self.high))
        density = np.full(len(logs), -np.inf)
        density[inside] = self._log_density_as_given(logs[inside]) - self._tabulated.log_integral
        return density

    @property
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation of the log."""
        logs, probabilities, _ = self._tabulated
        mean = probabilities @ logs
        variance = probabilities @ (logs - mean) ** 2
        return float(mean), float(np.sqrt(variance))

    @property
    def median(self) -> float:
        return float(self.quantiles([0.5])[0])

    def quantiles(self, shares: list[float]) -> Array:
        """Return the values of the parameter itself below which those shares of the prior lie."""
        logs, probabilities, _ = self._tabulated
        # Half of each grid point's probability counts as lying below it.
        cumulative = np.cumsum(probabilities) - probabilities / 2
        return np.exp(np.interp(shares, cumulative, logs))

    def _log_density_as_given(self, logs: Array) -> Array:
        """Return the log density of the parameter's log, before it is truncated to the range.

        Raises `InputError` if a user's function fails, or gives NaN or infinity.
        """
        if not callable(self.given):
            median, cv = self.given
            sd = log_sd(cv)
            z = (logs - np.log(median)) / sd
            return -(z**2) / 2 - np.log(sd * np.sqrt(2 * np.pi))
        values = np.exp(logs)
        try:
            try:
                density = np.broadcast_to(np.asarray(self.given(values), dtype=float), logs.shape)
            except (TypeError, ValueError):  # It takes one number at a time.
                density = np.array([self.given(value) for value in values.tolist()], dtype=float)
        except Exception as error:
            raise InputError(
                f"{self.key} failed: {error} ({type(error).__name__}). It must give the log density of any value from "
                f"{number(self.low)} to {number(self.high)}, and minus infinity where there is none."
            ) from error
        bad = np.isnan(density) | (density == np.inf)
        if bad.any():
            raise InputError(
                f"{self.key} is {density[bad][0]} at {number(values[bad][0])}. It must give a log density, and minus "
                "infinity where there is none."
            )
        return density + logs  # The density of the log is that of the parameter times the parameter.

    @cached_property
    def _tabulated(self) -> _Tabulated:
        """The prior on a grid that just spans it. This raises `InputError` if it lies outside the range."""
        logs = np.linspace(np.log(self.low), np.log(self.high), _COARSE_POINTS)
        log_densities = self._log_density_as_given(logs)
        support = np.flatnonzero(log_densities > log_densities.max() - _NEGLIGIBLE)
        if support.size:
            first = max(support[0] - 1, 0)
            last = min(support[-1] + 1, len(logs) - 1)
            logs = np.linspace(logs[first], logs[last], _FINE_POINTS)
            log_densities = self._log_density_as_given(logs)
        log_sum = np.logaddexp.reduce(log_densities)
        log_integral = float(log_sum + np.log(logs[1] - logs[0]))

        # A user's function need not integrate to 1, so only a lognormal's share within the range is known.
        is_mostly_outside = not callable(self.given) and log_integral < np.log(_LEAST_INSIDE)
        if not support.size or is_mostly_outside:
            remedy = "Check it, and its unit" if self.key == "k_prior" else "Check it"
            raise InputError(
                f"{self.key} lies outside the values that the fit allows, {number(self.low, 3)} to "
                f"{number(self.high, 3)}. {remedy}."
            )
        return _Tabulated(logs, np.exp(log_densities - log_sum), log_integral)


def r_scale(options: FitOptions, p: Array | float = 1.0) -> Array | float:
    """Return the model's r over that of a Schaefer model with the same FMSY.

    `p` is the shape, if the options fix none.

    FMSY is r / 2 for Schaefer, r for Fox, and r / (1 + p) for Pella-Tomlinson.
    """
    if options.model == "schaefer":
        return 1.0
    if options.model == "fox":
        return 0.5
    shape = options.p or p
    return (1 + shape) / 2


def schaefer_r(resilience: str | None) -> tuple[float, float]:
    """Return the median and CV of Schaefer's r for a class of resilience, or the default for None."""
    if resilience is None:
        return R
    low, high = RESILIENCE[resilience]
    median = np.sqrt(low * high)
    sd = np.log(high / low) / 4
    return float(median), float(np.sqrt(np.expm1(sd**2)))


def priors_of(options: FitOptions, largest_catch: float, has_cvs: dict[str, bool]) -> dict[str, Prior]:
    """Return the prior of each free parameter, by the name of its estimate. Those of the series' errors come last.

    `has_cvs` says, by the name of each series' error, whether the series states its own CVs. With a free shape and no
    `r_prior`, the prior named r is that of twice FMSY.
    """

    def prior(key: str, default: tuple[float, float], low: float, high: float) -> Prior:
        """Return the prior that the options give under `key`, or else the default, on the range from low to high."""
        given = getattr(options, key, None)
        is_from_resilience = key == "r_prior" and options.resilience is not None
        return Prior(key, given or default, low, high, is_default=not given and not is_from_resilience)

    r, r_cv = schaefer_r(options.resilience)
    k_over_catch, k_cv = K_OVER_CATCH
    lowest_k, highest_k = (multiple * largest_catch for multiple in _K_RANGE)
    priors = {
        "r": prior("r_prior", (r * float(r_scale(options)), r_cv), LOWEST, highest_r(options)),
        "k": prior("k_prior", (k_over_catch * largest_catch, k_cv), lowest_k, highest_k),
        "process_sd": prior("process_sd_prior", PROCESS_SD, LOWEST, _HIGHEST_SD),
    }
    if options.initial_depletion == "free":
        priors["initial_depletion"] = prior("initial_depletion_prior", FISHED_START, LOWEST, HIGHEST_DEPLETION)
    if has_free_shape(options):
        priors["p"] = prior("p", SHAPE, 0.01, 5.0)
    for name, states_cvs in has_cvs.items():
        default = ADDED_INDEX_SD if states_cvs else INDEX_SD
        priors[name] = prior("index_sd_prior", default, LOWEST, _HIGHEST_SD)
    return priors
