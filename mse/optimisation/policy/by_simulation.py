"""The two routes that run the simulator: "simulation", by finite differences, and "gradient", by exact derivatives.

Both scan coarsely, climb with IPOPT from several starts on a few replicates, and finish from the best on them all.

A *path* has a value of each control for each year. `scaled` is the trials as a solver's black box, in which the
controls, the objective and the limits are all of about size 1.
"""

from dataclasses import replace

import numpy as np

from mse._base.arrays import Array
from mse._base.cautions import Caution
from mse._base.progress import Tick, progress
from mse.optimisation.answer import Answer
from mse.optimisation.climbing import ScaledTrials
from mse.optimisation.policy.controls import PolicyTrials
from mse.optimisation.policy.jacobian import TapedTrials, why_untraceable
from mse.optimisation.policy.scaling import answer_at, scaled_policy
from mse.optimisation.policy.starts import (
    START_UNDER_CAP,
    are_several_maxima,
    best_scanned_constant,
    scan_constants,
    scouting,
    starting_paths,
)
from mse.optimisation.scores import AT_CEILING
from mse_solvers.black_box import is_feasible, merit, merit_of
from mse_solvers.ipopt import Solution
from mse_solvers.polishing import best_multiple

_MOST_STARTS = 3
"""The best points of the scan from which a constant policy is climbed."""
_CONVERGED_BONUS = 1e-6
"""Starts that reach the same maximum differ by round-off. This much more merit picks one that converged."""
_LOWER_LEVELS = np.array([1, 0.96, 0.9, 0.8, 0.6, 0.3])
"""The multiples of the best policy on a few replicates that are tried as a start on them all."""
_MANY_REPLICATES = 200
"""From so many replicates a run's time depends on their number, and only then can exact derivatives save any."""
_LAST_SCAN_RUNS = 24_000
"""Points times replicates in the last scan. The more replicates there are, the smaller each drop in the objective."""


