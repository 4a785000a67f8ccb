"""A stock assessment inside the loop: one model, refitted to every replicate's data at once.

A production model is fitted by the likelihood of `mse.fitting.production.likelihood`, starting from last year's fit
where there is one. The inertia model is fitted by the regressions of `mse.fitting.inertia.regression`.

Data are arrays of (years, replicates). A catch *rate* is catch per unit of effort. A *point* is a column of log
parameters, as `Likelihood` searches for them, and a *path* is the fitted depletion (biomass over k) by year.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mse._base.arrays import TINY, Array
from mse._base.errors import InputError
from mse.fitting import fast
from mse.fitting.inertia.regression import FEWEST_PAIRS, Pairs
from mse.fitting.options import AssessmentOptions, curve_of, family_of
from mse.fitting.production.likelihood import LOG_MSY, LOG_R, MOST_SHORTFALL, Likelihood, LogSeries
from mse.models.dynamics import Dynamics
from mse.models.inertia import inertia_dynamics
from mse.models.production.trajectory import Trajectory
from mse.numerics.least_squares import Minimum, Stopping, ordered_sum

_STOPPING: Stopping = {"tolerance": 1e-6, "iterations": 60}
"""Close enough that the estimates lie within a five-hundredth of a standard error of the maximum."""
_GRID_STARTS = 3
"""The grid points from which a fresh search descends. They are fewer than in a single fit, for speed."""
_FEWEST_RATES = 5
"""The fewest catch rates that are fitted beside an index. Fewer could be matched exactly, and would outweigh it."""
_EFFORT_CAP = 3
"""The multiple of the effort of MSY that a fitted inertia model allows, unless the data have had more."""


@dataclass(frozen=True)
class Assessed:
    """The fit to each replicate. Where `ok` is False, `dynamics` and `state` hold placeholders that mean nothing."""

    dynamics: Dynamics
    """The fitted model, whose parameters are arrays over replicates."""
    state: Array
    """The stock at the start of the year after the last catch, as (1, replicates)."""
    ok: Array
    """Whether each replicate's fit succeeded."""
    point: Array | None = None
    """Where the next search starts. Its MSY is in the unit of the catch, since the largest catch may change."""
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
    # The years of each replicate's data, which end with its last known catch.
    years_so_far = np.arange(1, len(catch) + 1)[:, None]
    year_counts = np.where(np.isfinite(catch), years_so_far, 0).max(axis=0)
    with np.errstate(all="ignore"):
        if family_of(chosen.model) == "inertia":
            return _assess_inertia(chosen, catch, effort, index, year_counts)
        likelihood_class = fast.likelihood_for(chosen) if compiled else Likelihood
        return _assess_production(likelihood_class, chosen, catch, effort, index, year_counts, previous)


