"""The steps on a slice of real speech, beside Kaldi's own programs."""

import json
from pathlib import Path

import numpy as np
import pytest

from recipe_runs import DEMO, ROOT, job_runs, link_tree, replace_file, rerun_since, run
from syscomb.acoustic.hmm.gmm import GmmScorer, powers
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.cli import main
from syscomb.core.edit import edit_distance
from syscomb.io.matrices import read_matrices
from syscomb.io.notes import read_notes
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.gmm_writer import write_gmm_model
from syscomb.kaldi.models import read_gmm_model
from syscomb.kaldi.moments import Moments
from syscomb.lattice.posteriors import arc_posteriors
from syscomb.training.mce import ebw
from syscomb.training.mce.cells import Cells, CellScorer
from syscomb.training.mce.corpus import Corpus
from syscomb.training.mce.export import export_share
from syscomb.training.mce.statistics import Statistics

INPUTS = ("data/few", "data/lang", "exp/tri3_ali", "exp/den lats")
TRAIN = (ROOT / "steps/train_mce.sh", "--num-iters", 2, "--tau", 20, "--keywords", "keywords.txt")
UNALIGNED = "a0909081630-Dico14-146"


@pytest.fixture(scope="module")
def egs(mboshi, kaldi, tmp_path_factory):
    """A dozen utterances, their lattices from one job, and a model trained in two."""
    egs = link_tree(mboshi, tmp_path_factory.mktemp("mce"))
    few = link_tree(egs / "data/train", egs / "data/few")
    lines = (few / "text").read_text().splitlines()
    utts = {UNALIGNED, *(line.split()[0] for line in lines[::280])}
    for name in ("text", "utt2spk", "feats.scp"):
        lines = (few / name).read_text().splitlines(keepends=True)
        replace_file(few / name, "".join(line for line in lines if line.split()[0] in utts))
    words = [line.split()[1] for line in (few / "text").read_text().splitlines()]
    (egs / "keywords.txt").write_bytes("\r\n".join(["\ufeffnowhere", *words]).encode())
    beams = "--beam", 30, "--lattice-beam", 20, "--max-active", 200
    run(ROOT / "steps/make_denlats.sh", "--nj", 1, *beams, *INPUTS, cwd=egs)
    (egs / "train.out").write_text(run(*TRAIN, "--nj", 2, *INPUTS, "exp/my mce", cwd=egs))
    return egs


@pytest.fixture(autouse=True)
def inside(request, monkeypatch):
    if "egs" in request.fixturenames:
        monkeypatch.chdir(request.getfixturevalue("egs"))


def test_training_lowers_the_loss_and_tells_what_it_left_out(egs):
    summary = json.loads((egs / "exp/my mce/summary.json").read_text())
    losses = [each["loss"] for each in summary["passes"]]
    assert losses[0] > losses[1] > losses[2]
    assert summary["utterances"] == 11
    assert [note.utt for note in read_notes("exp/my mce/pass_0")] == [UNALIGNED]
    assert all(name in (egs / "train.out").read_text() for name in (UNALIGNED, "nowhere"))


def test_a_second_run_redoes_only_what_an_option_changes(egs):
    before = job_runs("exp/my mce")
    run(*TRAIN, "--combine", "log-linear", "--nj", 2, *INPUTS, "exp/my mce", cwd=egs)
    assert rerun_since(before, "exp/my mce") == ["log/finish.receipt", "log/start.receipt"]


def test_the_model_does_not_depend_on_the_number_of_jobs(egs):
    costs = ["--keywords=keywords.txt", "--k1=7", "--k2=7", "--beta=0.7"]
    assert main(["mce-start", *INPUTS, "exp/one"]) == 0
    for number in "01":
        assert main(["mce-accumulate", *costs, *INPUTS, "exp/one", number]) == 0
        assert main(["mce-update", "--tau=20", "exp/one", number]) == 0
    one, two = (Moments.of(read_gmm_model(f"exp/{d}/2.mdl")[1]) for d in ("one", "my mce"))
    assert all(np.allclose(a, b, atol=1e-4) for a, b in zip(one, two))


def test_kaldi_decodes_with_the_model_and_it_serves_as_a_system(egs, kaldi):
    export_share(Corpus(*INPUTS), Path("shares"), (1, 4))
    feats = "ark:shares/1.feats.ark"
    heard = kaldi(
        f"gmm-latgen-faster --word-symbol-table=data/lang/words.txt 'exp/my mce/final.mdl'"
        f" 'exp/den lats/dengraph/HCLG.fst' {feats} ark:/dev/null 2>&1"
    )
    utt, said = next(read_matrices(feats))[0], DataDir("data/few").text
    words = next(line for line in heard.decode().split("\n") if line.startswith(utt)).split()[1:]
    assert edit_distance(said[utt], words) <= len(words) // 3  # homophones abound

    theirs = next(read_matrices(f"ark:gmm-compute-likes 'exp/my mce/final.mdl' {feats} ark:- |"))[1]
    system = AcousticSystem(SystemSpec("mce", "exp/my mce", "data/few", decode="exp/den lats"))
    assert np.allclose(next(system.stream([utt]))[1], theirs, atol=0.01)

    assert main(["mce-compute-likes", "exp/my mce", feats, "ark:exact.ark"]) == 0
    gap = next(read_matrices("ark:exact.ark"))[1] - theirs
    assert gap.min() > -0.01
    assert gap.mean() < 0.05


