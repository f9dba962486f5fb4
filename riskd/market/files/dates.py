"""Reading a column of dates. The order of day and month is decided by the whole file, or by the user."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, date, datetime

from riskd.errors import InputError

ORDERS = ("dmy", "mdy", "ymd")
MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {name[:length]: n for n, name in enumerate(MONTH_NAMES.split(), start=1) for length in (3, 4, 9)}
TIME = r"(?:[T ] ?\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)?)?"
PART = r"(\d{1,4}|[A-Z]{3,9})"
SPELLED = re.compile(rf"{PART}[-/., ]+{PART}[-/., ]+(\d{{1,4}}){TIME}", re.IGNORECASE | re.ASCII)
COMPACT = re.compile(rf"((?:19|20)\d\d)(\d\d)(\d\d){TIME}", re.ASCII)


def looks_like_date(text: str) -> bool:
    return any(_read(text, order) for order in ORDERS)


def read_dates(first_rows: Mapping[str, int], order: str | None) -> dict[str, date]:
    """The date that each text means. `first_rows` says where each first appears, for messages."""
    readings = {o: {text: _read(text, o) for text in first_rows} for o in ([order] if order else ORDERS)}
    whole = {o: {t: d for t, d in found.items() if d} for o, found in readings.items() if all(found.values())}
    if not whole:
        nearest = max(readings.values(), key=lambda found: sum(map(bool, found.values())))
        text = next(text for text, day in nearest.items() if day is None)
        problem = "does not fit the file's order of day and month" if looks_like_date(text) else "is not a date"
        raise InputError(f"row {first_rows[text]}: {text[:40]!r} {problem}. Write it as YYYY-MM-DD.")
    (first_order, first), *others = whole.items()
    for other_order, other in others:
        for text, day in first.items():
            # Nobody writes the month first between dots.
            if other[text] != day and not (other_order == "mdy" and re.match(r"\d+\.\d+\.", text)):
                raise InputError(
                    f"row {first_rows[text]}: {text!r} could be {day} or {other[text]}, and no other row "
                    f'decides it. Set `date_order` (--date-order) to "{first_order}" or "{other_order}".'
                )
    return first


def _read(text: str, order: str) -> date | None:
    """The date under this order, unless the text shows its own. A time of day is ignored."""
    match = SPELLED.fullmatch(text) or COMPACT.fullmatch(text)
    if not match:
        return None
    parts = match.groups()
    if parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[1].isalpha():
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    with suppress(ValueError):
        number = int(year)
        if len(year) == 2:
            number += 1900 if number >= 69 else 2000
            if number > datetime.now(UTC).year:
                return None
        if 1800 <= number <= 2200 and len(day) <= 2:
            return date(number, MONTHS.get(month.lower()) or int(month), int(day))
    return None
