"""Write the demo's corpus into the current directory: audio, data directories and lexicons."""

import random
import re
import subprocess
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import signal
from scipy.io import wavfile
from sentences import sentence, unseen_words

Audio = NDArray[np.float64]

RATE = 8000
SNR_DB = (3.0, 12.0)
# Each set's espeak-ng voices, and the number of sentences that each one reads.
SETS = {
    "train": ("m1 m2 m3 m4 f1 f2 f3 adam linda max paul steph robert Annie", 45),
    "tune": ("m5 m7 f4 belinda david john quincy Andrea", 22),
    "test": ("m6 f5 michel steph2 travis", 20),
}
ACCENTS = ("en-gb", "en-gb-x-rp", "en-us", "en-gb-x-gbclan")
KEYWORDS_PER_SET = 70


def speak(words: list[str], voice: str, rng: random.Random) -> Audio:
    speed, pitch = str(rng.randint(165, 200)), str(rng.randint(35, 65))
    command = ["espeak-ng", "--stdout", "-z", "-v", voice, "-s", speed, "-p", pitch]
    wave = subprocess.run([*command, " ".join(words)], capture_output=True, check=True).stdout
    samples = np.frombuffer(wave[44:], "<i2").astype(np.float64)
    rate = int.from_bytes(wave[24:28], "little")
    speech = signal.resample_poly(np.trim_zeros(samples), RATE, rate)
    return np.pad(speech / speech.std(), RATE // 8)


def add_noise(speech: Audio, babble: Audio, rng: np.random.Generator) -> Audio:
    """Mix in other voices and coloured noise."""
    hiss = signal.lfilter([1.0], [1.0, -rng.uniform(0.0, 0.9)], rng.normal(size=len(speech)))
    starts = rng.integers(len(babble) - len(speech), size=3)
    voices = sum(babble[start : start + len(speech)] for start in starts)
    noise = 0.5 * hiss / hiss.std() + voices / np.std(voices)
    return speech + noise / noise.std() * 10 ** (-rng.uniform(*SNR_DB) / 20)


def write_lines(path: str, lines: Iterable[str]) -> None:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text("".join(f"{line}\n" for line in sorted(lines)))


def make_set(name: str, babble: Audio) -> list[list[str]]:
    """Write one recording for each voice, with a pause between its sentences."""
    rng = random.Random(name)
    noise_rng = np.random.default_rng(rng.getrandbits(32))
    voices, count = SETS[name]
    files: dict[str, list[str]] = {}
    sentences = []
    for number, voice in enumerate(voices.split()):
        speaker = f"{name}{number + 1:02}"
        pieces, start = [], 0
        for utt in (f"{speaker}-{i + 1:02}" for i in range(count)):
            words = sentence(rng, unseen_words() if name == "train" else set())
            speech = speak(words, f"{ACCENTS[number % len(ACCENTS)]}+{voice}", rng)
            speech = add_noise(np.pad(speech, (0, -len(speech) % 80)), babble, noise_rng)
            span = f"{start / RATE:.2f} {(start + len(speech)) / RATE:.2f}"
            files.setdefault("text", []).append(" ".join([utt, *words]))
            files.setdefault("utt2spk", []).append(f"{utt} {speaker}")
            files.setdefault("segments", []).append(f"{utt} {speaker} {span}")
            pieces += [speech, np.zeros(4 * RATE)]
            start += len(speech) + 4 * RATE
            sentences.append(words)
        files.setdefault("wav.scp", []).append(f"{speaker} wav/{speaker}.wav")
        files.setdefault("reco2file_and_channel", []).append(f"{speaker} {speaker} 1")
        wavfile.write(f"wav/{speaker}.wav", RATE, (1500 * np.concatenate(pieces)).astype(np.int16))
    for file, lines in files.items():
        write_lines(f"data/{name}/{file}", lines)
    return sentences


def pronounce(word: str) -> list[str]:
    """Return espeak-ng's phones without stress, in letters that Kaldi's scripts accept."""
    command = ["espeak-ng", "-q", "-x", "--sep= ", "-v", "en-gb", word]
    phones = subprocess.run(command, capture_output=True, check=True, text=True).stdout
    return re.sub(r"[',#;!_\-]|(?<=I)2", "", phones).replace("@", "ax").replace(":", "x").split()


def write_dict(folder: str, lexicon: dict[str, list[str]], phones: set[str]) -> None:
    entries = [" ".join([word, *spoken]) for word, spoken in lexicon.items()]
    write_lines(f"{folder}/lexicon.txt", ["<unk> SIL", *entries])
    write_lines(f"{folder}/nonsilence_phones.txt", phones)
    write_lines(f"{folder}/silence_phones.txt", ["SIL"])
    write_lines(f"{folder}/optional_silence.txt", ["SIL"])


def pick_keywords(sentences: list[list[str]], rng: random.Random) -> set[str]:
    phrases = sorted(
        {
            " ".join(words[i : i + n])
            for words in sentences
            for n in (1, 2)
            for i in range(len(words) - n + 1)
            if min(map(len, words[i : i + n])) > 3
        }
    )
    return set(rng.sample(phrases, KEYWORDS_PER_SET))


def main() -> None:
    Path("wav").mkdir(exist_ok=True)
    rng = random.Random("babble")
    crowd = [f"en-gb+{voice}" for voice in SETS["train"][0].split()]
    babble = np.concatenate([speak(sentence(rng, set()), voice, rng) for voice in 3 * crowd])
    text = {name: make_set(name, babble) for name in SETS}

    known = {word for words in text["train"] for word in words}
    spoken = {word for sentences in text.values() for words in sentences for word in words}
    lexicon = {word: pronounce(word) for word in sorted(spoken)}
    phones = {phone for word in lexicon.values() for phone in word}
    write_dict("data/local/dict", {word: lexicon[word] for word in known}, phones)
    write_dict("data/local/dict_all", lexicon, phones)  # only to time the references' words

    keywords = pick_keywords(text["tune"], rng) | pick_keywords(text["test"], rng) | unseen_words()
    numbered = [f"KW-{n:03} {keyword}" for n, keyword in enumerate(sorted(keywords), 1)]
    write_lines("data/local/keywords.txt", numbered)


if __name__ == "__main__":
    main()
