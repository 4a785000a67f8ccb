"""An FLStock's recruitment: the curves that its spawners and recruits allow, as keys of the age model."""

from dataclasses import dataclass

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse.data.stock import spans
from mse.importing.flstock import curves
from mse.importing.flstock.stock import RECENT_YEARS, FLStock
from mse.models.variation import mean_over_median

FEWEST_PAIRS = 8
CUT = 3.0
"""EqSim's limit on a recruitment residual, in standard deviations."""
_HIGHEST_SD = 3
"""The standard deviation of the log residuals beyond which no curve describes the recruits."""
_HIGHEST_AUTOCORRELATION = 0.99
"""The size within which the autocorrelation is held, since at 1 the errors would never change."""


@dataclass(frozen=True)
class FittedRecruitment:
    """The pairs of spawning biomass and recruits, and the curves that were fitted to them."""

    ssb: Array
    recruits: Array
    fit: curves.Fits
    """The best curve through all the pairs."""
    draws: curves.Fits
    """The best curve through each resampling of them."""
    replaced: float
    """The share of resamplings that had no usable curve."""


def fit_recruitment(stock: FLStock, unfished_per_recruit: float, notes: list[str]) -> FittedRecruitment:
    """Pair each year's recruits with their spawners, and fit and bootstrap the curves. Refuse a stock that none fits.

    `unfished_per_recruit` is the spawning biomass that a recruit gives if it is never fished.
    """
    lag = int(stock.ages[0])
    ssb = stock.ssb[: max(len(stock.years) - lag, 0)]
    recruits = stock["stock.n"][0, lag:]
    usable = (ssb > 0) & (recruits > 0)
    if not usable.all():
        years = spans(stock.years[lag:][~usable])
        notes.append(f"The recruits of {years}, or their spawners, are 0, and are left out of the curves.")
    ssb = ssb[usable]
    recruits = recruits[usable]
    if len(ssb) < FEWEST_PAIRS:
        raise InputError(
            f"has {len(ssb)} pairs of spawning biomass and recruits, but a curve needs at least {FEWEST_PAIRS}. "
            'Declare the stock as a model of the kind "age", with a curve of your own.'
        )

    fit = curves.best(curves.fit_each(ssb[:, None], recruits[:, None]), unfished_per_recruit)
    draws, replaced = curves.bootstrap(ssb, recruits, unfished_per_recruit)
    if np.isinf(fit.sd).any() or len(draws.a) < curves.SAMPLES:
        raise InputError(
            "its recruits are too few to replace the stock even without fishing, at the m, weights and maturity of the "
            f"last {RECENT_YEARS} years, so it has no reference points. Check those, or declare your own age model."
        )
    if fit.sd.item() > _HIGHEST_SD:
        raise InputError("its recruits vary too wildly for any curve. Check stock.n at the first age.")
    return FittedRecruitment(ssb, recruits, fit, draws, replaced)


def recruitment_keys(recruitment: FittedRecruitment) -> dict[str, object]:
    """Return the age model's keys for the best curve and its errors, with the bootstrapped curves as its draws."""
    autocorrelation = recruitment.fit.autocorrelation(recruitment.ssb, recruitment.recruits)
    best = _curve_values(recruitment.fit)
    best["process_autocorrelation"] = np.clip(autocorrelation, -_HIGHEST_AUTOCORRELATION, _HIGHEST_AUTOCORRELATION)
    keys: dict[str, object] = {key: value.item() for key, value in best.items()}
    draws = {key: value.tolist() for key, value in _curve_values(recruitment.draws).items()}
    return keys | {"recruitment": "eqsim", "draws": draws, "process_cut": CUT}


def _curve_values(fits: curves.Fits) -> dict[str, Array]:
    """Return the parameters of each of the curves, under the age model's keys."""
    return {
        "curve_number": fits.number.astype(float),
        "curve_a": fits.a,
        "curve_b": fits.b,
        # A curve is fitted to the median of recruitment, but the stock settles where the mean leads.
        "curve_factor": np.asarray(mean_over_median(fits.sd, CUT)),
        "process_sd": fits.sd,
    }


def last_deviation(stock: FLStock, fit: curves.Fits) -> float | None:
    """Return the last recruits' log residual, unless the file's own estimate opens the projection."""
    if stock.next_numbers is not None and stock.next_numbers[0] > 0:
        return None
    spawners = stock.ssb[[-1 - int(stock.ages[0])]]
    recruits = stock["stock.n"][0, -1]
    if not (spawners.item() > 0 and recruits > 0):
        return None
    return float(np.log(recruits) - fit.log_recruits(spawners).item())
