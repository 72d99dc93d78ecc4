"""The alignments of a BEAST 1 or BEAST 2 XML file."""

from pl_qpmcmc.io.alignments.alignment import Alignment, Sequence
from pl_qpmcmc.io.source import Source
from pl_qpmcmc.io.xml_tree import Element


def alignment_elements(root: Element) -> list[Element]:
    return [element for element in root.walk() if element.children_named("sequence")]


def data_type(alignment: Element) -> str:
    return alignment.attributes.get("dataType", "unstated").strip().lower()


def read_first_alignment(source: Source, elements: list[Element]) -> Alignment:
    first = elements[0]
    if len(elements) > 1:
        note = f"read the first of {len(elements)} alignments (dataType {data_type(first)})"
        source.warn(note, first.line)
    return Alignment(source, "BEAST XML", list(map(_sequence, first.children_named("sequence"))))


def _sequence(element: Element) -> Sequence:
    # BEAST 1 nests a <taxon> and writes the characters as text; BEAST 2 uses attributes.
    name = element.attributes.get("taxon")
    for taxon in element.children_named("taxon"):
        name = taxon.attributes.get("idref") or taxon.attributes.get("id")
    text = "".join(element.attributes.get("value", element.text).split())
    return Sequence(name or "", text, element.line)
