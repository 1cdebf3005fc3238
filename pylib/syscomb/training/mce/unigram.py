"""The weak language model under which denominator lattices are made."""

import math
from collections import Counter

from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.lang import Lang
from syscomb.lm.files.sentences import BEGIN, END
from syscomb.training.mce.corpus import transcripts_of, word_ids


def unigram_arpa(data: DataDir, lang: Lang) -> str:
    """Return the transcripts' relative frequencies, unsmoothed: no other word can be decoded."""
    text = transcripts_of(data)
    counts = Counter({END: len(text)})
    for utt, words in text.items():
        ids = word_ids(words, lang, f"{data.path}/text, utterance {utt}")
        counts.update(lang.words.names[i] for i in ids)
    total = counts.total()
    lines = [f"{math.log10(counts[word] / total):.7f}\t{word}" for word in sorted(counts)]
    head = ["\\data\\", f"ngram 1={len(lines) + 1}", "", "\\1-grams:", f"-99\t{BEGIN}"]
    return "\n".join([*head, *lines, "", "\\end\\", ""])
