"""The `prices` commands, by which the operator decides about doubtful prices."""

import getpass
import math
import os
import re
from datetime import date
from typing import Annotated

import typer

from riskd.cli.options import configuration, date_option, parse_date
from riskd.errors import InputError

prices = typer.Typer(no_args_is_help=True, help="Accept, exclude or correct a price, or declare a split.")

Symbol = Annotated[str, typer.Argument(help="The instrument.", show_default=False)]
Day = Annotated[date, typer.Argument(parser=parse_date, metavar="DATE", help="YYYY-MM-DD.", show_default=False)]
Last = Annotated[date | None, date_option("--to", "The last day, if it is several.")]
Reason = Annotated[str, typer.Option(help="Why. It is kept in risk.price_decisions.", show_default=False)]
Who = Annotated[str | None, typer.Option("--by", help="Who decided. Default: this user.", show_default=False)]


@prices.command()
def accept(
    context: typer.Context, symbol: Symbol, day: Day, reason: Reason, last: Last = None, who: Who = None
) -> None:
    """Vouch for a price that was flagged, held back or excluded."""
    _decide(context, reason, who, symbol, day, last or day, "accept")


@prices.command()
def exclude(
    context: typer.Context, symbol: Symbol, day: Day, reason: Reason, last: Last = None, who: Who = None
) -> None:
    """Treat a price as missing."""
    _decide(context, reason, who, symbol, day, last or day, "exclude")


@prices.command(context_settings={"ignore_unknown_options": True})  # So that a negative price is no option.
def correct(
    context: typer.Context,
    symbol: Symbol,
    day: Day,
    price: Annotated[float, typer.Argument(help="With a decimal point.", show_default=False)],
    reason: Reason,
    who: Who = None,
) -> None:
    """Replace a price, or give a missing one. A source that repeats the old price does not undo it."""
    if not math.isfinite(price):
        raise InputError(f"{price} is not a price. Give a number.")
    _decide(context, reason, who, symbol, day, day, "correct", price)


@prices.command()
def rescale(
    context: typer.Context,
    symbol: Symbol,
    day: Day,
    factor: Annotated[float, typer.Argument(help="100 for pounds where pence were. 1 undoes it.", show_default=False)],
    reason: Reason,
    last: Annotated[date | None, date_option("--to", "The last day. Default: there is none.")] = None,
    who: Who = None,
) -> None:
    """Multiply the prices from this day on, since their unit has changed."""
    if not 1e-9 <= factor <= 1e9:
        raise InputError(f"{factor:g} is not a usable factor. Give a positive one, such as 100 or 0.01.")
    _decide(context, reason, who, symbol, day, last, "rescale", factor)


@prices.command()
def split(
    context: typer.Context,
    symbol: Symbol,
    day: Day,
    ratio: Annotated[str, typer.Argument(help="New shares to old, as in 4:1. 1:1 undoes it.", show_default=False)],
    reason: Reason,
    who: Who = None,
) -> None:
    """Declare a split, by the first day on which the new shares trade."""
    shares = re.fullmatch(r"(\d{1,6}(?:\.\d{1,9})?):(\d{1,6}(?:\.\d{1,9})?)", ratio, re.ASCII)
    if not (shares and float(shares[1]) and float(shares[2])):
        raise InputError(f"{ratio!r} is not a split. Write new shares to old: 4:1, or 1:10 for a reverse split.")
    _decide(context, reason, who, symbol, day, day, "split", float(shares[1]) / float(shares[2]))


def _decide(
    context: typer.Context,
    reason: str,
    who: str | None,
    symbol: str,
    day: date,
    last: date | None,
    action: str,
    value: float | None = None,
) -> None:
    from riskd.market.quality.records import Decision
    from riskd.service.deciding import decide
    from riskd.service.run import start_run

    if not reason.strip():
        raise InputError("--reason is empty. Say why, for the audit trail.")
    with start_run(configuration(context), "prices") as run:
        lines = decide(run, Decision(symbol, day, last, action, value), reason, who or _user())
    print(*lines, sep="\n")
    raise typer.Exit(run.exit_status(1))


def _user() -> str:
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        raise InputError("This user has no name. Say who decided with --by.") from None
