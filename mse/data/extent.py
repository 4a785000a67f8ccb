"""How far each sheet of a workbook reaches, found without loading it."""

import io
import re
import struct
import zipfile
from dataclasses import dataclass
from xml.parsers import expat

_XLSX_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]+)(\d+)["'][^<>/]*>""")
_XLS_START = 0x809
"""The BIFF record that begins a sheet."""
_XLS_PASSWORD = 0x2F
"""The BIFF record after which everything is encrypted."""
_XLS_VALUES = {0x006, 0x0BD, 0x0D6, 0x0FD, 0x203, 0x204, 0x205, 0x27E}
"""The BIFF records of formulas, numbers, text and truth values. Each starts with its row and column."""


@dataclass
class Extent:
    """The rectangle from A1 that holds every value of a sheet, and the cell that is farthest out."""

    height: int = 0
    width: int = 0
    farthest: tuple[int, int] = (0, 0)

    def include(self, row: int, column: int) -> None:
        """Widen the rectangle to hold a cell, whose row and column count from 1."""
        self.height = max(self.height, row)
        self.width = max(self.width, column)
        if row * column > self.farthest[0] * self.farthest[1]:
            self.farthest = (row, column)

    @property
    def cells(self) -> int:
        return self.height * self.width

    def __str__(self) -> str:
        """Return the farthest cell as a spreadsheet names it, such as "cell AB12"."""
        row, column = self.farthest
        letters = ""
        while column:
            column, letter = divmod(column - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"cell {letters}{row}"


def farthest_cells(content: bytes) -> list[Extent]:
    """Return the extent of each sheet of an xls, xlsx or ods workbook. The last two are zip archives."""
    if not content.startswith(b"PK"):
        return _xls(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "content.xml" in archive.namelist():
            return _ods(archive)
        sheets = [name for name in archive.namelist() if "worksheets/" in name and name.endswith(".xml")]
        return [_xlsx(archive.read(name)) for name in sheets]


def _xlsx(sheet: bytes) -> Extent:
    """Return the extent of an xlsx sheet, from the addresses, such as AB12, of the cells that are not empty."""
    extent = Extent()
    for cell in _XLSX_CELL.finditer(sheet):
        letters, row = cell.groups()
        column = 0
        for letter in letters:
            column = 26 * column + letter - ord("A") + 1
        extent.include(int(row), column)
    return extent


def _ods(archive: zipfile.ZipFile) -> list[Extent]:
    """Return the extents of an ods file's sheets.

    Rows and cells carry a count of repeats, so few bytes can hold many.
    """
    extents = [Extent()]
    row = column = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        """Move on by one opening tag of the XML, and take in the cell if it has a value or a formula."""
        nonlocal row, column
        if tag == "table:table":
            extents.append(Extent())
            row = 0
        elif tag == "table:table-row":
            row += int(attributes.get("table:number-rows-repeated", 1))
            column = 0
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
    """Return the extents of an xls file's sheets, by walking its records. Each opens with its kind and its length."""
    extents = [Extent()]
    stream = _workbook_stream(content)
    offset = 0
    while offset + 8 <= len(stream):
        kind, length, row, column = struct.unpack_from("<4H", stream, offset)
        if kind == _XLS_START:
            extents.append(Extent())
        elif kind == _XLS_PASSWORD:
            break
        elif kind in _XLS_VALUES:
            extents[-1].include(row + 1, column + 1)
        offset += 4 + length
    return extents


def _workbook_stream(content: bytes) -> bytes:
    """Return the records of an xls file, or no bytes if it has none."""
    file = _CompoundFile(content)
    for offset in range(0, len(file.directory) - 127, 128):
        entry = file.directory[offset : offset + 128]
        name = entry[:64].decode("utf-16-le", "replace").split("\0")[0]
        if name.casefold() in ("workbook", "book"):
            return file.stream(entry)
    return b""


class _CompoundFile:
    """The container of an xls file: a small file system of chained sectors, in Microsoft's compound file format.

    Its directory has an entry of 128 bytes for each stream. Every loop here is bounded, since a damaged chain may
    circle.
    """

    def __init__(self, content: bytes) -> None:
        self._content = content
        (log_sector_size,) = struct.unpack_from("<H", content, 30)
        self._sector_size = 1 << min(log_sector_size, 12)
        self._sector_count = len(content) // self._sector_size
        header = _integers(content[:512])
        self._shortest_in_sectors = header[14]
        self._short_links_start = header[15]
        self._next_sector = self._allocation_table(first_sectors=header[19:], continued_in=header[17])
        self.directory = self._chain(header[12])

    def stream(self, entry: bytes) -> bytes:
        """Return the stream that an entry of the directory describes."""
        start, length = struct.unpack_from("<2I", entry, 116)
        if length >= self._shortest_in_sectors:
            return self._chain(start)[:length]

        # A short stream is kept in pieces of 64 bytes, inside the stream of the first entry.
        (root_start,) = struct.unpack_from("<I", self.directory, 116)
        pieces = self._chain(root_start)
        next_piece = _integers(self._chain(self._short_links_start))
        stream = b""
        piece = start
        while piece < len(next_piece) and len(stream) < length and piece * 64 < len(pieces):
            stream += pieces[piece * 64 : piece * 64 + 64]
            piece = next_piece[piece]
        return stream[:length]

    def _sector(self, number: int) -> bytes:
        start = (number + 1) * self._sector_size  # The header comes first.
        return self._content[start : start + self._sector_size]

    def _allocation_table(self, first_sectors: list[int], continued_in: int) -> list[int]:
        """Return the sector that follows each sector.

        The header lists where this table is, and where that list goes on.
        """
        sectors = list(first_sectors)
        while continued_in < self._sector_count and len(sectors) < self._sector_count:
            *further, continued_in = _integers(self._sector(continued_in))
            sectors += further
        return _integers(b"".join(self._sector(number) for number in sectors if number < self._sector_count))

    def _chain(self, number: int) -> bytes:
        """Return the bytes of the chain of sectors that starts with that one."""
        sectors: list[bytes] = []
        while number < len(self._next_sector) and len(sectors) < self._sector_count:
            sectors.append(self._sector(number))
            number = self._next_sector[number]
        return b"".join(sectors)


def _integers(data: bytes) -> list[int]:
    """Return the bytes as little-endian, unsigned integers of 32 bits."""
    return list(struct.unpack_from(f"<{len(data) // 4}I", data))
