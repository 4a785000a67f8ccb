"""The posterior of a state-space production model, by adaptive importance sampling.

Parameters come from a mixture that is refitted to each round's weighted draws, and a past from `Paths`. The weights
are exact whatever the proposal, so that a poor one shows as a small effective sample.

A *point* holds the log of each free parameter, and a *path* is the log depletion (biomass over k) by year. A `Cloud` is
a weighted sample of both, whose *size* is its effective sample size. The *proposal* is the distribution that draws come
from, and its *guide* predicts the path from the point.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mse._base.arrays import Array
from mse.fitting.options import FitOptions, has_free_shape
from mse.fitting.production.likelihood import template
from mse.fitting.state_space.paths import Observed, Paths
from mse.fitting.state_space.priors import Prior, r_scale
from mse.numerics.importance import Mixture, effective_size, normalised, tempered, truncated

WANTED = 1000
"""The effective sample size below which the sampler works harder."""
_MOST_WEIGHT_CUT = 0.05
"""The share of all the weight that capping the largest weights may cut off."""
_STREAM = 0x57A7
"""Keeps the sampler's random numbers apart from those of a simulation with the same seed."""
_CELLS_PER_BLOCK = 24_000
"""Years times draws that are worked on together, so that their arrays stay in the cache."""
_SHARE_FROM_PRIOR = 0.05
"""The share of every round that is drawn as widely as the prior, so that a second mode can still be found."""
_DRAWS_PER_PARAMETER = 200
"""The draws of each round in which the proposal adapts."""
_EFFECTIVE_PER_PARAMETER = 15
"""The effective draws to which each component of a proposal is fitted, so that it does not close in on a few."""
_MOST_COMPONENTS = 4
"""The most components of a proposal's mixture."""
_MOST_ROUNDS = 14
"""The rounds of adapting after which the final sample is drawn, however poor the proposal is."""
_ADAPTED = 1.5
"""Adapting ends once a round has this multiple of the effective draws that a proposal is fitted to."""
_FINAL_MULTIPLES = (5, 15, 45)
"""The sizes, in rounds, of the tries at a final sample. A larger one is made only if the last fell short."""
_ROUGH_MULTIPLES = (2, 6, 18)
"""The same for a refit, which needs only a quarter of the effective sample."""
_FINAL_EFFECTIVE = 4
"""The factor on the effective draws to which a proposal is fitted between those tries, which have more to offer."""
_WIDENING = 1.2
"""The factor by which a posterior is widened to be the proposal for a refit, whose data say a little less."""
_STEPS_UNGUIDED = 4
"""The Gauss-Newton steps towards the likeliest path in the first round, when nothing is known of it.

In later rounds the guide gives a good guess, and one step is enough.
"""
_GUIDE_REACH = 2.5
"""The standard deviations of each parameter beyond which the guess at the path is not extrapolated."""


@dataclass(frozen=True)
class Cloud:
    """Weighted draws from a posterior, which run along the last axis."""

    points: Array
    """The log of each parameter, in the order of the priors."""
    log_depletion: Array
    """Log depletion at the start of each year, and of the year after the last."""
    levels: Array
    """The log of each series' value in an unfished stock."""
    log_weights: Array
    """The log of each draw's importance weight, not normalised. It is minus infinity for an impossible draw."""

    @cached_property
    def weights(self) -> Array:
        """The weights, which sum to 1, with the largest capped."""
        return truncated(normalised(self.log_weights), _MOST_WEIGHT_CUT)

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
    """A distribution to draw parameters from, with a guess at the path that goes with each draw."""

    mixture: Mixture
    guide: Array
    """(years, 1 + parameters): the regression of the path on the parameters, which is where its search starts."""
    reach: Array
    """The lowest and highest point at which that regression is used, as (2, parameters, 1)."""

    @classmethod
    def fitted(cls, cloud: Cloud, least_size: float) -> "Proposal":
        """Return a mixture and a guide that are fitted to the weighted draws.

        The weights are first tempered: raised to a power of at most 1, so that their effective size reaches
        `least_size` and the proposal does not close in on a few draws.
        """
        weights = tempered(cloud.log_weights, least_size)
        kept = weights > 0
        weights = weights[kept]
        points = cloud.points[:, kept]
        paths = cloud.log_depletion[:, kept]

        # A weighted least-squares regression of each year's log depletion on the centred parameters.
        centre = points @ weights
        design = np.vstack([np.ones(len(weights)), points - centre[:, None]])
        moments = (design * weights) @ design.T
        guide = np.linalg.solve(moments + 1e-9 * np.eye(len(design)), (design * weights) @ paths.T).T
        guide[:, 0] -= guide[:, 1:] @ centre  # The intercept, for parameters that are not centred.
        sds = np.sqrt(np.diag(moments)[1:])
        reach = centre + np.outer([-_GUIDE_REACH, _GUIDE_REACH], sds)

        supported_components = effective_size(weights) // (_EFFECTIVE_PER_PARAMETER * len(points))
        components = int(np.clip(supported_components, 1, _MOST_COMPONENTS))
        return cls(Mixture.fitted(points, weights, components), guide, reach[..., None])

    def guess_paths(self, points: Array) -> Array:
        """Return a guess at the likeliest path for each point, as (years + 1, n)."""
        return self.guide[:, :1] + self.guide[:, 1:] @ np.clip(points, *self.reach)


