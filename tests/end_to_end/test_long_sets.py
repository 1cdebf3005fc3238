"""With limits so low that the demo counts as a long set, its jobs write what they wrote before."""

import json
from pathlib import Path

import pytest

from recipe_runs import copy_run
from syscomb.cli import main
from syscomb.io import spill, text
from syscomb.recipe.jobs.journal import all_stages
from syscomb.recipe.layout import Layout
from syscomb.recipe.search import choosing, inverting, searched_set

EXP = Path("exp/syscomb")
RESULTS = (
    "data/*/*",
    "lattices/*/test/*",
    "methods/*/test/*",
    "final/test/*",
    "kws/lists/*/test.xml",
)


@pytest.fixture
def egs(demo_run, tmp_path, monkeypatch):
    monkeypatch.chdir(copy_run(demo_run, tmp_path / "egs"))
    for module, name, limit in (
        (spill, "SMALL_BYTES", 2000),
        (spill, "_BLOCK_BYTES", 500),
        (spill, "PART_SIZE", 70),
        (text, "_STREAMED_BYTES", 700),
        (searched_set, "SHORT_SECONDS", 0),
        (searched_set, "PART_ROWS", 800),
        (inverting, "PART_SLOTS", 300),
    ):
        monkeypatch.setattr(module, name, limit)


def results():
    paths = (path for pattern in RESULTS for path in EXP.glob(pattern) if path.is_file())
    figures = json.loads((EXP / "results.json").read_text())
    return {path: path.read_bytes() for path in paths} | figures | {"time": None}


def run_again(*commands):
    for receipt in (r for stage in all_stages(EXP) for r in stage.receipts().values()):
        if receipt.command[1] in commands and receipt.command[-1] != "tune":
            assert main(receipt.command[1:]) == 0


def query(capsys):
    rows = (EXP / "final/test/keywords.tsv").read_text().splitlines()[1:6]
    capsys.readouterr()
    assert main(["find-keywords", str(EXP), *(row.split("\t")[1] for row in rows)]) == 0
    return capsys.readouterr().out


def test_results_are_the_same(egs, capsys):
    before, hits = results(), query(capsys)
    search = (f"kws-stage-{part}" for part in ("index", "reference", "search", "decide"))
    run_again("check-config", "align-decodes", "combine-collect", "write-final", *search)
    run_again("count-coverage", "make-report")
    after = results()
    assert [key for key in before if after[key] != before[key]] == []
    assert len(inverting.inverted_shards(Layout(EXP), "test")) > 4
    assert len(list(searched_set.StoredSearch(Layout(EXP), "test").parts())) > 2
    assert query(capsys) == hits


def test_a_page_of_too_many_hits_has_the_likeliest(egs, monkeypatch):
    monkeypatch.setattr(choosing, "PAGE_HITS", 40)
    shown = []
    monkeypatch.setattr(choosing, "searched_sets", lambda _: ["test"])
    monkeypatch.setattr("syscomb.recipe.search.page.write_page", lambda *page: shown.extend(page))
    run_again("kws-stage-decide")
    _, title, listing, _ = shown
    rows = (EXP / "final/test/hits.tsv").read_text().splitlines()[1:]
    best = sorted(float(row.split("\t")[6]) for row in rows)[-40:]
    assert sorted(hit.probability for hit in listing.hits) == pytest.approx(best, abs=1e-4)
    assert "hits.tsv has all" in title
