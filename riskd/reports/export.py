"""A report's figures as CSV: one figure a row, unrounded, as the views give them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from riskd.basel.traffic_light import LEVEL
from riskd.reports.drivers import CAUSES
from riskd.spreadsheets import csv_bytes
from riskd.store.model_days import ModelDay
from riskd.store.snapshots import Snapshot

COLUMNS = ("portfolio", "as_of", "currency", "section", "name", "figure", "horizon", "level", "value")


class Row(NamedTuple):
    section: str
    name: str
    figure: str
    horizon: int | None
    level: float | None
    value: float | str | None


def figures_csv(snapshots: Iterable[Snapshot], *, by_position: bool = True) -> bytes:
    rows: list[Iterable[object]] = [COLUMNS]
    for snapshot in snapshots:
        head = snapshot.portfolio, snapshot.day, snapshot.official.valuation.currency
        figures = (*_of_the_book(snapshot), *(_of_positions(snapshot) if by_position else ()))
        rows += [(*head, *row) for row in figures if row.value is not None]
    return csv_bytes(rows)


def _rows(section: str, name: str, source: object, names: Iterable[str], *at: float | None) -> Iterator[Row]:
    horizon, level = at or (None, None)
    return (Row(section, name, own, int(horizon) if horizon else None, level, getattr(source, own)) for own in names)


def _of_model(section: str, model: ModelDay) -> Iterator[Row]:
    for own in model.figures:
        yield from _rows(section, model.name, own, ("var", "es", "var_error", "es_error"), own.horizon, own.level)


def _of_the_book(snapshot: Snapshot) -> Iterator[Row]:
    official = snapshot.official
    yield Row("portfolio", snapshot.portfolio, "value", None, None, official.valuation.value)
    yield from _of_model("forecast", official)
    for model in snapshot.challengers:
        yield from _of_model("challenger", model)
    for change in snapshot.explanation.changes if snapshot.explanation else ():
        yield from _rows("change", change.measure, change, ("previous", *CAUSES), 1, change.level)
    for standing in snapshot.limits:
        own = standing.limit
        yield from _rows("limit", own.name, own, ("amount", "maximum", "use", "status"), own.horizon, own.level)
        yield Row("limit", own.name, "days_in_breach", own.horizon, own.level, standing.days_in_breach)
    for day in (day for day in snapshot.backtest[-1:] if day.date == snapshot.day):
        yield from _rows("backtest", official.name, day, ("pnl", "actual_pnl", "var"), 1, LEVEL)
    if official.light:
        yield from _rows("traffic_light", official.name, official.light, ("zone", "exceptions", "days"), 1, LEVEL)
    for scenario in snapshot.stress:
        yield from _rows("stress", scenario.name, scenario, ("pnl", "note"))
    for regime, charge in official.charges.items():
        yield from _rows("capital", regime, charge, ("charge",))


def _of_positions(snapshot: Snapshot) -> Iterator[Row]:
    book, breakdown = snapshot.official.valuation, snapshot.official.breakdown
    for own in snapshot.tags:
        yield from _rows("tag", f"{own.tag}: {own.label or ''}", own, ("exposure", "var", "es"), 1, LEVEL)
    for place, symbol in enumerate(book.symbols):
        yield Row("position", symbol, "exposure", None, None, book.exposures[place])
        for shares in breakdown.levels if breakdown else ():
            for figure in ("var", "es", "standalone_var", "standalone_es"):
                yield Row("position", symbol, figure, 1, shares.level, getattr(shares, figure)[place])
