"""`sql`, and the `db` commands."""

import csv
import sys
import threading
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console
from rich.table import Column, Table

from riskd.cli.console import log
from riskd.cli.options import configuration
from riskd.errors import InputError, RiskdError
from riskd.files import drafted
from riskd.spreadsheets import as_text

if TYPE_CHECKING:
    from riskd.store.adhoc import Answer

db = typer.Typer(no_args_is_help=True, help="Look after the database.")

MOST_ROWS_ON_SCREEN = 1000


def sql(
    context: typer.Context,
    query: Annotated[str, typer.Argument(help="One statement, such as: select * from risk.runs")],
    raw: Annotated[bool, typer.Option("--raw", help="Do not guard CSV text that looks like a formula.")] = False,
) -> None:
    """Run a read-only query. Prints a table on a terminal, and CSV with a header elsewhere."""
    from riskd.store import adhoc
    from riskd.store.database import open_database

    if not query.strip():
        raise InputError("The query is empty. Try: select * from risk.capital")
    with open_database(configuration(context), check_schema=False) as engine, adhoc.query(engine, query) as answer:
        if sys.stdout.isatty():
            _show(answer)
        else:
            _write_csv(answer, raw)


@db.command()
def upgrade(context: typer.Context) -> None:
    """Bring the database's schema up to this release."""
    from riskd.store import schema
    from riskd.store.database import open_database

    with open_database(configuration(context), check_schema=False) as engine, engine.begin() as connection:
        before, after = schema.upgrade(connection)
    print(f"The schema is {'already' if before == after else 'now'} at version {after}.")


@db.command()
def backup(context: typer.Context, file: Annotated[Path, typer.Argument(help="The file to write.")]) -> None:
    """Write all that is stored to one file. Runs may go on meanwhile."""
    from riskd.store import backups
    from riskd.store.database import open_database

    with open_database(configuration(context), check_schema=False) as engine:
        try:
            if file.exists() and not backups.is_one(file):
                raise InputError(f"{file} exists, and is no backup. Choose another name.")
            with drafted(file, 0o600) as stream:
                rows = backups.write(engine, stream)
        except OSError as error:
            raise RiskdError(f"Cannot write {file} ({error.strerror}). Check its folder.") from None
    print(f"{file}: {rows:,} rows")


@db.command()
def restore(context: typer.Context, file: Annotated[Path, typer.Argument(help="From `riskd db backup`.")]) -> None:
    """Load a backup into an empty database, embedded or external, and bring it up to this release."""
    from riskd.store import backups, schema
    from riskd.store.database import open_database

    with open_database(configuration(context), check_schema=False) as engine:
        rows = backups.restore(engine, file)
        schema.refresh_statistics(engine)
    print(f"{file}: {rows:,} rows restored")


@db.command()
def grant(context: typer.Context, role: Annotated[str, typer.Argument(help="A role.")] = "riskd_analyst") -> None:
    """Let a role read the views in schema risk, and nothing else. It is created, without login, if it is new."""
    from riskd.store import roles
    from riskd.store.database import open_database

    with open_database(configuration(context)) as engine, engine.begin() as connection:
        new = roles.grant(connection, role)
    print(f"{role} {'was created, and ' if new else ''}may read the views in schema risk.")


@db.command()
def url(
    context: typer.Context,
    hold: Annotated[bool, typer.Option("--hold", help="Keep the embedded server up until Ctrl-C.")] = False,
) -> None:
    """Print the database's URL, without its password, for psql and other tools."""
    from riskd.store.database import database_url, open_database, without_password

    config = configuration(context)
    with database_url(config) as found:
        if not hold:
            print(without_password(found))
            if not config.database_url:
                log.info("The embedded server is up only while a riskd command is. Use --hold, or `riskd serve`.")
            return
        with open_database(config), suppress(KeyboardInterrupt):
            print(without_password(found), flush=True)
            log.info("Holding the database open. Press Ctrl-C to let go.")
            threading.Event().wait()


def _show(answer: "Answer") -> None:
    """A table if it fits the terminal. Otherwise a line for each column, since a folded number misleads."""
    console, rows = Console(markup=False, emoji=False, highlight=False), list(islice(answer.rows, MOST_ROWS_ON_SCREEN))
    widths = [max(len(cell or "") for cell in column) + 2 for column in zip(answer.columns, *rows, strict=True)]
    if sum(widths) <= console.width:
        sides = zip(answer.columns, answer.numeric, strict=True)
        table = Table(*(Column(name, justify="right" if numeric else "left") for name, numeric in sides), box=None)
        for row in rows:
            table.add_row(*row)
        console.print(table)
    else:
        indent = max(map(len, answer.columns))
        for row in rows:
            pairs = zip(answer.columns, row, strict=True)
            print(*(f"{name:>{indent}}  {cell or ''}" for name, cell in pairs), "", sep="\n")
    if next(answer.rows, None) is not None:
        log.warning("Only the first %d rows are shown. Redirect to a file for all of them.", MOST_ROWS_ON_SCREEN)


def _write_csv(answer: "Answer", raw: bool) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(answer.columns)
    for row in answer.rows:
        cells = zip(row, answer.numeric, strict=True)
        writer.writerow(as_text(c) if c and not (raw or numeric) else c for c, numeric in cells)
