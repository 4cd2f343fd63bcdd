"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Callable, Iterable

NumberParser = Callable[[str], float]

# A number, then perhaps its unit: "-1,5e3", "1 234.5", "3.70 V", "50%".
_NUMBER = re.compile(
    r"""[\s'="]*([-+−–]?\s?(?:\d+(?:[.,'’ \xa0\u202f\u2009]\d+)*[.,]?|[.,]\d+)(?:[eE][-+]?\d+)?)"""
    r"""\s*(%|°?[^\W\d_]{1,4})?["\s]*"""
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([.,'’ \xa0\u202f\u2009])\d{3})(?:\1\d{3})*")
_OTHER = {".": ",", ",": "."}


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def unit_after(cell: str) -> str:
    """The "mA" of "120 mA", or nothing."""
    match = _NUMBER.fullmatch(cell)
    return (match[2] or "") if match else ""


def decimal_marks(cells: Iterable[str]) -> tuple[set[str], set[str]]:
    """The marks that are surely decimal in these cells, and those that may group thousands."""
    sure, doubtful = set(), set()
    for cell in set(cells):
        match = _NUMBER.fullmatch(cell)
        marks = re.findall("[.,]", match[1]) if match else []
        if match and marks and marks.count(marks[-1]) == 1:
            if _GROUPED.fullmatch(_plain_sign(match[1])):
                doubtful.add(marks[-1])
            else:
                sure.add(marks[-1])
    return sure, doubtful


def number_parser(decimal: str, unit: str = "") -> NumberParser:
    """A function from a cell to its value, which raises ValueError for anything else.

    `decimal` holds the marks that are decimal even where they could group thousands. The number
    may be followed by `unit`, but by no other: that would change its scale.
    """

    def spelled(cell: str) -> float:
        match = _NUMBER.fullmatch(cell)
        if not match or (match[2] or unit).casefold() != unit.casefold():
            raise ValueError(cell)
        text = _plain_sign(match[1])
        grouped = _GROUPED.match(text)
        if grouped and grouped[1] not in decimal:
            rest = text[grouped.end() :]
            if not rest or (rest[0] in _OTHER and rest[0] != grouped[1]):
                text = grouped[0].replace(grouped[1], "") + rest
        return float(text.replace(",", "."))

    def with_point(cell: str) -> float:
        try:
            return float(cell)
        except ValueError:
            return spelled(cell)

    def with_comma(cell: str) -> float:
        try:
            return spelled(cell) if "." in cell else float(cell.replace(",", "."))
        except ValueError:
            return spelled(cell)

    return with_point if "." in decimal else with_comma


def _plain_sign(text: str) -> str:
    return "-" + text[1:].lstrip() if text[0] in "-−–" else text.lstrip("+ ")
