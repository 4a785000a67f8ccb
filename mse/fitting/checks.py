"""The diagnostics that apply to every kind of fit: a retrospective, and whether the data can inform it."""

import numpy as np

from mse._base.errors import InputError, RunError
from mse._base.numbers import number
from mse._base.words import listed
from mse.fitting.estimate import Estimate, Findings
from mse.fitting.objections import shows_no_signal
from mse.fitting.state_space.diagnostics import hindcast
from mse.fitting.state_space.estimate import LEAST_SAMPLE, StateSpaceFit

PEELS = 5


def retrospective(estimate: Estimate) -> Findings:
    """Refits without the last 1 to 5 years, and Mohn's rho: the mean relative error of their final stock status."""
    peels, errors, foreseen, years = [], [], {}, estimate.data.years
    for dropped in range(1, min(PEELS, len(years) - 1) + 1):
        peel: Findings = {"last_year": years[-1 - dropped], "msy": None, "b_ratios": None}
        peels.append(peel)
        try:
            earlier = estimate.up_to(peel["last_year"])
        except (InputError, RunError):
            continue
        if set(earlier.on_bounds) - set(estimate.on_bounds):
            peel["on_bound"] = True
            continue
        if isinstance(earlier, StateSpaceFit):
            if earlier.cloud.size < LEAST_SAMPLE / 2:
                peel["poor_sample"] = True
                continue
            foreseen[estimate.years[-1 - dropped]] = earlier.foreseen(estimate.data.catch[-dropped:])
        ratios = earlier.status_by_year()
        peel |= {"msy": earlier.reference_points["msy"], "b_ratios": ratios}
        if (now := estimate.status_by_year()[len(ratios) - 1]) > 0:
            errors.append(ratios[-1] / now - 1)
    found = {"peels": peels, "b_ratios": estimate.status_by_year(), "rho": np.mean(errors) if errors else None}
    return found | ({"hindcast": hindcast(estimate.years, estimate.series, foreseen)} if foreseen else {})


def retrospective_warnings(estimate: Estimate, found: Findings) -> list[str]:
    warnings, rho = [], found["rho"]
    if rho is not None and abs(rho) > 0.2:
        warnings.append(
            f"With up to {len(found['peels'])} years fewer, the fit put the stock's status {abs(rho):.0%} "
            f"{'higher' if rho > 0 else 'lower'} on average than it does now (Mohn's rho {rho:.2f})."
        )
    if stuck := [str(peel["last_year"]) for peel in found["peels"] if peel.get("on_bound")]:
        warnings.append(
            f"With the data up to {listed(stuck)}, the search ends on a bound, so the fit rests on the last few years. "
            "The retrospective leaves those refits out."
        )
    if poor := [str(peel["last_year"]) for peel in found["peels"] if peel.get("poor_sample")]:
        warnings.append(
            f"With the data up to {listed(poor)}, the sampler finds too poor a sample. The retrospective leaves those "
            "refits out."
        )
    if (mase := found.get("hindcast", {}).get("mase") or 0) > 1:
        warnings.append(
            f"In the last {len(found['peels'])} years the model foresaw the next index no better than a forecast of no "
            f"change would have (MASE {mase:.2f})."
        )
    msys = [estimate.reference_points["msy"], *(peel["msy"] for peel in found["peels"] if peel["msy"])]
    if max(msys) > 1.5 * min(msys):
        warnings.append(f"MSY moves between {number(min(msys), 3)} and {number(max(msys), 3)} as years are dropped.")
    return warnings


def contrast_warnings(estimate: Estimate) -> list[str]:
    index = estimate.abundance()
    logs = np.log(index[index > 0])
    warnings = []
    if len(logs) < 10:
        warnings.append(f"Only {len(logs)} years have an index or a catch rate, which is few for a production model.")
    if len(logs) >= 5:
        smooth = np.convolve(logs, np.ones(3) / 3, mode="valid")
        fall, rebound = smooth[0] - smooth[-1], (smooth - np.minimum.accumulate(smooth)).max()
        if fall > 0.1 and rebound < 0.2 * fall:
            warnings.append(
                "The data are a one-way trip: the stock falls and never recovers, so a large, slow stock is hard to "
                "tell from a small, productive one."
            )
    return warnings + grave_warnings(estimate)


def grave_warnings(estimate: Estimate) -> list[str]:
    """Return what the data cannot tell and could change a decision, in sentences for the opening of a report."""
    warnings = []
    last = estimate.years[estimate.abundance() > 0][-1]
    if last < estimate.data.years[-1] - 2:
        warnings.append(f"The index ends in {last}, so the stock since then is a projection from the catches alone.")
    if shows_no_signal(estimate.series):
        warnings.append(
            "The index is flat, or less than a fifth of its variation follows the stock, so the data say little about "
            "how the stock responds to fishing."
        )
    return warnings
