"""What differs among replicates: from a posterior sample beside the report, or else from its standard errors.

Neither holds the numbers at age, so the whole starting stock is scaled by the error in its spawning output.
"""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, located
from mse._base.words import counted
from mse.data.formats.synthesis import sample
from mse.importing.source import find, is_called, load
from mse.importing.synthesis.curve import RICKER, STEEPNESS, Recruitment
from mse.importing.synthesis.run import PrintedEstimate, Run
from mse.models.variation import log_sd

DRAWS = 1000
_LEAST_SAMPLE = 20
"""The fewest draws that are taken for a posterior sample. An ordinary run leaves a single row in the same files."""
_MOST_CV = 1.0
"""Beyond this a standard error tells of a flat likelihood, and not of the size of the stock."""
_MOST_LOGIT_SD = 1.5
"""Much beyond this, draws of steepness on a logit scale would pile up at both ends of its range."""
_ABSENT = PrintedEstimate(0, 0)


@dataclass
class Spread:
    """Draws for the replicates, with sentences that describe them. One that is None is held fixed.

    `size` and `start` are factors on the unfished and on the starting stock.
    """

    size: Array | None = None
    start: Array | None = None
    steepness: Array | None = None
    sentences: list[str] = field(default_factory=list)


def spread_of(recruitment: Recruitment, path: Path) -> Spread:
    """Return the draws from a posterior sample beside the report at `path`, or else from its standard errors."""
    # Another name suggests a folder of several runs, and then there is no telling whose sample it is.
    if is_called(path, "Report.sso") and (found := _posterior(recruitment, path.parent)):
        return found
    return _from_standard_errors(recruitment)


def _latest(run: Run) -> str:
    """Return the label of the latest spawning output: that of the year after the last, if it is printed."""
    return f"ssb_{run.last + 1}" if run.printed(f"SSB_{run.last + 1}") else f"ssb_{run.last}"


def _draws(folder: Path, name: str, labels: list[str]) -> dict[str, Array]:
    """Return the draws under those labels in a file of the folder, or nothing if it is absent or empty.

    Every run leaves these files behind, but without MCMC they are empty, or have only a header.
    """
    if (path := find(folder, name)) is None or path.stat().st_size < 3:
        return {}
    with located(f"{path.name} beside it "):
        content = load(path).content
    return sample(content, path.name, labels)


def _posterior(recruitment: Recruitment, folder: Path) -> Spread | None:
    """Return draws from the posterior sample in a folder, or None if there is none. One of another run is refused."""
    run = recruitment.run
    labels = ["ssb_virgin", _latest(run)]
    older_labels = [label.replace("ssb", "spb") for label in labels]
    columns = list(_draws(folder, "derived_posteriors.sso", labels + older_labels).values())
    if len(columns) < 2 or len(columns[0]) < _LEAST_SAMPLE:
        return None
    size = columns[0] / (run.printed(labels[0]) or np.nan)
    start = columns[1] / (run.printed(labels[1]) or np.nan)
    for factors in (size, start):
        is_near_report = ((factors > 0) & (factors <= 100)).all() and 0.2 < np.median(factors) < 5
        if not is_near_report:
            raise InputError("derived_posteriors.sso beside it is far from this report, or has gaps. Move it away.")

    kept = np.linspace(0, len(size) - 1, min(len(size), DRAWS)).round().astype(int)
    # Neighbours in a chain are alike, and a small study takes only the first draws.
    kept = np.random.default_rng(0).permutation(kept)
    spread = Spread(size[kept], start[kept])
    what = "The unfished level and the starting stock"
    if recruitment.has_steepness and not recruitment.varies(STEEPNESS):
        label = recruitment.labels[STEEPNESS]
        draws = _draws(folder, "posteriors.sso", [label]).get(label)
        if draws is not None and len(draws) != len(size):
            raise InputError("posteriors.sso and derived_posteriors.sso beside it differ in length. Write both again.")
        if draws is not None and np.ptp(draws) > 0:
            spread.steepness = np.array([recruitment.steepness(value) for value in draws[kept]])
            what = "The unfished level, the starting stock and steepness"
    spread.sentences.append(
        f"{what} are drawn together from the posterior sample beside the report, of {counted(len(size), 'draw')}. "
        f"Its median starting stock is {np.median(start):.2f} times the report's."
    )
    return spread


