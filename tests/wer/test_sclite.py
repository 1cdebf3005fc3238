"""score-wer against NIST's published cases, and against sclite and sc_stats themselves."""

import random
import re

import pytest

CHARACTERS = "--unit non-ascii-char --drop-hyphens"
NIST_CASES = [
    ("csrnab.ref", "csrnab.hyp", "", (1406, 1263, 131, 12, 26)),
    ("lvc_ref.stm", "lvc_hyp.ctm", "", (1779, 1013, 540, 226, 171)),
    ("lvc_ref.stm", "lvc_hyp.ctm", "--fragments --optional", (1781, 1015, 539, 227, 170)),
    ("lvc_refe.stm", "lvc_hypc.ctm", "", (1672, 957, 503, 212, 165)),
    ("test.cantonese.stm", "test.cantonese.ctm", "", (34, 23, 5, 6, 5)),
    ("test.cantonese.stm", "test.cantonese.ctm", CHARACTERS, (49, 38, 2, 9, 13)),
    ("test.turkish.ref", "test.turkish.hyp", "--ignore-case false", (14, 7, 0, 7, 7)),
]
OPTIONS = {
    "": "",
    "-s": "--ignore-case false",
    "-D": "--optional",
    "-F": "--fragments",
    "-F -D": "--fragments --optional",
    "-c": "--unit char",
    "-D -F -c NOASCII": "--optional --fragments --unit non-ascii-char",
    "-D -c NOASCII DH": f"--optional {CHARACTERS}",
}
PLAIN = ["a", "b", "ab", "ba", "abc", "A", "é", "É", "食", "食a", "b-a"]
MARKED = ["(a)", "(ab)", "a-", "-a", "ab-", "(ab-)", "(-a)", "b;tag", "a*"]
LIMITS = "ulimit -v 500000 -t 10;"  # some markup sends sclite into a loop that eats memory
COUNTS = ("words", "correct", "substitutions", "deletions", "insertions")


@pytest.mark.parametrize(("ref", "hyp", "options", "expected"), NIST_CASES)
def test_nist_cases(shared, score, ref, hyp, options, expected):
    result = score(shared / "nist/wer" / ref, shared / "nist/wer" / hyp, *options.split())
    assert tuple(result[name] for name in COUNTS) == expected


def sentence(rng, marks, depth=0, inner=MARKED):
    words = []
    for _ in range(rng.randint(1, 2) if depth else rng.randint(0, 7)):
        if rng.random() < marks and depth < 2:
            choices = [sentence(rng, marks, depth + 1, inner) for _ in range(rng.randint(1, 3))]
            choices.insert(rng.randint(0, len(choices)), rng.choice(["@", "a"]))
            words.append("{ " + " / ".join(choices) + " }")
        else:
            words.append(rng.choice(PLAIN if rng.random() > marks else inner if depth else MARKED))
    return " ".join(words)


def sclite_letters(kaldi, arguments):
    """Return each utterance's operations, in the order of the reference."""
    sgml = kaldi(f"{LIMITS} sclite {arguments} -e utf-8 -o sgml stdout -f 0").decode()
    paths = re.findall(r'<PATH .*?sequence="(\d+)".*?>\n(.*?)</PATH>', sgml, re.DOTALL)
    paths.sort(key=lambda path: int(path[0]))
    return ["".join(re.findall(r"(?:^|:)([CSDI]),", body)) for _, body in paths]


def our_letters(result):
    return ["".join(column[0] for column in each["columns"]) for each in result["alignments"]]


@pytest.mark.parametrize("flags", OPTIONS)
def test_alignments_equal_sclite(kaldi, write, score, flags):
    rng = random.Random(1)
    # sclite never finishes splitting optional words that are alternatives into characters.
    inner = [word for word in MARKED if "-c" not in flags or "(" not in word]
    for name, marks in (("ref", 0.2), ("hyp", 0.05)):
        lines = (f"{sentence(rng, marks * (i % 3 > 0), 0, inner)} (s-{i:04})\n" for i in range(600))
        write(name, "".join(lines))
    expected = sclite_letters(kaldi, f"-r ref trn -h hyp trn -i spu_id {flags}")
    assert len(expected) == 600
    assert our_letters(score("ref", "hyp", "--alignments", *OPTIONS[flags].split())) == expected


def test_segments_and_confidences_equal_sclite(kaldi, write, score):
    rng = random.Random(2)
    stm = ctm = ""
    for track in ("f1 A", "f1 B", "f2 A"):
        for i in range(30):
            words = sentence(rng, 0.1) if i % 7 != 3 else "IGNORE_TIME_SEGMENT_IN_SCORING"
            stm += f"{track} spk{i % 3} {3 * i + 1} {3 * i + rng.choice([2.5, 4, 4.5])} {words}\n"
        for i in range(190):
            line = f"{track} {i / 2} {rng.choice([0.25, 0.5, 1])} %s {rng.random():.3f}\n"
            if i % 20 == 5:
                mark = f"{track} * * <ALT%s>\n"
                ctm += mark % "_BEGIN" + line % "a" + mark % "" + line % "b" + mark % "_END"
            else:
                ctm += line % rng.choice(PLAIN)
    write("ref.stm", stm), write("hyp.ctm", ctm)
    arguments = "-r ref.stm stm -h hyp.ctm ctm -D"
    result = score("ref.stm", "hyp.ctm", "--optional", "--alignments", "--speakers")
    assert our_letters(result) == sclite_letters(kaldi, arguments)
    table = kaldi(f"sclite {arguments} -e utf-8 -o rsum stdout -f 0").decode().replace("|", " ")
    rows = {row[0]: row[1:] for row in map(str.split, table.splitlines()) if row}
    for name, figures in {**result["speakers"], "Sum": result}.items():
        assert [figures[count] for count in COUNTS] == list(map(int, rows[name][1:6]))
        assert figures["wrong_utterances"] == int(rows[name][7])
        assert figures["nce"] == pytest.approx(float(rows[name][8]), abs=6e-4)


@pytest.mark.parametrize("seed", range(3))
def test_matched_pairs_equal_sc_stats(kaldi, write, score, seed):
    rng = random.Random(seed)
    refs = [[f"w{rng.randrange(50)}" for _ in range(rng.randint(1, 20))] for _ in range(120)]

    def garbled(word, rate):
        return rng.choice(["", "x", f"{word} y", f"y {word}"]) if rng.random() < rate else word

    for name, rate in (("ref", 0), ("old", 0.2), ("new", 0.16)):
        lines = (" ".join(garbled(word, rate) for word in ref) for ref in refs)
        write(name, "".join(f"{line} (s-{i:03})\n" for i, line in enumerate(lines)))
    report = kaldi(
        "sclite -r ref trn -h old trn -h new trn -i spu_id -o sgml stdout -f 0"
        " | sc_stats -p -t mapsswe -v -n - -f 0"
    ).decode()
    segments, z = re.search(r"# segs: (\d+).*Z Stat: *([-\d.]+)", report).groups()
    ours = score("ref", "new", "--baseline", "old")["comparison"]
    assert ours["segments"] == int(segments)
    assert ours["z"] == pytest.approx(float(z), abs=6e-4)
