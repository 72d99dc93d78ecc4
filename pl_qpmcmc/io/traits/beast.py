"""The binary alignment of a BEAST 1 or BEAST 2 XML file."""

from pl_qpmcmc.io.source import Source, listing, quoted
from pl_qpmcmc.io.traits.table import Row, Table, numbered_columns
from pl_qpmcmc.io.xml_tree import Element, parse_xml

_SYMBOLS = "01?-"


def read_beast(source: Source) -> Table:
    rows = [_row(source, element) for element in _alignment(source).children_named("sequence")]
    first = rows[0]
    for row in rows:
        if len(row.cells) != len(first.cells):
            cause = (
                f"{quoted(row.name)} has {len(row.cells)} characters, "
                f"but {quoted(first.name)} has {len(first.cells)}"
            )
            raise source.error(cause, row.line)
    return Table(source, numbered_columns(len(first.cells)), rows)


def _alignment(source: Source) -> Element:
    root = parse_xml(source, "beast")
    alignments = [element for element in root.walk() if element.children_named("sequence")]
    binary = [element for element in alignments if _data_type(element) == "binary"]
    if not binary:
        found = listing(dict.fromkeys(quoted(_data_type(element)) for element in alignments))
        raise source.error(f'has no alignment with dataType="binary" (it has: {found or "none"})')
    if len(binary) > 1:
        source.warn(f"read the first of {len(binary)} binary alignments", binary[0].line)
    return binary[0]


def _data_type(alignment: Element) -> str:
    return alignment.attributes.get("dataType", "unstated").strip().lower()


def _row(source: Source, sequence: Element) -> Row:
    # BEAST 1 nests a <taxon> and writes the characters as text; BEAST 2 uses attributes.
    name = sequence.attributes.get("taxon")
    for taxon in sequence.children_named("taxon"):
        name = taxon.attributes.get("idref") or taxon.attributes.get("id")
    if not name:
        raise source.error("a sequence names no taxon", sequence.line)
    cells = list("".join(sequence.attributes.get("value", sequence.text).split()))
    if not cells:
        raise source.error(f"the sequence of {quoted(name)} is empty", sequence.line)
    for cell in cells:
        if cell not in _SYMBOLS:
            cause = f"the sequence of {quoted(name)} holds {cell!r}; only 0, 1, ? and - are binary"
            raise source.error(cause, sequence.line)
    return Row(name, cells, sequence.line)
