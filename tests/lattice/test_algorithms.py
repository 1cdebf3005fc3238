"""Lattice algorithms, against every path of tiny lattices and against Kaldi."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from syscomb.core.edit import edit_distance
from syscomb.core.errors import InputError, LimitError
from syscomb.kaldi.lang_dir import read_symbols
from syscomb.kaldi.text import read_transcripts
from syscomb.lattice import oracle
from syscomb.lattice.alignment.context import expand_context
from syscomb.lattice.files.lattices import lattice_writer, read_lattices
from syscomb.lattice.graph import empty_lattice
from syscomb.lattice.oracle import oracle_path
from syscomb.lattice.posteriors import arc_posteriors, forward_backward, prune
from syscomb.lattice.search import best_path, best_words
from syscomb.lattice.union import union
from toy_speech import all_paths, lattice_of, nbest, path_costs, random_word_graph


@pytest.fixture(params=range(12))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def lat(rng):
    return random_word_graph(rng, 3)


def test_nbest_lists_each_word_sequence_once_at_its_least_cost(lat):
    costs, cheapest = lat.costs(0.5), {}
    for path in all_paths(lat):
        words = tuple(lat.words_on(path))
        cheapest[words] = min(cheapest.get(words, np.inf), costs[path].sum())
    found = [(tuple(lat.words_on(path)), costs[path].sum()) for path in nbest(lat, costs, 10_000)]
    assert dict(found) == cheapest
    assert [cost for _, cost in found] == sorted(cheapest.values())
    assert len(nbest(lat, costs, 2)) == 2
    assert costs[best_path(lat, costs)].sum() == found[0][1]


def test_posteriors_sum_the_paths(lat):
    costs, paths = lat.costs(0.5), list(all_paths(lat))
    scores = np.array([-costs[path].sum() for path in paths])
    expected = np.zeros(lat.num_arcs)
    for path, score in zip(paths, scores):
        expected[path] += np.exp(score - logsumexp(scores))
    assert arc_posteriors(lat, costs) == pytest.approx(expected)
    assert forward_backward(lat, costs)[0][-1] == pytest.approx(logsumexp(scores))


def test_pruning_keeps_the_arcs_of_paths_within_the_beam(lat):
    costs = lat.costs()
    best = costs[best_path(lat, costs)].sum()
    near = {arc for path in all_paths(lat) if costs[path].sum() <= best + 1.5 for arc in path}
    assert prune(lat, costs, 1.5).num_arcs == len(near)
    small = prune(lat, costs, max_arcs=6)
    assert small.num_arcs <= 6
    assert small.costs()[best_path(small, small.costs())].sum() == best


def test_the_oracle_is_the_cheapest_path_with_the_fewest_errors(lat, rng):
    ref, costs = rng.choice([-1, 1, 2, 3], rng.integers(6)).tolist(), lat.costs()

    def rank(path):
        return edit_distance(ref, lat.words_on(path)), costs[path].sum()

    path, errors = oracle_path(lat, ref, costs)
    assert path.tolist() in all_paths(lat)
    assert (errors, costs[path].sum()) == rank(path) == min(map(rank, all_paths(lat)))


def test_the_oracle_of_a_long_recording_keeps_to_a_band(monkeypatch):
    monkeypatch.setattr(oracle, "MAX_CELLS", 100)
    rows = [(s, s + 1, word, 0, 0, [1]) for s in range(200) for word in (s + 1, 999)]
    ref = [word for word in range(1, 201) if word % 50]
    assert oracle_path(lattice_of(rows, 200), ref)[1] == 4


def test_a_union_has_the_paths_of_each(lat, rng):
    other = random_word_graph(rng, 3, 4)
    both = union([lat, empty_lattice("utt"), other], [0.0, 9.0, 2.0])
    shifted = [(units, graph + 2, acoustic) for units, graph, acoustic in path_costs(other)]
    assert path_costs(both) == sorted(path_costs(lat) + shifted)


def test_context_expansion_keeps_the_paths_and_knows_each_neighbour(lat, rng):
    first, last = (rng.integers(1, 4, (2, lat.num_arcs)) * (lat.word > 0)).astype(np.int32)
    context = expand_context(lat, first, last, 10_000)
    paths = list(all_paths(context.lattice))
    assert sorted(context.origin[path].tolist() for path in paths) == sorted(all_paths(lat))
    for path in paths:
        spoken = [arc for arc in path if first[context.origin[arc]]]
        old = context.origin[spoken]
        assert context.left[spoken].tolist() == [0, *last[old]][:-1]
        assert context.right[spoken].tolist() == [*first[old], 0][1:]
    with pytest.raises(LimitError):
        expand_context(lat, first, last, lat.num_arcs - 1)


def test_an_empty_lattice_has_no_path():
    empty, costs = empty_lattice("utt"), np.zeros(0)
    assert best_words(empty, 1.0) == nbest(empty, costs, 3) == []
    assert oracle_path(empty, [1, 2])[1] == 2
    assert prune(empty, costs, 1.0).is_empty


def test_costs_that_are_not_finite_are_refused():
    lat = lattice_of([(0, 1, 1, 0, 0, [1])], 1)
    with pytest.raises(InputError, match="not finite"):
        best_path(lat, np.array([np.nan]))


@pytest.fixture(scope="module", params=["tri3", "chain"])
def real(request, mboshi, tmp_path_factory):
    archive = f"ark:{mboshi}/exp/{request.param}/decode_test/lat.1.gz"
    lats = list(itertools.islice(read_lattices(archive), 60))
    path = tmp_path_factory.mktemp("real") / "lat.ark"
    with lattice_writer(f"ark:{path}") as write:
        for lat in lats:
            write(lat)
    return lats, f"ark:{path}"


def table(output):
    return {utt: list(map(int, ids)) for utt, *ids in map(str.split, output.decode().splitlines())}


def test_best_paths_and_nbest_costs_are_kaldis(real, kaldi, tmp_path):
    lats, archive = real
    peer = table(kaldi(f"lattice-best-path --acoustic-scale=0.0731 {archive} ark,t:-"))
    ours = {lat.utt: best_words(lat, 0.0731) for lat in lats}
    assert sum(ours[utt] != peer[utt] for utt in ours) <= 2  # homophones can tie

    kaldi(f"lattice-to-nbest --acoustic-scale=0.1 --n=5 {archive} ark:{tmp_path}/n.ark")
    peer_costs = [x.costs(0.1).sum() for x in read_lattices(f"ark:{tmp_path}/n.ark")]
    costs = [lat.costs(0.1)[path].sum() for lat in lats for path in nbest(lat, lat.costs(0.1), 5)]
    assert costs == pytest.approx(peer_costs, abs=0.01)


def test_pruning_and_union_are_kaldis(real, kaldi, tmp_path):
    lats, archive = real
    kaldi(f"lattice-prune --acoustic-scale=0.1 --beam=3 {archive} ark:{tmp_path}/p.ark")
    pruned = list(read_lattices(f"ark:{tmp_path}/p.ark"))
    assert [prune(x, x.costs(0.1), 3).num_arcs for x in lats] == [x.num_arcs for x in pruned]

    kaldi(f"lattice-union {archive} ark:{tmp_path}/p.ark ark:{tmp_path}/u.ark")
    for lat, small, peer in zip(lats, pruned, read_lattices(f"ark:{tmp_path}/u.ark")):
        ours, theirs = (
            [x.costs()[path].sum() for path in nbest(x, x.costs(), 5)]
            for x in (union([lat, small]), peer)
        )
        assert ours == pytest.approx(theirs, abs=0.05)


def test_posteriors_are_kaldis(real, kaldi):
    lats, archive = real
    lines = kaldi(f"lattice-to-post --acoustic-scale=0.1 {archive} ark,t:-").decode().splitlines()
    for lat, line in zip(lats, lines, strict=True):
        pairs = np.array(line.replace("[", "").replace("]", "").split()[1:], float).reshape(-1, 2)
        ours = np.zeros(lat.tids.max() + 1)
        for arc, posterior in enumerate(arc_posteriors(lat, lat.costs(0.1))):
            np.add.at(ours, lat.tids[lat.tid_begin[arc] : lat.tid_end[arc]], posterior)
        peer = np.bincount(pairs[:, 0].astype(int), pairs[:, 1], len(ours))
        assert ours == pytest.approx(peer, abs=0.02)


def test_oracle_errors_are_kaldis(real, kaldi, mboshi, tmp_path):
    lats, archive = real
    ids = read_symbols(mboshi / "data/lang_bg/words.txt").ids
    text = read_transcripts(mboshi / "data/test/text")
    refs = {lat.utt: [ids.get(word, len(ids) + 1) for word in text[lat.utt]] for lat in lats}
    lines = (" ".join(map(str, [utt, *ref])) + "\n" for utt, ref in refs.items())
    (tmp_path / "ref").write_text("".join(lines))
    peer = table(kaldi(f"lattice-oracle {archive} ark:{tmp_path}/ref ark:/dev/null ark,t:-"))
    assert {lat.utt: [oracle_path(lat, refs[lat.utt])[1]] for lat in lats} == peer
