import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from mse.cli import _data_options as reading

_MODELS = "schaefer, fox, pella, inertia-schaefer, inertia-fox, gulland-schaefer or gulland-fox."
_PRIOR = "MEDIAN CV"


def command(
    data: reading.DataFiles,
    model: Annotated[str, typer.Option(metavar="NAME", help=_MODELS)] = "schaefer",
    initial_depletion: Annotated[
        str, typer.Option(metavar="X|free", help="Biomass in the first year over unfished biomass.")
    ] = "1",
    step: Annotated[str, typer.Option(metavar="annual|continuous", help="The production model's step.")] = "annual",
    p: Annotated[float | None, typer.Option(metavar="X", help="Fix the shape of pella.")] = None,
    r_prior: Annotated[tuple[float, float] | None, typer.Option(metavar=_PRIOR, help="A lognormal prior on r.")] = None,
    initial_depletion_prior: Annotated[
        tuple[float, float] | None, typer.Option(metavar=_PRIOR, help="One on a free initial depletion.")
    ] = None,
    final_depletion_prior: Annotated[
        tuple[float, float] | None, typer.Option(metavar=_PRIOR, help="One on depletion after the last year.")
    ] = None,
    regression: Annotated[
        str, typer.Option(metavar="NAME", help="For inertia and Gulland fits: geometric-mean or least-squares.")
    ] = "geometric-mean",
    replicates: Annotated[int, typer.Option(metavar="N", help="Bootstrap fits for the intervals; 0 for none.")] = 1000,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the bootstrap.")] = 1,
    process_sd: Annotated[
        float, typer.Option(metavar="X", help="Assumed yearly log variation in biomass, which widens the intervals.")
    ] = 0.0,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the tables and figures in this folder.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    stock: reading.Stock = None,
    year: reading.Year = None,
    catch: reading.Catch = None,
    effort: reading.Effort = None,
    index: reading.Index = None,
    cv: reading.Cv = None,
    sheet: reading.Sheet = None,
    encoding: reading.Encoding = None,
    decimal: reading.Decimal = None,
) -> None:
    """Fit a production model to yearly catch with effort or an index."""
    given: dict[str, Any] = dict(locals())
    from mse._base.errors import warn
    from mse.fitting import summary
    from mse.fitting.options import FitOptions
    from mse.fitting.result import Fit
    from mse.report.figures.fit import fit_folder, write_fit
    from mse.study.fitted import Source

    options = FitOptions(**{name: given[name] for name in FitOptions.model_fields})
    source = Source(**{name: given[name] for name in Source.model_fields} | {"data": list(map(str, data))})
    if out is not None:
        fit_folder(out).check()
    stock_data = source.read(Path())
    print(stock_data.summary(), file=sys.stderr)
    fit = Fit(stock_data, options)
    found = fit.diagnostics(replicates=replicates, seed=seed, process_sd=process_sd)
    print(
        json.dumps(summary.flat(found), indent=2, allow_nan=False) if as_json else summary.readable(found), flush=True
    )
    for warning in found["warnings"]:
        warn(warning)
    if out is not None:
        write_fit(fit, out, replicates=replicates, seed=seed, process_sd=process_sd)
        print(f"Saved the tables and figures in {out}", file=sys.stderr)
