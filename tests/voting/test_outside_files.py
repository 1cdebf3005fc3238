"""Voting on other recognisers' files as they come."""

import json
import random
from pathlib import Path

import pytest

from syscomb.cli import run_command
from syscomb.core.edit import utterance_errors
from syscomb.kaldi.text import read_transcripts, write_transcripts
from syscomb.transcripts.ctm import read_ctm

VOTES = ["rover --format text --data data --out out/text", "combine --out out data"]
SLF = """VERSION=1.0
N=3 L=3
I=0 t=0.0
I=1 t=0.4
I=2 t=0.9
J=0 S=0 E=1 W=blue a=-10 l=-1
J=1 S=1 E=2 W=whale a=-10 l=-1
J=2 S=1 E=2 W=sail a=-12 l=-1
"""


def text_of(line):
    run_command(line.split())
    return Path("out/text").read_text()


@pytest.mark.parametrize("vote", VOTES)
@pytest.mark.parametrize(
    "said", ["我们 明天 见|我 们 明 天 见|我们明天 见", "我门明天见|我们名天见|我们明天件"]
)
def test_chinese_votes_by_characters(write, vote, said):
    write("data/utt2spk", "u s\n")
    for name, words in zip("abc", said.split("|")):
        write(name, f"u {words}\n")
    assert text_of(f"{vote} a b c") == "u 我们明天见\n"


@pytest.mark.parametrize("vote", VOTES)
def test_a_normaliser_lets_spellings_vote_together(write, vote, caplog):
    write("data/utt2spk", "u s\n")
    said = ["Yes, we sail.", "Yes. We sail!", "yes we sail", "yet we sale", "yet we sale"]
    for name, words in zip("abcde", said):
        write(name, f"u {words}\n")
    assert text_of(f"{vote} --normalise basic a b c d e") == "u yes we sail\n"
    assert "add --normalise" not in caplog.text
    text_of(f"{vote} a b c d e")
    assert "add --normalise" in caplog.text


@pytest.mark.parametrize("vote", VOTES)
def test_ctms_outvote_a_hallucination_but_not_a_recording_that_they_lack(write, vote):
    write("data/utt2dur", "u1 3\nu2 3\nu3 50\n"), write("data/utt2spk", "u1 s\nu2 s\nu3 s\n")
    write("a", "u1 1 0.1 0.5 hi\n")
    speech = "".join(f"u3 1 {i}.0 0.5 w{i}\n" for i in range(40))
    write("w", "u1 1 0.1 0.5 hi\nu2 1 0.1 0.5 thanks\n" + speech)
    text_of(f"{vote} a a w")
    assert [len(said) for said in read_transcripts("out/text").values()] == [1, 0, 40]
    assert "u2 thanks\n" in text_of(f"{vote} a w")


@pytest.mark.parametrize("vote", VOTES)
def test_a_whole_recording_without_times_joins_segmented_systems(write, vote):
    write("data/segments", "u1 rec 0 5\nu2 rec 5 9\n")
    (
        write("a", "u1 one two tree\nu2 four five six\n"),
        write("b", "u1 one two three\nu2 for five six\n"),
    )
    write("c", "rec one to three four five six\n")
    assert text_of(f"{vote} a b c") == "u1 one two three\nu2 four five six\n"


def test_subtitles_and_json_vote_to_subtitles(write):
    write("a.srt", "1\n00:00:01,000 --> 00:00:03,000\nwe sail today\n")
    write("b.vtt", "WEBVTT\n\n00:01.000 --> 00:03.000\nwe sale to\n")
    write("c.json", json.dumps({"segments": [{"start": 1, "end": 3, "text": " he sail today"}]}))
    run_command(["rover", "--out=out.srt", "a.srt", "b.vtt", "c.json"])
    assert Path("out.srt").read_text().splitlines()[2] == "we sail today"


def test_words_without_duration_keep_their_time(write):
    write("a", "r 1 0.99 0 x\nr 1 0.99 0 y\nr 1 0.99 0 z\nr 1 1.00 0.3 w\n")
    run_command(["rover", "--out=out", "a", "a", "a"])
    assert [word.start for word in read_ctm("out")["r", "1"]] == [0.99, 0.99, 0.99, 1]


@pytest.mark.parametrize(
    "lines",
    ["u-1 blue whale\nu-2 blue sail\n", "u -2.5 blue whale\n", "u tensor(-2.5) blue whale\n"],
)
def test_any_toolkits_list_gives_its_words(write, lines):
    write("data/utt2spk", "u s\n"), write("list.txt", lines)
    assert text_of("combine --out out data list.txt") == "u blue whale\n"


def test_the_second_choice_of_an_htk_lattice_can_win(write):
    write("data/utt2spk", "u s\n"), write("lats/u.slf", SLF), write("a", "u blue sail\n")
    assert text_of("combine --out out data lats") == "u blue whale\n"
    assert text_of("combine --weights 3,1 --out out data lats a") == "u blue sail\n"
    assert read_ctm("out/ctm")["u", "1"][1][1:3] == pytest.approx((0.4, 0.5))


def test_estimated_weights_beat_an_equal_vote(write):
    rng = random.Random(0)
    refs = {f"u{i}": [f"w{rng.randrange(50)}" for _ in range(20)] for i in range(100)}
    for name, rate in zip("abcdef", (0.6, 0.6, 0.6, 0.6, 0.2, 0.2)):
        said = {u: [w + rng.choice("xy") * (rng.random() < rate) for w in refs[u]] for u in refs}
        write_transcripts(name, said)
    found = []
    for option in ("", "--estimate-weights"):
        text_of(f"rover {option} --out out/text a b c d e f")
        found.append(sum(utterance_errors(refs, read_transcripts("out/text"))))
    assert found[1] < 0.9 * found[0]
