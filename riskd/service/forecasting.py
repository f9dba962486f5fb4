"""Making many portfolios' forecasts at once. Spans are computed in any order, and stored in that of their dates.

Portfolios are opened in cohorts that fit in memory. A cohort goes through the dates together, so that a margin which
its portfolios and models share is still remembered when the next one asks for it.
"""

import heapq
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from datetime import date

from riskd.errors import RiskdError
from riskd.forecasting.records import Forecast
from riskd.forecasting.spans import SPAN_DAYS, Span, forecast_span
from riskd.service import batches
from riskd.service.batches import Batch
from riskd.service.desk import Desk, open_desk
from riskd.service.executors import Workers
from riskd.service.planning import Job, Plan
from riskd.service.run import Run
from riskd.store.locks import Busy

MOST_DESKS = 250  # Each holds a lock, of which PostgreSQL has room for a few thousand.
MOST_PRICES = 8_000_000  # Days times holdings, over a cohort.

Planner = Callable[[Desk], Plan | None]
Cohort = deque[tuple[Plan, ExitStack]]


def forecast_all(run: Run, names: Iterable[str], through: date, planner: Planner, workers: Workers) -> Iterator[Plan]:
    """Yields each plan, parts first, once its forecasts are stored and while its desk is still open.

    A portfolio that cannot be planned is left out, and a model that fails spares the others.
    """
    waiting, cohort = deque(run.config.parts_first(names)), Cohort()
    try:
        while waiting:
            _open(run, waiting, cohort, through, planner)
            yield from _finished(cohort)
            for batch, result in workers.attempt(forecast_span, _by_date([plan for plan, _ in cohort])):
                _store(batch, result, workers)
                yield from _finished(cohort)
            yield from _finished(cohort)
    finally:
        for _, desk in cohort:
            desk.close()


def _open(run: Run, waiting: deque[str], cohort: Cohort, through: date, planner: Planner) -> None:
    prices = 0
    while waiting and len(cohort) < MOST_DESKS and prices < MOST_PRICES:
        name = waiting.popleft()
        with run.isolated(name), ExitStack() as stack:
            try:
                desk = stack.enter_context(open_desk(run, name, through))
            except Busy:  # It will head the next cohort, and can be waited for then.
                waiting.appendleft(name)
                return
            if plan := planner(desk):
                cohort.append((plan, stack.pop_all()))
                prices += len(desk.timeline.days) * len({own for part in desk.ledger.stretches for own in part.columns})


def _finished(cohort: Cohort) -> Iterator[Plan]:
    while cohort and all(job.finished for job in cohort[0][0].jobs):
        plan, desk = cohort.popleft()
        with desk:
            yield plan


def _by_date(plans: Sequence[Plan]) -> Iterator[tuple[Batch, Span]]:
    """But short jobs go first, in the portfolios' order: today's reports need not wait for a newcomer's history."""
    jobs = [job for plan in plans for job in plan.jobs if job.rows]
    queue = [(_turn(job, 0), number, 0, job) for number, job in enumerate(jobs)]
    heapq.heapify(queue)
    del plans, jobs  # A desk's memory is freed when it is closed.
    while queue:
        (_, number, start, job), found = heapq.heappop(queue), None
        if start < len(job.rows):
            with job.desk.run.isolated(job.desk.name):
                found = batches.cut(job, start)
        if not found:
            job.rows = job.rows[:start]
            continue
        if (start := start + len(found[0].rows)) < len(job.rows):
            heapq.heappush(queue, (_turn(job, start), number, start, job))
        _show(job)
        yield found


def _turn(job: Job, start: int) -> date:
    return date.min if len(job.rows) <= SPAN_DAYS else job.desk.timeline.day(job.rows[start])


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
