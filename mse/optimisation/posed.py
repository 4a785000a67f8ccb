"""A statement set on particular models and futures, ready to be scored at any controls."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mse._base.arrays import Array
from mse.evaluation.study import WHOLE
from mse.loop.engine import simulate
from mse.loop.futures import Futures, draw_futures
from mse.loop.plan import Plan
from mse.loop.record import Event
from mse.models.base import Model
from mse.models.dynamics import Dynamics
from mse.numerics.ops import NumpyOps
from mse.optimisation.controls import Controls
from mse.optimisation.projection import BATCH, Projection, project, yardsticks
from mse.optimisation.requirements import Requirement
from mse.optimisation.statement import Statement
from mse.rules.base import Rule
from mse.rules.procedure import rule_for
from mse_solvers.risk import tail_mean

VALUE, STOCK, HELD = ("value", WHOLE), ("b_ratio", WHOLE), ("held", WHOLE)

REMNANT = "remnant"
"""The name of the solver's own floor under a yearly path."""

Scores = dict[tuple[str, str], Array]
"""Futures run last. VALUE is each one's NPV or mean catch, HELD whether it met a ceiling, and the rest are by year."""

Cost = tuple[str, str, int | None, float, str]
"""A binding limit's name, gear and year from 0, the cost of tightening it by a unit, and what it is a limit on."""


@dataclass(frozen=True)
class Answer:
    """What a route found. It has not been replayed yet."""

    status: str
    message: str
    solver: str = ""
    values: Array = field(default_factory=lambda: np.zeros((0, 0)))
    """The controls in real units, by year and control."""
    objective: float = np.nan
    costs: list[Cost] = field(default_factory=list)
    shadow_prices: dict[str, Array] = field(default_factory=dict)
    """For each model, by year and row of the state."""
    several_tops: bool = False
    """Whether different starts led to different local optima."""
    rival: Array | None = None
    """A constant policy that meets the same requirements, and that the answer ought to beat."""
    pyomo: Any = None

    @property
    def on_remnant(self) -> bool:
        return any(name == REMNANT for name, *_ in self.costs)


class Block:
    """A batch of one model's futures."""

    def __init__(self, name: str, futures: Futures, controls: Controls) -> None:
        self.name, self.futures = name, futures
        self.per_unit, self.yardsticks = controls.per_unit(futures), yardsticks(futures)
        self._repeats = {1: futures}

    def repeated(self, times: int) -> Futures:
        if times not in self._repeats:
            self._repeats[times] = self.futures.repeated(times)
        return self._repeats[times]


