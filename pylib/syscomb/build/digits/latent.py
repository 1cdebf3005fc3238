"""The rounds of CCCP as files: jobs search, and one process updates the weights between them."""

import logging

import numpy as np

from syscomb.build.digits import layout
from syscomb.build.wholeword.cccp import Cccp, Proposal, Round
from syscomb.build.wholeword.rivals import Example, as_candidates
from syscomb.build.wholeword.sequential import Oracle, train_sequential
from syscomb.build.wholeword.space import Segments, hmm_prior
from syscomb.core.arrays import F32, F64
from syscomb.core.progress import progress
from syscomb.formats.documents import read_document, write_document
from syscomb.formats.files import write_text
from syscomb.loglinear.candidates import Candidates
from syscomb.loglinear.learning import Fit
from syscomb.loglinear.ssvm import train_ssvm

log = logging.getLogger(__name__)

SYSTEM = "ssvm_latent"
_RIVALS = 4  # cutting planes from each search of an utterance
_FRAMES = "exp/vts/train/frames"
_LISTS = "exp/nbest/train"


def search_round(number: int, job: layout.Job) -> None:
    hmms, weights = layout.read_hmms(), _read_proposal(number).weights
    references = {utt: found["path"].copy() for utt, found in layout.read_shards(_LISTS)}
    with layout.shard_writer(f"{_folder(number)}/found", job) as write:
        for utt, frames in progress(layout.read_shards(_FRAMES, job), "strings"):
            example = Example(Segments(hmms, frames["loglikes"]), references[utt])
            write(utt, example.search(weights, _RIVALS))


def update_round(
    number: int, c: float | None, gap: float, max_rounds: int, sequential: bool
) -> None:
    """Propose a round's weights from the rounds before it, or store the finished system.

    The round's `status` file then says `search` or `done`.
    """
    prior = hmm_prior(layout.read_hmms(), layout.read_settings("hmm_vts")["penalty"])
    cccp = Cccp(prior, c or layout.read_settings("ssvm_batch")["c"], gap, max_rounds)
    rounds = [Round(_read_proposal(r), _candidates(f"{_folder(r)}/found")) for r in range(number)]

    def solve(data: Candidates) -> Fit:
        if sequential:
            return train_sequential(data, _searching_oracle(), prior, cccp.c, gap / 2)
        return train_ssvm(data, np.arange(len(data)), prior, cccp.c, gap / 4)

    proposal = cccp.propose(rounds, solve, [_candidates(_LISTS)]) if rounds else cccp.first()
    content = {**proposal._asdict(), "weights": proposal.weights.tolist()}
    write_document(f"{_folder(number)}/proposal.json", "digits-proposal", 1, content)
    write_text(f"{_folder(number)}/status", "done\n" if proposal.final else "search\n")
    if rounds:
        objective = cccp.objective(rounds[-1])
        log.info("Round %d: objective %.4f; next bound %.4f", number - 1, objective, proposal.bound)
    if proposal.final:
        history = [
            {"anchor": r.proposal.anchor, "bound": r.proposal.bound, "objective": cccp.objective(r)}
            for r in rounds
        ]
        layout.write_settings(
            SYSTEM, c=cccp.c, weights=content["weights"], kept=proposal.anchor, rounds=history
        )


def _folder(number: int) -> str:
    return f"exp/{SYSTEM}/round{number}"


def _read_proposal(number: int) -> Proposal:
    stored = read_document(f"{_folder(number)}/proposal.json", "digits-proposal", 1)
    return Proposal(np.array(stored["weights"]), stored["anchor"], stored["bound"], stored["final"])


def _candidates(stem: str) -> Candidates:
    return as_candidates(list(layout.gather(stem).values()))


def _searching_oracle() -> Oracle:
    """Search all segmentations in this process, with the weights of the moment."""
    hmms, frames = layout.read_hmms(), list(layout.gather(_FRAMES).values())
    references = [found["path"] for found in layout.gather(_LISTS).values()]

    def worst(i: int, weights: F64) -> tuple[F32, float]:
        rows = Example(Segments(hmms, frames[i]["loglikes"]), references[i]).search(weights, 1)
        return rows["features"][-1], float(rows["loss"][-1])

    return worst
