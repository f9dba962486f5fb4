"""`demo` and `init`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from riskd.cli.console import log
from riskd.cli.daily import run_once
from riskd.errors import InputError
from riskd.service import workspace

Folder = Annotated[Path, typer.Argument(metavar="[DIR]", help="The workspace's folder.")]


def demo(folder: Folder = Path("riskd-demo")) -> None:
    """Build a complete workspace on real prices, run it, and print where the reports are."""
    from riskd.config.loading import load_config
    from riskd.store import prices
    from riskd.store.database import open_database

    log.info("Building the demo in %s: 310 days of four models for two portfolios, in a minute or two.", folder)
    config = load_config(workspace.create_demo(folder))
    if config.database_url:
        with open_database(config) as engine, engine.begin() as connection:
            if prices.sources(connection) - {workspace.DEMO_PRICES}:
                raise InputError(
                    "The configured database already holds other prices, which the demo's would mix with. "
                    "Unset RISKD_DATABASE_URL, or point it at an empty database."
                )
    outcome = run_once(config, config.schedule.today())
    if outcome == 0:
        program = sys.argv[0] if Path(sys.argv[0]).name == "riskd" else "riskd"
        log.info("Next, try: %s status", shlex.join([program, "--config", str(config.path)]))
    raise typer.Exit(outcome)


def init(folder: Folder = Path()) -> None:
    """Write a commented starter configuration."""
    path = workspace.create_starter(folder)
    print(path)
    log.info("Put price files in %s, name your holdings in %s, then use `riskd run`.", folder / "prices", path)
