"""The normaliser: its rules, and what it keeps of times and confidences."""

import math
import random

import pytest
from whisper_normalizer.english import EnglishTextNormalizer

from syscomb.core.errors import InputError
from syscomb.core.words import TimedWord
from syscomb.transcripts.glm import Glm
from syscomb.transcripts.normalise import Normaliser

TRICKY = """
    the cat Cat. and and And, a a half uh, um mm-hmm hmm. um's it's It's he'd been got gone done one
    One. two twenty five hundred thousand million point oh o zero double minus plus percent per cent
    cents dollars $5 $ % 5 1 1.5 .5 2,000 5. 0.07 st th s s. nd Mr. Dr St. won't can't y'all gonna
    'em 's ' n't and's [noise] <unk>. (a) colour café U.S. - … 1st first seconds o'clock £3 ¢7 ½
""".split()  # noqa: SIM905
GLM = """;; a comment
* case_sensitive = 'F'
ER => %HESITATION / [ ] __ [ ]
[WE'RE] => [WE ARE] / [ ] __ [ ]  ;; a contraction
COLOUR => COLOR
SAINT => ST / [ ] __ [ PAUL ]
;; INPUT_DEPENDENT_APPLICATION = "ctm"
[SHE'S] => [{SHE IS / SHE HAS}] / [ ] __ [ ]
"""


def sentences(count):
    rng = random.Random(0)
    for i in range(count):
        yield rng.choices(TRICKY + ["(b", "c)"] * (i % 10 == 0), k=rng.randint(0, 12))


@pytest.mark.parametrize(
    ("options", "written", "compared"),
    [
        (["basic"], "<s> “Well-known,” it’s and(2) [door slams] ++UM++ </s>",
         "well known it's and"),
        (["punctuation"], "R&D: 3.5%, 1,200. [noise]. 好，吗？", "R&D 3.5% 1,200 [noise] 好 吗"),
        (["basic,fillers"], "Um, yes uh %HESITATION", "yes"),
        (["basic,upper"], "No, sir", "NO SIR"),
        (["lower", "Turkish"], "İzmir IŞIK", "izmir ışık"),
        (["upper", "tr"], "izmir ışık", "İZMİR IŞIK"),
        (["lower"], "İzmir IDA", "izmir ida"),
        (["numbers"], "1999 105 $1 2nd 0.25%", "nineteen ninety nine one hundred five one dollar "
         "second zero point two five percent"),
        (["numbers", "de"], "21 3,5 1.000", "einundzwanzig drei Komma fünf eintausend"),
        (["punctuation,digits"], "4-85. 7th", "four eight five seventh"),
        (["figures"], "twenty five percent", "25%"),
        (["none", None, "mixed"], "打开wifi 开 关 <unk>", "打 开 wifi 开 关 <unk>"),
        (["none", None, "mixed"], "ไป มา すし", "ไ ป ม า す し"),
        (["lower", None, "char"], "Ab c", "a b c"),
    ],
)  # fmt: skip
def test_rules(options, written, compared):
    normaliser = Normaliser.of(*options)
    assert normaliser(written.split()) == compared.split()
    assert Normaliser.from_json(normaliser.as_json()) == normaliser


