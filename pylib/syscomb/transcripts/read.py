"""One reader for every format of transcript."""

import dataclasses
import itertools
import logging
import math
import os
import re
from array import array
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from syscomb.core.errors import InputError, lookup, some
from syscomb.core.words import Ctm, TimedWord, Track, channel_number
from syscomb.io.files import StrPath, exists
from syscomb.io.text import read_text, split_fields
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import check_shared_ids, parse_transcripts
from syscomb.transcripts.ctm import Columns, parse_ctm
from syscomb.transcripts.kinds import KINDS, NO_IDS, ending, guess_kind
from syscomb.transcripts.nbest import Lists, espnet_folders, parse_nbest, read_espnet
from syscomb.transcripts.normalise import spread
from syscomb.transcripts.stm import parse_stm
from syscomb.transcripts.subtitles import parse_subtitles
from syscomb.transcripts.trn import parse_trn
from syscomb.transcripts.whisper_json import parse_whisper_json

log = logging.getLogger(__name__)

Text = Mapping[str, Sequence[str]]

# Of several files for one recording, as Whisper writes them, the first of these is read.
_IN_FOLDERS = ("json", "jsonl", "ctm", "vtt", "srt", "stm", "txt", "lab")
_AUDIO = re.compile(r"\.(wav|flac|mp3|mp4|m4a|ogg|opus|sph|webm|mkv)$", re.IGNORECASE)


@dataclasses.dataclass(frozen=True)
class Transcript:
    """What one file or folder holds.

    `columns` has the best words. Without times, its tracks are (id, "1") and its numbers NaN.
    """

    name: str
    kind: str
    columns: Columns
    timed: bool = False
    nbest: Lists = dataclasses.field(default_factory=dict)

    @classmethod
    def of_tracks(cls, name: str, tracks: Ctm, kind: str = "tracks") -> "Transcript":
        return cls(name, kind, Columns.of(dict(sorted(tracks.items()))), timed=True)

    def needs_guide(self, data: DataDir) -> bool:
        """Whether it has no times, and holds whole recordings that `data` cuts into segments."""
        names = {name for name, _ in self._tracks_for(data)} - set(data.utts)
        return not self.timed and any(len(data.recordings.get(name, ())) > 1 for name in names)

    def _tracks_for(self, data: DataDir) -> list[Track]:
        alone = self.named_by_file and len(data.recordings) == 1
        return [(name, "1") for name in data.recordings] if alone else self.columns.tracks

    @property
    def named_by_file(self) -> bool:
        """Whether it is one recording, whose id is only the file's name."""
        return self.kind in ("srt", "vtt", "json", "plain")

    def renamed(self, track: Track) -> "Transcript":
        return dataclasses.replace(self, columns=self.columns._replace(tracks=[track]))

    def utterances(self, data: DataDir, guide: Text | None = None) -> dict[str, list[TimedWord]]:
        """Return the words of `data`'s utterances, timed from each one's start.

        With times, every utterance is there, if only empty. Without, only those that the
        transcript covers are; and whole recordings are cut where they agree with `guide`,
        which is any other transcript by utterance.
        """
        tracks = self.columns._replace(tracks=self._tracks_for(data)).as_ctm()
        if self.kind == "folder":  # so that a job's receipt notices a file that comes later
            for recording in data.recordings.keys() - {file for file, _ in tracks}:
                for each in _IN_FOLDERS:
                    exists(os.path.join(self.name, f"{recording}.{each}"))
        if self.timed:
            return data.to_utterances(tracks, self.name)
        said = {name: words for (name, _), words in tracks.items()}
        if self.kind == "lines":
            if len(said) != len(data.utts):
                raise InputError(
                    f"{self.name} has {len(said)} lines, and {data.path} has {len(data.utts)} "
                    "utterances. Give a line for each, in the sorted order of their ids."
                )
            return dict(zip(data.utts, said.values()))
        known = {utt: said[utt] for utt in data.utts if utt in said}
        whole = {r: utts for r, utts in data.recordings.items() if r in said and r not in known}
        if not whole:
            check_shared_ids(said, self.name, data.utts, data.path)
        for recording, utts in whole.items():
            if len(utts) > 1 and not any((guide or {}).get(utt) for utt in utts):
                raise InputError(
                    f"{self.name} has the whole of {recording} without times, and no other "
                    "transcript shows where its segments end. Add a system that has times or "
                    f"segments, or remove {data.path}/segments and work on whole recordings."
                )
            known.update(_cut_like(said[recording], utts, guide or {}))
        return known