@dataclass(frozen=True)
class Posed:
    statement: Statement
    models: Mapping[str, Model]
    plan: Plan
    controls: Controls
    limits: list[Requirement]
    replicates: range
    purpose: str = "train"
    verbose: bool = False

    def on(self, replicates: range, purpose: str | None = None) -> "Posed":
        return replace(self, replicates=replicates, purpose=purpose or self.purpose)

    @property
    def yearly(self) -> bool:
        return self.statement.controls == "yearly"

    @cached_property
    def shares(self) -> dict[str, float]:
        total = sum(model.weight for model in self.models.values())
        return {name: model.weight / total if total else 1.0 for name, model in self.models.items()}

    @cached_property
    def weights(self) -> Array:
        return np.repeat(list(self.shares.values()), len(self.replicates)) / len(self.replicates)

    @cached_property
    def requirements(self) -> list[Requirement]:
        return [limit.for_weights(self.weights) for limit in self.limits]

    def _futures(self) -> Iterator[tuple[str, Futures]]:
        for name, model in self.models.items():
            for start in self.replicates[::BATCH]:
                stop = min(start + BATCH, self.replicates.stop)
                yield name, draw_futures(model, self.plan, start, stop, purpose=self.purpose)

    @cached_property
    def blocks(self) -> list[Block]:
        return [Block(name, futures, self.controls) for name, futures in self._futures()]

    @cached_property
    def year_weights(self) -> Array:
        years = np.arange(1.0, self.plan.years + 1)
        return np.full(len(years), 1 / len(years)) if self._by_catch else (1 + self.plan.discount_rate) ** -years

    @property
    def _by_catch(self) -> bool:
        return self.statement.objective == "mean_catch"

    def size_of(self, variable: str) -> float:
        """The typical size of a year's b_ratio, catch or profit, or of the objective's value."""
        if variable == "value":
            return self.size_of("catch" if self._by_catch else "profit") * float(self.year_weights.sum())
        if variable in ("b_ratio", "depletion"):
            return 1.0
        prices = {name: np.mean(m.price or 1.0) if variable == "profit" else 1.0 for name, m in self.models.items()}
        return float(
            sum(self.shares[name] * prices[name] * Dynamics.of(m).references.msy for name, m in self.models.items())
        )

    def measure(self, projection: Projection, levels: Mapping[str, Array], *, stock: bool = False) -> Scores:
        """`levels` are the yardsticks. The stock is measured if it is asked for or has a floor."""
        flow = projection.of("catch" if self._by_catch else "profit", WHOLE)
        scores = {VALUE: (self.year_weights[:, None] * flow).sum(axis=0)}
        for key in dict.fromkeys([*[STOCK] * stock, *(limit.series for limit in self.limits)]):
            scores[key] = projection.spawning_biomass / levels[key[0]] if key[0] in levels else projection.of(*key)
        return scores

    def score(self, values: Array) -> Scores:
        """At many settings of the controls, given as (years or 1, controls, points). Points come before futures."""
        parts = []
        for block in self.blocks:
            size = block.futures.size
            pieces = -(-values.shape[-1] // max(BATCH // size, 1))
            parts.append(_joined([self._run(block, some) for some in np.array_split(values, pieces, axis=-1)], -2))
        return _joined(parts, -1)

    def _run(self, block: Block, values: Array) -> Scores:
        points, ops = values.shape[-1], NumpyOps()
        amounts = (values[..., None] * block.per_unit[:, :, None]).reshape(*block.per_unit.shape[:2], -1)
        with np.errstate(all="ignore"):
            projection = project(block.repeated(points), self.statement.instrument, amounts, ops)
            scores = self.measure(projection, {key: np.tile(v, points) for key, v in block.yardsticks.items()})
        scores[HELD] = sum(ops.bound.values(), np.zeros(amounts.shape[-1])) > 0
        return {key: array.reshape(*array.shape[:-1], points, -1) for key, array in scores.items()}

    def replay(self, rule: Rule, *, stock: bool = False) -> Scores:
        """In the simulator itself, with its whole loop."""
        parts = []
        for name, futures in self._futures():
            record = simulate(futures, rule_for(rule, name))
            flows = record["catch"], record["effort"], record["profit"]
            projection = Projection(futures.model.gears, *flows, record["spawning_biomass"][1:])
            held: Any = (record["events"] & int(Event.CEILING | Event.STOCK_OUT)).any(axis=0)
            parts.append(self.measure(projection, yardsticks(futures), stock=stock) | {HELD: held})
        return _joined(parts, -1)

    def objective(self, scores: Scores) -> Array:
        if self.statement.objective == "cvar":
            return tail_mean(scores[VALUE], self.weights, self.statement.tail_share)
        return scores[VALUE] @ self.weights

    def margin_size(self, limit: Requirement) -> float:
        return max(abs(limit.level), 0.01 * self.size_of(limit.variable))

    def margins(self, scores: Scores) -> list[Array]:
        """By how much each requirement is met, as a fraction of its level, with a row for each of its constraints."""
        return [
            (limit.reached(scores[limit.series], self.weights) - limit.level) / self.margin_size(limit)
            for limit in self.requirements
        ]

    def shortfalls(self, scores: Scores, slack: float) -> list[tuple[Requirement, str]]:
        """The requirements that one setting of the controls misses."""
        return [
            (limit, limit.shortfall(scores[limit.series], self.weights, self.first_year))
            for limit, margin in zip(self.requirements, self.margins(scores), strict=True)
            if margin.min() < -slack
        ]

    def at(self, values: Array) -> Scores:
        """At one setting of the controls."""
        return {key: array[..., 0, :] for key, array in self.score(values[..., None]).items()}

    def share_at_ceiling(self, values: Array) -> float:
        """Of the futures. A solver stops just short of a ceiling, so this looks a little beyond the controls."""
        return float(self.at(values * 1.002)[HELD] @ self.weights)

    def out_of_reach(self, values: Array, solver: str, others: str = "") -> Answer:
        """The answer when these controls come nearest to the requirements, and still miss."""
        missed = [clause for _, clause in self.shortfalls(self.at(values), 1e-6)] + [others] * bool(others)
        return Answer("infeasible", f"No policy meets the limits. Under the nearest, {'; '.join(missed)}", solver)

    @property
    def first_year(self) -> int:
        starts = {Dynamics.of(model).date for model in self.models.values()} - {None}
        return int(starts.pop() or 0) if len(starts) == 1 else 1


def _joined(parts: list[Scores], axis: int) -> Scores:
    return parts[0] if len(parts) == 1 else {k: np.concatenate([part[k] for part in parts], axis) for k in parts[0]}
