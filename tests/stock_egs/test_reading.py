"""Stage 0 on decodes that Kaldi's own programs make, in the layouts of its scripts."""

import subprocess
import wave
from pathlib import Path

import numpy as np
import pytest

from kaldi_egs import (
    best_tids,
    compile_path,
    decode_network,
    latgen,
    link_files,
    log_gmm_decode,
    logged_transforms,
    make_network,
    put,
    rescored,
    stage_0,
    write_log,
)
from recipe_runs import DEMO, link_tree
from syscomb.acoustic.hmm import features
from syscomb.acoustic.hmm.spec import read_spec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.cli import main
from syscomb.io.matrices import write_matrix
from syscomb.io.tables import read_scp, table_writer
from syscomb.lattice.files.decode_dir import DecodeDir

SAT = {"model": "exp/sat", "data": "data/{set}", "decode": "exp/sat/decode_{set}"}
MMI = {"model": "exp/mmi", "data": "data/{set}", "decode": "exp/mmi/decode_{set}"}
NET = {"model": "exp/net", "data": "data/{set}", "decode": "exp/net/decode_{set}"}


@pytest.fixture(autouse=True)
def egs(tmp_path, monkeypatch):
    monkeypatch.chdir(link_tree(DEMO, tmp_path / "egs"))


@pytest.fixture
def refusal(capsys):
    return lambda system, **keys: stage_0(capsys, {"x": system, **keys})


def assert_read_as_decoded(scale=1.0):
    """The system that stage 0 wrote gives each best path the lattice's acoustic cost."""
    system = AcousticSystem(read_spec("exp/syscomb/systems/x/test.json"))
    lattices = [lat for lat, _ in zip(DecodeDir(system.spec.decode), range(3))]
    for lat, (_, loglikes) in zip(lattices, system.stream(lat.utt for lat in lattices)):
        tids, arcs = best_tids(lat)
        ours = loglikes[np.arange(len(tids)), system.transitions.pdf[tids]].mean()
        assert len(loglikes) == len(tids)
        assert ours == pytest.approx(-lat.acoustic[arcs].sum() / scale / len(tids), abs=3e-4)


def test_chain2_has_its_factor_and_its_tree_elsewhere(kaldi, refusal):
    make_network(kaldi)
    decode_network(kaldi, latgen("nnet3-latgen-faster", "--frame-subsampling-factor=3"), 3, 10)
    Path("exp/net/tree").rename("exp/net/default.tree")
    for system in NET, {"decode": NET["decode"]}:
        if "model" in system:
            put("exp/net/tree", Path("exp/net/default.tree").read_bytes())
        assert "frame_subsampling_factor is probably 3, not 1" in (refusal(system) or "")
    Path("exp/net/tree").unlink()
    put("exp/net/init/info.txt", "frame_subsampling_factor 3\nlangs default\n")
    assert refusal(NET) is None
    assert_read_as_decoded(scale=10)
    assert DecodeDir("exp/net/decode_test").frame_shift == pytest.approx(0.03)

    # Without the log, the scale is found.
    Path("exp/net/decode_test/log/decode.1.log").unlink()
    assert refusal(NET) is None


@pytest.mark.parametrize(
    ("program", "options", "ivectors"),
    [
        ("nnet3-latgen-faster-looped", "--frames-per-chunk=20", False),
        (
            "nnet3-latgen-faster-looped",
            "--frames-per-chunk=20 --extra-left-context-initial=6",
            True,
        ),
        ("nnet3-latgen-faster", "--frames-per-chunk=30 --extra-left-context=12", True),
    ],
)
def test_a_recurrent_network_keeps_its_context_after_lm_rescoring(
    kaldi, refusal, program, options, ivectors
):
    make_network(kaldi, recurrent=True, ivectors=ivectors)
    system = {**NET, "decode": "exp/net/decode_{set}_tg"}
    if ivectors:
        options += " --online-ivectors=scp:exp/iv/ivector_online.scp --online-ivector-period=10"
        system["ivectors"] = "exp/iv"
    decode_network(kaldi, latgen(program, options))
    rescored("exp/net/decode_test", "exp/net/decode_test_tg", "data/lang_bg", "data/lang_tg/G.fst")
    for _ in range(2):  # then without the log of the rescoring
        assert refusal(system) is None
        assert_read_as_decoded()
        Path("exp/net/decode_test_tg/log/rescorelm.1.log").unlink(missing_ok=True)


