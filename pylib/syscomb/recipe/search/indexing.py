"""Stage 11: each source's scales, and its index. No keyword is read here."""

import math

from syscomb.core.errors import InputError
from syscomb.io.documents import read_document, write_document
from syscomb.io.notes import note_writer
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang_dir import read_lang
from syscomb.kaldi.models import read_transition_model
from syscomb.kws.index.files import index_writer
from syscomb.kws.index.indexing import Scales
from syscomb.kws.jobs import Indexer, make_index
from syscomb.kws.search.scales import tune_scales
from syscomb.lattice.alignment.words import WordAligner
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.posteriors import prune
from syscomb.recipe.layout import Layout
from syscomb.recipe.search.sources import (
    UNADJUSTED,
    index_dir,
    lang_dir,
    model_path,
    search_sources,
)
from syscomb.recipe.stages.align import Aligning, aligned_share

SCALES_FORMAT = ("kws-scales", 1)
MAX_TUNING_WORDS = 10_000  # a longer set is thinned evenly
_ARCS_PER_WORD = 80  # a deeper lattice is pruned, for tuning only


def tune_share(layout: Layout, job: tuple[int, int], max_silence: float) -> None:
    """Tune the scales of every N-th source."""
    assert layout.tune
    text = DataDir(layout.data(layout.tune)).text or {}
    utts = sorted(text)[:: sum(map(len, text.values())) // MAX_TUNING_WORDS + 1]
    for source in search_sources(layout)[job[0] - 1 :: job[1]]:
        scales = Scales()
        if source.name != UNADJUSTED:
            decode = DecodeDir(source.at(layout.tune))
            lattices = [
                prune(lat, lat.costs(0.1), max_arcs=_ARCS_PER_WORD * (len(text[lat.utt]) + 1))
                for lat in decode.read(utts)
            ]
            scales = tune_scales(lattices, text, decode.words, decode.frame_shift, max_silence)
        path = model_path(layout, f"scales.{source.name}.json")
        write_document(path, *SCALES_FORMAT, scales._asdict())


def index_share(layout: Layout, set_name: str, job: tuple[int, int]) -> None:
    data = DataDir(layout.data(set_name))
    for source in search_sources(layout):
        decode, lang = DecodeDir(source.at(set_name)), read_lang(lang_dir(source))
        out = index_dir(layout, source.name, set_name)
        make_index(data, decode, lang, _read_scales(layout, source.name), out, job)


def align_and_index(
    settings: Aligning,
    data: DataDir,
    decode: DecodeDir,
    scales: Scales,
    out: str,
    job: tuple[int, int],
) -> None:
    """Index a share of lattices as the decoder wrote them, without storing the aligned ones."""
    model, frame_shift = settings.model_path(decode), settings.frame_timing(decode)[0]
    aligner = WordAligner(read_transition_model(model), settings.lang)
    with note_writer(out, job) as note:
        lattices = aligned_share(settings, aligner, data, decode, job, note)
        shard = Indexer(lattices, decode, settings.lang, scales, model, frame_shift)
        with index_writer(out, job, shard.words, shard.phones, frame_shift) as write:
            for entry in shard:
                write(entry)


def _read_scales(layout: Layout, source: str) -> Scales:
    path = model_path(layout, f"scales.{source}.json")
    document = read_document(path, *SCALES_FORMAT)
    values = [document[name] for name in Scales._fields]
    if not all(isinstance(value, int | float) and math.isfinite(value) for value in values):
        raise InputError(f"{path}: a scale is not a number. Mend it, or tune again.")
    return Scales(*values)
