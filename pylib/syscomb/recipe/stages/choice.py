"""Choosing the method whose transcript is the final one."""

from collections.abc import Mapping, Sequence
from typing import Any

from syscomb.core.edit import utterance_errors
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import copy_file, write_text
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.output_filter import output_filter
from syscomb.kaldi.text import read_transcripts
from syscomb.recipe.layout import Layout
from syscomb.recipe.stages.rescoring_table import write_rescoring_tables
from syscomb.scoring.significance import compare_transcripts
from syscomb.voting.combination import COMBINATION_FORMAT

CHOICE_FORMAT = ("choice", 1)

Text = Mapping[str, Sequence[str]]


def choose(refs: Text, kinds: Mapping[str, str], hyps: Mapping[str, Text]) -> dict[str, Any]:
    """Choose among cross-validated transcripts. `kinds` lists the methods, simplest first.

    A tie goes to the simpler method, so a single system stays unless something beats it.
    """
    words = max(sum(map(len, refs.values())), 1)
    wers = {name: 100 * sum(utterance_errors(refs, hyps[name])) / words for name in kinds}
    baseline = min((name for name in kinds if kinds[name] == "single"), key=wers.__getitem__)
    chosen = min([baseline, *kinds], key=wers.__getitem__)
    test = compare_transcripts(refs, hyps[baseline], hyps[chosen])
    reason = f"Nothing beats the best single system on the tuning set, so {baseline} is final."
    if chosen != baseline:
        reason = (
            f"{chosen} is final: its cross-validated WER on the tuning set is {wers[chosen]:.2f}, "
            f"against {wers[baseline]:.2f} for the best single system, {baseline}. The gain of "
            f"{test.gain:.2f} (95% interval {test.low:.2f} to {test.high:.2f}) is "
            f"{'' if test.significant else 'not '}significant."
        )
    return {
        "chosen": chosen,
        "best_single": baseline,
        "reason": reason,
        "methods": list(kinds),
        "tune": {name: round(wer, 4) for name, wer in wers.items()},
        "gain": round(test.gain, 4),
        "interval": [round(test.low, 4), round(test.high, 4)],
        "p_value": test.p,
        "significant": test.significant,
    }


def finalise(layout: Layout) -> None:
    """Choose on the tuning set, if there is one; then copy the stored choice's transcripts."""
    stored = layout.model / "choice.json"
    if layout.tune:
        plan = read_document(
            layout.place("combination_model", "combination.json"), *COMBINATION_FORMAT
        )
        kinds = {name: method["kind"] for name, method in plan["methods"].items()}
        refs = output_filter(DataDir(layout.data(layout.tune)).text or {}, "ref")
        hyps = {
            name: output_filter(read_transcripts(layout.method(name, layout.tune) / "text"), "hyp")
            for name in kinds
        }
        choice = choose(refs, kinds, hyps)
        write_document(stored, *CHOICE_FORMAT, choice)
    else:
        earlier = read_document(stored, *CHOICE_FORMAT)
        choice = {key: earlier[key] for key in ("chosen", "best_single", "methods")}
        choice["reason"] = f"{choice['chosen']} is final, as chosen when the model was trained."
    for name in layout.sets:
        for file in ("text", "ctm"):
            copy_file(layout.method(choice["chosen"], name) / file, layout.final(name) / file)
    write_document(layout.final() / "choice.json", *CHOICE_FORMAT, choice)
    write_text(layout.method("choice.txt"), choice["reason"] + "\n")
    if "rescore_singly" in layout.methods:
        write_rescoring_tables(layout, choice["methods"])
