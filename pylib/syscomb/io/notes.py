"""What a step skipped, pruned or missed, utterance by utterance, for the report."""

import contextlib
import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from syscomb.io.documents import read_document, write_document
from syscomb.io.files import StrPath, exists, remove_stale_shards

log = logging.getLogger(__name__)

NOTES_FORMAT = ("notes", 1)
_LOGGED = 10  # of each kind

Noter = Callable[[str, str, str], None]  # takes the fields of a `Note`


class Note(NamedTuple):
    utt: str
    kind: str  # one word: missing, skipped, pruned
    reason: str


@contextlib.contextmanager
def note_writer(directory: StrPath, job: tuple[int, int] = (1, 1)) -> Iterator[Noter]:
    """Yield a function that logs a note and keeps it in `notes.J.json`."""
    notes: list[Note] = []
    counts: Counter[str] = Counter()

    def note(utt: str, kind: str, reason: str) -> None:
        notes.append(Note(utt, kind, reason))
        counts[kind] += 1
        if counts[kind] <= _LOGGED:
            log.warning("utterance %s: %s", utt, reason)

    yield note
    path = os.path.join(directory, f"notes.{job[0]}.json")
    write_document(path, *NOTES_FORMAT, {"notes": notes})
    for kind, count in counts.items():
        log.warning("%s: %d in all, listed in %s", kind, count, path)
    if job[0] == 1:
        remove_stale_shards(directory, "notes.{}.json", job[1])


def read_notes(directory: StrPath) -> list[Note]:
    """Return the notes of all jobs, sorted."""
    notes: list[Note] = []
    job = 1
    while exists(path := os.path.join(directory, f"notes.{job}.json")):
        notes += (Note(*fields) for fields in read_document(path, *NOTES_FORMAT)["notes"])
        job += 1
    return sorted(notes)
