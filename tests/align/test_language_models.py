"""The three LM formats and lattice expansion, against the definition of a back-off model."""

import gzip
import itertools
import math
import struct
import unicodedata
from dataclasses import replace

import numpy as np
import pytest

from syscomb.core.errors import InputError, LimitError
from syscomb.core.symbols import SymbolTable
from syscomb.io.files import TOUCHED
from syscomb.kaldi.lang_dir import write_symbols
from syscomb.lattice.budget import Budget
from syscomb.lattice.files.lattices import lattice_writer, read_lattices
from syscomb.lm.files import arpa, ngram, store
from syscomb.lm.files.ngram import find_lm, read_lm, read_lm_pair
from syscomb.lm.rescore import expand_lm, rescore_lm
from toy_speech import all_paths, lattice_of, path_costs, random_word_graph

NAMES = ["a", "bá", "c\\", "<unk>"]
WORDS = SymbolTable.of([*NAMES, "#0", "<s>", "</s>"])
LN_10 = math.log(10)


def random_ngrams(rng, order, names=NAMES, share=0.5):
    """Map n-grams to (log10 probability, back-off weight). A history's suffix may be absent."""
    grams, histories = {}, [()]
    for n in range(1, order + 1):
        longer = [(*h, w) for h in histories for w in [*names, "</s>"]]
        longer = [g for g in longer if n == 1 or rng.random() < share] + [("<s>",)] * (n == 1)
        for gram in longer:
            backs_off = n < order and gram[-1] != "</s>"
            grams[gram] = -rng.integers(1, 300) / 100, backs_off * rng.integers(-99, 20) / 100
        histories = [gram for gram in longer if gram[-1] != "</s>"]
    return grams


def arpa_text(grams, spell=str):
    orders = sorted({len(gram) for gram in grams})
    lines = ["\\data\\", *(f"ngram {n}={sum(len(g) == n for g in grams)}" for n in orders)]
    for n in orders:
        lines += ["", f"\\{n}-grams:"]
        lines += [
            f"{p}\t{' '.join(map(spell, gram))}" + (f"\t{b}" if b else "")
            for gram, (p, b) in grams.items()
            if len(gram) == n
        ]
    return "\n".join([*lines, "", "\\end\\", ""])


def sentence_cost(grams, words):
    def log_prob(gram):
        if gram in grams:
            return grams[gram][0]
        return grams.get(gram[:-1], (0, 0))[1] + log_prob(gram[1:])

    tokens = ("<s>", *words, "</s>")
    return -LN_10 * sum(log_prob(tokens[: i + 1]) for i in range(1, len(tokens)))


def cheapest_route(lm, words, state):
    cost = lm.final_cost[state] if not words else math.inf
    for arc in range(lm.arc_start[state], lm.arc_start[state + 1]):
        if words and lm.arc_word[arc] == lm.word_map[words[0]]:
            cost = lm.arc_cost[arc] + cheapest_route(lm, words[1:], lm.arc_next[arc])
    if lm.backoff_state[state] < 0:
        return cost
    return min(cost, lm.backoff_cost[state] + cheapest_route(lm, words, lm.backoff_state[state]))


