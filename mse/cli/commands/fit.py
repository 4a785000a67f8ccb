import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from mse.cli._options import PRIOR, DataFiles, Prior, Resilience, json_text, option, reads_data

_MODELS = "schaefer, fox, pella, inertia-schaefer, inertia-fox, gulland-schaefer or gulland-fox."


@reads_data()
def command(
    data: DataFiles,
    model: Annotated[str, option("NAME", _MODELS)] = "schaefer",
    initial_depletion: Annotated[str, option("X|free", "Biomass in the first year over unfished biomass.")] = "1",
    step: Annotated[str, option("annual|continuous", "The production model's step.")] = "annual",
    p: Annotated[float | None, option("X", "Fix the shape of pella.")] = None,
    r_prior: Annotated[Prior, option(PRIOR, "A lognormal prior on r.")] = None,
    initial_depletion_prior: Annotated[Prior, option(PRIOR, "One on a free initial depletion.")] = None,
    final_depletion_prior: Annotated[Prior, option(PRIOR, "One on depletion after the last year.")] = None,
    regression: Annotated[
        str, option("NAME", "For inertia and Gulland fits: geometric-mean or least-squares.")
    ] = "geometric-mean",
    method: Annotated[
        str, option("NAME", "observation-error, or state-space to estimate the process error too.")
    ] = "observation-error",
    resilience: Resilience = None,
    k_prior: Annotated[Prior, option(PRIOR, "State space: a lognormal prior on k.")] = None,
    process_sd_prior: Annotated[Prior, option(PRIOR, "State space: one on the process error.")] = None,
    index_sd_prior: Annotated[Prior, option(PRIOR, "State space: one on each index's error.")] = None,
    replicates: Annotated[int, option("N", "Bootstrap fits for the intervals; 0 for none.")] = 1000,
    seed: Annotated[int, option("N", "Seed of the bootstrap, or of the sampler.")] = 1,
    process_sd: Annotated[
        float, option("X", "Assumed yearly log variation in biomass, which widens the intervals.")
    ] = 0.0,
    out: Annotated[Path | None, option("DIR", "Save the tables and figures in this folder.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    **reading: Any,
) -> None:
    """Fit a production model to yearly catch with effort or an index."""
    given = dict(locals())
    from mse._base.errors import warn
    from mse._base.settings import picked
    from mse.fitting import summary
    from mse.fitting.options import FitOptions
    from mse.fitting.result import Fit
    from mse.report.fit_files import fit_folder, write_fit
    from mse.study.fitted import Source

    options = FitOptions(**picked(given, FitOptions))
    source = Source(data=tuple(map(str, data)), **reading)
    if out is not None:
        fit_folder(out).check()
    stock_data = source.read(Path())
    print(stock_data.summary(), file=sys.stderr)
    fit = Fit(stock_data, options, seed)
    found = fit.diagnostics(replicates=replicates, seed=seed, process_sd=process_sd)
    print(json_text(summary.flat(found)) if as_json else summary.readable(found), flush=True)
    for warning in found["warnings"]:
        warn(warning)
    if out is not None:
        write_fit(fit, out, replicates=replicates, seed=seed, process_sd=process_sd)
        print(f"Saved the tables and figures in {out}", file=sys.stderr)