def _assess_production(
    likelihood_class: type[Likelihood],
    options: AssessmentOptions,
    catch: Array,
    effort: Array,
    index: Array,
    year_counts: Array,
    previous: Assessed | None,
) -> Assessed:
    """Return a production model fitted to each replicate, whose data fill the first `year_counts` rows.

    The index may run one year beyond the catch. A fit is `ok` if it has more values than parameters, converged away
    from the bounds, and gives a stock that could have yielded the catches. `previous` is the last assessment, from
    which the search resumes.
    """
    replicates = np.arange(catch.shape[1])
    year = np.arange(len(catch))[:, None]
    survey = LogSeries.of(np.where(year <= year_counts, index, np.nan))
    rates = LogSeries.of(catch / effort, is_catch_rate=True)
    series = (survey, *_rates_before_survey(survey, rates))
    filled_catch = _fill_missing_catches(catch) * (year < year_counts)
    likelihood = likelihood_class(options, filled_catch, series)

    # Each series spends one of its values on its own level.
    degrees_of_freedom = sum(np.maximum(one.count - 1, 0) for one in series) - len(likelihood.ranges)
    has_enough_data = (degrees_of_freedom > 0) & filled_catch.any(axis=0)
    point = np.tile(likelihood.limits.mean(axis=0), len(replicates))  # A placeholder where there is no fit.
    converged = np.zeros(len(replicates), dtype=bool)
    if has_enough_data.any():
        can_resume = previous is not None and previous.point is not None and previous.point.shape == point.shape
        best = _maximise_likelihood(likelihood, replicates[has_enough_data], previous if can_resume else None)
        point[:, has_enough_data] = best.point
        converged[has_enough_data] = best.converged

    path = likelihood.path(point, replicates)
    model = likelihood.model(point, replicates)
    depletion = path.depletion[year_counts, replicates]
    q = np.exp(_log_unfished_rate(rates, survey, path)) / model.k
    # A shape p on its bound does not fail a fit. It is reported as `shape_held`.
    is_inside_bounds = ~likelihood.on_bounds(point, shape=False)
    ok = converged & (path.shortfall < MOST_SHORTFALL) & is_inside_bounds & np.isfinite(q * depletion)
    depletion = np.where(ok, depletion, 1.0)

    def log_catch_sd() -> Array:
        """Return the standard error of the log of the catch at FMSY, or NaN where the fit failed."""
        sd = np.full(len(replicates), np.nan)
        if ok.any():
            sd[ok] = likelihood.log_catch_sd(point[:, ok], replicates[ok], year_counts[ok])
        return sd

    next_start = np.where(has_enough_data, point, np.nan)
    # From MSY as a share of the largest catch, to MSY in the unit of the catch.
    next_start[LOG_MSY] += np.log(likelihood.largest_catch)
    return Assessed(
        dynamics=Dynamics.of(model).with_values(depletion=depletion, q=np.where(ok, q, 1.0)),
        state=(depletion * model.k)[None],
        ok=ok,
        point=next_start,
        log_catch_sd=log_catch_sd,
        shape_held=ok & likelihood.on_bounds(point),
    )


def _log_unfished_rate(rates: LogSeries, survey: LogSeries, path: Trajectory) -> Array:
    """Return the log of each replicate's catch rate in an unfished stock, given its fitted past.

    Without effort, the index is taken as the catch rate, as in a single fit.
    """
    replicates = np.arange(len(rates.count))
    if not rates.count.any():
        return survey.misfit(path, replicates).log_level[0]
    from_rates = rates.misfit(path, replicates).log_level[0]
    if rates.count.all():
        return from_rates
    return np.where(rates.count > 0, from_rates, survey.misfit(path, replicates).log_level[0])


def _rates_before_survey(survey: LogSeries, rates: LogSeries) -> tuple[LogSeries, ...]:
    """Return one series with the catch rates of the years before the index begins, or none if there are too few."""
    # The weight of a year without a value is 0, so this says that every index begins in the first year.
    if survey.weights[0].all():
        return ()
    is_before_survey = np.cumsum(survey.weights, axis=0) == 0
    weights = rates.weights * is_before_survey
    weights[:, weights.sum(axis=0) < _FEWEST_RATES] = 0
    if not weights.any():
        return ()
    return (LogSeries(rates.logs, weights, is_catch_rate=True),)


def _fill_missing_catches(catch: Array) -> Array:
    """Return the catches with each missing one equal to the one before, or to 0 in the first year."""
    known = np.isfinite(catch)
    filled = np.maximum(catch, 0)
    for year in np.flatnonzero(~known.all(axis=1)):
        year_before = filled[year - 1] if year > 0 else 0
        filled[year] = np.where(known[year], filled[year], year_before)
    return filled


