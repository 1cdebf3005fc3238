"""ECF, kwlist, kwslist and RTTM: round trips, files as people save them, and refusals."""

import dataclasses
import gzip
import unicodedata
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from syscomb.core.errors import InputError, LimitError
from syscomb.io import fields, xml_rows
from syscomb.kws.files.ecf import read_ecf, write_ecf
from syscomb.kws.files.kwlist import read_kwlist, write_kwlist
from syscomb.kws.files.kwslist import read_kwslist, write_kwslist
from syscomb.kws.files.rttm import read_rttm, write_rttm
from syscomb.kws.files.task import read_hits
from syscomb.kws.hits import Excerpt, Hits, Keyword, KeywordList, Lexeme, LexemeColumns, SearchTask

ECF = """<ecf source_signal_duration="9" language="x" version="1">
<excerpt audio_filename="audio/café.sph" channel="1" tbeg="0" dur="50" source_type="cts"/>
</ecf>
"""
KWLIST = """<kwlist ecf_filename="e" language="x" encoding="UTF-8" compareNormalize="" version="1">
<kw kwid="KW-1"><kwtext>ábéri ωsí</kwtext></kw>
<kw kwid="KW-2"><kwtext>R&amp;D</kwtext></kw>
</kwlist>
"""
KWSLIST = """<kwslist kwlist_filename="k" language="x" system_id="s">
<detected_kwlist kwid="KW-1" search_time="1" oov_count="2">
<kw file="café" channel="1" tbeg="1.5" dur="0.5" score="0.75" decision="YES"/>
<kw file="café" channel="1" tbeg="7" dur="0.25" score="1e-3" decision="NO"/>
</detected_kwlist>
</kwslist>
"""
RTTM = """LEXEME café 1 1.5 0.2 ábéri lex s <NA>
LEXEME café 1 1.7 0.3 ωsí lex s <NA>
"""
KEYWORDS = (Keyword("KW-1", ("ábéri", "ωsí")), Keyword("KW-2", ("R&D",)))
TASK = SearchTask(KeywordList(KEYWORDS), (Excerpt("café", "1", 0.0, 50.0),))


def rows(hits):
    columns = hits.keyword, hits.source, hits.start, hits.duration, hits.score, hits.decision
    return [(hits.kwids[k], *hits.sources[s], *rest) for k, s, *rest in zip(*columns)]


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "input").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "input"

    return write


SAMPLES = {
    "ecf": (ECF, read_ecf, TASK.excerpts),
    "kwlist": (KWLIST, lambda path: read_kwlist(path).keywords, KEYWORDS),
    "plain": ("KW-1 ábéri ωsí\nKW-2 R&D\n", lambda path: read_kwlist(path).keywords, KEYWORDS),
    "kwslist": (
        KWSLIST,
        lambda path: rows(read_hits(path, TASK)),
        [("KW-1", "café", "1", 1.5, 0.5, 0.75, True), ("KW-1", "café", "1", 7, 0.25, 1e-3, False)],
    ),
    "rttm": (
        RTTM,
        read_rttm,
        {
            ("café", "1"): [
                Lexeme("ábéri", 1.5, 0.2, "lex", "s"),
                Lexeme("ωsí", 1.7, 0.3, "lex", "s"),
            ]
        },
    ),
}
FORMS = {
    "clean": lambda text: text,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "bare utf-16": lambda text: text.encode("utf-16-be"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "blank lines": lambda text: "\n \n" + text.replace("\n", "\n\n"),
    "comment": lambda text: ("<!-- a note -->\n" if text[0] == "<" else ";; a note\n") + text,
    "nfd": lambda text: unicodedata.normalize("NFD", text),
    "gzip": lambda text: gzip.compress(text.encode()),
    "channel A": lambda text: text.replace('channel="1"', 'channel="A"').replace("é 1 ", "é A "),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", SAMPLES)
def test_every_form_reads_alike(file, kind, form):
    text, read, expected = SAMPLES[kind]
    assert read(file(FORMS[form](text))) == expected


@pytest.mark.parametrize(
    ("head", "encoding"),
    [
        ('<?xml version="1.0" encoding="GB2312"?>', "gb2312"),
        ('\n<?xml version="1.0" encoding="UTF-16"?>', "utf-8"),
        ('<?xml version="1.0" encoding="UTF-8"?>', "utf-16"),
        ("", "gb2312"),  # NIST's own files name the encoding in the root
    ],
)
def test_xml_encodings(file, head, encoding):
    root = f'<kwlist encoding="{"UTF-8" if head else "GB2312"}">'
    text = f'{head}{root}<kw kwid="a"><kwtext>听到</kwtext></kw></kwlist>'
    assert read_kwlist(file(text.encode(encoding))).keywords == (Keyword("a", ("听到",)),)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("new york\nparis\n", {"KW-0001": "new york", "KW-0002": "paris"}),
        ("ni3 hao3\nzhong1 guo2\n", {"KW-0001": "ni3 hao3", "KW-0002": "zhong1 guo2"}),
        (
            "mp3 player\nf-150 truck\nlong term\n",
            {"KW-0001": "mp3 player", "KW-0002": "f-150 truck", "KW-0003": "long term"},
        ),
        ("paris, texas\nterm-time job\n", {"KW-0001": "paris, texas", "KW-0002": "term-time job"}),
        ("K1 a\nK2 b\n", {"K1": "a", "K2": "b"}),
        ("<unk> b\n", {"KW-0001": "<unk> b"}),
        ("<kwanzaa>\n", {"KW-0001": "<kwanzaa>"}),
        ("KW202-00001 a b\n", {"KW202-00001": "a b"}),
        ("1 a\n2 b c\n", {"1": "a", "2": "b c"}),
        ("dev_001 a\nTERM-x b\n", {"dev_001": "a", "TERM-x": "b"}),
        ("a\u00a0b\u3000c d\n", {"KW-0001": "a\u00a0b\u3000c d"}),
    ],
)
def test_plain_lists_with_and_without_ids(file, text, expected):
    assert {k.kwid: k.text for k in read_kwlist(file(text)).keywords} == expected


