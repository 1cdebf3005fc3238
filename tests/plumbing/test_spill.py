"""Tables on disk behave as tables in memory do, and take no more memory as they grow."""

import itertools
import json
import random
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from syscomb.core.errors import InputError, SyscombError
from syscomb.core.words import TimedWord
from syscomb.io import spill, text
from syscomb.io.documents import read_entries, write_document, write_entries
from syscomb.io.spilled_rows import SpilledRows
from syscomb.io.tables import read_scp, scp_by_key
from syscomb.kaldi.data_dir import DataDir
from syscomb.kws.files.long_task import LongTask
from syscomb.kws.files.rttm import read_long_rttm, read_rttm
from syscomb.kws.files.task import read_task
from syscomb.kws.search.found import Shortlist
from syscomb.recipe.check.sets import read_set
from syscomb.voting.shards import write_result


@pytest.fixture(autouse=True)
def small_limits(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(spill, "SMALL_BYTES", 20_000)
    monkeypatch.setattr(spill, "PART_SIZE", 100)
    monkeypatch.setattr(text, "_STREAMED_BYTES", 4000)


@pytest.mark.parametrize("size", [0, 1, 50, 5000])
@pytest.mark.parametrize("in_order", [True, False])
def test_a_map_is_a_sorted_dict(size, in_order):
    rng = random.Random(size)
    pairs = [(f"k{rng.randrange(size)}", [i]) for i in range(size)]
    ordered = sorted(pairs, key=lambda pair: pair[0])
    pairs = ordered if in_order else pairs
    assert list(spill.spilled_sorted(pairs)) == ordered
    table, expected = spill.spilled_map(pairs), dict(ordered)
    assert isinstance(table, spill.SpilledMap) == (size == 5000)
    assert list(table.items()) == list(expected.items()) and len(table) == len(expected)
    for key in ["", "z", *(f"k{rng.randrange(size + 9)}" for _ in range(200))]:
        assert (key in table, table.get(key)) == (key in expected, expected.get(key))
    joined = spill.spilled_map(pairs, repeated=lambda _, a, b: a + b)
    assert list(joined.items()) == list(spill.spilled_groups((k, v[0]) for k, v in pairs))

    keys, listed = spill.sorted_keys(table), list(expected)
    for cut in (
        slice(0, 0),
        slice(7, 900),
        slice(size // 2, None),
        slice(size, None),
        slice(0, 40, 3),
    ):
        assert list(keys[cut]) == listed[cut]
    share = spill.searchable(keys[7:900])
    assert [key for key in listed if key in share] == listed[7:900]
    assert not size or (keys[0], keys[-1]) == (listed[0], listed[-1])


def test_rows_come_back_by_key_and_then_in_their_order():
    rng = np.random.default_rng(0)
    rows = np.column_stack([np.arange(40_000), rng.integers(300, size=40_000) ** 2 // 900])
    table = SpilledRows(2, key=1)
    for part in np.array_split(rows.astype(float), 97):
        table.add(part)
    rows = rows[np.argsort(rows[:, 1], kind="stable")]
    blocks = list(filter(len, table.blocks()))
    assert len(blocks) > 3 and np.array_equal(np.concatenate(blocks), rows)
    assert all(a[-1, 1] < b[0, 1] for a, b in itertools.pairwise(blocks))
    assert np.array_equal(table.between(3, 40), rows[(rows[:, 1] >= 3) & (rows[:, 1] < 40)])


def test_a_missing_temporary_directory_is_explained(monkeypatch):
    monkeypatch.setattr(spill.tempfile, "tempdir", "absent")
    with pytest.raises(SyscombError, match=r"absent: cannot write a temporary file.*TMPDIR"):
        spill.spilled_map((i, i) for i in range(5000))


@pytest.mark.parametrize("size", [0, 3, 9000])
def test_entries_are_an_ordinary_document(size):
    sizes = {f'é"{i}': i for i in range(size)}
    write_entries("streamed", "test", 1, "sizes", sizes.items())
    write_document("whole", "test", 1, {"sizes": sizes})
    assert Path("streamed").read_bytes() == Path("whole").read_bytes()
    Path("flat").write_text(json.dumps(json.loads(Path("whole").read_text())))
    for name in "streamed", "flat":
        assert list(read_entries(name, "test", 1, "sizes")) == list(sizes.items())


def write_set(size):
    """A data directory and a keyword task, whose lines are in no order."""
    numbers = random.Random(0).sample(range(size), size)
    lines = {
        "text": "u{0} a b c{1}",
        "utt2spk": "u{0} s{1}",
        "segments": "u{0} r{2} {1} {1}.5",
        "feats.scp": "u{0} feats.ark:{0}",
        "rttm": "LEXEME r{2} A {1} 0.2 a lex s <NA>",
        "ecf.xml": '<excerpt audio_filename="r{2}.wav" channel="1" tbeg="{1}" dur="0.7"/>',
    }
    for name, line in lines.items():
        body = "".join(line.format(i, i % 7, i // 7) + "\n" for i in numbers)
        Path(name).write_text(f"<ecf>{body}</ecf>" if name == "ecf.xml" else body)
    Path("keywords.txt").write_text("a\n")


def test_long_files_are_read_as_short_ones_are():
    write_set(3000)
    data = DataDir(".")
    assert list(data.utts) == sorted(f"u{i}" for i in range(3000))
    assert (data.text["u9"], data.speakers["u9"]) == (["a", "b", "c2"], "s2")
    assert (data.segments["u9"], data.durations["u9"]) == (("r1", "1", 2, 2.5), 0.5)
    assert dict(scp_by_key("feats.scp")) == read_scp("feats.scp")
    assert list(read_long_rttm("rttm").items()) == list(read_rttm("rttm").items())
    task, whole = LongTask.read("."), read_task(".")
    assert (task.whole(), task.duration) == (whole, whole.duration)
    assert task.find(("r10.wav", "A")) == (("r10", "1"), whole.sources.index(("r10", "1")))

    with open("text", "a") as stream:
        stream.write("u9 again\n")
    with pytest.raises(InputError, match="text, line 3001: the id 'u9' is already on line"):
        _ = DataDir(".").text
    with open("utt2spk", "ab") as stream:
        stream.write(b"\xff s\n")
    with pytest.raises(InputError, match="utt2spk, line 3001: this is not UTF-8"):
        _ = DataDir(".").speakers


def check_set(size):
    read_set(".", None)


def collect_transcripts(size):
    data = DataDir(".")
    said = spill.mapped_values(lambda words: [TimedWord(w, 0, 0) for w in words], data.text)
    write_result("out", said, data)


def keep_hits(size):
    shortlist, rng = Shortlist(200), np.random.default_rng(0)
    for _ in range(size // 10):
        shortlist.add(np.floor(200 * rng.random((200, 5))))
    assert shortlist.counts().sum() > 19 * size


@pytest.mark.parametrize("job", [check_set, collect_transcripts, keep_hits])
def test_memory_does_not_follow_the_set(job):
    peaks = []
    for size in 100, 1500, 3000:  # the first pays for imports, and the others lie on disk
        write_set(size)
        tracemalloc.start()
        job(size)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # Holding the set takes over 1,000 bytes for each utterance.
    assert (peaks[2] - peaks[1]) / 1500 < 300
