"""Real advice reads the data as the simulation does, and copes with a catch and an index of different years."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse import rules
from mse._base.settings import kinds
from mse.rules.ramp import StatusRule

pytestmark = pytest.mark.filterwarnings("ignore::mse.MseWarning")

YEARS, FIRST = 9, 2021
PLAIN = {
    **{kind: {"kind": kind} for kind in ("ices-2-over-3", "ices-rb", "ices-chr", "ismooth", "islope", "itarget")},
    "index-harvest-rate": rules.IndexHarvestRate(),
    "given rate": rules.IndexHarvestRate(harvest_rate=90, max_tac=95),
    "constant-tac": rules.ConstantTac(multiple=0.8),
    "constant-effort": rules.ConstantEffort(effort=100),
    "no-fishing": rules.NoFishing(),
    "schedule": rules.Schedule(tac=[90, 70, 60, 85]),
    "corrective-tac": rules.CorrectiveTac(effort_msy=100),
    "gulland-tac": rules.GullandTac(effort_msy=100, target="f0.1", curve="fox"),
    "inertia-tac": rules.InertiaTac(curve="schaefer", a=2, b=-0.01, inertia=0.5),
    "feedback": rules.Feedback(signal="index", levels=[0.4, 0.9, 1.6], tac=[0, 80, 130], smoothing=0.6, max_change=0.1),
    "closing": rules.Feedback(signal="index", levels=[0.9, 1.2], tac=[0, 150], baseline_years=4, max_change=1),
}
WRAPPED = {
    "change-limit": rules.ChangeLimit(rule=rules.Itarget(), up=0.05, down=0.1),
    "least-tac": rules.LeastTac(rule=rules.IcesRb(), min_tac=15, reopen_tac=30),
    "switch": rules.Switch(before=rules.ConstantTac(tac=70), after=rules.Islope(), year=FIRST + 2),
    "late baseline": rules.ChangeLimit(rule=rules.Switch(before=rules.Islope(), after=rules.Itarget(), year=FIRST + 4)),
}
SET = {"spring": 2, "autumn": 1, "old": 1}
NAMED = {
    **{f"{kind} of one": {"kind": kind, "index": "autumn"} for kind in ("ices-chr", "ismooth")},
    **{f"{kind} of a set": {"kind": kind, "index": SET} for kind in ("ices-2-over-3", "islope", "itarget")},
    "given rate of one": rules.IndexHarvestRate(harvest_rate=15, index="spring"),
    "given rate of a set": rules.IndexHarvestRate(harvest_rate=90, index=SET),
    "reopened by a set": rules.LeastTac(rule=rules.IcesRb(index=SET), reopen_tac=30),
    "late set": rules.Switch(before=rules.Islope(), after=rules.IndexHarvestRate(index=SET), year=FIRST + 3),
    "feedback on a set": rules.Feedback(signal="index", index=SET, levels=[0.3, 1.5], tac=[9, 140], smoothing=0.4),
    "feedback on one": rules.Feedback(signal="index", index="autumn", levels=[0.3, 1.5], tac=[9, 140], smoothing=0.7),
    "by name": lambda data: mse.Tac(15 * np.nanmean(data.indices["spring"], axis=0)),
}
TRIED = PLAIN | WRAPPED | NAMED


def test_every_rule_that_uses_only_data_is_tried():
    shipped = {kind: rule for kind, rule in kinds(rules.Rule).items() if rule.__module__.startswith("mse.")}
    need_more = {kind for kind, rule in shipped.items() if issubclass(rule, StatusRule)}
    assert shipped.keys() - need_more - {*PLAIN, *WRAPPED} == {"constant-escapement", "recovery", "open-access"}


@pytest.mark.parametrize("seed", range(9))
def test_advice_on_a_simulated_history_is_what_the_loop_advised(seed):
    random, lag, bias = np.random.default_rng(seed), seed % 3, [0.0, 0.3][seed % 2]
    catch, index = random.uniform(70, 110, 20), 0.8 * random.lognormal(0, 0.2, 20)
    index[random.choice(20, 4, replace=False)] = np.nan, np.nan, np.nan, 0
    effort = catch / (0.8 * random.lognormal(0, 0.1, 20))
    history = {"last_year": FIRST - 1, "catch": catch, "effort": effort, "index": index}
    in_force = [None, 95.0][random.integers(2)]
    real = {name: 6 * random.lognormal(0, 0.2, 20) for name in SET}
    real["spring"][:7] = real["autumn"][1::2] = np.nan
    keys = {"spring": {"interval": 1}, "autumn": {"time": 0.8, "interval": 2}, "old": {"until": FIRST + 2}}
    surveys = {name: {"years": np.arange(FIRST - 20, FIRST), "values": real[name], **keys[name]} for name in SET}
    model = mse.models.Schaefer(
        r=0.25, k=2000, q=0.001, depletion=0.4, process_sd=0.1, history=history, last_tac=in_force, surveys=surveys
    )
    observation = {"index_cv": 0.3, "lag": lag, "survey_interval": int(random.integers(1, 4)), "index_bias": bias}
    management = {"interval": 1 + seed // 3, "implementation_cv": 0.1}
    study = mse.evaluate(
        model, TRIED, years=YEARS, replicates=1, seed=seed, observation=observation, management=management
    )
    for name, rule in TRIED.items():
        run = study.data.sel(rule=name).squeeze()
        whole = pd.DataFrame(
            {
                "year": np.arange(FIRST - 20, FIRST + YEARS),
                "catch": np.append(catch, run.total_catch[:YEARS]),
                "effort": np.append(effort, run.total_effort[:YEARS]),
                "index": 7 * np.append(index * (1 + bias), run["index"][:YEARS]),
            }
        )
        for scale, survey in enumerate(SET if name in NAMED else (), 2):
            whole[survey] = scale * np.append(real[survey] * (1 + bias), run.indices.sel(survey=survey)[:YEARS])
        tacs, asked = run.tac.values, 0
        for row in range(YEARS):
            table = whole[whole.year <= FIRST + row - lag].copy()
            table.loc[table.year == FIRST + row, ["catch", "effort"]] = np.nan
            data = mse.read_data(table, index=list(table.columns[3:]))
            last = tacs[row - 1] if row and np.isfinite(tacs[row - 1]) else None
            advised = mse.advise(data, rule if callable(rule) else name, study=study, last_tac=last)
            assert advised.year == FIRST + row
            if any("there was none for" in line for line in advised.cautions):
                np.testing.assert_equal(tacs[row], tacs[row - 1])
                continue
            asked += 1
            if advised.tac is None:
                assert advised.effort == {"constant-effort": 100, "no-fishing": 0}[name]
            else:
                assert advised.tac == pytest.approx(tacs[row], rel=1e-9), (name, row)
        assert asked >= YEARS // management["interval"]


def table(catch, index):
    return pd.DataFrame({"year": np.arange(2025 - len(index), 2025), "catch": catch, "index": index})


@pytest.mark.parametrize("ahead", [1, 2, 5])
def test_surveys_newer_than_the_catch_count(ahead):
    data = table([50] * (8 - ahead) + [np.nan] * ahead, [9, 9, 9, 12, 10, 8, 9, 8])
    advised = mse.advise(data, "ices-2-over-3", last_tac=100)
    assert (advised.year, advised.tac) == (2025, pytest.approx(100 * 8.5 / 10))
    assert bool(advised.cautions) == (ahead > 1)


def test_a_short_catch_serves_only_the_rules_that_need_no_more():
    data = table([np.nan] * 9 + [30, 40, 50], [4, 9, 9, 9, 9, 9, 9, 10, 10, 10, 8, 10])
    assert mse.advise(data, "ices-2-over-3").tac == pytest.approx(50 * 0.9)
    assert mse.advise(data, "ices-chr", last_tac=20).steps["Index trigger"] == pytest.approx(1.4 * 4)
    assert mse.advise(data, "ices-chr", last_tac=20).tac == pytest.approx(0.5 * 10 * (3 + 5 + 5) / 3)
    refusals = {
        "itarget": "needs the catch of 2020-2021, which is missing",
        "islope": "needs 5 years with a value of the catch",
        "ramp": "catch is missing in 2013-2021, but a schaefer fit needs",
        lambda data: mse.Tac(data.catch.mean(axis=0)): "the catch is missing in 2013-2021",
    }
    for rule, message in refusals.items():
        with pytest.raises(mse.InputError, match=message):
            mse.advise(data, rule)


def test_a_last_survey_that_found_no_fish_closes_the_fishery():
    assert mse.advise(table([10] * 6, [5, 6, 5, 4, 5, 0]), "ices-rb").tac == 0


def test_a_switch_restarts_the_cycle_of_advice():
    rule = rules.Switch(before=rules.ConstantTac(tac=70), after=rules.ConstantTac(tac=60), year=2022)
    model = mse.models.Schaefer(r=0.25, k=2000, first_year=2020)
    study = mse.evaluate(model, {"late": rule}, years=8, deterministic=True, management={"interval": 3})
    data = mse.read_data(table([70] * 10, [1.0] * 10))
    off = [
        year
        for year in range(2020, 2026)
        if "there was none" in "".join(mse.advise(data.up_to(year - 1), "late", study=study).cautions)
    ]
    assert off == [2021, 2023, 2024]


@pytest.mark.parametrize("reported", [1.0, 0.6], ids=["on the history's scale", "as the study reported them"])
def test_a_bias_does_not_put_ordinary_data_outside_the_simulated_range(reported):
    """The stock stands still at 1,000 t under its MSY of 100 t."""
    history = {"last_year": 2021, "catch": [100] * 7, "index": [1.0] * 7}
    model = mse.models.Schaefer(r=0.2, k=2000, q=0.001, depletion=0.5, history=history)
    observation = {"index_cv": 0.05, "index_bias": 0.5, "catch_bias": -0.4}
    study = mse.evaluate(model, {"same": rules.ConstantTac(tac=100)}, years=5, replicates=50, observation=observation)

    def flags(catch, index):
        data = table(reported * np.array([100] * 9 + [catch]), [1.0] * 9 + [index])
        return [line[:9] for line in mse.advise(data, "same", study=study).exceptional_circumstances]

    assert (flags(100, 1.0), flags(100, 1.5), flags(60, 1.0)) == ([], ["The index"], ["The catch"])
