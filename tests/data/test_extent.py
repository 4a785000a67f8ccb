"""A workbook with one far-away value is refused before it is loaded."""

import io
import struct
import zipfile

import pytest

from mse._base.errors import InputError
from mse.data import read_data
from mse.data.extent import farthest_cells

END, FREE = 0xFFFFFFFE, 0xFFFFFFFF


def ods(last_cell):
    rows = (
        '<table:table-row><table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
        '<table:table-row table:number-rows-repeated="1998"><table:table-cell/></table:table-row>'
        f'<table:table-row><table:table-cell table:number-columns-repeated="701"/>{last_cell}</table:table-row>'
    )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("content.xml", f'<office:body><table:table table:name="a">{rows}</table:table></office:body>')
    return content.getvalue()


def xls(row, column):
    """A compound file of one table of sectors, one directory, and eight sectors of records."""
    records = struct.pack("<2H16x", 0x809, 16) + struct.pack("<5Hd", 0x203, 14, row - 1, column - 1, 0, 1.0)
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack("<16x5H6x", 62, 3, 0xFFFE, 9, 6)
    header += struct.pack("<118I", 0, 1, 1, 0, 4096, END, 0, END, 0, 0, *[FREE] * 108)
    sectors = struct.pack("<128I", 0xFFFFFFFD, END, *range(3, 10), END, *[FREE] * 118)
    directory = bytes(128) + struct.pack("<116s2I4x", "Workbook".encode("utf-16-le"), 2, 4096) + bytes(256)
    return header + sectors + directory + records.ljust(4096, b"\0")


def test_the_far_cell_is_named(save, workbook):
    far = {
        "ZZ2000": save(ods('<table:table-cell office:value-type="float" office:value="1"/>'), "a.ods"),
        "IV5000": save(xls(5000, 256), "a.xls"),
        "ALM1001": workbook(Data=[["year"], *[[]] * 999, [None] * 1000 + [1]]),
    }
    for cell, path in far.items():
        with pytest.raises(InputError, match=f"the value in cell {cell}, a sheet spans"):
            read_data(path)


def test_empty_cells_that_only_have_a_style_do_not_count():
    assert max(extent.cells for extent in farthest_cells(ods('<table:table-cell table:style-name="a"/>'))) == 1
