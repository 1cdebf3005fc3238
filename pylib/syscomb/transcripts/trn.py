"""NIST's TRN: a line `words (utterance)` for each utterance."""

from syscomb.io.text import Line, split_lines
from syscomb.kaldi.text import without_comments, words_by_id


def parse_trn(text: str, name: str) -> dict[str, list[str]]:
    """Return each utterance's words, with any braces and brackets as they are written."""
    lines = list(without_comments(split_lines(text, name, comments=("**",))))
    for line in lines:
        _put_id_first(line)
    return words_by_id(lines)


def _put_id_first(line: Line) -> None:
    fields = line.fields
    last = fields[-1]
    if last[0] == "(" and last[-1] == ")" and len(last) > 2:
        fields.insert(0, fields.pop()[1:-1])
        return
    words, bracket, rest = " ".join(fields).rpartition("(")
    inside = rest[:-1].split()  # some decoders put a score after the id
    if not bracket or not rest.endswith(")") or not inside:
        raise line.error("the line does not end with its id. Write 'words (utterance)'.")
    fields[:] = [inside[0], *filter(None, words.split(" "))]
