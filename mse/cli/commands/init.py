import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from mse.cli._options import option, reads_data


@reads_data()
def command(
    source: Annotated[
        list[str], typer.Argument(metavar="SOURCE...", help="A shipped scenario's name, or your stock's data files.")
    ],
    out: Annotated[Path | None, option("FILE", "Where to write. [default: NAME.toml]")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that exist already.")] = False,
    **reading: Any,
) -> None:
    """Write a commented scenario, from a shipped one or from your own data."""
    from mse.study.starter import init

    path = init(*source, out=out, overwrite=overwrite, **reading)
    print(f"Wrote {path}. Run it with: mse run {shlex.quote(path.as_posix())}")
