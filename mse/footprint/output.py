"""A footprint's folder: CSV tables, GeoJSON cells and the report."""

import json
from pathlib import Path

import pandas as pd

from mse._base.errors import InputError
from mse._base.files import write_csv, write_text
from mse._base.folder import OutputFolder, has_form
from mse.footprint.example import INVENTED
from mse.footprint.figures import corners
from mse.footprint.measured import Measured
from mse.footprint.report import page

_HEADINGS = {
    "totals": "period,vessels,pings,cells,swept_nm2,",
    "profile": "period,share_of_cells,coverage,",
    "overlap": "year,other,shared_cells,",
    "permits": "period,vessels,cells,pings,swept_nm2",
    "depletion": "period,efficiency,left_in_fished_cells,",
    "weighted_f": "period,efficiency,move_on,virtual_nm2,",
    "effective_f": "period,efficiency,move_on,fished_share,",
    "cells": "period,latitude,longitude,vessels,years,pings,",
    "ping_counts": "pings,count",
}
_FORMS = {f"{name}.csv": heading for name, heading in _HEADINGS.items()} | {
    "cells.geojson": r'\{"type": "FeatureCollection", "description": ',
    "report.html": r"\s*<!DOCTYPE html>.*<title>Fishing footprint.*<footer>Made by mse .*</html>\s*\Z",
}
"""A pattern for how each file begins. It tells our own files from a user's in a folder that has no ledger."""


def footprint_folder(folder: Path) -> OutputFolder:
    """Return the guard on a footprint's folder, which lets only an earlier footprint's files be replaced."""
    report = folder / "report.html"

    def begins_as_ours(file: Path, written_with: Path) -> bool:
        return file.is_file() and file.name in _FORMS and has_form(file, _FORMS[file.name], written_with=[written_with])

    def is_ours(file: Path) -> bool:
        return begins_as_ours(file, report) and begins_as_ours(report, folder / "cells.geojson")

    return OutputFolder(folder, "footprint", _FORMS, is_ours)


def write(footprint: Measured, folder: Path, keep: tuple[Path, ...]) -> Path:
    """Write a footprint's files, and return the report's path. No table may replace one of the inputs, `keep`."""
    counts = pd.DataFrame(footprint.pings.items(), columns=["pings", "count"])
    tables = footprint.tables | {"cells": footprint.cells, "ping_counts": counts}
    for name in tables:
        path = folder / f"{name}.csv"
        if path.exists() and any(kept.exists() and path.samefile(kept) for kept in keep):
            raise InputError(f"{path}: is an input, and a table would replace it. Choose another folder.")
    report = page(footprint)  # Drawn first: with no ledger, a report much later than the cells is taken to be edited.
    with footprint_folder(folder) as output, output.replacing() as staging:
        for name, table in tables.items():
            write_csv(staging / f"{name}.csv", table.assign(data="invented") if footprint.invented else table)
        write_text(staging / "cells.geojson", _geojson(footprint))
        write_text(staging / "report.html", report)
    return folder / "report.html"


def _geojson(footprint: Measured) -> str:
    """Return the cells as GeoJSON polygons (RFC 7946). The date line is an edge of the grid, so none crosses it."""
    cells = footprint.cells.assign(data="invented") if footprint.invented else footprint.cells
    rings = corners(cells["longitude"], cells["latitude"], footprint.settings.cell_minutes / 60).round(7).tolist()
    features = [
        {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}, "properties": values}
        for ring, values in zip(rings, cells.to_dict("records"), strict=True)
    ]
    description = f"{INVENTED} {footprint.hidden()}" if footprint.invented else footprint.hidden()
    return json.dumps({"type": "FeatureCollection", "description": description, "features": features}, allow_nan=False)
