"""report.html, in a real browser."""

import json

import pytest

from syscomb.recipe.report.page import SECTIONS, render_report

ODD = (
    """</td></title><img src=x onerror="document.title=1"><script>document.title=1</script>&lt;'"""
)


@pytest.fixture
def page(browser, demo_run):
    browser.set_window_size(1200, 900)
    browser.get((demo_run / "exp/syscomb/report.html").as_uri())
    return browser


def each(browser, selector, expression="e.textContent"):
    script = f"return [...document.querySelectorAll(arguments[0])].map(e => {expression})"
    return browser.execute_script(script, selector)


def rows(browser, selector):
    return each(browser, f"{selector} tr", "[...e.cells].map(cell => cell.textContent)")


@pytest.fixture
def show(browser, tmp_path):
    """Open the page of altered results."""

    def open_page(results):
        (tmp_path / "report.html").write_text(render_report(results), encoding="utf-8")
        browser.get((tmp_path / "report.html").as_uri())

    return open_page


def test_the_answer_is_on_the_first_screen(page, results):
    gain = results["gain"]["test"]
    (answer,) = each(page, "#answer", "e.innerText")
    figures = [f"{gain[key]:.2f}" for key in ("baseline_wer", "wer", "gain", "low", "high")]
    for text in (results["chosen"], results["best_single"], "Time spent", *figures):
        assert text in answer
    assert each(page, "#answer", "e.getBoundingClientRect().bottom < innerHeight") == [True]


def test_every_section_is_there_and_nothing_is_fetched(page):
    keys = [key for key in SECTIONS if key != "spelling"]  # the demo needs no respelling
    assert each(page, "section", "e.id") == keys
    assert each(page, "[src], [href]", "e.getAttribute('href')") == [f"#{key}" for key in keys]
    page.find_element("link text", "Weights").click()
    assert each(page, "#weights", "Math.abs(e.getBoundingClientRect().top) < 2") == [True]
    assert page.get_log("browser") == []


def test_the_tables_hold_the_results(page, results):
    marked = (results["chosen"], results["best_single"])
    shown = {row[0]: row[2:4] for row in rows(page, "#wer tbody")}
    assert len(shown) == len(results["methods"])
    for name, method in results["methods"].items():
        if name not in marked:
            assert shown[name] == [f"{method['sets'][s]['wer']:.2f}" for s in ("tune", "test")]
    assert len(rows(page, "#twv tbody")) == len(results["search"]["methods"])


def test_the_heat_map_is_hottest_at_the_largest_weight(page, show, results):
    weights = {"a": {"x": 0.1, "y": 0.4, "z": 0.1}, "b": {"*": 0.2}}
    show(results | {"weights": {"phones": weights, "others": {}}})
    assert rows(page, ".heat")[1:] == [["a", "0.100", "0.400", "0.100", "–"], ["b", *["0.200"] * 4]]
    colours = each(page, ".heat td", "getComputedStyle(e).backgroundColor")
    assert colours[:2] == ["rgba(40, 120, 220, 0.35)", "rgba(230, 120, 20, 0.7)"]


def test_every_chart_draws_inside_its_axes(page):
    titles = each(page, ".chart figcaption")
    assert [title.split()[0] for title in titles] == ["DET", "TWV", "Training"]
    visible = """[...e.querySelectorAll('polyline')].every(line => {
        const box = line.ownerSVGElement.viewBox.baseVal;
        return [...line.points].some(p => p.x >= box.x && p.x <= box.x + box.width
                                       && p.y >= box.y && p.y <= box.y + box.height);
    }) && e.querySelectorAll('polyline').length == e.querySelectorAll('.legend li').length"""
    assert each(page, ".chart", visible) == [True] * 3


def test_words_stand_under_the_reference(page, show, results):
    methods = {
        "one": {"words": ["x", "y", "a", "c"], "operations": "IICDC"},
        "two": {"words": ["z", "a", "p", "c", "q"], "operations": "ICSCI"},
    }
    utterance = {"utt": "u", "reference": ["a", "b", "c"], "unknown": [], "methods": methods}
    results["errors"]["test"] |= {"worst_utterances": [utterance], "harmed_utterances": []}
    show(results)
    assert rows(page, ".aligned") == [
        ["reference", "", "", "a", "b", "c", ""],
        ["one", "x", "y", "a", "–", "c", ""],
        ["two", "z", "", "a", "p", "c", "q"],
    ]


def test_users_text_stays_text(page, show, results):
    results["notes"] = [
        {"stage": "02_align", "where": "sat", "utt": "test01", "kind": "pruned", "reason": "the"}
    ]
    show(results)
    elements = each(page, "*", "e.tagName")
    text, quoted = json.dumps(results), json.dumps(ODD)[1:-1]
    for word in ('"the"', '"test01', '"sat', '"exp/', '"SIL"'):
        assert word in text
        text = text.replace(word, f'"{quoted}{word[1:]}')
    show(json.loads(text))
    assert each(page, "*", "e.tagName") == elements
    assert page.title == f"syscomb report: {ODD}exp/syscomb"
    assert rows(page, "#notes tbody") == [[f"{ODD}test01", f"{ODD}the"]]


def test_a_phone_needs_no_sideways_scrolling(page):
    metrics = {"width": 380, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    widths = each(page, "html", "e.scrollWidth")
    page.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert widths[0] <= 380
