"""How far each sheet of a workbook reaches, found without loading it."""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from xml.parsers import expat

_XLSX_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]+)(\d+)["'][^<>/]*>""")
_XLS_START = 0x809
_XLS_VALUES = {0x006, 0x0BD, 0x0D6, 0x0FD, 0x203, 0x204, 0x205, 0x27E}
"""The BIFF records of formulas, numbers, text and truth values. Each starts with its row and column."""


@dataclass
class Extent:
    """The rectangle from A1 that holds every value of a sheet, and the cell that is farthest out."""

    height: int = 0
    width: int = 0
    farthest: tuple[int, int] = (0, 0)

    def include(self, row: int, column: int) -> None:
        self.height, self.width = max(self.height, row), max(self.width, column)
        if row * column > self.farthest[0] * self.farthest[1]:
            self.farthest = (row, column)

    @property
    def cells(self) -> int:
        return self.height * self.width

    def __str__(self) -> str:
        (row, column), letters = self.farthest, ""
        while column:
            column, letter = divmod(column - 1, 26)
            letters = chr(65 + letter) + letters
        return f"cell {letters}{row}"


def farthest_cells(content: bytes) -> list[Extent]:
    if not content.startswith(b"PK"):
        return _xls(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "content.xml" in archive.namelist():
            return _ods(archive)
        sheets = [name for name in archive.namelist() if "worksheets/" in name and name.endswith(".xml")]
        return [_xlsx(archive.read(name)) for name in sheets]


def _xlsx(sheet: bytes) -> Extent:
    extent = Extent()
    for cell in _XLSX_CELL.finditer(sheet):
        extent.include(int(cell[2]), sum((letter - 64) * 26**power for power, letter in enumerate(reversed(cell[1]))))
    return extent


def _ods(archive: zipfile.ZipFile) -> list[Extent]:
    """Rows and cells carry a count of repeats, so a few bytes can stand for a million of them."""
    extents = [Extent()]
    row = column = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        if tag == "table:table":
            extents.append(Extent())
            row = 0
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                extents[-1].include(row, column)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with archive.open("content.xml") as stream:
        parser.ParseFile(stream)
    return extents


def _xls(content: bytes) -> list[Extent]:
    extents = [Extent()]
    stream, at = _workbook_stream(content), 0
    while at + 8 <= len(stream):
        kind, length, row, column = struct.unpack_from("<4H", stream, at)
        if kind == _XLS_START:
            extents.append(Extent())
        elif kind == 0x2F:  # What follows is encrypted.
            break
        elif kind in _XLS_VALUES:
            extents[-1].include(row + 1, column + 1)
        at += 4 + length
    return extents


def _workbook_stream(content: bytes) -> bytes:
    """The records of an xls file, which is a small file system of chained sectors."""
    size = 1 << min(struct.unpack_from("<H", content, 30)[0], 12)
    count = len(content) // size

    def sector(number: int) -> bytes:
        return content[(number + 1) * size : (number + 2) * size]

    def numbers(data: bytes) -> list[int]:
        return list(struct.unpack_from(f"<{len(data) // 4}I", data))

    def chain(number: int, following: list[int]) -> Iterator[bytes]:
        for _ in range(count):
            if number >= len(following):
                return
            yield sector(number)
            number = following[number]

    header = numbers(content[:512])
    tables, more = header[19:], header[17]
    while more < count and len(tables) < count:
        *further, more = numbers(sector(more))
        tables += further
    following = numbers(b"".join(sector(number) for number in tables if number < count))
    directory = b"".join(chain(header[12], following))
    for at in range(0, len(directory) - 127, 128):
        if directory[at : at + 64].decode("utf-16-le", "replace").split("\0")[0].casefold() in ("workbook", "book"):
            first, length = struct.unpack_from("<2I", directory, at + 116)
            if length >= header[14]:
                return b"".join(chain(first, following))[:length]
            # A short stream is kept in pieces of 64 bytes, inside the stream of the root entry.
            pieces = b"".join(chain(struct.unpack_from("<I", directory, 116)[0], following))
            links, stream = numbers(b"".join(chain(header[15], following))), b""
            while first < len(links) and len(stream) < length and first * 64 < len(pieces):
                stream, first = stream + pieces[first * 64 : first * 64 + 64], links[first]
            return stream[:length]
    return b""
