"""Small data directories of Mboshi utterances, and reading the tables that steps write."""

from recipe_runs import link_tree


def table(path):
    return {key: rest for key, *rest in map(str.split, path.read_text().splitlines())}


def egs_with_subsets(mboshi, folder, **subsets):
    """Link the experiment. Each subset, a set's name and a slice, becomes data/NAME."""
    egs = link_tree(mboshi, folder)
    for name, (source, part) in subsets.items():
        old, new = egs / "data" / source, egs / "data" / name
        new.mkdir()
        (new / "cmvn.scp").write_text((old / "cmvn.scp").read_text())
        for file in ("text", "utt2spk", "feats.scp"):
            (new / file).write_text("".join((old / file).read_text().splitlines(True)[part]))
    return egs
