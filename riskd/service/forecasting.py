"""Making many portfolios' forecasts at once. Spans are computed in any order, and stored in that of their dates.

Portfolios are opened in cohorts that fit in memory. A cohort goes through the dates together, so that a margin which
its portfolios and models share is still remembered when the next one asks for it.
"""

import heapq
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing
from datetime import date
from itertools import count

from riskd.errors import RiskdError
from riskd.forecasting.records import Forecast
from riskd.forecasting.spans import SPAN_DAYS, Span, forecast_span
from riskd.service import batches
from riskd.service.batches import Batch
from riskd.service.desk import Desk, busy_last
from riskd.service.executors import Workers
from riskd.service.planning import Job, Plan
from riskd.service.run import Run
from riskd.store.locks import Busy

MOST_DESKS = 250  # Each holds a lock, of which PostgreSQL has room for a few thousand.
MOST_PRICES = 8_000_000  # Days times holdings, over a cohort.
AT_ONCE = date.min

Opener = Callable[[str], AbstractContextManager[Desk]]
Planner = Callable[[Desk], Plan | None]
Cohort = deque[tuple[Plan, ExitStack]]
Queue = list[tuple[date, int, int, Job]]  # A heap of each job's next day, its number, and that day's place in it.


def forecast_all(
    run: Run, names: Iterable[str], opener: Opener, planner: Planner, workers: Workers
) -> closing[Generator[Plan]]:
    """Yields each plan, parts first, once its forecasts are stored and while its desk is still open.

    A portfolio that cannot be planned is left out, and a model that fails spares the others.
    """

    def plans() -> Generator[Plan]:
        waiting, cohort = deque(busy_last(run, names)), Cohort()
        try:
            while waiting:
                spans = _by_date(_opened(run, waiting, cohort, opener, planner))
                for batch, result in workers.attempt(forecast_span, spans):
                    _store(batch, result, workers)
                    yield from _finished(cohort)
                yield from _finished(cohort)
        finally:
            with ExitStack() as desks:
                for _, desk in cohort:
                    desks.push(desk)

    return closing(plans())


def _opened(run: Run, waiting: deque[str], cohort: Cohort, opener: Opener, planner: Planner) -> Iterator[Plan]:
    """Adds to the cohort while there is room, and its first has something to wait for."""
    while waiting and len(cohort) < MOST_DESKS and sum(plan.prices for plan, _ in cohort) < MOST_PRICES:
        if cohort and cohort[0][0].finished:
            return
        name, plan = waiting.popleft(), None
        with run.isolated(name), ExitStack() as stack:
            try:
                desk = stack.enter_context(opener(name))
            except Busy:  # It will head the next cohort, and can be waited for then.
                waiting.appendleft(name)
                return
            if plan := planner(desk):
                cohort.append((plan, stack.pop_all()))
        if plan:
            yield plan


def _finished(cohort: Cohort) -> Iterator[Plan]:
    while cohort and cohort[0][0].finished:
        plan, desk = cohort.popleft()
        with desk:
            yield plan


def _by_date(plans: Iterable[Plan]) -> Iterator[tuple[Batch, Span]]:
    """But a short job goes at once, so that in a daily run the workers compute while the next desks are opened."""
    queue, numbers = Queue(), count()
    for plan in plans:
        for job in plan.jobs:
            _enqueue(queue, next(numbers), job, 0)
        while queue and queue[0][0] == AT_ONCE:
            yield from _next_span(queue)
    while queue:
        yield from _next_span(queue)


def _enqueue(queue: Queue, number: int, job: Job, start: int) -> None:
    if start < len(job.rows):
        turn = AT_ONCE if len(job.rows) <= SPAN_DAYS else job.desk.timeline.day(job.rows[start])
        heapq.heappush(queue, (turn, number, start, job))


def _next_span(queue: Queue) -> Iterator[tuple[Batch, Span]]:
    """One, unless its job has ended. It ends here if the span cannot be cut."""
    (_, number, start, job), found = heapq.heappop(queue), None
    if start < len(job.rows):
        with job.desk.run.isolated(job.desk.name):
            found = batches.cut(job, start)
    if found:
        _enqueue(queue, number, job, start + len(found[0].rows))
        _show(job)
        yield found
    else:
        job.rows = job.rows[:start]


def _store(batch: Batch, result: Callable[[], list[Forecast]], workers: Workers) -> None:
    """A job ends at its first failure, and its later spans are dropped."""
    job, before = batch.job, batch.job.done
    if job.finished:
        return
    with job.desk.run.isolated(job.desk.name):
        made = _forecasts(job, result)
        if batch.early and made[0].fit.rests_on_previous:
            batch, span = batches.cut(job, job.done)
            ((_, result),) = workers.attempt(forecast_span, [(None, span)])
            made = _forecasts(job, result)
        batches.store(batch, made)
        _show(job)
    if job.done == before:
        job.rows = job.rows[:before]


def _forecasts(job: Job, result: Callable[[], list[Forecast]]) -> list[Forecast]:
    try:
        return result()
    except RiskdError as error:
        raise RiskdError(f"The model {job.series.model} gave no forecast: {error}.") from error


def _show(job: Job) -> None:
    job.desk.run.progress(f"{job.desk.name}, {job.series.model}", job.done, len(job.rows))
