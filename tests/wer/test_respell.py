"""Spelling in the recipe: the references, the systems, the scoring and the final transcript."""

import json
import random
import re
from pathlib import Path

import numpy as np
import pytest

from recipe_runs import DEMO, ROOT, link_tree, replace_file, run, write_script
from syscomb.core.symbols import SymbolTable
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import read_transcripts
from syscomb.recipe.stages.prepare import prepare_experiment
from syscomb.transcripts.compared import compared_text, compared_tokens
from syscomb.transcripts.fit import choose_spelling, fit_system
from syscomb.transcripts.normalise import Normaliser
from syscomb.transcripts.spelling import Spelling

PROSE = [
    "It is OK, Mr. Lee, to wait {n} days.",
    "The boat to Oslo is {n} hours late.",
    "You and I saw the colour of it {n} times.",
]
NUMBERS = {"3": "three", "12": "twelve", "40": "forty", "7": "seven", "9": "nine"}


def prose(prefix):
    lines = (line.format(n=n) for line in PROSE for n in NUMBERS)
    return {f"{prefix}{i:02}": line.split() for i, line in enumerate(lines)}


def spoken(words):
    forms = NUMBERS | {"ok": "okay", "mr": "mister", "colour": "color"}
    return [forms.get(word, word).upper() for word in (each.strip(".,").lower() for each in words)]


def kaldi_text(text):
    return "".join(f"{utt} {' '.join(words)}\n" for utt, words in text.items())


def test_a_systems_rules_and_respellings_are_learnt():
    hyps = prose("u")
    refs = {utt: spoken(words) for utt, words in hyps.items()}
    spelling = choose_spelling(refs, None, (), "", "word")
    assert not spelling.references
    fitted = fit_system({u: ["Um,", *w] for u, w in hyps.items()}, refs, spelling.outside, {})
    assert (
        " ".join(fitted(["Uh,", "the", "colour", "is", "OK:", "25."]))
        == "THE COLOR IS OKAY TWENTY FIVE"
    )


def test_one_voices_recognition_errors_are_no_respellings():
    refs = {f"u{i}": ["a", "ship", "came"] if i < 4 else ["go"] for i in range(8)}
    hyps = {utt: [word.replace("ship", "sheep") for word in words] for utt, words in refs.items()}
    speakers = {utt: "ann" if "ship" in refs[utt] else utt for utt in refs}
    assert fit_system(hyps, refs, Normaliser(), {}).respellings == (("sheep", "ship"),)
    assert not fit_system(hyps, refs, Normaliser(), speakers).respellings
    refs["u7"] = hyps["u7"] = ["a", "sheep"]  # so the references have that spelling too
    assert not fit_system(hyps, refs, Normaliser(), {}).respellings


def test_references_change_only_where_they_must():
    refs = prose("u")
    assert choose_spelling(refs, None, (), "", "word").references.rules == ("punctuation", "lower")
    lexicon = {word for words in refs.values() for word in words}
    assert not choose_spelling(refs, None, lexicon, "", "word").references
    lexicon = {word for words in refs.values() for word in spoken(words)}
    rules = choose_spelling(refs, None, lexicon, "", "word").references.rules
    assert rules == ("punctuation", "numbers", "upper")
    buckwalter = {"u": "ktAb Al>wlAd fy Alm$rq hnA".split()}  # noqa: SIM905
    assert not choose_spelling(buckwalter, None, (), "", "word").references


def test_tokens_follow_the_hosts_filter_case_and_units(write):
    write("data/text", "u1 HELLO NEW YORK\n")
    words = SymbolTable.of(["hello", "new_york", "<unk>"])
    write_script(Path("local/wer_hyp_filter"), "sed 's/<unk>//; s/_/ /'")
    tokens = compared_tokens(words, DataDir("data"))
    assert tokens.expand(np.array([1, 0, 3, 2])).tolist() == tokens.refs["u1"] and tokens.changes
    assert [tokens.names[i] for i in tokens.token] == ["", "hello", "new york", ""]
    data = DataDir("data")
    assert compared_text(data.text, "ref", data, words) == {"u1": ["hello", "new", "york"]}
    write("chars/text", "u1 北京 好\n")
    Spelling(scoring=Normaliser(unit="char")).write("chars/spelling.json")
    tokens = compared_tokens(SymbolTable.of(["北", "京好"]), DataDir("chars"))
    assert tokens.expand(np.array([1, 2])).tolist() == tokens.refs["u1"]


