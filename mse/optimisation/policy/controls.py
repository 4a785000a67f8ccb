"""The controls of a policy: their names, units, sizes and caps, and the rule that they make."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from mse._base.arrays import Array
from mse._base.settings import unchecked
from mse._base.words import listed
from mse.evaluation.study import WHOLE
from mse.loop.engine import forward
from mse.loop.record import Event, Record
from mse.loop.replicates import Replicates
from mse.models.base import Model
from mse.models.conditions import catch_over_tac
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control
from mse.numerics.ops import NumpyOps, Ops
from mse.optimisation.policy.keys import PolicyKeys
from mse.optimisation.terminal import Carry
from mse.optimisation.trials import Block, Trials, Variables
from mse.rules.base import Rule
from mse.rules.fixed import ConstantEffort, ConstantTac, Schedule, absolute_effort_problems


@dataclass(frozen=True)
class Controls(Variables):
    """A point has the shape (years, controls), with a single row if they are constant."""

    keys: PolicyKeys
    """With the route filled in."""
    key: str
    """The rule's key: tac, effort, or multiple for effort as a multiple of the base year."""
    names: tuple[str, ...]
    unit: str
    sizes: Array
    """The value at which each control alone would take about MSY. Solvers work in these units."""
    caps: Array
    mix: Array
    """The base year's shares of the catch."""
    lean: bool = True

    @property
    def yearly(self) -> bool:
        return self.keys.controls == "yearly"

    @property
    def cap_key(self) -> str:
        return "max_catch" if self.key == "tac" else "max_effort_multiple"

    @property
    def closed(self) -> Array:
        return np.zeros((1, len(self.names)))

    def rule(self, point: Array) -> Rule:
        amounts = dict(zip(self.names, (point.T if self.yearly else point[0]).tolist(), strict=True))
        kind: type[Rule] = Schedule if self.yearly else ConstantTac if self.key == "tac" else ConstantEffort
        return kind(**{self.key: amounts.get(WHOLE, amounts)})

    def rule_over(self, points: Array, width: int) -> Rule:
        columns = np.repeat(points, width, axis=-1)
        amounts = dict(zip(self.names, columns.swapaxes(0, 1) if self.yearly else columns[0], strict=True))
        return unchecked(self.rule(self.closed), **{self.key: amounts.get(WHOLE, amounts)})

    def record(self, block: Block, points: Array) -> Record:
        if not self.lean:
            return super().record(block, points)
        record = self.project(block, points, ops := NumpyOps())
        held = sum(ops.bound.values(), np.zeros((1, points.shape[-1] * block.width))) > 0
        return record | {"events": held * int(Event.CEILING)}

    def project(self, block: Block, points: Array, ops: Ops, carry: Carry = lambda x: x, years: int = 0) -> Record:
        """Catch, effort, profit and the stock, with no observer or manager. It also runs on a solver's arrays.

        Each year's opening state passes through `carry`. `years` stops it early.
        """
        once, replicates = block.drawn(), block.drawn(points.shape[-1])
        amounts = (points[..., None] * self._per_unit(once)[:, :, None]).reshape(once.years, -1, replicates.size)

        def control_in(year: int, state: Array) -> Control:
            control = Control(**{self.keys.instrument: amounts[year]})
            return replicates.dynamics.baseline.pooled(control) if self.names == (WHOLE,) else control

        opening = replicates.start
        fishing = forward(replicates, control_in, ops, carry)
        flows, stock = [], [replicates.dynamics.in_year(0).model.spawning_biomass(replicates.start)]
        with np.errstate(all="ignore"):
            for year, (dynamics, _, outcome, state) in enumerate(islice(fishing, years or None)):
                profit = 0 * amounts[year] if dynamics.model.price is None else dynamics.profit(outcome)
                flows.append((outcome.catch, outcome.effort, profit))
                if dynamics.spawns_late:
                    stock[year] = dynamics.spawned(opening, state)
                stock.append(replicates.dynamics.in_year(year + 1).model.spawning_biomass(state))
                opening = state
            record = dict(zip(("catch", "effort", "profit"), map(np.stack, zip(*flows, strict=True)), strict=True))
            record |= {f"total_{name}": record[name].sum(axis=1) for name in ("catch", "profit")}
            spawners = record["spawning_biomass"] = np.stack(stock)
            for name, levels in yardsticks(once).items():
                ratios = spawners.reshape(len(stock), -1, once.size) / levels[: len(stock), None]
                record[name] = ratios.reshape(spawners.shape)
        return record | {"state": state}

    def _per_unit(self, replicates: Replicates) -> Array:
        """The TAC or effort that the fleet goes for under controls of 1, by year, gear and replicate."""
        baseline, each = (
            replicates.dynamics.baseline,
            np.ones((replicates.years, len(replicates.model.gears), replicates.size)),
        )
        if self.key == "multiple":
            each *= baseline.effort
        elif self.key == "tac":
            each *= (baseline.shares if self.names == (WHOLE,) else 1) * catch_over_tac(replicates.management)
        errors = replicates.errors.get("implementation")
        return each if errors is None else each * errors[:, None]


