"""The options of every command that reads a stock's data. Each has the name of a keyword of `read_data`.

Declare them as `stock: Stock = None`, `index: Index = None` and so on, and pass them on unchanged.
"""

from pathlib import Path
from typing import Annotated

import typer

DataFiles = Annotated[
    list[Path],
    typer.Argument(
        metavar="DATA...",
        help="Yearly catch with effort or an index: CSV, TSV, xlsx, ods, or JABBA, ASPIC, SPiCT or DLMtool input.",
    ),
]
Stock = Annotated[str | None, typer.Option(metavar="NAME", help="The stock to read, if the file holds several.")]
Year = Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of years, if its name is unusual.")]
Catch = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="The column of catches. Join parts with +, as in trawl+line.")
]
Effort = Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of fishing effort.")]
Index = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN", help="A column with an abundance index. Repeat it for several.")
]
Cv = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN", help="The column with an index's CV, one for each index in order.")
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook, by name or number.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The text encoding, such as cp1252 or cp1251.")]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark, '.' or ',', if it is ambiguous.")]
