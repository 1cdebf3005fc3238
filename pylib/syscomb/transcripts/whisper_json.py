"""The JSON of Whisper, whisperX, faster-whisper, whisper.cpp and Hugging Face's pipeline."""

import json
import math
import re
from typing import Any

from syscomb.core.errors import InputError, some
from syscomb.core.words import TimedWord
from syscomb.io.text import nfc
from syscomb.transcripts.ctm import MAX_SECONDS
from syscomb.transcripts.normalise import merged, spread
from syscomb.transcripts.rules import is_spaceless

_LISTS = ("segments", "chunks", "transcription", "word_segments", "words")
_CONFIDENCES = ("probability", "score", "confidence")


def parse_whisper_json(text: str, name: str) -> list[TimedWord]:
    """Return one recording's words. Without times of their own they share their segment's."""
    document = _load(text, name)
    try:
        segments = document
        if isinstance(document, dict):
            segments = next((document[key] for key in _LISTS if document.get(key)), None)
            segments = segments or ([] if document.get("segments") == [] else [document])
            if document.get("words") and not any(each.get("words") for each in segments):
                segments = [document]  # OpenAI's service lists the words beside the segments
        if len(segments) > 1 and any(math.isnan(_span(each).start) for each in segments[:1]):
            raise KeyError("start")  # such as a manifest, with a line for each file
        return [word for segment in segments for word in _words(segment)]
    except (KeyError, TypeError, ValueError, AttributeError):
        first = document[0] if isinstance(document, list) and document else document
        keys = f" (its keys are {some(first, 5)})" if isinstance(first, dict) else ""
        raise InputError(
            f"{name}: this is JSON, but not as Whisper, whisperX or faster-whisper write it{keys}. "
            "Convert it to a CTM or to subtitles."
        ) from None


def _load(text: str, name: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        try:
            return [json.loads(line) for line in re.split(r"\n\s*", text.strip())]
        except (ValueError, RecursionError):
            raise InputError(f"{name}: not valid JSON ({error}). Make the file again.") from None


def _span(item: dict[str, Any]) -> TimedWord:
    start, end = item.get("timestamp") or (item.get("start"), item.get("end"))
    if "offsets" in item:
        start, end = item["offsets"]["from"] / 1000, item["offsets"]["to"] / 1000
    start = math.nan if start is None else float(start)
    end = start if end is None else float(end)
    if abs(start) > MAX_SECONDS or abs(end) > MAX_SECONDS:
        raise ValueError(start)
    given = [float(item[key]) for key in _CONFIDENCES if item.get(key) is not None]
    return TimedWord("", start, max(end - start, 0.0), given[0] if given else None)


def _said(item: dict[str, Any]) -> str:
    return nfc(item["word"] if "word" in item else item["text"])


def _words(segment: dict[str, Any]) -> list[TimedWord]:
    whole = _span(segment)
    if not segment.get("words"):
        return spread(_said(segment).split(), whole)
    fields = ("start", "end", "word", "probability")  # of faster-whisper's named tuples
    items = [
        each if isinstance(each, dict) else dict(zip(fields, each)) for each in segment["words"]
    ]
    # Whisper starts each word with a space, so what has none continues a word: "-term", ",000".
    spaced = any(_said(item).startswith(" ") for item in items)
    words: list[TimedWord] = []
    clock = whole.start
    for i, item in enumerate(items):
        said, span = _said(item), _span(item)
        if math.isnan(span.start):  # whisperX cannot place digits
            later = (t for j in range(i, len(items)) if (t := _span(items[j]).start) == t)
            span = span._replace(start=clock, duration=max(next(later, whole.end) - clock, 0.0))
        clock = span.end
        parts = spread(said.split(), span)
        if spaced and words and parts and not (said[0].isspace() or is_spaceless(said[0])):
            parts[0] = merged([words[-1], parts[0]], words.pop().word + parts[0].word)
        words += parts
    return words
