"""The controls of a policy: their names, units, sizes and caps, and the rule that they make."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

import numpy as np

from mse._base.arrays import Array
from mse._base.cautions import Caution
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
from mse.optimisation.blocks import TrialBlock, Variables
from mse.optimisation.golden_rule import Carry
from mse.optimisation.policy.keys import PolicyKeys
from mse.optimisation.trials import Trials
from mse.rules.base import Rule
from mse.rules.fixed import ConstantEffort, ConstantTac, Schedule, absolute_effort_problems

T = TypeVar("T")


@dataclass(frozen=True)
class Controls(Variables):
    """The TACs or efforts that a policy sets.

    A point has the shape (years, controls), with a single row if they are constant.
    """

    keys: PolicyKeys
    """The policy's keys, with the route filled in."""
    rule_key: str
    """The rule's key: tac, effort, or multiple for effort as a multiple of the base year."""
    names: tuple[str, ...]
    """The gears, or `WHOLE` alone for a total that is split by the base year's shares."""
    unit: str
    sizes: Array
    """The value at which each control alone would take about MSY. Solvers work in these units."""
    caps: Array
    """The most that each control may be, in real units, or infinity."""
    mix: Array
    """The base year's shares of the catch."""
    open_loop: bool = True
    """Whether trials step the model directly with `project`, and not through the simulator's whole loop."""

    @property
    def yearly(self) -> bool:
        return self.keys.controls == "yearly"

    @property
    def cap_key(self) -> str:
        """The key of a model that caps these controls."""
        return "max_catch" if self.rule_key == "tac" else "max_effort_multiple"

    @property
    def closed(self) -> Array:
        """The point at which nothing is fished."""
        return np.zeros((1, len(self.names)))

    def for_rule(self, amounts: Iterable[T]) -> T | dict[str, T]:
        """Return an amount for each control as a rule takes them: by gear, or a total on its own."""
        by_name = dict(zip(self.names, amounts, strict=True))
        # A total is always the only control, and is given as a bare amount.
        return by_name.get(WHOLE, by_name)

    def rule(self, point: Array) -> Rule:
        """Return the schedule, the constant TAC or the constant effort that sets these controls."""
        kind: type[Rule]
        if self.yearly:
            kind = Schedule
            amounts = point.T
        else:
            kind = ConstantTac if self.rule_key == "tac" else ConstantEffort
            amounts = point[0]
        return kind(**{self.rule_key: self.for_rule(amounts.tolist())})

    def side_by_side_rule(self, points: Array, width: int) -> Rule:
        by_replicate = np.repeat(points, width, axis=-1)
        amounts = by_replicate.swapaxes(0, 1) if self.yearly else by_replicate[0]
        return unchecked(self.rule(self.closed), **{self.rule_key: self.for_rule(amounts)})

    def record(self, block: TrialBlock, points: Array) -> Record:
        """Simulate the points. In an open loop, `project` does it, and one row of events marks any ceiling."""
        if not self.open_loop:
            return super().record(block, points)
        ops = NumpyOps()
        record = self.project(block, points, ops)
        times_at_ceiling = sum(ops.bound.values(), np.zeros((1, points.shape[-1] * block.width)))
        return record | {"events": np.where(times_at_ceiling > 0, int(Event.CEILING), 0)}

    def project(
        self, block: TrialBlock, points: Array, ops: Ops, carry: Carry = lambda state: state, years: int | None = None
    ) -> Record:
        """Return a record of catch, effort, profit and the stock under the points, with no observer or manager.

        It also runs on a solver's arrays. Each year's opening state passes through `carry`. `years` stops it early.
        """
        single_copy = block.drawn()
        replicates = block.drawn(points.shape[-1])
        by_point = points[..., None] * self._per_unit(single_copy)[:, :, None]
        amounts = by_point.reshape(single_copy.years, -1, replicates.size)  # By year, gear and replicate.

        def control_in(year: int, state: Array) -> Control:
            control = Control(**{self.keys.instrument: amounts[year]})
            return replicates.dynamics.baseline.pooled(control) if self.names == (WHOLE,) else control

        catches = []
        efforts = []
        profits = []
        opening = replicates.start
        spawners = [replicates.dynamics.in_year(0).model.spawning_biomass(opening)]
        steps = islice(forward(replicates, control_in, ops, carry), years)
        with np.errstate(all="ignore"):
            for year, (dynamics, _, outcome, state) in enumerate(steps):
                catches.append(outcome.catch)
                efforts.append(outcome.effort)
                # A model without prices has a profit of 0.
                profits.append(0 * amounts[year] if dynamics.model.price is None else dynamics.profit(outcome))
                if dynamics.spawns_late:  # The year's spawners are known only once it has been fished.
                    spawners[year] = dynamics.spawned(opening, state)
                spawners.append(replicates.dynamics.in_year(year + 1).model.spawning_biomass(state))
                opening = state

            record = {"catch": np.stack(catches), "effort": np.stack(efforts), "profit": np.stack(profits)}
            record["total_catch"] = record["catch"].sum(axis=1)
            record["total_profit"] = record["profit"].sum(axis=1)
            record |= _stock_series(np.stack(spawners), single_copy)
        return record | {"state": state}

    def _per_unit(self, replicates: Replicates) -> Array:
        """Return the TAC or effort that the fleet goes for under controls of 1, by year, gear and replicate."""
        baseline = replicates.dynamics.baseline
        amounts = np.ones((replicates.years, len(replicates.model.gears), replicates.size))
        if self.rule_key == "multiple":
            amounts *= baseline.effort
        elif self.rule_key == "tac":
            shares = baseline.shares if self.names == (WHOLE,) else 1
            amounts *= shares * catch_over_tac(replicates.management)
        errors = replicates.errors.get("implementation")
        return amounts if errors is None else amounts * errors[:, None]


