"""Confusion networks."""

import contextlib
import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from syscomb.cli.command import arg, command, option

if TYPE_CHECKING:
    from syscomb.lattice.graph import Lattice

Scales = tuple[float, float, float]  # acoustic, LM, and the word insertion penalty

log = logging.getLogger(__name__)


@command(
    "lattice-mbr-decode",
    arg("rspecifier", "the lattices"),
    arg("wspecifier", "where to write the word ids"),
    option("risk", "", "where to write each expected edit distance", nargs="?"),
    option("sausages", "", "where to write the slots' words and posteriors", nargs="?"),
    option("times", "", "where to write the slots' start and end frames", nargs="?"),
    option("--acoustic-scale", 1.0, "scale of the acoustic costs"),
    option("--lm-scale", 1.0, "scale of the graph costs"),
    option("--word-ins-penalty", 0.0, "cost added for each word"),
    example="--acoustic-scale 0.1 'ark:gunzip -c lat.1.gz |' ark,t:words.int",
)
def lattice_mbr_decode(
    rspecifier: str,
    wspecifier: str,
    risk: str,
    sausages: str,
    times: str,
    acoustic_scale: float,
    lm_scale: float,
    word_ins_penalty: float,
) -> None:
    """Find the words of least expected edit distance.

    The tables are those of Kaldi's program of this name; '' skips one.
    For words with times and confidences, see 'syscomb combine'.
    """
    from syscomb.core.errors import InputError
    from syscomb.io.tables import table_writer
    from syscomb.lattice.files import sausages as encoding

    scales = acoustic_scale, lm_scale, word_ins_penalty
    outputs: tuple[Any, ...] = (
        (wspecifier, encoding.encode_words),
        (risk, encoding.encode_risk),
        (sausages, encoding.encode_slots),
        (times, encoding.encode_times),
    )
    done, total = 0, 0.0
    with contextlib.ExitStack() as stack:
        writers = [
            (place, stack.enter_context(table_writer(name)), encode)
            for place, (name, encode) in enumerate(outputs)
            if name
        ]
        for utt, *parts in (_networks if sausages or times else _words)(rspecifier, scales):
            for place, writer, encode in writers:
                writer.write(utt, encode(parts[place], writer.binary))
            done, total = done + 1, total + parts[1]
        if not done:
            raise InputError(f"{rspecifier}: no lattices. Check the path.")
    log.info("decoded %d lattices; %.3f expected errors in each", done, total / done)


def _words(rspecifier: str, scales: Scales) -> Iterator[tuple[Any, ...]]:
    """Yield each utterance with its words and risk."""
    from syscomb.lattice.files.lattices import read_series
    from syscomb.lattice.mbr import kaldi_costs, mbr_words_of_each
    from syscomb.lattice.series import Series

    for series in read_series(rspecifier):
        if len(series.utts) == 1:
            series = Series.of(_within_limits(series.arcs, scales))
        yield from zip(series.utts, *mbr_words_of_each(series, kaldi_costs(series.arcs, *scales)))


def _networks(rspecifier: str, scales: Scales) -> Iterator[tuple[Any, ...]]:
    """Yield each utterance with its words, risk, slots and their times."""
    from syscomb.lattice.files.lattices import read_lattices
    from syscomb.lattice.mbr import kaldi_costs, mbr_decode, path_posterior

    for lat in read_lattices(rspecifier):
        lat = _within_limits(lat, scales)
        network = mbr_decode(path_posterior(lat, kaldi_costs(lat, *scales)))
        words = network.pivot[1::2].tolist()
        yield lat.utt, words, network.risk, network.slots(), network.slot_times().tolist()


def _within_limits(lat: "Lattice", scales: Scales) -> "Lattice":
    from syscomb.lattice.mbr import MAX_ARCS
    from syscomb.lattice.posteriors import prune

    if lat.is_empty:
        log.warning("utterance %s: the lattice is empty, so it gets no words", lat.utt)
    elif lat.num_arcs > MAX_ARCS:
        log.warning("utterance %s: pruning to the limit of %d arcs", lat.utt, MAX_ARCS)
        return prune(lat, lat.costs(*scales), max_arcs=MAX_ARCS)
    return lat
