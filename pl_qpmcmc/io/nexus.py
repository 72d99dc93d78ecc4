"""The syntax that all NEXUS blocks share: tokens, commands and blocks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from pl_qpmcmc.io.source import Source, quoted
from pl_qpmcmc.io.statements import (
    QUOTED,
    UNCLOSED_QUOTE,
    comment_end,
    skip_blanks,
    statement_end,
    unquoted,
)

_START = re.compile(r"\s*+(\[[^\]]*\]\s*)*+(#nexus|begin\s+\w+\s*;)", re.IGNORECASE)
_NAME = re.compile(r"#nexus|[^\s,;=\[\]]*+", re.IGNORECASE)
_TOKEN = re.compile(rf"""\s*+(?:{QUOTED}|(?P<bare>[,;=]|[^\s,;=\[\]'"][^\s,;=\[\]]*+)|(\S))""")
_END_AFTER_LIST = re.compile(r"(?:,\s*+|\n[^\S\n]*+)(end(?:block)?)\s*+\Z", re.IGNORECASE)
_BLOCKS_OF_PROSE = ("notes", "mesquite")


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
    """A name, and the span of text from it to the semicolon, split into tokens on demand."""

    source: Source
    name: str
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.source.line_at(self.start)

    @cached_property
    def tokens(self) -> list[Token]:
        return [token for token, _ in self.scan()]

    def scan(self) -> Iterator[tuple[Token, int]]:
        """Each token, and the position after it."""
        text, position, line = self.source.text, self.start, self.line
        while match := _TOKEN.match(text, position, self.end):
            end = comment_end(self.source, match.end() - 1) if match[4] == "[" else match.end()
            line += text.count("\n", position, end)
            position = end
            if match["bare"]:
                yield Token(match["bare"], line), end
            elif not match[4]:
                yield Token(unquoted(match), line, is_quoted=True), end
            elif match[4] != "[":
                raise self.source.error(UNCLOSED_QUOTE, line)

    def entries(self) -> list[list[Token]]:
        """The runs of tokens between commas."""
        runs: list[list[Token]] = [[]]
        for token in self.tokens:
            if token.text == "," and not token.is_quoted:
                runs.append([])
            else:
                runs[-1].append(token)
        return [run for run in runs if run]


@dataclass
class Block:
    """A block, and the TAXA block that is in force where it stands."""

    source: Source
    name: str
    line: int
    taxa_block: "Block | None"
    commands: list[Command] = field(default_factory=list)

    def named(self, *names: str) -> list[Command]:
        return [command for command in self.commands if command.name in names]

    def entries(self, *names: str) -> list[list[Token]]:
        """The entries of every command with one of these names."""
        return [entry for command in self.named(*names) for entry in command.entries()]

    def tokens(self, *names: str) -> list[Token]:
        """As ``entries``, but in one run."""
        return [token for entry in self.entries(*names) for token in entry]

    def count(self, key: str) -> int | None:
        """A number that DIMENSIONS declares."""
        token = options(self.tokens("dimensions")).get(key)
        return self.source.whole_number(token.text, key, token.line) if token else None

    def check_count(self, key: str, found: int) -> None:
        if (declared := self.count(key)) not in (None, found):
            cause = f"{key}={declared} is declared, but there are {found}"
            raise self.source.error(cause, self.named("dimensions")[0].line)

    def taxa(self) -> list[str]:
        """The names in the block's own TAXLABELS, or else in those of the TAXA block."""
        block = self if self.named("taxlabels") else self.taxa_block
        if block is None or not block.named("taxlabels"):
            return []
        names = [token.text for token in block.tokens("taxlabels")]
        block.check_count("ntax", len(names))
        return names

    def format(self) -> dict[str, str]:
        """FORMAT in lower case. ``x`` alone is ``x=yes``; ``nox`` and ``no x`` are ``x=no``."""
        words = [token.text.lower() for token in self.tokens("format")]
        words.reverse()
        settings = {}
        while words:
            word = words.pop()
            if len(words) > 1 and words[-1] == "=":
                _, value = words.pop(), words.pop()
                settings[word] = {"false": "no", "true": "yes"}.get(value, value)
            elif word.startswith("no"):
                settings[word[2:] or (words.pop() if words else "")] = "no"
            else:
                settings[word] = "yes"
        return settings


def is_nexus(source: Source) -> bool:
    return _START.match(source.text) is not None


def options(tokens: list[Token]) -> dict[str, Token]:
    """The ``key=value`` pairs among the tokens."""
    triples = zip(tokens, tokens[1:], tokens[2:], strict=False)
    return {key.keyword: value for key, sign, value in triples if sign.keyword == "="}


def blocks_named(blocks: list[Block], *names: str) -> list[Block]:
    """Those blocks, without the unfiltered copies that SplitsTree 6 keeps of its input."""
    found = [block for block in blocks if block.name in names]
    titles = [" ".join(token.text for token in block.tokens("title")) for block in found]
    if not any(title.startswith("Working ") for title in titles):
        return found
    return [block for block, title in zip(found, titles, strict=True) if title[:6] != "Input "]


def first_block(blocks: list[Block]) -> Block:
    block = blocks[0]
    if len(blocks) > 1:
        block.source.warn(
            f"read the first of {len(blocks)} {block.name.upper()} blocks", block.line
        )
    return block


def parse_blocks(source: Source) -> list[Block]:
    """Every block of the file. One that is not closed is an error."""
    blocks: list[Block] = []
    block = taxa_block = None
    position = 0
    while (position := skip_blanks(source, position)) < len(source.text):
        long_quotes = block is not None and block.name in _BLOCKS_OF_PROSE
        command, position = _command(source, position, long_quotes)
        if command.name in ("", "#nexus") and command.start == command.end:
            continue
        if block is None:
            if command.name != "begin" or not command.tokens:
                raise source.error(f"expected BEGIN, found {quoted(command.name)}", command.line)
            block = Block(source, command.tokens[0].text.lower(), command.line, taxa_block)
        elif command.name in ("end", "endblock"):
            blocks.append(block)
            taxa_block = block if block.name == "taxa" else taxa_block
            block = None
        elif command.name == "begin":
            raise source.error(f"the block from line {block.line} has no END", command.line)
        else:
            block.commands.append(command)
    if block is not None:
        raise source.error("the block that begins here has no END; is it cut short?", block.line)
    return blocks


def _command(source: Source, position: int, long_quotes: bool) -> tuple[Command, int]:
    """The command at this position, and where the next one starts."""
    word = _NAME.match(source.text, position)
    assert word is not None  # the pattern also matches nothing
    name, start = word[0].lower(), word.end()
    if name == "#nexus":
        return Command(source, name, start, start), start
    end = statement_end(source, start, long_quotes=long_quotes)
    if end is None:
        cause = f"the file ends inside {quoted(word[0])}, before its ';'; is it cut short?"
        raise source.error(cause, source.line_at(len(source.text.rstrip())))
    # Some writers leave out the semicolon between a block's last list and END.
    last = _END_AFTER_LIST.search(source.text, max(start, end - 80), end)
    if last and name != "taxlabels":
        return Command(source, name, start, last.start(1)), last.start(1)
    return Command(source, name, start, end), end + 1
