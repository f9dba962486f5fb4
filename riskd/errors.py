"""The failures that riskd explains to its user. Each message says what is wrong, where, and what to do."""

from collections.abc import Iterable
from difflib import get_close_matches


class RiskdError(Exception):
    """Work that could not be done."""


class InputError(RiskdError, ValueError):
    """Bad usage, configuration or data."""


def exit_status(error: Exception) -> int:
    return 2 if isinstance(error, InputError) else 1


def raise_if_interrupted(error: BaseException) -> None:
    """For code that carries on past any failure. Ctrl-C or SIGTERM inside a numba kernel comes out as a SystemError."""
    if isinstance(error, KeyboardInterrupt):
        raise error from None
    if error.__cause__:
        raise_if_interrupted(error.__cause__)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the choice nearest to a mistyped word, or lists the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if nearest := get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.7):
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    return f"Choose from: {listing(by_folded.values(), most=15)}."


def listing(names: Iterable[str], most: int = 5) -> str:
    """Names joined by commas, cut short so that a large book does not flood a message."""
    every = list(names)
    shown = ", ".join(every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most} more"
