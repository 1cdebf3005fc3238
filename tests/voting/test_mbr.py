"""MBR decoding, against path enumeration and against Kaldi."""

import itertools

import numpy as np
import pytest

from syscomb.cli import main
from syscomb.core.edit import edit_distance
from syscomb.core.errors import LimitError
from syscomb.lattice import mbr
from syscomb.lattice.graph import empty_lattice
from syscomb.lattice.mbr import align_to, mbr_decode, mixture, path_posterior
from syscomb.lattice.union import union
from toy_speech import all_paths, lattice_of, random_word_graph

NAMES = ["<eps>", *"abcdefghij"]


def posterior(lat, **options):
    return path_posterior(lat, lat.costs(), **options)


def sausage(slots, frames=10):
    """A lattice from {word: probability} for each step."""
    rows = [
        (i, i + 1, word, -np.log(p), 0, [1] * frames)
        for i, slot in enumerate(slots)
        for word, p in slot.items()
    ]
    return lattice_of(rows, len(slots))


def distribution(lat):
    paths = list(all_paths(lat))
    weights = np.exp([-lat.costs()[path].sum() for path in paths])
    return [lat.words_on(path) for path in paths], weights / weights.sum()


@pytest.mark.parametrize("seed", range(30))
def test_the_risk_bounds_the_expected_edit_distance(seed):
    lat = random_word_graph(np.random.default_rng(seed), 3)
    paths, (sentences, weights) = posterior(lat), distribution(lat)
    assert paths.best_probability == pytest.approx(weights.max())
    network = mbr_decode(paths)
    exact = weights @ [edit_distance(words, network.pivot[1::2]) for words in sentences]
    assert exact - 1e-9 <= network.risk <= align_to(paths, paths.best_words).risk + 1e-4
    assert np.bincount(network.slot, network.posterior) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(10))
def test_the_risk_is_exact_when_paths_share_no_state(seed):
    rng = np.random.default_rng(seed)
    sentences = [rng.integers(1, 4, rng.integers(1, 6)).tolist() for _ in range(5)]
    weights = rng.dirichlet(np.ones(5))
    parts = [posterior(sausage([{word: 1} for word in words])) for words in sentences]
    network = align_to(mixture(parts, 7 * weights), [1, 2, 3])
    exact = weights @ [edit_distance(words, [1, 2, 3]) for words in sentences]
    assert network.risk == pytest.approx(exact, abs=1e-4)


def test_the_answer_may_be_on_no_path():
    sentences, weights = ([1, 2, 6], [1, 5, 3], [4, 2, 3]), (0.4, 0.3, 0.3)
    parts = [posterior(sausage([{word: 1} for word in words])) for words in sentences]
    network = mbr_decode(mixture(parts, weights))
    assert network.pivot.tolist() == [0, 1, 0, 2, 0, 3, 0]
    assert network.slots()[5] == [(3, pytest.approx(0.6)), (6, pytest.approx(0.4))]


def test_a_mixture_is_a_union_of_normalised_lattices():
    lats = [sausage([{1: 6, 2: 4}, {3: 1, 0: 2}]), sausage([{2: 0.1}, {3: 0.3, 4: 0.1}, {5: 1}])]
    joined = union(lats, -np.log([0.25 / 30, 0.75 / 0.04]))
    mixed = mixture([*map(posterior, lats), posterior(empty_lattice("u"))], [1, 3, 5])
    for ours, theirs in zip(*(align_to(p, [2, 3, 5]).slots() for p in (mixed, posterior(joined)))):
        assert dict(ours) == pytest.approx(dict(theirs), abs=1e-5)


def test_huge_costs_and_very_many_paths_stay_finite():
    lat = sausage([{1: 0.4, 2: 0.3, 3: 0.3}] * 900, frames=1)
    network = mbr_decode(path_posterior(lat, lat.costs() + 5000))
    assert network.pivot[1::2].tolist() == [1] * 900
    assert network.risk <= 0.6 * 900 + 1e-3


