"""The models that a stock's data allow as rival truths, with the fewest assumptions that make each usable."""

from dataclasses import dataclass, field

from mse._base.errors import InputError, RunError
from mse.data.stock import StockData
from mse.fitting.bootstrap import Resampling, bootstrap
from mse.fitting.estimate import Estimate
from mse.fitting.inertia.estimate import InertiaFit
from mse.fitting.options import FitOptions
from mse.fitting.production.estimate import CREDIBLE_HARVEST, PROFILE_LIMIT, ProductionFit

PROCESS_SD = 0.1
"""Assumed for the models with biomass, whose fits cannot estimate it."""

_R_PRIORS = {"schaefer": (0.3, 0.7), "fox": (0.15, 0.7)}
"""Assumed. Both put FMSY near 0.15, and within 0.04 to 0.5."""
_INITIAL_PRIOR, _FINAL_PRIOR = (0.6, 0.5), (0.5, 0.3)


@dataclass
class Rivals:
    fits: dict[str, Estimate] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    """The reason, for each model that is not among the fits."""


def rivals(data: StockData) -> Rivals:
    """Raises the first model's error if there is none that can be fitted."""
    found, errors = Rivals(), []
    for model in ("schaefer", "fox", "pella", "inertia-schaefer", "inertia-fox"):
        try:
            if model in _R_PRIORS:
                choice: Estimate | str = _production(data, model)
            else:
                choice = _pella(data, found) if model == "pella" else _inertia(data, model)
            if not isinstance(choice, str):
                bootstrap(choice, Resampling(replicates=100, seed=1, process_sd=PROCESS_SD), wary=True)
        except (InputError, RunError) as error:
            errors.append(error)
            choice = str(error).removeprefix(f"{data.source or data.name}: ").partition(". ")[0]
        if isinstance(choice, str):
            found.left_out[model] = choice
        else:
            found.fits[model] = choice
    if not found.fits:
        raise errors[0]
    return found


def _production(data: StockData, model: str) -> ProductionFit:
    """An unfished start unless the data speak against it, and priors only for as long as the fit is in doubt."""
    best = ProductionFit(data, FitOptions(model=model))
    priors: dict[str, tuple[float, float]] = {"r_prior": _R_PRIORS[model]}
    try:
        free = ProductionFit(data, FitOptions(model=model, initial_depletion="free"))
    except (InputError, RunError):
        free = best
    if free.value < best.value - PROFILE_LIMIT and free.parameters["initial_depletion"] < 1:
        best, priors["initial_depletion_prior"] = free, _INITIAL_PRIOR
    for more in (priors, {"final_depletion_prior": _FINAL_PRIOR}):
        if _in_doubt(best):
            best = ProductionFit(data, best.options.replace(**more))
    return best


def _in_doubt(fit: ProductionFit) -> bool:
    return bool(fit.on_bounds) or not fit.msy_is_determined or not fit.converged or fit.harvest.max() > CREDIBLE_HARVEST


def _pella(data: StockData, found: Rivals) -> Estimate | str:
    others = [fit for fit in found.fits.values() if isinstance(fit, ProductionFit)]
    if len(others) == 2 and not any(fit.options.r_prior for fit in others):
        start = "free" if any(fit.options.initial_depletion == "free" for fit in others) else 1.0
        fit = ProductionFit(data, FitOptions(model="pella", initial_depletion=start))
        if fit.value < min(other.value for other in others) - PROFILE_LIMIT and not _in_doubt(fit):
            return fit
    return "the data do not show a shape other than Schaefer's or Fox's"


def _inertia(data: StockData, model: str) -> Estimate | str:
    if data.effort is None:
        return "it needs effort"
    fit = InertiaFit(data, FitOptions(model=model))
    return fit if fit.msy_is_determined else "its catch rate follows effort too weakly to determine MSY"
