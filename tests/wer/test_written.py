"""The way back, from compared words to written ones."""

import random

from syscomb.core.words import TimedWord
from syscomb.transcripts.normalise import Normaliser
from syscomb.transcripts.style import learn_style, read_style
from syscomb.transcripts.written import as_written

ENGLISH = Normaliser.of("english")


def written(voted, systems, normaliser, style=None):
    timed = [TimedWord(word, i, 1.0) for i, word in enumerate(voted.split())]
    named = {name: text.split() for name, text in systems.items()}
    return " ".join(word.word for word in as_written(timed, named, normaliser, style))


def style_of(refs, systems, normaliser):
    def text(lines):
        return {f"u{i}": line.split() for i, line in enumerate(lines)}

    return learn_style(text(refs), {n: text(lines) for n, lines in systems.items()}, normaliser)


def test_each_system_is_trusted_where_it_writes_as_the_references_do(tmp_path):
    refs = ["We met NASA in 2019. It's over, Ann.", "Sales rose 5%. They're up, Bob."] * 3
    spoken = [
        "we met nasa in twenty nineteen it's over ann",
        "sales rose five percent they're up bob",
    ]
    style_of(refs, {"a": refs, "b": spoken * 3, "c": spoken * 3}, ENGLISH).write(tmp_path / "style")
    plain = "nasa paid seven dollars to cyd we're glad"
    systems = {"a": "Lisa paid $7 to Cyd. We're mad!", "b": plain, "c": plain}
    result = written(
        "nasa paid $7 to cyd we are glad", systems, ENGLISH, read_style(tmp_path / "style")
    )
    assert result == "NASA paid $7 to Cyd. We're glad!"


def test_the_references_alone_give_case_and_a_final_stop():
    basic = Normaliser.of("basic")
    style = style_of(["Yes, I saw Rome."] * 4, {}, basic)
    assert written("yes i left rome", {}, basic, style) == "Yes, I left Rome."
    assert written("yes rome", {}, basic, style_of(["I SAW ROME"], {}, basic)) == "YES ROME"


def test_without_references_most_systems_decide():
    basic, cased = Normaliser.of("basic"), {"a": "Hi, Jo. Go on.", "b": "Hi, Jo. No on."}
    assert written("hi jo go on", cased, basic) == "Hi, Jo. Go on."
    plain = dict.fromkeys("cde", "hi jo go on")
    assert written("hi jo go on", cased | plain, basic) == "hi jo go on"


def test_characters_are_spaced_as_the_references_space_them():
    mixed = Normaliser.of("punctuation", unit="mixed")
    systems = {"a": "我们 去 北京，ok 吗？"}
    for refs, expected in [
        (["我们去北京，好吗？"] * 3, "我们去北京，ok吗？"),
        (["我们 去 北京 好 吗"] * 3, "我们 去 北京 ok 吗"),
    ]:
        style = style_of(refs, {"a": refs}, mixed)
        assert written("我 们 去 北 京 ok 吗", systems, mixed, style) == expected
    letters = Normaliser.of("lower", unit="char")
    assert written("r e d c a t", {"a": "red cot", "b": "rid cat"}, letters) == "red cat"
    style = style_of(["TO HER", "TODAY HERE"], {}, letters)
    voted = "h e r e n d t o d a y s"
    assert written(voted, {"a": "her end today"}, letters, style) == "HER END TODAYS"


def test_what_is_written_normalises_to_what_was_voted():
    rng = random.Random(0)
    vocabulary = "We it's been is Twenty five 7 dollars, cats. Mr. colour uh, don't and".split()  # noqa: SIM905
    for _ in range(300):
        truth = rng.choices(vocabulary, k=10)
        noisy = (
            [rng.choice(vocabulary) if rng.random() < 0.3 else w for w in truth] for _ in "abc"
        )
        voted = ENGLISH(truth)
        result = written(" ".join(voted), dict(enumerate(map(" ".join, noisy))), ENGLISH)
        if ENGLISH(voted) == voted:
            assert ENGLISH(result.split()) == voted
