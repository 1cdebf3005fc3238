"""CTMs, N-best lists and data directories."""

import itertools
import random

import pytest

from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.core.words import Segment, TimedWord, channel_number
from syscomb.io.text import split_lines
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import read_transcripts, write_transcripts
from syscomb.transcripts import ctm
from syscomb.transcripts.kinds import guess_kind
from syscomb.transcripts.nbest import read_nbest


def outcome(text):
    try:
        return ctm.parse_ctm(text, "x").as_ctm()
    except InputError as error:
        return str(error)


def by_lines(text):
    """The obvious reading."""
    tracks = {}
    try:
        for line in map(ctm._check, split_lines(text, "x", comments=ctm.COMMENTS)):
            file, channel, start, duration, word, given = [*line.fields, "-"][:6]
            tracks.setdefault((file, channel_number(channel)), ((file, channel), []))[1].append(
                (
                    word,
                    float(start),
                    max(float(duration), 0),
                    None if given == "-" else float(given),
                )
            )
    except InputError as error:
        return str(error)
    return {track: sorted(words, key=lambda word: word[1]) for track, words in tracks.values()}


@pytest.mark.parametrize("confidence", ["", " 0.5"])
def test_reading_by_columns_agrees_with_reading_by_lines(confidence):
    rng = random.Random(0)
    tidy = "".join(f"f{i // 4} 1 {i % 4}.5 0.25 w{i}{confidence}\n" for i in range(12))
    texts = [tidy, tidy.rstrip(), tidy * 50, ""]
    for _ in range(3000):
        place = rng.randrange(len(tidy))
        patch = rng.choice([" ", "\n", "", "A", "9", "-", "#", ";;", "e99", "\f", "\u00a0", "nan"])
        texts.append(tidy[:place] + patch + tidy[place + rng.choice([0, 1, 3]) :])
    assert list(map(outcome, texts)) == list(map(by_lines, texts))


def test_written_words_never_overlap(write):
    rng = random.Random(0)
    tracks = {
        (f"f{i}", "1"): [
            TimedWord(f"w{j}", j / 10 + rng.uniform(-0.2, 0.2), rng.choice([0, 0.05, 0.4]))
            for j in range(i)
        ]
        for i in range(30)
    }
    ctm.write_ctm("out", tracks)
    result = ctm.read_ctm("out")
    assert len(result) == 29
    for track, words in result.items():
        assert [word.word for word in words] == [word.word for word in tracks[track]]
        assert 0 <= words[0].start <= 0.2
        assert all(new.duration >= 0.01 for new, old in zip(words, tracks[track]) if old.duration)
        assert all(a.end <= b.start + 1e-9 for a, b in itertools.pairwise(words))


def test_words_without_duration_push_no_other(write):
    words = [TimedWord(word, 1.98, 0.0) for word in "abc"] + [TimedWord("d", 2.0, 0.25)]
    ctm.write_ctm("out", {("f", "1"): words})
    assert ctm.read_ctm("out") == {("f", "1"): words}


def test_writers_sort_and_spell_as_the_table_does(write, tmp_path):
    table = SymbolTable({1: "e\u0301"})
    words = {("b", "A"): [TimedWord("é", 1, 0.5, 0.25)], ("a", "A"): [TimedWord("x", 0, 1)]}
    ctm.write_ctm("ctm", words, table)
    assert (tmp_path / "ctm").read_text() == "a A 0.00 1.00 x\nb A 1.00 0.50 e\u0301 0.2500\n"
    write_transcripts("text", {"b": ["é"], "a": []}, table)
    assert (tmp_path / "text").read_text() == "a\nb e\u0301\n"
    assert read_transcripts("text") == {"a": [], "b": ["é"]}
    ctm.write_ctm("none", {})
    assert ctm.read_ctm("none") == {}


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("u1 1 2 3 4\nu2 5 6 7 8 9\n", "text"),
        ("u1 yes (laughs)\nu2 no (laughs)\nu3 well (laughs)\n", "text"),
        ("", "text"),
        ("f 1 0.5 0.2 7 0.9\n", "ctm"),
        ("f 1 0 1 a\nf 1 1 1 b\n", "ctm"),
        ("f 1 2347 1.06 3.47 word\n", "stm"),
        ("f A ann 0 5 yes (um)\nf A ann 5 9 no (uh)\n", "stm"),
        ("yes (u1)\n(u2)\n", "trn"),
        ("yes (u1 -2345)\nno (u2 -99)\n", "trn"),
    ],
)
def test_formats_are_told_apart(text, kind):
    assert guess_kind(text, "name") == kind


def test_nbest_lists(write):
    write("nbest", "u-1 -2.5 a b\nu-2 -1 a\nv-1 0\n")
    assert read_nbest("nbest", ["u", "v"]) == {
        "u": [(["a"], -1), (["a", "b"], -2.5)],
        "v": [([], 0)],
    }
    assert list(read_nbest("nbest", ["u-1", "u-2"])) == ["u-1", "u-2", "v-1"]
    with pytest.raises(InputError, match=r"line 1: the score .* 'a' is not a finite number"):
        read_nbest(write("nbest", "u a b\n"))


@pytest.fixture
def data(write):
    write("d/segments", "u2 rec 5 9\nu1 rec 1 4\nu3 other 0 -1\n")
    write("d/reco2file_and_channel", "rec talk B\n")
    write("d/utt2dur", "u3 2.5\n")
    return DataDir("d")


def test_a_data_directory(data):
    assert data.segments["u2"] == Segment("talk", "B", 5, 9)
    assert data.durations == {"u1": 3, "u2": 4, "u3": 2.5}
    assert (data.text, data.speakers["u1"], data.folds) == (None, "u1", {})
    for jobs in (1, 2, 5):
        assert [u for j in range(jobs) for u in data.share((j + 1, jobs))] == ["u1", "u2", "u3"]


def test_times_go_to_recordings_and_back(data):
    words = {"u1": [TimedWord("a", 0.5, 1)], "u2": [TimedWord("b", 0.25, 1, 0.5)], "u3": []}
    recordings = data.to_recordings(words)
    assert [word.start for word in recordings["talk", "B"]] == [1.5, 5.25]
    assert data.to_utterances(recordings) == words
    for name in (("talk", "2"), ("rec", "1")):
        assert data.to_utterances({name: recordings["talk", "B"]}) == words
    assert data.to_utterances({(utt, "1"): said for utt, said in words.items()}) == words
    between = data.to_utterances(
        {("talk", "B"): [TimedWord("x", 4, 0.5), TimedWord("y", 4.5, 0.5)]}
    )
    assert [[word.word for word in between[utt]] for utt in ("u1", "u2")] == [["x"], ["y"]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("segments", "u3 rec 4 1\n", "line 1: a segment cannot run from 4 to 1"),
        ("segments", "u3 rec 4\n", "line 1: expected 4 fields"),
        ("utt2spk", "u1 a\nu4 b\n", "segments: no line for u4"),
        ("utt2spk", "u1 ann smith\n", "Write 'utterance speaker'"),
        ("text", "x_u1 a\n", "extra prefix or suffix"),
    ],
)
def test_a_faulty_data_directory(data, write, name, content, message):
    write(f"d/{name}", content)
    with pytest.raises(InputError, match=message):
        data.to_recordings({"u1": []})
