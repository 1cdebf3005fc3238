"""Writing Kaldi data directories."""

import contextlib
import os
from collections.abc import Collection, Iterator, Mapping

from syscomb.core.errors import InputError, some
from syscomb.io.files import exists, open_output, open_text_output, write_text
from syscomb.io.options import read_number
from syscomb.io.tables import TableWriter, read_scp
from syscomb.io.text import nfc
from syscomb.kaldi.data_dir import utts_by_speaker

Tables = dict[str, dict[str, str]]  # by file: each id, and the rest of its line

BY_UTTERANCE = ("utt2spk", "text", "segments", "feats.scp", "utt2dur", "utt2num_frames")
BY_SPEAKER = ("cmvn.scp", "spk2gender")
BY_RECORDING = ("wav.scp", "reco2file_and_channel", "reco2dur")


def read_tables(data_dir: str, names: Collection[str]) -> Tables:
    """Return those of the named files that exist. Each line needs more than its id."""
    paths = {name: os.path.join(data_dir, name) for name in names}
    tables = {name: read_scp(path) for name, path in paths.items() if exists(path)}
    for name in tables.keys() & {"segments", "utt2spk"}:  # they name ids, which are in NFC
        tables[name] = {key: nfc(rest) for key, rest in tables[name].items()}
    return tables


def refuse_input(out: str, *inputs: str) -> None:
    if os.path.realpath(out) in map(os.path.realpath, inputs):
        raise InputError(f"{out} is one of the inputs. Give the output a name of its own.")


def write_table(path: str, table: Mapping[str, str]) -> None:
    write_text(path, "".join(f"{key} {table[key]}".rstrip() + "\n" for key in sorted(table)))


@contextlib.contextmanager
def archive_writer(stem: str) -> Iterator[TableWriter]:
    """Open STEM.ark and STEM.scp. Unlike in a wspecifier, the path may hold a comma."""
    with open_text_output(f"{stem}.scp") as script, open_output(f"{stem}.ark") as archive:
        yield TableWriter(True, archive, f"{stem}.ark", script)


def write_data_dir(out_dir: str, tables: Tables, frame_shift: float) -> None:
    """Write the utterances in `utt2spk`, with what the other tables say of them.

    Files that an earlier run left, and that `tables` lacks, are removed.
    """
    speakers = tables["utt2spk"]
    utts_of = utts_by_speaker(speakers)
    segments = tables.get("segments")
    if segments and (unplaced := sorted(speakers.keys() - segments.keys())):
        raise InputError(
            f"cannot write {out_dir}: its source's segments has no line for {some(unplaced)}. "
            "Add them, or run Kaldi's utils/fix_data_dir.sh."
        )
    recordings = {segments[utt].split()[0] for utt in speakers} if segments else set(speakers)
    kinds = ((BY_UTTERANCE, set(speakers)), (BY_SPEAKER, set(utts_of)), (BY_RECORDING, recordings))
    for names, keys in kinds:
        for name in names:
            path = os.path.join(out_dir, name)
            if name in tables:
                write_table(path, {key: tables[name][key] for key in keys & tables[name].keys()})
            else:
                with contextlib.suppress(FileNotFoundError):
                    os.unlink(path)
    write_table(os.path.join(out_dir, "spk2utt"), {s: " ".join(u) for s, u in utts_of.items()})
    write_text(os.path.join(out_dir, "frame_shift"), f"{frame_shift}\n")


def read_frame_shift(data_dir: str) -> float:
    return read_number(os.path.join(data_dir, "frame_shift"), "frame shift", 0.01)
