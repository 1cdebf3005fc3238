"""Derived features against Kaldi's programs."""

import numpy as np
import pytest

from recipe_runs import link_tree, replace_file
from syscomb.core.errors import InputError
from syscomb.io.matrices import read_matrices, write_matrix
from syscomb.io.tables import table_writer
from syscomb.kaldi.data_dir import DataDir
from syscomb.training.neural.narrow_band import narrow_band_transform
from syscomb.training.spoken_digits import encode_wav


@pytest.fixture
def derive(egs, syscomb, tmp_path):
    def run(*options, data="data/test", name="new", nj=2):
        for job in range(1, nj + 1):
            syscomb("derive-feats", f"--job={job}/{nj}", *options, data, tmp_path / name)
        syscomb("gather-feats", "--nj", nj, data, tmp_path / name)
        return dict(read_matrices(f"scp:{tmp_path / name}/feats.scp"))

    return run


def assert_close(found, rspecifier):
    wanted = dict(read_matrices(rspecifier))
    assert found.keys() == wanted.keys()
    for key in wanted:
        np.testing.assert_allclose(found[key], wanted[key], rtol=1e-3, atol=2e-3)


def test_fmllr_features_and_their_statistics_are_kaldis(derive, kaldi, tmp_path):
    found = derive("--gmm=exp/sat", "--transform-dir=exp/sat/decode_test", nj=7)
    speakers = "--utt2spk=ark:data/test/utt2spk"
    assert_close(
        found,
        f"ark:apply-cmvn {speakers} scp:data/test/cmvn.scp scp:data/test/feats.scp ark:- | "
        "splice-feats $(cat exp/sat/splice_opts) ark:- ark:- | "
        "transform-feats exp/sat/final.mat ark:- ark:- | "
        f"transform-feats {speakers} 'ark:cat exp/sat/decode_test/trans.? |' ark:- ark:- |",
    )
    new = tmp_path / "new"
    stats = f"ark:compute-cmvn-stats --spk2utt=ark:{new}/spk2utt scp:{new}/feats.scp ark:- |"
    assert_close(dict(read_matrices(f"scp:{new}/cmvn.scp")), stats)
    assert DataDir(new).text == DataDir("data/test").text
    assert DataDir(new).segments == DataDir("data/test").segments


def test_tandem_features_are_the_bottleneck_and_the_originals(derive):
    alone, tandem = (
        derive("--bottleneck=exp/dnn"),
        derive("--bottleneck=exp/dnn", "--append=data/test"),
    )
    for utt, feats in read_matrices("scp:data/test/feats.scp"):
        assert alone[utt].shape == (len(feats), 12)
        np.testing.assert_array_equal(tandem[utt], np.hstack([alone[utt], feats]))


def test_appended_features_follow_a_lower_frame_rate(egs, derive, train, tmp_path):
    ali = link_tree(egs / "exp/ali", tmp_path / "ali")
    (ali / "frame_subsampling_factor").write_text("3\n")
    model = train(tmp_path / "dnn", ali=ali, bottleneck=4)
    tandem = derive("--bottleneck", model, "--append=data/test")
    assert (tmp_path / "new/frame_shift").read_text() == "0.03\n"
    for utt, feats in read_matrices("scp:data/test/feats.scp"):
        np.testing.assert_array_equal(tandem[utt][:, 4:], feats[::3])
    with pytest.raises(InputError, match="different numbers of frames"):
        derive("--append", tmp_path / "new", name="finer")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--append=data/tune"], "no utterance of data/test has all"),
        (["--gmm=exp/sat", "--transform-dir=exp/delta"], r"no trans\.1"),
        (["--narrow-band=exp/delta/cmvn_opts"], "do not hold the whole spectrum"),
    ],
)
def test_features_that_cannot_be_made_are_refused(derive, options, message):
    with pytest.raises(InputError, match=message):
        derive(*options)


def test_features_of_two_kinds_are_refused(derive, tmp_path):
    with table_writer(f"ark,scp:{tmp_path}/feats.ark,{tmp_path}/feats.scp") as writer:
        write_matrix(writer, "a", np.ones((4, 2)))
        write_matrix(writer, "b", np.ones((4, 3)))
    (tmp_path / "utt2spk").write_text("a ann\nb ann\n")
    with pytest.raises(InputError, match="utterance b gets 3 features"):
        derive(data=tmp_path)


def test_an_utterance_without_its_segment_is_refused(egs, derive, tmp_path):
    data = link_tree(egs / "data/test", tmp_path / "data")
    replace_file(data / "segments", (data / "segments").read_text().partition("\n")[2])
    with pytest.raises(InputError, match="segments: no line for"):
        derive(data=data)


def test_the_narrow_band_is_kaldis_low_mel_bins(kaldi, tmp_path):
    mel = "--num-mel-bins=30 --high-freq=-400 --dither=0"
    (tmp_path / "conf").write_text("\n".join([*mel.split(), "--num-ceps=30", "--use-energy=false"]))
    (tmp_path / "wav").write_bytes(
        b"u " + encode_wav(np.random.default_rng(0).normal(0, 999, 4000))
    )
    source = f"--allow-upsample=true ark:{tmp_path}/wav ark:- |"
    ((_, mfcc),) = read_matrices(f"ark:compute-mfcc-feats --config={tmp_path}/conf {source}")
    ((_, energies),) = read_matrices(f"ark:compute-fbank-feats {mel} {source}")
    low = mfcc @ narrow_band_transform(tmp_path / "conf").T
    np.testing.assert_allclose(low, energies[:, : low.shape[1]], atol=1e-2)
    assert low.shape[1] == 22  # the 22nd of these bins ends at 3,717 Hz, and the 23rd at 4,079
