"""The spellings of a binary trait's two states, and of a missing value."""

import math
import re
import unicodedata

MISSING = {"", "?", "-", ".", "na", "n/a", "#n/a", "<na>", "nan", "null", "missing", "unknown"}

# Only words that leave no doubt about which of the two is state 1.
_WORDS = {"false": 0, "true": 1, "no": 0, "yes": 1, "absent": 0, "present": 1}
# Not "1.000", which is a thousand in much of the world.
_NUMBER = re.compile(r"([+-]?[01])(?:[.,](?!000$)0+)?(?:e[+-]?0+)?")


def is_state(cell: str) -> bool:
    """Whether the cell spells one of the two states."""
    value = _value(cell)
    return value is not None and not math.isnan(value)


def is_state_or_missing(cell: str) -> bool:
    return _value(cell) is not None


def first_misfit(cells: list[str]) -> int | None:
    """The position of the first cell that keeps a column from being binary."""
    low = None
    for position, value in enumerate(map(_value, cells)):
        if value is None:
            return position
        if value <= 0:  # state 0 is spelled 0 or -1, and a column with both has three states
            if low not in (None, value):
                return position
            low = value
    return None


def state(cell: str) -> float:
    """0.0, 1.0 or NaN for a cell of a binary column."""
    value = _value(cell)
    return math.nan if value is None or math.isnan(value) else float(value > 0)


def _value(cell: str) -> float | None:
    word = unicodedata.normalize("NFKC", cell).casefold().replace("\N{MINUS SIGN}", "-")
    if word in MISSING:
        return math.nan
    number = _NUMBER.fullmatch(word)
    return int(number[1]) if number else _WORDS.get(word)
