"""The lexicon as a transducer from phones to words, L (Mohri, Pereira and Riley, 2008)."""

import math
import shlex
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from syscomb.core.errors import InputError
from syscomb.core.symbols import SymbolTable
from syscomb.io.files import open_output, read_command
from syscomb.kaldi.lang import Lang, base_phone
from syscomb.kaldi.programs import find_program
from syscomb.pronounce.g2p import Phones

_START, _BETWEEN_WORDS, _PAUSE, _AFTER_PAUSE = range(4)


class Entry(NamedTuple):
    label: int
    phones: tuple[int, ...]
    prob: float = 1.0


class Marks(NamedTuple):
    """The disambiguation symbols that make L determinisable."""

    phones: SymbolTable  # the lang's, with as many of #0, #1 and so on as are needed
    after_entry: list[int]  # a symbol's id, or 0
    after_pause: int

    @property
    def ids(self) -> list[int]:
        return [i for i, name in self.phones.names.items() if name.startswith("#")]


def phone_names(lang: Lang) -> set[str]:
    """Return the phones that a lexicon may use."""
    names = lang.phones.names
    return {base_phone(name) for i, name in names.items() if i and not name.startswith("#")}


def phone_ids(lang: Lang, phones: Phones) -> tuple[int, ...]:
    """Number a word's phones, by their places in it if the lang tells those apart."""
    places = ["_S"] if len(phones) == 1 else ["_B", *["_I"] * (len(phones) - 2), "_E"]
    ids = lang.phones.ids
    try:
        return tuple(ids.get(phone + place) or ids[phone] for phone, place in zip(phones, places))
    except KeyError as error:
        raise InputError(
            f"{lang.path}/phones.txt lacks a form of the phone {error} that '{' '.join(phones)}' "
            "needs. Give a lang directory of prepare_lang.sh."
        ) from None


def disambiguate(entries: Sequence[Entry], phones: SymbolTable) -> Marks:
    """Mark each entry whose phones another one shares, or starts with."""
    uses = Counter(entry.phones for entry in entries)
    prefixes = {said[:end] for said in uses for end in range(1, len(said))}
    seen: Counter[tuple[int, ...]] = Counter()
    numbers = []
    for entry in entries:
        seen[entry.phones] += uses[entry.phones] > 1 or entry.phones in prefixes
        numbers.append(seen[entry.phones])
    last = max(numbers, default=0) + 1
    phones = phones.extended(f"#{number}" for number in range(last + 1))
    return Marks(phones, [n and phones.ids[f"#{n}"] for n in numbers], phones.ids[f"#{last}"])


def write_transducer(
    path: str, lang: Lang, entries: Sequence[Entry], sil_prob: float, marks: Marks | None = None
) -> None:
    """Write L.fst or, with marks, L_disambig.fst. A pause may follow the start and each word."""
    with tempfile.NamedTemporaryFile("w") as text:
        text.writelines(
            " ".join(map(str, arc)) + "\n" for arc in _arcs(lang, entries, sil_prob, marks)
        )
        text.write(f"{_BETWEEN_WORDS}\n")
        text.flush()
        compile_text = shlex.join([find_program("fstcompile"), text.name])
        sort = shlex.join([find_program("fstarcsort"), "--sort_type=olabel"])
        with open_output(path) as out, read_command(f"{compile_text} | {sort}") as compiled:
            shutil.copyfileobj(compiled, out)


def _arcs(
    lang: Lang, entries: Sequence[Entry], sil_prob: float, marks: Marks | None
) -> Iterator[tuple[int, int, int, int, float]]:
    """Yield a source, a destination, a phone, a word and a cost."""
    pauses = lang.lexicon.get(0, [])
    if sil_prob and not pauses:
        raise InputError(f"{lang.path} has no optional silence. Pass --sil-prob 0.")
    endings = [(_BETWEEN_WORDS, -math.log1p(-sil_prob))]
    if sil_prob:
        endings.append((_PAUSE, -math.log(sil_prob)))
    yield from ((_START, state, 0, 0, cost) for state, cost in endings)
    if sil_prob:
        yield _PAUSE, _AFTER_PAUSE if marks else _BETWEEN_WORDS, pauses[0][0], 0, 0
    if sil_prob and marks:
        yield _AFTER_PAUSE, _BETWEEN_WORDS, marks.after_pause, 0, 0
    if marks and "#0" in lang.words:  # lets the grammar's back-off arcs through
        yield _BETWEEN_WORDS, _BETWEEN_WORDS, marks.phones.ids["#0"], lang.words.ids["#0"], 0
    newest = _AFTER_PAUSE
    for i, (label, phones, prob) in enumerate(entries):
        symbols = (*phones, marks.after_entry[i]) if marks and marks.after_entry[i] else phones
        state, cost = _BETWEEN_WORDS, 0.0 - math.log(prob)
        for symbol in symbols[:-1]:
            newest += 1
            yield state, newest, symbol, label, cost
            state, label, cost = newest, 0, 0.0
        yield from ((state, end, symbols[-1], label, cost + more) for end, more in endings)
