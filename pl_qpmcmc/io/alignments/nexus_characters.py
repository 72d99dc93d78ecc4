"""The NEXUS CHARACTERS and DATA blocks."""

import re
from itertools import groupby

from pl_qpmcmc.io.alignments.alignment import Alignment, Sequence
from pl_qpmcmc.io.alignments.plain import with_matches_filled
from pl_qpmcmc.io.nexus import Block, Token
from pl_qpmcmc.io.source import quoted

CHARACTER_BLOCKS = ("characters", "data")

_STATE_SET = re.compile(r"[({]([^(){}]*+)[)}]")


def data_type(block: Block) -> str:
    return block.format().get("datatype", "standard")


def read_characters(block: Block) -> Alignment:
    source, settings, width = block.source, block.format(), block.count("nchar")
    if width is None or not block.named("matrix"):
        raise source.error("the characters need DIMENSIONS NCHAR and a MATRIX", block.line)
    if data_type(block) == "continuous" or settings.get("tokens", "no") != "no":
        raise source.error("only states of one letter are read from NEXUS; use CSV", block.line)
    labels, state_labels = _labels(block, settings)
    has_labels = settings.get("labels", "yes") != "no"
    is_interleaved = settings.get("interleave", "no") != "no"
    tokens, taxa = _with_sets_closed(block), block.taxa()
    if settings.get("transpose", "no") == "no":
        names = None if has_labels else _required(block, taxa)
        rows = _rows(block, tokens, names, width, is_interleaved)
    else:
        names = None if has_labels else [str(at + 1) for at in range(min(width, len(source.text)))]
        columns = _rows(block, tokens, names, len(_required(block, taxa)), is_interleaved)
        labels = {at: column.name for at, column in enumerate(columns) if has_labels} | labels
        texts = map("".join, zip(*(column.text for column in columns), strict=True))
        rows = [Sequence(name, text, block.line) for name, text in zip(taxa, texts, strict=False)]
        block.check_count("nchar", len(columns))
    block.check_count("ntax", len(rows))
    if block.count("ntax") is None and taxa and len(rows) != len(taxa):
        raise source.error(f"the MATRIX has {len(rows)} rows for {len(taxa)} taxa", block.line)

    if settings.get("respectcase", "no") == "no":
        rows = [row._replace(text=row.text.upper()) for row in rows]
    if mark := settings.get("matchchar"):
        rows = with_matches_filled(rows, mark.upper())
    unknown = settings.get("missing", "") + settings.get("gap", "")
    plain = str.maketrans(dict.fromkeys(unknown + unknown.upper(), "?"))
    rows = [row._replace(text=row.text.translate(plain)) for row in rows]
    return Alignment(source, "NEXUS", rows, labels, state_labels)


def _required(block: Block, taxa: list[str]) -> list[str]:
    if not taxa:
        raise block.source.error("the MATRIX names no taxa, and there is no TAXA block", block.line)
    return taxa


def _with_sets_closed(block: Block) -> list[Token]:
    """The matrix, where a set of states such as ``{0 1}`` is one token and not several."""
    tokens: list[Token] = []
    opened: list[Token] = []
    for token in block.tokens("matrix"):
        if opened or (not token.is_quoted and re.search(r"[({][^(){}]*+\Z", token.text)):
            opened.append(token)
            if re.search(r"[)}][^(){}]*+\Z", token.text):
                tokens.append(Token("".join(part.text for part in opened), opened[0].line))
                opened = []
        else:
            tokens.append(token)
    if opened:
        raise block.source.error("a set of states is not closed", opened[0].line)
    return tokens


def _rows(
    block: Block, tokens: list[Token], names: list[str] | None, width: int, is_interleaved: bool
) -> list[Sequence]:
    """The rows of the matrix. They begin with their own names unless ``names`` are given."""
    source, sets = block.source, []

    def states(token: Token) -> str:
        def one_state(found: re.Match[str]) -> str:
            if len(found[1]) == 1:
                return found[1]
            sets.append(token.line)
            return "?"

        return _STATE_SET.sub(one_state, token.text)

    parts: dict[tuple[str, int], list[str]] = {}
    lines: dict[tuple[str, int], int] = {}
    runs = [iter(run) for run in _by_line(tokens)] if is_interleaved else [iter(tokens)]
    count = 0
    for run in runs:
        for first in run:
            name = first.text if names is None else names[count % len(names)]
            key = (name, 0 if is_interleaved else count)
            lines.setdefault(key, first.line)
            row = [] if names is None else [states(first)]
            length = sum(map(len, row))
            while (is_interleaved or length < width) and (token := next(run, None)):
                row.append(states(token))
                length += len(row[-1])
            parts.setdefault(key, []).extend(row)
            count += 1
    rows = [Sequence(key[0], "".join(row), lines[key]) for key, row in parts.items()]
    for name, text, line in rows:
        if len(text) != width:
            raise source.error(f"the row {quoted(name)} does not have {width} states", line)
    if sets:
        source.warn(f"sets of several states count as missing ({len(sets)})", sets[0])
    return rows


def _by_line(tokens: list[Token]) -> list[list[Token]]:
    return [list(run) for _, run in groupby(tokens, key=lambda token: token.line)]


def _labels(
    block: Block, settings: dict[str, str]
) -> tuple[dict[int, str], dict[int, dict[str, str]]]:
    """CHARLABELS, STATELABELS, and CHARSTATELABELS with its ``number label / state state``."""
    symbols = "".join(settings.get("symbols", "0123456789").upper().split())
    labels = dict(enumerate(token.text for token in block.tokens("charlabels")))
    states = {}
    for command in block.named("charstatelabels", "statelabels"):
        for first, *rest in map(_split_at_slash, command.entries()):
            at = block.source.whole_number(first.text, "a character's number", first.line) - 1
            if command.name == "charstatelabels":
                slash = next((i for i, token in enumerate(rest) if token.keyword == "/"), len(rest))
                labels[at] = " ".join(token.text for token in rest[:slash])
                rest = rest[slash + 1 :]
            pairs = zip(symbols, rest, strict=False)
            states[at] = {symbol: token.text for symbol, token in pairs if token.text.strip("_ ")}
    return {at: label for at, label in labels.items() if label.strip("_ ")}, states


def _split_at_slash(entry: list[Token]) -> list[Token]:
    return [
        token._replace(text=part)
        for token in entry
        for part in ([token.text] if token.is_quoted else filter(None, re.split("(/)", token.text)))
    ]
