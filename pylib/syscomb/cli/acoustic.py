"""Acoustic models."""

import logging

from syscomb.cli.command import arg, command

log = logging.getLogger(__name__)


@command(
    "gmm-compute-likes",
    arg("model", "a Kaldi GMM model"),
    arg("rspecifier", "features, as the model reads them"),
    arg("wspecifier", "where to write a matrix of frames by pdfs for each utterance"),
    example="exp/tri1/final.mdl 'ark:add-deltas scp:feats.scp ark:- |' ark:likes.ark",
)
def gmm_compute_likes(model: str, rspecifier: str, wspecifier: str) -> None:
    """Compute every pdf's log-likelihood for every frame, like Kaldi's program."""
    from syscomb.acoustic.gmm import score_table
    from syscomb.core.progress import progress
    from syscomb.formats.matrices import write_matrix
    from syscomb.formats.tables import table_writer

    count = 0
    with table_writer(wspecifier) as writer:
        for utt, loglikes in progress(score_table(model, rspecifier), "utterances"):
            write_matrix(writer, utt, loglikes)
            count += 1
    log.info("computed likelihoods for %d utterances", count)
