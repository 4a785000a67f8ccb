import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from mse.cli import _assessment_options as official
from mse.cli._options import PRIOR, Prior, Resilience, option, reads_data


@reads_data()
def command(
    source: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE...", help="A shipped scenario's name, your stock's data files, or its assessments."
        ),
    ],
    out: Annotated[Path | None, option("FILE", "Where to write. [default: NAME.toml]")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that exist already.")] = False,
    blim: official.Blim = None,
    btrigger: official.Btrigger = None,
    fmsy: official.Fmsy = None,
    last_tac: official.LastTac = None,
    f_ages: official.FAges = None,
    accept_mismatch: official.AcceptMismatch = False,
    resilience: Resilience = None,
    r_prior: Annotated[Prior, option(PRIOR, "A lognormal prior on Schaefer's r, in its place.")] = None,
    final_depletion_prior: Annotated[Prior, option(PRIOR, "One on today's biomass over the unfished one.")] = None,
    **reading: Any,
) -> None:
    """Write a commented scenario, from a shipped one, your own data or an official assessment."""
    from mse.study.starter import init

    reading |= {"blim": blim, "btrigger": btrigger, "fmsy": fmsy, "last_tac": last_tac}
    reading |= {"f_ages": f_ages, "accept_mismatch": accept_mismatch}
    reading |= {"resilience": resilience, "r_prior": r_prior, "final_depletion_prior": final_depletion_prior}
    path = init(*source, out=out, overwrite=overwrite, **reading)
    print(f"Wrote {path}. Run it with: mse run {shlex.quote(path.as_posix())}")
