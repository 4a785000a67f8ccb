"""Three stock-recruitment curves, fitted and bootstrapped as ICES's EqSim does (the R package msy).

The errors are lognormal, so a curve is the median of recruitment. Each array has a value for each sample of the pairs.
"""

from dataclasses import dataclass, fields

import numpy as np

from mse._base.arrays import Array
from mse.numerics.roots import maximise

NAMES = {1: "segmented", 2: "Beverton-Holt", 3: "Ricker"}
"""By the age model's `curve_number`."""
SAMPLES = 1000
"""The resamplings of the pairs that a model draws its curves from."""
_SEGMENTED, _BEVERTON_HOLT, _RICKER = NAMES
_SEED = 1
_MOST_ROUNDS = 20
"""The rounds of `SAMPLES` resamplings after which the bootstrap stops, however few have given a curve."""
_LEAST_REPLACEMENT = 1.01
"""The spawners that each spawner of a tiny, unfished stock must leave. At 1, the unfished level is 0."""
_HALF_SATURATIONS = np.linspace(-7, 7, 29)
"""Beverton-Holt's log b, for spawning biomass in units of its mean. At the ends the curve is straight, or flat."""

# Pairs that lie on a straight line do not say where recruitment levels off, and a free fit may then put that a
# thousand times beyond them. So no curve may ever give over twice the recruits that it gives at the largest stock
# seen, S. That sets a least value for b S.
_LEAST_BEVERTON_HOLT_BEND = 1.0
"""The plateau over the recruits at S is 1 + 1/(b S)."""
_LEAST_RICKER_BEND = 0.232
"""The peak over the recruits at S is exp(b S - 1)/(b S)."""


@dataclass(frozen=True)
class Fits:
    """One fitted curve for each sample, by its number in `NAMES`.

    The recruits from a spawning biomass S are a min(S, b) if segmented, a S / (1 + b S) for Beverton-Holt, and
    a S exp(-b S) for Ricker.
    """

    number: Array
    a: Array
    b: Array
    sd: Array
    """The standard deviation of the log residuals.

    It is infinite where the fit ended on a bound, and so is no answer.
    """

    def take(self, which: Array | slice) -> "Fits":
        """Return the curves of only those samples."""
        return Fits(*(getattr(self, each.name)[which] for each in fields(self)))

    def log_recruits(self, ssb: Array) -> Array:
        """Return the log of each curve's recruits at each year's spawning biomass, as (years, samples)."""
        ssb = ssb[:, None]
        segmented = np.log(np.minimum(ssb, self.b))
        beverton_holt = np.log(ssb / (1 + self.b * ssb))
        ricker = np.log(ssb) - self.b * ssb
        return np.log(self.a) + np.choose(self.number - 1, (segmented, beverton_holt, ricker))

    def autocorrelation(self, ssb: Array, recruits: Array) -> Array:
        """Return the lag-1 correlation of each curve's residuals from the real pairs, in their order."""
        residuals = np.log(recruits)[:, None] - self.log_recruits(ssb)
        before = residuals[:-1] - residuals[:-1].mean(axis=0)
        after = residuals[1:] - residuals[1:].mean(axis=0)
        scale = np.sqrt((before**2).sum(axis=0) * (after**2).sum(axis=0))
        return (before * after).sum(axis=0) / (scale + 1e-12)


def fit_each(ssb: Array, recruits: Array) -> list[Fits]:
    """Fit the three curves to pairs as (years, samples). Each must bend near the largest stock in any sample."""
    log_survival = np.log(recruits / ssb)
    largest = float(ssb.max())
    return [
        _segmented(ssb, log_survival),
        _beverton_holt(ssb, log_survival, least_b=_LEAST_BEVERTON_HOLT_BEND / largest),
        _ricker(ssb, log_survival, least_b=_LEAST_RICKER_BEND / largest),
    ]


def best(fits: list[Fits], unfished_per_recruit: float) -> Fits:
    """Return, for each sample, the closest curve on which an unfished stock replaces itself.

    Where there is none, `sd` is infinite. `unfished_per_recruit` is the spawning biomass that a recruit gives if
    unfished.
    """
    sds = np.array([np.where(fit.a * unfished_per_recruit > _LEAST_REPLACEMENT, fit.sd, np.inf) for fit in fits])
    chosen = sds.argmin(axis=0)
    a = np.choose(chosen, [fit.a for fit in fits])
    b = np.choose(chosen, [fit.b for fit in fits])
    return Fits(chosen + 1, a, b, sds.min(axis=0))


