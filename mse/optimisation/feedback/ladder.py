"""How far from the ideal: the best rule between the best constant policy and the best with perfect knowledge."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.progress import Tick
from mse._base.settings import given_keys, picked
from mse._base.words import counted
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import Study
from mse.metrics.estimates import Estimate, estimate
from mse.metrics.scoring import info_of
from mse.optimisation.feedback.best import Outcome, outcome_of, search_for
from mse.optimisation.feedback.keys import LadderKeys
from mse.optimisation.feedback.search import Search
from mse.optimisation.foresight.tables import solved_alone
from mse.optimisation.policy import routes
from mse.optimisation.policy.controls import PolicyTrials
from mse.optimisation.policy.keys import PolicyKeys
from mse.optimisation.scores import is_linear
from mse.optimisation.trials import Trials
from mse.rules.sources import Perfect
from mse_solvers import risk

CONSTANT, RULE, KNOWLEDGE, FORESIGHT = "constant", "rule", "perfect knowledge", "perfect foresight"
COMPARED = ["objective_name", "value", "se", "gain", "gain_se", "replicates", "status", "description"]
"""The columns of `compared`. A gain is the paired difference from the best rule, on the study's own replicates."""


def _estimate(trials: Trials, values: Array) -> Estimate:
    """Of the objective, from its value in each fresh replicate."""
    goal, shares = trials.goal, np.array(list(trials.shares.values()))
    if goal.tail:
        # The mean of the tail is the mean of this (Rockafellar and Uryasev's form), which has a paired error.
        weights = np.repeat(shares, size := len(values) // len(shares)) / size
        edge = risk.quantile(values, weights, goal.tail)
        values = edge + np.minimum(values - edge, 0) / goal.tail
    by_model = np.moveaxis(values.reshape(*values.shape[:-1], len(shares), -1), -2, 0)
    return estimate(info_of(goal.objective, trials.plan.years), by_model, shares, exact=trials.plan.deterministic)


def compared(trials: Trials, outcome: Outcome, best: Outcome) -> tuple[object, ...]:
    ours, theirs = (
        _estimate(trials, each.check.scores[trials.goal.objective]) if each.check and each.rule else None
        for each in (outcome, best)
    )
    gain = ours.minus(theirs, exact=trials.plan.deterministic) if ours and theirs else None
    figures = [number for each in (ours, gain) for number in ((each.value, each.se) if each else (np.nan, np.nan))]
    words = outcome.rule.describe() if outcome.rule else outcome.message
    return trials.goal.name, *figures, trials.plan.size, outcome.status, words


def ladder(
    keys: LadderKeys, study: Study, search: Search, best: Outcome, pool: Pool, tick: Tick
) -> tuple[pd.DataFrame, list[str]]:
    """And cautions. A rung that cannot be reached has its status, and is no failure of the best rule's."""
    knowing = best
    if keys.signal == "index" or not isinstance(study.plan.status, Perfect):
        informed = replace(study, plan=study.plan.replace(status=Perfect()))
        again = search_for(keys.replace(signal="status", index=None), informed, pool, tick)
        hints = [best.found] if best.found and keys.signal != "index" else []
        knowing = outcome_of(again, lambda: again.after(search).best(*hints))
    rungs = {CONSTANT: outcome_of(search, search.constant), RULE: best, KNOWLEDGE: knowing}
    rows = [(rung, *compared(search.trials, outcome, best)) for rung, outcome in rungs.items()]
    if keys.foresight:
        rows.append((FORESIGHT, *_foreseen(keys, study, search.trials, best, pool)))
    return pd.DataFrame(rows, columns=["rung", *COMPARED]), list(_doubts(search.trials, rows))


def _doubts(trials: Trials, rows: list[tuple]) -> Iterator[str]:
    for rung, _, value, _, gain, se, _, status, words in rows:
        if status not in ("optimal", "infeasible"):
            yield f"The ladder has no rung for {rung}. {words}"
        elif rung == CONSTANT and trials.goal.sign * gain > 3 * se + 1e-3 * abs(value):
            yield "On fresh futures the best constant policy beats this rule. Raise training, or lower points."


def foresight_trials(keys: LadderKeys, study: Study) -> dict[str, PolicyTrials]:
    """Yearly paths, under those limits that can be asked of a single replicate."""
    own = picked(given_keys(keys), PolicyKeys)
    own |= {"controls": "yearly", "subject_to": {}, "min_catch": {}, "min_profit": {}, "training": None}
    if keys.gears == "unrestricted":  # A path's limit is on each gear, which is stricter than the rule's on the total.
        own["max_change"] = None
    each = {name: routes.trials_for(PolicyKeys(**own), study, name) for name in study.weights}
    if any(trials.goal.tail or not is_linear(trials.goal.objective) for trials in each.values()):
        raise InputError("foresight solves each future alone, so it needs npv or mean_catch as the objective.")
    return each


def _foreseen(keys: LadderKeys, study: Study, trials: Trials, best: Outcome, pool: Pool) -> tuple[object, ...]:
    count = min(keys.foresight or 1, study.plan.size)
    paths = foresight_trials(keys, study).values()
    tasks = [(each.on(range(n, n + 1), "evaluate"), None) for each in paths for n in range(count)]
    answers = list(pool.map(solved_alone, tasks))
    if failed := [answer for answer in answers if answer.status != "optimal"]:
        words = f"{len(failed):,} of {counted(len(answers), 'solve')} found no path. {failed[0].message}."
        return trials.goal.name, *[np.nan] * 4, count, failed[0].status, words
    found, exact = _estimate(trials, np.array([answer.objective for answer in answers])), study.plan.deterministic
    figures = [found.value, found.se, np.nan, np.nan]
    if best.check and best.rule:
        # The rule is known on every replicate, so the gain on a few is added to that.
        values = best.check.scores[trials.goal.objective]
        first = values.reshape(len(trials.models), -1)[:, :count].ravel()
        gain, whole = found.minus(_estimate(trials, first), exact=exact), _estimate(trials, values)
        figures = [whole.value + gain.value, float(np.hypot(whole.se, gain.se)), gain.value, gain.se]
    words = "Each future is solved alone, as if it were known in advance, without the limits on metrics."
    return trials.goal.name, *figures, count, "optimal", words
