"""Pairing two very large files as `scoring.wer_files` does, if they are regular.

Whatever needs a decision or a message, such as a missing utterance or a bad line, raises
ValueError here and is left to that module.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from syscomb.core.arrays import F64, I32, I64, Bools, offsets, ranges
from syscomb.core.words import channel_number
from syscomb.io.fields import Fields
from syscomb.scoring.markup import Rules
from syscomb.scoring.wer_files import speaker_of
from syscomb.transcripts.ctm import MAX_SECONDS
from syscomb.transcripts.stm import is_ignore_mark

_IDS_SAMPLED = 1000


class Side(NamedTuple):
    """Utterance `i` has the fields `words[starts[i]:starts[i + 1]]`."""

    words: I32
    starts: I64

    @classmethod
    def of(cls, fields: I32, begin: I64, end: I64) -> "Side":
        return cls(fields.take(ranges(begin, end)), offsets(end - begin))


class Pairs(NamedTuple):
    ref: Side
    hyp: Side
    speakers: Callable[[], Sequence[str]]  # by utterance; few reports need them
    confidences: F64 | None = None  # of `hyp.words`


def pair_utterances(ref: Fields, hyp: Fields, ref_is_trn: bool, hyp_is_trn: bool) -> Pairs:
    """Pair Kaldi text or TRN by ids, which both sides must have once."""
    ref_ids, hyp_ids = _ids(ref, ref_is_trn), _ids(hyp, hyp_is_trn)

    def utts(lines: slice = slice(None)) -> list[str]:
        return [utt[1:-1] if ref_is_trn else utt for utt in ref.spelt(ref_ids[lines])]

    if ref_is_trn != hyp_is_trn:
        numbers = dict(zip(utts(), ref_ids.tolist()))
        theirs = (utt[1:-1] if hyp_is_trn else utt for utt in hyp.spelt(hyp_ids))
        hyp_ids = np.array([numbers.get(utt, -1) for utt in theirs], np.int32)
    by_ref, by_hyp = np.argsort(ref_ids), np.argsort(hyp_ids)
    _require(np.array_equal(ref_ids[by_ref], hyp_ids[by_hyp]) and np.diff(ref_ids[by_ref]).all())
    sample = utts(slice(None, None, len(ref_ids) // _IDS_SAMPLED + 1))
    _require(not any(utt.rstrip(",.").isalpha() for utt in sample))
    partner = np.empty_like(by_ref)
    partner[by_ref] = by_hyp
    sides = _words(ref, ref_is_trn), _words(hyp.only(partner), hyp_is_trn)
    return Pairs(*sides, lambda: list(map(speaker_of, utts())))


def _ids(lines: Fields, is_trn: bool) -> I32:
    ids = lines.column(-1 if is_trn else 0)
    _require(len(ids) and not np.isin(lines.byte(lines.column(0), 0), list(b"#;*")).any())
    if is_trn:
        _require((lines.byte(ids, 0) == ord("(")) & (lines.byte(ids, -1) == ord(")")))
        _require(~np.isin(lines.byte(ids, 1), list(b"#;)")))
    return ids


def _words(lines: Fields, is_trn: bool) -> Side:
    return Side.of(lines.numbers, lines.begin + (not is_trn), lines.end - is_trn)


def pair_segments(stm: Fields, ctm: Fields, rules: Rules) -> Pairs:
    """Deal a CTM's words to an STM's segments by sclite's rules. Both must have the same tracks.

    As complex numbers, a track and a time sort and are searched together.
    """
    stm, ctm = stm.without_comments(), ctm.without_comments()
    sizes = ctm.end - ctm.begin
    _require(rules.nist and len(stm.begin) and (stm.end - stm.begin >= 5).all())
    _require(len(sizes) and ((sizes == 5).all() or ((sizes >= 6) & (sizes <= 8)).all()))
    stm_track, ctm_track = _tracks(stm, ctm, rules)

    start, duration = ctm.reals(2), ctm.reals(3)
    _require(duration.min() >= 0 and np.abs(start).max() + duration.max() <= MAX_SECONDS)
    order = np.argsort(ctm_track + 1j * start, kind="stable")
    latest = np.maximum.accumulate((ctm_track + 1j * (start + duration / 2))[order])
    ctm = ctm.only(order)

    start, end = stm.reals(3), stm.reals(4)
    order = np.argsort(stm_track + 1j * start, kind="stable")
    _require((start <= end).all() and np.diff((stm_track + 1j * start)[order]).all())
    stm, track = stm.only(order), stm_track[order]
    end = np.where(np.diff(track, append=-1) == 0, end[order], 2 * MAX_SECONDS)
    cuts = np.append(0, np.searchsorted(latest, np.maximum.accumulate(track + 1j * end)))

    sixth = stm.numbers.take(stm.begin + 5, mode="clip")
    first = stm.begin + 5 + ((stm.end - stm.begin > 5) & (stm.byte(sixth, 0) == ord("<")))
    scored = _scored(stm, Side.of(stm.numbers, first, stm.end))
    rows = Side.of(np.arange(len(sizes), dtype=np.int32), cuts[:-1][scored], cuts[1:][scored])
    names, which = stm.distinct(stm.column(2)[scored])
    return Pairs(
        Side.of(stm.numbers, first[scored], stm.end[scored]),
        rows._replace(words=ctm.column(4).take(rows.words)),
        lambda: np.array(list(map(rules.fold, names)), object)[which].tolist(),
        ctm.reals(5).take(rows.words) if sizes[0] > 5 else None,
    )


def _tracks(stm: Fields, ctm: Fields, rules: Rules) -> tuple[I64, I64]:
    """Number each line's track. The CTM must spell each of its tracks in one way."""
    files, channels = (np.concatenate([stm.column(i), ctm.column(i)]) for i in (0, 1))
    spelling = files.astype(np.int64) << 32 | channels
    key = _forms(stm, files, str.lower if rules.ignore_case else str) << 32
    key |= _forms(stm, channels, channel_number)
    ours, theirs = np.split(key, [len(stm.begin)])
    tracks = np.unique(ours)
    changes = np.flatnonzero(np.diff(spelling[len(ours) :], prepend=-1))
    _require(np.array_equal(tracks, np.unique(theirs[changes])))
    _require(len(tracks) == len(np.unique(spelling[len(ours) + changes])))
    track = tracks.searchsorted(key)
    return track[: len(ours)], track[len(ours) :]


def _forms(lines: Fields, fields: I32, form: Callable[[str], str]) -> I64:
    spellings, which = lines.distinct(fields)
    numbers: dict[str, int] = {}
    forms = [numbers.setdefault(each, len(numbers)) for each in map(form, spellings)]
    return np.array(forms, np.int64).take(which)


def _scored(stm: Fields, said: Side) -> Bools:
    spellings, which = stm.distinct(said.words)
    marks = offsets(np.array(list(map(is_ignore_mark, spellings)), np.int64).take(which))
    scored: Bools = np.diff(marks[said.starts]) == 0
    _require(scored.any())
    return scored


def _require(regular: ArrayLike) -> None:
    if not np.all(regular):
        raise ValueError("the files are irregular")
