"""What a candidate would mean for the stock and the fleet, beyond the metrics: the numbers behind the first screen."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, RunError
from mse._base.settings import Table, kinds
from mse.advice.first_quota import quotas_from_assessment
from mse.evaluation.results.archive import About, ModelInfo
from mse.evaluation.results.headings import Level
from mse.metrics.estimates import Mixture
from mse.metrics.stock import below
from mse.models.base import Model
from mse.models.dynamics import Dynamics
from mse.report.evidence import Evidence
from mse.report.evidence.estimates import COLLAPSE

WORST = 0.1
"""The share of replicates that count as the worst."""
LEAN = 0.1
"""A year is lean if its catch is below today's by more than this fraction."""
CLOSED = 0.01
"""The fishery counts as closed in a year whose catch is under this fraction of today's."""
TRACE = 1e-6
"""A gear with less than this share of the catch counts as idle, since an idle gear keeps a trace of effort."""
FIRST_YEAR_LEVELS = (0.05, 0.5, 0.95)
"""The quantiles by which the first year's TAC is given, where there are no real data to advise on."""

Means = dict[str, float]
"""Means over replicates, by the keys that `Outlook.means` lists."""


@dataclass(frozen=True)
class Party:
    """A gear or a nation, with the keys in `Means` of its mean catch and of its catch today."""

    label: str
    catch: str
    today: str


class _TodaysCatch(NamedTuple):
    """A model's last catch before the projection. What is not known is NaN."""

    total: float
    by_gear: Array


def settled_years(about: About) -> int:
    """Return the number of years whose TAC is already set, before the first that a rule decides."""
    return max(len(info.management.get("first_tacs", ())) for info in about.models.values())


class Outlook:
    """A rule's risks, catches and first TAC.

    Each mean is taken model by model, so that any weights can be applied to it afterwards.
    """

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.archive = evidence.archive
        self.about = evidence.about
        self._means: dict[tuple[str, str], Means] = {}
        self._todays_catches: dict[str, _TodaysCatch] = {}
        settled = settled_years(self.about)
        self.start = settled if settled < self.about.years else 0
        """The position of the first year that a rule decides, or 0 if it decides none."""
        names = []
        if len(self.about.gears) > 1:
            names = [*evidence.labels.gears.of(self.about.gears), *evidence.labels.nations.values()]
        self.parties = [Party(name, f"catch {position}", f"today {position}") for position, name in enumerate(names)]
        """The gears and then the nations, or none if there is only one gear."""

    @cached_property
    def _risk_metric(self) -> str | None:
        """The metric that gives the risk of ever falling below the limit, or None if the trajectories give it.

        Where the study's own limit has no such metric and the trajectories cannot tell, the standard one is used.
        """
        metrics = self.evidence.metrics
        all_years = (1, self.about.years)
        for name, info in self.about.metrics.items():
            if info.kind == "risk_ever" and info.window == all_years and metrics.level(name) == metrics.limit:
                return name
        if self.archive.kept == self.about.replicates and metrics.limit.variable in self.archive.arrays:
            return None
        return "risk_ever"

    @property
    def limit(self) -> Level:
        """The limit that the mean "risk" is about."""
        metrics = self.evidence.metrics
        return metrics.level(self._risk_metric) if self._risk_metric else metrics.limit

    @property
    def tails(self) -> list[str]:
        """The metrics whose worst tenth is given, unless there is only one replicate."""
        return [self.evidence.metrics.reward, "lowest_biomass"] if self.about.replicates > 1 else []

    def tail(self, metric: str, model: str, rule: str) -> float:
        """Return the value of a metric that the worst tenth of the replicates do not exceed."""
        values = self.archive.select(self.archive.scores[metric], model, rule)
        return float(Mixture(values, self.archive.weights(model)).quantiles([WORST])[0])

    @cached_property
    def quotas(self) -> dict[str, Table]:
        """By rule, the year, TAC and model of its advice on today's real data, if there are any."""
        saved = self.about.details.get("first quotas")
        if saved is None:
            return quotas_from_assessment(self.archive)
        return {quota["rule"]: quota for quota in saved}

    def first_year_values(self, model: str, rule: str) -> Array:
        """Return the TAC of the first year that the rule decides, or else its catch, as (models, replicates)."""
        variable = "tac" if self.sets_first_tac(rule) else "total_catch"
        first_year = self.archive.arrays[variable][:, :, self.start : self.start + 1]
        return self.archive.select(first_year, model, rule)[:, 0]

    def sets_first_tac(self, rule: str) -> bool:
        """Return whether the rule's first decision is a TAC in every replicate of every model on which it ran."""
        tacs = self.archive.arrays["tac"][:, :, self.start : self.start + 1]
        ran = [model for model in self.about.models if not self.archive.failed(model, rule)]
        return all(np.isfinite(self.archive.select(tacs, model, rule)).all() for model in ran)

    def first_year_spread(self, model: str, rule: str) -> list[float]:
        """Return the quantiles `FIRST_YEAR_LEVELS` of the first TAC that the rule decides, or else of its catch."""
        mixture = Mixture(self.first_year_values(model, rule), self.archive.weights(model))
        return [float(value) for value in mixture.quantiles(FIRST_YEAR_LEVELS)]

    def means(self, model: str, rule: str) -> Means:
        """Return a rule's means, weighted over the models. A mean is NaN if one of the models does not have it.

        "risk" and "collapse" are shares of replicates, and "start" is the first B/BMSY. "first tac" and "first catch"
        are of the first year that the rule decides, "catch" is the yearly mean, and "today" is the last real catch.
        The other keys are those of `_lean_years` and of the parties.
        """
        by_model = [self._means_on_one_model(name, rule) for name in self.archive.members(model)]
        weights = self.archive.weights(model)
        return {key: float(weights @ [means[key] for means in by_model]) for key in by_model[0]}

    def _means_on_one_model(self, model: str, rule: str) -> Means:
        if (model, rule) not in self._means:
            measured = self._measured(model, rule)
            self._means[model, rule] = {key: float(np.mean(values)) for key, values in measured.items()}
        return self._means[model, rule]

    def _measured(self, model: str, rule: str) -> dict[str, Array | float]:
        """Return the values behind each of the means on one model: one for each replicate, or one for them all."""
        if model not in self._todays_catches:
            self._todays_catches[model] = _todays_catch(self.about.models[model])
        today = self._todays_catches[model]
        measured: dict[str, Array | float] = {
            "risk": self._ever_below_limit(model, rule),
            "collapse": below(self._scores("final_biomass", model, rule), COLLAPSE),
            "start": self._one_year("b_ratio", model, rule, 0),
            "first tac": self._one_year("tac", model, rule, self.start),
            "first catch": self._one_year("total_catch", model, rule, self.start),
            "catch": self._scores("mean_catch", model, rule),
            "today": today.total,
        }
        measured |= _lean_years(self._series("total_catch", model, rule, 0, self.about.years), today.total)
        if self.parties:
            gear_catches = self._mean_catch_by_gear(model, rule)
            for party, shares in zip(self.parties, self._shares_of_gears(model), strict=True):
                measured[party.catch] = shares @ gear_catches
                measured[party.today] = shares @ today.by_gear
        return measured

    def _ever_below_limit(self, model: str, rule: str) -> Array:
        """Return, for each replicate of one model, whether any year's fishing leaves the stock below the limit."""
        if self._risk_metric:
            return self._scores(self._risk_metric, model, rule)
        pieces = self._series(self.limit.variable, model, rule, 1, self.about.years)
        lowest = np.min([piece.min(axis=0) for piece in pieces], axis=0)
        return below(lowest, self.limit.value)

    def _mean_catch_by_gear(self, model: str, rule: str) -> Array:
        """Return the catch of each of one model's gears, averaged over years and replicates."""
        pieces = self._series("catch", model, rule, 0, self.about.years)
        by_year_and_gear = np.vstack([piece.mean(axis=-1) for piece in pieces])
        own_gears = [self.about.gears.index(gear) for gear in self.about.models[model].gears]
        return by_year_and_gear.mean(axis=0)[own_gears]

    def _shares_of_gears(self, model: str) -> Array:
        """Return each party's share of the catch of each of one model's gears, as (parties, gears)."""
        info = self.about.models[model]
        shares = []
        for name in self.about.gears:
            shares.append([float(gear == name) for gear in info.gears])
        for nation in self.evidence.labels.nations:
            shares.append([info.nations.get(gear, {}).get(nation, 0) for gear in info.gears])
        return np.array(shares)

    def _series(self, variable: str, model: str, rule: str, first: int, count: int) -> Iterator[Array]:
        """Return `count` years of a variable on one model, in pieces of a few years, each (years, ..., replicates)."""
        years = self.archive.arrays[variable][:, :, first : first + count]
        return (piece[0] for piece in self.archive.pieces(years, model, rule))

    def _one_year(self, variable: str, model: str, rule: str, position: int) -> Array:
        return next(self._series(variable, model, rule, position, 1))

    def _scores(self, metric: str, model: str, rule: str) -> Array:
        return self.archive.select(self.archive.scores[metric], model, rule)[0]


