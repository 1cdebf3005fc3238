"""The commands and the step on Mboshi's lattices, beside Kaldi's programs."""

import itertools
import shlex
import shutil

import pytest

from recipe_runs import ROOT, run
from syscomb.cli import main
from syscomb.io.notes import read_notes
from syscomb.kaldi.lang_dir import copy_lang
from syscomb.lattice.files.decode_dir import DecodeDir, decode_writer
from syscomb.lattice.files.lattices import read_lattices
from syscomb.lattice.posteriors import arc_posteriors, forward_backward

UTTERANCES = 12


@pytest.fixture(params=["tri3", "chain"])
def egs(request, mboshi, tmp_path, monkeypatch):
    """A directory with a few lattices in `my exp/decode`, and their data directory."""
    source, folder = mboshi / "exp" / request.param, tmp_path / "my exp"
    lats = list(itertools.islice(DecodeDir(source / "decode_test"), UTTERANCES))
    with decode_writer(folder / "decode", (1, 1)) as write:
        for lat in lats:
            write(lat)
    for name in ("final.mdl", "frame_subsampling_factor"):
        if (source / name).exists():
            (folder / name).symlink_to(source / name)
    for name, target in {"bg": "data/lang_bg", "tg": "data/lang_tg"}.items():
        (tmp_path / name).symlink_to(mboshi / target)
    (tmp_path / "graph").symlink_to(source / "graph")
    (tmp_path / "final.mdl").symlink_to(source / "final.mdl")
    shutil.copy(folder / "decode/lat.1.gz", tmp_path)
    (tmp_path / "data/test").mkdir(parents=True)
    lines = (mboshi / "data/test/text").read_text(encoding="utf-8").splitlines(keepends=True)
    text = "".join(lines[: UTTERANCES + 1])  # the last has no lattice
    (tmp_path / "data/test/text").write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return tmp_path


one_system = pytest.mark.parametrize("egs", ["chain"], indirect=True)
LATTICES = "'ark:gunzip -c lat.1.gz |'"


def syscomb(line):
    return main(shlex.split(line))


def timed_words(rspecifier):
    """The posterior of each word at each pair of times, and each lattice's total cost."""
    found = {}
    for lat in read_lattices(rspecifier):
        costs, times = lat.costs(0.05), lat.state_times
        found[lat.utt] = forward_backward(lat, costs)[1][0]
        spans = zip(lat.word.tolist(), times[lat.src].tolist(), times[lat.dst].tolist())
        for span, posterior in zip(spans, arc_posteriors(lat, costs)):
            if span[0] or span[1] < span[2]:
                found[lat.utt, span] = found.get((lat.utt, span), 0.0) + posterior
    assert len(found) > 10 * UTTERANCES
    return found


def test_alignment_equals_kaldis_by_boundaries_and_by_lexicon(egs, kaldi):
    kaldi(f"lattice-align-words bg/phones/word_boundary.int final.mdl {LATTICES} ark:kaldi")
    expected = pytest.approx(timed_words("ark:kaldi"), abs=2e-3)
    copy_lang("graph", "plain")
    for path in egs.glob("plain/phones/word_boundary.*"):
        path.unlink()
    (egs / "plain/phones.txt").write_text((egs / "bg/phones.txt").read_text().replace("_", "-"))
    for lang in ("graph", "plain"):
        assert syscomb(f"lattice-align-words {lang} final.mdl ark:lat.1.gz ark:ours") == 0
        assert timed_words("ark:ours") == expected
    kaldi("lattice-align-words bg/phones/word_boundary.int final.mdl ark:ours ark:again")
    assert timed_words("ark:again") == expected


