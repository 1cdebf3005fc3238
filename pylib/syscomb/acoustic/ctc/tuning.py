"""Choosing the beam search's weights on transcribed speech, and their file."""

import itertools
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields

import numpy as np

from syscomb.acoustic.ctc.search import ACWT, Beams, Decoder, Weights
from syscomb.core.arrays import I64
from syscomb.core.edit import edit_distance
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import StrPath
from syscomb.lattice.search import best_path

log = logging.getLogger(__name__)

WEIGHTS_FORMAT = ("ctc-search", 1)
MIN_WORDS, MAX_WORDS = 200, 5000  # of the transcripts that choose the weights
_FACTORS = (0.5, 0.7, 1.0, 1.4, 2.0)  # for the LM weight
_SHIFTS = {"word_bonus": (-2.0, -1.0, 0.0, 1.0, 2.0), "unknown_cost": (-6.0, -3.0, 0.0, 3.0, 6.0)}
_ROUNDS = 3
_GAIN = 0.002  # errors a word that a move must save


def choose_weights(
    decoder: Decoder, text: Mapping[str, Sequence[str]], fixed: Mapping[str, float], beams: Beams
) -> Weights:
    """Return the weights with the fewest word errors. Those in `fixed` do not move.

    Each round decodes, and tries a grid around the present weights on the lattices.
    """
    weights = Weights(**fixed)
    num_words = sum(map(len, text.values()))
    if not decoder.has_lm or len(fixed) == len(fields(Weights)):
        return weights
    if num_words < MIN_WORDS:
        log.info(
            "%d transcribed words are too few to tune on; the weights stay as they are", num_words
        )
        return weights
    utts = sorted(text)[:: -(-num_words // MAX_WORDS)]
    num_words = sum(len(text[utt]) for utt in utts)
    for _ in range(_ROUNDS):
        axes = {"lm_weight": [round(weights.lm_weight * factor, 2) for factor in _FACTORS]}
        axes |= {key: [getattr(weights, key) + x for x in xs] for key, xs in _SHIFTS.items()}
        axes["unknown_cost"] = [max(cost, 0.0) for cost in axes["unknown_cost"]]
        axes |= {key: [value] for key, value in fixed.items()}
        grid = [Weights(*point) for point in itertools.product(*axes.values())]
        errors = _errors(decoder, {utt: text[utt] for utt in utts}, weights, grid, beams)
        now, best = errors[grid.index(weights)], int(errors.argmin())
        log.info("%s: WER %.2f", weights, 100 * now / num_words)
        if now - errors[best] <= _GAIN * num_words:
            break
        weights = grid[best]
    return weights


def _errors(
    decoder: Decoder, text: Mapping[str, Sequence[str]], used: Weights, grid: list[Weights],
    beams: Beams,
) -> I64:  # fmt: skip
    """Decode with the weights `used`, and count each grid point's errors on the lattices."""
    letters = decoder.system.tokens.letters
    errors = np.zeros(len(grid), np.int64)
    # A point's costs are a sum of an arc's acoustic cost, graph cost, word and unknown word.
    factors = np.array([
        (ACWT * used.lm_weight / w.lm_weight, 1.0,
         used.word_bonus / used.lm_weight - w.word_bonus / w.lm_weight,
         w.unknown_cost - used.unknown_cost)
        for w in grid
    ])  # fmt: skip
    for utt, logprobs in decoder.system.read(text):
        if logprobs is None:
            continue
        lat = decoder.decode(utt, logprobs, used, beams)
        parts = np.array([lat.acoustic, lat.graph, lat.word > 0, decoder.is_new(lat.word)])
        said = [part for word in text[utt] for part in letters(word)]
        known: dict[bytes, int] = {}
        for point, costs in enumerate(factors @ parts):
            path = best_path(lat, costs)
            if (key := path.tobytes()) not in known:
                heard = [part for i in lat.words_on(path) for part in letters(decoder.name(i))]
                known[key] = edit_distance(said, heard)
            errors[point] += known[key]
    return errors


def write_weights(path: StrPath, weights: Weights) -> None:
    write_document(path, *WEIGHTS_FORMAT, asdict(weights))


def read_weights(path: StrPath) -> Weights:
    document = read_document(path, *WEIGHTS_FORMAT)
    return Weights(*(document[field.name] for field in fields(Weights)))
