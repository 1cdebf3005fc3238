"""Symbol tables, and the forms in which lang and graph directories come."""

import unicodedata

import pytest

from syscomb.core.errors import InputError
from syscomb.kaldi.lang import BEGIN, END, INTERNAL, NONWORD, SINGLETON
from syscomb.kaldi.lang_dir import copy_lang, read_lang, read_symbols, write_symbols

WORDS = "<eps> 0\nbá 1\nno\u00a0break 2\n#0 3\n"
FILES = {
    "words.txt": WORDS,
    "phones.txt": "<eps> 0\nSIL 1\na_B 2\na_E 3\na_I 4\na_S 5\n#0 6\n",
    "phones/word_boundary.int": "1 nonword\n2 begin\n3 end\n4 internal\n5 singleton\n",
    "phones/word_boundary.txt": "SIL nonword\na_B begin\na_E end\na_I internal\na_S singleton\n",
    "phones/align_lexicon.int": "0 0 1\n1 1 2 3\n1 1 5\n1 1 5\n",
    "phones/align_lexicon.txt": "<eps> <eps> SIL\nbá bá a_B a_E\nbá bá a_S\n",
    "phones/silence.csl": "1\n",
}


def lang_dir(folder, files):
    (folder / "phones").mkdir(parents=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


@pytest.mark.parametrize(
    "data",
    [
        WORDS.encode(),
        WORDS.encode("utf-16"),
        ("\ufeff" + WORDS.replace("\n", "\r\n\r\n").replace(" ", "\t")).encode(),
        unicodedata.normalize("NFD", WORDS).rstrip("\n").encode(),
        "\n".join(reversed(WORDS.split("\n")[1:])).encode(),
    ],
)
def test_symbol_tables_as_people_save_them(tmp_path, data):
    (tmp_path / "words.txt").write_bytes(data)
    expected = {0: "<eps>", 1: "bá", 2: "no\u00a0break", 3: "#0"}
    assert read_symbols(tmp_path / "words.txt").names == expected


def test_a_written_table_keeps_its_bytes(tmp_path):
    data = unicodedata.normalize("NFD", WORDS).encode()
    (tmp_path / "in").write_bytes(data)
    write_symbols(tmp_path / "out", read_symbols(tmp_path / "in"))
    assert (tmp_path / "out").read_bytes() == data


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("a 0\nb c 1\n", "line 2: expected a symbol and its id"),
        ("a 0\nb one\n", "line 2: .*not a whole number"),
        ("a 0\nb -1\n", "negative"),
        ("a 0\nb 0\n", "both have the id 0"),
        ("a 0\na 1\n", "'a' has two ids"),
        ("a 99999999999\n", "past the limit"),
    ],
)
def test_faults_in_symbol_tables_are_named(tmp_path, text, message):
    (tmp_path / "words.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        read_symbols(tmp_path / "words.txt")


@pytest.mark.parametrize("absent", ["nothing", ".int", "word_boundary", "silence"])
def test_a_missing_file_is_made_up_for_by_the_others(tmp_path, absent):
    lang = read_lang(lang_dir(tmp_path, {n: text for n, text in FILES.items() if absent not in n}))
    assert lang.word_boundary.tolist() == [-1, NONWORD, BEGIN, END, INTERNAL, SINGLETON, -1]
    assert lang.lexicon == {0: [(1,)], 1: [(2, 3), (5,)]}
    assert lang.silence_phones == {1}


def test_plain_phones_have_no_positions_and_need_the_lexicon(tmp_path):
    lang = read_lang(lang_dir(tmp_path, {"words.txt": WORDS, "phones.txt": "SIL 1\na 2\n"}))
    assert lang.word_boundary is None
    with pytest.raises(InputError, match=r"align_lexicon\.int: no such file"):
        _ = lang.lexicon


def test_a_lexicon_from_another_lang_is_refused(tmp_path):
    lang = read_lang(lang_dir(tmp_path, FILES | {"phones/align_lexicon.int": "1 1 2 77\n"}))
    with pytest.raises(InputError, match=r"line 1: the phone '77' is not in phones\.txt"):
        _ = lang.lexicon


def test_a_copy_keeps_nothing_of_an_earlier_one(tmp_path):
    plain = lang_dir(tmp_path / "plain", {"words.txt": WORDS, "phones.txt": "SIL 1\na 2\n"})
    copy_lang(lang_dir(tmp_path / "full", FILES), tmp_path / "copy")
    assert read_lang(tmp_path / "copy").lexicon == read_lang(tmp_path / "full").lexicon
    copy_lang(plain, tmp_path / "copy")
    assert read_lang(tmp_path / "copy").word_boundary is None
