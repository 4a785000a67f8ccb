from pathlib import Path

import pandas as pd

SAVED = Path(__file__).parents[2] / "results" / "reproduced.csv"


def test_every_figure_that_should_match_does_and_the_saved_table_is_current(command, tmp_path):
    assert command("reproduce", "--out", tmp_path)[0] == 0
    table, saved = pd.read_csv(tmp_path / "reproduced.csv"), pd.read_csv(SAVED)
    assert table[table.check == "fails"].empty and table[table.check == "holds"].paper.nunique() == 4
    assert table[["figure", "standing"]].equals(saved[["figure", "standing"]])
    pd.testing.assert_series_equal(table.ours, saved.ours, rtol=2e-3, atol=1e-9)
