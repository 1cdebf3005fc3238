"""The whole recipe, on two cores: against decoding, against an earlier release, and in two jobs."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from corpus import JOBS, Corpus, systems, table, write_config
from measure import Failure, Row, Usage, megabytes_in, shell, timed
from peers import kaldi_rescoring

from syscomb.kaldi.lang_dir import read_symbols
from syscomb.kaldi.text import read_transcripts
from syscomb.scoring.wer import score_transcripts

RUN = '"$SYSCOMB_ROOT/run.sh"'
STAGES = {
    "Check": (0, 1),
    "Align, adapt": (2, 3),
    "Segments": (4, 4),
    "Train": (5, 5),
    "Rescore": (6, 8),
    "Combine": (9, 10),
    "Index": (11, 11),
    "Search": (12, 12),
    "Report": (13, 13),
}
TUNE_HOURS, TEST_HOURS = 0.8064, 0.4405


def sets(scale: float) -> tuple[Corpus, Corpus]:
    """`tune` and `test` themselves, or their beginnings: enough for a speaker in each job."""
    tune, test = (max(hours * min(scale, 1), 0.05) for hours in (TUNE_HOURS, TEST_HOURS))
    return Corpus(tune, ("tune",)), Corpus(test, ("test",))


def by_stage(config: str, *, nj: int = JOBS, last: int = 13) -> dict[str, Usage]:
    """Run a config afresh, some stages at a time."""
    return {
        name: timed(
            f"{RUN} --config {config} --nj {nj} --stage {first} --stop-stage {min(stop, last)}",
            cores=JOBS,
            fresh=config.removesuffix(".yaml") if first == 0 else None,
            repeat=False,
        )
        for name, (first, stop) in STAGES.items()
        if first <= last
    }


def decoding(system: str, data: str, out: str, lattice_beam: float = 6, jobs: int = JOBS) -> str:
    """Return a command that decodes in parallel jobs."""
    script = '"$SYSCOMB_ROOT/benchmarks/kaldi_decode.sh"'
    return _parallel(f"{script} exp/{system} {data} {out} $job {jobs} {lattice_beam}", jobs)


def _parallel(command: str, jobs: int = JOBS) -> str:
    return (
        f'pids=; for job in $(seq {jobs}); do ({command}) & pids+=" $!"; done;'
        " status=0; for pid in $pids; do wait $pid || status=$?; done; (exit $status)"
    )


def error_rate(corpus: Corpus, hyps: dict[str, list[str]]) -> float:
    return score_transcripts(read_transcripts(f"{corpus.data()}/text"), hyps).counts.wer


def final_wer(corpus: Corpus, run: str) -> float:
    return error_rate(corpus, read_transcripts(f"runs/{run}/final/{corpus.name}/text"))


def _kaldi_wer(corpus: Corpus, path: str) -> float:
    names = read_symbols("data/lang_bg/words.txt").names
    return error_rate(
        corpus, {u: [names[int(i)] for i in ids.split()] for u, ids in table(path).items()}
    )


def one_decode(scale: float) -> Iterator[Row]:
    """Both sides start from tri3's lattices, with their weights and scales tuned beforehand."""
    tune, test = sets(scale)
    entries = systems("tri3", others=["plp3", "tdnn"])
    shared = {"systems": entries, "kws": None, "eval": [test.prepared(entries)]}
    trained = write_config("one_decode", tune=tune.prepared(entries), **shared)
    shell(f"{RUN} --config {trained} --nj {JOBS}")
    config = write_config("applied", tune=None, trained="runs/one_decode", **shared)
    command = f"{RUN} --config {config} --nj {JOBS} --stop-stage 10"
    ours = timed(command, cores=JOBS, fresh="runs/applied", repeat=False)

    decodes = {"tri3": test.decode("tri3"), "plp3": "out/kaldi/plp3", "tdnn": "out/kaldi/tdnn"}
    steps = [decoding(system, test.data(system), decodes[system]) for system in ("plp3", "tdnn")]
    for (system, decode), lmwt in zip(decodes.items(), (22, 26, 10)):
        rescored = kaldi_rescoring(f'"ark:gunzip -c {decode}/lat.$job.gz|"', "ark:-")
        scaled = f"lattice-scale --inv-acoustic-scale={lmwt} ark:- ark:out/kaldi/{system}.$job"
        steps.append(_parallel(f"{rescored} | {scaled}"))
    others = "'ark,s,cs:cat out/kaldi/plp3.?|' 'ark,s,cs:cat out/kaldi/tdnn.?|'"
    combined = f"lattice-combine ark:out/kaldi/tri3.$job {others} ark:-"
    steps.append(_parallel(f"{combined} | lattice-mbr-decode ark:- ark,t:out/kaldi/words.$job"))
    steps.append("cat out/kaldi/words.? >out/theirs")
    theirs = timed("; ".join(steps), cores=JOBS, fresh="out/kaldi", repeat=False)

    wers = final_wer(test, "applied"), _kaldi_wer(test, "out/theirs")
    if scale >= 1 and wers[0] > wers[1] + 2:
        raise Failure(f"WER {wers[0]:.2f} is far above Kaldi's {wers[1]:.2f}")
    work = "Add `plp3` and `tdnn` to `tri3`'s decode"
    peer = "two decodes, rescoring, `lattice-combine`, MBR"
    check = f"WER {wers[0]:.2f} against Kaldi's {wers[1]:.2f}"
    yield Row(work, test.size, ours, check, peer, theirs, 8, 20)


