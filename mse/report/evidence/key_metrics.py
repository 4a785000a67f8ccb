"""Which of a study's metrics matter most: those of reward, ranking and risk, and those of the objectives.

A *metric* is the name of a performance statistic. An *objective* sets thresholds on one metric. A *risk* is a metric
that gives the probability of spawning biomass below some level, which is its *limit*.
"""

from collections.abc import Collection
from functools import cached_property

from mse.evaluation.results import comparison, headings
from mse.evaluation.results.archive import About, ObjectiveInfo
from mse.evaluation.results.headings import RECOVERIES, RISKS, Level
from mse.report.evidence.estimates import Estimates


class KeyMetrics:
    """The metrics that the report leads with, by name."""

    def __init__(self, about: About, estimates: Estimates) -> None:
        self._about = about
        self._estimates = estimates
        has_prices = all(info.has_prices for info in about.models.values())
        self.reward = "npv" if has_prices else "mean_catch"
        """The metric of what the fishery earns."""
        self.ranking_metric = self.reward
        """The metric that candidates are ranked by. A reader of the page may choose another."""

    @cached_property
    def risk(self) -> str:
        """The name of the one risk metric that the report leads with.

        It is chosen among the risks on which the study has objectives:

        - the first whose limit has a name, such as "Blim";
        - or else the one with the lowest limit, as a multiple of the first model's BMSY. A limit of BMSY or more is
          about recovery, and does not count;
        - or else, if none is left, the standard metric "risk_ever".
        """
        risks = self._of_objectives_of_kinds(RISKS)
        for metric in risks:
            if self.level(metric).name:
                return metric
        first_model = next(iter(self._about.models.values()))
        limits_over_bmsy = {metric: self.level(metric).over_bmsy(first_model) for metric in risks}
        below_bmsy = [metric for metric, limit in limits_over_bmsy.items() if limit < 1]
        return min(below_bmsy, key=lambda metric: limits_over_bmsy[metric], default="risk_ever")

    @property
    def limit(self) -> Level:
        """The level that the stock should rarely fall below."""
        return self.level(self.risk)

    @cached_property
    def recovery_target(self) -> Level:
        """The target of the first objective on recovery, or else that of the standard metric."""
        recoveries = self._of_objectives_of_kinds(RECOVERIES)
        return self.level(recoveries[0] if recoveries else "years_to_recover")

    @property
    def of_objectives(self) -> list[str]:
        """The metric of each objective."""
        return [objective.metric for objective in self._about.objectives.values()]

    @property
    def usual(self) -> list[str]:
        """The metrics of the table that is printed in the terminal, less any "risk_ever" other than `risk`."""
        metrics = comparison.headline(self._about)
        return [name for name in metrics if self._about.metrics[name].kind != "risk_ever" or name == self.risk]

    def headline(self, model: str) -> list[str]:
        """Return the metrics of the report's first table: the objectives', the ranking metric, and the usual ones."""
        usual = [metric for metric in self.usual if self._estimates.has(metric, model)]
        return list(dict.fromkeys([*self.of_objectives, self.ranking_metric, *usual]))

    def sign(self, metric: str) -> int:
        """Return 1 if more of a metric is better, and -1 if less is."""
        return 1 if self._about.metrics[metric].better == "higher" else -1

    def level(self, metric: str) -> Level:
        """Return the limit of a risk, or the target of a recovery."""
        return headings.level_of(self._about, self._about.metrics[metric])

    def objectives_on(self, metric: str) -> list[ObjectiveInfo]:
        """Return the objectives that bound a metric."""
        return [objective for objective in self._about.objectives.values() if objective.metric == metric]

    def thresholds(self, metric: str) -> list[float]:
        """Return every bound that the objectives set on a metric."""
        return [threshold for objective in self.objectives_on(metric) for threshold in objective.thresholds]

    def _of_objectives_of_kinds(self, kinds: Collection[str]) -> list[str]:
        """Return those of the objectives' metrics that are of these kinds, in the order of the objectives."""
        return [metric for metric in self.of_objectives if self._about.metrics[metric].kind in kinds]