def test_kept_words_and_respellings():
    respellings = (("ok", "okay"), ("all right", "alright"))
    normaliser = Normaliser(("basic",), keep=("uh-huh", "Paris", "<unk>"), respellings=respellings)
    said = "Uh-huh, PARIS <unk> <s> OK, all right so-so"
    assert " ".join(normaliser(said.split())) == "uh-huh Paris <unk> okay alright so so"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["engish"], "Did you mean 'english'"),
        (["lower,upper"], "undo each other"),
        (["lower", "trukish"], "ISO 639"),
        (["numbers", "mdw"], "cannot be spelt out in the language 'mdw'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        Normaliser.of(*options)(["1"])


def test_english_is_whispers_normaliser():
    ours, theirs = Normaliser.of("english"), EnglishTextNormalizer()
    for words in sentences(2500):
        assert ours(words) == theirs(" ".join(words)).split(), words


@pytest.mark.parametrize("rules", ["english", "basic,figures", "basic,numbers,fillers"])
def test_pieces_cover_both_sides_in_order(rules):
    normaliser = Normaliser.of(rules)
    for words in sentences(400):
        pieces = normaliser.pieces(words)
        assert [i for piece in pieces for i in range(*piece[:2])] == list(range(len(words)))
        assert [word for piece in pieces for word in piece.compared] == normaliser(words)


def test_times_and_confidences_survive_splits_and_joins():
    said = [("We're", 0, 1, 0.9), ("uh", 1, 1, 0.1), ("up", 2, 1, 0.8)]
    said += [("one", 3, 1, 0.7), ("hundred", 4.5, 1, 0.6), ("units.", 6, 1, None)]
    assert Normaliser.of("english").timed([TimedWord(*each) for each in said]) == [
        ("we", 0, 0.4, 0.9),
        ("are", 0.4, pytest.approx(0.6), 0.9),
        ("up", 2, 1, 0.8),
        ("100", 3, 2.5, 0.6),
        ("units", 6, 1, None),
    ]
    untimed = Normaliser.of("english").timed([TimedWord("we're", math.nan, math.nan)])
    assert [math.isnan(word.start) for word in untimed] == [True, True]


def test_glm_rules_have_contexts_and_sides():
    said = "er we're her colourful saint paul saint she's"
    common = "%HESITATION WE ARE HER COLORFUL ST PAUL SAINT "
    assert Glm(GLM, side="ref")(said) == common + "SHE'S"
    assert Glm(GLM, side="hyp")(said) == common + "{ SHE IS / SHE HAS }"
    assert Glm(GLM)(said) == common + "SHE IS"
    with pytest.raises(InputError, match="glm, line 2: this is no GLM rule"):
        Glm(";;\nA -> B\n", "x.glm")


def test_scoring_with_a_glm(write, score):
    write("ref.stm", "f A s 0 5 (%hesitation) we are sure (er) she has { colour / hue }\n")
    said = enumerate(["er", "We're", "sure,", "she's", "color"])
    write("hyp.ctm", "".join(f"f A {i} 0.5 {word} 0.9\n" for i, word in said))
    options = "--glm", write("en.glm", GLM)
    assert score("ref.stm", "hyp.ctm", *options)["errors"] == 1
    result = score("ref.stm", "hyp.ctm", *options, "--normalise", "punctuation")
    assert (result["errors"], result["words"]) == (0, 8)


def test_scoring_says_when_spelling_makes_the_errors(write, score, caplog):
    write("ref", "<s> good day to you </s> (a-1)\n"), write("hyp", "Good day, to me. (a-1 -310)\n")
    assert score("ref", "hyp")["errors"] == 4
    assert "add --normalise basic" in caplog.text
    caplog.clear()
    result = score("ref", "hyp", "--normalise", "basic")
    assert (result["errors"], result["words"], caplog.text) == (1, 4, "")


def test_scoring_folds_turkish_case_and_counts_mixed_units(write, score):
    write("r.trn", "İzmir Işık (s-1)\n"), write("h.trn", "izmir ışık (s-1)\n")
    assert [score("r.trn", "h.trn", *more)["errors"] for more in ([], ["--language=tr"])] == [2, 0]
    write("ref", "u 打开 wifi 开关\n"), write("hyp", "u 打开wife开 关\n")
    result = score("ref", "hyp", "--unit", "mixed")
    assert (result["errors"], result["words"]) == (1, 5)


def test_english_scores_as_the_leaderboard_does(shared, score):
    folder = shared / "earnings21"
    ref, hyp = folder / "data/test/text", folder / "hyp/rev_kaldi/test.ctm"
    assert round(score(ref, hyp, "--normalise", "english")["wer"], 2) == 11.98
