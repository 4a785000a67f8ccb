"""What a column holds, told from its name in English, Spanish, French or Portuguese."""

import re
import shlex
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise, permutations

from mse._base.errors import InputError, suggest
from mse.data import vocabulary as known
from mse.data.numbers import EARLIEST_YEAR, Cell, is_missing, to_year, year_within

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
"""A percentile as `key` writes it, such as q 05, u 95 or 97 5."""
_OTHER_SCALES = {"log", "ln", "usd", "eur"}
"""Words in brackets which show that a column is not in weights or rates."""
_OTHER_SUBJECTS = _OTHER_SCALES | {"tac", "quota", "month", "time", "depth"}
"""Words in a short note in brackets which show that a column is no series."""
_SURVEY_DETAILS = known.DIMENSIONS | known.SEASONS | known.TIME | {"day"}
"""Last words of a name such as `survey vessel`, which says how or when a survey was made."""


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """Return a name's words and numbers, without case, accents or anything in brackets. camelCase is split too."""
    letters = unicodedata.normalize("NFKD", _BRACKETS.sub(" ", name[:200]))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain)
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def key(name: str) -> str:
    """Return a name in the form in which names are compared: its `words`, with single spaces between them."""
    return " ".join(words(name))


def unit_of(name: str) -> str | None:
    """Return the unit in a name such as `Catch (t)` or `catch_t`, or None if it has none."""
    if bracketed := _BRACKETS.findall(name[:200]):
        if is_part(bracketed[-1]):
            return None
        return bracketed[-1].strip() or None
    parts = words(name)
    if key(name) in known.MASS_UNITS:
        return key(name)
    if len(parts) > 1 and parts[-1] in known.MASS | known.TIME:
        return " ".join(parts[-2:]) if parts[-2].isdigit() else parts[-1]
    return None


@lru_cache(maxsize=4096)
def role_of(name: str) -> str | None:
    """Return what a name says that its column holds, or None if it says nothing.

    A series is catch, discards, effort, index, cv or se. A label is year, period, unit, stock, area or part (a fleet,
    a country, a quarter). A variant is a bound or a scenario of some series, and other is none of these.
    """
    whole = key(name)
    said = set(words(name))
    in_brackets = set(words(" ".join(_BRACKETS.findall(name[:200]))))
    if whole in known.YEAR:
        return "year"
    if whole in known.PERIOD:
        return "period"
    if error := _error_role(said, in_brackets):
        return error
    if said & known.UNIT and not said & known.RATE:
        return "unit"
    if label := _label_role(whole, said - known.FILLER):
        return label
    unnumbered = re.sub(r"^obs ?i \d+$", "obs i", whole)  # SPiCT numbers its indices: obsI1, obsI2.
    for role, names in known.WHOLE_NAMES.items():
        if unnumbered in names:
            return role
    return _series_role(name, said, in_brackets)


def _error_role(said: set[str], in_brackets: set[str]) -> str | None:
    """Return "cv" or "se" if the words are those of an error, "other" for the CV of a catch or effort, or else None.

    A standard error on the log scale counts as a CV.
    """
    is_log_error = said & known.LOG_ERROR or (said & known.ERROR and "log" in said)
    if "cv" in said | in_brackets or is_log_error:
        is_of_catch_or_effort = said & (known.CATCH | known.EFFORT) and not said & known.RATE
        return "other" if is_of_catch_or_effort else "cv"
    if (said | in_brackets) & known.ERROR:
        return "se"
    return None


