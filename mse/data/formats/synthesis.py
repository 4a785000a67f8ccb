"""The sections and tables of a Stock Synthesis 3.30 `Report.sso`. Columns are found by name, whatever the version."""

import codecs
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse.data.text import detect_encoding

_HEADINGS = (
    *("DEFINITIONS", "LIKELIHOOD", "PARAMETERS", "DERIVED_QUANTITIES", "RECRUITMENT_DIST", "RECRUITMENT_DIST_Bmark"),
    *("MOVEMENT", "TIME_SERIES", "Kobe_Plot", "SPAWN_RECRUIT", "INDEX_2", "AGE_SELEX", "NUMBERS_AT_AGE"),
    *("BIOMASS_AT_AGE", "Natural_Mortality", "Natural_Mortality_Bmark", "Natural_Mortality_endyr"),
    *("Biology_at_age_in_endyr", "MEAN_BODY_WT(Begin)", "MEAN_SIZE_TIMESERIES", "AGE_LENGTH_KEY", "SELEX_database"),
    *("Dynamic_Bzero", "SPR/YPR_Profile", "GLOBAL_MSY"),
)
"""In the order in which they are written."""
_NOT_ALWAYS_WRITTEN = {"MOVEMENT", "Kobe_Plot", "INDEX_2", "Dynamic_Bzero", "SPR/YPR_Profile", "GLOBAL_MSY"}
_OLDER_HEADINGS = {"MEAN_BODY_WT(begin)": "MEAN_BODY_WT(Begin)", "SPR/YPR_PROFILE": "SPR/YPR_Profile"}
_HEADING = re.compile(
    rb"\n ?(%s)(?=[ \n]|_with_)" % b"|".join(re.escape(name.encode()) for name in (*_HEADINGS, *_OLDER_HEADINGS))
)
_OLDER_COLUMNS = {"year": "yr", "gender": "sex", "submorph": "platoon", "yr.frac": "time", "yr.s": "time"}
_VERSION = re.compile(rb"(?m)^[ \t]*(?:#|SS-)V(\d\.\d\d(?:\.\d{1,3})*[A-Za-z]{0,2})")
_OPENING_BYTES = 4000
"""The version must come this early, which leaves room for a few lines of notes above it."""
_MISSING = {"_", "__", "-", "NA", "#NAME?"}
"""The last is what a spreadsheet makes of -nan."""


def version(content: bytes) -> str | None:
    """Return the version of Stock Synthesis that wrote a file, or None if it did not."""
    found = _VERSION.search(_as_written(content[:_OPENING_BYTES]))
    return found[1].decode() if found else None


