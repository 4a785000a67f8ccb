"""Advice never depends on the order of a study's tables, says what it rests on, and is the report's first quota."""

import html
import itertools
import re
from pathlib import Path

import numpy as np
import pytest

import mse
from mse.advice import checks
from mse.metrics.estimates import Mixture

pytestmark = pytest.mark.filterwarnings("ignore::mse._base.errors.MseWarning")
REPORT = "data/rockfish/Report.sso"
MODEL = f'assessment = "{REPORT}"\n'


@pytest.fixture
def write():
    """Write a scenario on the shipped assessment."""
    mse.init("rockfish")

    def write(models, top=""):
        rules = '[rules.ramp]\nkind = "ramp"\n[rules.trend]\nkind = "ices-2-over-3"\nindex = "autumn_survey"\n'
        Path("s.toml").write_text(f"format = 1\nyears = 5\nreplicates = 30\n{top}\n{models}\n{rules}")
        return "s.toml"

    return write


def first_year(results):
    page = html.unescape(mse.write_report(results, "report.html").read_text(encoding="utf-8"))
    return re.search(r"<dt>Its first year</dt><dd>(.*?)</dd>", page)[1]


@pytest.mark.parametrize("order", list(itertools.permutations([0.5, 0.7, 0.9]))[::2])
def test_advice_is_from_the_file_as_read_whatever_the_order_of_the_models(write, order):
    path = write(f"[models.small]\n{MODEL}initial_scale = 0.6\n[models.fish]\n{MODEL}grid.steepness = {list(order)}")
    for source in ({"scenario": path}, {"study": mse.run(path, replicates=2)}):
        advised = mse.advise(REPORT, "ramp", **source)
        assert advised.tac == pytest.approx(mse.advise(REPORT, "ramp").tac)
        assert (advised.model, advised.keys) == ("fish (steepness 0.7)", {})


def test_only_where_no_model_is_the_file_as_read_is_the_user_asked(write, command):
    path = write(f"[models.fish]\n{MODEL}grid.steepness = [0.5, 0.9]")
    status, _, errors = command("advise", REPORT, "--scenario", path, "--rule", "ramp")
    assert status == 2 and "differ in steepness. Choose one with --model" in errors
    _, output, _ = command("advise", REPORT, "--scenario", path, "--rule", "ramp", "--model", "fish (steepness 0.9)")
    assert "Model: fish (steepness 0.9), with steepness = 0.9." in output and "Data: Report.sso" in output
    alone = mse.advise(REPORT, "ramp", scenario=write(f"[models.fish]\n{MODEL}steepness = 0.9"))
    assert f"{alone.tac:,.2f}" in output and alone.keys == {"steepness": 0.9}


def test_a_newer_file_keeps_the_studys_yardstick_and_says_what_it_loses(write):
    Path("new.sso").write_text(Path(REPORT).read_text() + "# a later run\n")
    advised = mse.advise("new.sso", "ramp", scenario=write(f"[models.fish]\n{MODEL}fmsy_spr = 0.5\nsteepness = 0.9"))
    assert advised.tac == pytest.approx(mse.advise(mse.read_assessment(REPORT, fmsy_spr=0.5), "ramp").tac)
    assert advised.keys == {"fmsy_spr": 0.5} and any("assessment's steepness" in line for line in advised.cautions)


def test_tacs_that_are_already_set_leave_the_data_older_than_in_the_study(write):
    path = write(f"[models.fish]\n{MODEL}", "management.first_tacs = [1040, 460]")
    advised = mse.advise(REPORT, "trend", scenario=path)
    assert advised.year == 2027 and any("So they are 2 years older" in line for line in advised.cautions)
    assert not any(
        "older" in line for line in mse.advise(REPORT, "trend", scenario=write(f"[models.fish]\n{MODEL}")).cautions
    )


def test_a_catch_above_the_tac_is_flagged_from_an_assessment_as_from_yearly_data(write):
    model = mse.read_assessment(REPORT)
    catch = model.history.catch
    yearly = mse.StockData(years=model.assessment.years, catch=catch, indices={"index": model.history.index})
    for tac, count in ((catch[-1] / 2, 1), (float(f"{catch[-1]:.4g}"), 0)):
        flags = [mse.advise(data, "ices-2-over-3", last_tac=tac).exceptional_circumstances for data in (REPORT, yearly)]
        assert flags[0] == flags[1] and len(flags[0]) == count


