"""One command's work on the database: its identity, and the failures that it carries on past."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from riskd.config.pricing import pricing_of
from riskd.config.settings import Config
from riskd.errors import InputError, RiskdError, raise_if_interrupted
from riskd.logs import RUN_ID
from riskd.service.dispatch import Tries
from riskd.service.tasks import WorkersLost
from riskd.store import runs
from riskd.store.database import Outage, describe, is_outage, open_database
from riskd.store.handles import Engine
from riskd.store.locks import Keyring
from riskd.store.snapshots import Snapshot

log = logging.getLogger(__name__)

# Told a task's label, the days done and the days in all.
Progress = Callable[[str, int, int], None]
Result = TypeVar("Result")


@dataclass(frozen=True)
class Failure:
    portfolio: str | None
    bad_input: bool
    of_mail: bool = False  # The outbox sees to those, so they are no reason to run again.


@dataclass(frozen=True)
class Run:
    id: int
    config: Config
    engine: Engine
    progress: Progress
    locks: Keyring
    unattended: bool = False
    failures: list[Failure] = field(default_factory=list)
    said: set[str] = field(default_factory=set)
    reported: dict[str, Snapshot] = field(default_factory=dict)  # By portfolio, for the summary.
    tries: Tries = field(default_factory=Tries)

    @contextmanager
    def isolated(self, portfolio: str | None = None) -> Iterator[None]:
        """Record a failure in this block, and go on: one file or portfolio must not stop the others."""
        try:
            yield
        except Exception as error:
            self.fail(portfolio, error)

    def fail(self, portfolio: str | None, error: Exception, *, of_mail: bool = False) -> None:
        """Raises what no run can go on past. After an outage its locks are gone, so it must begin again."""
        raise_if_interrupted(error)
        if isinstance(error, WorkersLost) or is_outage(error):
            raise error
        expected = isinstance(error, RiskdError)
        message = str(error) if expected else f"{type(error).__name__}: {describe(error)}"
        # Without prices every portfolio fails in turn, which would bury the message that matters.
        follows = portfolio and isinstance(error, InputError) and Failure(None, True) in self.failures
        text = f"{portfolio}: {message}" if portfolio else message
        log.log(logging.DEBUG if follows else logging.ERROR, "%s", text, exc_info=None if expected else error)
        self.failures.append(Failure(portfolio, isinstance(error, InputError), of_mail))
        runs.add_problem(self.engine, self.id, portfolio, message)

    def fail_once(self, error: RiskdError) -> None:
        """For a failure that concerns all portfolios, and that each would meet again."""
        if str(error) not in self.said:
            self.said.add(str(error))
            self.fail(None, error)

    def exit_status(self, portfolios: int) -> int:
        """2 if a file was refused or bad input stopped every portfolio, 1 for any other failure."""
        refused = {failure.portfolio for failure in self.failures if failure.bad_input}
        if refused and (None in refused or len(refused) >= portfolios):
            return 2
        return 1 if self.failures else 0


@contextmanager
def start_run(config: Config, command: str, progress: Progress = lambda *_: None) -> Iterator[Run]:
    with open_database(config, reconnect=False) as engine, runs.recorded(engine, command, pricing_of(config)) as run_id:
        outer = RUN_ID.set(run_id)
        try:
            with closing(Keyring(engine)) as locks:
                yield Run(run_id, config, engine, progress, locks)
        finally:
            RUN_ID.reset(outer)


def pauses(longest: float = 30.0) -> Iterator[float]:
    """Seconds between tries."""
    pause = 1.0
    while True:
        yield pause
        pause = min(2.0 * pause, longest)


def persevere(config: Config, command: str, progress: Progress, work: Callable[[Run], Result]) -> tuple[Run, Result]:
    """Work that resumes where it stopped. If the database is lost on the way, a new run finishes it."""
    waits, give_up_at = pauses(), None
    while True:
        connected = False
        try:
            with start_run(config, command, progress) as run:
                connected = True
                return run, work(run)
        except Outage as outage:
            if connected:
                give_up_at = time.monotonic() + config.database.patience_seconds
            if give_up_at is None or time.monotonic() >= give_up_at:
                raise
            log.warning("%s Trying again in %g s.", outage, pause := next(waits))
            time.sleep(pause)
