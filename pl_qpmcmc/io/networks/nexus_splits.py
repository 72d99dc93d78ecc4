"""The NEXUS Splits block."""

from collections.abc import Iterator
from typing import NamedTuple

from pl_qpmcmc.io.nexus import Block, Token
from pl_qpmcmc.io.source import quoted
from pl_qpmcmc.io.splits.graph import Split, SplitSystem


class _Row(NamedTuple):
    weight: float | None
    side: list[Token]
    line: int


def read_splits(block: Block) -> SplitSystem:
    source, taxa = block.source, block.taxa()
    if not taxa:
        raise source.error("the splits have no TAXA block to name their taxa", block.line)
    block.check_count("ntax", len(taxa))
    position_of = {str(position + 1): position for position in range(len(taxa))}

    def positions(tokens: list[Token]) -> list[int]:
        for token in tokens:
            if token.text not in position_of:
                cause = f"expected a taxon from 1 to {len(taxa)}, found {quoted(token.text)}"
                raise source.error(f"{cause}; is a comma missing, or FORMAT wrong?", token.line)
        found = [position_of[token.text] for token in tokens]
        if len(set(found)) < len(found):
            raise source.error("a taxon is listed twice; is a comma missing?", tokens[0].line)
        return found

    splits = [Split(positions(row.side), row.weight, row.line) for row in _rows(block)]
    block.check_count("nsplits", len(splits))
    cycle = positions(block.tokens("cycle"))
    if len(cycle) not in (0, len(taxa)):
        cause = f"the CYCLE has {len(cycle)} taxa, but there are {len(taxa)}"
        raise source.error(cause, block.named("cycle")[0].line)
    return SplitSystem(source, taxa, splits, cycle, "NEXUS splits", block.line)


def split_weights(block: Block) -> dict[str, float | None]:
    """Each split's weight, by the number with which a Network block refers to it."""
    return {str(number): row.weight for number, row in enumerate(_rows(block), 1)}


def _rows(block: Block) -> Iterator[_Row]:
    """A row is: label, weight, confidence, interval, taxa. FORMAT says which are there."""
    source, settings = block.source, block.format()
    if not block.named("matrix"):
        raise source.error("the Splits block has no MATRIX", block.line)
    has_label = settings.get("labels", "no") != "no"
    has_weight = settings.get("weights", "yes") != "no"
    has_interval = settings.get("intervals", "no") != "no"
    before_taxa = has_label + has_weight + (settings.get("confidences", "no") != "no")
    entries = iter(block.entries("matrix"))
    for entry in entries:
        line, side = entry[0].line, entry[before_taxa:]
        if len(entry) < before_taxa:
            raise source.error("the split has fewer columns than FORMAT declares", line)
        weight = source.number(entry[has_label].text, "a weight", line) if has_weight else None
        if has_interval:  # "(low,high)", whose comma ends the entry early
            side += next(entries, [])
            closing = (at for at, token in enumerate(side) if token.text.endswith(")"))
            side = side[next(closing, -1) + 1 :]
        bar = next((at for at, token in enumerate(side) if token.text == "|"), len(side))
        yield _Row(weight, side[:bar], line)
