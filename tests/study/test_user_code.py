"""However a plugin reaches the user's code, an edit discards old blocks, and workers run the same code."""

import sys
from pathlib import Path

import pytest

import mse

LAYOUTS = {
    "package": ("import quota\n", "quota.TAC", "quota/__init__.py"),
    "nested": ("import outer\n", "outer.inner.deep.TAC", "outer/inner/deep.py"),
    "no init": ("from loose.values import TAC\n", "TAC", "loose/values.py"),
    "in a function": ("def tac():\n    import late\n    return late.TAC\n", "tac()", "late.py"),
    "by name": ("import importlib\n", "importlib.import_module('na' + 'med').TAC", "named.py"),
    "elsewhere": ("import sys\nsys.path.append('library')\nimport far\n", "far.TAC", "../library/far.py"),
    "in a circle": ("import hen\n", "hen.egg.TAC", "egg.py"),
    "cached": ("from memo import tac\n", "tac()", "memo_values.py"),
}
OTHERS = {
    "outer/__init__.py": "from .inner import deep\n",
    "outer/inner/__init__.py": "",
    "hen.py": "import egg\n",
    "memo.py": "import functools, memo_values\n@functools.cache\ndef tac():\n    return memo_values.TAC\n",
}


def write(name, text):
    Path("code", name).parent.mkdir(parents=True, exist_ok=True)
    Path("code", name).write_text(text)


def interrupted(monkeypatch, *arguments, **options):
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("mse.study.running.write_files", lambda *_: sys.exit())
        mse.run(*arguments, out="out", **options)


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("mse.study.running.write_files", lambda results, folder: None)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_edit_reaches_the_fingerprint_and_the_workers(layout, scenario, monkeypatch, caplog):
    caplog.set_level("INFO", "mse")
    imports, value, file = LAYOUTS[layout]
    for name, text in OTHERS.items():
        write(name, text)
    write("plugin.py", f"import mse\n{imports}def own(data):\n    return mse.Tac({value})\n")
    name, first = scenario("", ('"constant-tac"\ntac = 80', '"own"')), "import hen\n" * (file == "egg.py")
    write(file, f"{first}TAC = 3\n")
    interrupted(monkeypatch, name, plugins="code/plugin.py")
    interrupted(monkeypatch, name, plugins="code/plugin.py")
    assert "reused 1 finished block" in caplog.text
    write(file, f"{first}TAC = 7\n")
    results = mse.run(name, out="out", plugins="code/plugin.py", workers=2)
    assert float(results.data.tac.mean()) == 7


def test_a_rule_from_a_notebook_is_never_mixed_with_an_earlier_one(scenario, monkeypatch):
    cell = "import mse\nclass Cell(mse.rules.Rule):\n    kind = 'cell'\n    def advise(self, data): return mse.Tac({})"
    name, notebook = scenario("", ('"constant-tac"\ntac = 80', '"cell"')), {"__name__": "notebook"}
    exec(cell.format(3), notebook)
    interrupted(monkeypatch, name)
    exec(cell.format(7), notebook)
    assert float(mse.run(name, out="out").data.tac.mean()) == 7
