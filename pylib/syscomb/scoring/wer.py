"""Word error rates. Every figure comes from one alignment of each utterance."""

import math
import operator
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, chain, compress, pairwise
from typing import TYPE_CHECKING, NamedTuple

from syscomb.core.edit import Counts, edit_operations, sclite_operations
from syscomb.core.errors import InputError, some
from syscomb.scoring.confidence import nce
from syscomb.scoring.markup import Rules, Token, matches, parse_markup

if TYPE_CHECKING:
    from syscomb.scoring.significance import Comparison

KALDI = Rules()


class Pair(NamedTuple):
    """An utterance to score. `confidences` has one for each word of `hyp`, or none."""

    utt: str
    speaker: str
    ref: Sequence[str]
    hyp: Sequence[str]
    confidences: Sequence[float] = ()


class Alignment(NamedTuple):
    """A scored utterance: one of C, S, D and I for each column, and the units that they use.

    An optional word that the other side leaves out is correct, and faces an empty string.
    """

    utt: str
    speaker: str
    operations: str
    ref: Sequence[str]
    hyp: Sequence[str]
    confidences: Sequence[float]

    @property
    def counts(self) -> Counts:
        return Counts.of(self.operations)

    def columns(self) -> Iterator[tuple[str, str, str]]:
        """Yield each operation with its reference and hypothesis word; a gap is empty."""
        ref, hyp = iter(self.ref), iter(self.hyp)
        for letter in self.operations:
            yield letter, "" if letter == "I" else next(ref), "" if letter == "D" else next(hyp)


class Confusion(NamedTuple):
    """A deletion has an empty `hyp`, and an insertion an empty `ref`."""

    ref: str
    hyp: str
    times: int


@dataclass(frozen=True)
class Score:
    """The alignments of a set of utterances. `missing` names those that had no hypothesis."""

    alignments: Sequence[Alignment]
    missing: Sequence[str] = ()

    @cached_property
    def counts(self) -> Counts:
        return Counts.of("".join([each.operations for each in self.alignments]))

    @property
    def utterances(self) -> int:
        return len(self.alignments)

    @property
    def wrong_utterances(self) -> int:
        return sum(1 for each in self.alignments if each.operations.strip("C"))

    @cached_property
    def nce(self) -> float | None:
        """The confidences' normalised cross entropy; None unless every word has one."""
        if any(len(each.confidences) != len(each.hyp) for each in self.alignments):
            return None
        words = list(chain.from_iterable(each.hyp for each in self.alignments))
        given = chain.from_iterable(each.confidences for each in self.alignments)
        confidences = list(compress(given, words))
        if math.isnan(sum(confidences)):
            return None
        letters = "".join([each.operations for each in self.alignments]).replace("D", "")
        right = map("C".__eq__, compress(letters, words))
        return nce(confidences, right, skipped=len(words) - len(confidences))

    def against(self, baseline: "Score") -> "Comparison":
        """Test whether this is better than another system's score on the same utterances."""
        from syscomb.scoring.significance import compare_alignments  # only this needs numpy

        ours, theirs = ([each.utt for each in side.alignments] for side in (self, baseline))
        if ours != theirs:
            raise InputError(
                f"only one of the two systems was scored on {some(sorted({*ours} ^ {*theirs}))}. "
                "A comparison needs the same utterances: pass --mode all."
            )
        before, after = ([each.operations for each in side.alignments] for side in (baseline, self))
        return compare_alignments(before, after, [each.speaker for each in self.alignments])

    def by_speaker(self) -> dict[str, "Score"]:
        groups: dict[str, list[Alignment]] = {}
        for each in self.alignments:
            groups.setdefault(each.speaker, []).append(each)
        return {speaker: Score(groups[speaker]) for speaker in sorted(groups)}

    def confusions(self, limit: int | None = None) -> list[Confusion]:
        """Return the commonest substitutions, deletions and insertions."""
        errors = Counter(
            (ref, hyp)
            for each in self.alignments
            for letter, ref, hyp in each.columns()
            if letter != "C"
        )
        ranked = sorted(errors.items(), key=lambda item: (-item[1], item[0]))
        return [Confusion(*words, times) for words, times in ranked[:limit]]


