"""A newcomer's first two commands, with the search for the best rule and the report."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from _stocks import sound
from _timing import python

import mse


def _init_and_run(source: Path) -> float:
    scenario, out = source.with_name("first.toml"), source.with_name("out")
    commands = ("init", source, "--out", scenario), ("run", scenario, "--out", out)
    seconds = sum(python("-m", "mse", *words).cpu for words in commands)
    if "best rule" not in mse.load(out).data.rule:
        raise RuntimeError(f"No best rule was found for {source.name}.")
    return seconds


def measure() -> Iterator[tuple[str, float, str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        data, sheet = sound(1, 0.1).data, Path(folder, "stock.csv")
        columns = {"year": data.years, "catch": data.catch, "index": data.indices["survey"]}
        pd.DataFrame(columns).head(30).to_csv(sheet, index=False)
        yield "`mse init` and `mse run` on 30 years of data", _init_and_run(sheet), "s", "at most 60"
        mse.init("rockfish", out=Path(folder, "rockfish.toml"))
        seconds = _init_and_run(Path(folder, "data", "rockfish", "Report.sso"))
        yield "`mse init` and `mse run` on the rockfish assessment", seconds, "s", "at most 300"
