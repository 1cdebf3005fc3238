"""Training the voter, with cross-validated words for the tuning set."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from syscomb.core.arrays import Bools, F32Matrix
from syscomb.core.words import TimedWord
from syscomb.learn.classifier import fit_classifier, linear_classifier
from syscomb.learn.perceptron import fit_perceptron
from syscomb.voting.cnc.aligned import UnionNetwork
from syscomb.voting.tuning import References
from syscomb.voting.voter.counts import WordCounts, count_words
from syscomb.voting.voter.features import Features, Vocabularies
from syscomb.voting.voter.model import EntryClassifier, Voter

MIN_EXAMPLES = 50  # of each class; with fewer, the voter follows the union's posteriors
HALF_TRUST = 100  # with this many more, the learnt log-odds and the union's count alike
MAX_UNANIMOUS = 10_000  # slots; more of those in which all sources agree teach nothing new
_PART = 300  # pieces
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
    numbers = range(folds.max() + 2)
    slots = Features(unions, vocabularies)
    helpful = slots.batch.helpful(references, [union.pivot for union in unions])
    counts = [_word_counts(slots, helpful, references, folds != number) for number in numbers]
    right = np.split(helpful, slots.batch.first_entry[1:-1])
    step = int((_unanimous(slots) & slots.chosen & ~slots.in_gap).sum()) // MAX_UNANIMOUS + 1
    del slots

    # A few hundred pieces at a time, since only a sample of the rows is kept.
    parts = [
        (number, part)
        for number in numbers[:-1]
        for part in np.array_split(
            np.flatnonzero(folds == number), (folds == number).sum() // _PART + 1
        )
    ]
    examples = []
    for number, part in parts:
        features = Features([unions[i] for i in part], vocabularies)
        used = (~_unanimous(features) | (features.batch.slot // 2 % step == 0))[features.contested]
        rows = features.with_contrasts(features.matrix(counts[number]))[used]
        labels = np.concatenate([right[i] for i in part])[features.contested][used]
        examples.append((number, rows, labels))
    columns, voters = features.names(counts[-1]), []
    for number in numbers:
        rows = np.vstack([own for fold, own, _ in examples if fold != number])
        labels = np.concatenate([own for fold, _, own in examples if fold != number])
        voters.append(Voter(_fit(rows, labels, columns), counts[number]))
        del rows
    words: dict[int, list[TimedWord]] = {}
    for number, part in parts:
        words.update(
            zip(part.tolist(), voters[number].vote([unions[i] for i in part], vocabularies))
        )
    return voters, [words[i] for i in range(len(unions))]


def _unanimous(features: Features) -> Bools:
    """By entry. A sample by this ignores the labels, and so biases nothing."""
    return features.posterior[features.leader] > 0.999


def _fit(rows: F32Matrix, labels: Bools, columns: list[str]) -> EntryClassifier:
    """The fewer the examples, the more of the log-odds are those of the union's posterior."""
    examples = int(min(labels.sum(), (~labels).sum())) - MIN_EXAMPLES
    if examples < 0:
        signs = {"log posterior": 1.0, "log doubt": -1.0}
        weights = np.array([0.0, *(signs.get(name, 0.0) for name in columns)])
        return EntryClassifier(linear_classifier(weights), None)
    # The tangent of the log-odds, whose tails would bar the words of a source of little weight.
    # A source that lacks a word is no evidence against it.
    slopes = {"posterior": 4.0, "unknown to others": 4.0}
    union = np.array([-2.0, *(slopes.get(name, 0.0) for name in columns)])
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
