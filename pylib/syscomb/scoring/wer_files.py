"""Pairing a reference file with a hypothesis file, whatever their formats."""

import bisect
import functools
import itertools
import logging
import math
import operator
import os
import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from syscomb.core.errors import InputError, lookup, some
from syscomb.core.words import TimedWord, channel_number, track_names
from syscomb.io.files import StrPath
from syscomb.io.text import read_text
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.output_filter import Side, find_filter, output_filter
from syscomb.kaldi.text import check_shared_ids, parse_transcripts
from syscomb.scoring.markup import Rules
from syscomb.scoring.normalising import normalised, warn_of_spelling
from syscomb.scoring.wer import Pair, Score, align_pairs
from syscomb.transcripts.ctm import Columns, parse_ctm
from syscomb.transcripts.kinds import guess_kind
from syscomb.transcripts.normalise import Normaliser
from syscomb.transcripts.read import Transcript, parse_transcript, parse_untimed, read_transcript
from syscomb.transcripts.stm import StmSegment, parse_stm

log = logging.getLogger(__name__)

MODES = {
    "all": "their words count as deleted",
    "present": "they are not scored",
    "strict": "pass --mode all or --mode present to score all the same",
}
_AS_TEXT = ("text", "lines", "trn", "stm", "ctm")
_SPEAKER_END = re.compile("[-_]")
_START = operator.attrgetter("start")

Said = tuple[Sequence[str], Sequence[float]]  # words, and their confidences if they have any


class Input(NamedTuple):
    """The formats of Kaldi and NIST stay as `text`, to be parsed by the rules of the scoring."""

    name: str
    text: str
    kind: str
    parsed: Transcript | None = None


def read_source(path: StrPath, kind: str = "auto", filter_as: Side | None = None) -> Input:
    """Read a file; with `filter_as`, through the current directory's filter for that side."""
    name = str(path)
    parsed: Transcript | None
    if os.path.isdir(name):
        parsed, text, kind = read_transcript(name), "", "folder"
    else:
        text = read_text(path)
        kind = guess_kind(text, name) if kind == "auto" else kind
        parsed = None if kind in _AS_TEXT else parse_transcript(text, name, kind)
    if filter_as and find_filter(filter_as):
        if kind != "text":
            raise InputError(f"{name}: output filters take Kaldi text, and this is {kind.upper()}.")
        said = output_filter(parse_transcripts(text, name), filter_as)
        text = "".join(" ".join([utt, *words]) + "\n" for utt, words in said.items())
    return Input(name, text, kind, parsed)


def score_files(
    ref: Input,
    hyp: Input,
    rules: Rules,
    *,
    mode: str = "auto",
    data: DataDir | None = None,
    whole_recordings: bool = False,
    normaliser: Normaliser | None = None,
) -> Score:
    """Score a hypothesis file. `data` gives speakers, and utterances' places in recordings.

    `mode` says what becomes of a reference without a hypothesis, as in compute-wer. By
    default its words are deleted, but between two TRN files it is left out, as in sclite.
    """
    if mode == "auto":
        mode = "present" if ref.kind == "trn" and hyp.kind in ("trn", "text") else "all"
    lookup(MODES, mode, "mode")
    if hyp.kind == "stm":
        raise InputError(f"{hyp.name}: an STM can only be the reference. Swap the two files.")
    pair_up = _pair_segments if ref.kind == "stm" else _pair_utterances
    pairs, missing = pair_up(ref, hyp, rules, mode, data, whole_recordings)
    if normaliser:
        pairs = normalised(pairs, normaliser, rules)
    else:
        warn_of_spelling(pairs, rules, ref.name, hyp.name)
    try:
        return Score(align_pairs(pairs, rules), missing)
    except InputError as error:
        raise type(error)(f"{ref.name} against {hyp.name}, {error}") from None