def solve_by_simulation(
    trials: PolicyTrials, hint: Array | None = None, black_box_class: type[ScaledTrials] = ScaledTrials
) -> Answer:
    """Return the best constant policy or, for yearly controls, the best path that can be climbed to from it.

    `hint` is a good constant policy in real units, which takes the place of all but the scan's best start.
    `black_box_class` is the kind of black box on which the constant policy is climbed.
    """
    scouting_trials = scouting(trials)
    scan = scan_constants(scouting_trials)
    scaled = scaled_policy(scouting_trials, 1, scan.objective_size, kind=black_box_class)
    climbs = _rough_climbs(scaled, _constant_starts(scaled, scan.starts, hint))
    solution = max(climbs, key=_merit_favouring_convergence)

    if scouting_trials is not trials:
        scaled = scaled_policy(
            trials, 1, scan.objective_size, kind=TapedTrials if _taping_pays(trials) else black_box_class
        )
        solution = scaled.optimum(_start_on_more_replicates(scaled, solution.x))
    elif solution.status != "optimal" or trials.limits:
        solution = scaled.optimum(solution.x)

    years = trials.plan.years
    if trials.variables.yearly and years > 1:
        scaled = scaled_policy(trials, years, scan.objective_size / years, kind=ScaledTrials)
        solution = scaled.optimum(np.tile(solution.x, years))
    elif solution.status == "optimal" and _is_rough(scaled, solution.x):
        # IPOPT may have stopped on a lower peak, so multiples of its policy are scanned.
        count = int(np.clip(_LAST_SCAN_RUNS // len(trials.weights), 18, 400))
        solution = best_multiple(scaled.exact_outputs, solution, scaled.upper, count)
    return answer_at(scaled, solution)


def solve_by_gradient(trials: PolicyTrials) -> Answer:
    """Return the best policy by exact derivatives or, if a model cannot be traced, by finite differences."""
    years = trials.plan.years if trials.variables.yearly else 1
    fault = _tracing_fault(trials, years)
    if fault:
        text = (
            f"A model's step cannot be traced ({fault}), so the slopes came from finite differences, which is slower. "
            "Use only arithmetic and ops in it."
        )
        return replace(solve_by_simulation(trials), cautions=[Caution("untraceable", text)])
    if years == 1:
        return solve_by_simulation(trials, black_box_class=TapedTrials)
    with progress("Climbing to the best path", None) as tick:
        return replace(_path_by_gradient(trials, tick), rival=best_scanned_constant(trials))


def _path_by_gradient(trials: PolicyTrials, tick: Tick) -> Answer:
    """Return the best yearly path. Several starts are first compared on a few replicates."""
    controls = trials.variables
    years = trials.plan.years
    scouting_trials = scouting(trials)
    scan = scan_constants(scouting_trials, avoid_ceilings=True)
    on_few = scaled_policy(scouting_trials, years, scan.objective_size / years, kind=TapedTrials)
    on_all = scaled_policy(trials, years, scan.objective_size / years, kind=TapedTrials)
    on_few.tick = tick
    on_all.tick = tick

    with_pulses = len(controls.names) == 1 and not controls.keys.max_change
    highest = START_UNDER_CAP * controls.caps / controls.sizes
    paths = starting_paths(scouting_trials, scan.starts[0], with_pulses=with_pulses)
    starts = np.array([np.minimum(path, highest).ravel() for path in paths])
    if len(starts) == 1:
        return answer_at(on_all, on_all.optimum(starts[0]))

    climbs = _rough_climbs(on_few, starts)
    answer = answer_at(on_all, on_all.optimum(max(climbs, key=merit_of).x))
    maxima = [climb.objective for climb in climbs if is_feasible(climb)]
    return replace(answer, several_maxima=are_several_maxima(maxima))


def _constant_starts(scaled: ScaledTrials, scanned: Array, hint: Array | None) -> Array:
    """Return the constant policies to climb from, as (starts, controls), given the best that were `scanned`."""
    controls = scaled.trials.variables
    if hint is not None:
        return np.vstack([hint / controls.sizes, scanned[:1]])
    starts = scanned[:_MOST_STARTS]
    if len(controls.names) > 1 and scaled.score(starts.T)[AT_CEILING].any():
        # Mixes that empty the stock can crowd out one that would climb higher without doing so.
        clear_of_ceilings = scan_constants(scaled.trials, avoid_ceilings=True).starts[:2]
        return np.unique(np.vstack([starts, clear_of_ceilings]), axis=0)
    return starts


def _rough_climbs(scaled: ScaledTrials, starts: Array) -> list[Solution]:
    """Return where IPOPT alone gets to from each start."""
    climbs = []
    for start in starts:
        scaled.match_quantiles_at(start)
        climbs.append(scaled.climb(start, rough=True))
    return climbs


def _merit_favouring_convergence(climb: Solution) -> float:
    return merit_of(climb) + (_CONVERGED_BONUS if climb.status == "optimal" else 0.0)


def _start_on_more_replicates(scaled: ScaledTrials, best_on_few: Array) -> Array:
    """Return the start on all the replicates. They hold worse ones than a few do, so the best level may be lower."""
    trials = scaled.trials
    if not (trials.limits or trials.goal.tail or _is_rough(scaled, best_on_few)):
        return best_on_few
    points = np.minimum(best_on_few[:, None] * _LOWER_LEVELS, scaled.upper[:, None])
    return points[:, merit(scaled.exact_outputs(points)).argmax()]


def _is_rough(scaled: ScaledTrials, point: Array) -> bool:
    """Return whether steps, counts of replicates, or ceilings nearby can have hidden a better point from IPOPT."""
    if scaled.trials.goal.non_algebraic_metrics or scaled.counts_replicates:
        return True
    return bool(scaled.score(1.01 * point[:, None])[AT_CEILING].any())


def _taping_pays(trials: PolicyTrials) -> bool:
    """Return whether a constant policy's Jacobian can be had from a tape, and sooner than by finite differences.

    A run on tape costs about two plain ones, and each row of the Jacobian one more. Differences cost one a control.
    """
    if trials.goal.non_algebraic_metrics or len(trials.weights) < _MANY_REPLICATES:
        return False
    output_count = 1 + sum(len(limit.constraint_years) for limit in trials.limits)
    if output_count + 2 > len(trials.variables.names):
        return False
    return not _tracing_fault(trials, years=1)


def _tracing_fault(trials: PolicyTrials, years: int) -> str:
    """Return why the models cannot be traced, from a test on two replicates, or nothing if they can."""
    return why_untraceable(scaled_policy(trials.on(trials.replicates[:2]), years, kind=TapedTrials))
