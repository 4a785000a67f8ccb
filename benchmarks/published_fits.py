"""The state-space fit beside Stan's and JABBA's: `python benchmarks/published_fits.py FOLDER`.

The data are under other licences, and are not shipped. The folder must hold the South Atlantic albacore of Polacheck,
Hilborn and Punt (1993) as polacheck_albacore.csv, with the columns year, catch and index, and JABBA's swordfish
example: CatchSWO_SA.csv, cpueSWO_SA.csv and seSWO_SA.csv.
"""

import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import mse


def variance_is_inverse_gamma(shape: float, scale: float) -> Callable[[np.ndarray], np.ndarray]:
    """The log density of the standard deviation."""
    return lambda sd: stats.invgamma.logpdf(sd**2, shape, scale=scale) + np.log(2 * sd)


def cv(log_sd: float | pd.Series) -> float | pd.Series:
    return np.sqrt(np.expm1(log_sd**2))


def albacore(folder: Path, *, alike: bool) -> dict[str, tuple[float, float]]:
    """With the priors of Meyer and Millar (1999). Stan's medians are those in NOAA-FIMS/FIMS, commit eac004a.

    That model plugs in the best q where ours integrates over it, which is the same as dividing by the index's sd.
    """
    index_sd = variance_is_inverse_gamma(1.708603, 0.008613854)
    fit = mse.fit(
        folder / "polacheck_albacore.csv",
        method="state-space",
        r_prior=(np.exp(-1.38), cv(3.845**-0.5)),
        k_prior=(np.exp(5.042905), cv(3.7603664**-0.5)),
        process_sd_prior=variance_is_inverse_gamma(3.785518, 0.010223),
        index_sd_prior=lambda sd: index_sd(sd) - alike * np.log(sd),
    )
    found = fit.parameters
    return {
        "r": (found["r"], 0.2938),
        "k": (found["k"], 266.2),
        "B/k in 1989": (fit.table().b_ratio.iloc[-1] / 2, 0.3254),
        "B/k in 1990": (fit.status["depletion"], 0.2943),
        "process variance": (found["process_sd"] ** 2, 0.00266),
        "index variance": (found["index_sd"] ** 2, 0.0108),
    }


def swordfish(folder: Path, *, alike: bool) -> dict[str, tuple[float, float]]:
    """With the settings of scenario 3 in jabbamodel/JABBA, commit 8f63c09, whose medians these are.

    JABBA's prior is flat on each q, and ours on its log. An index's level is q times k, so JABBA's divides the density
    of k by k once for each index.
    """
    catch, index, se = (pd.read_csv(folder / f"{name}SWO_SA.csv", index_col=0) for name in ("Catch", "cpue", "se"))
    names = index.columns.drop("BRA_LL1")
    data = mse.StockData(
        years=catch.index,
        catch=catch.iloc[:, 0],
        indices={name: index[name] for name in names},
        index_cvs={name: cv(np.hypot(se[name].fillna(0.3), 0.2)).where(index[name].notna()) for name in names},
    )
    fit = mse.fit(
        data,
        model="pella",
        p=0.188,  # BMSY is then 0.4 of k.
        method="state-space",
        initial_depletion="free",
        initial_depletion_prior=(1, 0.25),
        r_prior=(0.42, cv(0.37)),
        k_prior=lambda k: stats.lognorm.logpdf(k, np.sqrt(np.log(2)), scale=200_000) - alike * len(names) * np.log(k),
        process_sd_prior=variance_is_inverse_gamma(4, 0.01),
        index_sd_prior=variance_is_inverse_gamma(0.001, 0.001),
    )
    return {
        "MSY": (fit.reference_points["msy"], 13_978),
        "B/BMSY in 2015": (fit.table().b_ratio.iloc[-1], 0.747),
        "k": (fit.parameters["k"], 111_469),
        "process_sd": (fit.parameters["process_sd"], 0.055),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", mse.MseWarning)
    print("| Stock | Median | Theirs | Ours | Ours, with their treatment of q |\n|---|---|---|---|---|")
    for stock in (albacore, swordfish):
        plain, alike = (stock(Path(sys.argv[1]), alike=alike) for alike in (False, True))
        for name, (_, theirs) in plain.items():
            cells = (f"{float(f'{ours:.4g}'):,g} ({ours / theirs - 1:+.1%})" for ours, _ in (plain[name], alike[name]))
            print(f"| {stock.__name__.title()} | {name} | {theirs:,} | {' | '.join(cells)} |")
    print(f"\n{time.process_time():.1f} CPU seconds.")
