"""Aligning transcripts with each word's candidates in parallel, into lattices of candidates."""

import os
import shlex
import tempfile

from syscomb.acoustic.decode import CHAIN_SCALE, is_chain
from syscomb.acoustic.programs import find_program, piped_through
from syscomb.acoustic.system import AcousticSystem
from syscomb.build.lexicon.candidates import read_candidates, unknown_word
from syscomb.core.errors import InputError
from syscomb.core.lang import Lang
from syscomb.core.progress import progress
from syscomb.formats.data_dir import DataDir
from syscomb.formats.decode_dir import decode_writer
from syscomb.formats.files import note_input
from syscomb.formats.lattices import scan_stream
from syscomb.formats.notes import note_writer

ACWT = 0.1
_LATTICE_BEAM = 8.0


def align_candidates(
    system: AcousticSystem, lang: Lang, data: DataDir, work: str, beam: float, job: tuple[int, int]
) -> None:
    """Write job J's lattices into `work`. Their costs leave a word's candidates equally likely."""
    if any(lang.phones.names.get(p) != system.phones.names[p] for p in system.transitions.topology):
        raise InputError(
            f"{lang.path} and {system.spec.model} number their phones differently. "
            "Give the lang directory that the model was trained with."
        )
    labels: dict[str, list[int]] = {}
    for label, candidate in enumerate(read_candidates(work), 1):
        labels.setdefault(candidate.word, []).append(label)
    unknown, text, share = labels[unknown_word(lang)], data.text or {}, data.share(job)
    utts = [utt for utt in share if text.get(utt)]
    scale = CHAIN_SCALE if is_chain(system.transitions) else 1
    likelihoods = ((utt, m * scale) for utt, m in system.stream(utts) if m is not None)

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
        arguments = [
            "latgen-faster-mapped", f"--acoustic-scale={ACWT}", f"--beam={beam}",
            f"--lattice-beam={_LATTICE_BEAM}", os.path.abspath(system.model_path),
            _graphs(system, work, grammars.name), "ark,s,cs:-", "ark:-",
        ]  # fmt: skip
        advice = f"Check that {data.path} suits {system.model_path}, or widen --beam."
        aligned = set()
        with piped_through(
            arguments, progress(likelihoods, "aligning", len(utts)), advice=advice
        ) as output:
            for utt, parse in scan_stream(output, "latgen-faster-mapped"):
                write(parse())
                aligned.add(utt)
        for utt in share:
            if utt not in aligned:
                note(utt, "skipped", "it was not aligned" if text.get(utt) else "it has no words")


def _graphs(system: AcousticSystem, work: str, grammars: str) -> str:
    """Return an rspecifier that compiles each utterance's graph."""
    marks, *inputs = (
        os.path.abspath(path)
        for path in (
            os.path.join(work, "disambig.int"), system.file("tree"), system.model_path,
            os.path.join(work, "L_disambig.fst"),
        )
    )  # fmt: skip
    for path in (marks, *inputs):
        note_input(path)
    command = [
        find_program("compile-train-graphs-fsts"), f"--read-disambig-syms={marks}",
        "--transition-scale=1", f"--self-loop-scale={1 if is_chain(system.transitions) else 0.1}",
        *inputs, f"ark:{grammars}", "ark:-",
    ]  # fmt: skip
    return f"ark:{shlex.join(command)} |"
