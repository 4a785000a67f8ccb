"""From advice to fishing: implementation error, overshoot, and open access after Brasão (2000)."""

import numpy as np

from mse._base.arrays import Array, column
from mse.loop.record import Event, Record, flag
from mse.loop.replicates import Replicates
from mse.models.conditions import catch_over_tac
from mse.models.exchange import Control
from mse.rules.advice import Limits


def set_in_advance(replicates: Replicates, year: int) -> Control:
    """Return what the fleet goes for in a year, counted from 0, that has one of the `first_tacs`."""
    total = np.full(replicates.size, replicates.management.first_tacs[year])
    limits = Limits(tac=replicates.dynamics.baseline.shares * total, pooled=True)
    return Fleet(replicates, record={}).control(year, limits)


class Fleet:
    """Turns advice into what the gears go for. Its arrays are (gears, replicates), and its years count from 0."""

    def __init__(self, replicates: Replicates, record: Record) -> None:
        self.replicates = replicates
        self.record = record
        first_effort = replicates.dynamics.baseline.effort * column(replicates.model.first_effort_multiple)
        self._chosen_effort = first_effort * np.ones(replicates.size)
        """The effort that the fleet would choose under open access."""
        self._chosen_for = 0
        """The year of that choice, which is brought up to date only when there is open access."""
        self._staying = np.ones(self._chosen_effort.shape, dtype=bool)
        """False for a gear that has left for good."""
        self._open_access: dict[int, Array] = {}
        """For each year that had open access, the replicates in which it did."""

    def control(self, year: int, limits: Limits) -> Control:
        """Return what the fleet goes for under a year's advice, after overshoot, error and any choice of its own."""
        tac = limits.tac
        effort = limits.effort
        overshoot = catch_over_tac(self.replicates.management)
        if tac is not None and overshoot != 1:
            tac = tac * overshoot

        errors = self.replicates.errors.get("implementation")
        if errors is not None:
            tac = None if tac is None else tac * errors[year]
            effort = None if effort is None else effort * errors[year]

        if limits.open_access is not False and np.any(limits.open_access):
            chosen = self._open_access_effort(year, limits.open_access)
            effort = chosen if effort is None else np.minimum(effort, chosen)
        control = Control(tac, effort)
        return self.replicates.dynamics.baseline.pooled(control) if limits.pooled else control

    def _open_access_effort(self, year: int, open_access: Array) -> Array:
        """Return the effort that the fleet chooses in a year, which is infinite in replicates without open access."""
        self._open_access[year] = open_access
        while self._chosen_for < year:
            self._respond_to_profit()
        flag(self.record, year, Event.FLEET_LEFT, (~self._staying & open_access).any(axis=0))
        return np.where(open_access, self._chosen_effort, np.inf)

    def _respond_to_profit(self) -> None:
        """Move the fleet's choice on by a year.

        A gear's effort steps up from what it used after a profit, and down after a loss. A year without fishing leaves
        its choice as it was. After a heavy loss under open access, it leaves for good.
        """
        year = self._chosen_for
        model = self.replicates.dynamics.in_year(year).model
        profit = self.record["profit"][year]

        landings = self.record.get("landings", self.record["catch"])[year]
        revenue = column(model.price) * landings
        heavy_loss = -profit > column(model.exit_threshold) * revenue
        self._staying &= ~(heavy_loss & self._open_access.get(year, False))

        bound = column(model.profit_bound)
        direction = (profit >= bound).astype(float) - (profit <= -bound)  # 1 is up, -1 is down, and 0 is neither.
        factor = 1 + column(model.effort_adjustment) * direction
        used = self.record["effort"][year]
        self._chosen_effort = np.where(used > 0, used * factor, self._chosen_effort) * self._staying
        self._chosen_for += 1