def written(folder, content, name="lm.arpa"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def lm_costs(lm, sentences):
    """Score sentences of word ids, each as a lattice of one path."""
    chains = ([(i, i + 1, w, 0, 0, ()) for i, w in enumerate([*s, 0])] for s in sentences)
    return [expand_lm(lattice_of(rows, len(rows)), lm)[1].sum() for rows in chains]


SENTENCES = [s for n in range(4) for s in itertools.product(range(1, 5), repeat=n)]
TRIGRAMS = random_ngrams(np.random.default_rng(0), 3)
ARPA = arpa_text(TRIGRAMS)
EXPECTED = [sentence_cost(TRIGRAMS, [WORDS.names[w] for w in s]) for s in SENTENCES]


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_each_path_pays_what_the_arpa_file_says(tmp_path, order):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        grams = random_ngrams(rng, order)
        lm, lat = read_lm(written(tmp_path, arpa_text(grams)), WORDS), random_word_graph(rng, 4)
        expanded, costs = expand_lm(lat, lm)
        assert path_costs(expanded) == path_costs(lat)
        for path in all_paths(expanded):
            words = [WORDS.names[word] for word in expanded.words_on(path)]
            assert costs[path].sum() == pytest.approx(sentence_cost(grams, words), abs=1e-4)
        again, same = expand_lm(expanded, lm)
        assert again is expanded and np.array_equal(same, costs)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_optional_back_off_takes_the_cheapest_route(tmp_path, order):
    cheaper = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        exact = read_lm(written(tmp_path, arpa_text(random_ngrams(rng, order))), WORDS)
        lm = replace(exact, exact_backoff=False)
        expanded, costs = expand_lm(random_word_graph(rng, 4), lm)
        for path in itertools.islice(all_paths(expanded), 25):
            words = expanded.words_on(path)
            assert costs[path].sum() == pytest.approx(cheapest_route(lm, words, lm.start), abs=1e-3)
            cheaper += costs[path].sum() < lm_costs(exact, [words])[0] - 0.01
        assert expand_lm(expanded, lm)[0] is expanded
    assert cheaper


def test_rescoring_changes_each_graph_cost_by_the_difference(tmp_path):
    rng = np.random.default_rng(1)
    bigrams, lat = random_ngrams(rng, 2), random_word_graph(rng, 4)
    old, new = (read_lm(written(tmp_path, text), WORDS) for text in (arpa_text(bigrams), ARPA))
    expected = []
    for pairs, graph, acoustic in path_costs(lat):
        words = [WORDS.names[word] for word, _ in pairs if word]
        change = sentence_cost(TRIGRAMS, words) - sentence_cost(bigrams, words)
        expected.append((pairs, pytest.approx(graph + change, abs=0.01), acoustic))
    assert path_costs(rescore_lm(lat, old, new)) == expected


def test_expansion_stays_within_its_budget(tmp_path):
    rng, notes = np.random.default_rng(2), []
    lm = read_lm(written(tmp_path, arpa_text(random_ngrams(rng, 5, share=1))), WORDS)
    lat = lattice_of([(i, i + 1, w, rng.random(), 0, ()) for i in range(20) for w in (1, 2, 3)], 20)
    assert expand_lm(lat, lm)[0].num_arcs > 3000
    assert (
        expand_lm(lat, lm, Budget(1000, note=lambda *note: notes.append(note)))[0].num_arcs <= 1000
    )
    assert [kind for _, kind, _ in notes] == ["pruned"]


def test_words_are_joined_by_name_and_missing_ones_are_not_dropped(tmp_path, caplog):
    other = SymbolTable.of(["zebra", unicodedata.normalize("NFD", "bá"), "a"])
    lm = read_lm(written(tmp_path, ARPA), other)
    assert lm_costs(lm, [(3, 2, 1)]) == pytest.approx(
        [sentence_cost(TRIGRAMS, ["a", "bá", "<unk>"])]
    )

    closed = {("<s>",): (-99, 0), ("a",): (-1, 0), ("bá",): (-3, 0), ("</s>",): (-2, 0)}
    path = written(tmp_path, arpa_text(closed), "closed.arpa")
    _, lm = read_lm_pair(tmp_path / "lm.arpa", path, WORDS)
    assert lm_costs(lm, [(1, 3)]) == pytest.approx([LN_10 * (1 + 3 + 2)])
    assert "lacks 2 words" in caplog.text and "its rarest word" in caplog.text
    with pytest.raises(InputError, match="shares no word"):
        read_lm_pair(path, path, SymbolTable.of(["zebra"]))
    with pytest.raises(InputError, match="word id 50"):
        lm_costs(lm, [(50,)])


SAVED_FORMS = {
    "crlf": ARPA.replace("\n", "\r\n"),
    "cr": ARPA.replace("\n", "\r"),
    "bom": "\ufeff" + ARPA,
    "utf-16": ARPA.encode("utf-16"),
    "gzip": gzip.compress(ARPA.encode()),
    "spaces": ARPA.replace("\t", "  ").replace("\n", " \n ").replace("=", " = "),
    "blank lines": ARPA.replace("\n", "\n\n"),
    "no last newline": ARPA.rstrip(),
    "preamble and comments": "Made by a toolkit.\n" + ARPA.replace("\n\n", "\n# next\n"),
    "nfd": unicodedata.normalize("NFD", ARPA),
    "mixed forms": ARPA.replace("\tbá ", unicodedata.normalize("NFD", "\tbá ")),
    "unsorted": arpa_text(dict(reversed(TRIGRAMS.items()))),
    "exponents": arpa_text({g: (f"{p:e}", f"{b:E}") for g, (p, b) in TRIGRAMS.items()}),
    "empty top order": ARPA.replace("\n\n\\1", "\nngram 4=0\n\\1").replace(
        "\\end", "\\4-grams:\n\\end"
    ),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_arpa_files_as_people_save_them(tmp_path, form):
    lm = read_lm(written(tmp_path, SAVED_FORMS[form]), WORDS)
    assert lm_costs(lm, SENTENCES) == pytest.approx(EXPECTED, abs=1e-4)


def test_block_boundaries_do_not_matter(tmp_path, monkeypatch):
    monkeypatch.setattr(arpa, "_BLOCK", 41)
    lm = read_lm(written(tmp_path, SAVED_FORMS["crlf"]), WORDS)
    assert lm_costs(lm, SENTENCES) == pytest.approx(EXPECTED, abs=1e-4)


def test_ngrams_without_a_history_are_counted_and_left_out(tmp_path, caplog):
    orphans = {("</s>", "a", "a"): (-1, 0), ("a", "zebra"): (-1, 0)}
    lm = read_lm(written(tmp_path, arpa_text(TRIGRAMS | orphans)), WORDS)
    assert lm_costs(lm, SENTENCES) == pytest.approx(EXPECTED, abs=1e-4)
    assert "left out 2 n-grams" in caplog.text


SMALL = "\\data\\\nngram 1=3\nngram 2=2\n\\1-grams:\n-1 <s> -1\n-1 a\n-1 </s>\n\\2-grams:\n-2 <s> a\n-3 a a\n\\end\\\n"  # noqa: E501


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\end\\\n", "", "cut off"),
        ("\\data\\", "", "not a language model"),
        ("2=2", "2=3", "promises 3 2-grams, and 2"),
        ("2=2", "2=two", "line 3: expected a count"),
        ("2=2", "2=2\nngram 3=1", "3-grams are missing"),
        ("2=2", "99=2", "limits are order 16"),
        ("\\2-", "\\3-", "line 8: the 3-grams are out of order"),
        ("-3 a a", "-3,5 a a", "line 10: .*decimal point"),
        ("-3 a a", "nan a a", "line 10: .*not a finite number"),
        ("-3 a a", "-3 a", "line 10: expected a log-probability, 2 words"),
        ("-1 a\n", "-1 a b c\n", "line 6: expected a log-probability, 1 word "),
        ("-3 a a", "-3 <s> a", "'<s> a' is listed twice"),
        ("-1 </s>", "-1 a", "'a' is listed twice"),
        ("</s>", "b", "has no </s>"),
        ("-1 a\n", "-1 \udce9\n", "line 6: this is not UTF-8"),
    ],
)
def test_faults_in_arpa_files_are_named(tmp_path, old, new, message):
    path = written(tmp_path, SMALL.replace(old, new).encode(errors="surrogateescape"))
    with pytest.raises(InputError, match=rf"lm\.arpa.*{message}"):
        read_lm(path)


