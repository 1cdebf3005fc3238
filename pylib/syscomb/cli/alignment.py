"""Alignment and language models."""

import logging
import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from syscomb.cli.command import arg, command, job_option, option, setting
from syscomb.core.errors import InputError

if TYPE_CHECKING:
    from syscomb.lattice.alignment.words import WordAligner
    from syscomb.lattice.budget import Budget
    from syscomb.lattice.graph import Lattice

log = logging.getLogger(__name__)

_LANG = arg("lang", "the lang or graph directory of the decode")
_MODEL = arg("model", "the final.mdl of the decode")
_LATTICES = arg("rspecifier", "the lattices")
_OUTPUT = arg("wspecifier", "where to write the new lattices")
_BUDGET = (
    setting("--max-arcs", "align.max_arcs", "prune a lattice whose result would be larger"),
    option("--acoustic-scale", 0.1, "scale of the acoustic costs, for ranking paths"),
)


@command(
    "lattice-align-words",
    _LANG,
    _MODEL,
    _LATTICES,
    _OUTPUT,
    *_BUDGET,
    example="data/lang exp/tri3/final.mdl ark:lat.1.gz ark:aligned.1.gz",
)
def lattice_align_words(
    lang: str, model: str, rspecifier: str, wspecifier: str, max_arcs: int, acoustic_scale: float
) -> None:
    """Give each word and silence an arc with its own frames.

    Word boundaries come from the phones' positions if the lang has them, and from
    its lexicon otherwise. Every path keeps its words and its total costs.
    """
    _convert(rspecifier, wspecifier, _aligner(lang, model, _budget(max_arcs, acoustic_scale)))


@command(
    "lattice-lmrescore",
    arg("old", "the LM in the lattices: a lang directory, G.fst, G.carpa or ARPA file"),
    arg("new", "the LM to put in its place, likewise"),
    _LATTICES,
    _OUTPUT,
    option("--words", None, "the lattices' words.txt; by default the old LM's", metavar="FILE"),
    *_BUDGET,
    example="data/lang_bg data/lang_tg ark:lat.1.gz ark:rescored.1.gz",
)
def lattice_lmrescore(
    old: str,
    new: str,
    rspecifier: str,
    wspecifier: str,
    words: str | None,
    max_arcs: int,
    acoustic_scale: float,
) -> None:
    """Replace the language model in the graph costs.

    One run does the work of Kaldi's two, with the scales -1 and 1. Words are matched
    by name, and word-aligned lattices stay aligned.
    """
    from syscomb.kaldi.lang_dir import read_symbols
    from syscomb.lm.files.ngram import read_lm_pair
    from syscomb.lm.rescore import rescore_lm

    budget = _budget(max_arcs, acoustic_scale)
    if words is None:
        words = os.path.join(old if os.path.isdir(old) else os.path.dirname(old), "words.txt")
        if os.path.exists(old) and not os.path.exists(words):
            raise InputError(f"{words}: no such file. Name the lattices' words with --words.")
    lms = read_lm_pair(old, new, read_symbols(words))
    _convert(rspecifier, wspecifier, lambda lat: rescore_lm(lat, *lms, budget))


@command(
    "lattice-to-phone-ctm",
    _LANG,
    _MODEL,
    _LATTICES,
    arg("ctm", "the file to write, or -"),
    option("--acoustic-scale", 0.1, "scale of the acoustic costs"),
    option("--frame-shift", 0.0, "seconds in a frame; 0 reads it from beside the model"),
    example="data/lang exp/tri3/final.mdl ark:lat.1.gz phones.ctm",
)
def lattice_to_phone_ctm(
    lang: str, model: str, rspecifier: str, ctm: str, acoustic_scale: float, frame_shift: float
) -> None:
    """Write the phones of each best path, with their times."""
    from syscomb.core.words import TimedWord
    from syscomb.kaldi.frame_rate import stated_shift
    from syscomb.lattice.alignment.phones import phone_segments
    from syscomb.lattice.budget import Budget
    from syscomb.lattice.posteriors import prune
    from syscomb.transcripts.ctm import write_ctm

    if frame_shift < 0:
        raise InputError("--frame-shift is negative. Give it in seconds, such as 0.01.")
    aligner = _aligner(lang, model, Budget())
    shift = frame_shift or stated_shift(os.path.dirname(model) or ".")
    names = aligner.lang.phones.names

    def best_only(lat: "Lattice") -> "Lattice":
        if lat.is_empty:
            log.warning("utterance %s: the lattice is empty, so it gets no phones", lat.utt)
        aligned = aligner(prune(lat, lat.costs(acoustic_scale), max_arcs=0))
        return prune(aligned, aligned.costs(acoustic_scale), max_arcs=0)

    tracks = {}
    for lat in _changed(rspecifier, best_only):
        if (lat.utt, "1") in tracks:
            raise InputError(f"{rspecifier}: utterance {lat.utt} has two lattices. Keep one.")
        cut = phone_segments(lat, aligner.transitions)
        tracks[lat.utt, "1"] = [
            TimedWord(names[phone], start * shift, (end - start) * shift)
            for phone, start, end in zip(cut.phone.tolist(), cut.start.tolist(), cut.end.tolist())
        ]
    if not any(tracks.values()):
        raise _nothing_done(rspecifier)
    write_ctm(ctm, tracks, aligner.lang.phones)


