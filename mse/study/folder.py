"""The folder of a run, and how its files are told by their content when no ledger lists them."""

import io
import zipfile
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from mse._base.errors import InputError
from mse._base.files import csv_text
from mse._base.folder import OutputFolder, has_form
from mse._base.ledger import Ledger, as_names, read_json
from mse.evaluation.results import storage
from mse.evaluation.results.results import load
from mse.report.files import csv_tables

_REBUILT = ("report.html", "tables.xlsx", "metrics.csv", "trajectories.csv", "figures/quilt.svg")
_FORMS = {
    ".html": r'\s*<!DOCTYPE html>\n.*<link rel="icon" href="data:,">.*id="cautions".*</script>\n</body>\n</html>\Z',
    # Matplotlib puts a date between the type and the format, unless it is told not to.
    ".svg": r'(?:<[?!][^>]*>\s*){2}<svg [^>]*>\s*<metadata>.{,400}StillImage"/>\s*<dc:format>.*</svg>\s*\Z',
}
_UNSAVED_WORKBOOK = b">2000-01-01T00:00:00Z</dcterms:modified>"


def run_folder(path: Path, *, with_results: bool = True) -> OutputFolder:
    """Return the guard on a run's folder. Without `with_results`, its `results.nc` is not going to be replaced."""
    names = [*_REBUILT, storage.FILE_NAME] if with_results else _REBUILT
    return OutputFolder(path, "run", names, _Unrecorded(path).is_ours)


class _Unrecorded:
    """Tells a run's own files in a folder whose ledger lacks them, as one from release 1.0 or a copied one does."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._results = folder / storage.FILE_NAME
        self._list = Ledger(folder).first_list

    def is_ours(self, file: Path) -> bool:
        if file == self._results:
            return storage.is_results(file)
        listed = file.relative_to(self._folder).as_posix() in as_names(read_json(self._list))
        companions = [self._list, self._results] if listed else []
        if file.suffix == ".csv":
            table = self._tables.get(file.name)
            # A script may have saved other results over those that a listed table was made from.
            return (table is not None and _holds(file, table)) or (
                listed and file.stat().st_mtime <= self._list.stat().st_mtime and self._is_orphaned()
            )
        if file.suffix == ".xlsx":
            try:
                with zipfile.ZipFile(file) as book:
                    untouched = _UNSAVED_WORKBOOK in book.read("docProps/core.xml")
            except (zipfile.BadZipFile, KeyError):
                return False
            return untouched and has_form(file, "PK", written_with=companions)
        return file.suffix in _FORMS and has_form(file, _FORMS[file.suffix], written_with=companions)

    def _is_orphaned(self) -> bool:
        """Return whether the results that the listed tables were made from are gone, or have been saved over."""
        return not self._tables or self._results.stat().st_mtime > self._list.stat().st_mtime + 1

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        try:
            return csv_tables(load(self._results))
        except InputError:
            return {}


def _holds(file: Path, table: pd.DataFrame) -> bool:
    """Whether a CSV file has this table and nothing else, but for the last digits, which vary between machines."""
    try:
        found, made = (pd.read_csv(source, low_memory=False) for source in (file, io.StringIO(csv_text(table))))
    except ValueError:
        return False
    if found.shape != made.shape or not found.dtypes.equals(made.dtypes):
        return False
    numbers = made.select_dtypes("number").columns
    return found.drop(columns=numbers).equals(made.drop(columns=numbers)) and np.allclose(
        found[numbers], made[numbers], rtol=1e-9, atol=1e-9, equal_nan=True
    )
