"""The rules that a normaliser is made of, and the units that it can split words into."""

import functools
import re
import unicodedata
from collections.abc import Callable

from syscomb.core.errors import InputError

# In the order in which they apply. Each text completes "The rules ...".
RULES = {
    "suffixes": "drop pronunciation suffixes",
    "marks": "drop noise and sentence marks",
    "english": "apply Whisper's English normaliser",
    "punctuation": "drop punctuation",
    "numbers": "spell numbers out",
    "digits": "spell numbers out digit by digit",
    "figures": "write English number words in digits",
    "fillers": "drop fillers",
    "lower": "write lower case",
    "upper": "write upper case",
}
PRESETS = {"none": (), "basic": ("suffixes", "marks", "punctuation", "lower"), "case": ("lower",)}

# Scripts without spaces: Thai, Lao, Burmese, Khmer, kana and Han; and their punctuation.
SPACELESS = (
    "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3001-\u30ff\u3400-\u9fff\uf900-\ufaff"
    "\uff01\uff08\uff09\uff0c\uff1a\uff1b\uff1f\uff61-\uff9f\U00020000-\U0003ffff"
)
UNITS = {
    "word": "",
    "char": ".",
    "mixed": rf"[{SPACELESS}]|[^{SPACELESS}\s]+",
    "non-ascii-char": r"[\x00-\x7f]+|.",
}
FILLERS = frozenset(
    "uh uhh um umm uhm er erm ah eh hm hmm mm mmm mhm %hesitation äh ähm euh 嗯 呃 えー".split()  # noqa: SIM905
)

_LANGUAGES = (
    "arabic:ar azerbaijani:az chinese:zh mandarin:zh dutch:nl english:en french:fr german:de "
    "italian:it japanese:ja korean:ko polish:pl portuguese:pt russian:ru spanish:es thai:th "
    "turkish:tr tur:tr aze:az eng:en"
)
_DOTTED = {"tr", "az"}  # these pair İ with i, and I with ı
_SUFFIX = re.compile(r"(?<=.)\(\d+\)$")
_MARK = re.compile(r"(<[^<>]+>|\[[^\[\]]+\]|\{[^{}]+\}|\+\+.+\+\+|!(?i:sil)|[♪♫]+)[.,?!…;:]*")
_LONG_MARK = re.compile(r"(?<!\S)\[[^\[\]]{1,60}\][.,?!…;:]*(?!\S)")
_PLAIN_FORMS = {0x2019: "'", 0x2BC: "'"} | {c: chr(c - 0xFEE0) for c in range(0xFF01, 0xFF5F)}
_OF_THE_WORD = re.compile(r"(?<=\w)['&](?=\w)|(?<=\d)[.,](?=\d)|(?<=\d)%|^%(?=\w)|(?<!\w)\.(?=\d)")
_NUMBER = r"([$£€]?)(\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:[.,](\d+))?(%|(?i:st|nd|rd|th)\b)?"
_CURRENCIES = {"$": "dollar", "£": "pound", "€": "euro"}
_LONGEST_NUMBER = 15  # digits; a longer one is read digit by digit


def language_code(name: str) -> str:
    """Return the ISO 639 code of a language that is given by its code or its English name.

    >>> language_code("Turkish"), language_code("en-US")
    ('tr', 'en')
    """
    codes = dict(pair.split(":") for pair in _LANGUAGES.split())
    code = re.split("[-_]", name.lower().removeprefix("babel_"))[0]
    code = codes.get(code, code)
    if name and not re.fullmatch("[a-z]{2,3}", code):
        raise InputError(f"unknown language '{name}'. Give its ISO 639 code, such as en or tr.")
    return code


def lower(text: str, language: str = "") -> str:
    return text.replace("İ", "i").replace("I", "ı" if language in _DOTTED else "i").lower()


def upper(text: str, language: str = "") -> str:
    return (text.replace("i", "İ") if language in _DOTTED else text).upper()


