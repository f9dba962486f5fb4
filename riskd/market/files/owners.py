"""Picking one portfolio's tables and rows from a file that may cover several."""

from collections.abc import Sequence
from dataclasses import dataclass

from riskd.errors import InputError, listing, suggestion
from riskd.market.files import headers
from riskd.market.files.sheet import Sheet
from riskd.market.files.symbols import folded


@dataclass(frozen=True)
class Share:
    """A table, and which of its rows are the portfolio's."""

    sheet: Sheet
    owner: int | None  # The column that says so.
    keep: list[bool]


def own_shares(sheets: Sequence[Sheet], portfolio: str, owner_names: str) -> list[Share]:
    """A column called one of `owner_names` always picks the rows; one like `account` does if it has the name."""
    shares = [_share(sheet, portfolio, owner_names) for sheet in sheets]
    if len(shares) > 1 and any(share.owner is None for share in shares):
        if named := [share for share in shares if folded(share.sheet.name or "") == folded(portfolio)]:
            shares = named
        elif any(sheet.has_siblings for sheet in sheets):
            places = listing(sheet.place for sheet in sheets)
            raise InputError(f"has several tables ({places}). Name the one for {portfolio!r} with `sheet`.")
    owners = [(share.sheet, share.owner) for share in shares if share.owner is not None and share.sheet.rows]
    if owners and not any(any(share.keep) for share in shares):
        names = sorted({name for sheet, owner in owners for name in sheet.column(owner) if name})
        hint = suggestion(portfolio, names) if names else "Fill that column, or remove it."
        sheet, owner = owners[0]
        raise InputError(f"has no row with {portfolio!r} under {sheet.header.cells[owner]!r}. {hint}")
    return shares


def _names_portfolio(names: set[str], portfolio: str) -> bool:
    """Among several names a near miss counts, so that it is refused and the others' rows are not taken."""
    return portfolio in names or (len(names - {""}) > 1 and folded(portfolio) in map(folded, names))


def _share(sheet: Sheet, portfolio: str, owner_names: str) -> Share:
    owner = headers.find(sheet.header.cells, owner_names)
    if owner is None:
        alike = headers.FOREIGN_PORTFOLIO, headers.ACCOUNT
        columns = (i for i in sheet.others() if headers.is_among(sheet.header.cells[i], *alike))
        owner = next((i for i in columns if _names_portfolio(set(sheet.column(i)), portfolio)), None)
    if owner is None:
        return Share(sheet, None, [True] * len(sheet.rows))
    names = sheet.column(owner)
    slips = [name for name in dict.fromkeys(names) if name != portfolio and folded(name) == folded(portfolio)]
    if slips and portfolio in names:
        one, other = (sheet.numbers[names.index(name)] for name in (portfolio, slips[0]))
        raise InputError(
            f"{f'{sheet.place}: ' if sheet.place else ''}row {one} has the portfolio {portfolio!r} and row {other} "
            f"has {slips[0]!r}. Spell it one way."
        )
    return Share(sheet, owner, [name == portfolio for name in names])
