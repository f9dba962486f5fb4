"""Logs and progress, which go to stderr so that stdout carries only results."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

log = logging.getLogger("riskd")


class _Stderr(logging.Handler):
    """Looks up sys.stderr for each line, so that lines appear above a progress bar that has replaced it."""

    def __init__(self, *, timestamps: bool) -> None:
        super().__init__()
        self.timestamps = timestamps

    def emit(self, record: logging.LogRecord) -> None:
        moment = f"{datetime.fromtimestamp(record.created, UTC):%Y-%m-%dT%H:%M:%SZ} " if self.timestamps else ""
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        print(f"{moment}{level}{self.format(record)}", file=sys.stderr, flush=True)


def start_logging(*, timestamps: bool = False) -> None:
    log.handlers = [_Stderr(timestamps=timestamps)]
    log.setLevel(logging.INFO)


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Bars on a terminal; elsewhere, a line at the start, middle and end of a long task."""
    if not sys.stderr.isatty():
        halves: dict[str, int] = {}

        def report(label: str, done: int, total: int) -> None:
            if total > 20 and done and halves.get(label) != 2 * done // total:
                halves[label] = 2 * done // total
                log.info("%s: %d of %d days", label, done, total)

        yield report
        return

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(
        *columns, console=Console(stderr=True, soft_wrap=True), transient=True, redirect_stdout=sys.stdout.isatty()
    ) as bars:
        tasks: dict[str, TaskID] = {}

        def draw(label: str, done: int, total: int) -> None:
            if label not in tasks:
                tasks[label] = bars.add_task(label, total=total)
            bars.update(tasks[label], completed=done)

        yield draw
