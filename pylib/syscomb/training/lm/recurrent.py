"""Training the recurrent language model. Call `require_torch` before importing this."""

import copy
import logging
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import nn

from syscomb.core.arrays import I32, I64, offsets
from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.lm.files.sentences import Sentence
from syscomb.lm.recurrent import BOUNDARY, RecurrentModel
from syscomb.lm.subwords import Speller
from syscomb.training.lm.ngrams import unknown_name

log = logging.getLogger(__name__)

_BATCH_TOKENS, _RATE, _PATIENCE, _PADDING = 600, 0.005, 4, -100
_LONGEST = 500  # tokens of a sentence that training sees

Text = tuple[I64, I32]  # where each sentence starts, and the tokens


@dataclass(frozen=True)
class Options:
    width: int
    epochs: int
    dropout: float
    vocab_size: int
    seed: int

    def __post_init__(self) -> None:
        if min(self.width, self.epochs, self.vocab_size) < 1 or not 0 <= self.dropout < 1:
            raise InputError(
                "--width, --epochs and --vocab-size must be 1 or more, and --dropout below 1."
            )
        if not 0 <= self.seed < 2**64:
            raise InputError(f"--seed is {self.seed}. Give a number from 0, of at most 19 digits.")


class Network(nn.Module):
    def __init__(self, tokens: int, width: int, dropout: float) -> None:
        super().__init__()
        self.embedding, self.dropout = nn.Embedding(tokens, width), nn.Dropout(dropout)
        self.gru = nn.GRU(width, width)
        self.bias = nn.Parameter(torch.zeros(tokens))
        nn.init.normal_(self.embedding.weight, std=0.1)

    def forward(self, targets: torch.Tensor) -> torch.Tensor:
        """Return the summed cost of (time, sentence) tokens, which are padded at the end."""
        read = torch.cat([torch.full_like(targets[:1], BOUNDARY), targets[:-1].clamp(min=0)])
        hidden = self.dropout(self.gru(self.dropout(self.embedding(read)))[0])
        logits = nn.functional.linear(hidden, self.embedding.weight, self.bias)
        return nn.functional.cross_entropy(
            logits.flatten(0, 1), targets.flatten(), ignore_index=_PADDING, reduction="sum"
        )

    def exported(self, words: SymbolTable, unknown: int) -> RecurrentModel:
        gru = [f"gru.{kind}_{part}_l0" for part in ("ih", "hh") for kind in ("weight", "bias")]
        state = self.state_dict()
        arrays = [state[name].cpu().numpy() for name in ["embedding.weight", *gru, "bias"]]
        return RecurrentModel(words, unknown, *arrays)


def train_recurrent(
    sentences: Sequence[Sentence],
    pieces: SymbolTable | None,
    held_out: Sequence[Sentence],
    options: Options,
    device: torch.device,
) -> RecurrentModel:
    """Train on tokens, which are subwords if there are `pieces`; `held_out` is in words.

    An epoch that does not lower the held-out cost halves the rate. The best epoch's model stays.
    """
    counts = Counter(token for sentence in sentences for token in sentence)
    words = pieces or SymbolTable.of(word for word, _ in counts.most_common(options.vocab_size))
    words = words.extended([unknown_name(words)])
    unknown = words.ids[unknown_name(words)]
    checked = Speller(words.ids, unknown).sentences(held_out, BOUNDARY)
    tokens = [[*(words.ids.get(token, unknown) for token in s), BOUNDARY] for s in sentences]
    text = offsets(np.array(list(map(len, tokens)))), np.concatenate(tokens, dtype=np.int32)

    torch.manual_seed(options.seed)
    rng = np.random.default_rng(options.seed)
    network = Network(words.size, options.width, options.dropout).to(device)
    optimiser = torch.optim.AdamW(network.parameters(), _RATE, weight_decay=0.1)
    best, least, failures = copy.deepcopy(network), math.inf, 0
    for epoch in range(1, options.epochs + 1):
        network.train()
        for batch in _batches(text, rng):
            optimiser.zero_grad()
            (network(batch.to(device)) / _BATCH_TOKENS).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
        network.eval()
        with torch.no_grad():
            cost = sum(float(network(batch.to(device))) for batch in _batches(checked, rng))
        log.info("epoch %d: held-out cost %.4f a token", epoch, cost / len(checked[1]))
        if cost < least:
            best, least = copy.deepcopy(network), cost
        elif (failures := failures + 1) == _PATIENCE:
            break
        else:
            optimiser.param_groups[0]["lr"] /= 2
    return best.exported(words, unknown)


def _batches(text: Text, rng: np.random.Generator) -> Iterator[torch.Tensor]:
    """Yield sentences of like length together, in random order."""
    starts, tokens = text
    lengths = np.minimum(np.diff(starts), _LONGEST)
    order = np.argsort(lengths + rng.random(len(lengths)) * 2)
    number = np.cumsum(lengths[order]) // _BATCH_TOKENS
    groups = np.split(order, np.flatnonzero(np.diff(number)) + 1)
    for k in rng.permutation(len(groups)):
        time = np.arange(lengths[groups[k]].max())[:, None]
        padded = tokens.take(starts[groups[k]] + time, mode="clip").astype(np.int64)
        yield torch.from_numpy(np.where(time < lengths[groups[k]], padded, _PADDING))
