"""Files of actual P&L: a date and an amount on each row, and a portfolio's name too if the file covers several."""

from datetime import date
from pathlib import Path

from riskd.errors import InputError
from riskd.market.files import headers
from riskd.market.files.cells import located
from riskd.market.files.figures import Figures, check_labels, merge, read_figures, wide_cells
from riskd.market.files.heading import Wanted
from riskd.market.files.options import TextOptions
from riskd.market.files.owners import Share, own_shares
from riskd.market.files.scales import check_daily_money, without_percentages
from riskd.market.files.sheet import Sheet
from riskd.market.files.tables import read_tables

WANTED = Wanted("`date,pnl`")
SIGNS = "dc cd drcr crdr debitcredit creditdebit sh sollhaben sign vorzeichen"
LOSSES = "loss losses verlust perte pérdida"


def read_pnl(path: Path, portfolio: str, options: TextOptions) -> dict[date, float]:
    """The portfolio's P&L by date, or an error that names the file and the row."""
    with located(path):
        shares = own_shares(read_tables(path, options, WANTED).sheets, portfolio, headers.PORTFOLIO)
        amounts = merge([_read(share, options) for share in shares], "P&L")
    return {day: amount for (_, day), amount in amounts.items()}


def _read(share: Share, options: TextOptions) -> Figures:
    sheet = share.sheet
    with located(sheet.place):
        names, others = sheet.header.cells, [i for i in sheet.others() if i != share.owner]
        column = others[0] if len(others) == 1 else headers.find(without_percentages(names), headers.PNL)
        if column is None or names.count(names[column]) > 1:
            raise InputError(f"row {sheet.header.number} names no single column of P&L. Call one `pnl`.")
        check_labels(sheet, [column])
        check_daily_money(sheet, column)
        table = read_figures(sheet, wide_cells(sheet, {column: ""}, share.keep), options, "amount")
        if min(table.values, default=-1) >= 0:
            _check_no_sign_elsewhere(sheet, column)
        _check_not_parts(table)
        return table


def _check_no_sign_elsewhere(sheet: Sheet, column: int) -> None:
    names = sheet.header.cells
    other = headers.find(names, SIGNS, LOSSES)
    if other is not None:
        raise InputError(
            f"no amount under {names[column]!r} is negative, and {names[other]!r} seems to mark the losses. "
            "Give one column `pnl`, with a minus before each loss."
        )


def _check_not_parts(table: Figures) -> None:
    """Equal amounts for two instruments or accounts are not one row repeated, and keeping one would halve the day."""
    sheet, rows = table.sheet, table.cells.rows
    column = headers.find(sheet.header.cells, headers.SYMBOL, headers.ACCOUNT)
    if column is None or column == sheet.date_column:
        return
    parts = dict(zip(sheet.numbers, sheet.column(column), strict=True))
    firsts: dict[date, int] = {}
    for row, (_, day), amount in zip(rows, table.keys, table.values, strict=True):
        first = firsts.setdefault(day, row)
        if amount and parts[first] != parts[row]:
            raise InputError(
                f"row {first} and row {row} give P&L for {day} under {parts[first]!r} and {parts[row]!r}. "
                "Give one row a day with the total, or a column `portfolio` that says whose each row is."
            )
