"""Reading a config: its forms, its defaults and its mistakes."""

import codecs
import random
import subprocess
from collections import Counter

import pytest

from syscomb.core.errors import InputError, LimitError
from syscomb.io.yaml_nodes import dump_yaml
from syscomb.learn.folds import assign_folds
from syscomb.recipe.config.model import load_config
from syscomb.recipe.config.shell import shell_config

CLEAN = """\
lang: data/lang
tune: dev
eval: [test, more]
systems:
  a: {model: exp/a, data: "data/{set}", decode: "exp/a/decode_{set}"}
  b:
    ctm: "out/{set}.ctm"
"""


@pytest.fixture
def load(tmp_path):
    def read(content, **overrides):
        path = tmp_path / "c.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(path, overrides)

    return read


def test_defaults_fill_in_the_rest(load):
    config = load(CLEAN)
    assert (config.dir, config.data, config.sets) == (
        "exp/syscomb",
        "data/{set}",
        ["dev", "test", "more"],
    )
    assert config.methods == ["loglinear", "rover", "cnc", "union", "voter"]
    assert config.acoustic_systems == config.lattice_systems == ["a"]
    assert config.transcript_systems == ["b"]
    system = config.system("a", "more")
    assert (system.decode, system.lang) == ("exp/a/decode_more", "data/lang")


FORMS = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "tabs": CLEAN.replace("  ", "\t").replace(": ", ":\t"),
    "no-break spaces": CLEAN.replace("  ", "\u00a0\u00a0"),
    "unquoted {set}": CLEAN.replace('"', ""),
    "curly quotes": CLEAN.replace('"out/{set}.ctm"', "“out/{set}.ctm”"),
    "document marks": f"---\n# mine\n\n{CLEAN}...\n",
    "sets as words": CLEAN.replace("[test, more]", "test more"),
    "sets as lines": CLEAN.replace(" [test, more]", "\n  - test\n  - more"),
    "tune among eval": CLEAN.replace("[test,", "[dev, test,"),
    "capitals": CLEAN.replace("tune:", "Tune:") + "methods: [Voter, ROVER, cnc, union, loglinear]",
    "slashes": CLEAN.replace("data/lang", "data/lang/"),
    "the model's file": CLEAN.replace("exp/a,", "exp/a/final.mdl,"),
    "merge": CLEAN.replace("{model: exp/a,", "{<<: {model: exp/a},"),
    "empty keys": CLEAN + "rescore-lang:\nkws: ~\nsearch:\nfolds: null\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_that_people_type_give_the_clean_config(load, form):
    assert load(FORMS[form]) == load(CLEAN)


def test_names_that_yaml_would_convert_stay_text(load):
    text = CLEAN.replace("dev", "no").replace("test, more", "007, 1.10, 2020-01-02, 1e3")
    config = load(text.replace("  a:", "  on:").replace("  b:", "  010:"))
    assert config.sets == ["no", "007", "1.10", "2020-01-02", "1e3"]
    assert list(config.systems) == ["on", "010"]
    assert load(dump_yaml(config.resolved)) == config


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("eval:", "evl:", "line 3: unknown key 'evl' in the config. Did you mean 'eval'?"),
        ("lang:", "lnag:", "Did you mean 'lang'?"),
        ("tune:", "tuen:", "Did you mean 'tune'?"),
        ("systems:", "system:", "Did you mean 'systems'?"),
        ("decode:", "decdoe:", "line 5: unknown key 'decdoe' in system 'a'. Did you mean 'decode'"),
        ("", "methods: [rovr]\n", "unknown method 'rovr'. Did you mean 'rover'?"),
        ("", "search: {proxis: 3}\n", "Did you mean 'proxies'?"),
        ("", "folds: 1\n", "'folds' is '1'. Give a whole number from 2 to 100."),
        ("", "folds: 2.5\n", "Give a whole number"),
        ("", "search: {max_silence: nan}\n", "'search.max_silence' is 'nan'"),
        ("", "tune: x\n", "line 3: the key 'tune' is already on line 1"),
        ("", "trained: old\n", "Keep one."),
        ("", "dir: exp/JOB\n", "cannot hold JOB"),
        ("", "joint: {systems: [c]}\n", "'joint.systems' names 'c'"),
        ("tune: dev", "", "'tune' is missing"),
        ("lang: data/lang", "", "'lang' is missing"),
        ("tune: dev", "tune: [a, b]", "'tune' takes one set"),
        ("data/lang", "data/{set}/lang", "'lang' cannot hold {set}"),
        ("out/{set}", "out/$set", "holds '$set'. Write {set}"),
        ("model: exp", "model:exp", "needs a space after the ':'"),
        ("  b:", "  ../b:", "'../b' cannot name a system"),
        ("  b:", "  rover:", "'rover' is reserved"),
        ("    ctm:", "    decode: x\n    ctm:", "has 'ctm', so it cannot have 'decode'"),
        ("    ctm:", "    likelihoods:", "has 'likelihoods' but no 'model'"),
        ('ctm: "out/{set}.ctm"', "model: exp/b", "system 'b' gives nothing to combine"),
        (
            ', decode: "exp/a/decode_{set}"}\n  b:\n    ctm: "out/{set}.ctm"',
            "}",
            "no system has 'decode'",
        ),
        ("    ctm:", "    ctc:", "has 'ctc' but no 'tokens'"),
        ("    ctm:", "    tokens:", "has 'tokens', which needs 'ctc'"),
        ("", "ctc: {lm_weight: much}\n", "'ctc.lm_weight' is 'much'. Give a number"),
        ("  b:", " b:", "line 6: not valid YAML"),
        ("tune: dev", "---\ntune: dev", "several YAML documents"),
    ],
)
def test_one_mistake_gets_one_message(load, old, new, message):
    with pytest.raises(InputError) as caught:
        load(CLEAN.replace(old, new, 1))
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


