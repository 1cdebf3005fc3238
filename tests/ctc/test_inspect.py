"""Token lists in their many forms, and what is found from the frames."""

import gzip
import io
import json
import wave

import numpy as np
import pytest

from syscomb.acoustic.ctc.inspect import CtcSpec, open_ctc
from syscomb.acoustic.ctc.scorer import score_sentences
from syscomb.acoustic.ctc.system import read_system, write_system
from syscomb.acoustic.ctc.token_files import read_token_names
from syscomb.acoustic.ctc.tokens import Tokens
from syscomb.core.errors import InputError
from syscomb.kaldi.data_dir import DataDir
from toy_ctc import ENGLISH, spoken, write_set

TEXTS = {f"u{i}": "the quick brown fox jumps over the lazy dog"[: 43 - i] for i in range(8)}
LOGITS = {utt: spoken(text.upper(), i) for i, (utt, text) in enumerate(TEXTS.items())}
NAMES = list(ENGLISH.names)


@pytest.mark.parametrize(
    "content",
    [
        b'{"a": 2, "<pad>": 0, "\\u00e9": 3, " ": 1}',
        '{"fra": {"<pad>": 0, " ": 1, "a": 2, "é": 3}}'.encode("utf-16"),
        '["<pad>", " ", "a", "e\u0301"]'.encode(),
        "\ufeffa\t2\r\n<pad> 0\r\n\r\n  1\r\né 3\r\n#0 4\r\n#1 5".encode(),
        gzip.compress("<pad>\n \na\né\n".encode()),
        "<pad>\t0\n \t0\na\t-1.5\né\t-2\n".encode(),
    ],
)
def test_token_lists_as_toolkits_and_editors_save_them(content, tmp_path):
    (tmp_path / "tokens").write_bytes(content)
    assert read_token_names(str(tmp_path / "tokens")) == ["<pad>", " ", "a", "é"]


def test_added_tokens_join_the_vocabulary(tmp_path):
    (tmp_path / "vocab.json").write_text('{"|": 0, "a": 1, "[PAD]": 2}')
    (tmp_path / "added_tokens.json").write_text('{"</s>": 4, "<s>": 3}')
    assert read_token_names(str(tmp_path / "vocab.json"))[2:] == ["[PAD]", "<s>", "</s>"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no tokens"),
        ("a 0\nb 2\n", "no token has column 1"),
        ("a 0\nb 0\n", "both have column 0"),
        ("a 0\nb c d\n", "line 2"),
        ('{"a": 0,', "not valid JSON"),
        ('{"a": "0", "b": 1}', "expected tokens and their columns"),
        ('{"eng": {"a": 0}, "fra": {"a": 0}}', "2 languages"),
    ],
)
def test_a_bad_token_list_is_refused(content, message, tmp_path):
    (tmp_path / "tokens").write_text(content)
    with pytest.raises(InputError, match=message):
        read_token_names(str(tmp_path / "tokens"))


def test_a_sentencepiece_model_and_its_own_pieces(tmp_path):
    sentencepiece = pytest.importorskip("sentencepiece")
    model = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(TEXTS.values()), model_writer=model, vocab_size=45, model_type="bpe"
    )
    (tmp_path / "bpe.model").write_bytes(model.getvalue())
    names = read_token_names(str(tmp_path / "bpe.model"))
    tokens = Tokens((*names, "<blank>"), len(names), "▁")
    pieces = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue()).encode(
        "the brown dog", out_type=str
    )
    logprobs = tokens.normalised(spoken(pieces, tokens=tokens))
    right, wrong = score_sentences(
        tokens, logprobs, [["THE", "BROWN", "DOG"], ["THE", "DOG"]]
    ).total
    assert right < 0.1 and wrong > 10


def opened(folder, names=NAMES, change=lambda matrix: matrix, without=(), **given):
    write_set(folder, TEXTS, {utt: change(matrix) for utt, matrix in LOGITS.items()})
    (folder / "vocab.json").write_text(json.dumps(names))
    for name in without:
        (folder / name).unlink()
    spec = CtcSpec(f"scp:{folder}/logits.scp", f"{folder}/vocab.json", **given)
    return open_ctc(spec, DataDir(folder))


def test_everything_is_found_and_stored(tmp_path):
    system = opened(tmp_path)
    assert (system.tokens, system.frame_shift, system.case) == (ENGLISH, 0.02, "lower")
    write_system(tmp_path / "ctc.json", system)
    assert read_system(tmp_path / "ctc.json") == system
    np.testing.assert_allclose(np.exp(system.load("u3")).sum(axis=1), 1, rtol=1e-5)


def test_the_frames_say_which_column_is_the_blank(tmp_path):
    assert opened(tmp_path, ["<s>", "<pad>", *NAMES[2:]]).tokens.blank == 0
    assert opened(tmp_path, NAMES[1:]).tokens.blank == 0
    last = opened(tmp_path, NAMES[1:], lambda matrix: np.roll(matrix, -1, axis=1))
    assert last.tokens.blank == len(NAMES) - 1
    assert last.tokens.greedy(last.load("u0")) == TEXTS["u0"].upper().split()


def test_the_user_overrules(tmp_path):
    names = ["0", "<unk>", "+", *NAMES[3:]]
    system = opened(tmp_path, names, blank="0", boundary="+", frame_shift=0.021, case="keep")
    assert system.tokens == Tokens(tuple(names), 0, "+")
    assert (system.frame_shift, system.case) == (0.021, "keep")


def test_the_frame_rate_from_the_audio(tmp_path):
    for utt, matrix in LOGITS.items():
        with wave.open(str(tmp_path / f"{utt}.wav"), "wb") as audio:
            audio.setparams((1, 2, 8000, 0, "NONE", ""))
            audio.writeframes(bytes(2 * 320 * len(matrix)))
    (tmp_path / "wav.scp").write_text("".join(f"{utt} {tmp_path}/{utt}.wav\n" for utt in TEXTS))
    assert opened(tmp_path, without=["utt2dur"]).frame_shift == 0.04


def padded(matrix):
    return np.pad(matrix, ((0, 60 * (len(matrix) % 4 == 0)), (0, 0)), "edge")


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"names": NAMES[:-2]}, "30 columns, but .* lists 28 tokens"),
        ({"names": [*NAMES[:3], *reversed(NAMES[3:])]}, "of the letters differ"),
        ({"names": [*NAMES[3:], *NAMES[:3]]}, "found no blank"),
        ({"names": ["<pad>", "<unk>", "+", *NAMES[3:]]}, "found no word boundary"),
        ({"names": ["<pad>", "|", "<unk>", *NAMES[3:]]}, "never parts two words"),
        ({"change": lambda x: np.exp(ENGLISH.normalised(x))}, "these are probabilities"),
        ({"change": lambda x: x * np.nan}, "holds NaN"),
        ({"change": lambda x: x[:0]}, "has no frames"),
        ({"change": padded}, "padding frames"),
        ({"frame_shift": 0.04}, "correct `frame_shift`"),
        ({"frame_shift": 50}, "out of range"),
        ({"without": ["utt2dur"]}, "frame rate of .* is unknown"),
        ({"blank": "<blk>"}, "no token or column '<blk>'"),
        ({"boundary": "_"}, "'_' is no token here"),
        ({"case": "title"}, "unknown letter case"),
    ],
)
def test_faults_are_named(fault, message, tmp_path):
    with pytest.raises(InputError, match=message):
        opened(tmp_path, **fault)
