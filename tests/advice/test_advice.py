import json
from pathlib import Path

import numpy as np
import pytest

import mse
from mse.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::mse.MseWarning")

PEER = Path(__file__).parents[1] / "rules" / "published" / "peer_rules_input.csv"
PAST = mse.read_data(PEER, index="index_down")
RULES = {kind: {"kind": kind} for kind in ("ices-chr", "ices-rb", "itarget", "islope", "ismooth", "index-harvest-rate")}
RULES["assessed"] = {"kind": "iccat-albacore", "status": {"kind": "assessment", "model": "fox"}}


def study_of(lag=1, replicates=200):
    history = {"last_year": 2020, "catch": PAST.catch, "index": PAST.indices["index_down"]}
    model = mse.models.Schaefer(r=0.2, k=2000, q=0.001, depletion=0.4, process_sd=0.05, history=history)
    return mse.evaluate(model, RULES, years=7, replicates=replicates, observation={"index_cv": 0.1, "lag": lag})


@pytest.fixture(scope="module")
def study():
    return study_of()


def grown(catch, index, scale=1.0):
    """The past, with more years."""
    return mse.StockData(
        years=np.arange(2001, 2021 + len(catch)),
        catch=np.append(PAST.catch, catch),
        indices={"survey": scale * np.append(PAST.indices["index_down"], index)},
    )


def command(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        main(["advise", *map(str, words)])
    return stop.value.code, *capsys.readouterr()


@pytest.mark.parametrize("lag", [1, 2])
def test_advice_on_a_simulated_future_is_what_the_loop_advised(lag):
    study = study_of(lag, replicates=1)
    for rule in RULES:
        run = study.data.sel(rule=rule).squeeze()
        data = grown(run.total_catch.values[: 7 - lag], run.index.values[: 7 - lag], scale=40)
        advised = mse.advise(data, rule, study=study, last_tac=run.tac.values[5])
        assert (advised.year, advised.reference_year) == (2027, 2021 - lag)
        assert advised.tac == pytest.approx(run.tac.values[6], rel=1e-3 if rule == "assessed" else 1e-9)


def test_baselines_move_with_the_file_only_when_nothing_fixes_them(study):
    data = grown([50, 50], [0.5, 0.6])
    triggers = [
        mse.advise(data, "ices-chr", **keys).steps["Index trigger"]
        for keys in ({}, {"study": study}, {"reference_year": 2020})
    ]
    assert triggers == pytest.approx([1.4 * 0.5, 1.4 * 0.82, 1.4 * 0.82])


def test_exceptional_circumstances_are_flagged_and_ordinary_years_are_not(study):
    def flags(catch, index, scale=1.0):
        return mse.advise(grown(catch, index, scale), "islope", study=study, last_tac=85).exceptional_circumstances

    assert flags([84, 83], [0.8, 0.82]) == flags([84, 83], [0.8, 0.82], scale=1000) == []
    assert flags([84, 83], [np.nan, 0.82]) == ["The index is missing in 2021."]
    assert flags([84, 86], [0.8, 0.82]) == ["The catch of 2022, 86, is above the last TAC of 85."]
    assert [line[:37] for line in flags([84, 83], [0.8, 0.3])] == ["The index of 2022, 0.3, is below the "]
    assert [line[:37] for line in flags([160, 83], [0.8, 0.82])] == ["The catch of 2021, 160, is above the "]


def test_a_changed_rule_is_not_checked_against_another_rules_futures(study):
    advised = mse.advise(grown([84], [0.3]), "islope", study=study, settings={"gain": 2}, last_tac=85)
    assert not advised.exceptional_circumstances and "did not simulate this rule" in advised.cautions[0]


def test_a_study_without_past_data_is_matched_by_its_starting_level_and_splits_by_gear():
    east = mse.models.shipped("bluefin-east", first_year=2021)
    study = mse.evaluate(east, {"rule": {"kind": "islope"}}, years=3, replicates=50, observation={"index_cv": 0.1})
    usual, low = (mse.advise(grown([32_000], [index]), "rule", study=study, last_tac=33_000) for index in (0.87, 0.4))
    assert usual.exceptional_circumstances == [] and "index of 2021" in low.exceptional_circumstances[0]
    assert usual.by_gear["trap"]["tac"] == pytest.approx(usual.tac * 1858 / 40_026)


def test_the_command_applies_a_tuned_rule_from_a_saved_study(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(
        "import mse\n"
        "class Mine(mse.rules.Rule):\n"
        "    rate: float = 50\n"
        "    def advise(self, data):\n"
        "        return mse.Tac(self.rate * data.step('Last index', data.index[-1]))\n"
    )
    (tmp_path / "study.toml").write_text(
        "format = 1\nyears = 5\nreplicates = 20\nmodels.stock = { kind = 'schaefer', r = 0.2, k = 2000, q = 0.001 }\n"
        "rules.hand = { kind = 'Mine', rate = 10 }\noptimise.tuned = { rule = 'hand', vary = { rate = [10, 90] } }\n"
    )
    mse.run(tmp_path / "study.toml", plugins=tmp_path / "mine.py").save(tmp_path / "out")
    start = PEER, "--index", "index_down", "--plugin", tmp_path / "mine.py", "--json", "--rule"
    status, out, _ = command(capsys, *start, "tuned", "--study", tmp_path / "out")
    assert status == 0 and json.loads(out)["tac"] == pytest.approx(90 * 0.82)
    assert json.loads(out)["steps"] == {"Last index": 0.82}
    _, out, _ = command(capsys, *start, "hand", "--scenario", tmp_path / "study.toml", "--set", "rate=20")
    assert json.loads(out)["tac"] == pytest.approx(20 * 0.82)
    status, _, err = command(capsys, *start, "tuned", "--scenario", tmp_path / "study.toml")
    assert status == 2 and "Run the scenario" in err


def test_the_command_shows_the_steps(capsys):
    status, out, _ = command(capsys, PEER, "--index", "index_up", "--rule", "ices-2-over-3", "--last-tac", 100)
    assert status == 0 and "Mean index, 2019-2020" in out and out.endswith("TAC for 2021: 120\n")


def test_a_status_rule_rests_on_the_same_fit_as_mse_fit():
    advised = mse.advise(PAST, "ramp", settings={"status.model": "fox"})
    assert advised.steps["Assessed MSY"] == pytest.approx(mse.fit(PAST, model="fox").reference_points["msy"], rel=1e-3)
    assert any("one-way trip" in line for line in advised.cautions)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--rule rmp", "Did you mean ramp?"),
        ("--rule islope --set index_years=30", "needs 30 years with a value of the index, but the data have 20"),
        ("--rule islope --set gain", "must be KEY=VALUE"),
        ("--rule islope --set gian=1", "Did you mean gain?"),
        ("--rule islope --last-tac -1", "must be a number, 0 or more"),
        ("--rule islope --last-tac nan", "must be a number, 0 or more"),
        ("--rule itarget --reference-year 1990", "covers 2001-2020"),
        ("--rule ramp --set status.model=x", "status.model is 'x'"),
        ("--rule open-access", "sets no limit"),
        ("--rule islope --index index_up", "Choose one with --index"),
    ],
)
def test_bad_input_is_refused(capsys, words, message):
    status, out, err = command(capsys, PEER, "--index", "index_down", *words.split())
    assert (status, out) == (2, "") and message in err


