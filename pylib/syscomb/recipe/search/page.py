"""One set's page of hits, with the audio files that its wav.scp names."""

import os
import shlex
from collections.abc import Container

from syscomb.core.words import Track
from syscomb.io.files import StrPath, exists
from syscomb.io.tables import scp_by_key
from syscomb.kaldi.text import lines_by_id
from syscomb.kws.files.task import file_id
from syscomb.kws.listing.page import write_page
from syscomb.kws.listing.rows import Listing
from syscomb.recipe.layout import Layout

_PLAYABLE = (".wav", ".flac", ".mp3", ".ogg", ".opus", ".m4a", ".webm")
_CONVERTERS = ("sox", "flac", "ffmpeg", "cat", "mpg123", "lame", "opusdec", "oggdec")
# After these, a time in the pipe's output is another time in the file.
_MOVE_TIMES = ("trim", "speed", "tempo", "pad", "silence", "vad", "-ss", "-af", "-filter", "--skip")


def write_set_page(
    layout: Layout, set_name: str, listing: Listing, path: StrPath, left_out: float = -1.0
) -> None:
    """`left_out`, unless it is negative, is the highest probability that the listing lacks."""
    title = f"Keyword hits in {set_name}"
    if left_out >= 0:
        title += f" with a probability over {left_out:.3g} (hits.tsv has all)"
    recordings = {hit.recording for hit in listing.hits}
    write_page(path, title, listing, audio_files(layout.data(set_name), recordings))


def audio_files(data: StrPath, wanted: Container[str]) -> dict[Track, str]:
    """Return the file of each track that a browser can play. No pipe is run."""
    wav_scp, sides = (os.path.join(data, name) for name in ("wav.scp", "reco2file_and_channel"))
    tracks = lines_by_id(sides) if exists(sides) else {}
    audio = {}
    for recording, place in scp_by_key(wav_scp).items() if exists(wav_scp) else ():
        file, channel = tracks[recording].fields[1:] if recording in tracks else (recording, "1")
        if file not in wanted and file_id(file) not in wanted:
            continue
        name = _source_of(place) if place.endswith("|") else place
        if name.lower().endswith(_PLAYABLE) and os.path.isfile(name):
            audio[file, channel] = name
            audio.setdefault((file_id(file), channel), name)  # as an ECF may name it
    return audio


def _source_of(pipe: str) -> str:
    """Return the one file that a pipe converts, if it keeps its times; else nothing."""
    try:
        commands = [shlex.split(command) for command in pipe[:-1].split("|")]
    except ValueError:
        return ""
    words = [word for command in commands for word in command]
    files = [word for word in words if word.lower().endswith(_PLAYABLE)]
    converts = all(command and os.path.basename(command[0]) in _CONVERTERS for command in commands)
    moves = any(word.partition("=")[0].partition(":")[0] in _MOVE_TIMES for word in words)
    return files[0] if len(files) == 1 and converts and not moves else ""
