"""The hits as one HTML page, which needs no network and plays each hit from its audio file."""

import base64
import hashlib
import html
import json
import os
from collections.abc import Mapping
from importlib import resources
from urllib.parse import quote

from syscomb.core.words import Track, channel_number
from syscomb.io.files import StrPath, write_text
from syscomb.kws.listing.rows import Listing

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; \
style-src 'unsafe-inline'; script-src 'sha256-{digest}'; media-src 'self' file:">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
<h1>{title}</h1>
<div id="filters">
<label>Keyword <input id="text" type="search" placeholder="any part of it"></label>
<label>Probability at least
<input id="least" type="number" min="0" max="1" step="0.05" value="0.1"></label>
<label><input id="all" type="checkbox"> Also keywords without such a hit</label>
<p id="status" role="status"></p>
</div>
<p id="about" class="hint">The probability is the chance that the keyword was spoken there.
The words around a hit are those of the final transcript, which may differ from the keyword.</p>
<noscript>This page needs JavaScript. hits.tsv has the same hits.</noscript>
<main id="keywords"></main>
<audio id="player" preload="metadata"></audio>
<script id="data" type="application/json">{data}</script>
<script>{script}</script>
</body>
</html>
"""


def write_page(path: StrPath, title: str, listing: Listing, audio: Mapping[Track, str]) -> None:
    """`audio` has the file of each track that can be played. The page links to it from `path`."""
    files = {(file, channel_number(channel)): name for (file, channel), name in audio.items()}
    folder = os.path.realpath(os.path.dirname(path) or ".")
    tracks: dict[Track, int] = {}
    hits: dict[str, list[tuple[int, float, float, float, str]]] = {}
    for hit in listing.hits:
        track = tracks.setdefault((hit.recording, hit.channel), len(tracks))
        times = round(hit.start, 2), round(hit.duration, 2)
        hits.setdefault(hit.kwid, []).append((track, *times, _floor(hit.probability), hit.context))

    def link(recording: str, channel: str) -> str:
        name = files.get((recording, channel_number(channel)))
        return quote(os.fsencode(os.path.relpath(os.path.realpath(name), folder))) if name else ""

    data = {
        "tracks": [(*track, link(*track)) for track in tracks],
        "keywords": [
            (k.kwid, k.keyword, k.searched_as, k.pronunciations, k.why_no_hit, hits.get(k.kwid, []))
            for k in listing.keywords
        ],
    }
    packed = json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c")
    script, style = (
        resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
        for name in ("page.js", "page.css")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    parts = {"digest": digest, "style": style, "data": packed, "script": script}
    write_text(path, _PAGE.format(title=html.escape(title), **parts))


def _floor(probability: float) -> float:
    """Round down, so that the filter lets through the same hits as it would in the table."""
    return int(probability * 1000 + 1e-9) / 1000
