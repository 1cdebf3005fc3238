"""A Hugging Face causal LM, such as GPT-2, as a scorer of word sequences."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import torch
from transformers import AutoModelForCausalLM, AutoTokenizer

from syscomb.core.errors import InputError
from syscomb.io.hub import load_network, load_part, model_folder
from syscomb.lattice.scorer import Costs, Scorer, Sentences
from syscomb.learn.token_trees import Branch, TokenTrees
from syscomb.learn.written_forms import STOPS, Request, Writing, log_probabilities, single_tokens

CACHE_BYTES = 60e6  # for one token of each word in a tree; forms and marks take several times that
MAX_WORDS = 800  # attention is computed over the whole tree, so a larger one wastes time
BATCH_UTTS = 32


class CausalLm(Scorer):
    """Each sentence is scored as the start of a text, up to any mark that ends a sentence."""

    def __init__(self, name: str, device: str = "auto") -> None:
        folder = model_folder(name)
        self.network = load_network(AutoModelForCausalLM, folder, device)
        self.tokenizer = tokenizer = load_part(AutoTokenizer, folder)
        starts = (tokenizer.bos_token_id, tokenizer.eos_token_id)
        self.prompt = [token for token in starts if token is not None][:1]
        if not self.prompt:
            raise InputError(f"{name}: no token starts a text. Give a causal LM, such as GPT-2.")
        ends = [*single_tokens(tokenizer, [*STOPS, "\n"]), *starts[1:]]
        self.writing = Writing(tokenizer, [end for end in ends if end is not None], spaced=False)
        config = self.network.config.get_text_config()
        self.vocabulary_size: int = config.vocab_size
        limits = (
            getattr(config, key, None) for key in ("max_position_embeddings", "sliding_window")
        )
        self.max_tokens: int = min(filter(None, limits), default=1024)
        per_token = 8 * config.hidden_size * config.num_hidden_layers
        self.max_words = min(MAX_WORDS, int(CACHE_BYTES / per_token))
        self._check_trees(name)

    def score(self, utt: str, sentences: Sentences) -> Costs:
        return next(self.score_all([utt], [sentences]))

    def score_all(self, utts: Sequence[str], lists: Iterable[Sentences]) -> Iterator[Costs]:
        remaining = iter(lists)
        while batch := list(itertools.islice(remaining, BATCH_UTTS)):
            (scores,) = log_probabilities(
                [Request(self.prompt, [words for each in batch for words in each])],
                self.writing,
                lambda _: _Tree(self),
                max_tokens=self.max_tokens,
                max_words=self.max_words,
            )
            yield from map(
                Costs, np.split(-scores, np.cumsum([len(x) for x in batch[:-1]], dtype=int))
            )

    def _check_trees(self, name: str) -> None:
        """Refuse a network that ignores the mask or the positions: its scores would be wrong."""
        a, b, c = self.tokenizer.encode(" one two three", add_special_tokens=False)[:3]
        plain = self.network(torch.tensor([[*self.prompt, b, c]], device=self.network.device))
        try:
            tree = _Tree(self)
            (root,), _ = tree.grow([Branch(0, (), self.prompt)])
            _, rows = tree.grow([Branch(0, root, [a, a, c]), Branch(0, root, [b, c])])
            agrees = torch.allclose(rows[-2:], plain.logits[0, 1:].log_softmax(-1), atol=0.01)
        except (TypeError, ValueError, RuntimeError, AttributeError, IndexError):
            agrees = False
        if not agrees:
            raise InputError(
                f"{name}: this kind of network cannot share prefixes through an attention mask. "
                "Give a causal transformer such as GPT-2, Llama, Qwen or SmolLM."
            )


class _Tree(TokenTrees):
    def __init__(self, lm: CausalLm) -> None:
        super().__init__(1, lm.vocabulary_size, lm.network.device)
        self._network = lm.network

    def logits(
        self, tokens: torch.Tensor, positions: torch.Tensor, mask: torch.Tensor, real: torch.Tensor
    ) -> torch.Tensor:
        output = self._network(
            input_ids=tokens,
            position_ids=positions,
            attention_mask=mask,
            cache=self.cache,
            use_cache=True,
        )
        self.cache = output.cache
        return output.logits[0]  # a lone tree has no padding
