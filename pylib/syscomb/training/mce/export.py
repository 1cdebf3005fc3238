"""The training data as archives that Kaldi's own discriminative programs read."""

import contextlib
from pathlib import Path

from syscomb.io.files import remove_stale_shards, write_text
from syscomb.io.matrices import write_matrix
from syscomb.io.notes import note_writer
from syscomb.io.tables import table_writer
from syscomb.lattice.files.lattices import lattice_writer
from syscomb.lattice.files.sausages import encode_words
from syscomb.training.mce.corpus import Corpus

_KINDS = ("feats", "ali", "lat")


def export_share(corpus: Corpus, out: Path, job: tuple[int, int]) -> None:
    """Write `J.feats.ark`, `J.ali.ark` and `J.lat.ark`: the same utterances, in the same order."""
    feats, ali, lat = (f"ark:{out}/{job[0]}.{kind}.ark" for kind in _KINDS)
    with contextlib.ExitStack() as stack:
        note = stack.enter_context(note_writer(out, job))
        features, alignments = (stack.enter_context(table_writer(name)) for name in (feats, ali))
        write_lattice = stack.enter_context(lattice_writer(lat))
        for utterance in corpus.utterances(job, note):
            utt, tids = utterance.lat.utt, utterance.alignment.tolist()
            write_matrix(features, utt, utterance.feats)
            alignments.write(utt, encode_words(tids, binary=True))
            write_lattice(utterance.lat)
    if job[0] == 1:
        write_text(out / "num_jobs", f"{job[1]}\n")
        for kind in _KINDS:
            remove_stale_shards(out, f"{{}}.{kind}.ark", job[1])
