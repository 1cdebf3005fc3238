"""One system's word error rates, at the scales that suit it on the tuning set."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from syscomb.hypotheses.ensemble import Ensemble
from syscomb.hypotheses.sources import Role, Source
from syscomb.io.notes import note_writer
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import write_transcripts
from syscomb.lattice.mbr import mbr_decode, path_posterior
from syscomb.lattice.search import best_path
from syscomb.recipe.egs.results import of_set, read_result, write_result
from syscomb.scoring.significance import paired_bootstrap
from syscomb.scoring.wer import KALDI, Score
from syscomb.scoring.wer_files import read_source, score_files
from syscomb.voting.learn import learn_scales
from syscomb.voting.scales import Scales
from syscomb.voting.tuning import TuningSet

SCORES = Path("exp/scores")
MAX_TUNE_WORDS = 60_000


def evaluate(
    name: str, sets: Sequence[str], data: str, reference: str, scales_from: str, baseline: str
) -> dict[str, Any]:
    """Decode the aligned lattices in exp/scores/NAME, and store the result.

    The first set tunes. The figures of `test` have plain names, and any other set's have its
    name in front. With a `reference` directory, whole recordings are scored.
    """
    directories = {each: DataDir(data.replace("{set}", each)) for each in sets}
    sources = {
        each: Ensemble(
            [Source(name, Role.SYSTEM, str(SCORES / name / Path(directory.path).name))], directory
        )
        for each, directory in directories.items()
    }
    if scales_from:
        stored = read_result(scales_from)["scales"]
        scales = {rule: Scales(**stored[rule]) for rule in ("best_path", "mbr")}
    else:
        tuning = TuningSet(directories[sets[0]], MAX_TUNE_WORDS)
        tuned = learn_scales(sources[sets[0]], name, tuning)[-1]
        scales = {"best_path": tuned.best_path, "mbr": tuned.mbr}
    figures: dict[str, Any] = {}
    for each, directory in directories.items():
        _transcribe(sources[each], directory.utts, scales, SCORES / name / "text" / each)
        refs = (reference or data).replace("{set}", each)
        score, by_path = (
            score_result(name, each, rule, refs, directory) for rule in ("mbr", "best_path")
        )
        found = {**wer_figures(score), "best_path_wer": by_path.counts.wer}
        if baseline:
            gain = score.against(score_result(baseline, each, "mbr", refs, directory))
            found |= {"gain": gain.gain, "gain_interval": [gain.low, gain.high]}
        figures |= of_set(each, found)
    if baseline:
        figures["baseline"] = baseline
    figures["scales"] = {rule: each._asdict() for rule, each in scales.items()}
    write_result(name, figures)
    return figures


def wer_figures(score: Score) -> dict[str, Any]:
    """Return the WER, its counts and its 95% bootstrap interval."""
    counts = [each.counts for each in score.alignments]
    errors, words = [each.errors for each in counts], [each.words for each in counts]
    speakers = [each.speaker for each in score.alignments]
    # A gain over no errors at all is the WER itself.
    interval = paired_bootstrap(errors, np.zeros(len(errors)), words, speakers=speakers)
    return {
        "wer": score.counts.wer,
        "wer_interval": [interval.low, interval.high],
        "errors": score.counts.errors,
        "words": score.counts.words,
    }


def _transcribe(
    sources: Ensemble, utts: Sequence[str], scales: Mapping[str, Scales], out: Path
) -> None:
    said: dict[str, dict[str, list[str]]] = {"best_path": {}, "mbr": {}}
    with note_writer(out) as note:
        for lat in sources.read_one(next(iter(sources.each)), utts, note):
            if lat.is_empty:
                continue
            path = lat.words_on(best_path(lat, scales["best_path"].costs(lat)))
            network = mbr_decode(path_posterior(lat, scales["mbr"].costs(lat), None))
            for rule, ids in (("best_path", path), ("mbr", network.pivot)):
                said[rule][lat.utt] = [sources.names[word] for word in ids if word]
    for rule, transcripts in said.items():
        write_transcripts(out / rule, transcripts, sources.words)


def score_result(name: str, set_name: str, rule: str, refs: str, data: DataDir) -> Score:
    """Score what `evaluate` transcribed. Where `refs` is not `data`, it is by recording."""
    ref = read_source(Path(refs, "text"), "text")
    hyp = read_source(SCORES / name / "text" / set_name / rule, "text")
    return score_files(ref, hyp, KALDI, data=data, whole_recordings=refs != data.path)
