"""Workers behind a dask.distributed scheduler, which gives a dead worker's tasks to another.

Tasks and results travel as bytes, so the scheduler needs no riskd, and a worker is checked before it reads one.
"""

import asyncio
import logging
import pickle
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from concurrent.futures import wait as wait_for
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any, cast

from distributed import Client, KilledWorker
from tornado.ioloop import IOLoop

from riskd.errors import RiskdError
from riskd.service.tasks import AHEAD, Arguments, Pool, Result, WorkersLost

log = logging.getLogger(__name__)


SAME_RELEASE = ("riskd", "numpy", "scipy", "numba")  # Another release of these could give other figures.
TICK = 0.5  # Seconds between looks at the scheduler.
CLOSING = 2.0  # The most seconds that a farewell may take.


class _Client(Client):
    def __del__(self) -> None:
        """Its loop has stopped by now, so there is nothing to close."""


class Cluster(Pool):
    def __init__(self, address: str, patience: float) -> None:
        self._name, self._patience = f"The Dask scheduler at {address}", patience
        self._releases = {name: import_module(name).__version__ for name in SAME_RELEASE}
        self._pending: set[Future[Any]] = set()
        self._lock, self._ended, self._loss = threading.Lock(), threading.Event(), ""
        for name in ("distributed", "distributed.client"):  # What matters is said here, in riskd's format.
            logging.getLogger(name).setLevel(logging.CRITICAL)
        warnings.filterwarnings("ignore", "Sending large graph")
        loop, self._stop_loop = _event_loop()
        try:
            client = cast(Any, _Client)(address, loop=loop, timeout=patience, set_as_default=False)
        except Exception as error:
            self._stop_loop()
            raise WorkersLost(
                f"{self._name} cannot be reached ({' '.join(str(error).split()).rstrip('.') or 'no answer'}). "
                "Start it, or correct compute.scheduler or Dask's TLS settings."
            ) from None
        self._client, self._stream, self._executor = client, client.scheduler_comm, client.get_executor(pure=False)
        self.in_flight = AHEAD
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(
        self, task: Callable[Arguments, Result], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Future[Result]:
        future: Future[Result] = Future()
        future.set_running_or_notify_cancel()
        call = pickle.dumps(partial(task, *args, **kwargs), pickle.HIGHEST_PROTOCOL)
        with self._lock:
            if self._loss:
                future.set_exception(WorkersLost(self._loss))
                return future
            self._pending.add(future)
        try:
            self._executor.submit(_entry(), self._releases, call).add_done_callback(partial(self._settle, future))
        except Exception:
            self._lose_scheduler()
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """The scheduler forgets the tasks of a client that has left."""
        if not cancel_futures:
            wait_for(self._pending.copy())
        self._lose("The workers were stopped.")
        with suppress(Exception):
            self._client.close(timeout=CLOSING)
        self._stop_loop()

    def _settle(self, future: Future[Any], sent: Future[bytes | str]) -> None:
        if sent.cancelled():
            return self._lose_scheduler()
        if not sent.exception() and isinstance(refusal := sent.result(), str):
            return self._lose(f"{self._name} has {refusal}. Install the same releases on every worker.")
        with self._lock:
            if future not in self._pending:
                return None
            self._pending.remove(future)
        try:
            future.set_result(pickle.loads(sent.result()))  # type: ignore[arg-type]
        except KilledWorker:
            future.set_exception(RiskdError("each worker that took it died, perhaps for lack of memory"))
        except Exception as error:
            future.set_exception(error)
        return None

    def _watch(self) -> None:
        """Dask itself would wait for ever. A worker that has paused for lack of memory counts as none."""
        client, staffed, told = self._client, time.monotonic(), False
        while not self._ended.is_set():
            try:
                threads = sum(client.sync(client.scheduler.ncores_running, callback_timeout=self._patience).values())
            except Exception:
                return self._lose_scheduler()
            if client.scheduler_comm is not self._stream:  # It has connected again, without its tasks.
                return self._lose_scheduler()
            self.in_flight, idle = AHEAD * max(threads, 1), time.monotonic() - staffed
            if threads or not self._pending:
                staffed, told = time.monotonic(), False
            elif idle >= self._patience:
                self._lose(f"{self._name} has had no worker for {self._patience:g} s. Start some with `dask worker`.")
            elif not told:
                log.warning("%s has no worker. Waiting up to %g s for one.", self._name, self._patience)
                told = True
            self._ended.wait(TICK)
        return None

    def _lose_scheduler(self) -> None:
        self._lose(f"{self._name} was lost. See its log, and start it again.")

    def _lose(self, reason: str) -> None:
        with self._lock:
            self._loss, pending, self._pending = self._loss or reason, self._pending, set()
        self._ended.set()
        for future in pending:
            future.set_exception(WorkersLost(self._loss))


def _event_loop() -> tuple[IOLoop, Callable[[], None]]:
    """And what stops it. A client that fails to connect never stops its own, so a daemon would collect them."""
    ready: Future[tuple[IOLoop, asyncio.Event]] = Future()

    async def serve() -> None:
        ready.set_result((IOLoop.current(), stopped := asyncio.Event()))
        await stopped.wait()

    threading.Thread(target=lambda: asyncio.run(serve()), name="Dask loop", daemon=True).start()
    loop, stopped = ready.result()
    return loop, partial(loop.add_callback, stopped.set)


def _entry() -> Callable[[dict[str, str], bytes], bytes | str]:
    """A nested function is sent by value, so it runs where there is no riskd to import it from."""

    def riskd(releases: dict[str, str], call: bytes) -> bytes | str:
        from distributed import get_worker

        for name, wanted in releases.items():
            try:
                found = f"{name} {import_module(name).__version__}"
            except ImportError:
                found = f"no {name}"
            if found != f"{name} {wanted}":
                return f"a worker, {get_worker().address}, with {found}, and this is {name} {wanted}"
        return pickle.dumps(pickle.loads(call)(), pickle.HIGHEST_PROTOCOL)

    return riskd
