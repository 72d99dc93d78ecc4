"""Decides which cells of a column are state 0, state 1 and missing."""

import math
import operator
import re
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from pl_qpmcmc.io.source import listing, quoted
from pl_qpmcmc.io.traits import states
from pl_qpmcmc.io.traits.states import number_in, value_of

_COMPARISON = re.compile(r"\s*([<>]=?)\s*(\S+)\s*")
_TESTS = {">=": operator.ge, ">": operator.gt, "<=": operator.le, "<": operator.lt}
_OPPOSITES = {">=": "<", ">": "<=", "<=": ">", "<": ">="}


class NotBinaryError(Exception):
    """Says why a column is no binary trait."""


class Coding(NamedTuple):
    """``doubt`` is what the user should be warned of."""

    state_of: dict[str, float]
    meaning: dict[str, str]
    doubt: str = ""


class Column:
    """The distinct cells of a column, each with the first line on which it stands."""

    def __init__(
        self, lines: Mapping[str, int], missing: Collection[str], labels: Mapping[str, str]
    ) -> None:
        self._lines, self._labels = lines, labels
        self._spelling: dict[str, str] = {}
        for cell in lines:
            self._spelling.setdefault(value_of(cell), cell)
        stated = set(map(value_of, missing))
        self._missing = stated | states.missing_among(self._spelling.keys() - stated)

    def as_it_is(self) -> Coding:
        values = self._spelling.keys() - self._missing
        if not values:
            raise NotBinaryError("every value is missing")
        ones, doubt = states.usual_state_1(values), ""
        if ones is None and len(values) == 2:
            ones = {states.guessed_state_1(values)}
            doubt = f"has no usual state 1, so {quoted(self._text(ones))} was taken"
        elif ones is None:
            raise NotBinaryError(self._overview(values))
        elif ones == values and "" in self._spelling:
            doubt = "has only state 1 and blanks, which count as missing and not as state 0"
        elif any(value.startswith("-") for value in ones):
            doubt = f"has {quoted(self._text(ones))} as state 1; if it means missing, use --missing"
        return self._coding(ones, values - ones, doubt)

    def by_rule(self, rule: object) -> Coding:
        """State 1 is a value, one of several, or a comparison. The other values are state 0."""
        if isinstance(rule, str):
            if comparison := _comparison(rule):
                return self._by_threshold(*comparison)
            rule = [rule] if value_of(rule) in self._spelling else rule.split(",")
        words = [str(word) for word in rule] if isinstance(rule, Iterable) else [str(rule)]
        by_label = {value_of(label): value_of(cell) for cell, label in self._labels.items()}
        word_of = {by_label.get(value_of(word), value_of(word)): word for word in words}
        ones = set(word_of)
        values = self._spelling.keys() - (self._missing - ones)
        if not ones:
            raise NotBinaryError("no value was given for state 1")
        # Among the usual spellings, "R" also stands for "resistant", and need not occur.
        if (usual := states.paired_state_1(values | ones)) is not None:
            for side in (usual, (values | ones) - usual):
                if ones <= side:
                    return self._coding(values & side, values - side)
        if unknown := ones - values:
            found = listing(quoted(self._text({value})) for value in sorted(values)) or "none"
            raise NotBinaryError(f"no taxon has {quoted(word_of[min(unknown)])}; there are {found}")
        return self._coding(ones, values - ones)

    def _by_threshold(self, sign: str, threshold: float) -> Coding:
        values = self._spelling.keys() - self._missing
        ones = set()
        for value in sorted(values):
            cell = self._spelling[value]
            outcomes = {_TESTS[sign](end, threshold) for end in _range_of(cell)}
            if len(outcomes) != 1:
                where = f"{quoted(cell)} on line {self._lines[cell]}"
                raise NotBinaryError(f"{where} cannot be compared with {threshold:g}")
            if outcomes.pop():
                ones.add(value)
        meaning = {"0": f"{_OPPOSITES[sign]} {threshold:.12g}", "1": f"{sign} {threshold:.12g}"}
        return self._coding(ones, values - ones)._replace(meaning=meaning)

    def _coding(self, ones: set[str], zeros: set[str], doubt: str = "") -> Coding:
        state = dict.fromkeys(zeros, 0.0) | dict.fromkeys(ones, 1.0)
        zero, one = self._text(zeros), self._text(ones)
        meaning = {"0": zero or _other_than(one), "1": one or _other_than(zero)}
        state_of = {cell: state.get(value_of(cell), math.nan) for cell in self._lines}
        return Coding(state_of, meaning, doubt)

    def _text(self, values: set[str]) -> str:
        cells = (cell for value, cell in self._spelling.items() if value in values)
        return listing((self._labels.get(cell, cell) for cell in cells), 6)

    def _overview(self, values: set[str]) -> str:
        cells = [cell for value, cell in self._spelling.items() if value in values]
        if len(cells) == 1:
            return f"its only value is {quoted(cells[0])}"
        odd = next((cell for cell in cells if not states.is_state(cell)), cells[-1])
        others = listing((quoted(cell) for cell in cells if cell != odd), 6)
        return f"{len(cells)} values: {quoted(odd)} on line {self._lines[odd]}, {others}"


def _other_than(text: str) -> str:
    return {"0": "1", "1": "0", "-1": "1"}.get(text, f"not {text}")


def _comparison(text: str) -> tuple[str, float] | None:
    found = _COMPARISON.fullmatch(text.replace("\u2264", "<=").replace("\u2265", ">="))
    number = number_in(found[2]) if found else None
    return (found[1], number) if found and number is not None else None


def _range_of(cell: str) -> tuple[float, ...]:
    """The ends of what a cell may be. Laboratories give results off their scale as ``>32``."""
    if (number := number_in(cell)) is not None:
        return (number,)
    if comparison := _comparison(cell):
        sign, end = comparison
        far = math.inf if sign[0] == ">" else -math.inf
        return (end if sign.endswith("=") else math.nextafter(end, far), far)
    return ()
