"""How figures are written for a reader."""

import math
from dataclasses import dataclass
from datetime import date

MINUS = "\u2212"
NO_FIGURE = "\u2013"
LONGEST_SENTENCE = 400
OPENINGS = {"a", "daily", "it", "no", "only", "the", "there", "valuation"}


@dataclass(frozen=True)
class Money:
    """Whole units, unless the portfolio is so small that they would hide its risk."""

    decimals: int

    @classmethod
    def for_value(cls, value: float) -> "Money":
        return cls(0 if value >= 100_000 or not value else 2 if value >= 1000 else 4 if value >= 10 else 6)

    def plain(self, amount: float | None) -> str:
        return number(amount, f",.{self.decimals}f")

    def error(self, amount: float | None) -> str:
        """To two digits, which is more than is known of it."""
        return f"\u00b1{self.plain(float(f'{amount:.2g}'))}" if amount else NO_FIGURE

    def signed(self, amount: float | None) -> str:
        return number(amount, f"+,.{self.decimals}f")


def number(value: float | None, spec: str) -> str:
    if value is None:
        return NO_FIGURE
    text = format(value, spec)
    return text.replace("-", MINUS) if text.strip("+-0.,%") else text.lstrip("+-")


def level(confidence: float) -> str:
    return f"{100 * confidence:g}%"


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def short_date(day: date) -> str:
    return f"{day.day}\u00a0{day:%b}\u00a0{day.year}"


def sentence(note: str) -> str:
    """A note that opens with a name keeps its spelling."""
    opened = note[0].upper() + note[1:] if note.partition(" ")[0] in OPENINGS else note
    return opened if note.endswith((".", "?")) else f"{opened}."


def shortened(text: str) -> str:
    return text if len(text) <= LONGEST_SENTENCE else f"{text[:LONGEST_SENTENCE]} [...]"


def share(part: float, whole: float) -> str:
    """Of a whole that is only rounding noise, there is none."""
    return number(part / whole if abs(part) < 1000.0 * abs(whole) else None, ".1%")


def use(fraction: float | None) -> str:
    """Of a limit. Rounding never carries it across 100%."""
    if fraction is None or abs(fraction - 1.0) >= 0.005 or fraction == 1.0:
        return number(fraction, ",.0%")
    return f"{(math.ceil if fraction > 1.0 else math.floor)(1000 * fraction) / 10:.1f}%"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def p_value(p: float | None, verb: str = "") -> str:
    """Bare for a table, or after a verb for a sentence."""
    if p is not None and p < 0.001:
        return f"{verb} below 0.001" if verb else "<0.001"
    return f"{verb} {number(p, '.3f')}".strip()