PolicyTrials = Trials[Controls]


def _stock_series(spawners: Array, single_copy: Replicates) -> Record:
    """Return spawning biomass and its ratios, as (years + 1, replicates), where each point runs on `single_copy`."""
    series = {"spawning_biomass": spawners}
    for name, levels in reference_levels(single_copy).items():
        by_point = spawners.reshape(len(spawners), -1, single_copy.size)
        series[name] = (by_point / levels[: len(spawners), None]).reshape(spawners.shape)
    return series


def reference_levels(replicates: Replicates) -> dict[str, Array]:
    """Return what spawning biomass is divided by for each ratio, as (years + 1, replicates), or one column if alike."""
    b_msy = np.empty((replicates.years + 1, replicates.dynamics.width))
    unfished = np.empty_like(b_msy)
    for year in range(replicates.years + 1):
        references = replicates.dynamics.in_year(year).references
        b_msy[year] = references.b_msy
        unfished[year] = references.b0
    return {"b_ratio": b_msy, "depletion": unfished}


def _rule_key(keys: PolicyKeys, models: Mapping[str, Model]) -> str:
    """Return the key of the policy's rule. Effort is a multiple of the base year unless one amount suits all models."""
    if keys.instrument == "tac":
        return "tac"
    return "multiple" if absolute_effort_problems("effort", models, total=True) else "effort"


def control_problems(keys: PolicyKeys, models: Mapping[str, Model]) -> list[str]:
    """Return the reasons why no one policy with these keys can suit all of these models."""
    problems = []
    if keys.gears == "unrestricted" and len({model.gears for model in models.values()}) > 1:
        problems.append(
            f"gears is unrestricted, but {listed(models, most=4)} do not have the same gears in the same order. "
            "Make them alike, or use restricted."
        )
    if _rule_key(keys, models) == "multiple":
        problems += [
            f"instrument is effort, set as a multiple of the base year, in which the model {name} has no fishing. "
            "Give it a base_effort, or use tac."
            for name, model in models.items()
            if not np.all(Dynamics.of(model).baseline.effort)
        ]
    return problems


