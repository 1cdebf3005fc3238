"""The one reader, on every format; and the subtitles that we write."""

import json
import math
import random
from pathlib import Path

import pytest

from syscomb.cli import run_command
from syscomb.core.errors import InputError
from syscomb.core.words import TimedWord
from syscomb.kaldi.data_dir import DataDir
from syscomb.scoring import graph_alignment
from syscomb.transcripts.read import of_one_recording, read_transcript
from syscomb.transcripts.subtitles import write_subtitles

SRT = """1
00:00:01,000 --> 00:00:02,000
<i>a long-term</i>

2
00:01:00,000 --> 00:01:02,500
{\\an8}- R&amp;D
12
"""
VTT = """WEBVTT - a title

NOTE not
spoken

intro
00:01.000 --> 00:02.000 align:start
<v Ann>a long-term</v>

STYLE
::cue { color: red }

01:00.000 --> 01:02.500
<c.loud>R&amp;D</c> <00:01:01.000>12
"""
PIECES = [
    (1, 1.2, " a"),
    (1.2, 1.5, " long"),
    (1.5, 2, "-term"),
    (60, 61, " R&D"),
    (61, 62.5, " 12"),
]
WORDS = [{"start": s, "end": e, "word": word, "probability": 0.5} for s, e, word in PIECES]
SEGMENTS = [
    {"start": 1, "end": 2, "text": " a long-term"},
    {"start": 60, "end": 62.5, "text": " R&D 12"},
]
WITH_WORDS = [{**SEGMENTS[0], "words": WORDS[:3]}, {**SEGMENTS[1], "words": WORDS[3:]}]
WHISPERX = [{"word": "R&D", "start": 60, "end": 61, "score": 0.5}, {"word": "12"}]
RECORDINGS = {
    "call.srt": SRT,
    "call.txt": SRT.replace("\n", "\r\n"),
    "call.vtt": VTT,
    "call.wav.json": json.dumps({"text": "", "segments": WITH_WORDS}, indent=1),
    "call.json": json.dumps({"segments": [SEGMENTS[0], {**SEGMENTS[1], "words": WHISPERX}]}),
    "call.jsonl": "".join(json.dumps({**each, "words": None}) + "\n" for each in SEGMENTS),
    "call": json.dumps([{**SEGMENTS[0], "words": [[*each, 0.5] for each in PIECES]}]),
    "call.hf": json.dumps(
        {"chunks": [{"timestamp": [s["start"], s["end"]], "text": s["text"]} for s in SEGMENTS]}
    ),
    "x.stm": "call 1 s 1 2 <o,f0> a long-term\ncall 1 s 60 62.5 R&D 12\n",
}


def said(transcript):
    columns = transcript.columns
    return {name: " ".join(columns.words[span]) for (name, _), span in columns.spans()}


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_recording_reads_alike_in_every_format(write, score, name):
    transcript = read_transcript(write(name, RECORDINGS[name]))
    assert said(transcript) == {"call": "a long-term R&D 12"}
    words = transcript.columns.as_ctm()["call", "1"]
    assert [words[0].start, words[1].end, words[2].start, words[3].end] == pytest.approx(
        [1, 2, 60, 62.5]
    )
    if not name.endswith(".stm"):
        for ref in (
            write("ref.srt", SRT.replace("12", "13")),
            write("ref", "call a long-term R&D 13\n"),
        ):
            result = score(ref, name)
            assert (result["errors"], result["words"]) == (1, 4)
        assert score(write("ref.stm", RECORDINGS["x.stm"]), name)["errors"] == 0


def test_rolling_captions_count_each_line_once(write):
    cues = [
        "\u0020\none<00:00:00.500><c> two</c>",
        "one two\n ",
        "one two\nthree<00:00:02.500><c> four</c>",
    ]
    text = "WEBVTT\n" + "".join(
        f"\n00:0{i}.000 --> 00:0{i + 1}.000\n{c}\n" for i, c in enumerate(cues)
    )
    assert said(read_transcript(write("a.vtt", text))) == {"a": "one two three four"}


