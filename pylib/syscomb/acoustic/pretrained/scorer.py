"""An encoder-decoder model as a scorer of anybody's hypotheses, on audio that it has decoded."""

import itertools
import os
import string
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from syscomb.acoustic.pretrained.models import Aliases, EncoderDecoder, load_encoder_decoder
from syscomb.acoustic.pretrained.spec import CTC, SCORER_FORMAT, SPEC_FILE, read_spec
from syscomb.acoustic.pretrained.windows import BLOCK_UTTS, Window, block_file, read_windows
from syscomb.core.edit import edit_alignment
from syscomb.core.errors import InputError
from syscomb.io.documents import read_document
from syscomb.io.hub import require_extra
from syscomb.kaldi.data_dir import DataDir
from syscomb.lattice.scorer import Costs, Scorer, Sentences
from syscomb.transcripts.spelling import spelling_of

BATCH_WINDOWS = 32
_MARKS = ',.?!;:"()…。，、？！'

Respell = Callable[[list[str]], list[str]]


def read_scorer(path: str) -> Scorer:
    """Take what `write_scorer` wrote, or a directory that steps/decode_pretrained.sh made."""
    require_extra()
    if os.path.isdir(path):
        directory, system = path, ""
        data = read_spec(os.path.join(path, SPEC_FILE)).data
    else:
        document = read_document(path, *SCORER_FORMAT)
        directory, data, system = document["directory"], document["data"], document["system"]
    return EncoderDecoderScorer(directory, spelling_of(DataDir(data)).system(system))


class EncoderDecoderScorer(Scorer):
    """`respell` turns the model's own text into words as the hypotheses spell them."""

    def __init__(self, directory: str, respell: Respell) -> None:
        self.directory, self.respell = directory, respell
        self.spec = read_spec(os.path.join(directory, SPEC_FILE))
        if self.spec.kind == CTC:
            raise InputError(f"{directory}: this is a CTC model's output. Score with 'ctc:'.")
        self.data = DataDir(self.spec.data)
        self._blocks = {utt: i // BLOCK_UTTS for i, utt in enumerate(self.data.utts)}
        self._numbers = {self._spoken(str(n)): [str(n)] for n in range(101)}

    @cached_property
    def model(self) -> EncoderDecoder:
        return load_encoder_decoder(self.spec)

    def score(self, utt: str, sentences: Sentences) -> Costs:
        return next(self.score_all([utt], [sentences]))

    def score_all(self, utts: Sequence[str], lists: Iterable[Sentences]) -> Iterator[Costs]:
        batch: list[tuple[list[Window], Sentences]] = []
        for utt, sentences in zip(utts, lists):
            batch.append((self._windows(utt) if len(sentences) else [], sentences))
            held = sum(w.states.nbytes for ws, _ in batch for w in ws if w.states is not None)
            if sum(len(windows) for windows, _ in batch) >= BATCH_WINDOWS or held > 1e8:
                yield from self._score_batch(batch)
                batch = []
        yield from self._score_batch(batch)

    def _windows(self, utt: str) -> list[Window]:
        if utt not in self._blocks:
            return []
        path = block_file(self.directory, self._blocks[utt])
        runs = itertools.groupby(read_windows(path), lambda window: window.utt)
        windows = next((list(run) for name, run in runs if name == utt), None)
        if windows is None:
            raise InputError(
                f"{path} lacks {utt}: {self.data.path} has changed since. Decode it again."
            )
        return windows

    def _score_batch(self, batch: list[tuple[list[Window], Sentences]]) -> Iterator[Costs]:
        windows = [window for own, _ in batch for window in own]
        lists = [part for own, sentences in batch for part in self._deal(own, sentences)]
        if unheard := [window for window in windows if window.states is None]:
            self._encode(unheard)
        aliases = list(map(self._aliases, windows, lists))
        scores = iter(self.model.score(windows, lists, aliases) if windows else [])
        for own, sentences in batch:
            total = np.sum([next(scores) for _ in own], axis=0)
            yield Costs(-total if own else np.full(len(sentences), np.nan))

    def _encode(self, windows: list[Window]) -> None:
        from syscomb.acoustic.pretrained.audio import Audio

        with Audio(self.data) as audio:
            utts = dict.fromkeys(window.utt for window in windows)
            samples = {utt: audio.read(utt, self.model.rate) for utt in utts}
        self.model.encode(windows, [samples[w.utt][w.start :][: w.length] for w in windows])

    def _deal(self, windows: list[Window], sentences: Sentences) -> list[Sentences]:
        """Cut each sentence into a part for each window, by aligning it with the model's text."""
        if len(windows) < 2:
            return [sentences] * len(windows)
        own = [(k, word) for k, w in enumerate(windows) for word in self._spoken(w.texts[0])]
        parts: list[list[list[str]]] = [[[] for _ in sentences] for _ in windows]
        for n, words in enumerate(sentences):
            k = own[0][0] if own else 0
            for i, j in edit_alignment([word for _, word in own], [x.lower() for x in words]):
                k = own[i][0] if i >= 0 else k
                if j >= 0:
                    parts[k][n].append(words[j])
        return list(parts)

    def _aliases(self, window: Window, sentences: Sentences) -> Aliases:
        """Find how the model might write words otherwise: as in its own list, or as digits."""
        found = {spoken: set(written) for spoken, written in self._numbers.items()}
        for word in {x.strip(_MARKS) for text in window.texts for x in text.split()}:
            found.setdefault(self._spoken(word), set()).add(word)
        digits = {self._spoken(digit): digit for digit in string.digits}
        for words in sentences:
            lower = (word.lower() for word in words)
            for is_digit, group in itertools.groupby(lower, lambda word: (word,) in digits):
                if is_digit:
                    run = tuple(group)
                    figures = [digits[word,] for word in run]
                    found.setdefault(run, set()).update(["".join(figures), "-".join(figures)])
        return {spoken: sorted(written) for spoken, written in found.items() if spoken}

    def _spoken(self, text: str) -> tuple[str, ...]:
        words = (word.strip(_MARKS).lower() for word in self.respell(text.split()))
        return tuple(filter(None, words))
