import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mse._base.errors import InputError
from mse.cli import main
from mse.footprint.figures import unwrapped
from mse.footprint.report import page as real_page


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["footprint", *map(str, arguments)])
    return stop.value.code, *capsys.readouterr()


def test_cells_with_few_vessels_are_hidden_but_counted(measure, worked, tmp_path):
    report = measure(worked.replace("vessel", "<b>who</b>"), min_vessels=3, columns={"vessel": "<b>who</b>"})
    page = report.write(tmp_path / "out").read_text(encoding="utf-8")
    assert "2 of 3 cells, with 48.2% of the swept area" in page
    assert "<b>who" not in page
    assert str(tmp_path) not in page
    assert pd.read_csv(tmp_path / "out/totals.csv").swept_nm2.tolist() == pytest.approx([1.99, 1.99])
    features = json.loads((tmp_path / "out/cells.geojson").read_text())["features"]
    ring = [[-72.05, 39], [-72, 39], [-72, 39.05], [-72.05, 39.05], [-72.05, 39]]
    assert [feature["geometry"]["coordinates"] for feature in features] == [[ring], [ring]]
    for path in (tmp_path / "out").glob("[!.]*"):
        assert not any(place in path.read_text(encoding="utf-8") for place in ("39.075,", "39.175,"))


def test_a_report_that_was_slow_to_draw_is_known_without_the_ledger(measure, worked, tmp_path, monkeypatch):
    def after_a_minute(footprint):
        for file in filter(Path.is_file, tmp_path.rglob("*")):
            os.utime(file, (file.stat().st_mtime - 60,) * 2)
        return real_page(footprint)

    monkeypatch.setattr("mse.footprint.output.page", after_a_minute)
    footprint = measure(worked, min_vessels=4)
    footprint.write(tmp_path / "out")
    shutil.rmtree(tmp_path / "out/.mse")
    assert "Every cell is hidden" in footprint.write(tmp_path / "out").read_text(encoding="utf-8")


def test_a_report_with_every_cell_hidden(measure, worked, tmp_path):
    assert "Every cell is hidden" in measure(worked, min_vessels=4).write(tmp_path).read_text(encoding="utf-8")


def test_a_map_stays_whole_across_the_date_line():
    assert unwrapped(np.array([179.0, -179.0])).tolist() == [179, 181]
    assert unwrapped(np.array([-1.0, 1.0])).tolist() == [-1, 1]


def test_an_input_is_never_replaced_by_a_table(measure, worked, tmp_path):
    (tmp_path / "permits.csv").write_text("permit,width\nA,60\n")
    with pytest.raises(InputError, match="is an input"):
        measure(worked, net_width=tmp_path / "permits.csv").write(tmp_path)
    assert (tmp_path / "permits.csv").read_text() == "permit,width\nA,60\n"


def test_the_example_from_the_command_line_is_labelled_everywhere(capsys, tmp_path, example):
    path = tmp_path / "pings.csv"
    assert run(capsys, "--write-example", path)[0] == 0
    status, out, _ = run(capsys, path, "--net-width", 60, "--out", tmp_path / "out", "--json")
    assert status == 0
    assert json.loads(out)["years"] == example.to_dict()["years"]
    assert json.loads(out)["invented"]
    assert "invented" in example.summary()
    assert all("invented" in file.read_text(encoding="utf-8") for file in (path, *(tmp_path / "out").glob("[!.]*")))


def test_bad_commands(capsys, tmp_path, worked):
    (path := tmp_path / "pings.csv").write_text(worked)
    causes = {
        (): "Name a file",
        ("--write-example", path): "already exists",
        (path, "--net-width", "wide"): "neither a number",
        (path, "--net-width", 60, "--move-on", 1): "move_on",
        (path, "--net-width", 60, "--out", path): "cannot be written",
    }
    for arguments, cause in causes.items():
        status, out, error = run(capsys, *arguments)
        assert (status, out) == (2, "")
        assert cause in error
