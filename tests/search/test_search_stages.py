"""Stages 11 and 12 on the demo: the final hits, small tuning sets, and sources of every kind."""

import csv
import json
import random
import unicodedata

import numpy as np
import pytest

from recipe_runs import DEMO, ROOT, copy_run, link_tree, replace_file, run
from syscomb.cli import main
from syscomb.kaldi.data_dir import DataDir
from syscomb.kws.files.kwlist import read_kwlist
from syscomb.kws.files.rttm import read_rttm
from syscomb.kws.files.task import read_hits
from syscomb.kws.hits import Hits, SearchTask
from syscomb.kws.search.files import read_found
from syscomb.kws.search.found import gather
from syscomb.kws.twv.reference import Reference, read_reference
from syscomb.kws.twv.score import score_hits
from syscomb.kws.twv.uncertainty import CalibrationSums
from syscomb.recipe.layout import Layout
from syscomb.recipe.search.learning import read_methods, soundest
from syscomb.recipe.search.searched_set import SearchedSet, StoredSearch
from syscomb.recipe.search.searching import kept_hits
from syscomb.recipe.search.sources import search_dir

EXP = "exp/syscomb"
REFERENCE = read_reference(DEMO / "data/test/kws")


def summary(egs, experiment=EXP):
    return json.loads((egs / experiment / "kws/summary.json").read_text())


def table(egs, name="hits", experiment=EXP):
    with (egs / experiment / f"final/test/{name}.tsv").open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream, dialect="excel-tab"))


def final_atwv(egs, experiment=EXP):
    hits = read_hits(egs / experiment / "final/test/kwslist.xml", REFERENCE.task)
    return score_hits(hits, REFERENCE).atwv


def stage_12(*options, final=""):
    """Run its jobs in this process."""
    jobs = [["kws-stage-queries", *options, EXP]]
    for name in "tune", "test":
        jobs += [["kws-stage-reference", EXP, name]]
        jobs += [["kws-stage-search", "--job", job, EXP, name] for job in ("1/2", "2/2")]
    assert not any(map(main, [*jobs, ["kws-stage-decide", f"--final={final}", EXP]]))


@pytest.fixture
def egs(demo_run, tmp_path, monkeypatch):
    monkeypatch.chdir(copy_run(demo_run, tmp_path / "egs"))
    return tmp_path / "egs"


def test_the_recipe_beats_each_systems_own_search(demo_run):
    figures = summary(demo_run)
    test = {name: entry["sets"]["test"] for name, entry in figures["methods"].items()}
    assert test["merged.learnt"]["atwv"] > max(test[n]["atwv"] for n in ("sat", "lda", "delta"))
    chosen = test[figures["chosen"]]
    assert final_atwv(demo_run) == pytest.approx(chosen["atwv"])
    assert chosen["atwv"] - 0.4 < chosen["atwv_low"] < chosen["atwv"] < chosen["atwv_high"] < 1
    assert chosen["speakers"] == 0  # five are too few to resample
    by_keyword = [row["twv"] for row in figures["sets"]["test"]["keywords"] if row["targets"]]
    assert np.mean(by_keyword) == pytest.approx(chosen["atwv"])


@pytest.mark.parametrize(("lead", "chosen"), [(0.1, "merged.learnt"), (2, "merged.fusion")])
def test_a_choice_within_noise_goes_to_the_learnt_scorer(lead, chosen):
    learnt, noise = np.ones(100), np.tile([1.0, -1.0], 50)
    gains = {"sat": learnt - 3, "merged.fusion": learnt + noise + lead, "merged.learnt": learnt}
    assert soundest(gains, [f"speaker{i}" for i in range(100)]) == chosen


def test_the_table_of_hits_is_true(learnt_run):
    rows = table(learnt_run)
    columns = "kwid keyword recording channel start duration probability score decision context"
    assert list(rows[0]) == columns.split()
    fields = ("kwid", "recording", "channel", "start", "duration", "probability")
    hits = Hits.from_rows([row[name] for name in fields] for row in rows)
    truth = REFERENCE.align(hits)
    calibration = CalibrationSums()
    calibration.add(hits.score, truth.correct)
    assert calibration.error < 0.15  # of some 200 hits
    absent = ~truth.scored
    assert np.quantile(hits.score[absent], 0.95) < 0.3 < np.median(hits.score[truth.correct])
    sure = [row for row in rows if float(row["probability"]) > 0.9]
    assert np.mean([f" {row['keyword']} " in f" {row['context']} " for row in sure]) > 0.8

    keywords = {row["kwid"]: row for row in table(learnt_run, "keywords")}
    assert sure[0]["context"] in (learnt_run / EXP / "final/test/hits.html").read_text()
    unknown = summary(learnt_run)["unknown_kwids"]["test"]
    assert {kwid for kwid, row in keywords.items() if row["pronunciations"]} == set(unknown)
    assert all(bool(row["why_no_hit"]) == (row["hits"] == "0") for row in keywords.values())


