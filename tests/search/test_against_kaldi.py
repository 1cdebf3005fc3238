"""Known words against Kaldi's own index and search, on real lattices."""

import math
from collections import Counter

import pytest

from syscomb.cli import main
from syscomb.kws.files.kwlist import write_kwlist
from syscomb.kws.hits import Keyword, KeywordList
from syscomb.kws.search.queries import training_keywords
from syscomb.kws.single_index import search_lattices


@pytest.mark.parametrize(("system", "factor"), [("tri3", 1), ("chain", 3)])
def test_hits_agree_with_kws_search(tmp_path, mboshi, kaldi, system, factor):
    lang, exp = mboshi / "data" / "lang_bg", mboshi / "exp" / system
    lines = sorted((mboshi / "data" / "test" / "text").read_text().splitlines())[:25]
    text = {utt: words for utt, *words in map(str.split, lines)}
    (tmp_path / "utts").write_text("".join(f"{utt} {i}\n" for i, utt in enumerate(text, 1)))
    (tmp_path / "decode").mkdir()
    (tmp_path / "final.mdl").symlink_to(exp / "final.mdl")
    (tmp_path / "frame_subsampling_factor").write_text(f"{factor}\n")
    kwlist = KeywordList((Keyword("other", ("東京",)), *training_keywords(text.values(), 400)))
    write_kwlist(tmp_path / "kwlist.xml", kwlist)
    fsts = ["make-keyword-fsts", f"{tmp_path}/kwlist.xml", str(lang), f"ark:{tmp_path}/fsts"]
    assert main(fsts) == 0

    results = kaldi(
        f"lattice-copy --include=utts 'ark:gunzip -c {exp}/decode_test/lat.1.gz |' ark:- "
        "| gzip > decode/lat.1.gz; gunzip -c decode/lat.1.gz "
        f"| lattice-align-words {lang}/phones/word_boundary.int final.mdl ark:- ark:- "
        "| lattice-scale --acoustic-scale=0.1 ark:- ark:- "
        f"| lattice-to-kws-index --frame-subsampling-factor={factor} ark:utts ark:- ark:- "
        "| kws-index-union --skip-optimization=true ark:- ark:- "
        f"| kws-search --frame-subsampling-factor={factor} ark:- ark:fsts ark,t:-",
        cwd=tmp_path,
    )
    theirs, spans = Counter(), {}
    for kwid, utt, start, end, cost in map(str.split, results.decode().splitlines()):
        key = kwid, list(text)[int(utt) - 1]
        theirs[key] += math.exp(-float(cost))
        spans.setdefault(key, []).append((int(start) / 100, int(end) / 100))

    hits = search_lattices(tmp_path / "decode", lang, kwlist, acwt=0.1, lm_scale=1.0)
    by_words, ours = {kwid for kwid, _ in theirs}, Counter()
    for keyword, source, start, end, score in zip(
        hits.keyword, hits.source, hits.start, hits.end, hits.score
    ):
        key = hits.kwids[keyword], hits.sources[source][0]
        if key[0] in by_words:
            ours[key] += score
            # Kaldi's hit spans all of its paths, and ours the likeliest.
            assert score < 0.01 or any(a - 0.011 <= start < end <= b + 0.011 for a, b in spans[key])
    assert sum(score > 0.1 for score in theirs.values()) > 80
    assert max(abs(ours[key] - theirs[key]) for key in ours | theirs) < 0.02
