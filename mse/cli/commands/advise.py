"""`mse advise`: next year's advice from real data."""

import sys
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mse._base.errors import InputError
from mse.cli._options import DataFiles, Plugins, json_text, option, reads_data

if TYPE_CHECKING:
    from mse.data import StockData


@reads_data(without="cv")
def command(
    data: DataFiles,
    rule: Annotated[str, option("NAME", "A kind of rule, or a rule of the scenario or study.")],
    scenario: Annotated[str | None, option("FILE", "A scenario that holds the rule.")] = None,
    study: Annotated[Path | None, option("DIR", "A finished study that holds the rule.")] = None,
    settings: Annotated[
        list[str] | None, option("KEY=VALUE", "Set a parameter of the rule. Repeatable.", "--set")
    ] = None,
    last_tac: Annotated[float | None, option("X", "The last TAC; by default the last catch.")] = None,
    reference_year: Annotated[
        int | None, option("YEAR", "The last year of the data that the rule's baselines rest on.")
    ] = None,
    model: Annotated[str | None, option("NAME", "The model of the scenario or study to advise by.")] = None,
    plugin: Plugins = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    **reading: Any,
) -> None:
    """Apply a rule to real data or an official assessment, and show the steps to next year's TAC."""
    import mse
    from mse.advice.matching import Unread
    from mse.importing.read import are_assessments

    options = {key: value for key, value in reading.items() if value}
    is_official = are_assessments(data)
    if is_official and options.keys() - {"stock"}:
        raise InputError(f"{data[0]}: is an assessment, so the options for reading yearly data do not apply to it.")
    advised = mse.advise(
        data if is_official else Unread(data, options, _announce),
        rule,
        study=study,
        scenario=scenario,
        settings=dict(map(_setting, settings or ())),
        last_tac=last_tac,
        reference_year=reference_year,
        plugins=plugin or (),
        model=model,
        stock=options.get("stock"),
    )
    print(json_text(advised.to_dict()) if as_json else advised.summary())


def _announce(stock: "StockData") -> None:
    print(stock.summary(), file=sys.stderr)


def _setting(text: str) -> tuple[str, object]:
    """The value is written as in a scenario file, but a word needs no quotes."""
    key, sign, value = (part.strip() for part in text.partition("="))
    if not (key and sign and value):
        raise InputError(f"--set is {text!r}, but must be KEY=VALUE, such as multiplier=0.8.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value
