"""Each kind of system against the pipeline that Kaldi's decoding scripts run."""

import weakref
from dataclasses import replace

import numpy as np
import pytest

from syscomb.acoustic.hmm.check import check_system
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.acoustic.hmm.system import AcousticSystem, load_systems
from syscomb.cli import main
from syscomb.core.errors import InputError
from syscomb.io.matrices import write_matrix
from syscomb.io.tables import read_scp, table_writer

SAT = SystemSpec("sat", "exp/sat", "data/test", decode="exp/sat/decode_test")
DELTA = SystemSpec("delta", "exp/delta", "data/test")
NET = SystemSpec("net", "exp/net", "data/test", lang="data/lang_bg")
NETWORK = """input-node name=input dim=13
input-node name=ivector dim=2
component name=affine type=AffineComponent input-dim=28 output-dim={pdfs}
component-node name=affine component=affine input=Append(Offset(input,-2),input,{ivector})
output-node name=output input=affine
"""


def normalised(data, count, options=""):
    tables = f"--utt2spk=ark:{data}/utt2spk scp:{data}/cmvn.scp"
    return f"head -{count} {data}/feats.scp | apply-cmvn {options} {tables} scp:- ark:-"


def adapted(spec):
    return (
        f"splice-feats $(cat {spec.model}/splice_opts) ark:- ark:- | "
        f"transform-feats {spec.model}/final.mat ark:- ark:- | transform-feats "
        f"--utt2spk=ark:{spec.data}/utt2spk ark:{spec.decode}/trans.1 ark:- ark:-"
    )


def assert_streams(spec, expected):
    """Ask in another order than the files', and for utterances that they lack."""
    utts = ["absent", *reversed(expected), "gone"]
    found = list(AcousticSystem(spec).stream(utts))
    assert [utt for utt, _ in found] == utts
    assert found[0][1] is None and found[-1][1] is None and expected
    for utt, loglikes in found[1:-1]:
        assert loglikes.dtype == np.float32 and loglikes.shape == expected[utt].shape
        assert np.allclose(loglikes, expected[utt], rtol=2e-5, atol=2e-3)
    assert check_system(spec) == []


def write_table(wspecifier, table):
    with table_writer(wspecifier) as writer:
        for key, matrix in table.items():
            write_matrix(writer, key, matrix)


@pytest.fixture
def network(demo, kaldi, put):
    """Make exp/net: a random network on the tree of exp/delta."""

    def make(ivector="ReplaceIndex(ivector, t, 0)"):
        pdfs = AcousticSystem(DELTA).transitions.num_pdfs
        config = NETWORK.format(pdfs=pdfs, ivector=ivector or "Const(1.0, 2)")
        if not ivector:
            config = config.replace("input-node name=ivector dim=2\n", "")
        put(demo / "exp/net/config", config)
        put(demo / "exp/net/tree", (demo / "exp/delta/tree").read_bytes())
        kaldi("nnet3-init exp/net/config - | nnet3-am-init exp/delta/final.mdl - exp/net/final.mdl")

    return make


def test_mboshis_sat_system(mboshi, monkeypatch, kaldi_matrices):
    monkeypatch.chdir(mboshi)
    spec = SystemSpec("plp3", "exp/plp3", "data/test_plp", decode="exp/plp3/decode_test")
    score = "gmm-compute-likes exp/plp3/final.mdl ark:- ark:-"
    assert_streams(spec, kaldi_matrices(f"{normalised(spec.data, 1)} | {adapted(spec)} | {score}"))


@pytest.mark.parametrize(("name", "factor"), [("tdnn", 1), ("chain", 3)])
def test_mboshis_networks(mboshi, monkeypatch, kaldi_matrices, name, factor):
    monkeypatch.chdir(mboshi)
    spec = SystemSpec(name, f"exp/{name}", "data/test_hires")
    options = "--use-priors=true" if factor == 1 else f"--frame-subsampling-factor={factor}"
    compute = f"nnet3-compute {options} exp/{name}/final.mdl ark:- ark:-"
    assert_streams(spec, kaldi_matrices(f"{normalised(spec.data, 2)} | {compute}"))
    assert AcousticSystem(spec).frame_shift == pytest.approx(0.01 * factor)


