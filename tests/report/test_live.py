"""The page's script against Python: a study run again with the reader's settings must give the very same words."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.evaluation.results.results import archive_of
from mse.report.evidence import Evidence
from mse.report.live import payload, statistics
from mse.report.outlook import Outlook
from mse.report.sections import verdict as verdicts
from mse.report.sections.quilt import quilt

CHROMIUM = shutil.which("chromium")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on PATH")

HOSTILE = '</script><img src=x onerror="alert(1)"> {{ 7 }}'
WEIGHTS, THRESHOLDS = (3, 1, 0), (50, 10, 0.5)
SHOWN = """() => {
    const seen = selector => [...document.querySelectorAll(selector)].filter(each => each.checkVisibility());
    const text = (cell, part) => cell.querySelector(part)?.textContent ?? "";
    const cell = each => [text(each, '.value'), text(each, 'small'), text(each, '.met, .missed'), text(each, '.close')];
    return {
        headline: seen('.answer h2')[0].textContent,
        points: Object.fromEntries(seen('#summary dl div').map(row => [text(row, 'dt'), text(row, 'dd')])),
        cautions: text(document, '#live-cautions'),
        head: seen('#summary thead th').slice(1).map(cell),
        rows: seen('#summary tbody tr').map(row => [...row.children].map(cell)),
        foot: seen('#summary tfoot td').map(each => each.textContent),
    };
}"""
ESTIMATES = """async weights => {
    const data = JSON.parse(document.getElementById("study").textContent);
    const mixture = new Mixture(new Study(data, await Promise.all(data.arrays.map(unpack))), weights);
    const numbers = found => [found.value, found.se, found.low, found.high];
    return data.metrics.map(({name, spread}) => [name, spread?.form, data.rules.map((_, rule) => [
        attempt(() => numbers(mixture.estimate(name, rule)), null),
        attempt(() => numbers(mixture.difference(name, rule, (rule + 1) % data.rules.length)), null),
    ])]);
}"""


@pytest.fixture(scope="module")
def run(stock, study):
    def run(weights=WEIGHTS, thresholds=THRESHOLDS, **keys):
        money = {"price": 1e5, "effort_cost": 2e4, "currency": "EUR", "process_sd": 0.15}
        growth = {"fast": 0.5, HOSTILE: 0.38, "shock": 0.25}
        models = {name: stock(r=r, weight=w, **money) for (name, r), w in zip(growth.items(), weights, strict=True)}
        rules = {HOSTILE: mse.rules.Ramp(target=0.7), "light": 60, "firm": 150, "heavy": 230}
        objectives = {
            "p_green": {"at_least": thresholds[0] / 100, "window": [8, 12]},
            "risk_worst_year": {"at_most": thresholds[1] / 100, "window": [4, 12]},
            "lowest_biomass": {"at_least": thresholds[2]},
        }
        return study(models, rules | {"quota": mse.rules.ConstantTac(tac=330)}, objectives=objectives, **keys)

    return run


@pytest.fixture(scope="module")
def browser():
    sync_api = pytest.importorskip("playwright.sync_api")
    with sync_api.sync_playwright() as playwright:
        yield (browser := playwright.chromium.launch(executable_path=CHROMIUM))
        browser.close()


@pytest.fixture(scope="module")
def usual(run, tmp_path_factory):
    return mse.write_report(run(), tmp_path_factory.mktemp("live") / "report.html")


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a report with its controls showing. Anything unwanted that happens there fails the test."""
    page, events = browser.new_page(), []
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("console", lambda message: events.append(message.text))
    page.on("dialog", lambda dialog: (events.append("a dialog"), dialog.dismiss()))
    page.on("request", lambda request: request.url.endswith("report.html") or events.append(request.url))

    def visit(source):
        path = mse.write_report(source, tmp_path / "report.html") if isinstance(source, mse.Results) else source
        page.goto(path.as_uri())
        page.wait_for_selector(".is-live")
        page.focus("#what-if summary")
        page.keyboard.press("Enter")
        return page

    yield visit
    page.close()
    assert events == []


def choose(page, weights=(), thresholds=(), ranking_metric=None):
    for place, values in (("weights", weights), ("thresholds", thresholds)):
        for position, value in enumerate(values):
            page.locator(f"#live-{place} [type=number]").nth(position).fill(str(value))
    if ranking_metric:
        page.get_by_label("Rank by").select_option(ranking_metric)


def in_python(results, ranking_metric=None):
    evidence = Evidence(results)
    evidence.metrics.ranking_metric = ranking_metric or evidence.metrics.ranking_metric
    found = verdicts.verdict(evidence, "all", Outlook(evidence))
    table = quilt(evidence, "all", evidence.standings.on().order)

    def cell(each):
        return [each.text, each.small, {True: "✓", False: "✗", None: ""}[each.met], "?" * each.close]

    return {
        "headline": found.headline,
        "points": found.points,
        "cautions": "".join(f"{line} " for line in found.cautions),
        "head": [cell(each) for each in table.head[1:]],
        "rows": [[cell(each) for each in row] for row in table.rows],
        "foot": table.foot[1:],
    }


