"""Reading prices as numbers. The decimal mark is decided by the whole file, or by the user."""

import re
from collections.abc import Callable, Sequence

from riskd.errors import InputError

MISSING = frozenset(["", ".", "-", "--", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "#na", "nan", "null", "none"])
DECORATION = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})
PLAIN = re.compile(r"\d+\.\d+", re.ASCII)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def is_missing(text: str) -> bool:
    return text.lower() in MISSING


def read_numbers(texts: Sequence[str], decimal: str | None, delimiter: str, where: Callable[[int], str]) -> list[float]:
    """The numbers, all under one decimal mark. `where` describes a position, for messages."""
    if decimal is None and delimiter == "," and not any("," in text for text in texts):
        decimal = "."
    readings = {mark: [_read(text, mark) for text in texts] for mark in decimal or ".,"}
    whole = [values for values in readings.values() if None not in values]
    if not whole:
        mark, nearest = min(readings.items(), key=lambda reading: reading[1].count(None))
        bad = nearest.index(None)
        raise InputError(
            f"{where(bad)}: {texts[bad][:40]!r} is not a number like 1234{mark}56. "
            "Correct it, or leave the cell empty if there is none."
        )
    if whole[0] != whole[-1]:
        at = next(i for i, (one, other) in enumerate(zip(*whole, strict=True)) if one != other)
        raise InputError(
            f"{where(at)}: {texts[at]!r} could be {whole[0][at]:g} or {whole[1][at]:g}, and no other cell "
            'decides it. Set `decimal` (--decimal) to "." or ",".'
        )
    return [value for value in whole[0] if value is not None]


def _read(text: str, decimal: str) -> float | None:
    if decimal == "." and PLAIN.fullmatch(text):
        return float(text)
    bare = text.translate(DECORATION).strip("$€£¥ ")
    return float(bare.translate(TO_PYTHON[decimal])) if PATTERNS[decimal].fullmatch(bare) else None
