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
from riskd.market.files.tables import read_tables

WANTED = Wanted("`date,pnl`")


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
        column = others[0] if len(others) == 1 else headers.find(names, headers.PNL)
        if column is None or names.count(names[column]) > 1:
            raise InputError(f"row {sheet.header.number} names no single column of P&L. Call one `pnl`.")
        check_labels(sheet, [column])
        return read_figures(sheet, wide_cells(sheet, {column: ""}, share.keep), options, "amount")
