import gzip
import random
import unicodedata

import pytest

from syscomb.core.errors import InputError
from syscomb.kaldi.lang_dir import read_lang
from syscomb.kaldi.lexicon import read_lexicon
from syscomb.pronounce.g2p import G2P
from syscomb.pronounce.lexicon import Pronouncer, spoken_lexicon

PHONES = {"a", "b", "k", "1"}


def by_rule(word):
    """Two letters for a phone, two phones for a letter, a mute letter, and right context."""
    word = word.replace("sh", "S").replace("x", "ks").replace("ce", "se").replace("c", "k")
    return tuple(word.removesuffix("e"))


def words_held_out(rng, pieces, length):
    words = sorted({"".join(rng.choices(pieces, k=rng.randint(*length))) for _ in range(900)})
    rng.shuffle(words)
    return words[100:], words[:100]


def test_spelling_rules_are_learnt():
    syllables = [c + v for c in ("sh", "x", "c", "t", "s", "m") for v in "aeio"]
    known, new = words_held_out(random.Random(0), syllables, (2, 4))
    model = G2P({word: [by_rule(word)] for word in known})
    assert sum(model.pronounce(word)[0][0] == by_rule(word) for word in new) >= 95
    assert sum(prob for _, prob in model.pronounce(new[0])) == pytest.approx(1)


def test_a_character_may_stand_for_a_syllable():
    rng = random.Random(0)
    sounds = {chr(0x4E00 + i): tuple(rng.choices("ptkmnaiu", k=3)) for i in range(40)}
    known, new = words_held_out(rng, list(sounds), (1, 3))
    lexicon = {word: [sum(map(sounds.get, word), ())] for word in known + new}
    model = G2P({word: lexicon[word] for word in known})
    assert [model.pronounce(word)[0][0] for word in new] == [lexicon[word][0] for word in new]


def test_mboshi_words_are_pronounced_as_its_lexicon_has_them(mboshi):
    lexicon = spoken_lexicon(read_lang(mboshi / "data" / "lang"))
    new = sorted(lexicon)[::20]
    model = G2P({word: lexicon[word] for word in lexicon.keys() - set(new)})
    assert sum(model.pronounce(word)[0][0] in lexicon[word] for word in new) >= 0.99 * len(new)


def test_the_users_lexicon_comes_first_then_the_langs_then_the_guess():
    lexicon = {"ab": [("a", "b")], "ba": [("b", "a"), ("b",)], "bab": [("b", "a", "b")]}
    pronouncer = Pronouncer(lexicon, {"ab": [(("k",), 1.0)]})
    assert pronouncer.word("ab") == pronouncer.word("AB") == [(("k",), 1.0)]
    assert pronouncer.phrase(["ab", "ba"]) == [((("k",), ("b", "a")), 0.5), ((("k",), ("b",)), 0.5)]
    for spelling in ("abab", "Abáb", "ab-ab", "abxab"):
        assert pronouncer.word(spelling)[0][0] == ("a", "b", "a", "b")
    assert pronouncer.phrase(["ab", "東京"]) == []


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode(),
        lambda text: text.replace("\n", "\r\n\r\n").replace(" ", "\t").encode("utf-8-sig"),
        lambda text: unicodedata.normalize("NFD", text).encode("utf-16"),
        lambda text: gzip.compress("".join(reversed(text.splitlines(True))).encode()),
    ],
)
def test_a_lexicon_as_people_save_it(tmp_path, saved):
    path = tmp_path / "lexicon.txt"
    path.write_bytes(saved(";;; a remark\nbá 0.25 b_B a_E\nbá(2) 0.75 b a SIL a\none 1 a\n"))
    assert read_lexicon(path, PHONES, {"SIL"}) == {
        "bá": [(("b", "a", "a"), 0.75), (("b", "a"), 0.25)],
        "one": [(("1", "a"), 1.0)],
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ab a q\n", "line 1: the recogniser has no phone 'q'"),
        ("ab a\nba\n", "line 2: 'ba' has no phones"),
        ("ab 1.5 a\n", "at most 1"),
        ("ab 0,5 a\n", "decimal point"),
        ("\n", "no pronunciations"),
    ],
)
def test_a_faulty_lexicon_is_named(tmp_path, text, cause):
    (tmp_path / "lexicon.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_lexicon(tmp_path / "lexicon.txt", PHONES)
