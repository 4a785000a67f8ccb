import re
import shutil

import pandas as pd
import pytest

CHROMIUM = shutil.which("chromium")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on PATH")

CELLS = """() => [...document.querySelectorAll('td[data-metric]')].map(td => [
    td.closest('table').dataset.model, td.parentNode.querySelector('th .value').textContent, td.dataset.metric,
    td.querySelector('.value').textContent, td.querySelector('.met') ? true : td.querySelector('.missed') ? false : null
])"""
CUT_LABELS = """() => [...document.querySelectorAll('.panels .plot text')].filter(text => {
    const a = text.getBoundingClientRect(), b = text.closest('svg').getBoundingClientRect();
    return a.width && (a.left < b.left - 2 || a.right > b.right + 2 || a.top < b.top - 2 || a.bottom > b.bottom + 2);
}).map(text => text.textContent)"""


@pytest.fixture(scope="module")
def opened(folder):
    """The page, and everything unwanted that happened while it was open."""
    sync_api = pytest.importorskip("playwright.sync_api")
    with sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page, events, address = browser.new_page(), [], (folder / "report.html").as_uri()
        page.on("console", lambda message: events.append(message.text))
        page.on("pageerror", lambda error: events.append(str(error)))
        page.on("dialog", lambda dialog: (events.append("a dialog"), dialog.dismiss()))
        page.on("request", lambda request: request.url == address or events.append(request.url))
        page.goto(address)
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        page.wait_for_selector(".is-live")
        yield page, events
        browser.close()


@pytest.fixture
def page(opened):
    page, events = opened
    page.set_viewport_size({"width": 1280, "height": 720})
    yield page
    assert events == []


def test_the_first_screen_has_the_answer_and_names_stay_text(page, awkward):
    assert page.inner_text("h1") == "Cod & <b>ling</b>"
    box = page.locator(".answer").bounding_box()
    assert box["y"] + box["height"] < 720
    assert set(awkward) <= set(page.locator("#summary tbody th .value").all_inner_texts())
    assert set(awkward[1:]) <= set(page.locator("#years svg text").all_text_contents())
    assert page.locator("script").count() == 3


def test_the_switch_shows_one_model_at_a_time(page, results):
    for position, model in enumerate(results.data.model.values):
        page.select_option("#model", index=position)
        shown = page.locator(".view:visible")
        assert shown.count() == 1
        assert shown.locator("table").get_attribute("data-model") == model
        assert f"if the model “{model}” is true" in shown.locator("figcaption").inner_text()


@pytest.mark.parametrize("width", [390, 800])
def test_nothing_scrolls_sideways(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    if width == 390:
        assert page.evaluate("[...document.querySelectorAll('.scroll')].every(t => t.scrollWidth <= t.clientWidth + 1)")


def test_the_numbers_equal_metrics_csv(page, folder, results):
    table = pd.read_csv(folder / "metrics.csv")
    table["rule"] = table.rule.str.removeprefix("'")
    values = table.set_index(["model", "rule", "metric"]).value
    passes = results.objectives().set_index(["model", "rule", "metric"]).met
    cells = page.evaluate(CELLS)
    assert {(model, rule) for model, rule, *_ in cells} == set(zip(table.model, table.rule, strict=True))
    assert {metric for _, _, metric, *_ in cells} == set(table.metric)
    for model, rule, metric, text, mark in cells:
        value = values[model, rule, metric]
        assert mark == passes.get((model, rule, metric))
        if text == "more than 12":
            assert value == float("inf")
        elif text == "< 0.01":
            assert 0 < value < 0.01
        else:
            digits = re.sub("[,%]", "", text).replace("−", "-")
            value *= 100 if text.endswith("%") else 1e-6 if metric == "npv" else 1
            places = len(digits.partition(".")[2])
            half = 5 if not places and digits.endswith("0") else 0.5 * 10**-places
            assert abs(float(digits) - value) <= half + 1e-9, (metric, text, value)


def test_figures_have_alternative_text_and_no_cut_labels(page):
    texts = page.eval_on_selector_all("svg.plot", "all => all.map(svg => svg.getAttribute('aria-label'))")
    assert len(texts) > 20
    assert all(re.search(r"\d", text) and "nan" not in text.split() for text in texts)
    assert page.evaluate(CUT_LABELS) == []


def test_paper_gets_every_model_and_fits_the_width_of_a4(page):
    page.set_viewport_size({"width": 688, "height": 1000})
    page.emulate_media(media="print")
    try:
        assert page.locator(".view:visible").count() == 3
        assert page.evaluate("document.documentElement.scrollWidth") <= 688
    finally:
        page.emulate_media(media="screen")
