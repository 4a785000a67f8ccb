"""A metric's values as text, rounded to what their errors support. `live/wording.js` does the same.

A *figure* here is a number as it is shown, and not a plot. A *share* is a metric that is shown as a percentage. A
standard error *supports* the decimal places down to that of its own first digit. Negative places round to tens,
hundreds and so on. A *threshold* is a bound that an objective sets on a metric.
"""

import math
from typing import NamedTuple

from mse._base.numbers import fixed, number, places_beside, rounded, significant, supported
from mse.evaluation.results import comparison
from mse.evaluation.results.archive import About, ObjectiveInfo
from mse.report.evidence.estimates import Estimates
from mse.report.evidence.key_metrics import KeyMetrics
from mse.report.evidence.metric_names import STOCK_LEVELS

_NO_BREAK = "\N{NO-BREAK SPACE}"
_TINY_RATIO = 0.005
"""A ratio under this would round to 0.00, and is shown as "< 0.01"."""


class Scale(NamedTuple):
    """The unit in which a metric is shown, and the number by which its values are divided to be in that unit."""

    divisor: float
    unit: str


class _ColumnPlaces(NamedTuple):
    """The decimal places of one metric's figures, over all the rules on a model."""

    common: int
    """Those that every figure's error supports."""
    most: int
    """The most that a reader has any use for."""


