"""The training data of discriminative training, read from Kaldi's directories."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from syscomb.acoustic.hmm.features import transform_files
from syscomb.acoustic.hmm.gmm import powers
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.core.arrays import I32
from syscomb.core.errors import InputError
from syscomb.core.progress import progress
from syscomb.io.files import exists
from syscomb.io.matrices import Matrix
from syscomb.io.notes import Noter
from syscomb.kaldi.alignments import read_alignments
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang import Lang
from syscomb.kaldi.lang_dir import read_lang, read_oov
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.graph import Lattice
from syscomb.training.mce.examples import Example, make_example


class Utterance(NamedTuple):
    """Features, alignment and lattice have the same number of frames."""

    feats: Matrix
    words: list[int]
    alignment: I32
    lat: Lattice


@dataclass(frozen=True)
class Corpus:
    """The four inputs of Kaldi's train_mmi.sh. They may have different numbers of jobs."""

    data_dir: str
    lang_dir: str
    ali_dir: str
    denlats_dir: str

    @cached_property
    def lang(self) -> Lang:
        return read_lang(self.lang_dir)

    @cached_property
    def system(self) -> AcousticSystem:
        """The model that made the alignments, with their fMLLR transforms if there are any."""
        name = self.ali_dir
        system = AcousticSystem(SystemSpec(name, name, self.data_dir, self.lang_dir, decode=name))
        if system.kind != "gmm":
            raise InputError(f"{system.model_path}: not a GMM. Give a GMM system's alignments.")
        if exists(system.file("final.alimdl")) and not transform_files(name):
            raise InputError(
                f"{name}: a speaker-adapted model, but no trans.1. Align with align_fmllr.sh."
            )
        system.check_phones(self.lang_dir)
        return system

    def examples(self, job: tuple[int, int], note: Noter) -> Iterator[Example]:
        is_speech = ~np.isin(np.arange(self.lang.phones.size), list(self.lang.silence_phones))
        for feats, words, alignment, lat in self.utterances(job, note):
            yield make_example(
                powers(feats), words, alignment, lat, self.system.transitions, is_speech
            )

    def utterances(self, job: tuple[int, int], note: Noter) -> Iterator[Utterance]:
        """Yield job J's share. An utterance that lacks any part is noted and left out."""
        data = DataDir(self.data_dir)
        text, utts = transcripts_of(data), data.share(job)
        wanted, table = set(utts), read_alignments(self.ali_dir, self.system.transitions.num_tids)
        alignments = {utt: tids for utt, tids in table if utt in wanted}
        entries = zip(self.system.adapted_features(utts), DecodeDir(self.denlats_dir).read(utts))
        for (utt, feats), lat in progress(entries, "utterances", len(utts)):
            if utt not in text:
                note(utt, "missing", f"no transcript in {data.path}")
            elif not len(alignments.get(utt, ())):
                note(utt, "missing", f"no alignment in {self.ali_dir}")
            elif lat.is_empty:
                note(utt, "missing", f"no lattice in {self.denlats_dir}")
            elif feats is None:
                note(utt, "missing", f"no features in {data.path}, or no fMLLR transform")
            else:
                words = word_ids(text[utt], self.lang, f"{data.path}/text, utterance {utt}")
                yield self._checked(Utterance(feats, words, alignments[utt], lat))

    def _checked(self, utterance: Utterance) -> Utterance:
        feats, _, alignment, lat = utterance
        for where, frames in (self.ali_dir, len(alignment)), (self.denlats_dir, lat.num_frames):
            if frames != len(feats):
                raise InputError(
                    f"{where}: utterance {lat.utt} has {frames} frames, but {len(feats)} in "
                    f"{self.data_dir}. Give alignments and lattices of these features."
                )
        if not 1 <= lat.tids.min() <= lat.tids.max() <= self.system.transitions.num_tids:
            raise InputError(
                f"{self.denlats_dir}: utterance {lat.utt} has a transition id that "
                f"{self.system.model_path} lacks. Make the lattices with that model."
            )
        if lat.word.max() >= self.lang.words.size:
            raise InputError(
                f"{self.denlats_dir}: utterance {lat.utt} has a word that {self.lang_dir} lacks. "
                "Give the lang directory that the lattices were made with."
            )
        return utterance


def transcripts_of(data: DataDir) -> Mapping[str, list[str]]:
    if data.text is None:
        raise InputError(f"{data.path}: no transcripts. Give a data directory with 'text'.")
    return data.text


def word_ids(words: list[str], lang: Lang, where: str) -> list[int]:
    """Number a transcript's words. As in Kaldi, an unknown one becomes the word of oov.txt."""
    ids = lang.words.ids
    if unknown := [word for word in words if word not in ids]:
        oov = read_oov(lang.path)
        if not oov or oov not in ids:
            raise InputError(
                f"{where}: '{unknown[0]}' is not in words.txt, and {lang.path}/oov.txt names no "
                "word to stand for it. Give a lang directory that prepare_lang.sh made."
            )
        return [ids.get(word, ids[oov]) for word in words]
    return [ids[word] for word in words]
