"""The numbers from which a browser can recompute a study's figures exactly under other weights.

A weighted mean needs each model's mean. Its Monte Carlo error, and that of a gap between two rules, need only the
sums of products of the replicates' deviations, which a triangular factor holds whatever the number of replicates. A
quantile needs the replicates themselves. Each is embedded while there is room, and the page greys out the rest.
"""

import base64
import zlib
from collections.abc import Iterable, Iterator

import numpy as np

from mse._base.arrays import Array
from mse._base.settings import Table
from mse.evaluation.study import WHOLE
from mse.report.evidence import Evidence

ROOM = 750_000
"""The bytes that the page may spend on arrays, after compression."""
MOST_VALUES = 2_000_000
"""The most values in one array, so that a phone can still go through it while a slider moves."""
_MOST_PRODUCTS = 2e9
"""The most multiplications that are spent on factoring one metric."""
_BYTES_PER_SQUARE_ENTRY = 4
"""Only a triangle of a square matrix takes room, so it needs half of a float's eight bytes for each entry."""


class ArrayStore:
    """Compressed arrays, each known by its position. Arrays that are equal are kept once."""

    def __init__(self) -> None:
        self.arrays: list[Table] = []
        self.room = ROOM

    def add(self, parts: Iterable[Array], *, most_bytes: float | None = None, small: bool = False) -> int | None:
        """Join parts into one array, and return its position, or None if it does not fit.

        By default it may take all the room that is left. `small` values are 0 or 1, and take a byte each.
        """
        if most_bytes is None:
            most_bytes = self.room
        most_values = MOST_VALUES if most_bytes < np.inf else np.inf
        dtype = "u1" if small else "<f8"
        compressor = zlib.compressobj()
        packed = b""
        count = 0
        for part in parts:
            packed += compressor.compress(np.ascontiguousarray(part, dtype).tobytes())
            count += part.size
            if len(packed) > most_bytes or count > most_values:
                return None
        packed += compressor.flush()
        if len(packed) > most_bytes:
            return None
        entry = {"small": small, "bytes": base64.b64encode(packed).decode()}
        if entry not in self.arrays:
            self.arrays.append(entry)
            self.room -= len(packed)
        return self.arrays.index(entry)

    def add_regardless(self, values: Array) -> int | None:
        """Add an array whether or not there is room, and return its position."""
        return self.add([values], most_bytes=np.inf)


