"""Data directories for adapting from true transcripts, without seeing the utterance's own."""

from syscomb.io.tables import read_scp
from syscomb.kaldi.data_dir import DataDir, utts_by_speaker
from syscomb.kaldi.data_writer import write_table


def write_halves(data_dir: str, out: str) -> None:
    """A speaker's halves become two speakers, whose names are swapped in `apply`."""
    speakers = utts_by_speaker(DataDir(data_dir).speakers)
    feats, cmvn = (read_scp(f"{data_dir}/{name}.scp") for name in ("feats", "cmvn"))
    for shift, name in enumerate(("learn", "apply")):
        utt2spk = {
            utt: f"{speaker}_{i % 2}"
            for speaker, utts in speakers.items()
            for i, utt in enumerate(utts, shift)
        }
        write_table(f"{out}/{name}/utt2spk", utt2spk)
        write_table(f"{out}/{name}/feats.scp", feats)
        write_table(f"{out}/{name}/cmvn.scp", {x: cmvn[x[:-2]] for x in utt2spk.values()})
