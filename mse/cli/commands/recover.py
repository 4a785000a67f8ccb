"""`mse recover`: the effort that rebuilds a Schaefer stock in a given time."""

import json
from typing import Annotated

import typer

from mse._base.errors import RunError, located


def command(
    r: Annotated[float, typer.Option("--r", metavar="R", help="Intrinsic growth rate, per year.")],
    depletion: Annotated[float, typer.Option(metavar="D", help="Biomass now, as a fraction of unfished biomass.")],
    years: Annotated[float, typer.Option(metavar="N", help="Years in which to reach BMSY.")],
    k: Annotated[float, typer.Option("--k", metavar="K", help="Unfished biomass, the unit of the catches.")] = 1.0,
    q: Annotated[
        float | None, typer.Option("--q", metavar="Q", help="Catchability, to get effort in its own unit.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
) -> None:
    """The effort that rebuilds a Schaefer stock to BMSY in N years."""
    from mse.optimisation.walter import plan_for

    with located("--"):
        plan = plan_for(r=r, depletion=depletion, years=years, k=k, q=q)
    if as_json:
        print(json.dumps(plan.to_dict(), indent=2, allow_nan=False))
    if plan.status != "optimal":
        raise RunError(plan.message)
    if not as_json:
        print(plan)
