"""A recurrent language model: one GRU layer between tied embeddings. Scoring needs no PyTorch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syscomb.core.arrays import F32, F64, I32, I64, F32Matrix
from syscomb.core.symbols import SymbolTable
from syscomb.lm.model import LanguageModel
from syscomb.lm.subwords import Speller

BOUNDARY = 0  # the token that is read before a sentence, and predicted after it
_MOST_LOGITS = 1 << 24


@dataclass(frozen=True, eq=False)
class RecurrentModel(LanguageModel):
    """The gates' rows are in PyTorch's order: reset, update, new."""

    words: SymbolTable
    unknown_word: int
    embedding: F32Matrix  # (tokens, width)
    input_weight: F32Matrix  # (3 * width, width)
    input_bias: F32
    hidden_weight: F32Matrix
    hidden_bias: F32
    output_bias: F32

    end_token = BOUNDARY

    @cached_property
    def speller(self) -> Speller:
        return Speller({name: i for name, i in self.words.ids.items() if i}, self.unknown_word)

    @cached_property
    def _inputs(self) -> F32Matrix:
        return self.embedding @ self.input_weight.T + self.input_bias

    def token_costs(self, starts: I64, tokens: I32) -> F64:
        """Return each token's cost in nats. Sentences that begin alike share that work."""
        costs, lengths = np.zeros(len(tokens)), np.diff(starts)
        live = np.arange(len(lengths))
        prefix = np.zeros(len(lengths), np.int64)  # each live sentence's row of `hidden`
        hidden = self._advance(np.zeros_like(self.embedding[:1]), np.array([BOUNDARY]))
        for position in range(lengths.max(initial=0)):
            going = lengths[live] > position
            live, prefix = live[going], prefix[going]
            at = starts[live] + position
            pairs, prefix = np.unique(prefix * self.words.size + tokens[at], return_inverse=True)
            row, token = np.divmod(pairs, self.words.size)
            logits = np.einsum("ij,ij->i", hidden[row], self.embedding[token])
            costs[at] = (self._normalisers(hidden)[row] - logits - self.output_bias[token])[prefix]
            hidden = self._advance(hidden[row], token)
        return costs

    def _advance(self, hidden: F32Matrix, tokens: np.ndarray) -> F32Matrix:
        width = hidden.shape[1]
        given, own = self._inputs[tokens], hidden @ self.hidden_weight.T + self.hidden_bias
        gates = 0.5 + 0.5 * np.tanh(0.5 * (given[:, : 2 * width] + own[:, : 2 * width]))
        new = np.tanh(given[:, 2 * width :] + gates[:, :width] * own[:, 2 * width :])
        return new + gates[:, width:] * (hidden - new)

    def _normalisers(self, hidden: F32Matrix) -> F32:
        rows, parts = _MOST_LOGITS // self.words.size + 1, []
        for first in range(0, len(hidden), rows):
            logits = hidden[first : first + rows] @ self.embedding.T + self.output_bias
            top = logits.max(axis=1)
            parts.append(top + np.log(np.exp(logits - top[:, None]).sum(axis=1)))
        return np.concatenate(parts)