def test_overrides_replace_keys_and_are_checked(load):
    config = load(CLEAN + "nj: 3\n", nj="7", tune=None, trained="old", eval=["new"])
    assert (config.nj, config.sets, config.trained) == (7, ["new"], "old")
    with pytest.raises(InputError, match="the option --nj: 'nj' is '0'"):
        load(CLEAN, nj="0")


def test_tags_run_nothing(load, tmp_path):
    with pytest.raises(InputError, match="'kws' takes one value"):
        load(f"{CLEAN}kws: !!python/object/apply:os.mkdir ['{tmp_path}/made']")
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    "text",
    [
        "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(12)),
        "a: &a [*a]",
        "a: " + "[" * 600 + "]" * 600,
        "#" * 2_000_000,
    ],
    ids=["aliases", "loop", "depth", "size"],
)
def test_oversized_yaml_is_refused(load, text):
    with pytest.raises(LimitError):
        load(text)


def test_mutated_configs_never_crash(load):
    rng, outcomes = random.Random(0), Counter()
    for _ in range(80):
        at, piece = rng.randrange(len(CLEAN)), rng.choice([*":[]{}\"'&*!?-#\n,", "", "\\", "<<: "])
        try:
            load(CLEAN[:at] + piece + CLEAN[at + rng.randrange(4) :])
            outcomes["read"] += 1
        except InputError:
            outcomes["refused"] += 1
    assert min(outcomes["read"], outcomes["refused"]) > 10


def test_the_shell_gets_values_exactly(load, tmp_path):
    odd = "my exp/$(touch made) `touch made` 'a' \"b\" \\ * é"
    config = load(CLEAN, dir=odd, systems={"a": {"decode": odd + "{set}"}}, data="d")
    (tmp_path / "config.sh").write_text(shell_config(config, {"test": odd}, []), encoding="utf-8")
    script = """cmd=kept; . ./config.sh
        printf '%s\\n' "$dir" "$cmd" "${#sets[@]}" "$search_max_silence"
        system_option a more decode; system_option a more model; kws_dir test; kws_dir dev
        has_method rover && ! has_method rove"""
    done = subprocess.run(["bash", "-euc", script], cwd=tmp_path, capture_output=True, check=True)
    assert done.stdout.decode().splitlines() == [odd, "kept", "3", "0.5", odd + "more", odd]
    assert not (tmp_path / "made").exists()


def test_folds_are_even_and_keep_equal_transcripts_together():
    rng = random.Random(1)
    sentences = [[str(rng.random()) for _ in range(rng.randint(1, 9))] for _ in range(150)]
    text = {f"u{i}": rng.choice(sentences) for i in range(400)}
    folds = assign_folds(text, 5)
    assert len({(tuple(text[utt]), folds[utt]) for utt in text}) == len(
        {tuple(words) for words in text.values()}
    )
    sizes = [sum(len(text[utt]) for utt in text if folds[utt] == fold) for fold in range(5)]
    assert max(sizes) - min(sizes) <= 9
    assert assign_folds(dict(reversed(text.items())), 5) == folds
