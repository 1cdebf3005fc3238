"""Stage 2's part in spelling: bring each outside system's output to the compared spelling."""

import dataclasses
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from pathlib import Path

from syscomb.core.edit import utterance_errors
from syscomb.core.errors import InputError
from syscomb.core.words import TimedWord, channel_number
from syscomb.io.files import copy_file, exists, remove_stale_shards, write_text
from syscomb.io.text import read_text
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import read_transcripts, write_transcripts
from syscomb.lattice.files.decode_dir import decode_writer
from syscomb.lattice.files.word_lattices import WordLattices, best_paths, write_numbered
from syscomb.recipe.layout import Layout
from syscomb.recipe.stages.spelling import WRITTEN, Text
from syscomb.transcripts.ctm import write_ctm
from syscomb.transcripts.fit import effective, fit_system, sample
from syscomb.transcripts.nbest import Hypothesis, Lists, write_nbest
from syscomb.transcripts.normalise import Normaliser, spread
from syscomb.transcripts.read import Transcript, read_transcript
from syscomb.transcripts.spelling import FILE, read_spelling, spelling_of
from syscomb.transcripts.style import learn_style

STYLE, NOTES = "style.json", "spelling.txt"  # in the model's directory

ACWT = 0.1  # for best paths that only show a lattice's spelling, or where its words lie
_OUTPUTS = ("ctm", "text", "nbest", WRITTEN, "words.txt", "frame_shift", "num_jobs")

Timed = dict[str, list[TimedWord]]


@dataclasses.dataclass(frozen=True)
class Output:
    """What an outside system gave for one set.

    `key` is the config's: ctm, text, nbest, lines, transcript or lattices. `own_data` is the
    system's own data directory, if its segments are not those of `data`.
    """

    key: str
    path: str
    data: DataDir
    own_data: str | None = None

    @cached_property
    def transcript(self) -> Transcript:
        return _last_read(self)

    def _read(self) -> Transcript:
        if any(Path(self.path, name).exists() for name in ("utt2spk", "wav.scp", "feats.scp")):
            raise InputError(
                f"{self.path}: not a file of transcripts but a Kaldi data directory, whose `text` "
                "holds references. Name the recogniser's output."
            )
        kind = self.key if self.key in ("ctm", "nbest", "lines") else "auto"
        own = DataDir(self.own_data) if self.own_data else self.data
        transcript = read_transcript(self.path, kind, own.utts)
        if transcript.timed or not set(own.utts).isdisjoint(self.data.utts):
            return transcript
        if own.recordings.keys().isdisjoint(self.data.recordings):
            return transcript
        placed = {
            utt: spread([each.word for each in said], TimedWord("", 0, own.durations.get(utt, 0)))
            for utt, said in transcript.utterances(own).items()
        }
        return Transcript.of_tracks(self.path, own.to_recordings(placed))

    @property
    def needs_guide(self) -> bool:
        return self.key != "lattices" and self.transcript.needs_guide(self.data)

    def words(self, guide: Text | None = None) -> Timed:
        """Return the best words of the utterances that it covers."""
        if self.key != "lattices":
            return self.transcript.utterances(self.data, guide)
        best = best_paths(self.path, ACWT)
        return {utt: [TimedWord(w, math.nan, math.nan) for w in best[utt]] for utt in best}

    def covered(self) -> Collection[str]:
        """For stage 0: read it all, and return the utterances that it has something for."""
        words = self.words({utt: [""] for utt in self.data.utts})
        timed = self.key != "lattices" and self.transcript.timed
        return [utt for utt, said in words.items() if said or not timed]


_last_read = lru_cache(maxsize=1)(Output._read)  # stage 0's checks each ask for the same one


def outputs_of(
    layout: Layout, set_name: str, systems: Sequence[Sequence[str]]
) -> dict[str, Output]:
    """`systems` has a name, a key, a path and a data directory (or nothing) for each."""
    data = DataDir(layout.data(set_name))
    return {name: Output(key, path, data, own or None) for name, key, path, own in systems}


def learn_spelling(layout: Layout, outputs: Mapping[str, Output]) -> None:
    """Store each system's map to the compared spelling, the way back, and a description."""
    assert layout.tune
    data = DataDir(layout.data(layout.tune))
    spelling = spelling_of(data)
    refs = read_transcripts(Path(data.path, WRITTEN)) if spelling.references else data.text or {}
    written = {name: _plain(said) for name, said in _dealt(layout, layout.tune, outputs).items()}
    notes = [_sentence("In the references", effective(spelling.references, refs))]
    if spelling.is_fixed:
        notes = [_sentence("In the references and in every transcript", spelling.references)]
    else:
        compared = spelling.references.text(refs)
        for name, hyps in written.items():
            fitted = fit_system(hyps, compared, spelling.outside, data.speakers)
            spelling.systems[name] = fitted
            if note := _sentence(f"In {name}", effective(fitted, hyps)):
                before, after = _wer(refs, hyps), _wer(compared, fitted.text(hyps))
                notes.append(f"{note} Its WER on the tuning set goes from {before} to {after}.")
    if spelling.scoring != Normaliser(unit=spelling.references.unit):
        notes.append(_sentence("To count errors", spelling.scoring))
    spelling.write(layout.model / FILE)
    if spelling.way_back:
        few = {name: sample(hyps) for name, hyps in written.items()}
        learn_style(refs, few, spelling.way_back).write(layout.model / STYLE)
        notes.append("The final transcript is written as the references are.")
    write_text(layout.model / NOTES, "".join(f"{note}\n" for note in notes if note))


