"""A stock assessment inside the loop: one model, refitted to every replicate's data at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mse._base.arrays import TINY, Array
from mse._base.errors import InputError
from mse.fitting import fast
from mse.fitting.inertia.regression import Pairs
from mse.fitting.options import AssessmentOptions, curve_of, family_of
from mse.fitting.production.likelihood import Likelihood, Series
from mse.models.dynamics import Dynamics
from mse.models.inertia import inertia_dynamics
from mse.numerics.least_squares import Effort, Minimum, total

_EFFORT: Effort = {"tolerance": 1e-6, "iterations": 60}
"""Close enough that the estimates lie within a five-hundredth of a standard error of the maximum."""
_GRID_STARTS = 3


@dataclass(frozen=True)
class Assessed:
    """Where `ok` is False, `dynamics` and `state` hold finite placeholders that mean nothing."""

    dynamics: Dynamics
    """Its parameters are arrays over replicates."""
    state: Array
    """(1, replicates), at the start of the year after the last catch."""
    ok: Array
    point: Array | None = None
    """Where the next search starts."""
    log_catch_sd: Callable[[], Array] | None = None
    """Works out the standard error of the log of the catch at FMSY, for a model that has a likelihood."""
    shape_held: Array | bool = False
    """Where a free p ran to its highest value. There it was not estimated, and the fit is that with p held there."""


def assess(
    model: str,
    *,
    catch: Array,
    effort: Array,
    index: Array,
    previous: Assessed | None = None,
    compiled: bool = True,
    **options: object,
) -> Assessed:
    """Fit a model to arrays of (years, replicates), which may hold gaps (NaN), zeros and closed years.

    `options` are those of `AssessmentOptions`, by default an unfished start and no priors. Data that begin on a fished
    stock need `initial_depletion="free"`, and data with little contrast need `r_prior` and `initial_depletion_prior`.

    A production model follows the index, and the catch rate in the years before the index begins. It takes a missing
    catch to equal the one before. The inertia model follows the catch rate, for which the index stands in where effort
    is missing. A fit fails if it has too few data, does not converge, ends on a bound, or finds no MSY.

    Unless `compiled` is False, the compiled kernel is used where `mse.fitting.fast` offers it.
    """
    chosen = AssessmentOptions(model=model, **options)
    if family_of(chosen.model) == "gulland":
        raise InputError(
            f"model is {model}, which has no dynamics to assess a stock by. Use inertia-{curve_of(chosen.model)}."
        )
    catch, effort, index = (np.asarray(values, dtype=float) for values in (catch, effort, index))
    if catch.ndim != 2 or not catch.size or not catch.shape == effort.shape == index.shape:
        raise InputError("catch, effort and index must have one shape, (years, replicates), with at least one year.")
    years = (np.isfinite(catch) * np.arange(1, len(catch) + 1)[:, None]).max(axis=0)
    with np.errstate(all="ignore"):
        if family_of(chosen.model) == "inertia":
            return _inertia(chosen, catch, effort, index, years)
        kind = fast.likelihood_for(chosen) if compiled else Likelihood
        return _production(kind, chosen, catch, effort, index, years, previous)


def _production(
    kind: type[Likelihood],
    options: AssessmentOptions,
    catch: Array,
    effort: Array,
    index: Array,
    years: Array,
    previous: Assessed | None,
) -> Assessed:
    everyone, rows = np.arange(catch.shape[1]), np.arange(len(catch))[:, None]
    survey, rates = Series.of(np.where(rows <= years, index, np.nan)), Series.of(catch / effort, is_catch_rate=True)
    series, filled = (survey, *_before(survey, rates)), _filled(catch) * (rows < years)
    likelihood = kind(options, filled, series)
    spare = sum(np.maximum(one.count - 1, 0) for one in series) - len(likelihood.ranges)
    enough = (spare > 0) & filled.any(axis=0)

    point, converged = np.tile(likelihood.limits.mean(axis=0), len(everyone)), np.zeros(len(everyone), dtype=bool)
    if (able := everyone[enough]).size:
        comparable = previous is not None and previous.point is not None and previous.point.shape == point.shape
        found = _maximum(likelihood, able, previous if comparable else None)
        point[:, able], converged[able] = found.point, found.converged

    path, model = likelihood.path(point, everyone), likelihood.model(point, everyone)
    depletion = path.depletion[years, everyone]
    # Without effort, the index is taken as the catch rate, as in a single fit.
    level = rates.misfit(path, everyone)[1][0] if rates.count.any() else np.zeros(len(everyone))
    if not rates.count.all():
        level = np.where(rates.count > 0, level, survey.misfit(path, everyone)[1][0])
    q = np.exp(level) / model.k
    ok = converged & (path.shortfall < 0.01) & ~likelihood.on_bounds(point, shape=False) & np.isfinite(q * depletion)
    held = ok & likelihood.on_bounds(point)
    depletion = np.where(ok, depletion, 1.0)
    best = point.copy()

    def log_catch_sd() -> Array:
        found = np.full(len(everyone), np.nan)
        if ok.any():
            found[ok] = likelihood.log_catch_sd(best[:, ok], everyone[ok], years[ok])
        return found

    point[1] += np.log(likelihood.scale)
    fitted = Dynamics.of(model).with_values(depletion=depletion, q=np.where(ok, q, 1.0))
    return Assessed(fitted, (depletion * model.k)[None], ok, np.where(enough, point, np.nan), log_catch_sd, held)


def _before(survey: Series, rates: Series) -> tuple[Series, ...]:
    """The catch rates of the years before the index begins, if there are any to follow."""
    if survey.weights[0].all():
        return ()
    weights = rates.weights * (np.cumsum(survey.weights, axis=0) == 0)
    # A few catch rates could be matched exactly, and would then outweigh the whole index.
    weights *= weights.sum(axis=0) >= 5
    return (Series(rates.logs, weights, is_catch_rate=True),) if weights.any() else ()


def _filled(catch: Array) -> Array:
    """A missing catch is taken to equal the one before."""
    known, filled = np.isfinite(catch), np.maximum(catch, 0)
    for year in np.flatnonzero(~known.all(axis=1)):
        filled[year] = np.where(known[year], filled[year], filled[year - 1] if year else 0)
    return filled


def _maximum(likelihood: Likelihood, which: Array, previous: Assessed | None) -> Minimum:
    """From where the last search ended, and from the grid too where that failed. One batch holds both kinds."""
    starts = np.full((len(likelihood.ranges), len(which), 1 + _GRID_STARTS), np.nan)
    afresh = np.ones(len(which), dtype=bool)
    if previous is not None and previous.point is not None:
        last, afresh = previous.point[:, which], ~previous.ok[which]
        last[1] -= np.log(likelihood.scale[which])
        if (warm := np.isfinite(last[0])).any():
            starts[:, warm, 0] = likelihood.viable(last[:, warm], which[warm])
    if afresh.any():
        starts[:, afresh, 1:] = likelihood.grid_starts(which[afresh], _GRID_STARTS)
    found = likelihood.best_of(starts, which, **_EFFORT)
    # A stock that has run off to a bound may have passed a better fit on the way.
    if (lost := ~afresh & (~np.isfinite(found.value) | likelihood.on_bounds(found.point, shape=False))).any():
        again = likelihood.search(which[lost], starts=_GRID_STARTS, **_EFFORT)
        found.point[:, lost], found.value[lost], found.left[lost] = again.point, again.value, again.left
    return found


def _inertia(options: AssessmentOptions, catch: Array, effort: Array, index: Array, years: Array) -> Assessed:
    effort = np.where(catch == 0, np.nan_to_num(effort), np.where(np.isnan(effort), catch / index, effort))
    rate = np.where((effort > 0) & (catch > 0) & np.isfinite(effort), catch / effort, np.nan)
    pairs = Pairs.of(effort, rate)
    found = pairs.search(options)
    ok = found.has_msy & ~found.on_bound & (total(pairs.counts) >= 3)
    fitted = inertia_dynamics(
        curve_of(options.model),
        a=np.where(ok, found.a, 1.0),
        b=np.where(ok, found.b, -1.0),
        inertia=np.where(ok, found.inertia, 0.0),
    )
    # Through closed years, the model carries the last catch rate forward.
    inertia, state = fitted.model.inertia, np.asarray(fitted.model.a)
    for year in range(len(catch)):
        fishing = np.where(np.isfinite(effort[year]), effort[year], np.nan_to_num(catch[year]) / (state + TINY))
        carried = inertia * state + (1 - inertia) * fitted.settled_rate(fishing)
        state = np.where(year >= years, state, np.where(np.isnan(rate[year]), np.maximum(carried, 0), rate[year]))
    highest = np.where(np.isfinite(effort), effort, 0).max(axis=0)
    cap = np.maximum(highest, 3 * fitted.references.f_msy)
    return Assessed(fitted.with_values(catch_rate=state, max_effort=cap), state[None], ok)
