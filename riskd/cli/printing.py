"""Results on stdout."""

import json
from dataclasses import asdict
from typing import Any

from rich.console import Console
from rich.table import Table


def print_json(record: Any) -> None:
    """A dataclass."""
    print(json.dumps(asdict(record), indent=2, default=lambda moment: moment.isoformat()))


def print_table(table: Table) -> None:
    """Never folded to the terminal's width, and with names as they are spelt."""
    Console(markup=False, emoji=False, highlight=False, width=400).print(table)
