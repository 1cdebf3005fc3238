"""The entry `hf:NAME_OR_DIR` of `lms`. Only reading the model imports PyTorch."""

from syscomb.core.errors import InputError
from syscomb.io.hub import model_folder, read_settings
from syscomb.lattice.scorer import Scorer


def check_causal(name: str) -> None:
    """Refuse anything but a causal LM. The model is downloaded if need be."""
    classes = read_settings(model_folder(name)).get("architectures") or ["of no stated class"]
    if not classes[0].endswith(("ForCausalLM", "LMHeadModel")):
        raise InputError(
            f"{name}: this model is {classes[0]}, not a causal LM. "
            "Give one such as distilbert/distilgpt2."
        )


def read_causal(name: str) -> Scorer:
    check_causal(name)
    from syscomb.lm.causal import CausalLm

    return CausalLm(name)
