import pytest

from recipe_runs import link_tree, replace_file
from syscomb.cli import run_command

EVERY = {"train": 50, "tune": 30, "test": 26}
BY_UTTERANCE = ("text", "feats.scp", "utt2spk", "utt2dur", "utt2num_frames", "ref.ctm")


@pytest.fixture(scope="session")
def prepared(mboshi, tmp_path_factory):
    """The experiment with 61, 31 and 20 utterances. Its lattices and alignments stay whole."""
    egs = link_tree(mboshi, tmp_path_factory.mktemp("prepared") / "a slice")
    for name, step in EVERY.items():
        text = (egs / f"data/{name}/text").read_text().splitlines()[::step]
        kept = {line.split()[0] for line in text}
        for data in egs.glob(f"data/{name}*"):
            for path in filter(lambda path: path.name in BY_UTTERANCE, list(data.iterdir())):
                lines = path.read_text().splitlines(keepends=True)
                replace_file(path, "".join(line for line in lines if line.split()[0] in kept))
            speakers = (line.split() for line in (data / "spk2utt").read_text().splitlines())
            rows = ([speaker, *filter(kept.__contains__, utts)] for speaker, *utts in speakers)
            replace_file(data / "spk2utt", "".join(" ".join(r) + "\n" for r in rows if r[1:]))

    said = "".join((egs / f"data/{name}/text").read_text() for name in ("tune", "test"))
    lines = (egs / "data/test/kws/keywords.txt").read_text().splitlines()
    spoken = (line for line in lines if f" {line.partition(' ')[2]} " in said.replace("\n", " "))
    keywords = "\n".join(spoken) + "\n"
    for data in (egs / "data/tune", egs / "data/test"):
        replace_file(data / "kws/keywords.txt", keywords)
        paths = "--data", data, "--ctm", data / "ref.ctm", data / "kws/keywords.txt", data / "kws"
        run_command(["make-kws-task", *map(str, paths)])
    return egs
