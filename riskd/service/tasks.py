"""What every executor shares: how a task is run, and how what it said gets back to the coordinator."""

import logging
import pickle
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from typing import Any, Generic, ParamSpec, TypeVar, cast

from threadpoolctl import threadpool_limits

from riskd.errors import RiskdError

Arguments = ParamSpec("Arguments")
Task = TypeVar("Task")
Result = TypeVar("Result")

AHEAD = 8  # Tasks in flight for each worker. Results are taken in order, so quick ones queue behind a slow one.
_said: ContextVar[list[tuple[str, int, str]] | None] = ContextVar("said", default=None)


class WorkersLost(RiskdError):
    """The executor can compute nothing more. That is no failure of any one task."""


class Pool(Executor):
    in_flight = 1  # As many tasks as keep it busy.


@dataclass
class Answer(Generic[Result]):
    result: Result | None = None
    error: Exception | None = None
    said: list[tuple[str, int, str]] = field(default_factory=list)  # Logger, level and message.

    def take(self) -> Result:
        """As if the task had run here."""
        for name, level, message in self.said:
            logging.getLogger(name).log(level, "%s", message)
        if self.error:
            raise self.error
        return cast(Result, self.result)


def answer(function: Callable[[Task], Result], task: Task) -> Answer[Result]:
    """Run a task in a worker, whose own stderr nobody reads."""
    _listen()
    found = Answer[Result]()
    outer = _said.set(found.said)
    try:
        one_blas_thread()
        found.result = function(task)
    except Exception as error:
        found.error = _portable(error)
    finally:
        _said.reset(outer)
    return found


@cache
def one_blas_thread() -> None:
    """Whatever the environment says, since the order of a threaded sum follows the number of threads."""
    import_module("scipy.linalg")  # SciPy and NumPy have a library each, and only a loaded one can be limited.
    threadpool_limits(1, user_api="blas")


class _Listener(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if (said := _said.get()) is not None:
            said.append((record.name, record.levelno, self.format(record)))


@cache
def _listen() -> None:
    log, usual = logging.getLogger("riskd"), warnings.showwarning
    log.handlers, log.propagate = [_Listener()], False
    log.setLevel(logging.INFO)

    def show(message: Warning | str, category: type[Warning], filename: str, lineno: int, *more: Any) -> None:
        if _said.get() is None:  # A cluster's worker may serve others too.
            usual(message, category, filename, lineno, *more)
        else:
            log.warning("%s in a worker, at %s:%d: %s", category.__name__, filename, lineno, message)

    warnings.showwarning = cast(Any, show)


def _portable(error: Exception) -> Exception:
    """A traceback does not survive pickling, and nor does every exception."""
    trace = "".join(traceback.format_exception(error))
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RiskdError(str(error)) if isinstance(error, RiskdError) else RuntimeError(repr(error))
    if not isinstance(copy, RiskdError):
        copy.add_note(f"In a worker: {trace}")
    return copy
