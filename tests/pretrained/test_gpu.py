"""A GPU gives what a CPU gives."""

import numpy as np
import pytest
import torch

from syscomb.acoustic.pretrained.scorer import read_scorer
from syscomb.io.matrices import read_matrices
from syscomb.lm.causal import CausalLm
from syscomb.transcripts.nbest import read_nbest

pytestmark = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")

DEVICES = ("--device=cpu", "--device=auto")
SENTENCES = [["THE", "CAT"], ["THE", "DOG", "SAT"], ["ONE"], []]


@pytest.mark.parametrize("kind", ["ctc", "mms"])
def test_log_probabilities(kind, toys, noises, make_data, decode):
    data = make_data(noises)
    outputs = (decode(toys / kind, data, device, "--language=fra") for device in DEVICES)
    cpu, gpu = (dict(read_matrices(f"scp:{out}/logprobs.scp")) for out in outputs)
    for utt in list(noises)[2:]:
        assert gpu[utt] == pytest.approx(cpu[utt], abs=0.02)


@pytest.mark.parametrize(("kind", "stride"), [("whisper", 1), ("whisper", 10), ("moonshine", 1)])
def test_lists_and_scores(kind, stride, toys, noises, make_data, decode):
    data = make_data(noises)
    outputs = [decode(toys / kind, data, x, f"--padding-stride={stride}") for x in DEVICES]
    lists = [read_nbest(out / "nbest") for out in outputs]
    assert np.mean([lists[0][u][0].words == lists[1][u][0].words for u in noises]) > 0.8
    before = torch.cuda.memory_stats()["allocation.all.allocated"]
    cpu, gpu = (
        np.array([x.total for x in read_scorer(str(out)).score_all([*noises], [SENTENCES] * 18)])
        for out in outputs
    )
    assert torch.cuda.memory_stats()["allocation.all.allocated"] > before
    assert gpu == pytest.approx(cpu, abs=0.05)


def test_a_causal_lm(toys):
    cpu, gpu = (CausalLm(str(toys / "gpt2"), device) for device in ("cpu", "auto"))
    assert gpu.network.device.type == "cuda"
    assert gpu.score("u", SENTENCES).total == pytest.approx(
        cpu.score("u", SENTENCES).total, abs=0.01
    )
