"""The learnt voter: it picks each slot's word, and says how sure it is.

A classifier gives each entry the probability that it makes fewer errors than a wrong word
would. For a word, that is the chance of being right; for epsilon, of the slot being an
insertion. The entry of highest probability therefore has the least expected errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from syscomb.core.arrays import F64, Bools, F32Matrix
from syscomb.core.errors import InputError
from syscomb.core.words import TimedWord
from syscomb.io.files import StrPath
from syscomb.io.records import RecordReader, record_writer
from syscomb.learn.classifier import Classifier, fit_classifier, linear_classifier, logistic
from syscomb.learn.perceptron import Perceptron, fit_perceptron
from syscomb.voting.tuning import References, TuningSet
from syscomb.voting.voter.counts import Counts, WordCounts, count_words
from syscomb.voting.voter.features import Features, UnionNetwork

VOTER_FORMAT = ("voter", 1)
MIN_EXAMPLES = 50  # of each class; with fewer, the voter follows the union's posteriors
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

    def vote(self, unions: Sequence[UnionNetwork], names: Sequence[str]) -> list[list[TimedWord]]:
        """Return each utterance's words. `names` spells the unions' word ids."""
        features = Features(unions, names)
        odds = self.classifier.log_odds(features.with_contrasts(features.matrix(self.counts)))
        return _winning_words(unions, names, features, odds)


def train_voter(
    unions: Sequence[UnionNetwork], names: Sequence[str], tuning: TuningSet, references: References
) -> tuple[Voter, list[list[TimedWord]]]:
    """Return a voter, and each tuning utterance's words from one that never saw its fold.

    An utterance's features recall the other folds only, as new speech recalls none of itself.
    """
    features = Features(unions, names)
    helpful = features.batch.helpful(references, [union.pivot for union in unions])
    fold = tuning.fold[features.batch.utt[features.contested]]
    *held_out, whole = (_word_counts(features, helpful, tuning, f) for f in tuning.training_folds())
    rows = features.matrix(held_out[0])
    for number, counts in enumerate(held_out[1:], 1):
        rows[fold == number] = features.matrix(counts)[fold == number]
    rows, labels = features.with_contrasts(rows), helpful[features.contested]
    columns, odds = features.feature_names(whole), np.zeros(len(rows))
    for number in range(tuning.num_folds):
        classifier = _fit(rows[fold != number], labels[fold != number], columns)
        odds[fold == number] = classifier.log_odds(rows[fold == number])
    return Voter(_fit(rows, labels, columns), whole), _winning_words(unions, names, features, odds)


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
        tables = {name: Counts(**records[name]) for name in WordCounts.TABLES}
        if any(t.keys.ndim != 1 or t.keys.shape != t.values.shape for t in tables.values()):
            raise ValueError("its counts are not well formed")
        counts = WordCounts([str(word) for word in reader.meta["words"]], tables)
        layers = records.get("perceptron")
        perceptron = Perceptron.from_arrays(layers) if layers else None
        return Voter(
            EntryClassifier(Classifier.from_arrays(records["classifier"]), perceptron), counts
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the voter is damaged ({error}). Train it again.") from None


def _fit(rows: F32Matrix, labels: Bools, columns: list[str]) -> EntryClassifier:
    if min(labels.sum(), (~labels).sum()) >= MIN_EXAMPLES:
        perceptron = fit_perceptron(rows, labels).centred(rows, labels)  # epsilon comes first
        return EntryClassifier(fit_classifier(rows[:, : len(columns)], labels), perceptron)
    odds = {"log posterior": 1.0, "log doubt": -1.0}
    weights = np.array([0.0, *(odds.get(name, 0.0) for name in columns)])
    return EntryClassifier(linear_classifier(weights), None)


def _word_counts(features: Features, helpful: Bools, tuning: TuningSet, folds: Bools) -> WordCounts:
    taken = folds[tuning.fold]
    refs = [tuning.refs[utt] for utt, take in zip(tuning.utts, taken) if take]
    words = sorted({word for ref in refs for word in ref}.union(features.words[1:]))
    numbering = WordCounts(words, {})
    numbers, used = numbering.numbers(features.words)[features.word], taken[features.batch.utt]
    sentences = [numbering.numbers(ref) for ref in refs]
    leader, posterior = numbers[features.leader], features.posterior
    return count_words(
        words, sentences, numbers[used], leader[used], posterior[used], helpful[used]
    )


def _winning_words(
    unions: Sequence[UnionNetwork], names: Sequence[str], features: Features, odds: F64
) -> list[list[TimedWord]]:
    batch, chance = features.batch, np.zeros(len(features.word))
    chance[features.contested] = logistic(odds)
    by_utt = np.split(batch.winners(chance, features.chosen), batch.first_slot[1:-1])
    return [
        union.pooled.timed_words(names, winners - first, chance[winners])
        for union, winners, first in zip(unions, by_utt, batch.first_entry)
    ]