def read_transcript(path: StrPath, kind: str = "auto", utts: Collection[str] = ()) -> Transcript:
    """Read a file or a folder. `utts`, the ids to expect, help to tell Kaldi's N-best lists."""
    name = os.fspath(path)
    if not os.path.isdir(name):
        return parse_transcript(read_text(name), name, kind, utts)
    found = _read_folder(name, utts)
    if kind not in ("auto", found.kind) and (found.kind != "folder" or kind in ("nbest", "lines")):
        raise InputError(
            f"{name}: not a file, and not a folder of {KINDS.get(kind, kind)}. Check it."
        )
    return found


def parse_transcript(
    text: str, name: str, kind: str = "auto", utts: Collection[str] = ()
) -> Transcript:
    kind = guess_kind(text, name, utts) if kind == "auto" else kind
    lookup(KINDS, kind, "format of transcript")
    if kind == "ctm":
        return Transcript(name, kind, parse_ctm(text, name), timed=True)
    if kind == "stm":
        return Transcript.of_tracks(name, _stm_words(text, name), kind)
    if kind in ("srt", "vtt", "json"):
        words = (parse_whisper_json if kind == "json" else parse_subtitles)(text, name)
        if not any(math.isnan(word.start) for word in words):
            return Transcript.of_tracks(name, {(recording_id(name), "1"): words}, kind)
        return Transcript(name, kind, untimed({recording_id(name): [each.word for each in words]}))
    if kind == "nbest":
        return _of_lists(name, parse_nbest(text, name, utts))
    return Transcript(name, kind, untimed(parse_untimed(text, name, kind)))


def parse_untimed(text: str, name: str, kind: str) -> dict[str, list[str]]:
    """Parse Kaldi text, TRN, lines without ids, or the plain text of one recording."""
    if kind == "plain":
        return {recording_id(name): split_fields(text)}
    if kind == "lines":
        lines = text.removesuffix("\n").split("\n") if text else []
        return {f"line{i:08d}": split_fields(line) for i, line in enumerate(lines, 1)}
    try:
        return (parse_trn if kind == "trn" else parse_transcripts)(text, name)
    except InputError as error:
        if kind == "text" and re.search(r"the id '[^\W\d_]+,?' is already", str(error)):
            raise InputError(f"{error} {NO_IDS}") from None
        raise


def of_one_recording(transcripts: Sequence[Transcript]) -> list[Transcript]:
    """Give one id to transcripts that each hold one recording, where file names made the ids."""
    if not transcripts or any(len(each.columns.tracks) != 1 for each in transcripts):
        return list(transcripts)
    track = min(transcripts, key=lambda each: each.named_by_file).columns.tracks[0]
    return [each.renamed(track) if each.named_by_file else each for each in transcripts]


def recording_id(path: StrPath) -> str:
    """Return a file's name without its endings.

    >>> recording_id("out/call 1.wav.srt.gz")
    'call_1'
    """
    stem = os.path.splitext(os.path.basename(path).removesuffix(".gz"))[0]
    return "_".join(_AUDIO.sub("", stem).split())


