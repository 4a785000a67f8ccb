from pathlib import Path
from typing import Annotated

import typer

from mse.cli._options import option


def command(
    out: Annotated[Path, option("DIR", "Where to save reproduced.csv.")] = Path("results"),
    every: Annotated[bool, typer.Option("--all", help="Print each figure of the long tables too.")] = False,
) -> None:
    """Recompute the figures of the four source papers, and set them beside the print."""
    import mse
    from mse.papers.printout import lines

    table = mse.reproduce(out=out)
    print(*lines(table, every=every), f"All of them are in {out / 'reproduced.csv'}", sep="\n")
    if (table.check == "fails").any():
        raise typer.Exit(1)
