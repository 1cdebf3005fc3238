"""The kinds of scorer, and how a config or a command line names one."""

import inspect
import os
import pkgutil

from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.io.files import note_input
from syscomb.lattice.scorer import Scorer
from syscomb.lm.files.ngram import find_lm

# For each kind, the function that makes a scorer from a path. A module is imported only when
# its kind is named, because some need optional libraries.
KINDS = {
    "lm": "syscomb.lm.files.recurrent:read_any_lm",
    "hf": "syscomb.lm.hf:read_causal",
    "hmm": "syscomb.acoustic.forced.scorer:read_hmm",
    "ctc": "syscomb.acoustic.ctc.scorer:read_ctc",
    "encoder-decoder": "syscomb.acoustic.pretrained.scorer:read_scorer",
    "python": "syscomb.loglinear.scorers:import_scorer",
}


def split_scorer(spec: str) -> tuple[str, str]:
    """Split KIND:PATH. A bare path is a language model.

    >>> split_scorer("data/lang:3")
    ('lm', 'data/lang:3')
    """
    kind, _, path = spec.partition(":")
    return (kind, path) if path and kind in KINDS and not os.path.exists(spec) else ("lm", spec)


def read_scorer(spec: str, words: SymbolTable | None = None) -> Scorer:
    """Read a scorer of any kind, and refuse one that cannot score `words`."""
    kind, path = split_scorer(spec)
    scorer: Scorer = pkgutil.resolve_name(KINDS[kind])(path)
    if words is not None:
        try:
            scorer.check_words(words)
        except InputError as error:
            raise InputError(f"{path} {error}") from None
    return scorer


def import_scorer(name: str) -> Scorer:
    """Call a user's MODULE:FUNCTION, which takes no argument and returns a scorer."""
    try:
        make = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f"python:{name}: {error}. Write python:MODULE:FUNCTION, with the module on PYTHONPATH."
        ) from None
    if source := inspect.getsourcefile(make):
        note_input(source)
    scorer: Scorer = make()
    return scorer


def check_scorer(spec: str, name: str) -> None:
    """Check what can be checked quickly. A model may be large, so stage 4 is first to read it."""
    kind, path = split_scorer(spec)
    if kind == "hf":
        pkgutil.resolve_name("syscomb.lm.hf:check_causal")(path)
    if kind != "lm":
        return
    if not os.path.exists(path):
        raise InputError(f"{path} (the language model '{name}'): no such file. Check the path.")
    if find_lm(path) is None:
        raise InputError(
            f"{path}: no G.fst and no G.carpa. Under `lms`, name a lang directory that has one, "
            "an ARPA file or a recurrent model."
        )