def test_the_band_changes_nothing_on_a_long_utterance(monkeypatch):
    rng = np.random.default_rng(0)
    slots = [dict(zip(rng.permutation(30)[:3], rng.dirichlet([3, 1, 1]))) for _ in range(400)]
    shorter = [slot for i, slot in enumerate(slots) if not 100 <= i < 130]
    paths = mixture([posterior(sausage(slots)), posterior(sausage(shorter))], [2, 1])
    banded = mbr_decode(paths)
    monkeypatch.setattr(mbr, "BAND", 10_000)
    whole = mbr_decode(paths)
    assert banded.pivot.tolist() == whole.pivot.tolist()
    assert banded.risk == pytest.approx(whole.risk)


def test_a_lattice_far_shorter_than_the_pivot_leaves_every_other_slot_empty():
    network = align_to(posterior(sausage([{1: 1}, {0: 1}])), [1] + [2] * 300)
    assert network.risk == pytest.approx(300)
    assert np.bincount(network.slot, network.posterior) == pytest.approx(1)


def test_an_empty_lattice_has_no_words():
    network = mbr_decode(posterior(empty_lattice("u")))
    assert (network.slots(), network.timed_words(NAMES)) == ([[(0, 1.0)]], [])


def test_times_follow_the_frame_shift():
    lat = sausage([{0: 1}, {1: 0.8, 2: 0.2}, {3: 1}])
    words = mbr_decode(posterior(lat, frame_shift=0.03)).timed_words(NAMES)
    assert [word.word for word in words] == ["a", "c"]
    assert np.array([word[1:] for word in words]) == pytest.approx(
        np.array([[0.3, 0.3, 0.8], [0.6, 0.3, 1]])
    )


@pytest.mark.parametrize("seed", range(30))
def test_words_never_overlap(seed):
    lat = random_word_graph(np.random.default_rng(seed), 4, 12)
    words = mbr_decode(posterior(lat)).timed_words(NAMES)
    assert all(word.start >= 0 and word.duration >= 0 and word.end <= 11.001 for word in words)
    assert all(a.end <= b.start + 1e-9 for a, b in itertools.pairwise(words))


def test_too_many_arcs_are_refused():
    paths = posterior(sausage([{1: 1}]))
    with pytest.raises(LimitError, match="Prune"):
        align_to(paths._replace(src=np.zeros(mbr.MAX_ARCS + 1, np.int32)), [1])


def test_the_command_matches_kaldi(mboshi, kaldi, tmp_path):
    source = f"ark:gunzip -c {mboshi}/exp/plp3/decode_test/lat.1.gz |"
    scales = ["--acoustic-scale=0.05", "--lm-scale=0.9"]
    tables = ("words", "risk", "slots", "times")
    outputs = " ".join(f"ark,t:kaldi.{name}" for name in tables)
    kaldi(f"lattice-mbr-decode {' '.join(scales)} '{source}' {outputs}", cwd=tmp_path)
    for mode in ("t", "b"):
        ours = [f"ark,{mode}:{tmp_path}/{mode}.{name}" for name in tables]
        assert main(["lattice-mbr-decode", *scales, source, *ours]) == 0
    kaldi("copy-int-vector ark:b.words ark,t:- | cmp - t.words", cwd=tmp_path)
    kaldi("copy-post ark:b.slots ark,t:read.slots", cwd=tmp_path)

    def table(name):
        rows = (line.split() for line in (tmp_path / name).read_text().splitlines())
        return {row[0]: [float(x) for x in row[1:] if x not in "[];"] for row in rows}

    words, wanted = table("t.words"), table("kaldi.words")
    assert list(words) == list(wanted)
    # Rounding settles ties between alignments, so another maths library may change a few.
    same = [utt for utt in wanted if words[utt] == wanted[utt]]
    assert len(same) > 0.98 * len(wanted) > 100
    for name, length, tolerance in (("risk", 1, 0.01), ("slots", 2, 0.01), ("times", 6, 1)):
        mine, theirs = table(f"t.{name}"), table(f"kaldi.{name}")
        close = [np.allclose(mine[u][:length], theirs[u][:length], atol=tolerance) for u in same]
        assert np.mean(close) > 0.95, name
    text = table("t.slots")
    assert all(np.allclose(row, text[utt]) for utt, row in table("read.slots").items())


def test_the_command_refuses_an_archive_with_no_lattices(tmp_path, capsys):
    (tmp_path / "none").touch()
    assert main(["lattice-mbr-decode", f"ark:{tmp_path}/none", f"ark,t:{tmp_path}/out"]) == 1
    assert "no lattices" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
