"""Encoder-decoder models other than Whisper, such as Speech2Text and Moonshine.

They go through transformers' own search, a window at a time, and share no prefixes.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from transformers import AutoFeatureExtractor, AutoModelForSpeechSeq2Seq, AutoTokenizer

from syscomb.acoustic.pretrained.models import Aliases
from syscomb.acoustic.pretrained.spec import PretrainedSpec
from syscomb.acoustic.pretrained.windows import INAUDIBLE, Window
from syscomb.core.arrays import F32, F64
from syscomb.io.hub import load_network, load_part
from syscomb.lattice.scorer import Sentences

WINDOW_SECONDS, SHORTEST_SECONDS = 20, 0.2
TOKENS_PER_SECOND, SPARE_TOKENS = 20, 10  # enough for a model of characters; this ends any loop
BATCH_TEXTS = 8


class Seq2Seq:
    def __init__(self, spec: PretrainedSpec) -> None:
        self.network = load_network(AutoModelForSpeechSeq2Seq, spec.folder, spec.device)
        self.extractor = load_part(AutoFeatureExtractor, spec.folder)
        self.tokenizer = load_part(AutoTokenizer, spec.folder)
        self.rate: int = self.extractor.sampling_rate
        self.window = WINDOW_SECONDS * self.rate
        settings, config = self.network.generation_config, self.network.config
        config = getattr(config, "decoder", config)
        names = ("max_target_positions", "max_position_embeddings")
        self.max_tokens = min(filter(None, (getattr(config, x, 0) for x in names)), default=512)
        first = (settings.decoder_start_token_id, settings.bos_token_id)
        self.prompt = [token for token in first if token is not None][:1]
        self.prompt += [settings.forced_bos_token_id] if settings.forced_bos_token_id else []
        self.end = int(np.ravel(settings.eos_token_id)[0])
        self._output_class = type(self._run_encoder(np.zeros(0, np.float32)))  # each has its own

    def encode(self, windows: Sequence[Window], signals: Sequence[F32]) -> None:
        for window, signal in zip(windows, signals):
            window.states = self._run_encoder(signal).last_hidden_state[0].half().cpu().numpy()

    @torch.inference_mode()
    def _run_encoder(self, signal: F32) -> Any:
        signal = np.pad(signal, (0, max(round(SHORTEST_SECONDS * self.rate) - len(signal), 0)))
        with np.errstate(all="ignore"):  # silence has no variance to divide by
            inputs = self.extractor(signal, sampling_rate=self.rate, return_tensors="pt")
        features = inputs[self.extractor.model_input_names[0]].nan_to_num(0.0, 0.0, 0.0)
        return self.network.get_encoder()(features.to(self.network.device))

    @torch.inference_mode()
    def decode(self, windows: Sequence[Window], signals: Sequence[F32], beam: int) -> None:
        self.encode(windows, signals)
        for window, signal in zip(windows, signals):
            if np.abs(signal).max(initial=0) <= INAUDIBLE:
                window.texts, window.scores, window.silence = [""], [0.0], 0.0
                continue
            limit = SPARE_TOKENS + math.ceil(TOKENS_PER_SECOND * window.length / self.rate)
            tokens = self.network.generate(
                encoder_outputs=self._heard(window, 1),
                num_beams=beam,
                num_return_sequences=beam,
                do_sample=False,
                max_length=min(limit, self.max_tokens - 1),
            )
            written = self.tokenizer.batch_decode(tokens, skip_special_tokens=True)
            texts = list(dict.fromkeys(" ".join(text.split()) for text in written))
            scores = self._text_scores(window, texts)
            order = [k for k in np.argsort(-scores, kind="stable") if np.isfinite(scores[k])]
            window.texts = [texts[k] for k in order] or texts[:1]
            window.scores = [float(scores[k]) for k in order] or [0.0]
            if self.end not in tokens[0, len(self.prompt) :]:
                window.problem = "the text was too long, and was cut short"

    def score(
        self, windows: Sequence[Window], lists: Sequence[Sentences], aliases: Sequence[Aliases]
    ) -> list[F64]:
        found = []
        for window, sentences in zip(windows, lists):
            texts = [in_style_of(window.texts[0], words) for words in sentences]
            silence = [-math.inf if words else window.silence for words in sentences]
            found.append(np.maximum(self._text_scores(window, texts), silence))
        return found

    def _heard(self, window: Window, copies: int) -> Any:
        states = torch.tensor(window.states, dtype=torch.float32, device=self.network.device)
        return self._output_class(last_hidden_state=states.repeat(copies, 1, 1))

    @torch.inference_mode()
    def _text_scores(self, window: Window, texts: Sequence[str]) -> F64:
        rows = {
            text: [*self.prompt, *self.tokenizer.encode(text, add_special_tokens=False), self.end]
            for text in texts
        }
        fitting = [text for text in rows if len(rows[text]) <= self.max_tokens]
        scores = {}
        for first in range(0, len(fitting), BATCH_TEXTS):
            batch = fitting[first : first + BATCH_TEXTS]
            width = max(len(rows[text]) for text in batch)
            padded = [(rows[text] + [self.end] * width)[:width] for text in batch]
            tokens = torch.tensor(padded, device=self.network.device)
            logits = self.network(
                encoder_outputs=self._heard(window, len(batch)), decoder_input_ids=tokens[:, :-1]
            ).logits
            chosen = logits.log_softmax(-1).gather(2, tokens[:, 1:, None])[..., 0]
            for text, row in zip(batch, chosen):
                scores[text] = float(row[len(self.prompt) - 1 : len(rows[text]) - 1].sum())
        return np.array([scores.get(text, math.nan) for text in texts], np.float64)


def in_style_of(example: str, words: Sequence[str]) -> str:
    """Write words with the capitals and the marks that they have in the model's own text.

    >>> in_style_of("Well, I met Ann.", ["WELL", "I", "MEET", "ANN"])
    'Well, I meet Ann.'
    """
    own = example.split()
    forms = {word.strip(",.?!;:").lower(): word for word in own}
    usual = str.upper if example.isupper() else str.lower
    written = [forms.get(word.lower(), usual(word)) for word in words]
    if written and own:
        written[0] = written[0][0].upper() + written[0][1:] if own[0][0].isupper() else written[0]
        written[-1] = written[-1].rstrip(",.?!;:") + own[-1][len(own[-1].rstrip(".?!")) :]
    return " ".join(written)
