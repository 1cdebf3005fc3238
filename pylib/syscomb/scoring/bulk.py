"""Counting the errors of a very large set of plain transcripts, without an object for each word.

It takes only the regular case, and gives the counts of `scoring.wer_files`. Whatever needs a
decision or a message, such as markup or a missing utterance, is left to that module.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from syscomb.core.arrays import I32, I64, U8, I32Matrix, I64Matrix
from syscomb.core.containers import find_row, mix, new_table, rehashed
from syscomb.core.edit import Counts
from syscomb.core.jit import kernel
from syscomb.scoring.markup import Rules
from syscomb.scoring.normalising import SAMPLE_WORDS, warn_of_spelling
from syscomb.scoring.wer import Pair, markup_finder
from syscomb.scoring.wer_files import Input, speaker_of

_MOST_WORDS = 1 << 22  # distinct ones
_MOST_CELLS = 1 << 22  # in one utterance's table
# A line's row: where its id lies in the text, digests of the id and of its speaker, its first word.
_BEGIN, _END, _ID, _SPEAKER, _FIRST = range(5)
_REGULAR_ID = re.compile(r"[^\s()#;*_-][^\s()]*")


@dataclass(frozen=True, eq=False)
class BulkScore:
    """What a report needs of a `Score`, unless it shows alignments."""

    rows: I32Matrix  # by utterance: its `Counts`
    speaker: I64
    speakers: list[str]
    missing = ()
    nce = None

    @cached_property
    def counts(self) -> Counts:
        return Counts(*self.rows.sum(axis=0, dtype=np.int64).tolist())

    @property
    def utterances(self) -> int:
        return len(self.rows)

    @property
    def wrong_utterances(self) -> int:
        return int(np.count_nonzero(self.rows[:, 1:].any(axis=1)))

    def by_speaker(self) -> dict[str, "BulkScore"]:
        order = np.argsort(self.speaker, kind="stable")
        groups = np.split(order, np.bincount(self.speaker).cumsum()[:-1])
        parts = (BulkScore(self.rows[own], self.speaker[own], self.speakers) for own in groups)
        return dict(sorted(zip(self.speakers, parts)))


class _File(NamedTuple):
    data: bytes
    lines: I64Matrix  # and a closing row
    words: I32
    vocabulary: list[str]

    def utt(self, line: int) -> str:
        return self.data[self.lines[line, _BEGIN] : self.lines[line, _END]].decode()

    def said(self, line: int) -> list[str]:
        first, last = self.lines[line : line + 2, _FIRST]
        return [self.vocabulary[word] for word in self.words[first:last].tolist()]


def bulk_score(ref: Input, hyp: Input, rules: Rules) -> BulkScore | None:
    """Score two files of Kaldi text or TRN that have the same ids. None: they are irregular."""
    if rules.unit != "word" or not {ref.kind, hyp.kind} <= {"text", "trn"}:
        return None
    if not ((refs := _read(ref)) and (hyps := _read(hyp))):
        return None
    by_ref, by_hyp = (np.argsort(each.lines[:-1, _ID]) for each in (refs, hyps))
    ids = refs.lines[by_ref, _ID]
    if not np.array_equal(ids, hyps.lines[by_hyp, _ID]) or (ids[1:] == ids[:-1]).any():
        return None
    if rules.nist and any(map(markup_finder(rules), [*refs.vocabulary, *hyps.vocabulary])):
        return None
    partner = np.empty_like(by_ref)
    partner[by_ref] = by_hyp
    forms: dict[str, int] = {}
    a, b = (
        np.array([forms.setdefault(rules.fold(w), len(forms)) for w in own], np.int32).take(words)
        for _, _, words, own in (refs, hyps)
    )
    starts = refs.lines[:, _FIRST], hyps.lines[:, _FIRST]
    if (np.diff(starts[0]).max() + 1) * (np.diff(starts[1]).max() + 1) > _MOST_CELLS:
        return None
    _, examples, speaker = np.unique(
        refs.lines[:-1, _SPEAKER], return_index=True, return_inverse=True
    )
    utts = [refs.utt(line) for line in examples.tolist()]
    if not all(map(_REGULAR_ID.fullmatch, utts)) or any(utt.isalpha() for utt in utts):
        return None
    sample = range(min(int(np.searchsorted(starts[0], SAMPLE_WORDS)), len(partner)))
    pairs = [Pair("", "", refs.said(i), hyps.said(partner[i])) for i in sample]
    warn_of_spelling(pairs, rules, ref.name, hyp.name)
    rows = _count(a, starts[0], b, starts[1], partner, rules.nist)
    return BulkScore(rows, speaker, list(map(speaker_of, utts)))


def _read(file: Input) -> _File | None:
    data = file.text.encode() + b"\n"
    spaces = sum(data.count(space) for space in (b" ", b"\t", b"\f", b"\v") if space in data)
    num_lines = data.count(b"\n")
    lines, words = np.empty((num_lines + 1, 5), np.int64), np.empty(spaces + num_lines, np.int32)
    view = np.frombuffer(bytearray(data), np.uint8)
    count, places = _split(view, file.kind == "trn", lines, words, min(len(words), _MOST_WORDS))
    if count <= 0:
        return None
    vocabulary = [data[begin:end].decode() for begin, end in places.tolist()]
    return _File(data, lines[: count + 1], words[: lines[count, _FIRST]], vocabulary)


@kernel
def _split(
    data: U8, is_trn: bool, lines: I64Matrix, words: I32, room: int
) -> tuple[int, I64Matrix]:
    """Fill `lines` and `words`. Return the lines' count, or -1, and where each word is spelt."""
    table, places = new_table(min(room, 1 << 15)), np.empty((room, 2), np.int64)
    count = used = known = at = 0
    lines[0, _FIRST] = 0
    while at < len(data):
        begin = end = -1
        first = True
        while data[np.uint64(at)] != 10:
            start, digest = at, 0
            while data[np.uint64(at)] > 32:
                digest = (digest + data[np.uint64(at)]) * -4658895280553007687
                digest ^= digest >> 29 & 0x7FFFFFFFF
                at += 1
            if at == start:
                if data[at] != 32 and not 9 <= data[at] <= 12:
                    return -1, places
                at += 1
                continue
            if first and (data[start] == 35 or data[start] == 42 or data[start] == 59):
                return -1, places  # perhaps a comment
            is_id, first = data[at] == 10 if is_trn else first, False
            if is_id:
                begin, end = start + is_trn, at - is_trn
                if is_trn and (data[start] != 40 or data[end] != 41 or end <= begin):
                    return -1, places
                continue
            row = find_row(table, digest)
            if table[row, 1] < 0:
                if known == room:
                    return -1, places
                table[row, 0], table[row, 1] = digest, known
                places[known, 0], places[known, 1] = start, at
                known += 1
            words[used] = table[row, 1]
            used += 1
            if 2 * known > len(table):
                table = rehashed(table)
        at += 1
        if first:
            continue
        if begin < 0:
            return -1, places
        digest = speaker = 0
        for i in range(begin, end):
            if data[i] > 127:  # it may hold a special space
                return -1, places
            if speaker == 0 and (data[i] == 45 or data[i] == 95):
                speaker = digest
            digest = mix(digest, data[i])
        lines[count, _BEGIN], lines[count, _END], lines[count, _ID] = begin, end, digest
        lines[count, _SPEAKER], lines[count + 1, _FIRST] = speaker or digest, used
        count += 1
    return count, places[:known]