def test_atwv_holds_on_a_set_a_hundred_times_as_long(demo_run, monkeypatch):
    monkeypatch.chdir(demo_run)
    layout, copies = Layout(EXP), range(100)
    once, scorer = StoredSearch(layout, "test").whole(), read_methods(layout).scorer
    excerpts = [e._replace(file=f"{e.file}-{c}") for c in copies for e in once.task.excerpts]
    task, data = SearchTask(once.task.kwlist, tuple(excerpts)), DataDir("data/test")
    data.segments = {
        f"{utt}-{c}": span._replace(file=f"{span.file}-{c}")
        for c in copies
        for utt, span in data.segments.items()
    }
    jobs = list(read_found(search_dir(layout, "test")))
    shards = (([f"{u}-{c}" for u in utts], *rest) for c in copies for utts, *rest in jobs)
    found = gather(shards, len(task.kwlist.kwids), kept_hits(layout, task.duration)).whole()
    hits = (
        SearchedSet(layout, "test", task, once.queries, found, data, once.vocabulary)
        .scored(scorer)
        .decided
    )
    spoken = read_rttm("data/test/kws/rttm").items()
    reference = Reference(task, {(f"{f}-{c}", n): w for c in copies for (f, n), w in spoken})
    short = score_hits(once.scored(scorer).decided, REFERENCE).atwv
    assert score_hits(hits, reference).atwv == pytest.approx(short, abs=0.03)


def test_the_final_method_can_be_pinned(egs, capsys):
    assert main(["kws-stage-decide", "--final=lda", EXP]) == 0
    assert (summary(egs)["chosen"], summary(egs)["reason"]) == ("lda", "pinned")
    assert final_atwv(egs) == pytest.approx(summary(egs)["methods"]["lda"]["sets"]["test"]["atwv"])
    assert max(float(row["probability"]) for row in table(egs)) > 0.9
    assert main(["kws-stage-decide", "--final=merged.learned", EXP]) != 0
    assert "Did you mean 'merged.learnt'" in capsys.readouterr().err


def test_other_keywords_and_pronunciations_change_no_decision(learnt_run, egs):
    keywords = read_kwlist("data/test/kws/kwlist.xml").keywords
    unknown = summary(egs)["unknown_kwids"]["test"]
    respelt = [k.words[0] for k in keywords if k.kwid in unknown and len(k.words) == 1][:5]
    (egs / "lexicon").write_text("".join(f"{word} b a n a n a\n" for word in respelt))
    others = {k.kwid for k in keywords[10:] if not set(k.words) & set(respelt)}
    lines = "".join(f"{k.kwid} {k.text}\n" for k in keywords[10:])
    for name in "tune", "test":
        (egs / f"data/{name}/kws/kwlist.xml").unlink()
        replace_file(egs / f"data/{name}/kws/keywords.txt", lines + 'KW-900 =1+1\nKW-901 "東京"\n')
    stage_12("--lexicon=lexicon", final="merged.learnt")

    def decisions(folder):
        fields = ("kwid", "recording", "start", "score", "decision")
        return {tuple(map(row.get, fields)) for row in table(folder) if row["kwid"] in others}

    assert decisions(egs) == decisions(learnt_run)
    rows = table(egs, "keywords")
    assert f"{respelt[-1]}: b a n a n a" in [row["pronunciations"] for row in rows]
    assert [row["keyword"] for row in rows[-2:]] == ["'=1+1", '"東京"']
    assert "cannot be pronounced" in rows[-1]["why_no_hit"]


def test_transcripts_are_aligned_where_there_is_no_rttm(demo_run, egs):
    for name in "tune", "test":
        (egs / f"data/{name}/kws/rttm").unlink()
        assert main(["kws-stage-reference", EXP, name]) == 0
    assert main(["kws-stage-decide", EXP]) == main(["kws-stage-tables", EXP]) == 0
    assert "| Adjusted for search |" in (egs / EXP / "kws/tables/test.md").read_text()
    aligned, true = read_reference(egs / EXP / "kws/reference/test"), REFERENCE
    assert np.abs(aligned.targets - true.targets).sum() <= 2
    assert true.align(aligned.occurrences).correct.mean() > 0.98
    figures = summary(egs)
    assert figures["sets"]["test"]["aligned"]
    atwv = figures["methods"][figures["chosen"]]["sets"]["test"]["atwv"]
    assert atwv == pytest.approx(final_atwv(egs), abs=0.03)


