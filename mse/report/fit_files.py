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
from mse.fitting.result import Fit
from mse.fitting.summary import meanings, summary
from mse.report.figures.fit import fit_figures

_PICTURES = ("fit", "equilibrium", "status", "profile", "inertia", "retrospective", "priors", "process", "hindcast")
_FORMS = {
    "diagnostics.json": r'\{"model": .*"estimates": ',
    "summary.txt": r"Read .*fitted to ",
    "estimates.csv": r"name,estimate,low,high,meaning\n",
    "years.csv": r"year,[^\n]*fitted",
}
"""How each file begins, by which one that no ledger lists is told."""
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
    found, folder = fit.diagnostics(replicates=replicates, seed=seed, process_sd=process_sd), Path(folder)
    pictures = {name: rendered(figure, "png") for name, _, _, figure in fit_figures(found)}
    rows = [
        (name, found["estimates"][name], *found["intervals"].get(name, (None, None)), meaning)
        for name, meaning in meanings(found).items()
    ]
    with fit_folder(folder) as output, output.replacing() as staging:
        write_text(staging / "diagnostics.json", json.dumps(found, allow_nan=False) + "\n")
        write_text(staging / "summary.txt", f"{found['read']}\n\n{summary(found)}\n")
        write_csv(staging / "estimates.csv", pd.DataFrame(rows, columns=["name", "estimate", "low", "high", "meaning"]))
        write_csv(staging / "years.csv", fit.table())
        for name, picture in pictures.items():
            write_bytes(staging / f"{name}.png", picture)


def fit_folder(folder: Path) -> OutputFolder:
    def is_ours(file: Path) -> bool:
        first = folder / "diagnostics.json"
        return all(
            path.is_file() and has_form(path, _FORMS.get(path.name, r".PNG.{,200}Matplotlib"), written_with=[first])
            for path in (first, file)
        )

    return OutputFolder(folder, "fit", _FILES, is_ours)
