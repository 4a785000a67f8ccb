"""The age-structured model, made ready for a block of replicates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from mse._base.arrays import TINY, Array, Numbers, column, weighted_sum
from mse._base.cautions import Caution
from mse.models import proxies
from mse.models.age.equilibria import PerRecruit, Settling, peak
from mse.models.age.fishing import Fishing, Path
from mse.models.age.keys import AgeKeys
from mse.models.age.life import BIOLOGY, Life, exerted_by, gathered_by, life_of
from mse.models.age.recruitment import CURVES, Curve, Scaled
from mse.models.age.schedules import Schedules
from mse.models.dynamics import Dynamics
from mse.models.exchange import Baseline, Equilibrium, Outcome, ProxyPoints, ReferencePoints
from mse.models.surveys import Survey, counts_spawners
from mse.numerics.ops import Holds, NumpyOps, Ops

STOCK_OUT = 0.999
"""The share of the biomass whose catch ends the stock. Beyond it, F grows without bound."""
_BYCATCH_RAMP = 1e-3
"""The multiple of the base year below which bycatch falls away too, so that no fishing means none."""
_MOSTLY = 0.5 - 1e-9
"""Where this share of a year's fishing comes before spawning, that year's spawners show its effect, not the next's."""


@dataclass(frozen=True)
class AgeYear:
    fishing: Fishing
    path: Path
    alive: Holds = True
    """False in a stock-out."""


class Survival(np.ndarray):
    """The share of each cell that survives a year: an age model's `Outcome.mortality`. It knows how that came about."""

    year: AgeYear

    def __array_finalize__(self, source: object) -> None:
        vars(self).update(getattr(source, "__dict__", {}))


