import json
from pathlib import Path
from typing import Annotated

import typer

from mse.cli._assessment_options import FAges


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A Report.sso or its folder, or an FLStock.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    accept_mismatch: Annotated[
        bool, typer.Option("--accept-mismatch", help="Go on even if our figures are over 5% from the file's.")
    ] = False,
    f_ages: FAges = None,
    stock: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which FLStock to read, if the file has several.")
    ] = None,
) -> None:
    """Read a stock assessment, and set our figures beside its own."""
    from mse.importing import summary
    from mse.importing.read import read_assessment

    options = {key: value for key, value in {"f_ages": f_ages, "stock": stock}.items() if value is not None}
    model = read_assessment(file, accept_mismatch=accept_mismatch, **options)
    print(json.dumps(summary.as_plain_data(model), indent=2, allow_nan=False) if as_json else summary.readable(model))
