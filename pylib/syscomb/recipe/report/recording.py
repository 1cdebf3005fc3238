"""One whole recording as a page, with every system's words under the reference's."""

import math
from collections.abc import Iterator, Sequence
from operator import itemgetter

from syscomb.core.errors import InputError, nearest
from syscomb.io.spill import spilled_groups
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import lines_by_id, transcripts_by_id
from syscomb.recipe.layout import Layout
from syscomb.recipe.report.markup import Markup, fixed, hint, table, tag
from syscomb.recipe.report.page import document
from syscomb.recipe.report.passages import LEGEND, aligned, passages
from syscomb.scoring.wer import score_transcripts
from syscomb.transcripts.compared import compared_text

LINE_WORDS = 12


def _recordings(data: DataDir) -> Iterator[tuple[str, list[str], float]]:
    """Yield each recording's name, its utterances in order of time, and their length.

    Where every utterance is a recording of its own, a speaker's utterances count as one.
    """
    files = spilled_groups((segment.file, utt) for utt, segment in data.segments.items())
    shared = any(len(utts) > 1 for _, utts in files)
    rows = (
        (at.file if shared else data.speakers[utt], (at.file, at.start, utt, at.end - at.start))
        for utt, at in data.segments.items()
    )
    for name, group in spilled_groups(rows):
        own = {utt: seconds if seconds < math.inf else 1 for *_, utt, seconds in sorted(group)}
        yield name, list(own), sum(own.values())


def _utterances(data: DataDir, name: str) -> list[str]:
    if utts := next((utts for each, utts, _ in _recordings(data) if each == name), None):
        return utts
    if name not in data.segments:
        known = [each for each, *_ in _recordings(data)]
        raise InputError(f"{data.path} has no recording '{name}'. {nearest(name, known)}")
    return [name]


def render_recording(
    layout: Layout, set_name: str, methods: Sequence[str], name: str | None = None
) -> str:
    """Return the page of a recording, by default the longest.

    Where it has no reference, the other methods are set against the first one.
    """
    data = DataDir(layout.data(set_name))
    if name:
        utts = _utterances(data, name)
    else:
        name, utts, _ = max(_recordings(data), key=itemgetter(2))
    hyps = {}
    for method in methods:
        text = transcripts_by_id(lines_by_id(layout.method(method, set_name) / "text"))
        hyps[method] = compared_text({utt: text.get(utt, []) for utt in utts}, "hyp", data)
    top, refs = "reference", data.text or {}
    if all(utt in refs for utt in utts):
        refs = compared_text({utt: refs[utt] for utt in utts}, "ref", data)
    else:
        top, refs = methods[0], hyps.pop(methods[0])
    scores = {method: score_transcripts(refs, hyp, data.speakers) for method, hyp in hyps.items()}
    by_utt = {m: {each.utt: each for each in score.alignments} for m, score in scores.items()}

    def lines(utt: str) -> list[Markup]:
        parts = passages({m: each[utt] for m, each in by_utt.items()}, LINE_WORDS) if hyps else ()
        return [aligned(part, top=top) for part in parts] or [tag("p", " ".join(refs[utt]))]

    title = f"{name}, of {set_name}"
    figure = "WER" if top == "reference" else f"Words that differ from {top}, %"
    return document(
        title,
        tag("p", title, class_="lead"),
        table(["Method", figure], ([m, fixed(s.counts.wer)] for m, s in scores.items())),
        hint(LEGEND),
        tag("main", map(lines, utts), class_="recording", style=f"--rows:{len(hyps) + 1}"),
    )
