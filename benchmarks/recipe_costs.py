"""The whole recipe, on two cores: against decoding, and with one job against two."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from corpus import JOBS, Corpus, systems, table, write_config
from measure import Failure, Row, Usage, shell, timed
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


def all_systems(scale: float) -> str:
    """Return the config of conf/all.yaml's run."""
    entries = systems("tri3", "plp3", "tdnn", "chain")
    tune, test = (corpus.prepared(entries, kws=True) for corpus in sets(scale))
    return write_config("all", tune=tune, eval=[test])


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


def _applying(scale: float, corpus: Corpus, nj: int, *, references: bool = False) -> Usage:
    """Apply conf/all.yaml's model with a core for each job, as on a cluster."""
    name = corpus.prepared(systems("tri3", "plp3", "tdnn", "chain"), kws=True)
    settings = {"tune": None, "trained": trained_on_all(scale), "eval": [name]}
    if not references:
        told = shutil.ignore_patterns("text", "rttm", "ref.ctm")
        shutil.copytree(corpus.data(), f"data/{name}_plain", ignore=told, dirs_exist_ok=True)
        settings |= {"data": "data/{set}_plain", "kws": "data/{set}_plain/kws"}
        settings |= {"final": {"only": True}}
    command = f"{RUN} --config {write_config(f'nj{nj}', **settings)} --nj {nj}"
    return timed(command, cores=nj, fresh=f"runs/nj{nj}", repeat=False)


def hourly(usage: Usage, corpus: Corpus) -> str:
    return f"{3600 * usage.cpu_seconds / corpus.seconds:.3g} CPU s an hour"


def every_method(scale: float) -> Iterator[Row]:
    corpus = Corpus(4 * scale)
    usage = _applying(scale, corpus, 1, references=True)
    note = f"{hourly(usage, corpus)}, WER {final_wer(corpus, 'nj1'):.1f}"
    yield Row("Applying four systems, with references", corpus.size, usage, note)


def two_jobs(scale: float) -> Iterator[Row]:
    corpus = Corpus(4 * scale)
    name, (one, two) = corpus.name, (_applying(scale, corpus, nj) for nj in (1, 2))
    yield Row("Applying four systems, with `final.only`", corpus.size, one, hourly(one, corpus))
    for file in ("text", "kwslist.xml"):
        if len({Path(f"runs/nj{nj}/final/{name}/{file}").read_bytes() for nj in (1, 2)}) > 1:
            raise Failure(f"one job and two write a different {file}")
    check = "transcripts and keyword hits are equal"
    yield Row("Two jobs: applying four systems", corpus.size, two, check, "one job", one, 1.8)


def two_decoders(scale: float) -> Iterator[Row]:
    """Kaldi shows what a second core can give."""
    test = sets(scale)[1]
    commands = (decoding("chain", test.data("chain"), "out/kaldi", jobs=nj) for nj in (1, 2))
    one, two = (timed(each, cores=JOBS, fresh="out/kaldi", repeat=False) for each in commands)
    yield Row("Two jobs: Kaldi decoding `chain`", test.size, two, "for comparison", "one job", one)
