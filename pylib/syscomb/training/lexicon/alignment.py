"""Aligning transcripts with each word's candidates in parallel, into lattices of candidates."""

import os
import shlex
import tempfile

from syscomb.acoustic.decoding.decode import Search, scaled_likelihoods, write_lattices
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.progress import progress
from syscomb.io.files import note_input
from syscomb.io.notes import note_writer
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang import Lang
from syscomb.kaldi.lang_dir import read_oov
from syscomb.kaldi.programs import find_program
from syscomb.lattice.files.decode_dir import decode_writer
from syscomb.training.lexicon.candidates import read_candidates

_LATTICE_BEAM = 8.0


def align_candidates(
    system: AcousticSystem, lang: Lang, data: DataDir, work: str, beam: float, job: tuple[int, int]
) -> None:
    """Write job J's lattices into `work`. Their costs leave a word's candidates equally likely."""
    system.check_phones(lang.path)
    labels: dict[str, list[int]] = {}
    for label, candidate in enumerate(read_candidates(work), 1):
        labels.setdefault(candidate.word, []).append(label)
    unknown, text, share = labels[read_oov(lang.path)], data.text or {}, data.share(job)
    utts = [utt for utt in share if text.get(utt)]
    likelihoods = progress(scaled_likelihoods(system, utts), "aligning", len(utts))

    with (
        tempfile.NamedTemporaryFile("w", encoding="utf-8") as grammars,
        note_writer(work, job) as note,
        decode_writer(work, job) as write,
    ):
        for utt in utts:
            slots = [labels.get(word, unknown) for word in text[utt]]
            arcs = (f"{i} {i + 1} {k} {k}\n" for i, slot in enumerate(slots) for k in slot)
            grammars.write(f"{utt} \n{''.join(arcs)}{len(slots)}\n\n")
        grammars.flush()
        graphs, search = _graphs(system, work, grammars.name), Search(beam, _LATTICE_BEAM)
        advice = f"Check that {data.path} suits {system.model_path}, or widen --beam."
        aligned = write_lattices(
            system, likelihoods, graphs, search, write, advice=advice, partial=False
        )
        for utt in share:
            if utt not in aligned:
                note(utt, "skipped", "it was not aligned" if text.get(utt) else "it has no words")


def _graphs(system: AcousticSystem, work: str, grammars: str) -> str:
    """Return an rspecifier that compiles each utterance's graph."""
    marks, *inputs = (
        os.path.abspath(path)
        for path in (
            os.path.join(work, "disambig.int"), system.tree_path, system.model_path,
            os.path.join(work, "L_disambig.fst"),
        )
    )  # fmt: skip
    for path in (marks, *inputs):
        note_input(path)
    command = [
        find_program("compile-train-graphs-fsts"), f"--read-disambig-syms={marks}",
        "--transition-scale=1", f"--self-loop-scale={system.transitions.self_loop_scale}",
        *inputs, f"ark:{grammars}", "ark:-",
    ]  # fmt: skip
    return f"ark:{shlex.join(command)} |"
