"""Where the routes start: the best constant policies of a coarse scan, and paths that fish in pulses.

Each stock-out makes the objective drop, so it has many local maxima, and a local search needs good starts. All points
here are scaled, so that a control of 1 would alone take about MSY.

A *path* has a value of each control for each year. A *mix* is the proportions in which the gears fish. A point's
*merit* is its scaled objective if it meets the limits, and far lower if not.
"""

from typing import NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse.optimisation.climbing import ScaledTrials
from mse.optimisation.policy.controls import PolicyTrials
from mse.optimisation.policy.scaling import scaled_policy
from mse.optimisation.scores import AT_CEILING, Scores, is_linear
from mse_solvers.black_box import merit

_SCOUTING_REPLICATES = 48
"""The replicates, over all the models, on which the scan and the climbs from several starts are run."""
_LEAST_SCOUTING_REPLICATES = 4
"""Each model has at least so many of those. Pulses are compared on just so many."""
_CEILING_PENALTY = 1e9
"""It is taken from the merit of a point that meets a ceiling, to rank that below every other."""
_LONGEST_PERIOD = 13
"""The most years from one pulse of fishing to the next."""
_LATEST_PULSES = 3
"""The last pulse is tried in each of so many final years."""
_PULSE_STRENGTHS = np.geomspace(0.6, 5, 12)
"""The mean fishing of a path of pulses, as a multiple of the best constant policy's."""
FEW_REPLICATES = 3
"""On no more than so many a solve is cheap, so more paths of pulses are tried as starts."""
_CONSTANT_START = 0.8
_PULSED_START = 0.9
"""A start fishes at these shares of the path that was scanned, to begin inside the limits and the ceilings."""
_OPENING = 0.03
"""This much of the base year's mix is added to a start, so that no gear begins on its lower bound."""
START_UNDER_CAP = 0.95
"""No control starts above this share of its cap, since an interior-point method must begin inside its bounds."""


class Scan(NamedTuple):
    starts: Array
    """Constant policies from the best, as (starts, controls)."""
    objective_size: float
    """What the objective should be divided by, to make it about 1 near the best."""


