"""The models that a stock's data allow as rival truths, with their weights, and those that test robustness.

The rivals are state-space fits, weighted by their marginal likelihoods, as in Bayesian model averaging.

A fit's *evidence* is its marginal likelihood. An *objection* is a reason why no study may rest on a fit. `known` holds
the options that the user gave, which every candidate shares.
"""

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
_SLOWER_R = 0.5
"""The factor on r in the test of low productivity."""
_SLOWER_R_CV = 0.2
"""The CV of that test's prior, which is narrow so that the data cannot pull r back."""
_MORE_PROCESS_ERROR = 1.5
"""The factor on process_sd in the test of high process error."""
_MORE_PROCESS_ERROR_CV = 0.1
"""The CV of that test's prior, which is narrow for the same reason."""
_TRIAL_BOOTSTRAP = Resampling(replicates=100, seed=1)
"""A small bootstrap, which shows before a study is written whether an inertia model's would fail."""


@dataclass
class Rivals:
    """The fits to one stock by name, each of which is either a weighted hypothesis or a test of robustness."""

    fits: dict[str, Estimate] = field(default_factory=dict)
    weights: dict[str, float] = field(default_factory=dict)
    """The weight of each hypothesis, from its evidence."""
    tests: dict[str, str] = field(default_factory=dict)
    """What each test of robustness stands for."""
    left_out: dict[str, str] = field(default_factory=dict)
    """The reason, for each model that is not among the fits."""
    without: dict[str, str] = field(default_factory=dict)
    """The index that a fit leaves out, for each that does."""

    def add_test(self, name: str, purpose: str, kind: type[Estimate], data: StockData, options: FitOptions) -> None:
        """Fit a model and add it as a test of robustness, or record why not if it fails or is objected to."""
        try:
            fit = kind(data, options)
            objections = fit.objections()
            if isinstance(fit, InertiaFit):
                if not fit.msy_is_determined:
                    objections.append("Its catch rate follows effort too weakly to determine MSY")
                bootstrap(fit, _TRIAL_BOOTSTRAP, redraw_vast=True)
        except (InputError, RunError) as error:
            objections = [str(error)]
        if objections:
            self.left_out[name] = _opening_clause(objections[0], data)
        else:
            self.fits[name] = fit
            self.tests[name] = purpose


def hypotheses(data: StockData, known: FitOptions) -> Rivals:
    """Return up to four state-space fits, with equal prior probabilities, weighted by their marginal likelihoods.

    They are Schaefer and Fox, each from an unfished and from a fished start. `known` holds what the user knows, with
    any `r_prior` on Schaefer's scale, which is twice FMSY. Raises InputError if the fits that carry the evidence cannot
    be defended.
    """
    found, objections = _fit_and_weigh(data, known)
    if objections:
        lead = f"{data.source or data.name}: no study is written, since the fit cannot be defended."
        raise InputError(*(f"{lead} {objection}" for objection in objections))
    return found


def _fit_and_weigh(data: StockData, known: FitOptions) -> tuple[Rivals, list[str]]:
    """Return the weighted hypotheses, leaving out those that fail or are objected to, and an empty list.

    If too much of the evidence is objected to, return no hypotheses, and the objections to the likeliest such fit.
    """
    found = Rivals()
    fits = {}
    errors = []
    for name, options in _candidates(data, known).items():
        try:
            fits[name] = StateSpaceFit(data, options)
        except (InputError, RunError) as error:
            errors.append(error)
            found.left_out[name] = _opening_clause(str(error), data)
    if not fits:
        raise errors[0]

    log_evidence = np.array([fit.cloud.log_evidence for fit in fits.values()])
    shares = dict(zip(fits, normalised(log_evidence), strict=True))
    objected = {}
    for name in sorted(fits, key=lambda name: -shares[name]):
        if objections := fits[name].objections():
            objected[name] = objections
            found.left_out[name] = _opening_clause(objections[0], data)
    if sum(shares[name] for name in objected) > _MOST_OBJECTED:
        return found, next(iter(objected.values()))

    found.fits = {name: fit for name, fit in fits.items() if name not in objected}
    total = sum(shares[name] for name in found.fits)
    found.weights = {name: round(float(shares[name] / total), 3) for name in found.fits}
    return found, []