def bootstrap(ssb: Array, recruits: Array, unfished_per_recruit: float) -> tuple[Fits, float]:
    """Return the best curve of each resampling of the pairs, and the share of resamplings that had none."""
    rng = np.random.default_rng(_SEED)
    rounds: list[Fits] = []
    usable_count = 0
    while usable_count < SAMPLES and len(rounds) < _MOST_ROUNDS:
        picks = rng.integers(len(ssb), size=(len(ssb), SAMPLES))
        fits = best(fit_each(ssb[picks], recruits[picks]), unfished_per_recruit)
        rounds.append(fits)
        usable_count += int(np.isfinite(fits.sd).sum())
    every = Fits(*(np.concatenate([getattr(each, key.name) for each in rounds]) for key in fields(Fits)))
    usable = np.isfinite(every.sd)
    return every.take(np.flatnonzero(usable)[:SAMPLES]), float(1 - usable.mean())


def _fits(number: int, log_a: Array, b: Array, usable: Array | bool) -> Fits:
    """Return the curves with those values of b. `log_a`, as (years, samples), is what each pair alone would make log a.

    Its mean is the best log a, and its spread is that of the residuals.
    """
    a = np.exp(np.clip(log_a.mean(axis=0), -300, 300))
    return Fits(np.full(len(b), number), a, b, np.where(usable, log_a.std(axis=0), np.inf))


def _segmented(ssb: Array, log_survival: Array) -> Fits:
    """Fit a line through the origin that turns flat at a break, which lies within the spawning biomass that was seen.

    Between two neighbouring values of spawning biomass the best break has a closed form, so each such gap is tried.
    """
    order = ssb.argsort(axis=0)
    log_ssb = np.take_along_axis(np.log(ssb), order, axis=0)
    log_survival = np.take_along_axis(log_survival, order, axis=0)
    log_recruits = log_ssb + log_survival
    least_variance = np.full(log_ssb.shape[1], np.inf)
    log_break = log_ssb[0]
    for below in range(1, len(log_ssb)):
        # The break is where the line through the pairs below it meets the plateau of those above.
        meeting = log_recruits[below:].mean(axis=0) - log_survival[:below].mean(axis=0)
        trial = np.clip(meeting, log_ssb[below - 1], log_ssb[below])
        variance = (log_survival + np.maximum(log_ssb - trial, 0)).var(axis=0)
        log_break = np.where(variance < least_variance, trial, log_break)
        least_variance = np.minimum(variance, least_variance)
    return _fits(_SEGMENTED, log_survival + np.maximum(log_ssb - log_break, 0), np.exp(log_break), usable=True)


def _beverton_holt(ssb: Array, log_survival: Array, least_b: float) -> Fits:
    """Search for b on a grid, and then between its neighbours there. A flat or too straight fit is no answer."""
    mean = ssb.mean(axis=0)
    grid = _HALF_SATURATIONS

    def log_a(log_b: Array) -> Array:
        """Return the log a that each pair implies, at that log b for spawning biomass in units of its mean."""
        return log_survival + np.log1p(np.exp(log_b) / mean * ssb)

    nearest = np.argmin([log_a(value).var(axis=0) for value in grid], axis=0)
    low = grid[np.maximum(nearest - 1, 0)]
    high = grid[np.minimum(nearest + 1, len(grid) - 1)]
    log_b = maximise(lambda value: -log_a(value).var(axis=0), low, high, steps=30)
    b = np.exp(log_b) / mean
    flat = log_b > grid[-1] - 1e-3
    return _fits(_BEVERTON_HOLT, log_a(log_b), b, ~flat & (b >= least_b))


def _ricker(ssb: Array, log_survival: Array, least_b: float) -> Fits:
    """Fit a straight line through log survival. One that falls too slowly is no answer."""
    centred = ssb / ssb.mean(axis=0) - 1
    fall = -(centred * log_survival).sum(axis=0) / ((centred**2).sum(axis=0) + 1e-12)
    b = fall / ssb.mean(axis=0)
    return _fits(_RICKER, log_survival + b * ssb, b, b >= least_b)
