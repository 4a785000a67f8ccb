"""The models that a stock's data allow as rival truths, with their weights, and those that test robustness."""

from dataclasses import dataclass, field, replace

import numpy as np

from mse._base.errors import InputError, RunError
from mse._base.numbers import to_digits
from mse.data.stock import StockData, records_of, with_records
from mse.fitting.bootstrap import Resampling, bootstrap
from mse.fitting.estimate import Estimate
from mse.fitting.inertia.estimate import InertiaFit
from mse.fitting.options import FitOptions
from mse.fitting.state_space import priors
from mse.fitting.state_space.estimate import LEAST_SAMPLE, StateSpaceFit
from mse.numerics.importance import normalised

TESTED = {"low-productivity": "r_prior", "high-process-error": "process_sd_prior"}
"""The prior that each test of robustness moves."""
_MOST_OBJECTED = 0.25
"""The share of the evidence that may be left out with fits that cannot be defended. Assumed."""
DECISIVE = 1.25
"""The factor by which leaving out one index must move the stock's status, for the indices to be in conflict."""


@dataclass
class Rivals:
    fits: dict[str, Estimate] = field(default_factory=dict)
    weights: dict[str, float] = field(default_factory=dict)
    """By the evidence, for the fits that have any."""
    tests: dict[str, str] = field(default_factory=dict)
    """What each of the others stands for."""
    left_out: dict[str, str] = field(default_factory=dict)
    """The reason, for each model that is not among the fits."""
    without: dict[str, str] = field(default_factory=dict)
    """The index that a fit leaves out, for each that does."""

    def add_test(self, name: str, purpose: str, kind: type[Estimate], data: StockData, options: FitOptions) -> None:
        try:
            fit = kind(data, options)
            doubts = fit.objections()
            if isinstance(fit, InertiaFit):
                doubts += ["Its catch rate follows effort too weakly to determine MSY"] * (not fit.msy_is_determined)
                bootstrap(fit, Resampling(replicates=100, seed=1), wary=True)
        except (InputError, RunError) as error:
            doubts = [str(error)]
        if doubts:
            self.left_out[name] = _cause(doubts[0], data)
        else:
            self.fits[name], self.tests[name] = fit, purpose


def hypotheses(data: StockData, known: FitOptions) -> Rivals:
    """Two shapes and two starts, thought equally likely beforehand, and weighed by their marginal likelihoods.

    `known` holds what the user knows, with any `r_prior` on Schaefer's scale. Raises InputError if the fits that carry
    the evidence cannot be defended.
    """
    found, fits, errors = Rivals(), {}, []
    for name, options in _candidates(data, known).items():
        try:
            fits[name] = StateSpaceFit(data, options)
        except (InputError, RunError) as error:
            errors.append(error)
            found.left_out[name] = _cause(str(error), data)
    if not fits:
        raise errors[0]
    shares = dict(zip(fits, normalised(np.array([fit.cloud.log_evidence for fit in fits.values()])), strict=True))
    objected = {name: lines for name in sorted(fits, key=lambda n: -shares[n]) if (lines := fits[name].objections())}
    if sum(shares[name] for name in objected) > _MOST_OBJECTED:
        lead = f"{data.source or data.name}: no study is written, since the fit cannot be defended."
        raise InputError(*(f"{lead} {line}" for line in next(iter(objected.values()))))
    found.left_out |= {name: _cause(lines[0], data) for name, lines in objected.items()}
    found.fits = {name: fit for name, fit in fits.items() if name not in objected}
    total = sum(shares[name] for name in found.fits)
    found.weights = {name: round(float(shares[name] / total), 3) for name in found.fits}
    return found


