"""Finding a CTC system's blank, word boundary, letter case and frame rate, and checking them."""

import contextlib
import itertools
import logging
import math
import os
import wave
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from syscomb.acoustic.ctc.system import CASES, CtcSystem, checked
from syscomb.acoustic.ctc.token_files import read_token_names
from syscomb.acoustic.ctc.tokens import (
    CONTINUATION,
    NO_BOUNDARY,
    PREFIX,
    Tokens,
    case_of,
    is_special,
)
from syscomb.core.arrays import F64
from syscomb.core.edit import edit_distance
from syscomb.core.errors import InputError, some
from syscomb.io.documents import read_document
from syscomb.io.files import exists, open_plain
from syscomb.io.matrices import Matrix, load_matrix, read_matrices
from syscomb.io.options import read_number
from syscomb.io.tables import read_scp
from syscomb.io.text import read_text
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import check_shared_ids

log = logging.getLogger(__name__)

FACTS_FORMAT = ("pretrained-tokens", 1)
SEPARATORS = ("|", "<space>", " ", PREFIX, "<sp>", "<SPACE>", "[SPACE]", "_")
_BLANKS = ("<blk>", "<blank>", "<pad>", "[pad]", "<ctc_blank>", "<b>", "<eps>", "_", "-", "")
_SAMPLE_UTTS, _SAMPLE_CELLS = 50, 20_000_000
_ENOUGH_LETTERS = 200  # to judge a token list by
_WORST_LETTER_ERRORS = 0.75  # shuffled letters give about 0.85


@dataclass(frozen=True)
class CtcSpec:
    """What the user said about one data set. `open_ctc` finds whatever is None."""

    logprobs: str  # an rspecifier
    tokens: str
    blank: str | None = None  # a token or a column
    boundary: str | None = None
    frame_shift: float | None = None
    case: str | None = None


def describe(system: CtcSystem) -> str:
    tokens = system.tokens
    case = "" if tokens.case == "keep" else f" in {tokens.case} case"
    return (
        f"{len(tokens)} CTC tokens{case}, blank '{tokens.names[tokens.blank]}' in column "
        f"{tokens.blank}, word boundary '{tokens.boundary}', "
        f"{1 / system.frame_shift:.4g} frames a second"
    )


def open_ctc(spec: CtcSpec, data: DataDir) -> CtcSystem:
    """Settle what the spec leaves open, from the first utterances of the table."""
    if spec.case not in (None, *CASES):
        raise InputError(f"unknown letter case '{spec.case}'. Choose from: {', '.join(CASES)}.")
    spec = _with_model_facts(spec)
    names, sample = read_token_names(spec.tokens), _sample(spec.logprobs, data)
    width = next(iter(sample.values())).shape[1]
    if width not in (len(names), len(names) + 1):
        turned = all(len(matrix) in (len(names), len(names) + 1) for matrix in sample.values())
        raise InputError(
            f"{spec.logprobs} has {width} columns, but {spec.tokens} lists {len(names)} tokens. "
            + ("Transpose the matrices." if turned else "Give the token list of this model.")
        )
    for utt, matrix in sample.items():
        checked(matrix, width, f"{spec.logprobs}, utterance {utt}")
    best = np.concatenate([matrix.argmax(axis=1) for matrix in sample.values()])
    wins = np.bincount(best, minlength=width) / len(best)
    names, blank = _blank(spec, names, wins)
    tokens = Tokens(tuple(names), blank, _boundary(spec, names, blank))
    _check_words(spec, tokens, sample, data)
    written = [word for words in (data.text or {}).values() for word in words]
    case = spec.case or (case_of(written) if written else "keep")
    seconds = _durations(data, list(sample))
    system = CtcSystem(spec.logprobs, tokens, _frame_shift(spec, sample, seconds, data), case)
    for utt, length in seconds.items():
        check_length(system, utt, len(sample[utt]), length)
    return system