def _lean_years(catches: Iterator[Array], today: float) -> dict[str, Array]:
    """Return each replicate's count of lean years, its catch summed over them, and its count of closed years."""
    lean_years = np.zeros(1)
    lean_catch = np.zeros(1)
    closed_years = np.zeros(1)
    for piece in catches:
        is_lean = below(piece, (1 - LEAN) * today)
        lean_years = lean_years + is_lean.sum(axis=0)
        lean_catch = lean_catch + (piece * is_lean).sum(axis=0)
        closed_years = closed_years + below(piece, CLOSED * today).sum(axis=0)
    return {"lean years": lean_years, "lean catch": lean_catch, "closed years": closed_years}


def _todays_catch(info: ModelInfo) -> _TodaysCatch:
    """Return the last catch before the projection: as stated, or else that of the model's base year."""
    table = info.table
    last_catch = table["history"]["catch"][-1] if table.get("history") else None
    if last_catch is not None and len(info.gears) == 1:
        return _TodaysCatch(last_catch, np.array([last_catch]))
    if table.get("base_catch") is not None:
        by_gear = np.full(len(info.gears), table["base_catch"], dtype=float)
    else:
        by_gear = _base_year_catch(info)
        # The base effort need not give the last real catch.
        if last_catch is not None and by_gear.sum() > 0:
            by_gear *= last_catch / by_gear.sum()
    total = float(by_gear.sum()) if last_catch is None else last_catch
    return _TodaysCatch(total, by_gear)


def _base_year_catch(info: ModelInfo) -> Array:
    """Return each gear's catch in the base year, by rebuilding the model. It is NaN if that cannot be done."""
    by_gear = np.full(len(info.gears), np.nan)
    model_class = kinds(Model, package="mse.").get(info.table.get("kind", ""))  # type: ignore[type-abstract]
    if model_class is None:
        return by_gear
    keys = {key: value for key, value in info.table.items() if key != "kind"}
    try:
        with np.errstate(all="ignore"):
            by_gear[:] = Dynamics.of(model_class(**keys)).baseline.catch[:, 0]
    except (InputError, RunError):
        return by_gear  # The page then says that today's catch is not known.
    by_gear[by_gear < TRACE * by_gear.sum()] = 0
    return by_gear