def _series_role(name: str, said: set[str], in_brackets: set[str]) -> str | None:
    """Return the kind of series that a name speaks of, "variant" or "other" if it only looks like one, or else None."""
    all_words = said | in_brackets
    is_rate = (bool(all_words & known.RATE) or "/" in name) and not all_words & known.YEARLY
    # A short note in brackets qualifies the name. A long one describes the series, in any words at all.
    is_short_note = len(in_brackets) <= 2 and not is_rate
    noted = in_brackets if is_short_note else in_brackets & _OTHER_SCALES
    if said & known.SOMETHING_ELSE or noted & _OTHER_SUBJECTS:
        return "other"
    if (said | noted) & known.VARIANT or _QUANTILE.search(key(name)):
        return "variant"

    # A survey's own catch, effort and sampling are neither the fishery's nor an index.
    if said & known.CATCH and "survey" in said and not is_rate:
        return "other"
    if said & known.EFFORT and not said & known.CATCH:
        return "other" if "survey" in said else "effort"
    if said & known.SAMPLING and not (is_rate or all_words & known.MASS):
        return "other"
    if "survey" in said and not is_rate and words(name)[-1] in _SURVEY_DETAILS:
        return "other"

    if said & known.INDEX or "cpue" in key(name) or (said & known.CATCH and is_rate):
        return "index"
    if said & (known.CATCH | known.DISCARDS):
        if said & known.AVERAGES or "%" in name or is_rate or "ratio" in said:
            return "other"
        return "catch" if said & known.CATCH else "discards"
    return None


def _label_role(whole: str, parts: set[str]) -> str | None:
    """Return "stock", "area" or "part" for the heading of a column of such labels, or else None.

    `whole` is the heading's `key`, and `parts` are its words without the fillers.
    """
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
    if not years or min(years) < EARLIEST_YEAR:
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
    """Return the words that tell a series from others of its kind: `trawl` in `Total trawl catch (t)`."""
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
    marks = [_marks_of_part(name) for name in names]
    alike = any(all(mark & (way | known.REMAINDER) for mark in marks) for way in known.PARTS.values())
    return alike and not any(one <= other for one, other in permutations(marks, 2))


def _marks_of_part(name: str) -> set[str]:
    """Return the words that say which part of a catch a name stands for. After a word such as `fleet`, any may."""
    own = set(qualifiers(name))
    if own & known.DIMENSIONS:
        return own
    marks = own & PART_WORDS
    # The number in LL2 tells fleets apart. Those in trawl_v2 and trawl_2024 tell versions apart.
    for word, following in pairwise(words(name)):
        if word in PART_WORDS and following.isdigit() and len(following) < 4:
            marks.add(following)
    return marks


def matching(names: list[str], wanted: object) -> list[int]:
    """Return the columns that an option names: exactly, or else ignoring case, and then accents and units."""
    text = str(wanted).strip()
    if exact := [column for column, name in enumerate(names) if name == text]:
        return exact
    if folded := [column for column, name in enumerate(names) if name.casefold() == text.casefold()]:
        return folded
    if not key(text):
        return []
    return [column for column, name in enumerate(names) if key(name) == key(text)]


def find_column(names: list[str], wanted: object, label: str) -> int:
    """Return the one column that an option names, and refuse none or several. `label` names the file in messages."""
    found = matching(names, wanted)
    if not found:
        raise InputError(f"{label}: has no column {wanted}. {suggest(wanted, [n[:200] for n in names[:100] if n])}")
    if len(found) > 1:
        raise InputError(f"{label}: {len(found)} columns are called {wanted}. Give each its own name.")
    return found[0]


def short_list(names: list[str], most: int = 12) -> str:
    """Return names joined by commas for a message, cut short if they are many or long."""
    short = ["".join(c if c.isprintable() else " " for c in name[:200]) for name in names[:most]]
    return ", ".join(short) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def in_full(names: Sequence[str]) -> str:
    """Return names joined by commas, with up to 500 shown, since the user must choose among them."""
    return short_list(list(names), most=500)


def option(flag: str, value: str) -> str:
    """Return an option with its value as it is typed at a shell, in quotes if it needs them."""
    text = short_list([value])
    if re.fullmatch(r"[\w./]+", text):
        return f"--{flag} {text}"
    return f"--{flag} " + (shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"')
