"""The page of hits, in a real browser."""

import wave

import pytest

from recipe_runs import wait_until
from syscomb.kws.listing.page import write_page
from syscomb.kws.listing.rows import HitRow, KeywordRow, Listing
from syscomb.recipe.search.page import audio_files

ODD = """</script><img src=x onerror="document.title=1"><!-- &lt;' {title}"""


def keyword(kwid, text, pronunciations="", why=""):
    return KeywordRow(kwid, text, text, 0, 0, 0.0, 0.0, pronunciations, why)


def hit(kwid, probability, recording="a", start=2.0, context="around it"):
    return HitRow(kwid, "", recording, "1", start, 0.3, probability, 0.0, False, context)


LISTING = Listing(
    [keyword("K1", "Ngá"), keyword("K2", ODD, ODD), keyword("K3", "rare", why="nothing like it")],
    [hit("K1", 0.9), hit("K1", 0.4, "b", 3725.0), hit("K1", 0.0999), hit("K2", 0.5, ODD, 0, ODD)],
)


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
    return browser.execute_script(script, selector)


def type_in(browser, field, text):
    box = browser.find_element("id", field)
    box.clear()
    box.send_keys(text)


@pytest.fixture
def show(browser, tmp_path):
    def open_page(listing, audio=None):
        write_page(tmp_path / "final/hits.html", ODD, listing, audio or {})
        browser.get((tmp_path / "final/hits.html").as_uri())

    return open_page


def test_hits_are_listed_and_filtered_and_text_stays_text(browser, show):
    browser.get_log("browser")
    show(LISTING)
    assert browser.title == ODD and not texts(browser, "img")
    assert texts(browser, "h2 bdi") == ["Ngá", ODD, "rare"]
    assert texts(browser, "section p") == [f"Pronounced: {ODD}", "No hit: nothing like it"]
    assert texts(browser, "tr") == [
        "0.90a0:02.0around it",
        "0.40b1:02:05.0around it",
        f"0.50{ODD}0:00.0{ODD}",
    ]
    assert "No audio was found" in texts(browser, "#about")[0]
    type_in(browser, "least", "0.45")
    assert texts(browser, ".probability") == ["0.90", "0.50"]
    type_in(browser, "least", "0")
    type_in(browser, "text", "NGA\u0301")
    assert texts(browser, "#status") == ["3 hits, for 1 of 1 keyword."]
    assert not browser.get_log("browser")


def test_a_hit_plays_from_just_before_it_to_just_after(browser, show, tmp_path):
    name = tmp_path / "é #1?.wav"
    with wave.open(str(name), "wb") as audio:
        audio.setparams((1, 2, 8000, 0, "NONE", ""))
        audio.writeframes(bytes(2 * 8000 * 60))
    show(LISTING, {("a", "A"): str(name), (ODD, "1"): str(tmp_path / "gone.wav")})
    assert texts(browser, ".listen") == ["Play", "no audio", "Play"]
    there, gone = browser.find_elements("class name", "play")
    there.click()
    wait_until(lambda: there.text == "Play", 60)
    played = "const p = document.getElementById('player').played; return [p.start(0), p.end(0)]"
    start, end = browser.execute_script(played)
    assert start == pytest.approx(1.5, abs=0.05) and 2.79 < end < 30
    gone.click()
    wait_until(lambda: "Cannot play ../gone.wav" in texts(browser, "#status")[0], 60)


def test_a_long_list_is_shown_in_parts(browser, show):
    keywords = [keyword(f"K{i}", f"word{i}") for i in range(1500)]
    hits = [hit(f"K{i}", 1 - j / 100) for i in range(0, 1500, 2) for j in range(25)]
    show(Listing(keywords, hits))
    assert texts(browser, "#status") == ["18,750 hits, for 750 of 1,500 keywords."]
    assert len(texts(browser, "tr")) == 500
    browser.find_element("css selector", "main > .more").click()
    assert texts(browser, "h2 bdi")[-1] == "word198"
    browser.find_element("id", "all").click()
    assert texts(browser, "h2 bdi")[1] == "word1"
    type_in(browser, "text", "word1498")
    for _ in range(2):
        browser.find_element("css selector", "section .more").click()
    assert len(texts(browser, "tr")) == 25


def test_audio_is_found_only_where_its_times_hold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "a b.WAV", "c.flac", "d.sph":
        (tmp_path / name).touch()
    (tmp_path / "reco2file_and_channel").write_text("side call B\n")
    (tmp_path / "wav.scp").write_text(
        "plain a b.WAV\nside flac -cds c.flac | sox - -t wav - remix 2 |\n"
        "gone e.wav\nsphere d.sph\n"
        "cut sox c.flac -t wav - trim 5 |\n"
        "mixed sox -m c.flac 'a b.WAV' -t wav - |\nown x.py c.flac |\n"
    )
    assert audio_files(tmp_path, {"plain", "call", "gone", "sphere", "cut", "mixed", "own"}) == {
        ("plain", "1"): "a b.WAV",
        ("call", "B"): "c.flac",
    }
