"""Acoustic models."""

import logging
from typing import Any

from syscomb.cli.command import arg, command, job_option, option
from syscomb.cli.decoding import SEARCH_OPTIONS

log = logging.getLogger(__name__)


@command(
    "gmm-compute-likes",
    arg("model", "a Kaldi GMM model"),
    arg("rspecifier", "features, as the model reads them"),
    arg("wspecifier", "where to write a matrix of frames by pdfs for each utterance"),
    example="exp/tri1/final.mdl 'ark:add-deltas scp:feats.scp ark:- |' ark:likes.ark",
)
def gmm_compute_likes(model: str, rspecifier: str, wspecifier: str) -> None:
    """Compute every pdf's log-likelihood for every frame, like Kaldi's program."""
    from syscomb.acoustic.hmm.gmm import score_table
    from syscomb.core.progress import progress
    from syscomb.io.matrices import write_matrix
    from syscomb.io.tables import table_writer

    count = 0
    with table_writer(wspecifier) as writer:
        for utt, loglikes in progress(score_table(model, rspecifier), "utterances"):
            write_matrix(writer, utt, loglikes)
            count += 1
    log.info("computed likelihoods for %d utterances", count)


@command(
    "describe-system",
    option("--name", None, "the system's name; by default that of its directory"),
    option("--data", None, "a data directory with the system's features"),
    option("--lang", None, "has phones.txt, if the model's directory lacks it"),
    option("--decode", None, "the system's decode, or the output of steps/adapt.sh: has trans.N"),
    option("--transform-dir", None, "has the trans.N that the decode was made with"),
    option("--ivectors", None, "a directory of online i-vectors"),
    option("--likelihoods", None, "an rspecifier of log-likelihoods, in place of features"),
    option("--frame-subsampling-factor", 0, "if the model's directory does not say"),
    arg("model", "a directory with final.mdl and tree"),
    arg("out", "the system file to write"),
    example="--data data/dev --decode exp/tri3/decode_dev exp/tri3 tri3_dev.json",
)
def describe_system(name: str | None, model: str, out: str, **settings: Any) -> None:
    """Check a system on one data set, and write the file that names it to the steps."""
    import os

    from syscomb.acoustic.hmm.check import check_system
    from syscomb.acoustic.hmm.spec import SystemSpec, write_spec
    from syscomb.core.errors import InputError

    spec = SystemSpec(name or os.path.basename(os.path.abspath(model)), model, **settings)
    if problems := check_system(spec):
        raise InputError("\n".join(problems))
    write_spec(out, spec)


@command(
    "needs-adaptation",
    arg("system", "a system file"),
    example="exp/syscomb/systems/tri3/dev.json",
    internal=True,
)
def needs_adaptation(system: str) -> None:
    """Print true if a system is a SAT model that has no fMLLR transforms, else false."""
    from syscomb.acoustic.hmm.system import load_systems

    print(str(load_systems([system])[0].needs_adaptation).lower())


@command(
    "estimate-fmllr",
    job_option(),
    option("--acwt", 0.1, "acoustic scale for the best paths"),
    arg("data", "the system's data directory"),
    arg("lang", "a lang or graph directory, for its silence phones"),
    arg("model", "the SAT system's directory"),
    arg("decode", "another system's decode directory"),
    arg("out", "where to write trans.J"),
    example="data/dev_plp data/lang exp/plp3 exp/tri3/decode_dev exp/plp3/adapt_dev",
    internal=True,
)
def estimate_fmllr(
    job: tuple[int, int], acwt: float, data: str, lang: str, model: str, decode: str, out: str
) -> None:
    """Estimate a SAT system's speaker transforms from another system's best paths."""
    from syscomb.acoustic.hmm.adapt import estimate_transforms
    from syscomb.acoustic.hmm.spec import SystemSpec

    estimate_transforms(SystemSpec(model, model, data, lang), decode, out, job, acwt)


@command(
    "decode-joint",
    job_option(),
    option("--weights", "", "like 0.3:0.7, or a file from steps/tune_joint.sh; equal if not given"),
    *SEARCH_OPTIONS,
    arg("graph", "a graph directory for the systems' tree"),
    arg("data", "the data directory to decode"),
    arg("systems", "two or more system files, from 'syscomb describe-system'", nargs="+"),
    arg("out", "the decode directory to write"),
    example="--weights 0.3:0.7 exp/tri3/graph data/dev tri3.json tdnn.json exp/joint/decode_dev",
)
def decode_joint(
    job: tuple[int, int], weights: str, beam: float, lattice_beam: float, max_active: int,
    graph: str, data: str, systems: list[str], out: str,
) -> None:  # fmt: skip
    """Decode with the weighted likelihoods of systems that share a tree."""
    from syscomb.acoustic.decoding.decode import Search
    from syscomb.acoustic.decoding.joint import decode_jointly
    from syscomb.acoustic.decoding.joint_weights import resolve_weights
    from syscomb.acoustic.hmm.system import load_systems
    from syscomb.kaldi.data_dir import DataDir

    members = load_systems(systems)
    shares = resolve_weights(weights, [member.name for member in members])
    search = Search(beam, lattice_beam, max_active)
    decode_jointly(members, shares, graph, DataDir(data).share(job), out, search, job)


@command(
    "count-joint-errors",
    job_option(),
    arg("--system", "a system file; repeat it", action="append"),
    arg("--lattices", "a decode directory of one of the systems; repeat it", action="append"),
    arg("data", "a data directory with transcripts"),
    arg("out", "where to write errors.J.json"),
    example="--system a.json --system b.json --lattices exp/a/dev data/dev exp/joint",
    internal=True,
)
def count_joint_errors(
    job: tuple[int, int], system: list[str], lattices: list[str], data: str, out: str
) -> None:
    """Count the word errors of candidate weights for joint decoding."""
    from syscomb.acoustic.decoding.joint_weights import count_errors, write_errors
    from syscomb.acoustic.hmm.system import load_systems
    from syscomb.core.errors import InputError
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.lattice.files.decode_dir import DecodeDir

    directory, members = DataDir(data), load_systems(system)
    if directory.text is None:
        raise InputError(f"{data}: no transcripts. Tune on a data directory that has 'text'.")
    refs = {utt: directory.text[utt] for utt in directory.share(job) if utt in directory.text}
    errors = count_errors(members, [DecodeDir(path) for path in lattices], directory, refs)
    write_errors(out, job, [member.name for member in members], errors)


@command(
    "choose-joint-weights",
    option("--nj", 1, "how many jobs counted errors"),
    arg("errors", "the directory with errors.J.json"),
    arg("out", "the weights file to write"),
    example="--nj 4 exp/joint exp/joint/weights.json",
    internal=True,
)
def choose_joint_weights(nj: int, errors: str, out: str) -> None:
    """Store the weights for joint decoding that made the fewest errors."""
    from syscomb.acoustic.decoding.joint_weights import choose_weights, write_weights

    write_weights(out, choose_weights(errors, nj))


@command(
    "plan-joint",
    option("--graph", "", "the graph directory; by default a model's graph/"),
    arg("experiment", "the experiment directory"),
    arg("systems", "their names; by default the most that share a tree", nargs="*"),
    example="exp/syscomb tri3 tdnn",
    internal=True,
)
def plan_joint(graph: str, experiment: str, systems: list[str]) -> None:
    """Choose the systems and the graph of an experiment's joint decoding."""
    from syscomb.recipe.layout import Layout
    from syscomb.recipe.stages import joint

    joint.plan_joint(Layout(experiment), systems, graph)
