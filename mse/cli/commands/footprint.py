"""`mse footprint`: swept area and bounds on F from vessel positions."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from mse._base.errors import InputError
from mse._base.files import csv_text
from mse._base.folder import hand_over
from mse.cli._options import Encoding, Sheet, json_text, option


def command(
    pings: Annotated[
        list[Path] | None,
        typer.Argument(metavar="PINGS...", help="Files of vessel, time, latitude, longitude and speed, or TACSAT."),
    ] = None,
    net_width: Annotated[str | None, option("METRES|FILE", "One net width, or a table of widths by permit.")] = None,
    out: Annotated[Path | None, option("DIR", "Write the report, the tables and the GeoJSON cells here.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the headline figures as JSON.")] = False,
    write_example: Annotated[Path | None, option("FILE", "Write invented pings to a new CSV file, and stop.")] = None,
    min_speed: Annotated[float | None, option("KNOTS", "Lowest fishing speed (default 2.6).")] = None,
    max_speed: Annotated[float | None, option("KNOTS", "Highest fishing speed (default 3.3).")] = None,
    first_month: Annotated[int | None, option("N", "First month of the season (default 1).")] = None,
    last_month: Annotated[int | None, option("N", "Last month of the season (default 12).")] = None,
    max_interval: Annotated[float | None, option("HOURS", "Longest time that a ping stands for (default 2).")] = None,
    cell_minutes: Annotated[float | None, option("N", "Side of a cell, in minutes of arc (default 3).")] = None,
    cell_area: Annotated[float | None, option("NM2", "One area for every cell, such as the paper's 6.99.")] = None,
    min_vessels: Annotated[int | None, option("N", "Hide cells with fewer vessels (default 3).")] = None,
    pooling: Annotated[str | None, option("HOW", "Average a cell over all-years (default) or fished-years.")] = None,
    tow_by_tow: Annotated[bool, typer.Option("--tow-by-tow", help="Remove fish one tow at a time.")] = False,
    efficiency: Annotated[list[float] | None, option("X", "A gear efficiency; repeat it for a grid.")] = None,
    move_on: Annotated[list[float] | None, option("X", "A move-on threshold; repeat it for a grid.")] = None,
    fished_share: Annotated[list[float] | None, option("X", "A fished share of the habitat; repeat it too.")] = None,
    density_ratio: Annotated[list[float] | None, option("X", "Unfished over fished density; repeat it too.")] = None,
    vessel: Annotated[str | None, option("COLUMN", "The column of vessels or permits, or none.")] = None,
    time: Annotated[str | None, option("COLUMN", "The column of timestamps, or of times of day.")] = None,
    date: Annotated[str | None, option("COLUMN", "The column of dates, if apart from the times.")] = None,
    latitude: Annotated[str | None, option("COLUMN", "The column of latitudes.")] = None,
    longitude: Annotated[str | None, option("COLUMN", "The column of longitudes.")] = None,
    speed: Annotated[str | None, option("COLUMN", "The column of speeds, in knots.")] = None,
    date_order: Annotated[str | None, option("ORDER", "dmy, mdy or ymd, if the dates leave it open.")] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
) -> None:
    """Swept area and bounds on F from vessel positions."""
    given: dict[str, Any] = {name: value for name, value in locals().items() if value is not None}
    from mse import footprint
    from mse._base.settings import picked
    from mse.footprint.method import Method
    from mse.footprint.output import footprint_folder

    if write_example is not None:
        if pings:
            raise InputError("--write-example takes no file of pings. Write the example first, and then read it.")
        if write_example.exists():
            raise InputError(f"{write_example}: already exists. Choose a new name for the invented pings.")
        hand_over(write_example.parent, {write_example: csv_text(footprint.example_pings()).encode()})
        print(f"Wrote invented pings to {write_example}", file=sys.stderr)
        return
    if not pings:
        raise InputError("Name a file of pings. To make one to try, run: mse footprint --write-example pings.csv")
    if out:
        footprint_folder(out).check()
    result = footprint.measure(
        *pings,
        net_width=_number_or_file(net_width),
        columns={k: given[k] for k in ("vessel", "time", "date", "latitude", "longitude", "speed") if k in given},
        date_order=given.get("date_order"),
        sheet=sheet,
        encoding=encoding,
        **picked(given, Method),
    )
    closing = f"Wrote {result.write(out)}" if out else "Add --out DIR for the report, the tables and the map."
    print(json_text(result.to_dict()) if as_json else result.summary(), flush=True)
    if out or not as_json:
        print(closing, file=sys.stderr)


def _number_or_file(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        if not Path(str(text)).exists():
            raise InputError(f"--net-width is {text}, which is neither a number of metres nor a file.") from None
        return text