def rivals(data: StockData, known: FitOptions) -> Rivals:
    """Return the hypotheses, with tests of robustness, and further hypotheses if one index decides the status."""
    found = hypotheses(data, known)
    name = max(found.weights, key=found.weights.__getitem__)
    likeliest = found.fits[name]
    assert isinstance(likeliest, StateSpaceFit)
    _add_tests_of_priors(found, name, likeliest, data)
    for model in ("inertia-schaefer", "inertia-fox"):
        if data.effort is None:
            found.left_out[model] = "it needs effort"
        else:
            purpose = "a regression gives no evidence by which to weigh it"
            found.add_test(model, purpose, InertiaFit, data, FitOptions(model=model))
    if decisive := _decisive_index(likeliest):
        _add_rivals_without(found, decisive, data, known)
    found.left_out["pella"] = "catch and an index seldom show the shape, and Schaefer and Fox span the usual ones"
    return found


def _add_tests_of_priors(found: Rivals, name: str, fit: StateSpaceFit, data: StockData) -> None:
    """Add two refits of the hypothesis `name` as tests of robustness: with a lower r, and with more process error.

    Each has a narrow prior, about a multiple of the riskier of two medians: that of the posterior and that of the
    prior.
    """
    r = min(fit.parameters["r"], fit.priors["r"].median)
    slower = fit.options.replace(resilience=None, r_prior=(to_digits(_SLOWER_R * r, 3), _SLOWER_R_CV))
    process_sd = max(fit.parameters["process_sd"], fit.priors["process_sd"].median)
    noisier = fit.options.replace(
        process_sd_prior=(to_digits(_MORE_PROCESS_ERROR * process_sd, 3), _MORE_PROCESS_ERROR_CV)
    )
    found.add_test("low-productivity", f"as {name}, with r held near half", StateSpaceFit, data, slower)
    found.add_test("high-process-error", f"as {name}, with more process error", StateSpaceFit, data, noisier)


def _without_index(data: StockData, name: str) -> StockData:
    """Return the data without the index of that name."""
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
    decisive = [name for name, shift in shifts.items() if shift > np.log(DECISIVE)]
    return max(decisive, key=shifts.__getitem__, default=None)


def _add_rivals_without(found: Rivals, index: str, data: StockData, known: FitOptions) -> None:
    """Add the same hypotheses fitted without one index, and give them half of the weight, or else record why not.

    The split is even, since marginal likelihoods cannot compare fits to different data.
    """
    try:
        others, objections = _fit_and_weigh(_without_index(data, index), known)
    except (InputError, RunError) as error:
        objections = [str(error)]
    if objections:
        why = _opening_clause(objections[-1], data)
        found.left_out[f"models without {index}"] = f"that index decides the stock's status, but without it {why}"
        return
    found.weights = {name: round(weight / 2, 4) for name, weight in found.weights.items()}
    for name, fit in others.fits.items():
        rival = f"{name} without {index}"
        found.fits[rival] = fit
        found.weights[rival] = round(others.weights[name] / 2, 4)
        found.without[rival] = index


def _candidates(data: StockData, known: FitOptions) -> dict[str, FitOptions]:
    """Return the options of each hypothesis by name, with the default priors spelt out for a scenario to state."""
    if callable(known.r_prior):
        raise InputError("r_prior is a function, which a scenario cannot state. Give its median and CV.")
    largest_catch = float(data.catch.max()) or 1.0
    k_over_catch, k_cv = priors.K_OVER_CATCH
    stated = {"k_prior": (to_digits(k_over_catch * largest_catch, 3), k_cv), "process_sd_prior": priors.PROCESS_SD}
    if not data.index_cvs:
        stated["index_sd_prior"] = priors.INDEX_SD
    schaefer_r, r_cv = known.r_prior or priors.R

    starts = {"": {}, "-fished": {"initial_depletion": "free", "initial_depletion_prior": priors.FISHED_START}}
    candidates = {}
    for suffix, start in starts.items():
        for model in ("schaefer", "fox"):
            options = known.replace(model=model, **stated, **start)
            # Convert r from Schaefer's scale, so that both models have the same prior on FMSY.
            r = max(schaefer_r * priors.r_scale(options), priors.LOWEST)
            candidates[model + suffix] = options.replace(r_prior=None if known.resilience else (r, r_cv))
    return candidates


def _opening_clause(message: str, data: StockData) -> str:
    """Return the first sentence of an error or an objection, as a clause to be quoted in another sentence.

    Such a message gives the place, the cause and then the remedy. The clause is only shown, and decides nothing.
    """
    without_place = message.removeprefix(f"{data.source or data.name}: ")
    sentence = without_place.partition(". ")[0]
    if sentence.startswith("G "):  # The symbol of the inertia keeps its capital.
        return sentence
    return sentence[0].lower() + sentence[1:]
