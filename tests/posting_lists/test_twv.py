"""TWV against KWSEval's published figures, and against slow, obvious references."""

import json

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from syscomb.core.errors import InputError, LimitError
from syscomb.kws.coverage import Coverage
from syscomb.kws.files.kwslist import read_kwslist, write_kwslist
from syscomb.kws.hits import Excerpt, Hits, Keyword, KeywordList, Lexeme, SearchTask
from syscomb.kws.twv.matching import candidate_pairs, matched_columns
from syscomb.kws.twv.occurrences import split_characters
from syscomb.kws.twv.reference import Reference
from syscomb.kws.twv.score import alignment_figures, det_curve, score_hits

COUNTS = ("keywords", "targets", "correct", "false_alarms", "misses")
VALUES = ("atwv", "mtwv", "otwv", "stwv")


@pytest.mark.parametrize(
    ("ecf", "case", "charsplit", "counts", "values"),
    [
        ("test3", "test3", False, [2, 21, 16, 12, 5], [0.2911, 0.3802, 0.4516, 0.75]),
        ("test3.scoring", "test3", False, [2, 16, 12, 12, 4], [0.1811, 0.263, 0.4182, 0.75]),
        ("test5", "test5", False, [3, 35, 17, 10, 18], [-36.6813, 0.2, 0.3778, 0.4667]),
        ("test5.short", "test5", False, [3, 25, 17, 0, 8], [0.6333] * 4),
        ("test8", "test8.cantonese", False, [2, 2, 1, 0, 1], [0.5] * 4),
        ("test8", "test8.cantonese", True, [6, 6, 3, 0, 3], [0.5] * 4),
    ],
)
def test_nist_cases(syscomb, shared, ecf, case, charsplit, counts, values):
    kws = shared / "nist" / "kws"
    done = syscomb(
        *("score-kws", "--json", f"--charsplit={charsplit}", "--ecf", kws / f"{ecf}.ecf.xml"),
        *("--kwlist", kws / f"{case}.kwlist.xml", "--rttm", kws / f"{case}.rttm"),
        *("--kwslist", kws / f"{case}.kwslist.xml"),
    )
    figures = json.loads(done.out)
    assert [figures[name] for name in COUNTS] == counts
    assert [round(figures[name], 4) for name in VALUES] == values


@pytest.mark.parametrize(
    ("system", "values"),
    [
        ("tri3", [0.2602, 0.2671, 0.3453, 0.4147]),
        ("plp3", [0.1972, 0.2581, 0.3459, 0.4175]),
        ("tdnn", [0.2806, 0.2810, 0.3594, 0.4318]),
        ("chain", [0.3312, 0.3393, 0.4071, 0.4639]),
    ],
)
def test_mboshi_equals_kwseval(syscomb, mboshi, system, values):
    kws = mboshi / "data/test/kws"
    done = syscomb(
        *("score-kws", "--json", "--ecf", kws / "ecf.xml", "--kwlist", kws / "kwlist.xml"),
        *("--rttm", kws / "rttm", "--kwslist", mboshi / f"kwslists/{system}.test.xml"),
        *("--words", mboshi / "data/lang_tg/words.txt"),
    )
    figures = json.loads(done.out)
    assert [round(figures[name], 4) for name in VALUES] == values
    unknown = figures["by_vocabulary"]["unknown"]
    assert (figures["keywords"], figures["targets"]) == (567, 841)
    assert (unknown["keywords"], unknown["stwv"]) == (290, 0)


def reference_of(texts, words, excerpts=((0.0, 3600.0),), lowercase=False):
    keywords = tuple(Keyword(text, tuple(text.split())) for text in texts)
    task = SearchTask(
        KeywordList(keywords, lowercase=lowercase), tuple(Excerpt("f", "1", *e) for e in excerpts)
    )
    return Reference(task, {("f", "1"): [Lexeme(*word) for word in words]})


def hits_of(*rows):
    return Hits.from_rows((kwid, "f", "1", *numbers) for kwid, *numbers in rows)


