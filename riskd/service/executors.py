"""Where work is computed: here, in local processes or on a cluster. Only the command that hands it out writes.

A command takes `open_workers(config.compute)`, and calls its `map` with a pure function and the tasks.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import closing
from importlib.util import find_spec
from typing import TypeVar

from riskd.config.compute import Compute
from riskd.errors import RiskdError, raise_if_interrupted
from riskd.service.processes import Processes
from riskd.service.tasks import Answer, Arguments, Pool, Result, Task, WorkersLost, answer, one_blas_thread

Label = TypeVar("Label")


class InProcess(Pool):
    def submit(
        self, task: Callable[Arguments, Result], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Future[Result]:
        future: Future[Result] = Future()
        try:
            future.set_result(task(*args, **kwargs))
        except Exception as error:
            raise_if_interrupted(error)
            future.set_exception(error)
        return future


def executor(compute: Compute) -> Pool:
    """A `concurrent.futures.Executor`, whose futures raise `WorkersLost` once it is broken."""
    if compute.scheduler is None:
        return InProcess() if compute.workers == 1 else Processes(compute.workers)
    if not find_spec("distributed"):
        raise WorkersLost("compute.scheduler needs Dask, which is not installed. Use: pip install 'riskd[dask]'.")
    from riskd.service.cluster import Cluster

    return Cluster(compute.scheduler, compute.patience_seconds)


class Workers:
    """The configured executor, opened for the first task. Functions must be pure, and at a module's top level."""

    def __init__(self, compute: Compute, on_loss: Callable[[RiskdError], None] | None) -> None:
        self._compute, self._on_loss = compute, on_loss
        self._pool: Pool | None = None
        one_blas_thread()

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """Results in order, with few tasks drawn ahead of them. The first failure is raised."""
        return (result() for _, result in self.attempt(function, ((None, task) for task in tasks)))

    def attempt(
        self, function: Callable[[Task], Result], tasks: Iterable[tuple[Label, Task]]
    ) -> Iterator[tuple[Label, Callable[[], Result]]]:
        """Like `map`, with a label that stays here, and a call that gives the task's result or raises its failure."""
        sent: deque[tuple[Label, Task, Future[Answer[Result]]]] = deque()
        for label, task in tasks:
            sent.append((label, task, self._submit(function, task)))
            while self._pool and len(sent) >= self._pool.in_flight:
                yield self._finish(function, *sent.popleft())
        while sent:
            yield self._finish(function, *sent.popleft())

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def _submit(self, function: Callable[[Task], Result], task: Task) -> Future[Answer[Result]]:
        try:
            self._pool = self._pool or executor(self._compute)
        except WorkersLost as loss:
            self._pool = self._do_without(loss)
        if isinstance(self._pool, InProcess):
            return self._pool.submit(lambda: Answer(function(task)))
        return self._pool.submit(answer, function, task)

    def _finish(
        self, function: Callable[[Task], Result], label: Label, task: Task, future: Future[Answer[Result]]
    ) -> tuple[Label, Callable[[], Result]]:
        if future.cancelled():  # By an earlier loss.
            future = self._submit(function, task)
        elif isinstance(loss := future.exception(), WorkersLost):
            self._pool = self._pool if isinstance(self._pool, InProcess) else self._do_without(loss)
            future = self._submit(function, task)
        return label, lambda: future.result().take()

    def _do_without(self, loss: WorkersLost) -> InProcess:
        if self._on_loss is None:
            raise loss
        self.close()
        self._on_loss(RiskdError(f"{loss} This run went on without workers, which changes no figure."))
        return InProcess()


def open_workers(compute: Compute, on_loss: Callable[[RiskdError], None] | None = None) -> closing[Workers]:
    """If they are lost, `on_loss` is told and the work goes on in this process. Without it, that is an error."""
    return closing(Workers(compute, on_loss))
