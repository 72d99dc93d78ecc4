"""The syntax that all NEXUS blocks share: comments, quotes, commands and blocks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from pl_qpmcmc.io.source import Source, quoted

_START = re.compile(r"\s*+(\[[^\]]*\]\s*)*+(#nexus|begin\s+\w+\s*;)", re.IGNORECASE)
_TOKEN = re.compile(
    r"""\s+
    | '(?P<single>(?:[^'\n]|'')*+)'
    | "(?P<double>[^"\n]*)"
    | (?P<bare>[,;=] | [^\s,;=\[\]'"][^\s,;=\[\]]*)""",
    re.VERBOSE,
)
_BRACKET = re.compile(r"[\[\]]")


class Token(NamedTuple):
    text: str
    line: int
    is_quoted: bool = False

    @property
    def keyword(self) -> str:
        """Lower case, and empty for quoted text, which is never a keyword or punctuation."""
        return "" if self.is_quoted else self.text.lower()


@dataclass
class Command:
    """A name and what follows it, up to the semicolon."""

    name: str
    line: int
    tokens: list[Token]

    def entries(self) -> list[list[Token]]:
        """The runs of tokens between commas."""
        runs: list[list[Token]] = [[]]
        for token in self.tokens:
            if token.keyword == ",":
                runs.append([])
            else:
                runs[-1].append(token)
        return [run for run in runs if run]


@dataclass
class Block:
    name: str
    line: int
    commands: list[Command] = field(default_factory=list)

    def entries(self, command_name: str) -> list[list[Token]]:
        """The entries of every command of that name."""
        named = (command for command in self.commands if command.name == command_name)
        return [entry for command in named for entry in command.entries()]


def is_nexus(source: Source) -> bool:
    return _START.match(source.text) is not None


def options(tokens: list[Token]) -> dict[str, Token]:
    """The ``key=value`` pairs among the tokens."""
    triples = zip(tokens, tokens[1:], tokens[2:], strict=False)
    return {key.keyword: value for key, sign, value in triples if sign.keyword == "="}


def parse_blocks(source: Source) -> list[Block]:
    """Every block of the file. One that is not closed is an error."""
    blocks: list[Block] = []
    block = None
    for command in _commands(source):
        if block is None:
            if command.name != "begin" or not command.tokens:
                raise source.error(f"expected BEGIN, found {quoted(command.name)}", command.line)
            block = Block(command.tokens[0].text.lower(), command.line)
        elif command.name in ("end", "endblock"):
            blocks.append(block)
            block = None
        elif command.name == "begin":
            raise source.error(f"the block from line {block.line} has no END", command.line)
        else:
            block.commands.append(command)
    if block is not None:
        raise source.error("the block that begins here has no END; is it cut short?", block.line)
    return blocks


def _commands(source: Source) -> Iterator[Command]:
    run: list[Token] = []
    for token in _tokens(source):
        if token.keyword == ";":
            # Some writers leave out the semicolon between a block's last list and END.
            ends_block = [last.keyword for last in run[-2:]] == [",", "end"]
            for part in (run[:-1], run[-1:]) if ends_block else (run,):
                if part:
                    yield Command(part[0].text.lower(), part[0].line, part[1:])
            run = []
        elif run or token.keyword != "#nexus":
            run.append(token)
    if run:
        cause = f"the file ends inside {quoted(run[0].text)}, before its ';'; is it cut short?"
        raise source.error(cause, run[-1].line)


def _tokens(source: Source) -> Iterator[Token]:
    text, position, line = source.text, 0, 1
    while position < len(text):
        if text[position] == "[":
            end = _comment_end(source, position, line)
        elif match := _TOKEN.match(text, position):
            end = match.end()
            if match.lastgroup == "single":
                yield Token(match["single"].replace("''", "'"), line, is_quoted=True)
            elif match.lastgroup:
                yield Token(match[match.lastgroup], line, is_quoted=match.lastgroup == "double")
        elif text[position] == "]":
            raise source.error("']' closes no comment", line)
        else:
            raise source.error("a quote is not closed on its line; is the file cut short?", line)
        line += text.count("\n", position, end)
        position = end


def _comment_end(source: Source, start: int, line: int) -> int:
    depth = 0
    for bracket in _BRACKET.finditer(source.text, start):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            return bracket.end()
    raise source.error("a comment is not closed; is the file cut short?", line)