@pytest.mark.parametrize(
    ("cmvn", "deltas"),
    [
        ("", ""),
        ("--norm-vars=true --skip-dims=0:2", "--delta-window=3"),
        ("--norm-means=false", ""),
    ],
)
def test_deltas_and_cmvn_options(demo, put, kaldi_matrices, cmvn, deltas):
    put(demo / "exp/delta/cmvn_opts", "\ufeff" + cmvn + "\r\n")
    put(demo / "exp/delta/delta_opts", deltas)
    rest = f"add-deltas {deltas} ark:- ark:- | gmm-compute-likes exp/delta/final.mdl ark:- ark:-"
    assert_streams(DELTA, kaldi_matrices(f"{normalised('data/test', 2, cmvn)} | {rest}"))


@pytest.mark.parametrize("options", ["", "--config=conf/online.conf"])
def test_online_cmvn_counts_the_speakers_earlier_utterances(
    demo, network, put, kaldi, kaldi_matrices, options
):
    network(ivector=None)
    put(demo / "conf/online.conf", "--cmn-window=90 # short\n--speaker-frames=70\n--norm-vars\n")
    with open(demo / "conf/online.conf", "a") as config:
        config.write("--global-frames=30\n")
    put(demo / "exp/net/cmvn_opts", options)
    put(demo / "exp/net/online_cmvn", "")
    kaldi("matrix-sum scp:data/test/cmvn.scp exp/net/global_cmvn.stats")
    expected = kaldi_matrices(
        f"apply-cmvn-online {options} --spk2utt=ark:data/test/spk2utt exp/net/global_cmvn.stats "
        "scp:data/test/feats.scp ark:- | nnet3-compute exp/net/final.mdl ark:- ark:-"
    )
    utts = list(expected)[:25]
    assert_streams(NET, {utt: expected[utt] for utt in utts[::3]})
    assert_streams(NET, {utt: expected[utt] for utt in utts[::-1]})


