"""The folder that holds a fit's tables and figures."""

import json
import os
from pathlib import Path

import pandas as pd

from mse._base.docstrings import documented
from mse._base.figures import rendered
from mse._base.files import write_bytes, write_csv, write_text
from mse._base.folder import OutputFolder, has_form
from mse.fitting.bootstrap import Resampling
from mse.fitting.estimate import Findings
from mse.fitting.result import Fit
from mse.fitting.summary import meanings, summary
from mse.report.figures.fit import fit_figures

_PICTURES = ("fit", "equilibrium", "status", "profile", "inertia", "retrospective", "priors", "process", "hindcast")
_FILE_OPENINGS = {
    "diagnostics.json": r'\{"model": .*"estimates": ',
    "summary.txt": r"Read .*fitted to ",
    "estimates.csv": r"name,estimate,low,high,meaning\n",
    "years.csv": r"year,[^\n]*fitted",
}
"""A pattern for how each file begins. It tells our own files from a user's in a folder that has no ledger."""
_PICTURE_OPENING = r".PNG.{,200}Matplotlib"
_FILES = ("diagnostics.json", "summary.txt", "estimates.csv", "years.csv", *(f"{name}.png" for name in _PICTURES))


@documented(Resampling)
def write_fit(
    fit: Fit, folder: str | os.PathLike[str], *, replicates: int = 1000, seed: int = 1, process_sd: float = 0.0
) -> None:
    """Save a fit's summary, its tables as CSV, its diagnostics as JSON and its figures as PNG.

    Parameters
    ----------
    fit
        What `mse.fit` returns.
    folder
        Where to write.
    """
    diagnostics = fit.diagnostics(replicates=replicates, seed=seed, process_sd=process_sd)
    pictures = {drawn.name: rendered(drawn.figure, "png") for drawn in fit_figures(diagnostics)}
    estimates = _estimates(diagnostics)
    with fit_folder(Path(folder)) as output, output.replacing() as staging:
        write_text(staging / "diagnostics.json", json.dumps(diagnostics, allow_nan=False) + "\n")
        write_text(staging / "summary.txt", f"{diagnostics['read']}\n\n{summary(diagnostics)}\n")
        write_csv(staging / "estimates.csv", estimates)
        write_csv(staging / "years.csv", fit.table())
        for name, picture in pictures.items():
            write_bytes(staging / f"{name}.png", picture)


def _estimates(diagnostics: Findings) -> pd.DataFrame:
    """Return a row for each estimate, with its interval if it has one, and its meaning."""
    rows = []
    for name, meaning in meanings(diagnostics).items():
        low, high = diagnostics["intervals"].get(name, (None, None))
        rows.append((name, diagnostics["estimates"][name], low, high, meaning))
    return pd.DataFrame(rows, columns=["name", "estimate", "low", "high", "meaning"])


def fit_folder(folder: Path) -> OutputFolder:
    """Return the guard on a fit's folder, which lets only an earlier fit's files be replaced."""
    diagnostics_file = folder / "diagnostics.json"

    def begins_as_ours(file: Path) -> bool:
        opening = _FILE_OPENINGS.get(file.name, _PICTURE_OPENING)
        return file.is_file() and has_form(file, opening, written_with=[diagnostics_file])

    def is_ours(file: Path) -> bool:
        return begins_as_ours(diagnostics_file) and begins_as_ours(file)

    return OutputFolder(folder, "fit", _FILES, is_ours)
