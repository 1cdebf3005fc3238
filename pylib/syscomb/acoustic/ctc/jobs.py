"""The jobs that decode or align a data set."""

import logging
import os
from dataclasses import replace

from syscomb.acoustic.ctc.align import align_words
from syscomb.acoustic.ctc.inspect import check_length
from syscomb.acoustic.ctc.search import Beams, Decoder, Weights
from syscomb.acoustic.ctc.system import CtcSystem
from syscomb.core.errors import InputError, some
from syscomb.core.words import TimedWord
from syscomb.io.files import write_text
from syscomb.io.notes import note_writer
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang_dir import write_symbols
from syscomb.kaldi.text import check_shared_ids, read_transcripts
from syscomb.lattice.files.decode_dir import DecodeDir, decode_writer

log = logging.getLogger(__name__)


def decode_share(
    decoder: Decoder, data: DataDir, weights: Weights, beams: Beams, out: str, job: tuple[int, int]
) -> None:
    """Write one job's lattices under `out`, with a words.txt of their own for the new words."""
    system, part = decoder.system, _part(out, job[0])
    with decode_writer(part, (1, 1)) as write, note_writer(out, job) as note:
        for utt, logprobs in system.read(data.share(job)):
            if logprobs is None:
                note(utt, "missing", f"{system.logprobs} has no frames for it")
                continue
            check_length(system, utt, len(logprobs), data.durations.get(utt))
            write(decoder.decode(utt, logprobs, weights, beams).with_dummy_tids())
    write_symbols(os.path.join(part, "words.txt"), decoder.words)


def join_shares(out: str, num_jobs: int, frame_shift: float) -> None:
    """Give the jobs' lattices one words.txt, which does not depend on the number of jobs."""
    parts = [DecodeDir(_part(out, job)) for job in range(1, num_jobs + 1)]
    if not any(part.utts for part in parts):
        raise InputError(f"{out}: no utterance has frames. Check the log-probabilities.")
    words = parts[0].words
    for part in parts[1:]:
        words = words.extended(part.words)
    for job, part in enumerate(parts, 1):
        mapping = part.words.mapping_to(words)
        with decode_writer(out, (job, num_jobs)) as write:
            for lat in part:
                write(replace(lat, word=mapping[lat.word]))
    write_symbols(os.path.join(out, "words.txt"), words)
    write_text(os.path.join(out, "frame_shift"), f"{frame_shift:g}\n")


def align_share(
    system: CtcSystem, data: DataDir, text_path: str, job: tuple[int, int]
) -> dict[str, list[TimedWord]]:
    """Align one share of the transcripts. Those that do not fit are named and left out."""
    text = read_transcripts(text_path)
    check_shared_ids(text, text_path, data.utts, data.path)
    timed, failed = {}, []
    for utt, logprobs in system.read(utt for utt in data.share(job) if utt in text):
        words = None if logprobs is None else align_words(system, logprobs, text[utt])
        if words is None:
            failed.append(utt)
        else:
            timed[utt] = words
    if failed:
        problem = (
            f"{text_path}: cannot align {some(failed)}, for lack of frames in {system.logprobs}"
        )
        if not timed:
            raise InputError(f"{problem}. Give the transcripts of the same data set.")
        log.warning("%s", problem)
    return timed


def _part(out: str, job: int) -> str:
    return os.path.join(out, "parts", str(job))
