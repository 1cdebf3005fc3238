"""Stage 0's part for pretrained systems. It fetches their models, and imports no PyTorch."""

from dataclasses import replace

from syscomb.acoustic.pretrained.spec import CTC, describe, model_kind, write_scorer
from syscomb.core.errors import InputError, some
from syscomb.io.hub import require_extra
from syscomb.io.matrices import missing_files
from syscomb.kaldi.data_dir import DataDir
from syscomb.recipe.config.model import Config
from syscomb.recipe.config.system import ENCODER_DECODER, System
from syscomb.recipe.layout import Layout


def settle(config: Config, system: System) -> System:
    """Fill in the model's architecture, and the data whose audio it reads."""
    if not system.pretrained:
        return system
    found = CTC if model_kind(system.pretrained) == CTC else ENCODER_DECODER
    if system.architecture not in (None, found):
        raise InputError(
            f"{system.pretrained}: its architecture is {found}, not {system.architecture}. "
            "Remove the key 'architecture'."
        )
    return replace(system, architecture=found, data=system.data or config.data)


def check_pretrained_system(config: Config, name: str, set_name: str, data: DataDir) -> None:
    """Raise `InputError` if the language is wrong, or an utterance of `data` has no audio."""
    require_extra()
    from syscomb.acoustic.pretrained.audio import Audio

    system = config.system(name, set_name)
    own = DataDir(system.data or data.path)
    options = config.options["pretrained"]
    describe(str(system.pretrained), own.path, language=system.language or "", **options)
    if absent := sorted(set(data.utts) - set(own.utts)):
        raise InputError(
            f"{own.path} (the data of system '{name}') lacks {some(absent)}, which {data.path} "
            "has. Give it the same utterances."
        )
    with Audio(own) as audio:
        if lost := missing_files(audio.places[audio.recording(utt)] for utt in own.utts):
            raise InputError(
                f"{audio.scp} names audio that is not there: {some(lost)}. Correct the paths; "
                "relative ones start at the directory in which syscomb runs."
            )


def write_pretrained_system(config: Config, name: str, set_name: str) -> None:
    if config.systems[name].architecture == ENCODER_DECODER:
        layout = Layout(config.dir)
        decode, data = layout.outputs(name, set_name), layout.data(set_name)
        write_scorer(layout.spec(name, set_name), decode, data, name)