def test_ivectors_and_the_chunks_that_the_decode_logged(demo, network, put, kaldi_matrices):
    network()
    feats = kaldi_matrices("head -3 data/test/feats.scp | copy-feats scp:- ark:-")
    rng = np.random.default_rng(0)
    put(demo / "iv/ivector_period", "10\n")
    ivectors = {utt: rng.normal(size=(-(-len(x) // 10), 2)) for utt, x in feats.items()}
    lacking = list(ivectors)[1]
    del ivectors[lacking]
    write_table("ark,scp:iv/iv.ark,iv/ivector_online.scp", ivectors)
    put(demo / "decode/log/decode.1.log", "# nnet3-latgen-faster --frames-per-chunk=20 --beam=9\n")
    for decode, chunk in [(None, 50), ("decode", 20)]:
        spec = replace(NET, ivectors="iv", decode=decode)
        expected = kaldi_matrices(
            f"head -3 data/test/feats.scp | nnet3-compute --frames-per-chunk={chunk} "
            "--online-ivectors=scp:iv/ivector_online.scp --online-ivector-period=10 "
            "exp/net/final.mdl scp:- ark:-"
        )
        assert_streams(spec, expected)
    assert list(AcousticSystem(spec).stream([lacking])) == [(lacking, None)]
    [problem] = check_system(NET)
    assert "an ivector of 2" in problem and "no ivector" in problem
    network("Sum(ReplaceIndex(ivector, t, 0), Const(1.0, 2))")  # only Kaldi runs this one
    [problem] = check_system(NET)
    assert "nnet3-compute stopped" in problem and "ivector" in problem


def test_bad_features_surface_through_the_network(demo, network, put):
    network(ivector=None)
    utts = list(read_scp("data/test/feats.scp"))
    put(demo / "data/test/feats.ark", (demo / "data/test/feats.ark").read_bytes()[:20000])
    with pytest.raises(InputError, match=r"feats\.ark.*cut off"):
        list(AcousticSystem(NET).stream(utts))


def test_a_stream_may_be_left_early(network):
    network(ivector=None)
    stream = AcousticSystem(NET).stream(read_scp("data/test/feats.scp"))
    assert next(stream)[1] is not None
    stream.close()  # it would hang here if the program were left blocked on its output


@pytest.mark.parametrize("spec", [SAT, NET])
def test_a_stream_keeps_no_matrix_alive(network, spec):
    network(ivector=None)
    stream = AcousticSystem(spec).stream(read_scp("data/test/feats.scp"))
    loglikes = weakref.ref(next(stream)[1])
    assert loglikes() is None


def test_without_kaldi_a_network_says_what_to_set(network, monkeypatch):
    network(ivector=None)
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("KALDI_ROOT", raising=False)
    assert "Set KALDI_ROOT" in check_system(NET)[0]


def test_a_table_stands_in_for_a_model(demo):
    expected = dict(AcousticSystem(SAT).stream(list(read_scp("data/test/feats.scp"))[:3]))
    write_table("ark:likes.ark", expected)
    assert main(["describe-system", "--likelihoods", "ark:likes.ark", "exp/sat", "s.json"]) == 0
    [system] = load_systems(["s.json"])
    assert system.name == "sat" and not system.needs_adaptation
    assert_streams(system.spec, expected)


@pytest.mark.parametrize(
    ("extra", "value", "message"), [(1, 0.0, "one column for each pdf"), (0, np.nan, "NaN")]
)
def test_a_bad_table_is_refused(demo, extra, value, message):
    width = AcousticSystem(SAT).transitions.num_pdfs + extra
    write_table("ark:likes.ark", {"u1": np.full((4, width), value)})
    spec = replace(SAT, likelihoods="ark:likes.ark")
    with pytest.raises(InputError, match=f"utterance u1.*{message}"):
        list(AcousticSystem(spec).stream(["u1"]))
    assert message in check_system(spec)[0]


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("exp/sat/tree", "ContextDependency 1 0 ToPdf CE 0 EndContextDependency", "does not fit"),
        ("exp/sat/final.mdl", b"\0B<TransitionModel> <Topo", "cut off"),
        ("exp/sat/phones.txt", "<eps> 0\na 1\n", "no name for phone"),
        ("exp/sat/splice_opts", "--left-context=1", "final.mat expects"),
        ("exp/sat/splice_opts", "--left-context=5000", "give a context"),
        ("exp/sat/cmvn_opts", "--norm-var=true", "Did you mean '--norm-vars'"),
        ("exp/sat/frame_subsampling_factor", "3", "1 for a GMM"),
        ("exp/sat/decode_test/trans.2", "a [\n 1 0\n 0 1 ]\n", "the transform of a"),
        ("exp/sat/decode_test/num_jobs", "3", "trans.3: missing"),
        ("data/test/cmvn.scp", "nobody data/test/cmvn.ark:3", "no statistics for"),
        ("data/test/feats.scp", "", "empty"),
        ("data/test/feats.ark", None, "cannot be found"),
    ],
)
def test_check_names_the_cause(demo, put, file, content, message):
    (demo / file).unlink() if content is None else put(demo / file, content)
    [problem] = check_system(SAT)
    assert message in problem


def test_check_lists_all_problems_at_once(demo):
    for name in ("tree", "phones.txt", "final.mat"):
        (demo / "exp/sat" / name).unlink()
    assert len(check_system(SAT)) == 3


def test_a_sat_system_without_transforms_says_how_to_get_them(demo):
    spec = replace(SAT, decode=None)
    assert check_system(spec) == []
    with pytest.raises(InputError, match=r"steps/adapt\.sh"):
        list(AcousticSystem(spec).stream(["any"]))
