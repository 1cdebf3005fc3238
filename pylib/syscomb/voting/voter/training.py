"""Training the voter, with cross-validated words for the tuning set."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from syscomb.core.arrays import I64, Bools, F32Matrix
from syscomb.core.words import TimedWord
from syscomb.learn.classifier import fit_classifier, linear_classifier
from syscomb.learn.perceptron import fit_perceptron
from syscomb.voting.cnc.aligned import UnionNetwork
from syscomb.voting.tuning import References
from syscomb.voting.voter.counts import WordCounts, count_words
from syscomb.voting.voter.features import Features, Vocabularies
from syscomb.voting.voter.model import EntryClassifier, Voter, winning_words

MIN_EXAMPLES = 50  # of each class; with fewer, the voter follows the union's posteriors
HALF_TRUST = 100  # with this many more, the learnt log-odds and the union's count alike
MAX_UNANIMOUS = 10_000  # slots; more of those in which all sources agree teach nothing new
_OWN_FOLDS = 5  # stretches of a tuning set that is one recording


def train_voter(
    unions: Sequence[UnionNetwork], vocabularies: Vocabularies, references: References
) -> tuple[list[Voter], list[list[TimedWord]]]:
    """Return a voter for each held-out fold and last for all, and each piece's held-out words.

    A piece's features count the other folds only, as new speech is not in the counts either.
    """
    folds = references.fold
    if not folds.any():
        folds = np.arange(len(unions)) * min(_OWN_FOLDS, len(unions)) // len(unions)
    features = Features(unions, vocabularies)
    helpful = features.batch.helpful(references, [union.pivot for union in unions])
    numbers = range(folds.max() + 2)
    counts = [_word_counts(features, helpful, references, folds != number) for number in numbers]
    fold = folds[features.batch.piece[features.contested]]
    rows = features.matrix(counts[0])
    for number in numbers[1:-1]:
        rows[fold == number] = features.matrix(counts[number])[fold == number]
    rows, labels = features.with_contrasts(rows), helpful[features.contested]
    columns, odds, used = features.names(counts[0]), np.zeros(len(rows)), _sample(features)
    voters = []
    for number in numbers:
        training, held_out = used & (fold != number), fold == number
        voters.append(Voter(_fit(rows[training], labels[training], columns), counts[number]))
        odds[held_out] = voters[-1].classifier.log_odds(rows[held_out])
    return voters, winning_words(unions, features, odds)


def _sample(features: Features) -> Bools:
    """Return which rows to learn from. The choice ignores the labels, so it biases nothing."""
    slot: I64 = features.batch.slot[features.contested]
    easy = features.posterior[features.leader[features.contested]] > 0.999
    step = len(np.unique(slot[easy])) // MAX_UNANIMOUS + 1
    return np.asarray(~easy | (slot // 2 % step == 0))


def _fit(rows: F32Matrix, labels: Bools, columns: list[str]) -> EntryClassifier:
    """The fewer the examples, the more of the log-odds are those of the union's posterior."""
    signs = {"log posterior": 1.0, "log doubt": -1.0}
    union = np.array([0.0, *(signs.get(name, 0.0) for name in columns)])
    examples = int(min(labels.sum(), (~labels).sum())) - MIN_EXAMPLES
    if examples < 0:
        return EntryClassifier(linear_classifier(union), None)
    trust = examples / (examples + HALF_TRUST)
    perceptron = fit_perceptron(rows, labels).centred(rows, labels)  # epsilon comes first
    trees = fit_classifier(rows[:, : len(columns)], labels)
    # The two are averaged, so the trees carry the union's part twice over.
    weights = trust * trees.weights + 2 * (1 - trust) * union
    value = np.where(trees.left == 0, trust * trees.value, trees.value)
    return EntryClassifier(
        replace(trees, weights=weights, value=value),
        perceptron._replace(output=trust * perceptron.output),
    )


def _word_counts(
    features: Features, helpful: Bools, references: References, taken: Bools
) -> WordCounts:
    refs = [
        [references.names[token] for token in ref]
        for ref, take in zip(references.refs, taken)
        if take
    ]
    words = sorted({word for ref in refs for word in ref}.union(features.words[1:]))
    numbering = WordCounts(words, {})
    numbers, used = numbering.numbers(features.words)[features.word], taken[features.batch.piece]
    said = np.where(features.batch.present, numbers[features.best][features.batch.slot], -1)
    return count_words(
        words,
        [numbering.numbers(ref) for ref in refs],
        entry=numbers[used],
        leader=numbers[features.leader][used],
        rival=numbers[features.rival][used],
        said=said[used],
        posterior=features.posterior[used],
        helpful=helpful[used],
    )
