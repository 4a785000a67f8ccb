"""Run the examples of the manual, and write their output and pictures back into it.

    python docs/examples.py                      every page that shows output or a picture
    python docs/examples.py docs/first-study.md  only these

A page runs in an empty folder. Its Python blocks share one namespace, and the lines of its `sh` blocks that start with
`mse ` are run as commands. A comment on the line above a block or a picture says what else to do:

    <!-- file: NAME -->        write the block to that file
    <!-- not run -->           pass over the block
    <!-- output -->            the block shows what the last example printed
    <!-- output: 12 lines -->  the same, cut short
    <!-- output, searched -->  the same, where the figures rest on a search. Round-off can lead a search to another
                               answer that is as good, so each figure may move within its printed Monte Carlo error.
                               `searched: best rule, tuned` says so of the rows with those names alone
    <!-- messages -->          the block shows what it wrote to standard error
    <!-- picture: FILE -->     the picture shows a file that the examples wrote: a PNG, or the first screen of an
                               HTML page. `report.html#id` is the screen that starts at that element
"""

import io
import os
import re
import shlex
import shutil
import sys
import tempfile
import types
import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from decimal import Decimal
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from PIL import Image

import mse
from mse.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- (?P<mark>[^\n]*) -->\n+)?```(?P<language>\w*)\n(?P<text>.*?)^```$", re.M | re.S)
PICTURE = re.compile(r"^<!-- picture: (\S+) -->\n+!\[[^\]]+\]\((\S+)\)", re.M)
NUMBER = re.compile(r"([-+−]?\d+(?:,\d{3})*(?:\.\d*)?(?:e[-+]?\d+)?%?)")
SHOWN = re.compile(r"(?P<stream>output|messages)(?:: (?P<most>\d+) lines)?(?P<searched>, searched(?:: (?P<rows>.+))?)?")
_FIGURE = r"[-−]?\d[\d,]*(?:\.\d+)?"
ESTIMATE = re.compile(rf"({_FIGURE})%? ± ({_FIGURE})|\b(0|100)% \([<>] ({_FIGURE})%\)")
"""A figure with its standard error, or a share of 0% or 100% with the other end of its 95% interval."""
ERROR_COLUMN = re.compile(r"\b(se|se_\w+|\w+_se)\b")
COLUMNS = 100
PIXELS = 1100


def run(page: Path) -> str:
    """Run a page's examples in the working folder, and return its text with the output that they give now."""
    streams = {"output": "", "messages": ""}

    def fresh(block: re.Match[str]) -> str:
        mark, language, text = block["mark"] or "", block["language"], block["text"]
        if shown := SHOWN.fullmatch(mark):
            if not (printed := streams[shown["stream"]]).strip():
                raise ValueError(f"{page.name} shows the output of an example that prints nothing.")
            return f"<!-- {mark} -->\n```text\n{_tidied(printed, int(shown['most'] or sys.maxsize))}\n```"
        if mark.startswith("file: "):
            Path(mark.removeprefix("file: ")).write_text(text, encoding="utf-8")
        elif mark not in ("", "not run"):
            raise ValueError(f"{page.name} has the unknown mark <!-- {mark} -->.")
        elif not mark and language in ("python", "sh"):
            with redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()) as messages:
                if language == "python":
                    exec(compile(text, page.name, "exec"), namespace)
                else:
                    _command(text, messages)
            streams.update(output=output.getvalue(), messages=messages.getvalue())
        return block[0]

    with _session() as namespace:
        return BLOCK.sub(fresh, page.read_text(encoding="utf-8"))


@contextmanager
def _session() -> Iterator[dict[str, object]]:
    """A namespace for the examples, and the same width of output on every terminal."""
    module = sys.modules["example"] = types.ModuleType("example")
    wide = pd.option_context("display.width", COLUMNS, "display.max_columns", 20)
    try:
        with patch.dict(os.environ, COLUMNS=str(COLUMNS)), wide, warnings.catch_warnings():
            warnings.simplefilter("ignore", mse.MseWarning)
            yield vars(module)
    finally:
        del sys.modules["example"]


def _command(text: str, messages: io.StringIO) -> None:
    for line in re.findall(r"^mse (.*)", text.replace("\\\n", ""), re.M):
        try:
            main(shlex.split(line, comments=True))
        except SystemExit as stop:
            if stop.code:
                raise RuntimeError(f"mse {line} exited with status {stop.code}:\n{messages.getvalue()}") from None


def _tidied(printed: str, most: int) -> str:
    lines = [line.rstrip() for line in printed.replace(f"{Path.cwd()}{os.sep}", "").strip("\n").splitlines()]
    return "\n".join(lines if len(lines) <= most else [*lines[:most], "..."])


def outdated(shown: str, fresh: str) -> list[tuple[str, str]]:
    """The blocks that differ between two texts of a page, by more than one machine differs from another."""
    blocks = zip(BLOCK.finditer(shown), BLOCK.finditer(fresh), strict=True)
    return [(old["text"], new["text"]) for old, new in blocks if not _up_to_date(old, new["text"])]