def _as_written(content: bytes) -> bytes:
    """Undo what an editor or a spreadsheet does on saving: another encoding, line ending or separator, and quotes."""
    encoding = detect_encoding(content[:_OPENING_BYTES])
    if encoding.startswith(("utf-16", "utf-32")):
        content = content.decode(encoding, errors="replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8)
    content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.replace(b"\t", b" ").replace(b'"', b"")
    separator = re.search(rb"(?m)^[,;]?Convergence_Level:([,;])", content[:200_000])
    if separator:
        content = content.replace(separator[1], b" ")
    return content


def unreadable(section: str, cause: str) -> InputError:
    """Return the error for a table that is not as any known version writes it."""
    return InputError(
        f"{section} {cause}. Give the file as Stock Synthesis wrote it. If this is that file, its layout is not known "
        "to mse."
    )


def value_of(word: str, section: str) -> float:
    """Return a word as a number, or NaN where it is missing or not finite. Anything else is refused."""
    try:
        value = float(word)
    except ValueError:
        if word in _MISSING or re.fullmatch(r"(?i)-?(nan\(\w*\)|1\.#\w+)", word):
            return math.nan
        if re.fullmatch(r"-?\d+,\d+(?i:e[-+]?\d+)?", word):
            raise InputError(
                f"{section} has {word[:20]!r}, so it was saved with decimal commas. Give the file as Stock Synthesis "
                "wrote it."
            ) from None
        raise unreadable(section, f"has {word[:20]!r} where a number belongs") from None
    return value if math.isfinite(value) else math.nan


@dataclass(frozen=True)
class Table:
    """One table of a section. Its columns are asked for by name, in any case, and in today's spelling."""

    section: str
    header: list[str]
    lines: list[str]

    @cached_property
    def _names(self) -> list[str]:
        return [_OLDER_COLUMNS.get(name.lower(), name.lower()) for name in self.header]

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._names

    @cached_property
    def _rows(self) -> list[list[str]]:
        """The words of each line. A table by age keeps its ages in one piece, since few of its rows are wanted."""
        most_splits = self._names.index("0") if "0" in self else -1
        return [line.split(None, most_splits) for line in self.lines]

    def words(self, name: str) -> list[str]:
        """Return a column as text, with "_" for a row that stops short of it. A column that is absent is refused."""
        if name not in self:
            raise unreadable(self.section, f"has no column {name}")
        place = self._names.index(name.lower())
        return [row[place] if place < len(row) else "_" for row in self._rows]

    def values(self, name: str) -> Array:
        return np.array([value_of(word, self.section) for word in self.words(name)])

    def whole(self, name: str) -> list[int]:
        """Return a column of whole numbers, and refuse it if it has anything else."""
        words = self.words(name)
        if not all(re.fullmatch(r"-?[0-9]{1,6}", word) for word in set(words)):
            raise unreadable(self.section, f"has a {name} that is not a whole number")
        return list(map(int, words))

    @cached_property
    def ages(self) -> int:
        """The number of ages, from 0 to the plus group."""
        self.words("0")  # Refuses a table that is not by age.
        return len(self._names) - self._names.index("0")

    def by_age(self, *keys: str) -> "ByAge":
        """Return the rows by age, each under its values in the columns `keys`, as whole numbers if possible."""
        columns = []
        for key in keys:
            words = self.words(key)
            read = {word: int(word) if re.fullmatch(r"-?[0-9]{1,6}", word) else word for word in set(words)}
            columns.append([read[word] for word in words])
        row_keys = zip(*columns, strict=True)
        values_by_age = self.words("0")
        return ByAge(self.section, self.ages, dict(zip(row_keys, values_by_age, strict=True)))


@dataclass(frozen=True)
class ByAge:
    """The rows of a table by age, each kept as text until it is asked for."""

    section: str
    ages: int
    rows: dict[tuple[int | str, ...], str]

    def get(self, *key: int | str) -> Array | None:
        """Return the values by age of the row with that key, or None if there is none.

        One that is not finite is NaN.
        """
        row = self.rows.get(key)
        if row is None:
            return None
        words = row.split()
        if len(words) != self.ages:
            raise unreadable(self.section, f"has a row with {len(words)} values for {self.ages} ages")
        return np.array([value_of(word, self.section) for word in words])


class Report:
    """The sections of a Report.sso.

    Making one refuses another of the program's files, another version, or a cut file.
    """

    def __init__(self, content: bytes) -> None:
        self._content = content = _as_written(content)
        self.version = version(content) or ""
        if not self.version.startswith("3.3"):
            raise InputError(
                f"is from Stock Synthesis {self.version}, but only 3.30 can be read. Convert the model to 3.30, "
                "and run it again."
            )
        found = [(match.start() + 1, match[1].decode()) for match in _HEADING.finditer(content)]
        ends = [*(start for start, _ in found[1:]), len(content)]
        self._places: dict[str, slice] = {}
        for (start, name), end in zip(found, ends, strict=False):
            self._places.setdefault(_OLDER_HEADINGS.get(name, name), slice(start, end))
        first_heading = found[0][0] if found else len(content)
        self.opening = _text(content[: min(first_heading, 200_000)])
        self._check_whole()

    def _check_whole(self) -> None:
        """Refuse another of the program's files, and a report that stops before its end."""
        if not re.search(r"(?m)^(Convergence_Level|KeyWords|#_KeyWords)", self.opening) and "DEFINITIONS" not in self:
            raise InputError("is from Stock Synthesis, but is another of its files. Give its Report.sso.")
        # From 3.30.16, an index at the top says which sections were asked for.
        switches = {name: switch for switch, name in re.findall(r"(?m)^([YN]) +(\S+) +report:", self.opening)}
        always_written = [name for name in _HEADINGS if name not in _NOT_ALWAYS_WRITTEN]
        due = [name for name in always_written if switches.get(name) == "Y" or not switches]
        reached = max((_HEADINGS.index(name) for name in self._places), default=-1)
        lacks_sections = bool(due) and reached < _HEADINGS.index(due[-1])
        last_section = max(self._places, key=lambda name: self._places[name].start, default=None)
        where = f"in or after {last_section}" if last_section else "before its first table"
        if self._stops_in_a_table() or (lacks_sections and switches):
            raise InputError(f"is truncated: it ends {where}. Let Stock Synthesis finish, or copy the file again.")
        if lacks_sections:
            raise InputError(
                f"ends {where}, and later tables are needed. Set the detail of the report to 1 in starter.ss, and let "
                "the model run to its end."
            )

    def _stops_in_a_table(self) -> bool:
        """Return whether the file ends within the yield profile, or within a row of an earlier table."""
        if "SPR/YPR_Profile" in self:
            return "\nFinish SPR" not in self.text("SPR/YPR_Profile")
        *_, before, last = [b"", *self._content[-20_000:].split(b"\n")]
        return not last.startswith(b"#") and 0 < len(last.split()) < len(before.split())

    def __contains__(self, section: str) -> bool:
        return section in self._places

    def text(self, section: str) -> str:
        """Return a section, from its heading to the next one that is known here. It is empty if there is none."""
        return _text(self._content[self._places[section]]) if section in self else ""

    def table(self, section: str, *marks: str) -> Table | None:
        """Return the section's first table whose header has all the names in `marks`, or None if there is none."""
        lines = iter(self.text(section).split("\n"))
        wanted = {mark.lower() for mark in marks}
        for number, line in enumerate(lines):
            if wanted <= {_OLDER_COLUMNS.get(word, word) for word in line.lower().split()}:
                return Table(section, line.split(), list(_rows(lines)))
            if number > 200:
                break
        return None

    def needed(self, section: str, *marks: str) -> Table:
        """Return a table as `table` does, but refuse the report if that is absent or empty."""
        if (table := self.table(section, *marks)) is None or not table.lines:
            raise self.lacking(section)
        return table

    def lacking(self, what: str) -> InputError:
        """Return the error for a report that was written without something that is needed."""
        return InputError(
            f"has no {what}, which is needed. Set the detail of the report to 1 in starter.ss, and run the model again."
        )

    def after(self, section: str, *labels: str) -> list[float]:
        """Return the numbers on the section's first line that starts with one of the labels, if there is one."""
        found = re.search(rf"(?mi)^(?:{'|'.join(map(re.escape, labels))}):?[ \t]+([^#\n]*)", self.text(section))
        return [value_of(word, section) for word in found[1].split()] if found else []


def _rows(lines: Iterator[str]) -> Iterator[str]:
    """Yield a table's lines, up to an empty line, a comment, or the heading of a table that follows without either."""
    for line in lines:
        if not line.strip() or line.startswith(("#", "RECRUITMENT_", "Finish ", "Number_of_")) or " report:" in line:
            return
        if not line.startswith("ready for"):  # Left in the yield profile by some versions.
            yield line


def _text(content: bytes) -> str:
    """Return bytes as text, in UTF-8 if they are valid in it, and otherwise in Latin-1."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")


def sample(content: bytes, name: str, labels: Sequence[str]) -> dict[str, Array]:
    """Return the MCMC draws under those of the labels that a file has, with the labels in lower case.

    `-mceval` writes the file afresh, and every ordinary run adds a header and one row. So draws are the first block.
    """
    header, *lines = [line for line in _text(_as_written(content)).split("\n") if line.strip()]
    first_word = header.split()[0]
    rows = list(takewhile(lambda line: line.split(None, 1)[0] != first_word, lines))
    table = Table(name, header.split(), rows)
    if len(rows) > 1 and len(rows[-1].split()) < len(rows[0].split()):
        raise InputError(f"{name} ends within a draw. Run the draws again with -mceval, or move the file away.")
    return {label.lower(): table.values(label) for label in labels if label in table}