def untimed(text: Text) -> Columns:
    utts = sorted(text)
    words = list(itertools.chain.from_iterable(map(text.__getitem__, utts)))
    unknown = array("d", [math.nan]) * len(words)
    bounds = [0, *itertools.accumulate(len(text[utt]) for utt in utts)]
    return Columns([(utt, "1") for utt in utts], bounds, words, unknown, unknown, unknown)


def _of_lists(name: str, lists: Lists) -> Transcript:
    best = untimed({utt: hyps[0].words for utt, hyps in lists.items()})
    return Transcript(name, "nbest", best, nbest=lists)


def _stm_words(text: str, name: str) -> Ctm:
    tracks: Ctm = {}
    for each in sorted(parse_stm(text, name), key=lambda segment: segment[:4]):
        span = TimedWord("", each.start, each.end - each.start)
        tracks.setdefault((each.file, each.channel), []).extend(spread(each.words or (), span))
    return tracks


def _read_folder(folder: str, utts: Collection[str]) -> Transcript:
    if espnet_folders(folder):
        return _of_lists(folder, read_espnet(folder))
    for kind in ("nbest", "ctm", "text"):
        if exists(os.path.join(folder, kind)):
            return read_transcript(os.path.join(folder, kind), kind, utts)
    found = [path for path in Path(folder).glob("[!.]*") if ending(path.name) in _IN_FOLDERS]
    found.sort(key=lambda path: (-_IN_FOLDERS.index(ending(path.name)), path))
    files = {recording_id(path): path for path in found}
    if not files:
        raise InputError(
            f"{folder}: no transcripts here. A folder holds a file for each recording, ending in "
            f"{', '.join(_IN_FOLDERS)}; or one file named text, ctm or nbest."
        )
    parts = [_read_recording(str(files[name])) for name in sorted(files)]
    tracks: Ctm = {}
    for part in parts:
        for (file, channel), words in part.columns.as_ctm().items():
            if tracks.setdefault((file, channel_number(channel)), words) is not words:
                raise InputError(f"{part.name}: another file in the folder has {file}. Remove one.")
    lacking = [part.name for part in parts if not part.timed]
    if not lacking:
        return Transcript.of_tracks(folder, tracks, "folder")
    if len(lacking) < len(parts):
        log.warning("%s: no times are used, because %s has none", folder, some(lacking))
    text = {file: [each.word for each in words] for (file, _), words in tracks.items()}
    if len(text) < len(tracks):
        raise InputError(f"{folder}: channels need times, which {some(lacking)} lacks. Move it.")
    return Transcript(folder, "folder", untimed(text))


def _read_recording(name: str) -> Transcript:
    text = read_text(name)
    kind = guess_kind(text, name)
    if ending(name) in ("txt", "lab") and kind in ("text", "trn", "nbest"):
        has_id = split_fields(text[:1000])[:1] == [recording_id(name)]
        return parse_transcript(text.replace(recording_id(name), "", has_id), name, "plain")
    return parse_transcript(text, name, kind)


def _cut_like(words: list[TimedWord], utts: list[str], guide: Text) -> dict[str, list[TimedWord]]:
    """Deal a recording's words to its utterances, by where they match another transcript."""
    if len(utts) == 1:
        return {utts[0]: words}
    import numpy as np

    from syscomb.core.anchors import matches

    def keys(said: Sequence[str]) -> list[str]:
        return [re.sub(r"\W", "", word.casefold()) for word in said]

    theirs = [word for utt in utts for word in guide.get(utt, ())]
    found = matches(keys([word.word for word in words]), keys(theirs))
    matched = np.flatnonzero(found >= 0)
    known = [-1, *matched, len(words)], [-1, *found[matched], len(theirs)]
    places = np.interp(np.arange(len(words)), *known) + 0.5
    ends = np.cumsum([len(guide.get(utt, ())) for utt in utts[:-1]])
    cuts = [0, *np.searchsorted(places, ends).tolist(), len(words)]
    return {utt: words[begin:end] for utt, begin, end in zip(utts, cuts, cuts[1:])}