@command(
    "align-decodes",
    _LANG,
    arg("out", "the directory for the model, the lang and one decode directory for each set"),
    arg("sets", "a data directory and its decode directory, for each set", nargs="+"),
    option("--rescore-lang", "", "a lang directory, or an LM file, to replace the lang's LM"),
    option("--model", "", "the directory of final.mdl, if it is not above the decodes"),
    option("--feats", "", "the data directory of the features, for its frame_shift"),
    option("--frame-subsampling-factor", 0, "0 reads it from the model's directory"),
    option("--check-lengths", True, "refuse lattices that are not as long as their utterances"),
    *_BUDGET,
    job_option(),
    example="data/lang exp/aligned data/test exp/tri3/decode_test",
    internal=True,
)
def align_decodes(
    lang: str,
    out: str,
    sets: list[str],
    rescore_lang: str,
    model: str,
    feats: str,
    frame_subsampling_factor: int,
    check_lengths: bool,
    max_arcs: int,
    acoustic_scale: float,
    job: tuple[int, int],
) -> None:
    """Word-align and LM-rescore one share of a system's decodes."""
    from syscomb.recipe.stages import align

    if len(sets) % 2:
        raise InputError(f"{sets[-1]} has no decode directory after it. Give them in pairs.")
    if frame_subsampling_factor < 0:
        raise InputError("--frame-subsampling-factor is negative. Give 1, or 3 for chain models.")
    budget = _budget(max_arcs, acoustic_scale)
    settings = align.Aligning(
        lang, rescore_lang, model, feats, frame_subsampling_factor, budget, check_lengths
    )
    align.align_decodes(settings, list(zip(sets[::2], sets[1::2])), out, job)


def _budget(max_arcs: int, acwt: float) -> "Budget":
    from syscomb.lattice.budget import Budget

    return Budget(max_arcs, acwt)


def _aligner(lang: str, model: str, budget: "Budget") -> "WordAligner":
    from syscomb.kaldi.lang_dir import read_lang
    from syscomb.kaldi.models import read_transition_model
    from syscomb.lattice.alignment.words import WordAligner

    return WordAligner(read_transition_model(model), read_lang(lang), budget)


def _changed(rspecifier: str, change: "Callable[[Lattice], Lattice]") -> "Iterator[Lattice]":
    """Yield each lattice of a table, changed. An error gains the table's name."""
    from syscomb.core.progress import progress
    from syscomb.lattice.files.lattices import read_lattices

    for lat in progress(read_lattices(rspecifier), "lattices"):
        try:
            yield change(lat)
        except InputError as error:
            raise type(error)(f"{rspecifier}, utterance {error}") from None


def _convert(rspecifier: str, wspecifier: str, change: "Callable[[Lattice], Lattice]") -> None:
    """Write one lattice for each that is read. One that has no path left is written empty."""
    from syscomb.lattice.files.lattices import lattice_writer

    done = empty = 0
    with lattice_writer(wspecifier) as write:
        for changed in _changed(rspecifier, change):
            write(changed)
            done, empty = done + 1, empty + changed.is_empty
        if done == empty:
            raise _nothing_done(rspecifier)
    log.info("wrote %d lattices, %d of them empty", done, empty)


def _nothing_done(rspecifier: str) -> InputError:
    return InputError(
        f"{rspecifier}: no lattice has a usable path. "
        "Check the path, and that the model and the lang are those of the decode."
    )
