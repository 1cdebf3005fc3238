"""Keeping the segments in which the recogniser heard what the loose transcript says."""

import logging
import math
import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from syscomb.core.edit import MAX_CELLS, edit_alignment, edit_distance
from syscomb.core.errors import InputError, LimitError, some
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.data_writer import (
    BY_RECORDING,
    BY_SPEAKER,
    BY_UTTERANCE,
    read_frame_shift,
    read_tables,
    refuse_input,
    write_data_dir,
    write_table,
)
from syscomb.kaldi.lang_dir import read_symbols
from syscomb.kaldi.text import read_transcripts
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.search import best_words

log = logging.getLogger(__name__)

MAX_WORDS = math.isqrt(MAX_CELLS)  # of a transcript that is dealt to segments

Transcripts = Mapping[str, Sequence[str]]


class Match(NamedTuple):
    """A segment's part of the loose transcript, and how far that is from what was heard."""

    words: Sequence[str]
    errors: int

    def is_within(self, max_wer: float) -> bool:
        return bool(self.words) and 100 * self.errors <= max_wer * len(self.words)


def match_recording(loose: Sequence[str], heard: Sequence[Sequence[str]]) -> list[Match]:
    """Deal a recording's transcript to its segments, which are in order of time.

    Words that fall between two segments' recognised words belong to neither.

    >>> match_recording("abXcde", ["ab", "", "cxe"])
    [Match(words='ab', errors=0), Match(words='', errors=0), Match(words='cde', errors=1)]
    """
    before, after, used = [], [], 0  # for each recognised word: the loose words up to it
    for i, j in edit_alignment(loose, [word for words in heard for word in words]):
        if j >= 0:
            before.append(used)
            after.append(used + (i >= 0))
        used += i >= 0
    matches, first = [], 0
    for words in heard:
        own = loose[before[first] : after[first + len(words) - 1]] if words else loose[:0]
        matches.append(Match(own, edit_distance(own, words)))
        first += len(words)
    return matches


def utterances_by_transcript(data: DataDir, loose: Transcripts, name: str) -> dict[str, list[str]]:
    """Return the utterances that each transcript covers: its own, or a recording's in order."""
    segments = read_tables(data.path, ["segments"]).get("segments", {})
    groups: dict[str, list[str]] = {}
    for utt in sorted(data.utts, key=lambda utt: data.segments[utt].start):
        key = utt if utt in loose else segments.get(utt, utt).split()[0]
        if key in loose:
            groups.setdefault(key, []).append(utt)
    if not groups:
        raise InputError(
            f"{name} names no utterance or recording of {data.path}. Start each line with an id."
        )
    for key, utts in groups.items():
        if utts != [key] and len(loose[key]) > MAX_WORDS:
            raise LimitError(
                f"{name}: the recording {key} has {len(loose[key]):,} words, and the limit is "
                f"{MAX_WORDS:,}. Cut it and its transcript into shorter recordings."
            )
    if strangers := sorted(loose.keys() - groups.keys()):
        log.warning("%s: left out %s, which %s lacks", name, some(strangers), data.path)
    return groups


def keep_matching(
    data_dir: str, text_path: str, lang_dir: str, decode_dir: str, out_dir: str,
    lmwt: float, max_wer: float,
) -> None:  # fmt: skip
    """Write the matching segments as a data directory, and the others in its file `rejected`."""
    refuse_input(out_dir, data_dir)
    data, loose = DataDir(data_dir), read_transcripts(text_path)
    words = read_symbols(os.path.join(lang_dir, "words.txt"))
    heard: dict[str, list[str]] = {utt: [] for utt in data.utts}
    for lat in DecodeDir(decode_dir):
        best = best_words(lat, 1 / lmwt)
        if not all(word in words.names for word in best):
            raise InputError(
                f"{decode_dir}, utterance {lat.utt}: a word is not in {lang_dir}/words.txt. "
                "Give the graph that it was decoded with."
            )
        heard[lat.utt] = [words.names[word] for word in best]
    matches: dict[str, Match] = {}
    for key, utts in utterances_by_transcript(data, loose, text_path).items():
        if utts == [key]:
            matches[key] = Match(loose[key], edit_distance(loose[key], heard[key]))
        else:
            matches |= zip(utts, match_recording(loose[key], [heard[utt] for utt in utts]))
    kept = {utt: match.words for utt, match in matches.items() if match.is_within(max_wer)}
    rejected = {utt: " ".join(heard[utt]) for utt in data.utts if utt not in kept}
    write_table(os.path.join(out_dir, "rejected"), rejected)

    tables = read_tables(data_dir, {*BY_UTTERANCE, *BY_SPEAKER, *BY_RECORDING} - {"text"})
    tables["text"] = {utt: " ".join(map(words.spelling, said)) for utt, said in kept.items()}
    tables["utt2spk"] = {utt: data.speakers[utt] for utt in kept}
    write_data_dir(out_dir, tables, read_frame_shift(data_dir))
    if not kept:
        raise InputError(
            f"no segment matches {text_path}. {out_dir}/rejected has what was heard: "
            "check that the text is spelt alike, or raise --max-wer."
        )
    log.info(
        "kept %d of %d segments, with %d of %d words", len(kept), len(data.utts),
        sum(map(len, kept.values())), sum(map(len, loose.values())),
    )  # fmt: skip
