"""One entry of a config's `systems`: its keys, and the kinds of system that they describe."""

import dataclasses
import os
from dataclasses import dataclass
from typing import Any

from syscomb.io.yaml_nodes import Node
from syscomb.recipe.config.options import Reader

TRANSCRIPT_KINDS = ("ctm", "text", "nbest", "transcript", "lines", "lattices")
CTC, ENCODER_DECODER = "ctc", "encoder-decoder"

_CTC_KEYS = ("blank", "boundary", "frame_shift", "case", "lm")
_KALDI_KEYS = (
    *("model", "decode", "lang", "rescore_lang", "ivectors", "transform_dir"),
    *("frame_subsampling_factor", "likelihoods"),
)
# The key that names a kind of system, and the keys that may go with it besides `data`.
# A system with none of these is one of Kaldi's.
KINDS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(TRANSCRIPT_KINDS, ()),
    "ctc": ("tokens", *_CTC_KEYS),
    "pretrained": ("language", "architecture", *_CTC_KEYS),
}
_NUMBERS = {"frame_subsampling_factor": 1, "frame_shift": 1.0}  # an example of each one's type
_WORDS = ("blank", "boundary", "case", "language", "architecture")  # all other values are paths


@dataclass(frozen=True)
class System:
    """Paths may hold `{set}`."""

    model: str | None = None
    data: str | None = None
    decode: str | None = None
    lang: str | None = None
    rescore_lang: str | None = None
    ivectors: str | None = None
    transform_dir: str | None = None
    frame_subsampling_factor: int | None = None
    likelihoods: str | None = None
    ctm: str | None = None
    text: str | None = None
    nbest: str | None = None
    transcript: str | None = None
    lines: str | None = None
    lattices: str | None = None
    ctc: str | None = None
    tokens: str | None = None
    blank: str | None = None
    boundary: str | None = None
    case: str | None = None
    lm: str | None = None
    frame_shift: float | None = None
    pretrained: str | None = None
    language: str | None = None
    architecture: str | None = None  # of a pretrained model; stage 0 finds it

    @property
    def kind(self) -> str:
        return next((kind for kind in KINDS if getattr(self, kind)), "kaldi")

    @property
    def has_likelihoods(self) -> bool:
        return bool(self.model and (self.data or self.likelihoods))

    @property
    def is_ctc(self) -> bool:
        return CTC in (self.kind, self.architecture)

    @property
    def transcript_kind(self) -> str | None:
        """The key that names its words, if it brings them as a file."""
        return self.kind if self.kind in TRANSCRIPT_KINDS else None

    @property
    def scorer_kind(self) -> str | None:
        """The kind of scorer with which it scores the others' hypotheses."""
        return "hmm" if self.has_likelihoods else CTC if self.is_ctc else self.architecture

    def given(self) -> dict[str, Any]:
        return {k: v for k, v in dataclasses.asdict(self).items() if v is not None}


SYSTEM_KEYS = tuple(field.name for field in dataclasses.fields(System))


def read_system(reader: Reader, node: Node, name: str) -> System:
    before = len(reader.problems)
    values: dict[str, Any] = {}
    for key, entry in reader.keys(node, SYSTEM_KEYS, f"system '{name}'").items():
        if key not in _NUMBERS:
            values[key] = (reader.text if key in _WORDS else reader.path)(entry, key)
        elif entry.value is not None:
            values[key] = reader.value(entry, key, _NUMBERS[key])
    if os.path.basename(values.get("model") or "") == "final.mdl":
        values["model"] = os.path.dirname(values["model"]) or "."
    system = System(**values)
    if len(reader.problems) == before and (fault := _fault(system)):
        reader.complain(node, f"system '{name}' {fault}")
    return system


def _fault(system: System) -> str | None:
    kind, given = system.kind, system.given()
    others = [key for key in given if key not in (kind, "data", *KINDS.get(kind, _KALDI_KEYS))]
    if others and kind in KINDS:
        return f"has '{kind}', so it cannot have '{others[0]}'. Remove one."
    if others:
        needed = " or ".join(f"'{each}'" for each in KINDS if others[0] in KINDS[each])
        return f"has '{others[0]}', which needs {needed}. Add that, or remove it."
    if system.ctc and not system.tokens:
        return "has 'ctc' but no 'tokens'. Name its vocab.json, tokens.txt or SentencePiece model."
    needy = [key for key in ("likelihoods", "ivectors", "transform_dir") if key in given]
    if needy and not system.model:
        return f"has '{needy[0]}' but no 'model'. Name the directory with its final.mdl and tree."
    if kind not in KINDS and not (system.decode or system.has_likelihoods):
        return (
            f"gives nothing to combine. It needs one of decode, {', '.join(KINDS)}; "
            "or 'model' with 'data' or 'likelihoods'."
        )
    return None
