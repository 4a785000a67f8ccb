"""The status-based rules that councils and commissions use, as presets of the ramp."""

from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse._base.arrays import TINY, Array, Numbers
from mse._base.numbers import number
from mse.models.exchange import Control
from mse.models.fields import Year
from mse.models.scales import RelativeTo
from mse.rules.advice import Tac
from mse.rules.data import Data, first_year_without_catch
from mse.rules.escapement import tac_leaving
from mse.rules.ramp import Level, Limit, Ramp, ScaledRule, StatusRule, Target, Trigger, amount_at, ramp, reaches
from mse.rules.restraint import Down, MaxTac, Up, capped, held, in_words, percent, times
from mse.rules.status import Status

_CATEGORY_3_SIGMA = 2.0
"""The Pacific council's sigma for a stock with no assessment, beyond which an old one's does not grow."""


def _buffer(p_star: Numbers, sigma: Numbers) -> Array:
    """Return the catch that exceeds the true overfishing limit with the chance P*, over that limit's median.

    The limit is lognormal, and `sigma` is the standard deviation of its log.
    """
    from scipy.special import ndtri

    return np.where(p_star == 0, 0.0, np.exp(sigma * ndtri(np.maximum(p_star, TINY))))


class IcesMsy(ScaledRule):
    """ICES's advice rule: FMSY, reduced in proportion to the stock below a trigger, with a safeguard at a limit."""

    kind: ClassVar[str] = "ices-msy"

    limit: Level = Field(0.3, description="Blim")
    trigger: Level = Field(0.5, description="MSY Btrigger")
    relative_to: RelativeTo = "bmsy"
    target: Target = 1.0
    fmsy: float | None = Field(
        None, gt=0, le=50, description="The FMSY in force, on the scale of the model's F; by default the status's own"
    )
    fractile: float = Field(
        0.5, ge=0.01, le=0.5, description="Percentile of the predicted catch, as a fraction; ICES's is 0.35 for SPiCT"
    )
    sigma: float | None = Field(
        None, ge=0, le=3, description="Standard deviation of the log predicted catch; by default the status's own"
    )
    up: Up = None
    down: Down = None
    below_limit: Literal["close", "rebuild"] = Field(
        "close",
        description="Close the fishery while the stock is under Blim; or, as ICES advises, go on with the falling F, "
        "but catch no more than lets the stock reach Blim in a year",
    )

    @model_validator(mode="after")
    def _spread_is_used(self) -> Self:
        if self.sigma is not None and "fractile" not in self.model_fields_set:
            raise ValueError("sigma has no effect without fractile. Add that: ICES's is 0.35")
        return self

    def _level(self, x: Array) -> Array:
        """Return F/FMSY at a status x. It falls in proportion below the trigger, and to 0 below a closing Blim."""
        level = ramp(x, 0, self.trigger, 0, self.target)
        return level * reaches(x, self.limit) if self.below_limit == "close" else level

    def _tac(self, data: Data, level: Array) -> Array:
        """Return the catch at the rule's F. When rebuilding, a stock under the trigger must also be left at Blim."""
        tac = self._predicted_catch(data, level)
        if self.below_limit == "close":
            return tac
        healthy = reaches(self._status(data), self.trigger)
        if np.all(healthy | (self.limit == 0)):
            return tac
        data.step("TAC at the rule's F", tac)
        blim = data.step("Blim", amount_at(data.status, self.limit, self._scale))
        too_much = ~healthy & (data.status._spawners_after(tac) < blim)
        if not np.any(data.step("That TAC would leave the stock under Blim", too_much)):
            return tac
        return np.where(too_much, tac_leaving(data, np.maximum(blim, TINY), tac), tac)

    def _predicted_catch(self, data: Data, level: Array) -> Array:
        """Return the rule's fractile of the catch that is predicted at a multiple of FMSY."""
        f_ratio = level if self.fmsy is None else level * self.fmsy / data.status.f_msy
        median = data.status.tac(f_ratio)
        if np.all(self.fractile == 0.5):
            return median
        sigma: Array | float | None = self.sigma
        if sigma is None:
            if data.status._log_sd is None:
                raise ValueError("its fractile needs sigma, since this kind of assessment gives no error of its own")
            sigma = data.status._log_sd()
        data.step("Median of the predicted catch", median)
        return median * _buffer(self.fractile, data.step("Standard deviation of its log", sigma))

    def _restrained(self, data: Data, tac: Array, healthy: Array) -> Array:
        return held(data, tac, self.up, self.down, healthy)

    def describe(self) -> str:
        spread = "" if self.sigma is None else f", whose log has a standard deviation of {number(self.sigma, 3)}"
        fractile = ""
        if self.fractile != 0.5:
            fractile = f" The TAC is the {percent(self.fractile)} point of the predicted catch{spread}."
        limit = self._in_words(self.limit)
        safeguard = f"close the fishery below {limit}"
        if self.below_limit == "rebuild":
            safeguard = f"there catch no more than is expected to leave {limit} a year later, which may be nothing"
        fmsy = "FMSY" if self.fmsy is None else f"an FMSY of {number(self.fmsy, 3)}"
        return (
            f"The ICES rule: fish at {times(self.target, fmsy)} while the stock is at or above "
            f"{self._in_words(self.trigger)}, reduce F in proportion to the stock below that, and "
            f"{safeguard}.{fractile}"
            f"{in_words(self.up, self.down, when='From the trigger up')}"
        )


