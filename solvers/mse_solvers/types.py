"""The values that pass between the solvers and their libraries."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]
Term = Any
"""A number or a Pyomo expression, or an array of either."""
Symbolic = Any
"""One of CasADi's matrices, which its own functions take and give in several classes."""
