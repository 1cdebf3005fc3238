"""The G2P model is learnt once, and read back unchanged."""

import pytest

from recipe_runs import DEMO
from syscomb.io.files import TOUCHED
from syscomb.kaldi.lang_dir import read_lang
from syscomb.pronounce import g2p
from syscomb.pronounce.lexicon import spoken_lexicon
from syscomb.pronounce.store import stored_g2p


@pytest.fixture
def lexicon():
    return spoken_lexicon(read_lang(DEMO / "data/lang_bg"))


def guesses(model, lexicon):
    return [model.pronounce(word[::-1]) for word in list(lexicon)[::20]]


def test_a_stored_model_is_not_learnt_again(lexicon, tmp_path, monkeypatch):
    expected = guesses(g2p.G2P(lexicon), lexicon)
    assert all(expected) and guesses(stored_g2p(lexicon, tmp_path / "new"), lexicon) == expected
    monkeypatch.delattr(g2p, "_cut")
    assert guesses(stored_g2p(lexicon, tmp_path / "new"), lexicon) == expected
    assert not any(str(tmp_path) in path for path in TOUCHED.inputs | TOUCHED.outputs)


def test_another_lexicon_or_a_damaged_file_is_learnt_afresh(lexicon, tmp_path):
    stored_g2p(lexicon, tmp_path)
    other = {word: [phones[::-1] for phones in own] for word, own in lexicon.items()}
    expected = guesses(g2p.G2P(other), other)
    assert guesses(stored_g2p(other, tmp_path), other) == expected
    for path in tmp_path.glob("g2p/*"):
        path.write_bytes(path.read_bytes()[:-99])
    assert guesses(stored_g2p(other, tmp_path), other) == expected
    (tmp_path / "file").touch()
    assert guesses(stored_g2p(other, tmp_path / "file" / "unwritable"), other) == expected


def test_an_empty_lexicon_pronounces_nothing(tmp_path):
    assert [stored_g2p({}, tmp_path).pronounce("a") for _ in range(2)] == [[], []]
