"""The routes from a report to a study, the user's keys, and files that are refused."""

import gzip
import json
import random
import re
import warnings

import numpy as np
import pytest

import mse
from mse.importing import source
from mse.study.running import _fingerprint
from mse.study.scenario import read_scenario

from .invented import Assessment

STUDY = """format = 1
years = 4
replicates = 6
[rules.ramp]
kind = "ramp"
[models.stock]
assessment = "run/Report.sso"
"""


@pytest.fixture(scope="module")
def truth():
    return Assessment()


@pytest.fixture(scope="module")
def text(truth):
    return truth.report()


@pytest.fixture
def report(tmp_path, text):
    (path := tmp_path / "run" / "Report.sso").parent.mkdir()
    path.write_text(text)
    return path


def scaled(text, label, factor):
    return re.sub(rf"(?m)^{label} (\S+)", lambda found: f"{label} {float(found[1]) * factor:.6g}", text)


def test_a_file_its_folder_and_a_packed_copy_from_windows_give_one_model(report, text, tmp_path):
    (packed := tmp_path / "any name").write_bytes(gzip.compress(text.replace("\n", "\r\n").encode()))
    points = [mse.read_assessment(path).reference_points() for path in (report, report.parent, packed)]
    assert points[0] == points[1] == points[2]


def test_the_command_sets_our_figures_beside_the_files(command, report, truth):
    status, output, _ = command("import", report, "--json")
    found = json.loads(output)
    wanted = {"ssb0": truth.unfished, "msy": truth.msy, "ssb_msy": truth.ssb_msy, "ssb_start": truth.ssb[2023]}
    assert status == 0 and found["printed"] == pytest.approx(wanted, rel=1e-5)
    assert {key: found[key] for key in wanted} == pytest.approx(wanted, rel=2e-4)
    assert re.search(r"MSY +[\d,.]+ +[\d,.]+ +[+-]0.00", command("import", report)[1])


def test_no_figure_is_copied_and_a_gap_is_named_or_refused(report, text, truth, command):
    report.write_text(scaled(text, "Dead_Catch_MSY", 1.03))
    model = mse.read_assessment(report)
    assert model.reference_points().msy == pytest.approx(truth.msy, rel=1e-4)
    assert "MSY is 2.9% lower" in model.assessment.mismatch and "likely cause" in model.assessment.mismatch
    report.write_text(scaled(text, "SSB_MSY", 1.2))
    status, _, errors = command("import", report)
    assert status == 2 and "over 5%" in errors and "accept_mismatch" in errors
    assert "16.7% lower" in command("import", report, "--accept-mismatch")[1]


def test_a_key_replaces_what_was_read_and_its_draws(report):
    model, other = mse.read_assessment(report, steepness=0.55, price=3), Assessment(slope=0.55)
    assert model.reference_points().msy == pytest.approx(other.peak, rel=1e-4)
    assert "steepness" not in model.draws and "r0" in model.draws and model.assessment.replaced == ("steepness",)
    assert model.assessment.uncertainty[-1].endswith("the draws of steepness.")
    assert model.assessment.ours == mse.read_assessment(report).assessment.ours
    assert mse.read_assessment(report, recruitment="constant").steepness is None
    with pytest.raises(mse.InputError, match="Did you mean steepness"):
        mse.read_assessment(report, steepnes=0.5)


@pytest.mark.parametrize("keys", [{}, {"initial_scale": 0.5}, {"q": 0.001, "base_effort": [200, 150]}])
def test_indices_make_no_step_whatever_the_starting_stock(report, truth, keys):
    seen = []

    def rule(data):
        seen.append((data.index[-2:].copy(), data.indices["autumn_survey"][-1].copy()))
        return mse.Tac(0)

    model = mse.read_assessment(report, process_sd=0, **keys)
    survey = model.surveys["autumn_survey"].replace(cv=0, last_error=0, time=0)
    model = model.replace(surveys={"autumn_survey": survey})
    mse.evaluate(model, rule, years=1, replicates=20, observation=mse.Observation(lag=0))
    (past, first), surveyed = seen[-1]
    biomass = [(truth.numbers[year, 0] * truth.weight(year, 0)).sum() for year in (2022, 2023)]
    assert first / past == pytest.approx(np.full(20, biomass[1] / biomass[0]), rel=1e-4)
    unchanged = mse.read_assessment(report).surveys["autumn_survey"].catchability
    open_to_it = (truth.numbers[2023, 0][0] * truth.selectivity(2, 0) * truth.catch_weight(2, 2022, 0)).sum()
    assert surveyed == pytest.approx(np.full(20, unchanged * open_to_it), rel=1e-4)


