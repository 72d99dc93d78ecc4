"""What NEXUS and Newick share: comments in brackets, quotes, and a semicolon at the end."""

import re

from pl_qpmcmc.io.source import Source

QUOTED = r"""'(?P<single>(?:[^'\n]|'')*+)'|"(?P<double>[^"\n]*+)\""""
UNCLOSED_QUOTE = "a quote is not closed on its line; is the file cut short?"

_MARK = re.compile(r"""[;\[\]'"]""")
_ON_ONE_LINE = re.compile(QUOTED)
_ON_ANY_LINES = re.compile(QUOTED.replace(r"\n", ""))
# The value of an annotation may hold a lone bracket if it is quoted.
_ANNOTATION = re.compile(r'\[&(?:(?<=[={,])"[^"\n]*+"|"|[^\[\]"]++)*+\]')
_BRACKET = re.compile(r"[\[\]]")
_BLANKS = re.compile(r"\s*+")


def unquoted(match: re.Match[str]) -> str:
    """The text within a match of ``QUOTED``."""
    return match["double"] if match["single"] is None else match["single"].replace("''", "'")


def comment_end(source: Source, start: int) -> int:
    if annotation := _ANNOTATION.match(source.text, start):
        return annotation.end()
    depth = 0
    for bracket in _BRACKET.finditer(source.text, start):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            return bracket.end()
    raise source.error("a comment is not closed; is the file cut short?", source.line_at(start))


def skip_blanks(source: Source, position: int) -> int:
    """The next position that is neither blank nor in a comment."""
    while blanks := _BLANKS.match(source.text, position):
        position = blanks.end()
        if not source.text.startswith("[", position):
            break
        position = comment_end(source, position)
    return position


def statement_end(source: Source, position: int, *, long_quotes: bool = False) -> int | None:
    """Where the next semicolon is. What lies before it is not parsed, so skipping is cheap."""
    text = source.text
    while mark := _MARK.search(text, position):
        at = mark.start()
        if mark[0] == ";":
            return at
        if mark[0] == "]":
            raise source.error("']' closes no comment", source.line_at(at))
        if mark[0] == "[":
            position = comment_end(source, at)
        elif not (text[at - 1].isspace() or text[at - 1] in "(),;=]"):
            position = at + 1  # an apostrophe within a word
        elif quote := (_ON_ANY_LINES if long_quotes else _ON_ONE_LINE).match(text, at):
            position = quote.end()
        else:
            raise source.error(UNCLOSED_QUOTE, source.line_at(at))
    return None
