"""Arguments that several commands share."""

import inspect
import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

Command = Callable[..., None]


def option(metavar: str, text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text)


ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a name from 'mse list'.", show_default=False)
]
Plugins = Annotated[
    list[Path] | None, option("FILE", "A Python file with your own rules, models or metrics. Repeatable.", "--plugin")
]
_DATA = "Yearly catch with effort or an index: CSV, TSV, xlsx, ods, or JABBA, ASPIC, SPiCT or DLMtool input."
DataFiles = Annotated[list[Path], typer.Argument(metavar="DATA...", help=_DATA)]
Sheet = Annotated[str | None, option("NAME", "The sheet of a workbook, by name or number.")]
Encoding = Annotated[str | None, option("NAME", "The text encoding, such as cp1252 or cp1251.")]
_READING = {
    "stock": Annotated[str | None, option("NAME", "The stock to read, if the file holds several.")],
    "year": Annotated[str | None, option("COLUMN", "The column of years, if its name is unusual.")],
    "catch": Annotated[str | None, option("COLUMN", "The column of catches. Join parts with +, as in trawl+line.")],
    "effort": Annotated[str | None, option("COLUMN", "The column of fishing effort.")],
    "index": Annotated[list[str] | None, option("COLUMN", "A column with an abundance index. Repeat it for several.")],
    "cv": Annotated[list[str] | None, option("COLUMN", "The column with an index's CV, one for each index in order.")],
    "sheet": Sheet,
    "encoding": Encoding,
    "decimal": Annotated[str | None, option("MARK", "The decimal mark, '.' or ',', if it is ambiguous.")],
}


def reads_data(*, without: str = "") -> Callable[[Command], Command]:
    """Give a command the options of `read_data`, which it gets as its last parameter, `**reading`."""

    def extend(command: Command) -> Command:
        *own, last = inspect.signature(command).parameters.values()
        more = [inspect.Parameter(n, last.KEYWORD_ONLY, default=None, annotation=a) for n, a in _READING.items()]
        vars(command)["__signature__"] = inspect.Signature([*own, *(each for each in more if each.name != without)])
        return command

    return extend


def json_text(value: object) -> str:
    return json.dumps(value, indent=2, allow_nan=False)


PRIOR = "MEDIAN CV"
Prior = tuple[float, float] | None
Resilience = Annotated[
    str | None, option("CLASS", "The species' resilience in FishBase, for a prior on r: very-low, low, medium or high.")
]
