"""Whole recordings: cutting where sources agree, and voting and learning on the pieces."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from syscomb.cli import run_command
from syscomb.core.edit import edit_distance
from syscomb.core.symbols import SymbolTable
from syscomb.kaldi.lang_dir import write_symbols
from syscomb.kaldi.text import read_transcripts, write_transcripts
from syscomb.lattice.files.decode_dir import decode_writer
from syscomb.lattice.long import mbr_decode_long, network_paths, split_network
from syscomb.lattice.mbr import mbr_decode, path_posterior
from syscomb.transcripts.ctm import read_ctm
from syscomb.voting.cuts import PIECE_WORDS, cut_points
from syscomb.voting.voter.spelling import letters, span_distances
from toy_speech import lattice_of


def misheard(rng, truth, rate):
    said = []
    for word, luck in zip(truth, rng.random(len(truth)) / rate):
        said += [word] if luck > 1 else [[], [word, 0], [rng.integers(300)]][min(int(5 * luck), 2)]
    return np.array(said)


def spelt(ids):
    return [f"w{i}" for i in ids]


def command(line):
    run_command(line.split())


def errors(path, truth):
    return edit_distance(read_transcripts(path)["rec"], spelt(truth))


@pytest.mark.parametrize("seed", range(5))
def test_cuts_fall_at_the_same_place_despite_a_drop_and_an_invention(seed):
    rng = np.random.default_rng(seed)
    truth = np.arange(3000)
    invents = np.insert(truth, 2000, rng.integers(5000, 5003, 4000))
    sequences = [truth, np.delete(truth, slice(500, 1500)), invents, truth[:0]]
    cuts = cut_points(sequences)
    assert cuts[-1].tolist() == list(map(len, sequences)) and not cuts[0].any()
    assert np.diff(cuts, axis=0).min() >= 0 and np.diff(cuts, axis=0).max() <= 3 * PIECE_WORDS
    for begin, end in itertools.pairwise(cuts):
        true, *others = (set(s[a:b]) for s, a, b in zip(sequences, begin, end))
        assert all({word for word in other if word < 5000} <= true for other in others)


def test_sequences_with_nothing_in_common_are_still_cut():
    cuts = cut_points([np.arange(1000), np.arange(2000, 2500)])
    assert np.diff(cuts, axis=0).min() >= 0 and np.diff(cuts, axis=0).max() <= 3 * PIECE_WORDS


def test_decoding_in_parts_and_cutting_keep_the_posteriors():
    rng = np.random.default_rng(0)
    rows = [(q, q + 1, 3 * q + k + 1, rng.random(), 0, [1]) for q in range(300) for k in range(3)]
    lat = lattice_of(rows, 300)
    paths = path_posterior(lat, lat.costs())

    def spoken(*networks):
        return [dict(slot) for each in networks for slot in each.slots() if slot[0][0]]

    wanted, parts = spoken(mbr_decode(paths)), mbr_decode_long(paths, 100)
    pieces = split_network(parts, np.array([0, 77, 400, parts.num_slots]))
    again = spoken(*(mbr_decode(network_paths(piece)) for piece in pieces))
    assert len(wanted) == len(again) == 300
    assert all(a == pytest.approx(b) == c for a, b, c in zip(spoken(parts), wanted, again))


@pytest.mark.parametrize("vote", ["rover", "cnc", "union"])
def test_a_trusted_system_that_drops_and_another_that_invents_derail_nothing(write, vote):
    rng = np.random.default_rng(0)
    truth = rng.integers(300, size=16_000)
    best, second, third = (misheard(rng, truth, rate) for rate in (0.02, 0.1, 0.1))
    write_transcripts("a", {"rec": spelt(np.delete(best, slice(3000, 7000)))})
    write_transcripts("b", {"rec": spelt(np.insert(second, 9000, [7, 8, 9] * 1000))})
    write("c", "".join(f"rec 1 {i / 4} 0.25 {word}\n" for i, word in enumerate(spelt(third))))
    write("data/utt2spk", "rec s\n")
    if vote == "rover":
        command("rover --weights 3,1,1 --out out/text a b c")
    else:
        command(f"combine --method {vote} --weights 3,1,1 --out out data a b c")
    assert errors("out/text", truth) < 0.02 * 12_000 + 0.12 * 4000 + 100


def test_a_loop_does_not_silence_a_better_system(write):
    words = spelt(range(600))
    write_transcripts("a", {"rec": words})
    write_transcripts("b", {"rec": words[:300] + ["thank", "you"] * 400 + words[300:]})
    command("rover --weights 2,1 --out out a b")
    assert read_transcripts("out") == {"rec": words}


def test_one_recording_trains_a_voter_that_takes_a_word_only_one_system_knows(write):
    """The decode is far better, but lacks the words from 300 up, and guesses."""
    rng, truths = np.random.default_rng(1), {}
    write_symbols("words.txt", SymbolTable.of(spelt(range(300))))
    for name, low in (("tune", 300), ("test", 400)):
        truth = rng.integers(300, size=2000)
        truths[name] = truth = np.where(rng.random(2000) < 0.04, low + truth % 100, truth)
        write_transcripts(f"{name}/text", {"rec": spelt(truth)})
        write_transcripts(f"{name}.txt", {"rec": spelt(misheard(rng, truth, 0.5))})
        heard = np.where(
            (truth < 300) & (rng.random(2000) > 0.03), truth, rng.integers(300, size=2000)
        )
        rows = [(q, q + 1, word + 1, 0, 0, [1] * 25) for q, word in enumerate(heard)]
        with decode_writer(f"decode_{name}", (1, 1)) as write_lattice:
            write_lattice(lattice_of(rows, 2000, "rec"))
    sources = "kaldi=decode_{set} outside={set}.txt"
    command(f"combine-scales --work-dir model tune {sources}")
    command(f"combine-train --work-dir model --out model tune {sources}")
    command(f"combine --model model --out out test {sources}")
    unknown = set(spelt(truths["test"][truths["test"] >= 300]))
    offered, won = (
        set(read_transcripts(path)["rec"]) & unknown for path in ("test.txt", "out/text")
    )
    assert len(won) > 0.6 * len(offered) > 15  # some lie beside the other's word, not in its slot
    words = read_ctm("out/ctm")["rec", "1"]
    assert words[-1].end == pytest.approx(500, abs=1)
    assert Path("model/held_out.rec").exists() and errors("out/text", truths["test"]) < 110


def test_span_distances_ignore_where_words_end():
    words = ["", "a", "part", "apart", "art"]
    rng = np.random.default_rng(0)
    pivot, said = rng.integers(5, size=9), rng.integers(5, size=(9, 3))
    rows = np.array([(q - 2, q, q + 2, word) for q in range(2, 8) for word in range(5)])
    found = span_distances(letters(words, marks=False), rows, pivot, said)
    for (begin, slot, end, word), distances in zip(rows, found):
        own = "".join(words[word if q == slot else pivot[q]] for q in range(begin, end))
        others = ("".join(words[w] for w in column) for column in said[begin:end].T)
        assert distances.tolist() == [edit_distance(own, other) for other in others]
