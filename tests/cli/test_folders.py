"""What each command does to the folder that it writes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mse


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
def test_each_command_knows_its_files_with_a_ledger_or_without(writer, command, contents):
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


@pytest.mark.skipif(sys.platform != "linux", reason="needs file names that are bytes")
def test_an_accented_file_name_is_the_title_in_any_locale(scenario):
    Path(scenario("", ('title = "Test stock"', ""))).rename("abadèjo.toml")
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run([sys.executable, "-m", "mse", "run", "abadèjo.toml"], env=plain, check=True, capture_output=True)
    assert mse.load("results/abadèjo").data.title == "abadèjo"
