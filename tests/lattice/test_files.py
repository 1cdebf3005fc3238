"""Lattice tables and decode directories."""

import gzip
from dataclasses import replace

import numpy as np
import pytest

from recipe_runs import DEMO
from syscomb.cli import main
from syscomb.core.errors import InputError, LimitError
from syscomb.io.notes import note_writer, read_notes
from syscomb.lattice.files import lattices
from syscomb.lattice.files.decode_dir import DecodeDir, decode_writer
from syscomb.lattice.files.lattices import lattice_writer, read_lattices, read_series
from syscomb.lattice.graph import empty_lattice
from syscomb.lattice.mbr import kaldi_costs, mbr_decode, mbr_words_of_each, path_posterior
from syscomb.lattice.search import best_words, best_words_of_each
from toy_speech import path_costs, random_word_graph

ARCHIVE = DEMO / "exp/sat/decode_test/lat.1.gz"


@pytest.fixture
def lats():
    rng = np.random.default_rng(0)
    made = [replace(random_word_graph(rng, 3), utt=f"utt{i}") for i in range(6)]
    return [*made, empty_lattice("void")]


def contents(lats):
    return [(lat.utt, path_costs(lat)) for lat in lats]


def save(lats, wspecifier):
    with lattice_writer(wspecifier) as write:
        for lat in lats:
            write(lat)


@pytest.mark.parametrize(
    ("wspecifier", "rspecifier"),
    [
        ("ark:a", "ark:a"),
        ("ark,t:a", "ark,s,cs:a"),
        ("ark:a.gz", "ark:a.gz"),
        ("ark,t:| gzip -c > a.gz", "ark:gunzip -c a.gz |"),
        ("ark,scp:a b.ark,a.scp", "scp:a.scp"),
        ("ark,t,scp:a.ark,a.scp", "scp:a.scp"),
    ],
)
def test_what_is_written_reads_back(lats, tmp_path, monkeypatch, wspecifier, rspecifier):
    monkeypatch.chdir(tmp_path)
    save(lats, wspecifier)
    assert contents(read_lattices(rspecifier)) == contents(lats)


@pytest.mark.parametrize("form", ["ark", "ark,t"])
def test_kaldi_reads_our_copy_as_it_reads_the_original(kaldi, tmp_path, form):
    assert main(["lattice-copy", f"ark:{ARCHIVE}", f"{form}:{tmp_path}/copy"]) == 0
    original = kaldi(f"lattice-copy 'ark:gunzip -c {ARCHIVE} |' ark,t:-")
    assert kaldi(f"lattice-copy ark:{tmp_path}/copy ark,t:-") == original


@pytest.mark.parametrize("form", ["ark", "ark,t"])
@pytest.mark.parametrize("compact", ["true", "false"])
def test_we_read_every_form_that_kaldi_writes(lats, kaldi, tmp_path, form, compact):
    save(lats, f"ark:{tmp_path}/ours")
    kaldi(f"lattice-copy --write-compact={compact} ark:ours {form}:theirs", cwd=tmp_path)

    def spoken(lat):
        return sorted(
            ([w for w, _ in units if w], sum(len(tids) for _, tids in units), *costs)
            for units, *costs in path_costs(lat)
        )

    assert list(map(spoken, read_lattices(f"ark:{tmp_path}/theirs"))) == list(map(spoken, lats))


def test_the_best_path_command_prints_what_kaldi_prints(kaldi, capfd):
    assert main(["lattice-best-path", "--acoustic-scale=0.07", f"ark:{ARCHIVE}", "ark,t:-"]) == 0
    peer = kaldi(f"lattice-best-path --acoustic-scale=0.07 'ark:gunzip -c {ARCHIVE} |' ark,t:-")
    assert capfd.readouterr().out.split() == peer.decode().split()


def test_lattices_in_series_decode_as_they_do_alone(lats, tmp_path):
    save(lats, f"ark:{tmp_path}/binary")
    (tmp_path / "mixed").write_bytes(
        (tmp_path / "binary").read_bytes()
        + b"typed\n7 3 5 1,2,4\n3\n\n"
        + gzip.decompress(ARCHIVE.read_bytes()) * 4
    )
    together, alone, sizes = [], [], set()
    for series in read_series(f"ark:{tmp_path}/mixed"):
        mbr = mbr_words_of_each(series, kaldi_costs(series.arcs, 0.05, 1.0, 0.5))
        together += zip(series.utts, best_words_of_each(series, 0.05, 1.0), *mbr, strict=True)
        sizes.add(len(series.utts))
    for lat in read_lattices(f"ark:{tmp_path}/mixed"):
        network = mbr_decode(path_posterior(lat, kaldi_costs(lat, 0.05, 1.0, 0.5)))
        alone.append((lat.utt, best_words(lat, 0.05), network.pivot[1::2].tolist(), network.risk))
    assert together == alone
    assert min(sizes) == 1 and max(sizes) > 10


def test_damage_is_refused_or_passed_alike_in_series_and_alone(lats, tmp_path):
    def outcome(read):
        try:
            return read(f"ark:{tmp_path}/damaged")
        except InputError as error:
            return str(error)

    def in_series(name):
        return [w for series in read_series(name) for w in best_words_of_each(series, 1.0, 1.0)]

    def alone(name):
        return [best_words(lat, 1.0) for lat in read_lattices(name)]

    save(lats[:3], f"ark:{tmp_path}/whole")
    whole, refused = (tmp_path / "whole").read_bytes(), 0
    for place in range(whole.index(b"utt1"), whole.index(b"utt2")):
        (tmp_path / "damaged").write_bytes(whole[:place] + b"\x7f" + whole[place + 1 :])
        assert outcome(in_series) == outcome(alone)
        refused += isinstance(outcome(alone), str)
    assert refused > 50


