"""Segmenting one long recording."""

from collections.abc import Iterator
from pathlib import Path
from shlex import quote

from corpus import Corpus, table, write_lines
from measure import Failure, Row, shell, timed

STEPS = quote(str(Path(__file__).resolve().parents[1] / "steps"))
SECONDS_AN_HOUR = 10


def segment(scale: float) -> Iterator[Row]:
    """The whole step on one core, from features on disk to a data directory."""
    corpus = Corpus(scale)
    parts = "out/segment/parts"
    write_lines(f"{parts}/feats.scp", map(" ".join, corpus.renamed("data/{}/feats.scp").items()))
    write_lines(f"{parts}/utt2spk", (f"{utt} long" for utt in corpus.utts))
    shell(f"syscomb join-recordings {parts} out/segment/whole out/segment/true")
    shell(f"{STEPS}/train_segmenter.sh data/train data/lang exp/tri3_ali out/segment/model")
    command = f"{STEPS}/segment.sh --nj 1 out/segment/model out/segment/whole out/segment/cut"
    usage = timed(command, fresh="out/segment/cut")
    found, true = len(table("out/segment/cut/segments")), len(corpus.utts)
    if not 0.8 * true <= found <= 1.25 * true:
        raise Failure(f"{found} segments were found, of {true} utterances")
    limit = SECONDS_AN_HOUR * max(scale, 1)
    verdict = "" if usage.seconds < limit else ": **missed**"
    note = f"{found:,} segments of {true:,} utterances; required: under {limit:g} s{verdict}"
    yield Row("Segmenting one recording", corpus.size, usage, note)
