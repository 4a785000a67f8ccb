"""Schaefer, Fox and Pella-Tomlinson models, fitted to one stock with process error.

This is a Bayesian state-space production model of the kind of Meyer and Millar (1999). `paths` gives its equations, and
`posterior` samples it. The estimates are posterior medians.

Depletion is biomass over k. A *past*, or *path*, is a `Trajectory`: the depletion in each year of the data. A *series*
is an index or a catch rate (CPUE), and its *level* is its value in an unfished stock, q k. The *cloud* is the sampler's
weighted draws, and its `size` is the effective sample size. Its `points` and `levels` are logs. The *picked* draws are
resampled from it, so that each counts equally.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Self

import numpy as np

from mse._base.arrays import Array, Numbers
from mse._base.errors import RunError
from mse._base.numbers import number
from mse._base.words import listed
from mse.fitting.estimate import Findings, Fitted, Keys
from mse.fitting.objections import lost_productivity, overgrown
from mse.fitting.options import HIGHEST_DEPLETION, has_free_shape
from mse.fitting.production.base import BiomassFit
from mse.fitting.production.likelihood import template
from mse.fitting.state_space import diagnostics
from mse.fitting.state_space.paths import Observed, Paths
from mse.fitting.state_space.posterior import WANTED, Cloud, Posterior
from mse.fitting.state_space.priors import Prior, priors_of
from mse.fitting.surveys import RECENT, as_cv, survey_keys
from mse.models.production import Production
from mse.models.production.trajectory import Trajectory, fished_year
from mse.numerics.importance import resampled

LEAST_SAMPLE = 200
"""The effective sample size below which there is no estimate."""
_UNSEEN_CATCH = 0.2
"""The share of the catch before the first index that earns a warning. Assumed."""
_SUMMARY_DRAWS = 3000
"""The draws that medians and intervals come from."""
_NEAR_BOUND_FACTOR = 1.1
"""The factor within which a median counts as lying on an end of its range."""
_CHANCE_OF_HEALTH = 0.1
"""The posterior probability of a stock above BMSY at which the fit allows that it is healthy."""


class StateSpaceFit(BiomassFit):
    """The posterior of a production model with both process and observation error.

    In its methods, `which` holds positions of draws in `cloud`.
    """

    cloud: Cloud
    """The sampler's weighted draws."""
    picked: Array
    """Positions in the cloud, picked in proportion to their weights, so that each counts equally."""
    pasts: Trajectory
    """The stock's past in each of the picked draws."""
    draws: dict[str, Array]
    """Every estimate in each of the picked draws."""
    sd_names: list[str]
    """The name of the estimate of each series' error."""

    def _find(self, near: Self | None) -> None:
        """Sample the posterior, and store its medians. With a fit `near` to start from, the sample is a smaller one."""
        self.sd_names = [f"index_sd of {name}" for name in self.chosen] if len(self.chosen) > 1 else ["index_sd"]
        # A retrospective keeps the priors, though it may drop the largest catch.
        self.largest_catch: float = near.largest_catch if near else float(self.data.catch.max())
        has_cvs = {name: series.has_cvs for name, series in zip(self.sd_names, self.chosen.values(), strict=True)}
        self.priors = priors_of(self.options, self.largest_catch, has_cvs)
        final_prior = None
        if self.options.final_depletion_prior:
            final_prior = Prior("final_depletion_prior", self.options.final_depletion_prior, 1e-6, HIGHEST_DEPLETION)
        self.posterior = Posterior(self.options, self._observed(final_prior), self.priors, final_prior)

        nearby_cloud = near.cloud if near and near.sd_names == self.sd_names else None
        self.cloud = self.posterior.sample(self.seed, nearby_cloud)
        if not self.cloud.size:
            raise RunError(
                f"{self.where}: no {self.options.model} stock that the priors allow could have given these catches. "
                "Check the catches, k_prior and initial_depletion."
            )
        self._summarise(_SUMMARY_DRAWS if near is None else WANTED)

    def _summarise(self, count: int) -> None:
        """Pick so many draws from the cloud, and store their medians as the fitted past, series and estimates."""
        # A fixed start makes the picks depend on the weights alone.
        self.picked = resampled(self.cloud.weights, count, start=0.5)
        self.pasts = self._pasts(self.picked)
        self.path = Trajectory(_median(self.pasts.depletion), _median(self.pasts.fished), shortfall=np.zeros(1))
        log_levels = _median(self.cloud.levels[:, self.picked])[:, 0]
        self.levels = np.exp(log_levels).tolist()
        precisions = _median(self._paths(self.picked).precision)[: len(self.years), :, 0]
        self._describe_series(precisions.T)

        self.draws = self._estimates_in(self.picked, self.pasts)
        self._store_estimates({name: _median(values) for name, values in self.draws.items() if name != "index_cv"})
        self.model = self._model_with(self.parameters)
        self.goodness = {"effective_sample_size": round(self.cloud.size), "log_evidence": self.cloud.log_evidence}

    def _observed(self, final_prior: Prior | None) -> Observed:
        """Return the data as the sampler takes them, with a row for the year after the last catch."""
        chosen = self.chosen.values()
        missing_rows = len(self.data.years) + 1 - len(self.years)
        padding = ((0, missing_rows), (0, 0), (0, 0))
        logs = np.pad(np.stack([series.logs for series in chosen], axis=1), padding)
        weights = np.pad(np.stack([series.weights for series in chosen], axis=1), padding)
        known = weights > 0
        has_cvs = np.array([[series.has_cvs] for series in chosen])
        stated_variance = np.where(has_cvs, 1 / np.where(known, weights, 1) ** 2, 0.0)
        is_continuous = self.options.step == "continuous"
        follows_mean = np.array([[series.is_catch_rate and is_continuous] for series in chosen], dtype=float)
        if final_prior is None:
            return Observed(self.data.catch, logs, known, stated_variance, follows_mean)
        mean, sd = final_prior.moments
        return Observed(self.data.catch, logs, known, stated_variance, follows_mean, mean, sd**-2)

    def _model_with(self, values: Mapping[str, Numbers]) -> Production:
        """Return the model with the r, k and any p that are among the values."""
        growth = {name: values[name] for name in ("r", "k", "p") if name in values}
        return template(self.options.model, self.options.step).with_values(**growth).model

    def _paths(self, which: Array) -> Paths:
        """Return the distribution of the past, given the parameters of those draws."""
        return self.posterior.paths(self.cloud.points[:, which])

    def _pasts(self, which: Array) -> Trajectory:
        """Return the stock's past in those draws."""
        depletion = np.exp(self.cloud.log_depletion[:, which])
        fished = depletion[:-1]
        if self.options.step == "continuous":
            paths = self._paths(which)
            means = []
            for at_start, catch in zip(depletion[:-1], paths.catch, strict=True):
                _, mean, _ = fished_year(paths.model, at_start, catch)
                means.append(mean)
            fished = np.array(means)
        return Trajectory(depletion, fished, shortfall=np.zeros(len(which)))

    def _estimates_in(self, which: Array, pasts: Trajectory) -> dict[str, Array]:
        """Return every estimate in those draws, given their pasts, with the errors of the indices."""
        values = self.posterior.parameters(self.cloud.points[:, which])
        precisions = self._paths(which).precision
        q, index_variance = self._combined_index_in(which, precisions, values["k"])
        estimates = self._estimates(self._model_with(values), pasts, q)
        estimates["initial_depletion"] = values["initial_depletion"]

        for column, (name, series) in enumerate(self.chosen.items()):
            if not series.is_catch_rate:
                recent = np.flatnonzero(series.weights)[-RECENT:]
                variance = (1 / precisions[recent, column]).mean(axis=0)
                catchability = np.exp(self.cloud.levels[column, which]) / values["k"]
                estimates |= survey_keys(name, catchability, variance)
        for name in ("process_sd", *self.sd_names):
            estimates[name] = values[name]
        estimates["index_cv"] = as_cv(index_variance)
        return estimates

    def _combined_index_in(self, which: Array, precisions: Array, k: Array) -> tuple[Array, Array]:
        """Return the catchability of the combined index in those draws, and the variance of its log error.

        Both come from its last few years. `precisions` is that of each log value, as (years + 1, series, draws).

        The combined index is a weighted mean of the series' logs. So its variance is the sum of each share squared over
        that series' precision, and its log level moves by the weighted mean of how far each series' log level in the
        draw is from its median.
        """
        recent = np.flatnonzero(self.shares.any(axis=0))[-RECENT:]
        shares = self.shares.T[recent, :, None]
        recent_precisions = precisions[recent]
        yearly_variance = (shares**2 / np.where(recent_precisions > 0, recent_precisions, 1)).sum(axis=1)
        variance = yearly_variance.mean(axis=0)

        from_median_levels = self.cloud.levels[:, which] - np.log(self.levels)[:, None]
        log_shift = shares.mean(axis=0)[:, 0] @ from_median_levels
        # A simulated index has errors with a mean of 1, and the fitted one a median of 1. A fleet's q stays its own.
        if not self.rate:
            log_shift = log_shift + variance / 2
        return self.index_level * np.exp(log_shift) / k, variance

    def sample(self, count: int, seed: int) -> dict[str, Array]:
        """Return every estimate in `count` joint draws. The nth draw is the same however many are asked for."""
        which = resampled(self.cloud.weights, count, start=np.random.default_rng(seed).random())
        return self._estimates_in(which, self._pasts(which))

    @cached_property
    def errors(self) -> Array:
        """The log process error of each year in each of the picked draws, as (years, draws)."""
        return self._paths(self.picked).errors(self.cloud.log_depletion[:, self.picked])

    @property
    def biomass(self) -> Array:
        """The median biomass at the start of each year, and of the year after the last."""
        return _median(self.pasts.depletion * self.draws["k"])[:, 0]

    @property
    def f(self) -> Array:
        """The median fishing mortality of each year."""
        return _median(self.draws["f_ratios"] * self.draws["f_msy"])[:, 0]

    @property
    def on_bounds(self) -> list[str]:
        """The parameters whose median is close to an end of their range.

        The lower end does not count for an error or for the shape, since no error, and Fox's shape, are answers.
        """
        medians = np.exp(_median(self.cloud.points[:, self.picked])[:, 0])
        names = []
        for (name, prior), median in zip(self.priors.items(), medians, strict=True):
            is_at_top = median > prior.high / _NEAR_BOUND_FACTOR
            is_at_bottom = median < _NEAR_BOUND_FACTOR * prior.low
            if is_at_top or (is_at_bottom and name in ("r", "k", "initial_depletion")):
                names.append(name)
        return names

    @cached_property
    def updates(self) -> list[Findings]:
        """Each prior beside its posterior, as `diagnostics.prior_and_posterior` gives them."""
        updates = []
        for (name, prior), logs in zip(self.priors.items(), self.cloud.points[:, self.picked], strict=True):
            if name == "r" and has_free_shape(self.options) and not self.options.r_prior:
                # The default prior of a free shape is on Schaefer's scale of r, which is twice FMSY.
                name = "twice f_msy"
            updates.append(diagnostics.prior_and_posterior(name, prior, logs))
        if final_prior := self.posterior.final_prior:
            final_logs = self.cloud.log_depletion[-1, self.picked]
            updates.append(diagnostics.prior_and_posterior("depletion", final_prior, final_logs))
        return updates

    @property
    def from_priors(self) -> list[str]:
        """The names of the stock's parameters, and of MSY, if the data have hardly moved or narrowed them."""
        names = [each["name"] for each in self.updates if each["from_prior"] and each["name"] not in self.sd_names]
        # MSY is proportional to r times k, so the prior variances of their logs add up.
        _, r_sd = self.priors["r"].moments
        _, k_sd = self.priors["k"].moments
        if np.log(self.draws["msy"]).std() > diagnostics.LITTLE_NARROWER * np.hypot(r_sd, k_sd):
            names.append("MSY")
        return names

    @property
    def may_be_healthy(self) -> bool:
        """Whether the median stock is not depleted, or the posterior gives a fair chance that it is above BMSY."""
        return super().may_be_healthy or bool(np.mean(self.draws["b_ratio"] > 1) > _CHANCE_OF_HEALTH)

    def objections(self) -> list[str]:
        """Return the objection to too poor a sample, or else those to what the posterior says.

        The latter are those to any fit with biomass, a parameter on a bound, a recent run of poor growth, and a stock
        that ends far above k.
        """
        if self.cloud.size < LEAST_SAMPLE:
            return [
                f"The sampler found an effective sample of only {self.cloud.size:,.0f} draws, which is no posterior. "
                "The data may fit two very different stocks, or none. Check them, and give what is known as r_prior "
                "or resilience, k_prior and final_depletion_prior."
            ]
        standardised_errors = (self.errors / self.draws["process_sd"]).mean(axis=1)
        lost = lost_productivity(self.data.years, standardised_errors)
        stuck = [
            f"{name} is pressed against a bound of the fit, so the data contradict the model or the priors. Check the "
            f"data, and {self.priors[name].key}."
            for name in self.on_bounds
        ]
        objections = [*super().objections(), *stuck, lost, overgrown(self.status["depletion"])]
        return [objection for objection in objections if objection]

    def warnings(self) -> list[str]:
        """Return warnings on a rough sample and on the part played by priors, then those of any fit with biomass."""
        warnings = list(self.assumptions)
        if LEAST_SAMPLE <= self.cloud.size < WANTED:
            warnings.append(
                f"The effective sample is {self.cloud.size:,.0f} draws, so the ends of intervals, and small risks, are "
                "rough. Another seed shows how rough."
            )
        if unlearnt := self.from_priors:
            warnings.append(
                f"The data say little about {listed(unlearnt)}: what the fit gives for "
                f"{'it' if len(unlearnt) == 1 else 'them'} comes mostly from the priors."
            )
        first = np.flatnonzero(self.combined.observed > 0)[0]
        unseen = self.data.catch[:first].sum() / self.data.catch.sum()
        if unseen > _UNSEEN_CATCH and not self.options.final_depletion_prior:
            warnings.append(
                f"The index begins in {self.years[first]}, after {unseen:.0%} of the catch was taken. How far the "
                "stock had fallen by then, and so its status, rests on the priors, and may be put too high."
            )
        warnings += [
            f"The data put {each['name']} at {number(each['median'], 3)}, outside the central 99% of its prior. Check "
            f"the data, and {each['key']}."
            for each in self.updates
            if each["conflicts"] and each["name"] not in self.sd_names
        ]
        return warnings + super().warnings()

    def stated_options(self) -> Keys:
        """Return the options, with the default priors that an assessment of the same stock would need to be told."""
        defaults = {prior.key: prior.given for name, prior in self.priors.items() if name in ("r", "initial_depletion")}
        return super().stated_options() | defaults

    @property
    def _picked_levels(self) -> Array:
        """Each series' value in an unfished stock, as (series, picked draws)."""
        return np.exp(self.cloud.levels[:, self.picked])

    def curves(self) -> Findings:
        """Return the curves of any fit with biomass, the priors, runs tests, and bands of series and errors."""
        bands = {
            name: diagnostics.band(level * series.tracked_depletion(self.pasts))
            for (name, series), level in zip(self.chosen.items(), self._picked_levels, strict=True)
        }
        return super().curves() | {
            "priors": self.updates,
            "series_bands": bands,
            "runs": {one.name: diagnostics.runs(one.residuals) for one in self.series},
            "process_errors": diagnostics.band(self.errors),
        }

    def forecast(self, catch: Array) -> dict[str, Array]:
        """Return the median of each series by year, from the first year on through these further catches.

        Each picked draw is projected with the median process error, exp(-variance / 2), in every further year.
        """
        paths = self._paths(self.picked)
        median_error = np.exp(-paths.process_variance / 2)
        depletion = self.pasts.depletion
        fished = self.pasts.fished
        for amount in catch:
            following, year_fished, _ = fished_year(paths.model, depletion[-1], amount / self.draws["k"])
            depletion = np.vstack([depletion, following * median_error])
            fished = np.vstack([fished, year_fished])
        fished = np.vstack([fished, depletion[-1:]])  # The last year has no catch yet.

        medians = {}
        for (name, series), level in zip(self.chosen.items(), self._picked_levels, strict=True):
            followed = fished if series.is_catch_rate else depletion
            medians[name] = _median(level * followed)[:, 0]
        return medians

    def model_table(self, sample: dict[str, Array] | None) -> Keys:
        """Return the operating model's keys, with the process error, and draws of it and of the index's CV."""
        table = super().model_table(sample)
        table["process_sd"] = self.parameters["process_sd"]
        if sample:
            table["draws"] |= {name: sample[name] for name in ("process_sd", "index_cv")}
        return table

    def _cv(self, series: Fitted) -> float:
        """Return the CV of the error that a series will go on having in an operating model.

        It comes from the posterior if the series was fitted, since residuals about a path that follows the series would
        understate its error. Otherwise it comes from the residuals.
        """
        if series is self.combined or all(one.is_catch_rate for one in self.chosen.values()):
            return float(np.median(self.draws["index_cv"]))
        return float(as_cv(np.array(series.sd**2)))


def _median(values: Array) -> Array:
    """Return the middle value along the last axis, which stays as an axis of length 1. Of two, it is the higher."""
    middle = values.shape[-1] // 2
    return np.partition(values, middle, axis=-1)[..., middle : middle + 1]
