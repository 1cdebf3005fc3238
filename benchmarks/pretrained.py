"""Whisper's scoring beside its beam search, on the ocean utterances whose audio is at hand.

Run as a program, this file does one of the timed tasks: `score SCORER` or `generate MODEL`.
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

from measure import Failure, Row, shell, timed

WHISPER, CTC, LM = "openai/whisper-base", "facebook/wav2vec2-base-960h", "distilbert/distilgpt2"
DATA, LISTS = "out/audio", "out/audio/lists"
NBEST = 40
SELF = f"{sys.executable} {Path(__file__).resolve()}"


def whisper_scores(scale: float) -> Iterator[Row]:
    size = _prepare(scale)
    stock = timed(f"{SELF} generate {WHISPER}", repeat=False)
    for stride in (1, 10):
        out = f"out/whisper{stride}"
        options = f"--language=en --padding-stride={stride}"
        shell(f"syscomb pretrained-describe {options} {WHISPER} {DATA} {out}")
        search = timed(f"syscomb pretrained-decode {out}", repeat=False)
        scores = timed(f"{SELF} score encoder-decoder:{out}", repeat=False)
        note = f"`padding_stride: {stride}`"
        yield Row("Whisper's search, beam 8", size, search, note, "transformers, beam 5", stock)
        yield Row(f"Whisper scores {NBEST}-best lists", size, scores, note, "its search", search, 1)


def other_models(scale: float) -> Iterator[Row]:
    size = _prepare(scale)
    shell(f"syscomb pretrained-describe {CTC} {DATA} out/wav2vec2")
    yield Row("wav2vec 2.0", size, timed("syscomb pretrained-decode out/wav2vec2", repeat=False))
    scores = timed(f"{SELF} score hf:{LM}", repeat=False)
    yield Row(f"GPT-2 scores {NBEST}-best lists", size, scores)


def _prepare(scale: float) -> str:
    """Write wav.scp, and the chain model's N-best lists. Return the amount of speech."""
    ocean = Path(os.environ["OCEAN"])
    places = [line.split() for line in (ocean / "data/tune/wav.scp").read_text().splitlines()]
    lines = [f"{utt} {ocean / path}\n" for utt, path in places if (ocean / path).is_file()]
    lines = lines[: max(round(40 * scale), 1)]
    Path(DATA).mkdir(exist_ok=True)
    Path(DATA, "wav.scp").write_text("".join(lines))
    shell(
        f"gunzip -c '{ocean}'/exp/chain/decode_tune/lat.*.gz | "
        f"lattice-copy --include={DATA}/wav.scp ark:- ark:- | "
        f"lattice-to-nbest --acoustic-scale=0.1 --n={NBEST} ark:- ark:- | "
        f"nbest-to-linear ark:- ark:/dev/null ark,t:- | awk 'NR == FNR {{ word[$2] = $1; next }} "
        f"{{ for (i = 2; i <= NF; i++) $i = word[$i]; print }}' "
        f"'{ocean}/data/lang_tg/words.txt' - >{LISTS}"
    )
    return f"{len(lines)} utterances"


def _score(spec: str) -> None:
    import numpy as np

    from syscomb.loglinear.scorers import read_scorer

    lists: dict[str, list[list[str]]] = {}
    for key, *words in map(str.split, Path(LISTS).read_text().splitlines()):
        lists.setdefault(key.rpartition("-")[0], []).append(words)
    for costs in read_scorer(spec).score_all(list(lists), lists.values()):
        if not np.isfinite(costs.total).all():
            raise Failure("a hypothesis has no score")


def _generate(model: str) -> None:
    import soundfile
    from transformers import AutoModelForSpeechSeq2Seq, AutoProcessor

    from syscomb.io.hub import model_folder

    processor = AutoProcessor.from_pretrained(model_folder(model))
    network = AutoModelForSpeechSeq2Seq.from_pretrained(model_folder(model))
    for line in Path(DATA, "wav.scp").read_text().splitlines():
        samples, rate = soundfile.read(line.split(maxsplit=1)[1])
        inputs = processor(samples, sampling_rate=rate, return_tensors="pt")
        network.generate(inputs.input_features, language="en", num_beams=5, max_new_tokens=60)


if __name__ == "__main__":
    {"score": _score, "generate": _generate}[sys.argv[1]](sys.argv[2])
