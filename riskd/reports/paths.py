"""Where a report is kept."""

import re
from datetime import date
from pathlib import Path

UNSAFE = re.compile(r'[/\\:*?"<>|%]|^\.|\.$')


def file_name(name: str) -> str:
    """One path component for any name. Percent escapes keep different names different."""
    return UNSAFE.sub(lambda match: f"%{ord(match[0]):02X}", name)


def report_path(portfolio: str | None, day: date, kind: str) -> Path:
    """Relative to the workspace, and without its ending."""
    return Path("reports", file_name(portfolio or ""), f"{day}-{kind}")
