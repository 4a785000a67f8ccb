"""An assessment's file: found, unpacked within a limit, and held in memory."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from mse._base.errors import InputError
from mse._base.files import check_name

MAX_BYTES = 300_000_000
_PACKED: dict[bytes, Callable[[BinaryIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}


@dataclass(frozen=True)
class Source:
    path: Path
    content: bytes
    """Unpacked, if the file is in gzip, bzip2 or xz."""

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


def find(folder: Path, name: str) -> Path | None:
    """The file of that name, plain or gzipped, in capitals or not."""
    try:
        files = {path.name.lower(): path for path in sorted(folder.iterdir()) if path.is_file()}
    except OSError:
        return None
    return files.get(name.lower()) or files.get(f"{name.lower()}.gz")


def locate(path: Path) -> Path:
    """A folder stands for the report in it."""
    check_name(path)
    if not os.path.isdir(path):  # noqa: PTH112 - unlike Path's, it survives any name
        return path
    if report := find(path, "Report.sso"):
        return report
    raise InputError(f"{path}: this folder has no Report.sso. Give the assessment's file.")


def load(path: Path) -> Source:
    """Each problem is to be led by the file's name."""
    try:
        with path.open("rb") as file:
            head = file.peek(8)
            unpack = next((opener for magic, opener in _PACKED.items() if head.startswith(magic)), None)
            stream, parts, size = unpack(file) if unpack else file, [], 0
            while part := stream.read(1 << 22):
                if (size := size + len(part)) > MAX_BYTES:
                    raise InputError(
                        f"{'unpacks to' if unpack else 'holds'} over {MAX_BYTES // 10**6} MB, which is the limit for "
                        "an assessment. Check that it is the right file, or write it with less detail."
                    )
                parts.append(part)
    except FileNotFoundError:
        raise InputError("there is no such file. Check its name and folder.") from None
    except EOFError:
        raise InputError("is cut short (truncated), so it cannot be unpacked. Copy it again.") from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"cannot be read ({os.strerror(error.errno)}). Check the file.") from None
        raise InputError("is damaged, so it cannot be unpacked. Copy it again.") from None
    content = b"".join(parts)
    if not content or content.isspace():
        raise InputError("is empty. Give the assessment's output.")
    return Source(path, content)
