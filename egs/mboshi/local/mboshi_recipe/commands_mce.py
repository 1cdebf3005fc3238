"""The commands of egs/mboshi's stage 9."""

from pathlib import Path

from syscomb.cli.command import arg, command

_FOLDER = arg("folder", "the stage's directory", type=Path)


@command(
    "mboshi-mce-measure",
    arg("name", "of the result"),
    arg("model", "the GMM model to measure"),
    _FOLDER,
    example="bmmi exp/tri3_mce/bmmi/final.mdl exp/tri3_mce",
    internal=True,
)
def mboshi_mce_measure(name: str, model: str, folder: Path) -> None:
    """Measure a model's WER and figure of merit, by rescoring the stage's lattices."""
    from mboshi_recipe.mce_results import measure

    measure(name, model, folder)


@command(
    "mboshi-mce-propose",
    arg("model", "the model's directory", type=Path),
    _FOLDER,
    example="exp/tri3_mce/mce_boosted exp/tri3_mce",
    internal=True,
)
def mboshi_mce_propose(model: Path, folder: Path) -> None:
    """Make a model a candidate for the last combination."""
    from mboshi_recipe.mce_results import propose

    propose(model, folder)