def controls_for(keys: PolicyKeys, models: Mapping[str, Model], *, open_loop: bool) -> Controls:
    """Return the controls that a policy's `keys` ask for, with their names, unit, sizes and caps.

    A control's size is the value at which it alone would take MSY, going by the median over the models. Its cap is the
    tightest that any model has. With `open_loop`, trials skip the simulator's observer and manager.
    """
    rule_key = _rule_key(keys, models)
    first_model = next(iter(models.values()))
    names = first_model.gears if keys.gears == "unrestricted" else (WHOLE,)
    # A gear with no catch in the base year has a share of 0, which is divided by below.
    with np.errstate(all="ignore"):
        # The mix only scales the controls and starts the search, so that of one model serves for all.
        mix = Dynamics.of(first_model).baseline.shares[:, 0] if len(names) > 1 else np.ones(1)
        total_at_msy = np.median([_total_at_msy(rule_key, Dynamics.of(model)) for model in models.values()])
        # To take MSY alone, a gear needs the whole TAC, or its own effort divided by its share of the catch.
        sizes = np.full(len(mix), total_at_msy) if rule_key == "tac" else total_at_msy / mix
    caps = np.array([min(_cap(rule_key, model, gear) for model in models.values()) for gear in names])
    units = {
        "tac": first_model.catch_unit or "catch",
        # The unit is text, or a tuple by gear. Absolute effort has a single gear, so joining gives its text.
        "effort": "".join(first_model.effort_unit or "effort"),
        "multiple": "multiple of base-year effort",
    }
    return Controls(keys, rule_key, names, units[rule_key], sizes, caps, mix, open_loop)


def _total_at_msy(rule_key: str, dynamics: Dynamics) -> float:
    """Return the value of `rule_key` that takes MSY with the base year's mix of gears."""
    if rule_key == "tac":
        return dynamics.references.msy
    if (
        rule_key == "multiple" and len(dynamics.gears) == 1
    ):  # With several gears, the effort of MSY is a multiple already.
        return dynamics.references.effort_msy / dynamics.baseline.effort.item()
    return dynamics.references.effort_msy


def _cap(rule_key: str, model: Model, gear: str) -> float:
    """Return a model's cap on a gear in the unit of `rule_key`, or infinity if it has none."""
    if rule_key == "tac":
        return model.max_catch.get(gear, np.inf)
    multiple = model.max_effort_multiple.get(gear, np.inf)
    if rule_key == "effort" and multiple < np.inf:
        return multiple * Dynamics.of(model).baseline.effort.item()
    return multiple


def unbinding_caps(controls: Controls, models: Mapping[str, Model]) -> list[Caution]:
    """Return a caution if the models cap their gears, but these controls are not held to the caps."""
    own_key = controls.cap_key
    other_key = "max_effort_multiple" if own_key == "max_catch" else "max_catch"
    capped = _capped_gears(own_key, models)
    capped_otherwise = _capped_gears(other_key, models)
    if capped and controls.names == (WHOLE,):
        text = (
            f"The caps in {own_key} on {listed(capped, most=5)} do not bind here, since a restricted policy "
            'keeps the base year\'s mix of gears and sets only the total. Set gears = "unrestricted" to hold to them.'
        )
    elif capped_otherwise and not capped:
        text = (
            f"The caps in {other_key} on {listed(capped_otherwise, most=5)} do not bind here, since the instrument is "
            f"{controls.keys.instrument}. Give them as {own_key}."
        )
    else:
        return []
    return [Caution("unbinding caps", text)]


def _capped_gears(key: str, models: Mapping[str, Model]) -> list[str]:
    """Return the gears that any model caps under this key.

    A gear that is capped at 0 and did not fish in the base year is closed anyway, and is left out.
    """
    gears = []
    for model in models.values():
        caps = getattr(model, key)
        for row, gear in enumerate(model.gears):
            if gear in caps and (caps[gear] > 0 or Dynamics.of(model).baseline.effort[row].any()):
                gears.append(gear)
    return list(dict.fromkeys(gears))