def vector_fst(states):
    """`states` holds (final cost, [(output label, cost, next state)]). State 0 is the start."""
    data = struct.pack(
        "<ii6si8siiQqqq", 2125659606, 6, b"vector", 8, b"standard", 2, 0, 3, 0, len(states), 0
    )
    for final, arcs in states:
        data += struct.pack("<fq", final, len(arcs))
        data += b"".join(struct.pack("<iifi", label, label, *rest) for label, *rest in arcs)
    return data


def test_a_grammar_may_be_unsorted_and_repeat_arcs(tmp_path):
    states = [(math.inf, [(2, 5, 1), (0, 0.5, 1), (1, 9, 1), (2, 1, 1)]), (4, [(1, 2, 1)])]
    lm = read_lm(written(tmp_path, vector_fst(states), "G.fst"), WORDS)
    assert lm_costs(lm, [(), (1,), (2, 1)]) == [4.5, 6.5, 7]


@pytest.mark.parametrize(
    ("states", "message"),
    [
        ([(0, [(0, 1, 0)])], "cycle"),
        ([(0, [(0, 1, 1), (0, 2, 1)]), (0, [])], "several epsilon arcs"),
        ([(0, [(1, 1, 0), (1, 2, 1)]), (0, [])], "one state to several"),
        ([(0, [(WORDS.ids["<s>"], 0, 0)])], "<s> is a word"),
        ([(0, [(1, 1, 7)])], "damaged"),
        ([(0, [(1, math.nan, 0)])], "damaged"),
        ([(0, [(77, 1, 0)])], "word id 77"),
        ([], "no start state"),
    ],
)
def test_an_fst_that_is_no_back_off_model_is_refused(tmp_path, states, message):
    with pytest.raises(InputError, match=rf"G\.fst.*{message}"):
        read_lm(written(tmp_path, vector_fst(states), "G.fst"), WORDS)


