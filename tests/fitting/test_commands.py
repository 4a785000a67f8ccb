"""`mse fit`, `mse init`, and fitted models in scenarios."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import mse
from mse._base.errors import InputError, MseWarning
from mse.cli import main
from mse.models.catalogue import scenario_files
from mse.report.figures.fit import fit_figures
from mse.study.fitted import fitted_model

pytestmark = pytest.mark.filterwarnings("ignore::mse._base.errors.MseWarning")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*words):
    with pytest.raises(SystemExit) as stopped:
        main([str(word) for word in words])
    return stopped.value.code


def saved(data, name="stock.csv"):
    rows = zip(data.years, data.catch, *data.indices.values(), strict=True)
    Path(name).write_text("year,catch,index\n" + "".join(f"{y},{c:.6f},{i:.6f}\n" for y, c, i in rows))
    return name


def test_fit_prints_json_and_sends_the_rest_to_stderr(hake_file, capsys):
    assert command("fit", hake_file("1.3+1.4"), "--model", "inertia-schaefer", "--json", "--replicates", 50) == 0
    printed = capsys.readouterr()
    found = json.loads(printed.out)
    assert [found[key] for key in ("inertia", "msy", "f_msy")] == pytest.approx([0.623, 260256, 504689], rel=2e-5)
    assert len(found["years"]) == 20 and found["years"][0]["fitted_catch"] is None
    assert "20 years, 1965-1984" in printed.err and "by least squares" in printed.err


def test_fit_saves_its_files_and_clears_the_figures_of_an_earlier_fit(hake_file, capsys):
    assert command("fit", hake_file(), "--r-prior", 0.4, 0.5, "--replicates", 30, "--out", "fit") == 0
    assert "r_prior [0.4, 0.5]" in capsys.readouterr().out and Path("fit/profile.png").exists()
    assert command("fit", hake_file(), "--model", "gulland-fox", "--replicates", 0, "--out", "fit") == 0
    assert {path.name for path in Path("fit").glob("[!.]*")} == {
        *("summary.txt", "estimates.csv", "years.csv", "diagnostics.json"),
        *("fit.png", "equilibrium.png", "retrospective.png"),
    }


def test_fit_does_not_save_over_a_file_of_the_users(surveyed):
    before = Path(saved(surveyed(), "years.csv")).read_text()
    assert command("fit", "years.csv", "--replicates", 0, "--out", ".") == 2
    assert Path("years.csv").read_text() == before


def test_the_tac_is_drawn_between_the_curve_and_the_line_of_the_last_catch_rate(hake):
    found = json.loads(json.dumps(mse.fit(hake(), model="inertia-schaefer").diagnostics(replicates=0)))
    figures = {name: figure for name, _, _, figure in fit_figures(found)}
    assert list(figures) == ["fit", "equilibrium", "inertia", "retrospective"]
    lines = {line.get_label(): line.get_xydata() for line in figures["equilibrium"].axes[0].lines}
    assert lines["TAC at MSY effort: 173,180"][0] == pytest.approx([1566.68, 173180], rel=1e-5)
    assert np.divide(*lines["catch rate of 1984"][1][::-1]) == pytest.approx(121400 / 1202)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"fit": "stock.csv"}, "^fit must be a table"),
        ({"fit": {}}, "^fit.data is missing"),
        ({"fit": {"data": "none.csv"}}, "^fit.data: none.csv"),
        ({"fit": {"data": "stock.csv", "model": "foks"}}, "^fit.model is 'foks'"),
        ({"fit": {"data": "stock.csv", "model": "gulland-fox"}}, "^fit.model is gulland-fox"),
        ({"fit": {"data": "stock.csv", "p": 2}}, "^fit.p does not apply"),
        ({"fit": {"data": "stock.csv"}, "kind": "fox"}, "^kind is set by the fit"),
        ({"fit": {"data": "stock.csv"}, "seed": 2}, "^seed does not belong"),
        ({"fit": {"data": "stock.csv"}, "price": -1}, "^price is -1"),
    ],
)
def test_a_bad_model_table_is_refused_by_its_key(surveyed, table, message):
    saved(surveyed())
    with pytest.raises(InputError, match=message):
        fitted_model(table, folder=Path(), replicates=5, seed=1)


def test_a_changed_data_file_is_fitted_afresh(surveyed):
    def growth(seed):
        return fitted_model({"fit": {"data": saved(surveyed(seed))}}, folder=Path(), replicates=5, seed=1)[0].r

    assert growth(1) != growth(2)


def test_init_then_run_needs_no_editing(surveyed, capsys):
    assert command("init", saved(surveyed()), "--out", "studies/first.toml") == 0
    assert "mse run studies/first.toml" in capsys.readouterr().out
    results = mse.run("studies/first.toml", replicates=40)
    table = results.metrics().query("model == 'all'").set_index(["rule", "metric"]).value
    assert not results.failures and "npv" not in set(results.metrics().metric)
    # The true MSY is 100, and the ramp aims a little below it.
    assert table["ramp", "mean_catch"] == pytest.approx(94, rel=0.1)


def test_the_lines_that_the_starter_suggests_work(surveyed, unsearched):
    path = mse.init(saved(surveyed()))
    text = path.read_text()
    hints = [line[4:] + "\n" for line in text.splitlines() if line.startswith("#   ") and " = " in line]
    prices = "".join(line for line in hints if line.startswith(("price", "effort_cost", "currency")))
    [status] = [line for line in hints if line.startswith("status")]
    path.write_text(
        text.replace("\nweight = ", f"\n{prices}weight = ").replace("target = 0.75", status + "target = 0.75")
    )
    results = mse.run(unsearched(path), replicates=10)
    assert "npv" in set(results.metrics().metric) and not results.failures


def test_effort_brings_in_the_inertia_models(hake_file):
    models = tomllib.loads(mse.init(hake_file()).read_text())["models"]
    tests = [name for name, model in models.items() if not model["weight"]]
    assert list(models)[:4] == ["schaefer", "fox", "schaefer-fished", "fox-fished"]
    assert tests == ["low-productivity", "high-process-error", "inertia-schaefer", "inertia-fox"]


def test_an_answer_that_comes_from_the_priors_has_a_warning_and_a_caution(surveyed):
    with pytest.warns(MseWarning, match="priors are assumed"):
        path = mse.init(saved(surveyed(seed=1, sd=0.1).up_to(1991)))
    model = tomllib.loads(path.read_text())["models"]["schaefer"]
    cautions = fitted_model(model, folder=Path(), replicates=5, seed=1)[0].cautions
    assert model["fit"]["r_prior"] and any("comes mostly from the priors" in line for line in cautions)


def test_names_and_units_stay_text(surveyed):
    import pandas as pd

    data, name = surveyed(), 'co"d \\ $title\n[rules.evil] é'
    columns = {"stock": name, "year": data.years, "catch (t\x7f$x)": data.catch, "cpue": data.indices["survey"]}
    pd.DataFrame(columns).to_csv("a $b.csv", index=False)
    scenario = tomllib.loads(mse.init("a $b.csv").read_text(encoding="utf-8"))
    assert scenario["title"] == f"Harvest rules for {mse.read_data('a $b.csv').name}" and 'co"d \\' in scenario["title"]
    assert "evil" not in scenario["rules"] and "valid" in mse.check("a $b.toml")


@pytest.mark.parametrize("name", [name for name in scenario_files() if name.startswith("hake")])
def test_a_copy_of_a_hake_scenario_runs_with_its_data(name):
    results = mse.run(mse.init(name, out="copy/mine.toml"), replicates=20)
    assert len(list(Path("copy/data").iterdir())) == 1 and not results.failures


def test_init_replaces_nothing_unless_told(capsys):
    Path("data").mkdir()
    for path in (Path("data/hake-1.5.csv"), Path("hake.toml")):
        path.write_text("mine")
        assert command("init", "hake") == 2 and "exists already" in capsys.readouterr().err
        assert path.read_text() == "mine"
    assert command("init", "hake", "--overwrite") == 0 and "valid" in mse.check("hake.toml")


def test_init_refuses_what_it_cannot_use_and_writes_nothing():
    Path("catch.csv").write_text("year,catch\n" + "".join(f"{year},5\n" for year in range(1990, 2010)))
    for source, keys, message in (
        ("catch.csv", {}, "no abundance index and no effort"),
        ("catch.csv", {"out": "catch.csv", "overwrite": True}, "ends in .toml"),
        ("haek", {}, "Did you mean hake"),
        ("hake", {"stock": "1.5"}, "Leave out stock"),
    ):
        with pytest.raises(InputError, match=message):
            mse.init(source, **keys)
    assert [path.name for path in Path().iterdir()] == ["catch.csv"]
