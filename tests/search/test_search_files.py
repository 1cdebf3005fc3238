"""The index and Kaldi's keyword FSTs, sound and damaged."""

import contextlib
import dataclasses
import math

import numpy as np
import pytest

from syscomb.core.errors import InputError, LimitError
from syscomb.core.symbols import SymbolTable
from syscomb.kws.files.keyword_fsts import read_keyword_fsts, write_keyword_fsts
from syscomb.kws.index.entry import empty_entry
from syscomb.kws.index.files import IndexShard, check_jobs, index_writer
from syscomb.kws.index.trie import Trie
from syscomb.kws.search.query import Patterns
from syscomb.kws.search.shard import in_step
from syscomb.kws.search.slots import phone_slots
from toy_index import random_entry

NAMES = ["<eps>", "a", "b", "c"]
WORDS = SymbolTable.of(NAMES[1:])
PHRASES = {"K1": [(["a", "b"], 1.0), (["c"], 0.25)], "K2": [(["b"], 1.0)]}


def write_index(folder, entries, job=(1, 1)):
    with index_writer(folder, job, NAMES, NAMES, 0.03) as write:
        for entry in entries:
            write(entry)
    return folder / f"index.{job[0]}"


def test_an_index_reads_back(tmp_path):
    entries = [random_entry(np.random.default_rng(0), "one"), empty_entry("two")]
    write_index(tmp_path, entries)
    shard = IndexShard(tmp_path)
    assert (shard.words, shard.frame_shift) == (NAMES, 0.03)
    for read, written in zip(shard, entries, strict=True):
        np.testing.assert_equal(vars(read), vars(written))


def test_any_damaged_byte_or_cut_is_noticed(tmp_path):
    rng = np.random.default_rng(0)
    path = write_index(tmp_path, [random_entry(rng)])
    sound = path.read_bytes()
    for place in rng.choice(len(sound) - 4, 150, replace=False):  # the last four mean nothing
        flipped = bytearray(sound)
        flipped[place] ^= rng.integers(1, 256)
        for damaged in (flipped, sound[:place]):
            path.write_bytes(damaged)
            with pytest.raises(InputError, match=r"index\.1"):
                list(IndexShard(tmp_path))


def test_wrong_values_with_a_right_checksum_never_reach_a_kernel(tmp_path):
    rng = np.random.default_rng(0)
    searcher, same = Trie(Patterns.of([(0, [1, 2], 1.0)])), np.arange(4, dtype=np.int32)
    refused = 0
    for _ in range(300):
        entry = random_entry(rng)
        name = rng.choice(list(vars(entry))[1:])
        column = getattr(entry, name).copy()
        wrong = [-1, 0, 2, 99, 2**30] if column.dtype.kind == "i" else [math.nan, -1, 0, 9]
        column[rng.integers(len(column))] = rng.choice(wrong)
        column = column[1:] if rng.random() < 0.1 else column
        write_index(tmp_path, [dataclasses.replace(entry, **{name: column})])
        try:
            (read,) = IndexShard(tmp_path)
        except InputError as error:
            assert "utterance utt is damaged" in str(error)
            refused += 1
        else:
            assert np.isfinite(searcher.search_phones(read, same, 9)).all()
            assert np.isfinite(phone_slots([read], [same], [0.01], 4).posterior).all()
    assert 150 < refused < 300


def test_indexes_must_fit_each_other_and_the_jobs(tmp_path):
    write_index(tmp_path / "a", [empty_entry("one")], (1, 2))
    write_index(tmp_path / "b", [empty_entry("one"), empty_entry("two")])
    with pytest.raises(InputError, match="same utterances"):
        list(in_step([IndexShard(tmp_path / "a"), IndexShard(tmp_path / "b")]))
    with pytest.raises(InputError, match="--nj 2"):
        check_jobs(tmp_path / "a", 3)
    with pytest.raises(InputError, match="no keyword index"):
        check_jobs(tmp_path, 1)


def assert_same_phrases(read):
    assert {kwid: [(w, round(p, 5)) for w, p in ways] for kwid, ways in read.items()} == PHRASES


@pytest.mark.parametrize("ours", ["ark", "ark,t"])
@pytest.mark.parametrize("theirs", ["ark", "ark,t"])
def test_keyword_fsts_pass_through_kaldi(tmp_path, kaldi, ours, theirs):
    write_keyword_fsts(f"{ours}:{tmp_path}/ours", PHRASES.items(), WORDS)
    assert_same_phrases(read_keyword_fsts(f"ark:{tmp_path}/ours", WORDS))
    kaldi(f"fstcopy ark:ours {theirs}:theirs", cwd=tmp_path)
    assert_same_phrases(read_keyword_fsts(f"ark:{tmp_path}/theirs", WORDS))


@pytest.mark.parametrize(
    ("body", "kind", "cause"),
    [
        ("0 1 1 1\n1 0 2 2\n1\n", InputError, "cycle"),
        ("0 1 9 9\n1\n", InputError, "word id 9"),
        ("0 1 1\n1\n", InputError, "expected 'from to"),
        ("0 1 1 1 nan\n1\n", InputError, "not a finite number"),
        ("0 1 1 1\n1\n\nK\n0\n", InputError, "two FSTs"),
        ("".join(f"{s} {s + 1} {w} {w}\n" for s in range(40) for w in (1, 2)), LimitError, "steps"),
    ],
)
def test_faulty_keyword_fsts_are_named(tmp_path, body, kind, cause):
    (tmp_path / "fsts").write_text(f"K \n{body}\n".replace("K\n", "K \n"))
    with pytest.raises(kind, match=cause):
        read_keyword_fsts(f"ark:{tmp_path}/fsts", WORDS)


def test_damaged_keyword_fsts_are_read_or_refused(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "fsts"
    write_keyword_fsts(f"ark:{path}", PHRASES.items(), WORDS)
    sound, read = path.read_bytes(), 0
    for place in range(len(sound)):
        path.write_bytes(sound[:place] + rng.bytes(1) + sound[place + 1 :])
        with contextlib.suppress(InputError):
            phrases = read_keyword_fsts(f"ark:{path}", WORDS)
            assert all(0 <= weight < math.inf for ways in phrases.values() for _, weight in ways)
            read += 1
    assert 0 < read < len(sound)