@kernel
def _count(
    refs: I32, ref_start: I64, hyps: I32, hyp_start: I64, partner: I64, nist: bool
) -> I32Matrix:
    """Return each utterance's `Counts`. Ties go as in `core.edit`."""
    counts = np.zeros((len(partner), 4), np.int32)
    gap, swap = (3, 4) if nist else (1, 1)
    cost = np.empty(_MOST_CELLS, np.int32)
    for utt in range(len(partner)):
        a, b = ref_start[utt], hyp_start[partner[utt]]
        n, m = ref_start[utt + 1] - a, hyp_start[partner[utt] + 1] - b
        width = m + 1
        for j in range(width):
            cost[j] = gap * j
        for i in range(n):
            above, left, word = i * width, gap * (i + 1), refs[a + i]
            cost[above + width] = left
            for j in range(m):
                both = cost[np.uint64(above + j)] + swap * (word != hyps[np.uint64(b + j)])
                left = min(both, min(cost[np.uint64(above + j + 1)], left) + gap)
                cost[np.uint64(above + width + j + 1)] = left
        i, j, swapped, inserted = n, m, 0, 0
        while i and j:
            at, differ = i * width + j, refs[a + i - 1] != hyps[b + j - 1]
            diagonal = nist and cost[at] == cost[at - width - 1] + swap * differ
            if not diagonal and cost[at] == cost[at - 1] + gap:
                j, inserted = j - 1, inserted + 1
            elif not diagonal and cost[at] == cost[at - width] + gap:
                i -= 1
            else:
                i, j, swapped = i - 1, j - 1, swapped + differ
        counts[utt, 0], counts[utt, 1] = n, swapped
        counts[utt, 2], counts[utt, 3] = n - m + inserted + j, inserted + j
    return counts