class Pfmc4010(StatusRule):
    """The Pacific council's 40-10 rule, which ramps the catch and not F."""

    kind: ClassVar[str] = "pfmc-40-10"
    _x_label: ClassVar[str] = "B/B0"
    _y_label: ClassVar[str] = "TAC over the catch at the target F"

    limit: float = Field(0.1, ge=0, le=1, description="B/B0 at which the catch is zero; 0.05 for flatfish")
    trigger: float = Field(0.4, gt=0, le=1, description="B/B0 from which the whole ABC is taken; 0.25 for flatfish")
    target: float = Field(1.0, ge=0, le=5, description="F over FMSY, or its proxy, that defines the overfishing limit")
    p_star: float = Field(0.45, gt=0, le=0.5, description="Accepted chance that the ABC exceeds the true limit")
    sigma: float = Field(0.5, ge=0, le=3, description="Standard deviation of the log of the overfishing limit")
    sigma_growth: float = Field(
        0.0, ge=0, le=1, description="Yearly rise in sigma as the assessment ages, over its first value; 0.075 in use"
    )
    assessment_year: Year | None = Field(
        None, description="For real advice: the year of the assessment, from which sigma grows"
    )
    spr: float | None = Field(
        None, ge=0.05, le=0.95, description="Spawning potential whose F stands for FMSY, as the council's proxy does"
    )

    def advise(self, data: Data) -> Tac:
        if not np.any(self.sigma_growth):
            return super().advise(data)
        # Between assessments the council's projection stands, in which each year's TAC is taken to be caught.
        last_status = data._memory.get(id(self))
        if isinstance(last_status, Status) and self._years_waited(data):
            believed = last_status._dynamics
            tac = data._last_tac if len(believed.gears) > 1 else data._last_tac.sum(axis=0, keepdims=True)
            caught = believed.baseline.pooled(Control(tac=tac))
            data = replace(data, _estimate=lambda _: last_status._a_year_later(caught))
        data._memory[id(self)] = data.status
        return super().advise(data)

    def _years_waited(self, data: Data) -> int:
        """Return the years since the last assessment, which is made at each of the study's management intervals."""
        start = data.first_year if data._set_until is None else max(data.first_year, data._set_until + 1)
        return (data.year - start) % data._interval

    def _aged_sigma(self, data: Data) -> Array:
        """Return sigma, grown with the age of the assessment, up to that of a stock with none.

        As in PEPtools, an assessment is made in the year after its data, and its sigma holds for the next year too.
        """
        made = self.assessment_year
        if made is None:
            made = first_year_without_catch(data) - self._years_waited(data)
        elif made > data.year:
            raise ValueError(f"assessment_year is {made}, which is after the advice year, {data.year}")
        age = data.step("Years since the assessment", data.year - made)
        grown = self.sigma * (1 + self.sigma_growth * max(age - 1, 0))
        return data.step("Sigma", np.minimum(grown, np.maximum(self.sigma, _CATEGORY_3_SIGMA)))

    def _laid_down_for(self, year: int) -> bool:
        """Return whether sigma grows, since the TAC is then set afresh in every year between assessments."""
        return bool(np.any(self.sigma_growth))

    def _study_problems(self) -> list[str]:
        if self.assessment_year is None:
            return []
        return ["assessment_year is for real advice: a study assesses at each management interval. Leave it out."]

    @model_validator(mode="after")
    def _ageing(self) -> Self:
        if self.assessment_year is not None and not self.sigma_growth:
            raise ValueError("assessment_year has no effect without sigma_growth. Add that: the council's is 0.075")
        return self

    def _status(self, data: Data) -> Array:
        return data.status.depletion

    def _level(self, x: Array) -> Array:
        """Return the TAC over the overfishing limit at a depletion x: the 40-10 adjustment times the P* buffer."""
        # The ABC already falls with the stock, so that part is divided out to leave a straight line in catch.
        adjustment = ramp(x, self.limit, self.trigger, 0, 1) * self.trigger / np.clip(x, TINY, self.trigger)
        return adjustment * _buffer(self.p_star, self.sigma)

    def _tac(self, data: Data, level: Array) -> Array:
        """Return `level` times the overfishing limit, with the buffer widened for the age of the assessment."""
        if np.any(self.sigma_growth):
            extra_sigma = self._aged_sigma(data) - self.sigma
            level = level * data.step("Factor for its growth", _buffer(self.p_star, extra_sigma))
        f_ratio: Numbers = self.target
        if self.spr is not None:
            proxy = data.step("Proxy for FMSY, over FMSY", data.status._proxy(self.spr, per_recruit=True).f_ratio)
            f_ratio = self.target * proxy
        return level * data.step("Overfishing limit", data.status.tac(f_ratio))

    def describe(self) -> str:
        f = "FMSY" if self.spr is None else f"F{percent(self.spr)}"
        ageing = ""
        if self.sigma_growth:
            ageing = (
                " Between assessments, each year's TAC comes from a projection of the last, with a sigma that grows by "
                f"{percent(self.sigma_growth)} of its first value a year."
            )
        return (
            f"The Pacific council's rule: take {percent(float(_buffer(self.p_star, self.sigma)))} of the catch at "
            f"{times(self.target, f)} while the stock is at or above {percent(self.trigger)} of its unfished "
            f"level; below that, the catch goes in a straight line to zero at {percent(self.limit)}.{ageing}"
        )


