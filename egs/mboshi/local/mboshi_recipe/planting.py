"""Planting errors in transcripts and in a lexicon, so that their repair can be measured."""

import random
from collections.abc import Sequence

from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang_dir import read_lang
from syscomb.kaldi.text import write_transcripts
from syscomb.training.lexicon.candidates import read_dictionary, spoken_entries
from syscomb.training.lexicon.dictionary import write_dictionary

WRONG_TRANSCRIPTS = 0.3
WRONG_PRONUNCIATIONS = 0.1


def with_one_error(items: Sequence[str], pool: Sequence[str], rng: random.Random) -> list[str]:
    """Substitute, delete or insert one item. New ones come from `pool`, and something remains."""
    while True:
        removed, added = rng.choice([(1, 1), (1, 0), (0, 1)])
        place = rng.randint(0, max(len(items) - removed, 0))
        changed = [*items[:place], *rng.choices(pool, k=added), *items[place + removed :]]
        if changed and changed != list(items):
            return changed


def plant_in_text(data_dir: str, path: str) -> None:
    """Give some transcripts one wrong word each. Frequent words intrude most often."""
    rng, text = random.Random(0), dict(DataDir(data_dir).text or {})
    pool = [word for words in text.values() for word in words]
    for utt in rng.sample(sorted(text), round(WRONG_TRANSCRIPTS * len(text))):
        text[utt] = with_one_error(text[utt], pool, rng)
    write_transcripts(path, text)


def plant_in_lexicon(dict_dir: str, lang_dir: str, out_dir: str) -> None:
    """Give some words one wrong phone each. Frequent phones intrude most often."""
    rng, lang = random.Random(0), read_lang(lang_dir)
    entries = read_dictionary(dict_dir, lang)
    spoken = spoken_entries(entries, lang)
    pool = [phone for known in spoken.values() for phone in known[0]]
    for word in rng.sample(sorted(spoken), round(WRONG_PRONUNCIATIONS * len(spoken))):
        entries[word] = {tuple(with_one_error(spoken[word][0], pool, rng)): 1.0}
    write_dictionary(entries, dict_dir, lang, out_dir)
