"""The figures of the four source papers, recomputed through the public API and set beside the print."""

import os
import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import asdict

import pandas as pd

from mse._base.docstrings import documented
from mse._base.errors import MseWarning
from mse._base.files import write_csv
from mse._base.folder import OutputFolder, has_form
from mse._base.progress import progress
from mse.papers import brasao, lleonart, rago, walter
from mse.papers.figure import Figure

_PAPERS: dict[str, Callable[[], Iterable[Figure]]] = {
    "Walter (1975)": walter.figures,
    "Lleonart, Salat and Roel (1985)": lleonart.figures,
    "Brasão (2000)": brasao.figures,
    "Rago (2020)": rago.figures,
}


@documented()
def reproduce(*, out: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """Each published figure beside ours, with its standing.

    `check` is "holds" or "fails" where a figure should match within its `tolerance`, and is otherwise empty. For a
    misprint, what should match is the `corrected` value.

    Parameters
    ----------
    out
        A folder in which to save `reproduced.csv`.
    """
    if out is not None:
        _folder(out).check()
    rows = []
    with warnings.catch_warnings(), progress("Reproducing", len(_PAPERS)) as advance:
        warnings.simplefilter("ignore", MseWarning)  # They concern the papers' methods, which are followed as they are.
        for paper, figures in _PAPERS.items():
            rows += [{"paper": paper, **asdict(figure), "check": figure.check} for figure in figures()]
            advance(1)
    table = pd.DataFrame(rows).round({"tolerance": 14})
    table.insert(5, "difference", table.ours - table.printed)
    if out is not None:
        with _folder(out) as output, output.replacing() as staging:
            write_csv(staging / "reproduced.csv", table, digits=7)
    return table


def _folder(path: str | os.PathLike[str]) -> OutputFolder:
    """Return the guard on the output folder, which lets only an earlier `reproduced.csv` be replaced."""
    heading = "paper,source,figure,printed,ours,difference,tolerance,standing,corrected,note,check"
    any_paper = "|".join(re.escape(paper) for paper in _PAPERS)
    row = rf'"?(?:{any_paper})[^\n]*\n'
    form = rf"{heading}\r?\n(?:{row})+\Z"
    return OutputFolder(path, "reproduce", ["reproduced.csv"], lambda file: has_form(file, form))
