"""The work of the search steps that reads and writes files."""

import logging
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from syscomb.core.errors import InputError, some
from syscomb.core.lang import Lang, base_phone
from syscomb.core.progress import progress
from syscomb.formats.data_dir import DataDir
from syscomb.formats.decode_dir import DecodeDir
from syscomb.formats.files import StrPath
from syscomb.formats.kws_index import IndexShard, count_shards, index_writer
from syscomb.formats.lexicon import read_lexicon
from syscomb.formats.models import read_transition_model
from syscomb.formats.notes import note_writer
from syscomb.kws.confusions import Confusions, learn_confusions
from syscomb.kws.index import Scales, index_lattice, spoken_phones
from syscomb.kws.queries import TAGS
from syscomb.kws.search import SlotMaker, in_step
from syscomb.kws.slots import PhoneSlots
from syscomb.pronounce.lexicon import Pronouncer, spoken_lexicon

log = logging.getLogger(__name__)

MAX_TRAINING_WORDS = 15_000  # for the confusions; a longer set is thinned evenly
_MAX_UTTERANCE_WORDS = 3000  # aligning a transcript to its slots takes quadratic memory


def make_index(
    data: DataDir, decode: DecodeDir, lang: Lang, scales: Scales, out: StrPath, job: tuple[int, int]
) -> None:
    """Index job J's share of the utterances. The lattices must be word-aligned."""
    if scales.acwt < 0 or scales.lm_scale < 0:
        raise InputError("a scale is negative. Give an acoustic and an LM scale of 0 or more.")
    transitions = read_transition_model(decode.model_path)
    phones, places = spoken_phones(lang)
    if transitions.phone.max() >= len(places):
        raise InputError(
            f"{lang.path}/phones.txt lacks phones that {decode.model_path} has. "
            "Give the lang directory that the model was trained with."
        )
    words = [lang.words.names.get(i, "") for i in range(lang.words.size)]
    utts = data.share(job)
    with (
        note_writer(out, job) as note,
        index_writer(out, job, words, phones, decode.frame_shift) as write,
    ):
        for lat in progress(decode.read(utts), f"indexing {decode.path}", len(utts)):
            if lat.is_empty:
                note(lat.utt, "missing", f"no lattice in {decode.path} to search")
            elif not 0 <= lat.word.min() <= lat.word.max() < len(words):
                raise InputError(
                    f"{decode.path}: utterance {lat.utt} has a word id that {lang.path}/words.txt "
                    "lacks. Give the lang directory that it was decoded with."
                )
            write(index_lattice(lat, lat.costs(*scales), transitions, places))


def make_pronouncer(langs: Sequence[Lang], lexicon: StrPath | None = None) -> Pronouncer:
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
    return Pronouncer(known, read_lexicon(lexicon, set(phones), silences) if lexicon else None)


def confusions_from_indexes(
    indexes: Sequence[StrPath],
    text: Mapping[str, Sequence[str]],
    pronouncer: Pronouncer,
    phones: Sequence[str],
) -> Confusions:
    """Learn from the indexed utterances whose transcripts can be pronounced."""
    usable = sorted(utt for utt, words in text.items() if len(words) <= _MAX_UTTERANCE_WORDS)
    chosen = set(usable[:: sum(len(text[utt]) for utt in usable) // MAX_TRAINING_WORDS + 1])
    ids = {name: i for i, name in enumerate(phones)}

    def examples() -> Iterator[tuple[PhoneSlots, list[list[int]]]]:
        for job in range(1, count_shards(indexes[0]) + 1):
            shards = [IndexShard(index, job) for index in indexes]
            slots_of = SlotMaker(shards, phones)
            for entries in in_step(shards):
                if entries[0].utt in chosen and any(len(entry.src) for entry in entries):
                    said = [pronouncer.word(w) for w in text[entries[0].utt] if w[0] not in TAGS]
                    if all(said):
                        yield slots_of(entries), [[ids[p] for p in best[0][0]] for best in said]

    model = learn_confusions(phones, len(indexes), examples())
    spoken = model.counts[1:].sum()
    if spoken:
        errors = model.counts.sum() - np.trace(model.counts)
        log.info("learnt from %d phones, with %.1f%% errors", spoken, 100 * errors / spoken)
    else:
        log.warning("no indexed utterance has a usable transcript: phone confusions are untrained")
    return model
