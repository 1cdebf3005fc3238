"""Yang's table 2: a decode for each system, against rescoring the lattices of one."""

import re

from syscomb.core.edit import utterance_errors
from syscomb.io.files import TOUCHED, write_text
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import read_transcripts
from syscomb.kws.fusion.tables import Cell, Table
from syscomb.recipe.jobs.journal import Stage
from syscomb.recipe.layout import Layout
from syscomb.transcripts.compared import compared_text

_COLUMNS = ("System", "Standard", "Frame", "Segment", "Manual", "Trained")


def write_rescoring_tables(layout: Layout, methods: list[str]) -> None:
    """Write `methods/tables/<set>.md` for each set that has transcripts."""
    rows = [
        [name, f"{name}.mbr", f"frame.{name}.mbr", f"segment.{name}.mbr", "", ""]
        for name in layout.acoustic_systems
    ]
    combined = "cnc", "cnc.frame", "cnc.segment", "loglinear.manual.mbr", "loglinear.trained.mbr"
    rows.append(["Combined", *combined])
    times: list[Cell] = ["CPU seconds after decoding", *map(str, _seconds(layout))]
    for name in layout.sets:
        data = DataDir(layout.data(name))
        if refs := compared_text(data.text or {}, "ref", data):
            wers = {}
            for method in methods:
                hyps = compared_text(
                    read_transcripts(layout.method(method, name) / "text"), "hyp", data
                )
                errors = sum(utterance_errors(refs, hyps))
                wers[method] = f"{100 * errors / max(sum(map(len, refs.values())), 1):.2f}"
            cells: list[list[Cell]] = [[r[0], *(wers.get(m, "") for m in r[1:])] for r in rows]
            table = Table(f"WER on {name}, by MBR", _COLUMNS, [*cells, times])
            write_text(layout.method("tables") / f"{name}.md", table.markdown())


def _seconds(layout: Layout) -> list[int]:
    """Return the time that each column's own jobs took, over all sets; aligning is the first's."""
    noted = set(TOUCHED.inputs)

    def spent(stage: str, level: str = "") -> float:
        folder = re.compile(rf"/(segments\.{level}/|rescored/{level}\.)" if level else "")
        receipts = Stage(layout.dir, stage).receipts().items()
        return sum(r.usage.cpu_seconds for path, r in receipts if r and folder.search(path))

    manual = spent("04_score_segments") + spent("06_rescore")
    singly = (spent("07_rescore_singly", level) for level in ("frame", "segment"))
    seconds = [spent("02_align"), *singly, manual, manual + spent("05_train")]
    TOUCHED.inputs &= noted  # a new timing is no reason to choose again
    return [round(each) for each in seconds]
