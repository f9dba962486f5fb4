"""Timing, and the table of results."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

Result = TypeVar("Result")
HEADER = "| Work | riskd | Peer | Ratio | Target | Check |\n|---|---|---|---|---|---|"


@dataclass(frozen=True)
class Row:
    work: str
    ours: float  # Seconds.
    peer: str
    theirs: float
    target: float | None  # The least ratio of their time to ours.
    check: str = ""

    def __str__(self) -> str:
        ratio = self.theirs / self.ours
        target = "" if self.target is None else f"{self.target:.2g}{'' if ratio >= self.target else ', missed'}"
        cells = self.work, _shown(self.ours), f"{self.peer}, {_shown(self.theirs)}", f"{ratio:.3g}", target, self.check
        return f"| {' | '.join(cells)} |"


def timed(work: Callable[..., Result], *arguments: object, **options: object) -> tuple[float, Result]:
    start = time.perf_counter()
    result = work(*arguments, **options)
    return time.perf_counter() - start, result


def _shown(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1.0 else f"{1000.0 * seconds:.3g} ms"
