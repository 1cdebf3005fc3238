"""report.html, in a real browser."""

import csv
import json

import pytest

from syscomb.kaldi.text import read_transcripts
from syscomb.recipe.report.page import SECTIONS, render_report

ODD = (
    """</td></title><img src=x onerror="document.title=1"><script>document.title=1</script>&lt;'"""
)


@pytest.fixture
def page(browser, demo_run):
    browser.set_window_size(1200, 950)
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
    assert {row[0] for row in rows(page, "#worth tbody")} == set(results["systems"])
    assert "under 10 speakers in test" in answer
    assert each(page, "#answer", "e.getBoundingClientRect().bottom < innerHeight") == [True]


def test_every_section_is_there_and_nothing_is_fetched(page):
    keys = [key for key in SECTIONS if key not in ("spelling", "pool")]  # the demo needs neither
    assert each(page, "section", "e.id || e.querySelector('[id]').id") == keys
    links = each(page, "[src], [href]:not([download])", "e.getAttribute('href')")
    assert links == ["report/recording.html", *(f"#{key}" for key in keys)]
    assert each(page, "#weights", "e.checkVisibility()") == [False]
    page.find_element("link text", "Weights").click()
    assert each(page, "#weights", "e.checkVisibility()") == [True]
    assert page.get_log("browser") == []


def test_the_tables_hold_the_results(page, results):
    marked = (results["chosen"], results["best_single"])
    shown = {row[0]: row[2:4] for row in rows(page, "#wer tbody")}
    assert len(shown) == len(results["methods"])
    for name, method in results["methods"].items():
        if name not in marked:
            assert shown[name] == [f"{method['sets'][s]['wer']:.2f}" for s in ("tune", "test")]
    assert len(rows(page, "#twv tbody")) == len(results["search"]["methods"])


def test_the_tables_can_be_saved(page, results, demo_run):
    saved = dict(each(page, "[download]", "[e.download, decodeURIComponent(e.href)]"))
    for name in ("wer.csv", "atwv.tex", "systems.csv"):
        on_disk = (demo_run / "exp/syscomb/report" / name).read_bytes().decode()
        assert saved[name].endswith(f",{on_disk}")
    table = {row[0]: row for row in csv.reader(saved["wer.csv"].splitlines())}
    assert float(table["cnc"][2]) == results["methods"]["cnc"]["sets"]["test"]["wer"]


def test_one_bad_system_does_not_flatten_the_bars(page, show, results):
    results["methods"]["delta.mbr"]["sets"]["test"]["wer"] = 400.0
    show(results)
    assert max(each(page, "#wer .better", "parseFloat(e.style.width)")) == 50


def test_a_whole_recording_shows_every_word_of_every_system(page, results, demo_run):
    page.find_element("partial link text", "whole recording").click()
    speaker, shown = page.title.partition(",")[0], {}
    for name, *words in rows(page, ".aligned"):
        shown.setdefault(name, []).extend(word for word in words if word not in ("", "–"))
    assert list(shown) == ["reference", *results["shown"]] and len(shown) == 5
    for name, words in shown.items():
        folder = "data" if name == "reference" else f"exp/syscomb/methods/{name}"
        text = read_transcripts(demo_run / folder / "test/text")
        assert words == [w for utt in sorted(text) if utt.startswith(speaker) for w in text[utt]]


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
