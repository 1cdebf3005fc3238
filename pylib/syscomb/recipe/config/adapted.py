"""The config of a second combination, to which an adapted network is added."""

from syscomb.core.errors import InputError
from syscomb.io.files import write_text
from syscomb.io.yaml_nodes import dump_yaml
from syscomb.recipe.config.model import load_config


def write_adapted_config(path: str, name: str, data: str, model: str, out_dir: str) -> None:
    """Write `out_dir`/{system.yaml,config.yaml,sets}. A system called `name` is replaced."""
    config = load_config(path)
    if not config.tune:
        raise InputError(
            f"{path} applies a trained model, which has no weights for a further system. "
            "Give a config with 'tune'."
        )
    if "{set}" not in data:
        raise InputError(f"{data}: name each set's features by a pattern, like 'data/{{set}}_lda'.")
    decode = f"{out_dir}/decode_{{set}}"
    system = {
        "model": model, "data": data, "decode": decode,
        "likelihoods": f"scp:{decode}/likelihoods.scp",
    }  # fmt: skip
    systems = config.resolved["systems"] | {name: system}
    settings = config.resolved | {"dir": f"{out_dir}/syscomb", "systems": systems}
    write_text(f"{out_dir}/system.yaml", dump_yaml({"systems": {name: system}}))
    write_text(f"{out_dir}/config.yaml", dump_yaml(settings))
    write_text(f"{out_dir}/sets", "".join(f"{each}\n" for each in config.sets))
