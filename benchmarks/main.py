"""Time syscomb beside Kaldi's and NIST's programs, and at scale. Prints Markdown tables."""

import argparse
import json
import os
import platform
import re
import shutil
import sys
from dataclasses import asdict
from pathlib import Path

import discriminative
import growth
import peers
import real_sizes
import recipe_costs
import recordings
import segmentation
import stress
from measure import Failure, Row, markdown, shell

import ctc
import pretrained
from syscomb import __version__
from syscomb.core.errors import nearest

ROOT = Path(__file__).resolve().parents[1]
GROUPS = {
    "commands": [
        peers.best_path,
        peers.mbr,
        peers.lmrescore,
        peers.gmm,
        peers.search,
        peers.twv,
        peers.rover,
        peers.wer,
        peers.wer_libraries,
        peers.start_up,
        discriminative.mce_pass,
        segmentation.segment,
        real_sizes.forced_alignment,
    ],
    "ctc": [ctc.ctc_spotting, ctc.ctc_search, ctc.ctc_scores],
    "pretrained": [pretrained.whisper_scores, pretrained.other_models],
    "recordings": [recordings.rover_calls, recordings.one_recording],
    "recipe": [recipe_costs.one_decode, recipe_costs.whole_run, peers.first_run],
    "growth": [
        recipe_costs.earlier_release,
        recipe_costs.two_jobs,
        recipe_costs.two_decoders,
        growth.commands_at_scale,
        growth.one_system,
        growth.four_systems,
    ],
    "stress": [
        stress.deep_lattices,
        stress.twenty_seconds,
        stress.long_utterance,
        stress.many_keywords,
        stress.eight_systems,
        stress.large_lm,
        real_sizes.large_carpa,
        real_sizes.large_lexicon,
        real_sizes.prolific_speaker,
        peers.compile_kernels,
    ],
    "long": [
        growth.training_40_hours,
        growth.one_system_100_hours,
        growth.one_system_1000_hours,
        growth.four_systems_100_hours,
    ],
}
NEEDS = {
    peers.twv: ("f4de", "a checkout of usnistgov/F4DE"),
    ctc.ctc_search: ("pyctcdecode", "pyctcdecode's Python"),
    recipe_costs.earlier_release: ("earlier", "a checkout of that release"),
}
CHOICES = {
    **GROUPS,
    **{each.__name__: [each] for group in GROUPS.values() for each in group},
    "all": [each for group in GROUPS.values() for each in group],
}


def parse_arguments() -> argparse.Namespace:
    groups = "".join(f"  {g}: {' '.join(f.__name__ for f in GROUPS[g])}\n" for g in GROUPS)
    parser = argparse.ArgumentParser(
        prog="benchmarks/run.sh",
        description=__doc__,
        epilog=f"groups:\n{groups}\nexample:\n  benchmarks/run.sh --scale 0.1 rover wer",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("names", nargs="*", help="groups, benchmarks or all (default: commands recipe)")
    add("--mboshi", default=ROOT.parent / "shared/mboshi", help="the Mboshi experiment")
    add(
        "--work", default="exp/benchmarks", help="for data, logs and results (default: %(default)s)"
    )
    add("--f4de", default=os.environ.get("F4DE"), help="a checkout of usnistgov/F4DE, for twv")
    add("--earlier", help="a checkout of an earlier release, for earlier_release")
    add("--pyctcdecode", help="a Python that has pyctcdecode and kenlm, for ctc_search")
    add("--scale", type=float, default=1.0, help="multiplies the amount of speech (default: 1)")
    options = parser.parse_args()
    for name in options.names:
        if name not in CHOICES:
            parser.error(f"unknown benchmark '{name}'. {nearest(name, CHOICES)}")
    if not 0 < options.scale < 100:
        parser.error("--scale must lie between 0 and 100.")
    if not Path(options.mboshi, "conf/all.yaml").is_file():
        parser.error(f"{options.mboshi} is not the Mboshi experiment. Name it with --mboshi.")
    if not all(map(shutil.which, ("lattice-best-path", "sclite"))):
        parser.error("Kaldi's and SCTK's programs must be on PATH.")
    return options


def enter_work_directory(options: argparse.Namespace) -> None:
    """Make it a copy of the experiment whose files are links."""
    source = Path(options.mboshi).resolve()
    for option, _ in NEEDS.values():
        if path := getattr(options, option):
            os.environ[option.upper()] = os.path.abspath(path)
    os.environ["OCEAN"] = str(Path(options.mboshi).absolute().parent / "ocean")
    Path(options.work, "out").mkdir(parents=True, exist_ok=True)
    os.chdir(options.work)
    for path in source.rglob("*"):
        link = path.relative_to(source)
        if path.is_file() and not os.path.lexists(link):
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(path)


def main() -> int:
    options = parse_arguments()
    enter_work_directory(options)
    shell("syscomb compile")
    names = options.names or ["commands", "recipe"]
    rows: list[Row] = []
    problems, failed = [], False
    for benchmark in dict.fromkeys(each for name in names for each in CHOICES[name]):
        option, what = NEEDS.get(benchmark, ("", ""))
        if option and not getattr(options, option):
            problems.append(f"{benchmark.__name__}: not run. Name {what} with --{option}.")
            continue
        print(f"{benchmark.__name__} (load {os.getloadavg()[0]:.1f})", file=sys.stderr)
        try:
            for row in benchmark(options.scale):
                rows.append(row)
                with open("results.jsonl", "a") as results:  # kept if the run is cut short
                    print(json.dumps(asdict(row)), file=results)
        except Failure as failure:
            problems.append(f"{benchmark.__name__}: FAILED: {failure}")
            failed = True
    processor = re.search("model name.*: (.*)", Path("/proc/cpuinfo").read_text())
    machine = f"{processor[1] if processor else platform.machine()}, {os.cpu_count()} cores"
    print(f"syscomb {__version__}, Python {platform.python_version()}, {machine}.\n")
    print(markdown(rows), *problems, sep="\n")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
