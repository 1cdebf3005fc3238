"""Asking a finished experiment for keywords, against a search of everything."""

import csv
import io
import itertools
import logging
import shutil

import numpy as np
import pytest

from recipe_runs import copy_run
from syscomb import api
from syscomb.cli import run_command
from syscomb.io.records import RecordReader, read_records_at, record_writer
from syscomb.kws.index.inverted import _best_masses
from syscomb.kws.search.spotting import SKIP

EXPERIMENT = "exp/syscomb"


def test_records_are_read_from_their_places(tmp_path):
    with record_writer(tmp_path / "x", "toy", 1, {}) as write:
        for size in range(4):
            write(f"key{size}", {"values": np.arange(size)})
    places = list(RecordReader(tmp_path / "x", "toy", 1).places())
    found = read_records_at(tmp_path / "x", [places[3], places[1]])
    assert [(key, len(each["values"])) for key, each in found] == [("key3", 3), ("key1", 1)]
    with pytest.raises(api.InputError, match="damaged at byte"):
        list(read_records_at(tmp_path / "x", [places[1] + 8]))


@pytest.mark.parametrize("seed", range(10))
def test_the_best_mass_is_a_sum_over_all_placements(seed):
    rng = np.random.default_rng(seed)
    size, first_slot = int(rng.integers(1, 5)), np.array([0, 6, 6, 11])
    phone = rng.integers(0, 4, (11, 3)).astype(np.uint16)
    chance = rng.integers(0, 256, (11, 5)).astype(np.uint8)
    table, begins = rng.random((4, size + 1)) / 800, rng.integers(0, 2, size)
    spoken = np.einsum("sk,skj->sj", chance[:, :3].astype(float), table[phone])
    edge, end = chance[:, 3] / 255, chance[:, 4] / 255

    def placed(j, slot, first):
        """The mass of the phones up to `j`, with `j` in this slot. One at a time may be skipped."""
        before = {0: 1.0, 1: SKIP}.get(j, 0.0)
        for earlier in range(first, slot):
            between = spoken[earlier + 1 : slot, 0].prod()
            for back, factor in (1, 1.0), (2, SKIP):
                before += factor * between * placed(j - back, earlier, first) if j >= back else 0
        return before * spoken[slot, j + 1] * (edge[slot] if begins[j] else 1 - edge[slot])

    expected = [
        max((placed(size - 1, slot, first) * end[slot] for slot in range(first, last)), default=0)
        for first, last in itertools.pairwise(first_slot)
    ]
    found = _best_masses(first_slot, phone, chance, table, begins, True, 1e-300)
    assert found == pytest.approx(expected, rel=1e-9)


@pytest.fixture
def egs(learnt_run, tmp_path, monkeypatch):
    monkeypatch.chdir(copy_run(learnt_run, tmp_path / "egs"))
    return tmp_path / "egs"


def places(rows):
    return {(row.keyword, row.recording, row.start): row for row in rows}


def test_it_finds_what_stage_12_found_in_a_part_of_the_set(egs, caplog):
    with open(f"{EXPERIMENT}/final/test/hits.tsv") as stream:
        rows = [r for r in csv.DictReader(stream, delimiter="\t") if float(r["probability"]) > 0.3]
    keywords = sorted({row["keyword"] for row in rows})[::6]
    assert any(" " in keyword for keyword in keywords)
    for keyword in keywords:
        with caplog.at_level(logging.INFO, "syscomb"):
            found = places(api.find_keywords(EXPERIMENT, [keyword]).hits)
        assert "Searched 100 of" not in caplog.text and "Making" not in caplog.text
        for row in (row for row in rows if row["keyword"] == keyword):
            hit = found[keyword, row["recording"], float(row["start"])]
            assert hit.probability == pytest.approx(float(row["probability"]), abs=0.02)
            assert hit.context == row["context"]


def test_a_frequent_word_keeps_all_its_hits(egs):
    quick, full = (api.find_keywords(EXPERIMENT, ["the"], exhaustive=e).hits for e in (False, True))
    assert len(full) > 40
    assert places(quick).keys() == places(full).keys()


def test_the_command_explains_unknown_and_missing_keywords(egs, capsys, caplog):
    (egs / "mine.txt").write_bytes("\ufeffwhitby\r\n\r\nЖЖЖ\r\n".encode())
    with caplog.at_level(logging.INFO, "syscomb"):
        run_command(["find-keywords", "--min-probability=0.01", "--keywords=mine.txt", EXPERIMENT])
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out), delimiter="\t"))
    assert any("the tug passed in" in row["context"] for row in rows)
    assert "'whitby' was pronounced as" in caplog.text
    assert "'ЖЖЖ' has no hit" in caplog.text and "cannot be pronounced" in caplog.text


def test_a_keyword_with_only_weak_hits_says_so(egs):
    keywords, hits = api.find_keywords(EXPERIMENT, ["whitby"], min_probability=0.999)
    assert not hits
    assert "the likeliest place has a probability of only" in keywords[0].why_no_hit


def test_a_missing_damaged_or_outdated_inverted_index_is_made_again(egs):
    def ask():
        return api.find_keywords(EXPERIMENT, ["tug"]).hits

    expected, folder = ask(), egs / EXPERIMENT / "kws/inverted/test"
    shutil.rmtree(folder)
    assert ask() == expected
    (folder / "inverted.2").write_bytes((folder / "inverted.2").read_bytes()[:-99])
    assert ask() == expected
    ctm = egs / EXPERIMENT / "final/test/ctm"
    ctm.write_text(ctm.read_text().replace("tug", "TUG"))
    assert "TUG" in ask()[0].context


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([EXPERIMENT], "give keywords"),
        (["--set=tset", EXPERIMENT, "a"], "Did you mean 'test'"),
        (["--min-probability=2", EXPERIMENT, "a"], "out of range"),
        (["exp/sat", "a"], "not an experiment"),
    ],
)
def test_bad_calls_are_refused(demo_run, monkeypatch, words, message):
    monkeypatch.chdir(demo_run)
    with pytest.raises(api.InputError, match=message):
        run_command(["find-keywords", *words])