def shown(page):
    found = page.evaluate(SHOWN)
    del found["points"]["Bear in mind"]
    return found


def test_any_settings_give_the_words_and_figures_that_python_gives(visit, usual, run):
    page, random, questions = visit(usual), np.random.default_rng(1), set()
    ranking_metrics = page.get_by_label("Rank by").locator("option").evaluate_all("all => all.map(each => each.value)")
    special = [WEIGHTS, (0, 0, 1), (1, 1, 1), (1, 0, 0), (6, 2, 0)]
    for turn, ranking_metric in enumerate([*ranking_metrics, *["npv"] * 8]):
        weights = special[turn // 2 % 5] if turn % 2 else tuple(random.uniform(0, 5, 3).round(2).tolist())
        thresholds = int(random.integers(0, 95)), int(random.integers(1, 40)), round(random.uniform(0.1, 0.6), 2)
        choose(page, weights, thresholds, ranking_metric)
        expected = in_python(run(weights, thresholds), ranking_metric)
        assert shown(page) == expected, (weights, thresholds, ranking_metric)
        questions |= set(expected["points"])
    assert {"Too close to call", "Which comes nearest", "Price of the objectives", "Its worst tenth"} <= questions


@pytest.mark.parametrize(
    ("room", "replicates", "forms"),
    [(750_000, 12, {"replicates"}), (750_000, 3000, {"replicates", "factor"}), (12_000, 3000, {"own factor", None})],
)
def test_errors_and_gaps_are_exact_or_not_given(room, replicates, forms, visit, run, monkeypatch):
    monkeypatch.setattr(statistics, "ROOM", room)
    page, archive = visit(run(replicates=replicates)), Evidence(run((1, 2.5, 2), replicates=replicates)).archive
    found, rules = page.evaluate(ESTIMATES, [1, 2.5, 2]), list(archive.about.rules)
    assert forms <= {form for _, form, _ in found}
    for metric, form, rows in found:
        for rule, other, (own, gap) in zip(rules, rules[1:] + rules[:1], rows, strict=True):
            assert (own or not form) and (gap or form in (None, "own factor"))
            exact = archive.estimate(metric, "all", rule), archive.difference(metric, "all", rule, other)
            for numbers, e in zip((own, gap), exact, strict=True):
                expected = [e.value, e.se, e.low, e.high]
                assert not numbers or numbers == pytest.approx(expected, rel=1e-9, abs=1e-9, nan_ok=True), metric


def test_what_cannot_be_recomputed_is_greyed_out(visit, run, monkeypatch):
    monkeypatch.setattr(statistics, "MOST_VALUES", 2000)
    page = visit(run())
    choose(page, thresholds=(70, 10, 0.3))
    assert shown(page) == in_python(run(thresholds=(70, 10, 0.3)))
    choose(page, weights=(1, 1, 1))
    assert page.locator("#live-headline.unknown").inner_text().startswith("There is no verdict")
    assert {row[4][0] for row in shown(page)["rows"]} == {"not known"}
    assert {row[0][0]: row[5] for row in shown(page)["rows"]} == {
        row[0][0]: row[5] for row in in_python(run((1, 1, 1), (70, 10, 0.3)))["rows"]
    }
    choose(page, weights=(1, 0, 0))
    assert shown(page)["headline"] == in_python(run((1, 0, 0), (70, 10, 0.3)))["headline"]
    assert "Too close to call" in page.locator("#live-points .unknown dt").all_inner_texts()


def test_gears_failures_and_a_model_without_prices_follow_python_too(visit, study, stock):
    def fussy(data):
        return mse.Effort(multiple=0.5) if len(data.gears) > 1 else 1 / 0

    def run(weights, **keys):
        tuna = mse.models.shipped("bluefin-west")
        models = {"a": tuna, "b": tuna.replace(natural_mortality=0.2), "c": stock(catch_unit=None, first_year=1996)}
        models = {name: model.replace(weight=w) for (name, model), w in zip(models.items(), weights, strict=True)}
        rules = {"fussy": fussy, "half": mse.rules.ConstantTac(multiple=0.4), "closed": mse.rules.NoFishing()}
        return study(models, rules, years=4, replicates=20, **keys)

    for keys in ({}, {"deterministic": True}):
        page = visit(run((1, 1, 0), **keys))
        for weights in ((1, 4, 0), (1, 1, 1)):
            choose(page, weights)
            assert shown(page) == in_python(run(weights, **keys))
    choose(page, ranking_metric="final_biomass")
    assert shown(page) == in_python(run(weights, **keys), "final_biomass")
    assert shown(page)["points"]["Who loses"].startswith("Everyone")
    choose(page, ranking_metric="npv")
    assert shown(page)["headline"].startswith("No candidate can be ranked")


def test_the_keyboard_alone_changes_and_restores(visit, usual, run):
    page = visit(usual)
    before = shown(page)
    assert not page.is_visible("#restore") and not page.locator(".flag:visible").count()
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    slider = page.locator(":focus").bounding_box()
    for _ in range(20):
        page.keyboard.press("ArrowRight")
    assert page.locator(":focus").bounding_box() == pytest.approx(slider, abs=3)
    for key in (*["Tab"] * 6, "ArrowDown"):
        page.keyboard.press(key)
    assert shown(page) == in_python(run(thresholds=(70, 10, 0.5)), "mean_catch")
    assert "at least 70% (was 50%)" in page.inner_text("#live-changes")
    assert page.locator(".flag:visible").count() == 3
    for key in (*["Tab"] * 7, "Enter"):
        page.keyboard.press(key)
    assert shown(page) == before and not page.locator(".flag:visible").count()
    assert page.evaluate("document.activeElement.tagName") == "SUMMARY"


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"weights": (0, 0, 0)}, "Every model has a weight of 0"), ({"weights": (-1,)}, "needs a number from 0"),
     ({"thresholds": ("",)}, "needs a number"), ({"thresholds": (140,)}, "from 0 to 100")],
)  # fmt: skip
def test_senseless_settings_get_a_reason_and_no_figures(settings, words, visit, usual):
    choose(page := visit(usual), **settings)
    found = shown(page)
    assert words in found["headline"] and not found["points"] and not found["rows"]


