"""From the keys of a feedback rule to its answer, replayed and then scored on fresh replicates."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mse._base.cautions import Caution
from mse._base.errors import InputError, Problems
from mse._base.progress import Tick
from mse._base.settings import Table
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import WHOLE, Study
from mse.optimisation.answer import Answer, failed_answer
from mse.optimisation.blocks import new_token
from mse.optimisation.check import Wording, checked
from mse.optimisation.feedback.curves import Curves
from mse.optimisation.feedback.keys import FeedbackKeys
from mse.optimisation.feedback.search import CurveSearch, FoundCurve
from mse.optimisation.policy.controls import Controls, controls_for, unbinding_caps
from mse.optimisation.policy.question import question_of
from mse.optimisation.trials import Trials
from mse.rules.following import absent_surveys

CONFIDENCE = 0.95
"""By default, the chance that each limit holds on fresh replicates."""
_QUICK_REPLICATES = 4000
_LEAST_REPLICATES = 100
"""By default it trains on at most `_QUICK_REPLICATES` in all, but on at least so many of each model."""
_STILL_RISING = 3e-3
"""A search whose last iteration gained more than this, in the scaled objective, was cut short."""
_WORDING = Wording(
    broken_limit="On fresh futures {miss}. That is beyond Monte Carlo error. Raise training or confidence.",
    mining="The rule {mines}. Give a limit on risk under subject_to, or set min_final_b_ratio.",
    fallback="Under this rule, {fallback}.",
    shared_errors="The errors of {models} come from a table, so the fresh futures share them.",
)


def curve_trials_for(keys: FeedbackKeys, study: Study, pool: Pool | None = None) -> Trials[Curves]:
    """Return the trials of a constant policy, for the weighted models together. Bad keys raise `InputError`."""
    plan = study.plan
    training = 1 if plan.deterministic else keys.training
    question = question_of(keys, study, _training_problems(study, training))
    controls = controls_for(keys, question.must_suit, open_loop=False)
    if not controls.caps.any():
        raise InputError(f"gears is unrestricted, but {controls.cap_key} is 0 for every gear. Raise one.")
    curves = Curves(controls, _fixed_keys(keys, controls))
    Problems(absent_surveys(curves.example, question.must_suit)).refuse()

    goal = question.goal
    metrics = [*goal.metrics, *(limit.scored for limit in goal.limits)]
    quick_training = max(_QUICK_REPLICATES // len(question.models), _LEAST_REPLICATES)
    replicates = range(training or min(plan.size, quick_training))
    return Trials(
        goal, curves, metrics, question.models, plan, replicates, pool=pool, side_by_side=True, token=new_token()
    )


def _training_problems(study: Study, training: int | None) -> Iterator[str]:
    """Yield the reasons why a weighted model cannot give so many training replicates, if a number is given."""
    if not training:
        return
    plan = study.plan.replace(replicates=training)
    for name in study.weights:
        for problem in plan.problems(study.models[name]):
            yield f"training, on {name}: {problem}"


def _fixed_keys(keys: FeedbackKeys, controls: Controls) -> Table:
    """Return the keys of the `Feedback` rule that the search does not change: its signal, and limits on its advice."""
    fixed: Table = {"signal": keys.signal or "status"}
    if keys.index is not None:
        fixed["index"] = keys.index
    if keys.max_change is not None:
        fixed["max_change"] = keys.max_change
    by_gear = zip(controls.names, controls.caps.tolist(), strict=True)
    # A rule takes caps only for gears that have curves of their own, and so none for a total. The search itself keeps a
    # total's curve under any cap.
    caps = {gear: cap for gear, cap in by_gear if cap < np.inf and gear != WHOLE}
    if caps:
        fixed["caps"] = caps
    return fixed


def search_for(keys: FeedbackKeys, study: Study, pool: Pool, tick: Tick) -> CurveSearch:
    """Return the search that the keys ask for, which has not begun."""
    trials = curve_trials_for(keys, study, pool)
    default_knots = 5 if len(trials.variables.open) == 1 else 4
    return CurveSearch(trials, keys.confidence or CONFIDENCE, keys.points or default_knots, tick)


def answer_of(search: CurveSearch, find: Callable[[], FoundCurve]) -> Answer:
    """Return the checked answer of `find`, which runs the search. A model or a metric that fails gives "failed"."""
    try:
        curve = find()
        answer = checked(
            search.trials, _unchecked_answer(search.trials, curve), _WORDING, tightened_trials=curve.tightened_trials
        )
        return _with_cautions(search.trials, answer, curve)
    except Exception as error:
        return failed_answer("search", error)


def _unchecked_answer(trials: Trials[Curves], curve: FoundCurve) -> Answer:
    """Return the answer that a curve claims to be. `trials` have the limits as the user stated them."""
    rule = curve.rule
    point = curve.ascent.x
    if not curve.feasible:
        missed = "; ".join(shortfall.clause for shortfall in trials.shortfalls(trials.replay(rule), 0))
        sought = "constant policy" if curve.curves.is_constant else "rule"
        message = f"No {sought} was found that meets the limits. Under the nearest, {missed or 'one is just missed'}"
        return Answer("infeasible", message, point=point, candidate=rule, curve=curve)
    family = "constant policy" if curve.curves.is_constant else f"curve of {curve.curves.knots} points"
    message = f"The best {family} that was found, on {trials.replicates_in_words}"
    objective = float(trials.goal.value(curve.tightened_trials.at(point)))
    return Answer("optimal", message, point=point, objective=objective, candidate=rule, curve=curve)


def _with_cautions(trials: Trials[Curves], answer: Answer, curve: FoundCurve) -> Answer:
    """Return a checked answer with all its cautions, if it is an optimum."""
    check = answer.check
    if check is None or answer.rule is None:
        return answer
    cautions = [
        *curve.cautions,
        *check.broken_limits,
        *check.mining,
        *unbinding_caps(trials.variables.controls, trials.models),
        *check.fallbacks,
        *_out_of_steps(curve),
        *check.shared_errors,
    ]
    return replace(answer, cautions=cautions)


def _out_of_steps(curve: FoundCurve) -> Iterator[Caution]:
    """Yield a caution if the last climb was still gaining when it ended."""
    if curve.ascent.gain > _STILL_RISING:
        text = "The search ran out of steps while it was still improving, so a better curve may exist."
        yield Caution("out of steps", text)