@dataclass(frozen=True)
class Posterior:
    """The posterior of one model for one stock.

    A *point* holds the log of each free parameter, in the priors' order.
    """

    options: FitOptions
    observed: Observed
    priors: dict[str, Prior]
    """The prior of each free parameter. The last are those of the series' errors."""
    final_prior: Prior | None

    def parameters(self, points: Array) -> dict[str, Array]:
        """Return the parameters at points of (free parameters, n), by name, with the fixed ones too."""
        options = self.options
        values = {}
        for name, fixed in (("initial_depletion", options.initial_depletion), ("p", options.p)):
            if isinstance(fixed, float):
                values[name] = np.full(points.shape[1], fixed)
        values.update(zip(self.priors, np.exp(points), strict=True))
        if has_free_shape(options) and not options.r_prior:  # The prior, and so the point, is then of twice FMSY.
            values["r"] = values["r"] * r_scale(options, values["p"])
        return values

    def paths(self, points: Array) -> Paths:
        """Return the distribution of the stock's past at each of the points."""
        values = self.parameters(points)
        growth = {name: values[name] for name in ("r", "p") if name in values}
        model = template(self.options.model, self.options.step).with_values(**growth).model
        series = len(self.observed.follows_mean)
        index_sds = np.exp(points[-series:])
        return Paths(self.observed, model, values["k"], values["initial_depletion"], values["process_sd"], index_sds)

    def sample(self, seed: int, near: Cloud | None = None) -> Cloud:
        """Return weighted draws from the posterior.

        Small rounds of draws first adapt the proposal, until one has a large enough effective size. Ever larger samples
        are then tried, until one has the wanted effective size, has no possible draw, or is the last.

        `near` is the posterior of much the same data. The proposal then starts from it, and a rougher sample will do.
        """
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM,)))
        round_size = _DRAWS_PER_PARAMETER * len(self.priors)
        least_size = _EFFECTIVE_PER_PARAMETER * len(self.priors)

        proposal = self._first_proposal(near, least_size)
        for round_number in range(_MOST_ROUNDS):
            is_unguided = round_number == 0 and near is None
            cloud = self._draw(proposal, round_size, _STEPS_UNGUIDED if is_unguided else 1, rng)
            possible_draws = np.isfinite(cloud.log_weights).sum()
            if possible_draws > 2 * len(self.priors):
                proposal = Proposal.fitted(cloud, least_size)
            if cloud.size > _ADAPTED * least_size:
                break

        # Each try is judged by its own draws alone, and only the last is kept.
        wanted = WANTED if near is None else WANTED / 4
        multiples = _FINAL_MULTIPLES if near is None else _ROUGH_MULTIPLES
        for multiple in multiples:
            cloud = self._draw(proposal, multiple * round_size, 1, rng)
            if not 0 < cloud.size < wanted:
                break
            proposal = Proposal.fitted(cloud, _FINAL_EFFECTIVE * least_size)
        return cloud

    def _first_proposal(self, near: Cloud | None, least_size: float) -> Proposal:
        """Return a proposal a little wider than the posterior `near`, or else as wide as the priors."""
        rows = len(self.observed.logs)
        if near is None:
            parameters = len(self.priors)
            # A guide of zeros guesses a log depletion of 0 in every year, whatever the parameters.
            unfished = np.zeros((rows, 1 + parameters))
            return Proposal(self._like_priors, guide=unfished, reach=np.zeros((2, parameters, 1)))
        proposal = Proposal.fitted(near, least_size)
        return replace(proposal, mixture=proposal.mixture.widened(_WIDENING), guide=proposal.guide[:rows])

    @cached_property
    def _like_priors(self) -> Mixture:
        """A t distribution with the centre and the scale of each prior."""
        means, sds = np.array([prior.moments for prior in self.priors.values()]).T
        return Mixture.around(means, sds)

    def _draw(self, proposal: Proposal, count: int, steps: int, rng: np.random.Generator) -> Cloud:
        """Return so many draws of the parameters, each with a past, weighted by the posterior over the proposal.

        `steps` is the number of Gauss-Newton steps that improve the guess at each past before it is drawn.
        """
        mixture = proposal.mixture.blended(self._like_priors, _SHARE_FROM_PRIOR)
        points = mixture.draw(count, rng)
        rows, series = self.observed.logs.shape[:2]
        paths = np.zeros((rows, count))
        levels = np.zeros((series, count))
        with np.errstate(all="ignore"):
            log_prior = sum(prior.log_density(row) for prior, row in zip(self.priors.values(), points, strict=True))
            log_weights = log_prior - mixture.log_density(points)
            in_range = np.flatnonzero(np.isfinite(log_weights))
            blocks = len(in_range) * rows // _CELLS_PER_BLOCK + 1
            for block in np.array_split(in_range, blocks):
                guess = proposal.guess_paths(points[:, block])
                paths[:, block], levels[:, block], path_log_weights = self.paths(points[:, block]).draw(
                    guess, steps, rng
                )
                log_weights[block] += path_log_weights
            if self.final_prior:
                log_weights += self.final_prior.log_density(paths[-1])
        return Cloud(points, paths, levels, np.where(np.isfinite(log_weights), log_weights, -np.inf))
