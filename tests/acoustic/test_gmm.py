import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from syscomb.acoustic.hmm.gmm import GmmScorer, SpanScorer
from syscomb.cli import main
from syscomb.core.arrays import offsets
from syscomb.core.errors import InputError
from syscomb.io.matrices import read_matrices
from syscomb.kaldi.gmm import Gmms
from syscomb.kaldi.moments import Moments


@pytest.mark.parametrize("frames", [0, 1, 33, 700])
def test_likelihoods_equal_the_definition(frames):
    rng = np.random.default_rng(frames)
    starts = offsets(np.array([1, 2, 900, 1, *rng.integers(1, 30, 40)]))  # across blocks
    means, deviations = rng.normal(size=(starts[-1], 4)), rng.uniform(0.3, 2, (starts[-1], 4))
    log_weights = np.log(rng.uniform(0.01, 1, starts[-1]))
    log_weights[1] = -np.inf
    gconsts = log_weights + norm.logpdf(0, means, deviations).sum(axis=1)
    parts = gconsts, means / deviations**2, deviations**-2
    feats = rng.normal(size=(frames, 4)) * rng.choice([1, 30], (frames, 1))  # some far away

    ours = GmmScorer(Gmms(starts, *(part.astype(np.float32) for part in parts)))(feats)

    densities = log_weights + norm.logpdf(feats[:, None], means, deviations).sum(axis=2)
    expected = [logsumexp(part, axis=1) for part in np.split(densities, starts[1:-1], axis=1)]
    assert ours.shape == (frames, len(starts) - 1)
    assert np.allclose(ours, np.transpose(expected), rtol=2e-6, atol=1e-4)


@pytest.mark.parametrize("frames", [1, 33, 700])
def test_spans_have_the_likelihoods_of_the_whole_matrix(frames):
    rng = np.random.default_rng(frames)
    starts = offsets(np.array([1, 12, 13, 100, *rng.integers(1, 30, 40)]))
    weights, means = rng.uniform(0.01, 1, starts[-1]), rng.normal(size=(starts[-1], 4))
    variances, feats = rng.uniform(0.1, 4, means.shape), rng.normal(size=(frames, 4))
    gmms = Moments(weights, means, variances).gmms(starts)
    begin, end = np.sort(rng.integers(0, frames + 1, (2, 30), np.int32), axis=0)
    pdfs = rng.integers(0, gmms.num_pdfs, (30, 2), np.int32)

    spans = SpanScorer(gmms)(feats, "here")

    ours, whole = spans.compute(pdfs, begin, end), GmmScorer(gmms)(feats)
    for own, first, last in zip(pdfs, begin, end):
        assert np.allclose(ours[first:last, own], whole[first:last, own], rtol=2e-6, atol=1e-4)
    merged = []
    for rows in np.split(np.arange(starts[-1]), starts[1:-1]):
        mean = np.average(means[rows], 0, weights[rows])
        variance = np.average(variances[rows] + (means[rows] - mean) ** 2, 0, weights[rows])
        merged.append(norm.logpdf(feats, mean, variance**0.5).sum(axis=1))
    assert np.allclose(spans.best, np.max(merged, axis=0), atol=1e-3)
    with pytest.raises(InputError, match=r"here.*too large"):
        SpanScorer(gmms)(feats + 1e17, "here")


def test_the_command_matches_kaldis(demo, kaldi, kaldi_matrices):
    kaldi("head -3 data/test/feats.scp | apply-cmvn-sliding scp:- ark:- | add-deltas ark:- ark:f")
    assert main(["gmm-compute-likes", "exp/delta/final.mdl", "ark:f", "ark:ours"]) == 0
    theirs = kaldi_matrices("gmm-compute-likes exp/delta/final.mdl ark:f ark:-")
    ours = dict(read_matrices("ark:ours"))
    assert list(ours) == list(theirs)
    assert max(np.abs(ours[utt] - theirs[utt]).max() for utt in theirs) < 1e-3


@pytest.mark.parametrize(
    ("text", "message"),
    [("u [ 1 2 3 ]\n", "3 dimensions"), ("", "no features"), ("u [ " + "nan " * 39 + "]\n", "NaN")],
)
def test_the_command_refuses_bad_features(demo, capsys, text, message):
    (demo / "f").write_text(text)
    assert main(["gmm-compute-likes", "exp/delta/final.mdl", "ark:f", "ark:out"]) == 1
    assert message in capsys.readouterr().err
    assert not (demo / "out").exists()
