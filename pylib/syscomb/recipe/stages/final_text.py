"""Stage 10's part in spelling: write the chosen transcript as the references are written."""

import itertools
import math
import shutil
from pathlib import Path

from syscomb.core.anchors import matches
from syscomb.core.words import TimedWord
from syscomb.io.documents import read_document
from syscomb.io.files import copy_file, exists
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import read_transcripts, write_transcripts
from syscomb.lattice.files.word_lattices import best_paths
from syscomb.recipe.layout import Layout
from syscomb.recipe.stages.choice import CHOICE_FORMAT
from syscomb.recipe.stages.respell import ACWT, STYLE
from syscomb.recipe.stages.spelling import WRITTEN
from syscomb.transcripts.ctm import read_ctm, stream_ctm, write_ctm
from syscomb.transcripts.normalise import Normaliser
from syscomb.transcripts.spelling import FILE, read_spelling
from syscomb.transcripts.style import Style, read_style
from syscomb.transcripts.subtitles import write_all_subtitles
from syscomb.transcripts.written import as_written, joined

_ADVISERS = 3  # the systems that are asked how to write the words
_LONG = 60.0  # seconds; by default, only recordings that are this long on average get subtitles


def write_final(layout: Layout, set_name: str, subtitles: str = "auto") -> None:
    """Write a set's final `text` and `ctm` and, by `subtitles` (auto, true or false), those."""
    method = read_document(layout.final() / "choice.json", *CHOICE_FORMAT)["chosen"]
    source, target = layout.method(method, set_name), layout.final(set_name)
    data, way_back = DataDir(layout.data(set_name)), read_spelling(layout.model / FILE).way_back
    style = read_style(layout.model / STYLE) if way_back else Style(spaced=True)
    join = (lambda words: joined(words, style)) if way_back.unit != "word" else list
    if way_back:
        words = _written(layout, set_name, _voted(source, data, way_back), way_back, style)
        text = {utt: join([each.word for each in said]) for utt, said in words.items()}
        write_transcripts(target / "text", text)
        write_ctm(target / "ctm", data.to_recordings(words))
    else:
        for file in ("text", "ctm"):
            copy_file(source / file, target / file)
    shutil.rmtree(target / "subtitles", ignore_errors=True)
    if subtitles == "auto":
        excess = sum(said[-1].end - _LONG for _, said in stream_ctm(target / "ctm"))
        subtitles = "true" if excess > 0 else "false"
    if subtitles == "true":
        for _, tracks in itertools.groupby(stream_ctm(target / "ctm"), lambda pair: pair[0][0]):
            write_all_subtitles(target / "subtitles", dict(tracks), ("srt", "vtt"), join)


def _voted(source: Path, data: DataDir, way_back: Normaliser) -> dict[str, list[TimedWord]]:
    """Return the words of the method's text, in units, with the times of its CTM."""
    dealt = data.to_utterances(read_ctm(source / "ctm"), source / "ctm")
    voted = {}
    for utt, said in read_transcripts(source / "text").items():
        timed = dealt[utt]
        if [each.word for each in timed] != said:  # overlapping segments have mixed their words
            last, places = TimedWord("", 0.0, 0.0), matches(said, [each.word for each in timed])
            timed = [
                last := dealt[utt][j] if j >= 0 else TimedWord(word, last.end, 0.0, last.confidence)
                for word, j in zip(said, places.tolist())
            ]
        voted[utt] = Normaliser(unit=way_back.unit).timed(timed)
    return voted


def _written(
    layout: Layout,
    set_name: str,
    voted: dict[str, list[TimedWord]],
    way_back: Normaliser,
    style: Style,
) -> dict[str, list[TimedWord]]:
    ranked = sorted(style.trust, key=lambda name: -math.fsum(style.trust[name]))
    paths = {name: layout.transcripts(name, set_name) / WRITTEN for name in ranked[:_ADVISERS]}
    texts = {name: read_transcripts(path) for name, path in paths.items() if exists(path)}
    if way_back.unit == "char":  # only words show where the spaces were
        for name in [*layout.lattice_systems, *layout.ctc_systems][:_ADVISERS]:
            texts[name] = best_paths(layout.lattices(name, set_name), ACWT)
    return {
        utt: as_written(
            said,
            {name: text.get(utt, ()) for name, text in texts.items()},
            way_back,
            style,
            join=False,
        )
        for utt, said in voted.items()
    }