def test_a_newer_assessment_is_checked_against_the_studys_range(write):
    study = mse.run(write(f"[models.fish]\n{MODEL}"))
    old = mse.read_assessment(REPORT)
    survey = old.surveys["autumn_survey"]
    history = {"last_year": 2025, "catch": [*old.history.catch, 5000], "index": [*old.history.index, 1]}
    surveys = {"autumn_survey": {"years": [*survey.years, 2025], "values": [*survey.values, survey.values[-1] / 20]}}
    flags = mse.advise(mse.read_assessment(REPORT, history=history, surveys=surveys), "trend", study=study)
    assert [line.split(",")[0] for line in flags.exceptional_circumstances] == [
        "The index autumn_survey of 2025",
        "The catch of 2025",
    ]


def test_the_reports_first_quota_is_the_advice_on_the_assessment(write):
    results = mse.run(write(f"[models.fish]\n{MODEL}", 'status = { kind = "shortcut", cv = 0.4 }'))
    tacs = [f"{mse.advise(REPORT, rule, study=results).tac:.1f}" for rule in ("ramp", "trend")]
    assert re.match(rf"On today's data, its TAC for 2025 is ({'|'.join(tacs)}) t, \d+% below", first_year(results))


def test_without_real_data_the_first_quota_is_a_median_with_its_range(stock):
    results = mse.evaluate(stock, mse.rules.Ramp(), years=2, replicates=201, observation={"index_cv": 0.5})
    low, median, high = np.sort(results.data.tac.values[0, 0, :, 0])[[10, 100, 190]]
    said = [float(x) for x in re.findall(r"(?:about|have|to) ([\d.]*\d)", first_year(results))]
    assert said[:3] == pytest.approx([median, low, high], rel=5e-3)


def several_indices():
    """Two surveys of a Schaefer stock, in a file whose catch has an unusual name."""
    rng = np.random.default_rng(2)
    rows = ["year,removals,catch_other,north_cpue,south_cpue"]
    biomass = 1000.0
    for year, catch in enumerate(np.interp(range(24), [0, 10, 16, 23], [60, 150, 50, 70]), 2000):
        north, south = biomass * rng.lognormal(0, [0.08, 0.2]) * [0.01, 3]
        rows.append(f"{year},{catch:.1f},5,{north:.3f},{south:.1f}")
        biomass += 0.4 * biomass * (1 - biomass / 1000) - catch
    Path("two.csv").write_text("\n".join(rows) + "\n")
    Path("s.toml").write_text(
        'format = 1\nyears = 4\nreplicates = 20\n[models.fish]\nfit = { data = "two.csv", catch = "removals" }\n'
        '[rules.curve]\nkind = "feedback"\nsignal = "index"\nlevels = [0, 2]\ntac = [0, 150]\n'
    )
    return rows


def test_advice_reads_the_files_that_its_study_was_made_from():
    rows = several_indices()
    results = mse.run("s.toml")
    advised = mse.advise("two.csv", "curve", study=results)
    assert advised.tac == pytest.approx(results.data.tac.values[0, 0, 0, 0])
    assert f"On today's data, its TAC for 2024 is {advised.tac:.4g}," in first_year(results)

    # In a new year both surveys double. The index is fitted again, and so moves a little otherwise.
    _, catch, other, north, south = map(float, rows[-1].split(","))
    Path("two.csv").write_text("\n".join([*rows, f"2024,{catch},{other},{1.3 * north},{1.3 * south}"]))
    assert mse.advise("two.csv", "curve", study=results).tac == pytest.approx(1.3 * advised.tac, rel=0.02)


def strays(value, simulated):
    return list(checks.outside_range("index of 2030", value, Mixture(simulated[None], np.ones(1))))


def test_the_range_is_the_middle_95_percent_of_the_futures():
    simulated = np.arange(1.0, 1001)
    assert [len(strays(value, simulated)) for value in (25, 26, 975, 976)] == [1, 0, 0, 1]


def test_there_is_no_range_where_every_future_is_alike():
    assert strays(50, np.full(100, 34312.0)) == ["The index of 2030, 50, is below the 34,312 that the study simulated."]