def _maximise_likelihood(likelihood: Likelihood, which: Array, previous: Assessed | None) -> Minimum:
    """Return the maximum-likelihood fit to each of the replicates whose positions are in `which`.

    A replicate's search starts where its `previous` one ended. If there is no previous fit, or that fit failed, it also
    starts from the best points of a coarse grid of parameters. A search that did not use the grid, and then fails or
    ends on a bound, is done again from the grid.
    """
    # As (parameters, replicates, starts): the previous point, and then the grid's. One left as NaN is skipped.
    starts = np.full((len(likelihood.ranges), len(which), 1 + _GRID_STARTS), np.nan)
    from_grid = np.ones(len(which), dtype=bool)
    if previous is not None and previous.point is not None:
        from_grid = ~previous.ok[which]
        last_point = previous.point[:, which]
        # MSY is kept in the unit of the catch, but searched for as a share of the largest catch.
        last_point[LOG_MSY] -= np.log(likelihood.largest_catch[which])
        has_last_point = np.isfinite(last_point[LOG_R])
        if has_last_point.any():
            starts[:, has_last_point, 0] = likelihood.with_msy_raised_to_give_catches(
                last_point[:, has_last_point], which[has_last_point]
            )
    if from_grid.any():
        starts[:, from_grid, 1:] = likelihood.grid_starts(which[from_grid], _GRID_STARTS)
    best = likelihood.best_of(starts, which, **_STOPPING)

    # A stock that has run off to a bound may have passed a better fit on the way, so try the grid after all.
    # A bound on the shape p does not count.
    failed = ~np.isfinite(best.value) | likelihood.on_bounds(best.point, shape=False)
    to_retry = failed & ~from_grid
    if to_retry.any():
        retried = likelihood.search(which[to_retry], starts=_GRID_STARTS, **_STOPPING)
        best.point[:, to_retry] = retried.point
        best.value[to_retry] = retried.value
        best.remaining_gain[to_retry] = retried.remaining_gain
    return best


def _assess_inertia(
    options: AssessmentOptions, catch: Array, effort: Array, index: Array, year_counts: Array
) -> Assessed:
    """Return the inertia model fitted to each replicate, whose data fill the first `year_counts` rows.

    With U the catch rate, G the inertia, and Ue(f) the equilibrium catch rate at the effort f:

        U[t] = G U[t-1] + (1 - G) Ue(f[t])

    Where effort is missing, the index is taken as U. The state is the last year's U, which this equation carries
    forward through years without an observed one. A fit is `ok` if it has an MSY, G is not on a bound, and enough pairs
    of consecutive years have a catch rate.
    """
    effort_or_implied = np.where(np.isnan(effort), catch / index, effort)
    effort = np.where(catch == 0, np.nan_to_num(effort), effort_or_implied)
    rate = np.where((effort > 0) & (catch > 0) & np.isfinite(effort), catch / effort, np.nan)
    pairs = Pairs.of(effort, rate)
    best = pairs.search(options)
    ok = best.has_msy & ~best.on_bound & (ordered_sum(pairs.counts) >= FEWEST_PAIRS)
    # A failed fit gets placeholders that make a valid curve, so that the batch can still be worked on as one.
    fitted = inertia_dynamics(
        curve_of(options.model),
        a=np.where(ok, best.a, 1.0),
        b=np.where(ok, best.b, -1.0),
        inertia=np.where(ok, best.inertia, 0.0),
    )

    inertia = fitted.model.inertia
    # Start from a, which is the catch rate of an unfished stock.
    state = np.asarray(fitted.model.a)
    for year in range(len(catch)):
        effort_at_last_rate = np.nan_to_num(catch[year]) / (state + TINY)
        year_effort = np.where(np.isfinite(effort[year]), effort[year], effort_at_last_rate)
        predicted = inertia * state + (1 - inertia) * fitted.equilibrium_catch_rate(year_effort)
        year_rate = np.where(np.isnan(rate[year]), np.maximum(predicted, 0), rate[year])
        # A replicate whose data have ended keeps its last state.
        state = np.where(year >= year_counts, state, year_rate)

    highest_effort = np.where(np.isfinite(effort), effort, 0).max(axis=0)
    max_effort = np.maximum(highest_effort, _EFFORT_CAP * fitted.references.f_msy)
    return Assessed(fitted.with_values(catch_rate=state, max_effort=max_effort), state[None], ok)
