"""A new kind of scorer in one file. `KINDS["toy"] = "toy_scorer:Unigrams"` registers it."""

from collections import Counter

import numpy as np

from syscomb.kaldi.text import read_transcripts
from syscomb.lattice.scorer import Costs, Scorer


class Unigrams(Scorer):
    """Charges for each word that the utterance's line in a Kaldi text file lacks, or has spare."""

    def __init__(self, path):
        self.words = {utt: Counter(words) for utt, words in read_transcripts(path).items()}

    def score(self, utt, sentences):
        if utt not in self.words:
            return Costs(np.full(len(sentences), np.nan))
        known = self.words[utt]
        wrong = [(Counter(s) - known) + (known - Counter(s)) for s in sentences]
        return Costs(np.array([each.total() for each in wrong], float))
