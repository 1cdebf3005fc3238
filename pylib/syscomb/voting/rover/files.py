"""ROVER's inputs and output as files: transcripts of any formats, in any mixture."""

import logging
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, combinations, islice

import numpy as np

from syscomb.core.errors import InputError, some
from syscomb.core.words import Track, channel_number
from syscomb.hypotheses.reader import needs_guide, transcript_utterances
from syscomb.hypotheses.silence import is_silence
from syscomb.io.files import StrPath
from syscomb.io.text import nfc, read_text, split_fields
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import check_shared_ids, write_transcripts
from syscomb.transcripts.ctm import Columns, write_columns, write_ctm
from syscomb.transcripts.kinds import ending
from syscomb.transcripts.normalise import Normaliser
from syscomb.transcripts.read import (
    Text,
    Transcript,
    of_one_recording,
    parse_transcript,
    read_transcript,
)
from syscomb.transcripts.rules import is_spaceless
from syscomb.transcripts.subtitles import write_subtitles
from syscomb.transcripts.written import as_written
from syscomb.voting.rover.vote import as_columns, as_transcripts

log = logging.getLogger(__name__)

_SAMPLE = 5000  # words of each input
_WORTH_A_HINT = 0.03  # of the words


@dataclass(frozen=True)
class Inputs:
    """Systems by their place in the list ("1", "2", ...), and how to write a result like them."""

    systems: dict[str, Columns]  # normalised
    written: list[Columns]
    normaliser: Normaliser
    all_timed: bool
    data: DataDir | None
    channels: dict[Track, Track]  # a track's name as written, where that is not its number
    spellings: dict[str, str]  # words that no input has in NFC

    def write(self, path: StrPath, result: Columns, kind: str = "auto") -> None:
        """Write subtitles if the name asks; else by default a CTM, if every input has times."""
        if kind == "auto":
            by_name = ending(os.fspath(path)) in ("srt", "vtt")
            kind = "subtitles" if by_name else "ctm" if self.all_timed else "text"
        result = self._as_written(result, join=kind != "ctm")
        if kind == "text":
            transcripts = {file: result.words[span] for (file, _), span in result.spans()}
            if len(transcripts) < len(result.tracks):
                raise InputError(
                    "Kaldi text cannot hold two channels of one file. Add --data, or write a CTM."
                )
            silent = dict.fromkeys(self.data.utts if self.data else (), ())
            write_transcripts(path, {**silent, **transcripts})
        elif kind == "subtitles":
            ctm = self.data.to_recordings(as_transcripts(result)) if self.data else result.as_ctm()
            if len(ctm) != 1:
                raise InputError(
                    f"{path}: subtitles hold one recording, and the inputs have {len(ctm)}. "
                    "Write a CTM or Kaldi text."
                )
            write_subtitles(path, next(iter(ctm.values())))
        elif self.data:
            write_ctm(path, self.data.to_recordings(as_transcripts(result)))
        else:
            write_columns(
                path, result._replace(tracks=[self.channels.get(t, t) for t in result.tracks])
            )

    def _as_written(self, result: Columns, join: bool) -> Columns:
        if self.normaliser:
            own = [{t: system.words[span] for t, span in system.spans()} for system in self.written]
            result = Columns.of(
                {
                    track: as_written(
                        words, [s.get(track, ()) for s in own], self.normaliser, join=join
                    )
                    for track, words in result.as_ctm().items()
                }
            )
        if self.spellings:
            result = result._replace(words=[self.spellings.get(w, w) for w in result.words])
        return result


def normaliser_changes(normaliser: Normaliser, words: Iterable[str]) -> bool:
    """Whether it has work to do. Mixed units alone leave text with spaces as it is."""
    if normaliser != Normaliser(unit="mixed", language=normaliser.language):
        return bool(normaliser)
    return any(map(is_spaceless, set("".join(words))))


def warn_of_spelling(systems: Sequence[Iterable[str]]) -> None:
    """Say so if many of the systems' differences are only punctuation, marks or case."""
    samples = [Counter(islice(words, _SAMPLE)) for words in systems]
    basic = Normaliser.of("basic")
    plain = [
        Counter(form for word in own.elements() for form in basic.word(word)) for own in samples
    ]
    for (a, b), (x, y) in zip(combinations(samples, 2), combinations(plain, 2)):
        if (x & y).total() - (a & b).total() > _WORTH_A_HINT * max(x.total(), y.total()):
            log.warning(
                "the inputs differ in case, punctuation or marks, which splits their votes. "
                "To ignore them, add --normalise basic (or english)"
            )
            return


