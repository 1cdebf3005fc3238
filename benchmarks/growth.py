"""Time and memory as the speech grows from 1 to 100 hours."""

import dataclasses
import itertools
import shutil
from collections.abc import Iterator
from pathlib import Path

from corpus import JOBS, Corpus, known_keywords, systems, write_config
from measure import Failure, Row, Usage, shell, timed
from peers import ACWT, our_search, write_stm
from query import time_queries
from recipe_costs import RUN, by_stage, final_wer, sets, trained_on_all

from syscomb.io.documents import read_document
from syscomb.loglinear.segments.cache import SegmentCache, cache_writer
from syscomb.loglinear.train.rounds import TRAINING_FORMAT

HOURS = (1, 10, 100)


def commands_at_scale(scale: float) -> Iterator[Row]:
    """One job does all of the work."""
    rows: dict[str, list[Row]] = {}
    for corpus in (Corpus(hours * scale) for hours in HOURS):
        lattices = f"'ark:cat {corpus.decode('tri3')}/lat.*.gz|' ark:/dev/null"
        ctms = " ".join(map(corpus.ctm, ("tri3", "plp3", "tdnn")))
        commands = {
            "Best paths": f"syscomb lattice-best-path {ACWT} {lattices}",
            "MBR decoding": f"syscomb lattice-mbr-decode {ACWT} {lattices}",
            "LM rescoring": f"syscomb lattice-lmrescore data/lang_bg data/lang_tg {lattices}",
            "Index and search": our_search(corpus, known_keywords(1500)),
            "ROVER": f"syscomb rover --out out/ours {ctms}",
            "WER": f"syscomb score-wer --ref {write_stm(corpus)} --hyp out/ours",
        }
        for work, command in commands.items():
            usage = timed(command, fresh="out/search", repeat=False)
            rows.setdefault(work, []).append(Row(work, corpus.size, usage, _rate(usage, corpus)))
    return itertools.chain.from_iterable(rows.values())


def _rate(usage: Usage, corpus: Corpus) -> str:
    return f"{3600 * usage.cpu_seconds / corpus.seconds:.3g} CPU s an hour"


def _megabytes(directory: str) -> float:
    return int(shell(f"du -sk {directory}").split()[0]) / 1024


def _applied(work: str, hours: float, trained: str, entries: dict, **changes: object) -> Row:
    corpus = Corpus(hours)
    settings = {"tune": None, "trained": trained, "eval": [corpus.prepared(entries, kws=True)]}
    stages = by_stage(write_config("big", systems=entries, **settings, **changes))
    usage = Usage.total(stages.values())
    disk = _megabytes("runs/big") * 3600 / corpus.seconds
    rounds = len(list(Path("runs/big").rglob("*.1.receipt")))
    note = f"{_rate(usage, corpus)}, {disk:.0f} MB on disk an hour, {rounds} array jobs"
    note += f", WER {final_wer(corpus, 'big'):.1f}"
    return Row(work, corpus.size, usage, note, parts=stages)


def _one_system(scale: float, hours: float) -> Row:
    """The cheapest recipe that has a transcript, the whole keyword search and the report."""
    entries = systems("chain")
    tune, test = (corpus.prepared(entries, kws=True) for corpus in sets(scale))
    config = write_config("chain", tune=tune, eval=[test], systems=entries, methods=[])
    shell(f"{RUN} --config {config} --nj {JOBS}")  # skips what is done already
    return _applied("Applying `chain` alone", hours * scale, "runs/chain", entries, methods=[])


def _four_systems(scale: float, hours: float) -> Row:
    entries = systems("tri3", "plp3", "tdnn", "chain")
    return _applied("Applying four systems", hours * scale, trained_on_all(scale), entries)


def one_system(scale: float) -> Iterator[Row]:
    yield from (_one_system(scale, hours) for hours in HOURS[:-1])


def one_system_100_hours(scale: float) -> Iterator[Row]:
    yield _one_system(scale, HOURS[-1])
    yield from time_queries(Corpus(HOURS[-1] * scale))


def four_systems(scale: float) -> Iterator[Row]:
    yield from (_four_systems(scale, hours) for hours in HOURS[:-1])


def four_systems_100_hours(scale: float) -> Iterator[Row]:
    yield _four_systems(scale, HOURS[-1])


def four_decodes_100_hours(scale: float) -> Iterator[Row]:
    """The single jobs hold as much as with four systems, but only `chain` scores segments."""
    whole, corpus = systems("tri3", "plp3", "tdnn", "chain"), Corpus(HOURS[-1] * scale)
    applying = {"tune": None, "eval": [corpus.prepared(whole, kws=True)]}
    check = by_stage(write_config("big", trained=trained_on_all(scale), **applying), last=1)
    yield Row("Checking four systems", corpus.size, check["Check"])

    entries = {name: {"decode": each["decode"]} for name, each in whole.items()} | systems("chain")
    tune, test = (each.prepared(whole, kws=True) for each in sets(scale))
    config = write_config("decodes", tune=tune, eval=[test], systems=entries)
    shell(f"{RUN} --config {config} --nj {JOBS}")  # skips what is done already
    yield _applied("Applying four decodes", HOURS[-1] * scale, "runs/decodes", entries)
    yield from time_queries(corpus)


def training_40_hours(scale: float) -> Iterator[Row]:
    """The segments of `tune` are scored once, and repeated in the cache as the speech is."""
    corpus, entries = Corpus(40 * scale, ("tune",)), systems("chain")
    settings = {"systems": entries, "kws": None, "methods": ["loglinear"]}
    config = write_config("scored", tune="tune", eval=[sets(0)[1].prepared(entries)], **settings)
    shell(f"{RUN} --config {config} --nj {JOBS} --stop-stage 4")
    _repeat_cache(SegmentCache("runs/scored/segments/tune"), corpus, "out/segments")
    command = f'"$SYSCOMB_ROOT/steps/train_loglinear.sh" --nj {JOBS} {corpus.data()} out/segments'
    usage = timed(f"{command} out/trained", cores=JOBS, fresh="out/trained", repeat=False)
    summary = read_document("out/trained/training.json", *TRAINING_FORMAT)
    if summary["wer"] > 60:
        raise Failure(f"the trained weights have a WER of {summary['wer']:.1f}")
    note = f"{summary['rounds']} rounds over a cache of {_megabytes('out/segments'):,.0f} MB"
    for directory in ("out/segments", "out/trained"):
        shutil.rmtree(directory)
    yield Row("Training on `chain`", corpus.size, usage, note)


def _repeat_cache(cache: SegmentCache, corpus: Corpus, out: str) -> None:
    by_utt, utts = {scored.utt: scored for scored in cache.read()}, list(corpus.utts.items())
    shutil.copytree(cache.lang, f"{out}/lang", dirs_exist_ok=True)
    for job in range(JOBS):
        with cache_writer(out, (job + 1, JOBS), cache.inventory, len(utts)) as write:
            for new, (_, utt) in utts[job * len(utts) // JOBS : (job + 1) * len(utts) // JOBS]:
                lattice = dataclasses.replace(by_utt[utt].lattice, utt=new)
                write(dataclasses.replace(by_utt[utt], lattice=lattice))
