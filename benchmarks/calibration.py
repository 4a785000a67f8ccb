"""How far a study from `mse init` can be trusted: `python benchmarks/calibration.py [STOCKS]`.

Each simulated stock gets the models and weights that `mse init` would write. Its stated risk is the chance, over
those, of falling under 0.4 BMSY within 20 years of a constant TAC. Its true risk is that chance in the stock itself,
at the TAC whose stated risk is 5%. A refused stock counts as a miss of both intervals, and as one with no TAC.
"""

import sys
import time
from dataclasses import dataclass

import numpy as np
from _stocks import K, Stock, sound, year

from mse._base.errors import InputError, RunError
from mse.fitting.options import FitOptions
from mse.fitting.production.likelihood import template
from mse.fitting.rivals import hypotheses
from mse.models.production.trajectory import fished_year

YEARS, LIMIT, STATED, DRAWS = 20, 0.4, 0.05, 1000


@dataclass(frozen=True)
class Score:
    refused: bool = True
    holds_msy: bool = False
    holds_status: bool = False
    true_risk: float = np.nan
    """NaN where no catch is safe enough."""


def quantiles(values: np.ndarray, weights: np.ndarray, shares: list[float]) -> np.ndarray:
    order = np.argsort(values)
    return values[order][np.searchsorted(np.cumsum(weights[order]) / weights.sum(), shares)]


def safe_tacs(shape: str, draws: dict[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """For each draw and its future, the largest constant TAC that keeps the stock above the limit."""
    model, sd = template(shape, "annual").with_values(r=draws["r"]).model, draws["process_sd"]
    noise = np.exp(sd * rng.standard_normal((YEARS, DRAWS)) - sd**2 / 2)
    low, high = np.zeros(DRAWS), 3 * draws["msy"] + draws["biomass"] / YEARS
    for _ in range(11):
        tac, depletion, lowest = (low + high) / 2, draws["depletion"], np.inf
        for luck in noise:
            depletion = fished_year(model, depletion, tac / draws["k"])[0] * luck
            lowest = np.minimum(lowest, depletion)
        safe = lowest * draws["k"] >= LIMIT * draws["b_msy"]
        low, high = np.where(safe, tac, low), np.where(safe, high, tac)
    return low


def true_risk(stock: Stock, tac: float, rng: np.random.Generator) -> float:
    biomass, lowest = stock.biomass, np.inf
    for normal in rng.standard_normal((YEARS, 2000)):
        lowest = np.minimum(lowest, biomass := year(biomass, stock.r, tac, stock.process_sd, normal))
    return float((lowest < LIMIT * K / 2).mean())


def score(stock: Stock, seed: int) -> Score:
    try:
        found, rng = hypotheses(stock.data, FitOptions(method="state-space")), np.random.default_rng([3, seed])
    except (InputError, RunError):
        return Score()
    samples = [fit.sample(DRAWS, 1) for fit in found.fits.values()]
    weights = np.repeat(list(found.weights.values()), DRAWS)

    def holds(name: str) -> bool:
        low, high = quantiles(np.hstack([draws[name] for draws in samples]), weights, [0.05, 0.95])
        return low <= getattr(stock, name) <= high

    tacs = [safe_tacs(fit.options.model, draws, rng) for fit, draws in zip(found.fits.values(), samples, strict=True)]
    [tac] = quantiles(np.hstack(tacs), weights, [STATED])
    return Score(False, holds("msy"), holds("b_ratio"), true_risk(stock, tac, rng) if tac else np.nan)


def percent(values: list[float] | np.ndarray) -> str:
    return f"{np.mean(values):.1%} ({100 * np.std(values, ddof=1) / np.sqrt(len(values)):.1f})"


def row(start: str, process_sd: float, scores: list[Score]) -> str:
    risks = np.array([each.true_risk for each in scores])
    holds = [[each.holds_msy for each in scores], [each.holds_status for each in scores]]
    cells = [*map(percent, [*holds, risks[np.isfinite(risks)], np.isfinite(risks)]), sum(s.refused for s in scores)]
    return f"| {start} | {process_sd} | {' | '.join(map(str, cells))} |"


def main(count: int) -> None:
    print(f"{count} stocks a row, with standard errors in brackets.\n")
    holds = "90% interval holds MSY | Holds B/BMSY"
    print(f"| Start | True process sd | {holds} | True risk at a stated 5% | Get a TAC | Refused |")
    print("|---|---|---|---|---|---|---|")
    again = []
    for process_sd in (0.1, 0.18):
        scores = [score(sound(number, process_sd), number) for number in range(count)]
        print(row("Unfished", process_sd, scores), flush=True)
        scores[::3] = [score(sound(number, process_sd, fished_before=True), number) for number in range(0, count, 3)]
        again.append(row("A third fished before", process_sd, scores))
    print(*again, f"\n{time.process_time():.0f} CPU seconds.", sep="\n")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 250)
