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
"""In bytes after compression."""
MOST_VALUES = 2_000_000
"""Of one array, so that a phone can still go through it while a slider moves."""
_MOST_PRODUCTS = 2e9


class Store:
    """Compressed arrays, each known by its position."""

    def __init__(self) -> None:
        self.arrays: list[Table] = []
        self.room = ROOM

    def add(self, parts: Iterable[Array], *, most: float | None = None, small: bool = False) -> int | None:
        """None if they do not fit, by default in the room that is left. `small` values are 0 or 1."""
        packer, packed, count = zlib.compressobj(), b"", 0
        most = self.room if most is None else most
        for part in parts:
            packed += packer.compress(np.ascontiguousarray(part, "u1" if small else "<f8").tobytes())
            count += part.size
            if len(packed) > most or (count > MOST_VALUES and most < np.inf):
                return None
        if len(packed := packed + packer.flush()) > most:
            return None
        entry = {"small": small, "bytes": base64.b64encode(packed).decode()}
        if entry not in self.arrays:
            self.arrays.append(entry)
            self.room -= len(packed)
        return self.arrays.index(entry)


class Statistics:
    """Of one metric. Arrays run over rules, then models, then the years of a worst year, and then replicates."""

    def __init__(self, evidence: Evidence, metric: str, store: Store) -> None:
        self.evidence, self.metric, self.store = evidence, metric, store
        self.about, self.info = evidence.about, evidence.about.metrics[metric]
        self.by_year = self.info.statistic == "worst_year"
        self.years = self.info.window[1] - self.info.window[0] + 1 if self.by_year else 1

    def whole(self) -> int | None:
        """The value, error and interval under the study's own weights. They are always embedded."""
        found = (self.evidence.get(self.metric, WHOLE, rule) for rule in self.about.rules)
        rows = [(each.value, each.se, each.low, each.high) if each else (np.nan,) * 4 for each in found]
        return self.store.add([np.array(rows)], most=np.inf)

    def gaps(self) -> int | None:
        """The error of the gap between each pair of rules under the study's own weights."""
        from scipy.spatial.distance import pdist

        rules, size = self.about.rules, self.about.replicates
        if self.about.deterministic or size < 2 or 4 * len(rules) ** 2 > self.store.room:
            return None
        found = (self.evidence.archive.estimate(self.metric, WHOLE, rule) for rule in rules)
        influences = np.array([each.influence if each else np.full(size, np.nan) for each in found])
        return self.store.add([pdist(influences) / np.sqrt(size * (size - 1))])

    def by_model(self) -> int | None:
        value, models = self.evidence.value, self.about.models
        return self.store.add(np.array([value(self.metric, m, rule) for m in models]) for rule in self.about.rules)

    def yearly(self) -> int | None:
        return self.store.add(values.mean(axis=-1) for values in self._scores()) if self.by_year else None

    def replicates(self, most: float | None = None) -> int | None:
        if len(self.about.rules) * len(self.about.models) * self.years * self.about.replicates > MOST_VALUES:
            return None
        scores = (np.nan_to_num(values) if self.by_year else values for values in self._scores())
        return self.store.add(scores, most=most, small=self.by_year)

    def spread(self) -> Table | None:
        """The replicates or a factor, whichever is smaller. Failing both, a factor for each rule on its own."""
        size, rules = self.about.replicates, len(self.about.rules)
        each, room = len(self.about.models) * self.years, self.store.room
        quantile = self.info.statistic == "quantile"
        if self.about.deterministic and not quantile:
            return None
        smaller = room if quantile or size <= rules * each else min(room, 4 * (rules * each) ** 2)
        if (found := self.replicates(smaller)) is not None:
            return {"form": "replicates", "width": size, "array": found}
        for form, rows in () if quantile else (("factor", rules * each), ("own factor", each)):
            if rows < size and 4 * rows * rules * each < room and rows * rules * each * size < _MOST_PRODUCTS:
                parts = map(_deviations, self._scores())
                factors = map(_factor, [np.vstack(list(parts))] if form == "factor" else parts)
                if (found := self.store.add(factors)) is not None:
                    return {"form": form, "width": rows, "array": found}
        return None

    def _scores(self) -> Iterator[Array]:
        """Rule by rule, as (models and years, replicates)."""
        archive = self.evidence.archive
        for rule in self.about.rules:
            each = [archive.select(archive.scores[self.metric], model, rule) for model in self.about.models]
            yield np.reshape(each, (-1, self.about.replicates))


def _deviations(values: Array) -> Array:
    """A row that is not all finite has no error to give, and must not spoil the others."""
    values = np.where(np.isfinite(values).all(axis=-1, keepdims=True), values, 0.0)
    return values - values.mean(axis=-1, keepdims=True)


def _factor(deviations: Array) -> Array:
    """A square matrix whose rows have the same sums of products as these."""
    return np.asarray(np.linalg.qr(deviations.T, mode="r")).T
