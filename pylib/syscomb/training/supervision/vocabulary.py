"""What a biased LM needs: the loose transcripts as sentences, and a lexicon of their words."""

import logging
import os
from dataclasses import replace

from syscomb.core.errors import InputError, some
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang_dir import read_lang
from syscomb.kaldi.lexicon import Entries
from syscomb.kaldi.text import read_transcripts
from syscomb.lm.files.sentences import NOT_WORDS, write_sentences
from syscomb.pronounce.lexicon import Pronouncer, spoken_lexicon
from syscomb.training.lexicon.lang import write_lang
from syscomb.training.supervision.matching import utterances_by_transcript

log = logging.getLogger(__name__)


def prepare_bias(data_dir: str, text_path: str, lang_dir: str, out_dir: str) -> None:
    """Write sentences.txt, and a lang directory in which the G2P pronounces the new words."""
    transcripts = read_transcripts(text_path)
    sentences = [transcripts[key] for key in sorted(transcripts) if transcripts[key]]
    if not sentences:
        raise InputError(f"{text_path} has no words. Write an id and its words on each line.")
    utterances_by_transcript(DataDir(data_dir), transcripts, text_path)  # fails early on wrong ids
    lang = read_lang(lang_dir)
    pronouncer = Pronouncer(spoken_lexicon(lang))
    new = sorted({word for words in sentences for word in words} - set(lang.words) - NOT_WORDS)
    entries: Entries = {}
    for word in new:
        if guesses := pronouncer.word(word):
            entries[word] = {phones: prob / guesses[0][1] for phones, prob in guesses}
    if mute := [word for word in new if word not in entries]:
        log.warning("no pronunciation was found for %s, which cannot match", some(mute))
    log.info("added %d words to the lexicon", len(entries))
    extended = replace(lang, words=lang.words.extended(entries))
    write_lang(extended, entries, os.path.join(out_dir, "lang"))
    write_sentences(os.path.join(out_dir, "sentences.txt"), sentences)