def scouting(trials: PolicyTrials) -> PolicyTrials:
    """Return the trials on their first few replicates. If they have no more than that, they are the same object."""
    count = max(_SCOUTING_REPLICATES // len(trials.models), _LEAST_SCOUTING_REPLICATES)
    few = trials.replicates[:count]
    return trials if few == trials.replicates else trials.on(few)


def scan_constants(trials: PolicyTrials, *, avoid_ceilings: bool = False) -> Scan:
    """Score constant policies from no fishing to far too much, on several mixes of gears, and return the best.

    With several controls the starts are the best level of each mix. With one, they are all the local maxima. With
    `avoid_ceilings`, points that meet one of the model's ceilings rank last.
    """
    scaled = scaled_policy(trials, kind=ScaledTrials)
    count = len(trials.variables.names)
    mixes = np.array(mixes_to_scan(trials.variables.mix))
    grid = np.minimum(mixes.T[:, :, None] * _scan_levels(count), scaled.upper[:, None, None])
    points = grid.reshape(count, -1)
    scores = scaled.score(points)
    objective = trials.goal.value(scores)

    if is_linear(trials.goal.objective):
        best_share = max(float(np.nanmax(objective / scaled.objective_size)), 0.01)
        objective_size = scaled.objective_size * best_share
    else:
        # Nothing but the scan tells the scale of a user's metric.
        sizes = np.abs(objective[np.isfinite(objective) & (objective != 0)])
        if sizes.size:
            scaled.objective_size = float(np.median(sizes))
        objective_size = scaled.objective_size

    merits = _merits(scaled, points, scores, avoid_ceilings=avoid_ceilings).reshape(len(mixes), -1)
    if count == 1:
        return Scan(grid[:, 0, _local_maxima(merits[0])].T, objective_size)
    best_level = merits.argmax(axis=1)
    best_mixes = np.argsort(-merits.max(axis=1), kind="stable")
    return Scan(grid[:, best_mixes, best_level[best_mixes]].T, objective_size)


def mixes_to_scan(base_mix: Array) -> list[Array]:
    """Return the base year's mix of gears and, if there are several, equal shares and each gear alone."""
    count = len(base_mix)
    if count == 1:
        return [base_mix]
    return [base_mix, np.full(count, 1 / count), *np.eye(count)]


def _scan_levels(control_count: int) -> Array:
    """Return the multiples of a mix to scan, which are densest around MSY. A single mix can afford more of them."""
    near_msy = np.linspace(0.1, 1.5, 57 if control_count == 1 else 15)
    far_above = np.geomspace(1.7, 200, 36 if control_count == 1 else 8)
    return np.concatenate([[0, 0.01, 0.03], near_msy, far_above])


def _local_maxima(merits: Array) -> Array:
    """Return the positions of the local maxima, from the highest. A plateau counts once, at its first point."""
    above_previous = merits > np.append(-np.inf, merits[:-1])
    not_below_next = merits >= np.append(merits[1:], -np.inf)
    peaks = np.flatnonzero(above_previous & not_below_next)
    return peaks[np.argsort(-merits[peaks], kind="stable")]


def _merits(scaled: ScaledTrials, points: Array, scores: Scores, *, avoid_ceilings: bool) -> Array:
    """Return the merit of each point, or raise `ValueError` if the model cannot be scored even at the first."""
    outputs = scaled.outputs(points, scores)
    finite = np.isfinite(outputs).all(axis=0)
    # A user's metric may have no value at the first point, which in a scan is no fishing.
    usable = finite.any() if scaled.trials.goal.non_algebraic_metrics else finite[0]
    if not usable:
        raise ValueError("the model gives values that are infinite or not a number")
    merits = merit(outputs)
    if avoid_ceilings:
        merits = merits - _CEILING_PENALTY * scores[AT_CEILING].any(axis=-1)
    return merits


def best_scanned_constant(trials: PolicyTrials) -> Array | None:
    """Return the scan's best constant policy in real units, ceilings allowed, or None if it misses a limit."""
    scaled = scaled_policy(trials, kind=ScaledTrials)
    best = scan_constants(scouting(trials)).starts[0][:, None]
    # Row 0 is the objective.
    slacks = scaled.exact_outputs(best)[1:]
    return scaled.unscaled(best)[..., 0] if slacks.min(initial=0.0) >= 0 else None


def starting_paths(trials: PolicyTrials, constant: Array, *, with_pulses: bool) -> list[Array]:
    """Return the starts of a search for a path, each as (years, controls), with every gear open but no cap applied.

    The first is a little below the best `constant` policy. The most promising paths of pulses follow, if they are
    wanted. Each start costs a whole solve, and pulses gain little once the gears are free, so there are few.
    """
    controls = trials.variables
    years = trials.plan.years if controls.yearly else 1
    paths = [np.tile(_CONSTANT_START * constant, (years, 1))]
    if with_pulses:
        is_cheap = len(controls.names) == 1 and len(trials.weights) <= FEW_REPLICATES
        most = 3 if is_cheap else 1
        paths += [_PULSED_START * path for path in _pulsed_paths(trials, constant)[:most]]
    return [path + _OPENING * controls.mix for path in paths]


def _pulsed_paths(trials: PolicyTrials, constant: Array) -> list[Array]:
    """Return paths that fish hard every few years and beat a constant policy: the best of each period, best first.

    Where effort is cheap or the gear takes young fish, such paths lead to other local maxima than smooth ones do.
    """
    years = trials.plan.years
    years_left = np.arange(years)[::-1]
    periods = []
    shapes = []
    for period in range(2, min(years, _LONGEST_PERIOD) + 1):
        for years_after_last in range(min(period, _LATEST_PULSES)):
            is_pulse = (years_left - years_after_last) % period == 0
            for strength in _PULSE_STRENGTHS:
                periods.append(period)
                shapes.append(np.where(is_pulse, period * strength, 0.0))
    if not shapes:
        return []

    scaled = scaled_policy(trials.on(trials.replicates[:_LEAST_SCOUTING_REPLICATES]), years, kind=ScaledTrials)
    # The first point is the constant policy itself.
    # Each shape scales the constant policy year by year, giving (years times controls, points).
    points = np.minimum(np.kron([np.ones(years), *shapes], constant).T, scaled.upper[:, None])
    merits = _merits(scaled, points, scaled.score(points), avoid_ceilings=True)
    best_by_period: dict[int, Array] = {}
    for position in np.argsort(-merits, kind="stable"):
        if not merits[position] > merits[0]:
            break
        best_by_period.setdefault(periods[position - 1], points[:, position].reshape(years, -1))
    return list(best_by_period.values())


def are_several_maxima(objectives: list[float]) -> bool:
    """Return whether the objectives that different starts led to differ by more than 0.1%."""
    return bool(objectives) and max(objectives) - min(objectives) > 1e-3 * abs(max(objectives))
