"""Kaldi's HMM topologies and transition ids."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syscomb.core.arrays import F32, F64, I32, I64, Bools, I32Matrix, offsets
from syscomb.core.errors import InputError, some
from syscomb.core.symbols import SymbolTable


@dataclass(frozen=True)
class HmmState:
    """A state of a phone's HMM. The last state emits nothing and has the classes -1."""

    forward_class: int
    self_loop_class: int
    transitions: tuple[tuple[int, float], ...]  # (destination state, probability)


@dataclass(frozen=True, eq=False)
class TransitionModel:
    """What each transition id (tid) means. Arrays by tid have an unused slot 0."""

    topology: dict[int, tuple[HmmState, ...]]  # by phone id
    tuples: I32Matrix  # rows of (phone, HMM state, forward pdf, self-loop pdf)
    log_probs: F32  # by tid

    def check_named(self, phones: SymbolTable, where: str, model: str) -> None:
        """Refuse a table that lacks a phone of this model. The last two are for the message."""
        if unnamed := [str(phone) for phone in self.topology if phone not in phones.names]:
            raise InputError(
                f"{where}: no name for phone {some(unnamed)} of {model}. "
                "Give the phones.txt that the model was trained with."
            )

    @cached_property
    def _by_tid(self) -> I32Matrix:
        rows = [(0, 0, 0, 0, 0)]
        for phone, state, forward_pdf, loop_pdf in self.tuples.tolist():
            hmm = self.topology[phone]
            for to, _ in hmm[state].transitions:
                pdf = loop_pdf if to == state else forward_pdf
                rows.append((phone, state, pdf, to, to == len(hmm) - 1))
        return np.ascontiguousarray(np.array(rows, dtype=np.int32).T)

    @property
    def phone(self) -> I32:
        return self._by_tid[0]

    @property
    def state(self) -> I32:
        return self._by_tid[1]

    @property
    def pdf(self) -> I32:
        return self._by_tid[2]

    @property
    def next_state(self) -> I32:
        return self._by_tid[3]

    @cached_property
    def is_self_loop(self) -> Bools:
        return np.equal(self.state, self.next_state)

    @cached_property
    def is_final(self) -> Bools:
        """Whether the transition leaves the phone."""
        return self._by_tid[4].astype(np.bool_)

    @cached_property
    def tid_starts(self) -> I64:
        """Row `i` of `tuples` has the tids from `tid_starts[i]` up to `tid_starts[i + 1]`."""
        counts = [len(self.topology[p][s].transitions) for p, s, _, _ in self.tuples.tolist()]
        return 1 + offsets(np.array(counts))

    def first_tids(self, phone: I32, state: I32 | I64, forward_pdf: I32, loop_pdf: I32) -> I32:
        """Return the first tid of each HMM state with these pdfs; 0 if the model has none such."""
        known, first = self._sorted_tuples
        keys = self._keys(phone, state, forward_pdf, loop_pdf)
        at = np.minimum(np.searchsorted(known, keys), len(known) - 1)
        found = (known[at] == keys) & (np.minimum(forward_pdf, loop_pdf) >= 0)
        return np.where(found, first[at], 0).astype(np.int32)

    @cached_property
    def _sorted_tuples(self) -> tuple[I64, I64]:
        keys = self._keys(*self.tuples.T)
        order = np.argsort(keys)
        return keys[order], self.tid_starts[order]

    def _keys(self, phone: I32, state: I32 | I64, forward_pdf: I32, loop_pdf: I32) -> I64:
        place = phone.astype(np.int64) * self.most_states + state
        return np.asarray((place * self.num_pdfs + forward_pdf) * self.num_pdfs + loop_pdf)

    @cached_property
    def most_states(self) -> int:
        """The largest number of emitting states in one phone's HMM."""
        return max(map(len, self.topology.values())) - 1

    @cached_property
    def graph_costs(self) -> F64:
        """What a decoding graph charges for each tid, as `lattice-add-trans-probs` adds it."""
        owner = np.repeat(np.arange(len(self.tuples) + 1), np.diff(self.tid_starts, prepend=0))
        logs = self.log_probs.astype(np.float64)
        looping = np.bincount(owner, np.exp(logs) * self.is_self_loop)[owner]
        leaving = np.log(np.maximum(1 - looping, 1e-10))
        scale = self.self_loop_scale
        costs = -np.where(self.is_self_loop, scale * logs, logs - (1 - scale) * leaving)
        costs[0] = 0.0
        return costs

    @property
    def num_tids(self) -> int:
        """The largest transition id."""
        return len(self.phone) - 1

    @cached_property
    def num_pdfs(self) -> int:
        return int(self.tuples[:, 2:].max()) + 1

    @cached_property
    def is_chain(self) -> bool:
        """Whether a state's first frame has a pdf of its own, as in Kaldi's chain models."""
        states = (state for hmm in self.topology.values() for state in hmm)
        return any(state.forward_class != state.self_loop_class for state in states)

    @property
    def usual_acwt(self) -> float:
        """The acoustic scale at which Kaldi decodes this kind of model."""
        return 1.0 if self.is_chain else 0.1

    @property
    def lattice_scale(self) -> int:
        """The factor on the likelihoods that Kaldi's lattices hold, so that 0.1 suits them all."""
        return 10 if self.is_chain else 1

    @property
    def self_loop_scale(self) -> float:
        """The scale of self-loop costs in Kaldi's graphs for this kind of model."""
        return 1.0 if self.is_chain else 0.1