class MetricArrays:
    """Adds one metric's arrays to a store. A method returns the array's position, or None if it was left out.

    Arrays run over rules, then models, then the years of a worst year, and then replicates.
    """

    def __init__(self, evidence: Evidence, metric: str, store: ArrayStore) -> None:
        self.evidence = evidence
        self.about = evidence.about
        self.metric = metric
        self.store = store
        self.info = evidence.about.metrics[metric]
        self.is_by_year = self.info.statistic == "worst_year"
        first_year, last_year = self.info.window
        self.years = last_year - first_year + 1 if self.is_by_year else 1

    def add_whole(self) -> int | None:
        """Add each rule's value, error and interval under the study's own weights. These are never left out."""
        rows = np.full((len(self.about.rules), 4), np.nan)
        for position, rule in enumerate(self.about.rules):
            if estimate := self.evidence.estimates.get(self.metric, WHOLE, rule):
                rows[position] = [estimate.value, estimate.se, estimate.low, estimate.high]
        return self.store.add_regardless(rows)

    def add_gaps(self) -> int | None:
        """Add the standard error of the gap between each pair of rules under the study's own weights."""
        rules = self.about.rules
        replicates = self.about.replicates
        if self.about.deterministic or replicates < 2 or _BYTES_PER_SQUARE_ENTRY * len(rules) ** 2 > self.store.room:
            return None
        if len(rules) == 1:
            return self.store.add([np.empty(0)])

        from scipy.spatial.distance import pdist

        influences = np.full((len(rules), replicates), np.nan)
        for position, rule in enumerate(rules):
            if estimate := self.evidence.archive.estimate(self.metric, WHOLE, rule):
                influences[position] = estimate.influence
        # The error of a paired difference is the distance between the two rules' influences, over sqrt(n (n - 1)).
        return self.store.add([pdist(influences) / np.sqrt(replicates * (replicates - 1))])

    def add_by_model(self) -> int | None:
        """Add each rule's value on each model."""
        estimates = self.evidence.estimates
        return self.store.add(
            np.array([estimates.value(self.metric, model, rule) for model in self.about.models])
            for rule in self.about.rules
        )

    def add_yearly(self) -> int | None:
        """Add each year's chance on each model, if the metric is the chance in the worst year."""
        if not self.is_by_year:
            return None
        return self.store.add(values.mean(axis=-1) for values in self._scores())

    def add_replicates(self, most_bytes: float | None = None) -> int | None:
        """Add the score of every replicate."""
        if len(self.about.rules) * len(self.about.models) * self.years * self.about.replicates > MOST_VALUES:
            return None
        scores = (np.nan_to_num(values) if self.is_by_year else values for values in self._scores())
        return self.store.add(scores, most_bytes=most_bytes, small=self.is_by_year)

    def add_spread(self) -> Table | None:
        """Add what gives the errors under other weights, and return its form, the width of its rows, and its position.

        That is the replicates, or one factor for all the rules if it is smaller. If neither fits, it is a factor for
        each rule on its own, which gives no errors for gaps. A quantile can use only the replicates.
        """
        is_quantile = self.info.statistic == "quantile"
        if self.about.deterministic and not is_quantile:
            return None
        replicates = self.about.replicates
        rows_per_rule = len(self.about.models) * self.years
        all_rows = len(self.about.rules) * rows_per_rule

        most_bytes = self.store.room
        if not is_quantile and all_rows < replicates:
            most_bytes = min(most_bytes, _BYTES_PER_SQUARE_ENTRY * all_rows**2)
        position = self.add_replicates(most_bytes)
        if position is not None:
            return {"form": "replicates", "width": replicates, "array": position}
        if is_quantile:
            return None

        if self._can_be_factored(all_rows, width=all_rows):
            deviations = np.vstack([_deviations(values) for values in self._scores()])
            position = self.store.add([_factor(deviations)])
            if position is not None:
                return {"form": "factor", "width": all_rows, "array": position}
        if self._can_be_factored(all_rows, width=rows_per_rule):
            position = self.store.add(_factor(_deviations(values)) for values in self._scores())
            if position is not None:
                return {"form": "own factor", "width": rows_per_rule, "array": position}
        return None

    def _can_be_factored(self, rows: int, *, width: int) -> bool:
        """Return whether factors of this width would be smaller than the replicates, fit, and be quick to find."""
        replicates = self.about.replicates
        entries = rows * width
        fits = _BYTES_PER_SQUARE_ENTRY * entries < self.store.room
        return width < replicates and fits and entries * replicates < _MOST_PRODUCTS

    def _scores(self) -> Iterator[Array]:
        """Yield each rule's scores, as (models times years, replicates)."""
        archive = self.evidence.archive
        for rule in self.about.rules:
            by_model = [archive.select(archive.scores[self.metric], model, rule) for model in self.about.models]
            yield np.reshape(by_model, (-1, self.about.replicates))


def _deviations(values: Array) -> Array:
    """Return each row less its mean. A row that is not all finite becomes zeros, so as not to spoil the others."""
    values = np.where(np.isfinite(values).all(axis=-1, keepdims=True), values, 0.0)
    return values - values.mean(axis=-1, keepdims=True)


def _factor(deviations: Array) -> Array:
    """Return a triangular matrix whose rows have the same sums of products as these, by a QR decomposition."""
    return np.asarray(np.linalg.qr(deviations.T, mode="r")).T
