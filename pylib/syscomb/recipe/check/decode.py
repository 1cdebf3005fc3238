"""Whether a decode directory, its model and its lang directories belong together."""

import itertools
import os
from collections.abc import Sequence

from syscomb.core.errors import InputError, some
from syscomb.io.files import exists
from syscomb.kaldi.lang import Lang
from syscomb.kaldi.lang_dir import read_symbols
from syscomb.kaldi.models import read_transition_model
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lm.files.ngram import find_lm
from syscomb.recipe.config.model import System

# Stage 0 runs on the submitting host. Larger decodes are read whole only by stage 2's jobs.
MAX_SCANNED_BYTES = 64 << 20
SAMPLED_LATTICES = 20


def check_decode(system: System, lang: Lang | None) -> Sequence[str] | None:
    """Refuse damaged or mismatched lattices. Return their keys, unless there are too many."""
    decode = DecodeDir(str(system.decode))
    small = sum(map(os.path.getsize, decode.archives)) <= MAX_SCANNED_BYTES
    utts = decode.utts if small else None
    model = decode.find("final.mdl") or os.path.join(system.model or "", "final.mdl")
    transitions = read_transition_model(model if system.model else decode.model_path)
    if lang is not None:
        _check_phones(model, set(transitions.topology), lang)
        if lang.word_boundary is None:
            lang.load_lexicon()  # only this can then say where words end
    for lat in itertools.islice(decode, SAMPLED_LATTICES):
        where = f"{decode.path}, utterance {lat.utt}"
        if lat.tids.max(initial=0) > transitions.num_tids:
            raise InputError(
                f"{where}: transition id {lat.tids.max()} is past the {transitions.num_tids} "
                f"of {model}. Give the model that made these lattices."
            )
        if lang is not None and lat.word.max(initial=0) >= lang.words.size:
            raise InputError(
                f"{where}: word id {lat.word.max()} is not in {lang.path}/words.txt. "
                "Give this system the `lang` that it was decoded with."
            )
    return utts


def _check_phones(model: str, modelled: set[int], lang: Lang) -> None:
    own = os.path.join(os.path.dirname(model), "phones.txt")
    names = read_symbols(own).names if exists(own) else lang.phones.names
    odd = sorted(p for p in modelled if p not in names or names[p] != lang.phones.names.get(p))
    if odd:
        raise InputError(
            f"{model} and {lang.path}/phones.txt disagree on the phones numbered "
            f"{some(map(str, odd))}. Give this system the `lang` that it was decoded with."
        )


def check_lm(lang: Lang, rescore_lang: str) -> None:
    """Rescoring needs the old LM, to take it out, as well as the new one."""
    for folder in (rescore_lang, lang.path):
        if find_lm(folder) is None:
            raise InputError(
                f"{folder}: no G.fst and no G.carpa, and `rescore_lang` needs both the old LM "
                "and the new. Name lang directories that have them, or remove `rescore_lang`."
            )
    if not os.path.isdir(rescore_lang):  # an ARPA file, which only stage 2 reads
        return
    words = read_symbols(os.path.join(rescore_lang, "words.txt"))
    if 2 * sum(word in words for word in lang.words) < len(lang.words):
        raise InputError(
            f"{rescore_lang}/words.txt lacks most words of {lang.path}/words.txt, such as "
            f"{some(word for word in lang.words if word not in words)}. "
            "Give an LM of the same language and spelling."
        )