@pytest.mark.parametrize("recurrent", [False, True])
def test_an_online_directory_has_its_cmvn_in_conf(kaldi, refusal, recurrent):
    make_network(kaldi, recurrent=recurrent)
    Path("exp/net/cmvn_opts").unlink()
    rng, utts, lats = np.random.default_rng(0), [], list(DecodeDir("exp/delta/decode_test"))[:3]
    for lat in lats:  # noise, all of it as long as the first utterance
        with wave.open(f"{lat.utt}.wav", "wb") as audio:
            audio.setparams((1, 2, 16000, 0, "NONE", ""))
            loudness = np.repeat(rng.uniform(50, 3000, lats[0].num_frames + 2), 160)[:-80]
            audio.writeframes((rng.normal(size=len(loudness)) * loudness).astype("<i2").tobytes())
        utts.append(lat.utt)
    put("data/on/wav.scp", "".join(f"{utt} {utt}.wav\n" for utt in utts))
    put("data/on/utt2spk", "".join(f"{utt} s\n" for utt in utts))
    put("data/on/spk2utt", f"s {' '.join(utts)}\n")
    text = Path("data/test/text").read_text().splitlines(keepends=True)
    put("data/on/text", "".join(line for line in text if line.split()[0] in utts))
    put("exp/net/online_cmvn", "")
    put("exp/net/conf/mfcc.conf", "--dither=0\n")
    put(
        "exp/net/conf/online_cmvn.conf",
        "# settings\n--cmn-window=150\n--speaker-frames=100\n--global-frames=50\n",
    )
    compile_path(kaldi, best_tids(lats[0])[0])
    command = (
        "online2-wav-nnet3-latgen-faster --frames-per-chunk=20 --mfcc-config=exp/net/conf/mfcc.conf"
        " --cmvn-config=exp/net/conf/online_cmvn.conf --global-cmvn-stats=exp/net/global_cmvn.stats"
        " exp/net/final.mdl exp/net/HCLG.fst ark:data/on/spk2utt scp:data/on/wav.scp"
        " 'ark:|gzip -c >exp/net/decode_on/lat.1.gz'"
    )
    write_log("exp/net/decode_on", "decode", command)
    put("exp/net/decode_on/num_jobs", "1\n")
    kaldi(
        "compute-mfcc-feats --dither=0 scp:data/on/wav.scp ark,scp:on.ark,data/on/feats.scp && "
        f"compute-cmvn-stats scp:data/on/feats.scp exp/net/global_cmvn.stats && {command}"
    )
    assert refusal(NET, tune="on", folds=2) is None
    Path("exp/syscomb/systems/x/on.json").rename("exp/syscomb/systems/x/test.json")
    assert_read_as_decoded()
    Path("exp/net/online_cmvn").unlink()
    assert "log-likelihood" in refusal(NET, tune="on", folds=2)


@pytest.fixture
def mmi():
    """The SAT model without final.alimdl, decoded with --transform-dir."""
    link_files("exp/sat", "exp/mmi", without=["final.alimdl"])
    link_files("exp/sat/decode_test", "exp/mmi/decode_test", without=["trans"])

    def log(transforms="exp/sat/decode_test/trans.1", model="final.mdl", more=""):
        more = logged_transforms("data/test", transforms) + more
        log_gmm_decode("exp/mmi/decode_test", "exp/sat/graph", "data/test", model, more)

    return log


def test_transform_dir_is_found_in_the_log(mmi, refusal):
    mmi()
    assert refusal(MMI) is None
    assert_read_as_decoded()
    mmi("/moved/away/exp/sat/decode_test/trans.1")
    assert refusal(MMI) is None
    mmi("exp/gone/decode_test/trans.1")
    assert "exp/gone/decode_test, which are gone" in refusal(MMI)

    # With another number of jobs, steps/decode.sh gathers them.
    put(
        "exp/mmi/decode_test/trans.ark",
        b"".join(map(Path.read_bytes, Path("exp/sat").glob("*test/trans.*"))),
    )
    mmi("exp/mmi/decode_test/trans.scp")
    assert refusal(MMI) is None


def test_without_a_log_the_transforms_are_named(mmi, refusal):
    assert "--transform-dir exp/sat/decode_test. Give that as" in (refusal(MMI) or "")
    assert refusal({**MMI, "transform_dir": "exp/sat/decode_{set}"}) is None
    assert_read_as_decoded()


