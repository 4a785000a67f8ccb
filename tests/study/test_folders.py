"""The folder of a run, as scripts write, read and rebuild it."""

import json
import shutil
import sys
from pathlib import Path

import pytest

import mse


@pytest.mark.parametrize("following", [mse.load, mse.rebuild_report])
def test_whatever_reads_a_folder_completes_its_move(scenario, monkeypatch, following, contents):
    real = Path.replace
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "replace", lambda file, to: sys.exit() if to == Path("out/results.nc") else real(file, to))
        mse.run(scenario(), out="out")
    following("out")
    assert {"results.nc", "report.html"} <= contents().keys()


def test_init_writes_all_of_its_files_or_none():
    Path("data").write_text("a file where a folder is needed")
    with pytest.raises(mse.InputError, match="data"):
        mse.init("hake")
    assert [path.name for path in Path().iterdir()] == ["data"]


def test_a_folder_with_only_a_list_of_names_is_told_by_its_content(scenario, contents):
    mse.run(scenario(), out="out")
    Path("out/.mse/files.json").unlink()
    shutil.copy("out/figures/quilt.svg", "out/figures/stale.svg")
    Path("out/.mse/written.json").write_text(json.dumps(list(contents())))
    table = Path("out/metrics.csv").read_text()
    Path("out/metrics.csv").write_text(table + "all,steady,my metric,1.0,0.0\n")
    with pytest.raises(mse.InputError, match=r"metrics\.csv"):
        mse.rebuild_report("out")
    Path("out/metrics.csv").write_text(table)
    mse.run(scenario(), out="out", seed=2)
    assert "figures/stale.svg" not in contents() and Path("out/metrics.csv").read_text() != table


def test_a_script_may_save_into_a_runs_folder(scenario):
    mse.run(scenario(), out="out")
    other = mse.run(scenario(), seed=2)
    other.save("out")
    mse.write_report(other, "out/report.html")
    mse.rebuild_report("out")
    assert mse.run(scenario(), out="out", seed=3).data.identical(mse.load("out").data)


@pytest.mark.parametrize("character", ["\0", "\ud800", "\uffff", "\x07", "\r"])
@pytest.mark.filterwarnings("ignore:The rule broken")
def test_any_text_can_be_saved(character):
    import pandas as pd

    text = f"a{character}b"
    labels = {} if character == "\ud800" else {"catch_unit": text, "currency": text, "description": text}
    model = mse.models.Schaefer(r=0.4, k=1000, price=1, **labels)

    def rule(data):
        return mse.Tac(50)

    def broken(data):
        raise ValueError(text)

    rule.__doc__ = text
    mse.evaluate(model, {"own": rule, "broken": broken}, years=2, replicates=3, title=text).save("out")
    page = mse.rebuild_report("out").read_bytes().decode()
    assert {"\0": r"a\x00b", "\ud800": r"a\ud800b", "\uffff": r"a\uffffb"}.get(character, text) in page
    assert len(pd.read_excel("out/tables.xlsx", sheet_name="rules", engine="calamine")) == 2
