"""The weights file: a version line, then one weight on each line."""

from syscomb.core.errors import InputError, nearest
from syscomb.io.documents import check_format
from syscomb.io.files import StrPath, write_text
from syscomb.io.text import Line, read_lines
from syscomb.loglinear.weights import DURATION, SCALARS, Weights

VERSION = 1
_FORMS = {
    **{name: f"{name} WEIGHT" for name in SCALARS},
    "base": "base SYSTEM WEIGHT",
    "extra_lm": "extra_lm NAME WEIGHT",
    "likelihood": "likelihood SYSTEM PHONE WEIGHT",
    **{term: f"{term} PHONE WEIGHT" for term in DURATION},
}


def read_weights(path: StrPath) -> Weights:
    lines = list(read_lines(path, comments=("#",)))
    head = lines[0].fields if lines else []
    if len(head) != 2 or not head[1].isdecimal():
        raise InputError(
            f"{path}: a weights file starts with the line 'syscomb-weights {VERSION}'."
        )
    check_format(str(path), head[0].lower(), int(head[1]), "weights", VERSION)
    weights = Weights()
    for line in lines[1:]:
        kind, *names = line.fields[:-1] or line.fields
        kind = kind.lower()
        if kind not in _FORMS:
            raise line.error(f"unknown feature '{kind}'. {nearest(kind, _FORMS)}")
        if len(line.fields) != len(_FORMS[kind].split()):
            raise line.error(f"expected '{_FORMS[kind]}'.")
        if kind in SCALARS:
            table, names = weights.scalars, [kind]
        elif kind == "base":
            table = weights.bases
        elif kind == "extra_lm":
            table = weights.lms
        elif kind == "likelihood":
            table = weights.likelihoods.setdefault(names[0], {})
        else:
            table = weights.durations.setdefault(kind, {})
        if names[-1] in table:
            raise line.error(f"'{' '.join(line.fields[:-1])}' already has a weight. Keep one line.")
        table[names[-1]] = line.real(-1, "weight")
    return weights


def write_weights(path: StrPath, weights: Weights) -> None:
    rows = [
        *weights.scalars.items(),
        *((f"extra_lm {name}", value) for name, value in weights.lms.items()),
        *((f"base {name}", value) for name, value in weights.bases.items()),
    ]
    for system, table in weights.likelihoods.items():
        rows += [(f"likelihood {system} {phone}", value) for phone, value in table.items()]
    for term, table in weights.durations.items():
        rows += [(f"{term} {phone}", value) for phone, value in table.items()]
    lines = [f"syscomb-weights {VERSION}", *(f"{name} {value:.7g}" for name, value in rows)]
    write_text(path, "\n".join(lines) + "\n")


def parse_system_weights(text: str) -> dict[str, float | None]:
    """Read weights as they are typed. `usual` becomes None.

    >>> parse_system_weights("tri3=0.03, tdnn=usual")
    {'tri3': 0.03, 'tdnn': None}
    """
    weights = {}
    for pair in text.replace(",", " ").split():
        system, _, weight = pair.partition("=")
        try:
            weights[system] = None if weight == "usual" else Line(text, 1, [weight]).real(0, "")
        except InputError:
            raise InputError(f"the weight '{pair}' is not like 'tri3=0.03'. Correct it.") from None
    return weights
