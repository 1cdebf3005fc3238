"""`syscomb show`."""

import itertools
import re
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

import pytest

from recipe_runs import ROOT
from syscomb.cli import main
from syscomb.recipe.report import drawing

pytestmark = pytest.mark.usefixtures("egs")

DECODE, UTT, WORDS = "exp/lda/decode_test", "test01-04", "data/lang_bg/words.txt"
SVG = "{http://www.w3.org/2000/svg}"


def show(*options, utt=UTT, words=WORDS):
    return main(["show", *(["--words", words] if words else []), *options, DECODE, utt])


def test_the_manual_shows_what_is_printed(capsys):
    assert show() == 0
    assert f"```text\n{capsys.readouterr().out}```" in (ROOT / "docs/guides/report.md").read_text()


def test_the_network_is_kaldis(kaldi):
    text = kaldi(
        f"lattice-mbr-decode --acoustic-scale=0.1 'ark:gunzip -c {DECODE}/lat.1.gz|' "
        f"ark:/dev/null ark:/dev/null ark,t:- | grep '^{UTT} '"
    ).decode()
    lat, _, shift = drawing.load_utterance(DECODE, UTT, WORDS)
    arcs = drawing.draw_network(lat, lat.costs(0.1), str, shift, 1000).arcs
    theirs = [(w, float(p)) for w, p in re.findall(r" (\d+) ([\d.e-]+)", text) if w != "0"]
    theirs = [(word, p) for word, p in theirs if p >= drawing.LEAST_POSTERIOR]
    ours = [arc for arc in arcs if arc.word != drawing.NO_WORD]
    assert [arc.word for arc in ours] == [word for word, _ in theirs]
    assert [arc.posterior for arc in ours] == pytest.approx([p for _, p in theirs], abs=1e-3)


def test_a_lattice_is_cut_to_its_best_paths():
    lat, name, shift = drawing.load_utterance(DECODE, "test01-03", WORDS)
    whole, part = (drawing.draw_lattice(lat, lat.costs(0.1), name, shift, n) for n in (10**6, 15))
    assert len(part.arcs) <= 15 < len(whole.arcs) == lat.num_arcs
    assert sum(arc.posterior for arc in whole.arcs if arc.src == 0) == pytest.approx(1)
    assert {arc[2:] for arc in part.arcs} < {arc[2:] for arc in whole.arcs}
    assert all(arc.src < arc.dst for arc in part.arcs)


@pytest.mark.parametrize("lattice", ["true", "false"])
def test_pictures_keep_words_as_text_and_boxes_apart(lattice):
    odd = '</text><script>&"大\x1b'
    Path("words.txt").write_text(Path(WORDS).read_text().replace("\ntug ", f"\n{odd} "))
    assert show("--lattice", lattice, "--out", "a.svg", utt="test01-03", words="words.txt") == 0
    picture = ElementTree.parse("a.svg").getroot()
    assert any(each.text.startswith(odd[:-1]) for each in picture.iter(f"{SVG}text"))
    lanes = defaultdict(list)
    for box in picture.iterfind(f".//{SVG}rect[@rx]"):
        x, width = float(box.get("x")), float(box.get("width"))
        lanes[box.get("y")].append((x, x + width))
        assert 0 < x < x + width < float(picture.get("width"))
    assert len(lanes) > 3
    assert all(a[1] < b[0] for lane in lanes.values() for a, b in itertools.pairwise(sorted(lane)))


@pytest.mark.parametrize(
    ("options", "settings", "message"),
    [
        ((), {"utt": "test01_04"}, "The nearest id is 'test01-04'"),
        ((), {"words": None}, "Name it with --words"),
        ((), {"words": "data/lang_bg/phones.txt"}, "no word has the id"),
        (("--out", "a.png"), {}, "ends in .svg"),
        (("--max-arcs", "0"), {}, "at least 1"),
    ],
)
def test_mistakes_are_named(capsys, options, settings, message):
    assert show(*options, **settings) == 1
    assert message in capsys.readouterr().err
