"""The blocks of replicates on which trials run, and the variables that they are run at."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mse._base.arrays import Array
from mse.loop.engine import simulate
from mse.loop.plan import Plan
from mse.loop.record import Record
from mse.loop.replicates import Replicates, draw_replicates, joined
from mse.metrics import Series
from mse.models.base import Model
from mse.models.dynamics import Dynamics
from mse.numerics.ops import NumpyOps, Ops
from mse.optimisation.golden_rule import Carry, Continuation, as_series
from mse.optimisation.terminal import ContinuedSeries
from mse.rules.base import Rule

_MOST_CACHED_REPLICATES = 60_000
"""Once one of the cache's tables holds so many replicates it takes no more, which bounds its memory."""


class _ReplicateCache(threading.local):
    """The replicates of the latest trials in this thread. Their reference points can cost more than a simulation."""

    def __init__(self) -> None:
        self._token: int | None = None
        self._single: dict[tuple[object, ...], Replicates] = {}
        self._repeated: dict[tuple[object, ...], Replicates] = {}

    def table(self, token: int, *, repeated: bool) -> dict[tuple[object, ...], Replicates]:
        """Return the table of single or of repeated replicates, having emptied both if the token is a new one."""
        if token != self._token:
            self._token = token
            self._single = {}
            self._repeated = {}
        return self._repeated if repeated else self._single


_cache = _ReplicateCache()


def new_token() -> int:
    """Return a number that no other trials have, in this process or in any other."""
    return hash(np.random.SeedSequence().entropy)


@dataclass(frozen=True)
class TrialBlock:
    """A range of the replicates of one model, or of several that are alike."""

    token: int
    """Blocks that have the same token share the cache of replicates."""
    models: Mapping[str, Model]
    plan: Plan
    replicates: range
    purpose: str
    """The stream of noise: "train", or "evaluate" for the study's own."""
    continuation: Continuation | None = None
    """How the fishery carries on after the last year, if the objective has a terminal value."""

    @property
    def width(self) -> int:
        """The number of its replicates, over all its models."""
        return len(self.models) * len(self.replicates)

    @property
    def years(self) -> int:
        """The number of years that its models step through, with those of a terminal value."""
        further_years = self.continuation.years(list(self.models)) if self.continuation else 0
        return self.plan.years + further_years

    def drawn(self, copies: int = 1) -> Replicates:
        """Return its replicates with their noise and parameters drawn, in so many `copies` laid end to end.

        Each point of a batch runs on a copy of its own. The result is cached while there is space.
        """
        cached = _cache.table(self.token, repeated=copies > 1)
        key = (*self.models, self.replicates, copies)
        if key in cached:
            return cached[key]
        replicates = self.drawn().repeated(copies) if copies > 1 else self._drawn_afresh()
        if sum(each.size for each in cached.values()) < _MOST_CACHED_REPLICATES:
            cached[key] = replicates
        return replicates

    def _drawn_afresh(self) -> Replicates:
        """Draw its replicates of each model, and return them model after model."""
        by_model = [
            draw_replicates(model, self.plan, self.replicates.start, self.replicates.stop, purpose=self.purpose)
            for model in self.models.values()
        ]
        return joined(by_model)

    def run(self, rule: Rule, copies: int) -> Record:
        """Return the record of a rule in the simulator's whole loop, on the replicates repeated so many times."""
        return simulate(self.drawn(copies), rule, with_state=self.continuation is not None)

    def continued(self, record: Record, ops: Ops | None = None, carry: Carry = lambda state: state) -> Record:
        """Return the record with each gear's present value after the last year as "after", if that counts."""
        if self.continuation is None:
            return record
        state = record["state"]
        replicates = self.drawn(state.shape[-1] // self.width)
        with np.errstate(all="ignore"):
            after = self.continuation.present_value(
                list(self.models), len(self.replicates), replicates, state, ops or NumpyOps(), carry
            )
        return record | {"after": after}

    def series(self, record: Record, model: Model) -> Series:
        """Return the record of one of its models as metrics see it, over all the years."""
        arguments = (record, model.gears, model.nations, self.plan.discount_rate, 1, self.plan.years)
        shift = Dynamics.of(model).spawning_shift
        if self.continuation:
            return ContinuedSeries(*arguments, as_series(record["after"], model), spawning_shift=shift)
        return Series(*arguments, spawning_shift=shift)


class Variables(ABC):
    """What a search chooses. A point is an array of their values, and the last axis of `points` runs over several."""

    open_loop = False
    """Whether `record` steps the model directly, with no observer or manager. That is quicker than the simulator's
    whole loop, but serves only a plan that is fixed in advance, one model at a time, and our own metrics."""

    @abstractmethod
    def rule(self, point: Array) -> Rule:
        """Return the rule at a point, as a user would get it."""

    def side_by_side_rule(self, points: Array, width: int) -> Rule:
        """Return one rule for several points side by side, each of which runs over `width` replicates."""
        raise NotImplementedError

    def groups(self, points: Array) -> list[list[int]]:
        """Return the positions of the points, in groups that can each run side by side."""
        return [list(range(points.shape[-1]))]

    def record(self, block: TrialBlock, points: Array) -> Record:
        """Simulate the points on a block. The record's last axis runs through its replicates for each point in turn."""
        count = points.shape[-1]
        rule = self.side_by_side_rule(points, block.width) if count > 1 else self.rule(points[..., 0])
        return block.run(rule, count)
