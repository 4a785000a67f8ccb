"""`mse import` on a large invented report, in a process of its own."""

import gzip
import runpy
import tempfile
from collections.abc import Iterator
from pathlib import Path

from _timing import python

INVENTED = Path(__file__).parents[1] / "tests" / "importing" / "invented.py"
LARGE = {"first": 1945, "ages": 41, "seasons": (0.25,) * 4, "platoons": (0.2, 0.6, 0.2), "third_fleet": "bycatch"}


def measure() -> Iterator[tuple[str, float, str, str]]:
    content = runpy.run_path(str(INVENTED))["Assessment"](**LARGE).report().encode()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "Report.sso.gz")).write_bytes(gzip.compress(content, 1))
        usage = python("-m", "mse", "import", path)
    work = f"`mse import` on a report of {len(content) / 1e6:.0f} MB, with 6 groups, 4 seasons and 41 ages"
    yield work, usage.cpu, "s", "at most 10"
    yield "The same, peak memory", usage.gigabytes, "GB", "at most 1"
