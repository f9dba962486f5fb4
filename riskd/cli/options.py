"""What several commands take."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskd.errors import InputError

if TYPE_CHECKING:
    from riskd.config.settings import Config


def date_option(name: str, description: str) -> Any:
    return typer.Option(name, parser=parse_date, metavar="YYYY-MM-DD", help=description, show_default=False)


Portfolios = Annotated[list[str] | None, typer.Option("--portfolio", help="Only this portfolio. May be repeated.")]
Models = Annotated[list[str] | None, typer.Option("--model", help="Only this model. May be repeated.")]
Workers = Annotated[
    int | None, typer.Option(min=1, help="Compute in this many local processes, whatever is configured.")
]


def configuration(context: typer.Context, workers: int | None = None) -> Config:
    from riskd.config.compute import MOST_WORKERS, Compute
    from riskd.config.loading import load_config

    if workers and workers > MOST_WORKERS:
        raise InputError(f"--workers can be at most {MOST_WORKERS}. For more, set compute.scheduler.")
    config = load_config(context.obj)
    return config.model_copy(update={"compute": Compute(workers=workers)}) if workers else config


def parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date. Write it as YYYY-MM-DD.") from None