@pytest.fixture(scope="module")
def compiled(kaldi, tmp_path_factory):
    """A lang directory with the trigrams in every form that Kaldi's tools give them."""
    folder = tmp_path_factory.mktemp("lang")
    write_symbols(folder / "words.txt", WORDS)
    histories = {gram[:-1] for gram in TRIGRAMS}
    grams = {gram: (p, b * (gram in histories)) for gram, (p, b) in TRIGRAMS.items()}
    written(folder, arpa_text(grams))
    written(folder, arpa_text(grams, lambda word: str(WORDS.ids[word])), "int.arpa")
    kaldi(
        "arpa-to-const-arpa --bos-symbol=6 --eos-symbol=7 --unk-symbol=4 int.arpa G.carpa"
        " && arpa2fst --disambig-symbol=#0 --read-symbol-table=words.txt lm.arpa G.fst"
        " && fstconvert --fst_type=const G.fst const.fst"
        " && fstsymbols --isymbols=words.txt --osymbols=words.txt G.fst named.fst"
        " && fstconvert --fst_type=const --fst_align named.fst aligned.fst",
        cwd=folder,
    )
    return folder


def test_carpa_equals_the_arpa_file_and_outranks_a_leftover_fst(compiled):
    assert find_lm(compiled) == str(compiled / "G.carpa")
    expected = lm_costs(read_lm(compiled / "lm.arpa", WORDS), SENTENCES)
    assert lm_costs(read_lm(compiled), SENTENCES) == pytest.approx(expected, abs=1e-4)


@pytest.fixture
def lm_store(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "LARGE_BYTES", 0)
    monkeypatch.setenv(store.VARIABLE, str(tmp_path / "store"))
    return tmp_path / "store"


@pytest.mark.parametrize("name", ["lm.arpa", "G.carpa", "G.fst"])
def test_a_large_model_is_linked_once(compiled, lm_store, monkeypatch, name):
    first = read_lm(compiled / name, WORDS)
    for reader in "read_arpa", "read_carpa", "read_grammar":
        monkeypatch.setattr(ngram, reader, lambda *_: pytest.fail("it was linked again"))
    TOUCHED.inputs.clear()
    later = read_lm(compiled / name, WORDS)
    assert lm_costs(later, SENTENCES) == lm_costs(first, SENTENCES)
    assert later.words.spellings == first.words.spellings
    assert str(compiled / name) in TOUCHED.inputs
    assert not any(str(lm_store) in path for path in TOUCHED.inputs | TOUCHED.outputs)


