"""Our own forward pass, against nnet3-compute on small random networks."""

import numpy as np
import pytest

from syscomb.acoustic.hmm.feedforward import FeedForward
from syscomb.acoustic.hmm.products import Affine
from syscomb.io.matrices import write_matrix
from syscomb.io.tables import table_writer
from syscomb.kaldi.models import read_transition_model
from syscomb.kaldi.nnet3 import Unsupported, read_nnet3

# Each line is a node's name, its component and its input.
FACTORED = """
lda | NaturalGradientAffineComponent input-dim=15 output-dim=20 | Append(Offset(input,-1),input,Offset(input,1))
relu | RectifiedLinearComponent dim=20 | lda
norm | BatchNormComponent dim=20 block-dim=10 target-rms=0.5 | relu
drop | GeneralDropoutComponent dim=20 dropout-proportion=0.2 continuous=true | norm
linear | TdnnComponent input-dim=20 output-dim=7 use-bias=false time-offsets=-3,0 | drop
wide | TdnnComponent input-dim=7 output-dim=20 time-offsets=0,3 | linear
old | DropoutComponent dim=20 dropout-proportion=0.3 | wide
skip | NoOpComponent dim=20 | Sum(Scale(0.66, drop), old)
renorm | NormalizeComponent dim=20 target-rms=2 | skip
narrow | LinearComponent input-dim=45 output-dim=70 | Append(Offset(Append(renorm, input), 2), Scale(-2, relu))
last | AffineComponent input-dim=70 output-dim={pdfs} | narrow
soft | LogSoftmaxComponent dim={pdfs} | last
"""  # noqa: E501
MODEL = "exp/delta/final.mdl"


@pytest.fixture
def make(demo, kaldi):
    def write(layers):
        lines = ["input-node name=input dim=5"]
        for line in layers.format(pdfs=read_transition_model(MODEL).num_pdfs).strip().splitlines():
            name, component, source = line.split(" | ")
            lines += [f"component name={name} type={component}"]
            lines += [f"component-node name={name} component={name} input={source}"]
        (demo / "config").write_text("\n".join([*lines, f"output-node name=output input={name}\n"]))
        kaldi(f"nnet3-init config - | nnet3-am-init {MODEL} - net.mdl")

    return write


@pytest.mark.parametrize("factor", [1, 3])
@pytest.mark.parametrize("twice", ["lda", "relu", "drop"])  # a layer that two others read
def test_a_factored_network_gives_kaldis_output(make, demo, kaldi, kaldi_matrices, factor, twice):
    make(FACTORED.replace("Scale(-2, relu)", f"Scale(-2, {twice})"))
    with pytest.raises(Unsupported, match="no statistics"):
        FeedForward(read_nnet3("net.mdl"), factor)
    rng, pdfs = np.random.default_rng(0), read_transition_model(MODEL).num_pdfs
    (demo / "counts").write_text(f"[ {' '.join(map(str, rng.integers(1, 9, pdfs)))} ]")
    statistics = "<Count> 9 <StatsMean> [ 1 2 0 0 1 0 0 3 0 1 ] <StatsVar> [ 1 2 3 4 1 1 2 1 1 0 ]"
    kaldi(
        "nnet3-am-copy --binary=false net.mdl - | tr '\\n' '\\r' | "
        f"sed -E 's/<Count> 0 <StatsMean>[^]]*][^]]*]/{statistics}/' | tr '\\r' '\\n' | "
        "nnet3-am-adjust-priors - counts final.mdl"
    )
    feats = {f"u{n:04}": rng.normal(size=(n, 5)).astype(np.float32) for n in (1, 4, 50, 1700)}
    with table_writer("ark:feats") as writer:
        for utt, matrix in feats.items():
            write_matrix(writer, utt, matrix)
    options = f"--use-priors=true --frame-subsampling-factor={factor}"
    expected = kaldi_matrices(f"nnet3-compute {options} final.mdl ark:feats ark:-")
    network = FeedForward(read_nnet3("final.mdl"), factor)
    for utt, matrix in feats.items():
        ours = network(matrix, None, factor)
        assert ours.shape == expected[utt].shape
        assert np.allclose(ours, expected[utt], atol=1e-3)


@pytest.mark.parametrize(
    "layers",
    [
        "a | AffineComponent input-dim=5 output-dim={pdfs} | Round(input, 3)",
        "a | AffineComponent input-dim=5 output-dim={pdfs} | input\nb | TanhComponent dim={pdfs} | a",  # noqa: E501
    ],
)
def test_other_networks_are_left_to_kaldi(make, layers):
    make(layers)
    with pytest.raises(Unsupported):
        FeedForward(read_nnet3("net.mdl"), 1)


@pytest.mark.parametrize("shape", [(1, 1, 1), (7, 3, 64), (98, 5, 9), (200, 33, 130)])
def test_an_affine_layer_equals_the_definition(shape):
    rng, (frames, dim, size) = np.random.default_rng(0), shape
    x, weights, bias = (rng.random(n, np.float32) for n in ((frames, dim), (size, dim), size))
    assert np.allclose(Affine(weights, bias)(x), x @ weights.T + bias, rtol=1e-5)
