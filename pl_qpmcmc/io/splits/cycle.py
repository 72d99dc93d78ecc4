"""Finds an order of the taxa around a circle in which every split is one arc."""

from collections.abc import Iterator

from pl_qpmcmc.io.splits.system import are_incompatible, members


def find_cycle(sides: list[int], taxa: int) -> tuple[list[int], bool]:
    """An order that starts with taxon 0, and whether all the splits fit it.

    This is the consecutive-ones problem. Splits that are linked by incompatibility fix the order
    of their taxa up to reversal, and the taxa of two such groups are nested or apart. Splits that
    do not fit are passed over, so that the order still serves for drawing.
    """
    is_circular = True
    orders = []
    for group in _linked_groups([side for side in sides if side.bit_count() > 1]):
        classes = [group[0]]
        for side in group[1:]:
            refined = _refined(classes, side)
            is_circular &= refined is not None
            classes = refined or classes
        orders.append(classes)
    orders.sort(key=lambda classes: (-sum(classes).bit_count(), len(classes)))
    places: list[list[tuple[int, int]]] = [[] for _ in range(taxa)]
    for number, classes in enumerate(orders):
        for rank, bits in enumerate(classes):
            place = (number, rank)
            for taxon in members(bits).tolist():
                places[taxon].append(place)
    return sorted(range(taxa), key=places.__getitem__), is_circular


def _linked_groups(sides: list[int]) -> Iterator[list[int]]:
    """Within a group, each split is incompatible with an earlier one."""
    while sides:
        group, sides = sides[:1], sides[1:]
        for side in group:
            if linked := [other for other in sides if are_incompatible(side, other)]:
                group.extend(linked)
                taken = set(linked)
                sides = [other for other in sides if other not in taken]
        yield group


def _refined(classes: list[int], side: int) -> list[int] | None:
    """The ordered classes of taxa, divided so that ``side`` is a run of them, if it can be."""
    new = side & ~sum(classes)
    for order in (classes, classes[::-1]):
        row = [*order, new] if new else order
        touched = [index for index, bits in enumerate(row) if bits & side]
        first, last = touched[0], touched[-1]
        if first < last and not any(bits & ~side for bits in row[first + 1 : last]):
            run = [row[first] & side, *row[first + 1 : last], row[last] & side]
            parts = [*row[:first], row[first] & ~side, *run, row[last] & ~side, *row[last + 1 :]]
            return [bits for bits in parts if bits]
    return None
