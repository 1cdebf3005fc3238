"""Features, alignments and directories for neural acoustic models."""

from syscomb.cli.command import arg, command, job_option, number, option
from syscomb.cli.training.neural import DEVICE, Job, load_hybrid


@command(
    "derive-feats",
    job_option(),
    DEVICE,
    option("--gmm", "", "a GMM's directory"),
    option("--transform-dir", "", "has the speakers' fMLLR transforms for that GMM"),
    option("--bottleneck", "", "the directory of a network with a bottleneck"),
    option("--narrow-band", "", "the config that made the MFCCs"),
    option("--append", [], "a data directory to paste on; repeat it", action="append"),
    arg("data", "a data directory"),
    arg("out", "the data directory to write"),
    example="--gmm exp/tri3 --transform-dir exp/tri3_ali data/train data/train_fmllr",
    internal=True,
)
def derive_feats(
    job: Job, device: str, gmm: str, transform_dir: str, bottleneck: str, narrow_band: str,
    append: list[str], data: str, out: str,
) -> None:  # fmt: skip
    """Write one share of a data directory's new features."""
    from syscomb.kaldi.data_dir import DataDir
    from syscomb.training.neural import features

    source = DataDir(data)
    utts = [utt for own in features.speaker_share(source, job).values() for utt in own]
    subsampling = 1
    if bottleneck:
        hybrid = load_hybrid(bottleneck, device)
        stream, subsampling = hybrid.bottlenecks(data, utts), hybrid.network.shape.subsampling
    elif gmm:
        stream = features.seen_by_gmm(gmm, transform_dir or None, data, utts)
    elif narrow_band:
        stream = features.narrow_band(narrow_band, data, utts)
    else:
        stream = features.stored(data, utts)
    shift = features.frame_shift(data, subsampling)
    others = [features.at_frame_shift(other, shift, utts) for other in append]
    features.write_shard(features.pasted(stream, others), source, shift, out, job)


@command(
    "gather-feats",
    option("--nj", 1, "how many jobs wrote features"),
    arg("data", "the data directory that they read"),
    arg("out", "the one that they wrote in"),
    example="--nj 2 data/train data/train_fmllr",
    internal=True,
)
def gather_feats(nj: int, data: str, out: str) -> None:
    """Complete the data directory whose features derive-feats wrote."""
    from syscomb.training.neural.features import gather_shards

    gather_shards(data, out, nj)


@command(
    "convert-alignments",
    job_option(),
    option("--factor", 1, "the new model's frame subsampling factor"),
    option("--repeat-frames", True, "keep a label for every input frame"),
    arg("ali", "a directory of alignments"),
    arg("model", "a directory with final.mdl and tree"),
    arg("out", "the directory of alignments to write"),
    example="--factor 3 exp/tri3_ali exp/chain exp/chain_ali",
    internal=True,
)
def convert_alignments(
    job: Job, factor: int, repeat_frames: bool, ali: str, model: str, out: str
) -> None:
    """Move one archive of alignments to another model."""
    from syscomb.training.neural import directories

    directories.convert_alignments(ali, model, out, factor, repeat_frames, job)


@command(
    "prepare-hybrid",
    option("--cmvn-opts", None, "as for apply-cmvn; by default the source's"),
    option("--likelihood-scale", None, "by default the source's", type=number),
    option("--prior-scale", None, "by default the source's", type=number),
    arg("source", "a directory with final.mdl and tree"),
    arg("out", "the hybrid's directory"),
    example="--likelihood-scale 1 exp/tri3_ali exp/dnn",
    internal=True,
)
def prepare_hybrid(cmvn_opts: str | None, source: str, out: str, **scales: float | None) -> None:
    """Write a hybrid's directory, but for its network."""
    from syscomb.training.neural.backend import require_torch
    from syscomb.training.neural.directories import prepare_model

    require_torch()
    prepare_model(source, out, cmvn_opts, **scales)


@command(
    "gather-likelihoods",
    option("--nj", 1, "how many jobs kept their likelihoods"),
    arg("decode", "their decode directory"),
    example="--nj 2 exp/dnn/decode_dev",
    internal=True,
)
def gather_likelihoods(nj: int, decode: str) -> None:
    """Write likelihoods.scp, for all the jobs of a decode."""
    from syscomb.training.neural import directories

    directories.gather_likelihoods(decode, nj)
