"""Graphs and decodes, made with Kaldi's programs."""

from syscomb.cli.command import arg, command, job_option, number, option, setting

SEARCH_OPTIONS = (
    setting("--beam", "joint.beam", "decoding beam"),
    setting("--lattice-beam", "joint.lattice_beam", "lattice beam"),
    option("--max-active", 7000, "the most states that are active at a frame"),
)


@command(
    "make-graph",
    option("--self-loop-scale", None, "by default 1 for a chain model, else 0.1", type=number),
    arg("lang", "a lang directory with G.fst"),
    arg("model", "a directory with final.mdl and tree"),
    arg("out", "the graph directory to write"),
    example="data/lang_bg exp/tri3 exp/tri3/graph",
    internal=True,
)
def make_graph(self_loop_scale: float | None, lang: str, model: str, out: str) -> None:
    """Compile a decoding graph."""
    from syscomb.acoustic.decoding import graph
    from syscomb.acoustic.hmm.spec import SystemSpec
    from syscomb.acoustic.hmm.system import AcousticSystem

    system = AcousticSystem(SystemSpec(model, model, lang=lang))
    graph.make_graph(lang, system, out, self_loop_scale)


@command(
    "decode-system",
    job_option(),
    option("--transform-dir", "", "has the speakers' fMLLR transforms"),
    option("--likelihoods", "", "an rspecifier of log-likelihoods, in place of features"),
    option("--ivectors", "", "a directory of online i-vectors"),
    *SEARCH_OPTIONS,
    arg("model", "a directory with final.mdl"),
    arg("graph", "a graph directory for the model's tree"),
    arg("data", "the data directory to decode"),
    arg("out", "the decode directory to write"),
    example="exp/chain exp/chain/graph data/dev_hires exp/chain/decode_dev",
    internal=True,
)
def decode_system(
    job: tuple[int, int], transform_dir: str, likelihoods: str, ivectors: str, beam: float,
    lattice_beam: float, max_active: int, model: str, graph: str, data: str, out: str,
) -> None:  # fmt: skip
    """Decode one share of a data directory with one system's likelihoods."""
    from syscomb.acoustic.decoding import decode
    from syscomb.acoustic.hmm.spec import SystemSpec
    from syscomb.acoustic.hmm.system import AcousticSystem
    from syscomb.kaldi.data_dir import DataDir

    spec = SystemSpec(
        model, model, data, graph, transform_dir or None,
        ivectors=ivectors or None, likelihoods=likelihoods or None,
    )  # fmt: skip
    search = decode.Search(beam, lattice_beam, max_active)
    decode.decode_system(AcousticSystem(spec), graph, DataDir(data).share(job), out, search, job)
