"""The pieces of a scenario file that `init` writes."""

import os
import re
import textwrap
from pathlib import Path

from mse._base.errors import InputError


def reachable(name: str, folder: Path) -> str:
    """A data file's path from the scenario's folder."""
    path = Path(name).parent.resolve() / Path(name).name
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # On another Windows drive.
        return path.as_posix()


def comment(text: str) -> str:
    lines = ("".join(char if char.isprintable() else " " for char in line) for line in text.splitlines())
    return "\n".join(f"# {part}" for line in lines for part in textwrap.wrap(line, 118, subsequent_indent="    "))


def toml_value(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if not isinstance(value, str):
        return str(value).lower() if isinstance(value, bool) else repr(value)
    if any("\ud800" <= char <= "\udfff" for char in value):
        raise InputError(f"{value!r}: is not valid Unicode, so a scenario cannot hold it. Rename it.")
    escaped = value.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in escaped) + '"'


def table_name(name: str) -> str:
    """Return a name as it stands in the heading of a table: in quotes, unless TOML allows it bare."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)
