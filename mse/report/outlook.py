"""What a candidate would mean for the stock and the fleet, beyond the metrics: the numbers behind the first screen."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, RunError
from mse._base.settings import Table, kinds
from mse.advice.first_quota import quotas_from_assessment
from mse.evaluation.results.archive import ModelInfo
from mse.evaluation.results.headings import Level
from mse.metrics.estimates import Mixture
from mse.metrics.stock import below
from mse.models.base import Model
from mse.models.dynamics import Dynamics
from mse.report.evidence import COLLAPSE, Evidence

WORST = 0.1
"""The share of futures that count as the worst."""
LEAN = 0.1
"""A year is lean if its catch is below today's by more than this fraction."""
CLOSED = 0.01
"""The fishery counts as closed in a year whose catch is under this fraction of today's."""
FIRST_YEAR_LEVELS = (0.05, 0.5, 0.95)
"""The quantiles by which the first year's TAC is given, where there are no real data to advise on."""


@dataclass(frozen=True)
class Party:
    """A gear or a nation, with the keys of its mean catch and of its catch today."""

    label: str
    catch: str
    today: str


class Outlook:
    """Each mean is taken model by model, so that any weights can be applied to it afterwards."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.archive, self.about = evidence, evidence.archive, evidence.about
        self._means: dict[tuple[str, str], dict[str, float]] = {}
        self._todays: dict[str, tuple[float, Array]] = {}
        settled = max(len(info.management.get("first_tacs", ())) for info in self.about.models.values())
        self.start = settled if settled < self.about.years else 0
        """The years whose TAC was already set, before the first that a rule decides."""
        labels = evidence.labels
        names = [*labels.gears.of(self.about.gears), *labels.nations.values()] * (len(self.about.gears) > 1)
        self.parties = [Party(label, f"catch {n}", f"today {n}") for n, label in enumerate(names)]

    @cached_property
    def _risk(self) -> str | None:
        """The metric for ever falling below the study's limit. None if the trajectories must, and can, tell."""
        evidence, about = self.evidence, self.about
        for name, info in about.metrics.items():
            if (info.kind, info.window) == ("risk_ever", (1, about.years)) and evidence.level(name) == evidence.limit:
                return name
        whole = self.archive.kept == about.replicates and evidence.limit.variable in self.archive.arrays
        return None if whole else "risk_ever"

    @property
    def limit(self) -> Level:
        return self.evidence.level(self._risk) if self._risk else self.evidence.limit

    @property
    def tails(self) -> list[str]:
        """The metrics whose worst tenth is given, unless there is only one future."""
        return [self.evidence.reward, "lowest_biomass"] if self.about.replicates > 1 else []

    def tail(self, metric: str, model: str, rule: str) -> float:
        values = self.archive.select(self.archive.scores[metric], model, rule)
        return float(Mixture(values, self.archive.weights(model)).quantiles([WORST])[0])

    @cached_property
    def quotas(self) -> dict[str, Table]:
        """By rule, the year, TAC and model of its advice on today's real data, if there are any."""
        saved = self.about.details.get("first quotas")
        return quotas_from_assessment(self.archive) if saved is None else {quota["rule"]: quota for quota in saved}

    def first_year_values(self, model: str, rule: str) -> Array:
        """Return the TAC of the first year that the rule decides, or else its catch, as (models, replicates)."""
        archive = self.archive
        variable = "tac" if self.sets_first_tac(rule) else "total_catch"
        return archive.select(archive.arrays[variable][:, :, self.start : self.start + 1], model, rule)[:, 0]

    def sets_first_tac(self, rule: str) -> bool:
        """Return whether the rule's first decision is a TAC in every replicate of every model on which it ran."""
        tacs = self.archive.arrays["tac"][:, :, self.start : self.start + 1]
        ran = [model for model in self.about.models if not self.archive.failed(model, rule)]
        return all(np.isfinite(self.archive.select(tacs, model, rule)).all() for model in ran)

    def first_year_spread(self, model: str, rule: str) -> list[float]:
        mixture = Mixture(self.first_year_values(model, rule), self.archive.weights(model))
        return [float(value) for value in mixture.quantiles(FIRST_YEAR_LEVELS)]

    def means(self, model: str, rule: str) -> dict[str, float]:
        """NaN for what one of the models does not have."""
        each, weights = [self._on(name, rule) for name in self.archive.members(model)], self.archive.weights(model)
        return {key: float(weights @ [found[key] for found in each]) for key in each[0]}

    def _on(self, model: str, rule: str) -> dict[str, float]:
        if (model, rule) not in self._means:
            self._means[model, rule] = {key: float(np.mean(x)) for key, x in self._measured(model, rule).items()}
        return self._means[model, rule]

    def _measured(self, model: str, rule: str) -> dict[str, Array | float]:
        archive, info = self.archive, self.about.models[model]

        def series(variable: str, first: int = 0, count: int = self.about.years) -> Iterator[Array]:
            """A few years at a time."""
            years = archive.arrays[variable][:, :, first : first + count]
            return (piece[0] for piece in archive.pieces(years, model, rule))

        def scores(metric: str) -> Array:
            return archive.select(archive.scores[metric], model, rule)[0]

        if model not in self._todays:
            self._todays[model] = _today(info)
        (today, by_gear), limit = self._todays[model], self.limit
        if self._risk:
            risk = scores(self._risk)
        else:
            risk = below(np.min([years.min(axis=0) for years in series(limit.variable, 1)], axis=0), limit.value)
        found: dict[str, Array | float] = {
            "risk": risk,
            "collapse": below(scores("final_biomass"), COLLAPSE),
            "start": next(series("b_ratio", count=1)),
            "first tac": next(series("tac", self.start, 1)),
            "first catch": next(series("total_catch", self.start, 1)),
            "catch": scores("mean_catch"),
            "today": today,
        }
        found |= _lean_years(series("total_catch"), today)
        if self.parties:
            own = [self.about.gears.index(gear) for gear in info.gears]
            shares = [[float(gear == name) for gear in info.gears] for name in self.about.gears]
            shares += [[info.nations.get(g, {}).get(n, 0) for g in info.gears] for n in self.evidence.labels.nations]
            means = np.vstack([years.mean(axis=-1) for years in series("catch")]).mean(axis=0)[own]
            for party, share in zip(self.parties, np.array(shares), strict=True):
                found |= {party.catch: share @ means, party.today: share @ by_gear}
        return found


