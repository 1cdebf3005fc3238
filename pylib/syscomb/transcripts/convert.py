"""Writing a transcript in another format."""

import os

from syscomb.core.errors import InputError
from syscomb.core.words import TimedWord, track_names
from syscomb.io.files import write_text
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import write_transcripts
from syscomb.transcripts.ctm import write_ctm
from syscomb.transcripts.kinds import ending
from syscomb.transcripts.normalise import Normaliser, spread
from syscomb.transcripts.read import Transcript
from syscomb.transcripts.subtitles import write_all_subtitles, write_subtitles


def convert(
    transcript: Transcript, target: str, kind: str, normaliser: Normaliser, data: DataDir | None
) -> None:
    """Write Kaldi text, TRN, CTM, SRT or WebVTT. Words without times fill their segment."""
    if os.path.exists(target) and os.path.samefile(target, transcript.name):
        raise InputError(f"{target} is the source too. Choose another name for the result.")
    if kind == "auto":
        kind = ending(target) if ending(target) in ("trn", "ctm", "srt", "vtt") else "text"
    tracks = transcript.columns.as_ctm()
    names = track_names(tracks)
    said = transcript.utterances(data) if data else {names[t]: tracks[t] for t in tracks}
    said = {utt: normaliser.timed(words) for utt, words in said.items()}
    text = {utt: [each.word for each in said[utt]] for utt in sorted(said)}
    if kind == "text":
        return write_transcripts(target, text)
    if kind == "trn":
        return write_text(target, "".join(" ".join([*text[u], f"({u})\n"]) for u in text))
    if not transcript.timed:
        if data is None or not text.keys() <= data.durations.keys():
            raise InputError(
                f"{transcript.name} has no times, which {kind.upper()} needs. "
                "Add --data with a directory that has `segments` or utt2dur."
            )
        said = {utt: spread(text[utt], TimedWord("", 0.0, data.durations[utt])) for utt in text}
    ctm = data.to_recordings(said) if data else {track: said[names[track]] for track in tracks}
    if kind == "ctm":
        write_ctm(target, ctm)
    elif ending(target) != kind:
        write_all_subtitles(target, ctm, [kind])
    elif len(ctm) > 1:
        raise InputError(
            f"{transcript.name} has {len(ctm)} recordings, and {target} can hold one. "
            f"Name a folder, and add --to {kind}."
        )
    else:
        write_subtitles(target, next(iter(ctm.values()), []))
    return None
