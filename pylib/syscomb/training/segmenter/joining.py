"""Long recordings with known segments, made by joining each speaker's features."""

import os

import numpy as np

from syscomb.io.matrices import load_matrix, write_matrix
from syscomb.io.tables import read_scp
from syscomb.kaldi.data_dir import DataDir, utts_by_speaker
from syscomb.kaldi.data_writer import (
    BY_SPEAKER,
    BY_UTTERANCE,
    Tables,
    archive_writer,
    read_frame_shift,
    read_tables,
    refuse_input,
    write_data_dir,
)


def join_recordings(data_dir: str, whole_dir: str, true_dir: str) -> None:
    """Write the recordings, and the original utterances with their places in them."""
    refuse_input(whole_dir, data_dir)
    refuse_input(true_dir, data_dir, whole_dir)
    data, shift = DataDir(data_dir), read_frame_shift(data_dir)
    places = read_scp(os.path.join(data_dir, "feats.scp"))
    utts_of = utts_by_speaker({utt: data.speakers[utt] for utt in places})
    segments = {}
    whole: Tables = {"utt2spk": {}, "utt2dur": {}, "text": {}}
    stem = os.path.join(whole_dir, "data", "feats")
    with archive_writer(stem) as archive:
        for speaker, utts in sorted(utts_of.items()):
            parts = [load_matrix(places[utt], utt) for utt in utts]
            write_matrix(archive, speaker, np.vstack(parts))
            times = shift * np.cumsum([0, *map(len, parts)])
            for utt, start, end in zip(utts, times, times[1:]):
                segments[utt] = f"{speaker} {start:.3f} {end:.3f}"
            whole["utt2spk"][speaker], whole["utt2dur"][speaker] = speaker, f"{times[-1]:.3f}"
            words = (word for utt in utts for word in (data.text or {}).get(utt, []))
            whole["text"][speaker] = " ".join(words)
    write_data_dir(whole_dir, whole | {"feats.scp": read_scp(f"{stem}.scp")}, shift)
    tables = read_tables(data_dir, {*BY_UTTERANCE, *BY_SPEAKER} - {"text"})
    tables["text"] = {utt: " ".join(words) for utt, words in (data.text or {}).items()}
    tables["utt2spk"] = {utt: data.speakers[utt] for utt in segments}
    write_data_dir(true_dir, tables | {"segments": segments}, shift)
