"""Keyword posting lists."""

import logging
from typing import TYPE_CHECKING

from syscomb.cli.command import arg, command, number, numbers, option
from syscomb.core.errors import InputError

if TYPE_CHECKING:
    from syscomb.kws.hits import SearchTask

log = logging.getLogger(__name__)

_ECF = arg("--ecf", "the audio that was searched (NIST ECF)", metavar="FILE")
_KWLIST = arg("--kwlist", "the keywords (NIST kwlist, or plain lines)", metavar="FILE")
_RTTM = arg("--rttm", "the reference words (NIST RTTM)", metavar="FILE")
_LISTS = arg("kwslists", "each system's hits (NIST kwslist)", nargs="+", metavar="KWSLIST")
_TASK = "--ecf kws/ecf.xml --kwlist kws/kwlist.xml"
# The registries import numpy, which --help cannot afford. A test keeps this in step with them.
CHAIN_HELP = (
    "steps joined by '-', such as sto-wcombmnz-sto, or raw for none. "
    "Normalisers: exp, ql, sto, kst, pfa, regression. Fusion rules: combmin, combmax, combsum, "
    "combanz, combmnz, wcombmnz, lc, power, wpower. "
    "sto:0.7 fixes a setting, and sto:auto tunes it"
)
UNTUNED_CHAIN = "power-kst"


_WEIGHTS = option("--weights", None, "the rule's weight for each list", type=numbers, metavar="W,W")


@command(
    "score-kws",
    _ECF,
    _KWLIST,
    _RTTM,
    arg("--kwslist", "the hits (NIST kwslist)", metavar="FILE"),
    option("--json", False, "print JSON in place of a table"),
    option("--words", None, "a words.txt that tells known keywords from unknown", metavar="FILE"),
    option("--charsplit", False, "make each character a word, as KWSEval's -x charsplit"),
    option("--keep-ascii", False, "with --charsplit, leave runs of ASCII whole"),
    option("--drop-hyphens", False, "with --charsplit, treat hyphens as spaces"),
    option(
        "--out", None, "also write summary.txt, score.json, det.tsv and keywords.tsv", metavar="DIR"
    ),
    example=f"{_TASK} --rttm kws/rttm --kwslist kwslist.xml",
)
def score_kws(
    ecf: str,
    kwlist: str,
    rttm: str,
    kwslist: str,
    json: bool,
    words: str | None,
    charsplit: bool,
    keep_ascii: bool,
    drop_hyphens: bool,
    out: str | None,
) -> None:
    """Score keyword hits: ATWV, MTWV, OTWV, STWV and figure of merit.

    The term-weighted values are those of NIST's KWSEval.
    """
    import dataclasses
    from json import dumps

    from syscomb.kws.files.rttm import read_rttm
    from syscomb.kws.files.task import count_unknown, read_hits
    from syscomb.kws.twv.occurrences import split_characters
    from syscomb.kws.twv.reference import Reference
    from syscomb.kws.twv.reports import check_scorable, summary, write_reports
    from syscomb.kws.twv.score import alignment_figures

    if (keep_ascii or drop_hyphens) and not charsplit:
        raise InputError("--keep-ascii and --drop-hyphens need --charsplit. Add it.")
    task, lexemes = _read_task(ecf, kwlist), read_rttm(rttm)
    hits = read_hits(kwslist, task)
    if words:
        from syscomb.kaldi.lang_dir import read_symbols

        hits = dataclasses.replace(hits, oov_counts=count_unknown(task.kwlist, read_symbols(words)))
    sought = task.kwlist
    if charsplit:
        sought, lexemes = split_characters(
            sought, lexemes, keep_ascii=keep_ascii, drop_hyphens=drop_hyphens
        )
    alignment = Reference(dataclasses.replace(task, kwlist=sought), lexemes, rttm).align(hits)
    check_scorable(alignment, kwslist, rttm)
    figures = alignment_figures(alignment, task.kwlist)
    if out:
        write_reports(out, figures, alignment, task.kwlist)
    print(dumps(figures, indent=1) if json else summary(figures))


@command(
    "tune-kws",
    _ECF,
    _KWLIST,
    _RTTM,
    option("--chain", "lc-kst", CHAIN_HELP),
    _WEIGHTS,
    arg("--out", "the model to write", metavar="FILE"),
    _LISTS,
    example=f"{_TASK} --rttm kws/rttm --chain sto-wcombmnz-sto --out chain.json a.xml b.xml",
)
def tune_kws(
    ecf: str,
    kwlist: str,
    rttm: str,
    chain: str,
    weights: list[float] | None,
    out: str,
    kwslists: list[str],
) -> None:
    """Learn how to normalise, fuse and threshold posting lists."""
    from syscomb.kws.files.rttm import read_rttm
    from syscomb.kws.files.task import read_hits
    from syscomb.kws.fusion.chain import fit_chain, parse_chain, write_chain
    from syscomb.kws.twv.reference import Reference
    from syscomb.kws.twv.score import score_hits

    parse_chain(chain, len(kwslists))
    task = _read_task(ecf, kwlist)
    reference = Reference(task, read_rttm(rttm), rttm)
    lists = [read_hits(path, task) for path in kwslists]
    fitted = fit_chain(chain, lists, reference, weights)
    write_chain(out, fitted)
    atwv = score_hits(fitted.apply(lists, task), reference).atwv
    log.info("%s: threshold %.6g, ATWV %.4f in tuning", fitted, fitted.threshold_for(task), atwv)


