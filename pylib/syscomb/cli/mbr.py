"""Confusion networks."""

import contextlib
import logging
from typing import Any

from syscomb.cli.command import arg, command, option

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
    from syscomb.formats import sausages as encoding
    from syscomb.formats.lattices import read_lattices
    from syscomb.formats.tables import table_writer
    from syscomb.lattice.mbr import MAX_ARCS, kaldi_costs, mbr_decode, path_posterior
    from syscomb.lattice.posteriors import prune

    outputs: tuple[Any, ...] = (
        (wspecifier, encoding.encode_words, lambda network: network.pivot[1::2].tolist()),
        (risk, encoding.encode_risk, lambda network: network.risk),
        (sausages, encoding.encode_slots, lambda network: network.slots()),
        (times, encoding.encode_times, lambda network: network.slot_times().tolist()),
    )
    done, total = 0, 0.0
    with contextlib.ExitStack() as stack:
        wanted = [output for output in outputs if output[0]]
        writers = [stack.enter_context(table_writer(output[0])) for output in wanted]
        for lat in read_lattices(rspecifier):
            scales = acoustic_scale, lm_scale, word_ins_penalty
            if lat.is_empty:
                log.warning("utterance %s: the lattice is empty, so it gets no words", lat.utt)
            elif lat.num_arcs > MAX_ARCS:
                log.warning("utterance %s: pruning to the limit of %d arcs", lat.utt, MAX_ARCS)
                lat = prune(lat, lat.costs(*scales), max_arcs=MAX_ARCS)
            paths = path_posterior(lat, kaldi_costs(lat, *scales), 1.0 if times else None)
            network = mbr_decode(paths)
            for writer, (_, encode, part) in zip(writers, wanted):
                writer.write(lat.utt, encode(part(network), writer.binary))
            done, total = done + 1, total + network.risk
        if not done:
            raise InputError(f"{rspecifier}: no lattices. Check the path.")
    log.info("decoded %d lattices; %.3f expected errors in each", done, total / done)