@pytest.mark.parametrize(
    ("words", "found"),
    [
        ([("a", 1.1, 0.2), ("b", 1.8, 1)], 1),  # a gap of exactly 0.5 s
        ([("a", 1.1, 0.2), ("b", 1.81, 1)], 0),
        ([("b", 2, 1), ("a", 1, 1)], 1),
        ([("a", 1, 0.1), ("uh", 1.1, 0.1, "fp"), ("b", 1.2, 1)], 0),
        ([("a", 1, 1, "frag"), ("b", 2, 1)], 0),
        ([("a", 1, 1), ("b", 2, 1, "frag")], 1),
        ([("a", 1, 1, "lex", "x"), ("b", 2, 1, "lex", "y")], 0),
        ([("a", 1, 1, "lex", "x"), ("c", 1.5, 1, "lex", "y"), ("b", 2, 1, "lex", "x")], 1),
        ([("A", 1, 1), ("b", 2, 1)], 0),
        ([("a", 1, 1), ("B", 2, 1)], 1),
        ([("a", 3599, 1), ("b", 3600, 1)], 1),  # only the first word must be inside
        ([("a", 3599.5, 1), ("b", 3600.5, 1)], 0),
    ],
)
def test_what_counts_as_an_occurrence(words, found):
    assert reference_of(["a b"], words).targets.tolist() == [found]


def test_lowercase_lists_ignore_case():
    assert reference_of(["É b"], [("é", 1, 1), ("B", 2, 1)], lowercase=True).targets.tolist() == [1]


def test_character_splitting():
    kwlist, spoken = KeywordList((Keyword("k", ("听到", "x-yz")),)), [Lexeme("到ab", 1, 0.9)]
    split, lexemes = split_characters(kwlist, {"f": spoken}, keep_ascii=True, drop_hyphens=True)
    assert split.keywords[0].words == ("听", "到", "x", "yz")
    assert lexemes == {"f": [Lexeme("到", 1, 0.45), Lexeme("ab", 1.45, 0.45)]}


def test_duration_counts_shared_time_once_and_split_calls_half():
    excerpts = [("a", "1", 0, 10), ("a", "2", 5, 10), ("b", "1", 0, 8, "splitcts")]
    assert SearchTask(KeywordList(()), tuple(Excerpt(*e) for e in excerpts)).duration == 19


def test_matching_takes_most_matches_then_best_scores():
    reference = reference_of(["a"], [("a", 10, 1), ("a", 11.5, 1), ("a", 20, 1)])
    hits = hits_of(
        ("a", 10.7, 1, 0.9),  # fits both of the first two, and must leave the first to the next
        ("a", 9.0, 1, 0.1),
        ("a", 20, 1, 0.2),
        ("a", 21, 1, 0.3),  # its middle is on the edge, and its score wins
        ("a", 21.01, 1, 0.8),
    )
    assert reference.align(hits).correct.tolist() == [True, True, False, True, False]


def test_a_hit_must_lie_inside_one_excerpt():
    reference = reference_of(["a"], [("a", 1, 1)], [(0, 100), (10, 5), (100, 100)])
    hits = hits_of(*(("a", start, 2, 1) for start in (-1, 0, 14, 98, 99, 100, 199)))
    assert reference.align(hits).inside.tolist() == [False, True, True, True, False, True, False]


def test_clipped_hits_stay_inside_when_written(tmp_path):
    rng = np.random.default_rng(0)
    excerpts = [(10 * i + rng.random(), round(5 + rng.random(), 2)) for i in range(300)]
    reference = reference_of(["a"], [("a", 1, 1)], excerpts)
    early = [("a", start - 0.1, 0.5, 1) for start, _ in excerpts]
    late = [("a", start + length - 0.3, 0.5, 1) for start, length in excerpts]
    hits = Coverage(reference.task).clip(hits_of(*early, *late, ("a", 8, 1, 1), ("a", -9, 1, 1)))
    assert hits.duration == pytest.approx([0.4] * 300 + [0.3] * 300, abs=0.0021)
    write_kwslist(tmp_path / "hits.xml", hits.decided(0), reference.task.kwlist)
    assert reference.align(read_kwslist(tmp_path / "hits.xml")).inside.all()


