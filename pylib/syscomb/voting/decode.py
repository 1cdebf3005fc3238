"""Applying the methods of a combination to utterances."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from syscomb.core.progress import progress
from syscomb.core.words import TimedWord
from syscomb.hypotheses.ensemble import Ensemble
from syscomb.io.notes import Noter
from syscomb.lattice.long import joined_networks
from syscomb.voting.calibration import calibrated
from syscomb.voting.cnc.aligned import UnionNetwork
from syscomb.voting.cnc.weights import guess_weights
from syscomb.voting.combination import Combination
from syscomb.voting.plan import groups
from syscomb.voting.rover.vote import rover
from syscomb.voting.utterance import Piece, UtteranceDecoder
from syscomb.voting.voter.document import with_document
from syscomb.voting.voter.features import Vocabularies

BATCH = 256  # pieces that ROVER and the voter take at once

Transcripts = dict[str, list[TimedWord]]  # by utterance, timed from its start


class Outputs:
    """Transcripts by method, and what ROVER and the voter have still to vote on."""

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble = ensemble
        self.words: dict[str, Transcripts] = {}
        self.rover_inputs: dict[str, Transcripts] = {}
        self.unions: dict[str, list[UnionNetwork]] = {}
        self._stand_ins: dict[str, Transcripts] = {}

    def add(self, decoder: UtteranceDecoder, combination: Combination) -> int:
        """Run the methods that work on one utterance at a time. Return its number of pieces."""
        utt, plan = decoder.utt, combination.plan
        pieces = decoder.pieces({name for group in groups(plan) for name in group})
        for name, (rule, group, _, _) in plan.items():
            words, weights = [], combination.weights.get(group, [])
            present = [source for source in group if source in decoder.lattices]
            if not present:
                self._stand_ins.setdefault(name, {})[utt] = self._stand_in(decoder, combination)
            if rule == "voter":
                unions = [piece.union_network(group, weights) for piece in pieces]
                self.unions[utt] = with_document(unions)
            elif rule == "rover":
                for source in group:
                    said = self.rover_inputs.setdefault(source, {})
                    if source in present:
                        said[utt] = _true_times(decoder.mbr(source))
            elif rule in ("cnc", "union"):
                words = self._vote(rule, pieces, group, weights)
            elif present:
                words = (decoder.mbr if rule == "mbr" else decoder.best_path)(group[0])
            self.words.setdefault(name, {})[utt] = words
        return len(pieces)

    def vote(self, combination: Combination) -> None:
        """Run ROVER and the voter on what has been added."""
        for name, (rule, group, _, _) in combination.plan.items():
            if rule == "rover" and any(self.rover_inputs.values()):
                self.words[name].update(rover(self.rover_inputs, combination.rover))
            elif rule == "voter" and combination.voter:
                unions, vocabularies = self.all_unions(), Vocabularies.of(self.ensemble, group)
                parts = (unions[i : i + 2 * BATCH] for i in range(0, len(unions), 2 * BATCH))
                self.set_votes(
                    name, (w for part in parts for w in combination.voter.vote(part, vocabularies))
                )

    def all_unions(self) -> list[UnionNetwork]:
        return [union for unions in self.unions.values() for union in unions]

    def set_votes(self, name: str, pieces: Iterable[list[TimedWord]]) -> None:
        """Take the voter's words for each of `all_unions`."""
        stream = iter(pieces)
        for utt, unions in self.unions.items():
            self.words[name][utt] = _in_order(itertools.islice(stream, len(unions)))

    def transcripts(self) -> dict[str, Transcripts]:
        """Return the words by method. Where its sources lack an utterance, the others stand in."""
        return {name: said | self._stand_ins.get(name, {}) for name, said in self.words.items()}

    def _vote(
        self, rule: str, pieces: Sequence[Piece], group: tuple[str, ...], weights: Sequence[float]
    ) -> list[TimedWord]:
        if rule == "cnc":
            networks = [piece.aligned(group).weighted(weights) for piece in pieces]
        else:
            networks = [piece.union(group, weights) for piece in pieces]
        return joined_networks(networks).timed_words(self.ensemble.names)

    def _stand_in(self, decoder: UtteranceDecoder, combination: Combination) -> list[TimedWord]:
        group = tuple(name for name in combination.systems if name in self.ensemble.each)
        if not decoder.lattices.keys() & set(group):
            return []
        guess = guess_weights([combination.scales[name].errors for name in group]).tolist()
        return self._vote(
            "union", decoder.pieces(group), group, combination.weights.get(group, guess)
        )


def decode(
    combination: Combination, ensemble: Ensemble, utts: Sequence[str], note: Noter
) -> Iterator[dict[str, Transcripts]]:
    """Yield each method's transcripts, a batch of utterances at a time."""
    outputs, size = Outputs(ensemble), 0
    for count, lats in enumerate(progress(ensemble.read(utts, note), "utterances", len(utts)), 1):
        decoder = UtteranceDecoder(lats, ensemble, combination.scales, combination.long)
        size += outputs.add(decoder, combination)
        if size >= BATCH or count == len(utts):
            outputs.vote(combination)
            batch = outputs.transcripts()
            for name in batch.keys() & combination.calibration.keys():
                batch[name] = calibrated(batch[name], combination.calibration[name])
            yield batch
            outputs, size = Outputs(ensemble), 0


def _in_order(pieces: Iterable[list[TimedWord]]) -> list[TimedWord]:
    """Join pieces. A word that would start before the last one ends is moved to there."""
    words: list[TimedWord] = []
    for piece in pieces:
        free = words[-1].end if words else 0.0
        words += (
            w if w.start >= free else w._replace(start=free, duration=max(w.end - free, 0.0))
            for w in piece
        )
    return words


def _true_times(words: list[TimedWord]) -> list[TimedWord]:
    """A network without times puts every word at 0, and ROVER would align the words by that."""
    if any(word.start or word.duration for word in words):
        return words
    return [word._replace(start=math.nan, duration=math.nan) for word in words]