@pytest.mark.parametrize("hyp_filter", [False, True])
def test_upper_case_references_meet_a_lower_case_lexicon(tmp_path, monkeypatch, hyp_filter):
    monkeypatch.chdir(link_tree(DEMO, tmp_path))
    lower = read_transcripts("data/tune/text")
    upper = {utt: [word.upper() for word in words] for utt, words in lower.items()}
    replace_file(Path("data/tune/text"), kaldi_text(upper))
    if hyp_filter:  # which already mends the difference, and must not meet lower-case references
        write_script(Path("local/wer_hyp_filter"), "tr a-z A-Z")
    systems = {"lda": {"decode": "exp/lda/decode_{set}"}}
    prepare_experiment("conf/demo.yaml", {"systems": systems, "data": "data/{set}", "eval": []})
    assert read_transcripts("exp/syscomb/data/tune/text") == (upper if hyp_filter else lower)


def test_a_lexicon_in_another_case_is_recased(tmp_path, monkeypatch):
    monkeypatch.chdir(link_tree(DEMO, tmp_path))
    table = Path("data/lang_bg/words.txt").read_text()
    link_tree(DEMO / "data/lang_bg", "upper")
    replace_file(
        Path("upper/words.txt"), re.sub("(?m)^[a-z]+", lambda word: word[0].upper(), table)
    )
    systems = {name: {"decode": f"exp/{name}/decode_{{set}}"} for name in ("lda", "sat")}
    systems["sat"]["lang"] = "upper"
    changes = {"systems": systems, "data": "data/{set}", "eval": [], "rescore_lang": None}
    lang = prepare_experiment("conf/demo.yaml", changes).systems["sat"].lang
    assert Path(lang, "words.txt").read_text() == table
    assert lang in Path("exp/syscomb/config.sh").read_text()
    assert "lang: upper" in Path("exp/syscomb/resolved.yaml").read_text()


@pytest.mark.slow
def test_the_recipe_takes_output_as_it_comes_and_writes_as_the_references_do(write, score):
    rng = random.Random(0)
    for name in ("tune", "test"):
        refs = prose(name)
        write(f"data/{name}/text", kaldi_text(refs))
        write(
            f"data/{name}/segments",
            "".join(f"{u} {name} {9 * i} {9 * i + 8}\n" for i, u in enumerate(refs)),
        )
        wrong = [{utt: list(words) for utt, words in refs.items()} for _ in range(4)]
        for utt, words in refs.items():
            for text, i in zip(wrong, rng.sample(range(1, len(words) - 2), 4)):
                text[utt][i] = "zebra"
        cues = [
            {"start": 9 * i, "end": 9 * i + 8, "text": " ".join(w)}
            for i, w in enumerate(wrong[0].values())
        ]
        write(f"whisper/{name}/{name}.json", json.dumps({"segments": cues}))
        write(
            f"whole/{name}.txt",
            " ".join([name, *(w for said in wrong[1].values() for w in spoken(said))]),
        )
        write(f"lines/{name}.txt", "".join(" ".join(said) + "\n" for said in wrong[2].values()))
        for utt, said in wrong[3].items():
            nodes = "".join(
                f"I={i} t={i / 2} W={w}\n" for i, w in enumerate(["!NULL", *spoken(said)])
            )
            links = "".join(f"J={i} S={i} E={i + 1} a=-1\n" for i in range(len(said)))
            write(
                f"htk/{name}/{utt}.slf",
                f"VERSION=1.0\nN={len(said) + 1} L={len(said)}\n{nodes}{links}",
            )
    config = {
        "tune": "tune",
        "eval": "test",
        "data": "data/{set}",
        "methods": ["cnc"],
        "systems": {
            "whisper": {"transcript": "whisper/{set}"},
            "whole": {"text": "whole/{set}.txt"},
            "lines": {"lines": "lines/{set}.txt"},
            "htk": {"lattices": "htk/{set}"},
        },
    }
    output = run(
        ROOT / "run.sh", "--config", write("c.yaml", json.dumps(config)), "--nj=1", cwd="."
    )
    assert "In htk we" in output and "okay as ok" in output
    assert read_transcripts("exp/syscomb/final/test/text") == prose("test")
    whole = write(
        "whole.txt", " ".join(["test", *(w for said in prose("t").values() for w in said)])
    )
    for ending in ("srt", "vtt"):
        assert score(whole, f"exp/syscomb/final/test/subtitles/test.{ending}")["errors"] == 0