def _lean_years(catches: Iterator[Array], today: float) -> dict[str, Array]:
    """Return each replicate's count of lean years, its catch summed over them, and its count of closed years."""
    totals = {"lean years": np.zeros(1), "lean catch": np.zeros(1), "closed years": np.zeros(1)}
    for years in catches:
        is_lean = below(years, (1 - LEAN) * today)
        totals["lean years"] = totals["lean years"] + is_lean.sum(axis=0)
        totals["lean catch"] = totals["lean catch"] + (years * is_lean).sum(axis=0)
        totals["closed years"] = totals["closed years"] + below(years, CLOSED * today).sum(axis=0)
    return totals


def _today(info: ModelInfo) -> tuple[float, Array]:
    """The last catch before the projection, in all and by gear: as stated, or else that of the model's base year."""
    table, by_gear = info.table, np.full(len(info.gears), np.nan)
    last = table["history"]["catch"][-1] if table.get("history") else None
    if last is not None and len(by_gear) == 1:
        return last, np.array([last])
    if table.get("base_catch") is not None:
        by_gear[:] = table["base_catch"]
    elif kind := kinds(Model, package="mse.").get(table.get("kind", "")):  # type: ignore[type-abstract]
        try:
            with np.errstate(all="ignore"):
                model = kind(**{key: value for key, value in table.items() if key != "kind"})
                by_gear[:] = Dynamics.of(model).baseline.catch[:, 0]
        except (InputError, RunError):
            pass  # The page then says that today's catch is not known.
        # An idle gear keeps a trace of effort, and the base effort need not give the last real catch.
        by_gear[by_gear < 1e-6 * by_gear.sum()] = 0
        if last is not None and by_gear.sum() > 0:
            by_gear *= last / by_gear.sum()
    return float(by_gear.sum()) if last is None else last, by_gear