def test_a_stale_or_damaged_copy_of_a_model_is_not_used(tmp_path, lm_store):
    other = arpa_text(random_ngrams(np.random.default_rng(1), 2))
    assert lm_costs(read_lm(written(tmp_path, other), WORDS), SENTENCES) != pytest.approx(EXPECTED)
    path = written(tmp_path, ARPA)
    assert lm_costs(read_lm(path, WORDS), SENTENCES) == pytest.approx(EXPECTED, abs=1e-4)
    (copy,) = lm_store.glob("*.ngram")
    whole = copy.read_bytes()
    copy.write_bytes(whole[:-20] + bytes(20))
    assert lm_costs(read_lm(path, WORDS), SENTENCES) == pytest.approx(EXPECTED, abs=1e-4)
    assert copy.read_bytes() == whole


def test_carpa_costs_can_be_taken_out_of_lattices_that_kaldi_rescored(kaldi, tmp_path):
    rng = np.random.default_rng(3)
    grams = random_ngrams(rng, 4, share=0.3)  # many histories have a weight and no children
    written(tmp_path, arpa_text(grams, lambda word: str(WORDS.ids[word])))
    with lattice_writer(f"ark:{tmp_path}/in") as write:
        for i, words in enumerate(SENTENCES):
            rows = [(k, k + 1, word, 0, 0, [1]) for k, word in enumerate([*words, 0])]
            write(lattice_of(rows, len(rows), f"u{i}"))
    kaldi(
        "arpa-to-const-arpa --bos-symbol=6 --eos-symbol=7 lm.arpa G.carpa"
        " && lattice-lmrescore-const-arpa ark:in G.carpa ark:out",
        cwd=tmp_path,
    )
    lm = read_lm(tmp_path / "G.carpa", WORDS)
    left = [rescore_lm(lat, lm, None).graph.sum() for lat in read_lattices(f"ark:{tmp_path}/out")]
    assert left == pytest.approx([0] * len(SENTENCES), abs=1e-4)


@pytest.mark.parametrize("name", ["G.fst", "const.fst", "named.fst", "aligned.fst"])
def test_each_kind_of_fst_equals_the_arpa_file_with_optional_back_off(compiled, name):
    source = replace(read_lm(compiled / "lm.arpa", WORDS), exact_backoff=False)
    found = lm_costs(read_lm(compiled / name), SENTENCES)
    assert found == pytest.approx(lm_costs(source, SENTENCES), abs=1e-3)


@pytest.mark.parametrize("name", ["G.fst", "const.fst", "named.fst", "G.carpa", "lm.arpa"])
def test_a_damaged_model_is_refused_or_still_scores(compiled, tmp_path, name):
    original, rng, refused = (compiled / name).read_bytes(), np.random.default_rng(5), 0
    lat = random_word_graph(rng, 4)
    for trial in range(300):
        data, at = bytearray(original), rng.integers(len(original) if trial % 3 else 100)
        if trial % 5 == 0:
            del data[at:]
        else:
            data[at : at + 4] = rng.choice([b"\xff\xff\xff\x7f", b"\xff" * 4, rng.bytes(4)]).ljust(
                4
            )
        try:
            lm = read_lm(written(tmp_path, bytes(data), name), WORDS)
        except InputError as error:
            assert name in str(error)
            refused += 1
        else:
            assert np.isfinite(expand_lm(lat, lm)[1]).all()
    assert refused > 100


def test_a_stated_size_allocates_nothing_until_the_bytes_arrive(compiled, tmp_path):
    head, mark, rest = (compiled / "G.carpa").read_bytes().partition(b"<LmStates> \x08")
    for cells, kind, message in ((1 << 31, InputError, "cut off"), (1 << 40, LimitError, "limit")):
        path = written(tmp_path, head + mark + struct.pack("<q", cells) + rest[8:], "G.carpa")
        with pytest.raises(kind, match=message):
            read_lm(path, WORDS)


def test_a_graph_directory_has_no_model(tmp_path):
    assert find_lm(tmp_path) is None
    with pytest.raises(InputError, match="a graph directory has none"):
        read_lm(tmp_path, WORDS)