def test_a_decode_of_an_earlier_iteration_is_read_with_that_model(mmi, refusal, kaldi):
    Path("exp/mmi/final.mdl").rename("exp/mmi/2.mdl")
    kaldi("gmm-boost-silence --boost=30 $(seq -s: 100) exp/mmi/2.mdl exp/mmi/final.mdl")
    mmi(model="2.mdl")
    assert refusal(MMI) is None
    assert_read_as_decoded()
    Path("exp/mmi/2.mdl").unlink()
    assert "decoded with exp/mmi/2.mdl, which is gone" in refusal(MMI)


@pytest.mark.parametrize("logged", [False, True])
def test_fmmi_is_refused(mmi, refusal, logged):
    if logged:
        mmi(more=" fmpe-apply-transform exp/mmi/4.fmpe ark:- ark:gselect ark:- |")
    else:
        put("exp/mmi/final.fmpe", "")
    assert "fMMI" in (refusal(MMI) or "")
    assert refusal({"decode": MMI["decode"]}) is None


def test_rescored_lattices_take_the_first_passs_transforms_and_name_their_lm(refusal):
    rescored("exp/sat/decode_test", "exp/sat/decode_test_tg", "data/lang_bg", "data/lang_tg/G.fst")
    system = {**SAT, "decode": "exp/sat/decode_{set}_tg"}
    assert "Give the system 'lang: data/lang_tg'" in (
        refusal(system, rescore_lang="data/lang_tg") or ""
    )
    assert refusal({**system, "lang": "data/lang_tg"}, rescore_lang="data/lang_bg") is None
    assert_read_as_decoded()


def test_other_features_are_refused_unless_overruled(refusal, caplog):
    system = {**SAT, "data": "data/{set}_plp"}
    problem = refusal(system) or ""
    assert "data/test_plp does not hold the features" in problem
    assert "'unchecked: {likelihoods: [x]}'" in problem
    log_gmm_decode("exp/sat/decode_test", "exp/sat/graph", "data/test")
    assert "decoded from data/test. Give that" in refusal(system)
    assert refusal(system, unchecked={"likelihoods": ["x"]}) is None


@pytest.mark.parametrize("feats", ["data/{set}", "data/{set}_plp"])
def test_a_system_without_a_decode_should_hear_the_same_speech(capsys, feats, caplog):
    systems = {
        "base": {"decode": "exp/delta/decode_{set}"},
        "x": {"model": "exp/sat", "data": feats},
    }
    assert stage_0(capsys, {"systems": systems}) is None
    assert ("as if it heard other speech" in caplog.text) == feats.endswith("plp")


def test_a_table_of_likelihoods_is_proved_too(refusal):
    assert refusal(SAT) is None
    system = AcousticSystem(read_spec("exp/syscomb/systems/x/test.json"))
    utts = [lat.utt for lat in DecodeDir("exp/sat/decode_test")]
    matrices = dict(system.stream(utts[:11]))
    priors = np.random.default_rng(0).normal(size=system.transitions.num_pdfs)
    for shift, refused in (0, False), (priors, True):
        with table_writer("ark,scp:likes.ark,likes.scp") as writer:
            for utt, loglikes in matrices.items():
                write_matrix(writer, utt, loglikes + shift)
        assert ("priors" in (refusal({**SAT, "likelihoods": "scp:likes.scp"}) or "")) == refused


def test_lengths_are_compared_with_whatever_the_data_has(refusal, capsys):
    put("exp/delta/frame_subsampling_factor", "3\n")
    system = {"decode": "exp/delta/decode_{set}"}
    for _ in range(2):  # then the features
        assert "probably 1, not 3" in (refusal(system) or "")
        Path("data/test/segments").unlink(missing_ok=True)
    assert refusal(system, unchecked={"lengths": ["x"]}) is None

    align = ["align-decodes", "data/lang_bg", "exp/out", "data/test", "exp/delta/decode_test"]
    assert main(align) and "probably 1, not 3" in capsys.readouterr().err
    assert main([*align, "--check-lengths=false", "--job=1/50"]) == 0

    Path("exp/delta/frame_subsampling_factor").unlink()
    utts = read_scp("data/test/feats.scp")
    put("data/test/utt2dur", "".join(f"{utt} {1 + i % 7}\n" for i, utt in enumerate(utts)))
    assert "probably of other segments" in refusal(system)


