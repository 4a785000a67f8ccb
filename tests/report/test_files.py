import csv
import re
import zipfile
from xml.etree import ElementTree

import pandas as pd
import pytest

import mse
from mse.report.files import write_files


def texts(path):
    return {element.text for element in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")}


def test_names_stay_text_in_the_workbook(folder, awkward):
    sheets = pd.read_excel(folder / "tables.xlsx", sheet_name=None, engine="calamine")
    assert set(awkward) <= set(sheets["metrics"].rule)
    with zipfile.ZipFile(folder / "tables.xlsx") as book:
        assert not any(b"<f>" in book.read(name) for name in book.namelist() if "worksheets" in name)


def test_the_workbook_has_the_numbers_of_the_csv(folder):
    sheet = pd.read_excel(folder / "tables.xlsx", sheet_name="metrics", engine="calamine")
    assert sheet.value.astype(float).tolist() == pytest.approx(pd.read_csv(folder / "metrics.csv").value.tolist())


def test_no_csv_cell_is_a_formula(folder):
    for name in ("metrics.csv", "trajectories.csv"):
        with (folder / name).open(encoding="utf-8") as file:
            rules = {row["rule"] for row in csv.DictReader(file)}
        assert "'=1+1" in rules and "=1+1" not in rules


def test_names_stay_text_in_the_figures(folder, awkward):
    for name in ("stock", "kobe", "trade-off", "quilt"):
        assert set(awkward) <= texts(folder / "figures" / f"{name}.svg")


def test_figures_have_safe_names_whatever_the_models_are_called(folder):
    names = [path.relative_to(folder).as_posix() for path in folder.rglob("*.svg")]
    assert "figures/model-shock.svg" in names
    assert all(re.fullmatch(r"figures/[a-z0-9-]+\.svg", name) for name in names)


def test_every_id_is_unique_and_every_reference_resolves(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:href="|url\()#([^")]+)', page)) <= set(ids)


def test_saved_results_give_the_same_files(results, folder, tmp_path):
    write_files(mse.load(results.save(tmp_path / "saved")), tmp_path)
    for name in ("report.html", "tables.xlsx", "metrics.csv", "figures/kobe.svg"):
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()


ODD = {
    "one rule, one year, one future": ({}, {"only": 100}, {"years": 1, "replicates": 1}),
    "deterministic": ({}, {"a": 100, "closed": 0}, {"deterministic": True}),
    "collapsed": ({"depletion": 0.01, "price": 1}, {"a": 1e5, "b": mse.rules.ConstantTac(tac=1e6)}, {}),
    "every run failed": ({}, {"broken": lambda data: 1 / 0}, {"objectives": {"p_green": {"at_least": 0.5}}}),
    "few futures kept": ({}, {"a": 100}, {"keep": 2, "objectives": {"years_to_recover": {"at_most": 1}}}),
    "more rules than marks": ({}, {f"鱈 {n}": 5 * n for n in range(62)}, {"years": 2, "replicates": 3}),
}


@pytest.mark.parametrize("case", ODD)
@pytest.mark.filterwarnings("error")
def test_odd_studies_leave_no_hole_in_the_page(case, stock, study, tmp_path):
    model, rules, keys = ODD[case]
    write_files(study(stock(**model), rules, **keys), tmp_path)
    page = re.sub(r"<(style|script).*?</\1>", "", (tmp_path / "report.html").read_text(encoding="utf-8"), flags=re.S)
    assert not re.search(r"\b(nan|inf|None)\b(?! meets)", page)
    assert 'id="cautions"' in page
    assert not any(f'id="{anchor}"' in page for anchor in ("economics", "robustness", "fits"))


def test_doubtful_parameters_are_named(stock, study, tmp_path):
    model = stock(provenance={"r": "invented: a guess", "k": "calibrated: to a table", "q": "printed: Table 1"})
    page = mse.write_report(study(model, {"a": 100}), tmp_path / "r.html").read_text(encoding="utf-8")
    assert "no data behind them: r." in page.partition('id="candidates"')[0]
    assert "and not measured: k." in page.partition('id="cautions"')[2]


def test_a_report_is_not_written_over_another_kind_of_file(results, tmp_path):
    with pytest.raises(mse.InputError, match=r"ends in \.html"):
        mse.write_report(results, tmp_path / "results.nc")
    assert not list(tmp_path.iterdir())


def test_a_notebook_shows_names_as_text(results):
    assert "&lt;script&gt;" in results._repr_html_() and "<script>" not in results._repr_html_()