def score_transcripts(
    refs: Mapping[str, Sequence[str]],
    hyps: Mapping[str, Sequence[str]],
    speakers: Mapping[str, str] | None = None,
    *,
    rules: Rules = KALDI,
) -> Score:
    """Score every reference. A missing hypothesis is an empty one.

    >>> score_transcripts({"u": ["a", "b"]}, {"u": ["a", "c"]}).counts.wer
    50.0
    """
    pairs = [
        Pair(utt, (speakers or {}).get(utt, utt), refs[utt], hyps.get(utt, ()))
        for utt in sorted(refs)
    ]
    return Score(align_pairs(pairs, rules), [pair.utt for pair in pairs if pair.utt not in hyps])


def markup_finder(rules: Rules) -> Callable[[str], object]:
    """Return a test of whether a word may hold sclite's markup."""
    marks = r"{@;\\*" + "(" * rules.optional + r"\-" * rules.fragments
    return re.compile(f"[{marks}]").search


def align_pairs(pairs: Sequence[Pair], rules: Rules) -> list[Alignment]:
    """Align each pair, by the quickest way that its words allow."""
    vocabulary = set(chain.from_iterable([side for pair in pairs for side in pair[2:4]]))
    marked = set(filter(markup_finder(rules), vocabulary)) if rules.nist else set()
    folded = dict(zip(vocabulary, map(rules.fold, vocabulary)))
    changed = any(map(operator.ne, folded, folded.values()))
    operations = sclite_operations if rules.nist else edit_operations
    alignments = []
    for utt, speaker, ref, hyp, confidences in pairs:
        try:
            is_marked = marked and not (marked.isdisjoint(ref) and marked.isdisjoint(hyp))
            if changed:
                ref, hyp = [folded[word] for word in ref], [folded[word] for word in hyp]
            if is_marked:
                alignments.append(_align_marked(Pair(utt, speaker, ref, hyp, confidences), rules))
                continue
            if rules.unit != "word":
                confidences = [c for c, word in zip(confidences, hyp) for _ in rules.split(word)]
                ref, hyp = ([u for word in side for u in rules.split(word)] for side in (ref, hyp))
            alignments.append(Alignment(utt, speaker, operations(ref, hyp), ref, hyp, confidences))
        except InputError as error:
            raise type(error)(f"utterance {utt}: {error}") from None
    return alignments


def _marked_columns(pair: Pair, rules: Rules) -> Iterator[tuple[int, Token | None, Token | None]]:
    """Yield each column, after the index from which its hypothesis word's `source` counts."""
    from syscomb.core.anchors import cheapest_cuts
    from syscomb.scoring.graph_alignment import MAX_CELLS, align_graphs  # only markup needs numba

    sides = pair.ref, pair.hyp
    cuts = [(0, 0), (len(pair.ref), len(pair.hyp))]
    rows, columns = (sum(len(rules.split(word)) for word in side) for side in sides)
    if rows * columns > MAX_CELLS:
        ref_depth, hyp_depth = (
            [0, *accumulate(word.count("{") - word.count("}") for word in side)] for side in sides
        )
        inner = cheapest_cuts(*sides)[1:-1]
        cuts[1:1] = [(i, j) for i, j in inner if ref_depth[i] <= 0 and hyp_depth[j] <= 0]
    for (i, j), (i_end, j_end) in pairwise(cuts):
        graphs = parse_markup(pair.ref[i:i_end], rules), parse_markup(pair.hyp[j:j_end], rules)
        yield from ((j, ref, hyp) for ref, hyp in align_graphs(*graphs))


def _align_marked(pair: Pair, rules: Rules) -> Alignment:
    operations, refs, hyps, sources = "", [], [], []
    for offset, ref, hyp in _marked_columns(pair, rules):
        if ref and hyp:
            letter = "C" if matches(ref, hyp) else "S"
        elif (ref and ref.optional) or (hyp and hyp.optional):
            letter = "C"
        else:
            letter = "D" if ref else "I"
        operations += letter
        if letter != "I":
            refs.append(ref.shown if ref else "")
        if letter != "D":
            hyps.append(hyp.shown if hyp else "")
            sources.append(offset + hyp.source if hyp else -1)
    known = len(pair.confidences) == len(pair.hyp)
    confidences = [pair.confidences[i] if i >= 0 else 1.0 for i in sources] if known else []
    return Alignment(pair.utt, pair.speaker, operations, refs, hyps, confidences)
