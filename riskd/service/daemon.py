"""`riskd serve`: the cycle at start-up, on the schedule, and again while prices are late or something failed.

Cycles run in the main thread, so that a signal stops one at once. Of several daemons, the one with the lease works.
"""

import logging
import math
import signal
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import date, datetime

from riskd import stopping
from riskd.config.loading import load_config
from riskd.config.settings import Config
from riskd.errors import InputError, RiskdError
from riskd.service import alerts, dispatch, memory
from riskd.service.cycle import run_cycle
from riskd.service.monitor import Watched, monitored
from riskd.service.run import pauses, start_run
from riskd.service.watchdog import Watchdog
from riskd.store.database import Outage, open_database
from riskd.store.handles import Engine
from riskd.store.locks import DAEMON, Lease

log = logging.getLogger(__name__)

TICK = 0.5  # Seconds between looks at the clock, the lease and the configuration.
MAIL_PAUSE = 300.0  # The longest between tries at the outbox.
FIXED_AT_START = ("database", "monitoring")


class Daemon:
    def __init__(self, config: Config) -> None:
        self.watched, self._content = Watched(config), config.path.read_bytes()
        self._stopping = self._asked = False
        self._watchdog = Watchdog(self.watched)
        self._down_since: float | None = None
        self._pauses = pauses()
        self._announced_edit: tuple[str | None, date] | None = None

    @property
    def config(self) -> Config:
        return self.watched.config

    def serve(self) -> None:
        """Until it is stopped. Only at start-up is an unreachable database a reason to give up."""
        for number in stopping.SIGNALS:
            signal.signal(number, self._stop)
        signal.signal(signal.SIGHUP, self._wake)
        with ExitStack() as stack:
            stack.enter_context(monitored(self.watched))
            stack.enter_context(self._watchdog.watching())
            try:
                stack.enter_context(open_database(self.config))  # This also keeps an embedded server up.
            except RiskdError as error:
                alerts.announce_failure(self.config, error)
                raise
            while not self._stopping:
                try:
                    with open_database(self.config) as engine, closing(Lease(engine, DAEMON)) as lease:
                        self.watched.engine = engine
                        self._stand_by(lease)
                        self._work(engine, lease)
                except Exception as error:
                    self.watched.engine, self.watched.active = None, False
                    self._recover(error)

    def _stop(self, *_: object) -> None:
        self._stopping = True  # In case the exception is raised where a library swallows it.
        raise KeyboardInterrupt

    def _wake(self, *_: object) -> None:
        self._asked = True

    def _stand_by(self, lease: Lease) -> None:
        if not lease.held():
            log.info("Another daemon is at work on this database. Standing by.")
            self._down_since, self._pauses = None, pauses()
        while not (self._stopping or lease.held()):
            self._asked = False  # Or a takeover would publish whatever prices it finds.
            self._watchdog.rest(TICK)
            self._reload()

    def _work(self, engine: Engine, lease: Lease) -> None:
        self.watched.active = True
        began, retry_at, announced = self.config.schedule.now(), 0.0, None
        mail_at, mail_pauses = 0.0, pauses(MAIL_PAUSE)
        while not self._stopping and lease.held():
            self._reload()
            if self._announce_broken_edit(engine):
                mail_at = 0.0
            now = self.config.schedule.now()
            began = min(began, now, key=datetime.timestamp)  # The clock may have been put back.
            due = self.config.schedule.next_after(began)
            if self._asked or now.timestamp() >= min(due.timestamp(), retry_at):
                asked, self._asked, began, announced = self._asked, False, now, None
                self._watchdog.rest(0.0)
                retry_at, mail_pauses = self._cycle(asked=asked), pauses(MAIL_PAUSE)
                memory.release()
                mail_at, self._down_since, self._pauses = time.monotonic() + next(mail_pauses), None, pauses()
                continue
            if announced != due.timestamp():
                log.info("Next run: %s", due)
                announced = due.timestamp()
            if time.monotonic() >= mail_at:  # Other commands queue mail too.
                waiting = dispatch.flush(self.config, engine)
                mail_at = time.monotonic() + (next(mail_pauses) if waiting else MAIL_PAUSE)
            self._watchdog.rest(TICK)

    def _cycle(self, *, asked: bool) -> float:
        """Returns when to try again without waiting for the schedule, which may be never."""
        schedule = self.config.schedule
        expected = schedule.expectation(due := schedule.last_by(schedule.now()))
        with start_run(self.config, "run") as run:
            outcome = run_cycle(replace(run, unattended=True), schedule.reach(asked=asked), expected)
        for publication in outcome.publications:
            log.info("%s", publication.headline)
        again, deadline = time.time() + schedule.retry_seconds, (expected.deadline or due).timestamp()
        if outcome.waiting:
            return min(again, deadline)
        failed = any(not failure.of_mail for failure in run.failures)
        return again if failed and again < deadline + 60 * schedule.grace_minutes else math.inf

    def _recover(self, error: Exception) -> None:
        """An outage is worth a message only once it has lasted."""
        self._down_since, outage = self._down_since or time.monotonic(), isinstance(error, Outage)
        pause = next(self._pauses) if outage else self.config.schedule.retry_seconds
        log.error("%s Trying again in %g s.", error, pause, exc_info=not isinstance(error, RiskdError))
        if not outage or time.monotonic() - self._down_since >= self.config.database.patience_seconds:
            alerts.announce_failure(self.config, error)
        self._watchdog.rest(pause)
        self._reload()

    def _reload(self) -> None:
        """A broken edit leaves the last good configuration in force."""
        if self._written() == self._content:
            return
        time.sleep(TICK)  # An editor may be half-way through writing it.
        self._content = self._written()
        try:
            fresh = load_config(self.config.path)
        except (InputError, OSError) as error:
            log.error("%s The last good configuration stays in force.", error)
            self.watched.broken_edit = str(error)
            return
        kept = {name: getattr(self.config, name) for name in FIXED_AT_START}
        for name in (name for name, old in kept.items() if getattr(fresh, name) != old):
            log.warning("The changes to [%s] take effect when the daemon is restarted.", name)
        self.watched.config, self.watched.broken_edit = fresh.model_copy(update=kept), None
        log.info("The configuration was read again.")

    def _written(self) -> bytes:
        try:
            return self.config.path.read_bytes()
        except OSError:
            return b""

    def _announce_broken_edit(self, engine: Engine) -> bool:
        """Once a day while it lasts. Returns whether there is a new message."""
        news = self.watched.broken_edit, self.config.schedule.today()
        if news[0] is None or news == self._announced_edit:
            return False
        lines = [news[0], "The daemon goes on with the last good configuration, but could not start again."]
        alert = alerts.Alert("riskd: the configuration is broken", lines, alerts.operators(self.config), news[1])
        with engine.begin() as connection:
            alerts.enqueue(connection, self.config, alert, None)
        self._announced_edit = news
        return True
