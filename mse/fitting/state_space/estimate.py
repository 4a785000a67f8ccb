"""Schaefer, Fox and Pella-Tomlinson models, fitted to one stock with process error. Estimates are posterior medians."""

from functools import cached_property
from typing import Self

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import RunError
from mse._base.numbers import number
from mse._base.words import listed
from mse.fitting.estimate import Findings, Fitted, Keys
from mse.fitting.objections import lost_productivity, overgrown
from mse.fitting.options import has_free_shape
from mse.fitting.production.base import BiomassFit
from mse.fitting.production.likelihood import template
from mse.fitting.state_space import diagnostics
from mse.fitting.state_space.paths import HIGHEST_DEPLETION, Observed
from mse.fitting.state_space.posterior import WANTED, Cloud, Posterior
from mse.fitting.state_space.priors import Prior, priors_of
from mse.fitting.surveys import RECENT, as_cv, survey_keys
from mse.models.production.trajectory import Trajectory, fished_year
from mse.numerics.importance import resampled

LEAST_SAMPLE = 200
"""The effective sample size below which there is no estimate."""
_UNSEEN_CATCH = 0.2
"""The share of the catch before the first index that earns a warning. Assumed."""
_SUMMED_UP = 3000
"""The draws that medians and intervals come from."""


class StateSpaceFit(BiomassFit):
    cloud: Cloud

    def _find(self, near: Self | None) -> None:
        options, chosen = self.options, list(self.chosen.values())
        self.sd_names = [f"index_sd of {name}" for name in self.chosen] if len(chosen) > 1 else ["index_sd"]
        # A retrospective keeps the priors, though it may drop the largest catch.
        self.largest_catch: float = near.largest_catch if near else float(self.data.catch.max())
        has_cvs = {name: one.has_cvs for name, one in zip(self.sd_names, chosen, strict=True)}
        self.priors = priors_of(options, self.largest_catch, has_cvs)
        given = options.final_depletion_prior
        final = Prior("final_depletion_prior", given, 1e-6, HIGHEST_DEPLETION) if given else None
        self.posterior = Posterior(options, self._observed(final), self.priors, final)
        self.cloud = self.posterior.sample(self.seed, near.cloud if near and near.sd_names == self.sd_names else None)
        if not self.cloud.size:
            raise RunError(
                f"{self.where}: no {options.model} stock that the priors allow could have given these catches. "
                "Check the catches, k_prior and initial_depletion."
            )
        self.picked = resampled(self.cloud.weights, _SUMMED_UP if near is None else WANTED, 0.5)
        self.pasts = self._pasts(self.picked)
        self.path = Trajectory(_median(self.pasts.depletion), _median(self.pasts.fished), np.zeros(1))
        self.levels = np.exp(_median(self.cloud.levels[:, self.picked])[:, 0]).tolist()
        self._describe(_median(self._precisions(self.picked))[: len(self.years), :, 0].T)
        self.draws = self._drawn(self.picked, self.pasts)
        self._keep({name: _median(values) for name, values in self.draws.items() if name != "index_cv"})
        self.model = template(options.model, options.step).with_values(**self._growth(self.parameters)).model
        self.goodness = {"effective_sample_size": round(self.cloud.size), "log_evidence": self.cloud.log_evidence}

    def _observed(self, final: Prior | None) -> Observed:
        chosen, ahead = self.chosen.values(), ((0, len(self.data.years) + 1 - len(self.years)), (0, 0), (0, 0))
        logs, weights = (np.pad(np.stack([getattr(s, key) for s in chosen], 1), ahead) for key in ("logs", "weights"))
        stated = np.array([[one.has_cvs] for one in chosen]) / np.where(weights > 0, weights, 1) ** 2
        of_mean = np.array([[float(one.is_catch_rate and self.options.step == "continuous")] for one in chosen])
        last = (final.moments[0], final.moments[1] ** -2) if final else (0.0, 0.0)
        return Observed(self.data.catch, logs, weights > 0, stated, of_mean, last)

    def _growth(self, values: dict[str, float] | dict[str, Array]) -> Keys:
        return {name: values[name] for name in ("r", "k", "p") if name in values}

    def _precisions(self, which: Array) -> Array:
        return self.posterior.paths(self.cloud.points[:, which]).precision

    def _pasts(self, which: Array) -> Trajectory:
        logs = self.cloud.logs[:, which]
        depletion = np.exp(logs)
        fished = depletion[:-1]
        if self.options.step == "continuous":
            paths = self.posterior.paths(self.cloud.points[:, which])
            fished = np.array([fished_year(paths.model, *each)[1] for each in zip(fished, paths.catch, strict=True)])
        return Trajectory(depletion, fished, np.zeros(len(which)))

    def _drawn(self, which: Array, pasts: Trajectory) -> dict[str, Array]:
        """Every estimate in those draws, with the errors that the indices will go on having."""
        values = self.posterior.parameters(self.cloud.points[:, which])
        model = template(self.options.model, self.options.step).with_values(**self._growth(values)).model
        recent = np.flatnonzero(self.shares.any(axis=0))[-RECENT:]
        by_year = self._precisions(which)
        shares, precisions = self.shares.T[recent, :, None], by_year[recent]
        variance = (shares**2 / np.where(precisions > 0, precisions, 1)).sum(axis=1).mean(axis=0)
        apart = shares.mean(axis=0)[:, 0] @ (self.cloud.levels[:, which] - np.log(self.levels)[:, None])
        # A simulated index has errors with a mean of 1, and the fitted one a median of 1. A fleet's q stays its own.
        q = self.index_level * np.exp(apart + (0 if self.rate else variance / 2)) / values["k"]
        errors = {name: values[name] for name in ("process_sd", *self.sd_names)} | {"index_cv": as_cv(variance)}
        found = self._estimates(model, pasts, q)
        found["initial_depletion"] = values["initial_depletion"]
        for column, (name, series) in enumerate(self.chosen.items()):
            if not series.is_catch_rate:
                own = (1 / by_year[np.flatnonzero(series.weights)[-RECENT:], column]).mean(axis=0)
                found |= survey_keys(name, np.exp(self.cloud.levels[column, which]) / values["k"], own)
        return found | errors

    def sample(self, count: int, seed: int) -> dict[str, Array]:
        """Joint draws. The nth is the same however many are asked for."""
        which = resampled(self.cloud.weights, count, np.random.default_rng(seed).random())
        return self._drawn(which, self._pasts(which))

    @cached_property
    def errors(self) -> Array:
        """Each year's log process error, in each draw."""
        return self.posterior.paths(self.cloud.points[:, self.picked]).errors(self.cloud.logs[:, self.picked])

    @property
    def biomass(self) -> Array:
        return _median(self.pasts.depletion * self.draws["k"])[:, 0]

    @property
    def f(self) -> Array:
        return _median(self.draws["f_ratios"] * self.draws["f_msy"])[:, 0]

    @property
    def on_bounds(self) -> list[str]:
        """Those whose median is within a tenth of an end of its range. No error, and Fox's shape, are answers."""
        medians = np.exp(_median(self.cloud.points[:, self.picked])[:, 0])
        return [
            name
            for (name, prior), median in zip(self.priors.items(), medians, strict=True)
            if median > prior.high / 1.1 or (name in ("r", "k", "initial_depletion") and median < 1.1 * prior.low)
        ]

    @cached_property
    def updates(self) -> list[Findings]:
        """Each prior beside its posterior."""
        draws = dict(zip(self.priors, self.cloud.points[:, self.picked], strict=True))
        found = [diagnostics.update(name, prior, draws[name]) for name, prior in self.priors.items()]
        if final := self.posterior.final_prior:
            found.append(diagnostics.update("depletion", final, self.cloud.logs[-1, self.picked]))
        if has_free_shape(self.options) and not self.options.r_prior:
            found[0]["name"] = "twice f_msy"
        return found

    @property
    def from_priors(self) -> list[str]:
        """The stock's parameters, and MSY, that the data have hardly moved or narrowed."""
        found = [each["name"] for each in self.updates if each["from_prior"] and each["name"] not in self.sd_names]
        prior_sd = np.hypot(self.priors["r"].moments[1], self.priors["k"].moments[1])
        return found + ["MSY"] * bool(np.log(self.draws["msy"]).std() > diagnostics.LITTLE_NARROWER * prior_sd)

    @property
    def may_be_healthy(self) -> bool:
        return super().may_be_healthy or bool(np.mean(self.draws["b_ratio"] > 1) > 0.1)

    def objections(self) -> list[str]:
        if self.cloud.size < LEAST_SAMPLE:
            return [
                f"The sampler found an effective sample of only {self.cloud.size:,.0f} draws, which is no posterior. "
                "The data may fit two very different stocks, or none. Check them, and give what is known as r_prior "
                "or resilience, k_prior and final_depletion_prior."
            ]
        lost = lost_productivity(self.data.years, (self.errors / self.draws["process_sd"]).mean(axis=1))
        stuck = [
            f"{name} is pressed against a bound of the fit, so the data contradict the model or the priors. Check the "
            f"data, and {self.priors[name].key}."
            for name in self.on_bounds
        ]
        return [*super().objections(), *stuck, *filter(None, [lost, overgrown(self.status["depletion"])])]

    def warnings(self) -> list[str]:
        found = list(self.assumptions)
        if LEAST_SAMPLE <= self.cloud.size < WANTED:
            found.append(
                f"The effective sample is {self.cloud.size:,.0f} draws, so the ends of intervals, and small risks, are "
                "rough. Another seed shows how rough."
            )
        if unlearnt := self.from_priors:
            found.append(
                f"The data say little about {listed(unlearnt)}: what the fit gives for "
                f"{'it' if len(unlearnt) == 1 else 'them'} comes mostly from the priors."
            )
        first = np.flatnonzero(self.combined.observed > 0)[0]
        unseen = self.data.catch[:first].sum() / self.data.catch.sum()
        if unseen > _UNSEEN_CATCH and not self.options.final_depletion_prior:
            found.append(
                f"The index begins in {self.years[first]}, after {unseen:.0%} of the catch was taken. How far the "
                "stock had fallen by then, and so its status, rests on the priors, and may be put too high."
            )
        found += [
            f"The data put {each['name']} at {number(each['median'], 3)}, outside the central 99% of its prior. Check "
            f"the data, and {each['key']}."
            for each in self.updates
            if each["conflicts"] and each["name"] not in self.sd_names
        ]
        return found + super().warnings()

    def stated_options(self) -> Keys:
        """With the defaults that an assessment of the same stock would need to be told."""
        defaults = {prior.key: prior.given for name, prior in self.priors.items() if name in ("r", "initial_depletion")}
        return super().stated_options() | defaults

    def curves(self) -> Findings:
        bands = {
            one: diagnostics.band(level * series.followed(self.pasts))
            for (one, series), level in zip(self.chosen.items(), np.exp(self.cloud.levels[:, self.picked]), strict=True)
        }
        return super().curves() | {
            "priors": self.updates,
            "series_bands": bands,
            "runs": {one.name: diagnostics.runs(one.residuals) for one in self.series},
            "process_errors": diagnostics.band(self.errors),
        }

    def foreseen(self, catch: Array) -> dict[str, Array]:
        """The median of each series by year, with the stock carried on through further catches."""
        paths, depletion, fished = self.posterior.paths(self.cloud.points[:, self.picked]), self.pasts.depletion, []
        for amount in catch:
            following, mean, _ = fished_year(paths.model, depletion[-1], amount / self.draws["k"])
            depletion = np.vstack([depletion, following * np.exp(-paths.variance / 2)])
            fished.append(mean)
        means = np.vstack([self.pasts.fished, *fished, depletion[-1:]])
        return {
            name: _median(level * (means if one.is_catch_rate else depletion))[:, 0]
            for (name, one), level in zip(self.chosen.items(), np.exp(self.cloud.levels[:, self.picked]), strict=True)
        }

    def model_table(self, sample: dict[str, Array] | None) -> Keys:
        table = super().model_table(sample)
        table["process_sd"] = self.parameters["process_sd"]
        table["draws"] |= {name: sample[name] for name in ("process_sd", "index_cv")} if sample else {}
        return table

    def _cv(self, series: Fitted) -> float:
        """The residuals about a path that follows them understate a fitted series' error, so the posterior gives it."""
        if series is self.combined or all(one.is_catch_rate for one in self.chosen.values()):
            return float(np.median(self.draws["index_cv"]))
        return float(as_cv(np.array(series.sd**2)))


def _median(values: Array) -> Array:
    """Over draws, as a batch of one."""
    return np.partition(values, (middle := values.shape[-1] // 2), axis=-1)[..., middle : middle + 1]
