import io

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import mse
from mse.report.evidence import Evidence
from mse.report.figures import status
from mse.report.marks import MOST_MARKS, mark

BY_MODEL = ["catch", "fishing", "kobe", "kobe_shares", "medians", "quilt", "recovery", "spread", "stock", "trade_off"]


@pytest.mark.parametrize("name", BY_MODEL)
def test_a_figure_can_be_saved_by_its_user_and_changes_no_setting(name, results):
    before = dict(matplotlib.rcParams)
    figure = getattr(mse.plots, name)(results, model="fast")
    assert isinstance(figure, Figure)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert not any(text.get_parse_math() for text in figure.findobj(matplotlib.text.Text) if "$" in text.get_text())
    assert dict(matplotlib.rcParams) == before


def test_a_rule_keeps_its_colour_when_another_fails_on_a_model(stock, study):
    def fussy(data):
        return mse.Effort(100) if data.status.msy.min() > 200 else 1 / 0

    results = study({"a": stock(), "b": stock(r=0.2, weight=0)}, {"fussy": fussy, "steady": 50})
    for model in ("a", "b"):
        legend = mse.plots.medians(results, model=model).legends[0]
        colours = {t.get_text(): h.get_color() for t, h in zip(legend.get_texts(), legend.legend_handles, strict=True)}
        assert colours["steady"] == mark(1).colour
        assert ("fussy" in colours) == (model == "a")


def test_rules_can_be_told_apart_without_colour():
    assert len({(mark(n).outline, mark(n).hollow) for n in range(MOST_MARKS)}) == MOST_MARKS


def test_the_lines_are_the_past_and_the_median_of_the_trajectories(results):
    axes, first = mse.plots.catch(results).axes[0], Evidence(results).marks.drawn()[0]
    table = results.trajectories().query("model == 'all' and variable == 'catch'").groupby("rule").get_group(first)
    lines = [line.get_xydata() for line in axes.lines]
    for expected in (table[["year", "q50"]].to_numpy(), np.array([[2027, 300], [2028, 280], [2029, 260]])):
        assert any(line.shape == expected.shape and np.allclose(line, expected) for line in lines)


def test_kobe_shares_and_recovery_agree_with_the_metrics(results):
    evidence = Evidence(results)
    for rule in evidence.marks.drawn():
        green, yellow, orange, red, black = status.zone_shares(evidence, "all", rule).mean(axis=1)
        drawn = green, yellow + red + black, status.recovered(evidence, "all", rule)[-1]
        metrics = ("p_green", "p_overfished", "p_recovered")
        assert drawn == pytest.approx([evidence.estimates.value(metric, "all", rule) for metric in metrics])
        assert -1e-9 < evidence.estimates.value("p_overfishing", "all", rule) - orange - red < black + 1e-9


def test_a_stock_held_at_msy_is_green_despite_round_off(stock, study):
    evidence = Evidence(study(stock(depletion=0.5), {"msy": mse.rules.Ramp()}, deterministic=True))
    assert status.zone_shares(evidence, "all", "msy")[0].tolist() == [1] * 12


def test_a_stock_that_has_died_out_is_black_and_not_yellow(stock, study):
    evidence = Evidence(study(stock(depletion=0.01), {"closed": 0}, years=2, deterministic=True))
    assert status.zone_shares(evidence, "all", "closed").T.tolist() == [[0, 0, 0, 0, 1]] * 2


def test_a_collapsed_candidate_does_not_set_the_axes_but_is_named(stock, study):
    results = study(stock(depletion=0.6), {"light": 100, "firm": 150, "ruin": mse.rules.ConstantTac(tac=900)})
    figure = mse.plots.trade_off(results)
    assert all(axes.get_xlim()[1] < 0.2 for axes in figure.axes)
    assert "ruin (collapses; may be off the scale)" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_constant_policies_have_no_curve_on_the_page(stock, study, tmp_path):
    results = study(stock(), {"steady": 100, "ramp": mse.rules.Ramp()}, replicates=2)
    page = mse.write_report(results, tmp_path / "r.html").read_text(encoding="utf-8")
    assert "The curve of ramp" in page and "The curve of steady" not in page
    assert len(mse.plots.curves(study(stock(), {"steady": 100}, replicates=2)).axes) == 1


def test_a_rules_curve_is_its_ramp():
    x, y = mse.plots.curve(mse.rules.Ramp(limit=0.4, trigger=1, target=0.8)).axes[0].lines[-1].get_data()
    assert np.interp([0.2, 0.7, 1.5], x, y) == pytest.approx([0, 0.4, 0.8])


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("stock", {"model": "fats"}, "Did you mean fast"),
        ("trade_off", {"x": "risk_evr"}, "Did you mean risk_ever"),
        ("spread", {"metric": "risk_worst_year"}, "has no spread"),
        ("gains", {"rule": "=1+1"}, "Give both"),
        *(
            (name, {}, "nothing to draw")
            for name in ("frontier", "gains", "optimal_paths", "shadow_prices", "regret", "fit")
        ),
    ],
)
def test_what_cannot_be_drawn_is_refused(name, keys, message, results):
    with pytest.raises(mse.InputError, match=message):
        getattr(mse.plots, name)(results, **keys)
