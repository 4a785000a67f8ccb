"""An assessment's file: found, unpacked within a limit, and held in memory."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from mse._base.errors import InputError
from mse._base.files import check_name
from mse._base.words import listed

MAX_BYTES = 300_000_000

_PART_BYTES = 2**22
"""A file is read in parts of this size, so that one which unpacks to too much is stopped early."""
_PACKED: dict[bytes, Callable[[BinaryIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"PK\x03\x04": lambda file: _zip_member(file),
}
"""How to unpack a file, by its first bytes."""
_PACKED_ENDINGS = (".gz", ".bz2", ".xz", ".zip", ".zst")
_NOT_UNPACKED = {b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7-Zip", b"Rar!\x1a": "RAR", b"\x04\x22\x4d\x18": "LZ4"}


@dataclass(frozen=True)
class Source:
    path: Path
    content: bytes
    """Unpacked, if the file is in gzip, bzip2, xz or zip."""

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


def find(folder: Path, name: str) -> Path | None:
    """Return the file of that name in a folder, plain or packed, in capitals or not."""
    try:
        files = {path.name.lower(): path for path in sorted(folder.iterdir()) if path.is_file()}
    except OSError:
        return None
    spellings = (name.lower() + ending for ending in ("", *_PACKED_ENDINGS))
    return next((files[spelling] for spelling in spellings if spelling in files), None)


def is_called(path: Path, name: str) -> bool:
    """Return whether a file has that name, in capitals or not, apart from an ending that says how it is packed."""
    return path.name.lower() in (name.lower() + ending for ending in ("", *_PACKED_ENDINGS))


def locate(path: Path) -> Path:
    """Return the path of an assessment's file: the path itself, or the Report.sso in it if it is a folder."""
    check_name(path)
    if not os.path.isdir(path):  # noqa: PTH112 - unlike Path's, it survives any name
        return path
    if report := find(path, "Report.sso"):
        return report
    raise InputError(f"{path}: this folder has no Report.sso. Give the assessment's file.")


def _zip_member(file: BinaryIO) -> io.BufferedIOBase:
    """Open the one Report.sso in a zip archive, or else its only file."""
    archive = zipfile.ZipFile(file)
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
    if {"[Content_Types].xml", "mimetype"} & set(names):
        raise InputError("is a workbook or document, and not an assessment's own output. Give that file.")
    wanted = [name for name in names if name.rpartition("/")[2].lower() == "report.sso"] or names
    if len(wanted) != 1:
        raise InputError(f"is a zip archive of {listed(wanted, most=3) or 'no file'}. Unpack it, and name one file.")
    try:
        member = archive.open(wanted[0])
    except RuntimeError:
        raise InputError("is a zip archive with a password, or packed by a rare method. Unpack it first.") from None
    assert isinstance(member, io.BufferedIOBase)
    return member


def _refuse_other_packing(head: bytes) -> None:
    """Refuse a file whose first bytes show that it is packed in a way that cannot be unpacked here."""
    for magic, name in _NOT_UNPACKED.items():
        if head.startswith(magic):
            in_r = ' In R, save it with compress = "gzip".' if name == "zstd" else ""
            raise InputError(f"is packed with {name}, which mse cannot unpack. Unpack it first.{in_r}")


def load(path: Path) -> Source:
    """Read a file into memory, unpacking it if need be. The caller leads any error with the file's name."""
    try:
        with path.open("rb") as file:
            head = file.peek(8)
            _refuse_other_packing(head)
            unpack = next((opener for magic, opener in _PACKED.items() if head.startswith(magic)), None)
            stream = unpack(file) if unpack else file
            parts = []
            size = 0
            while part := stream.read(_PART_BYTES):
                size += len(part)
                if size > MAX_BYTES:
                    raise InputError(
                        f"{'unpacks to' if unpack else 'holds'} over {MAX_BYTES // 10**6} MB, which is the limit for "
                        "an assessment. Check that it is the right file, or write it with less detail."
                    )
                parts.append(part)
    except FileNotFoundError:
        raise InputError("there is no such file. Check its name and folder.") from None
    except EOFError:
        raise InputError("is cut short (truncated), so it cannot be unpacked. Copy it again.") from None
    except (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"cannot be read ({os.strerror(error.errno)}). Check the file.") from None
        raise InputError("is damaged, so it cannot be unpacked. Copy it again.") from None
    content = b"".join(parts)
    if not content or content.isspace():
        raise InputError("is empty. Give the assessment's output.")
    if content[257:262] == b"ustar":
        raise InputError("is a tar archive. Unpack it, and name one file.")
    return Source(path, content)
