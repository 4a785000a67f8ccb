import copy
import json
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse


def test_all_problems_come_in_one_message_and_nothing_is_written(scenario, command):
    name = scenario(
        '[models.tuna]\nbase = "bluefin-east"\nprice = [1, 2]\nprocess_sd = nan\nerrors = "none.csv"\n'
        '[rules.odd]\nkind = "constant-efort"\n[observation]\nlag = -1\n[objectives]\np_gren = { at_least = 0.6 }\n'
        "risk_ever = { at_most = 5 }\n",
        ("depletion = 0.4", "depletion = 16\nproces_sd = 1"),
        ("years = 6", "yeers = 6"),
    )
    status, output, errors = command("run", name)
    assert (status, output, Path("results").exists()) == (2, "", False)
    assert all(line.startswith("stock.toml: ") for line in errors.splitlines())
    for words in (
        "yeers is not a known key. Did you mean years?",
        "models.stock.depletion is 16",
        "Did you mean 0.16?",
        "models.stock.proces_sd is not a known key. Did you mean process_sd?",
        "models.tuna.price has 2 values, but gears names 5",
        "models.tuna.process_sd is nan",
        "none.csv: no such file",
        "Did you mean constant-effort?",
        "observation.lag is -1",
        "Did you mean p_green?",
        "Did you mean 0.05?",
    ):
        assert words in errors


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("k = 1000", "k = 1,000"), "stock.toml, line 9: this is not valid TOML"),
        (("format = 1", "format = 2"), "format is 2, but this mse reads up to format 1"),
        (("format = 1", ""), "format is missing"),
        (("years = 6", "years = 5000"), "years is 5000, but must be at least 1 and at most 1,000"),
        (("replicates = 20", "replicates = 1e12"), "at most 10,000,000"),
        (("years = 6\nreplicates = 20", "years = 1000\nreplicates = 10000000"), "The results need about"),
        (("tac = 80", f"grid.tac = {list(range(3000))}"), "3,000 combinations, but the limit is 2,000"),
        (("tac = 80", "tac = { trap = 3 }"), "names the gear trap"),
        (('kind = "constant-tac"\ntac = 80', 'kind = "open-access"'), "has no price"),
        (("tac = 80", "tac = 80\n[objectives]\np_green = { at_least = 0.5, window = [2000, 2005] }"), "not by date"),
        (("[models.stock]", "[models.all]"), "weighted whole"),
        (('[rules.steady]\nkind = "constant-tac"\ntac = 80', ""), "rules is missing"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_cause(scenario, command, change, words):
    status, _, errors = command("check", scenario("", change))
    assert status == 2 and words in errors


def test_grids_are_crossed_and_weighted(scenario):
    grid = "[models.stock.grid]\nr = [0.3, 0.5]\nmanagement.overshoot = [0, 0.1]\n"
    grid += "[models.stock.grid_weights]\nr = [1, 3]\n"
    results = mse.run(scenario(grid, ("tac = 80", "grid.tac = [10, 20]")))
    assert results.data.rule.values.tolist() == ["steady (tac 10)", "steady (tac 20)"]
    assert results.data.weight.values == pytest.approx(np.array([1, 1, 3, 3]) / 8)
    assert results.data.total_catch.sel(model="stock (r 0.5, overshoot 0.1)", rule="steady (tac 20)").max() == 22


def test_a_table_of_errors_comes_from_a_file_beside_the_scenario(scenario):
    name = scenario("", ("process_sd = 0.1", 'errors = "errors.csv"'), ("replicates = 20", "replicates = 2"))
    rows = [
        f"{replicate};{year};{'0,5' if (replicate, year) == (2, 1) else 0}"
        for replicate in (2, 1)
        for year in range(1, 7)
    ]
    Path("errors.csv").write_text("\n".join(["Replicate;Year;Value", *rows]), encoding="utf-16")
    first, second = mse.run(name).data.biomass[0, 0, :, 1].values
    assert second / first == pytest.approx(np.exp(0.5))
    Path("errors.csv").write_text("\n".join(["Replicate;Year;Value", *rows[:-1]]))
    with pytest.raises(mse.InputError, match="replicate 1 has no value for year 6"):
        mse.run(name)


PLUGIN = """
import mse

class Share(mse.rules.Rule):
    kind = "share"
    fraction: float = 0.1

    def advise(self, data):
        return mse.Tac(self.fraction * data.index[-1])

def seven(data):
    return mse.Tac(7)

def brittle(data):
    return mse.Tac(1 / (3 - data.year) ** 2)

class BestYear(mse.metrics.Metric):
    def values(self, series):
        return series.catch.max(axis=0)
"""


def test_a_plugin_brings_rules_and_metrics(scenario):
    Path("mine.py").write_text(PLUGIN)
    more = '[rules.a]\nkind = "share"\nfraction = 0.05\n[rules.b]\nkind = "seven"\n'
    more += "[objectives]\nBestYear = { at_least = 10 }\n"
    results = mse.run(scenario(more), plugins="mine.py")
    assert results.data.tac[0, :, 0, 0].values == pytest.approx([80, 20, 7])
    assert results.objectives().query("model == 'all'").met.tolist() == [True, True, False]


def test_a_failing_rule_gives_status_1_and_leaves_the_other_results(scenario, command):
    Path("mine.py").write_text(PLUGIN)
    status, _, errors = command("run", scenario('[rules.bad]\nkind = "brittle"\n'), "--plugin", "mine.py", "--out", "o")
    assert status == 1 and "The rule bad, on stock, failed in year 3" in errors and "Traceback" not in errors
    assert pd.read_csv("o/metrics.csv").dropna().rule.unique().tolist() == ["steady"]


def test_a_quota_at_msy_collapses_the_mackerel_and_effort_rebuilds_it():
    final = mse.run("mackerel", replicates=200).metrics("final_biomass").query("model == 'all'").set_index("rule").value
    assert final.filter(like="MSY quota").max() < 0.01
    assert final["MSY effort (right)"] > 0.9 and final["corrective TAC (right)"] > 0.85


def test_an_error_in_effort_costs_little_and_an_error_in_quota_everything():
    data = mse.run("schaefer-strategies").data.isel(model=0, replicate=0, year=-2)
    # Walter (1975) eq. 25: an error d in effort loses d squared of MSY.
    for error in ("25% low", "25% high"):
        assert data.total_catch.sel(rule=f"constant effort ({error})") == pytest.approx(5 * (1 - 0.25**2), rel=2e-3)
    assert (data.biomass.sel(rule=["constant yield (25% high)", "too high, then MSY"]) < 0.01).all()
    assert data.biomass.sel(rule="too high, then corrective") == pytest.approx(50, rel=0.01)


RICH = tomllib.loads("""
format = 1
years = 4
replicates = 3
seed = 2
keep = 3
discount_rate = 0.1
metrics = ["p_closed", { kind = "risk_ever", limit = 0.5 }]
status = { kind = "shortcut", cv = 0.1, bias = 0.1 }
observation = { index_cv = 0.1, lag = 1, survey_interval = 1, hyperstability = 0.9 }
management = { interval = 2, overshoot = 0.1 }
objectives.p_green = { at_least = 0.5, window = [1, 3] }
rules.a = { kind = "change-limit", up = 0.1, rule = { kind = "corrective-tac" } }
rules.b = { kind = "constant-effort", grid = { multiple = [0.5, 1] } }
[rules.c]
kind = "switch"
depletion = 0.3
before = { kind = "schedule", tac = [1, 2] }
after = { kind = "open-access" }
[models.one]
kind = "pella"
r = 0.4
k = 100
p = 2
q = 0.1
depletion = 0.5
price = 3
max_f = 2
process_sd = 0.1
uncertainty = { r = { low = 0.2, high = 0.5 } }
draws = { k = [90, 110] }
changes = [{ parameter = "q", drift = 0.02 }]
history = { last_year = 1995, catch = [5, 6], effort = [1, 1], index = [5, 5] }
[models.two]
base = "bluefin-west"
natural_mortality = 0.2
r_max = 70000
initial_scale = 1
stock_out = false
gears = ["longline", "purse_seine", "rod_reel", "remainder"]
grid = { process_sd = [0.1, 0.2] }
grid_weights = { process_sd = [1, 2] }
[models.three]
base = "hake-fox"
a = 280
b = -6e-4
price = 1
weight = 0
""")
JUNK = st.sampled_from(
    [0, -1, 1, 2, 0.5, 1e-300, 1e300, -1e300, 10**30, float("nan"), float("inf"), True, "", "x", "all", "\0", "=1+1"]
)
JUNK |= st.lists(JUNK, max_size=3) | st.dictionaries(st.sampled_from(["kind", "x", "grid", "base", "fit", ""]), JUNK)


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value)


def result_or_clear_error(content):
    Path("fuzz.toml").write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.MseWarning)
        try:
            return repr(mse.run("fuzz.toml"))
        except (mse.InputError, mse.RunError) as error:
            return str(error)


def as_file(table):
    return "\n".join(f"{json.dumps(key)} = {toml(value)}" for key, value in table.items()).encode()


def test_the_scenario_that_is_fuzzed_runs_as_it_stands():
    assert result_or_clear_error(as_file(RICH)).startswith("fuzz: 4 rules on 4 models")


@settings(max_examples=300)
@given(st.randoms(use_true_random=True), JUNK, st.booleans())
def test_any_value_in_any_place_gives_a_result_or_a_clear_error(random, junk, remove):
    table = copy.deepcopy(RICH)
    node, key = random.choice(list(places(table)))
    node[key] = junk
    if remove and random.random() < 0.2 and key not in ("replicates", "years"):
        del node[key]
    assert result_or_clear_error(as_file(table))


@given(st.integers(0, 2000), st.integers(0, 9), st.binary(max_size=6))
def test_damaged_bytes_give_a_result_or_a_clear_error(start, length, noise):
    content = as_file(RICH)
    start %= len(content)
    assert result_or_clear_error(content[:start] + noise + content[start + length :])