def test_a_study_takes_a_grid_and_reports_without_the_file(report, tmp_path, text):
    (study := tmp_path / "study.toml").write_text(STUDY + "grid.steepness = [0.5, 0.9]\n")
    before = _fingerprint(read_scenario(study))
    report.write_text(text + "# a remark\n")
    assert _fingerprint(read_scenario(study)) != before
    mse.run(study, out=tmp_path / "out")
    report.unlink()
    assert "stock (steepness 0.9)" in set(mse.load(tmp_path / "out").metrics()["model"])
    assert "Stock Synthesis" in mse.rebuild_report(tmp_path / "out").read_text(encoding="utf-8")
    with pytest.raises(mse.InputError, match=r"models.stock.assessment: .*Report.sso: there is no such file"):
        mse.check(study)


def cut(text, mark):
    return text[: text.index(mark)]


BAD = {
    "is empty": lambda text: " \n",
    "is not an assessment": lambda text: "Year,Catch\n2001,5\n",
    "another of its files": lambda text: "#V3.30.22\n1971 #_StartYr\n",
    "3.24U, but only 3.30": lambda text: "#V3.24U\n" + text.partition("\n")[2],
    "truncated: it ends in or after AGE_SELEX": lambda text: cut(text, "sel*wt"),
    "truncated: it ends in or after SPR": lambda text: cut(text, "Finish SPR"),
    "truncated: it ends in or after NUMBERS": lambda text: cut(text, "B TIME") + "B TIME 12.",
    "did not converge: its final gradient is 35": lambda text: text.replace("3.2e-05", "35"),
    "did not converge: its final gradient is not": lambda text: text.replace("3.2e-05", "-nan(ind)"),
    "did not converge: its numbers": lambda text: re.sub(r"(2022 1 B TIME) \S+", r"\1 nan", text),
    "sex change": lambda text: text.replace("FracFemale_GP_1", "Herm_Infl_age"),
    r"predator fleet \(line\)": lambda text: text.replace("\n2 1 -1", "\n2 4 -1"),
    r"function 8 \(Shepherd\)": lambda text: text.replace("3 # SR_F", "8 # SR_F"),
    "has no NUMBERS_AT_AGE": lambda text: text.replace("\nNUMBERS_AT_AGE", "\nOTHER"),
    "where a number belongs": lambda text: re.sub(r"(2008_Asel2) \S+", r"\1 x", text),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_file_gets_one_line_with_its_cause(command, report, text, cause):
    report.write_text(BAD[cause](text))
    status, output, errors = command("import", report)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert errors.startswith(f"{report}: ") and re.search(cause, errors)


def test_a_doubtful_run_carries_a_caution(report, text):
    report.write_text(text.replace("3.2e-05", "35"))
    model = mse.read_assessment(report, accept_mismatch=True, cautions=["Mine."])
    assert "may not have converged" in model.cautions[0] and model.cautions[1] == "Mine."


def test_a_packed_file_is_refused_when_cut_damaged_or_too_large(report, text):
    packed = gzip.compress(text.encode())
    member = gzip.compress(bytes(10**7))
    cases = {"truncated": packed[:999], "damaged": packed[:99] + bytes(99) + packed[198:]}
    for cause, content in (cases | {f"unpacks to over {source.MAX_BYTES // 10**6} MB": member * 1000}).items():
        report.write_bytes(content)
        with pytest.raises(mse.InputError, match=cause):
            mse.read_assessment(report)


def spoiled(text, seed):
    """With a few words or lines changed, dropped or doubled, evenly among the sections."""
    chance, sections = random.Random(seed), [part.split("\n") for part in text.split("\n\n")]
    for _ in range(chance.choice([1, 1, 3])):
        lines = chance.choice(sections)
        words = lines[row := chance.randrange(min(len(lines), chance.choice([4, 30, 9999])))].split() or [""]
        odd = ["0", "-1", "2", "99", "1e300", "1e-300", "nan", "inf", "_", "x", "", "1 1", "0.5", "\x00", "é", "9" * 30]
        words[chance.randrange(len(words))] = chance.choice(odd)
        lines[row] = chance.choice([" ".join(words)] * 6 + ["#", f"{lines[row]}\n{lines[row]}", lines[row][:20]])
    return "\n\n".join("\n".join(lines) for lines in sections)


@pytest.mark.parametrize("design", [{"third_fleet": "bycatch"}, {"release": 7, "areas": 2, "forecast": False}])
def test_a_spoiled_report_is_refused_or_still_matches(report, design):
    text, refused = Assessment(**design, first=2017, ages=7).report(), 0
    for seed in range(60):
        report.write_text(spoiled(text, seed), encoding="utf-8")
        try:
            with warnings.catch_warnings(action="error"):
                record = mse.read_assessment(report).assessment
        except mse.InputError as error:
            refused += 1
            assert len(str(error)) < 700, seed
        else:
            assert all(abs(record.ours[k] / v - 1) <= 0.05 for k, v in record.printed.items() if k != "ssb_start")
    assert 5 < refused < 55