def check_length(system: CtcSystem, utt: str, frames: int, seconds: float | None) -> None:
    """Refuse an utterance whose frames do not cover its audio, or run far past it."""
    covered = frames * system.frame_shift
    if seconds and abs(covered - seconds) > 0.1 * seconds + 0.2 + 3 * system.frame_shift:
        raise InputError(
            f"{system.logprobs}, utterance {utt}: {frames} frames of {system.frame_shift:g} s "
            f"make {covered:.2f} s, but it lasts {seconds:.2f} s. Remove any padding frames, "
            "use the same segments, or correct `frame_shift`."
        )


def _with_model_facts(spec: CtcSpec) -> CtcSpec:
    """The step that runs a pretrained model leaves its frame shift beside the tokens."""
    path = os.path.join(os.path.dirname(spec.tokens), "tokens.json")
    if spec.frame_shift or not exists(path) or f"syscomb-{FACTS_FORMAT[0]}" not in read_text(path):
        return spec
    return replace(spec, frame_shift=read_document(path, *FACTS_FORMAT)["frame_shift"])


def _sample(rspecifier: str, data: DataDir) -> dict[str, Matrix]:
    sample: dict[str, Matrix] = {}
    wanted, seen, cells = set(data.utts), [], 0
    with contextlib.closing(read_matrices(rspecifier)) as table:
        for utt, matrix in table:
            seen.append(utt)
            if utt in wanted and len(matrix):
                sample[utt], cells = matrix, cells + matrix.size
            if len(sample) == _SAMPLE_UTTS or cells > _SAMPLE_CELLS:
                break
    if not sample:
        check_shared_ids(seen, rspecifier, data.utts, data.path)
        raise InputError(f"{rspecifier}: this has no frames. Write the log-probabilities again.")
    return sample


def _blank(spec: CtcSpec, names: list[str], wins: F64) -> tuple[list[str], int]:
    """Return a name for every column, and the blank's column.

    The frames decide, not the names: some models use <s> as the blank, though they have <pad>.
    """
    given = spec.blank
    if len(names) < len(wins):  # the list leaves the blank out
        column = int(given) if given and given.isdecimal() else int(wins.argmax())
        if column not in (0, len(names)):
            raise InputError(
                f"{spec.logprobs} has {len(wins)} columns, but {spec.tokens} lists {len(names)} "
                "tokens, and the blank is neither the first column nor the last. "
                "Give the token list of this model."
            )
        names = [*names[:column], "<blank>", *names[column:]]
    elif given is None:
        marks = [i for i, name in enumerate(names) if is_special(name) or name.lower() in _BLANKS]
        marks = [i for i in marks if names[i] != spec.boundary and names[i] not in SEPARATORS[:-1]]
        column = max(marks, key=lambda i: (wins[i], names[i].lower() in _BLANKS), default=-1)
        if column < 0 or wins[column] < wins.max() / 4:
            top = int(wins.argmax())
            raise InputError(
                f"{spec.tokens}: found no blank. In {spec.logprobs}, column {top} wins "
                f"{wins[top]:.0%} of the frames, and its token is '{names[top]}'. "
                "Give the token list of this model, or name the blank with `blank`."
            )
    elif given in names and not given.isdecimal():
        column = names.index(given)
    elif given.isdecimal() and int(given) < len(names):
        column = int(given)
    else:
        raise InputError(
            f"{spec.tokens} has no token or column '{given}'. Correct `blank`, or leave it out."
        )
    if wins[column] < wins.max() / 4:
        top = int(wins.argmax())
        log.warning(
            "%s: the blank '%s' wins %.0f%% of the frames, and '%s' wins %.0f%%. Check `blank`.",
            spec.logprobs, names[column], 100 * wins[column], names[top], 100 * wins[top],
        )  # fmt: skip
    return names, column


def _boundary(spec: CtcSpec, names: list[str], blank: int) -> str:
    others = names[:blank] + names[blank + 1 :]
    marks = [m for m in (PREFIX, CONTINUATION) if any(n.startswith(m) and n != m for n in others)]
    if spec.boundary is not None:
        if spec.boundary not in (*others, *marks, NO_BOUNDARY):
            raise InputError(
                f"{spec.tokens}: '{spec.boundary}' is no token here, or is the blank. "
                "Correct `boundary`, or leave it out."
            )
        return spec.boundary
    found = next(itertools.chain(marks, (name for name in SEPARATORS if name in others)), None)
    if found is None:
        raise InputError(
            f"{spec.tokens}: found no word boundary: no token such as | or <space>, and no "
            f"pieces that begin with {PREFIX} or {CONTINUATION}. Name the token with `boundary`, "
            f"or write `boundary: {NO_BOUNDARY}` if every token is a word."
        )
    return found


