"""The search steps as a user runs them, on the demo's lattices."""

import json

import numpy as np
import pytest

from recipe_runs import DEMO, ROOT, link_tree, run
from syscomb.cli import main
from syscomb.kaldi.lang_dir import read_lang
from syscomb.kws.files.kwlist import read_kwlist, write_kwlist
from syscomb.kws.files.kwslist import read_kwslist
from syscomb.kws.hits import Keyword, KeywordList
from syscomb.kws.twv.reference import read_reference
from syscomb.kws.twv.score import score_hits
from syscomb.pronounce.lexicon import spoken_lexicon

TASK = "data/test/kws"
INDEX = "my search/index"


@pytest.fixture(scope="module")
def egs(tmp_path_factory):
    """The demo, after one command has indexed and searched a system's lattices."""
    folder = link_tree(DEMO, tmp_path_factory.mktemp("egs"))
    reference = "--ecf", f"{TASK}/ecf.xml", "--rttm", f"{TASK}/rttm"
    inputs = f"{TASK}/kwlist.xml", "data/test", "data/lang_bg", "exp/sat/decode_test"
    step = ROOT / "steps" / "search_keywords.sh"
    assert "ATWV" in run(step, "--nj", 2, *reference, *inputs, "my search", cwd=folder)
    return folder


@pytest.fixture
def search(egs, tmp_path, monkeypatch):
    """Run the jobs of search_index.sh in this process, and return the raw hits."""
    monkeypatch.chdir(egs)

    def search_for(keywords, *options, index=INDEX, shards=2, shared=(), collect=()):
        if str(keywords).startswith("KW-01"):
            (tmp_path / "keywords.txt").write_text(keywords)
            keywords = tmp_path / "keywords.txt"
        commands = [
            ["kws-queries", *options, *shared, keywords, "data/lang_bg"],
            *(["kws-search", f"--job={j + 1}/{shards}", *shared, index] for j in range(shards)),
            ["kws-collect", *collect, "data/test", index],
        ]
        if any(main([*map(str, command), str(tmp_path)]) for command in commands):
            return None
        return read_kwslist(tmp_path / "posteriors.xml")

    return search_for


def rows_of(hits, kwid):
    own = hits.take(hits.keyword == hits.kwids.index(kwid))
    return list(zip([own.sources[s] for s in own.source], own.start, own.duration, own.score))


def common_word(egs):
    words = [w for line in (egs / "data/test/text").read_text().splitlines() for w in line.split()]
    return max(sorted(w for w in set(words) if len(w) > 4), key=words.count)


def test_one_command_finds_known_and_unknown_words_in_the_recordings(egs):
    figures = json.loads((egs / "my search/scoring/score.json").read_text())
    assert figures["atwv"] > 0.4
    assert figures["by_vocabulary"]["known"]["stwv"] > 0.85
    assert figures["by_vocabulary"]["unknown"]["stwv"] > 0.25


def test_hits_do_not_depend_on_the_number_of_jobs(egs, search, tmp_path):
    index, scales = tmp_path / "index", ["--acoustic-scale=0.07", "--lm-scale=0.7"]
    inputs = ["--align", "data/test", "data/lang_bg", "exp/sat/decode_test", str(index)]
    assert not any(main(["kws-index", f"--job={j}/3", *scales, *inputs]) for j in (1, 2, 3))
    search(f"{TASK}/kwlist.xml", index=index, shards=3, collect=["--ecf", f"{TASK}/ecf.xml"])
    assert (tmp_path / "kwslist.xml").read_text() == (egs / "my search/kwslist.xml").read_text()


def test_proxies_find_what_the_words_miss(search, tmp_path):
    pytest.importorskip("pywrapfst")
    model = tmp_path / "confusions.json"
    assert main(["learn-confusions", "data/test", "data/lang_bg", INDEX, str(model)]) == 0
    reference = read_reference(TASK)
    recalls = [
        score_hits(search(f"{TASK}/kwlist.xml", *options, shared=shared), reference).stwv
        for options, shared in (
            (["--fallback=none"], []),
            (["--fallback=proxies", "--proxies=300"], ["--confusions", model]),
        )
    ]
    assert recalls[1] > recalls[0]


def test_a_lexicon_and_keyword_fsts_say_what_to_seek(egs, search, tmp_path):
    word = common_word(egs)
    plain = rows_of(search(f"KW-01 {word}\n"), "KW-01")
    assert len(plain) > 2

    fsts = f"ark:{tmp_path}/fsts"
    assert main(["make-keyword-fsts", f"{tmp_path}/keywords.txt", "data/lang_bg", fsts]) == 0
    assert rows_of(search("KW-01 東京\n", "--keyword-fsts", fsts), "KW-01") == plain

    phones = spoken_lexicon(read_lang("data/lang_bg"))[word][0]
    (tmp_path / "lexicon").write_text(f"東京 {' '.join(phones)}\n")
    source, start, *_ = rows_of(search("KW-01 東京\n", "--lexicon", tmp_path / "lexicon"), "KW-01")[
        0
    ]
    assert any(row[0] == source and abs(row[1] - start) < 0.1 and row[3] > 0.5 for row in plain)


def test_odd_keywords_survive_and_misses_are_explained(egs, search, tmp_path):
    word = common_word(egs)
    texts = [word, word.swapcase(), "東京", "&<'\"", "ñandú"]
    kwlist = KeywordList(
        tuple(Keyword(f"K&{i}", (t,)) for i, t in enumerate(texts)), lowercase=True
    )
    write_kwlist(tmp_path / "odd.xml", kwlist)
    hits = search(tmp_path / "odd.xml")
    assert rows_of(hits, "K&0") == rows_of(hits, "K&1") != []
    assert read_kwlist(tmp_path / "task/kwlist.xml").keywords == kwlist.keywords
    assert [hits.oov_counts[kwid] for kwid in kwlist.kwids] == [0, 0, 1, 1, 1]
    misses = (tmp_path / "no_hits.txt").read_text()
    assert "K&2\t東京\tthe recogniser does not know '東京'" in misses
    assert "has the letters 東 京" in misses

    assert len(search("KW-01 東京\n", "--fallback=none")) == 0
    assert "the phone search is off" in (tmp_path / "no_hits.txt").read_text()


def test_a_ctm_serves_as_the_reference(egs, search, tmp_path):
    lexemes = map(str.split, (egs / TASK / "rttm").read_text().splitlines())
    (tmp_path / "ctm").write_text("".join(" ".join(fields[1:6]) + "\n" for fields in lexemes))
    search(f"{TASK}/kwlist.xml", "--fallback=none", collect=["--ctm", tmp_path / "ctm"])
    assert np.array_equal(read_reference(tmp_path / "task").targets, read_reference(TASK).targets)


@pytest.mark.parametrize(
    ("keywords", "settings", "cause"),
    [
        ("KW-01 " + "taxi " * 80, {}, "the limit is 200"),
        ("KW-01 taxi", {"shards": 3}, "--nj 2"),
        ("KW-01 taxi", {"index": "data"}, "no keyword index"),
        ("KW-01 taxi", {"collect": ["--ecf", "data/tune/kws/ecf.xml"]}, "this set's ECF"),
        ("KW-01 taxi", {"collect": ["--chain", "kts"]}, "'kst'"),
    ],
)
def test_mistakes_are_named(search, capsys, keywords, settings, cause):
    assert search(keywords, **settings) is None
    assert cause in capsys.readouterr().err