class NpfmcTier3(StatusRule):
    """The North Pacific council's tier 3, which rests on F40% and B40% in place of MSY."""

    kind: ClassVar[str] = "npfmc-tier-3"
    _x_label: ClassVar[str] = "B over its proxy for BMSY"
    _y_label: ClassVar[str] = "F over its proxy for FMSY"

    limit: Limit = Field(0.05, description="Alpha: the multiple of B40% at which F is zero")
    trigger: Trigger = Field(1.0, description="Multiple of B40% from which F is F40%")
    spr: float = Field(0.4, ge=0.05, le=0.95, description="Spawning potential that defines F40% and B40%")

    def _status(self, data: Data) -> Array:
        """Return the estimated stock over the proxy for BMSY, or NaN where the stock would die out at that F."""
        settled = data.status._proxy(self.spr, per_recruit=True).equilibrium.spawning_biomass
        return data.status.biomass / data.step("Proxy for BMSY", np.where(settled > 0, settled, np.nan))

    def _level(self, x: Array) -> Array:
        return ramp(x, self.limit, self.trigger, 0, 1)

    def _tac(self, data: Data, level: Array) -> Array:
        """Return the catch at a multiple of the proxy for FMSY."""
        proxy = data.step("Proxy for FMSY, over FMSY", data.status._proxy(self.spr, per_recruit=True).f_ratio)
        return data.status.tac(level * proxy)

    def describe(self) -> str:
        share = percent(self.spr)
        return (
            f"The North Pacific council's rule: fish at the F that leaves {share} of the spawning potential while the "
            f"stock is at or above {times(self.trigger, 'B' + share)}; below that, F goes in a straight line to zero "
            f"at {number(self.limit, 3)} B{share}."
        )


