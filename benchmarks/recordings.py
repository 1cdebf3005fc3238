"""Voting on whole recordings: the hour-long calls of Earnings-21, with no segments."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from corpus import write_lines
from measure import Failure, Row, shell, timed

from syscomb.kaldi.text import read_transcripts
from syscomb.scoring.wer import score_transcripts
from syscomb.transcripts.normalise import Normaliser

GOOD_CTMS = ("rev_kaldi", "speechmatics", "google", "amazon")


def rover_calls(scale: float) -> Iterator[Row]:
    """SCTK's rover needs about 14 GB here. Both get lower case without punctuation."""
    calls = _calls(10 * scale)
    ctms = [
        write_lines(f"out/{system}.ctm", (" ".join(fields) for fields in _ctm(system, calls)))
        for system in GOOD_CTMS
    ]
    inputs = " ".join(f"-h {ctm} ctm" for ctm in ctms)
    theirs = timed(f"rover {inputs} -o out/theirs -m meth1 -f 0", repeat=False)
    size, bar, wers = f"{sum(calls.values()) / 3600:.1f} h", _wer("out/theirs", calls), []
    for vote, option in ("equal weights", ""), ("estimated weights", "--estimate-weights"):
        ours = timed(f"syscomb rover {option} --out out/ours {' '.join(ctms)}")
        wers.append(_wer("out/ours", calls))
        check = f"WER {wers[-1]:.2f} / {bar:.2f}"
        yield Row(
            f"ROVER of four CTMs of whole calls, {vote}", size, ours, check, "`rover`", theirs, 20
        )
    if scale >= 1 and wers[-1] > bar:
        raise Failure(f"our WER with estimated weights is {wers[-1]:.2f}, and SCTK's {bar:.2f}")


def one_recording(scale: float) -> Iterator[Row]:
    """Calls joined into one recording, whose transcripts have no times."""
    shell("mkdir -p out/one && echo 'one one' >out/one/utt2spk")
    texts = " ".join(f"out/{system}.txt" for system in GOOD_CTMS)
    commands = {
        "ROVER": f"syscomb rover --out out/ours {texts}",
        "CNC": f"syscomb combine --method cnc --out out/voted out/one {texts}",
        "Union": f"syscomb combine --out out/voted out/one {texts}",
    }
    first = {}
    for hours in (scale, 10 * scale):
        calls = _calls(hours)
        for system in GOOD_CTMS:
            write_lines(f"out/{system}.txt", ["one " + " ".join(f[4] for f in _ctm(system, calls))])
        size = f"{sum(calls.values()) / 3600:.1f} h"
        for work, command in commands.items():
            usage = timed(command, repeat=False)
            ratio = usage.cpu_seconds / first.setdefault(work, usage).cpu_seconds
            yield Row(f"{work} of one recording", size, usage, f"{ratio:.1f} times the shortest")


def _root() -> Path:
    return Path(os.environ["OCEAN"]).parent / "earnings21"


def _calls(hours: float) -> dict[str, float]:
    """The first calls of `test` that make about that many hours, with their seconds."""
    calls: dict[str, float] = {}
    for call, (seconds,) in read_transcripts(_root() / "data/test/utt2dur").items():
        if not calls or sum(calls.values()) + float(seconds) / 2 < 3600 * hours:
            calls[call] = float(seconds)
    return calls


def _ctm(system: str, calls: dict[str, float]) -> Iterator[list[str]]:
    for fields in map(str.split, (_root() / f"hyp/{system}/test.ctm").read_text().splitlines()):
        word = re.sub(r"[.,?!;:]+$", "", fields[4].lower())
        if word and fields[0] in calls:
            yield [*fields[:4], word, "1.0"]


def _wer(ctm: str, calls: dict[str, float]) -> float:
    said: dict[str, list[str]] = {}
    for fields in map(str.split, Path(ctm).read_text().splitlines()):
        said.setdefault(fields[0], []).append(fields[4])
    refs, english = read_transcripts(_root() / "data/test/text"), Normaliser.of("english")
    refs = english.text({call: refs[call] for call in calls})
    return score_transcripts(refs, english.text(said)).counts.wer
