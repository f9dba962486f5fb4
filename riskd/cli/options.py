"""What several commands take."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from riskd.config.settings import Config


def date_option(name: str, description: str) -> Any:
    return typer.Option(name, parser=parse_date, metavar="YYYY-MM-DD", help=description, show_default=False)


Portfolios = Annotated[list[str] | None, typer.Option("--portfolio", help="Only this portfolio. May be repeated.")]
Models = Annotated[list[str] | None, typer.Option("--model", help="Only this model. May be repeated.")]


def configuration(context: typer.Context) -> Config:
    from riskd.config.loading import load_config

    return load_config(context.obj)


def parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date. Write it as YYYY-MM-DD.") from None