def test_rttm_order_comments_and_other_lines(file):
    first, second = RTTM.splitlines()
    text = f"SPKR-INFO café 1 <NA> <NA> <NA> unknown s <NA>\n{second} ;; late\n{first} <NA>\n"
    assert read_rttm(file(text)) == SAMPLES["rttm"][2]


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_large_rttm_is_read_by_columns_as_it_is_by_lines(file, shuffled, monkeypatch):
    rng = np.random.default_rng(0)
    lines = [
        f"LEXEME f{i // 90:02d} {'1B'[i % 90 > 50]} {i % 90 // 2} 0.5 w{i % 7} "
        f"{['lex', 'FP'][i % 13 == 0]} s{i % 3} <NA>\n"
        for i in range(2000)
    ]
    lines[1500:1500] = [";; a note\n", "\n", "NON-LEX f01 1 0 1 <NA> other s <NA>\n"]
    text = "".join(rng.permutation(lines) if shuffled else lines)
    by_lines = read_rttm(file(text))
    monkeypatch.setattr(fields, "LARGE_BYTES", 0)
    by_columns = read_rttm(file(text))
    assert isinstance(by_columns, LexemeColumns) and not isinstance(by_lines, LexemeColumns)
    assert list(by_columns.items()) == list(by_lines.items())


def outcome(read, path):
    try:
        found = read(path)
    except InputError as error:
        return str(error)
    return (
        {k: np.asarray(v, object).tolist() for k, v in vars(found).items()}
        if isinstance(found, Hits)
        else found
    )


HIT = '<kw file="{}" channel="{}" tbeg="{}" dur="1" score="0.{}" decision="{}"/>\n'
LISTS = "".join(
    f'<detected_kwlist kwid="K  {k}" oov_count="{k}">\n'
    + "".join(HIT.format("fé"[i % 2], "1AB"[i % 3], i, k, ["YES", "NO"][i % 2]) for i in range(k))
    + "</detected_kwlist>\n"
    for k in (3, 0, 7)
)
LARGE = {
    "kw": (read_kwslist, "kwslist", f'<kwslist min_score="0">\n{LISTS}</kwslist>\n'),
    "excerpt": (read_ecf, "ecf", ECF.replace("</ecf>", ECF.split("\n", 1)[1].replace("é", "2"))),
    "": (read_rttm, "", RTTM),
}


@pytest.mark.parametrize("leaf", LARGE)
def test_a_large_file_gives_what_a_small_one_does_however_it_is_changed(leaf, file, monkeypatch):
    read, root, text = LARGE[leaf]
    if leaf:
        assert sum(n for _, n in xml_rows.read_rows(file(text), root, leaf).parents) > 1
    pieces = ["", "", " ", "\n", "\r", '"', "-", "&amp;", "<!--", "-->", "\ufeff", "e\u0301", "9e9"]
    rng, texts = np.random.default_rng(0), [text, text.replace("/>", " />").replace("\n", "\r\n")]
    texts.append(
        text.replace(f"\n<{leaf} ", f"\n<!--\n<{leaf} ", 1).replace("/>\n", "/>\n-->\n", 1)
    )
    for at, cut, piece in rng.integers([len(text), 3, len(pieces)], size=(400, 3)):
        texts.append(text[:at] + pieces[piece] + text[at + cut :])
    for each in texts:
        path, small = file(each), outcome(read, file(each))
        with monkeypatch.context() as patch:
            patch.setattr(fields, "LARGE_BYTES", 0)
            assert outcome(read, path) == small, each