def read_inputs(
    paths: Sequence[str], data: DataDir | None = None, normaliser: Normaliser | None = None
) -> Inputs:
    """Read each system. With `data`, whole recordings are dealt to the utterances."""
    transcripts, spellings = zip(*(_read(path, data.utts if data else ()) for path in paths))
    channels: dict[Track, Track] = {}
    if data:
        systems = _by_utterance(transcripts, data)
    else:
        systems = [_numbered(each.columns, channels) for each in of_one_recording(transcripts)]
    timed = [each.timed or not each.columns.tracks for each in transcripts]
    _check_ids(systems, paths)
    systems = _with_silences(systems, timed, paths)
    # Keep decomposed letters only where all have them, so that the output has one form.
    keep = all(s or "".join(system.words).isascii() for s, system in zip(spellings, systems))
    spelt = dict(sorted(chain.from_iterable(s.items() for s in spellings))) if keep else {}
    if not (
        normaliser and normaliser_changes(normaliser, set().union(*(s.words for s in systems)))
    ):
        normaliser = Normaliser()
    by_place = {str(place): normaliser.columns(system) for place, system in enumerate(systems, 1)}
    warn_of_spelling([map(str.casefold, system.words) for system in by_place.values()])
    return Inputs(by_place, systems, normaliser, all(timed), data, channels, spelt)


def _read(path: str, utts: Sequence[str]) -> tuple[Transcript, dict[str, str]]:
    """Return a transcript, and how it spells the words that it does not have in NFC."""
    if os.path.isdir(path):
        return read_transcript(path, utts=utts), {}
    written = read_text(path, normalise=False)
    text = nfc(written)
    unusual = set(split_fields(written)) if text != written else ()
    transcript = parse_transcript(text, path, utts=utts)
    given = np.asarray(transcript.columns.confidences)
    if (given < 0).any() or (given > 1.01).any():
        log.warning("%s: confidences should be probabilities; these are clipped to 0..1", path)
    return transcript, {nfc(word): word for word in sorted(unusual)}


def _by_utterance(transcripts: Sequence[Transcript], data: DataDir) -> list[Columns]:
    def guide() -> Text:
        cut = (each.utterances(data) for each in transcripts if not needs_guide(each, data))
        return {utt: [w.word for w in said] for each in cut for utt, said in each.items() if said}

    systems = []
    for transcript in transcripts:
        dealt = transcript_utterances(transcript, data, guide)
        if transcript.timed:
            covered = {data.segments[utt][:2] for utt, words in dealt.items() if words}
            dealt = {
                utt: words for utt, words in dealt.items() if data.segments[utt][:2] in covered
            }
        systems.append(as_columns(dict(sorted(dealt.items()))))
    return systems


def _numbered(ctm: Columns, channels: dict[Track, Track]) -> Columns:
    if all(channel.isdigit() for channel in {channel for _, channel in ctm.tracks}):
        return ctm
    numbered = [(file, channel_number(channel)) for file, channel in ctm.tracks]
    for number, name in zip(numbered, ctm.tracks):
        channels[number] = min(channels.get(number, name), name)
    return ctm._replace(tracks=numbered)


def _check_ids(systems: Sequence[Columns], paths: Sequence[str]) -> None:
    if not any(system.tracks for system in systems):
        raise InputError(f"every input is empty: {some(paths)}. Check the paths.")
    if all(system.tracks == systems[0].tracks for system in systems):
        return
    names = [{" ".join(track) for track in system.tracks} for system in systems]
    for i, path in enumerate(paths):
        others = set().union(*names[:i], *names[i + 1 :])
        try:
            check_shared_ids(names[i], path, others, "the other inputs")
        except InputError as error:
            raise InputError(
                f"{error} To mix a CTM of recordings with text by utterance, add --data."
            ) from None


def _with_silences(
    systems: Sequence[Columns], timed: Sequence[bool], paths: Sequence[str]
) -> list[Columns]:
    """Give a CTM the empty tracks that it means as silence, and warn of all that inputs lack."""
    lengths = [dict(zip(system.tracks, np.diff(system.bounds).tolist())) for system in systems]
    partial = sorted(set().union(*lengths) - set(lengths[0]).intersection(*lengths))
    silent = {
        track
        for track in partial
        if is_silence(
            [own[track] for own in lengths if track in own],
            sum(has_times and track not in own for has_times, own in zip(timed, lengths)),
        )
    }
    result = []
    for system, own, has_times, path in zip(systems, lengths, timed, paths):
        empty = [track for track in partial if track not in own and has_times and track in silent]
        absent = sorted(set(partial) - own.keys() - set(empty))
        for tracks, outcome in (
            (empty, "which counts as silence"),
            (absent, "and has no vote there"),
        ):
            if tracks:
                names = (" ".join(track).removesuffix(" 1") for track in tracks)
                log.warning("%s lacks %s, %s", path, some(names), outcome)
        bounds = [*system.bounds, *[len(system.words)] * len(empty)]
        result.append(system._replace(tracks=system.tracks + empty, bounds=bounds))
    return result
