"""Schaefer, Fox and Pella-Tomlinson models, fitted to one stock by observation-error likelihood."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from mse._base.arrays import TINY, Array, Numbers
from mse._base.errors import RunError
from mse._base.numbers import number
from mse.fitting.estimate import Findings, Fitted, Keys, Resampled, single
from mse.fitting.production.base import ONE, BiomassFit
from mse.fitting.production.likelihood import Likelihood, Series
from mse.fitting.surveys import RECENT, as_cv, survey_keys, survey_name
from mse.models.production import Production
from mse.models.production.trajectory import Trajectory, disturbed

PROFILE_LIMIT = 1.92
"""The fall in log likelihood at the ends of a 95% interval: half of chi-squared with one degree of freedom."""

_REMEDIES = {
    "r": "Give r_prior, from the species' life history.",
    "msy": "The catches seem to have had no effect on the stock. Give final_depletion_prior, if more is known.",
    "initial_depletion": "Fix initial_depletion, or give initial_depletion_prior.",
    "p": "Fix p, or fit schaefer and fox as rivals.",
}


class ProductionFit(BiomassFit, Resampled):
    point: Array

    def _find(self, near: Self | None) -> None:
        options, chosen = self.options, tuple(self.chosen.values())
        self.likelihood = likelihood = Likelihood(options, self.data.catch[:, None], chosen)
        if near is None:
            found = likelihood.search(ONE, starts=12)
        else:
            start = near.point.copy()
            start[1] += np.log(near.likelihood.scale / likelihood.scale)
            found = likelihood.descend(start, ONE)
        self.point, self.value, self.converged = found.point, float(found.value[0]), bool(found.converged[0])
        self.model, self.path = likelihood.model(self.point, ONE), likelihood.path(self.point, ONE)
        if not np.isfinite(self.value) or self.path.shortfall[0] > 0.01:
            raise RunError(
                f"{self.where}: no {options.model} stock that could have given these catches fits the data. "
                "Check the catches, or try another initial_depletion."
            )
        self.levels = [self._level(series) for series in chosen]
        self._describe(np.array([one.weights[:, 0] / self._sd(one) for one in chosen]) ** 2)
        self._keep(self._implied(self.model, self.path, [self._sd(one) for one in chosen]))
        constant = sum(one.count[0] * np.log(2 * np.pi) / 2 for one in chosen)
        stated = sum(np.log(one.weights[one.weights > 0]).sum() for one in chosen)
        self.goodness = single({"negative_log_likelihood": self.value + constant - stated})

    def _sd(self, series: Series) -> float:
        """Of a series' weighted residuals, allowing for its share of the fitted parameters."""
        squares = float((series.misfit(self.path, ONE)[0] ** 2).sum())
        return max(np.sqrt(squares / self._freedom(series)), series.least_sd)

    def _freedom(self, series: Series) -> float:
        share = series.count[0] / sum(one.count[0] for one in self.likelihood.series)
        return max(series.count[0] - 1 - share * len(self.point), 1.0)

    def _implied(self, model: Production, path: Trajectory, sds: Sequence[Numbers]) -> dict[str, Array]:
        """The estimates, with the catchabilities that best fit the real indices to each past."""
        which = np.zeros(len(path.shortfall), dtype=int)
        found = self._estimates(model, path, np.exp(self.index.misfit(path, which)[1][0]) / model.k)
        for (name, series), sd in zip(self.chosen.items(), sds, strict=True):
            if not series.is_catch_rate:
                (residuals, level), recent = series.misfit(path, which), np.flatnonzero(series.weights)[-RECENT:]
                variance = sd**2 * (series.weights[recent] ** -2).mean(axis=0)
                last = residuals[recent[-1], 0] / series.weights[recent[-1]]
                found |= survey_keys(name, np.exp(level[0]) / model.k, variance, last)
        return found

    @cached_property
    def profile(self) -> tuple[Array, Array]:
        """Values of MSY up to five times either side of the estimate, and how much worse the best fit is at each."""
        steps = np.linspace(-1, 1, 41)
        held = self.point[1, 0] + np.log(5) * np.sign(steps) * np.abs(steps) ** 2.5
        starts = np.tile(self.point, (1, 3 * len(held)))
        starts[0, len(held) :] = np.repeat(np.log([0.02, 0.15]), len(held))
        likelihood = replace(self.likelihood.copies(starts.shape[1]), held_msy=np.tile(held, 3))
        found = likelihood.descend(starts, np.arange(starts.shape[1]), tolerance=1e-4, iterations=40)
        return np.exp(held) * likelihood.scale[0], found.value.reshape(3, -1).min(axis=0) - self.value

    @property
    def on_bounds(self) -> list[str]:
        touching = (np.abs(self.point - self.likelihood.limits) < 1e-3).any(axis=0)[:, 0]
        return [name for name, touches in zip(self.likelihood.ranges, touching, strict=True) if touches]

    @property
    def msy_is_determined(self) -> bool:
        msy, loss = self.profile
        return bool(np.abs(np.log(msy[loss < PROFILE_LIMIT] / msy[len(msy) // 2])).max() < np.log(3))

    def warnings(self) -> list[str]:
        found = list(self.assumptions)
        if not self.converged:
            found.append("The search stopped before it converged, so a better fit may exist.")
        if "p" in self.on_bounds and self.parameters["p"] < 1:
            found.append(self._stuck("p"))
        if not self.msy_is_determined:
            likely = self.profile[0][self.profile[1] < PROFILE_LIMIT]
            found.append(
                f"The likelihood is flat, and leaves MSY undetermined: values at least from {number(likely[0], 3)} to "
                f"{number(likely[-1], 3)} fit about as well. Give r_prior or final_depletion_prior, or more data."
            )
        return found + super().warnings()

    def curves(self) -> Findings:
        return super().curves() | {"profile": {"msy": self.profile[0], "loss": self.profile[1], "limit": PROFILE_LIMIT}}

    def resample(
        self, seeds: np.random.SeedSequence, which: Array, process_sd: float
    ) -> tuple[dict[str, Array], Array]:
        """A parametric bootstrap: new errors about the fitted series, with the residuals' size and autocorrelation."""
        streams = iter(map(np.random.default_rng, seeds.spawn(2 * len(self.series) + 2)))
        count, everyone, likelihood = which.max() + 1, np.arange(len(which)), self.likelihood.copies(len(which))

        def normal(rows: int) -> Array:
            return next(streams).standard_normal((count, rows))[which].T.copy()

        noise, past = np.exp(process_sd * normal(len(self.data.years)) - process_sd**2 / 2), self.path
        if process_sd:
            catch, past = disturbed(self.model, self.data.catch / (past.fished[:, 0] * self.model.k), noise)
            likelihood = replace(likelihood, catch=catch)
        series, sds = [], []
        for fitted, level, real, copy in zip(
            self.series, self.levels, self.likelihood.series, likelihood.series, strict=True
        ):
            errors, rho = normal(len(real.logs)), _persistence(fitted)
            for year in range(1, len(errors)):
                errors[year] = rho * errors[year - 1] + np.sqrt(1 - rho**2) * errors[year]
            # The size of the errors is itself uncertain, as in Student's t.
            freedom = max(self._freedom(real), 3)
            sd = self._sd(real) * np.sqrt(freedom / next(streams).chisquare(freedom, count)[which])
            sds.append(sd)
            errors *= sd / np.where(real.weights > 0, real.weights, np.inf)
            series.append(replace(copy, logs=np.log(level * real.followed(past) + TINY) + errors))
        # A prior counts as one more observation, drawn afresh about what is true of each data set.
        start = np.tile(self.point, len(which))
        distances = self.likelihood.priors(start[:, None, : len(past.shortfall)], past, ONE)
        shifts = normal(len(distances)) + np.reshape(distances, (len(distances), len(past.shortfall)))
        likelihood = replace(likelihood, series=tuple(series), prior_shifts=shifts)
        start[1] += np.log(self.likelihood.scale / likelihood.scale)
        found = likelihood.descend(likelihood.viable(start, everyone), everyone, tolerance=1e-6)
        path = likelihood.path(found.point, everyone)
        if process_sd:
            # Each refit's error about its own simulated past is laid on the fitted past.
            depletion = self.path.depletion * path.depletion / (past.depletion + TINY)
            path = Trajectory(depletion, self.path.fished * path.fished / (past.fished + TINY), path.shortfall)
        estimates = self._implied(likelihood.model(found.point, everyone), path, sds)
        estimates["on_bound"] = likelihood.on_bounds(found.point)
        return estimates, found.converged & (path.shortfall < 0.01) & (estimates["depletion"] <= 3)

    def objections(self) -> list[str]:
        """The least p is Fox's curve, and so an answer."""
        stuck = [name for name in self.on_bounds if name != "p" or self.parameters["p"] > 1]
        return [*super().objections(), *map(self._stuck, stuck)]

    def _stuck(self, name: str) -> str:
        value = number(self.values[name])
        return f"{name} is {value}, on a bound of the search, so the data do not determine it. {_REMEDIES[name]}"

    def model_table(self, sample: dict[str, Array] | None) -> Keys:
        """A survey's errors go on from its last residual, as the fitted stock does not follow the index."""
        table = super().model_table(sample)
        for one, series in zip(self.series, self.chosen.values(), strict=True):
            if not series.is_catch_rate and _persistence(one):
                table["surveys"][survey_name(one.name)]["autocorrelation"] = _persistence(one)
        return table

    def _cv(self, series: Fitted) -> float:
        variance = series.sd**2 * series.count / max(series.count - len(self.point) - 1, 1)
        return float(as_cv(np.array(variance)))


def _persistence(series: Fitted) -> float:
    """The autocorrelation that a series' errors are given."""
    return min(max(series.autocorrelation, 0), 0.8)
