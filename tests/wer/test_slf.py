"""HTK's lattices, from HTK's own layout and from PocketSphinx."""

import math
import wave
from pathlib import Path

import pytest

from syscomb.cli import run_command
from syscomb.core.errors import InputError
from syscomb.lattice.files.lattices import read_lattices
from syscomb.lattice.files.slf import read_slf
from syscomb.lattice.files.word_lattices import respelt
from syscomb.lattice.search import best_path

ON_LINKS = r"""VERSION=1.0
UTTERANCE=data/u7.mfc
base=10 lmscale=10 wdpenalty=-5
N=3 L=3
I=0 t=0.10
I=1 t=0.40
I=2 t=1.00
J=0 S=1 E=2 W=cap a=-30 l=-1
J=1 S=1 E=2 W="caf\303\251" a=-20 l=-2
J=2 S=0 E=1 W=\'tis a=-10 l=-1
"""
ON_NODES = """# a comment
VERSION=1.1
NODES=4 LINKS=4
I=0 time=0.10 WORD=!NULL
I=1 time=0.40 WORD='tis
I=2 time=1.00 WORD=café
I=3 time=1.00 WORD=cap
J=0 START=0 END=1 acoustic=-10
J=1 START=1 END=2 acoustic=-20
J=2 START=1 END=3 acoustic=-30
J=3 START=0 END=3 acoustic=-90
"""


def best(lat, names):
    """Each word on the best path, with its first frame and the one after its last."""
    times = lat.state_times
    arcs = [arc for arc in best_path(lat, lat.costs(1.0)) if lat.word[arc]]
    return [(names[lat.word[arc]], times[lat.src[arc]], times[lat.dst[arc]]) for arc in arcs]


@pytest.mark.parametrize("text", [ON_LINKS, ON_NODES])
def test_words_on_links_or_nodes(write, text):
    ((lat, names),) = read_slf(write("u7.slf", text))
    assert (lat.utt, best(lat, names)) == ("u7", [("'tis", 10, 40), ("café", 40, 100)])


def test_costs_are_natural_logs_with_the_penalty(write):
    ((lat, _),) = read_slf(write("u.slf", ON_LINKS))
    path = best_path(lat, lat.costs(1.0))
    assert lat.acoustic[path].sum() == pytest.approx(30 * math.log(10))
    assert lat.graph[path].sum() == pytest.approx(4 * math.log(10))


def test_a_split_word_shares_its_frames(write):
    ((lat, names),) = read_slf(write("u.slf", ON_NODES))
    parts = {"'tis": [], "café": [1, 2, 3], "cap": [4]}
    split = respelt(lat, lambda word: parts[names[word]])
    assert best(split, " abcd") == [("a", 40, 60), ("b", 60, 80), ("c", 80, 100)]
    assert split.acoustic.sum() == lat.acoustic.sum()


def test_the_lattice_tools_take_it(write):
    write("lats/u.slf", ON_LINKS), write("lats/v.lat", ON_NODES)
    run_command(["lattice-best-path", "ark:lats", "ark,t:best"])
    assert Path("best").read_text() == "u7 'tis café\nv 'tis café\n"
    run_command(["lattice-copy", "ark:lats/u.slf", "ark,t:named"])
    assert "\tcafé\t" in Path("named").read_text()
    run_command(["lattice-copy", "--write-words=words.txt", "ark:lats", "ark:lat.1.gz"])
    names = Path("words.txt").read_text().split()[::2]
    expected = [("'tis", 10, 40), ("café", 40, 100)]
    assert [best(lat, names) for lat in read_lattices("ark:lat.1.gz")] == [expected] * 2
    with pytest.raises(InputError, match="this is an HTK lattice"):
        list(read_lattices("ark:lats/u.slf"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("L=3", "L=4", "cut off"), ("E=1", "E=9", "lacks '9'"), ("a=-10", "a=x", "damaged")],
)
def test_damage_is_named(write, old, new, message):
    with pytest.raises(InputError, match=message):
        list(read_slf(write("u.slf", ON_LINKS.replace(old, new))))


def test_a_lattice_of_pocketsphinx_has_its_words_and_times(shared, write):
    from pocketsphinx import Decoder

    decoder = Decoder(loglevel="FATAL")
    with wave.open(str(shared / "ocean/corpus/WAVE/SPEAKER0092/000920025.WAV")) as audio:
        decoder.start_utt()
        decoder.process_raw(audio.readframes(audio.getnframes()), full_utt=True)
        decoder.end_utt()
    theirs = {(each.word.split("(")[0], each.start_frame) for each in decoder.seg()}
    decoder.get_prob()
    decoder.get_lattice().write_htk("u.slf")
    ours = {word[:2] for word in best(*next(read_slf("u.slf")))}
    assert len(ours & theirs) >= max(2, len(ours) / 2)