def exact_stock(index_scale, effort=None):
    """An annual Schaefer stock with r 0.4, k 1000 and q 0.001, and the biomass at the start of its last year."""
    rates, biomass = np.array([*np.linspace(0.05, 0.4, 12), *[0.1] * 8]), [1000.0]
    for rate in rates[:-1]:
        biomass.append(biomass[-1] * (1 + 0.4 * (1 - biomass[-1] / 1000) - rate))
    keys = {} if effort is None else {"effort": rates * 1000 * effort}
    indices = {"survey": index_scale * np.array(biomass)}
    return mse.StockData(years=np.arange(2001, 2021), catch=rates * biomass, indices=indices, **keys), biomass[-1]


@pytest.mark.parametrize("effort", [None, np.append(np.ones(19), np.nan)], ids=["no effort", "none in the last year"])
@pytest.mark.parametrize("index_scale", [1e-5, 30])
def test_a_catch_rate_rule_does_not_depend_on_the_unit_of_the_index(index_scale, effort):
    stock, biomass = exact_stock(index_scale, effort)
    assert mse.advise(stock, "corrective-tac").tac == pytest.approx(0.2 * biomass, rel=1e-3)


def test_a_study_does_not_rebuild_a_subclass_as_its_parent(mackerel):
    class HalfItarget(mse.rules.Itarget):
        def advise(self, data):
            return mse.Tac(super().advise(data).tac / 2)

    study = mse.evaluate(mackerel.replace(first_year=2021), {"mine": HalfItarget()}, years=2, replicates=2)
    assert mse.advise(PAST, "mine", study=study).tac == pytest.approx(mse.advise(PAST, "itarget").tac / 2)


def test_a_rule_tested_on_newer_data_than_it_gets_is_pointed_out():
    assert "lag of 0" in mse.advise(PAST, "islope", study=study_of(lag=0, replicates=2)).cautions[0]


def test_a_switch_in_a_year_counted_from_one_needs_its_date():
    switch = mse.rules.Switch(before=mse.rules.ConstantTac(tac=95), after=mse.rules.ConstantTac(tac=105), year=4)
    rule = mse.rules.ChangeLimit(rule=switch)
    with pytest.raises(mse.InputError, match=r"--set rule\.year=YEAR"):
        mse.advise(PAST, rule)
    assert mse.advise(PAST, rule, settings={"rule.year": 2024}, last_tac=100).tac == 95


def test_a_catch_rate_is_assessed_as_following_the_mean_biomass_of_its_year():
    effort, truth = [*np.linspace(50, 400, 12), *[100] * 8], mse.models.Schaefer(r=0.4, k=1000, q=0.001)
    past = mse.evaluate(truth, mse.rules.Schedule(effort=effort), years=20, deterministic=True).data.squeeze()
    stock = mse.StockData(years=np.arange(2001, 2021), catch=past.total_catch.values[:-1], effort=effort)
    steps = mse.advise(stock, "ramp", settings={"status.step": "continuous"}).steps
    assert steps["Assessed MSY"] == pytest.approx(100, rel=1e-4)
