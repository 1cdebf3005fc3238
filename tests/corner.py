"""A small experiment for the tests of the log-linear model."""

import os

from recipe_runs import link_tree
from syscomb.acoustic.hmm.spec import SystemSpec
from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.cli import main
from syscomb.core.edit import edit_distance
from syscomb.kaldi.data_dir import DataDir
from syscomb.lattice.search import best_words
from syscomb.loglinear.segments.cache import SegmentCache
from syscomb.loglinear.segments.prepare import BaseLattices, fill_cache


class Corner:
    """The first utterances of `tune`, with some systems' lattices aligned."""

    def __init__(self, source, folder, features, count):
        self.dir, self.features = link_tree(source, folder), features
        self.data_dir = self.dir / "some" / "tune"
        self.data_dir.mkdir(parents=True)
        lines = (source / "data/tune/text").read_bytes().splitlines(keepends=True)
        (self.data_dir / "text").write_bytes(b"".join(lines[:count]))
        self.data = DataDir(self.data_dir)
        for name in features:
            folders = "data/lang_bg", f"aligned/{name}", "some/tune", f"exp/{name}/decode_tune"
            assert main(["align-decodes", *(str(self.dir / x) for x in folders)]) == 0

    def system(self, name):
        paths = f"exp/{name}", self.features[name], "data/lang_bg", f"exp/{name}/decode_tune"
        return AcousticSystem(SystemSpec(name, *paths))

    def cache(self, out, bases, systems, slack=0.03):
        lattices = [BaseLattices(b, f"aligned/{b}/tune", "data/lang_bg") for b in bases]
        before = os.getcwd()
        os.chdir(self.dir)
        try:
            made = [self.system(s) if isinstance(s, str) else s for s in systems]
            fill_cache(self.data, lattices, made, out, slack=slack)
        finally:
            os.chdir(before)
        return SegmentCache(out)

    def wer(self, lats, words, acwt):
        text = self.data.text
        errors = sum(
            edit_distance(text[x.utt], [words.names[w] for w in best_words(x, acwt)]) for x in lats
        )
        return 100 * errors / sum(map(len, text.values()))
