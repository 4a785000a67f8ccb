"""The flags that say how to read an assessment, and which reference points are in force."""

from typing import Annotated

import typer

_LEVEL = "in the assessment's unit, or as a fraction of unfished, such as 0.2."

FAges = Annotated[
    tuple[int, int] | None,
    typer.Option(metavar="FIRST LAST", help="The ages of Fbar, which an FLStock's CSV does not give."),
]
Blim = Annotated[float | None, typer.Option(metavar="LEVEL", help=f"For an assessment: Blim, {_LEVEL}")]
Btrigger = Annotated[float | None, typer.Option(metavar="LEVEL", help=f"For an assessment: MSY Btrigger, {_LEVEL}")]
Fmsy = Annotated[float | None, typer.Option(metavar="F", help="For an assessment: the FMSY in force.")]
LastTac = Annotated[float | None, typer.Option(metavar="TAC", help="For an assessment: the TAC of its last year.")]
AcceptMismatch = Annotated[
    bool, typer.Option("--accept-mismatch", help="Go on even if our figures are over 5% from the assessment's.")
]
