"""The files that are made from a study's results."""

from pathlib import Path

import pandas as pd

from mse._base.figures import house_style
from mse._base.files import write_bytes, write_csv, write_text
from mse.evaluation.results.results import Results
from mse.evaluation.study import WHOLE
from mse.report.evidence import Evidence
from mse.report.figures import scores
from mse.report.page import page
from mse.report.sections.gallery import Gallery
from mse.report.workbook import workbook


def csv_tables(results: Results) -> dict[str, pd.DataFrame]:
    tables = {"metrics": results.metrics(), "trajectories": results.trajectories(), **results.tables}
    return {f"{name}.csv": table for name, table in tables.items()}


def write_files(results: Results, folder: Path) -> None:
    """Write all but `results.nc` into an empty folder."""
    for name, table in csv_tables(results).items():
        write_csv(folder / name, table)
    evidence = Evidence(results)
    gallery = Gallery()
    write_text(folder / "report.html", page(evidence, gallery))
    with house_style():
        gallery.add("quilt", scores.quilt(evidence, WHOLE))
    contents = {folder / "figures" / name: drawn for name, drawn in gallery.files.items()}
    for path, content in (contents | {folder / "tables.xlsx": workbook(evidence)}).items():
        write_bytes(path, content)
