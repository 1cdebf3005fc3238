"""Word error rates."""

from typing import Any

from syscomb.cli.command import arg, boolean, command, option

_REF_KINDS = ("auto", "text", "trn", "stm", "ctm")


@command(
    "score-wer",
    arg("--ref", "the reference: Kaldi text, TRN, STM or CTM", metavar="FILE"),
    arg("--hyp", "the hypothesis: Kaldi text, TRN or CTM", metavar="FILE"),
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
    option("--unit", "word", "what to count", choices=("word", "char", "non-ascii-char")),
    option("--drop-hyphens", False, "remove hyphens when counting characters"),
    option("--ref-format", "auto", "if the guess is wrong", choices=_REF_KINDS),
    option("--hyp-format", "auto", "if the guess is wrong", choices=("auto", "text", "trn", "ctm")),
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
    ref_format: str,
    hyp_format: str,
    **markup: Any,
) -> None:
    """Count word errors, as compute-wer and sclite do.

    A reference in Kaldi text follows compute-wer; one in TRN, STM or CTM follows sclite.
    A CTM with confidences also gets their normalised cross entropy (NCE).
    """
    from syscomb.core.errors import InputError
    from syscomb.formats.data_dir import DataDir
    from syscomb.scoring import wer_report
    from syscomb.scoring.markup import Rules
    from syscomb.scoring.wer_files import read_source, score_files

    if confusions < 0:
        raise InputError(f"--confusions is {confusions}. Give how many to show, such as 20.")
    reference = read_source(ref, ref_format)
    nist = reference.kind != "text" if rules == "auto" else rules == "sclite"
    scores = [
        score_files(
            reference,
            read_source(path, hyp_format),
            Rules(nist, nist if ignore_case is None else ignore_case, **markup),
            mode=mode,
            data=DataDir(data) if data else None,
            whole_recordings=whole_recordings,
        )
        for path in ([hyp, baseline] if baseline else [hyp])
    ]
    render = wer_report.as_json if json else wer_report.as_text
    print(render(*scores, speakers=speakers, alignments=alignments, confusions=confusions), end="")
