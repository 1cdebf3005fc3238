"""A CTC model's log-probabilities: wav2vec 2.0, HuBERT, WavLM, MMS and their like."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import torch
from transformers import AutoFeatureExtractor, AutoModelForCTC, AutoTokenizer

from syscomb.acoustic.pretrained.spec import PretrainedSpec
from syscomb.core.arrays import F32, F32Matrix
from syscomb.io.hub import load_network, load_part

# Attention needs memory for the square of the length, so long audio is heard in windows.
WINDOW_SECONDS = 24.0
CONTEXT_SECONDS = 2.4  # at each inner edge of a window; heard, but its frames are dropped
SHORTEST_SECONDS = 0.1  # the convolutions need some input, so less than this is padded
BATCH_SECONDS = {"cpu": 8.0, "cuda": 400.0}


class CtcModel:
    def __init__(self, spec: PretrainedSpec) -> None:
        self.network = load_network(AutoModelForCTC, spec.folder, spec.device)
        self.extractor = load_part(AutoFeatureExtractor, spec.folder)
        self.tokenizer = load_part(AutoTokenizer, spec.folder)
        self.rate: int = self.extractor.sampling_rate
        if spec.language:
            self.network.load_adapter(spec.language, use_safetensors=True, local_files_only=True)
            self.network.to(self.network.device)
            self.tokenizer.set_target_lang(spec.language)
        config = self.network.config
        self._convolutions = list(
            zip(*(getattr(config, f"conv_{x}", ()) for x in ("kernel", "stride")))
        )
        # Padding changes the output of a model that takes no mask, or that has group norm.
        self._can_pad = (
            bool(self._convolutions)
            and self.extractor.return_attention_mask
            and getattr(config, "feat_extract_norm", "") == "layer"
            and config.model_type in ("wav2vec2", "hubert", "wavlm")
            and not getattr(config, "add_adapter", False)
        )

    @cached_property
    def tokens(self) -> list[str]:
        """The name of each column."""
        names = {number: name for name, number in self.tokenizer.get_vocab().items()}
        return [names.get(i, f"<unused{i}>") for i in range(self.network.config.vocab_size)]

    @property
    def blank(self) -> str:
        return self.tokens[self.network.config.pad_token_id]

    @cached_property
    def hop(self) -> int:
        """Samples from one frame to the next."""
        short, long = (np.zeros(round(s * self.rate), np.float32) for s in (0.32, 1.28))
        frames = len(self._run([long])[0]) - len(self._run([short])[0])
        return round((len(long) - len(short)) / frames)

    def log_probabilities(self, signals: Sequence[F32]) -> list[F32Matrix]:
        """Return (frames, tokens) for each signal, which is sampled at `rate`."""
        windows = [(i, *w) for i, signal in enumerate(signals) for w in self._windows(signal)]
        outputs: dict[int, F32Matrix] = {}
        for batch in self._batches([len(samples) for _, samples, _ in windows]):
            outputs.update(zip(batch, self._run([windows[k][1] for k in batch])))
        parts: list[list[F32Matrix]] = [[] for _ in signals]
        for k, (i, _, kept) in enumerate(windows):
            parts[i].append(outputs[k][kept])
        return [np.concatenate(each) for each in parts]

    def _windows(self, signal: F32) -> Iterator[tuple[F32, slice]]:
        """Yield stretches of the signal, and the frames to keep of each."""
        if len(signal) <= WINDOW_SECONDS * self.rate:
            lacking = round(SHORTEST_SECONDS * self.rate) - len(signal)
            yield np.pad(signal, (0, max(lacking, 0))), slice(None)
            return
        size, context = (round(s * self.rate / self.hop) for s in (WINDOW_SECONDS, CONTEXT_SECONDS))
        start = skipped = 0
        while (start + size) * self.hop < len(signal):
            yield signal[start * self.hop :][: size * self.hop], slice(skipped, size - context)
            start, skipped = start + size - 2 * context, context
        yield signal[start * self.hop :], slice(skipped, None)

    def _batches(self, lengths: list[int]) -> Iterator[list[int]]:
        room = BATCH_SECONDS[self.network.device.type] * self.rate
        batch: list[int] = []
        for k in sorted(range(len(lengths)), key=lengths.__getitem__):
            unlike = batch and not self._can_pad and lengths[k] != lengths[batch[0]]
            if unlike or (batch and (len(batch) + 1) * lengths[k] > room):
                yield batch
                batch = []
            batch.append(k)
        if batch:
            yield batch

    @torch.inference_mode()
    def _run(self, signals: list[F32]) -> list[F32Matrix]:
        inputs = self.extractor(signals, sampling_rate=self.rate, padding=True, return_tensors="pt")
        logits = self.network(**inputs.to(self.network.device)).logits
        rows = logits.log_softmax(-1).cpu().numpy()
        if not self._can_pad:
            return list(rows)
        frames = np.array([len(signal) for signal in signals])
        for kernel, stride in self._convolutions:
            frames = (frames - kernel) // stride + 1
        return [matrix[:count] for matrix, count in zip(rows, frames)]