PolicyTrials = Trials[Controls]


def yardsticks(replicates: Replicates) -> dict[str, Array]:
    """What spawning biomass is divided by for each ratio, as (years + 1, replicates), or one column if alike."""
    points = [replicates.dynamics.in_year(year).references for year in range(replicates.years + 1)]
    levels = np.empty((2, len(points), replicates.dynamics.width))
    for year, each in enumerate(points):
        levels[0, year], levels[1, year] = each.b_msy, each.b0
    return {"b_ratio": levels[0], "depletion": levels[1]}


def _key(keys: PolicyKeys, models: Mapping[str, Model]) -> str:
    if keys.instrument == "tac":
        return "tac"
    return "multiple" if absolute_effort_problems("effort", models, total=True) else "effort"


def control_problems(keys: PolicyKeys, models: Mapping[str, Model]) -> list[str]:
    """One policy must suit all of these models."""
    found = []
    if keys.gears == "unrestricted" and len({model.gears for model in models.values()}) > 1:
        found.append(
            f"gears is unrestricted, but {listed(models, most=4)} do not have the same gears in the same order. "
            "Make them alike, or use restricted."
        )
    if _key(keys, models) == "multiple":
        found += [
            f"instrument is effort, set as a multiple of the base year, in which the model {name} has no fishing. "
            "Give it a base_effort, or use tac."
            for name, model in models.items()
            if not np.all(Dynamics.of(model).baseline.effort)
        ]
    return found


def controls_for(keys: PolicyKeys, models: Mapping[str, Model], *, lean: bool) -> Controls:
    key, first = _key(keys, models), next(iter(models.values()))
    names = first.gears if keys.gears == "unrestricted" else (WHOLE,)

    def size(dynamics: Dynamics) -> float:
        if key == "tac":
            return dynamics.references.msy
        alone = key == "multiple" and len(dynamics.gears) == 1
        return dynamics.references.effort_msy / (dynamics.baseline.effort.item() if alone else 1)

    def cap(model: Model, gear: str) -> float:
        most = (model.max_catch if key == "tac" else model.max_effort_multiple).get(gear, np.inf)
        return most * Dynamics.of(model).baseline.effort.item() if key == "effort" and most < np.inf else most

    with np.errstate(all="ignore"):
        mix = Dynamics.of(first).baseline.shares[:, 0] if len(names) > 1 else np.ones(1)
        typical = np.median([size(Dynamics.of(model)) for model in models.values()])
        sizes = typical / (np.ones(len(mix)) if key == "tac" else mix)
    caps = np.array([min(cap(model, gear) for model in models.values()) for gear in names])
    unit = {
        "tac": first.catch_unit or "catch",
        "effort": "".join(first.effort_unit or "effort"),
        "multiple": "multiple of base-year effort",
    }[key]
    return Controls(keys, key, names, unit, sizes, caps, mix, lean)


def unbinding_caps(controls: Controls, models: Mapping[str, Model]) -> list[str]:
    """Return a caution if the models cap their gears, but these controls are not held to the caps."""
    capped = {key: _capped_gears(key, models) for key in ("max_catch", "max_effort_multiple")}
    if gears := capped.pop(controls.cap_key):
        if controls.names != (WHOLE,):
            return []
        return [
            f"The caps in {controls.cap_key} on {listed(gears, most=5)} do not bind here, since a restricted policy "
            'keeps the base year\'s mix of gears and sets only the total. Set gears = "unrestricted" to hold to them.'
        ]
    return [
        f"The caps in {key} on {listed(gears, most=5)} do not bind here, since the instrument is "
        f"{controls.keys.instrument}. Give them as {controls.cap_key}."
        for key, gears in capped.items()
        if gears
    ]


def _capped_gears(key: str, models: Mapping[str, Model]) -> list[str]:
    """A gear that is capped at 0 and did not fish in the base year is closed anyway, and is left out."""
    gears = []
    for model in models.values():
        caps = getattr(model, key)
        for row, gear in enumerate(model.gears):
            if gear in caps and (caps[gear] > 0 or Dynamics.of(model).baseline.effort[row].any()):
                gears.append(gear)
    return list(dict.fromkeys(gears))
