"""Telling the operator when the daemon is held up: by a frozen worker or database, or by another command's lock."""

import logging
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from riskd.service import alerts
from riskd.service.monitor import Watched

log = logging.getLogger(__name__)

TICK, ALERT_PAUSE = 0.5, 300.0  # Seconds between looks, and between tries at an alert.
LEAST_PATIENCE = 5.0  # Seconds, for settings that allow no time at all.


class Watchdog:
    def __init__(self, watched: Watched) -> None:
        self._watched, self._busy_from = watched, time.monotonic()

    def rest(self, seconds: float) -> None:
        """The daemon's own sleep, by which it shows that it has got through its work."""
        self._busy_from = time.monotonic() + seconds
        time.sleep(seconds)

    @contextmanager
    def watching(self) -> Iterator[None]:
        ended = threading.Event()
        threading.Thread(target=self._watch, args=[ended], daemon=True).start()
        try:
            yield
        finally:
            ended.set()

    def _watch(self, ended: threading.Event) -> None:
        while not ended.wait(TICK):
            config, busy = self._watched.config, time.monotonic() - self._busy_from
            if busy > max(60 * config.schedule.grace_minutes, config.database.patience_seconds, LEAST_PATIENCE):
                said = f"The daemon has been at one piece of work for {busy / 60:.0f} minutes, and reports may be late."
                place = traceback.format_stack(sys._current_frames()[threading.main_thread().ident or 0])
                log.error("%s It is here:\n%s", said, "".join(place).rstrip())
                cure = "Its log says where. Look for a stopped worker, or another riskd command that it waits for."
                alerts.announce(config, "riskd: the run is held up", f"{said} {cure}")
                ended.wait(ALERT_PAUSE)
