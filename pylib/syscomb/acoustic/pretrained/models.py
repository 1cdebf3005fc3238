"""What the jobs need of an encoder-decoder model, and which class serves each kind."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from syscomb.acoustic.pretrained.spec import WHISPER, PretrainedSpec
from syscomb.acoustic.pretrained.windows import Window
from syscomb.core.arrays import F32, F64
from syscomb.lattice.scorer import Sentences

# Other ways to write some words, which are in lower case: ("twenty", "one") as "21".
Aliases = Mapping[tuple[str, ...], Sequence[str]]


class EncoderDecoder(Protocol):
    rate: int  # samples a second
    window: int  # the most samples that it hears at once

    def encode(self, windows: Sequence[Window], signals: Sequence[F32]) -> None:
        """Fill in each window's `states`."""

    def decode(self, windows: Sequence[Window], signals: Sequence[F32], beam: int) -> None:
        """Fill in each window's `states`, prompt and N-best list."""

    def score(
        self, windows: Sequence[Window], lists: Sequence[Sentences], aliases: Sequence[Aliases]
    ) -> list[F64]:
        """Return the log-probability of each window's sentences; NaN where there is none."""


def load_encoder_decoder(spec: PretrainedSpec) -> EncoderDecoder:
    if spec.kind == WHISPER:
        from syscomb.acoustic.pretrained.whisper import Whisper

        return Whisper(spec)
    from syscomb.acoustic.pretrained.seq2seq import Seq2Seq

    return Seq2Seq(spec)
