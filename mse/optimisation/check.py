"""No optimum is taken on trust: each is replayed in the simulator, and then scored on fresh replicates.

Every search hands its answer to `checked`. The replay shows that the method's short cuts changed nothing. The fresh
replicates show what the rule owes to the luck of those on which it was trained.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from mse._base.cautions import Caution
from mse._base.numbers import number, with_error
from mse._base.words import counted, listed
from mse.loop.record import EVENT_MEANINGS
from mse.models.scales import level_in_words
from mse.optimisation.answer import Answer
from mse.optimisation.fresh import MINED, FreshScores
from mse.optimisation.limits import Floor, Limit
from mse.optimisation.scores import Yearly
from mse.optimisation.trials import Trials

REPLAY_TOLERANCE = 1e-3
"""The share by which a replay may differ from the method's objective, or miss a limit."""
_OVERFISHED = 0.5
"""The B/BMSY below which a stock is commonly called overfished."""
_NOTABLE_FALLBACK = 0.01
"""A fallback is named if it was used in at least this share of years."""


@dataclass(frozen=True)
class Wording:
    """How one kind of search words the common cautions, since each has its own remedies.

    Each is a template for `str.format`. Where one is empty, that caution is not given.
    """

    broken_limit: str
    """Takes `miss`, a clause on the metric and its limit, and `training`, the replicates that were trained on."""
    mining: str
    """Takes `mines`, a clause that starts "mines the stock"."""
    fallback: str
    """Takes `fallback`, a clause on how often the simulator fell back on something."""
    shared_errors: str
    """Takes `models`, the names of those whose errors are given in a table."""
    risks_as_chances: bool = False
    """Whether a broken limit on a risk is put as the chance of being below its level, and not by its metric's name."""


@dataclass(frozen=True)
class Check:
    """An answer's scores on fresh replicates, and the common cautions, which each search lists among its own."""

    fresh: FreshScores
    broken_limits: list[Caution]
    mining: list[Caution]
    fallbacks: list[Caution]
    shared_errors: list[Caution]


def checked(
    trials: Trials,
    answer: Answer,
    wording: Wording,
    *,
    tightened_trials: Trials | None = None,
    limits: Sequence[Limit] | None = None,
) -> Answer:
    """Replay an answer, score it on fresh replicates, and return it with its `check`.

    An answer that the replay does not bear out comes back with the status "replay-failed", and no check. One that is
    infeasible is not replayed, but its nearest candidate is scored. A rule that fails outright raises `RunError`.

    `trials` have the limits as the user stated them, and `tightened_trials` with any safety margins.
    `limits` are those to test on the fresh replicates, by default all whose Monte Carlo error can be told.
    """
    answer = replayed(tightened_trials or trials, answer)
    if answer.candidate is None:
        return answer
    fresh = FreshScores.of(trials, answer.candidate)
    if limits is None:
        limits = _limits_with_errors(trials)
    check = Check(
        fresh=fresh,
        broken_limits=list(_broken_limits(trials, fresh, limits, wording)),
        mining=list(_mining(fresh, wording)),
        fallbacks=list(_fallbacks(fresh, wording)),
        shared_errors=list(shared_errors(trials, wording)),
    )
    return replace(answer, check=check)


def replayed(trials: Trials, answer: Answer) -> Answer:
    """Run an optimum on its training replicates in the simulator's whole loop, and return it with that objective.

    If it misses a limit there, or has another objective, the answer is "replay-failed". Any answer that is no optimum,
    or has been replayed already, is returned as it is.
    """
    if answer.rule is None or answer.replayed:
        return answer
    scores = trials.replay(answer.rule)
    objective = float(trials.goal.value(scores))
    faults = [shortfall.clause for shortfall in trials.shortfalls(scores, REPLAY_TOLERANCE)]
    if differs(trials, objective, answer.objective):
        faults.append(f"the objective is {number(objective, 6)}, where the solver had {number(answer.objective, 6)}")
    if faults:
        message = f"The simulator does not bear the answer out: {'; '.join(faults)}"
        return Answer("replay-failed", message, answer.solver)
    return replace(answer, objective=objective, replayed=True)


def differs(trials: Trials, objective: float, other: float) -> bool:
    """Return whether two values of the objective are further apart than a replay may be."""
    if objective == other:  # They may both be infinite.
        return False
    # The gap is relative, unless the objective is near 0. A NaN differs from everything.
    size = max(abs(objective), 1e-3 * trials.objective_size)
    return not abs(objective - other) <= REPLAY_TOLERANCE * size


def _limits_with_errors(trials: Trials) -> list[Limit]:
    """Return the limits whose Monte Carlo error can be told: none on a single replicate, and none on yearly means."""
    if trials.plan.size == 1:
        return []
    return [limit for limit in trials.goal.limits if not isinstance(limit.metric, Yearly)]


def _broken_limits(trials: Trials, fresh: FreshScores, limits: Sequence[Limit], wording: Wording) -> Iterator[Caution]:
    """Yield a caution for each limit that the fresh replicates miss by more than Monte Carlo error."""
    training = counted(len(trials.replicates), "future")
    for limit in limits:
        if not fresh.breaks(limit):
            continue
        if wording.risks_as_chances and isinstance(limit, Floor) and limit.scale:
            level = level_in_words(limit.level, limit.scale)
            chance = fresh.scores.figure(limit.metric)
            miss = f"the chance of being below {level} is {chance:.1%}, where {limit.name} allows {limit.share:.1%}"
        else:
            estimate = fresh.scores.estimate(limit.metric)
            # The error is left out where there is none to show.
            shown = " ± ".join(filter(None, with_error(estimate.value, estimate.se)))
            miss = f"{limit.metric.name} is {shown}, but should be {limit.demand}"
        yield Caution("broken limit", wording.broken_limit.format(miss=miss, training=training))


def _mining(fresh: FreshScores, wording: Wording) -> Iterator[Caution]:
    """Yield a caution if the rule takes the stock down to an overfished level, or leaves it below BMSY and falling."""
    if not wording.mining:
        return
    start = fresh.first_b_ratio
    peak = fresh.late_peak_b_ratio
    end = fresh.last_b_ratio
    if end < _OVERFISHED and end < MINED * start:
        mines = f"mines the stock, from {start:.2f} BMSY at the start to {end:.2f} at the end"
    elif round(end, 2) < 1 and end < MINED * peak:
        mines = f"mines the stock in the later years, from {peak:.2f} to {end:.2f} BMSY"
    else:
        return
    yield Caution("mining", wording.mining.format(mines=mines))


def _fallbacks(fresh: FreshScores, wording: Wording) -> Iterator[Caution]:
    """Yield a caution for each of the simulator's fallbacks that the rule often needs."""
    if not wording.fallback:
        return
    for event, share in fresh.fallback_shares.items():
        if share >= _NOTABLE_FALLBACK:
            fallback = f"in {share:.0%} of years {EVENT_MEANINGS[event]}"
            yield Caution("fallback", wording.fallback.format(fallback=fallback))


def shared_errors(trials: Trials, wording: Wording) -> Iterator[Caution]:
    """Yield a caution if the fresh replicates are not truly fresh, since some model's errors come from a table."""
    names = tuple(name for name, model in trials.models.items() if model.errors)
    if names and not trials.plan.deterministic:
        yield Caution("shared errors", wording.shared_errors.format(models=listed(names, most=3)), models=names)
