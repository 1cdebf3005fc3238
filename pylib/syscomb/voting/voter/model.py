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
from syscomb.voting.judge import Judge, TuningSet
from syscomb.voting.voter.evidence import Ballot, Evidence
from syscomb.voting.voter.memory import Counts, Memory, remember

VOTER_FORMAT = ("voter", 1)
MIN_EXAMPLES = 50  # of each class; with fewer, the voter follows the union's posteriors
# Two wrong words for one of the reference each look like an insertion, yet only one is.
EPSILON_BIAS = -0.2


@dataclass(frozen=True, eq=False)
class Jury:
    """Trees on an entry's features, and a perceptron that also sees its rivals'."""

    classifier: Classifier
    perceptron: Perceptron | None

    def log_odds(self, rows: F32Matrix) -> F64:
        """`rows` come from `Evidence.with_contrasts`, whose first third is the features."""
        odds = self.classifier.log_odds(np.ascontiguousarray(rows[:, : rows.shape[1] // 3]))
        if self.perceptron is None:
            return odds
        return (odds + self.perceptron.log_odds(rows)) / 2 + EPSILON_BIAS * rows[:, 0]


@dataclass(frozen=True, eq=False)
class Voter:
    jury: Jury
    memory: Memory

    def vote(self, ballots: Sequence[Ballot], names: Sequence[str]) -> list[list[TimedWord]]:
        """Return each utterance's words. `names` spells the ballots' word ids."""
        evidence = Evidence(ballots, names)
        odds = self.jury.log_odds(evidence.with_contrasts(evidence.matrix(self.memory)))
        return _elect(ballots, names, evidence, odds)


def train_voter(
    ballots: Sequence[Ballot], names: Sequence[str], tuning: TuningSet, judge: Judge
) -> tuple[Voter, list[list[TimedWord]]]:
    """Return a voter, and each tuning utterance's words from one that never saw its fold.

    An utterance's features recall the other folds only, as new speech recalls none of itself.
    """
    evidence = Evidence(ballots, names)
    helpful = evidence.slate.helpful(judge, [ballot.pivot for ballot in ballots])
    fold = tuning.fold[evidence.slate.utt[evidence.contested]]
    *held_out, whole = (_memory(evidence, helpful, tuning, f) for f in tuning.training_folds())
    rows = evidence.matrix(held_out[0])
    for number, memory in enumerate(held_out[1:], 1):
        rows[fold == number] = evidence.matrix(memory)[fold == number]
    rows, labels = evidence.with_contrasts(rows), helpful[evidence.contested]
    features, odds = evidence.feature_names(whole), np.zeros(len(rows))
    for number in range(tuning.num_folds):
        jury = _fit(rows[fold != number], labels[fold != number], features)
        odds[fold == number] = jury.log_odds(rows[fold == number])
    return Voter(_fit(rows, labels, features), whole), _elect(ballots, names, evidence, odds)


def write_voter(path: StrPath, voter: Voter) -> None:
    with record_writer(path, *VOTER_FORMAT, {"words": list(voter.memory.words)}) as write:
        write("classifier", voter.jury.classifier.as_arrays())
        if voter.jury.perceptron:
            write("perceptron", voter.jury.perceptron._asdict())
        for name, counts in voter.memory.tables.items():
            write(name, {"keys": counts.keys, "values": counts.values})


def read_voter(path: StrPath) -> Voter:
    reader = RecordReader(path, *VOTER_FORMAT)
    records = dict(reader)
    try:
        tables = {name: Counts(**records[name]) for name in Memory.TABLES}
        if any(t.keys.ndim != 1 or t.keys.shape != t.values.shape for t in tables.values()):
            raise ValueError("its counts are not well formed")
        memory = Memory([str(word) for word in reader.meta["words"]], tables)
        layers = records.get("perceptron")
        perceptron = Perceptron.from_arrays(layers) if layers else None
        return Voter(Jury(Classifier.from_arrays(records["classifier"]), perceptron), memory)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the voter is damaged ({error}). Train it again.") from None


def _fit(rows: F32Matrix, labels: Bools, features: list[str]) -> Jury:
    if min(labels.sum(), (~labels).sum()) >= MIN_EXAMPLES:
        perceptron = fit_perceptron(rows, labels).centred(rows, labels)  # epsilon comes first
        return Jury(fit_classifier(rows[:, : len(features)], labels), perceptron)
    odds = {"log posterior": 1.0, "log doubt": -1.0}
    weights = np.array([0.0, *(odds.get(name, 0.0) for name in features)])
    return Jury(linear_classifier(weights), None)


def _memory(evidence: Evidence, helpful: Bools, tuning: TuningSet, folds: Bools) -> Memory:
    taken = folds[tuning.fold]
    refs = [tuning.refs[utt] for utt, take in zip(tuning.utts, taken) if take]
    words = sorted({word for ref in refs for word in ref}.union(evidence.words[1:]))
    numbering = Memory(words, {})
    numbers, used = numbering.numbers(evidence.words)[evidence.word], taken[evidence.slate.utt]
    sentences = [numbering.numbers(ref) for ref in refs]
    leader, posterior = numbers[evidence.leader], evidence.posterior
    return remember(words, sentences, numbers[used], leader[used], posterior[used], helpful[used])


def _elect(
    ballots: Sequence[Ballot], names: Sequence[str], evidence: Evidence, odds: F64
) -> list[list[TimedWord]]:
    slate, chance = evidence.slate, np.zeros(len(evidence.word))
    chance[evidence.contested] = logistic(odds)
    by_utt = np.split(slate.winners(chance, evidence.chosen), slate.first_slot[1:-1])
    return [
        ballot.pooled.timed_words(names, winners - first, chance[winners])
        for ballot, winners, first in zip(ballots, by_utt, slate.first_entry)
    ]
