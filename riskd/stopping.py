"""How SIGTERM and Ctrl-C end a command: not in the middle of a delivery, and otherwise soon, whatever it is doing."""

import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

SIGNALS = (signal.SIGINT, signal.SIGTERM)
PATIENCE, DELIVERY_PATIENCE = 10.0, 60.0  # Seconds, one after the other. systemd kills after 90.
INTERRUPTED = 130

_delivering = threading.Event()


@contextmanager
def enforced() -> Iterator[None]:
    """Python's handlers do not run while the main thread waits in a database driver, so a thread listens too.

    It ends the process as a kill would, which loses nothing.
    """
    ended, (ours, theirs) = threading.Event(), socket.socketpair()

    def listen() -> None:
        while (heard := ours.recv(1)) and heard[0] not in SIGNALS:
            pass
        give_up_at = time.monotonic() + DELIVERY_PATIENCE
        while _delivering.is_set() and time.monotonic() < give_up_at:
            time.sleep(0.1)
        if not ended.wait(PATIENCE):
            log.error("The work did not stop when asked, so it ends here. The next run finishes it.")
            os._exit(INTERRUPTED)

    with ours, theirs:
        theirs.setblocking(False)
        outer, listener = signal.set_wakeup_fd(theirs.fileno()), threading.Thread(target=listen, daemon=True)
        listener.start()
        try:
            yield
        finally:
            signal.set_wakeup_fd(outer)
            ended.set()
            theirs.shutdown(socket.SHUT_WR)
            listener.join()


@contextmanager
def undisturbed() -> Iterator[None]:
    """A request to stop waits for the end of the block, unless it is repeated."""
    asked: list[int] = []

    def note(number: int, _: object) -> None:
        asked.append(number)
        if asked[1:]:
            raise KeyboardInterrupt

    handlers = {number: signal.signal(number, note) for number in SIGNALS}
    _delivering.set()
    try:
        yield
    finally:
        _delivering.clear()
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if asked:
            signal.raise_signal(asked[0])