class AgeDynamics(Dynamics):
    """F is that of the most heavily fished age, or the mean over the model's `f_ages`."""

    model: AgeKeys
    declared: AgeKeys
    origin: "AgeDynamics"
    noise_at_start: ClassVar[bool] = True

    _picks: dict[str, Array] | None = None
    """For each set of past years, the one that each replicate takes in each year, as (years, replicates)."""
    _year: tuple["AgeDynamics", dict[str, Array]] | None = None
    """In a year that takes such picks: the dynamics without them, and the picks."""

    @cached_property
    def life(self) -> Life:
        return life_of(self.model, self.declared, self._year[1] if self._year else {})

    @cached_property
    def per_recruit(self) -> PerRecruit:
        return PerRecruit(self.life)

    @cached_property
    def curve(self) -> Curve:
        """The mean of recruitment, about which its errors vary."""
        factor = self.model.curve_factor
        return self._declared_curve if np.all(factor == 1) else Scaled(self._declared_curve, factor)

    @cached_property
    def _declared_curve(self) -> Curve:
        kind, keys = CURVES[self.model.recruitment]
        values = {key: getattr(self.model, key) for key in keys}
        if "r0" in keys:
            # A later change in mortality or growth moves the stock along the curve, not the curve itself.
            b0 = self.model.curve_ssb0
            values["b0"] = values["r0"] * self.origin.per_recruit.unfished_spawners if b0 is None else b0
        return kind(**values)

    def problems(self, *, with_proxy: bool) -> list[str]:
        """Those that show only once the keys are put together."""
        model, life = self.model, self.life
        if not life.fecundity.any() or not self.per_recruit.unfished_spawners.any():
            return ["maturity is 0 at every age, so nothing spawns. Give the mature ages."]
        if model.recruitment_lag == 0 and life.fecundity[:: life.ages].any():
            return ["recruitment_lag is 0, but the first age is mature and would spawn itself. Use a lag of 1."]
        if not life.selectivity.any(axis=1).all():
            return ["selectivity has a row of zeros, so that gear can catch nothing. Remove the gear."]
        if model.stock_out and not life.selectivity.all():
            return ["stock_out needs every age to be open to every gear. Give selectivities above 0."]
        if model.stock_out and (not life.baranov or model.resampled or model.catch_follows == "mortality"):
            return ["stock_out is for a catch of q E B^alpha in one season, with no weights of its own. Remove it."]
        if model.recruitment == "survival" and self.per_recruit.unfished_spawners <= 1:
            return ["fecundity must count the young, since survival recruitment lets only some of them live."]
        if not self.curve.equilibrium(self.per_recruit.unfished_spawners).all():
            if model.recruitment == "hockey-stick":
                return ["ssb_min is above the spawning biomass of the unfished stock, which would die out. Lower it."]
            return ["recruitment is too low for the stock to replace itself even without fishing. Check its keys."]
        key, proxy = ("fmsy", model.fmsy) if model.fmsy_spr is None else ("fmsy_spr", model.fmsy_spr)
        if proxy is None or not with_proxy:
            return []
        if model.fmsy_spr and (least := float(self._settling()(np.array([self.per_recruit.far])).spr[0])) >= proxy:
            return [f"fmsy_spr is {proxy:g}, but no F leaves less than {least:.3g} of the potential. Raise it."]
        what = "that F. Lower it" if key == "fmsy" else "that spawning potential. Raise it"
        return [] if self.references.b_msy > 0 else [f"{key} is {proxy:g}, but the stock dies out at {what}."]

    def cautions(self) -> list[Caution]:
        model, life, found = self.model, self.life, super().cautions()
        at_age = self.first_numbers * life.weight
        shares = life.selectivity @ at_age / at_age.sum() / life.selectivity.max(axis=1, keepdims=True)
        shares = np.where(column(model.stock_elasticity) > 0, shares, 1)[:, 0]
        if "catch_follows" not in model.model_fields_set and shares.min() < 0.75:
            gear = "the gear" if len(self.gears) == 1 else self.gears[int(shares.argmin())]
            text = (
                f"The catch of a unit of effort follows the total biomass, though {gear} can catch only "
                f"{shares.min():.0%} of it, so fish that it cannot catch raise its catch. Set catch_follows to "
                '"vulnerable" to count only the rest, or to "total" if this is meant.'
            )
            found.append(Caution("catch follows total biomass", text))
        if model.assessment and model.assessment.mismatch:
            text = f"The model does not match its assessment. {model.assessment.mismatch}"
            found.append(Caution("mismatch with assessment", text))
        if model.bycatch:
            text = (
                f"The bycatch of {' and '.join(model.bycatch)} counts against the TAC, and is cut only by a TAC "
                "below it. If it would go on through a closure, the risks are higher than they are shown."
            )
            found.append(Caution("bycatch", text))
        return found

    # Years that are resampled from the past

    @property
    def batch_key(self) -> object:
        # Groups and weights in the catch follow the biology's change from what was declared, so that must be alike.
        own = self.model.groups or any(
            getattr(self.model, key) for key in ("fecundity", "catch_weight", "discard_weight")
        )
        declared = [getattr(self.declared, key) for key in BIOLOGY if own]
        return id(self.model) if self.model.resampled else (super().batch_key, repr(declared))

    def drawn(self, replicates: range, normal: Callable[[str, int], Array], years: int) -> Self:
        drawn = super().drawn(replicates, normal, years)
        if sets := self.model.resampled:
            from scipy.special import ndtr

            drawn = drawn.with_values()
            shares = {name: ndtr(normal(f"past years {name}", years + 1)) for name in sets}
            drawn._picks = {name: (shares[name] * (len(sets[name]) - 1e-9)).astype(int) for name in sets}
        return drawn

    def repeated(self, times: int) -> Self:
        repeated = super().repeated(times)
        if self._picks:
            repeated = repeated.with_values()
            repeated._picks = {name: np.tile(picks, times) for name, picks in self._picks.items()}
        return repeated

    def in_year(self, year: int) -> Self:
        usual = super().in_year(year)
        if not self._picks:
            return usual
        if year not in self._recent:
            this = usual.with_values()
            this.origin, this._year = self, (usual, {name: picks[year] for name, picks in self._picks.items()})
            self._recent = {known: each for known, each in self._recent.items() if known == year - 1} | {year: this}
        return self._recent[year]

    @cached_property
    def _recent(self) -> dict[int, Self]:
        return {}

    @property
    def reference_dynamics(self) -> "AgeDynamics":
        usual = self._year[0] if self._year else self
        return usual.origin if self.model.reference_regime == "start" else usual

    # The stock, and a year's fishing

    @property
    def first_numbers(self) -> Array:
        model, life, unfished = self.model, self.life, self.per_recruit.unfished.per_recruit()[0]
        if own := [value for group in model.groups.values() for value in group.numbers or ()]:
            numbers = column(own)
        elif model.numbers is None:
            numbers = unfished * self.curve.equilibrium(self.per_recruit.unfished_spawners)
        else:  # The groups share each age as they would if unfished.
            by_group = unfished.reshape(-1, life.ages, unfished.shape[-1])
            numbers = (column(model.numbers) * (by_group / (by_group.sum(axis=0) + TINY))).reshape(life.cells, -1)
        return numbers * model.initial_scale

    def state_of(self, numbers: Array) -> Array:
        """The state that opens the first year with these numbers."""
        model, life, lag = self.model, self.life, self.model.recruitment_lag
        spawners, escaped = weighted_sum(life.potential, numbers), []
        if life.spawns_late:
            known = model.catch_follows == "mortality" and model.base_effort is not None
            f = column(model.q) * column(model.base_effort if known else 0.0) * np.ones((len(self.gears), 1))
            fishing = Fishing(life, f, model.max_f)
            escaped = [fishing.spawners(fishing.path(numbers)) / (spawners + TINY)]
            spawners = spawners * escaped[0]
        past = [0 * spawners + value for value in (model.past_spawning_biomass or [spawners] * lag)[::-1]]
        return np.vstack([numbers * np.ones(spawners.shape), *past[: max(lag - 1, 0)], *escaped])

    def start(self, errors: Array, noise: Array) -> Array:
        numbers = self.first_numbers * errors[: self.life.cells] * np.ones(len(noise))
        numbers[:: self.life.ages] *= noise
        return self.state_of(numbers)

    def scaled(self, state: Array, factor: Numbers) -> Array:
        scaled = state * factor
        if self.life.spawns_late:
            scaled[-1] = state[-1]
        return scaled

    @property
    def spawns_late(self) -> bool:
        return self.life.spawns_late

    def spawned(self, opening: Array, following: Array) -> Array:
        if not self.spawns_late:
            return super().spawned(opening, following)
        escaped = following[-1]
        return self._potential_spawners(opening) * escaped

    @cached_property
    def spawning_shift(self) -> int:
        if not self.spawns_late:
            return super().spawning_shift
        # The declared model decides, so that all replicates and years are dated alike.
        declared = AgeDynamics(self.declared).life
        return 0 if declared.share_fished_before_spawning >= _MOSTLY else 1

    def spawners_under_msy(self, state: Array) -> Array:
        if not self.spawns_late:
            return super().spawners_under_msy(state)
        return self._potential_spawners(state) * self._escaped_at_msy

    def _potential_spawners(self, state: Array) -> Array:
        return weighted_sum(self.life.potential, state[: self.life.cells])

    @cached_property
    def _escaped_at_msy(self) -> Array:
        fishing = Fishing(self.life, self.by_gear(self.references.f_msy))
        path = fishing.per_recruit()
        return fishing.spawners(path) / self._potential_spawners(path[0])

    def index_scale(self) -> Numbers:
        if not self.model.assessment or self.model is self.declared:
            return super().index_scale()
        # The index's past is the assessment's own, so a replicate that is drawn larger must show no step from it.
        declared = Dynamics.of(self.declared)
        level = declared.index_scale() * self.declared.biomass(declared.first_state)
        return level / self.model.biomass(self.first_state)

    def surveyed(self, survey: Survey, state: Array, outcome: Outcome | None) -> Array:
        life, groups = self.life, self.model.groups or [""]
        if counts_spawners(survey):
            return self.model.spawning_biomass(state) if outcome is None else self.spawned(state, outcome.state)
        numbers = state[: life.cells]
        if outcome is not None:
            year = outcome.mortality.year
            numbers = year.fishing.numbers_at(year.path, survey.time) * year.alive
        seen = survey.selectivity or (1.0,) * life.ages
        seen = seen if isinstance(seen, dict) else dict.fromkeys(groups, seen)
        selected = column([value for group in groups for value in seen.get(group, (0.0,) * life.ages)])
        each = {"biomass": life.weight, "spawning": life.fecundity, "numbers": 1.0}[survey.measure]
        return weighted_sum(selected * each, numbers)

    @property
    def has_discards(self) -> bool:
        model = self.model
        owners: list[AgeKeys | Schedules] = [model, *model.groups.values(), *(y[0] for y in model.resampled.values())]
        return any(owner.retention is not None for owner in owners)

    def catch_rate(self, numbers: Array, biomass: Array, ops: Ops) -> Array:
        """By gear, q B^alpha."""
        if self.model.catch_follows == "vulnerable":
            biomass = ops.keep("vulnerable", gathered_by(self.life.selectivity, numbers * self.life.weight))
        return column(self.model.q) * ops.exp(column(self.model.stock_elasticity) * ops.log(biomass + 1e-60))

    @cached_property
    def _directed(self) -> Array:
        return column([gear not in self.model.bycatch for gear in self.gears])

    @cached_property
    def _mix(self) -> Array:
        """F by gear under the base year's effort."""
        return column(self.model.q) * column(self.model.base_effort) * np.ones((len(self.gears), 1))

    def mixed(self, multiple: Array, ops: Ops, mix: Array | None = None) -> Array:
        """F by gear at a multiple of the base year."""
        if self.model.bycatch:
            multiple = self._directed * multiple + (1 - self._directed) * ops.minimum(multiple / _BYCATCH_RAMP, 1.0)
        return (self._mix if mix is None else mix) * multiple

    def mixed_for(self, multiple: Array, replicates: Array) -> Array:
        return self.mixed(multiple, NumpyOps(), self._mix[:, replicates] if self._mix.shape[1] > 1 else None)

    @property
    def _pools(self) -> bool:
        return self.model.split == "f" and len(self.gears) > 1

    def top(self, pooled: bool) -> Array:
        """The F at which each gear alone would reach the cap on some age, or that multiple of the base year."""
        return self._tops[pooled]

    @cached_property
    def _tops(self) -> dict[bool, Array]:
        life = self.life
        most = life.ceiling(np.inf if self.model.stock_out else self.model.max_f)
        pooled = self._pools and exerted_by(life.selectivity, self._mix * self._directed).max(axis=0)[None]
        return {False: most / life.selectivity.max(axis=1).reshape(len(self.gears), -1), True: most / (pooled + TINY)}

    @property
    def highest_f(self) -> float:
        if self.life.f_ages is None or self.model.stock_out:
            return np.inf if self.model.stock_out else self.life.ceiling(self.model.max_f)
        return float(self.life.level(self.top(pooled=False)).max())

    def catch_at(self, state: Array, f: Array) -> Array:
        def available(by_gear: Array) -> Array:
            fishing = Fishing(self.life, by_gear)
            return fishing.available(fishing.path(state[: self.life.cells]))

        reference = self.reference_dynamics
        by_gear = reference.by_gear(np.minimum(f, min(reference.highest_f, self.model.max_f)))
        if len(self.gears) > 1 and not self._pools:
            by_gear = reference.per_recruit.matching(by_gear, self.baseline.shares, available, state.shape[-1])
        return (by_gear * available(by_gear)).sum(axis=0)

    def f_ratio(self, outcome: Outcome) -> Array:
        """With several gears, by the spawning potential that is lost, since a policy may change their mix."""
        year, reference = outcome.mortality.year, self.reference_dynamics
        fishing, fished = year.fishing, outcome.catch.any(axis=0)
        if len(self.gears) == 1:
            emptied = -np.log(1 - STOCK_OUT) - self.life.seasons[0].natural.min(axis=0)
            return np.where(year.alive, reference.life.level(fishing.f), emptied) * fished / self.references.f_msy
        if reference is not self:
            fishing = Fishing(reference.life, fishing.f, np.inf if self.model.stock_out else self.model.max_f)
        if not np.all(year.alive):
            fishing.survivals[0] = np.where(year.alive, fishing.survival(0), 1 - STOCK_OUT)
        return np.where(fished, 1 - reference.per_recruit.spr(fishing), 0) / (1 - reference._spr_at_msy)

    # Equilibrium and reference points

    @cached_property
    def baseline(self) -> Baseline:
        baseline = super().baseline
        return replace(baseline, directed=self._directed) if self._pools else baseline

    def by_gear(self, f: Numbers) -> Array:
        """F by gear at a level of F, in the mix of MSY."""
        if self._pools:
            return self.mixed(f / self.life.level(self._mix * self._directed), NumpyOps())
        return self._msy_fishing[1] * f

    def equilibrium(self, f: Numbers) -> Equilibrium:
        return self.per_recruit.settled(self.by_gear(f), self.curve)[0]

    def _settling(self, *, landings: bool = False) -> Settling:
        """Return the equilibrium as a function of F, with the gears keeping their shares at every F.

        With `landings`, its catch is only what is landed. It is on the declared curve, without any `curve_factor`: a
        stock lasts only at an F at which its median recruits replace it, so the mean would give too high an FMSY.
        """
        pattern = np.ones((len(self.gears), self.width))

        def settled(f: Array) -> Equilibrium:
            nonlocal pattern
            if not self._pools:
                pattern = self.per_recruit.pattern(f, self._shares, pattern)
            by_gear = self.by_gear(f) if self._pools else pattern * f
            return self.per_recruit.settled(by_gear, self._declared_curve, landings=landings)[0]

        return settled

    @property
    def _shares(self) -> Array:
        return np.ones((1, 1)) if len(self.gears) == 1 else self.baseline.shares

    @cached_property
    def _msy_fishing(self) -> tuple[Array, Array, Array]:
        """The F of MSY or its proxy, F by gear for each unit of it, and where yield has no peak."""
        model, settled, each = self.model, self._settling(), np.ones(self.width)
        peakless, pattern = np.zeros(self.width, dtype=bool), np.ones((len(self.gears), self.width))
        if model.fmsy is not None:
            f = model.fmsy * each
        elif model.fmsy_spr is not None:
            f = proxies.f_leaving(lambda f: settled(f).spr, model.fmsy_spr, self.per_recruit.far * each)
        else:
            yields = self._settling(landings=model.msy_of == "landings")
            f, peakless = peak(yields, model.max_f * each, self.per_recruit.far * each)
        if np.isnan(f).any():
            raise ValueError("no F gives the proxy for FMSY in some of its replicates or years")
        if model.fmsy_at_most is not None:
            peakless = peakless & (f < model.fmsy_at_most)
            f = np.minimum(f, model.fmsy_at_most)
        return f, pattern if self._pools else self.per_recruit.pattern(f, self._shares, pattern), peakless

    @cached_property
    def _spr_at_msy(self) -> Array:
        return self.equilibrium(self.references.f_msy).spr

    def _steady(self, f: Numbers) -> tuple[Array, Array]:
        """The biomass at which a level of F settles, and the effort by gear that exerts it there."""
        _, numbers, catch = self.per_recruit.settled(by_gear := self.by_gear(f), self.curve)
        biomass = weighted_sum(self.life.weight, numbers)
        if self.model.catch_follows == "mortality":
            return biomass, by_gear / column(self.model.q)
        return biomass, catch / self.catch_rate(numbers, biomass, NumpyOps())

    def find_references(self) -> ReferencePoints:
        model, (f, _, peakless) = self.model, self._msy_fishing
        best, effort = self.equilibrium(f), self._steady(f)[1]
        effort = effort if len(self.gears) == 1 else self.baseline.total_effort(effort)
        levels = best.catch, f, best.spawning_biomass, self.equilibrium(0.0).spawning_biomass, effort
        if model.fmsy is not None or model.fmsy_spr is not None:
            return ProxyPoints(*levels, f"F{100 * model.fmsy_spr:g}%" if model.fmsy_spr else "The given F")
        return ProxyPoints(*levels, proxies.F01, peakless) if peakless.any() else ReferencePoints(*levels)

    def steady_effort(self) -> Array:
        start = self.model.biomass(self.first_state)
        most = np.full(self.width, min(self.highest_f, self.per_recruit.far))
        f = proxies.f_leaving(lambda f: self._steady(f)[0] / start, 1 + 1e-12, most)
        effort = self._steady(np.nan_to_num(f))[1][0] * (f > most * 1e-11)
        return np.where(np.isnan(f), self.references.effort_msy, effort)
