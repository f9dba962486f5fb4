"""`run`, `backfill`, `serve` and `report`."""

import signal
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from riskd.cli import console
from riskd.cli.options import Models, Portfolios, Workers, configuration, date_option
from riskd.errors import InputError

if TYPE_CHECKING:
    from riskd.config.settings import Config
    from riskd.service.run import Run


class Kind(StrEnum):
    DAILY = "daily"
    VALIDATION = "validation"
    SUMMARY = "summary"


def run(
    context: typer.Context,
    day: Annotated[date | None, date_option("--date", "Use prices up to this day. Default: today.")] = None,
    workers: Workers = None,
) -> None:
    """One cycle: ingest, forecast every day still due, score, report and mail."""
    config = configuration(context, workers)
    today = config.schedule.today()
    if day and day > today:
        raise InputError(f"--date {day} is in the future: today is {today} in {config.schedule.timezone}.")
    raise typer.Exit(run_once(config, day))


def run_once(config: "Config", through: date | None) -> int:
    from riskd.service import alerts
    from riskd.service.cycle import run_by_hand
    from riskd.service.run import persevere

    try:
        with console.progress() as progress:
            cycle, outcome = persevere(config, "run", progress, lambda run: run_by_hand(run, through))
    except Exception as error:
        alerts.announce_failure(config, error)
        raise
    for publication in outcome.publications:
        print(publication.headline, publication.html, publication.pdf, sep="\n")
    return cycle.exit_status(len(config.portfolios))


def backfill(
    context: typer.Context,
    first: Annotated[date, date_option("--from", "The first day to forecast as of.")],
    last: Annotated[date, date_option("--to", "The last day to forecast as of.")],
    portfolios: Portfolios = None,
    models: Models = None,
    workers: Workers = None,
) -> None:
    """Forecast and score past days from stored prices, with tests, zones and capital. Sends no mail."""
    config = configuration(context, workers)
    names = list(config.select(portfolios or ()))

    from riskd.service import backfill as history

    history.check_request(config, first, last, models or ())
    status = run_and_print(
        config, "backfill", len(names), lambda run: history.backfill(run, first, last, names, models or ())
    )
    raise typer.Exit(status)


def run_and_print(config: "Config", command: str, portfolios: int, work: Callable[["Run"], Iterable[str]]) -> int:
    """Work that resumes after an outage. Prints its lines once it is done, and returns the exit status."""
    from riskd.service.run import persevere

    with console.progress() as progress:
        done, lines = persevere(config, command, progress, lambda run: list(work(run)))
    for line in lines:
        print(line)
    return done.exit_status(portfolios)


def serve(context: typer.Context) -> None:
    """Run a cycle now, and then on the schedule, until stopped."""
    console.add_timestamps()
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # Until the daemon is there to take it as a call to run.
    with suppress(KeyboardInterrupt):
        config = configuration(context)

        from riskd.service.daemon import Daemon

        Daemon(config).serve()
    console.log.info("Stopped.")


def report(
    context: typer.Context,
    day: Annotated[date | None, date_option("--date", "The valuation day. Default: the latest.")] = None,
    portfolios: Portfolios = None,
    kind: Annotated[Kind, typer.Option(help="The kind of report.")] = Kind.DAILY,
    send: Annotated[bool, typer.Option("--send", help="Also mail it, even to those who have had it.")] = False,
) -> None:
    """Render reports from stored figures, and print where they are."""
    config = configuration(context)
    if kind == Kind.SUMMARY and portfolios:
        raise InputError("The summary covers every portfolio. Leave out --portfolio.")
    chosen: list[str | None] = [None] if kind == Kind.SUMMARY else [*config.select(portfolios or ())]
    if send and not any(config.recipients(name, kind, urgent=True) for name in chosen):
        owner = "summary" if kind == Kind.SUMMARY else "portfolio"
        raise InputError(f"{config.path}: --send has nobody to mail. Set the {owner}'s `recipients`.")

    from riskd.service.publishing import publish_again
    from riskd.service.run import start_run

    publications = []
    with start_run(config, "report") as work:
        for name in chosen:
            with work.isolated(name):
                publications.append(publish_again(work, name, day, kind.value, mail=send))
    for publication in publications:
        print(publication.html, publication.pdf, sep="\n")
    raise typer.Exit(work.exit_status(len(chosen)))
