"""No optimum is taken on trust: each is replayed in the simulator, and then scored on fresh futures."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mse._base.errors import InputError
from mse._base.words import counted, number
from mse.metrics.estimates import Z95
from mse.models.scales import level_in_words
from mse.optimisation import by_simulation
from mse.optimisation.optimum import Optimum
from mse.optimisation.posed import HELD, STOCK, Answer, Posed, Scores

REPLAY_TOLERANCE = 1e-3
_FAINT = 1e-4
"""The discount factor below which the solver's tolerance begins to show in a path."""
_MINED = 0.8
"""A path mines the stock if it ends below this share of its highest level in the second half of the years."""


def attempt(posed: Posed, route: Callable[[Posed], Answer]) -> Answer:
    """A route's answer once it has been replayed, or why there is none. A model that fails gives a failed answer."""
    try:
        answer = _hopeless(posed) or route(posed)
        return _replayed(posed, answer) if answer.status == "optimal" else answer
    except InputError:
        raise
    except Exception as error:
        return Answer("failed", f"The solve failed: {str(error).strip().rstrip('.')} ({type(error).__name__})")


def by_route(posed: Posed, edit: Callable[[Any], object] | None = None) -> Answer:
    if posed.statement.route == "simulation":
        return by_simulation.solve(posed)
    from mse.optimisation import by_algebra

    return by_algebra.solve(posed, edit)


def _hopeless(posed: Posed) -> Answer | None:
    if not any(limit.scale for limit in posed.limits):
        return None
    closed = posed.at(np.zeros((1, len(posed.controls.names))))
    missed = [clause for limit, clause in posed.shortfalls(closed, 1e-8) if limit.scale]
    return (
        Answer("infeasible", f"No policy meets the limits. With no fishing at all, {'; '.join(missed)}")
        if missed
        else None
    )


def _replayed(posed: Posed, answer: Answer) -> Answer:
    scores = posed.replay(posed.controls.rule(answer.values, yearly=posed.yearly))
    objective = float(posed.objective(scores))
    faults = [clause for _, clause in posed.shortfalls(scores, REPLAY_TOLERANCE)]
    if not abs(objective - answer.objective) <= REPLAY_TOLERANCE * max(abs(objective), 1e-3 * posed.size_of("value")):
        faults.append(f"the objective is {number(objective, 6)}, where the solver had {number(answer.objective, 6)}")
    if faults:
        return Answer(
            "replay-failed", f"The simulator does not bear the answer out: {'; '.join(faults)}", answer.solver
        )
    return replace(answer, objective=objective)


def assess(posed: Posed, answer: Answer) -> Optimum:
    """Score an answer on fresh futures, and say what a reader must know about it."""
    if answer.status != "optimal":
        return Optimum(posed, answer)
    rule = posed.controls.rule(answer.values, yearly=posed.yearly)
    fresh = posed.on(range(posed.plan.size), "evaluate")
    try:
        scores = fresh.replay(rule, stock=posed.yearly)
    except Exception as error:
        return Optimum(posed, Answer("replay-failed", f"On fresh futures the policy {error}", answer.solver))
    cautions = [*_ceilings(posed, answer, fresh, scores), *_mining(fresh, scores), *_fresh_risks(posed, fresh, scores)]
    cautions += _beaten(posed, answer, fresh, scores)
    if answer.on_remnant:
        cautions.append(
            "The path takes the stock down to the remnant that the solver must leave, 0.001 BMSY or less. That bound "
            "is the solver's own, and without it the path would take every fish. Set min_b_ratio."
        )
    if posed.yearly and (faint := posed.year_weights < _FAINT).any():
        cautions.append(
            f"From year {posed.first_year + int(faint.argmax())} on, profit is discounted to almost nothing, so the "
            "path there is not well determined."
        )
    if answer.several_tops:
        cautions.append(
            "Different starts led to different paths, as happens where fishing in pulses pays. This is the best of "
            "them, and a better one may exist. Set max_change for a smooth path."
        )
    if not posed.plan.deterministic and any(model.errors for model in posed.models.values()):
        cautions.append("The model's errors are given, so the policy was trained and scored on the same ones.")
    return Optimum(posed, answer, rule, answer.objective, float(fresh.objective(scores)), cautions)


def _ceilings(posed: Posed, answer: Answer, fresh: Posed, scores: Scores) -> list[str]:
    trained, later = posed.share_at_ceiling(answer.values), scores[HELD] @ fresh.weights
    if not (trained or later):
        return []
    where = "" if len(fresh.weights) == 1 else f" in {trained:.1%} of training futures and {later:.1%} of fresh ones"
    return [
        f"The policy reaches a ceiling of the model (its cap on F or effort, or the whole stock){where}. "
        "There the ceiling sets the catch, and the policy does not."
    ]


def _beaten(posed: Posed, answer: Answer, fresh: Posed, scores: Scores) -> list[str]:
    """The algebraic route keeps clear of ceilings and trains on few futures, and either can cost it dearly."""
    if answer.rival is None:
        return []

    def gain(theirs: float, ours: float) -> str:
        clear = theirs - ours > REPLAY_TOLERANCE * max(abs(ours), 1e-3 * posed.size_of("value"))
        return f"{number(theirs)} against {number(ours)}" if clear else ""

    trained = posed.at(answer.rival)
    if figures := gain(float(posed.objective(trained)), answer.objective):
        why = "must keep clear of the model's ceilings" if trained[HELD].any() else "stopped on a lower hill"
        return [
            f"This is not the best policy: a constant one scores {figures} on the same futures. "
            f'The algebraic route {why}. Set route = "simulation".'
        ]
    if posed.yearly and posed.plan.size > 1:
        later = fresh.replay(posed.controls.rule(answer.rival, yearly=False))
        if figures := gain(float(fresh.objective(later)), float(fresh.objective(scores))):
            return [
                f"On fresh futures a constant policy does better than this path, {figures}, since the path follows "
                f"the luck of {counted(len(posed.replicates), 'future')}. Raise training, or set max_change."
            ]
    return []


def _mining(fresh: Posed, scores: Scores) -> list[str]:
    if not fresh.yearly:
        return []
    stock = scores[STOCK] @ fresh.weights
    high, end = stock[(len(stock) - 1) // 2 :].max(), stock[-1]
    guarded = any(limit.scale and limit.years.stop == len(stock) for limit in fresh.limits)
    if end >= _MINED * high or (guarded and end > 0.99):
        return []
    return [
        f"The path mines the stock at the end of the horizon, from {high:.2f} to {end:.2f} BMSY, since fish that are "
        f"left have no value. {'Raise' if guarded else 'Set'} min_final_b_ratio."
    ]


def _fresh_risks(posed: Posed, fresh: Posed, scores: Scores) -> list[str]:
    found, size = [], len(fresh.replicates)
    for limit in fresh.limits if size > 1 else []:
        if limit.over != "mean":
            chance = limit.chance(scores[limit.series], fresh.weights)
            if chance > limit.share + Z95 * (limit.share * (1 - limit.share) / size) ** 0.5:
                level = level_in_words(limit.level, limit.scale or "bmsy")
                found.append(
                    f"On fresh futures the chance of being below {level} is {chance:.1%}, where "
                    f"{limit.name} allows {limit.share:.1%}. "
                    f"The policy was trained on {counted(len(posed.replicates), 'future')}."
                )
    return found