def test_rescoring_equals_kaldis_two_passes(egs, kaldi):
    kaldi(
        f"lattice-lmrescore --lm-scale=-1 {LATTICES} 'fstproject --project_type=output bg/G.fst |'"
        " ark:- | lattice-lmrescore ark:- 'fstproject --project_type=output tg/G.fst |' ark:-"
        " | lattice-align-words bg/phones/word_boundary.int final.mdl ark:- ark:kaldi"
    )
    assert syscomb("lattice-align-words bg final.mdl ark:lat.1.gz ark:aligned") == 0
    assert syscomb("lattice-lmrescore bg tg ark:aligned ark:ours") == 0
    assert timed_words("ark:ours") == pytest.approx(timed_words("ark:kaldi"), abs=2e-3)


def test_phone_times_equal_kaldis(egs, kaldi):
    shift = 0.03 if (egs / "my exp/frame_subsampling_factor").exists() else 0.01
    expected = kaldi(
        f"lattice-best-path --acoustic-scale=0.1 {LATTICES} ark:/dev/null ark:-"
        f" | ali-to-phones --ctm-output --frame-shift={shift} final.mdl ark:- -"
    )
    assert syscomb("lattice-to-phone-ctm bg 'my exp/final.mdl' ark:lat.1.gz ctm") == 0
    names = dict(line.split()[::-1] for line in (egs / "bg/phones.txt").read_text().splitlines())
    theirs = [line.split() for line in expected.decode().splitlines()]
    ours = [line.split() for line in (egs / "ctm").read_text().splitlines()]
    assert [(u, float(s), float(d), p) for u, _, s, d, p in ours] == [
        (u, float(s), float(d), names[p]) for u, _, s, d, p in theirs
    ]


@one_system
def test_the_step_writes_a_decode_directory_that_stands_alone(egs):
    step = [ROOT / "steps/align_lattices.sh", "--rescore-lang", "tg", "--nj", 2]
    output = run(*step, "bg", "data/test", "my exp/decode", "new exp", cwd=egs)
    assert "%WER" in output
    decode = DecodeDir("new exp/test")
    assert (len(decode.utts), decode.frame_shift, decode.words.ids["<unk>"]) == (
        UTTERANCES,
        0.03,
        1,
    )
    assert [note.kind for note in read_notes("new exp/test")] == ["missing"]

    assert syscomb("align-decodes --rescore-lang tg bg one data/test 'my exp/decode'") == 0
    shards = b"".join((egs / f"new exp/test/lat.{job}.gz").read_bytes() for job in (1, 2))
    assert (egs / "one/test/lat.1.gz").read_bytes() == shards


@one_system
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("align-decodes bg 'my exp' data/test 'my exp/decode'", "an input lies here"),
        ("align-decodes bg data data/test 'my exp/decode'", "an input lies here"),
        ("align-decodes bg out data/other 'my exp/decode'", "no lattice for any utterance"),
        ("align-decodes --rescore-lang tg graph out data/test 'my exp/decode'", "has none"),
        ("align-decodes bg out data/test wrong/decode", "no lattice fits wrong/final.mdl"),
        ("lattice-align-words bg wrong/final.mdl ark:lat.1.gz ark:out", "no lattice has a usable"),
        ("lattice-align-words --max-arcs 0 bg final.mdl ark:lat.1.gz ark:out", "out of range"),
        ("lattice-lmrescore lm.arpa tg ark:lat.1.gz ark:out", "--words"),
    ],
)
def test_mistakes_are_named_and_leave_no_lattices(egs, mboshi, capsys, line, message):
    (egs / "data/other").mkdir()
    (egs / "data/other/text").write_text("stranger a\n")
    shutil.copytree(egs / "my exp/decode", egs / "wrong/decode")
    (egs / "wrong/final.mdl").symlink_to(mboshi / "exp/tri3/final.mdl")
    (egs / "lm.arpa").symlink_to(mboshi / "data/local/bg.arpa.gz")
    assert syscomb(line) == 1
    assert message in capsys.readouterr().err
    assert not (egs / "out").is_file() and not list(egs.glob("out/*/lat.*"))
