"""The examples in the README and the manual run, and print what the pages show. `docs/examples.py` says how."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[2]
examples = SimpleNamespace(**runpy.run_path(str(ROOT / "docs" / "examples.py")))
PAGES, BLOCK = examples.PAGES, examples.BLOCK

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: f"{page.name}, with a search" if examples.searches(page) else page.name
)
def test_the_examples_run_and_print_what_is_shown(page):
    shown, remedy = page.read_text(encoding="utf-8"), f"run docs/examples.py {page.relative_to(ROOT)}"
    for old, new in examples.outdated(shown, examples.run(page)):
        assert old == new, remedy
    for source, _ in examples.PICTURE.findall(shown):
        assert Path(source.partition("#")[0]).exists(), source


@pytest.mark.parametrize(
    ("shown", "fresh", "agree"),
    [
        ("NPV  1,204.5 ± 3.1\n-----", "NPV 1,210.2 ± 3.2\n------", True),
        ("risk 4%, gap +0.000%, slack 1.2e-13", "risk 5%, gap -0.000%, slack -4e-11", True),
        ("NPV 1,204.5", "NPV 1,254.5", False),
        ("risk 0.04", "risk 0.06", False),
        ("gain 12.5", "gain -12.5", False),
        ("from 2025", "from 2026", False),
        ("3 rules", "4 rules", False),
        ("ramp passes", "ramp fails", False),
        ("1.0 2.0", "1.0 2.0 3.0", False),
    ],
)
def test_only_last_digits_and_spacing_may_differ(shown, fresh, agree):
    assert examples.agree(shown, fresh) is agree


TABLE = "rule       risk\nramp       9.6% ± 1.2  2 of 2\nbest rule  {}\n"


@pytest.mark.parametrize(
    ("mark", "shown", "fresh", "current"),
    [
        ("output, searched: best rule", "9.6% ± 1.2", "10.9% ± 1.3", True),
        ("output, searched", "9.6% ± 1.2", "10.9% ± 1.3", True),
        ("output", "9.6% ± 1.2", "10.9% ± 1.3", False),
        ("output, searched: ramp", "9.6% ± 1.2", "10.9% ± 1.3", False),
        ("output, searched", "9.6% ± 1.2", "12.3% ± 1.3", False),
        ("output, searched", "9.6% ± 1.2", "12.3% ± 5.0", False),
        ("output, searched", "0% (< 3%)", "1.0% ± 1.0", True),
        ("output, searched", "0% (< 3%)", "6% ± 2", False),
        ("output, searched", "9.6% ± 1.2  2 of 2", "9.6% ± 1.2  1 of 2", False),
        ("output, searched", "9.6% ± 1.2  250", "9.6% ± 1.2  260", False),
        ("output, searched", "gain  gain_se\n10.0      1.0", "gain  gain_se\n11.0      1.0", True),
        ("output, searched", "gain  gain_se\n10.0      1.0", "gain  gain_se\n13.0      1.0", False),
    ],
)
def test_only_what_a_search_found_may_move_within_its_error(mark, shown, fresh, current):
    if "\n" not in shown:
        shown, fresh = TABLE.format(shown), TABLE.format(fresh)
    old, new = (f"<!-- {mark} -->\n```text\n{text}\n```\n" for text in (shown, fresh))
    assert (examples.outdated(old, new) == []) is current


def test_output_that_is_out_of_date_is_found_and_written_again(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nprint(6 * 7, 'fish\\nmore')\n```\n\n<!-- output: 1 lines -->\n```text\n24 fish\n```\n")
    assert examples.outdated(page.read_text(), examples.run(page)) == [("24 fish\n", "42 fish\n...\n")]
    examples.update(page)
    assert page.read_text().endswith("```\n\n<!-- output: 1 lines -->\n```text\n42 fish\n...\n```\n")


def test_the_readme_script_gives_the_same_numbers_twice(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    script = next(text for _, kind, text in BLOCK.findall(PAGES[0].read_text(encoding="utf-8")) if kind == "python")
    outputs = []
    for _ in range(2):
        exec(script.replace("mse.write_report", "(lambda *arguments: None)"), {})
        outputs.append(capsys.readouterr().out)
    assert outputs[0] == outputs[1] != ""


@each_page
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_key_reference_is_up_to_date():
    made = runpy.run_path(str(ROOT / "docs" / "make_keys.py"))["reference"]()
    assert (ROOT / "docs" / "keys.md").read_text(encoding="utf-8") == made, "run docs/make_keys.py"
