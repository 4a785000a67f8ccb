"""The posterior of a state-space production model, by adaptive importance sampling.

Parameters come from a mixture that is refitted to each round's weighted draws, and a past from `Paths`. The weights
are exact whatever the proposal, so that a poor one shows as a small effective sample.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mse._base.arrays import Array
from mse.fitting.options import FitOptions, has_free_shape
from mse.fitting.production.likelihood import template
from mse.fitting.state_space.paths import Observed, Paths
from mse.fitting.state_space.priors import Prior, r_scale
from mse.numerics.importance import Mixture, effective_size, flattened, normalised, truncated

WANTED = 1000
"""The effective sample size below which the sampler works harder."""
_MOST_CUT = 0.05
_STREAM = 0x57A7
_CELLS = 24_000
"""Years times sets that are worked on together, so that their arrays stay in the cache."""
_FROM_PRIOR = 0.05
"""The share of every round that is drawn as widely as the prior, so that a second mode can still be found."""


@dataclass(frozen=True)
class Cloud:
    """Weighted draws, which run along the last axis."""

    points: Array
    """The log of each parameter, in the order of the priors."""
    logs: Array
    """Log depletion at the start of each year, and of the year after the last."""
    levels: Array
    log_weights: Array

    @cached_property
    def weights(self) -> Array:
        return truncated(normalised(self.log_weights), _MOST_CUT)

    @cached_property
    def size(self) -> float:
        """The effective sample size."""
        return effective_size(self.weights) if np.isfinite(self.log_weights).any() else 0.0

    @property
    def log_evidence(self) -> float:
        """The log density of the log indices, but for the constant of the levels' flat priors."""
        return float(np.logaddexp.reduce(self.log_weights) - np.log(len(self.log_weights)))


@dataclass(frozen=True)
class Proposal:
    mixture: Mixture
    guide: Array
    """(years, 1 + parameters): the regression of the path on the parameters, which is where its search starts."""
    reach: Array
    """The lowest and highest parameters at which that regression is used."""

    @classmethod
    def fitted(cls, cloud: Cloud, least: float) -> "Proposal":
        """To the draws, with their weights flattened until so many count."""
        weights = flattened(cloud.log_weights, least)
        points, logs, weights = cloud.points[:, (kept := weights > 0)], cloud.logs[:, kept], weights[kept]
        parts = int(np.clip(effective_size(weights) // (15 * len(points)), 1, 4))
        design = np.vstack([np.ones(len(weights)), points - (centre := points @ weights)[:, None]])
        moments = (design * weights) @ design.T
        guide = np.linalg.solve(moments + 1e-9 * np.eye(len(design)), (design * weights) @ logs.T).T
        guide[:, 0] -= guide[:, 1:] @ centre
        reach = centre + np.outer([-2.5, 2.5], np.sqrt(np.diag(moments)[1:]))
        return cls(Mixture.fitted(points, weights, parts), guide, reach[..., None])


@dataclass(frozen=True)
class Posterior:
    options: FitOptions
    observed: Observed
    priors: dict[str, Prior]
    """The last are those of the series' errors."""
    final_prior: Prior | None

    def parameters(self, points: Array) -> dict[str, Array]:
        values = dict(zip(self.priors, np.exp(points), strict=True))
        if has_free_shape(self.options) and not self.options.r_prior:
            values["r"] = values["r"] * r_scale(self.options, values["p"])
        fixed = {"initial_depletion": self.options.initial_depletion, "p": self.options.p}
        return {n: np.full(points.shape[1], v) for n, v in fixed.items() if isinstance(v, float)} | values

    def paths(self, points: Array) -> Paths:
        values, series = self.parameters(points), len(self.observed.of_mean)
        growth = {name: values[name] for name in ("r", "p") if name in values}
        model = template(self.options.model, self.options.step).with_values(**growth).model
        errors = values["process_sd"], np.exp(points[-series:])
        return Paths(self.observed, model, values["k"], values["initial_depletion"], *errors)

    def sample(self, seed: int, near: Cloud | None = None) -> Cloud:
        """`near` is the posterior of much the same data, and then a rougher sample will do."""
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM,)))
        size, rows = len(self.priors), len(self.observed.logs)
        count, least, wanted = 200 * size, 15 * size, WANTED if near is None else WANTED / 4
        if near is None:
            proposal = Proposal(self._wide, np.zeros((rows, 1 + size)), np.zeros((2, size, 1)))
        else:
            proposal = Proposal.fitted(near, least)
            proposal = replace(proposal, mixture=proposal.mixture.widened(1.2), guide=proposal.guide[:rows])
        for attempt in range(14):
            cloud = self._drawn(proposal, count, 1 if attempt or near else 4, rng)
            if np.isfinite(cloud.log_weights).sum() > 2 * size:
                proposal = Proposal.fitted(cloud, least)
            if cloud.size > 1.5 * least:
                break
        # Each try is judged by its own draws alone, and only the last is kept.
        for multiple in (5, 15, 45) if near is None else (2, 6, 18):
            cloud = self._drawn(proposal, multiple * count, 1, rng)
            if not 0 < cloud.size < wanted:
                break
            proposal = Proposal.fitted(cloud, 4 * least)
        return cloud

    @cached_property
    def _wide(self) -> Mixture:
        return Mixture.around(*np.array([prior.moments for prior in self.priors.values()]).T)

    def _drawn(self, proposal: Proposal, count: int, steps: int, rng: np.random.Generator) -> Cloud:
        mixture = proposal.mixture.blended(self._wide, _FROM_PRIOR)
        points = mixture.draw(count, rng)
        rows, series = self.observed.logs.shape[:2]
        logs, levels = np.zeros((rows, count)), np.zeros((series, count))
        with np.errstate(all="ignore"):
            weights = sum(prior.log_density(row) for prior, row in zip(self.priors.values(), points, strict=True))
            weights = weights - mixture.log_density(points)
            inside = np.flatnonzero(np.isfinite(weights))
            for part in np.array_split(inside, len(inside) * rows // _CELLS + 1):
                guess = proposal.guide[:, :1] + proposal.guide[:, 1:] @ np.clip(points[:, part], *proposal.reach)
                logs[:, part], levels[:, part], found = self.paths(points[:, part]).draw(guess, steps, rng)
                weights[part] += found
            if self.final_prior:
                weights += self.final_prior.log_density(logs[-1])
        return Cloud(points, logs, levels, np.where(np.isfinite(weights), weights, -np.inf))
