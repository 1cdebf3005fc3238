"""Forced alignment of word sequences, against Kaldi's aligner."""

import numpy as np
import pytest

from recipe_runs import DEMO
from syscomb.acoustic.forced import aligner as forced
from syscomb.acoustic.forced.aligner import ForcedAligner
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.arrays import ranges
from syscomb.core.errors import LimitError
from syscomb.io.matrices import write_matrix
from syscomb.io.tables import table_writer
from syscomb.kaldi.lang import base_phone
from syscomb.kaldi.text import read_transcripts
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.files.lattices import lattice_writer
from syscomb.lattice.search import nbest_arcs


def rivals(decode, words, utt, count):
    [lat] = DecodeDir(decode).read([utt])
    arcs, starts = nbest_arcs(lat, lat.costs(0.1), count)
    return [[words.names[w] for w in lat.words_on(path)] for path in np.split(arcs, starts[1:-1])]


def tids_of(found, i):
    lat, path = found.lattice, found.paths[i]
    return lat.tids[ranges(lat.tid_begin[path], lat.tid_end[path])].tolist()


@pytest.fixture
def sat(monkeypatch):
    """An aligner, and one utterance of the demo with its likelihoods and its transcript."""
    monkeypatch.chdir(DEMO)
    spec = SystemSpec("sat", "exp/sat", "data/test", "data/lang_bg", "exp/sat/decode_test")
    system = AcousticSystem(spec)
    utt, words = next(iter(read_transcripts("data/test/text").items()))
    return ForcedAligner(system), utt, next(system.stream([utt]))[1], words


@pytest.mark.parametrize(("name", "feats"), [("tri3", "test"), ("chain", "test_hires")])
def test_alignments_are_kaldis(mboshi, kaldi, monkeypatch, tmp_path, name, feats):
    monkeypatch.chdir(mboshi)
    model, lang = f"exp/{name}", "data/lang_bg"
    system = AcousticSystem(SystemSpec(name, model, f"data/{feats}", lang, f"{model}/decode_test"))
    aligner, ours, lines = ForcedAligner(system), {}, []
    utts = list(read_transcripts("data/test/text"))[:3]
    with (
        table_writer(f"ark:{tmp_path}/likes") as likes,
        lattice_writer(f"ark:{tmp_path}/lats") as write,
    ):
        for utt, loglikes in system.stream(utts):
            sequences = rivals(system.spec.decode, aligner.words, utt, 5)
            sequences += [sequences[0][1:], sequences[0][::-1]]  # these fit badly
            found = aligner.align(utt, loglikes, sequences)
            write(found.lattice)
            for i, words in enumerate(sequences):
                ids = [aligner.words.ids[word] for word in words]
                assert found.lattice.words_on(found.paths[i]) == ids
                write_matrix(likes, f"{utt}-{i}", loglikes)
                lines.append(" ".join(map(str, [f"{utt}-{i}", *ids])) + "\n")
                ours[f"{utt}-{i}"] = tids_of(found, i), found.graph[i], found.acoustic[i]
    (tmp_path / "text").write_text("".join(lines))
    transitions = system.transitions
    acwt, loops = transitions.usual_acwt, transitions.self_loop_scale
    printed = kaldi(
        f"compile-train-graphs {model}/tree {model}/final.mdl {lang}/L.fst ark:{tmp_path}/text "
        f"ark:- | align-compiled-mapped --acoustic-scale={acwt} --self-loop-scale={loops} "
        f"--transition-scale=1 --beam=10000 {model}/final.mdl ark:- ark:{tmp_path}/likes "
        f"ark,t:- ark,t:{tmp_path}/scores"
    )
    theirs = {k: list(map(int, t)) for k, *t in map(str.split, printed.decode().splitlines())}
    scores = dict(map(str.split, (tmp_path / "scores").read_text().splitlines()))
    assert theirs == {key: tids for key, (tids, _, _) in ours.items()}
    for key, (_, graph, acoustic) in ours.items():
        assert graph + 0.1 * acoustic == pytest.approx(-float(scores[key]), rel=2e-4, abs=0.02)

    # Kaldi reads the lattices, and finds their words aligned already. Homophones tie.
    ctm = "lattice-1best --acoustic-scale=0.1 ark:- ark:- | nbest-to-ctm ark:- - | cut -d' ' -f1-4"
    boundaries = f"lattice-align-words {lang}/phones/word_boundary.int {model}/final.mdl"
    realigned = kaldi(f"{boundaries} ark:{tmp_path}/lats ark:- | {ctm}")
    assert realigned and kaldi(f"cat {tmp_path}/lats | {ctm}") == realigned


def test_a_sequence_gets_the_same_alignment_alone_and_among_others(sat, monkeypatch):
    aligner, utt, loglikes, words = sat
    sequences = [*rivals("exp/sat/decode_test", aligner.words, utt, 8), words, words[:1], [], words]
    alone = [aligner.align(utt, loglikes, [each]) for each in sequences]
    together = aligner.align(utt, loglikes, sequences)
    monkeypatch.setattr(forced, "MAX_CELLS", 70 * len(loglikes))
    for found in together, aligner.align(utt, loglikes, sequences):
        for i, own in enumerate(alone):
            assert tids_of(found, i) == tids_of(own, 0) and found.spans(i) == own.spans(0)
            assert found.acoustic[i] == pytest.approx(own.acoustic[0])
            assert found.graph[i] == pytest.approx(own.graph[0])
    assert together.lattice.num_arcs < sum(found.lattice.num_arcs for found in alone)
    with pytest.raises(LimitError, match="Cut the utterance"):
        aligner.align(utt, loglikes, [(words * 9)[:25]])


def test_words_that_the_lexicon_lacks(sat):
    aligner, utt, loglikes, words = sat
    longest = max(words, key=len)
    new = [word + word[-1] if word == longest else word for word in words]
    size = aligner.words.size
    found = aligner.align(utt, loglikes, [words, [word.swapcase() for word in words], new])
    assert tids_of(found, 1) == tids_of(found, 0)
    assert [aligner.words.names[w] for w in found.lattice.words_on(found.paths[2])] == new
    guess = aligner.words.ids[longest + longest[-1]]
    names = [aligner.lang.phones.names[phone] for phone in aligner.new_pronunciations[guess][0]]
    assert guess >= size and names[0].endswith("_B") and names[-1].endswith("_E")
    listed = aligner.lang.lexicon[aligner.words.ids[longest]][0]
    assert base_phone(names[0]) == base_phone(aligner.lang.phones.names[listed[0]])


def test_what_cannot_be_aligned_has_no_path(sat):
    aligner, utt, loglikes, words = sat
    too_long = words * (len(loglikes) // 40)
    found = aligner.align(utt, loglikes, [["語"], too_long, words, words * 100])
    assert [len(path) > 0 for path in found.paths] == [False, False, True, False]
    assert np.isnan(found.acoustic).tolist() == [True, True, False, True]
    for frames, sequences in (0, [words, []]), (2, [[]]), (9, []):
        nothing = aligner.align(utt, loglikes[:frames], sequences)
        assert nothing.lattice.is_empty and len(nothing.paths) == len(sequences)


def test_an_unpronounceable_word_may_be_noise(sat):
    _, utt, loglikes, words = sat
    aligner = ForcedAligner(
        AcousticSystem(SystemSpec("", "exp/sat", lang="data/lang_bg")), noise=True
    )
    found = aligner.align(utt, loglikes, [words, [words[0], "語", *words[2:]]])
    assert found.spans(1)[-1] == found.spans(0)[-1] and len(found.spans(1)) == len(words)
