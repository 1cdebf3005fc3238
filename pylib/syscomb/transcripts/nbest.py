"""Scored N-best lists: a line `utterance score word...` for each hypothesis."""

import re
from collections.abc import Collection
from typing import NamedTuple

from syscomb.io.files import StrPath
from syscomb.io.text import read_lines
from syscomb.kaldi.text import check_shared_ids, without_comments


class Hypothesis(NamedTuple):
    words: list[str]
    score: float  # a natural log-probability, up to a constant and a scale; higher is better


def read_nbest(path: StrPath, utts: Collection[str] = ()) -> dict[str, list[Hypothesis]]:
    """Return each utterance's hypotheses, best first.

    Where `utts` names the utterances, ids may also carry Kaldi's rank: `utt-1`, `utt-2`.
    """
    known = set(utts)
    lines = list(without_comments(read_lines(path)))
    unranked = {x.fields[0]: re.sub(r"-\d+$", "", x.fields[0]) for x in lines}
    ranked = sum(u in known for u in unranked.values()) > sum(u in known for u in unranked)
    lists: dict[str, list[Hypothesis]] = {}
    for line in lines:
        if len(line.fields) < 2:
            raise line.error("the score is missing. Write 'utterance score word...'.")
        score = line.real(1, "score (the second field of an N-best line)")
        utt = unranked[line.fields[0]] if ranked else line.fields[0]
        lists.setdefault(utt, []).append(Hypothesis(line.fields[2:], score))
    check_shared_ids(lists, path, known, "the data directory")
    return {utt: sorted(hyps, key=lambda h: (-h.score, h.words)) for utt, hyps in lists.items()}
