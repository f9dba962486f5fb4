"""Keeping text from running as a formula when a CSV file is opened."""

import re

FORMULA = re.compile(r"[=@\t\r]|[-+](?![\d.,]+(e[-+]?\d+)?%?$)")


def as_text(cell: str) -> str:
    return f"'{cell}" if FORMULA.match(cell) else cell
