"""The work of the combination commands, from paths to files."""

import logging
from collections.abc import Sequence
from pathlib import Path

from syscomb.core.errors import InputError, some
from syscomb.hypotheses.ensemble import Ensemble, set_name
from syscomb.hypotheses.sources import Source
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import StrPath, remove_stale_shards
from syscomb.io.notes import note_writer
from syscomb.kaldi.data_dir import DataDir, share_of
from syscomb.lattice.budget import log_note
from syscomb.transcripts.normalise import Normaliser
from syscomb.transcripts.written import as_written
from syscomb.voting.combination import (
    Combination,
    scales_as_dict,
    scales_from_dict,
    write_combination,
)
from syscomb.voting.decode import Transcripts, decode
from syscomb.voting.learn import learn, learn_scales
from syscomb.voting.rover.files import normaliser_changes, warn_of_spelling
from syscomb.voting.shards import held_out_shards, write_shard
from syscomb.voting.tuning import FEW_WORDS, TuningSet

log = logging.getLogger(__name__)

SCALES_FORMAT = ("scales", 1)
COMPLEMENTARITY_FORMAT = ("complementarity", 2)


def tune_share(
    data: str,
    sources: Sequence[Source],
    lang: str,
    max_words: int,
    work: Path,
    job: tuple[int, int],
) -> None:
    """Tune the scales of every Nth source, for `train`."""
    directory = DataDir(data)
    tuning = TuningSet(directory, max_words)
    for source in sources[job[0] - 1 :: job[1]]:
        tuned = learn_scales(Ensemble([source], directory, lang), source.name, tuning)
        content = {"folds": [scales_as_dict(each) for each in tuned]}
        write_document(work / "scales" / f"{source.name}.json", *SCALES_FORMAT, content)


def train(
    data: str,
    sources: Sequence[Source],
    lang: str,
    max_words: int,
    rules: Sequence[str],
    model: StrPath,
    work: Path,
) -> None:
    """Write the model, and in `work` the held-out transcripts, notes and complementarity."""
    directory = DataDir(data)
    tuning = TuningSet(directory, max_words)
    ensemble = Ensemble(sources, directory, lang)
    log.info("learning from %d of %d utterances", len(tuning.utts), len(directory.utts))
    if tuning.num_words < FEW_WORDS:
        log.warning(
            "%s has only %d words, so scales and weights stay near their defaults",
            data,
            tuning.num_words,
        )
    scales = {}
    for name in ensemble.each:
        stored = read_document(work / "scales" / f"{name}.json", *SCALES_FORMAT)
        scales[name] = [scales_from_dict(each) for each in stored["folds"]]
    with note_writer(work / "notes") as note:
        learnt = learn(ensemble, tuning, rules, scales, note)
    write_combination(model, learnt.combination)
    meta = {"set": set_name(data), "utts": tuning.utts}
    write_shard(work / "held_out.rec", [learnt.held_out], ensemble.words, meta)
    level, figures = next(iter(learnt.complementarity.items()), (None, {"pairs": []}))
    content = {"level": level, **figures, "levels": learnt.complementarity, "methods": learnt.adds}
    write_document(work / "complementarity.json", *COMPLEMENTARITY_FORMAT, content)


def decode_share(
    combination: Combination,
    data: str,
    sources: Sequence[Source],
    lang: str,
    out: Path,
    held_out: str,
    job: tuple[int, int],
) -> None:
    """Decode a share of a set, but for the utterances that have held-out transcripts."""
    directory, name = DataDir(data), set_name(data)
    sources = _needed(combination, sources)
    done = {utt for shard in held_out_shards(held_out, name) for utt in shard.meta["utts"]}
    utts = share_of([u for u in directory.utts if u not in done] if done else directory.utts, job)
    ensemble = Ensemble(sources if utts else [], directory, lang)
    meta = {"methods": [combination.describe(method) for method in combination.plan]}
    with note_writer(out / "notes" / name, job) as note:
        batches = decode(combination, ensemble, utts, note)
        write_shard(out / "shards" / name / f"votes.{job[0]}.rec", batches, ensemble.words, meta)
    if job[0] == 1:
        remove_stale_shards(out / "shards" / name, "votes.{}.rec", job[1])


def transcribe(
    combination: Combination,
    data: DataDir,
    sources: Sequence[Source],
    lang: str = "",
    normaliser: Normaliser | None = None,
) -> Transcripts:
    """Return the words of a combination's last method, spelt as the sources spell them."""
    ensemble = Ensemble(_needed(combination, sources), data, lang, normaliser)
    method, spelling = list(combination.plan)[-1], ensemble.words.spelling
    transcripts = (each.transcripts.values() for each in ensemble.each.values())
    warn_of_spelling([(word.word for said in each for word in said) for each in transcripts])
    voted = {}
    for batch in decode(combination, ensemble, data.utts, log_note):
        for utt, words in batch[method].items():
            written = [each.written.get(utt, ()) for each in ensemble.each.values()]
            if normaliser and normaliser_changes(
                normaliser, {w.word for said in (words, *written) for w in said}
            ):
                words = as_written(words, written, normaliser)
            voted[utt] = [word._replace(word=spelling(word.word)) for word in words]
    return voted


def _needed(combination: Combination, sources: Sequence[Source]) -> list[Source]:
    given = {source.name: source for source in sources}
    needed = {name for method in combination.plan.values() for name in method.sources}
    absent = sorted(needed - given.keys())
    if absent:
        raise InputError(
            f"the combination was trained with {some(absent)}, and the sources are "
            f"{some(given, 8)}. Give each as NAME=PATH, or train again."
        )
    return [source for source in sources if source.name in {*needed, *combination.systems}]
