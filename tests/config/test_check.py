"""Stage 0, on copies of the demo."""

import shutil
import unicodedata
from pathlib import Path

import pytest

from recipe_runs import DEMO, ROOT, run
from syscomb import __version__
from syscomb.acoustic.hmm.spec import read_spec
from syscomb.core.errors import InputError
from syscomb.io.notes import read_notes
from syscomb.kaldi.data_dir import DataDir
from syscomb.kws.files.rttm import read_rttm
from syscomb.kws.files.task import read_task
from syscomb.recipe.config.apply import write_apply_config
from syscomb.recipe.config.model import load_config
from syscomb.recipe.jobs.array import receipted
from syscomb.recipe.jobs.receipts import COMPATIBLE_RELEASES, read_receipt
from syscomb.recipe.layout import Layout
from syscomb.recipe.stages.prepare import prepare_experiment

pytestmark = pytest.mark.usefixtures("egs")

LDA = {"model": "exp/lda", "data": "data/{set}_plp", "decode": "exp/lda/decode_{set}"}


def put(path, content):
    """Replace a link to the demo by a file."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())


def original(path):
    return (DEMO / path).read_text()


def prepare(**overrides):
    """Run stage 0, with one system unless the test needs more."""
    settings = {"systems": {"lda": LDA}, "data": "data/{set}", **overrides}
    return Layout(prepare_experiment("conf/demo.yaml", settings).dir)


def refusal(**overrides):
    with pytest.raises(InputError) as caught:
        prepare(**overrides)
    assert not Path("exp/syscomb").exists()
    return str(caught.value)


def test_the_demo_is_laid_out(caplog):
    config = prepare_experiment("conf/demo.yaml", {})
    layout = Layout(config.dir)
    assert "WARNING" not in caplog.text
    assert (layout.sets, layout.lattice_systems) == (["tune", "test"], ["sat", "lda", "delta"])
    assert layout.kws_tasks == {"tune": "data/tune/kws", "test": "data/test/kws"}
    assert read_spec(layout.spec("lda", "test")).data == "data/test_plp"
    assert load_config(layout.resolved_config) == config
    ours, theirs = DataDir(layout.data("tune")), DataDir("data/tune")
    assert (ours.text, ours.segments, ours.speakers) == (
        theirs.text,
        theirs.segments,
        theirs.speakers,
    )
    assert set(ours.folds.values()) == set(range(5))


def test_all_problems_come_at_once():
    put("conf/demo.yaml", original("conf/demo.yaml") + "methods: [votr]\n")
    put("exp/lda/decode_test/lat.1.gz", (DEMO / "exp/lda/decode_test/lat.1.gz").read_bytes()[:9000])
    put("exp/delta/tree", (DEMO / "exp/sat/tree").read_bytes())
    put("data/tune/text", original("data/tune/text") + "tune01-01 again\n")
    put("data/test/kws/kwlist.xml", "<kwlist><kw>")
    Path("exp/sat/decode_tune/lat.2.gz").unlink()
    Path("data/lang_tg").rename("data/lang_tgg")
    with pytest.raises(InputError) as caught:
        prepare_experiment("conf/demo.yaml", {})
    head, *problems = str(caught.value).splitlines()
    assert head == "found 7 problems:"
    for cause in (
        "Did you mean 'voter'?",
        "exp/lda/decode_test/lat.1.gz",
        "exp/delta/tree",
        "'tune01-01' is already on line 1",
        "data/test/kws/kwlist.xml",
        "exp/sat/decode_tune/lat.2.gz: missing",
        "Did you mean 'lang_tgg' for 'lang_tg'?",
    ):
        assert sum(cause in problem for problem in problems) == 1, cause


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"systems": {"lda": LDA | {"decode": "exp/lda/decode_tune"}}}, "share no id"),
        ({"systems": {"lda": LDA | {"data": "data/tune_plp"}}}, "share no id"),
        ({"systems": {"lda": LDA, "x": {"text": "data/tune/text"}}}, "share no id"),
        ({"systems": {"lda": LDA, "x": {"ctm": "data/{set}"}}}, "not a file"),
        ({"systems": {"lda": LDA, "x": {"ctm": "data/{set}/text"}}}, "data/tune/text, line 1"),
        ({"data": "data/tune"}, "Write {set} in the paths"),
        ({"kws": "data/tune/kws"}, "but data/test has test01"),
        ({"kws": "data/{set}/kwz"}, "Did you mean 'kws' for 'kwz'?"),
        ({"kws": "data/{set}"}, "no kwlist.xml and no keywords.txt"),
        ({"search": {"lexicon": "nowhere.txt"}}, "nowhere.txt ('search.lexicon'): no such file"),
        ({"loglinear": {"manual": {"ldb": 0.1}}}, "weights 'ldb', which is no system"),
        ({"loglinear": {"manual": {"lda": "O.1"}}}, "the weight 'lda=O.1' is not like"),
        ({"dir": "."}, "would change the input data/tune"),
        ({"dir": "exp/lda"}, "would change the input exp/lda"),
        ({"cmd": "no-such-runner --mem 2G"}, "'no-such-runner' is not on PATH"),
        ({"tune": None, "trained": "exp/lda"}, "not an experiment directory"),
    ],
)
def test_mismatched_inputs_are_refused(overrides, message):
    assert message in refusal(**overrides)


@pytest.mark.parametrize(
    ("path", "content", "message"),
    [
        ("data/tune/text", "", "`tune` needs them"),
        ("data/tune/text", "tune01-01 a\ntune01-02 a\n", "5 folds need as many different"),
        ("data/lang_bg/words.txt", "<eps> 0\na 1\n", "is not in data/lang_bg/words.txt"),
        ("data/lang_tg/words.txt", "<eps> 0\na 1\n", "lacks most words"),
        ("exp/lda/phones.txt", "<eps> 0\nx 1\n", "disagree on the phones"),
        ("data/lang_bg/G.fst", None, "needs both the old LM"),
    ],
)
def test_unfit_files_are_refused(path, content, message):
    if content is None:
        Path(path).unlink()
    else:
        put(path, content)
    assert message in refusal()


def test_joint_decoding_needs_a_shared_tree(kaldi):
    delta = {"model": "exp/delta", "data": "data/{set}"}
    assert "share a tree" in refusal(systems={"lda": LDA, "delta": delta}, methods=["joint"])


def test_data_files_in_any_form_give_the_clean_copy():
    text = original("data/tune/text").replace("the", "thé")
    put("data/tune/text", text)
    clean = prepare(dir="clean").data("tune")
    put("data/tune/text", unicodedata.normalize("NFD", text).encode("utf-16"))
    for name in ("segments", "utt2spk", "reco2file_and_channel"):
        lines = original(f"data/tune/{name}").replace(" ", "\t").splitlines()
        put(f"data/tune/{name}", "\ufeff" + "\r\n\r\n".join(reversed(lines)))
    odd = prepare(dir="odd").data("tune")
    assert {p.name: p.read_bytes() for p in odd.iterdir()} == {
        p.name: p.read_bytes() for p in clean.iterdir()
    }


def test_missing_transcripts_are_noted_and_leave_no_stale_copy():
    prepare()
    put("data/tune/text", original("data/tune/text").split("\n", 1)[1])
    Path("data/test/text").unlink()
    layout = prepare()
    assert [note[:2] for note in read_notes(layout.data("tune"))] == [("tune01-01", "skipped")]
    assert "tune01-01" not in DataDir(layout.data("tune")).utts
    test = DataDir(layout.data("test"))
    assert (test.text, test.utts) == (None, DataDir("data/test").utts)


def test_a_system_that_lacks_an_utterance_is_warned_of(caplog):
    for name in ("tune", "test"):
        put(f"{name}.txt", original(f"data/{name}/text").split("\n", 1)[1])
    prepare(systems={"lda": LDA, "other": {"text": "{set}.txt"}})
    assert "test.txt has nothing for test01-01" in caplog.text


def test_a_small_tuning_set_is_warned_of(caplog):
    prepare()
    assert "warning" not in caplog.text.lower()
    put("data/tune/text", "".join(original("data/tune/text").splitlines(keepends=True)[:5]))
    prepare()
    assert "words, so what is learnt stays close to the defaults" in caplog.text
    assert "too few, or share too many sentences, to be kept in separate folds" in caplog.text


def test_only_tune_must_have_a_task(caplog):
    shutil.move("data/tune/kws", "aside")
    assert "data/tune/kws ('kws' of set 'tune'): no such" in refusal()
    shutil.move("aside", "data/tune/kws")
    shutil.rmtree("data/test/kws")
    assert list(prepare().kws_tasks) == ["tune"]
    assert "set 'test' is not searched" in caplog.text


def test_methods_that_cannot_run_are_left_out(caplog):
    layout = prepare(systems={"lda": {"decode": LDA["decode"]}})
    assert layout.methods == ["rover", "cnc", "union", "voter"]
    assert "'loglinear' is left out" in caplog.text


def test_a_task_is_made_from_keywords_and_a_ctm():
    reference = read_rttm("data/tune/kws/rttm")
    lines = (
        f"{file} A {word.start} {word.duration} {word.word}\n"
        for (file, _), words in reference.items()
        for word in words
    )
    put("tasks/tune/ref.ctm", "".join(lines))
    for name in ("tune", "test"):
        put(f"tasks/{name}/keywords.txt", "the net\nbergen\n")
    tasks = prepare(kws="tasks/{set}").kws_tasks
    task = read_task(tasks["test"])
    assert [keyword.text for keyword in task.kwlist.keywords] == ["the net", "bergen"]
    assert task.excerpts == read_task("data/test/kws").excerpts
    assert read_rttm(f"{tasks['tune']}/rttm") == reference
    assert not Path(tasks["test"], "rttm").exists()


def test_a_trained_model_is_copied_if_it_fits():
    old = prepare(dir="old", methods=["cnc"])
    applying = {"tune": None, "trained": "old", "methods": ["cnc"]}
    assert "no trained model" in refusal(**applying)
    put(old.model / "cnc" / "settings.json", "learnt")
    assert "did not train rover" in refusal(**applying | {"methods": ["rover"]})
    assert "Give the same systems" in refusal(**applying, systems={"other": LDA})
    prepare(dir="unsearched", methods=["cnc"], kws=None)
    assert "learnt no search" in refusal(**applying | {"trained": "unsearched"})
    shutil.rmtree("data/tune")
    new = prepare(**applying)
    assert (new.tune, new.sets) == (None, ["test"])
    assert (new.model / "cnc" / "settings.json").read_text() == "learnt"


def test_a_model_is_copied_again_once_its_training_has_gone_on():
    old = prepare(dir="old", methods=["cnc"])
    put(old.model / "early.json", "learnt")
    with receipted("check.receipt", []):
        prepare(tune=None, trained="old", methods=["cnc"])
    assert read_receipt("check.receipt").why_stale() is None
    put("old/stages/12_search.done", "")
    assert "12_search.done has appeared" in read_receipt("check.receipt").why_stale()


def test_applying_keeps_a_keyword_list_alone():
    prepare(dir="old", kws="data/test/kws/kwlist.xml")
    config = write_apply_config("old", ["test"], None, None)
    assert load_config(config).kws == "data/test/kws/kwlist.xml"


def test_an_upgrade_runs_stage_0_again(egs):
    def check():
        return run(ROOT / "local/00_check.sh", "conf/demo.yaml", "out", cwd=egs)

    assert "utterances" in check()
    assert check() == ""
    receipt = Path("out/log/check.receipt")
    receipt.write_text(receipt.read_text().replace(__version__, COMPATIBLE_RELEASES[-1]))
    assert "utterances" in check()