@pytest.mark.parametrize("seed", range(100))
def test_matching_equals_scipy(seed):
    rng = np.random.default_rng(seed)
    first = np.sort(rng.integers(0, rng.integers(1, 30), rng.integers(1, 25)))
    last = first + rng.integers(1, 5, len(first))
    row, column = candidate_pairs(first, last)
    table = np.zeros((len(first), last.max()))
    table[row, column] = 1 + (1e-6 if seed % 2 else 1) * rng.random(len(row))
    rows, columns = linear_sum_assignment(table, maximize=True)
    expected = sorted(columns[table[rows, columns] > 0])
    assert sorted(matched_columns(first, last, table[row, column])) == expected


def test_a_huge_contest_is_refused_at_once():
    reference = reference_of(["a"], [("a", 1, 1)] * 3000)
    with pytest.raises(LimitError, match="the limit is 20,000,000"):
        reference.align(hits_of(*[("a", 1, 1, 0.5)] * 10_000))


def test_values_equal_a_sweep_of_every_threshold(simulate):
    made = simulate(3, 3600)
    hits = made.lists[1].with_scores(made.lists[1].score.round(1))  # many ties
    alignment, targets = made.reference.align(hits), made.reference.targets

    def twv(keyword, threshold):
        yes = alignment.correct[(hits.keyword == keyword) & (hits.score >= threshold)]
        return yes.sum() / targets[keyword] - 999.9 * (~yes).sum() / (3600 - targets[keyword])

    thresholds = np.unique(hits.score)[::-1]
    table = np.array([[twv(k, t) for t in thresholds] for k in np.flatnonzero(targets)])
    result = score_hits(hits.decided(thresholds[3]), made.reference)
    assert det_curve(alignment).twv == pytest.approx(table.mean(axis=0))
    assert result.atwv == pytest.approx(table[:, 3].mean())
    assert result.mtwv == pytest.approx(table.mean(axis=0).max())
    assert result.threshold == thresholds[table.mean(axis=0).argmax()]
    assert result.otwv == pytest.approx(table.max(axis=1).mean())


def test_figure_of_merit_by_hand():
    reference = reference_of(["a", "b"], [("a", 10, 1), ("a", 20, 1), ("a", 30, 1), ("b", 40, 1)])
    false = [("a", 100 + 5 * i, 1, 0.5) for i in range(3)] + [("a", 200, 1, 0.1)] * 8
    hits = hits_of(("a", 10, 1, 0.9), ("a", 20, 1, 0.5), ("a", 30, 1, 0.01), *false)
    # In an hour, the hits follow 0, 3 and 11 of the 10 false alarms allowed; b is missed.
    assert score_hits(hits, reference).fom == pytest.approx((1 + 0.7 + 0 + 0) / 4)


def test_breakdowns_add_up(simulate):
    made = simulate(4)
    aligned = made.reference.align(made.lists[0].decided(0.3))
    figures = alignment_figures(aligned, made.reference.task.kwlist)
    groups = figures["by_characters"].values()
    assert len(groups) > 3
    assert sum(group["correct"] for group in groups) == figures["correct"]
    mean = sum(group["atwv"] * group["keywords"] for group in groups) / figures["keywords"]
    assert mean == pytest.approx(figures["atwv"])


def test_thinned_curve_keeps_the_best_point(simulate):
    made = simulate(4)
    curve = det_curve(made.reference.align(made.lists[0]))
    assert len(curve.thinned(20).twv) <= 20 < len(curve.twv)
    assert curve.thinned(20).twv.max() == curve.twv.max()


def test_no_hits_and_no_occurrences():
    assert score_hits(hits_of(), reference_of(["a"], [("a", 1, 1)])).misses == 1
    result = score_hits(hits_of(("a", 1, 1, 1)).decided(0), reference_of(["a"], [("b", 1, 1)]))
    assert (result.keywords, result.atwv, result.mtwv, result.threshold) == (0, 0, 0, None)


def test_references_that_cannot_be_scored():
    with pytest.raises(InputError, match="less than one a second"):
        reference_of(["a"], [("a", 0.1, 0.1), ("a", 1, 0.1)], [(0, 2)])
    with pytest.raises(InputError, match="shares no file with the ECF"):
        Reference(reference_of(["a"], []).task, {("g", "1"): [Lexeme("a", 1, 1)]})
