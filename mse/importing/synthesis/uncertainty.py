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
from mse.importing.synthesis.curve import RICKER, Recruitment
from mse.importing.synthesis.run import Estimate, Run
from mse.models.variation import log_sd

DRAWS = 1000
_LEAST_SAMPLE = 20
_MOST_CV = 1.0
"""Beyond this a standard error tells of a flat likelihood, and not of the size of the stock."""


@dataclass
class Spread:
    """`size` and `start` are factors on the unfished and on the starting stock."""

    size: Array | None = None
    start: Array | None = None
    steepness: Array | None = None
    sentences: list[str] = field(default_factory=list)


def spread_of(recruitment: Recruitment, path: Path) -> Spread:
    # Another name suggests a folder of several runs, and then there is no telling whose sample it is.
    if is_called(path, "Report.sso") and (found := _posterior(recruitment, path.parent)):
        return found
    return _from_standard_errors(recruitment)


def _latest(run: Run) -> str:
    return f"ssb_{run.last + 1}" if run.printed(f"SSB_{run.last + 1}") else f"ssb_{run.last}"


def _draws(folder: Path, name: str, labels: list[str]) -> dict[str, Array]:
    """Every run leaves these files behind, but without MCMC they are empty, or have only a header."""
    if (path := find(folder, name)) is None or path.stat().st_size < 3:
        return {}
    with located(f"{path.name} beside it "):
        content = load(path).content
    return sample(content, path.name, labels)


def _posterior(recruitment: Recruitment, folder: Path) -> Spread | None:
    run = recruitment.run
    labels = ["ssb_virgin", _latest(run)]
    found = _draws(folder, "derived_posteriors.sso", [*labels, *(label.replace("ssb", "spb") for label in labels)])
    if len(columns := list(found.values())) < 2 or len(columns[0]) < _LEAST_SAMPLE:
        return None
    size, start = (draws / (run.printed(label) or np.nan) for draws, label in zip(columns, labels, strict=False))
    if not all(((factors > 0) & (factors <= 100)).all() and 0.2 < np.median(factors) < 5 for factors in (size, start)):
        raise InputError("derived_posteriors.sso beside it is far from this report, or has gaps. Move it away.")
    kept = np.linspace(0, len(size) - 1, min(len(size), DRAWS)).round().astype(int)
    # Neighbours in a chain are alike, and a small study takes only the first draws.
    kept = np.random.default_rng(0).permutation(kept)
    spread, what = Spread(size[kept], start[kept]), "The unfished level and the starting stock"
    if recruitment.has_steepness and not recruitment.varies(1):
        for draws in _draws(folder, "posteriors.sso", [recruitment.labels[1]]).values():
            if len(draws) != len(size):
                raise InputError(
                    "posteriors.sso and derived_posteriors.sso beside it differ in length. Write both again."
                )
            if np.ptp(draws) > 0:
                spread.steepness = np.array([recruitment.steepness(value) for value in draws[kept]])
                what = "The unfished level, the starting stock and steepness"
    spread.sentences.append(
        f"{what} are drawn together from the posterior sample beside the report, of {counted(len(size), 'draw')}. "
        f"Its median starting stock is {np.median(start):.2f} times the report's."
    )
    return spread


def _from_standard_errors(recruitment: Recruitment) -> Spread:
    run, none = recruitment.run, Estimate(0, 0)
    size, start = (run.derived.get(label, none).cv for label in ("ssb_virgin", _latest(run)))
    if not (size and start):
        return Spread(sentences=["The report has no standard errors, so every replicate starts from its estimates."])
    if max(size, start) > _MOST_CV:
        run.note(f"The file gives spawning output a CV of {max(size, start):.3g}. The draws use at most {_MOST_CV:g}.")
    # The variance of the log of a ratio gives the covariance of its parts.
    sds = [log_sd(cv) for cv in (size, start, run.derived.get(_latest(run).replace("ssb", "bratio"), none).cv)]
    known = sds[2] > 0 and re.search(r"denominator: *\S*Virgin_Biomass *\n", run.report.text("DERIVED_QUANTITIES"))
    implied = float(np.clip((sds[0] ** 2 + sds[1] ** 2 - sds[2] ** 2) / (2 * sds[0] * sds[1]), -1, 1))
    correlation = implied if known else min(sds[:2]) / max(sds[:2])
    size, start = min(size, _MOST_CV), min(start, _MOST_CV)
    first, second, third = _normals()
    second = correlation * first + math.sqrt(1 - correlation**2) * second
    spread = Spread(np.exp(log_sd(size) * first), np.exp(log_sd(start) * second))
    spread.sentences.append(
        f"The unfished level (CV {size:.2f}) and the starting stock (CV {start:.2f}) are lognormal about the "
        f"estimates, from the report's standard errors. Their correlation of {correlation:.2f} "
        + ("follows from the error in depletion." if known else "is assumed: the ratio of the two errors.")
    )
    slope = recruitment.parameter(1)
    if recruitment.has_steepness and slope.sd and not recruitment.varies(1):
        if recruitment.function == RICKER:
            exponents = slope.value * np.exp(log_sd(min(slope.cv, _MOST_CV)) * third)
            spread.steepness = np.array([recruitment.steepness(value) for value in exponents])
        elif 0 < (share := (slope.value - 0.2) / 0.8) < 1:
            # On a logit scale, which keeps it between 0.2 and 1.
            logits = math.log(share / (1 - share)) + min(slope.sd / 0.8 / (share * (1 - share)), 1.5) * third
            spread.steepness = 0.2 + 0.8 / (1 + np.exp(-logits))
    if spread.steepness is not None:
        spread.sentences.append(f"Steepness is drawn apart from them, from its standard error of {slope.sd:.2g}.")
    return spread


def _normals() -> Array:
    """Three rows of standard draws, in opposite pairs, so that even a few replicates centre on the estimates."""
    half = np.random.default_rng(0).standard_normal((3, DRAWS // 2))
    return np.stack([half, -half], axis=-1).reshape(3, DRAWS) / half.std(axis=1, keepdims=True)
