"""Measure every part: `python benchmarks [PART ...]`, where a part is a file here, such as `engine`."""

import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from _parts import Row, bare_seconds, rows_of

HERE = Path(__file__).parent
PARTS = sorted(path.stem for path in HERE.glob("[a-z]*.py") if "def measure(" in path.read_text())
"""The other files are studies of their own, which are run by name."""
PER_SECOND = {"million replicate-years a second": 1e6, "replicate-years a second": 1, "fits a second": 1}


def rounded(figure: float) -> str:
    return f"{figure:{',.0f' if figure >= 1000 else '.3g'}}"


def line(row: Row, bare: float) -> str:
    """A row of the table. Its ratio is its time over the bare loop's, for a million replicate-years of each rate."""
    work, figure, unit, target = row
    seconds = figure if unit == "s" else 1e6 / (figure * PER_SECOND[unit]) if unit in PER_SECOND else None
    return f"| {work} | {rounded(figure)} {unit} | {rounded(seconds / bare) if seconds else ''} | {target} |"


def main(parts: list[str]) -> None:
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"There is no benchmark called {unknown.pop()}. Choose from: {', '.join(PARTS)}.")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    print("| Work | Measured | Time ÷ bare loop's | Target |\n|---|---|---|---|", flush=True)
    # Each call gets a fresh process, so that none finds memory or imports that another has left.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
        before = fresh.submit(bare_seconds).result()
        for part in parts or PARTS:
            rows = fresh.submit(rows_of, part).result()
            after = fresh.submit(bare_seconds).result()
            bare, before = (before + after) / 2, after
            print(f"| **{part.title()}**; the bare loop | {1 / bare:.3g} million replicate-years a second | 1 | |")
            print(*(line(row, bare) for row in rows), sep="\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
