"""A study's results as the report reads them: its figures, their wording, and how the candidates stand."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mse._base.cautions import sentences
from mse._base.errors import InputError
from mse._base.numbers import fixed, number, places_beside, rounded, significant, steady, supported
from mse.evaluation.results import cautions, comparison, headings
from mse.evaluation.results.archive import ObjectiveInfo
from mse.evaluation.results.headings import RECOVERIES, RISKS, Level
from mse.evaluation.results.results import Results, archive_of
from mse.evaluation.study import WHOLE
from mse.metrics.estimates import Estimate
from mse.metrics.fishery import Npv
from mse.metrics.stock import below
from mse.optimisation.policy.by_model import ByModel
from mse.report.labels import Labels, readable
from mse.report.marks import MOST_MARKS, OTHER, Mark, mark

COLLAPSE = 0.1
"""A stock under this multiple of BMSY counts as collapsed. The level is a convention of this report."""
_STOCKS = {"final_biomass": "Final stock", "lowest_biomass": "Lowest stock"}
_NO_INFLUENCE = np.empty(0)


@dataclass(frozen=True)
class Standing:
    """The candidates on one model. Each list runs from the best on the prize down."""

    passing: list[str]
    """Those that meet every objective: all that ran, if there are no objectives."""
    missing: list[str]
    """Those that miss fewer objectives come first."""
    benchmarks: list[str]
    """Policies that know which model is true, which no manager could follow."""
    failed: list[str]

    @property
    def order(self) -> list[str]:
        return self.passing + self.missing + self.benchmarks + self.failed


class Evidence:
    def __init__(self, results: Results) -> None:
        if not isinstance(results, Results):
            raise InputError(f"results is a {type(results).__name__}. Give what evaluate, run or load returns.")
        self.results, self.archive, self.about = results, archive_of(results), archive_of(results).about
        self.labels = Labels(self.about)
        self._standings: dict[str, Standing] = {}
        self._places: dict[tuple[str, str], tuple[int, int]] = {}
        self._scales: dict[str, tuple[float, str]] = {}

    def table(self, name: str) -> pd.DataFrame | None:
        table = self.archive.tables.get(name)
        return None if table is None or table.empty else table

    def named(self, rules: Collection[str], most: int = 4) -> str:
        """Rules by their labels, in quotes."""
        return self.labels.rules.named(rules, most)

    @cached_property
    def cautions(self) -> list[str]:
        return sentences(cautions.cautions(replace(self.archive, about=self.labels.in_place_of_names())))

    @property
    def failures(self) -> list[str]:
        return sentences(cautions.failures(self.labels.in_place_of_names()))

    # Figures

    @cached_property
    def _estimates(self) -> dict[tuple[str, ...], Estimate]:
        rows = self.results.metrics(intervals=True).dropna(subset="value").itertuples(index=False)
        return {(r.metric, r.model, r.rule): Estimate(r.value, r.se, r.low, r.high, _NO_INFLUENCE) for r in rows}

    def get(self, metric: str, model: str, rule: str) -> Estimate | None:
        """The figure that `metrics.csv` has."""
        return self._estimates.get((metric, model, rule))

    def value(self, metric: str, model: str, rule: str) -> float:
        return found.value if (found := self.get(metric, model, rule)) else math.nan

    def has(self, metric: str, model: str = WHOLE) -> bool:
        return any(self.get(metric, model, rule) for rule in self.about.rules)

    def gap(self, metric: str, model: str, rule: str, baseline: str) -> tuple[Estimate | None, bool]:
        """The paired difference, and whether it is more than round-off and Monte Carlo error."""
        found = self.archive.difference(metric, model, rule, baseline)
        if found is None or self.tied(metric, model, rule, baseline):
            return found, False
        return found, found.low > 0 or found.high < 0

    def tied(self, metric: str, model: str, rule: str, other: str) -> bool:
        values = self.value(metric, model, rule), self.value(metric, model, other)
        return math.isclose(*values, rel_tol=1e-7, abs_tol=1e-12)

    # What matters most

    @cached_property
    def reward(self) -> str:
        """The metric of what the fishery earns: NPV where every model has prices, and otherwise catch."""
        return "npv" if all(info.has_prices for info in self.about.models.values()) else "mean_catch"

    @cached_property
    def prize(self) -> str:
        """The metric that candidates are ranked by. A reader of the page may choose another."""
        return self.reward

    def sign(self, metric: str) -> int:
        return 1 if self.about.metrics[metric].better == "higher" else -1

    @cached_property
    def risk(self) -> str:
        """The first objective on a risk that names its limit, or else the one with the lowest limit.

        An unnamed limit of BMSY or more is about recovery, and does not count.
        """
        first = next(iter(self.about.models.values()))
        heights = {name: self.level(name).over_bmsy(first) for name in self._aimed_at(RISKS)}
        named = [name for name in heights if self.level(name).name]
        if named:
            return named[0]
        return min((name for name in heights if heights[name] < 1), key=heights.__getitem__, default="risk_ever")

    @property
    def limit(self) -> Level:
        return self.level(self.risk)

    @cached_property
    def recovery_target(self) -> Level:
        return self.level(next(iter(self._aimed_at(RECOVERIES)), "years_to_recover"))

    def level(self, metric: str) -> Level:
        """Return the limit of a risk, or the target of a recovery."""
        return headings.level_of(self.about, self.about.metrics[metric])

    def _aimed_at(self, kinds: Collection[str]) -> list[str]:
        return [goal.metric for goal in self.about.objectives.values() if self.about.metrics[goal.metric].kind in kinds]

    def goals(self, metric: str) -> list[ObjectiveInfo]:
        return [goal for goal in self.about.objectives.values() if goal.metric == metric]

    @property
    def usual(self) -> list[str]:
        """The metrics of the first table, with no other risk beside that of the objective."""
        names = comparison.headline(self.about)
        return [name for name in names if self.about.metrics[name].kind != "risk_ever" or name == self.risk]

    def headline(self, model: str) -> list[str]:
        """The objectives' metrics, the prize, and then the other usual ones."""
        aimed = [goal.metric for goal in self.about.objectives.values()]
        return list(dict.fromkeys([*aimed, self.prize, *(name for name in self.usual if self.has(name, model))]))

    # Standing

    def met(self, goal: ObjectiveInfo, model: str, rule: str) -> bool:
        return goal.met(self.get(goal.metric, model, rule))

    def close(self, goal: ObjectiveInfo, model: str, rule: str) -> bool:
        return goal.close(self.get(goal.metric, model, rule))

    def missed(self, model: str, rule: str) -> list[ObjectiveInfo]:
        return [goal for goal in self.about.objectives.values() if not self.met(goal, model, rule)]

    def knows_truth(self, rule: str) -> bool:
        return self.about.rules[rule].table.get("kind") == ByModel.kind and len(self.about.models) > 1

    @cached_property
    def candidates(self) -> int:
        """How many rules managers could follow, whether or not they ran."""
        return sum(not self.knows_truth(rule) for rule in self.about.rules)

    def uses_status(self, rule: str) -> bool:
        estimates = self.archive.arrays["estimated_b_ratio"][:, list(self.about.rules).index(rule), :, 0]
        return bool(np.isfinite(estimates).any())

    def collapses(self, model: str, rule: str) -> bool:
        """Whether the stock ends up collapsed in at least half of the futures."""
        gone = below(self.archive.select(self.archive.scores["final_biomass"], model, rule), COLLAPSE)
        return bool(self.archive.weights(model) @ gone.mean(axis=-1) >= 0.5 - 1e-9)

    def undefended(self, model: str = WHOLE) -> dict[str, list[str]]:
        """The objections to each fit that these results rest on. While there are any, no rule is called best."""
        return cautions.undefended(self.about, model)

    def standing(self, model: str = WHOLE) -> Standing:
        if model not in self._standings:
            ran = [rule for rule in self.about.rules if self.get(self.prize, model, rule)]
            ran.sort(key=lambda rule: steady(-self.sign(self.prize) * self.value(self.prize, model, rule)))
            misses = {rule: len(self.missed(model, rule)) for rule in ran if not self.knows_truth(rule)}
            self._standings[model] = Standing(
                passing=[rule for rule, count in misses.items() if not count],
                missing=sorted((rule for rule, count in misses.items() if count), key=misses.__getitem__),
                benchmarks=[rule for rule in ran if rule not in misses],
                failed=[rule for rule in self.about.rules if not self.get(self.prize, model, rule)],
            )
        return self._standings[model]

    @cached_property
    def marks(self) -> dict[str, Mark]:
        """In the study's order, so that a rule keeps its colour when results change. Of many, the leaders have one."""
        leaders = set(self.standing().order[:MOST_MARKS])
        return {rule: mark(n) for n, rule in enumerate(rule for rule in self.about.rules if rule in leaders)}

    def mark(self, rule: str) -> Mark:
        return self.marks.get(rule, OTHER)

    def marked(self, model: str = WHOLE) -> list[str]:
        """The rules that have a mark, in their order on a model."""
        return [rule for rule in self.standing(model).order if rule in self.marks]

    def drawn(self, model: str = WHOLE) -> list[str]:
        """The rules that figures show: those with a mark and with results, in the order of the summary."""
        return [rule for rule in self.marked() if not self.archive.failed(model, rule)]

    # Wording

    def scale(self, metric: str) -> tuple[float, str]:
        """A metric's divisor and unit. All money shares one."""
        info = self.about.metrics[metric]
        if info.kind in _STOCKS:
            return 1.0, "×\N{NO-BREAK SPACE}BMSY"
        if info.unit not in self._scales:
            money = (found.value for key, found in self._estimates.items() if key[0] == "npv")
            self._scales[info.unit] = comparison.scale_and_unit(self.about, info, list(money))
        return self._scales[info.unit]

    def is_share(self, metric: str) -> bool:
        info = self.about.metrics[metric]
        return info.unit == "probability" or info.kind == "catch_variation"

    def factor(self, metric: str) -> float:
        """From a metric's value to the number that is shown."""
        return 100 if self.is_share(metric) else 1 / self.scale(metric)[0]

    def _most_places(self, metric: str, model: str) -> tuple[int, int]:
        """The decimal places that all of a column's errors support, and the most that a reader has any use for."""
        if (metric, model) not in self._places:
            found = [e for rule in self.about.rules if (e := self.get(metric, model, rule)) and math.isfinite(e.value)]
            factor, info = self.factor(metric), self.about.metrics[metric]
            largest = max((abs(each.value) * factor for each in found), default=0)
            most = {"ratio": 2, "years": 0}.get(info.unit, min(significant(largest, 4), 6))
            most = 1 if self.is_share(metric) else most
            if info.kind == "npv" and metric != "npv" and self.has("npv", model):
                most = min(most, max(self._most_places("npv", model)[0], 0))
            # Amounts are read against one another, and their paired differences support a little more.
            fine = factor if self.is_share(metric) else factor / 2
            self._places[metric, model] = min([most, *(supported(each.se * fine) for each in found)]), most
        return self._places[metric, model]

    def places(self, metric: str, model: str, rule: str) -> int:
        """The decimal places that a figure's error supports."""
        found, share, factor = self.get(metric, model, rule), self.is_share(metric), self.factor(metric)
        assert found is not None
        value, (places, most) = found.value * factor, self._most_places(metric, model)
        # A small figure among large ones may keep more of its digits.
        places = max(places, min(supported(found.se * factor) - 1, significant(value, 2 if share else 3), most))
        aims = [aim * factor for goal in self.goals(metric) for aim in goal.aims]
        if self.about.metrics[metric].unit == "probability":
            if min(value, 100 - value) < 1e-9:
                return 0
            places, aims = max(places, 0), [*aims, 0, 100]  # A small chance must not read as none.
        return places_beside(value, places, aims)

    def figure(self, metric: str, model: str, rule: str) -> str:
        """Rounded to what its error supports, without its unit."""
        found, share, info = self.get(metric, model, rule), self.is_share(metric), self.about.metrics[metric]
        if found is None or not math.isfinite(found.value):
            return comparison.shown(found, info)
        aims = [aim for goal in self.goals(metric) for aim in goal.aims]
        if info.unit == "ratio" and not share and 0 < found.value < 0.005 < min(aims, default=1) / 2:
            return "< 0.01"
        return fixed(found.value * self.factor(metric), self.places(metric, model, rule)) + "%" * share

    def to_places(self, metric: str, value: float, places: int, *, gap: bool = False) -> str:
        """With its unit. A gap between two shares is in percentage points."""
        sign = (" percentage points" if gap else "%") * self.is_share(metric)
        return f"{fixed(value * self.factor(metric), places)}{sign} {self.scale(metric)[1]}".strip()

    def error(self, metric: str, se: float) -> str:
        size = se * self.factor(metric)
        return f"± {rounded(size, size / 1.95, 2)}{'%' * self.is_share(metric)}" if size > 1e-7 else ""

    def said(self, metric: str, model: str, rule: str) -> str:
        """A figure with its unit, for a sentence."""
        text = f"{self.figure(metric, model, rule)} {self.scale(metric)[1]}"
        return text.strip().replace(" ×", "\N{NO-BREAK SPACE}×")

    def loosely(self, metric: str, value: float, se: float = 0.0, digits: int = 3) -> str:
        """Any value of a metric, such as a difference, with its unit."""
        if not math.isfinite(value):
            return "n/a"
        text = rounded(value * self.factor(metric), se * self.factor(metric), digits)
        return f"{text}{'%' * self.is_share(metric)} {self.scale(metric)[1]}".strip()

    def amount(self, metric: str, value: float) -> str:
        """A value that was laid down, such as an aim, in full."""
        scale, unit = self.scale(metric)
        text = f"{number(100 * value, 9)}%" if self.is_share(metric) else number(value / scale, 9)
        return f"{text.replace('-', '−')} {unit}".strip()

    def demand(self, goal: ObjectiveInfo) -> str:
        limits = (("at least", goal.at_least), ("at most", goal.at_most))
        return " and ".join(f"{words} {self.amount(goal.metric, x)}" for words, x in limits if x is not None)

    def name(self, metric: str) -> str:
        info = self.about.metrics[metric]
        if info.kind in RISKS:
            risk = f"Risk of being below {headings.limit_in_brief(self.about, info)}"
            return f"{risk} {RISKS[info.kind]}" if info.window[0] < info.window[1] else risk
        for part, labels in (("gear", self.labels.gears), ("nation", self.labels.nations)):
            if info.kind == "npv" and part in info.options:
                return f"{Npv.label}: {labels[info.options[part]]}"
        return _STOCKS.get(info.kind, readable(info.label))

    def span(self, metric: str) -> str:
        """Return the years that a metric scores, dated as they are in the plots."""
        return headings.years_scored(self.about, self.about.metrics[metric])

    def qualifier(self, metric: str) -> str:
        """What sets a metric apart from its plain form: its years and its options."""
        info = self.about.metrics[metric]
        if info.kind in RECOVERIES and "relative_to" in info.options:
            options = [f"target {self.level(metric).words}"]
        else:
            shown = {} if info.kind in ("npv", *RISKS) else info.options
            options = [readable(f"{k} {v:.10g}" if isinstance(v, float) else f"{k} {v}") for k, v in shown.items()]
        years = [self.span(metric)] if headings.has_window(self.about, info) else []
        return ", ".join(years + options)

    def label(self, metric: str) -> str:
        return f"{self.name(metric)} ({extra})" if (extra := self.qualifier(metric)) else self.name(metric)

    def phrase(self, metric: str) -> str:
        """The name in the middle of a sentence, qualified only where two objectives share it."""
        aimed = {goal.metric for goal in self.about.objectives.values()}
        twin = any(other != metric and self.name(other) == self.name(metric) for other in (*aimed, self.reward))
        label = self.label(metric) if twin and metric != self.reward else self.name(metric)
        return label[0].lower() + label[1:] if label[1:2].islower() else label

    @property
    def gear_mix(self) -> str:
        """Words to follow a mention of MSY. Gears take fish of different ages, so each mix has an MSY of its own."""
        has_several = any(len(info.gears) > 1 for info in self.about.models.values())
        return " with the base year's mix of gears" if has_several else ""

    def where(self, model: str) -> str:
        if len(self.about.models) == 1:
            return ""
        if model == WHOLE:
            model = next((name for name, info in self.about.models.items() if info.weight == 1), WHOLE)
        return (
            "weighted over the models"
            if model == WHOLE
            else f"if the model {self.labels.models.named([model])} is true"
        )
