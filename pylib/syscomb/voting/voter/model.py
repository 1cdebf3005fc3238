"""The learnt voter: it picks each slot's word, and says how sure it is.

A classifier gives each entry the probability that it makes fewer errors than a wrong word
would. For a word, that is the chance of being right; for epsilon, of the slot being an
insertion. The entry of highest probability therefore has the least expected errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64, F32Matrix
from syscomb.core.errors import InputError
from syscomb.core.words import TimedWord
from syscomb.io.files import StrPath
from syscomb.io.records import RecordReader, record_writer
from syscomb.learn.classifier import Classifier, logistic
from syscomb.learn.perceptron import Perceptron
from syscomb.voting.cnc.aligned import UnionNetwork
from syscomb.voting.voter.counts import Counts, WordCounts
from syscomb.voting.voter.features import VERSION, Features, Vocabularies

VOTER_FORMAT = ("voter", VERSION)
# Two wrong words for one of the reference each look like an insertion, yet only one is.
EPSILON_BIAS = -0.2


@dataclass(frozen=True, eq=False)
class EntryClassifier:
    """Trees on an entry's features, and a perceptron that also sees its rivals'."""

    trees: Classifier
    perceptron: Perceptron | None

    def log_odds(self, rows: F32Matrix) -> F64:
        """`rows` come from `Features.with_contrasts`, whose first third is the features."""
        odds = self.trees.log_odds(np.ascontiguousarray(rows[:, : rows.shape[1] // 3]))
        if self.perceptron is None:
            return odds
        return (odds + self.perceptron.log_odds(rows)) / 2 + EPSILON_BIAS * rows[:, 0]


@dataclass(frozen=True, eq=False)
class Voter:
    classifier: EntryClassifier
    counts: WordCounts
    version: int = VERSION  # of its features

    def vote(
        self, unions: Sequence[UnionNetwork], vocabularies: Vocabularies
    ) -> list[list[TimedWord]]:
        """Return the words of each union."""
        features = Features(unions, vocabularies, self.version)
        odds = self.classifier.log_odds(features.with_contrasts(features.matrix(self.counts)))
        return _winning_words(unions, features, odds)


def write_voter(path: StrPath, voter: Voter) -> None:
    with record_writer(path, *VOTER_FORMAT, {"words": list(voter.counts.words)}) as write:
        write("classifier", voter.classifier.trees.as_arrays())
        if voter.classifier.perceptron:
            write("perceptron", voter.classifier.perceptron._asdict())
        for name, table in voter.counts.tables.items():
            write(name, {"keys": table.keys, "values": table.values})


def read_voter(path: StrPath) -> Voter:
    reader = RecordReader(path, *VOTER_FORMAT)
    records = dict(reader)
    try:
        names = WordCounts.TABLES + (WordCounts.LATER_TABLES if reader.version > 1 else ())
        tables = {name: Counts(**records[name]) for name in names}
        if any(t.keys.ndim != 1 or t.keys.shape != t.values.shape for t in tables.values()):
            raise ValueError("its counts are not well formed")
        counts = WordCounts([str(word) for word in reader.meta["words"]], tables)
        layers = records.get("perceptron")
        perceptron = Perceptron.from_arrays(layers) if layers else None
        return Voter(
            EntryClassifier(Classifier.from_arrays(records["classifier"]), perceptron),
            counts,
            reader.version,
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the voter is damaged ({error}). Train it again.") from None


def _winning_words(
    unions: Sequence[UnionNetwork], features: Features, odds: F64
) -> list[list[TimedWord]]:
    """Return each union's words, given the log-odds of the contested entries."""
    names = features.vocabularies.names
    batch, chance = features.batch, np.zeros(len(features.word))
    chance[features.contested] = logistic(odds)
    by_utt = np.split(batch.winners(chance, features.chosen), batch.first_slot[1:-1])
    return [
        union.pooled.timed_words(names, winners - first, chance[winners])
        for union, winners, first in zip(unions, by_utt, batch.first_entry)
    ]
