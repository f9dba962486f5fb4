"""`whatif`."""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Column, Table

from riskd.cli.options import configuration, date_option
from riskd.cli.printing import print_json, print_table
from riskd.errors import InputError

if TYPE_CHECKING:
    from riskd.service.whatif import WhatIf

AMOUNT = re.compile(r"[+-]?(\d+(_\d{3})*\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
LARGEST = 1e18


def whatif(
    context: typer.Context,
    trades: Annotated[
        list[str],
        typer.Option("--trade", metavar="SYMBOL=AMOUNT", help="Money to buy, or if negative to sell. More may follow."),
    ],
    more: Annotated[list[str] | None, typer.Argument(hidden=True)] = None,
    portfolio: Annotated[str | None, typer.Option(help="Needed if there are several.")] = None,
    quantity: Annotated[bool, typer.Option("--quantity", help="Amounts are shares or contracts.")] = False,
    horizons: Annotated[list[int] | None, typer.Option("--horizon", min=1, max=250, help="Also this one.")] = None,
    day: Annotated[date | None, date_option("--date", "The valuation day. Default: the latest.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """VaR, ES, stress and limits before and after proposed trades. Stores nothing."""
    config, amounts = configuration(context), _parsed([*trades, *(more or ())])
    name, *others = config.select([portfolio] if portfolio else ())
    if others:
        raise InputError(f"{config.path} has several portfolios. Name one, as in --portfolio {name}.")

    from riskd.service.whatif import Question, what_if

    answer = what_if(config, Question(name, amounts, quantity, day, horizons or ()))
    if as_json:
        print_json(answer)
    else:
        _show(answer)


def _parsed(trades: Iterable[str]) -> dict[str, float]:
    """A symbol may hold an equals sign, as CL=F does. Trades in one symbol add up."""
    amounts: dict[str, float] = {}
    for trade in trades:
        symbol, _, amount = (part.strip() for part in trade.rpartition("="))
        if not (symbol and AMOUNT.fullmatch(amount) and abs(float(amount)) <= LARGEST):
            raise InputError(f"--trade {trade!r} is not SYMBOL=AMOUNT. Write it as DAX=-250000, with no commas.")
        amounts[symbol] = amounts.get(symbol, 0.0) + float(amount)
    if unchanged := [symbol for symbol, amount in amounts.items() if not amount]:
        raise InputError(f"--trade {unchanged[0]} comes to nothing. Leave it out.")
    return amounts


def _show(answer: "WhatIf") -> None:
    from riskd.reports.formats import Money, count, level, sentence, use

    before, after = answer.before, answer.after
    money = Money.for_value(max(abs(answer.value), *(abs(own.exposure) for own in before.positions)))

    def moved(label: str, old: float | None, new: float | None) -> list[str]:
        change = None if old is None or new is None else new - old
        return [label, money.plain(old), money.plain(new), money.signed(change)]

    print(f"{answer.portfolio} as of {answer.as_of}, model {answer.model}. Amounts in {answer.currency}.")
    rows = [
        moved(f"{title}, {level(old.level)}, {count(old.horizon, 'day')}", getattr(old, key), getattr(new, key))
        for key, title in (("var", "VaR"), ("es", "ES"))
        for old, new in zip(before.figures, after.figures, strict=True)
    ]
    _table("Risk", rows)
    traded = [pair for pair in zip(before.positions, after.positions, strict=True) if pair[0].symbol in answer.trades]
    _table("Exposure", [moved(old.symbol, old.exposure, new.exposure) for old, new in traded])
    _table("Share of 99% VaR", [moved(old.symbol, old.var, new.var) for old, new in traded])
    old_stress = {own.name: own.pnl for own in before.stress}
    shown = [own for own in after.stress if own.kind != "day" or own.name.endswith(" 1")]
    _table("Stress P&L", [moved(own.name, old_stress.get(own.name), own.pnl) for own in shown])
    limits = list(zip(before.limits, after.limits, strict=True))
    _table("Limit use", [[new.name, use(old.use), use(new.use), new.status] for old, new in limits], "Status")
    remarks = [
        *((own.name, own.note) for own in shown),
        *((own.name, own.note) for own in after.limits if own.use is None),
    ]
    for note in (*answer.notes, *(f"{name}: {sentence(note)}" for name, note in remarks if note)):
        print(f"\n{note}")


def _table(title: str, rows: Sequence[Sequence[str]], last: str = "Change") -> None:
    if rows:
        columns = (Column(name, justify="right", min_width=12) for name in ("Before", "After", last))
        table = Table(Column(title, min_width=22), *columns, box=None, pad_edge=False)
        for row in rows:
            table.add_row(*row)
        print()
        print_table(table)
