"""One utterance's lattice or confusion network, drawn for a terminal or as SVG."""

import difflib
import itertools
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from syscomb.core.arrays import F64
from syscomb.core.errors import InputError
from syscomb.io.text import nfc
from syscomb.kaldi.lang_dir import read_symbols
from syscomb.lattice.files.decode_dir import DecodeDir
from syscomb.lattice.graph import Lattice
from syscomb.lattice.mbr import mbr_decode, path_posterior
from syscomb.lattice.posteriors import arc_posteriors, arcs_within
from syscomb.recipe.report.markup import Markup, tag

NO_WORD = "<eps>"
LEAST_POSTERIOR = 0.005  # what would print as 0.00 is left out of a network
CHARACTER, LANE, BOX, MARGIN, TOP = 7.8, 30, 22, 20, 62  # pixels

Namer = Callable[[int], str]


class Arc(NamedTuple):
    src: int
    dst: int
    word: str
    posterior: float
    start: float  # seconds
    end: float

    @property
    def label(self) -> str:
        return f"{self.word} {self.posterior:.2f}"


class Drawing(NamedTuple):
    """Arcs by source state, likeliest first. Every arc leads to a later state."""

    title: str
    arcs: list[Arc]


def load_utterance(path: str, utt: str, words: str | None) -> tuple[Lattice, Namer, float]:
    """Return an utterance's lattice, a function that names its words, and its frame shift."""
    decode = DecodeDir(path)
    lat = next(decode.read([nfc(utt)]))
    if lat.is_empty:
        close = difflib.get_close_matches(utt, decode.utts, n=1) or decode.utts[:1]
        other = f" The nearest id is '{close[0]}'." if close and close != [lat.utt] else ""
        raise InputError(f"{path}: no lattice for the utterance '{utt}'.{other}")
    words = words or decode.find("words.txt") or decode.find("graph/words.txt")
    if words is None:
        raise InputError(f"{path}: no words.txt here or one level up. Name it with --words.")
    names = read_symbols(words).names
    if strangers := set(lat.word.tolist()).difference(names):
        raise InputError(f"{words}: no word has the id {min(strangers)}. Give the decode's own.")
    return lat, names.__getitem__, decode.frame_shift


def draw_lattice(lat: Lattice, costs: F64, name: Namer, shift: float, max_arcs: int) -> Drawing:
    """Keep the best paths' arcs, with the posteriors that they have in the whole lattice."""
    posterior = arc_posteriors(lat, costs)
    part, kept = lat.subgraph(arcs_within(lat, costs, max_arcs=max_arcs))
    times = (part.state_times * shift).tolist()
    by_time = sorted(range(part.num_states), key=times.__getitem__)
    number = {state: i for i, state in enumerate(by_time)}
    columns = (column.tolist() for column in (part.src, part.dst, part.word, posterior[kept]))
    arcs = [
        Arc(number[a], number[b], name(word) if word else NO_WORD, p, times[a], times[b])
        for a, b, word, p in zip(*columns)
    ]
    title = f"{lat.utt}: lattice, {len(arcs)} of {lat.num_arcs} arcs"
    return Drawing(title, sorted(arcs, key=lambda arc: (arc.src, -arc.posterior)))


def draw_network(lat: Lattice, costs: F64, name: Namer, shift: float, max_arcs: int) -> Drawing:
    """Keep each slot's winner, then the likeliest rivals. Slots without a word are left out."""
    network = mbr_decode(path_posterior(lat, costs, shift))
    slots = network.slots()
    rivals = sorted((-p, i, word) for i, slot in enumerate(slots) for word, p in slot[1:])
    room = max(max_arcs - sum(slot[0][0] != 0 for slot in slots), 0)
    shown = {(i, word) for p, i, word in rivals[:room] if -p >= LEAST_POSTERIOR}
    arcs: list[Arc] = []
    for i, (slot, (start, end)) in enumerate(zip(slots, network.slot_times().tolist())):
        entries = [slot[0], *((word, p) for word, p in slot[1:] if (i, word) in shown)]
        if any(word for word, _ in entries):
            src = arcs[-1].dst if arcs else 0
            arcs += [
                Arc(src, src + 1, name(w) if w else NO_WORD, p, start, end) for w, p in entries
            ]
    return Drawing(f"{lat.utt}: confusion network, {network.risk:.2f} expected errors", arcs)


