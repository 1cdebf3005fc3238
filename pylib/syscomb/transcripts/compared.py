"""Words as they are scored: after the host's filters and the experiment's normaliser.

Training, votes and scoring all count errors through this module, so that they count alike.
"""

import itertools
import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from syscomb.core.arrays import I32, I64, offsets, ranges
from syscomb.core.symbols import SymbolTable
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.output_filter import Side, find_filter, output_filter
from syscomb.transcripts.normalise import Normaliser
from syscomb.transcripts.spelling import spelling_of

log = logging.getLogger(__name__)

_CASE_GAIN = 0.3  # the share of words that must be unknown only for their case


@dataclass(frozen=True)
class Tokens:
    """A vocabulary and references over one set of numbered tokens. Token 0 is nothing."""

    names: list[str]  # by token
    refs: dict[str, list[int]]
    parts: list[tuple[int, ...]]  # by word id
    token: I32  # by word id. A word of several tokens has one more, which stands for them all.
    changes: bool  # whether any word is scored as anything but itself

    def expand(self, words: I32) -> I32:
        """Return the tokens of a sequence of word ids."""
        flat, starts = self._flat
        return flat[ranges(starts[words], starts[np.asarray(words) + 1])]

    @cached_property
    def _flat(self) -> tuple[I32, I64]:
        flat = np.array([token for parts in self.parts for token in parts], np.int32)
        return flat, offsets(np.array([len(parts) for parts in self.parts]))


def compared_text(
    transcripts: Mapping[str, Sequence[str]],
    side: Side,
    data: DataDir,
    words: SymbolTable | None = None,
) -> dict[str, list[str]]:
    """Return transcripts as they are scored. Give the vocabulary, `words`, if there is one."""
    filtered = output_filter(transcripts, side, words)
    scoring = spelling_of(data).scoring
    if words is not None and data.text:
        scoring = _with_case(scoring, data, words)
    return scoring.text(filtered) if scoring else filtered


def compared_tokens(words: SymbolTable, data: DataDir, utts: Iterable[str] | None = None) -> Tokens:
    """Map a vocabulary, and the references of `utts`, to the tokens that are scored.

    A lattice has no context to offer, so the normaliser sees both sides word by word.
    """
    text = data.text or {}
    refs = output_filter(text if utts is None else {utt: text[utt] for utt in utts}, "ref", words)
    scoring = _with_case(spelling_of(data).scoring, data, words)

    def scored(said: Sequence[str]) -> Sequence[str]:
        return [unit for word in said for unit in scoring.word(word)] if scoring else said

    forms = {i: scored(said) for i, said in _filtered_vocabulary(words).items()}
    units = {utt: scored(said) for utt, said in refs.items()}
    used = {unit for said in (*forms.values(), *units.values()) for unit in said}
    names = ["", *sorted(used.union(map(" ".join, forms.values())) - {""})]
    ids = {name: i for i, name in enumerate(names)}
    by_id = [forms.get(i, ()) for i in range(words.size)]
    return Tokens(
        names,
        {utt: [ids[unit] for unit in said] for utt, said in units.items()},
        [tuple(map(ids.__getitem__, said)) for said in by_id],
        np.array([ids[" ".join(said)] for said in by_id], np.int32),
        changes=any(list(said) != [words.names[i]] for i, said in forms.items()),
    )


def _filtered_vocabulary(words: SymbolTable) -> dict[int, list[str]]:
    alone = {i: [name] for i, name in words.names.items() if i}
    if not find_filter("hyp"):
        return alone
    return dict(
        zip(alone, output_filter({f"u{i}": alone[i] for i in alone}, "hyp", words).values())
    )


@lru_cache(maxsize=1)
def _with_case(scoring: Normaliser, data: DataDir, words: SymbolTable) -> Normaliser:
    """Fold case if the references are in one case and the vocabulary in another."""
    text = dict(itertools.islice((data.text or {}).items(), 1000))
    if "upper" in scoring.rules or not _differ_in_case(text, words.ids):
        return scoring
    filtered = {word for said in _filtered_vocabulary(words).values() for word in said}
    if not _differ_in_case(output_filter(text, "ref", words), filtered):
        return scoring
    log.info("%s/text and the vocabulary differ in case, which is ignored", data.path)
    return replace(scoring, rules=(*scoring.rules, "lower"))


def _differ_in_case(text: Mapping[str, Sequence[str]], vocabulary: Collection[str]) -> bool:
    said = [word for words in text.values() for word in words]
    unknown = [word for word in said if word not in vocabulary]
    mended = sum(word.lower() in vocabulary or word.upper() in vocabulary for word in unknown)
    return mended > _CASE_GAIN * len(said)
