"""A Kaldi egs directory's text filters: local/wer_output_filter and its one-sided forms."""

import os
import subprocess
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal

from syscomb.core.errors import InputError, some
from syscomb.io.files import exists
from syscomb.io.text import decode_text, nfc
from syscomb.kaldi.text import parse_transcripts

if TYPE_CHECKING:
    from syscomb.core.symbols import SymbolTable

Side = Literal["ref", "hyp"]


def find_filter(side: Side) -> str | None:
    """Return the executable filter that Kaldi's scoring would use from this directory."""
    paths = (f"local/wer_{side}_filter", "local/wer_output_filter")
    return next((path for path in paths if exists(path) and os.access(path, os.X_OK)), None)


def output_filter(
    transcripts: Mapping[str, Sequence[str]], side: Side, words: "SymbolTable | None" = None
) -> dict[str, list[str]]:
    """Return the transcripts as the host's filter leaves them; unchanged if it has none.

    The filter sees each word spelt as in `words`.
    """
    program = find_filter(side)
    if program is None or not transcripts:
        return {utt: list(said) for utt, said in transcripts.items()}
    spell = words.spelling if words else str
    lines = "".join(" ".join([utt, *map(spell, said)]) + "\n" for utt, said in transcripts.items())
    # Through the shell, since filters are often scripts without a #! line.
    done = subprocess.run(["bash", "-c", program], input=lines.encode(), stdout=subprocess.PIPE)
    if done.returncode:
        raise InputError(
            f"{program} stopped with status {done.returncode}. Its own messages, above, say why."
        )
    name = f"the output of {program}"
    filtered = parse_transcripts(nfc(decode_text(done.stdout, name)), name)
    # A filter that changes case changes the ids too.
    ids = {utt.casefold(): utt for utt in transcripts}
    result = {
        utt if utt in transcripts else ids.get(utt.casefold(), utt): said
        for utt, said in filtered.items()
    }
    strangers = [utt for utt in result if utt not in transcripts]
    if strangers:
        raise InputError(
            f"{program} wrote the unknown id {some(strangers)}. "
            "A filter must keep the first field of each line."
        )
    return {utt: result.get(utt, []) for utt in transcripts}
