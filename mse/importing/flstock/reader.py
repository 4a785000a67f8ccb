"""From an FLStock's file to its model."""

from collections.abc import Mapping

from pydantic import Field

from mse._base.settings import Settings
from mse.importing.flstock.long_csv import is_long_csv, read_long_csv
from mse.importing.flstock.model import FORMAT, operating_model
from mse.importing.flstock.r_file import is_r_file, read_r_file
from mse.importing.flstock.stock import checked
from mse.importing.source import Source
from mse.models import AgeStructured


class Options(Settings):
    f_ages: tuple[int, int] | None = Field(None, description="First and last age of Fbar; by default the file's")


def recognises(source: Source) -> bool:
    return is_r_file(source.content[:8]) or is_long_csv(source.content[:8000])


def read(source: Source, options: Mapping[str, object]) -> AgeStructured:
    f_ages, from_r = Options(**options).f_ages, is_r_file(source.content[:8])
    stock = checked(read_r_file(source.content) if from_r else read_long_csv(source.content), f_ages)
    named = f" “{stock.name}”" * bool(stock.name)
    return operating_model(stock, file=source.path.name, format=FORMAT + named, digest=source.digest)
