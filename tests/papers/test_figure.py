"""How a figure is checked against the print."""

import pandas as pd
import pytest

from mse.cli import main
from mse.papers.figure import MISPRINTED, Figure


@pytest.mark.parametrize(
    ("figure", "status"),
    [
        (Figure("Table 1", "x", 10, 10.4, 0.5), 0),
        (Figure("Table 1", "x", 10, 10.6, 0.5), 1),
        (Figure("Table 1", "x", 10, float("nan"), 0.5), 1),
        (Figure("Table 1", "x", 10, 10, 0.5, MISPRINTED, corrected=20), 1),
    ],
)
def test_a_figure_that_misses_gives_status_1(monkeypatch, tmp_path, capsys, figure, status):
    monkeypatch.setattr("mse.papers._PAPERS", {"A paper": lambda: [figure]})
    with pytest.raises(SystemExit) as stop:
        main(["reproduce", "--out", str(tmp_path)])
    assert stop.value.code == status == ("FAILS" in capsys.readouterr().out)
    assert len(pd.read_csv(tmp_path / "reproduced.csv")) == 1
