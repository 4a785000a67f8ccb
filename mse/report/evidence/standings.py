"""How the candidates stand: which meet the objectives, and in what order. `live/evidence.js` does the same.

A *candidate* is a rule that managers could follow. A *benchmark* is one that they could not, since it knows which
operating model is true. `model` is the name of an operating model, or `WHOLE` for the models' weighted mixture.
"""

from dataclasses import dataclass
from functools import cached_property

from mse._base.numbers import steady
from mse.evaluation.results.archive import About, ObjectiveInfo
from mse.evaluation.study import WHOLE
from mse.optimisation.policy.by_model import ByModel
from mse.report.evidence.estimates import Estimates
from mse.report.evidence.key_metrics import KeyMetrics


@dataclass(frozen=True)
class Standing:
    """The rules on one model. Each list runs from the best on the ranking metric down."""

    passing: list[str]
    """Those that meet every objective: all that ran, if there are no objectives."""
    missing: list[str]
    """Those that miss an objective. Those that miss fewer come first."""
    benchmarks: list[str]
    """Policies that know which model is true, which no manager could follow."""
    failed: list[str]
    """Those with no value of the ranking metric, as when their run failed. These are in the study's order."""

    @property
    def order(self) -> list[str]:
        """All the rules, as tables list them."""
        return self.passing + self.missing + self.benchmarks + self.failed


class Standings:
    """Judges the rules against the objectives, and ranks them on each model."""

    def __init__(self, about: About, estimates: Estimates, metrics: KeyMetrics) -> None:
        self._about = about
        self._estimates = estimates
        self._metrics = metrics
        self._by_model: dict[str, Standing] = {}

    def on(self, model: str = WHOLE) -> Standing:
        """Return how the rules stand on a model."""
        if model not in self._by_model:
            self._by_model[model] = self._rank(model)
        return self._by_model[model]

    def _rank(self, model: str) -> Standing:
        """Return the rules in groups: those that meet every objective, miss some, are benchmarks, or have no result.

        The first three groups run from the best on the ranking metric down, but a rule that misses fewer objectives
        comes before one which misses more.
        """
        metric = self._metrics.ranking_metric
        sign = self._metrics.sign(metric)
        ran = [rule for rule in self._about.rules if self._estimates.get(metric, model, rule)]
        # Best first: `sign` is 1 if more is better. `steady` drops round-off, so that ties keep the study's order.
        ran.sort(key=lambda rule: steady(-sign * self._estimates.value(metric, model, rule)))
        candidates = [rule for rule in ran if not self.knows_truth(rule)]
        miss_counts = {rule: len(self.missed(model, rule)) for rule in candidates}
        missing_objectives = [rule for rule in candidates if miss_counts[rule] > 0]
        return Standing(
            passing=[rule for rule in candidates if miss_counts[rule] == 0],
            missing=sorted(missing_objectives, key=lambda rule: miss_counts[rule]),
            benchmarks=[rule for rule in ran if self.knows_truth(rule)],
            failed=[rule for rule in self._about.rules if not self._estimates.get(metric, model, rule)],
        )

    def leads(self, model: str, rule: str) -> bool:
        """Return whether a rule is the best of those that meet the objectives, alone or in a tie."""
        passing = self.on(model).passing
        return rule in passing and self._estimates.tied(self._metrics.ranking_metric, model, rule, passing[0])

    def met(self, objective: ObjectiveInfo, model: str, rule: str) -> bool:
        """Return whether a rule meets an objective. One that has no result does not."""
        return objective.met(self._estimates.get(objective.metric, model, rule))

    def close(self, objective: ObjectiveInfo, model: str, rule: str) -> bool:
        """Return whether Monte Carlo error could change whether a rule meets an objective."""
        return objective.close(self._estimates.get(objective.metric, model, rule))

    def missed(self, model: str, rule: str) -> list[ObjectiveInfo]:
        """Return the objectives that a rule does not meet."""
        return [objective for objective in self._about.objectives.values() if not self.met(objective, model, rule)]

    def knows_truth(self, rule: str) -> bool:
        """Return whether a rule follows another policy on each model, which makes it a benchmark and no candidate."""
        return self._about.rules[rule].table.get("kind") == ByModel.kind and len(self._about.models) > 1

    @cached_property
    def candidate_count(self) -> int:
        """How many rules managers could follow, whether or not they ran."""
        return sum(not self.knows_truth(rule) for rule in self._about.rules)