class Wording:
    """Writes the values of a study's metrics for a reader."""

    def __init__(self, about: About, estimates: Estimates, metrics: KeyMetrics) -> None:
        self._about = about
        self._estimates = estimates
        self._metrics = metrics
        self._scales: dict[str, Scale] = {}
        self._columns: dict[tuple[str, str], _ColumnPlaces] = {}

    def scale(self, metric: str) -> Scale:
        """Return the unit in which a metric is shown, and the number that its values are divided by for that unit.

        Only money is ever divided. Every metric of money is in millions if the study's NPVs are large, and otherwise
        none is, so that all can be compared. That is why the NPVs are passed whatever the metric.
        """
        info = self._about.metrics[metric]
        if info.kind in STOCK_LEVELS:
            return Scale(1.0, f"×{_NO_BREAK}BMSY")
        if info.unit not in self._scales:
            divisor, unit = comparison.scale_and_unit(self._about, info, self._estimates.all_values("npv"))
            self._scales[info.unit] = Scale(divisor, unit)
        return self._scales[info.unit]

    def is_share(self, metric: str) -> bool:
        """Return whether a metric is shown as a percentage."""
        info = self._about.metrics[metric]
        return info.unit == "probability" or info.kind == "catch_variation"

    def factor(self, metric: str) -> float:
        """Return the factor that turns a metric's value into the number that is shown."""
        return 100 if self.is_share(metric) else 1 / self.scale(metric).divisor

    def places(self, metric: str, model: str, rule: str) -> int:
        """Return the decimal places to which a rule's figure is shown. The rule must have one.

        They are at least those that its column shares. More are added where rounding would hide which side of a
        threshold the value is on.
        """
        estimate = self._estimates.get(metric, model, rule)
        assert estimate is not None
        factor = self.factor(metric)
        value = estimate.value * factor
        column = self._column_places(metric, model)
        # A small figure among large ones may keep more of its digits.
        digits = 2 if self.is_share(metric) else 3
        own_places = min(supported(estimate.se * factor) - 1, significant(value, digits), column.most)
        places = max(column.common, own_places)
        thresholds = [threshold * factor for threshold in self._metrics.thresholds(metric)]
        if self._about.metrics[metric].unit != "probability":
            return places_beside(value, places, thresholds)
        # A probability of just 0% or 100% needs no decimals.
        if min(value, 100 - value) < 1e-9:
            return 0
        # A small chance must not read as none, nor a large one as a certainty.
        return places_beside(value, max(places, 0), [*thresholds, 0, 100])

    def _column_places(self, metric: str, model: str) -> _ColumnPlaces:
        """Return the decimal places that a metric's figures share on a model, and the most that any may have."""
        if (metric, model) not in self._columns:
            estimates = [self._estimates.get(metric, model, rule) for rule in self._about.rules]
            finite = [estimate for estimate in estimates if estimate and math.isfinite(estimate.value)]
            factor = self.factor(metric)
            largest = max((abs(estimate.value) * factor for estimate in finite), default=0)
            most = self._most_useful_places(metric, model, largest)
            # Amounts are read against one another, and their paired differences support a little more.
            error_factor = factor if self.is_share(metric) else factor / 2
            supported_places = [supported(estimate.se * error_factor) for estimate in finite]
            self._columns[metric, model] = _ColumnPlaces(min([most, *supported_places]), most)
        return self._columns[metric, model]

    def _most_useful_places(self, metric: str, model: str, largest: float) -> int:
        """Return the most decimal places that a reader has any use for, given the largest figure that is shown."""
        info = self._about.metrics[metric]
        if self.is_share(metric):
            return 1
        if info.unit == "ratio":
            return 2
        if info.unit == "years":
            return 0
        most = min(significant(largest, 4), 6)
        if info.kind == "npv" and metric != "npv" and self._estimates.has("npv", model):
            # A part of the NPV has no more decimals than the whole.
            return min(most, max(self._column_places("npv", model).common, 0))
        return most

    def figure(self, metric: str, model: str, rule: str) -> str:
        """Return a rule's value of a metric as text for a table's cell, rounded to what its error supports.

        It has no unit, except that a share ends in %. A value that is missing or infinite is put in words, such as
        "n/a".
        """
        info = self._about.metrics[metric]
        estimate = self._estimates.get(metric, model, rule)
        if estimate is None or not math.isfinite(estimate.value):
            return comparison.shown(estimate, info)
        is_tiny_ratio = info.unit == "ratio" and not self.is_share(metric) and 0 < estimate.value < _TINY_RATIO
        # With a threshold of 0.01 or less, "< 0.01" would hide whether the objective is met.
        if is_tiny_ratio and all(threshold > 0.01 for threshold in self._metrics.thresholds(metric)):
            return "< 0.01"
        text = fixed(estimate.value * self.factor(metric), self.places(metric, model, rule))
        return text + self._percent_sign(metric)

    def figure_with_unit(self, metric: str, model: str, rule: str) -> str:
        """Return a rule's figure with its unit, for a sentence."""
        text = self._with_unit(metric, self.figure(metric, model, rule))
        return text.replace(" ×", f"{_NO_BREAK}×")

    def to_places(self, metric: str, value: float, places: int, *, gap: bool = False) -> str:
        """Return any value to so many decimal places, with its unit. A gap between shares is in percentage points."""
        text = fixed(value * self.factor(metric), places)
        if self.is_share(metric):
            text += " percentage points" if gap else "%"
        return self._with_unit(metric, text)

    def to_digits(self, metric: str, value: float, se: float = 0.0, digits: int = 3) -> str:
        """Return any value with its unit, to the significant digits that its error supports, and at most `digits`."""
        if not math.isfinite(value):
            return "n/a"
        factor = self.factor(metric)
        text = rounded(value * factor, se * factor, digits)
        return self._with_unit(metric, text + self._percent_sign(metric))

    def in_full(self, metric: str, value: float) -> str:
        """Return a value that was laid down, such as a threshold, with all its digits and its unit."""
        shown = 100 * value if self.is_share(metric) else value / self.scale(metric).divisor
        text = number(shown, 9) + self._percent_sign(metric)
        return self._with_unit(metric, text.replace("-", "−"))

    def error(self, metric: str, se: float) -> str:
        """Return a standard error as in "± 0.3%". It is empty if the error is only round-off, or is not known."""
        size = se * self.factor(metric)
        # Written with `not`, so that it is also true of NaN.
        if not size > 1e-7:
            return ""
        # Dividing by 1.95 gives a second digit to an error that would otherwise be shown as a bare 1.
        return f"± {rounded(size, size / 1.95, 2)}{self._percent_sign(metric)}"

    def demand(self, objective: ObjectiveInfo) -> str:
        """Return what an objective asks for, as in "at least 60%"."""
        parts = []
        if objective.at_least is not None:
            parts.append(f"at least {self.in_full(objective.metric, objective.at_least)}")
        if objective.at_most is not None:
            parts.append(f"at most {self.in_full(objective.metric, objective.at_most)}")
        return " and ".join(parts)

    def _percent_sign(self, metric: str) -> str:
        return "%" if self.is_share(metric) else ""

    def _with_unit(self, metric: str, text: str) -> str:
        return f"{text} {self.scale(metric).unit}".strip()
