"""Workers on this machine.

Each has a pipe of its own, and a thread here that talks to it. `ProcessPoolExecutor` shares one pipe among them all,
and waits for ever if a worker is killed half-way through a reply.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import cast

from riskd.service.tasks import AHEAD, Arguments, Pool, Result, WorkersLost


class Processes(Pool):
    """Each starts when there is work for it."""

    def __init__(self, count: int) -> None:
        self.in_flight, self._threads, self._own = AHEAD * count, ThreadPoolExecutor(count), threading.local()
        self._started: list[tuple[BaseProcess, Connection]] = []
        self._starting, self._closed = threading.Lock(), False

    def submit(
        self, task: Callable[Arguments, Result], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Future[Result]:
        return self._threads.submit(self._call, partial(task, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """With `cancel_futures`, running tasks end too. They have nothing to save."""
        self._threads.shutdown(wait=not cancel_futures, cancel_futures=cancel_futures)
        with self._starting:
            self._closed = True
        for process, _ in self._started:
            process.kill()
        self._threads.shutdown()
        for process, pipe in self._started:
            process.join()
            pipe.close()

    def _call(self, call: Callable[[], Result]) -> Result:
        if not hasattr(self._own, "worker"):
            self._own.worker = self._start()
        process, pipe = self._own.worker
        try:
            pipe.send(call)
            result, error = pipe.recv()
        except (EOFError, OSError):
            process.join(5)
            code = process.exitcode or 0
            how = f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"
            raise WorkersLost(f"A worker process {how}. If memory ran out, use fewer workers.") from None
        if error:
            raise error
        return cast(Result, result)

    def _start(self) -> tuple[BaseProcess, Connection]:
        context = multiprocessing.get_context("spawn")  # A fork would share this process's database connections.
        with self._starting:
            if self._closed:
                raise WorkersLost("The workers were stopped.")
            try:
                ours, theirs = context.Pipe()
                with theirs:
                    process = context.Process(target=_serve, args=(theirs,), daemon=True)
                    process.start()
            except OSError as error:
                raise WorkersLost(f"A worker process could not start ({error.strerror}). Use fewer workers.") from None
            self._started.append((process, ours))
        return process, ours


def _serve(pipe: Connection) -> None:
    """Leave Ctrl-C and a call to run to the parent, and end when it does, however that happens."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            call = pipe.recv()
            try:
                pipe.send((call(), None))
            except Exception as error:
                pipe.send((None, error))
