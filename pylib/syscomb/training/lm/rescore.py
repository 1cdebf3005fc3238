"""Mixing one more language model into a decode's graph costs."""

import os
from dataclasses import replace

import numpy as np

from syscomb.core.errors import InputError
from syscomb.core.progress import progress
from syscomb.io.notes import note_writer
from syscomb.kaldi.data_dir import share_of
from syscomb.kaldi.data_writer import refuse_input
from syscomb.kaldi.lang_dir import read_symbols
from syscomb.lattice.budget import Budget
from syscomb.lattice.files.decode_dir import DecodeDir, decode_writer
from syscomb.lattice.merge import merge_states
from syscomb.lm.files.ngram import read_lm
from syscomb.loglinear.scorers import read_scorer
from syscomb.loglinear.segments.arc_costs import ArcScorer


def rescore_decode(
    lang: str, lm: str, source: str, target: str, *, weight: float, nbest: int, job: tuple[int, int]
) -> None:
    """Replace that share of the cost of `lang`'s LM by the cost of `lm`."""
    if not 0 <= weight <= 1:
        raise InputError(f"--weight is {weight}. Give a number from 0 to 1.")
    refuse_input(target, source)
    decode, words = DecodeDir(source), read_symbols(os.path.join(lang, "words.txt"))
    features = ArcScorer(words, read_lm(lang, words), [read_scorer(lm, words)], nbest)
    utts = share_of(decode.utts, job)
    with note_writer(target, job) as note, decode_writer(target, job) as write:
        for lat in progress(decode.read(utts), "utterances", len(utts)):
            if lat.is_empty:
                note(lat.utt, "missing", "its lattice has no path")
                continue
            lat, (old, new) = features.expand(lat, Budget(note=note))
            graph = (lat.graph + weight * (new - old)).astype(np.float32)
            write(merge_states(replace(lat, graph=graph)))
    if job[0] == 1:
        decode.copy_tables(target)
