"""Reports and their folders as users leave them, which are whole, and the surveys and yardsticks read from them."""

import bz2
import io
import lzma
import re
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest

import mse

from .invented import Assessment

pytestmark = pytest.mark.filterwarnings("ignore::mse._base.errors.MseWarning")
HEADER = "Iter Objective_function SSB_Virgin SSB_2023\n"


@pytest.fixture(scope="module")
def truth():
    return Assessment()


@pytest.fixture(scope="module")
def text(truth):
    return truth.report()


def read(content, name="Report.sso", **beside):
    Path("run").mkdir(exist_ok=True)
    Path("run", name).write_bytes(content.encode() if isinstance(content, str) else content)
    for other, lines in beside.items():
        Path("run", f"{other}.sso").write_text(lines)
    return mse.read_assessment("run")


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"base/{name}.sso", content)
    return packed.getvalue()


def cells(text, separator):
    return "".join(separator.join([*line.split(), "", ""]) + "\r\n" for line in text.splitlines())


SAVED = {
    "3.30.16": lambda text: re.sub(r"(?m)^([YN] )?(\S+ report:\d)", r"\1 \2", text.replace("V3.30.25", "V3.30.16")),
    "tabs": lambda text: cells(text, "\t"),
    "commas": lambda text: cells(text, ","),
    "UTF-16": lambda text: cells(text, "\t").encode("utf-16"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "a note first": lambda text: "The base run, as agreed.\n" + text,
    "no last line end": lambda text: text.rstrip(),
    "zip": lambda text: zipped(Report=text, warning="none"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_whole_report_is_read_however_it_was_saved(text, truth, way):
    assert read(SAVED[way](text)).reference_points().msy == pytest.approx(truth.peak, rel=1e-4)


@pytest.mark.parametrize(("ending", "pack"), [(".xz", lzma.compress), (".bz2", bz2.compress)])
def test_a_folder_may_hold_its_report_packed(text, truth, ending, pack):
    assert read(pack(text.encode()), f"Report.sso{ending}").reference_points().msy == pytest.approx(
        truth.peak, rel=1e-4
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda text: zipped(a=text, b=text), "zip archive of base/a.sso and base/b.sso"),
        (lambda text: b"7z\xbc\xaf" + bytes(40), "packed with 7-Zip"),
        (lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", cells(text, "\t")).replace("V3,30,25,00", "V3.30.25"), "commas"),
        (lambda text: Assessment(release=12).report().partition("\nNatural_Mortality")[0], "detail of the report"),
    ],
)
def test_a_whole_file_is_refused_for_its_true_cause(text, content, cause):
    with pytest.raises(mse.InputError, match=cause) as refusal:
        read(content(text))
    assert not re.search("truncated|damaged", str(refusal.value))


def test_rows_that_ordinary_runs_add_are_not_draws(text, truth):
    one_run = HEADER + f"0 100.0 {truth.virgin} {truth.ssb[2023]}\n"
    factors = np.linspace(0.8, 1.2, 30)
    chain = HEADER + "".join(f"{n} 100.0 {truth.virgin} {truth.ssb[2023] * x}\n" for n, x in enumerate(factors))
    assert read(text, derived_posteriors=25 * one_run).draws == read(text, derived_posteriors="").draws
    assert sorted(read(text, derived_posteriors=chain + one_run).draws["initial_scale"]) == pytest.approx(factors, 1e-5)


def test_a_retrospective_peel_says_so(text):
    peel = read(text.replace("N_seasons:", "Retro_year: 2017\nN_seasons:"))
    assert "retrospective peel" in peel.assessment.grave[0] and "after 2017" in peel.assessment.grave[0]
    assert read(text.replace("N_seasons:", "Retro_year: 2022\nN_seasons:")).assessment.grave == ()


def with_index(text, change):
    """Change each row's Vuln_bio, Obs, Exp and Calc_Q."""

    def changed(line):
        words = line[0].split()
        words[5:9] = (f"{value:.6g}" for value in change(int(words[2]), *map(float, words[5:9])))
        return " ".join(words)

    return re.sub(r"(?m)^3 autumn_survey \d{4} .*$", changed, text)


def test_an_index_goes_on_at_the_power_that_was_fitted(text, truth):
    rooted = with_index(text, lambda year, seen, *_: (seen, 3 * seen**0.5, 3 * seen**0.5, 3))
    parameter = r"\g<0>9 Q_power_autumn_survey(3) -0.5 _ -1 -9 20 0 0 NA _ _\n"
    model = read(re.sub(r"(?m)^8 SR_autocorr .*\n", parameter, rooted))
    survey = model.surveys["autumn_survey"]
    assert (survey.power, survey.catchability, survey.cv) == pytest.approx((0.5, 3, 0), abs=1e-3)
    drawn = np.multiply(model.draws["surveys.autumn_survey.catchability"], np.sqrt(model.draws["initial_scale"]))
    assert drawn == pytest.approx(np.full(1000, 3), rel=1e-3)
    # Where catchability floats, the program fits the index without its power.
    assert read(re.sub(r"(?m)^8 SR_autocorr .*\n", parameter, text)).surveys["autumn_survey"].power == 1


def test_a_surveys_error_is_that_of_the_assessments_own_residuals(text, truth):
    def drifting(year, seen, observed, expected, q):
        factor = 0.9 ** (year - 2011)
        return seen * factor, observed * factor, expected * factor, q

    model = read(with_index(text, drifting))
    residuals = np.log([truth.observed[year] / (0.4 * truth.seen[year]) for year in truth.seen])
    assert np.sqrt(np.log1p(model.surveys["autumn_survey"].cv ** 2)) == pytest.approx(residuals.std(ddof=1), rel=1e-3)
    assert any(f"counts {0.9**-11 - 1:.0%} more than the file's Vuln_bio" in s for s in model.assessment.simplified)


def test_a_gap_from_spawners_of_age_zero_is_put_down_to_them(text, truth):
    extra = 0.03 * truth.ssb[2023]
    output = extra / truth.numbers[2023, 0][0, 0, 0]
    text = re.sub(r"(?m)^(Fecund NA \S+ 1 1 1 \S+) 0 ", rf"\1 {output:.6g} ", text)
    text = re.sub(r"(?m)^(1 2023 FORE 1 \S+) (\S+)", lambda row: f"{row[1]} {float(row[2]) + extra:.6g}", text)
    assert read(text).assessment.mismatch.endswith("the file counts fish of age 0 among the spawners.")


def test_a_first_study_judges_by_the_files_proxy():
    Assessment(slope=1, msy="spr").write("steep/Report.sso")
    with pytest.warns(mse.MseWarning, match="a steepness of 1"):
        study = tomllib.loads(mse.init("steep").read_text(encoding="utf-8"))
    assert study["models"]["steep"]["fmsy_spr"] == 0.4
    assert study["objectives"]["risk_worst_year"]["limit"] == pytest.approx(0.4 * 0.4, abs=1e-3)
    assert study["rules"]["40-10"]["spr"] == 0.4


def test_an_assumed_blim_is_never_under_a_tenth_of_unfished():
    Assessment(slope=0.97).write("steep/Report.sso")
    points = mse.read_assessment("steep").reference_points()
    risk = tomllib.loads(mse.init("steep").read_text(encoding="utf-8"))["objectives"]["risk_worst_year"]
    assert 0.4 * points.b_msy / points.b0 < 0.1 and (risk["limit"], risk["relative_to"]) == (0.1, "b0")


def test_the_printed_fmsy_is_not_taken_for_ours_without_a_warning(text):
    read(text.replace("SPR_MSY ", "annF_MSY 0.2 0.01\nSPR_MSY ", 1))
    with pytest.warns(mse.MseWarning, match="fmsy is 0.2, the FMSY that the file prints"):
        mse.init("run", fmsy=0.2)
