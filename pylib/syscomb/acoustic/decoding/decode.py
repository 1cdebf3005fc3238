"""Searching a graph with frame log-likelihoods, by Kaldi's latgen-faster-mapped."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from syscomb.acoustic.hmm.features import read_speaker_transforms
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.arrays import F32Matrix
from syscomb.core.errors import InputError
from syscomb.core.progress import progress
from syscomb.io.defaults import default
from syscomb.io.files import (
    copy_file,
    exists,
    note_input,
    open_output,
    remove_stale_shards,
)
from syscomb.io.matrices import encode_matrix
from syscomb.io.notes import Noter, note_writer
from syscomb.io.options import read_number
from syscomb.kaldi.data_writer import refuse_input
from syscomb.kaldi.frame_rate import write_frame_rate
from syscomb.kaldi.programs import piped_through
from syscomb.lattice.files.decode_dir import decode_writer, tell_parent
from syscomb.lattice.files.lattices import scan_stream
from syscomb.lattice.graph import Lattice


@dataclass(frozen=True)
class Search:
    """The decoder's settings, as in Kaldi's steps/decode.sh."""

    beam: float = default("joint.beam")
    lattice_beam: float = default("joint.lattice_beam")
    max_active: int = 7000


def at_lattice_scale(system: AcousticSystem, loglikes: F32Matrix) -> F32Matrix:
    """Return likelihoods as lattices hold them: the same matrix, unless they need scaling."""
    scale = system.transitions.lattice_scale
    return loglikes if scale == 1 else loglikes * scale


def scaled_likelihoods(
    system: AcousticSystem, utts: Iterable[str]
) -> Iterator[tuple[str, F32Matrix]]:
    """Yield the likelihoods that there are, at the scale at which lattices hold them."""
    return ((utt, at_lattice_scale(system, m)) for utt, m in system.stream(utts) if m is not None)


def write_lattices(
    system: AcousticSystem,
    matrices: Iterable[tuple[str, F32Matrix]],
    graphs: str,
    search: Search,
    write: Callable[[Lattice], None],
    *,
    advice: str,
    partial: bool,
) -> set[str]:
    """Search at an acoustic scale of 0.1, and return the utterances that got a lattice.

    `graphs` is the path of one graph for all, or an rspecifier of each utterance's, sorted as
    `matrices` is. With `partial`, a search that reaches no final state still gives a lattice.
    """
    note_input(system.model_path)
    arguments = [
        "latgen-faster-mapped", "--acoustic-scale=0.1", f"--allow-partial={str(partial).lower()}",
        f"--beam={search.beam}", f"--lattice-beam={search.lattice_beam}",
        f"--max-active={search.max_active}", os.path.abspath(system.model_path), graphs,
        "ark,s,cs:-", "ark:-",
    ]  # fmt: skip
    found = set()
    with piped_through(arguments, matrices, advice=advice) as output:
        for utt, parse in scan_stream(output, "latgen-faster-mapped"):
            write(parse())
            found.add(utt)
    return found


def decode_system(
    system: AcousticSystem,
    graph_dir: str,
    utts: Sequence[str],
    out_dir: str,
    search: Search,
    job: tuple[int, int] = (1, 1),
) -> None:
    """Decode job J's utterances with one system, and put its transforms beside the lattices."""
    refuse_input(out_dir, graph_dir, *filter(None, (system.spec.model, system.spec.decode)))
    matrices = scaled_likelihoods(system, utts)
    decode_likelihoods(system, lambda _: matrices, graph_dir, utts, out_dir, search, job)
    paths = system.decode_transforms if system.kind == "gmm" else []
    remove_stale_shards(out_dir, "trans.{}", job[1] if paths else 0)
    if paths:
        speakers = system.gmm_features.normalised.speakers
        keys = {*utts, *(speakers[utt] for utt in utts)}
        transforms = read_speaker_transforms(paths, keys, system.gmms.dim)
        with open_output(os.path.join(out_dir, f"trans.{job[0]}")) as stream:
            for key in sorted(transforms):
                stream.write(key.encode() + b" " + encode_matrix(transforms[key]))


def decode_likelihoods(
    system: AcousticSystem,
    likelihoods: Callable[[Noter], Iterable[tuple[str, F32Matrix]]],
    graph_dir: str,
    utts: Sequence[str],
    out_dir: str,
    search: Search,
    job: tuple[int, int] = (1, 1),
) -> None:
    """Write job J's share of a decode directory, at an acoustic scale of 0.1.

    `system` gives the transitions and the frame rate. `likelihoods` is called with the job's
    noter, and yields a (frames, pdfs) matrix for those of `utts` that have one.
    """
    graph = os.path.abspath(os.path.join(graph_dir, "HCLG.fst"))
    if not exists(graph):
        raise InputError(f"{graph}: no such file. Give a directory that mkgraph.sh made.")
    num_pdfs = system.transitions.num_pdfs
    if read_number(os.path.join(graph_dir, "num_pdfs"), "number of pdfs", num_pdfs) != num_pdfs:
        raise InputError(f"{graph_dir} was built for another tree. Give {system.name}'s graph.")
    advice = f"Check that {graph_dir} was built for {system.model_path}."
    with note_writer(out_dir, job) as note, decode_writer(out_dir, job) as write:
        matrices = progress(likelihoods(note), "decoding", len(utts))
        decoded = write_lattices(
            system, matrices, graph, search, write, advice=advice, partial=True
        )
        for utt in utts:
            if utt not in decoded:
                note(utt, "skipped", "decoding gave no lattice")
    if job[0] == 1:
        copy_file(system.model_path, os.path.join(out_dir, "final.mdl"))
        copy_file(os.path.join(graph_dir, "words.txt"), os.path.join(out_dir, "words.txt"))
        write_frame_rate(out_dir, system.frame_shift, system.frame_subsampling_factor)
        tell_parent(out_dir, system.frame_subsampling_factor)
