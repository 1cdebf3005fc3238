"""score-wer: how it pairs files, what it reports, and what it refuses."""

import gzip
import math
import unicodedata

import pytest

from syscomb.cli import run_command
from syscomb.core.errors import InputError

FILES = {
    "text": "a-1 one twó three\na-2 four five\nb-1 six\n",
    "trn": "one twó three (a-1)\nfour five (a-2)\nsix (b-1)\n",
    "stm": "r 1 a 0.0 3.0 one twó three\nr 1 a 3.0 5.0 <o,f0> four five\nr 2 b 0.0 1.0 six\n",
    "hyp": "a-1 one twó\na-2 three four five\nb-1 sex\n",
    "ctm": "r 1 0.1 0.5 one 0.9\nr 1 1.0 0.5 twó 0.8\nr 1 2.9 0.4 three 0.4\n"
    "r 1 3.5 0.5 four 0.9\nr 1 4.2 0.5 five 0.7\nr 2 0.2 0.5 sex 0.2\n",
    "data/segments": "a-1 rA 0 3\na-2 rA 3 5\nb-1 rB 0 1\n",
    "data/reco2file_and_channel": "rA r A\nrB r B\n",
    "data/utt2spk": "a-1 ann\na-2 ann\nb-1 bob\n",
}
SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "bom": lambda text: "\ufeff" + text,
    "utf-16": lambda text: text.encode("utf-16"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "padded": lambda text: text.replace(" ", "  ").replace("\n", " \n\n "),
    "comments": lambda text: ";; a note\n# another\n" + text,
    "unsorted": lambda text: "\n".join(reversed(text.split("\n"))),
    "nfd": lambda text: unicodedata.normalize("NFD", text),
    "gzip": lambda text: gzip.compress(text.encode()),
    "letters": lambda text: text.replace("r 1 ", "r A ", 1).replace("r 2 ", "r b "),
}


@pytest.fixture(autouse=True)
def files(write):
    for name, content in FILES.items():
        write(name, content)


def edits(result):
    return tuple(result[name] for name in ("words", "substitutions", "deletions", "insertions"))


@pytest.mark.parametrize("ref", ["text", "trn", "stm"])
@pytest.mark.parametrize("hyp", ["hyp", "ctm"])
def test_every_pairing_by_segment_and_by_recording(score, ref, hyp):
    assert edits(score(ref, hyp, "--data", "data")) == (6, 1, 1, 1)
    assert edits(score(ref, hyp, "--data", "data", "--whole-recordings")) == (6, 1, 0, 0)


@pytest.mark.parametrize(("ref", "options"), [("stm", []), ("text", ["--data", "data"])])
def test_text_of_whole_recordings(write, score, ref, options):
    write("text", "a-1 one two\na-2 three\n"), write("long", "r one three four\n")
    write("stm", "r 1 a 0.0 3.0 one two\nr 1 a 3.0 5.0 three\n")
    write("data/reco2file_and_channel", "rA r A\nrB other A\n")
    assert edits(score(ref, "long", "--whole-recordings", *options)) == (3, 0, 1, 1)


def test_a_ctm_as_the_reference(score):
    assert edits(score("ctm", "hyp", "--data", "data")) == (6, 0, 0, 0)


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize(("ref", "hyp"), [("text", "hyp"), ("trn", "hyp"), ("stm", "ctm")])
def test_files_as_people_save_them(write, score, form, ref, hyp):
    clean = score(ref, hyp, "--speakers", "--confusions", "5")
    write("saved", SAVED[form](FILES[ref]))
    assert score("saved", hyp, "--speakers", "--confusions", "5") == clean
    write("saved", SAVED[form](FILES[hyp]))
    assert score(ref, "saved", "--speakers", "--confusions", "5") == clean


def test_the_reference_decides_the_rules(write, score):
    write("text", "u a b c d e\n"), write("trn", "a b c d e (u)\n"), write("hyp", "u D e x y z\n")
    assert edits(score("text", "hyp")) == (5, 5, 0, 0)
    assert edits(score("trn", "hyp")) == (5, 0, 3, 3)
    assert edits(score("text", "hyp", "--rules", "sclite")) == (5, 0, 3, 3)


def test_kaldi_text_has_no_markup_and_only_ascii_spaces(write, score):
    write("text", "u { a\u00a0b @ c\u3000d } 1\n")
    assert edits(score("text", "text")) == (6, 0, 0, 0)


