"""`mse recover`: the effort that rebuilds a Schaefer stock in a given time."""

from typing import Annotated

import typer

from mse._base.errors import RunError, located
from mse.cli._options import json_text, option


def command(
    r: Annotated[float, option("R", "Intrinsic growth rate, per year.", "--r")],
    depletion: Annotated[float, option("D", "Biomass now, as a fraction of unfished biomass.")],
    years: Annotated[float, option("N", "Years in which to reach BMSY.")],
    k: Annotated[float, option("K", "Unfished biomass, the unit of the catches.", "--k")] = 1.0,
    q: Annotated[float | None, option("Q", "Catchability, to get effort in its own unit.", "--q")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
) -> None:
    """The effort that rebuilds a Schaefer stock to BMSY in N years."""
    from mse.optimisation.rebuilding.walter import plan_for

    with located("--"):
        plan = plan_for(r=r, depletion=depletion, years=years, k=k, q=q)
    if as_json:
        print(json_text(plan.to_dict()))
    if plan.status != "optimal":
        raise RunError(plan.message)
    if not as_json:
        print(plan)
