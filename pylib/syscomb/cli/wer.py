"""Word error rates."""

from typing import Any

from syscomb.cli.command import arg, boolean, command, job_option, number, option
from syscomb.cli.spelling import normaliser_options
from syscomb.core.errors import InputError

BULK_CHARACTERS = 8_000_000  # in both files; for less, loading numba costs more than it saves
_HYP_KINDS = ("auto", "text", "lines", "plain", "trn", "ctm", "srt", "vtt", "json", "nbest")


@command(
    "score-wer",
    arg("--ref", "the reference: Kaldi text, TRN, STM, CTM, subtitles or a folder", metavar="FILE"),
    arg("--hyp", "the hypothesis: the same but STM, or Whisper's JSON", metavar="FILE"),
    option("--json", False, "print JSON in place of text"),
    option("--speakers", False, "add each speaker's figures"),
    option("--alignments", False, "add each utterance's alignment"),
    option("--confusions", 0, "add the N commonest errors"),
    option("--baseline", None, "another hypothesis, to test the gain over it", metavar="FILE"),
    option("--data", None, "a Kaldi data directory, for utt2spk and segments", metavar="DIR"),
    option("--whole-recordings", False, "align each recording at once, across its segments"),
    option(
        "--mode",
        "auto",
        "a reference with no hypothesis is deleted (all), left out (present) or an error (strict)",
        choices=("auto", "all", "present", "strict"),
    ),
    option("--rules", "auto", "whose costs and markup", choices=("auto", "kaldi", "sclite")),
    option(
        "--ignore-case",
        None,
        "fold case (default: true by sclite's rules, false by Kaldi's)",
        type=boolean,
        metavar="true|false",
    ),
    option("--optional", False, "a (word) in brackets may be left out: sclite -D"),
    option("--fragments", False, "th- matches the: sclite -F"),
    *normaliser_options(),
    option("--drop-hyphens", False, "remove hyphens when counting characters"),
    option("--output-filter", False, "first apply ./local/wer_output_filter, if it is there"),
    option("--ref-format", "auto", "`lines` have no ids", choices=(*_HYP_KINDS, "stm")),
    option("--hyp-format", "auto", "`plain` is one recording's text", choices=_HYP_KINDS),
    example="--ref data/test/text --hyp exp/syscomb/final/test/text --speakers",
)
def score_wer(
    *,
    ref: str,
    hyp: str,
    json: bool,
    speakers: bool,
    alignments: bool,
    confusions: int,
    baseline: str | None,
    data: str | None,
    whole_recordings: bool,
    mode: str,
    rules: str,
    ignore_case: bool | None,
    output_filter: bool,
    ref_format: str,
    hyp_format: str,
    normalise: str | None,
    language: str | None,
    glm: str | None,
    optional: bool,
    **markup: Any,
) -> None:
    """Count word errors, as compute-wer and sclite do.

    A reference in TRN, STM or CTM follows sclite; any other follows compute-wer.
    A CTM with confidences also gets their normalised cross entropy (NCE).
    """
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.scoring.markup import Rules
    from syscomb.scoring.wer_files import read_source, score_files
    from syscomb.scoring.wer_report import Report
    from syscomb.transcripts.normalise import Normaliser

    if confusions < 0:
        raise InputError(f"--confusions is {confusions}. Give how many to show, such as 20.")
    normaliser = Normaliser.of(normalise, language, glm=glm)
    reference = read_source(ref, ref_format, "ref" if output_filter else None)
    nist = reference.kind in ("trn", "stm", "ctm") if rules == "auto" else rules == "sclite"
    markup.update(optional=optional or bool(glm and nist), language=normaliser.language)
    chosen = Rules(nist, nist if ignore_case is None else ignore_case, **markup)
    hyps = [
        read_source(path, hyp_format, "hyp" if output_filter else None)
        for path in ([hyp, baseline] if baseline else [hyp])
    ]
    detailed = alignments or confusions or baseline or data or whole_recordings or normaliser
    bulk = None
    if not detailed and len(reference.text) + len(hyps[0].text) > BULK_CHARACTERS:
        from syscomb.scoring.bulk import bulk_score

        bulk = bulk_score(reference, hyps[0], chosen)
    if bulk:
        report = Report(bulk, speakers=speakers)
    else:
        directory = DataDir(data) if data else None
        scores = [
            score_files(
                reference,
                each,
                chosen,
                mode=mode,
                data=directory,
                whole_recordings=whole_recordings,
                normaliser=normaliser,
            )
            for each in hyps
        ]
        report = Report(
            scores[0], scores[1] if baseline else None, speakers, alignments, confusions
        )
    print(report.as_json() if json else report.as_text(), end="")


_DIRECTORIES = (
    arg("data", "the data directory"),
    arg("lang", "the lang or graph directory"),
    arg("decode", "the decode directory"),
)


def penalty_list(text: str) -> list[str]:
    """The penalties keep their spelling, which goes into file names."""
    parts = text.replace(",", " ").split()
    if not list(map(number, parts)):
        raise ValueError(text)
    return parts


@command(
    "sweep-best-paths",
    *_DIRECTORIES,
    job_option(),
    option("--min-lmwt", 7, "the lowest LM weight"),
    option("--max-lmwt", 17, "the highest LM weight"),
    option("--penalties", "0.0,0.5,1.0", "word insertion penalties", type=penalty_list),
    example="--job 1/2 data/test data/lang exp/tri3/decode_test",
    internal=True,
)
def sweep_best_paths(
    *,
    data: str,
    lang: str,
    decode: str,
    job: tuple[int, int],
    min_lmwt: int,
    max_lmwt: int,
    penalties: list[str],
) -> None:
    """Find one share's best paths over a grid of LM weights and penalties."""
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.kaldi.lang_dir import read_symbols
    from syscomb.lattice.files.decode_dir import DecodeDir
    from syscomb.scoring.sweep import write_best_paths

    if not 1 <= min_lmwt <= max_lmwt:
        raise InputError(f"no LM weights run from {min_lmwt} to {max_lmwt}. Try 7 and 17.")
    grid = [(lmwt, penalty) for penalty in penalties for lmwt in range(min_lmwt, max_lmwt + 1)]
    write_best_paths(DataDir(data), read_symbols(f"{lang}/words.txt"), DecodeDir(decode), grid, job)


@command(
    "score-sweep",
    *_DIRECTORIES,
    option("--nj", 1, "the number of sweep-best-paths jobs"),
    example="--nj 2 data/test data/lang exp/tri3/decode_test",
    internal=True,
)
def score_sweep(*, data: str, lang: str, decode: str, nj: int) -> None:
    """Score what sweep-best-paths found, and name the best setting."""
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.kaldi.lang_dir import read_symbols
    from syscomb.lattice.files.decode_dir import DecodeDir
    from syscomb.scoring.sweep import score_best_paths

    score_best_paths(DataDir(data), read_symbols(f"{lang}/words.txt"), DecodeDir(decode), nj)
