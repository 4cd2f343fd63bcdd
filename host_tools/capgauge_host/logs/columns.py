"""Which column holds which quantity."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise, permutations
from statistics import StatisticsError, correlation

from capgauge_host.errors import UserError
from capgauge_host.logs.labels import parse_label
from capgauge_host.logs.numbers import is_number
from capgauge_host.logs.sheet import Sheet

CHARGE, DISCHARGE, REST, OTHER = range(4)  # what a mode column can say

_MODE_LABEL = "mode|md|state|status|steptype|stepname|stepmode|type|phase|direction|zustand|.*状态"
_MODE_WORDS = (
    (REST, r"^(r|p|ocv?|off|wait)$|rest|pau|idle|relax|notcharg|搁置|静置"),
    (DISCHARGE, r"^(cc|cv|cccv|cp|cr)?d$|dis(?!abl|conn)|dch|dsch|dsg|entlad|^ela$|放电"),
    (CHARGE, r"^(cc|cv|cccv|cp)?c$|charg|chg|chrg|cha$|^lad|充电"),
)


def log_score(cells: Sequence[str]) -> int:
    """How many of time, voltage and current a would-be header names."""
    labels = [parse_label(cell) for cell in cells if len(cell) < 100]
    return sum(
        any(label.rank(quantity) is not None for label in labels)
        for quantity in ("time", "voltage", "current")
    )


@lru_cache(maxsize=256)
def mode_of(cell: str) -> int:
    word = re.sub(r"[\W_\d]", "", cell.casefold())
    if word != "cc":  # constant current goes either way
        for mode, pattern in _MODE_WORDS:
            if re.search(pattern, word):
                return mode
    return OTHER


def given_column(sheet: Sheet, quantity: str, given: str) -> int:
    """The column that a flag names."""
    wanted = " ".join(given.split()).casefold()
    by_text = [i for i, label in enumerate(sheet.labels) if label.text.casefold() == wanted]
    if not by_text and wanted.isdecimal() and 1 <= int(wanted) <= len(sheet.labels):
        return int(wanted) - 1
    name = parse_label(given).name
    found = by_text or [i for i, label in enumerate(sheet.labels) if name and label.name == name]
    if len(found) != 1:
        raise sheet.file.error(
            f"has {'more than one' if found else 'no'} column {given!r}: {sheet.listing()}. "
            f"Give --{quantity}-column a label, or a number counting from 1."
        )
    return found[0]


def missing(sheet: Sheet, quantity: str) -> UserError:
    return sheet.file.error(
        f"has no {quantity} column that can be recognised: {sheet.listing()}. A log needs time, "
        f"voltage and current. If one of these is the {quantity}, give --{quantity}-column."
    )


def best_named(sheet: Sheet, quantity: str, taken: Sequence[int | None] = ()) -> list[int]:
    """The columns of numbers whose labels tie as the best for a quantity."""
    ranks = {
        index: rank
        for index, label in enumerate(sheet.labels)
        if index not in taken
        and (rank := label.rank(quantity)) is not None
        and any(map(is_number, sheet.column(index)))
    }
    return [index for index, rank in ranks.items() if rank == min(ranks.values())]


def electrical_column(sheet: Sheet, quantity: str, given: str | None) -> int:
    if given:
        return given_column(sheet, quantity, given)
    found = best_named(sheet, quantity)
    if not found:
        raise missing(sheet, quantity)
    # The same name twice is one measurement only if the units differ or the values agree.
    first = sheet.labels[found[0]]
    for other in found[1:]:
        label = sheet.labels[other]
        same = label.name == first.name and label.unit != first.unit
        if not same and sheet.column(other) != sheet.column(found[0]):
            names = ", ".join(map(sheet.describe, found[:8]))
            raise sheet.file.error(
                f"has more than one {quantity} column: {names}. "
                f"Name the battery's with --{quantity}-column."
            )
    return found[0]


def unlabelled_columns(
    sheet: Sheet, times: Sequence[int], voltage: int | None, current: int | None
) -> tuple[int, int]:
    """Voltage and current by their behaviour: a voltage stays in a band, and follows current."""
    values = {i: sheet.numbers(i) for i in range(sheet.width) if i not in times}
    values = {i: column for i, column in values.items() if len(column) > len(sheet.sample) / 2}
    pairs = [
        (v, i)
        for v, i in permutations(list(values)[:12], 2)
        if voltage in (None, v) and current in (None, i)
        if v == voltage or (min(values[v]) > 0 and max(values[v]) < 2.5 * min(values[v]))
    ]
    if len(pairs) > 1 or (pairs and len(values) > 2):
        pairs = [(v, i) for v, i in pairs if _step_together(values[v], values[i])]
    if len(pairs) != 1:
        raise sheet.file.error(
            "has no header that names its voltage and current, and the values do not show which "
            "is which. Give --time-column, --voltage-column and --current-column, counting from 1."
        )
    return pairs[0]


def mode_column(sheet: Sheet, given: str | None) -> int | None:
    """The column whose words say whether the cell is charging, if there is one."""
    if given:
        return None if given.casefold() == "none" else given_column(sheet, "mode", given)
    best, best_fit = None, (0.0, False)
    for index, label in enumerate(sheet.labels):
        cells = sheet.column(index)
        named = re.fullmatch(_MODE_LABEL, label.name) is not None
        # A lone C under another label is as likely to be a unit.
        known = [c for c in cells if (named or len(c.strip()) > 1) and mode_of(c) != OTHER]
        words = {mode_of(cell) for cell in known}
        fit = (len(known) / max(1, len(cells)) * (named or len(words) > 1), named)
        if fit > best_fit and (fit[0] > 0.5 or named):
            best, best_fit = index, fit
    return best


def step_column(sheet: Sheet) -> int | None:
    for index, label in enumerate(sheet.labels):
        if not label.unit and re.fullmatch("step(index|id|no|number|count)?|ns", label.name):
            return index
    return None


def _step_together(voltage: Sequence[float], current: Sequence[float]) -> bool:
    steps = [[after - before for before, after in pairwise(each)] for each in (voltage, current)]
    try:
        return abs(correlation(*steps)) > 0.6
    except (StatisticsError, OverflowError):
        return False
