"""The rounds of CCCP as files: jobs search, and one process updates the weights between them."""

import logging
from typing import Any

import numpy as np

from digits_recipe import layout
from digits_recipe.layout import LATENT
from digits_recipe.strings import Strings
from syscomb.core.arrays import F32, F64
from syscomb.core.progress import progress
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import write_text
from syscomb.loglinear.train.candidates import Candidates
from syscomb.loglinear.train.learning import Fit
from syscomb.loglinear.train.ssvm import train_ssvm
from syscomb.training.wholeword.cccp import Cccp, Proposal, Round
from syscomb.training.wholeword.derivatives import derivative_prior
from syscomb.training.wholeword.recogniser import Recogniser
from syscomb.training.wholeword.rivals import Example, as_candidates
from syscomb.training.wholeword.sequential import Oracle, train_sequential
from syscomb.training.wholeword.space import hmm_prior
from syscomb.training.wholeword.sparse import train_sparse

log = logging.getLogger(__name__)

_RIVALS = 4  # cutting planes from each search of an utterance
# Derivative features have far more weights to pin down, and no N-best lists to start from.
_DERIVATIVE_RIVALS = 8
_WINDOW = 0.3  # their long rows are kept only within this loss of the margin
_PROPOSAL = ("digits-proposal", 1)
_FRAMES = "exp/vts/train/frames"
_LISTS = "exp/nbest/train"


def search_round(system: str, number: int, job: layout.Job) -> None:
    """Store each training string's target and rivals under a round's weights."""
    strings, weights = Strings("train"), _read_proposal(system, number).weights
    references = {utt: found["path"].copy() for utt, found in layout.read_shards(_LISTS)}
    with layout.shard_writer(f"{_folder(system, number)}/found", job) as write:
        for utt, frames in progress(layout.read_shards(_FRAMES, job), "strings"):
            example = Example(strings.segments(utt, frames, weights), references[utt])
            if system == LATENT:
                write(utt, example.sparse(example.search(weights, _DERIVATIVE_RIVALS, _WINDOW)))
            else:
                write(utt, example.search(weights, _RIVALS))


def update_round(
    system: str, number: int, c: float | None, gap: float, max_rounds: int, sequential: bool
) -> None:
    """Propose a round's weights from the rounds before it, or store the finished system.

    The round's `status` file then says `search` or `done`.
    """
    recogniser, penalty = Recogniser.read(layout.MODEL), layout.read_settings("hmm_vts")["penalty"]
    plain = system != LATENT
    prior = hmm_prior(recogniser.hmms, penalty) if plain else derivative_prior(recogniser, penalty)
    cccp = Cccp(prior, c or layout.read_settings("ssvm_batch")["c"], gap, max_rounds)
    known = [_candidates(_LISTS)] if plain and number else []
    rounds = [
        Round(_read_proposal(system, r), _candidates(f"{_folder(system, r)}/found"))
        for r in range(number)
    ]

    def solve(data: Candidates) -> Fit:
        if plain:
            return train_ssvm(data, np.arange(len(data)), prior, cccp.c, gap / 4)
        return train_sparse(data, prior, cccp.c, gap / 4)

    def solve_in_turn(data: Candidates) -> Fit:
        return train_sequential(data, _searching_oracle(not plain), prior, cccp.c, gap / 2)

    solver = solve_in_turn if sequential else solve
    proposal = cccp.propose(rounds, solver, known) if rounds else cccp.first()
    content = {**proposal._asdict(), "weights": proposal.weights.tolist()}
    write_document(f"{_folder(system, number)}/proposal.json", *_PROPOSAL, content)
    write_text(f"{_folder(system, number)}/status", "done\n" if proposal.final else "search\n")
    if rounds:
        objective = cccp.objective(rounds[-1])
        log.info("Round %d: objective %.4f; next bound %.4f", number - 1, objective, proposal.bound)
    if proposal.final:
        curves: dict[str, Any] = {"kept": proposal.anchor}
        curves["rounds"] = [
            {"anchor": r.proposal.anchor, "bound": r.proposal.bound, "objective": cccp.objective(r)}
            for r in rounds
        ]
        if known:  # figure 2 compares with fixed segments, which needs the same C
            curves["fixed_steps"] = solve(known[0]).steps
        layout.write_settings(system, c=cccp.c, **curves, weights=content["weights"])


def _folder(system: str, number: int) -> str:
    return f"exp/{system}/round{number}"


def _read_proposal(system: str, number: int) -> Proposal:
    stored = read_document(f"{_folder(system, number)}/proposal.json", *_PROPOSAL)
    return Proposal(np.array(stored["weights"]), stored["anchor"], stored["bound"], stored["final"])


def _candidates(stem: str) -> Candidates:
    return as_candidates(list(layout.gather(stem).values()))


def _searching_oracle(relative: bool) -> Oracle:
    """Search all segmentations in this process, with the weights of the moment.

    Features are `relative` to the HMM's alignment if the targets are sparse rows.
    """
    strings, frames = Strings("train"), list(layout.gather(_FRAMES).items())
    references = [found["path"] for found in layout.gather(_LISTS).values()]

    def worst(i: int, weights: F64) -> tuple[F32, float]:
        example = Example(strings.segments(*frames[i], weights), references[i])
        rows = example.search(weights, 1)
        origin = example.segments.features(references[i]) if relative else 0
        return rows["features"][-1] - origin, float(rows["loss"][-1])

    return worst