def test_another_words_txt_is_refused(refusal):
    names = [line.split()[0] for line in Path("data/lang_bg/words.txt").read_text().splitlines()]
    lexicon = [
        line.split()
        for line in Path("data/lang_bg/phones/align_lexicon.int").read_text().splitlines()
    ]
    moved = lambda word: int(word) and int(word) + 1  # noqa: E731
    put(
        "data/lang_bg/words.txt",
        "".join(f"{w} {i}\n" for i, w in enumerate([names[0], "NEW", *names[1:]])),
    )
    rows = ([moved(word), moved(word), *phones] for word, _, *phones in lexicon)
    put(
        "data/lang_bg/phones/align_lexicon.int", "".join(" ".join(map(str, r)) + "\n" for r in rows)
    )
    assert "the `lang` that it was decoded with" in (refusal(SAT) or "")
    assert refusal(SAT, unchecked={"words": ["x"]}) is None


def respelt(change):
    lines = (line.split() for line in (DEMO / "data/test/text").read_text().splitlines())
    return "".join(" ".join([utt, *map(change, words)]) + "\n" for utt, *words in lines)


def test_references_are_compared_with_the_vocabulary_as_they_are_scored(refusal):
    put("data/test/text", respelt(str.swapcase))
    assert refusal(SAT) is None
    put("data/test/text", respelt(lambda word: str(sum(word.encode()))))
    assert "only 0% of its words are in data/lang_bg/words.txt" in (refusal(SAT) or "")
    put("data/test/text", respelt(lambda word: word + "QQ"))
    put("local/wer_ref_filter", "#!/bin/sh\nsed s/QQ//g\n")
    Path("local/wer_ref_filter").chmod(0o755)
    assert refusal(SAT) is None


def test_a_transcript_of_subwords_or_word_ids_is_refused(capsys):
    systems = {"sat": SAT, "x": {"text": "other.txt"}}
    put("other.txt", respelt(str.swapcase))
    assert stage_0(capsys, {"systems": systems}) is None
    put("other.txt", respelt(lambda word: f"zz{word[:2]}"))
    assert "other.txt: only 0% of its words" in (stage_0(capsys, {"systems": systems}) or "")
    put("other.txt", respelt(lambda word: str(sum(word.encode()) % 277)))
    assert "seems to hold word ids" in stage_0(capsys, {"systems": systems})


def test_ivectors_of_another_extractor_are_refused(kaldi, refusal):
    make_network(kaldi, ivectors=True)
    put("exp/net/final.ie.id", "1a\n")
    put("exp/iv/final.ie.id", "2b\n")
    systems = {"sat": SAT, "x": {"model": "exp/net", "data": "data/{set}", "ivectors": "exp/iv"}}
    assert "different i-vector extractors" in (refusal(None, systems=systems) or "")


def test_new_lattices_have_their_factor_where_kaldis_scripts_look():
    put("exp/delta/init/info.txt", "frame_subsampling_factor 3\n")
    DecodeDir("exp/delta/decode_test").copy_tables("exp/new/decode_test")
    assert Path("exp/new/frame_subsampling_factor").read_text() == "3\n"
    DecodeDir("exp/delta/decode_test").copy_tables("exp/sat/decode_other")
    assert not Path("exp/sat/frame_subsampling_factor").exists()  # that is another model's
    assert DecodeDir("exp/sat/decode_other").frame_shift == pytest.approx(0.03)


@pytest.mark.parametrize("step", [1, -1])
def test_online_cmvn_reads_each_utterance_a_few_times(monkeypatch, kaldi, step):
    put("exp/delta/online_cmvn", "")
    kaldi("matrix-sum scp:data/test/cmvn.scp exp/delta/global_cmvn.stats")
    utts, loads, load = list(read_scp("data/test/feats.scp")), [], features.load_matrix
    put("data/test/utt2spk", "".join(f"{utt} s{i % 2}\n" for i, utt in enumerate(utts)))
    monkeypatch.setattr(features, "load_matrix", lambda *args: loads.append(args) or load(*args))
    normalised = features.NormalisedFeatures("exp/delta", "data/test", by_default=True)
    assert all(normalised(utt) is not None for utt in utts[::step])
    assert len(loads) <= 3 * len(utts)


def test_a_filter_may_join_the_vocabularys_subwords(refusal):
    join = r"sed -E 's/ (\S+) (\S+)/ \1\2/g'"  # of each two words, it makes one
    put("local/wer_hyp_filter", f"#!/bin/sh\n{join}\n")
    Path("local/wer_hyp_filter").chmod(0o755)
    put("data/test/text", subprocess.check_output(f"{join} data/test/text", shell=True))
    assert refusal(SAT) is None