def _pair_utterances(
    ref: Input,
    hyp: Input,
    rules: Rules,
    mode: str,
    data: DataDir | None,
    whole: bool,
) -> tuple[list[Pair], list[str]]:
    refs, hyps = _utterances(ref, data), _utterances(hyp, data)
    if len(refs) == len(hyps) == 1 and (_named_by_file(ref) or _named_by_file(hyp)):
        hyps = dict(zip(refs, hyps.values()))
    if "lines" in (ref.kind, hyp.kind):
        hyps = _in_order(refs, ref, hyps, hyp)
    elif ref.kind == hyp.kind == "text":
        _hint_at_ids([*refs, *hyps], ref, hyp)
    if rules.nist and rules.ignore_case and not hyps.keys() <= refs.keys():
        spellings = {utt.lower(): utt for utt in refs}
        hyps = {u if u in refs else spellings.get(u.lower(), u): said for u, said in hyps.items()}
    speakers = data.speakers if data else {}
    if whole:
        if data is None:
            raise InputError(
                f"{ref.name} does not say which utterances make up a recording. "
                "Add --data with a directory that has `segments`, or give an STM."
            )
        by_utterance = not hyps.keys().isdisjoint([*refs, *data.utts])
        refs, hyps = _joined(refs, data), _joined(hyps, data) if by_utterance else hyps
        speakers = {recording: recording for recording in refs}
    missing = _compare_ids(refs, ref, hyps, hyp, mode)
    pairs = [
        Pair(utt, speakers.get(utt) or speaker_of(utt), refs[utt][0], *hyps.get(utt, ((), ())))
        for utt in sorted(refs)
        if mode == "all" or utt in hyps
    ]
    return pairs, missing


def _named_by_file(file: Input) -> bool:
    return bool(file.parsed and file.parsed.named_by_file)


def _in_order(
    refs: dict[str, Said], ref: Input, hyps: dict[str, Said], hyp: Input
) -> dict[str, Said]:
    if len(refs) != len(hyps):
        raise InputError(
            f"{ref.name} has {len(refs)} lines and {hyp.name} has {len(hyps)}. Lines without ids "
            "are paired in order, so give an empty line for an utterance without words."
        )
    return dict(zip(refs, hyps.values()))


def _hint_at_ids(ids: list[str], ref: Input, hyp: Input) -> None:
    if 2 * sum(each.rstrip(",.").isalpha() for each in ids) > len(ids):
        log.warning(
            "%s and %s: the ids look like words (%s). If the lines have no ids, add "
            "--ref-format lines --hyp-format lines",
            *(ref.name, hyp.name, some(dict.fromkeys(ids))),
        )


def speaker_of(utt: str) -> str:
    return _SPEAKER_END.split(utt, maxsplit=1)[0] or utt


def _utterances(source: Input, data: DataDir | None) -> dict[str, Said]:
    if source.kind in ("text", "trn", "lines"):
        said = parse_untimed(source.text, source.name, source.kind)
        return {utt: (words, ()) for utt, words in said.items()}
    ctm = _columns(source)
    if data and _is_timed(source):
        dealt = data.to_utterances(ctm.as_ctm(), source.name)
        ctm = Columns.of({(utt, "1"): words for utt, words in dealt.items()})
    names = track_names(ctm.tracks)
    return {names[track]: (ctm.words[span], ctm.confidences[span]) for track, span in ctm.spans()}


def _columns(file: Input) -> Columns:
    return (
        file.parsed.columns if file.parsed else parse_ctm(file.text, file.name, alternatives=True)
    )


def _is_timed(file: Input) -> bool:
    return file.parsed.timed if file.parsed else file.kind == "ctm"


def _joined(utterances: dict[str, Said], data: DataDir) -> dict[str, Said]:
    """Put each recording's utterances end to end. One that `data` lacks stays alone."""
    places = data.segments
    names = track_names({place[:2] for place in places.values()})
    recordings: dict[str, list[Said]] = {}
    for utt in sorted(utterances, key=lambda utt: (places.get(utt, ()), utt)):
        name = names[places[utt][:2]] if utt in places else utt
        recordings.setdefault(name, []).append(utterances[utt])
    return {name: _end_to_end(parts) for name, parts in recordings.items()}


def _end_to_end(parts: Sequence[Said]) -> Said:
    return [w for words, _ in parts for w in words], [c for _, values in parts for c in values]


