"""What a column holds, told from its name in English, Spanish, French or Portuguese."""

import re
import shlex
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise, permutations

from mse._base.errors import InputError, suggest
from mse.data import vocabulary as known
from mse.data.numbers import Cell, is_missing, to_year, year_within

SERIES = ("catch", "discards", "effort", "index")
"""The roles of the columns that hold a stock's yearly figures."""
PART_WORDS = known.REMAINDER.union(*known.PARTS.values())
_PLAIN_WORDS = known.CATCH | known.DISCARDS | known.EFFORT | known.INDEX | known.MASS | known.FILLER | known.TOTALS
_NOT_A_PART = known.VARIANT | known.SCENARIO | known.SOMETHING_ELSE | known.RATE | known.TIME
_NOT_A_DATE = {"assessment", "class", "birth", "per", "report", "publication"}
_LONGEST_GAP = 10
"""The mean step in a column of years. Catches that happen to lie near 2000 are spread more widely."""
_LEAST_COUNT = 5
"""The values that must rise by one before a column is taken for years whatever its name."""
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_QUANTILE = re.compile(r"\b(?:[lupq] (?:0?25|05|975|9[057])|2 5|97 5)\b")


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """A name's words, without case, accents or anything in brackets."""
    letters = unicodedata.normalize("NFKD", _BRACKETS.sub(" ", name[:200]))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain)
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def key(name: str) -> str:
    return " ".join(words(name))


def unit_of(name: str) -> str | None:
    """The unit in a name such as `Catch (t)` or `catch_t`."""
    if bracketed := _BRACKETS.findall(name[:200]):
        return None if is_part(bracketed[-1]) else bracketed[-1].strip() or None
    parts = words(name)
    if key(name) in known.MASS_UNITS:
        return key(name)
    if len(parts) > 1 and parts[-1] in known.MASS | known.TIME:
        return " ".join(parts[-2:]) if parts[-2].isdigit() else parts[-1]
    return None


@lru_cache(maxsize=4096)
def role_of(name: str) -> str | None:
    """What a name says that its column holds, or None if it says nothing.

    A series is catch, discards, effort, index, cv or se. A label is year, period, unit, stock, area or part (a fleet,
    a country, a quarter). A variant is a bound or a scenario of some series, and other is none of these.
    """
    whole, parts = key(name), set(words(name))
    inside = set(words(" ".join(_BRACKETS.findall(name[:200]))))
    if whole in known.YEAR:
        return "year"
    if whole in known.PERIOD:
        return "period"
    if "cv" in parts | inside or parts & known.LOG_ERROR or (parts & known.ERROR and "log" in parts):
        return "other" if parts & (known.CATCH | known.EFFORT) and not parts & known.RATE else "cv"
    if (parts | inside) & known.ERROR:
        return "se"
    if parts & known.UNIT and not parts & known.RATE:
        return "unit"
    if label := _label_role(whole, parts - known.FILLER):
        return label
    for role, names in known.WHOLE_NAMES.items():
        if re.sub(r"^obs ?i \d+$", "obs i", whole) in names:
            return role
    rate = ((parts | inside) & known.RATE or "/" in name) and not (parts | inside) & known.YEARLY
    # A short note in brackets qualifies the name. A long one describes the series, in any words at all.
    noted = inside if len(inside) <= 2 and not rate else inside & {"log", "ln", "usd", "eur"}
    if parts & known.SOMETHING_ELSE or noted & {"log", "ln", "usd", "eur", "tac", "quota", "month", "time", "depth"}:
        return "other"
    if (parts | noted) & known.VARIANT or _QUANTILE.search(whole):
        return "variant"
    if parts & known.CATCH and "survey" in parts and not rate:
        return "other"
    if parts & known.EFFORT and not parts & known.CATCH:
        return "other" if "survey" in parts else "effort"
    if parts & known.SAMPLING and not (rate or (parts | inside) & known.MASS):
        return "other"
    if "survey" in parts and not rate and words(name)[-1] in known.DIMENSIONS | known.SEASONS | known.TIME | {"day"}:
        return "other"
    if parts & known.INDEX or "cpue" in whole or (parts & known.CATCH and rate):
        return "index"
    if parts & (known.CATCH | known.DISCARDS):
        if parts & known.AVERAGES or "%" in name or rate or "ratio" in parts:
            return "other"
        return "catch" if parts & known.CATCH else "discards"
    return None


def _label_role(whole: str, parts: set[str]) -> str | None:
    parts -= known.CODES
    if (parts and parts <= known.STOCK) or whole in ("common name", "scientific name", "nmfs name"):
        return "stock"
    if whole in known.AREA or (parts and parts <= known.AREA):
        return "area"
    if parts - {"type"} and parts <= known.DIMENSIONS | known.SEASONS | {"type"}:
        return "part"
    return "part" if parts in ({"catch", "type"}, {"catch", "category"}) else None


