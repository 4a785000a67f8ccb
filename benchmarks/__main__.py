"""Measure every part: `python benchmarks [PART ...]`, where a part is a file here, such as `engine`."""

import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

HERE = Path(__file__).parent
PARTS = sorted(path.stem for path in HERE.glob("[a-z]*.py") if "def measure(" in path.read_text())
"""The other files are studies of their own, which are run by name."""


def main(parts: list[str]) -> None:
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"There is no benchmark called {unknown.pop()}. Choose from: {', '.join(PARTS)}.")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if len(parts) != 1:
        # Each part gets a fresh process, so that none finds memory or imports that another has left.
        sys.exit(max(subprocess.call([sys.executable, str(HERE), part]) for part in parts or PARTS))
    print(f"\n### {parts[0].title()}\n\n| Work | Measured | Target |\n|---|---|---|", flush=True)
    for work, figure, unit, target in import_module(parts[0]).measure():
        print(f"| {work} | {figure:{',.0f' if figure >= 1000 else '.3g'}} {unit} | {target} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
