"""What a reader must know about a policy that has been checked on fresh replicates."""

from collections.abc import Iterator

from mse._base.numbers import number
from mse._base.words import counted
from mse.models.scales import level_in_words
from mse.optimisation.check import MINED, Check, differs
from mse.optimisation.goal import Floor, is_risk
from mse.optimisation.policy.answer import Answer
from mse.optimisation.policy.controls import PolicyTrials, unbinding_caps
from mse.optimisation.scores import HELD, Yearly

_FAINT = 1e-4
"""The discount factor below which the solver's tolerance begins to show in a path."""


def cautions_on(trials: PolicyTrials, answer: Answer, check: Check) -> Iterator[str]:
    yield from answer.cautions
    trained, later = answer.share_at_ceiling(trials), check.scores[HELD] @ check.scores.weights
    if trained or later:
        shares = f" in {trained:.1%} of training futures and {later:.1%} of fresh ones"
        yield (
            "The policy reaches a ceiling of the model (its cap on F or effort, or the whole stock)"
            f"{shares * (len(check.scores.weights) > 1)}. There the ceiling sets the catch, and the policy does not."
        )
    yield from _mining(trials, check)
    yield from unbinding_caps(trials.variables, trials.models)
    if trials.plan.size > 1:
        yield from _broken(trials, check)
    yield from _beaten(trials, answer, check)
    if answer.on_remnant:
        yield (
            "The path takes the stock down to the remnant that the solver must leave, 0.001 BMSY or less. That bound "
            "is the solver's own, and without it the path would take every fish. Set min_b_ratio."
        )
    if trials.variables.yearly and trials.goal.objective.kind == "npv" and (faint := trials.discount < _FAINT).any():
        yield (
            f"From year {trials.first_year + int(faint.argmax())} on, profit is discounted to almost nothing, so the "
            "path there is not well determined."
        )
    if answer.several_tops:
        yield (
            "Different starts led to different paths, as happens where fishing in pulses pays. This is the best of "
            "them, and a better one may exist. Set max_change for a smooth path."
        )
    if not trials.plan.deterministic and any(model.errors for model in trials.models.values()):
        yield "The model's errors are given, so the policy was trained and scored on the same ones."


def _beaten(trials: PolicyTrials, answer: Answer, check: Check) -> Iterator[str]:
    """The algebraic route keeps clear of ceilings and trains on few replicates, and either can cost it dearly."""
    if answer.rival is None:
        return

    def gain(theirs: float, ours: float) -> str:
        return f"{number(theirs)} against {number(ours)}" if theirs > ours and differs(trials, ours, theirs) else ""

    trained = trials.at(answer.rival)
    if figures := gain(float(trials.goal.value(trained)), answer.objective):
        route = trials.variables.keys.route
        held = route == "algebraic" and trained[HELD].any()
        why = "must keep clear of the model's ceilings" if held else "stopped on a lower hill"
        yield (
            f"This is not the best policy: a constant one scores {figures} on the same futures. "
            f'The {route} route {why}. Set route = "simulation".'
        )
        return
    if trials.variables.yearly and trials.plan.size > 1:
        later = Check(trials, trials.variables.rule(answer.rival))
        if figures := gain(later.objective, check.objective):
            yield (
                f"On fresh futures a constant policy does better than this path, {figures}, since the path follows "
                f"the luck of {counted(len(trials.replicates), 'future')}. Raise training, or set max_change."
            )


def _mining(trials: PolicyTrials, check: Check) -> Iterator[str]:
    keys = trials.variables.keys
    high, end = check.late_fall
    guarded = any(is_risk(limit) and limit.years.stop == trials.plan.years for limit in trials.limits)
    remedy = f"{'Raise' if guarded else 'Set'} min_final_b_ratio."
    spends_the_rest = trials.variables.yearly and not keys.terminal_value
    if spends_the_rest and end < MINED * high and not (guarded and end > 0.99):
        if trials.goal.objective.kind == "npv" and trials.plan.discount_rate > 0:
            remedy += " Or give them one, with terminal_value."
        yield (
            f"The path mines the stock at the end of the horizon, from {high:.2f} to {end:.2f} BMSY, since fish that "
            f"are left have no value. {remedy}"
        )
    elif check.mining:
        yield f"The policy {check.mining}. {remedy}"


def _broken(trials: PolicyTrials, check: Check) -> Iterator[str]:
    for limit in trials.goal.limits:
        if not isinstance(limit.metric, Yearly) and check.breaks(limit):
            clause = check.against(limit)
            if isinstance(limit, Floor) and limit.scale:
                clause = (
                    f"the chance of being below {level_in_words(limit.level, limit.scale)} is "
                    f"{check.scores.figure(limit.metric):.1%}, where {limit.name} allows {limit.share:.1%}"
                )
            yield f"On fresh futures {clause}. The policy was trained on {counted(len(trials.replicates), 'future')}."