def test_the_plot_takes_any_axes_and_names_what_is_off_its_scale(visit, usual, run):
    page = visit(usual)
    page.get_by_label("Across", exact=True).select_option("final_biomass")
    page.get_by_label("Up", exact=True).select_option("mean_catch")
    assert not page.is_visible(".own-plot") and page.locator(".flag:visible").count() == 1
    choose(page, (1, 1, 0))
    evidence = Evidence(run((1, 1, 0)))
    said = " at ".join(
        evidence.wording.figure_with_unit(metric, "all", HOSTILE) for metric in ("mean_catch", "final_biomass")
    )
    assert f"{HOSTILE}: {said}" in page.locator("#live-plot .spot title").all_text_contents()
    assert "quota (collapses; off the scale" in page.inner_text("#live-plot .key")
    assert page.locator("#live-plot .spot").count() == 4 and not page.locator("img").count()
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_veto_holds_while_its_model_has_any_weight(visit, run, monkeypatch):
    for module in (verdicts, payload):
        monkeypatch.setattr(module, "vetoes", lambda evidence: {"shock": "It cannot be trusted."})
    page = visit(run())
    assert "Which does best" in shown(page)["points"]
    choose(page, (3, 1, 0.1))
    assert shown(page) == in_python(run((3, 1, 0.1)))
    assert shown(page)["points"] == {"Why not": "It cannot be trusted."}


def test_without_a_script_the_page_is_whole_and_has_no_controls(browser, usual, run):
    page = browser.new_page(java_script_enabled=False)
    page.goto(usual.as_uri())
    text = page.inner_text("#summary")
    assert all(sentence in text for sentence in in_python(run())["points"].values())
    assert not re.search("What if|Changed|Restore", text) and page.is_visible(".own-plot")
    page.close()


@pytest.mark.parametrize(("models", "rules", "replicates"), [(100, 20, 30), (2, 3, 200_000)])
def test_what_is_embedded_stays_small(models, rules, replicates, stock, study):
    stocks = {f"m{n}": stock(r=0.3 + n / 500) for n in range(models)}
    evidence = Evidence(study(stocks, {f"r{n}": 20 + 10 * n for n in range(rules)}, years=2, replicates=replicates))
    data = payload.payload(evidence, Outlook(evidence))
    assert len(json.dumps(data)) < 1_100_000
    assert next(metric for metric in data["metrics"] if metric["name"] == "mean_catch")["spread"]


def test_a_saved_copy_and_a_return_to_the_page_keep_controls_and_verdict_together(visit, usual, tmp_path):
    page = visit(usual)
    controls = page.locator(".dial, .menu").count()
    choose(page, thresholds=[90])
    (copy := tmp_path / "saved" / "report.html").parent.mkdir()
    copy.write_text(page.content(), encoding="utf-8")

    page.goto(copy.as_uri())
    page.wait_for_function("document.querySelector('#live-thresholds [type=number]').value !== ''")
    assert page.locator(".dial, .menu").count() == controls and not page.locator(".is-changed").count()

    page.go_back()
    page.wait_for_selector(".is-live")
    page.wait_for_timeout(200)
    is_moved = page.locator("#live-thresholds [type=number]").first.input_value() != str(THRESHOLDS[0])
    assert is_moved == bool(page.locator(".is-changed").count())


def test_a_note_on_unequal_terms_stays_when_a_threshold_moves(visit, stock, study):
    rules = {"ramp": mse.rules.Ramp(), "found": mse.rules.Feedback(signal="index", levels=[1], tac=[50])}
    results = study(stock(), rules, objectives={"risk_ever": {"at_most": 0.9}}, replicates=10)
    about = archive_of(results).about
    about.rules["found"] = replace(about.rules["found"], problem="found")
    page = visit(results)
    before = shown(page)["points"]["Not on equal terms"]
    choose(page, thresholds=[80])
    assert shown(page)["points"]["Not on equal terms"] == before and page.locator(".is-changed").count()