def searches(page: Path) -> bool:
    """Whether a page shows anything that rests on a search."""
    marks = (SHOWN.fullmatch(block["mark"] or "") for block in BLOCK.finditer(page.read_text(encoding="utf-8")))
    return any(mark and mark["searched"] for mark in marks)


def _up_to_date(block: re.Match[str], fresh: str) -> bool:
    mark = SHOWN.fullmatch(block["mark"] or "")
    if not (mark and mark["searched"]):
        return agree(block["text"], fresh)
    rows = tuple(f"{name}  " for name in mark["rows"].split(", ")) if mark["rows"] else ("",)
    return agree_within_error(block["text"], fresh, rows)


def agree_within_error(shown: str, fresh: str, rows: tuple[str, ...]) -> bool:
    """As `agree`, but in the lines that start with one of `rows`, an estimate may move by two standard errors."""
    old_rest, old_estimates = _without_estimates(shown, rows)
    new_rest, new_estimates = _without_estimates(fresh, rows)
    if not agree(old_rest, new_rest):
        return False
    for (old, old_error), (new, new_error) in zip(old_estimates, new_estimates, strict=True):
        moved = abs(_value(old) - _value(new))
        if moved > 2 * max(old_error, new_error) and not _close(old, new):
            return False
        if max(old_error, new_error) > 3 * min(old_error, new_error):
            return False
    return True


def _without_estimates(text: str, rows: tuple[str, ...]) -> tuple[str, list[tuple[str, Decimal]]]:
    """Return the text with a word in place of each estimate in those rows, and the estimates with their errors."""
    estimates = []

    def taken_out(found: re.Match[str]) -> str:
        value, error, extreme, interval_end = found.groups()
        if extreme:
            estimates.append((extreme, abs(_value(interval_end) - _value(extreme)) / 2))
        else:
            estimates.append((value, _value(error)))
        return "estimate"

    lines = [ESTIMATE.sub(taken_out, line) if line.startswith(rows) else line for line in _errors_joined(text)]
    return "\n".join(lines), estimates


def _errors_joined(text: str) -> Iterator[str]:
    """Yield the lines, with a ± between each cell of a column of standard errors and the cell on its left."""
    column_end = None
    for line in text.splitlines():
        if heading := ERROR_COLUMN.search(line):
            column_end = heading.end()
        elif column_end:
            line = re.sub(rf"({_FIGURE}) +({_FIGURE})$", r"\1 ± \2", line[:column_end]) + line[column_end:]
        yield line


def _value(number: str) -> Decimal:
    return Decimal(number.replace(",", "").replace("−", "-").rstrip("%"))


def agree(shown: str, fresh: str) -> bool:
    """The words must be the same, though not the spacing, and the numbers close."""
    old, new = (NUMBER.split(text.replace("\\", "/")) for text in (shown, fresh))
    old_words, new_words = ([re.sub(r"[\s─━]|--+", "", words) for words in parts[::2]] for parts in (old, new))
    return old_words == new_words and all(map(_close, old[1::2], new[1::2]))


def _close(shown: str, fresh: str) -> bool:
    """Within 1%, or one in the last digit. Years and small counts must be equal, and round-off about 0 is 0."""
    if re.fullmatch(r"\d|(19|20)\d\d", shown):
        return shown == fresh
    old, new = map(_value, (shown, fresh))
    last_digit = Decimal(1).scaleb(min(int(number.as_tuple().exponent) for number in (old, new)))
    return abs(old - new) <= max(abs(old) / 100, last_digit, Decimal("1e-8"))


def _screen(source: str) -> io.BytesIO:
    from playwright.sync_api import sync_playwright

    file, _, element = source.partition("#")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": PIXELS, "height": 900})
        tab.goto(Path(file).resolve().as_uri())
        if element:
            tab.locator(f"#{element}").evaluate("found => found.scrollIntoView({behavior: 'instant'})")
        return io.BytesIO(tab.screenshot())


def _draw(source: str, target: Path) -> None:
    """Keep a picture small, since every version of it stays in the repository."""
    picture = Image.open(source if source.endswith(".png") else _screen(source)).convert("RGB")
    picture.thumbnail((PIXELS, 2 * PIXELS), Image.Resampling.LANCZOS)
    target.parent.mkdir(exist_ok=True)
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(target, optimize=True)


def update(page: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        text = run(page)
        for source, target in PICTURE.findall(text):
            _draw(source, page.parent / target)
    page.write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    shows = re.compile(r"^<!-- (output|messages|picture)", re.M)
    showing = (page for page in PAGES if shows.search(page.read_text(encoding="utf-8")))
    for page in [Path(name).resolve() for name in sys.argv[1:]] or showing:
        print(page.name, file=sys.stderr)
        update(page)
