"""How figures are written for a reader."""

from dataclasses import dataclass
from datetime import date

MINUS = "\u2212"
NO_FIGURE = "\u2013"


@dataclass(frozen=True)
class Money:
    """Whole units, unless the portfolio is so small that they would hide its risk."""

    decimals: int

    @classmethod
    def for_value(cls, value: float) -> "Money":
        return cls(0 if value >= 100_000 or not value else 2 if value >= 1000 else 4 if value >= 10 else 6)

    def plain(self, amount: float | None) -> str:
        return number(amount, f",.{self.decimals}f")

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


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def p_value(p: float | None, verb: str = "") -> str:
    """Bare for a table, or after a verb for a sentence."""
    if p is not None and p < 0.001:
        return f"{verb} below 0.001" if verb else "<0.001"
    return f"{verb} {number(p, '.3f')}".strip()
