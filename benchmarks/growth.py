"""Time and memory as the speech grows from 1 to 1,000 hours."""

import dataclasses
import itertools
import shutil
from collections.abc import Callable, Iterator

from corpus import JOBS, Corpus, known_keywords, systems, write_config
from joined import JoinedCorpus
from measure import Failure, Row, Usage, megabytes_in, shell, timed
from peers import ACWT, our_search, write_stm
from query import time_queries
from recipe_costs import RUN, STAGES, final_wer, hourly, sets, trained_on_all

from syscomb.io.documents import read_document
from syscomb.loglinear.segments.cache import SegmentCache, cache_writer
from syscomb.loglinear.train.rounds import TRAINING_FORMAT
from syscomb.recipe.jobs.clean import clean_experiment
from syscomb.recipe.jobs.journal import all_stages

HOURS = (1, 10, 100)
MAX_GROWTH = 1.3  # of any job's peak memory, when the speech grows tenfold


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
            rows.setdefault(work, []).append(Row(work, corpus.size, usage, hourly(usage, corpus)))
    return itertools.chain.from_iterable(rows.values())


def _applied(
    work: str, corpus: Corpus | JoinedCorpus, trained: str, entries: dict, **changes: object
) -> Row:
    """The stages' figures are those of their jobs' receipts."""
    config = write_config(
        "big", systems=entries, tune=None, trained=trained, eval=[corpus.name], **changes
    )
    whole = timed(
        f"{RUN} --config {config} --nj {JOBS}", cores=JOBS, fresh="runs/big", repeat=False
    )
    jobs = [
        [Usage(u.wall_seconds, u.cpu_seconds, u.peak_megabytes) for u in stage.usage()]
        for stage in all_stages("runs/big")
    ]
    stages = {
        title: Usage.total([Usage(0, 0, 0), *itertools.chain(*jobs[first : last + 1])])
        for title, (first, last) in STAGES.items()
    }
    usage = Usage.total(stages.values())._replace(seconds=whole.seconds)
    disk = megabytes_in("runs/big") * 3600 / corpus.seconds
    spare = sum(clean_experiment("runs/big", dry_run=True).values()) / 2**20 * 3600 / corpus.seconds
    note = f"{hourly(usage, corpus)}, {disk:.0f} MB on disk an hour ({disk - spare:.0f} if cleaned)"
    return Row(
        work, corpus.size, usage, f"{note}, WER {final_wer(corpus, 'big'):.1f}", parts=stages
    )


def _peaks() -> dict[str, float]:
    """Return the most megabytes that each command took in the last run."""
    receipts = [r for stage in all_stages("runs/big") for r in stage.receipts().values() if r]
    receipts.sort(key=lambda receipt: receipt.usage.peak_megabytes)
    return {receipt.command[1]: receipt.usage.peak_megabytes for receipt in receipts}


def _tenfold(run: Callable[[float], Row]) -> Iterator[Row]:
    """Run on 10 hours and on 100, and refuse a job whose memory follows the speech."""
    yield run(HOURS[-2])
    before, row = _peaks(), run(HOURS[-1])
    growth, command = max((peak / before[name], name) for name, peak in _peaks().items())
    yield dataclasses.replace(row, note=f"{row.note}; `{command}` grew most, {growth:.2f} times")
    if growth > MAX_GROWTH:
        raise Failure(f"{command} took {growth:.2f} times the memory for ten times the speech")


def _trained_on_chain(scale: float, name: str, **settings: object) -> str:
    """The cheapest recipe that has a transcript, the whole keyword search and the report."""
    tune, test = (corpus.prepared(systems("chain"), kws=True) for corpus in sets(scale))
    config = write_config(name, tune=tune, eval=[test], **settings)
    shell(f"{RUN} --config {config} --nj {JOBS}")  # skips what is done already
    return f"runs/{name}"


def _one_system(scale: float, hours: float) -> Row:
    corpus, entries = Corpus(hours * scale), systems("chain")
    corpus.prepared(entries, kws=True)
    trained = _trained_on_chain(scale, "chain", systems=entries, methods=[])
    return _applied("Applying `chain` alone", corpus, trained, entries, methods=[])


def _four_systems(scale: float, hours: float) -> Row:
    entries = systems("tri3", "plp3", "tdnn", "chain")
    corpus = Corpus(hours * scale)
    corpus.prepared(entries, kws=True)
    work = "Applying four systems, with `final.only`"
    return _applied(work, corpus, trained_on_all(scale), entries, final={"only": True})


def one_system(scale: float) -> Iterator[Row]:
    yield from (_one_system(scale, hours) for hours in HOURS[:-1])


def one_system_100_hours(scale: float) -> Iterator[Row]:
    yield from _tenfold(lambda hours: _one_system(scale, hours))
    yield from time_queries(Corpus(HOURS[-1] * scale))


def one_system_1000_hours(scale: float) -> Iterator[Row]:
    """Without keywords or the better LM."""
    corpus, entries = JoinedCorpus(1000 * scale), {"chain": {"decode": "exp/chain/decode_{set}"}}
    plain = {"kws": None, "rescore_lang": None, "data": "data/{set}", "methods": []}
    corpus.prepared()
    trained = _trained_on_chain(scale, "decode", systems=entries, **plain)
    yield _applied("Transcribing with `chain`", corpus, trained, entries, **plain)


def four_systems(scale: float) -> Iterator[Row]:
    yield from (_four_systems(scale, hours) for hours in HOURS[:-1])


def four_systems_100_hours(scale: float) -> Iterator[Row]:
    yield from _tenfold(lambda hours: _four_systems(scale, hours))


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
    note = f"{summary['rounds']} rounds over a cache of {megabytes_in('out/segments'):,.0f} MB"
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