def test_characters(score):
    assert edits(score("text", "hyp", "--unit", "char")) == (22, 1, 5, 5)


def test_missing_and_extra_utterances(write, score):
    write("hyp", "a-1 one twó three\nb-1\nc-1 seven\n")
    result = score("text", "hyp")
    assert (edits(result), result["missing"]) == ((6, 0, 3, 0), ["a-2"])
    assert edits(score("text", "hyp", "--mode", "present")) == (4, 0, 1, 0)
    assert edits(score("trn", "hyp")) == (4, 0, 1, 0)
    assert edits(score("stm", write("empty.ctm", ""))) == (6, 0, 6, 0)


def test_the_details_come_from_one_alignment(score, capsys):
    result = score("text", "ctm", "--data", "data", "--speakers", "--alignments", "--confusions=9")
    assert {name: s["errors"] for name, s in result["speakers"].items()} == {"ann": 2, "bob": 1}
    assert result["alignments"][0]["columns"][1:] == [["C", "twó", "twó"], ["D", "three", ""]]
    assert [tuple(c.values()) for c in result["confusions"]] == [
        ("", "three", 1),
        ("six", "sex", 1),
        ("three", "", 1),
    ]
    likelihood = math.log(0.9 * 0.8 * 0.6 * 0.9 * 0.7 * 0.8)
    assert result["nce"] == pytest.approx(1 - likelihood / math.log((2 / 3) ** 4 / 3**2))
    run_command(
        ["score-wer", "--ref", "text", "--hyp", "hyp", "--alignments", "--baseline", "text"]
    )
    lines = capsys.readouterr().out.splitlines()
    assert lines[:2] == ["a-1  ref  one  twó  three", "a-1  hyp  one  twó  ***"]
    assert "%WER 50.00 [ 3 / 6, 1 ins, 1 del, 1 sub ]" in lines
    assert lines[-1] == "The gain is not significant."


def test_one_missing_confidence_leaves_no_nce(write, score):
    assert score("stm", write("ctm", FILES["ctm"].replace("sex 0.2", "sex")))["nce"] is None


@pytest.mark.parametrize(
    ("bad", "arguments", "message"),
    [
        ("a-1 x\na-1 y\n", "text bad", "bad, line 2: the id 'a-1' is already on line 1"),
        ("a-1\u00a0x\n", "text bad", "line 1: the id .* holds a non-breaking"),
        ("A-1 x\n", "text bad", "share no id.*upper and lower case"),
        ("a-1 x\n", "text bad --mode strict", "bad lacks a-2, b-1"),
        ("", "bad hyp", "bad: there is nothing to score"),
        ("", "trn bad", "bad is empty"),
        (FILES["trn"] + "seven\n", "bad hyp", "bad, line 4: the line does not end with its id"),
        ("{ a / b (a-1)\n", "bad hyp", "utterance a-1: a '{' is never closed"),
        ("{ " * 60 + "(a-1)\n", "bad hyp", "nest more than"),
        (FILES["stm"] + "r 1 a 9.0 2.0 x\n", "bad ctm", "line 4: a segment cannot run"),
        (FILES["stm"] * 2, "bad ctm", "line 4: this segment is already on line 1"),
        (FILES["ctm"].replace(".", ","), "stm bad", "line 1.*Use a decimal point"),
        (FILES["ctm"] + "r 2 nan 1.0 x 1\n", "stm bad", "line 7: the start 'nan'"),
        (FILES["ctm"] + "r 2 1.0 2e9 x 1\n", "stm bad", "line 7: a word cannot"),
        (FILES["ctm"] + "r 2 1.0 x\n", "stm bad", "line 7: a CTM line has 5 or 6 fields"),
        (FILES["ctm"] + "r 2 * * <ALT_BEGIN>\n", "stm bad", "line 7.*never closed"),
        ("a-1 x\n", "trn hyp --baseline bad", "needs the same utterances"),
        ("", "ctm stm", "an STM can only be the reference"),
        ("", "stm hyp", "hyp has no times"),
        ("", "text hyp --whole-recordings", "Add --data"),
        ("", "text hyp --optional", "--rules sclite"),
        ("", "text hyp --drop-hyphens", "Add --unit char"),
    ],
)
def test_bad_input_names_its_cause(write, score, bad, arguments, message):
    write("bad", bad)
    with pytest.raises(InputError, match=message):
        score(*arguments.split())
