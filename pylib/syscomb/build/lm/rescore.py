"""Mixing one more language model into a decode's graph costs."""

import os
from dataclasses import replace

import numpy as np

from syscomb.core.errors import InputError
from syscomb.core.progress import progress
from syscomb.formats.decode_dir import DecodeDir, decode_writer
from syscomb.formats.files import copy_file
from syscomb.formats.lang import read_symbols
from syscomb.formats.lm import read_lm
from syscomb.formats.notes import note_writer
from syscomb.lattice.budget import Budget
from syscomb.lattice.merge import merge_states
from syscomb.loglinear.lm_features import LmFeatures, read_feature_lm

_BESIDE_LATTICES = ("final.mdl", "frame_shift", "frame_subsampling_factor")


def rescore_decode(
    lang: str, lm: str, source: str, target: str, *, weight: float, nbest: int, job: tuple[int, int]
) -> None:
    """Replace that share of the cost of `lang`'s LM by the cost of `lm`."""
    if not 0 <= weight <= 1:
        raise InputError(f"--weight is {weight}. Give a number from 0 to 1.")
    if os.path.realpath(source) == os.path.realpath(target):
        raise InputError(f"{target} is the decode directory itself. Give a new one.")
    decode, words = DecodeDir(source), read_symbols(os.path.join(lang, "words.txt"))
    features = LmFeatures(words, read_lm(lang, words), [read_feature_lm(lm, words)], nbest)
    total = len(decode.utts)
    utts = decode.utts[(job[0] - 1) * total // job[1] : job[0] * total // job[1]]
    with note_writer(target, job) as note, decode_writer(target, job) as write:
        for lat in progress(decode.read(utts), "utterances", len(utts)):
            if lat.is_empty:
                note(lat.utt, "missing", "its lattice has no path")
                continue
            lat, (old, new) = features.expand(lat, Budget(note=note))
            graph = (lat.graph + weight * (new - old)).astype(np.float32)
            write(merge_states(replace(lat, graph=graph)))
    for name in _BESIDE_LATTICES if job[0] == 1 else ():
        if path := decode.find(name):
            copy_file(path, os.path.join(target, name))
