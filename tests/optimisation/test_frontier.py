import numpy as np
import pytest

import mse
from mse.rules import ConstantEffort, ConstantTac, Ramp

pytestmark = pytest.mark.filterwarnings("ignore::mse.MseWarning")

SCENARIO = """
format = 1
years = 15
replicates = 100
observation = { index_cv = 0.2 }
models.mackerel = { base = "mackerel" }
rules.hockey = { kind = "ramp" }

[optimise.tuned]
rule = "hockey"
vary = { target = [0.2, 1.2], trigger = [0.5, 1.5] }
objective = "mean_catch"
subject_to = { risk_ever = { at_most = 0.05, window = [6, 15] } }

[optimise.hopeless]
rule = "hockey"
vary = { target = [0.2, 1.2] }
target = { p_green = 0.99 }

[optimise.trade-off]
kind = "frontier"
rule = "hockey"
vary = { target = [0.2, 2] }
against = { kind = "risk_mean", limit = 0.6, window = [6, 15] }
levels = [0.02, 0.1]
"""


def test_the_frontier_of_a_steady_stock_is_its_yield_curve():
    results = mse.frontier(
        mse.models.Schaefer(r=0.5, k=100),
        ConstantEffort(effort=0.1),
        vary={"effort": [0, 0.45]},
        objective={"kind": "mean_catch", "window": [100, 100]},
        against="final_biomass",
        levels=[0.5, 1.2, 1.6, 2.5],
        years=100,
        deterministic=True,
    )
    table, b = results.tables["frontier"], np.array([1, 1.2, 1.6])
    assert table.y[:3].tolist() == pytest.approx(12.5 * b * (2 - b), rel=1e-4)
    assert table.status.tolist() == ["optimal"] * 3 + ["infeasible"] and np.isnan(table.y[3])
    assert any("no setting holds final_biomass to 2.5" in line for line in results.cautions)


def test_several_rules_share_levels_and_hand_set_rules_are_scored_beside_them(mackerel):
    rules = {"ramp": Ramp(), "effort": ConstantEffort(effort=2e5), "quota": ConstantTac(tac=1e5)}
    vary = {"ramp": {"target": [0.1, 1.5]}, "effort": {"effort": [1e4, 4e5]}}
    results = mse.frontier(mackerel, rules, vary=vary, against="catch_variation", years=12, replicates=50)
    table = results.tables["frontier"]
    levels = [rows.level.tolist() for _, rows in table.groupby("rule")]
    assert len(levels) == 2 and levels[0] == levels[1] and len(levels[0]) == 6
    assert set(results.metrics().rule) == set(rules)
    point = table.query("rule == 'effort' and status == 'optimal'").iloc[-1]
    again = mse.evaluate(mackerel, ConstantEffort(effort=float(point.settings.split("=")[1])), years=12, replicates=50)
    values = again.metrics().query("model == 'all'").set_index("metric").value
    assert (point.x, point.y) == pytest.approx((values["catch_variation"], values["mean_catch"]), rel=1e-12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"vary": {"target": [0, 1]}}, "give vary by rule"),
        ({"vary": {"ramp": {"tarket": [0, 1]}}}, r"vary\.ramp\.tarket"),
        ({"levels": [5]}, "levels must be from 0 to 1"),
        ({"against": "mean_catch"}, "two metrics"),
    ],
)
def test_a_badly_posed_frontier_is_refused(mackerel, keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.frontier(mackerel, {"ramp": Ramp()}, **{"vary": {"ramp": ["target"]}} | keys)


def test_a_scenario_tunes_traces_and_reports_what_it_could_not_do(tmp_path):
    (tmp_path / "study.toml").write_text(SCENARIO)
    results = mse.run(tmp_path / "study.toml")
    tables, metrics = results.tables, results.metrics().query("model == 'all'").set_index(["rule", "metric"]).value
    assert set(metrics.index.get_level_values("rule")) == {"hockey", "tuned"}
    assert tables["optima"][["problem", "control", "status"]].values.tolist() == [
        ["tuned", "target", "optimal"],
        ["tuned", "trigger", "optimal"],
        ["hopeless", "target", "infeasible"],
    ]
    for row in tables["tuning"].query("problem == 'tuned'").itertuples():
        assert row.value_fresh == pytest.approx(metrics["tuned", row.metric], rel=1e-12)
    assert len(results.failures) == 1 and "no setting meets" in results.failures[0]
    frontier = tables["frontier"]
    assert frontier.y[0] < frontier.y[1] and ("hockey", frontier.x_metric[0]) in metrics


def test_the_shipped_procedures_are_posed_on_a_weighted_grid():
    assert "15 models, 1 rule, 6 optimisations" in mse.check("bluefin-procedures")
