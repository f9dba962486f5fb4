"""Every table in a file, whatever holds it: text, a workbook's sheets, an archive's members."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from riskd.errors import InputError, listing
from riskd.market.files.archives import ZIP, Member, unpack
from riskd.market.files.cells import located
from riskd.market.files.decoding import NotText, tidy
from riskd.market.files.heading import NoTable, Wanted
from riskd.market.files.limits import Budget
from riskd.market.files.options import TextOptions
from riskd.market.files.sheet import Sheet
from riskd.market.files.text import read_text
from riskd.market.files.workbooks import Workbook, opened_workbook

ENDINGS = (".gz", ".zip", ".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
TABLE_ENDINGS = tuple(ending for ending in ENDINGS if ending != ".txt")
NAMES_NO_INSTRUMENT = re.compile(
    r"(sheet|tabelle|feuil|feuille|hoja|foglio|blad|arkusz|planilha|table|data|daten|prices|kurse|history|export) ?\d*",
    re.IGNORECASE,
)
YEAR = re.compile(r"(19|20)\d\d")
ONE_SHEET = " To read only one sheet, set `sheet` (--sheet)."


@dataclass(frozen=True)
class Tables:
    sheets: list[Sheet]  # At least one.
    notes: tuple[str, ...]  # What was left out.


def read_tables(path: Path, options: TextOptions, wanted: Wanted) -> Tables:
    """Errors name the member, the sheet and the row; the caller adds the file."""
    budget = Budget()
    sheets: list[Sheet] = []
    skipped: dict[str, list[str]] = {"hidden": [], "no table": []}
    for member in unpack(path, budget):
        with located(member.place):
            try:
                sheets += _tables_of(member, options, wanted, budget, skipped)
            except (NoTable, NotText):
                if not member.place or member.name.lower().endswith(TABLE_ENDINGS):
                    raise
                skipped["no table"].append(member.place)
    if not sheets:
        raise InputError(f"holds no table with a date column. Pack files that begin with {wanted.example}.")
    if options.sheet and all(sheet.delimiter for sheet in sheets):
        raise InputError(f"is not a workbook, so it has no sheet {options.sheet!r}. Remove `sheet` (--sheet).")
    notes = tuple(f"skipped {listing(places)} ({why})" for why, places in skipped.items() if places)
    return Tables(_with_useful_names(sheets, _stem(path.name)), notes)


def _tables_of(
    member: Member, options: TextOptions, wanted: Wanted, budget: Budget, skipped: dict[str, list[str]]
) -> list[Sheet]:
    if not member.workbook:
        if member.content.startswith(ZIP):
            raise NoTable("is a zip inside a zip. Unpack the outer one.")
        sheet = read_text(member.content, options.encoding, wanted, budget)
        return [replace(sheet, place=member.place, name=_stem(member.name))]

    def place(name: str) -> str:
        return ", ".join(filter(None, [member.place, f"sheet {name!r}"]))

    with opened_workbook(member) as book:
        if options.sheet:
            name = book.named(options.sheet)
            with located(f"sheet {name!r}"):
                found = {name: book.read(name, wanted, budget)}
            several = any(_other_tables(book, name, wanted))
        else:
            found = dict(_visible_tables(book, wanted, budget))
            several = len(found) > 1
            skipped["hidden"] += map(place, book.hidden)
            skipped["no table"] += (place(name) for name in book.visible if name not in found)
    names = {name: tidy(name).strip() if several else _stem(member.name) for name in found}
    return [replace(s, place=place(name), name=names[name], has_siblings=len(found) > 1) for name, s in found.items()]


def _visible_tables(book: Workbook, wanted: Wanted, budget: Budget) -> list[tuple[str, Sheet]]:
    found, reasons = [], []
    for name in book.visible:
        try:
            with located(f"sheet {name!r}"):
                found.append((name, book.read(name, wanted, budget)))
        except NoTable as reason:
            reasons.append(reason)
        except InputError as error:
            raise InputError(f"{error}{ONE_SHEET if len(book.visible) > 1 else ''}") from None
    if not found:
        raise reasons[0] if reasons else NoTable("has no visible sheet. Name one with `sheet` (--sheet).")
    return found


def _other_tables(book: Workbook, chosen: str, wanted: Wanted) -> Iterator[Sheet]:
    """So that a sheet's instrument has the same name whether or not `sheet` picks it. Their faults do not matter."""
    budget = Budget()
    for name in book.visible:
        if name != chosen:
            with suppress(InputError):
                yield book.read(name, wanted, budget)


def _with_useful_names(sheets: list[Sheet], file_stem: str) -> list[Sheet]:
    """A part called Sheet1 or data.csv, or one of a run of years, does not name an instrument."""
    years = len(sheets) > 1 and all(YEAR.fullmatch(sheet.name or "") for sheet in sheets)
    instead = file_stem if len(sheets) == 1 else None
    return [replace(s, name=instead) if years or NAMES_NO_INSTRUMENT.fullmatch(s.name or "") else s for s in sheets]


def _stem(file_name: str) -> str:
    """The symbol in a name such as SIE.DE.csv.gz."""
    for ending in ENDINGS:
        if file_name.lower().endswith(ending):
            file_name = file_name[: -len(ending)]
    return file_name
