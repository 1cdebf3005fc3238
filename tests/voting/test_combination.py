"""Learning and applying combinations through the commands, on simulated systems."""

import json
import unicodedata

import numpy as np
import pytest

from recipe_runs import DEMO, ROOT, run
from syscomb.cli import main
from syscomb.core.edit import edit_operations, utterance_errors
from syscomb.core.symbols import SymbolTable
from syscomb.hypotheses.sources import parse_sources
from syscomb.io.notes import read_notes
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang_dir import write_symbols
from syscomb.kaldi.text import read_transcripts, write_transcripts
from syscomb.lattice.files.decode_dir import decode_writer
from syscomb.recipe.layout import Layout
from syscomb.recipe.stages.rescoring_table import write_rescoring_tables
from syscomb.transcripts.ctm import read_ctm
from syscomb.voting.plan import make_plan
from toy_speech import lattice_of

WORDS = [unicodedata.normalize("NFD", f"{c}{v}") for c in "bdkm" for v in "áeíou"]
MISHEARD, FOR = WORDS[1], WORDS[3]  # every system mostly prefers the second
SOURCES = [
    "fast=fast/{set}",
    "slow=slow/{set}",
    "timed={set}.ctm",
    "plain={set}.txt",
    "list={set}.nbest",
]


def guesses(rng, word, skill):
    """Three rivals and their costs."""
    rivals = [word, *(w for w in map(str, rng.permutation(WORDS)) if w not in (word, FOR))][:3]
    costs = rng.normal(size=3) + np.array([0, skill, skill])
    if word == MISHEARD:
        rivals[1], costs[1] = FOR, costs[0] - 0.7
    return dict(zip(rivals, costs))


def best(rng, words, skill):
    return [min(slot, key=slot.get) for slot in (guesses(rng, word, skill) for word in words)]


