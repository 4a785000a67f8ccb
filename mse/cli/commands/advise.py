"""`mse advise`: next year's advice from real data."""

import json
import sys
import tomllib
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mse._base.errors import InputError
from mse.cli import _data_options as reading
from mse.cli._options import Plugins

if TYPE_CHECKING:
    from mse.data import StockData


def command(
    data: reading.DataFiles,
    rule: Annotated[str, typer.Option(metavar="NAME", help="A kind of rule, or a rule of the scenario or study.")],
    scenario: Annotated[str | None, typer.Option(metavar="FILE", help="A scenario that holds the rule.")] = None,
    study: Annotated[Path | None, typer.Option(metavar="DIR", help="A finished study that holds the rule.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set a parameter of the rule. Repeatable.")
    ] = None,
    last_tac: Annotated[
        float | None, typer.Option(metavar="X", help="The last TAC; by default the last catch.")
    ] = None,
    reference_year: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The last year of the data that the rule's baselines rest on.")
    ] = None,
    plugin: Plugins = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    stock: reading.Stock = None,
    year: reading.Year = None,
    catch: reading.Catch = None,
    effort: reading.Effort = None,
    index: reading.Index = None,
    sheet: reading.Sheet = None,
    encoding: reading.Encoding = None,
    decimal: reading.Decimal = None,
) -> None:
    """Apply a rule to real data, and show the steps to next year's TAC."""
    import mse
    from mse.advice.matching import Unread

    read = partial(
        mse.read_data,
        *data,
        stock=stock,
        year=year,
        catch=catch,
        effort=effort,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    if index:
        _announce(chosen := read(index=index))
    advised = mse.advise(
        chosen if index else Unread(read, _announce),
        rule,
        study=study,
        scenario=scenario,
        settings=dict(map(_setting, settings or ())),
        last_tac=last_tac,
        reference_year=reference_year,
        plugins=plugin or (),
    )
    print(json.dumps(advised.to_dict(), indent=2, allow_nan=False) if as_json else advised.summary())


def _announce(stock: "StockData") -> None:
    print(stock.summary(), file=sys.stderr)


def _setting(text: str) -> tuple[str, Any]:
    """The value is written as in a scenario file, but a word needs no quotes."""
    key, sign, value = (part.strip() for part in text.partition("="))
    if not (key and sign and value):
        raise InputError(f"--set is {text!r}, but must be KEY=VALUE, such as multiplier=0.8.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value
