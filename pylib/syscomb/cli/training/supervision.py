"""Light supervision."""

from syscomb.cli.command import arg, command, option
from syscomb.core.errors import InputError

_DATA = arg("data", "a data directory of segments")
_TEXT = arg("text", "the loose transcripts, by utterance or by recording")


@command(
    "prepare-bias",
    _DATA,
    _TEXT,
    arg("lang", "the model's lang directory"),
    arg("out", "where to write sentences.txt and lang"),
    example="data/talks data/talks/text data/lang exp/supervision",
    internal=True,
)
def prepare_bias(data: str, text: str, lang: str, out: str) -> None:
    """Write the text of a biased LM, and a lang directory that has its words."""
    from syscomb.training.supervision import vocabulary

    vocabulary.prepare_bias(data, text, lang, out)


@command(
    "keep-matching",
    option("--lmwt", 18.0, "the LM's weight in the best path"),
    option("--max-wer", 0.0, "of a segment that is kept, in per cent"),
    _DATA,
    _TEXT,
    arg("lang", "what the segments were decoded with"),
    arg("decode", "their lattices"),
    arg("out", "the data directory to write"),
    example="data/talks data/talks/text exp/chain/graph exp/chain/decode_talks data/talks_kept",
    internal=True,
)
def keep_matching(
    lmwt: float, max_wer: float, data: str, text: str, lang: str, decode: str, out: str
) -> None:
    """Keep the segments whose best path matches their loose transcript."""
    from syscomb.training.supervision import matching

    if lmwt <= 0 or max_wer < 0:
        raise InputError("Give --lmwt above zero, and --max-wer from 0 up.")
    matching.keep_matching(data, text, lang, decode, out, lmwt, max_wer)
