"""An age-structured stock fished by several gears, after Brasão (2000) and Methot and Wetzel (2013).

Each step finds the F of every gear from the year's limits (`year`), applies them season by season (`fishing`), and then
ages the survivors and adds recruits (`state`).

`ops.where(holds, value, otherwise)` is `value` in the replicates where a test held, and `otherwise()` elsewhere. An
optimiser makes the test a constraint, and so always gets `value`.
"""

from typing import ClassVar

from mse._base.arrays import Array, weighted_sum
from mse.models.age import checks
from mse.models.age.dynamics import AgeDynamics
from mse.models.age.key_checks import key_problems
from mse.models.age.keys import AgeKeys
from mse.models.age.state import first_numbers, following_state, row_names
from mse.models.age.year import YearRecorder, fish
from mse.models.checks import fleet_problems
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control, Outcome
from mse.numerics.ops import Ops


class AgeStructured(AgeKeys):
    """Numbers at age with a plus group, perhaps by sex, area and season, fished by several gears.

    A state holds the numbers, group after group. Then come the spawning biomass of earlier years, if recruits are that
    slow, and the share of last year's spawners that escaped fishing until they spawned, if spawning is not at once.

    Examples
    --------
    >>> cod = mse.models.AgeStructured(
    ...     weight_at_age=[0.5, 1.5, 3], maturity=[0, 0.5, 1], natural_mortality=0.2, selectivity=[0.3, 1, 1],
    ...     q=0.01, recruitment="beverton-holt", r0=1000, steepness=0.7,
    ... )
    >>> cod.state_names()
    ['age 1', 'age 2', 'age 3']
    """

    kind: ClassVar[str] = "age"
    _dynamics_kind: ClassVar[type[Dynamics]] = AgeDynamics
    _dynamics: ClassVar[AgeDynamics]

    def _problems(self) -> list[str]:
        """Return the problems across the keys or, if there are none, those that show once the arrays are built."""
        # The proxy for FMSY needs a sound base year, so it is checked only if the fleet's keys have no problems.
        return key_problems(self) or checks.problems(self._dynamics, with_proxy=not fleet_problems(self))

    def state_names(self) -> list[str]:
        return row_names(self._dynamics)

    def initial_state(self) -> Array:
        return self._dynamics.state_of(first_numbers(self._dynamics))

    def biomass(self, state: Array) -> Array:
        life = self._dynamics.life
        return weighted_sum(life.weight, state[: life.cells])

    def spawning_biomass(self, state: Array) -> Array:
        """The spawning output of the year that the state opens, if it is fished before spawning as the last was.

        Parameters
        ----------
        state
            The stock at the start of a year, as (rows, replicates).
        """
        life = self._dynamics.life
        potential = life.potential_spawners(state)
        if not life.spawns_late:
            return potential
        escaped_last_year = state[-1]
        return potential * escaped_last_year

    def step(self, state: Array, control: Control, noise: Array, ops: Ops) -> Outcome:
        dynamics = self._dynamics
        year = fish(dynamics, state[: dynamics.life.cells], control, ops)
        following = following_state(dynamics, state, year, noise, ops)
        following = ops.where(year.alive, following, lambda: 0.0)  # A stock-out leaves nothing.
        survival = year.survival(ops)
        # A simulation needs the gears' F afterwards, for F/FMSY and surveys, so it is handed over through `ops`.
        if isinstance(ops, YearRecorder):
            ops.note(survival, year)
        return Outcome(following, year.catch, year.effort, mortality=survival, landings=year.landings())
