"""`ingest`."""

from pathlib import Path
from typing import Annotated

import typer

from riskd.cli.console import log
from riskd.cli.options import configuration
from riskd.errors import InputError


def ingest(
    context: typer.Context,
    files: Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", help="Default: every source.")] = None,
    symbol: Annotated[str | None, typer.Option(help="The instrument, for a file that holds one.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what is understood; store nothing.")] = False,
    date_order: Annotated[str | None, typer.Option(help="dmy, mdy or ymd, if a file leaves it open.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark, if a file leaves it open.")] = None,
    encoding: Annotated[str | None, typer.Option(help="For text that is not Unicode or Windows-1252.")] = None,
) -> None:
    """Load price files. A changed price becomes a new revision."""
    from pydantic import ValidationError

    from riskd.config.loading import explain
    from riskd.market.files.options import ReadOptions
    from riskd.market.files.prices import read_prices
    from riskd.service import ingest as loading
    from riskd.service import previews
    from riskd.service.run import start_run

    try:
        told = {"symbol": symbol, "date_order": date_order, "decimal": decimal, "encoding": encoding}
        given = ReadOptions.model_validate(told)
    except ValidationError as error:
        key, _, problem = explain(error).partition(":")
        raise InputError(f"--{key.replace('_', '-')}:{problem}") from None
    if given != ReadOptions() and not files:
        raise InputError("Those options describe a file. Name one, or set them under [[sources]].")
    if symbol and len(files or ()) > 1:
        raise InputError("--symbol would give every file the same instrument. Name one file.")

    config = configuration(context)
    if not (files or config.sources):
        raise InputError(f"{config.path} has no [[sources]]. Add one, or name a file.")
    if dry_run:
        paths = files or [path for source in config.sources for path in loading.files_of(config, source)]
        for path, options in loading.with_options(config, paths, given):
            print(f"{path}: {previews.preview(read_prices(path, options))}")
        for name, portfolio in config.portfolios.items():
            if portfolio.actual_pnl and not files:
                print(previews.pnl_summary(name, loading.read_actual(config, name, portfolio.actual_pnl)))
        return
    with start_run(config, "ingest") as run:
        if files:
            named = loading.with_options(config, files, given)
            lines = [line for path, options in named if (line := loading.ingest_file(run, path, options))]
        else:
            lines = list(loading.ingest_sources(run))
    for line in lines:
        print(line)
    if not (lines or run.failures):
        log.info("No file has changed since it was last loaded.")
    raise typer.Exit(run.exit_status(1))
