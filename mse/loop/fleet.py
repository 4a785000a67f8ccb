"""From advice to fishing: implementation error, overshoot, and open access after Brasão (2000)."""

import numpy as np

from mse._base.arrays import Array, column
from mse.loop.record import Event, Record, flag
from mse.loop.replicates import Replicates
from mse.models.conditions import catch_over_tac
from mse.models.exchange import Control
from mse.rules.advice import Limits


def set_in_advance(replicates: Replicates, year: int) -> Control:
    """What the fleet goes for in a year that has one of the `first_tacs`."""
    tac = replicates.dynamics.baseline.shares * np.full(replicates.size, replicates.management.first_tacs[year])
    return Fleet(replicates, {}).control(year, Limits(tac=tac, pooled=True))


class Fleet:
    def __init__(self, replicates: Replicates, record: Record) -> None:
        self.replicates, self.record = replicates, record
        first = replicates.dynamics.baseline.effort * column(replicates.model.first_effort_multiple)
        self._wanted = first * np.ones(replicates.size)
        self._year = 0
        """The year for which `_wanted` is the effort that the fleet would choose."""
        self._staying = np.ones(self._wanted.shape, dtype=bool)
        self._free: dict[int, Array] = {}

    def control(self, year: int, limits: Limits) -> Control:
        tac, effort = limits.tac, limits.effort
        if tac is not None and (excess := catch_over_tac(self.replicates.management)) != 1:
            tac = tac * excess
        if (errors := self.replicates.errors.get("implementation")) is not None:
            tac, effort = (None if limit is None else limit * errors[year] for limit in (tac, effort))
        if limits.open_access is not False and np.any(limits.open_access):
            self._free[year] = limits.open_access
            while self._year < year:
                self._respond()
            flag(self.record, year, Event.FLEET_LEFT, (~self._staying & limits.open_access).any(axis=0))
            wanted = np.where(limits.open_access, self._wanted, np.inf)
            effort = wanted if effort is None else np.minimum(effort, wanted)
        return self.replicates.dynamics.baseline.pooled(Control(tac, effort)) if limits.pooled else Control(tac, effort)

    def _respond(self) -> None:
        """Move on a year. Effort steps from what was used, and a year without fishing leaves it as it was."""
        year, record = self._year, self.record
        model = self.replicates.dynamics.in_year(year).model
        used, profit, bound = record["effort"][year], record["profit"][year], column(model.profit_bound)
        revenue = column(model.price) * record.get("landings", record["catch"])[year]
        step = 1 + column(model.effort_adjustment) * ((profit >= bound) * 1.0 - (profit <= -bound))
        self._staying &= ~((-profit > column(model.exit_threshold) * revenue) & self._free.get(year, False))
        self._wanted = np.where(used > 0, used * step, self._wanted) * self._staying
        self._year += 1
