"""A config's system, as the acoustic code takes it."""

from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.recipe.config.model import Config
from syscomb.recipe.layout import Layout


def system_spec(config: Config, name: str, set_name: str) -> SystemSpec:
    system = config.system(name, set_name)
    assert system.model
    return SystemSpec(
        name=name,
        model=system.model,
        data=system.data,
        lang=system.lang,
        decode=system.decode,
        transforms=str(Layout(config.dir).spec(name, set_name).with_suffix("")),
        transform_dir=system.transform_dir,
        ivectors=system.ivectors,
        likelihoods=system.likelihoods,
        frame_subsampling_factor=system.frame_subsampling_factor,
    )