def test_typed_text_may_have_any_order_and_line_ending(tmp_path):
    (tmp_path / "a").write_bytes(
        b"\xef\xbb\xbfutt\r\n7 3 5 1,2,4_4\r\n9 0.5,0,6\r\n3\t9\t6\r\n" + b"3 2 1\r\n4\r\n"
    )
    (lat,) = read_lattices(f"ark:{tmp_path}/a")
    assert path_costs(lat) == [(((5, (4, 4)), (6, ()), (0, (6,))), 1.5, 2.0)]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("0 1 1\n1 0 1\n1\n\n", "cycle"),
        ("0 1 1 nan,0,\n1\n\n", "line 1 of the lattice"),
        ("0 1 -4\n1\n\n", "line 1 of the lattice"),
        ("0 1 hello\n1\n\n", "integer ids"),
        ("0 1 1 0,0,3\n1 2 4 0,0,3_", "cut off"),
    ],
)
def test_bad_text_is_refused(tmp_path, body, message):
    (tmp_path / "a").write_text("utt7\n" + body)
    with pytest.raises(InputError, match=f"utterance utt7.*{message}"):
        list(read_lattices(f"ark:{tmp_path}/a"))


@pytest.mark.parametrize("packed", [False, True])
def test_a_cut_off_archive_is_named_and_leaves_no_output(tmp_path, capsys, packed):
    whole = ARCHIVE.read_bytes() if packed else gzip.decompress(ARCHIVE.read_bytes())
    (tmp_path / "cut").write_bytes(whole[: len(whole) // 2])
    assert main(["lattice-copy", f"ark:{tmp_path}/cut", f"ark:{tmp_path}/out"]) == 1
    message = capsys.readouterr().err
    assert f"{tmp_path}/cut" in message and "cut off" in message
    assert [path.name for path in tmp_path.iterdir()] == ["cut"]


def test_a_lattice_past_the_size_limit_is_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(lattices, "MAX_LATTICE_BYTES", 1000)
    (tmp_path / "a").write_text("utt\n" + "0 1 1\n" * 1000 + "1\n\n")
    with pytest.raises(LimitError, match="larger than"):
        list(read_lattices(f"ark:{tmp_path}/a"))


def write_decode(path, lats, num_jobs):
    for job in range(1, num_jobs + 1):
        with decode_writer(path, (job, num_jobs)) as write:
            for lat in lats[job - 1 :: num_jobs]:
                write(lat)


@pytest.mark.parametrize("ours", [True, False])
def test_a_decode_directory_is_read_by_key(lats, tmp_path, ours):
    write_decode(tmp_path, lats, 3)
    if not ours:
        (tmp_path / "offsets.2.json").unlink()
    decode = DecodeDir(tmp_path)
    assert decode.utts == sorted(lat.utt for lat in lats)
    found = decode.read(["utt4", "absent", "utt0", "utt3"])
    assert contents(found) == contents([lats[4], empty_lattice("absent"), lats[0], lats[3]])


def test_archives_of_a_larger_run_are_removed_or_ignored(lats, tmp_path):
    write_decode(tmp_path, lats, 9)
    write_decode(tmp_path, lats, 2)
    assert sorted(path.name for path in tmp_path.glob("lat.*")) == ["lat.1.gz", "lat.2.gz"]
    save(lats, f"ark:{tmp_path}/lat.3.gz")
    assert len(list(DecodeDir(tmp_path))) == len(lats)
    (tmp_path / "num_jobs").unlink()
    with pytest.raises(InputError, match="already has a lattice"):
        list(DecodeDir(tmp_path).utts)
    (tmp_path / "lat.2.gz").unlink()
    with pytest.raises(InputError, match=r"lat\.2\.gz: missing"):
        list(DecodeDir(tmp_path))


def test_offsets_do_not_hide_a_repeated_or_a_new_lattice(lats, tmp_path):
    for job in (1, 2):
        with decode_writer(tmp_path, (job, 2)) as write:
            write(lats[0])
    with pytest.raises(InputError, match="utt0 already has a lattice"):
        list(DecodeDir(tmp_path).utts)
    write_decode(tmp_path, lats[:1], 2)
    save(lats[1:2], f"ark:{tmp_path}/lat.2.gz")  # in place of an empty share
    assert DecodeDir(tmp_path).utts == ["utt0", "utt1"]


def test_a_copy_gets_the_frame_rate_of_its_own_source(tmp_path, monkeypatch):
    for name in ("slow/decode/log", "fast/decode"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "slow/frame_shift").write_text("0.03\n")
    (tmp_path / "slow/decode/log/frame_shift").write_text("9\n")
    monkeypatch.chdir(tmp_path / "slow/decode/log")
    for source, shift in (("..", 0.03), (tmp_path / "fast/decode", 0.01)):
        DecodeDir(source).copy_tables(tmp_path / "out")
        assert DecodeDir(tmp_path / "out").frame_shift == shift


def test_notes_of_all_jobs_are_gathered(tmp_path):
    for num_jobs in (3, 2):
        for job in range(1, num_jobs + 1):
            with note_writer(tmp_path, (job, num_jobs)) as note:
                note(f"utt{job}", "pruned", "too deep")
    assert [note.utt for note in read_notes(tmp_path)] == ["utt1", "utt2"]
