"""Whisper as a decoder and as a scorer."""

from collections.abc import Sequence

import numpy as np

from syscomb.acoustic.pretrained.models import Aliases
from syscomb.acoustic.pretrained.spec import PretrainedSpec
from syscomb.acoustic.pretrained.whisper_network import WhisperNetwork, WhisperTrees
from syscomb.acoustic.pretrained.whisper_search import search
from syscomb.acoustic.pretrained.windows import Window
from syscomb.core.arrays import F32, F64
from syscomb.lattice.scorer import Sentences
from syscomb.learn.written_forms import Request, Writing, log_probabilities

# For one token of each word in a batch. Forms, marks and padding take several times that.
CACHE_BYTES = {"cpu": 40e6, "cuda": 1e9}


class Whisper:
    def __init__(self, spec: PretrainedSpec) -> None:
        self.model = WhisperNetwork(spec)
        self.rate, self.window = self.model.rate, self.model.window
        self.writing = Writing(self.model.tokenizer, [self.model.end], spaced=True)

    def encode(self, windows: Sequence[Window], signals: Sequence[F32]) -> None:
        for batch in self.model.batches([window.length for window in windows]):
            for k, states in zip(batch, self.model.encode([signals[k] for k in batch])):
                windows[k].states = states

    def decode(self, windows: Sequence[Window], signals: Sequence[F32], beam: int) -> None:
        self.encode(windows, signals)
        for batch in self.model.batches([window.length for window in windows]):
            search(self.model, [windows[k] for k in batch], [signals[k] for k in batch], beam)

    def score(
        self, windows: Sequence[Window], lists: Sequence[Sentences], aliases: Sequence[Aliases]
    ) -> list[F64]:
        scores: dict[int, F64] = {}
        for batch in self.model.batches([window.length for window in windows]):
            requests = [Request(windows[k].prompt, lists[k], aliases[k]) for k in batch]
            scores.update(zip(batch, self._score_batch([windows[k] for k in batch], requests)))
        # Whisper says that there is no speech by a token of its own, not by an empty text.
        for k, window in enumerate(windows):
            empty = np.array([not words for words in lists[k]], bool)
            scores[k][empty] = np.maximum(scores[k][empty], window.silence)
        return [scores[k] for k in range(len(windows))]

    def _score_batch(self, windows: list[Window], requests: list[Request]) -> list[F64]:
        model = self.model
        return log_probabilities(
            requests,
            self.writing,
            lambda chosen: WhisperTrees(model, [windows[k] for k in chosen]),
            max_tokens=model.config.max_target_positions,
            max_words=int(CACHE_BYTES[model.device.type] / model.cache_bytes),
        )