WORD = st.text(st.characters(exclude_categories=("C", "Z")), min_size=1, max_size=6).map(
    lambda word: unicodedata.normalize("NFC", word)
) | st.sampled_from(["&amp;", "<b>", "]]>", '"it\'s"', "a\u00a0b", "\u3000"])


@given(kwid=WORD, name=WORD, words=st.lists(WORD, min_size=1, max_size=3))
def test_any_text_survives_the_round_trip(tmp_path_factory, kwid, name, words):
    path = tmp_path_factory.getbasetemp() / "kwlist.xml"
    kwlist = KeywordList((Keyword(kwid, tuple(words)),), language=name, lowercase=True)
    write_kwlist(path, kwlist)
    assert read_kwlist(path) == kwlist
    assert ElementTree.parse(path).findtext("kw/kwtext") == " ".join(words)
    hits = Hits.from_rows([(kwid, name, "2", 1.25, 0.5, 1e-7)]).decided(0.5)
    write_kwslist(path, dataclasses.replace(hits, oov_counts={kwid: 1}), kwlist, name)
    assert rows(read_kwslist(path)) == rows(hits)
    assert read_kwslist(path).oov_counts == {kwid: 1}


def test_ecf_and_rttm_round_trip_with_dots_in_ids(tmp_path):
    excerpts = (Excerpt("a&b.v2", "2", 1.5, 2.0, "bnews"), Excerpt("talk.001", "1", 0.0, 3.0))
    write_ecf(tmp_path / "ecf", excerpts)
    assert read_ecf(tmp_path / "ecf") == excerpts
    write_rttm(tmp_path / "rttm", SAMPLES["rttm"][2])
    assert (
        (tmp_path / "rttm").read_text().startswith("LEXEME café 1 1.500 0.200 ábéri lex s <NA>\n")
    )
    assert read_rttm(tmp_path / "rttm") == SAMPLES["rttm"][2]


def test_kwslist_lists_every_keyword_and_numbers_channels(tmp_path):
    hits = Hits.from_rows([("KW-2", "f", "B", 1, 1, 0.1), ("KW-2", "f", "B", 5, 1, 0.9)])
    write_kwslist(tmp_path / "out", hits.decided(0.5), TASK.kwlist)
    empty, found = ElementTree.parse(tmp_path / "out").getroot()
    assert (empty.attrib, len(empty)) == (
        {"kwid": "KW-1", "search_time": "0", "oov_count": "NA"},
        0,
    )
    assert [(kw.get("channel"), kw.get("decision")) for kw in found] == [("2", "YES"), ("2", "NO")]


def test_unwritable_hits_leave_no_file(tmp_path):
    for row, message in [
        (("KW-1", "f", "left", 0, 1, 1), "channel 'left'"),
        (("KW-1", "f\x07", "1", 0, 1, 1), "control character"),
        (("KW-1", "f", "1", 0, 1, float("nan")), "not a finite number"),
    ]:
        with pytest.raises(InputError, match=message):
            write_kwslist(tmp_path / "out", Hits.from_rows([row]).decided(0), TASK.kwlist)
    assert not list(tmp_path.iterdir())


BOMB = (
    '<!DOCTYPE r [<!ENTITY e0 "ha">'
    + "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(10))
    + "]>\n"
)