def test_the_update_is_kaldis_given_the_same_posteriors(egs, kaldi):
    corpus = Corpus(*INPUTS)
    export_share(corpus, Path("all"), (1, 1))
    gmms, pdfs = corpus.system.gmms, corpus.system.transitions.pdf
    scorer, stats = CellScorer(gmms), Statistics.empty(gmms)
    stats.frames = stats.cost = 1.0
    for feats, _, alignment, lat in corpus.utterances((1, 1), lambda *_: None):
        cells, terms = Cells.of(lat, pdfs, alignment), powers(feats)
        loglikes, shares = scorer(cells, terms)
        assert np.allclose(loglikes, GmmScorer(gmms)(feats)[cells.frame, cells.pdf], atol=0.01)
        against = cells.by_cell(arc_posteriors(lat, lat.costs(0.02)))
        in_favour = np.bincount(cells.aligned, minlength=len(against))
        scorer.add(cells, terms, shares, in_favour - against, stats.difference)
        scorer.count(cells, shares, against, stats.denominator)
    kaldi(
        "m=exp/tri3_ali/final.mdl; lattice-to-post --acoustic-scale=0.02 ark:all/1.lat.ark ark:- |"
        " sum-post --merge=false --scale1=-1 ark:- 'ark:ali-to-post ark:all/1.ali.ark ark:- |'"
        " ark:- | gmm-acc-stats2 $m ark:all/1.feats.ark ark:- num den &&"
        " gmm-est-gaussians-ebw --tau=100 $m num den - |"
        " gmm-est-weights-ebw --weight-tau=10 - num den theirs.mdl"
    )
    ours = Moments.of(ebw.update(gmms, stats, ebw.Smoothing(100, 10)))
    for new, theirs, old in zip(
        ours, Moments.of(read_gmm_model("theirs.mdl")[1]), Moments.of(gmms)
    ):
        # Kaldi seeks the least smoothing that keeps a variance positive in steps of a tenth.
        assert np.abs(new - theirs).max() < 0.1 * np.abs(theirs - old).max()
        assert np.abs(new - theirs).sum() < 0.01 * np.abs(theirs - old).sum()


def test_boosted_mmi_makes_a_system_under_which_the_references_gain(egs):
    run(
        ROOT / "steps/train_mmi_or_mpe.sh", "--nj", 1, "--num-iters", 1, *INPUTS, "exp/mmi", cwd=egs
    )
    corpus = Corpus(*INPUTS)
    new = AcousticSystem(SystemSpec("mmi", "exp/mmi", "data/few", decode="exp/den lats")).gmms
    margins = np.zeros(2)
    for example in corpus.examples((1, 1), lambda *_: None):
        cells = example.cells
        for i, gmms in enumerate((corpus.system.gmms, new)):
            loglikes = CellScorer(gmms)(cells, example.terms)[0]
            margins[i] += loglikes[cells.aligned].mean() - loglikes.mean()
    assert margins[1] > margins[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--beta=0", *INPUTS, "exp/x"], "--beta 0 is out of range"),
        (["--combine=loglinear", *INPUTS, "exp/x"], "Did you mean 'log-linear'?"),
        (["--keywords=data/lang/topo", *INPUTS, "exp/x"], "none of the keywords"),
        ([*INPUTS, "exp/tri3_ali"], "is one of the inputs"),
        (["data/few", "data/lang", "exp/tdnn", "exp/den lats", "exp/x"], "not a GMM"),
    ],
)
def test_bad_settings_are_refused_before_any_work(egs, capsys, arguments, message):
    assert main(["mce-start", *arguments]) == 1
    assert message in capsys.readouterr().err
    assert not Path("exp/x").exists()


def test_lattices_of_other_data_are_refused(egs, capsys):
    inputs = [*INPUTS[:3], "exp/tri3/decode_test", "exp/other"]
    assert main(["mce-start", *inputs]) == main(["mce-accumulate", *inputs, "0"]) == 0
    assert main(["mce-update", "exp/other", "0"]) == 1
    assert "no utterance has a transcript, features" in capsys.readouterr().err


@pytest.mark.parametrize("binary", ["true", "false"])
def test_kaldi_reads_a_model_in_the_form_of_its_source(kaldi, tmp_path, binary):
    kaldi(f"gmm-copy --binary={binary} {DEMO}/exp/lda/final.mdl old", cwd=tmp_path)
    transitions, gmms = read_gmm_model(tmp_path / "old")
    moved = Moments.of(gmms)._replace(means=Moments.of(gmms).means + 1)
    write_gmm_model(tmp_path / "new", moved.gmms(gmms.starts), like=tmp_path / "old")
    kaldi("gmm-copy new back", cwd=tmp_path)
    same, back = read_gmm_model(tmp_path / "back")
    assert np.array_equal(same.log_probs, transitions.log_probs)
    assert all(np.allclose(a, b, atol=1e-4) for a, b in zip(Moments.of(back), moved))
