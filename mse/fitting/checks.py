"""The diagnostics that apply to every kind of fit: a retrospective, and whether the data can inform it.

A retrospective refits the model without its last few years, and is summed up by the rho of Mohn (1999). Each of those
refits is a *peel*. The thresholds for warnings are assumed.
"""

import numpy as np

from mse._base.errors import InputError, RunError
from mse._base.numbers import number
from mse._base.words import listed
from mse.fitting.estimate import Estimate, Findings
from mse.fitting.objections import running_mean, shows_no_signal
from mse.fitting.state_space.diagnostics import hindcast
from mse.fitting.state_space.estimate import LEAST_SAMPLE, StateSpaceFit

PEELS = 5
"""The most years that a retrospective drops."""
_LARGE_RHO = 0.2
"""The size of Mohn's rho beyond which a retrospective pattern earns a warning."""
_UNSTEADY_MSY = 1.5
"""The ratio of the highest MSY to the lowest, among the peels and the full fit, that earns a warning."""
_FEW_YEARS = 10
"""Fewer years of an index than this earn a warning."""
_FEWEST_FOR_TREND = 5
"""The fewest values in which a one-way trip is looked for. Their three-year running mean has three points."""
_LEAST_FALL = 0.1
"""The fall in the log index that makes a one-way trip."""
_LEAST_REBOUND = 0.2
"""The share of that fall which the index must at some time have regained, for the trip not to be one-way."""
_LONGEST_PROJECTION = 2
"""The years of catch after the last index that pass without a warning."""


def retrospective(estimate: Estimate) -> Findings:
    """Refit without the last 1 to `PEELS` years, and return the peels with Mohn's rho.

    Rho is the mean relative error of each peel's final stock status, against the full fit's for the same year. A peel
    that fails, ends on a new bound or has too poor a sample is left out of it. A state-space fit also gets a hindcast.

    Status is B/BMSY, or its counterpart in catch rates. The hindcast compares each peel's forecast of the next index
    value with what was observed. The result has the keys peels, b_ratios (the full fit's status by year), rho and
    perhaps hindcast.
    """
    years = estimate.data.years
    full_status = estimate.status_by_year()
    peels = []
    relative_errors = []
    forecasts = {}
    for dropped in range(1, min(PEELS, len(years) - 1) + 1):
        peel: Findings = {"last_year": years[-1 - dropped], "msy": None, "b_ratios": None}
        peels.append(peel)
        try:
            refit = estimate.up_to(peel["last_year"])
        except (InputError, RunError):
            continue
        if set(refit.on_bounds) - set(estimate.on_bounds):
            peel["on_bound"] = True
            continue
        if isinstance(refit, StateSpaceFit):
            # This is the effective size of the posterior sample.
            if refit.cloud.size < LEAST_SAMPLE / 2:
                peel["poor_sample"] = True
                continue
            last_index_year = estimate.years[-1 - dropped]
            forecasts[last_index_year] = refit.forecast(estimate.data.catch[-dropped:])

        status = refit.status_by_year()
        peel["msy"] = refit.reference_points["msy"]
        peel["b_ratios"] = status
        full_fit_status = full_status[len(status) - 1]
        if full_fit_status > 0:
            relative_errors.append(status[-1] / full_fit_status - 1)

    rho = np.mean(relative_errors) if relative_errors else None
    findings: Findings = {"peels": peels, "b_ratios": full_status, "rho": rho}
    if forecasts:
        findings["hindcast"] = hindcast(estimate.years, estimate.series, forecasts)
    return findings


def retrospective_warnings(estimate: Estimate, findings: Findings) -> list[str]:
    """Return warnings on what `retrospective` found: a bias, refits left out, a poor hindcast, or an unsteady MSY."""
    warnings = []
    rho = findings["rho"]
    if rho is not None and abs(rho) > _LARGE_RHO:
        warnings.append(
            f"With up to {len(findings['peels'])} years fewer, the fit put the stock's status {abs(rho):.0%} "
            f"{'higher' if rho > 0 else 'lower'} on average than it does now (Mohn's rho {rho:.2f})."
        )
    if stuck := [str(peel["last_year"]) for peel in findings["peels"] if peel.get("on_bound")]:
        warnings.append(
            f"With the data up to {listed(stuck)}, the search ends on a bound, so the fit rests on the last few years. "
            "The retrospective leaves those refits out."
        )
    if poor := [str(peel["last_year"]) for peel in findings["peels"] if peel.get("poor_sample")]:
        warnings.append(
            f"With the data up to {listed(poor)}, the sampler finds too poor a sample. The retrospective leaves those "
            "refits out."
        )
    mase = findings.get("hindcast", {}).get("mase")
    if mase is not None and mase > 1:
        warnings.append(
            f"In the last {len(findings['peels'])} years the model foresaw the next index no better than a forecast "
            f"of no change would have (MASE {mase:.2f})."
        )
    msys = [peel["msy"] for peel in findings["peels"] if peel["msy"]]
    msys.append(estimate.reference_points["msy"])
    if max(msys) > _UNSTEADY_MSY * min(msys):
        warnings.append(f"MSY moves between {number(min(msys), 3)} and {number(max(msys), 3)} as years are dropped.")
    return warnings


def contrast_warnings(estimate: Estimate) -> list[str]:
    """Return warnings that the index is short or has only fallen, followed by those of `grave_warnings`."""
    index = estimate.abundance()
    logs = np.log(index[index > 0])
    warnings = []
    if len(logs) < _FEW_YEARS:
        warnings.append(f"Only {len(logs)} years have an index or a catch rate, which is few for a production model.")
    if len(logs) >= _FEWEST_FOR_TREND:
        smooth = running_mean(logs)
        fall = smooth[0] - smooth[-1]
        # The largest rise above the lowest value up to that time.
        rebound = (smooth - np.minimum.accumulate(smooth)).max()
        if fall > _LEAST_FALL and rebound < _LEAST_REBOUND * fall:
            warnings.append(
                "The data are a one-way trip: the stock falls and never recovers, so a large, slow stock is hard to "
                "tell from a small, productive one."
            )
    return warnings + grave_warnings(estimate)


def grave_warnings(estimate: Estimate) -> list[str]:
    """Return warnings that the index ends years before the catch, or shows no response to fishing.

    These are *grave* because they could change a decision, so a report opens with them.
    """
    warnings = []
    last = estimate.years[estimate.abundance() > 0][-1]
    if last < estimate.data.years[-1] - _LONGEST_PROJECTION:
        warnings.append(f"The index ends in {last}, so the stock since then is a projection from the catches alone.")
    if shows_no_signal(estimate.series):
        warnings.append(
            "The index is flat, or less than a fifth of its variation follows the stock, so the data say little about "
            "how the stock responds to fishing."
        )
    return warnings
