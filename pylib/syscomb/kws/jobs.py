"""The work of the search steps that reads and writes files."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from syscomb.core.errors import InputError, LimitError, some
from syscomb.core.progress import progress
from syscomb.io.files import StrPath
from syscomb.io.notes import note_writer
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang import Lang, base_phone
from syscomb.kaldi.lexicon import read_lexicon
from syscomb.kaldi.models import read_transition_model
from syscomb.kaldi.text import check_shared_ids
from syscomb.kws.index.entry import IndexEntry
from syscomb.kws.index.files import MAX_FRAMES, IndexShard, count_shards, index_writer
from syscomb.kws.index.indexing import Scales, index_lattice, spoken_phones
from syscomb.kws.index.timing import best_words, place_words
from syscomb.kws.index.windows import windows
from syscomb.kws.search.confusions import Confusions, learn_confusions
from syscomb.kws.search.queries import TAGS
from syscomb.kws.search.shard import SlotMaker, in_step
from syscomb.kws.search.slots import PhoneSlots
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.graph import Lattice
from syscomb.pronounce.lexicon import Pronouncer, spoken_lexicon

log = logging.getLogger(__name__)

_WORDS_PER_PHONE = 300  # enough to learn confusions from; a longer set is thinned evenly
_MAX_UTTERANCE_WORDS = 3000  # aligning a transcript to its slots takes quadratic memory


class Indexer:
    """A shard that indexes word-aligned lattices as it is read.

    The model and the frame shift are the decode directory's, unless they are given.
    """

    def __init__(
        self,
        lattices: Iterable[Lattice],
        decode: DecodeDir,
        lang: Lang,
        scales: Scales,
        model: str | None = None,
        frame_shift: float | None = None,
    ) -> None:
        if scales.acwt < 0 or scales.lm_scale < 0:
            raise InputError("a scale is negative. Give an acoustic and an LM scale of 0 or more.")
        self.path, self.frame_shift = decode.path, frame_shift or decode.frame_shift
        model = model or decode.model_path
        self.words = [lang.words.names.get(i, "") for i in range(lang.words.size)]
        self.phones, self._places = spoken_phones(lang)
        self._transitions = read_transition_model(model)
        self._lattices, self._lang, self._scales = lattices, lang, scales
        if self._transitions.phone.max() >= len(self._places):
            raise InputError(
                f"{lang.path}/phones.txt lacks phones that {model} has. "
                "Give the lang directory that the model was trained with."
            )

    def __iter__(self) -> Iterator[IndexEntry]:
        for lat in self._lattices:
            if lat.word.astype(np.uint32).max(initial=0) >= len(self.words):
                raise InputError(
                    f"{self.path}: utterance {lat.utt} has a word id that {self._lang.path}"
                    "/words.txt lacks. Give the lang directory that it was decoded with."
                )
            if lat.num_frames > MAX_FRAMES:
                raise LimitError(
                    f"{self.path}: utterance {lat.utt} has {lat.num_frames:,} frames, and an index "
                    f"takes {MAX_FRAMES:,}. Decode shorter segments."
                )
            yield index_lattice(lat, lat.costs(*self._scales), self._transitions, self._places)


def make_index(
    data: DataDir, decode: DecodeDir, lang: Lang, scales: Scales, out: StrPath, job: tuple[int, int]
) -> None:
    """Index job J's share of the utterances. The lattices must be word-aligned."""
    utts = data.share(job)
    shard = Indexer(decode.read(utts), decode, lang, scales)
    with (
        note_writer(out, job) as note,
        index_writer(out, job, shard.words, shard.phones, shard.frame_shift) as write,
    ):
        found = 0
        for entry in progress(shard, f"indexing {decode.path}", len(utts)):
            write(entry)
            found += len(entry.src) > 0
            if not len(entry.src):
                note(entry.utt, "missing", f"no lattice in {decode.path} to search")
        if not found:
            check_shared_ids(data.utts, data.path, decode.utts, decode.path)


def make_pronouncer(
    langs: Sequence[Lang], lexicon: StrPath | None = None, store: StrPath | None = None
) -> Pronouncer:
    """Use the first lang's phones, the words of every lang that shares them, and a lexicon."""
    phones = spoken_phones(langs[0])[0]
    known = spoken_lexicon(langs[0])
    for lang in langs[1:]:
        if strange := sorted(set(spoken_phones(lang)[0]) - set(phones)):
            log.warning(
                "%s has the phones %s, which %s lacks; the phone search passes over them",
                lang.path, some(strange), langs[0].path,
            )  # fmt: skip
        elif not set(lang.words) <= set(langs[0].words):
            known = spoken_lexicon(lang) | known
    silences = {base_phone(langs[0].phones.names.get(p, "")) for p in langs[0].silence_phones}
    extra = read_lexicon(lexicon, set(phones), silences) if lexicon else None
    return Pronouncer(known, extra, store)


def confusions_from_indexes(
    indexes: Sequence[StrPath],
    text: Mapping[str, Sequence[str]],
    pronouncer: Pronouncer,
    phones: Sequence[str],
) -> Confusions:
    """Learn from the indexed utterances whose transcripts can be pronounced."""
    step = sum(map(len, text.values())) // (_WORDS_PER_PHONE * len(phones)) + 1
    rank = {utt: i for i, utt in enumerate(sorted(text))}
    ids = {name: i for i, name in enumerate(phones)}

    def examples() -> Iterator[tuple[PhoneSlots, list[list[int]]]]:
        for job in range(1, count_shards(indexes[0]) + 1):
            shards = [IndexShard(index, job) for index in indexes]
            slots_of = SlotMaker(shards, phones)
            for whole in in_step(shards):
                utt = whole[0].utt
                pieces = _in_windows(whole, shards, text[utt]) if utt in text else ()
                for number, (entries, words) in enumerate(pieces):
                    if (rank[utt] + number) % step == 0 and any(len(e.src) for e in entries):
                        said = [pronouncer.word(w) for w in words if w[0] not in TAGS]
                        if all(said) and len(said) <= _MAX_UTTERANCE_WORDS:
                            yield slots_of(entries), [[ids[p] for p in w[0][0]] for w in said]

    model = learn_confusions(phones, len(indexes), examples())
    spoken = model.counts[1:].sum()
    if spoken:
        errors = model.counts.sum() - np.trace(model.counts)
        log.info("learnt from %d phones, with %.1f%% errors", spoken, 100 * errors / spoken)
    else:
        log.warning("no indexed utterance has a usable transcript: phone confusions are untrained")
    return model


def _in_windows(
    entries: Sequence[IndexEntry], shards: Sequence[IndexShard], words: Sequence[str]
) -> Iterator[tuple[Sequence[IndexEntry], Sequence[str]]]:
    """Yield an utterance with its transcript, or each window of a long one with its own words."""
    middles = None
    for window in windows(entries, [shard.frame_shift for shard in shards]):
        if window.entries is entries:
            yield entries, words
            continue
        if middles is None:
            guides = (best_words(e, s.words, s.frame_shift) for e, s in zip(entries, shards))
            middles = place_words(words, next(filter(None, guides), []), 0, np.inf).mean(1)
        yield window.entries, words[slice(*np.searchsorted(middles, [window.start, window.end]))]
