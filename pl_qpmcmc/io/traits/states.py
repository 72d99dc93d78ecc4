"""The spellings of a binary trait's two states, and of a missing value."""

import math
import unicodedata
from collections.abc import Collection
from functools import lru_cache

from pl_qpmcmc.io.cells import with_decimal_point
from pl_qpmcmc.io.source import NUMBER

_MISSING = {"", "?", "-", "--", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "nd"}
_MISSING |= {"n.d.", "missing", "unknown", "not tested", "not determined", "not available"}

# These mean the same in any company.
_WORDS = {"false": "0", "true": "1", "no": "0", "yes": "1", "absent": "0", "present": "1"}
# These do not: S is state 0 beside R, but beside N it is south.
_PAIRS = [
    ({"0"}, {"1"}),
    ({"-1"}, {"1"}),
    ({"s", "sensitive", "susceptible"}, {"r", "resistant"}),
    ({"n"}, {"y"}),
    ({"f"}, {"t"}),
    ({"a", "absence"}, {"p", "presence"}),
    ({"-", "neg", "negative"}, {"+", "pos", "positive"}),
    ({"wt", "wildtype", "wild type", "wild-type"}, {"mut", "mutant"}),
    ({"control"}, {"case"}),
]
_NO_STATE_ALONE = {"a", "f", "p", "t"}
_MINUS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}", "---")


@lru_cache(maxsize=4096)
def value_of(cell: str) -> str:
    """What is left of a cell when its spelling is set aside: ``Yes`` and ``1.0`` are both 1."""
    word = " ".join(unicodedata.normalize("NFKC", cell).casefold().translate(_MINUS).split())
    number = number_in(word)
    return _WORDS.get(word, word) if number is None else repr(number + 0.0).removesuffix(".0")


def number_in(text: str) -> float | None:
    text = with_decimal_point(text)
    return float(text) if NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def is_missing(cell: str) -> bool:
    return value_of(cell) in _MISSING


def is_state(cell: str) -> bool:
    """Whether the cell is a state beyond doubt, and so no name or heading."""
    return value_of(cell) in ("0", "1", "-1", "resistant", "sensitive", "susceptible")


def is_state_or_missing(cell: str) -> bool:
    return is_state(cell) or is_missing(cell)


def missing_among(values: Collection[str]) -> set[str]:
    """Those values of a column that mean "not known"."""
    missing = _MISSING.intersection(values)
    if "+" in values:
        missing.discard("-")
    # Beside two states it is Python's None, but beside one it is the other state.
    if "none" in values and len(values) - len(missing) != 2:
        missing.add("none")
    return missing


def paired_state_1(values: set[str]) -> set[str] | None:
    """Which of a column's values are state 1, if all are from one pair of spellings."""
    if len(values) == 1 and values <= _NO_STATE_ALONE:
        return None
    for zeros, ones in _PAIRS:
        # Beside 0 and 1, a lone N or P may mean "not known" or "partial", but not so Y with N.
        if values & zeros and values & ones and "-1" not in values:
            zeros, ones = zeros | {"0"}, ones | {"1"}
        if values <= zeros | ones:
            return values & ones
    return None


def usual_state_1(values: set[str]) -> set[str] | None:
    """As ``paired_state_1``, but also for zero against one other number."""
    if len(values) == 2 and "0" in values and None not in map(number_in, values):
        return values - {"0"}
    return paired_state_1(values)


def guessed_state_1(values: set[str]) -> str:
    """Of two values with no usual order, the larger number or the later word."""
    if all(number_in(value) is not None for value in values):
        return max(values, key=float)
    sense = {"1": 1, "resistant": 1, "0": -1, "none": -1, "sensitive": -1, "susceptible": -1}
    return max(values, key=lambda value: (sense.get(value, 0), value))
