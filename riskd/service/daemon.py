"""`riskd serve`: the cycle at start-up, then on the schedule. The scheduler only wakes it."""

import logging
import signal
import threading
from datetime import UTC, datetime

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from riskd.config.settings import Config, Schedule
from riskd.errors import RiskdError
from riskd.service.cycle import run_cycle
from riskd.service.run import start_run
from riskd.store.database import open_database

log = logging.getLogger(__name__)


class RealCron(BaseTrigger):  # type: ignore[misc]
    """APScheduler's own cron numbers the weekdays from Monday, and can skip or double a day at a clock change."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return self.schedule.next_after(previous_fire_time or now).astimezone(UTC)


def serve(config: Config) -> None:
    """Runs until interrupted. Cycles run in this thread, so that a signal stops one at once."""
    due, stopping = threading.Event(), []

    def stop(number: int, _: object) -> None:
        stopping.append(number)  # In case the exception is raised where a library swallows it.
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    scheduler = BackgroundScheduler(timezone=UTC)
    scheduler.add_job(due.set, RealCron(config.schedule), coalesce=True, misfire_grace_time=None)
    # Fails early on a wrong URL, and keeps an embedded server up for analysts between cycles.
    with open_database(config):
        scheduler.start()
        try:
            while True:
                due.clear()
                _cycle(config)
                if stopping:
                    return
                log.info("Next run: %s", config.schedule.next_after(config.schedule.now()))
                due.wait()
        finally:
            scheduler.shutdown(wait=False)


def _cycle(config: Config) -> None:
    try:
        with start_run(config, "run") as run:
            for publication in run_cycle(run, config.schedule.today()):
                log.info("%s", publication.headline)
    except Exception as error:
        log.error("The run failed: %s", error, exc_info=not isinstance(error, RiskdError))
