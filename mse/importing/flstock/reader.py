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
    stock: str | None = Field(None, min_length=1, description="Name of the FLStock to read, if the file has several")


def recognises(source: Source) -> bool:
    return is_r_file(source.content[:8]) or is_long_csv(source.content[:8000])


def read(source: Source, options: Mapping[str, object]) -> AgeStructured:
    given = Options(**options)
    read_slots = read_r_file if is_r_file(source.content[:8]) else read_long_csv
    slots = read_slots(source.content, given.stock)
    title = slots.chosen or slots.name
    return operating_model(
        checked(slots, given.f_ages),
        file=source.path.name,
        format=f"{FORMAT} “{title}”" if title else FORMAT,
        digest=source.digest,
        stock=slots.chosen,
    )