class MafmcPStar(StatusRule):
    """The Mid-Atlantic council's risk policy: the lower the stock, the smaller the accepted chance of overfishing."""

    kind: ClassVar[str] = "mafmc-p-star"
    _y_label: ClassVar[str] = "TAC over the catch at FMSY"

    limit: float = Field(0.1, ge=0, le=1, description="B/BMSY at which P* is zero")
    trigger: float = Field(1.5, ge=1, le=5, description="B/BMSY from which P* is at its highest")
    p_star: float = Field(0.45, gt=0, le=0.5, description="Accepted chance of overfishing at BMSY")
    max_p_star: float = Field(0.49, gt=0, le=0.5, description="Accepted chance of overfishing from the trigger up")
    cv: float = Field(1.0, gt=0, le=3, description="CV of the overfishing limit")

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.p_star > self.max_p_star:
            raise ValueError(f"p_star is {self.p_star:g}, which is above max_p_star. Lower it")
        return self

    def _level(self, x: Array) -> Array:
        """Return the TAC over the catch at FMSY, by the chance P* of overfishing that is accepted at a B/BMSY of x."""
        up_to_bmsy = ramp(x, self.limit, 1, 0, self.p_star)
        beyond_bmsy = ramp(x, 1, self.trigger, 0, self.max_p_star - self.p_star)
        sigma = np.sqrt(np.log1p(self.cv**2))
        return _buffer(up_to_bmsy + beyond_bmsy, sigma)

    def _tac(self, data: Data, level: Array) -> Array:
        return level * data.step("Overfishing limit", data.status.tac(1.0))

    def describe(self) -> str:
        return (
            "The Mid-Atlantic council's rule: the TAC is set below the catch at FMSY, whose CV is put at "
            f"{number(self.cv, 3)}, so that the chance of overfishing is {percent(self.max_p_star)} from "
            f"{times(self.trigger, 'BMSY')} up, {percent(self.p_star)} at BMSY and zero at "
            f"{number(self.limit, 3)} BMSY."
        )


class IccatAlbacore(Ramp):
    """ICCAT's rule for North Atlantic albacore, whose floor is not zero. The commission caps the TAC at 50,000 t."""

    kind: ClassVar[str] = "iccat-albacore"

    floor: float = Field(0.1, ge=0, le=5, description="F/FMSY at and below the limit")
    target: Target = 0.8
    up: Up = 0.25
    down: Down = 0.2
    limit_change: Literal["always", "above-trigger"] = Field("above-trigger", description="When up and down apply")


class IotcSkipjack(StatusRule):
    """IOTC's rule for skipjack, which ramps an exploitation rate. The commission caps the TAC at 900,000 t."""

    kind: ClassVar[str] = "iotc-skipjack"
    _x_label: ClassVar[str] = "B/B0"
    _y_label: ClassVar[str] = "Exploitation rate over Etarg"

    limit: float = Field(0.1, ge=0, le=1, description="B/B0 at which the catch is zero")
    trigger: float = Field(0.4, ge=0.05, le=0.95, description="B/B0 from which fishing is at its full intensity")
    target: float = Field(1.0, ge=0, le=5, description="Full intensity, as a multiple of Etarg")
    exploitation_rate: float | None = Field(
        None,
        gt=0,
        description="Etarg, catch over spawning biomass; by default what holds the stock at the trigger",
    )
    up: Up = 0.3
    down: Down = 0.3
    max_tac: MaxTac = None

    def _status(self, data: Data) -> Array:
        return data.status.depletion

    def _level(self, x: Array) -> Array:
        return ramp(x, self.limit, self.trigger, 0, self.target)

    def _tac(self, data: Data, level: Array) -> Array:
        """Return `level` times the target exploitation rate, Etarg, times the estimated spawning biomass."""
        rate: Numbers | None = self.exploitation_rate
        if rate is None:
            settled = data.status._proxy(self.trigger, per_recruit=False).equilibrium
            rate = settled.catch / settled.spawning_biomass
        return level * data.step("Etarg", rate) * data.status.biomass

    def _restrained(self, data: Data, tac: Array, healthy: Array) -> Array:
        """Return the TAC capped, and then held within its band about the last, whatever the status."""
        return held(data, capped(data, tac, self.max_tac), self.up, self.down)

    def describe(self) -> str:
        rate = "the share of it that would hold it there"
        if self.exploitation_rate is not None:
            rate = f"{percent(self.exploitation_rate)} of it"
        factor = "" if self.target == 1 else f"{number(self.target, 3)} times "
        return (
            f"The IOTC's skipjack rule: while the spawning stock is at or above {percent(self.trigger)} of its "
            f"unfished level, take {factor}{rate}; below that, the share goes in a straight line to zero "
            f"at {percent(self.limit)}.{in_words(self.up, self.down, self.max_tac)}"
        )
