"""Choosing the method whose transcript is the final one."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from syscomb.core.edit import edit_operations, utterance_errors
from syscomb.core.errors import InputError, nearest
from syscomb.io.documents import read_document, write_document
from syscomb.io.files import write_text
from syscomb.kaldi.data_dir import DataDir
from syscomb.kaldi.text import read_transcripts
from syscomb.recipe.layout import Layout
from syscomb.recipe.stages.rescoring_table import write_rescoring_tables
from syscomb.scoring.significance import (
    compare_transcripts,
    enough_speakers,
    sampling_units,
    within_noise,
)
from syscomb.transcripts.compared import compared_text
from syscomb.voting.combination import COMBINATION_FORMAT

CHOICE_FORMAT = ("choice", 1)
# In the order in which they usually come out on new speech. MBR follows, then best paths.
SOUNDEST_FIRST = ("voter", "mix", "loglinear.pool.mbr", "loglinear.trained.mbr", "union", "cnc")

Text = Mapping[str, Sequence[str]]


def choose(
    refs: Text,
    kinds: Mapping[str, str],
    hyps: Mapping[str, Text],
    speakers: Mapping[str, str] | None = None,
    pinned: str | None = None,
) -> dict[str, Any]:
    """Choose among cross-validated transcripts. `kinds` lists the methods, simplest first.

    Of the methods that are within noise of the best, the one that is soundest in general wins.
    The best single system is found in the same way, so that chance does not weaken it.
    """
    words = max(sum(map(len, refs.values())), 1)
    voices = [speakers[utt] for utt in refs] if speakers else None
    errors = dict(zip(kinds, _errors(refs, [hyps[name] for name in kinds], voices)))
    wers = {name: 100 * sum(counts) / words for name, counts in errors.items()}

    def soundest(names: Iterable[str]) -> str:
        ranked = sorted(names, key=wers.__getitem__)
        close = (name for name in ranked if within_noise(errors[name], errors[ranked[0]], voices))
        return min(close, key=_soundness)

    baseline = soundest(name for name in kinds if kinds[name] == "single")
    lowest = min([baseline, *kinds], key=wers.__getitem__)
    chosen = pinned or soundest([baseline, *(name for name in kinds if kinds[name] != "single")])
    test = compare_transcripts(refs, hyps[baseline], hyps[chosen], speakers)
    reason = f"Nothing beats the best single system on the tuning set, so {baseline} is final."
    if chosen != baseline or pinned:
        reason = (
            f"{chosen} is final{', as the config asks' if pinned else ''}: its cross-validated WER "
            f"on the tuning set is {wers[chosen]:.2f}, against {wers[baseline]:.2f} for the best "
            f"single system, {baseline}. The gain of {test.gain:.2f} (95% interval {test.low:.2f} "
            f"to {test.high:.2f}) is {'' if test.significant else 'not '}significant."
        )
    if wers[lowest] < wers[chosen] and not pinned:
        reason += (
            f" The {wers[lowest]:.2f} of {lowest} is within noise of it, and {chosen} is the "
            "sounder method in general."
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


def _errors(refs: Text, hyps: Sequence[Text], voices: Sequence[str] | None) -> list[list[int]]:
    """Count each transcript's errors in each of the units that are resampled."""
    if enough_speakers(voices):
        return [utterance_errors(refs, hyp) for hyp in hyps]
    aligned = [
        [edit_operations(ref, hyp.get(utt, ())) for utt, ref in refs.items()] for hyp in hyps
    ]
    return [[len(ops) - ops.count("C") for ops in own] for own in sampling_units(aligned, voices)]


def _soundness(method: str) -> int:
    if method in SOUNDEST_FIRST:
        return SOUNDEST_FIRST.index(method)
    return len(SOUNDEST_FIRST) + method.endswith(".best_path")


def finalise(layout: Layout, pinned: str | None = None) -> None:
    """Choose on the tuning set, if there is one; otherwise repeat the stored choice."""
    stored = layout.model / "choice.json"
    if layout.tune:
        plan_path = layout.place("combination_model", "combination.json")
        methods = read_document(plan_path, *COMBINATION_FORMAT)["methods"]
        kinds = {name: method["kind"] for name, method in methods.items()}
        data = DataDir(layout.data(layout.tune))
        hyps = {
            name: compared_text(
                read_transcripts(layout.method(name, layout.tune) / "text"), "hyp", data
            )
            for name in kinds
        }
        refs = compared_text(data.text or {}, "ref", data)
        choice = choose(refs, kinds, hyps, data.speakers, among(pinned, kinds))
        write_document(stored, *CHOICE_FORMAT, choice)
    else:
        earlier = read_document(stored, *CHOICE_FORMAT)
        choice = {key: earlier[key] for key in ("chosen", "best_single", "methods")}
        choice["chosen"] = among(pinned, choice["methods"]) or choice["chosen"]
        choice["methods"] = layout.only_methods or choice["methods"]
        why = "the config asks" if pinned else "chosen when the model was trained"
        choice["reason"] = f"{choice['chosen']} is final, as {why}."
    write_document(layout.final() / "choice.json", *CHOICE_FORMAT, choice)
    write_text(layout.method("choice.txt"), choice["reason"] + "\n")
    if "rescore_singly" in layout.methods:
        write_rescoring_tables(layout, choice["methods"])


def among(pinned: str | None, methods: Iterable[str]) -> str | None:
    """Return the method that the config names. A source's name stands for its soundest method."""
    if not pinned:
        return None
    known = list(methods)
    for name in pinned, f"{pinned}.mbr", f"{pinned}.best_path":
        if name in known:
            return name
    raise InputError(
        f"'final.transcript' is '{pinned}', and this experiment has no such method. "
        f"{nearest(pinned, known)}"
    )