@pytest.mark.slow
def test_five_tuning_utterances_do_no_harm(tmp_path):
    egs = link_tree(DEMO, tmp_path / "egs")
    kept = [line.split()[0] for line in (egs / "data/tune/text").read_text().splitlines()[:5]]
    for path in egs.glob("data/tune*/*"):
        if path.name in ("text", "segments", "utt2spk", "feats.scp"):
            lines = path.read_text().splitlines(keepends=True)
            replace_file(path, "".join(line for line in lines if line.split()[0] in kept))
        elif path.name == "spk2utt":
            path.unlink()
    (egs / "data/tune/kws/ecf.xml").unlink()
    config = (egs / "conf/demo.yaml").read_text() + "methods: [cnc]\n"
    replace_file(egs / "conf/demo.yaml", config)
    output = run(
        ROOT / "run.sh", "--config", "conf/demo.yaml", "--nj", 1, "--stop-stage", 12, cwd=egs
    )
    assert final_atwv(egs) > 0.5
    assert "too few to tune thresholds" in output
    assert all(m["sets"]["test"]["atwv"] > 0.3 for m in summary(egs)["methods"].values())


@pytest.mark.slow
def test_transcripts_alone_are_searched(demo_run, tmp_path):
    """One system is a CTM that alone knows a word. The others have no times, and capitals."""
    egs = link_tree(DEMO, tmp_path / "egs")
    for name in "tune", "test":
        methods = demo_run / EXP / "methods"
        ctm = (methods / f"sat.mbr/{name}/ctm").read_text()
        (egs / f"{name}.ctm").write_text(ctm.replace(" apples ", " ñandú "))
        lda, delta = (
            [x.partition(" ") for x in (methods / f"{s}.mbr/{name}/text").read_text().splitlines()]
            for s in ("lda", "delta")
        )
        (egs / f"{name}.txt").write_text("".join(f"{u} {t.capitalize()}.\n" for u, _, t in lda))
        lines = (f"{u}-1 -1.0 {t}\n{u}-2 -3.0 {o[2]}\n" for (u, _, t), o in zip(delta, lda))
        (egs / f"{name}.nbest").write_text("".join(lines))
    keywords = "".join(f"{k.kwid} {k.text}\n" for k in REFERENCE.task.kwlist.keywords)
    (egs / "data/test/kws/kwlist.xml").unlink()
    typed = unicodedata.normalize("NFD", "KW-900 Ñandú\n")
    (egs / "data/test/kws/keywords.txt").write_text(keywords + typed)
    (egs / "conf/texts.yaml").write_text(
        'tune: tune\neval: [test]\ndata: "data/{set}"\nkws: "data/{set}/kws"\nsystems:\n'
        '  a: {ctm: "{set}.ctm"}\n  b: {text: "{set}.txt"}\n  c: {nbest: "{set}.nbest"}\n'
    )
    run(ROOT / "run.sh", "--config", "conf/texts.yaml", "--nj", 2, cwd=egs)
    atwv = {name: m["sets"]["test"]["atwv"] for name, m in summary(egs)["methods"].items()}
    assert atwv["merged.learnt"] > 0.55 and min(atwv.values()) > 0.2
    found = [row for row in table(egs) if row["kwid"] == "KW-900"]
    assert len(found) >= (egs / "test.ctm").read_text().count("ñandú") > 0


@pytest.mark.slow
def test_unspaced_text_without_any_times_is_searched_by_characters(tmp_path):
    rng = random.Random(0)
    letters = [chr(0x4E00 + 7 * i) for i in range(600)]
    words = ["".join(rng.sample(letters, rng.choice([2, 3]))) for _ in range(200)]

    def heard(word):
        return "".join(c if rng.random() > 0.1 else rng.choice(letters) for c in word)

    for name in "tune", "test":
        said = {f"{name}{i:02}": rng.choices(words, k=12) for i in range(30)}
        (tmp_path / name).mkdir()
        for path, line in (
            (f"{name}/text", "".join),
            (f"{name}/utt2dur", lambda _: "100"),
            (f"a.{name}", lambda spoken: "".join(map(heard, spoken))),
            (f"b.{name}", lambda spoken: " ".join(map(heard, spoken))),
        ):
            (tmp_path / path).write_text("".join(f"{u} {line(w)}\n" for u, w in said.items()))
    (tmp_path / "keywords").write_text("\n".join(words[:60]))
    (tmp_path / "c.yaml").write_text(
        'tune: tune\neval: [test]\ndata: "{set}"\nkws: keywords\nmethods: [rover]\n'
        'systems: {a: {text: "a.{set}"}, b: {text: "b.{set}"}}\n'
    )
    run(ROOT / "run.sh", "--config", "c.yaml", "--nj", 1, "--stop-stage", 12, cwd=tmp_path)
    figures = summary(tmp_path)
    assert figures["methods"][figures["chosen"]]["sets"]["test"]["atwv"] > 0.8
    sure = [row for row in table(tmp_path) if float(row["probability"]) > 0.9]
    assert np.mean([row["keyword"] in row["context"].replace(" ", "") for row in sure]) > 0.7
