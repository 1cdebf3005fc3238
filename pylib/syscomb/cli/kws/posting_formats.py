"""Keyword files for NIST's and Kaldi's tools."""

import logging

from syscomb.cli.command import arg, command, option

log = logging.getLogger(__name__)

_KALDI = (
    arg("--data", "the data directory that was indexed", metavar="DIR"),
    option(
        "--utt-map", None, "Kaldi's utter_id (default: utterances count from 1)", metavar="FILE"
    ),
    option("--frame-shift", 0.01, "seconds in a frame of the Kaldi list"),
    option("--probabilities", False, "its scores are probabilities, not -log posteriors"),
)


@command(
    "make-kws-task",
    arg("keywords", "a NIST kwlist, or one keyword a line with or without an id"),
    arg("out", "the directory for kwlist.xml, ecf.xml and, with --ctm, rttm"),
    option("--data", None, "a data directory, which gives the recordings' lengths", metavar="DIR"),
    option("--ctm", None, "the reference words with their times", metavar="FILE"),
    example="--data data/test --ctm data/test/ref.ctm keywords.txt exp/kws_test",
)
def make_kws_task(keywords: str, out: str, data: str | None, ctm: str | None) -> None:
    """Make NIST's kwlist, ECF and RTTM from a data directory and a CTM."""
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.kws.files.kwlist import read_kwlist
    from syscomb.kws.files.task import make_task, write_task
    from syscomb.transcripts.ctm import read_ctm

    task, lexemes = make_task(
        read_kwlist(keywords), DataDir(data) if data else None, read_ctm(ctm) if ctm else None, ctm
    )
    write_task(out, task, lexemes, keep=keywords)
    log.info("%s: %d keywords, %.0f s of audio", out, len(task.kwlist.keywords), task.duration)


@command(
    "kws-from-kaldi",
    arg("--kwlist", "the keywords that were searched", metavar="FILE"),
    *_KALDI,
    option("--threshold", 0.5, "the least probability of a YES"),
    arg("results", "Kaldi's posting list"),
    arg("kwslist", "the kwslist to write"),
    example="--kwlist kws/kwlist.xml --data data/test --utt-map kws/utter_id results kwslist.xml",
)
def kws_from_kaldi(
    kwlist: str,
    data: str,
    utt_map: str | None,
    frame_shift: float,
    probabilities: bool,
    threshold: float,
    results: str,
    kwslist: str,
) -> None:
    """Turn Kaldi's posting list into a kwslist."""
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.kws.files.kaldi_hits import KaldiHits
    from syscomb.kws.files.kwlist import read_kwlist
    from syscomb.kws.files.kwslist import write_kwslist
    from syscomb.kws.files.task import check_kwids

    keywords = read_kwlist(kwlist)
    hits = KaldiHits(DataDir(data), utt_map, frame_shift, probabilities).read(results)
    check_kwids(hits, keywords, results)
    write_kwslist(kwslist, hits.decided(threshold), keywords)


@command(
    "kws-to-kaldi",
    *_KALDI,
    arg("kwslist", "the hits (NIST kwslist)"),
    arg("results", "Kaldi's posting list, to write"),
    example="--data data/test --utt-map kws/utter_id --probabilities kwslist.xml results",
)
def kws_to_kaldi(
    data: str,
    utt_map: str | None,
    frame_shift: float,
    probabilities: bool,
    kwslist: str,
    results: str,
) -> None:
    """Turn a kwslist into Kaldi's posting list."""
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.kws.files.kaldi_hits import KaldiHits
    from syscomb.kws.files.kwslist import read_kwslist

    layout = KaldiHits(DataDir(data), utt_map, frame_shift, probabilities)
    layout.write(results, read_kwslist(kwslist))
