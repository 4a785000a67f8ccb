"""What the report calls each metric."""

from mse.evaluation.results import headings
from mse.evaluation.results.archive import About
from mse.evaluation.results.headings import RECOVERIES, RISKS
from mse.metrics.fishery import Npv
from mse.report.evidence.key_metrics import KeyMetrics
from mse.report.labels import Labels, readable

STOCK_LEVELS = {"final_biomass": "Final stock", "lowest_biomass": "Lowest stock"}
"""The kinds of metric that are a multiple of BMSY, with their names in the report."""


class MetricNames:
    """Names a metric for a heading, or for the middle of a sentence."""

    def __init__(self, about: About, labels: Labels, metrics: KeyMetrics) -> None:
        self._about = about
        self._labels = labels
        self._metrics = metrics

    def title(self, metric: str) -> str:
        """Return a metric's name without its years and options, such as "Mean catch"."""
        info = self._about.metrics[metric]
        if info.kind in RISKS:
            risk = f"Risk of being below {headings.limit_in_brief(self._about, info)}"
            first_year, last_year = info.window
            return f"{risk} {RISKS[info.kind]}" if first_year < last_year else risk
        if info.kind == "npv" and "gear" in info.options:
            return f"{Npv.label}: {self._labels.gears[info.options['gear']]}"
        if info.kind == "npv" and "nation" in info.options:
            return f"{Npv.label}: {self._labels.nations[info.options['nation']]}"
        return STOCK_LEVELS.get(info.kind, readable(info.label))

    def years(self, metric: str) -> str:
        """Return the years that a metric scores, dated as they are in the plots."""
        return headings.years_scored(self._about, self._about.metrics[metric])

    def qualifier(self, metric: str) -> str:
        """Return what sets a metric apart from its plain form: its years and its options. It may be empty."""
        info = self._about.metrics[metric]
        parts = []
        if headings.has_window(self._about, info):
            parts.append(self.years(metric))
        if info.kind in RECOVERIES and "relative_to" in info.options:
            parts.append(f"target {self._metrics.level(metric).words}")
        elif info.kind not in ("npv", *RISKS):  # These have their options in their titles.
            for option, value in info.options.items():
                text = f"{value:.10g}" if isinstance(value, float) else value
                parts.append(readable(f"{option} {text}"))
        return ", ".join(parts)

    def label(self, metric: str) -> str:
        """Return a metric's title, with its qualifier in brackets if it has one."""
        qualifier = self.qualifier(metric)
        return f"{self.title(metric)} ({qualifier})" if qualifier else self.title(metric)

    def phrase(self, metric: str) -> str:
        """Return a metric's name for the middle of a sentence.

        It is the short title, such as "mean catch". If an objective's metric has that title too, the years and options
        are added, as in "mean catch (years 1–10)". The *reward*, NPV or mean catch over all years, is the plain form,
        so it never needs them, but any namesake of it does.
        """
        reward = self._metrics.reward
        text = self.title(metric)
        other_titles = [self.title(other) for other in (*self._metrics.of_objectives, reward) if other != metric]
        if text in other_titles and metric != reward:
            text = self.label(metric)
        starts_with_a_word = text[1:2].islower()  # An abbreviation, such as TAC, keeps its capital.
        return text[0].lower() + text[1:] if starts_with_a_word else text
