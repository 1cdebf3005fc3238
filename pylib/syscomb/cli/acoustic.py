"""Acoustic models."""

import logging

from syscomb.cli.command import arg, command, job_option, option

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


@command(
    "estimate-fmllr",
    job_option(),
    option("--acwt", 0.1, "acoustic scale for the best paths"),
    arg("data", "the system's data directory"),
    arg("lang", "a lang or graph directory, for its silence phones"),
    arg("model", "the SAT system's directory"),
    arg("decode", "another system's decode directory"),
    arg("out", "where to write trans.J"),
    example="data/dev_plp data/lang exp/plp3 exp/tri3/decode_dev exp/plp3/adapt_dev",
    internal=True,
)
def estimate_fmllr(
    job: tuple[int, int], acwt: float, data: str, lang: str, model: str, decode: str, out: str
) -> None:
    """Estimate a SAT system's speaker transforms from another system's best paths."""
    from syscomb.acoustic.adapt import estimate_transforms
    from syscomb.acoustic.spec import SystemSpec

    estimate_transforms(SystemSpec(model, model, data, lang), decode, out, job, acwt)
