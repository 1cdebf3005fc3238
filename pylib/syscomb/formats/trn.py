"""NIST's TRN: a line `words (utterance)` for each utterance."""

from syscomb.formats.text import Line, split_lines
from syscomb.formats.transcripts import by_id, without_comments


def parse_trn(text: str, name: str) -> dict[str, list[str]]:
    """Return each utterance's words, with any braces and brackets as they are written."""
    lines = map(_id_first, without_comments(split_lines(text, name, comments=(";;", "**"))))
    return {utt: line.fields[1:] for utt, line in by_id(lines).items()}


def _id_first(line: Line) -> Line:
    path, number, fields = line
    if fields[-1][0] == "(" and fields[-1][-1] == ")" and len(fields[-1]) > 2:
        return Line(path, number, [fields[-1][1:-1], *fields[:-1]])
    words, bracket, rest = " ".join(fields).rpartition("(")
    inside = rest[:-1].split()  # some decoders put a score after the id
    if not bracket or not rest.endswith(")") or not inside:
        raise line.error("the line does not end with its id. Write 'words (utterance)'.")
    return Line(path, number, [inside[0], *filter(None, words.split(" "))])
