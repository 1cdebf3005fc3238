"""Compiling a decoding graph, HCLG, with Kaldi's programs (Mohri, Pereira and Riley, 2008)."""

import os
import shlex
import shutil
import tempfile

from syscomb.acoustic.hmm.system import AcousticSystem
from syscomb.io.files import note_input, open_output, read_command, write_text
from syscomb.kaldi.data_writer import refuse_input
from syscomb.kaldi.lang_dir import copy_lang
from syscomb.kaldi.programs import find_program


def make_graph(
    lang_dir: str, system: AcousticSystem, out_dir: str, self_loop_scale: float | None = None
) -> None:
    """Write HCLG.fst, and copy the tables that make `out_dir` serve as a lang directory."""
    refuse_input(out_dir, lang_dir)
    system.check_phones(lang_dir)
    if self_loop_scale is None:
        self_loop_scale = system.transitions.self_loop_scale
    tree, model = system.tree_path, system.model_path
    lexicon, grammar, marks = (
        os.path.join(lang_dir, name) for name in ("L_disambig.fst", "G.fst", "phones/disambig.int")
    )
    for path in (lexicon, grammar, marks):
        note_input(path)
    with tempfile.TemporaryDirectory() as folder:
        clg, h, windows, tids = (f"{folder}/{name}" for name in ("CLG", "H", "windows", "tids"))
        determinise = ["fstdeterminizestar", "--use-log=true"]
        context = [
            f"--context-size={system.tree.width}",
            f"--central-position={system.tree.centre}",
        ]
        script = " && ".join([
            _pipeline(
                ["fsttablecompose", lexicon, grammar], determinise, ["fstminimizeencoded"],
                ["fstpushspecial"],
                ["fstcomposecontext", *context, f"--read-disambig-syms={marks}", windows],
                ["fstarcsort", "--sort_type=ilabel", "-", clg],
            ),
            _pipeline(
                ["make-h-transducer", f"--disambig-syms-out={tids}", windows, tree, model, h],
            ),
            _pipeline(
                ["fsttablecompose", h, clg], determinise, ["fstrmsymbols", tids],
                ["fstrmepslocal"], ["fstminimizeencoded"],
                ["add-self-loops", f"--self-loop-scale={self_loop_scale}", "--reorder=true", model],
                ["fstconvert", "--fst_type=const"],
            ),
        ])  # fmt: skip
        with open_output(os.path.join(out_dir, "HCLG.fst")) as out, read_command(script) as graph:
            shutil.copyfileobj(graph, out)
    copy_lang(lang_dir, out_dir)
    write_text(os.path.join(out_dir, "num_pdfs"), f"{system.transitions.num_pdfs}\n")


def _pipeline(*commands: list[str]) -> str:
    return " | ".join(shlex.join([find_program(name), *rest]) for name, *rest in commands)
