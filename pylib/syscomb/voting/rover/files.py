"""ROVER's inputs and output as files: CTM, Kaldi text or TRN, in any mixture."""

import logging
import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, chain

import numpy as np

from syscomb.core.errors import InputError, some
from syscomb.io.files import StrPath
from syscomb.io.text import nfc, read_text, split_fields
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import check_shared_ids, parse_transcripts, write_transcripts
from syscomb.transcripts.ctm import (
    Columns,
    Track,
    channel_number,
    parse_ctm,
    write_columns,
    write_ctm,
)
from syscomb.transcripts.kinds import guess_kind
from syscomb.transcripts.trn import parse_trn
from syscomb.voting.rover.vote import as_columns, as_transcripts

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    """Systems by their place in the list ("1", "2", ...), and how to write a result like them."""

    systems: dict[str, Columns]
    all_timed: bool
    data: DataDir | None
    channels: dict[Track, Track]  # a track's name as written, where that is not its number
    spellings: dict[str, str]  # words that no input has in NFC

    def write(self, path: StrPath, result: Columns, kind: str = "auto") -> None:
        """Write a CTM or Kaldi text: by default a CTM if every input was one."""
        if self.spellings:
            result = result._replace(words=[self.spellings.get(w, w) for w in result.words])
        if kind == "text" or (kind == "auto" and not self.all_timed):
            transcripts = {file: result.words[span] for (file, _), span in result.spans()}
            if len(transcripts) < len(result.tracks):
                raise InputError(
                    "Kaldi text cannot hold two channels of one file. Add --data, or write a CTM."
                )
            silent = dict.fromkeys(self.data.utts if self.data else (), ())
            write_transcripts(path, {**silent, **transcripts})
        elif self.data:
            write_ctm(path, self.data.to_recordings(as_transcripts(result)))
        else:
            write_columns(
                path, result._replace(tracks=[self.channels.get(t, t) for t in result.tracks])
            )


def read_inputs(paths: Sequence[str], data: DataDir | None = None) -> Inputs:
    """Read each system. With `data`, a CTM of recordings is dealt to the utterances."""
    systems, timed = [], []
    spellings: list[dict[str, str]] = []
    channels: dict[Track, Track] = {}
    for path in paths:
        written = read_text(path, normalise=False)
        text = nfc(written)
        unusual = set(split_fields(written)) if text != written else ()
        spellings.append({nfc(word): word for word in sorted(unusual)})
        kind = guess_kind(text, path)
        if kind == "stm":
            raise InputError(f"{path}: this is an STM. ROVER takes CTM, Kaldi text or TRN.")
        systems.append(
            _ctm(text, path, data, channels) if kind == "ctm" else _text(text, path, kind)
        )
        timed.append(kind == "ctm" or not systems[-1].tracks)
    _check_tracks(systems, paths)
    # Keep decomposed letters only where all have them, so that the output has one form.
    keep = all(s or "".join(system.words).isascii() for s, system in zip(spellings, systems))
    spelt = dict(sorted(chain.from_iterable(s.items() for s in spellings))) if keep else {}
    by_place = {str(place): system for place, system in enumerate(systems, 1)}
    return Inputs(by_place, all(timed), data, channels, spelt)


def _ctm(text: str, path: str, data: DataDir | None, channels: dict[Track, Track]) -> Columns:
    ctm = parse_ctm(text, path)
    given = np.asarray(ctm.confidences)
    if (given < 0).any() or (given > 1.01).any():
        log.warning("%s: confidences should be probabilities; these are clipped to 0..1", path)
    if data:
        dealt = data.to_utterances(ctm.as_ctm(), path)
        covered = {data.segments[utt][:2] for utt, words in dealt.items() if words}
        return as_columns({u: w for u, w in dealt.items() if data.segments[u][:2] in covered})
    if all(channel.isdigit() for channel in {channel for _, channel in ctm.tracks}):
        return ctm
    numbered = [(file, channel_number(channel)) for file, channel in ctm.tracks]
    for number, name in zip(numbered, ctm.tracks):
        channels[number] = min(channels.get(number, name), name)
    return ctm._replace(tracks=numbered)


def _text(text: str, path: str, kind: str) -> Columns:
    said = (parse_trn if kind == "trn" else parse_transcripts)(text, path)
    said = dict(sorted(said.items()))
    words = list(chain.from_iterable(said.values()))
    unknown = array("d", [math.nan]) * len(words)
    bounds = [0, *accumulate(map(len, said.values()))]
    return Columns([(utt, "1") for utt in said], bounds, words, unknown, unknown, unknown)


def _check_tracks(systems: Sequence[Columns], paths: Sequence[str]) -> None:
    if not any(system.tracks for system in systems):
        raise InputError(f"every input is empty: {some(paths)}. Check the paths.")
    if all(system.tracks == systems[0].tracks for system in systems):
        return
    names = [{" ".join(track) for track in system.tracks} for system in systems]
    everything = set().union(*names)
    for i, path in enumerate(paths):
        others = set().union(*names[:i], *names[i + 1 :])
        try:
            check_shared_ids(names[i], path, others, "the other inputs")
        except InputError as error:
            raise InputError(
                f"{error} To mix a CTM of recordings with text by utterance, add --data."
            ) from None
    for path, own in zip(paths, names):
        if own != everything:
            lacking = (name.removesuffix(" 1") for name in sorted(everything - own))
            log.warning("%s lacks %s, and has no vote there", path, some(lacking))