def spelling_notes(layout: Layout) -> list[str]:
    """Return sentences that say what was respelt; none if nothing was."""
    path = layout.model / NOTES
    return read_text(path).splitlines() if exists(path) else []


def respell_set(layout: Layout, set_name: str, outputs: Mapping[str, Output]) -> None:
    """Write each system's directory under `transcripts`."""
    spelling = read_spelling(layout.model / FILE)
    for name, words in _dealt(layout, set_name, outputs).items():
        folder = layout.transcripts(name, set_name)
        kept = _write(outputs[name], words, spelling.system(name), folder)
        if spelling.way_back:
            write_transcripts(folder / WRITTEN, _plain(words))
        for file in set(_OUTPUTS) - {*kept, *[WRITTEN] * bool(spelling.way_back)}:
            (folder / file).unlink(missing_ok=True)
        if "num_jobs" not in kept:
            remove_stale_shards(folder, "lat.{}.gz", 0)


def _write(output: Output, words: Timed, normaliser: Normaliser, folder: Path) -> list[str]:
    """Return the names of the files written."""
    if output.key == "lattices":
        _write_lattices(output, normaliser.word, folder)
        return ["words.txt", "frame_shift", "num_jobs"]
    transcript = output.transcript
    if transcript.nbest and not output.needs_guide and transcript.nbest.keys() & words.keys():
        write_nbest(folder / "nbest", _respelt_lists(transcript.nbest, normaliser))
        return ["nbest"]
    if not transcript.timed:
        write_transcripts(folder / "text", normaliser.text(_plain(words)))
        return ["text"]
    spelt = {utt: normaliser.timed(said) for utt, said in words.items()}
    if transcript.kind == "ctm" and spelt == words and not Path(output.path).is_dir():
        copy_file(output.path, folder / "ctm")
        return ["ctm"]
    # By utterance, so that overlapping segments keep their words; unless an id names a file too.
    data = output.data
    files = {(each.file, channel_number(each.channel)) for each in data.segments.values()}
    by_utterance = {(utt, "1"): said for utt, said in spelt.items()}
    write_ctm(
        folder / "ctm",
        by_utterance if files.isdisjoint(by_utterance) else data.to_recordings(spelt),
    )
    return ["ctm"]


def _respelt_lists(lists: Lists, normaliser: Normaliser) -> Lists:
    """Hypotheses that become the same add their probabilities."""
    if not normaliser:
        return lists
    result = {}
    for utt, hyps in lists.items():
        scores: dict[tuple[str, ...], list[float]] = {}
        for words, score in hyps:
            scores.setdefault(tuple(normaliser(words)), []).append(score)
        result[utt] = [
            Hypothesis(list(words), best + math.log1p(sum(math.exp(each - best) for each in rest)))
            for words, (best, *rest) in scores.items()
        ]
    return result


def _write_lattices(output: Output, spell: Callable[[str], Sequence[str]], folder: Path) -> None:
    lattices, wanted = WordLattices(output.path), set(output.data.utts)
    with decode_writer(folder, (1, 1)) as write:
        ours = (each for each in lattices if each.lattice.utt in wanted)
        write_numbered(ours, write, folder / "words.txt", spell)
    write_text(folder / "frame_shift", f"{lattices.frame_shift}\n")


def _dealt(layout: Layout, set_name: str, outputs: Mapping[str, Output]) -> dict[str, Timed]:
    """Cut whole recordings without times where another system's words show the segments."""
    dealt = {name: each.words() for name, each in outputs.items() if not each.needs_guide}
    if len(dealt) < len(outputs):
        guides = [_plain(said) for said in dealt.values()]
        decoded = [*layout.lattice_systems, *layout.ctc_systems]
        guides += [best_paths(layout.lattices(name, set_name), ACWT) for name in decoded[:1]]
        for name in outputs.keys() - dealt.keys():
            own = _vocabulary(outputs[name].transcript.columns.words)
            guides.sort(
                key=lambda text: len(own & _vocabulary(w for s in text.values() for w in s))
            )
            guide = {utt: said for text in guides for utt, said in text.items() if said}
            dealt[name] = outputs[name].words(guide)
    return {name: dealt[name] for name in outputs}


def _vocabulary(words: Iterable[str]) -> set[str]:
    return {word.casefold() for word in set(words)}


def _plain(words: Timed) -> dict[str, list[str]]:
    return {utt: [each.word for each in said] for utt, said in words.items()}


def _wer(refs: Text, hyps: Text) -> str:
    return f"{100 * sum(utterance_errors(refs, hyps)) / max(sum(map(len, refs.values())), 1):.2f}"


def _sentence(start: str, normaliser: Normaliser) -> str:
    *first, last = normaliser.describe() or [""]
    return f"{start} we {'; '.join(first)}{'; and ' * bool(first)}{last}." if last else ""