@functools.cache
def splitter(unit: str) -> Callable[[str], list[str]]:
    """Return the function that splits a word into units."""
    return re.compile(UNITS[unit]).findall if UNITS[unit] else lambda word: [word]


@functools.cache
def is_spaceless(character: str) -> bool:
    return bool(re.match(f"[{SPACELESS}]", character))


def is_punctuation(character: str) -> bool:
    return unicodedata.category(character)[0] == "P"


def without_suffix(word: str) -> str:
    return _SUFFIX.sub("", word)


def is_mark(word: str) -> bool:
    return bool(_MARK.fullmatch(word))


def without_long_marks(text: str) -> str:
    """Drop marks of several words, such as the [door slams] of subtitles."""
    return _LONG_MARK.sub(lambda mark: "" if " " in mark[0] else mark[0], text)


def without_punctuation(word: str) -> list[str]:
    """Return the parts between punctuation. What belongs to a word or a number stays.

    >>> [without_punctuation(w) for w in ("“It’s", "long-term,", "1,200.5%.", "[noise].")]
    [["It's"], ['long', 'term'], ['1,200.5%'], ['[noise]']]
    """
    if word.isalnum() and word.isascii():
        return [word]
    if mark := _MARK.fullmatch(word):
        return [mark[1]]
    word = word.translate(_PLAIN_FORMS)
    stays = {match.start() for match in _OF_THE_WORD.finditer(word)}
    return "".join(
        " " if is_punctuation(c) and i not in stays else c for i, c in enumerate(word)
    ).split()


def spelt_numbers(word: str, language: str, *, by_digit: bool = False) -> list[str]:
    """Return a word with its numbers in words.

    >>> [" ".join(spelt_numbers(word, "en")) for word in ("2021", "$3.5", "7th", "Q3")]
    ['twenty twenty one', 'three point five dollars', 'seventh', 'Q three']
    """
    if word.isalpha():
        return [word]
    return re.sub(_NUMBER, lambda m: f" {_spoken(m, language or 'en', by_digit)} ", word).split()


def _spoken(match: re.Match[str], language: str, by_digit: bool) -> str:
    currency, whole, fraction, suffix = match.groups("")
    if language != "en":  # the separators differ, and we have no words for the signs
        if fraction or not whole.isdigit():
            whole, _, fraction = re.sub(r"[^\d.,]", "", match[0]).replace(",", ".").partition(".")
            if len(fraction) >= 3:
                whole, fraction = whole + fraction.replace(".", ""), ""
        number = f"{whole}.{fraction}" if fraction else whole
        said = map(int, whole + fraction) if by_digit or len(number) > _LONGEST_NUMBER else [number]
        return " ".join([currency, *(_number(each, language) for each in said), suffix])
    digits = whole.replace(",", "")
    plain = not (currency or fraction or suffix) and digits == whole
    if len(digits) > _LONGEST_NUMBER or (plain and (by_digit or digits[0] == "0")):
        return " ".join(_number(int(digit), "en") for digit in digits)
    form = "year" if plain and 1100 <= int(digits) < 2100 else "cardinal"
    words = [_number(int(digits), "en", "ordinal" if suffix.isalpha() else form)]
    words += ["point", *(_number(int(digit), "en") for digit in fraction)] if fraction else []
    if currency:
        words.append(_CURRENCIES[currency] + "s" * (words != ["one"]))
    return " ".join([*words, "percent"] if suffix == "%" else words)


def _number(value: int | str, language: str, form: str = "cardinal") -> str:
    from num2words import num2words

    try:
        said = num2words(value, lang=language, to=form)
    except NotImplementedError:
        raise InputError(
            f"numbers cannot be spelt out in the language '{language}'. Leave that rule out."
        ) from None
    return re.sub("[-,]", " ", re.sub(" and ", " ", said) if language == "en" else said)


def can_spell_numbers(language: str) -> bool:
    try:
        return bool(_number(1, language))
    except InputError:
        return False
