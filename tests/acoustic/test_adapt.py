import numpy as np
import pytest

from recipe_runs import ROOT, run
from syscomb.acoustic.hmm.adapt import estimate_transforms
from syscomb.acoustic.hmm.fmllr import FmllrStats, identity
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.acoustic.hmm.transforms import apply_transform
from syscomb.core.errors import InputError
from syscomb.io.matrices import read_matrices
from syscomb.io.notes import read_notes

SAT = SystemSpec("sat", "exp/sat", "data/test", "data/lang_bg")


def distorted_stats(frames):
    """Return statistics of frames whose Gaussians are known, and the transform that fits them."""
    rng = np.random.default_rng(0)
    means, deviations = rng.normal(0, 3, (frames, 5)), rng.uniform(0.3, 1, (frames, 5))
    truth = identity(5) + rng.normal(0, 0.2, (5, 6))
    feats = (rng.normal(means, deviations) - truth[:, -1]) @ np.linalg.inv(truth[:, :-1]).T
    stats = FmllrStats(5)
    stats.add(feats, np.ones(frames, np.float32), means / deviations**2, deviations**-2)
    return stats, truth


def test_estimation_undoes_a_known_distortion():
    stats, truth = distorted_stats(5000)
    estimate = stats.estimate(identity(5))
    assert np.abs(estimate - truth).max() < 0.03
    nudges = np.random.default_rng(1).normal(0, 1e-3, (20, 5, 6))
    assert all(stats.objective(estimate + nudge) < stats.objective(estimate) for nudge in nudges)


def test_few_or_constant_frames_give_no_transform():
    assert distorted_stats(100)[0].estimate(identity(5)) is None
    stats, ones = FmllrStats(5), np.ones((1000, 5))
    stats.add(ones, ones[:, 0], ones, ones)
    assert stats.estimate(identity(5)) is None


def test_another_systems_paths_adapt_as_well_as_kaldis_own_decode(demo):
    estimate_transforms(SAT, "exp/lda/decode_test", "ours", (1, 1), 0.1)
    ours = dict(read_matrices("ark:ours/trans.1"))
    kaldis = dict(read_matrices("ark:cat exp/sat/decode_test/trans.* |"))
    assert ours.keys() == kaldis.keys()

    features = AcousticSystem(SAT).gmm_features
    for speaker, utts in features.normalised.utts_of_speaker.items():
        plain = np.concatenate([features(utt) for utt in utts])
        mine, theirs = (apply_transform(plain, table[speaker]) for table in (ours, kaldis))
        assert np.mean((mine - theirs) ** 2) < 0.25 * np.mean((plain - theirs) ** 2)


def test_paths_at_a_misstated_frame_rate_are_refused(demo, put):
    put(demo / "exp/lda/decode_test/frame_shift", "0.03\n")
    with pytest.raises(InputError, match=r"lattice of exp/lda/decode_test .* frame_subsampling"):
        estimate_transforms(SAT, "exp/lda/decode_test", "ours", (1, 1), 0.1)
    assert not (demo / "ours/trans.1").exists()


def test_the_step_shares_out_speakers_and_notes_what_it_lacks(demo, put):
    put(demo / "exp/sat/decode_test/num_jobs", "1\n")  # the other speakers have no lattices now
    put(demo / "two/trans.3", "left by an earlier run")
    inputs = SAT.data, SAT.lang, SAT.model, "exp/sat/decode_test"
    run(ROOT / "steps/adapt.sh", "--nj", 2, *inputs, "two", cwd=demo)
    estimate_transforms(SAT, "exp/sat/decode_test", "one", (1, 1), 0.1)

    shards = sorted((demo / "two").glob("trans.*"))
    assert b"".join(path.read_bytes() for path in shards) == (demo / "one/trans.1").read_bytes()
    assert {note.kind for note in read_notes("two")} == {"skipped", "unadapted"}
    *_, (_, last) = read_matrices("ark:two/trans.2")
    assert last == pytest.approx(identity(len(last)))
