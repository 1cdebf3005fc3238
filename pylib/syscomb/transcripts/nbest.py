"""N-best lists: ours (`utterance score word...`), Kaldi's and ESPnet's."""

import logging
import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from syscomb.core.errors import InputError
from syscomb.io.files import StrPath, exists, open_text_output
from syscomb.io.text import NUMBER, Line, read_lines, read_text, split_lines
from syscomb.kaldi.text import by_id, check_shared_ids, read_transcripts, without_comments

log = logging.getLogger(__name__)

RANK = re.compile(r"-(\d+)$")  # Kaldi's ids are utt-1, utt-2...
_TENSOR = re.compile(r"^([ \t]*\S+[ \t]+)tensor\(([^,)]*)[^)]*\)", re.MULTILINE)
_KALDI_COSTS = {"lm_cost": 1.0, "ac_cost": 0.1}  # the files of nbest-to-linear, and their scales


class Hypothesis(NamedTuple):
    words: list[str]
    score: float  # a natural log-probability, up to a constant and a scale; higher is better


Lists = dict[str, list[Hypothesis]]


def read_nbest(path: StrPath, utts: Collection[str] = ()) -> Lists:
    """Return each utterance's hypotheses, best first.

    Where `utts` names the utterances, ids may also carry Kaldi's rank: `utt-1`, `utt-2`.
    """
    return parse_nbest(read_text(path), str(path), utts)


def parse_nbest(text: str, name: str, utts: Collection[str] = ()) -> Lists:
    known, lines = set(utts), _lines(text, name)
    unranked = {x.fields[0]: RANK.sub("", x.fields[0]) for x in lines}
    ranked = sum(u in known for u in unranked.values()) > sum(u in known for u in unranked)
    all_ranked = len(unranked) == len(lines) and all(map(RANK.search, unranked))
    lists: Lists = {}
    if lines and all_ranked and (ranked or not known) and not _has_scores(lines):
        for line, score in zip(_spelt(lines, name), _kaldi_scores(lines, name)):
            lists.setdefault(unranked[line.fields[0]], []).append(
                Hypothesis(line.fields[1:], score)
            )
        lines = []
    for line in lines:
        if len(line.fields) < 2:
            raise line.error("the score is missing. Write 'utterance score word...'.")
        score = line.real(1, "score (the second field of an N-best line)")
        utt = unranked[line.fields[0]] if ranked else line.fields[0]
        lists.setdefault(utt, []).append(Hypothesis(line.fields[2:], score))
    check_shared_ids(lists, name, known, "the data directory")
    return _best_first(lists)


def _lines(text: str, name: str) -> list[Line]:
    return list(without_comments(split_lines(_TENSOR.sub(r"\1\2", text), name)))


def _best_first(lists: Lists) -> Lists:
    return {utt: sorted(hyps, key=lambda h: (-h.score, h.words)) for utt, hyps in lists.items()}


def _are_ids(lines: list[Line]) -> bool:
    return all(field.isdigit() for line in lines for field in line.fields[1:])


def _has_scores(lines: list[Line]) -> bool:
    scored = sum(bool(NUMBER.fullmatch("".join(line.fields[1:2]))) for line in lines)
    return 2 * scored > len(lines) and not _are_ids(lines)


def _spelt(lines: list[Line], name: str) -> list[Line]:
    """Kaldi's lists may hold word ids, which a words.txt beside them spells."""
    table = Path(name).with_name("words.txt")
    if not _are_ids(lines):
        return lines
    if not exists(table):
        log.warning("%s: if these numbers are word ids, put their words.txt beside it", name)
        return lines
    names = {line.fields[-1]: line.fields[0] for line in read_lines(table)}
    for line in lines:
        if unknown := set(line.fields[1:]) - names.keys():
            raise line.error(f"word {min(unknown)} is not in {table}. Give the decode's own table.")
        line.fields[1:] = map(names.__getitem__, line.fields[1:])
    return lines


def _kaldi_scores(lines: list[Line], name: str) -> list[float]:
    """Use the costs that lie beside the list; without them, a probability of 1 / rank."""
    files = {Path(name).with_name(file): scale for file, scale in _KALDI_COSTS.items()}
    tables = [(path, by_id(read_lines(path))) for path in files if exists(path)]
    if not tables:
        log.warning("%s has no scores, and no lm_cost or ac_cost beside it: using ranks", name)
        return [-math.log(max(int(RANK.findall(line.fields[0])[0]), 1)) for line in lines]
    return [
        -sum(files[path] * _score(table, line.fields[0], path) for path, table in tables)
        for line in lines
    ]


def _score(table: dict[str, Line], key: str, path: Path) -> float:
    if key not in table or len(table[key].fields) != 2:
        raise InputError(f"{path}: no score for {key}. Each hypothesis needs a line 'id number'.")
    return table[key].real(1, "score")


def espnet_folders(folder: StrPath) -> list[Path]:
    """Return the `1best_recog`, `2best_recog`... of an ESPnet decode, or of one of its jobs."""
    patterns = ("*best_recog", "output.*/*best_recog", "logdir/output.*/*best_recog")
    return next(filter(None, (sorted(Path(folder).glob(each)) for each in patterns)), [])


def read_espnet(folder: StrPath) -> Lists:
    lists: Lists = {}
    for rank in espnet_folders(folder):
        scores = by_id(_lines(read_text(rank / "score"), str(rank / "score")))
        for utt, words in read_transcripts(rank / "text").items():
            lists.setdefault(utt, []).append(Hypothesis(words, _score(scores, utt, rank / "score")))
    return _best_first(lists)


def write_nbest(path: StrPath, lists: Lists) -> None:
    with open_text_output(path) as stream:
        for utt in sorted(lists):
            stream.writelines(" ".join([utt, repr(h.score), *h.words]) + "\n" for h in lists[utt])
