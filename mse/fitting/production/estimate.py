"""Schaefer, Fox and Pella-Tomlinson models, fitted to one stock by observation-error likelihood.

Intervals come from a parametric bootstrap, and a likelihood profile shows whether the data determine MSY.

Depletion is biomass over k. A *past*, or *path*, is a `Trajectory`: the depletion in each year of the data. A *series*
is an index or a catch rate (CPUE), and its *level* is its value in an unfished stock, q k. A *point* is a column of log
parameters, with MSY as a share of the largest catch. A bootstrap data set's *true past* is the one from which it was
simulated.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mse._base.arrays import TINY, Array, Numbers
from mse._base.errors import RunError
from mse._base.numbers import number
from mse.fitting.estimate import Findings, Fitted, Keys, Resampled, as_floats
from mse.fitting.options import HIGHEST_DEPLETION
from mse.fitting.production.base import ONLY_DATA_SET, BiomassFit
from mse.fitting.production.likelihood import LOG_MSY, LOG_R, MOST_SHORTFALL, ON_BOUND, Likelihood, LogSeries
from mse.fitting.surveys import RECENT, as_cv, survey_keys, survey_name
from mse.models.production import Production
from mse.models.production.trajectory import Trajectory, with_process_error
from mse.numerics.least_squares import Stopping

PROFILE_LIMIT = 1.92
"""The fall in log likelihood at the ends of a 95% interval: half of chi-squared with one degree of freedom."""
_STARTS = 12
"""The grid points from which a fit descends, since the likelihood may have several maxima."""
_PROFILE_POINTS = 41
"""The values of MSY in a profile. The number is odd, so that the estimate is the middle one."""
_PROFILE_SPAN = 5
"""The factor on either side of the estimate that a profile covers."""
_PROFILE_CROWDING = 2.5
"""The power that crowds a profile's values about the estimate, so that a narrow peak is resolved too."""
_PROFILE_OTHER_R = (0.02, 0.15)
"""Values of r from which a profile starts besides the estimate, in case a slower stock fits better at another MSY."""
_PROFILE_STOPPING: Stopping = {"tolerance": 1e-4, "iterations": 40}
"""A profile is only drawn and compared with `PROFILE_LIMIT`, so rough maxima will do."""
_DETERMINED_WITHIN = 3
"""The factor of the estimate within which the profile's interval must lie, for MSY to count as determined."""
_BOOTSTRAP_TOLERANCE = 1e-6
"""The gain in log likelihood at which a refit stops. It is tiny beside the spread between refits."""
_LEAST_FREEDOM = 3
"""The fewest degrees of freedom of a bootstrap's errors. With fewer, Student's t has no finite variance."""
_HIGHEST_AUTOCORRELATION = 0.8
"""The most that simulated errors are given. Nearer to 1 they would drift like a random walk."""

_REMEDIES = {
    "r": "Give r_prior, from the species' life history.",
    "msy": "The catches seem to have had no effect on the stock. Give final_depletion_prior, if more is known.",
    "initial_depletion": "Fix initial_depletion, or give initial_depletion_prior.",
    "p": "Fix p, or fit schaefer and fox as rivals.",
}


class Profile(NamedTuple):
    """A likelihood profile of MSY."""

    msy: Array
    loss: Array
    """How far the log likelihood of the best fit with that MSY lies below the maximum."""


class _BootstrapNoise:
    """The random numbers of the bootstrap data sets at `which`. A data set's do not depend on which others are drawn.

    Each call takes the next of the streams, so the order of the calls matters.
    """

    def __init__(self, seeds: np.random.SeedSequence, which: Array, streams: int) -> None:
        self._streams = (np.random.default_rng(seed) for seed in seeds.spawn(streams))
        self._which = which
        self._count = which.max() + 1

    def normal(self, rows: int) -> Array:
        """Return standard normal numbers, as (rows, data sets)."""
        return next(self._streams).standard_normal((self._count, rows))[self._which].T.copy()

    def chi_squared(self, freedom: float) -> Array:
        """Return one chi-squared number for each data set."""
        return next(self._streams).chisquare(freedom, self._count)[self._which]


