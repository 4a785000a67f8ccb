"""The guard that every writing command shares: users' files stay, and a folder has the old results or the new."""

import os
from contextlib import suppress
from pathlib import Path

import pytest

import mse
from mse._base.folder import OutputFolder, settle

OLD = ("a.csv", "b.csv", "figures/gone.svg", "figures/stays.svg")


NEW = ("a.csv", "b.csv", "c.csv", "figures/stays.svg", "maps/new.svg")


def publish(names, text, command="run"):
    with OutputFolder("out", command) as output, output.replacing() as staging:
        for name in names:
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_bytes(text)


def test_only_our_own_unchanged_files_are_replaced_or_removed(contents):
    publish([*OLD, "edited.csv"], b"old")
    mine = dict.fromkeys(("figures/mine.svg", "edited.csv"), b"odd")
    for name, text in mine.items():
        Path("out", name).write_bytes(text)
    for name, cause in zip(mine, ("was not written by", "has been changed since"), strict=True):
        with pytest.raises(mse.InputError, match=f"{Path(name).name}: {cause}"):
            publish([*NEW, name], b"new")
    publish(NEW, b"new")
    assert contents() == dict.fromkeys(NEW, b"new") | mine


def test_commands_share_a_folder_but_not_a_file(contents):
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
def test_a_locked_file_is_named_and_the_old_results_stay(name, links, monkeypatch, contents):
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
def test_a_move_or_its_undoing_can_be_cut_short_anywhere(moves, locked, monkeypatch, contents):
    publish(OLD, b"old")
    cut_short(monkeypatch, lambda: publish(NEW, b"new"), moves, locked)
    publish([], b"", "fit")
    assert contents() in (dict.fromkeys(OLD, b"old"), dict.fromkeys(NEW, b"new"))
    assert locked or (contents()["a.csv"] == b"new") == (moves > 0)
    publish(["a.csv"], b"last")
    assert contents() == {"a.csv": b"last"}


def test_a_file_that_is_edited_after_a_kill_is_not_replaced(monkeypatch, contents):
    publish(OLD, b"old")
    cut_short(monkeypatch, lambda: publish(NEW, b"new"), 3)
    Path("out/b.csv").write_bytes(b"mine")
    with pytest.raises(mse.InputError, match=r"b\.csv: was changed"):
        settle(Path("out"))
    assert contents() == dict.fromkeys(OLD, b"old") | {"b.csv": b"mine"}