def hints_at_year(name: str) -> bool:
    """Whether a name such as YearC or landing_year could head the years. That of an assessment or a cohort cannot."""
    parts = set(words(name))
    dated = parts & (known.YEAR - {"an"}) or key(name).startswith("year")
    return bool(dated and not parts & _NOT_A_DATE)


def holds_years(name: str, cells: Sequence[Cell]) -> bool:
    """Whether cells are calendar years: any, under a name that hints at it, or else ones that mostly rise by one."""
    years = [to_year(cell) or 0 for cell in cells]
    if not years or min(years) < 1500:
        return False
    steps = sum(abs(later - earlier) == 1 for earlier, later in pairwise(dict.fromkeys(years)))
    return hints_at_year(name) or role_of(name) == "period" or steps >= len(set(years)) / 2


def holds_own_years(name: str, cells: Sequence[Cell], table_years: Sequence[int]) -> bool:
    """Whether a column, other than the table's years, dates the rows: by its name, or as it counts year by year.

    `table_years` has the table's year for each cell. A year that is the same on most rows, as that in which a TAC came
    into force, dates nothing.
    """
    filled = [(year_within(cell), row) for cell, row in zip(cells, table_years, strict=True) if not is_missing(cell)]
    years = [year for year, _ in filled if year is not None]
    distinct = len(set(years))
    if distinct < 2 or len(years) <= len(filled) / 2 or distinct <= len({row for _, row in filled}) / 2:
        return False
    said = set(words(name))
    if said & _NOT_A_DATE or "/" in name:
        return False
    if hints_at_year(name) or said & known.MOMENT:
        return max(years) - min(years) <= _LONGEST_GAP * distinct
    counts = len(years) >= _LEAST_COUNT and all(later == earlier + 1 for earlier, later in pairwise(years))
    return counts and role_of(name) in (None, "index", "period")


def qualifiers(name: str) -> tuple[str, ...]:
    """The words that tell a series from others of its kind: `trawl` in `Total trawl catch (t)`."""
    return tuple(word for word in words(name) if word not in _PLAIN_WORDS)


def is_total(name: str) -> bool:
    """Whether a name says that it is the whole, as `Total` and `All gears` do, and `Total trawl` does not."""
    rest = set(qualifiers(name)) - known.DIMENSIONS - known.SEASONS - {"areas", "quarters", "months"}
    said = set(words(name)) & (known.TOTALS - {"subtotal"} | {"annual", "anual", "year"})
    return bool(said and not rest) or (len(rest) == 1 and rest <= known.WHOLES)


def is_part(name: str) -> bool:
    """Whether a name is that of a gear, a fleet, a country, a region or a season. `Norway pout` is not."""
    parts = set(words(name))
    if not parts & PART_WORDS or parts & _NOT_A_PART or "/" in name or is_total(name):
        return False
    fishery = parts & (known.PARTS["gear"] | known.PARTS["sector"] | known.DIMENSIONS | known.REMAINDER)
    return bool(fishery) or all(word in PART_WORDS or len(word) < 3 for word in qualifiers(name))


def are_parts(names: Sequence[str]) -> bool:
    """Whether names are plainly separate parts of one whole: split in the same way, and with none inside another."""
    if not all(map(is_part, names)):
        return False
    marks = []
    for name in names:
        own = set(qualifiers(name))
        # The number in LL2 tells fleets apart. Those in trawl_v2 and trawl_2024 tell versions apart.
        numbers = {b for a, b in pairwise(words(name)) if a in PART_WORDS and b.isdigit() and len(b) < 4}
        marks.append(own if own & known.DIMENSIONS else own & PART_WORDS | numbers)
    alike = any(all(mark & (way | known.REMAINDER) for mark in marks) for way in known.PARTS.values())
    return alike and not any(one <= other for one, other in permutations(marks, 2))


def matching(names: list[str], wanted: object) -> list[int]:
    """The columns that an option names: exactly, or else without regard to case, accents and units."""
    text = str(wanted).strip()
    exact = [column for column, name in enumerate(names) if name == text]
    folded = [column for column, name in enumerate(names) if name.casefold() == text.casefold()]
    return exact or folded or [column for column, name in enumerate(names) if key(name) == key(text) != ""]


def find_column(names: list[str], wanted: object, label: str) -> int:
    found = matching(names, wanted)
    if not found:
        raise InputError(f"{label}: has no column {wanted}. {suggest(wanted, [n[:200] for n in names[:100] if n])}")
    if len(found) > 1:
        raise InputError(f"{label}: {len(found)} columns are called {wanted}. Give each its own name.")
    return found[0]


def listed(names: list[str], most: int = 12) -> str:
    """Names for a message, cut short if they are many or long."""
    short = ["".join(c if c.isprintable() else " " for c in name[:200]) for name in names[:most]]
    return ", ".join(short) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def in_full(names: Sequence[str]) -> str:
    """Names that the user must choose among."""
    return listed(list(names), most=500)


def option(flag: str, value: str) -> str:
    """An option as it is typed at a shell."""
    text = listed([value])
    if re.fullmatch(r"[\w./]+", text):
        return f"--{flag} {text}"
    return f"--{flag} " + (shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"')
