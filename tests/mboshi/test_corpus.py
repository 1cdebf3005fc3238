"""What the recipe makes of the corpus, against the prepared experiment."""

import os
import random
import time
import unicodedata
from collections import Counter

import pytest

from mboshi_recipe.corpus import SETS, prepare_data, prepare_dictionary, set_of
from mboshi_recipe.keywords import draw_keywords
from recipe_runs import ROOT, environment, run, write_script
from syscomb.core.errors import InputError
from syscomb.kaldi.text import read_transcripts

SPEAKERS = {"a": "abiayi", "k": "kouarata", "m": "martial"}


def add_recording(corpus, part, utt, text):
    sitting, source, number = utt.split("-")
    time = "-".join(sitting[i : i + 2] for i in range(1, 11, 2))
    stem = f"{SPEAKERS[utt[0]]}_2015-{time}_samsung-SM-T530_mdw_elicit_{source}_{int(number)}"
    folder = corpus / "full_corpus_newsplit" / part
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{stem}.mb.cleaned").write_text(text)
    (folder / f"{stem}.wav").touch()


@pytest.fixture
def texts(mboshi):
    return {name: (mboshi / f"data/{name}/text").read_text().splitlines()[::40] for name in SETS}


@pytest.fixture
def corpus(texts, tmp_path):
    """Some of the transcripts, named as in the corpus, and as another editor would save them."""
    corpus = tmp_path / "the corpus"
    for name, lines in texts.items():
        for utt, _, sentence in (line.partition(" ") for line in lines):
            saved = "\ufeff" + unicodedata.normalize("NFD", sentence).replace(" ", " \t") + "\r\n"
            add_recording(corpus, "dev" if name == "test" else "train", utt, saved)
    reserved = next(text for n in range(1, 99) if set_of("train", text := "b" * n) is None)
    add_recording(corpus, "train", "a0101010101-Dico1-001", reserved)
    return corpus


def test_a_cloned_corpus_is_split_as_the_prepared_experiment(corpus, texts, kaldi, tmp_path):
    who = "-c user.name=test -c user.email=test@example.org"
    kaldi(f"git init -q && git add . && git {who} commit -qm corpus", corpus)
    source = tmp_path / "source"
    corpus.rename(source)
    work = tmp_path / "work"
    work.mkdir()
    run(ROOT / "egs/mboshi/run.sh", "--corpus", source.as_uri(), "--stop-stage", 0, cwd=work)
    for name, lines in texts.items():
        assert (work / f"data/{name}/text").read_text().splitlines() == lines
        audio = read_transcripts(work / f"data/{name}/wav.scp")
        assert all((work / path).is_file() for [path] in audio.values())


def test_a_damaged_corpus_is_refused(corpus, tmp_path):
    next(corpus.rglob("*.wav")).unlink()
    with pytest.raises(InputError, match=r"\.wav: missing"):
        prepare_data(str(corpus), str(tmp_path / "data"))
    with pytest.raises(InputError, match="no transcripts for 'train'"):
        prepare_data(str(tmp_path), str(tmp_path / "data"))
    assert not (tmp_path / "data").exists()


def test_the_dictionary_is_the_prepared_one(mboshi, tmp_path):
    prepare_dictionary([str(mboshi / "data/train")], str(tmp_path))
    assert len(list(tmp_path.iterdir())) == 4
    for path in tmp_path.iterdir():
        assert path.read_text() == (mboshi / "data/local/dict" / path.name).read_text()


def test_keywords_are_distinct_spoken_phrases_in_any_order_of_the_text(mboshi):
    sentences = list(read_transcripts(mboshi / "data/tune/text").values())
    keywords = draw_keywords(sentences, random.Random(0))
    assert keywords == draw_keywords(sentences[::-1], random.Random(0))
    assert Counter(len(text.split()) for text in set(keywords)) == {1: 900, 2: 450, 3: 150}
    said = "\n".join(f" {' '.join(words)} " for words in sentences)
    assert all(f" {text} " in said and len(text.replace(" ", "")) >= 5 for text in keywords)


def test_kaldis_step_runs_again_only_after_a_change_or_a_failure(tmp_path):
    scripts, work = tmp_path / "kaldi/egs/wsj/s5", tmp_path / "work"
    write_script(scripts / "utils/prepare_lang.sh", "")
    body = 'echo ran >>runs; mkdir -p "${!#}"; [ ! -e broken ] || { echo out of luck; exit 1; }'
    write_script(scripts / "steps/train_mono.sh", body)
    (work / "data").mkdir(parents=True)

    def runs_after(*options, fails=False):
        words = ROOT / "utils/run_kaldi.sh", "--once", "true", "steps/train_mono.sh"
        env = environment(KALDI_ROOT=str(tmp_path / "kaldi"))
        output = run(*words, *options, "data", "exp/mono", cwd=work, env=env, fails=fails)
        assert ("out of luck" in output) == fails
        return len((work / "runs").read_text().split())

    assert runs_after("--nj", 1) == 1
    assert runs_after("--egs.nj", 2, "--nj 2") == 1
    assert runs_after("--beam", 2) == 2
    (work / "data/feats.scp").touch()
    os.utime(work / "data/feats.scp", (time.time() + 2,) * 2)  # past the clock's coarse tick
    (work / "broken").touch()
    assert runs_after("--beam", 2, fails=True) == 3
    (work / "broken").unlink()
    assert runs_after("--beam", 2) == 4