def simulate(folder, name, size, rng):
    """Each word lasts 0.3 s. Utterance 0 is unknown to all systems, and 1 to `fast`."""
    refs = {
        f"{name}{i:03}": [str(w) for w in rng.choice(WORDS, 6) if w != FOR] for i in range(size)
    }
    write_transcripts(folder / name / "text", refs)
    segments = (f"{utt} tape {10 * i} {10 * i + 2}\n" for i, utt in enumerate(refs))
    (folder / name / "segments").write_text("".join(segments))
    heard = dict(list(refs.items())[1:])
    for system, order, frames, skill in (("fast", 1, 30, 2.0), ("slow", -1, 10, 1.5)):
        table = SymbolTable.of(WORDS[::order])
        write_symbols(folder / system / "words.txt", table)
        (folder / system / "frame_subsampling_factor").write_text(str(30 // frames))
        ids = {spelt: i for i, spelt in table.spellings.items()}
        with decode_writer(folder / system / name, (1, 1)) as write:
            for utt, words in list(heard.items())[system == "fast" :]:
                rows = [
                    (i, i + 1, ids[rival], 0, 10 * cost, [1] * frames)
                    for i, word in enumerate(words)
                    for rival, cost in guesses(rng, word, skill).items()
                ]
                write(lattice_of(rows, len(words), utt))
    write_transcripts(folder / f"{name}.txt", {u: best(rng, w, 1) for u, w in heard.items()})
    ctm, nbest = [], []
    for number, (utt, words) in enumerate(heard.items(), 1):
        said = enumerate(best(rng, words, 1.5))
        ctm += (f"tape A {10 * number + 0.3 * i:.2f} 0.3 {word} 0.8\n" for i, word in said)
        nbest += (f"{utt} {-rank} {' '.join(best(rng, words, 1))}\n" for rank in range(3))
    (folder / f"{name}.ctm").write_text("".join(ctm))
    (folder / f"{name}.nbest").write_text("".join(nbest))


def syscomb(*words):
    assert main([str(word) for word in words]) == 0


def train(model, sources, *options):
    common = ["--work-dir", model, *options, "tune", *sources]
    syscomb("combine-scales", *common)
    syscomb("combine-train", "--out", model, *common)


def apply(model, out, nj, sources=SOURCES):
    common = ["--out", out, "--sets", "tune test", "--held-out", f"{model}/held_out.rec", "{set}"]
    for job in range(1, nj + 1):
        syscomb("combine-decode", "--job", f"{job}/{nj}", "--model", model, *common, *sources)
    for job in range(1, nj + 1):
        syscomb("combine-collect", "--job", f"{job}/{nj}", "--nj", nj, *common)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("a vote"), np.random.default_rng(0)
    simulate(folder, "tune", 160, rng)
    simulate(folder, "test", 80, rng)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        train("model", SOURCES, "--max-words", 800)
        apply("model", "out", 1)
    return folder


@pytest.fixture
def here(trained, monkeypatch):
    monkeypatch.chdir(trained)
    return trained


def errors(text, name="test"):
    return sum(utterance_errors(read_transcripts(f"{name}/text"), read_transcripts(text)))


@pytest.mark.parametrize("name", ["tune", "test"])
def test_votes_beat_every_system_and_the_voter_mends_a_shared_habit(here, name):
    found = {path.parts[-3]: errors(path, name) for path in here.glob(f"out/*/{name}/text")}
    singles = [count for method, count in found.items() if "." in method]
    assert len(singles) == 8
    assert max(found["rover"], found["cnc"], found["union"]) < min(singles)
    assert found["voter"] < found["union"] - 10


def test_a_list_without_times_does_not_move_rovers_words(here):
    dealt = DataDir("test").to_utterances(read_ctm("out/rover/test/ctm"))
    refs = read_transcripts("test/text")
    whole = [said for utt, said in dealt.items() if len(said) == len(refs[utt])]
    shifts = [abs(word.start - 0.3 * i) for said in whole for i, word in enumerate(said)]
    assert len(shifts) > 200 and np.mean(shifts) < 0.02


def test_every_utterance_has_a_line_and_missing_ones_a_note(here):
    for path in here.glob("out/*/test/text"):
        text = read_transcripts(path)
        assert len(text) == 80 and text["test000"] == []
        assert text["test001"]  # the others stand in for `fast`
    assert [note.utt for note in read_notes("out/notes/test")] == ["test000"] * 5 + ["test001"]


@pytest.mark.parametrize("method", ["slow.best_path", "slow.mbr", "cnc", "union", "voter"])
def test_ctms_have_recording_times_and_the_lattices_spelling(here, method):
    raw = (here / f"out/{method}/test/text").read_text().splitlines()
    assert {word for line in raw for word in line.split()[1:]} <= set(WORDS)
    dealt = DataDir("test").to_utterances(read_ctm(f"out/{method}/test/ctm"))
    text = read_transcripts(f"out/{method}/test/text")
    assert {utt: [word.word for word in words] for utt, words in dealt.items()} == text
    on_time = [
        abs(word.start - 0.3 * i) < 0.011 and abs(word.duration - 0.3) < 0.011
        for words in dealt.values()
        for i, word in enumerate(words)
    ]
    assert np.mean(on_time) > 0.95


def test_plain_text_passes_through_and_is_spread_over_its_segment(here):
    assert errors("out/plain.best_path/test/text") == errors("test.txt")
    words = DataDir("test").to_utterances(read_ctm("out/plain.best_path/test/ctm"))["test005"]
    assert (words[0].start, words[-1].end) == pytest.approx((0, 2))


def test_results_depend_neither_on_the_jobs_nor_on_the_order_of_sources(here, tmp_path):
    apply("model", tmp_path, 3, SOURCES[::-1])
    results = [*here.glob("out/*/*/text"), *here.glob("out/*/*/ctm")]
    assert len(results) == 12 * 4
    for path in results:
        assert (tmp_path / path.relative_to(here / "out")).read_bytes() == path.read_bytes()


def test_a_stored_voter_trusts_the_source_that_it_learnt_to(here, tmp_path):
    """Rescored lattices come last in a vote, wherever their name would sort."""
    texts = []
    for other in ("a", "z"):
        sources = [f"{other}={{set}}.txt", "loglinear.trained=fast/{set}"]
        train(tmp_path / other, sources)
        apply(tmp_path / other, tmp_path / other, 1, sources)
        texts.append(read_transcripts(tmp_path / other / "voter/test/text"))
    assert texts[0] == texts[1]


def test_held_out_transcripts_gain_nothing_from_their_own_references(here, tmp_path):
    """With references drawn afresh from the rivals, any fit to them would show as a gain."""
    rng = np.random.default_rng(1)
    names = [f"w{i}" for i in range(600)]
    write_symbols(tmp_path / "words.txt", SymbolTable.of(names))
    refs = {}
    with decode_writer(tmp_path / "decode", (1, 1)) as write:
        for i in range(100):
            rivals = rng.permutation(600)[:12].reshape(6, 2)
            rows = [(q, q + 1, w + 1, rng.random(), 0, [1]) for q in range(6) for w in rivals[q]]
            write(lattice_of(rows, 6, f"u{i}"))
            refs[f"u{i}"] = [names[rng.choice(pair)] for pair in rivals]
    write_transcripts(tmp_path / "tune" / "text", refs)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        train("model", ["a=decode"])
        syscomb("combine", "--model", "model", "--out", "fit", "tune", "a=decode")
        common = ["--out", "out", "--held-out", "model/held_out.rec", "tune"]
        syscomb("combine-decode", "--model", "model", *common, "a=decode")
        syscomb("combine-collect", *common)
        assert 265 < errors("out/voter/tune/text", "tune") < 335
        assert errors("fit/text", "tune") != errors("out/voter/tune/text", "tune")


def test_complementarity_ranks_the_strong_system_first(here):
    figures = json.loads((here / "model/complementarity.json").read_text())
    assert min(figures["alone"], key=figures["alone"].get) == "fast"
    assert figures["adds"]["fast"] > max(figures["adds"]["plain"], 0)
    assert len(figures["pairs"]) == 10
    for pair in figures["pairs"]:
        assert 0 < pair["both_wrong"] < min(figures["alone"][pair[side]] for side in "ab")


def test_each_vote_says_what_each_source_adds(here):
    adds = json.loads((here / "model/complementarity.json").read_text())["methods"]
    assert set(adds) == {"rover", "cnc", "union", "voter"}
    for rises in adds.values():
        assert len(rises) == 5 and rises["fast"] > max(rises["plain"], 0)


def test_the_other_systems_stand_in_for_a_single_method(here, tmp_path):
    syscomb("combine", "--model=model", "--method=fast.mbr", "--out", tmp_path, "test", *SOURCES)
    text, union = (read_transcripts(path) for path in (tmp_path / "text", "out/union/test/text"))
    assert text["test001"] == union["test001"] != []
    assert text == read_transcripts("out/fast.mbr/test/text")
    syscomb("combine", "--model=model", "--method=fast.mbr", "--out", tmp_path, "test", SOURCES[0])
    assert read_transcripts(tmp_path / "text") == text | {"test001": []}


def test_every_method_has_calibrated_confidences(here):
    refs = read_transcripts("test/text")
    for path in here.glob("out/*/test/ctm"):
        dealt = DataDir("test").to_utterances(read_ctm(path))
        sure = np.array([word.confidence for said in dealt.values() for word in said])
        marks = "".join(edit_operations(refs[u], [w.word for w in s]) for u, s in dealt.items())
        right = np.array([mark == "C" for mark in marks if mark != "D"])
        assert abs(sure.mean() - right.mean()) < 0.07, path
        log_loss = -np.log(np.where(right, sure, 1 - sure)).mean()
        assert log_loss < 0.02 - np.log(np.where(right, right.mean(), 1 - right.mean())).mean()


def test_five_utterances_are_never_much_worse_than_defaults(here, tmp_path):
    syscomb("combine", "--out", tmp_path / "plain", "test", *SOURCES)
    untuned = errors(tmp_path / "plain/text")
    lines = (here / "tune/text").read_text().splitlines(keepends=True)
    for first in (2, 7, 12, 17):
        few = tmp_path / str(first) / "tune"
        few.mkdir(parents=True)
        (few / "text").write_text("".join(lines[first : first + 5]))
        (few / "segments").write_bytes((here / "tune/segments").read_bytes())
        common = ["--work-dir", few, few, *SOURCES]
        syscomb("combine-scales", *common)
        syscomb("combine-train", "--out", few, *common)
        syscomb("combine", "--model", few, "--out", few.parent, "test", *SOURCES)
        assert errors(few.parent / "text") < 1.1 * untuned
        stored = json.loads((few / "combination.json").read_text())
        assert 6 < stored["scales"]["fast"]["best_path"]["lmwt"] < 16
        assert min(stored["weights"][0].values()) > 0.02
        assert min(stored["rover"]["weights"].values()) > 0


def test_the_command_takes_a_model_or_plain_weights(here, tmp_path):
    syscomb("combine", "--model", "model", "--out", tmp_path, "test", *SOURCES)
    assert (tmp_path / "ctm").read_bytes() == (here / "out/voter/test/ctm").read_bytes()
    both = ["--out", tmp_path, "test", "slow/test", "test.txt"]
    syscomb("combine", "--method=cnc", "--weights=1,9", *both)
    assert errors(tmp_path / "text") == errors("test.txt")
    syscomb("combine", "--weights=1,0", *both)
    assert errors(tmp_path / "text") == errors("out/slow.best_path/test/text")


@pytest.mark.parametrize(
    "words, message",
    [
        (["--model", "model", "fast=fast/test"], "trained with list, plain, slow and 1 more"),
        (["--model", "model", "--method", "votr", *SOURCES], "Did you mean 'voter'"),
        (["--model", "model", "--lmwt", "3", *SOURCES], "Drop --model"),
        (["--model", "test", *SOURCES], "combination.json: no such file"),
        (["--weights", "1,2", "fast/test"], "2 numbers for 1 sources"),
        (["--weights", "0", "fast/test"], "one above"),
        (["--lmwt", "0", "fast/test"], "above 0"),
        (["a=fast/test", "a=slow/test"], "two sources are named 'a'"),
        (["fast"], "no lat.1.gz here"),
        (["tune.txt"], "share no id"),
        (["fast/tune"], "share no id"),
    ],
)
def test_mistakes_are_named(here, tmp_path, capsys, words, message):
    assert main(["combine", "--out", str(tmp_path), "test", *words]) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "text").exists()


def test_a_word_id_outside_the_table_is_named(here, tmp_path, capsys):
    write_symbols(tmp_path / "lang/words.txt", SymbolTable.of("ab"))
    with decode_writer(tmp_path / "decode", (1, 1)) as write:
        write(lattice_of([(0, 1, 7, 0, 0, [1])], 1, "test003"))
    options = [f"--lang={tmp_path}/lang", f"--out={tmp_path}"]
    assert main(["combine", *options, "test", f"{tmp_path}/decode"]) == 1
    assert "test003: word id 7 is not in words.txt" in capsys.readouterr().err


def test_a_tiny_tuning_set_still_trains(tmp_path, monkeypatch):
    rng = np.random.default_rng(2)
    for name in ("tune", "test"):
        simulate(tmp_path, name, 3, rng)
    monkeypatch.chdir(tmp_path)
    train("model", SOURCES)
    apply("model", "out", 4)
    assert read_transcripts("out/voter/test/text") == read_transcripts("out/union/test/text")


def test_the_steps_run_alone_on_a_stock_decode(tmp_path):
    sources = [f"{name}={DEMO}/exp/{name}/decode_{{set}}" for name in ("sat", "lda")]
    lang, out = ["--nj", 1, "--lang", DEMO / "data/lang_bg"], tmp_path / "my votes"
    steps = ROOT / "steps"
    learning = [*lang, "--methods", "cnc", "--max-words", 200, DEMO / "data/tune"]
    run(steps / "train_combination.sh", *learning, *sources, out, cwd=tmp_path)
    run(
        steps / "combine.sh", *lang, "--model", out, DEMO / "data/test", *sources, out, cwd=tmp_path
    )
    name = DEMO / "data/test"
    assert errors(out / "cnc/test/text", name) < errors(out / "lda.best_path/test/text", name)


def test_roles_decide_what_joins_what():
    names = ["a", "loglinear.trained", "loglinear.manual", "frame.a", "frame.b", "segment.a"]
    plan = make_plan(
        parse_sources(f"{name}=x" for name in names), names, ["rover", "cnc", "union", "voter"]
    )
    assert {name: m.sources for name, m in plan.items() if m.kind == "combination"} == {
        "cnc.frame": ("frame.a", "frame.b"),
        "mix": ("a", "loglinear.trained"),
        "voter": ("a", "loglinear.trained"),
    }
    assert [name for name, m in plan.items() if m.kind == "single"] == ["a.best_path", "a.mbr"]
    named = make_plan(parse_sources(["z=x", "loglinear:a=x", "manual:b=x"]), (), ["voter"])
    assert named["voter"].sources == ("z", "a")


def test_the_rescoring_table_puts_each_method_in_its_cell(tmp_path):
    class Experiment(Layout):
        sets, acoustic_systems = ("test", "new"), ("a", "b")

    layout = Experiment(tmp_path)
    write_transcripts(layout.data("test") / "text", {"u": "x" * 10})
    write_transcripts(layout.data("new") / "utt2spk", {"u": "s"})
    methods = ["a.mbr", "frame.b.mbr", "segment.a.mbr", "cnc.segment", "loglinear.trained.mbr"]
    for lost, method in enumerate(methods, 1):
        write_transcripts(layout.method(method, "test") / "text", {"u": "x" * (10 - lost)})
    write_rescoring_tables(layout, methods)
    (table,) = layout.method("tables").iterdir()
    assert table.read_text().splitlines()[4:7] == [
        "| a | 10.00 |  | 30.00 |  |  |",
        "| b |  | 20.00 |  |  |  |",
        "| Combined |  |  | 40.00 |  | 50.00 |",
    ]
