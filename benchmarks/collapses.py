"""What becomes of collapsed stocks, and of sound ones, by either method: `python benchmarks/collapses.py [N]`."""

import sys
from collections import Counter

import numpy as np
from _stocks import Stock, collapsed, sound

from mse._base.errors import InputError, RunError
from mse.fitting import Fit
from mse.fitting.options import FitOptions
from mse.fitting.rivals import hypotheses

OUTCOMES = "Refused", "Shown under 0.5 BMSY", "From 0.5 to 1 BMSY", "Over BMSY"


def by_init(stock: Stock) -> float | None:
    found = hypotheses(stock.data, FitOptions(method="state-space"))
    return np.exp(sum(weight * np.log(found.fits[name].status["b_ratio"]) for name, weight in found.weights.items()))


def by_default_fit(stock: Stock) -> float | None:
    fit = Fit(stock.data, FitOptions())
    return None if fit.objections else fit.status["b_ratio"]


def outcome(method, stock: Stock) -> str:
    try:
        b_ratio = method(stock)
    except (InputError, RunError):
        b_ratio = None
    return OUTCOMES[0 if b_ratio is None else 1 + (b_ratio >= 0.5) + (b_ratio >= 1)]


def main(count: int) -> None:
    kinds = {
        "Collapsed": collapsed,
        "Sound, with a late survey": lambda n: sound(n, (0.1, 0.18)[n // 2 % 2], late_survey=True),
    }
    print(f"| {count} stocks | Fit | {' | '.join(OUTCOMES)} |\n|---|---|---|---|---|---|")
    for kind, make in kinds.items():
        for name, method in (
            ("The truth", lambda stock: stock.b_ratio),
            ("`mse init`", by_init),
            ("Observation error", by_default_fit),
        ):
            found = Counter(outcome(method, make(number)) for number in range(count))
            print(f"| {kind} | {name} | {' | '.join(str(found[each]) for each in OUTCOMES)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 48)
