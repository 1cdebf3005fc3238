"""ROVER against SCTK's, and what it adds: weights, plain text, any order, tuning."""

import itertools
import random
from pathlib import Path

import pytest

from syscomb.cli import run_command
from syscomb.core.edit import utterance_errors
from syscomb.core.errors import InputError
from syscomb.core.words import TimedWord
from syscomb.transcripts.ctm import read_ctm, write_ctm
from syscomb.voting.rover.network import build_network
from syscomb.voting.rover.tuning import tune_rover
from syscomb.voting.rover.vote import RoverSettings, as_columns, rover, untimed


def simulate(rates, count=150, seed=0):
    """Return references, and a system with times and confidences for each error rate."""
    rng = random.Random(seed)
    refs = {
        f"u{i:03}": [f"w{rng.randrange(40)}" for _ in range(rng.randint(3, 14))]
        for i in range(count)
    }

    def recognise(ref, rate):
        for i, word in enumerate(ref):
            wrong = [[], [f"{word}x"], [f"w{rng.randrange(40)}"], [word, "uh"]]
            said = rng.choice(wrong) if i and rng.random() < rate else [word]
            for j, each in enumerate(said):
                sure = rng.uniform(0.4, 1) if each == word else rng.uniform(0, 0.8)
                yield TimedWord(each, i / 2 + j / 4 + 2 * (i // 8), 0.2, round(sure, 4))

    return refs, {
        f"s{k}": {utt: list(recognise(ref, rate)) for utt, ref in refs.items()}
        for k, rate in enumerate(rates)
    }


def plain(transcripts):
    return {utt: [word.word for word in words] for utt, words in transcripts.items()}


def errors(refs, transcripts):
    return sum(utterance_errors(refs, plain(transcripts)))


def vote(*said, **settings):
    systems = {str(k): {} if s is None else {"u": untimed(s.split())} for k, s in enumerate(said)}
    return " ".join(plain(rover(systems, RoverSettings(**settings)))["u"])


def command(line):
    run_command(line.split())


@pytest.mark.parametrize(
    ("count", "rule", "alpha", "null"),
    [
        (2, "meth1", 1, 0),
        (3, "meth1", 1, 0),
        (4, "meth1", 0.5, 0.6),
        (3, "maxconf", 0.3, 0.7),
        (4, "avgconf", 0.2, 0.5),
    ],
)
def test_it_votes_as_sctk_does(kaldi, write, count, rule, alpha, null):
    refs, systems = simulate([0.35] * count, 300)
    for name, system in systems.items():
        write_ctm(name, {(utt, "1"): words for utt, words in system.items()})
    hyps = " ".join(f"-h {name} ctm" for name in systems)
    kaldi(f"rover {hyps} -o theirs -m {rule} -a {alpha} -c {null} -f 0")
    options = f"--sctk --rule {rule} --alpha {alpha} --null-confidence {null}"
    command(f"rover {options} --out ours {' '.join(systems)}")
    found = {"ours": {}, "theirs": {}}
    for name, words in found.items():
        for fields in map(str.split, Path(name).read_text().splitlines()):
            words.setdefault(fields[0], []).append(fields[4])
    # SCTK's sums in single precision break a rare tie the other way.
    assert sum(found["ours"][utt] != found["theirs"][utt] for utt in refs) <= 3
    ours, theirs = (sum(utterance_errors(refs, words)) for words in found.values())
    assert abs(ours - theirs) <= 0.001 * sum(map(len, refs.values()))


@pytest.mark.parametrize("timed", [True, False])
def test_the_order_of_the_inputs_changes_nothing(timed):
    refs, systems = simulate([0.3, 0.3, 0.4])
    if not timed:
        systems = {n: {u: untimed(w) for u, w in plain(s).items()} for n, s in systems.items()}
    results = [rover(dict(zip("abc", order))) for order in itertools.permutations(systems.values())]
    assert all(result == results[0] for result in results)
    assert errors(refs, results[0]) < 0.7 * min(errors(refs, s) for s in systems.values())


def test_the_network_keeps_every_word_in_order():
    _, systems = simulate([0.5] * 5)
    del systems["s0"]["u003"], systems["s2"]["u004"]
    systems["s1"]["u005"] = []
    columns = list(map(as_columns, systems.values()))
    network = build_network(columns, ignore_case=False, time_cost=3)
    assert (network.cells >= 0).any(axis=1).all()
    for k, system in enumerate(systems.values()):
        for (utt, _), span in zip(network.tracks, itertools.pairwise(network.bounds)):
            said = [network.words[i] for i in network.cells[slice(*span), k] if i >= 0]
            assert said == plain(system).get(utt, [])


def test_a_long_recording_is_cut_at_pauses_and_a_share_votes_alike():
    refs, systems = simulate([0.3] * 3, 2000)
    settings = RoverSettings(order=tuple(systems))
    joined = {
        name: {
            "r": [w._replace(start=w.start + 20 * i) for i, u in enumerate(sorted(s)) for w in s[u]]
        }
        for name, s in systems.items()
    }
    apart = plain(rover(systems, settings))
    end_to_end = {"r": [word for words in apart.values() for word in words]}
    assert errors(end_to_end, rover(joined, settings)) < 0.001 * len(end_to_end["r"])
    share = {name: {"u007": system["u007"]} for name, system in systems.items()}
    assert plain(rover(share, settings)) == {"u007": apart["u007"]}
    texts = {name: {"r": untimed(plain(s)["r"])} for name, s in joined.items()}
    truth = {"r": [word for utt in sorted(refs) for word in refs[utt]]}
    assert errors(truth, rover(texts)) < 0.6 * min(errors(truth, s) for s in texts.values())


def test_weights_silence_and_absence():
    assert vote("a b", "a c", "a c", weights={"0": 3}) == "a b"
    assert vote("a b", "a c", "a c", weights={"0": 1.5}) == "a c"
    assert vote("a b", "", "") == ""
    assert vote("a b", "") == "a b"
    assert vote("a b", None, None) == "a b"
    assert vote("", "", None) == ""
    assert vote("a", None, weights={"0": 0}) == "a"
    assert vote("a", "b", weights={"0": 0}, alpha=0, rule="maxconf") == "b"
    assert vote("x", "a", "A", weights={"0": 1.5, "1": 1.1}) == "a"
    assert vote("x", "a", "A", weights={"0": 1.5}, ignore_case=False) == "x"


def test_a_tie_over_several_slots_goes_to_one_side():
    digits, words = "in 2020 we a b", "in twenty twenty we a b"
    for order in ("0123", "3210"):
        assert vote(digits, digits, words, words, order=tuple(order)) == words


def test_times_come_from_those_who_have_them():
    timed = {"u": [TimedWord("a", 1, 1, 0.5), TimedWord("x", 2, 1, 0.5), TimedWord("d", 3.2, 1)]}
    text = {"u": untimed(["z", "a", "b", "c", "d", "e"])}
    words = rover({"ctm": timed, "one": text, "two": text})["u"]
    assert [word.word for word in words] == ["z", "a", "b", "c", "d", "e"]
    assert [word.start for word in words] == pytest.approx([0.7, 1, 2, 2, 3.2, 4.2])
    assert words[1].confidence == pytest.approx(2.5 / 3)


def test_tuning_finds_the_strong_system_and_holds_each_fold_out():
    refs, systems = simulate([0.6, 0.1, 0.6, 0.6], 100)
    folds = {utt: i % 2 for i, utt in enumerate(refs)}
    tuned = tune_rover(systems, refs, folds)
    settings = tuned[None]
    assert settings.order[0] == max(settings.weights, key=settings.weights.get) == "s1"
    assert RoverSettings.from_dict(settings.as_dict()) == settings
    assert errors(refs, rover(systems, settings)) <= errors(refs, systems["s1"])
    assert errors(refs, rover(systems, tuned[0])) < errors(refs, rover(systems))
    # Other references for fold 0 change what fold 1 gets, and never what fold 0 gets.
    lies = {utt: ref if folds[utt] else plain(systems["s0"])[utt] for utt, ref in refs.items()}
    misled = tune_rover(systems, lies, folds)
    assert misled[0] == tuned[0] and misled[1] != tuned[1]


def test_files_of_mixed_kinds(write):
    write("data/segments", "u1 rec 0 2\nu2 rec 10 12\nu3 rec 20 22\n")
    write("a", "rec A 0.5 0.5 x 0.9\nrec A 10.5 0.5 y 0.9\n")
    write("b", "u1 x z\nu2 w\n"), write("c", "x z (u1)\ny (u2)\n")
    command("rover --data data --out text a b c")
    assert Path("text").read_text() == "u1 x z\nu2 y\nu3\n"
    command("rover --data data --format ctm --out ctm a b c")
    assert [word[:2] for word in read_ctm("ctm")["rec", "1"]] == [("x", 0.5), ("z", 1), ("y", 10.5)]
    with pytest.raises(InputError, match=r"share no id.*add --data"):
        command("rover --out text a b c")


def test_the_output_keeps_channels_and_spelling(write):
    write("a", "f A 0.5 0.5 e\u0301\nf B 0.5 0.5 y\n"), write("b", "f A 0.7 0.5 e\u0301\n")
    command("rover --out out a b")
    assert Path("out").read_text() == "f A 0.60 0.50 e\u0301 1.0000\nf B 0.50 0.50 y 1.0000\n"
    write("c", "f 1 0.5 0.5 é\n")
    command("rover --out out c a")
    assert Path("out").read_text().startswith("f A 0.50 0.50 é 1.0000\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--weights 1,2,3 a a", "--weights is for 3 inputs, and 2 were given"),
        ("--weights 0,0 a a", "every system's weight is 0"),
        ("--weights=-1,1 a a", "Give 0 or more"),
        ("--alpha 2 a a", "from 0 to 1"),
        ("--rule maxcnf a a", "Did you mean 'maxconf'"),
        ("--settings a a a", "not valid JSON"),
        ("empty empty", "every input is empty"),
        ("--estimate-weights --sctk a a", "Give one"),
    ],
)
def test_bad_input_names_its_cause(write, arguments, message):
    write("a", "u x\n"), write("empty", "")
    with pytest.raises(InputError, match=message):
        command(f"rover --out out {arguments}")
    assert not Path("out").exists()