def test_a_folder_has_a_file_for_each_recording(write, score):
    (
        write("out/a.srt", SRT),
        write("out/a.txt", "ignored\n"),
        write("out/a.tsv", "start\tend\ttext\n"),
    )
    write("out/b.json", json.dumps({"segments": []}))
    assert read_transcript("out").timed
    write("out/c.txt", "two lines\nof prose\n")
    assert said(read_transcript("out")) == {
        "a": "a long-term R&D 12",
        "b": "",
        "c": "two lines of prose",
    }
    ref = write("ref", "a a long-term R&D 12\nb oh\nc two lines of prose\n")
    assert score(ref, "out")["errors"] == 1
    pair = of_one_recording([read_transcript(write(name, SRT)) for name in ("x.srt", "y.srt")])
    assert [each.columns.tracks for each in pair] == [[("x", "1")]] * 2


def test_lines_without_ids(write, score, caplog):
    write("ref", "one green door\n\nit shut\n"), write("hyp", "won green door\n\nit shut\n")
    score("ref", "hyp")
    assert "--ref-format lines" in caplog.text
    result = score("ref", "hyp", "--ref-format=lines", "--hyp-format=lines")
    assert (result["errors"], result["words"]) == (1, 5)
    with pytest.raises(InputError, match="ref has 3 lines and short has 1"):
        score("ref", write("short", "x\n"), "--ref-format=lines", "--hyp-format=lines")
    with pytest.raises(InputError, match="give the format as `lines`"):
        score(write("twice", "it is\nit was\n"), "hyp")


@pytest.mark.parametrize(
    ("files", "scores"),
    [
        ({"x.txt": "u1 -2.5 c d\nu1 -1 a 7\nu2 -1 e\n"}, [-1, -2.5]),
        ({"x": "u1 tensor(-1., device='cuda:0') a 7\nu1 tensor(-2.5) c d\nu2 tensor(-1) e\n"},
         [-1, -2.5]),
        ({"x": "u1-1 a 7\nu1-2 c d\nu2-1 e\n"}, [0, -math.log(2)]),
        ({"x": "u1-1 3 4\nu1-2 1 2\nu2-1 5\n", "words.txt": "a 1\n7 2\nc 3\nd 4\ne 5\n",
          "lm_cost": "u1-1 2\nu1-2 0.5\nu2-1 0\n", "ac_cost": "u1-1 5\nu1-2 5\nu2-1 0\n"},
         [-1, -2.5]),
        ({"x/output.1/1best_recog/text": "u1 a 7\nu2 e\n",
          "x/output.1/2best_recog/text": "u1 c d\n",
          "x/output.1/1best_recog/score": "u1 tensor(-1.)\nu2 tensor(-3.)\n",
          "x/output.1/2best_recog/score": "u1 -2.5\n"}, [-1, -2.5]),
    ],
)  # fmt: skip
def test_nbest_lists(write, files, scores):
    path = next(iter([write(name, text) for name, text in files.items()])).split("/")[0]
    transcript = read_transcript(path, utts=["u1", "u2"])
    assert said(transcript) == {"u1": "a 7", "u2": "e"}
    assert [hyp.score for hyp in transcript.nbest["u1"]] == pytest.approx(scores)


def test_word_ids_without_a_table_lose_no_word(write, caplog):
    transcript = read_transcript(write("x.nbest", "u1-1 5 6\nu1-2 5 8\n"), utts=["u1"])
    assert said(transcript) == {"u1": "5 6"} and "words.txt" in caplog.text


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ('<?xml version="1.0"?>\n<tt><p>hi</p></tt>\n', "XML"),
        ("[Script Info]\nTitle: x\n", "SubStation"),
        ('File type = "ooTextFile"\n', "TextGrid"),
        ("start\tend\ttext\n0\t1000\thello there\n", "CSV or TSV"),
        ("id,text\nu1,hello there\n", "CSV or TSV"),
        ("LEXEME f 1 0.5 0.2 hi lex s <NA>\n", "RTTM"),
        ("VERSION=1.0\nN=2 L=1\n", "HTK lattice"),
        ("u1 \n0\t1\t5\t1.5,2,1_1\n1\n\n", "Kaldi lattices"),
        ("[00:00.000 --> 00:02.000]  hello\n", "screen output"),
        ('{"jobName": "x", "results": {"items": []}}', "JSON, but not as Whisper.*jobName"),
        ('{"id": "a", "text": "x"}\n{"id": "b", "text": "y"}\n', "JSON, but not as Whisper"),
        ('{"segments": [', "not valid JSON"),
        ("1\n00:00:01,000 --> 00:00:02,000\na\n\n2\n00:00:03,000 -> 4\nb\n", "line 6: cannot read"),
    ],
)
def test_other_formats_are_named(write, text, named):
    with pytest.raises(InputError, match=named):
        read_transcript(write("file.txt", text))


