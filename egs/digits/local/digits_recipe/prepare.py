"""Data directories of digit strings, with Kaldi's MFCCs, deltas and delta-deltas."""

import logging
import shlex

from digits_recipe.corpus import PLANS, make_set
from syscomb.core.symbols import SymbolTable
from syscomb.io.matrices import read_matrices, write_matrix
from syscomb.io.tables import table_writer
from syscomb.kaldi.lang_dir import write_symbols
from syscomb.kaldi.programs import find_program
from syscomb.kaldi.text import write_transcripts
from syscomb.training.spoken_digits import RATE, WORDS, encode_wav, find_recordings
from syscomb.training.vts.mismatch import Mismatch

log = logging.getLogger(__name__)

# VTS needs cepstra that are a plain DCT of the log mel energies: C0, and no lifter.
MFCC_OPTIONS = (
    f"--sample-frequency={RATE} --num-ceps={Mismatch.cepstra} --num-mel-bins={Mismatch.mel_bins} "
    "--use-energy=false --cepstral-lifter=0 --dither=0 --low-freq=64 --window-type=hamming"
)


def prepare_sets(
    corpus: str, share: float, seed: int, pauses: bool, train_snrs: list[int], job: tuple[int, int]
) -> None:
    """Write a job's sets under data/."""
    recordings = find_recordings(corpus)
    mfcc, deltas = (shlex.quote(find_program(p)) for p in ("compute-mfcc-feats", "add-deltas"))
    if job[0] == 1:
        write_symbols("data/words.txt", SymbolTable.of(WORDS))
    for name in list(PLANS)[job[0] - 1 :: job[1]]:
        folder, text, sources = f"data/{name}", {}, {}
        snrs = train_snrs if name == "train" else []
        with table_writer(f"ark,scp:{folder}/wav.ark,{folder}/wav.scp") as writer:
            for utt in make_set(recordings, name, share, seed, pauses=pauses, snrs=snrs):
                writer.write(utt.name, encode_wav(utt.samples))
                text[utt.name] = utt.words
                sources[utt.name] = [one.path.name for one in utt.recordings]
        pipe = f"{mfcc} {MFCC_OPTIONS} ark:{folder}/wav.ark ark:- | {deltas} ark:- ark:- |"
        with table_writer(f"ark,scp:{folder}/feats.ark,{folder}/feats.scp") as writer:
            for key, feats in read_matrices(f"ark:{pipe}"):
                write_matrix(writer, key, feats)
        write_transcripts(f"{folder}/text", text)
        write_transcripts(f"{folder}/utt2recordings", sources)
        log.info("%s: %d strings, %d digits", name, len(text), sum(map(len, text.values())))
