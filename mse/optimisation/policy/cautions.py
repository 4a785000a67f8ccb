"""The check of a policy, and what a reader must know about it besides the common cautions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mse._base.cautions import Caution
from mse._base.memory import is_out_of_memory
from mse._base.numbers import number
from mse._base.words import counted
from mse.optimisation.answer import Answer
from mse.optimisation.check import Check, Wording, checked, differs
from mse.optimisation.fresh import MINED, FreshScores
from mse.optimisation.limits import is_risk
from mse.optimisation.policy.controls import PolicyTrials, unbinding_caps
from mse.optimisation.policy.reach import reaches_remnant, share_at_ceiling
from mse.optimisation.scores import AT_CEILING

_FAINT_DISCOUNT = 1e-4
"""The discount factor below which the solver's tolerance begins to show in a path."""


def checked_policy(trials: PolicyTrials, answer: Answer) -> Answer:
    """Return a policy's answer with its check and all its cautions. One that is no optimum is returned as it is."""
    wording = Wording(
        broken_limit="On fresh futures {miss}. The policy was trained on {training}.",
        mining="The policy {mines}. " + _remedy_for_mining(trials),
        fallback="",  # A fixed plan can meet only ceilings, which have a caution of their own.
        shared_errors="The model's errors are given, so the policy was trained and scored on the same ones.",
        risks_as_chances=True,
    )
    try:
        answer = checked(trials, answer, wording)
    except Exception as error:
        if is_out_of_memory(error):
            raise
        return Answer("replay-failed", f"On fresh futures the policy {error}", answer.solver)
    check = answer.check
    if check is None:
        return answer

    cautions = [
        *answer.cautions,
        *_at_ceiling(trials, answer, check),
        *(_mining_at_the_end(trials, check) or check.mining),
        *unbinding_caps(trials.variables, trials.models),
        *check.broken_limits,
        *_beaten_by_a_constant(trials, answer, check),
        *_on_remnant(answer),
        *_faintly_discounted(trials),
        *_several_maxima(answer),
        *check.shared_errors,
    ]
    return _without_years_already_set(trials, replace(answer, cautions=cautions))


def _at_ceiling(trials: PolicyTrials, answer: Answer, check: Check) -> Iterator[Caution]:
    """Yield a caution if the policy meets one of the model's ceilings in any replicate."""
    scores = check.fresh.scores
    in_training = share_at_ceiling(trials, answer)
    in_fresh = scores[AT_CEILING] @ scores.weights
    if not (in_training or in_fresh):
        return
    text = "The policy reaches a ceiling of the model (its cap on F or effort, or the whole stock)"
    if len(scores.weights) > 1:
        text += f" in {in_training:.1%} of training futures and {in_fresh:.1%} of fresh ones"
    yield Caution("ceiling", f"{text}. There the ceiling sets the catch, and the policy does not.")


def _guards_last_year(trials: PolicyTrials) -> bool:
    """Return whether some floor under the stock holds in the last year."""
    return any(is_risk(limit) and limit.years.stop == trials.plan.years for limit in trials.limits)


def _remedy_for_mining(trials: PolicyTrials) -> str:
    return "Raise min_final_b_ratio." if _guards_last_year(trials) else "Set min_final_b_ratio."


def _mining_at_the_end(trials: PolicyTrials, check: Check) -> list[Caution]:
    """Return a caution if a path spends the stock because the horizon ends. It replaces the common one on mining."""
    peak = check.fresh.late_peak_b_ratio
    end = check.fresh.last_b_ratio
    fish_left_are_worthless = trials.variables.yearly and not trials.variables.keys.terminal_value
    kept_at_bmsy = _guards_last_year(trials) and end > 0.99
    if not (fish_left_are_worthless and end < MINED * peak) or kept_at_bmsy:
        return []
    text = (
        f"The path mines the stock at the end of the horizon, from {peak:.2f} to {end:.2f} BMSY, since fish that "
        f"are left have no value. {_remedy_for_mining(trials)}"
    )
    if trials.goal.objective.kind == "npv" and trials.plan.discount_rate > 0:
        text += " Or give them one, with terminal_value."
    return [Caution("mining", text)]


def _beaten_by_a_constant(trials: PolicyTrials, answer: Answer, check: Check) -> Iterator[Caution]:
    """Yield a caution if the scan's best constant policy does better, in training or else on fresh replicates.

    The algebraic route keeps clear of ceilings and trains on few replicates, and either can cost it dearly.
    """
    if answer.rival is None:
        return

    def beats(rival: float, own: float) -> bool:
        return rival > own and differs(trials, own, rival)

    rival_scores = trials.at(answer.rival)
    rival_objective = float(trials.goal.value(rival_scores))
    if beats(rival_objective, answer.objective):
        route = trials.variables.keys.route
        if route == "algebraic" and rival_scores[AT_CEILING].any():
            why = "must keep clear of the model's ceilings"
        else:
            why = "stopped on a lower hill"
        yield Caution(
            "beaten in training",
            f"This is not the best policy: a constant one scores {number(rival_objective)} against "
            f'{number(answer.objective)} on the same futures. The {route} route {why}. Set route = "simulation".',
        )
    elif trials.variables.yearly and trials.plan.size > 1:
        rival_fresh = FreshScores.of(trials, trials.variables.rule(answer.rival)).objective
        if beats(rival_fresh, check.fresh.objective):
            yield Caution(
                "beaten on fresh replicates",
                f"On fresh futures a constant policy does better than this path, {number(rival_fresh)} against "
                f"{number(check.fresh.objective)}, since the path follows the luck of "
                f"{counted(len(trials.replicates), 'future')}. Raise training, or set max_change.",
            )


def _on_remnant(answer: Answer) -> Iterator[Caution]:
    """Yield a caution if only the solver's own floor keeps the path from taking every fish."""
    if reaches_remnant(answer):
        yield Caution(
            "remnant",
            "The path takes the stock down to the remnant that the solver must leave, 0.001 BMSY or less. That bound "
            "is the solver's own, and without it the path would take every fish. Set min_b_ratio.",
        )


def _faintly_discounted(trials: PolicyTrials) -> Iterator[Caution]:
    """Yield a caution if the last years of a path count for too little to be well determined."""
    if not (trials.variables.yearly and trials.goal.objective.kind == "npv"):
        return
    faint = trials.discount < _FAINT_DISCOUNT
    if faint.any():
        yield Caution(
            "faint discount",
            f"From year {trials.first_year + int(faint.argmax())} on, profit is discounted to almost nothing, so the "
            "path there is not well determined.",
        )


def _several_maxima(answer: Answer) -> Iterator[Caution]:
    """Yield a caution if the starts led to different local maxima."""
    if answer.several_maxima:
        yield Caution(
            "several maxima",
            "Different starts led to different paths, as happens where fishing in pulses pays. This is the best of "
            "them, and a better one may exist. Set max_change for a smooth path.",
        )


def _without_years_already_set(trials: PolicyTrials, answer: Answer) -> Answer:
    """Return a path's answer with NaN, and a caution, for the first years if every model has their TACs set."""
    years_set = min(len(trials.plan.management_of(model).first_tacs) for model in trials.models.values())
    if not (years_set and trials.variables.yearly):
        return answer
    point = answer.point.astype(float)
    point[:years_set] = np.nan
    caution = Caution(
        "TAC already set", f"The path starts after the {counted(years_set, 'year')} whose TAC is already set."
    )
    return replace(answer, point=point, cautions=[*answer.cautions, caution])
