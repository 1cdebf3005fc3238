"""egs/earnings21, on a small corpus that is laid out as the real one."""

import json
import random

import pytest

from earnings21_recipe.prepare import REFERENCES, WITH_TIMES, WITHOUT_TIMES, prepare
from recipe_runs import ROOT, run
from syscomb.core.errors import InputError

CALLS = [str(call) for call in range(101, 107)]


@pytest.fixture
def corpus(tmp_path):
    rng, root = random.Random(0), tmp_path / "checkout/earnings21"
    words = [a + b for a in ("bar", "kip", "mol", "dur") for b in ("an", "ot", "im", "ush")]
    for call in CALLS:
        truth = rng.choices(words, k=250)
        for folder in (REFERENCES, *WITH_TIMES.values(), *WITHOUT_TIMES.values()):
            lines = ["token|speaker|ts|endTs|punctuation|case|tags"]
            for i, word in enumerate(truth):
                word = rng.choice(words) if folder != REFERENCES and rng.random() < 0.2 else word
                times = f"{i / 2}|{i / 2 + 0.4}" if folder in WITH_TIMES.values() else "|"
                lines.append(
                    f"{word.title() if i % 9 == 0 else word}|1|{times}|{'.' * (i % 9 == 8)}||"
                )
            (root / folder).mkdir(parents=True, exist_ok=True)
            (root / folder / f"{call}.nlp").write_text("\r\n".join(lines))
    for name, calls in (("earnings21", CALLS), ("eval10", CALLS[1:3])):
        rows = "".join(f'{call},125.0,"A, Inc"\n' for call in calls)
        (root / f"{name}-file-metadata.csv").write_text("file_id,audio_length,name\n" + rows)
    return root.parent


def test_the_sets_keep_calls_apart_and_words_keep_their_marks(corpus, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prepare(str(corpus))
    assert (tmp_path / "data/tune/utt2spk").read_text() == "101 101\n106 106\n"
    assert (tmp_path / "data/test/utt2dur").read_text() == "102 125.0\n103 125.0\n"
    ninth = (tmp_path / "hyp/google/test.ctm").read_text().splitlines()[8]
    assert ninth.startswith("102 A 4.00 0.40 ") and ninth.endswith(".")
    with pytest.raises(InputError, match=r"metadata\.csv: no such file"):
        prepare(str(tmp_path))


@pytest.mark.slow
def test_from_a_checkout_to_the_table(corpus, tmp_path):
    script = ROOT / "egs/earnings21/run.sh"
    printed = run(script, "--corpus", corpus, "--configs", "cloud", "--nj", 1, cwd=tmp_path)
    wers = json.loads((tmp_path / "results.json").read_text())["wer"]["cloud"]
    best = min(wers[system] for system in ("amazon", "google", "microsoft", "speechmatics"))
    assert max(wers["final"], wers["equal vote"], wers["estimated weights"]) < best / 2
    assert f"| final | {wers['final']:.2f} |" in printed
