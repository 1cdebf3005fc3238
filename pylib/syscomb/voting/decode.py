"""Applying every method of a combination to utterances."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from syscomb.core.progress import progress
from syscomb.core.words import TimedWord
from syscomb.hypotheses.ensemble import Ensemble
from syscomb.io.notes import Noter
from syscomb.lattice.graph import Lattice
from syscomb.voting.combination import Combination
from syscomb.voting.rover.vote import rover
from syscomb.voting.utterance import UtteranceDecoder
from syscomb.voting.voter.features import UnionNetwork

BATCH = 256  # utterances that ROVER and the voter take at once

Transcripts = dict[str, list[TimedWord]]  # by utterance, timed from its start


@dataclass
class Outputs:
    """Transcripts by method, and what ROVER and the voter have still to vote on."""

    words: dict[str, Transcripts] = field(default_factory=dict)
    rover_inputs: dict[str, Transcripts] = field(default_factory=dict)
    unions: dict[str, UnionNetwork] = field(default_factory=dict)

    def add(self, lats: Mapping[str, Lattice], sources: Ensemble, combination: Combination) -> None:
        """Run the methods that work on one utterance at a time."""
        utt = next(iter(lats.values())).utt
        decoder = UtteranceDecoder(lats, sources, combination.scales)

        def alone(name: str, rule: str) -> list[TimedWord]:
            if rule == "best_path" or not sources.each[name].has_posteriors:
                return decoder.best_path(name)
            return decoder.networks[name].timed_words(sources.names)

        for name, (rule, group, _, _) in combination.plan.items():
            words, weights = [], combination.weights.get(group, [])
            if rule == "cnc":
                words = decoder.aligned(group).weighted(weights).timed_words(sources.names)
            elif rule == "union":
                words = decoder.union(group, weights).timed_words(sources.names)
            elif rule == "voter":
                self.unions[utt] = decoder.union_network(group, weights)
            elif rule == "rover":
                for source in group:
                    said = self.rover_inputs.setdefault(source, {})
                    if not lats[source].is_empty:
                        said[utt] = alone(source, "mbr")
            else:
                words = alone(group[0], rule)
            self.words.setdefault(name, {})[utt] = words


def decode(
    combination: Combination, sources: Ensemble, utts: Sequence[str], note: Noter
) -> Iterator[dict[str, Transcripts]]:
    """Yield each method's transcripts, a batch of utterances at a time."""
    stream = progress(sources.read(utts, note), "utterances", len(utts))
    for _ in range(0, len(utts), BATCH):
        outputs = Outputs()
        for lats in itertools.islice(stream, BATCH):
            outputs.add(lats, sources, combination)
        for name, method in combination.plan.items():
            if method.rule == "rover" and any(outputs.rover_inputs.values()):
                outputs.words[name].update(rover(outputs.rover_inputs, combination.rover))
            elif method.rule == "voter" and combination.voter:
                votes = combination.voter.vote(list(outputs.unions.values()), sources.names)
                outputs.words[name].update(zip(outputs.unions, votes))
        yield outputs.words
