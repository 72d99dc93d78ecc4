"""Users' names, made safe for each format."""

import re
from collections.abc import Callable, Iterable

# Control characters, line breaks, and what UTF-8 or XML cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufeff\ufffe\uffff]")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
# In much of Europe a spreadsheet also starts a new cell at each semicolon.
_BEFORE_FORMULA = re.compile(r'(?:^|(?<=;))(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])')
_NOT_IN_A_KEY = re.compile(r"[^A-Za-z0-9]+")


def printable(name: object) -> str:
    """On one line, with Python's escapes for the characters that cannot be shown."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(name))


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def cell(name: object) -> str:
    """For a CSV file: an apostrophe keeps a spreadsheet from running a name as a formula."""
    text = printable(name)
    return text if is_number(text) else _BEFORE_FORMULA.sub("'", text)


def distinct(names: Iterable[str], same: Callable[[str], str] = str) -> list[str]:
    """The names, with `_2`, `_3`, ... after any that is the `same` as an earlier one."""
    names = list(names)
    taken, repeats = set(map(same, names)), dict[str, int]()
    for index, name in enumerate(names):
        key = same(name)
        if key not in repeats:
            repeats[key] = 1
            continue
        while same(names[index]) in taken:
            repeats[key] += 1
            names[index] = f"{name}_{repeats[key]}"
        taken.add(same(names[index]))
    return names


def keys(names: Iterable[str]) -> list[str]:
    """For each name, a word that can be part of an attribute's or a file's name on any system."""
    words = (_NOT_IN_A_KEY.sub("_", name).strip("_")[:40] or "trait" for name in names)
    return distinct(words, str.lower)


def in_words(names: list[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)
