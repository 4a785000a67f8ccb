"""How far from the ideal: the best rule between the best constant policy and the best with perfect knowledge.

The *ladder* is a table of the best objective that can be reached with more and more information. Each row is a *rung*.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse._base.cautions import Caution
from mse._base.errors import InputError
from mse._base.progress import Tick
from mse._base.settings import given_keys, picked
from mse._base.words import counted
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import Study
from mse.optimisation.answer import Answer
from mse.optimisation.feedback.best import answer_of, search_for
from mse.optimisation.feedback.comparison import Comparison, compared, fresh_objectives, objective_estimate
from mse.optimisation.feedback.keys import LadderKeys
from mse.optimisation.feedback.search import CurveSearch, FoundCurve
from mse.optimisation.foresight.tables import SolveTask, solved_alone
from mse.optimisation.policy.controls import PolicyTrials
from mse.optimisation.policy.keys import PolicyKeys
from mse.optimisation.policy.routes import trials_for
from mse.optimisation.scores import is_linear
from mse.optimisation.trials import Trials
from mse.rules.sources import Perfect

CONSTANT = "constant"
RULE = "rule"
KNOWLEDGE = "perfect knowledge"
FORESIGHT = "perfect foresight"


class Ladder(NamedTuple):
    table: pd.DataFrame
    """A row for each rung, from the simplest policy to the best informed."""
    cautions: list[Caution]


def ladder(keys: LadderKeys, study: Study, search: CurveSearch, best: Answer, pool: Pool, tick: Tick) -> Ladder:
    """Return the ladder around the `best` rule of a search.

    A rung that cannot be reached has its status, but the best rule stands.
    """
    trials = search.trials
    informed = _with_perfect_knowledge(keys, study, search, best, pool, tick)
    constant = answer_of(search, search.best_constant)
    rungs = {
        CONSTANT: compared(trials, constant, best),
        RULE: compared(trials, best, best),
        KNOWLEDGE: compared(trials, informed, best),
    }
    if keys.foresight:
        rungs[FORESIGHT] = _with_perfect_foresight(keys, study, trials, best, pool)
    table = pd.DataFrame(list(rungs.values()))
    table.insert(0, "rung", list(rungs))
    return Ladder(table, list(_cautions(trials, rungs)))


def _cautions(trials: Trials, rungs: dict[str, Comparison]) -> Iterator[Caution]:
    """Yield a caution for each rung whose search failed, and one if the constant policy clearly beats the rule."""
    for name, rung in rungs.items():
        clear_gain = 3 * rung.gain_se + 1e-3 * abs(rung.value)
        if rung.status not in ("optimal", "infeasible"):
            yield Caution("missing rung", f"The ladder has no rung for {name}. {rung.description}")
        elif name == CONSTANT and trials.goal.sign * rung.gain > clear_gain:
            text = "On fresh futures the best constant policy beats this rule. Raise training, or lower points."
            yield Caution("beaten on fresh replicates", text)


def _with_perfect_knowledge(
    keys: LadderKeys, study: Study, search: CurveSearch, best: Answer, pool: Pool, tick: Tick
) -> Answer:
    """Return the best rule on the true status, which is the `best` itself if that is what it reads."""
    reads_status = keys.signal != "index"
    if reads_status and isinstance(study.plan.status, Perfect):
        return best
    informed_study = replace(study, plan=study.plan.replace(status=Perfect()))
    informed = search_for(keys.replace(signal="status", index=None), informed_study, pool, tick)
    hints = [best.curve] if best.curve and reads_status else []

    def find() -> FoundCurve:
        informed.take_constant_from(search)
        return informed.best_curve(hints)

    return answer_of(informed, find)


def foresight_trials(keys: LadderKeys, study: Study) -> dict[str, PolicyTrials]:
    """Return, for each model with weight, the problem of choosing a control for every year with perfect foresight.

    Each replicate will be solved alone, so limits on means or shares over replicates are dropped: `subject_to`,
    `min_catch` and `min_profit`. For the same reason the objective must be a plain mean, or `InputError` is raised.
    """
    path_keys = picked(given_keys(keys), PolicyKeys)
    path_keys |= {"controls": "yearly", "subject_to": {}, "min_catch": {}, "min_profit": {}, "training": None}
    if keys.gears == "unrestricted":
        # A path's limit on change is on each gear, and the rule's only on the total. The rung must not be stricter.
        path_keys["max_change"] = None
    by_model = {name: trials_for(PolicyKeys(**path_keys), study, name) for name in study.weights}
    if any(trials.goal.tail or not is_linear(trials.goal.objective) for trials in by_model.values()):
        raise InputError("foresight solves each future alone, so it needs npv or mean_catch as the objective.")
    return by_model


def _with_perfect_foresight(keys: LadderKeys, study: Study, trials: Trials, best: Answer, pool: Pool) -> Comparison:
    """Return the rung on which each of the first few fresh replicates has the path that is best for it alone."""
    count = min(keys.foresight or 1, study.plan.size)
    tasks = [
        SolveTask(paths.on(range(replicate, replicate + 1), "evaluate"))
        for paths in foresight_trials(keys, study).values()
        for replicate in range(count)
    ]
    answers = pool.map(solved_alone, tasks)
    name = trials.goal.name
    failed = [answer for answer in answers if answer.status != "optimal"]
    if failed:
        description = f"{len(failed):,} of {counted(len(answers), 'solve')} found no path. {failed[0].message}."
        return Comparison(name, np.nan, np.nan, np.nan, np.nan, count, failed[0].status, description)

    description = "Each future is solved alone, as if it were known in advance, without the limits on metrics."
    foreseen = objective_estimate(trials, np.array([answer.objective for answer in answers]))
    rule_values = fresh_objectives(trials, best)
    if rule_values is None:
        return Comparison(name, foreseen.value, foreseen.se, np.nan, np.nan, count, "optimal", description)

    # The rule is known on every replicate, so the paired gain on a few is added to that.
    on_same_few = rule_values.reshape(len(trials.models), -1)[:, :count].ravel()
    gain = foreseen.minus(objective_estimate(trials, on_same_few), exact=study.plan.deterministic)
    rule = objective_estimate(trials, rule_values)
    se = float(np.hypot(rule.se, gain.se))
    return Comparison(name, rule.value + gain.value, se, gain.value, gain.se, count, "optimal", description)
