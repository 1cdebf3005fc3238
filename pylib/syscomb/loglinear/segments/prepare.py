"""One job's work of filling the segment cache."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from syscomb.acoustic.hmm.segment_scores import SegmentScorer
from syscomb.acoustic.hmm.segments import PhoneSet
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.errors import InputError
from syscomb.core.progress import progress
from syscomb.io.defaults import default
from syscomb.io.files import StrPath, copy_file, write_text
from syscomb.io.notes import note_writer
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang import Lang
from syscomb.kaldi.lang_dir import read_lang
from syscomb.kaldi.models import read_transition_model
from syscomb.lattice.budget import Budget
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.graph import Lattice
from syscomb.lattice.scorer import Scorer
from syscomb.lm.files.ngram import find_lm, read_lm
from syscomb.loglinear.scorers import read_scorer
from syscomb.loglinear.segments.arc_costs import ArcScorer
from syscomb.loglinear.segments.cache import cache_writer
from syscomb.loglinear.segments.output_lang import all_words, write_output_lang
from syscomb.loglinear.segments.scored_lattice import Inventory
from syscomb.loglinear.segments.scoring import Base, LatticeScorer
from syscomb.loglinear.space import FeatureSpace
from syscomb.loglinear.weights import Weights


class BaseLattices(NamedTuple):
    """A decode directory of word-aligned lattices, with final.mdl and a lang one level up."""

    name: str
    decode: StrPath
    lm: StrPath | None  # the LM in their graph costs, or its lang directory


def fill_cache(
    data: DataDir,
    lattices: Sequence[BaseLattices],
    systems: Sequence[AcousticSystem],
    out_dir: StrPath,
    *,
    slack: float,
    touched: bool = False,
    wanted: Collection[str] = (),
    weights: Weights | None = None,
    lms: Mapping[str, StrPath] | None = None,
    nbest: int = default("loglinear.lm_nbest"),
    max_arcs: int = default("align.max_arcs"),
    job: tuple[int, int] = (1, 1),
) -> None:
    """Score a share of the utterances. Boundaries move by up to `slack` seconds.

    `lms` names further scorers. One that cannot expand a lattice scores `nbest` of its paths.
    With `touched`, a GMM computes only the pdfs and frames that the segments touch. If some
    bases are `wanted`, the others are scored only where those have no lattice.
    """
    for names in [base.name for base in lattices], [system.name for system in systems]:
        if len(set(names)) < len(names):
            raise InputError(f"the names {', '.join(names)} repeat. Give each system its own.")
    decodes = [DecodeDir(base.decode) for base in lattices]
    langs = [read_lang(os.path.dirname(decode.model_path)) for decode in decodes]
    further = [read_scorer(os.fspath(path), all_words(langs)) for path in (lms or {}).values()]
    bases = _read_bases(lattices, decodes, langs, further, nbest)
    output = min(range(len(systems)), key=lambda k: systems[k].frame_shift)
    inventory = Inventory(
        systems=tuple(system.name for system in systems),
        bases=tuple(base.name for base in bases),
        phones=tuple(sorted({name for base in bases for name in base.monophones.values()})),
        acwts=tuple(system.transitions.usual_acwt for system in systems),
        frame_shift=systems[output].frame_shift,
        lms=tuple(lms or ()),
        touched=touched,
    )
    phone_set = PhoneSet(inventory.phones)
    scorers = [
        SegmentScorer(s.name, s.transitions, s.tree, s.phones, s.frame_shift, phone_set)
        for s in systems
    ]
    own_lang = read_lang(systems[output].spec.lang or langs[0].path)
    words = all_words([own_lang, *langs])
    if job[0] == 1:
        target = os.path.join(out_dir, "lang")
        write_output_lang([own_lang, *langs], scorers[output].own_phone, phone_set, target)
        copy_file(systems[output].model_path, os.path.join(target, "final.mdl"))
        write_text(os.path.join(target, "frame_shift"), f"{inventory.frame_shift}\n")
        factor = systems[output].frame_subsampling_factor
        write_text(os.path.join(target, "frame_subsampling_factor"), f"{factor}\n")

    space = FeatureSpace(inventory)
    table = None if weights is None else space.table(space.vector(weights))
    utts = data.share(job)
    streams = [(each.stream_spans if touched else each.stream)(utts) for each in systems]
    with (
        note_writer(out_dir, job) as note,
        cache_writer(out_dir, job, inventory, len(data.utts)) as write,
    ):
        budget = Budget(max_arcs, note=note)
        scorer = LatticeScorer(inventory, words, bases, scorers, output, slack, budget, table)
        first = [i for i, base in enumerate(bases) if base.name in wanted] or range(len(bases))
        for lats in progress(_read_lattices(decodes, first, utts), "utterances", len(utts)):
            write(scorer.score(lats, (next(stream)[1] for stream in streams)))
        for stream in streams:  # a pipe's failure shows at its end
            next(stream, None)


def _read_lattices(
    decodes: Sequence[DecodeDir], first: Sequence[int], utts: Sequence[str]
) -> Iterator[dict[int, Lattice]]:
    """Yield the lattices of the bases `first` or, where those have none, of all."""
    for row in zip(*(decodes[i].read(utts) for i in first)):
        lats = dict(zip(first, row))
        if all(lat.is_empty for lat in row):
            lats = {i: lats.get(i) or next(d.read([row[0].utt])) for i, d in enumerate(decodes)}
        yield lats


def _read_bases(
    lattices: Sequence[BaseLattices],
    decodes: Sequence[DecodeDir],
    langs: Sequence[Lang],
    further: Sequence[Scorer],
    nbest: int,
) -> list[Base]:
    bases: list[Base] = []
    for entry, decode, lang in zip(lattices, decodes, langs):
        twins = [
            base.lms.own
            for base, other in zip(bases, lattices)
            if other.lm == entry.lm and base.words.names == lang.words.names
        ]
        path = None if twins or entry.lm is None else find_lm(entry.lm)
        lm = read_lm(path, lang.words) if path else next(iter(twins), None)
        transitions = read_transition_model(decode.model_path)
        lms = ArcScorer(lang.words, lm, further, nbest)
        bases.append(
            Base(entry.name, transitions, lang.phones, lang.words, decode.frame_shift, lms)
        )
    return bases
