"""The samples of a data directory's utterances, from `wav.scp` and `segments`."""

import contextlib
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from typing import IO

import numpy as np
import soundfile
import soxr

from syscomb.core.arrays import F32
from syscomb.core.errors import InputError, some
from syscomb.core.words import channel_number
from syscomb.io.files import exists, open_plain, open_rxfilename
from syscomb.io.tables import read_scp
from syscomb.io.text import read_lines
from syscomb.kaldi.data_dir import DataDir

log = logging.getLogger(__name__)

MAX_OVERSHOOT = 0.5  # seconds that a segment may run past its recording, as in extract-segments
_BLOCK = 1 << 18


class Audio(contextlib.AbstractContextManager["Audio"]):
    """Reads utterances. A recording stays open, so its command runs once for all its segments."""

    def __init__(self, data: DataDir) -> None:
        self.data = data
        self.scp = os.path.join(data.path, "wav.scp")
        if not exists(self.scp):
            raise InputError(
                f"{self.scp}: no such file. A pretrained model needs the audio: "
                "give it a data directory that has wav.scp."
            )
        self.places = read_scp(self.scp)
        segments = os.path.join(data.path, "segments")
        self._lines = {x.fields[0]: x for x in read_lines(segments)} if exists(segments) else {}
        data.segments  # noqa: B018 (this checks the lines)
        absent = sorted({self.recording(utt) for utt in data.utts} - self.places.keys())
        if absent:
            raise InputError(
                f"{self.scp}: no line for {some(absent)}. "
                "Add them, or run Kaldi's utils/fix_data_dir.sh."
            )
        self._files = contextlib.ExitStack()
        self._open: tuple[str, soundfile.SoundFile] | None = None
        self._warned = False

    def __exit__(self, *_: object) -> None:
        self._files.close()

    def recording(self, utt: str) -> str:
        return self._lines[utt].fields[1] if self._lines else utt

    def read(self, utt: str, rate: int) -> F32:
        """Return one channel, between -1 and 1, at `rate` samples a second."""
        recording = self.recording(utt)
        try:
            sound = self._sound(recording)
            start, stop = self._span(utt, sound)
            channel = self._channel(utt, sound.channels)
            sound.seek(start)
            blocks = sound.blocks(_BLOCK, frames=stop - start, dtype="float32", always_2d=True)
            samples = _resampled((b[:, channel].copy() for b in blocks), sound.samplerate, rate)
        except soundfile.LibsndfileError as error:
            raise InputError(
                f"{self.scp}, recording {recording}: cannot read '{self.places[recording]}' as "
                f"audio ({error.error_string.rstrip('.')}). Give WAV, FLAC, Ogg or MP3, or a "
                "command such as 'ffmpeg -i FILE -f wav - |'."
            ) from None
        if not np.isfinite(samples).all():
            raise InputError(
                f"{self.scp}, recording {recording}: the audio holds NaN or infinity. "
                "Make the file again."
            )
        return samples

    def _sound(self, recording: str) -> soundfile.SoundFile:
        place = self.places[recording]
        if self._open is None or self._open[0] != place:
            self._files.close()
            self._open = None
            stream = self._files.enter_context(_seekable(place))
            self._open = place, self._files.enter_context(soundfile.SoundFile(stream))
        return self._open[1]

    def _span(self, utt: str, sound: soundfile.SoundFile) -> tuple[int, int]:
        if not self._lines:
            return 0, sound.frames
        line, length = self._lines[utt], sound.frames / sound.samplerate
        start, end = line.real(2, "start"), line.real(3, "end")
        if max(start, end) > length + MAX_OVERSHOOT:
            raise line.error(
                f"the segment runs past the end of {line.fields[1]}, which lasts {length:.2f} "
                "seconds. Correct its times, or the recording."
            )
        times = (start, length if end == -1 else end)
        first, last = (min(round(time * sound.samplerate), sound.frames) for time in times)
        return first, max(first, last)

    def _channel(self, utt: str, count: int) -> int:
        line = self._lines.get(utt)
        if line and len(line.fields) == 5:
            channel = line.integer(4, "channel")
            if not 0 <= channel < count:
                raise line.error(
                    f"{line.fields[1]} has no channel {channel}. Give one from 0 to {count - 1}."
                )
            return channel
        named = str(channel_number(self.data.segments[utt].channel))
        if named.isdecimal() and 1 < int(named) <= count:
            return int(named) - 1
        if count > 1 and not self._warned:
            self._warned = True
            log.warning(
                "%s has %d channels. As in Kaldi, the first is used wherever no other is named.",
                self.recording(utt),
                count,
            )
        return 0


@contextlib.contextmanager
def _seekable(place: str) -> Iterator[IO[bytes]]:
    """Open a file; or copy a command's output, or an archive's entry, to a temporary one."""
    if not re.search(r"(\||:\d+)$", place):
        with open_plain(place) as file:
            yield file
        return
    with tempfile.TemporaryFile() as copy:
        with open_rxfilename(place) as stream:
            if place.endswith("|"):
                shutil.copyfileobj(stream, copy)
            else:
                header = stream.read(8)
                copy.write(header + stream.read(int.from_bytes(header[4:], "little")))
        copy.seek(0)
        yield copy


def _resampled(blocks: Iterator[F32], old_rate: int, rate: int) -> F32:
    nothing = np.zeros(0, np.float32)
    if old_rate == rate:
        return np.concatenate([nothing, *blocks])
    stream = soxr.ResampleStream(old_rate, rate, 1)
    parts = [stream.resample_chunk(block) for block in blocks]
    return np.concatenate([*parts, stream.resample_chunk(nothing, last=True)])
