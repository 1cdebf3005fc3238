"""Several pronunciations of a word, for the acoustics to choose among.

Where spelling is regular, the G2P knows one way to say each letter, and has few guesses.
The list is then filled with near misses of its best guess: first with a phone dropped, and
then with a phone replaced by one that the lexicon often has between the same neighbours.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from syscomb.pronounce.g2p import G2P, Phones
from syscomb.pronounce.lexicon import Pronunciations

_REACH = 12.0  # nats; the G2P's usual search would not find ten guesses


class Proposer:
    def __init__(self, lexicon: Mapping[str, Sequence[Phones]]) -> None:
        self._g2p = G2P(lexicon)
        self._between: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        for word in sorted(lexicon):
            for phones in lexicon[word]:
                for before, phone, after in _in_context(phones):
                    self._between[before, after][phone] += 1

    def __call__(self, word: str, count: int) -> Pronunciations:
        """Return up to `count` distinct guesses. A near miss has the probability 0."""
        found = dict(self._g2p.pronounce(word, count, _REACH))
        for phones in self._near_misses(next(iter(found), ())):
            if len(found) >= count:
                break
            found.setdefault(phones, 0.0)
        return list(found.items())

    def _near_misses(self, phones: Phones) -> Iterator[Phones]:
        # Running speech wears words down from their edges.
        places = sorted(range(len(phones)), key=lambda i: (min(i, len(phones) - 1 - i), -i))
        if len(phones) > 1:
            yield from (phones[:i] + phones[i + 1 :] for i in places)
        swaps = []
        for i, (before, _, after) in enumerate(_in_context(phones)):
            counts = self._between[before, after]
            total = counts.total()
            swaps += [(-count / total, i, other) for other, count in counts.items()]
        yield from ((*phones[:i], other, *phones[i + 1 :]) for _, i, other in sorted(swaps))


def _in_context(phones: Phones) -> Iterator[tuple[str, str, str]]:
    return zip(("", *phones), phones, (*phones[1:], ""))