def _pair_segments(
    ref: Input,
    hyp: Input,
    rules: Rules,
    mode: str,
    data: DataDir | None,
    whole: bool,
) -> tuple[list[Pair], list[str]]:
    def key(file: str, channel: str) -> str:
        return f"{file.lower() if rules.ignore_case else file} {channel_number(channel)}"

    tracks: dict[str, list[StmSegment]] = {}
    for segment in parse_stm(ref.text, ref.name, as_sclite=rules.nist):
        tracks.setdefault(key(segment.file, segment.channel), []).append(segment)
    if hyp.parsed and _named_by_file(hyp):
        name = hyp.parsed.columns.tracks[0][0]
        places = [group[0][:2] for group in tracks.values()]
        places = [place for place in places if place[0] == name] or places
        hyp = hyp._replace(parsed=hyp.parsed.renamed(places[0])) if len(places) == 1 else hyp
    ctm = _columns(hyp) if _is_timed(hyp) else _placed(hyp, tracks.values(), data, whole)
    spans = {key(*track): span for track, span in ctm.spans()}
    if len(spans) < len(ctm.tracks):
        raise InputError(
            f"{hyp.name}: some file names differ only in upper and lower case. "
            "Spell them alike, or add --ignore-case false."
        )
    scored = [name for name, group in tracks.items() if any(s.words is not None for s in group)]
    missing = _compare_ids(scored, ref, spans.keys() - (tracks.keys() - set(scored)), hyp, mode)
    pairs, speaker = [], functools.cache(rules.fold)
    for name in sorted(scored):
        if mode != "all" and name not in spans:
            continue
        segments = sorted(tracks[name], key=_START)
        cuts = _cuts(segments, ctm, spans.get(name, slice(0, 0)))
        parts = [
            Pair(
                f"{s.file}-{s.channel}-{s.start:.2f}-{s.end:.2f}",
                speaker(s.speaker),
                s.words,
                ctm.words[begin:end],
                ctm.confidences[begin:end],
            )
            for s, begin, end in zip(segments, cuts, cuts[1:])
            if s.words is not None
        ]
        if whole:
            recording = f"{segments[0].file}-{segments[0].channel}"
            said = _end_to_end([(part.hyp, part.confidences) for part in parts])
            parts = [Pair(recording, recording, [w for part in parts for w in part.ref], *said)]
        pairs += parts
    return pairs, missing


def _cuts(segments: list[StmSegment], ctm: Columns, span: slice) -> list[int]:
    """A word joins the first segment that ends after its middle; the last takes the rest."""
    if len(segments) == 1:
        return [span.start, span.stop]
    middles = (start + length / 2 for start, length in zip(ctm.starts[span], ctm.durations[span]))
    latest = list(itertools.accumulate(middles, max))
    ends = itertools.accumulate((segment.end for segment in segments[:-1]), max)
    return [span.start, *(span.start + bisect.bisect_left(latest, end) for end in ends), span.stop]


def _placed(
    hyp: Input, tracks: Iterable[list[StmSegment]], data: DataDir | None, whole: bool
) -> Columns:
    """Give times to plain words: spread over their utterance, or where their recording starts."""
    hyps = _utterances(hyp, None)
    if data and not hyps.keys().isdisjoint(data.utts):
        timed = {}
        for utt, (words, _) in hyps.items():
            length = data.durations.get(utt, 0.0)
            step = length / max(len(words), 1)
            timed[utt] = [TimedWord(word, i * step, step) for i, word in enumerate(words)]
        return Columns.of(data.to_recordings(timed))
    groups = {group[0][:2]: group for group in tracks}
    if not whole and any(len(group) > 1 for group in groups.values()):
        raise InputError(
            f"{hyp.name} has no times, so its words cannot be dealt to an STM's segments. "
            "Give a CTM, or --data with `segments`, or --whole-recordings."
        )
    by_name = {name: track for track, name in track_names(groups).items()}
    ctm = {}
    for name, (words, _) in hyps.items():
        track = by_name.get(name, (name, "1"))
        time = next((s.start for s in groups.get(track, ()) if s.words is not None), math.inf)
        ctm[track] = [TimedWord(word, time, 0.0) for word in words]
    return Columns.of(ctm)


def _compare_ids(
    refs: Collection[str],
    ref: Input,
    hyps: Collection[str],
    hyp: Input,
    mode: str,
) -> list[str]:
    """Tell of the ids that one side lacks, and return those without a hypothesis."""
    if not refs:
        raise InputError(f"{ref.name}: there is nothing to score in it. Check the path.")
    check_shared_ids(refs, f"{ref.name} ({ref.kind})", hyps, f"{hyp.name} ({hyp.kind})")
    missing, extra = sorted(set(refs).difference(hyps)), sorted(set(hyps).difference(refs))
    if missing:
        message = f"{hyp.name} lacks {some(missing)}, of the {len(refs)} in {ref.name}"
        if mode == "strict":
            raise InputError(f"{message}: {MODES[mode]}.")
        if mode == "present" and not hyps:
            raise InputError(f"{hyp.name} is empty. Pass --mode all to count every word deleted.")
        log.warning("%s: %s", message, MODES[mode])
    if extra:
        log.warning("%s has no reference for %s: not scored", ref.name, some(extra))
    return missing
