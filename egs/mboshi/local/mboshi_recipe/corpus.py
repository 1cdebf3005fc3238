"""Kaldi data and dictionary directories from the Mboshi corpus of Godard and others (2018)."""

import logging
import os
import re
import unicodedata
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from syscomb.core.errors import InputError
from syscomb.io.files import exists, write_text
from syscomb.io.text import read_text, split_fields
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.data_writer import write_table

log = logging.getLogger(__name__)

SETS = ("train", "tune", "test")
_TRANSCRIPT = ".mb.cleaned"
_NAME = re.compile(r"([a-z])[a-z]*_\d{4}((?:-\d\d){5})_.*_([A-Za-z]+\d+)_(\d+)")
_PHONES = {"ε": "E", "ω": "O"}


def utterance_id(file_stem: str) -> str | None:
    """Shorten a recording's name. What precedes the first hyphen is the sitting.

    >>> utterance_id("abiayi_2015-09-08-11-33-57_samsung-SM-T530_mdw_elicit_Dico18_3")
    'a0908113357-Dico18-003'
    """
    match = _NAME.fullmatch(file_stem)
    return match and f"{match[1]}{match[2].replace('-', '')}-{match[3]}-{int(match[4]):03d}"


def set_of(part: str, sentence: str) -> str | None:
    """Name a sentence's set, or None if it is reserved. Equal sentences stay together."""
    if part == "dev":
        return "test"
    value = zlib.crc32(sentence.encode()) % 20
    return "tune" if value < 4 else "train" if value >= 7 else None


def pronounce(word: str) -> list[str]:
    """Give each letter a phone, and drop the tone marks.

    >>> pronounce("tsέngω")
    ['t', 's', 'E', 'n', 'g', 'O']
    """
    letters = unicodedata.normalize("NFD", word)
    return [_PHONES.get(c, c) for c in letters if not unicodedata.combining(c)]


def prepare_data(corpus: str, out: str) -> None:
    """Write a data directory, without features, for each set."""
    top = Path(corpus, "full_corpus_newsplit")
    top = top if top.is_dir() else Path(corpus)
    found: dict[str, dict[str, tuple[str, str]]] = {name: {} for name in SETS}
    reserved = 0
    for part in ("train", "dev"):
        for path in sorted((top / part).glob(f"[!.]*{_TRANSCRIPT}")):
            utt, sentence, audio = _read_utterance(path)
            if name := set_of(part, sentence):
                found[name][utt] = sentence, audio
            else:
                reserved += 1
    for name, utts in found.items():
        if not utts:
            raise InputError(
                f"{corpus}: no transcripts for '{name}' in full_corpus_newsplit/train or dev. "
                "Give a clone of besacier/mboshi-french-parallel-corpus."
            )
    for name, utts in found.items():
        sittings: dict[str, list[str]] = {}
        for utt in sorted(utts):
            sittings.setdefault(utt.partition("-")[0], []).append(utt)
        tables = {
            "text": {utt: sentence for utt, (sentence, _) in utts.items()},
            "wav.scp": {utt: audio for utt, (_, audio) in utts.items()},
            "utt2spk": {utt: sitting for sitting, own in sittings.items() for utt in own},
            "spk2utt": {sitting: " ".join(own) for sitting, own in sittings.items()},
        }
        for file, table in tables.items():
            write_table(os.path.join(out, name, file), table)
        log.info("%s: %d utterances from %d sittings", name, len(utts), len(sittings))
    log.info("left out %d utterances, whose sentences are reserved", reserved)


def _read_utterance(path: Path) -> tuple[str, str, str]:
    stem = path.name.removesuffix(_TRANSCRIPT)
    utt, audio = utterance_id(stem), path.with_name(f"{stem}.wav")
    sentence = " ".join(split_fields(" ".join(read_text(path).splitlines())))
    if utt is None:
        raise InputError(f"{path}: not named as the corpus names its recordings. Move it away.")
    if not sentence:
        raise InputError(f"{path}: the transcript is empty. Copy the corpus again.")
    if not exists(audio):
        raise InputError(f"{audio}: missing, though it has a transcript. Copy the corpus again.")
    return utt, sentence, str(audio)


def prepare_dictionary(data_dirs: Sequence[str], out: str) -> None:
    """Write what Kaldi's prepare_lang.sh reads, for every word of the transcripts."""
    texts = [DataDir(path).text or {} for path in data_dirs]
    lexicon = {word: pronounce(word) for text in texts for said in text.values() for word in said}
    phones = sorted({phone for spoken in lexicon.values() for phone in spoken})
    entries = [" ".join([word, *lexicon[word]]) for word in sorted(lexicon)]
    files: dict[str, Iterable[str]] = {
        "lexicon.txt": ["<unk> SPN", *entries],
        "nonsilence_phones.txt": phones,
        "silence_phones.txt": ["SIL", "SPN"],
        "optional_silence.txt": ["SIL"],
    }
    Path(out, "lexiconp.txt").unlink(missing_ok=True)  # prepare_lang.sh would prefer its old one
    for name, lines in files.items():
        write_text(Path(out, name), "".join(f"{line}\n" for line in lines))
    log.info("%s: %d words, %d phones", out, len(lexicon), len(phones))