def _check_words(
    spec: CtcSpec, tokens: Tokens, sample: Mapping[str, Matrix], data: DataDir
) -> None:
    """Refuse a token list of the right length that turns the frames into nonsense."""
    heard = {utt: tokens.greedy(tokens.normalised(matrix)) for utt, matrix in sample.items()}
    said = {utt: words for utt, words in (data.text or {}).items() if utt in heard}

    def letters(words: list[str]) -> str:
        return "".join(part for word in words for part in tokens.letters(word))

    pairs = [(letters(words), letters(heard[utt])) for utt, words in said.items()]
    length = sum(max(map(len, pair)) for pair in pairs)
    errors = sum(edit_distance(*pair) for pair in pairs)
    if length >= _ENOUGH_LETTERS and errors > _WORST_LETTER_ERRORS * length:
        utt = max(said, key=lambda utt: min(len(said[utt]), 8))
        raise InputError(
            f"{spec.tokens} does not fit {spec.logprobs}: {errors / length:.0%} of the letters "
            f"differ from the transcripts. Utterance {utt} reads '{' '.join(heard[utt])[:50]}', "
            f"not '{' '.join(said[utt])[:50]}'. Give the token list of this model, and check "
            "that the transcripts use its alphabet."
        )
    total, num_words = sum(len(letters(w)) for w in heard.values()), sum(map(len, heard.values()))
    unbroken = num_words <= len(heard) and total > max(_ENOUGH_LETTERS, 25 * num_words)
    if unbroken:
        raise InputError(
            f"{spec.logprobs}: the word boundary '{tokens.boundary}' never parts two words. "
            f"Check {spec.tokens}, or name the right token with `boundary`."
        )


def _frame_shift(
    spec: CtcSpec, sample: Mapping[str, Matrix], seconds: Mapping[str, float], data: DataDir
) -> float:
    if spec.frame_shift is not None and not 0.001 <= spec.frame_shift <= 1:
        raise InputError(
            f"a frame shift of {spec.frame_shift} is out of range. Give seconds, such as 0.02."
        )
    if spec.frame_shift is not None:
        return spec.frame_shift
    if not seconds:
        raise InputError(
            f"{data.path} does not say how long {some(sample, 1)} last, so the frame rate of "
            f"{spec.logprobs} is unknown. Add utt2dur, or give `frame_shift` in seconds."
        )
    # A network loses part of a frame at the edges. Shifts are nearly always multiples of 5 ms.
    found = float(np.median([length / (len(sample[utt]) + 0.5) for utt, length in seconds.items()]))
    rounded = round(found / 0.005) * 0.005
    return round(rounded if math.isclose(rounded, found, rel_tol=0.05) else found, 6)


def _durations(data: DataDir, utts: list[str]) -> dict[str, float]:
    """Return the utterances' seconds: as the directory states them, or from features or audio."""
    seconds = {utt: data.durations[utt] for utt in utts if data.durations.get(utt)}
    if not seconds and exists(path := os.path.join(data.path, "wav.scp")):
        places = read_scp(path)
        for utt in utts:
            if utt in places and not places[utt].endswith("|") and exists(places[utt]):
                with contextlib.suppress(wave.Error, EOFError), open_plain(places[utt]) as stream:
                    audio = wave.Wave_read(stream)
                    seconds[utt] = audio.getnframes() / audio.getframerate()
    if not seconds and exists(path := os.path.join(data.path, "feats.scp")):
        shift = read_number(os.path.join(data.path, "frame_shift"), "frame shift", 0.01)
        places = read_scp(path)
        seconds = {u: shift * (len(load_matrix(places[u], u)) + 1) for u in utts if u in places}
    return seconds
