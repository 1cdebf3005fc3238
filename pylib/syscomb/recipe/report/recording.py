"""One whole recording as a page, with every system's words under the reference's."""

from collections.abc import Sequence

from syscomb.core.errors import InputError, nearest
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import read_transcripts
from syscomb.recipe.layout import Layout
from syscomb.recipe.report.markup import Markup, fixed, hint, table, tag
from syscomb.recipe.report.page import document
from syscomb.recipe.report.passages import LEGEND, aligned, passages
from syscomb.scoring.wer import score_transcripts
from syscomb.transcripts.compared import compared_text

LINE_WORDS = 12


def recordings(data: DataDir) -> dict[str, list[str]]:
    """Return each recording's utterances in order of time.

    Where every utterance is a recording of its own, a speaker's utterances count as one.
    """
    files = {utt: segment.file for utt, segment in data.segments.items()}
    names = files if len(set(files.values())) < len(files) else data.speakers
    grouped: dict[str, list[str]] = {}
    for utt in sorted(data.utts, key=lambda utt: (files[utt], data.segments[utt].start, utt)):
        grouped.setdefault(names[utt], []).append(utt)
    return grouped


def render_recording(
    layout: Layout, set_name: str, methods: Sequence[str], name: str | None = None
) -> str:
    """Return the page of a recording, by default the longest.

    Where it has no reference, the other methods are set against the first one.
    """
    data = DataDir(layout.data(set_name))
    known = recordings(data)
    name = name or max(known, key=lambda key: sum(data.durations.get(u, 1) for u in known[key]))
    if name not in known and name not in data.segments:
        raise InputError(f"{data.path} has no recording '{name}'. {nearest(name, known)}")
    utts = known.get(name, [name])
    hyps = {}
    for method in methods:
        text = read_transcripts(layout.method(method, set_name) / "text")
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
