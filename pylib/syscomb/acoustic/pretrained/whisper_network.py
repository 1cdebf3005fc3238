"""Whisper's network: the encoder over 30-second windows, and the decoder over prefix trees."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch.nn.functional import gelu
from torch.nn.utils.rnn import pad_sequence
from transformers import AutoFeatureExtractor, AutoModelForSpeechSeq2Seq, AutoTokenizer

from syscomb.acoustic.pretrained.spec import PretrainedSpec
from syscomb.acoustic.pretrained.windows import Window
from syscomb.core.arrays import F32
from syscomb.io.hub import load_network, load_part
from syscomb.learn.token_trees import TokenTrees

# Frames of padding that are all heard whatever the stride: just after the audio, and last.
NEAR_FRAMES, LAST_FRAMES = 50, 10
MAX_BATCH = {"cpu": 8, "cuda": 16}
BATCH_BYTES = {"cpu": 200e6, "cuda": 4e9}  # for the keys and values of the audio


class WhisperNetwork:
    def __init__(self, spec: PretrainedSpec) -> None:
        self.network = load_network(AutoModelForSpeechSeq2Seq, spec.folder, spec.device)
        self.extractor = load_part(AutoFeatureExtractor, spec.folder)
        self.tokenizer = load_part(AutoTokenizer, spec.folder)
        self.config, self.settings = self.network.config, self.network.generation_config
        self.device: torch.device = self.network.device
        self.rate: int = self.extractor.sampling_rate
        self.window: int = self.extractor.n_samples
        self.stride = spec.padding_stride
        self.end: int = self.tokenizer.eos_token_id
        self.languages: dict[str, int] = getattr(self.settings, "lang_to_id", None) or {}
        self.language = self.languages.get(f"<|{spec.language}|>")
        self.cache_bytes: int = 8 * self.config.d_model * self.config.decoder_layers  # a position
        self.audio_bias: torch.Tensor | None = None
        # The decoder takes no mask for the audio, but its attention modules do.
        for layer in self.network.get_decoder().layers:
            layer.encoder_attn.register_forward_pre_hook(self._add_bias, with_kwargs=True)

    def prompt(self, language: int | None) -> list[int]:
        """The tokens before the text. A model for English alone names no language or task."""
        task = [] if language is None else [language, self.settings.task_to_id["transcribe"]]
        return [self.settings.decoder_start_token_id, *task, self.settings.no_timestamps_token_id]

    def frames(self, num_samples: int) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the frames that the encoder hears, and the log of how many each stands for.

        Whisper pads all audio to 30 seconds. Frames of padding differ only in their position, so
        one can stand for its neighbours if attention gives it their weight.
        """
        total = self.config.max_source_positions
        first = math.ceil(num_samples * total / self.window) + NEAR_FRAMES
        thinned = range(first, total - LAST_FRAMES, self.stride)
        edges = torch.tensor(
            sorted({*range(min(first, total)), *thinned, *range(total - LAST_FRAMES, total + 1)})
        )
        counts = edges.diff()
        return edges[:-1] + counts // 2, counts.log().to(self.device)

    def batches(self, lengths: Sequence[int]) -> Iterator[list[int]]:
        """Group windows of much the same number of samples, within the memory allowed."""
        batch: list[int] = []
        for k in sorted(range(len(lengths)), key=lengths.__getitem__):
            size = (len(batch) + 1) * len(self.frames(lengths[k])[0]) * self.cache_bytes
            full = len(batch) == MAX_BATCH[self.device.type] or size > BATCH_BYTES[self.device.type]
            if batch and full:
                yield batch
                batch = []
            batch.append(k)
        if batch:
            yield batch

    @torch.inference_mode()
    def encode(self, signals: Sequence[F32]) -> list[np.ndarray]:
        """Return (frames, width) for each window, in half precision, as it is stored."""
        if self.device.type == "cpu" and len(signals) > 1:  # there a batch only takes memory
            return [self.encode([signal])[0] for signal in signals]
        inputs = self.extractor(list(signals), sampling_rate=self.rate, return_tensors="pt")
        features, encoder = inputs.input_features.to(self.device), self.network.get_encoder()
        if self.stride == 1:
            return list(encoder(features).last_hidden_state.half().cpu().numpy())
        frames, weights = zip(*(self.frames(len(signal)) for signal in signals))
        hidden = gelu(encoder.conv2(gelu(encoder.conv1(features)))).transpose(1, 2)
        hidden = hidden + encoder.embed_positions.weight
        hidden = pad_sequence([x[kept] for x, kept in zip(hidden, frames)], batch_first=True)
        bias = _attention_bias(weights)
        for layer in encoder.layers:
            hidden = layer(hidden, bias)
        states = encoder.layer_norm(hidden).half().cpu().numpy()
        return [x[: len(kept)] for x, kept in zip(states, frames)]

    def _add_bias(self, _: Any, args: Any, kwargs: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        return args, {**kwargs, "attention_mask": self.audio_bias}


class WhisperTrees(TokenTrees):
    """One tree for each window. All its nodes share one copy of the audio's keys and values."""

    def __init__(self, model: WhisperNetwork, windows: Sequence[Window]) -> None:
        super().__init__(len(windows), model.config.vocab_size, model.device)
        self._model = model
        tensors = [torch.tensor(w.states, dtype=torch.float32, device=self.device) for w in windows]
        self._states = pad_sequence(tensors, batch_first=True)
        self._bias = _attention_bias([model.frames(window.length)[1] for window in windows])

    def logits(
        self, tokens: torch.Tensor, positions: torch.Tensor, mask: torch.Tensor, real: torch.Tensor
    ) -> torch.Tensor:
        network = self._model.network
        self._model.audio_bias = self._bias
        output = network.get_decoder()(
            input_ids=tokens,
            position_ids=positions,
            attention_mask=mask,
            encoder_hidden_states=self._states,
            cache=self.cache,
            use_cache=True,
        )
        self._model.audio_bias, self.cache = None, output.cache
        return network.get_output_embeddings()(output.last_hidden_state.flatten(0, 1)[real])

    def select(self, rows: torch.Tensor) -> None:
        super().select(rows)
        self._states, self._bias = self._states[rows], self._bias[rows]


def _attention_bias(weights: Sequence[torch.Tensor]) -> torch.Tensor:
    return pad_sequence(list(weights), batch_first=True, padding_value=-math.inf)[:, None, None]
