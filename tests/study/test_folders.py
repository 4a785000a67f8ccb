"""The guard that every writing command shares: users' files stay, and a folder has the old results or the new."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import mse
from mse._base.folder import OutputFolder, settle

OLD = ("a.csv", "b.csv", "figures/gone.svg", "figures/stays.svg")
NEW = ("a.csv", "b.csv", "c.csv", "figures/stays.svg", "maps/new.svg")


def contents(folder="out"):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and ".mse" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def publish(names, text, command="run"):
    with OutputFolder("out", command) as output, output.replacing() as staging:
        for name in names:
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_bytes(text)


def test_only_our_own_unchanged_files_are_replaced_or_removed():
    publish([*OLD, "edited.csv"], b"old")
    mine = dict.fromkeys(("figures/mine.svg", "edited.csv"), b"odd")
    for name, text in mine.items():
        Path("out", name).write_bytes(text)
    for name, cause in zip(mine, ("was not written by", "has been changed since"), strict=True):
        with pytest.raises(mse.InputError, match=f"{Path(name).name}: {cause}"):
            publish([*NEW, name], b"new")
    publish(NEW, b"new")
    assert contents() == dict.fromkeys(NEW, b"new") | mine


def test_commands_share_a_folder_but_not_a_file():
    publish(["report.html"], b"run")
    publish(["years.csv"], b"fit", "fit")
    with pytest.raises(mse.InputError, match="belongs to the results of mse run"):
        publish(["report.html"], b"footprint", "footprint")
    assert contents() == {"report.html": b"run", "years.csv": b"fit"}


def test_a_record_cannot_name_a_file_outside_its_folder():
    publish(["a.csv"], b"old")
    Path("mine.csv").write_bytes(b"old")
    record = Path("out/.mse/files.json")
    record.write_text(record.read_text().replace("a.csv", "../mine.csv"))
    publish(["b.csv"], b"new")
    assert Path("mine.csv").exists()


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("name", sorted({*OLD, *NEW}))
def test_a_locked_file_is_named_and_the_old_results_stay(name, links, monkeypatch):
    publish(OLD, b"old")
    real = Path.replace

    def refuse(*paths):
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(mse.InputError, match=Path(name).name) as refusal:
        patch.setattr(Path, "replace", lambda *paths: (refuse if Path("out", name) in paths else real)(*paths))
        if not links:
            patch.setattr(os, "link", refuse)
        publish(NEW, b"new")
    assert ("Close it" in str(refusal.value)) == (name in OLD)
    settle(Path("out"))
    assert contents() == dict.fromkeys(OLD, b"old")
    publish(NEW, b"new")
    assert contents() == dict.fromkeys(NEW, b"new")


def cut_short(monkeypatch, work, moves, locked=None):
    """Stop the work for good at one of its renamings, as a kill would."""
    real, count = Path.replace, iter(range(1000))

    def replace(source, target):
        if next(count) >= moves:
            raise SystemExit
        if target == locked:
            raise PermissionError(13, "Permission denied")
        return real(source, target)

    with monkeypatch.context() as patch, suppress(SystemExit, mse.InputError):
        patch.setattr(Path, "replace", replace)
        work()


@pytest.mark.parametrize("locked", [None, Path("out/maps/new.svg")])
@pytest.mark.parametrize("moves", range(14))
def test_a_move_or_its_undoing_can_be_cut_short_anywhere(moves, locked, monkeypatch):
    publish(OLD, b"old")
    cut_short(monkeypatch, lambda: publish(NEW, b"new"), moves, locked)
    publish([], b"", "fit")
    assert contents() in (dict.fromkeys(OLD, b"old"), dict.fromkeys(NEW, b"new"))
    assert locked or (contents()["a.csv"] == b"new") == (moves > 0)
    publish(["a.csv"], b"last")
    assert contents() == {"a.csv": b"last"}


def test_a_file_that_is_edited_after_a_kill_is_not_replaced(monkeypatch):
    publish(OLD, b"old")
    cut_short(monkeypatch, lambda: publish(NEW, b"new"), 3)
    Path("out/b.csv").write_bytes(b"mine")
    with pytest.raises(mse.InputError, match=r"b\.csv: was changed"):
        settle(Path("out"))
    assert contents() == dict.fromkeys(OLD, b"old") | {"b.csv": b"mine"}


@pytest.mark.parametrize("following", [mse.load, mse.rebuild_report])
def test_whatever_reads_a_folder_completes_its_move(scenario, monkeypatch, following):
    real = Path.replace
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "replace", lambda file, to: sys.exit() if to == Path("out/results.nc") else real(file, to))
        mse.run(scenario(), out="out")
    following("out")
    assert {"results.nc", "report.html"} <= contents().keys()


@pytest.fixture
def writer(request, scenario, command):
    """A command's arguments, but for its folder."""
    if request.param == "run":
        return "run", scenario()
    if request.param == "fit":
        mse.init("hake")
        return "fit", *Path("data").glob("*.csv"), "--replicates", 0
    command("footprint", "--write-example", "pings.csv")
    return "footprint", "pings.csv", "--net-width", 50


@pytest.mark.parametrize("writer", ["run", "fit", "footprint"], indirect=True)
def test_each_command_knows_its_files_with_a_ledger_or_without(writer, command):
    assert command(*writer, "--out", "first")[0] == 0
    names = [name for name in contents("first") if not name.startswith("figures/") or "quilt" in name]
    for ledger in (True, False):
        shutil.copytree("first", "out", ignore=None if ledger else shutil.ignore_patterns(".mse"))
        for name in names:
            file = Path("out", name)
            file.rename("aside")
            file.write_text("my own work\n")
            before = contents()
            status, out, errors = command(*writer, "--out", "out")
            assert (status, out) == (2, "") and str(file) in errors and contents() == before
            Path("aside").replace(file)
        assert command(*writer, "--out", "out")[0] == 0
        shutil.rmtree("out")


def test_reproduce_keeps_a_users_table(command):
    Path("reproduced.csv").write_text("paper,source\nmine,mine\n")
    status, _, errors = command("reproduce", "--out", ".")
    assert status == 2 and "was not written by" in errors
    assert [path.name for path in Path().iterdir()] == ["reproduced.csv"]


def test_init_writes_all_of_its_files_or_none():
    Path("data").write_text("a file where a folder is needed")
    with pytest.raises(mse.InputError, match="data"):
        mse.init("hake")
    assert [path.name for path in Path().iterdir()] == ["data"]


def test_a_folder_with_only_a_list_of_names_is_told_by_its_content(scenario):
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


@pytest.mark.skipif(sys.platform != "linux", reason="needs file names that are bytes")
def test_an_accented_file_name_is_the_title_in_any_locale(scenario):
    Path(scenario("", ('title = "Test stock"', ""))).rename("abadèjo.toml")
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run([sys.executable, "-m", "mse", "run", "abadèjo.toml"], env=plain, check=True, capture_output=True)
    assert mse.load("results/abadèjo").data.title == "abadèjo"