def all_systems(scale: float, name: str = "all") -> str:
    """Return the config of conf/all.yaml's run."""
    entries = systems("tri3", "plp3", "tdnn", "chain")
    tune, test = (corpus.prepared(entries, kws=True) for corpus in sets(scale))
    return write_config(name, tune=tune, eval=[test])


def trained_on_all(scale: float) -> str:
    shell(f"{RUN} --config {all_systems(scale)} --nj {JOBS}")  # skips what is done already
    return "runs/all"


def whole_run(scale: float) -> Iterator[Row]:
    tune, test = sets(scale)
    command = f"{RUN} --config {all_systems(scale)} --nj {JOBS}"
    ours = timed(command, cores=JOBS, fresh="runs/all", repeat=False)
    steps = [decoding("tri3", corpus.data(), f"out/kaldi/{corpus.name}") for corpus in (tune, test)]
    theirs = timed("; ".join(steps), cores=JOBS, fresh="out/kaldi", repeat=False)
    shell(
        f"gunzip -c out/kaldi/{test.name}/lat.*.gz |"
        " lattice-best-path --acoustic-scale=0.0556 ark:- ark,t:out/theirs"
    )
    check = (
        f"WER {final_wer(test, 'all'):.2f} against `tri3`'s {_kaldi_wer(test, 'out/theirs'):.2f}"
    )
    size = f"{(tune.seconds + test.seconds) / 3600:.3g} h"
    yield Row("All of `conf/all.yaml`", size, ours, check, "decoding with `tri3`", theirs, 1)


def hourly(usage: Usage, corpus: Corpus) -> str:
    return f"{3600 * usage.cpu_seconds / corpus.seconds:.3g} CPU s an hour"


def _applying(name: str, corpus: Corpus, trained: str, *, only: bool = False) -> str:
    """Return a config that applies the model of conf/all.yaml."""
    prepared = corpus.prepared(systems("tri3", "plp3", "tdnn", "chain"), kws=True)
    final = {"final": {"only": True}} if only else {}
    return write_config(name, tune=None, trained=trained, eval=[prepared], **final)


def earlier_release(scale: float) -> Iterator[Row]:
    """The three runs share one core, so that a change in its speed slows them alike."""
    corpus, earlier = Corpus(6 * scale), 'env PYTHONPATH="$EARLIER/pylib" "$EARLIER/run.sh"'
    shell(f"{earlier} --config {all_systems(scale, 'all_earlier')} --nj {JOBS}")
    runs = {
        "earlier": (earlier, _applying("earlier", corpus, "runs/all_earlier")),
        "every": (RUN, _applying("every", corpus, trained_on_all(scale))),
        "only": (RUN, _applying("only", corpus, "runs/all", only=True)),
    }

    def run(name: str) -> Usage:
        usage = timed(
            "{} --config {} --nj 1".format(*runs[name]), fresh=f"runs/{name}", repeat=False
        )
        return usage._replace(seconds=usage.cpu_seconds)

    with ThreadPoolExecutor(len(runs)) as pool:
        usages = dict(zip(runs, pool.map(run, runs)))
    notes = {
        name: f"{hourly(usage, corpus)}, WER {final_wer(corpus, name):.2f}, "
        f"{megabytes_in(f'runs/{name}') * 3600 / corpus.seconds:.0f} MB an hour"
        for name, usage in usages.items()
    }
    for name, how in ("every", "every method"), ("only", "`final.only`"):
        work, note = f"Applying four systems, with {how}", f"{notes[name]}; then {notes['earlier']}"
        yield Row(work, corpus.size, usages[name], note, "earlier release", usages["earlier"], 2, 3)


def two_jobs(scale: float) -> Iterator[Row]:
    """Each job has a core, as on a cluster."""
    corpus, trained = Corpus(10 * scale), trained_on_all(scale)
    configs = {nj: _applying(f"nj{nj}", corpus, trained, only=True) for nj in (1, 2)}
    one, two = (
        timed(f"{RUN} --config {config} --nj {nj}", cores=nj, fresh=f"runs/nj{nj}", repeat=False)
        for nj, config in configs.items()
    )
    for file in ("text", "kwslist.xml"):
        if len({Path(f"runs/nj{nj}/final/{corpus.name}/{file}").read_bytes() for nj in (1, 2)}) > 1:
            raise Failure(f"one job and two write a different {file}")
    check = f"transcripts and hits are equal; {two.cpu_seconds / two.seconds:.2f} cores were busy"
    yield Row("Two jobs: applying four systems", corpus.size, two, check, "one job", one, 1.8)


def two_decoders(scale: float) -> Iterator[Row]:
    """Kaldi shows what a second core can give."""
    test = sets(scale)[1]
    commands = (decoding("chain", test.data("chain"), "out/kaldi", jobs=nj) for nj in (1, 2))
    one, two = (timed(each, cores=JOBS, fresh="out/kaldi", repeat=False) for each in commands)
    yield Row("Two jobs: Kaldi decoding `chain`", test.size, two, "for comparison", "one job", one)