@command(
    "fuse-kws",
    _ECF,
    _KWLIST,
    option("--model", None, "a chain that tune-kws made", metavar="FILE"),
    option("--chain", None, f"without --model, {CHAIN_HELP} (default: {UNTUNED_CHAIN})"),
    _WEIGHTS,
    option("--threshold", None, "the least score of a YES, in place of the chain's", type=number),
    arg("--out", "the kwslist to write", metavar="FILE"),
    _LISTS,
    example=f"{_TASK} --model chain.json --out fused.xml a.xml b.xml",
)
def fuse_kws(
    ecf: str,
    kwlist: str,
    model: str | None,
    chain: str | None,
    weights: list[float] | None,
    threshold: float | None,
    out: str,
    kwslists: list[str],
) -> None:
    """Normalise one posting list or fuse several, and decide each hit."""
    from syscomb.kaldi.data_writer import refuse_input
    from syscomb.kws.files.kwslist import write_kwslist
    from syscomb.kws.files.task import read_hits
    from syscomb.kws.fusion.chain import read_chain, untuned_chain

    if out != "-":
        refuse_input(out, *kwslists)
    if model and (chain or weights):
        raise InputError("a model holds its own chain and weights. Drop --model, or those options.")
    steps = (
        read_chain(model)
        if model
        else untuned_chain(chain or UNTUNED_CHAIN, len(kwslists), weights)
    )
    task = _read_task(ecf, kwlist)
    hits = steps.apply([read_hits(path, task) for path in kwslists], task)
    if threshold is None:
        threshold = steps.threshold_for(task)
    write_kwslist(out, hits.decided(threshold), task.kwlist, f"syscomb {steps}")
    accepted = (hits.score >= threshold).sum()
    log.info("%s: %d hits, %d of them YES, from %.6g up", out, len(hits), accepted, threshold)


@command(
    "compare-kws",
    arg(
        "--task", "the directory of ecf.xml, kwlist.xml and rttm; {set} names a set", metavar="DIR"
    ),
    option("--tune", "tune", "the set to learn on", metavar="SET"),
    option("--eval", "test", "the set to report on", metavar="SET", dest="test"),
    option(
        "--eval-task", None, "that set's directory, where --task does not fit it", metavar="DIR"
    ),
    option("--out", "-", "the Markdown file to write", metavar="FILE"),
    arg("systems", "a system's name and its raw kwslists", nargs="+", metavar="NAME=KWSLIST"),
    example="--task 'data/{set}/kws' 'gmm=gmm.{set}.xml' 'dnn=dnn.{set}.xml'",
)
def compare_kws(
    task: str, tune: str, test: str, eval_task: str | None, out: str, systems: list[str]
) -> None:
    """Compare the normalisers and fusion chains (Mamou's tables 2 to 5)."""
    from syscomb.io.files import write_text
    from syscomb.kws.files.task import read_hits
    from syscomb.kws.fusion.tables import mamou_tables
    from syscomb.kws.twv.reference import read_reference

    patterns = {name: path for name, _, path in (system.partition("=") for system in systems)}
    if len(patterns) < len(systems) or not all("{set}" in path for path in patterns.values()):
        raise InputError("give each system its own name and a path with {set}: 'a=a.{set}.xml'.")
    sets = []
    for name, pattern in (tune, task), (test, eval_task or task):
        directory = pattern.replace("{set}", name)
        reference = read_reference(directory)
        if reference is None:
            raise InputError(f"{directory}: no rttm. Both sets need a reference.")
        paths = {system: path.replace("{set}", name) for system, path in patterns.items()}
        sets.append((reference, {s: read_hits(path, reference.task) for s, path in paths.items()}))
    write_text(out, "\n".join(table.markdown() for table in mamou_tables(*sets[0], *sets[1])))


def _read_task(ecf: str, kwlist: str) -> "SearchTask":
    from syscomb.kws.files.ecf import read_ecf
    from syscomb.kws.files.kwlist import read_kwlist
    from syscomb.kws.hits import SearchTask

    return SearchTask(read_kwlist(kwlist), read_ecf(ecf))
