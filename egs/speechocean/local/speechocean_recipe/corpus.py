"""Kaldi data and dictionary directories from speechocean762, by Zhang and others (2021)."""

import logging
import random
from collections.abc import Iterable, Sequence
from itertools import combinations
from pathlib import Path

from syscomb.core.errors import InputError, some
from syscomb.io.files import exists, write_text
from syscomb.io.text import read_lines
from syscomb.kaldi.data_dir import DataDir, utts_by_speaker
from syscomb.kaldi.data_writer import write_table

log = logging.getLogger(__name__)

Lexicon = dict[str, set[str]]  # each word's pronunciations

VOWELS = "AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW"
CONSONANTS = "B CH D DH F G HH JH K L M N NG P R S SH T TH V W Y Z ZH"
KEYWORDS = {1: 600, 2: 300, 3: 100}  # by the words in a phrase
MIN_LETTERS = 4


def prepare_data(corpus: str, speakers_file: str, out: str, sets: Sequence[str]) -> None:
    """`train` is the corpus's train part. The other sets are named speakers of its test part."""
    chosen: dict[str, set[str]] = {"tune": set(), "test": set(), "free": set()}
    for line in read_lines(speakers_file, comments=("#",)):
        if line.fields[0] not in chosen:
            raise line.error("a line starts with tune, test or free, and then names speakers.")
        chosen[line.fields[0]].update(line.fields[1:])
    for one, other in combinations(chosen, 2):
        if both := sorted(chosen[one] & chosen[other]):
            raise InputError(
                f"{speakers_file}: {some(both)} is in {one} and in {other}. Choose one."
            )
    for name in sets:
        if not chosen.get(name, True):
            raise InputError(f"{speakers_file} names no speaker for {name}. Add a line for it.")
        part = Path(corpus, "test" if name in chosen else "train")
        if not exists(part / "utt2spk"):
            raise InputError(f"{part}: no utt2spk here. Give a clone of jimbozhang/speechocean762.")
        speakers, audio, text = (_table(part / file) for file in ("utt2spk", "wav.scp", "text"))
        if absent := sorted(chosen.get(name, set()) - set(speakers.values())):
            raise InputError(f"{speakers_file}: {part} has no speaker {some(absent)}.")
        # Kaldi needs ids that sort as their speakers do.
        ids = {f"s{who}-{x}": x for x, who in speakers.items() if who in chosen.get(name, {who})}
        whole = (x in text and x in audio and exists(Path(corpus, audio[x])) for x in ids.values())
        if lacking := [x for x, is_whole in zip(ids.values(), whole) if not is_whole]:
            raise InputError(f"{part}: no text or no audio for {some(lacking)}. Clone it again.")
        utt2spk = {utt: utt.partition("-")[0] for utt in ids}
        spk2utt = {who: " ".join(utts) for who, utts in utts_by_speaker(utt2spk).items()}
        write_table(f"{out}/{name}/utt2spk", utt2spk)
        write_table(f"{out}/{name}/spk2utt", spk2utt)
        write_table(f"{out}/{name}/text", {utt: text[x] for utt, x in ids.items()})
        write_table(f"{out}/{name}/wav.scp", {u: f"{corpus}/{audio[x]}" for u, x in ids.items()})
        log.info("%s: %d utterances from %d speakers", name, len(ids), len(spk2utt))


def sentences_of(data_dirs: Iterable[str]) -> set[tuple[str, ...]]:
    return {tuple(words) for path in data_dirs for words in (DataDir(path).text or {}).values()}


def read_corpus_lexicon(corpus: str) -> Lexicon:
    lexicon: Lexicon = {}
    for _, _, (word, *phones) in read_lines(Path(corpus, "resource/lexicon.txt")):
        # A few vowels there have no stress mark.
        marked = (f"{phone}0" if phone in VOWELS.split() else phone for phone in phones)
        lexicon.setdefault(word, set()).add(" ".join(marked))
    return lexicon


def write_dictionary(lexicon: Lexicon, out: str) -> None:
    """Write what Kaldi's prepare_lang.sh reads. A vowel's three stresses share a tree."""
    vowels = [[f"{vowel}{stress}" for stress in "012"] for vowel in VOWELS.split()]
    entries = sorted(f"{word} {said}" for word, known in lexicon.items() for said in known)
    files = {
        "lexicon": ["<UNK> SPN", *entries],
        "silence_phones": ["SIL", "SPN"],
        "optional_silence": ["SIL"],
        "nonsilence_phones": [*map(" ".join, vowels), *CONSONANTS.split()],
        "extra_questions": ["SIL SPN", CONSONANTS, *map(" ".join, zip(*vowels))],
    }
    Path(out, "lexiconp.txt").unlink(missing_ok=True)  # prepare_lang.sh would prefer its old one
    for name, lines in files.items():
        write_text(Path(out, f"{name}.txt"), "\n".join(lines) + "\n")


def prepare_keywords(corpus: str, data_dirs: Sequence[str], path: str, dictionary: str) -> None:
    """Draw distinct phrases, rare and frequent alike. Write a lexicon of all the spoken words."""
    sentences, generator = sentences_of(data_dirs), random.Random(0)
    drawn = []
    for size, count in KEYWORDS.items():
        phrases = {" ".join(x[i : i + size]) for x in sentences for i in range(len(x) - size + 1)}
        fit = sorted(phrase for phrase in phrases if len(phrase) - size + 1 >= MIN_LETTERS)
        drawn += generator.sample(fit, min(count, len(fit)))
    write_text(path, "".join(f"KW-{n + 1:04d} {phrase}\n" for n, phrase in enumerate(drawn)))
    write_spoken_words(corpus, data_dirs, dictionary)


def write_spoken_words(corpus: str, data_dirs: Sequence[str], dictionary: str) -> None:
    spoken = {word for words in sentences_of(data_dirs) for word in words}
    known = read_corpus_lexicon(corpus)
    write_dictionary({word: known[word] for word in spoken & known.keys()}, dictionary)


def _table(path: Path) -> dict[str, str]:
    return {line.fields[0]: " ".join(line.fields[1:]) for line in read_lines(path)}
