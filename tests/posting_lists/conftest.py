"""A small keyword task, in memory and on disk."""

from types import SimpleNamespace

import numpy as np
import pytest

from syscomb.cli import main
from syscomb.kws.files.kwslist import write_kwslist
from syscomb.kws.files.task import write_task
from syscomb.kws.hits import Excerpt, Hits, Keyword, KeywordList, Lexeme, SearchTask
from syscomb.kws.twv.reference import Reference


@pytest.fixture
def syscomb(capsys):
    """Run a command in this process, and return its status and output."""

    def run(*argv):
        status = main([str(word) for word in argv])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def simulate():
    """Make a reference, and a list of roughly calibrated posteriors for each noise level."""

    def make(seed, seconds=7200, noises=(1.0, 1.5, 2.5)):
        rng = np.random.default_rng(seed)
        keywords = tuple(Keyword(f"K{k}", ("w" * (k % 5 + 1) + str(k),)) for k in range(60))
        task = SearchTask(KeywordList(keywords), (Excerpt("f", "1", 0.0, float(seconds)),))
        starts = iter(2.0 * rng.permutation(seconds // 2))
        spoken, rows = [], [[] for _ in noises]
        for k, (kwid, (word,)) in enumerate(keywords):
            for _ in range((2 + k % 4 * 5) * seconds // 3600):
                start, evidence = next(starts), rng.normal(-2.5, 2.5)
                if rng.random() < 1 / (1 + np.exp(-evidence)):
                    spoken.append(Lexeme(word, start, 0.5))
                for own, noise in zip(rows, noises):
                    score = 1 / (1 + np.exp(-rng.normal(evidence, noise)))
                    if score > 0.01:
                        own.append((kwid, "f", "1", start + rng.integers(10) / 100, 0.5, score))
        lexemes = {("f", "1"): spoken}
        lists = [Hits.from_rows(own, task.kwlist.kwids) for own in rows]
        return SimpleNamespace(
            task=task, lexemes=lexemes, reference=Reference(task, lexemes), lists=lists
        )

    return make


@pytest.fixture(scope="session")
def on_disk(simulate, tmp_path_factory):
    """<set>/{ecf.xml,kwlist.xml,rttm,0.xml,1.xml,2.xml} for tune and test. Change nothing."""
    root = tmp_path_factory.mktemp("two sets")
    for name, made in ("tune", simulate(1)), ("test", simulate(2, 3600)):
        write_task(root / name, made.task, made.lexemes)
        for i, hits in enumerate(made.lists):
            write_kwslist(root / name / f"{i}.xml", hits.decided(0.5), made.task.kwlist)
    return root
