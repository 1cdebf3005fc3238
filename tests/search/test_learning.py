"""Shortlists, references from transcripts, scales, and decisions."""

import numpy as np
import pytest

from syscomb.core.symbols import SymbolTable
from syscomb.core.words import Segment
from syscomb.kws.hits import Hits, Keyword, KeywordList
from syscomb.kws.scorer.decisions import decide
from syscomb.kws.search.found import (
    KEPT,
    KEYWORD,
    LIKELY,
    SCORE,
    UTT,
    Shortlist,
    gather,
    keyword_batches,
)
from syscomb.kws.search.queries import training_keywords
from syscomb.kws.search.scales import START, tune_scales
from syscomb.kws.twv.reference import BETA
from syscomb.kws.twv.transcript_reference import TranscriptReference
from syscomb.lattice.graph import Lattice


def test_shards_keep_what_one_job_would():
    rng = np.random.default_rng(0)
    rows = np.zeros((30_000, 5))
    rows[:, UTT], rows[:, KEYWORD] = np.arange(len(rows)) // 100, rng.integers(0, 50, len(rows))
    rows[:, SCORE] = 0.3 ** rng.integers(0, 40 + 20 * rows[:, KEYWORD])  # with many ties
    expected = []
    for keyword in range(50):
        own = sorted(rows[rows[:, KEYWORD] == keyword].tolist(), key=lambda row: -row[SCORE])
        expected += [row for rank, row in enumerate(own) if rank < KEPT or row[SCORE] >= LIKELY]

    def job(part):
        shortlist = Shortlist(50)
        for batch in np.split(part - [part[0, UTT], 0, 0, 0, 0], len(part) // 100):
            shortlist.add(batch)
        return ["utt"] * (len(part) // 100), [1.0] * (len(part) // 100), {"hits": shortlist.rows()}

    for num_jobs in (1, 6):
        found = gather(map(job, np.split(rows, num_jobs)), 50).whole()
        assert found.tables["hits"].tolist() == expected


def test_batches_hold_every_row_and_part_no_keyword():
    keywords = {"a": [0, 0, 0, 0, 0, 2, 3, 3], "b": [0, 3, 5], "c": []}
    tables = {name: np.outer(each, np.ones(5)) for name, each in keywords.items()}
    batches = keyword_batches(tables, 7, 4)
    assert [[rows[:, KEYWORD].tolist() for rows in batch.values()] for batch in batches] == [
        [[0, 0, 0, 0, 0], [0], []],
        [[2, 3, 3], [3], []],
        [[], [5], []],
    ]


def test_training_keywords_are_phrases_of_the_transcripts():
    drawn = training_keywords([["a", "b", "<unk>", "c"], ["b", "c", "a"]], 100, ["training-1"])
    assert {k.text for k in drawn} == {"a", "b", "c", "a b", "b c", "c a", "b c a"}
    assert len({"training-1", *(k.kwid for k in drawn)}) == 8


def test_transcripts_judge_hits_by_their_utterance():
    kwlist = KeywordList((Keyword("K", ("a", "b")),))
    text = {"one": ["a", "b", "a"], "two": ["b", "c"]}
    segments = {"one": Segment("f", "A", 0, 50), "two": Segment("f", "A", 50, 100)}
    reference = TranscriptReference(kwlist, text, segments)
    places = [(3, 0.5), (40, 0.9), (60, 0.9), (200, 0.9)]
    truth = reference.align(Hits.from_rows(("K", "f", "1", t, 1, score) for t, score in places))
    assert truth.targets.tolist() == [1]
    assert truth.correct.tolist() == [False, True, False, False]
    assert truth.scored.tolist() == [True, True, True, False]
    assert (truth.seconds, truth.hits.start[1]) == (100, 40)


def test_tuning_wins_back_words_that_the_costs_delete():
    """Each slot has the spoken word, a wrong one, and no word, which is far too cheap."""
    rng = np.random.default_rng(0)
    words = SymbolTable.of(f"w{i}" for i in range(300))
    lattices, text = [], {}
    for number in range(100):
        word = np.c_[rng.integers(1, 301, (4, 2)), np.zeros(4)].astype(np.int32)
        text[str(number)] = [words.names[i] for i in word[:, 0]]
        graph = np.c_[rng.normal(2, 1, 4), rng.normal(5, 1, 4), rng.normal(-1, 2, 4)]
        src, zeros = np.repeat(np.arange(4, dtype=np.int32), 3), np.zeros(12, np.int32)
        arcs = src, src + 1, word.ravel(), graph.ravel().astype(np.float32), np.float32(zeros)
        lattices.append(Lattice(str(number), 5, *arcs, zeros, zeros + 40, zeros))
    scales = tune_scales(lattices, text, words, 0.1)
    assert scales.penalty < -scales.lm_scale
    few = tune_scales(lattices[:4], text, words, 0.1)
    assert few == pytest.approx(START, abs=0.3)  # sixteen words cannot show that


def test_a_yes_is_said_where_it_pays():
    def decisions(scores, seconds):
        rows = [("K", "f", "1", 10.0 * i, 1.0, score) for i, score in enumerate(scores)]
        return decide(Hits.from_rows(rows), seconds).decision.tolist()

    even = BETA / (3600 - 1 + BETA)
    assert decisions([even + 1e-4, even - 1e-4, 1 - 2 * even], 3600) == [True, False, True]
    assert decisions([0.01, 0.001], 3600) == [False, False]  # best is not good enough
    assert decisions([0.3, *[1.0] * 5], 3600) == [False, *[True] * 5]  # a common keyword gains less
    assert decisions([0.3, *[1.0] * 5], 36_000) == [True] * 6