class ProductionFit(BiomassFit, Resampled):
    """The maximum-likelihood fit of a production model that ascribes all error to the indices."""

    point: Array
    """The maximum, as a point of the likelihood's search, of shape (parameters, 1)."""

    def _find(self, near: Self | None) -> None:
        """Maximise the likelihood, from the grid or else from the fit `near`, and store the results."""
        chosen = tuple(self.chosen.values())
        self.likelihood = Likelihood(self.options, self.data.catch[:, None], chosen)
        if near is None:
            best = self.likelihood.search(ONLY_DATA_SET, starts=_STARTS)
        else:
            start = near.point.copy()
            # Keep the same MSY, as a share of a largest catch that may differ.
            start[LOG_MSY] += np.log(near.likelihood.largest_catch / self.likelihood.largest_catch)
            best = self.likelihood.descend(start, ONLY_DATA_SET)
        self.point = best.point
        self.value = float(best.value[0])
        self.converged = bool(best.converged[0])
        self.model = self.likelihood.model(self.point, ONLY_DATA_SET)
        self.path = self.likelihood.path(self.point, ONLY_DATA_SET)
        if not np.isfinite(self.value) or self.path.shortfall[0] > MOST_SHORTFALL:
            raise RunError(
                f"{self.where}: no {self.options.model} stock that could have given these catches fits the data. "
                "Check the catches, or try another initial_depletion."
            )

        self.levels = [self._level(series) for series in chosen]
        sds = [self._residual_sd(series) for series in chosen]
        precisions = np.array([series.weights[:, 0] / sd for series, sd in zip(chosen, sds, strict=True)]) ** 2
        self._describe_series(precisions)
        self._store_estimates(self._estimates_with_surveys(self.model, self.path, sds))

        # The search leaves out the terms of the likelihood that do not depend on the parameters.
        normal_constant = sum(series.count[0] * np.log(2 * np.pi) / 2 for series in chosen)
        log_weights = sum(np.log(series.weights[series.weights > 0]).sum() for series in chosen)
        self.goodness = as_floats({"negative_log_likelihood": self.value + normal_constant - log_weights})

    def _residual_sd(self, series: LogSeries) -> float:
        """Return the standard deviation of a series' weighted residuals, allowing for the fitted parameters."""
        squares = float((series.misfit(self.path, ONLY_DATA_SET).residuals ** 2).sum())
        return max(np.sqrt(squares / self._degrees_of_freedom(series)), series.least_sd)

    def _degrees_of_freedom(self, series: LogSeries) -> float:
        """Return a series' number of values, less one for its level and its share of the parameters, but at least 1."""
        share = series.count[0] / sum(one.count[0] for one in self.likelihood.series)
        return max(series.count[0] - 1 - share * len(self.point), 1.0)

    def _estimates_with_surveys(self, model: Production, path: Trajectory, sds: Sequence[Numbers]) -> dict[str, Array]:
        """Return the estimates of a batch of models, with the catchabilities that best fit the real data to each past.

        `sds` has the standard deviation of each chosen series' weighted residuals.
        """
        # Every past is compared with data set 0, which is the real one.
        real_data = np.zeros(len(path.shortfall), dtype=int)
        q = np.exp(self.index.misfit(path, real_data).log_level[0]) / model.k
        estimates = self._estimates(model, path, q)
        for (name, series), sd in zip(self.chosen.items(), sds, strict=True):
            if series.is_catch_rate:
                continue
            residuals, log_level = series.misfit(path, real_data)
            catchability = np.exp(log_level[0]) / model.k
            recent = np.flatnonzero(series.weights)[-RECENT:]
            variance = sd**2 * (series.weights[recent] ** -2).mean(axis=0)
            last_residual = residuals[recent[-1], 0] / series.weights[recent[-1]]
            estimates |= survey_keys(name, catchability, variance, last_residual)
        return estimates

    @cached_property
    def profile(self) -> Profile:
        """Values of MSY on either side of the estimate, and how much worse the best fit is at each."""
        steps = np.linspace(-1, 1, _PROFILE_POINTS)
        log_msy = self.point[LOG_MSY, 0] + np.log(_PROFILE_SPAN) * np.sign(steps) * np.abs(steps) ** _PROFILE_CROWDING

        # Each value of MSY is fitted from the estimate, and again from each of the other values of r.
        tries = 1 + len(_PROFILE_OTHER_R)
        fits = tries * _PROFILE_POINTS
        starts = np.tile(self.point, (1, fits))
        starts[LOG_R, _PROFILE_POINTS:] = np.repeat(np.log(_PROFILE_OTHER_R), _PROFILE_POINTS)
        likelihood = replace(self.likelihood.copies(fits), held_msy=np.tile(log_msy, tries))
        ends = likelihood.descend(starts, np.arange(fits), **_PROFILE_STOPPING)
        best_values = ends.value.reshape(tries, -1).min(axis=0)
        return Profile(np.exp(log_msy) * likelihood.largest_catch[0], best_values - self.value)

    @property
    def on_bounds(self) -> list[str]:
        """The parameters whose search ended on either end of their range."""
        touching = (np.abs(self.point - self.likelihood.limits) < ON_BOUND).any(axis=0)[:, 0]
        return [name for name, touches in zip(self.likelihood.ranges, touching, strict=True) if touches]

    @property
    def _likely_msys(self) -> Array:
        """The values of MSY in the profile that lie within its 95% interval."""
        return self.profile.msy[self.profile.loss < PROFILE_LIMIT]

    @property
    def msy_is_determined(self) -> bool:
        """Whether the profile's whole 95% interval lies near the estimate of MSY."""
        estimate = self.profile.msy[_PROFILE_POINTS // 2]
        furthest = np.abs(np.log(self._likely_msys / estimate)).max()
        return bool(furthest < np.log(_DETERMINED_WITHIN))

    def warnings(self) -> list[str]:
        """Return warnings on assumed catches, the search and a flat likelihood, then those of any fit with biomass."""
        warnings = list(self.assumptions)
        if not self.converged:
            warnings.append("The search stopped before it converged, so a better fit may exist.")
        if "p" in self.on_bounds and self.parameters["p"] < 1:
            warnings.append(self._on_bound_in_words("p"))
        if not self.msy_is_determined:
            likely = self._likely_msys
            warnings.append(
                f"The likelihood is flat, and leaves MSY undetermined: values at least from {number(likely[0], 3)} to "
                f"{number(likely[-1], 3)} fit about as well. Give r_prior or final_depletion_prior, or more data."
            )
        return warnings + super().warnings()

    def curves(self) -> Findings:
        """Return the curves of any fit with biomass, and the likelihood profile of MSY."""
        profile = {"msy": self.profile.msy, "loss": self.profile.loss, "limit": PROFILE_LIMIT}
        return super().curves() | {"profile": profile}

    def resample(
        self, seeds: np.random.SeedSequence, which: Array, process_sd: float
    ) -> tuple[dict[str, Array], Array]:
        """Return the estimates from the bootstrap data sets with those numbers, and a mask of those that gave a fit.

        The bootstrap is parametric: each data set has new errors about the fitted series. With `process_sd`, it first
        has a past of its own, from the fitted fishing mortalities and new process errors.
        """
        # Two streams for each series (its errors, and their size), one for process errors, and one for the priors.
        noise = _BootstrapNoise(seeds, which, streams=2 * len(self.series) + 2)
        likelihood = self.likelihood.copies(len(which))
        process_errors = np.exp(process_sd * noise.normal(len(self.data.years)) - process_sd**2 / 2)
        true_past = self.path
        if process_sd:
            fitted_f = self.data.catch / (self.path.fished[:, 0] * self.model.k)
            catch, true_past = with_process_error(self.model, fitted_f, process_errors)
            likelihood = replace(likelihood, catch=catch)
        series, sds = self._simulated_series(likelihood.series, true_past, noise)
        likelihood = replace(likelihood, series=series, prior_shifts=self._simulated_priors(true_past, noise))

        data_sets = np.arange(len(which))
        start = np.tile(self.point, len(which))
        # Keep the same MSY, as a share of a largest catch that may differ.
        start[LOG_MSY] += np.log(self.likelihood.largest_catch / likelihood.largest_catch)
        refits = likelihood.descend(
            likelihood.with_msy_raised_to_give_catches(start, data_sets), data_sets, tolerance=_BOOTSTRAP_TOLERANCE
        )
        path = likelihood.path(refits.point, data_sets)
        if process_sd:
            # Each data set has a past of its own, but the sample must describe the real stock. So the fitted past is
            # multiplied by each refit's relative error: its estimated past over its true one.
            depletion = self.path.depletion * path.depletion / (true_past.depletion + TINY)
            fished = self.path.fished * path.fished / (true_past.fished + TINY)
            path = Trajectory(depletion, fished, path.shortfall)

        estimates = self._estimates_with_surveys(likelihood.model(refits.point, data_sets), path, sds)
        estimates["on_bound"] = likelihood.on_bounds(refits.point)
        ok = refits.converged & (path.shortfall < MOST_SHORTFALL) & (estimates["depletion"] <= HIGHEST_DEPLETION)
        return estimates, ok

    def _simulated_series(
        self, copies: tuple[LogSeries, ...], true_past: Trajectory, noise: _BootstrapNoise
    ) -> tuple[tuple[LogSeries, ...], list[Array]]:
        """Return the copies of each series with new values, and the standard deviation of each data set's errors.

        The values follow `true_past`, with errors that have the size and the autocorrelation of the real residuals.
        """
        simulated = []
        sds = []
        for fitted, level, real, copy in zip(self.series, self.levels, self.likelihood.series, copies, strict=True):
            rho = _error_autocorrelation(fitted)
            errors = noise.normal(len(real.logs))
            # Make the errors an AR(1) process with a variance of 1.
            for year in range(1, len(errors)):
                errors[year] = rho * errors[year - 1] + np.sqrt(1 - rho**2) * errors[year]

            # The size of the errors is itself uncertain, as in Student's t.
            freedom = max(self._degrees_of_freedom(real), _LEAST_FREEDOM)
            sd = self._residual_sd(real) * np.sqrt(freedom / noise.chi_squared(freedom))
            # A weight is one over a relative standard deviation. A gap, whose weight is 0, gets no error.
            errors *= sd / np.where(real.weights > 0, real.weights, np.inf)
            simulated.append(replace(copy, logs=np.log(level * real.tracked_depletion(true_past) + TINY) + errors))
            sds.append(sd)
        return tuple(simulated), sds

    def _simulated_priors(self, true_past: Trajectory, noise: _BootstrapNoise) -> Array:
        """Return shifts of the priors' medians in standard deviations, as (priors, data sets).

        A prior counts as one more observation, and so is drawn afresh about what is true of each data set.
        """
        past_count = len(true_past.shortfall)
        true_points = np.tile(self.point, past_count)[:, None]
        shifts_to_truth = self.likelihood.prior_residuals(true_points, true_past, ONLY_DATA_SET)
        prior_count = len(shifts_to_truth)
        return noise.normal(prior_count) + np.reshape(shifts_to_truth, (prior_count, past_count))

    def objections(self) -> list[str]:
        """Return the objections to any fit with biomass, and one for each parameter that ended on a bound.

        The lowest p earns none, since it is Fox's curve, and so an answer.
        """
        stuck = [name for name in self.on_bounds if name != "p" or self.parameters["p"] > 1]
        return super().objections() + [self._on_bound_in_words(name) for name in stuck]

    def _on_bound_in_words(self, name: str) -> str:
        """Return a message which says that a parameter ended on a bound, and what to do about it."""
        value = number(self.values[name])
        return f"{name} is {value}, on a bound of the search, so the data do not determine it. {_REMEDIES[name]}"

    def model_table(self, sample: dict[str, Array] | None) -> Keys:
        """Return the operating model's keys, with the autocorrelation of each survey's residuals.

        This fit has no process error, so its residuals come in runs. With their autocorrelation, a simulated survey
        goes on from its last real residual, and does not jump. A catch rate is no named survey, and so has none.
        """
        table = super().model_table(sample)
        for fitted, series in zip(self.series, self.chosen.values(), strict=True):
            autocorrelation = _error_autocorrelation(fitted)
            if autocorrelation and not series.is_catch_rate:
                table["surveys"][survey_name(fitted.name)]["autocorrelation"] = autocorrelation
        return table

    def _cv(self, series: Fitted) -> float:
        """Return the CV of a series about the fit, allowing for the fitted parameters and its level."""
        freedom = max(series.count - len(self.point) - 1, 1)
        variance = series.sd**2 * series.count / freedom
        return float(as_cv(np.array(variance)))


def _error_autocorrelation(series: Fitted) -> float:
    """Return the autocorrelation for a series' simulated errors: that of its residuals, held between 0 and a cap."""
    return min(max(series.autocorrelation, 0), _HIGHEST_AUTOCORRELATION)
