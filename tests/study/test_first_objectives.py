"""The objectives and the searches that `mse init` writes, and what the report makes of them."""

import html
import re
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mse
from mse.models import Schaefer
from mse.report.evidence import Evidence
from mse.report.outlook import Outlook
from mse.report.sections.verdict import verdict
from mse.study.first_objectives import reachable_objectives
from mse.study.template import FirstStudy


def logistic(r, depletion, **keys):
    return Schaefer(r=r, k=1000, depletion=depletion, **keys)


def years_until(r, start, level):
    """By the logistic curve's closed form, in whole years. The levels are fractions of K."""
    return int(np.ceil(np.log(level / (1 - level) * (1 - start) / start) / r))


def parts(models):
    """The years, objectives and searches of a first study of these models."""
    blank = dict.fromkeys(
        ["subject", "model_tables", "observation", "about_limit", "status_rules", "further_rules"], ""
    )
    text = FirstStudy(
        models=models, limit={}, catches=[1], years_of_catch=[2000], signal="index", points=3, **blank
    ).text()
    found = {"years": tomllib.loads(text)["years"], "searches": text[text.index("[optimise.") :]}
    for name, metric in (("green", "p_green"), ("risk", "risk_worst_year")):
        found[name] = "\n".join(line for line in text.splitlines() if line.startswith(metric))
    return found


def test_a_healthy_stock_keeps_the_usual_windows():
    written = parts({"one": logistic(0.4, 0.6, process_sd=0.1)})
    assert written["years"] == 25
    assert tomllib.loads(f"{written['green']}\n{written['risk']}") == {
        "p_green": {"at_least": 0.6, "window": [16, 25]},
        "risk_worst_year": {"at_most": 0.05, "window": [6, 25]},
    }


@pytest.mark.parametrize(("r", "start"), [(0.3, 0.05), (0.15, 0.04)])
def test_each_window_starts_at_twice_the_time_that_a_closure_needs(r, start):
    written = parts({"one": logistic(r, start)})
    aims = tomllib.loads(f"{written['green']}\n{written['risk']}")
    green, safe = years_until(r, start, 0.5), years_until(r, start, 0.2)
    assert written["years"] == 2 * green + 9 > 25
    assert aims["p_green"]["window"] == [2 * green, written["years"]]
    assert aims["risk_worst_year"]["window"] == [2 * safe, written["years"]]
    assert f"takes {green} years" in aims["p_green"]["note"]


@pytest.mark.parametrize(("weight", "decides_green", "decides_risk"), [(0.5, 0.2, 0.2), (0.1, 0.3, 0.2), (0, 0.3, 0.3)])
def test_a_slow_model_counts_by_its_weight(weight, decides_green, decides_risk):
    models = {"fast": logistic(0.3, 0.05, weight=1 - weight), "slow": logistic(0.2, 0.05, weight=weight)}
    green, risk = reachable_objectives(models, {})
    assert green.first == 2 * years_until(decides_green, 0.05, 0.5)
    assert risk.first == 2 * years_until(decides_risk, 0.05, 0.2)


def test_the_limit_in_force_is_the_one_to_reach():
    risk = reachable_objectives({"one": logistic(0.3, 0.05)}, {"limit": 300, "relative_to": "absolute"})[1]
    assert risk.first == 2 * years_until(0.3, 0.05, 0.3)


def test_an_objective_out_of_reach_keeps_its_window_and_says_so():
    assert years_until(0.06, 0.05, 0.5) > 35 >= years_until(0.06, 0.05, 0.2)
    green, risk = reachable_objectives({"one": logistic(0.06, 0.05)}, {})
    assert green.first == 16 and "over 35 years" in green.note
    assert risk.first == 2 * years_until(0.06, 0.05, 0.2)


def first_screen(objectives, written, command):
    Path("s.toml").write_text(
        f"format = 1\nyears = {written['years']}\nreplicates = 12\n"
        '[models.one]\nkind = "schaefer"\nr = 0.3\nk = 1000\ndepletion = 0.05\nprocess_sd = 0.002\n'
        f"[objectives]\n{objectives}\n"
        f'[rules.steady]\nkind = "constant-tac"\ntac = 30\n{written["searches"]}\n'.replace(
            "points = 3", "points = 2\nladder = false"
        )
    )
    assert command("run", "s.toml", "--out", "out")[0] == 0
    page = Path("out/report.html").read_text(encoding="utf-8")
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page[page.index('"answer"') : page.index("Bear in")])).split())


def test_a_depleted_stock_gets_an_answer_and_the_reason_for_its_windows(command):
    written = parts({"one": logistic(0.3, 0.05)})
    words = first_screen(f"{written['green']}\n{written['risk']}", written, command)
    assert "2 of the 3 candidates meet both objectives" in words and "What can be reached" not in words
    assert "Years in the green counts fishing in years 20–29, stock in years 21–30. The stock is depleted" in words
    assert "with no fishing it takes 10 years" in words
    assert mse.load("out").objectives().query("rule == 'best rule'").met.all()


def test_objectives_that_nothing_meets_are_a_finding_with_the_nearest(command):
    # Without fishing the stock passes BMSY in its tenth year, so at best three of these twelve are green.
    written = parts({"one": logistic(0.4, 0.6)}) | {"years": 12}
    words = first_screen('p_green = { at_least = 0.6, note = "<b>By law</b>." }', written, command)
    assert "“best rule” and “tuned ramp” found nothing that meets the objectives" in words
    assert re.search(r"nearest that was reached is 25(\.0)?% on years in the green \(the aim is at least 60%\)", words)
    assert words.index("What can be reached") < words.index("Which comes nearest") and "<b>By law</b>." in words
    assert not mse.load("out").failures


@pytest.mark.parametrize(("status", "is_told"), [("shortcut", True), ("assessment", False)])
def test_a_lead_that_rests_on_the_true_reference_points_is_pointed_out(status, is_told):
    idle = mse.rules.Feedback(signal="index", levels=[1], tac=[1])
    rules = {"ramp": mse.rules.Ramp(), "found": idle, "steady": mse.rules.ConstantTac(tac=20)}
    evidence = Evidence(mse.evaluate(logistic(0.4, 0.6), rules, years=3, replicates=2))
    evidence.about.rules["found"] = replace(evidence.about.rules["found"], problem="found")
    evidence.about.rules["ramp"].table["status"] = {"kind": status}
    points = verdict(evidence, outlook=Outlook(evidence)).points
    assert points.get("Not on equal terms", "").startswith("“ramp” is told the true") is is_told