def as_text(drawing: Drawing) -> str:
    """Return a line for each pair of states: its times, then its words and their posteriors."""
    lines = [drawing.title]
    ordered = sorted(drawing.arcs, key=lambda arc: (arc.src, arc.dst, -arc.posterior))
    for (src, dst), group in itertools.groupby(ordered, lambda arc: (arc.src, arc.dst)):
        arcs = list(group)
        labels = "".join(a.label + " " * max(17 - _columns(a.label), 2) for a in arcs).rstrip()
        lines.append(f"{src:3} -> {dst:<3} {arcs[0].start:6.2f} {arcs[0].end:6.2f}  {labels}")
    return "".join(f"{_printable(line)}\n" for line in lines)


def as_svg(drawing: Drawing) -> str:
    """Draw states as upright lines, and arcs as boxes between them, likelier ones higher."""
    arcs = drawing.arcs
    x = [float(MARGIN)] * (max((arc.dst for arc in arcs), default=0) + 1)
    for arc in sorted(arcs, key=lambda arc: arc.dst):
        room = x[arc.src] + CHARACTER * _columns(arc.label) + 26
        x[arc.dst] = max(x[arc.dst], x[arc.dst - 1] + 10, room)
    lanes: list[list[Arc]] = []
    joints: dict[int, list[int]] = {}
    boxes = []
    for arc in sorted(arcs, key=lambda arc: -arc.posterior):
        # Arcs in a lane may meet at a state, but not overlap.
        free = (all(a.dst <= arc.src or arc.dst <= a.src for a in lane) for lane in [*lanes, []])
        lane = list(free).index(True)
        lanes += [[]] * (lane == len(lanes))
        lanes[lane].append(arc)
        for state in arc.src, arc.dst:
            joints.setdefault(state, []).append(TOP + LANE * lane)
        boxes.append(_box(arc, x[arc.src], x[arc.dst], TOP + LANE * lane))
    states = [tag("line", x1=x[s], x2=x[s], y1=min(ys), y2=max(ys)) for s, ys in joints.items()]
    dots = [tag("circle", cx=x[s], cy=y, r=2.5) for s, ys in joints.items() for y in set(ys)]
    top = lanes[0] if lanes else []
    times = (tag("text", f"{arc.start:.2f}", x=x[arc.src], y=TOP - 18) for arc in top)
    picture = tag(
        "svg",
        tag("title", drawing.title),
        tag("rect", width="100%", height="100%", fill="white"),
        tag("text", drawing.title, x=MARGIN, y=20, font_weight="bold"),
        tag("g", times, font_size=10, fill="#59636e", text_anchor="middle"),
        tag("g", states, stroke="#8a949e"),
        tag("g", boxes, text_anchor="middle"),
        tag("g", dots, fill="#1b2129"),
        xmlns="http://www.w3.org/2000/svg",
        width=round(max(x[-1], MARGIN + CHARACTER * _columns(drawing.title)) + MARGIN),
        height=TOP + LANE * len(lanes),
        font_family="monospace",
        font_size=13,
    )
    return f"{picture}\n"


def _box(arc: Arc, left: float, right: float, y: int) -> Markup:
    middle, width = (left + right) / 2, CHARACTER * _columns(arc.label) + 10
    fill = f"hsl(210,80%,{98 - 24 * min(arc.posterior, 1):.0f}%)"
    corner = {"x": middle - width / 2, "y": y - BOX / 2}
    ink = "#47515c" if arc.word == NO_WORD else "#1b2129"
    return tag(
        "g",
        tag("title", f"{arc.start:.2f} to {arc.end:.2f} s"),
        tag("line", x1=left, x2=right, y1=y, y2=y, stroke="#8a949e"),
        tag("rect", **corner, width=width, height=BOX, rx=5, fill=fill, stroke="#8a949e"),
        tag("text", arc.label, x=middle, y=y + 4, fill=ink),
    )


def _columns(text: str) -> int:
    """Return the width of a text in a fixed-pitch font."""
    letters = (c for c in text if not unicodedata.combining(c))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in letters)


def _printable(text: str) -> str:
    """A word must not be able to steer the terminal."""
    return "".join("\ufffd" if unicodedata.category(c) == "Cc" else c for c in text)