def rivals(data: StockData, known: FitOptions) -> Rivals:
    """The hypotheses, and tests of the priors that bear most on risk, made from the likeliest of them."""
    found = hypotheses(data, known)
    best = found.fits[name := max(found.weights, key=found.weights.__getitem__)]
    assert isinstance(best, StateSpaceFit)
    r, process_sd = ((best.parameters[key], best.priors[key].quantiles([0.5])[0]) for key in ("r", "process_sd"))
    slower = best.options.replace(resilience=None, r_prior=(to_digits(min(r) / 2, 3), 0.2))
    wilder = best.options.replace(process_sd_prior=(to_digits(1.5 * max(process_sd), 3), 0.1))
    found.add_test("low-productivity", f"as {name}, with r held near half", StateSpaceFit, data, slower)
    found.add_test("high-process-error", f"as {name}, with more process error", StateSpaceFit, data, wilder)
    for model in ("inertia-schaefer", "inertia-fox"):
        if data.effort is None:
            found.left_out[model] = "it needs effort"
        else:
            purpose = "a regression gives no evidence by which to weigh it"
            found.add_test(model, purpose, InertiaFit, data, FitOptions(model=model))
    if decisive := _decisive_index(best):
        _add_rivals_without(found, decisive, data, known)
    found.left_out["pella"] = "catch and an index seldom show the shape, and Schaefer and Fox span the usual ones"
    return found


def _without_index(data: StockData, name: str) -> StockData:
    records = records_of(data)
    indices = {other: values for other, values in records.indices.items() if other != name}
    cvs = {other: values for other, values in records.index_cvs.items() if other != name}
    return with_records(data, replace(records, indices=indices, index_cvs=cvs))


def _decisive_index(fit: StateSpaceFit) -> str | None:
    """Return the index whose absence moves the stock's status most, if that is by more than a quarter."""
    names = [name for name, series in fit.chosen.items() if not series.is_catch_rate]
    if len(names) < 2:
        return None
    shifts = {}
    for name in names:
        try:
            other = StateSpaceFit(_without_index(fit.data, name), fit.options)
        except (InputError, RunError):
            continue
        if other.cloud.size >= LEAST_SAMPLE:
            shifts[name] = abs(np.log(other.status["b_ratio"] / fit.status["b_ratio"]))
    return max((name for name in shifts if shifts[name] > np.log(DECISIVE)), key=shifts.__getitem__, default=None)


def _add_rivals_without(found: Rivals, index: str, data: StockData, known: FitOptions) -> None:
    """Give half of the weight to the same hypotheses without one index. Evidence cannot compare different data."""
    try:
        others = hypotheses(_without_index(data, index), known)
    except (InputError, RunError) as error:
        why = _cause(str(error).rpartition("cannot be defended. ")[2], data)
        found.left_out[f"models without {index}"] = f"that index decides the stock's status, but without it {why}"
        return
    found.weights = {name: round(weight / 2, 4) for name, weight in found.weights.items()}
    for name, fit in others.fits.items():
        rival = f"{name} without {index}"
        found.fits[rival] = fit
        found.weights[rival] = round(others.weights[name] / 2, 4)
        found.without[rival] = index


def _candidates(data: StockData, known: FitOptions) -> dict[str, FitOptions]:
    """With the default priors spelt out, so that a scenario can state them."""
    if callable(known.r_prior):
        raise InputError("r_prior is a function, which a scenario cannot state. Give its median and CV.")
    largest, cv = float(data.catch.max()) or 1.0, priors.K_OVER_CATCH[1]
    stated = {"k_prior": (to_digits(priors.K_OVER_CATCH[0] * largest, 3), cv), "process_sd_prior": priors.PROCESS_SD}
    if not data.index_cvs:
        stated["index_sd_prior"] = priors.INDEX_SD
    starts = {"": {}, "-fished": {"initial_depletion": "free", "initial_depletion_prior": priors.FISHED_START}}
    found = {}
    for suffix, start in starts.items():
        for model in ("schaefer", "fox"):
            options = known.replace(model=model, **stated, **start)
            median, cv = known.r_prior or priors.R
            r_prior = None if known.resilience else (max(median * priors.r_scale(options), 0.001), cv)
            found[model + suffix] = options.replace(r_prior=r_prior)
    return found


def _cause(message: str, data: StockData) -> str:
    cause = message.removeprefix(f"{data.source or data.name}: ").partition(". ")[0]
    return cause if cause.startswith("G ") else cause[0].lower() + cause[1:]