def _from_standard_errors(recruitment: Recruitment) -> Spread:
    """Return correlated lognormal draws of the unfished and the starting stock, and independent ones of steepness."""
    run = recruitment.run
    size_cv = run.derived.get("ssb_virgin", _ABSENT).cv
    start_cv = run.derived.get(_latest(run), _ABSENT).cv
    if not (size_cv and start_cv):
        return Spread(sentences=["The report has no standard errors, so every replicate starts from its estimates."])
    largest_cv = max(size_cv, start_cv)
    if largest_cv > _MOST_CV:
        run.note(f"The file gives spawning output a CV of {largest_cv:.3g}. The draws use at most {_MOST_CV:g}.")
    correlation, origin = _correlation(run, log_sd(size_cv), log_sd(start_cv))
    size_cv = min(size_cv, _MOST_CV)
    start_cv = min(start_cv, _MOST_CV)

    size_noise, independent_noise, steepness_noise = _normals()
    start_noise = correlation * size_noise + math.sqrt(1 - correlation**2) * independent_noise
    spread = Spread(
        size=np.exp(log_sd(size_cv) * size_noise),
        start=np.exp(log_sd(start_cv) * start_noise),
        steepness=_steepness_draws(recruitment, steepness_noise),
    )
    spread.sentences.append(
        f"The unfished level (CV {size_cv:.2f}) and the starting stock (CV {start_cv:.2f}) are lognormal about the "
        f"estimates, from the report's standard errors. Their correlation of {correlation:.2f} {origin}."
    )
    if spread.steepness is not None:
        sd = recruitment.parameter(STEEPNESS).sd
        spread.sentences.append(f"Steepness is drawn apart from them, from its standard error of {sd:.2g}.")
    return spread


def _correlation(run: Run, size_sd: float, start_sd: float) -> tuple[float, str]:
    """Return the correlation of the logs of the unfished and the starting stock, and words on where it comes from.

    If the report gives the error of their ratio, the variance of that log gives the covariance of its two parts.
    """
    ratio_sd = log_sd(run.derived.get(_latest(run).replace("ssb", "bratio"), _ABSENT).cv)
    is_over_virgin = re.search(r"denominator: *\S*Virgin_Biomass *\n", run.report.text("DERIVED_QUANTITIES"))
    if ratio_sd > 0 and is_over_virgin:
        implied = (size_sd**2 + start_sd**2 - ratio_sd**2) / (2 * size_sd * start_sd)
        return float(np.clip(implied, -1, 1)), "follows from the error in depletion"
    return min(size_sd, start_sd) / max(size_sd, start_sd), "is assumed: the ratio of the two errors"


def _steepness_draws(recruitment: Recruitment, noise: Array) -> Array | None:
    """Return draws of steepness from standard normal noise, or None if it is fixed, changes or lies on a bound."""
    estimate = recruitment.parameter(STEEPNESS)
    if not recruitment.has_steepness or not estimate.sd or recruitment.varies(STEEPNESS):
        return None
    if recruitment.function == RICKER:
        exponents = estimate.value * np.exp(log_sd(min(estimate.cv, _MOST_CV)) * noise)
        return np.array([recruitment.steepness(value) for value in exponents])

    # Draw on a logit scale, which keeps steepness between 0.2 and 1. Its error there is by the delta method.
    share = (estimate.value - 0.2) / 0.8
    if not 0 < share < 1:
        return None
    logit_sd = min(estimate.sd / 0.8 / (share * (1 - share)), _MOST_LOGIT_SD)
    logits = math.log(share / (1 - share)) + logit_sd * noise
    return 0.2 + 0.8 / (1 + np.exp(-logits))


def _normals() -> Array:
    """Return three rows of standard normal draws, in opposite pairs, so that even a few centre on the estimates."""
    half = np.random.default_rng(0).standard_normal((3, DRAWS // 2))
    return np.stack([half, -half], axis=-1).reshape(3, DRAWS) / half.std(axis=1, keepdims=True)
