"""Local quadratics through simulated points, and evenly spread points to fit them to.

The quadratics pass through the centre exactly, and are fitted to the nearest other points by weighted least squares.

Row 0 of the values is the objective. Each later row is a limit's *slack*, which is at least 0 where that is met.
"""

import warnings

import numpy as np

from mse_solvers.types import Array

_LINEAR_RIDGE = 1e-4
_QUADRATIC_RIDGE = 1e-2
"""A slight ridge keeps the fit flat in directions that no point has explored. It favours a plane over a curve."""
_NEAR = 0.3
"""Added to each distance, in radii, so that a point very near the centre does not outweigh all the others."""
_RELAXATION_PRICE = 30
"""The price of a missed limit, which is high beside an objective that changes by about 1 across the box."""
_LEAST_ERROR = 0.01
"""It is added to the error of each fit, since a fit to few points can seem exact."""
_SLACK_RANGE = (-10, 1e3)
"""A slack at the centre is held in this range. Beyond it, no step in the box could change whether it is met."""


def spread_out(dimensions: int, count: int, skip: int = 0) -> Array:
    """Return `count` points that cover the unit cube evenly, as columns, after the first `skip` of their sequence.

    This is a Kronecker sequence, whose steps are the inverse powers of the root of x^(dimensions + 1) = x + 1. In one
    dimension that is the golden ratio.
    """
    root = 2.0
    # Find the root by fixed-point iteration.
    for _ in range(40):
        root = (1 + root) ** (1 / (dimensions + 1))
    steps = root ** -np.arange(1.0, dimensions + 1)
    return (0.5 + np.outer(steps, np.arange(skip, skip + count))) % 1


class Surface:
    """Quadratics for an objective and for slacks that must be at least 0, in a box of half-width 1 about a centre.

    `offsets` are the points' distances from the centre, as (dimensions, points). `values` are the objective and then
    the slacks, as (1 + limits, points), with NaN for a point that cannot be used. `centre` is the centre's position.
    """

    def __init__(self, offsets: Array, values: Array, centre_index: int) -> None:
        """Fit each row of `values` by ridge regression, through the centre, with the nearer points weighing more.

        `offsets` are each point's coordinates less the centre's, as (dimensions, points), in units of the box's radius.
        `values` is (rows, points), and `centre_index` is the centre's column in both.
        """
        dimensions = len(offsets)
        self._pairs = np.triu_indices(dimensions)
        pair_count = len(self._pairs[0])

        distance = np.linalg.norm(offsets, axis=0) / np.sqrt(dimensions)
        usable = np.flatnonzero(~np.isnan(values).any(axis=0))
        most_points = 3 * (dimensions + pair_count) + 4  # About three for each coefficient.
        nearest = usable[np.argsort(distance[usable], kind="stable")[:most_points]]
        weights = 1 / (_NEAR + distance[nearest]) ** 3

        design = self._terms(offsets[:, nearest]).T * weights[:, None]
        rises = (values[:, nearest] - values[:, [centre_index]]).T * weights[:, None]
        # The ridge is added as further equations, each of which pulls one coefficient towards 0.
        ridge = np.diag(np.repeat([_LINEAR_RIDGE, _QUADRATIC_RIDGE], [dimensions, pair_count]))
        padded_rises = np.vstack([rises, np.zeros((len(ridge), len(values)))])
        coefficients = np.linalg.lstsq(np.vstack([design, ridge]), padded_rises, rcond=None)[0]

        # The coefficients have a column for each row of values. Each is scaled so that its row changes by about 1
        # across the box. The two small terms keep the scale above 0 where a row is constant.
        scale = np.linalg.norm(coefficients, axis=0) + 1e-9 * np.abs(values[:, centre_index]) + 1e-100
        self._coefficients = (coefficients / scale).T
        self._at_centre = values[:, centre_index] / scale
        # The weighted root mean square of each row's residuals, on the same scale.
        self._error = np.linalg.norm(design @ coefficients - rises, axis=0) / np.linalg.norm(weights) / scale

    def peak(self, low: Array, high: Array, clearance: float = 0.0) -> Array:
        """Return the best step between `low` and `high`, by the fitted quadratics.

        Each fitted slack must be at least `clearance` times the error of its fit, so a larger one is more cautious.
        """
        from scipy.optimize import minimize

        cautious_values = self._at_centre - clearance * (self._error + _LEAST_ERROR) - 1e-7
        slacks = np.clip(cautious_values[1:], *_SLACK_RANGE)

        # x is the step and then a relaxation of every limit, so that there is an answer even if they cannot be met.
        def cost_and_gradient(x: Array) -> tuple[float, Array]:
            cost = _RELAXATION_PRICE * x[-1] - self._coefficients[0] @ self._terms(x[:-1])
            return cost, np.append(-self._jacobian(x[:-1])[0], _RELAXATION_PRICE)

        def relaxed_slacks(x: Array) -> Array:
            return slacks + self._coefficients[1:] @ self._terms(x[:-1]) + x[-1]

        def relaxed_jacobian(x: Array) -> Array:
            return np.column_stack([self._jacobian(x[:-1])[1:], np.ones(len(slacks))])

        constraints = []
        if slacks.size:
            constraints.append({"type": "ineq", "fun": relaxed_slacks, "jac": relaxed_jacobian})
        start = np.append(0 * low, -slacks.min(initial=0))
        bounds = [*zip(low, high, strict=True), (0, None)]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = minimize(
                cost_and_gradient, start, jac=True, method="SLSQP", bounds=bounds, constraints=constraints, tol=1e-9
            )
        return np.clip(np.nan_to_num(found.x[:-1]), low, high)

    def _terms(self, x: Array) -> Array:
        """Return what the coefficients multiply: each variable, and then the product of each pair."""
        first, second = self._pairs
        return np.concatenate([x, x[first] * x[second]])

    def _jacobian(self, x: Array) -> Array:
        """Return the derivatives of the quadratics at a step, as (1 + limits, dimensions)."""
        identity = np.eye(len(x))
        first, second = self._pairs
        of_products = identity[first] * x[second, None] + identity[second] * x[first, None]
        return self._coefficients @ np.vstack([identity, of_products])
