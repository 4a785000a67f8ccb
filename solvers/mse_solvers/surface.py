"""Local quadratics through simulated points, and evenly spread points to fit them to."""

import warnings

import numpy as np

from mse_solvers.types import Array


def spread_out(size: int, count: int, skip: int = 0) -> Array:
    """Points in the unit cube, as columns. Any run of this Kronecker sequence covers the cube evenly."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (size + 1))
    return (0.5 + np.outer(ratio ** -np.arange(1.0, size + 1), np.arange(skip, skip + count))) % 1


class Surface:
    """An objective, and margins that must be at least 0, about a centre at the origin of a box of half-width 1."""

    def __init__(self, offsets: Array, values: Array, centre: int) -> None:
        size = len(offsets)
        self._pairs = np.triu_indices(size)
        distance = np.linalg.norm(offsets, axis=0) / np.sqrt(size)
        usable = np.flatnonzero(~np.isnan(values).any(axis=0))
        near = usable[np.argsort(distance[usable], kind="stable")[: 3 * (size + len(self._pairs[0])) + 4]]
        weights = 1 / (0.3 + distance[near]) ** 3
        terms = self._terms(offsets[:, near]).T * weights[:, None]
        rises = (values[:, near] - values[:, [centre]]).T * weights[:, None]
        # A slight ridge keeps the fit flat in directions that no point has explored.
        ridge = np.diag(np.repeat([1e-4, 1e-2], [size, len(self._pairs[0])]))
        padded = np.vstack([rises, np.zeros((len(ridge), len(values)))])
        fitted = np.linalg.lstsq(np.vstack([terms, ridge]), padded, rcond=None)[0]
        scale = np.linalg.norm(fitted, axis=0) + 1e-9 * np.abs(values[:, centre]) + 1e-100
        self._fitted, self._level = (fitted / scale).T, values[:, centre] / scale
        self._error = np.linalg.norm(terms @ fitted - rises, axis=0) / np.linalg.norm(weights) / scale

    def peak(self, low: Array, high: Array, caution: float = 0.0) -> Array:
        """The best step within the bounds. `caution` keeps so many errors of the fit clear of each limit."""
        from scipy.optimize import minimize

        level = np.minimum(self._level - caution * (self._error + 0.01) - 1e-7, 1e3)[1:]
        level = np.maximum(level, -10)

        # The last variable is a slack at a high price, so that there is an answer when the limits cannot be met.
        def cost(x: Array) -> tuple[float, Array]:
            return 30 * x[-1] - self._fitted[0] @ self._terms(x[:-1]), np.append(-self._slopes(x[:-1])[0], 30)

        limits = {
            "type": "ineq",
            "fun": lambda x: level + self._fitted[1:] @ self._terms(x[:-1]) + x[-1],
            "jac": lambda x: np.column_stack([self._slopes(x[:-1])[1:], np.ones(len(level))]),
        }
        start, bounds = np.append(0 * low, -level.min(initial=0)), [*zip(low, high, strict=True), (0, None)]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = minimize(
                cost, start, jac=True, method="SLSQP", bounds=bounds, constraints=[limits] * bool(level.size), tol=1e-9
            )
        return np.clip(np.nan_to_num(found.x[:-1]), low, high)

    def _terms(self, x: Array) -> Array:
        return np.concatenate([x, x[self._pairs[0]] * x[self._pairs[1]]])

    def _slopes(self, x: Array) -> Array:
        unit, (first, second) = np.eye(len(x)), self._pairs
        return self._fitted @ np.vstack([unit, unit[first] * x[second, None] + unit[second] * x[first, None]])