def test_only_sclites_rules_take_any_angle_bracket_for_labels(write, score):
    write("ref.stm", "f 1 s 0 2 <lY {lbyt\nf 1 s 2 4 <o,f0> hnA\n")
    write("hyp.ctm", "f 1 0 1 <lY\nf 1 1 1 {lbyt\nf 1 2 1 hnA\n")
    result = score("ref.stm", "hyp.ctm", "--rules", "kaldi")
    assert (result["errors"], result["words"]) == (0, 3)


def test_a_negative_duration_is_none(write, score, caplog):
    write("ref.stm", "f 1 s 0 2 a b\nf 1 s 2 4 c\n")
    assert (
        score("ref.stm", write("h.ctm", "f 1 1 .5 a\nf 1 1.9 -0.05 b\nf 1 2 1 c\n"))["errors"] == 0
    )
    assert "negative duration" in caplog.text


def test_a_long_recording_with_markup_is_aligned_in_pieces(write, score, monkeypatch):
    rng = random.Random(0)
    words = [f"w{rng.randrange(500)}" for _ in range(2500)]
    ref = [f"{{ {word} / other }}" if i % 50 == 0 else word for i, word in enumerate(words)]
    write("ref.trn", " ".join(ref) + " (a-1)\n")
    write("hyp.trn", " ".join(w for i, w in enumerate(words) if i % 25 != 7) + " (a-1)\n")
    monkeypatch.setattr(graph_alignment, "MAX_CELLS", 5_000_000)
    result = score("ref.trn", "hyp.trn")
    assert (result["deletions"], result["errors"], result["words"]) == (100, 100, 2500)


def test_a_whole_recording_is_cut_where_another_transcript_is(write):
    write("data/segments", "u1 rec 0 5\nu2 rec 5 9\nu3 rec 9 12\n")
    whole, data = (
        read_transcript(write("x", "rec So, one two free. Four five six seven\n")),
        DataDir("data"),
    )
    guide = {"u1": ["one", "two", "three"], "u2": ["four", "five"], "u3": ["six", "heaven"]}
    cut = [" ".join(w.word for w in words) for words in whole.utterances(data, guide).values()]
    assert cut == ["So, one two free.", "Four five", "six seven"]
    with pytest.raises(InputError, match="whole of rec without times"):
        whole.utterances(data)


@pytest.mark.parametrize("name", ["out.srt", "out.vtt"])
def test_written_subtitles_are_readable_and_read_back(write, name):
    text = ("Profit & loss <unk> rose sharply. " * 30).split()
    write_subtitles(name, [TimedWord(word, 3598 + 0.3 * i, 0.35) for i, word in enumerate(text)])
    words = read_transcript(name).columns.as_ctm()["out", "1"]
    assert [word.word for word in words] == text
    assert all(abs(word.start - 3598 - 0.3 * i) < 0.5 for i, word in enumerate(words))
    shown = Path(name).read_text().replace("&amp;", "&").replace("&lt;", "<").replace("&gt;", ">")
    assert max(map(len, shown.splitlines())) <= 42
    assert ("00:59:58,000" if name.endswith("srt") else "WEBVTT\n\n00:59:58.000") in shown


def test_converting(write):
    run_command(["convert-transcript", "--normalise=basic", write("call.vtt", VTT), "out.ctm"])
    assert Path("out.ctm").read_text().startswith("call 1 1.00 0.10 a\ncall 1 1.10 0.45 long\n")
    write("data/segments", "u1 a 1 2\nu2 b 3 4\n"), write("text", "u1 yes\nu2 no\n")
    run_command(["convert-transcript", "--data=data", "--to=srt", "text", "subs"])
    assert Path("subs/b.srt").read_text() == "1\n00:00:03,000 --> 00:00:04,000\nno\n"
    run_command(["convert-transcript", "subs", "out.trn"])
    assert Path("out.trn").read_text() == "yes (a)\nno (b)\n"
    with pytest.raises(InputError, match="has no times"):
        run_command(["convert-transcript", "text", "x.srt"])