@pytest.mark.parametrize("kind", ["ecf", "kwlist", "kwslist"])
def test_broken_and_hostile_xml(file, kind):
    text, read, _ = SAMPLES[kind]
    for damaged, message in [
        (BOMB + text.replace('language="x"', 'language="&e10;"'), "line 1: the entity 'e0'"),
        ('<!DOCTYPE r [<!ENTITY x SYSTEM "other.txt">]>' + text, "the entity 'x' is refused"),
        (text[:-8], "malformed XML.*cut off"),
        ("\n\n" + text.replace("\n", "\n&", 1), "line 4: malformed XML"),
        ("<?xml version='1.0'?><html/>", f"expected <{kind}>, and found <html>"),
    ]:
        with pytest.raises(InputError, match=message):
            read(file(damaged))
    with pytest.raises(LimitError, match="nest"):
        read(file(f"<{kind}>" + "<a>" * 100_000))


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("kwslist", "0.75", "NaN", "line 3: the score 'NaN' is not a finite number"),
        ("kwslist", "0.75", "-inf", "not a finite number"),
        ("kwslist", "0.75", "0,75", "decimal point"),
        ("kwslist", 'tbeg="7"', "", "line 4: <kw> has no tbeg"),
        ("kwslist", 'dur="0.5"', 'dur="-0.5"', "last -0.5"),
        ("kwslist", '"YES"', '"maybe"', "Write YES or NO"),
        ("kwslist", 'decision="NO"', "", "line 4: this hit has no decision"),
        ("kwslist", "KW-1", "KW-9", "unknown keyword id KW-9"),
        ("kwslist", "café", "other", r"unknown file other \(channel 1\); the ECF has café"),
        ("kwslist", "<kw ", "<term ", "<term> has no place"),
        ("kwslist", "</kwslist>", '<detected_kwlist kwid="KW-1"/></kwslist>', "listed twice"),
        ("kwslist", KWSLIST, "", "empty"),
        ("kwlist", "KW-2", "KW-1", "line 3: the keyword id 'KW-1' is used twice"),
        ("kwlist", "R&amp;D", " ", "'KW-2' has no words"),
        ("kwlist", 'Normalize=""', 'Normalize="upper"', "compareNormalize"),
        ("plain", "KW-2", "KW-1", "line 2: the keyword id 'KW-1' is used twice"),
        ("plain", "R&D\n", "R&D\nKW-3\n", "'KW-3' has no words"),
        ("plain", "KW-", "#KW-", "no keywords"),
        ("ecf", '"cts"', '"bnew"', "Did you mean 'bnews'"),
        ("ecf", 'dur="50"', 'dur="0"', "no audio"),
        ("rttm", " lex s <NA>", "", "line 1: expected 9 fields"),
        ("rttm", "ωsí", "two words", "line 2: expected 9 fields, and found 10"),
        (
            "rttm",
            "LEXEME café 1 1.7",
            "LEXEME\u00a0café 1 1.7",
            "line 2: .* is no type of RTTM line",
        ),
        ("kwslist", "1e-3", "nan", "line 4: the score 'nan'"),
        ("kwslist", "</kwslist>", "<kw/></kwslist>", "a hit has no keyword"),
        ("rttm", "1.7", "<NA>", "line 2: the start '<NA>'"),
        ("rttm", "LEXEME", "SPEAKER", "no LEXEME lines"),
    ],
)
def test_refusals_name_the_cause(file, kind, old, new, message):
    text, read, _ = SAMPLES[kind]
    with pytest.raises(InputError, match=f"input.*{message}"):
        read(file(text.replace(old, new)))


def test_hits_in_a_file_that_the_ecf_lacks_are_left_out_with_a_warning(file, caplog):
    text = KWSLIST.replace("café", "other", 1).replace("café", "audio/café.sph")
    assert rows(read_hits(file(text), TASK)) == SAMPLES["kwslist"][2][1:]
    assert "left out 1 hits in other (channel 1)" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "KW-001,aberdeen\nKW-002,blue bell\n",
        '"KW-001";"aberdeen"\r\n"KW-002";"blue bell"\r\n',
        "kwid\tkeyword\nKW-001\taberdeen\nKW-002\tblue bell\n",
        "KWID Keyword\nKW-001 aberdeen\nKW-002 blue bell\n",
        "Keyword,Notes,ID\naberdeen,a city,KW-001\n,,\nblue bell,,KW-002\n",
    ],
)
def test_tables_give_their_keywords(file, text):
    keywords = read_kwlist(file(text)).keywords
    assert keywords == (("KW-001", ("aberdeen",)), ("KW-002", ("blue", "bell")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mp3 player\nmp4 player\n", "line 1: is 'mp3' an id"),
        ("KW-001 aberdeen\nKW-002 cans\nblue bell\n", "line 3: this line has no keyword id"),
        ("aberdeen\ncans\nKW-003 crew\n", "line 1: this line has no keyword id"),
        ("Keyword\naberdeen\n", "a header"),
        ("aberdeen,cans,crew\n", "several keywords"),
        ("KW-001,aberdeen\nKW-002,blue,bell\n", "line 2: expected 2 columns"),
        ('<termlist><term termid="a"/></termlist>', "STD 2006"),
    ],
)
def test_an_ambiguous_list_is_refused(file, text, message):
    with pytest.raises(InputError, match=message):
        read_kwlist(file(text))


def test_a_list_of_hits_from_2006_is_named(file):
    with pytest.raises(InputError, match="STD 2006"):
        read_kwslist(file("<stdlist></stdlist>"))
