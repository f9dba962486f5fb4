"""The stress section: each scenario's P&L, and the holdings that lose most in it."""

from dataclasses import dataclass

from riskd.analysis.scenarios import DAY, SHOCK, TAIL, WINDOW, Stressed
from riskd.market.valuation import Valuation
from riskd.reports.formats import number, sentence, short_date
from riskd.store.snapshots import Snapshot

ORDER = (WINDOW, SHOCK, DAY, TAIL)
MOST_NAMED = 3


@dataclass(frozen=True)
class Scenario:
    title: str
    pnl: float | None
    detail: str


def scenarios(snapshot: Snapshot) -> list[Scenario]:
    """By kind, and worst first within each."""
    ordered = sorted(
        snapshot.stress, key=lambda own: (ORDER.index(own.kind), own.pnl is None, own.pnl or 0.0, own.name)
    )
    return [Scenario(_title(own), own.pnl, _detail(own, snapshot.official.valuation)) for own in ordered]


def worst(snapshot: Snapshot) -> Scenario | None:
    known = [own for own in snapshot.stress if own.pnl is not None and own.kind != TAIL]
    found = min(known, key=lambda own: own.pnl or 0.0, default=None)
    return Scenario(_title(found), found.pnl, "") if found else None


def _title(own: Stressed) -> str:
    return f"{own.name}: {short_date(own.last)}" if own.kind == DAY and own.last else own.name


def _detail(own: Stressed, book: Valuation) -> str:
    span = (
        f"{short_date(own.first)} to {short_date(own.last)}." if own.kind == WINDOW and own.first and own.last else ""
    )
    each = sorted(zip(own.pnls, book.held, own.moves, strict=False), key=lambda position: position[0])
    moves = [f"{t.symbol}\u00a0{number(move, '+,.4g' if t.differenced else '+.1%')}" for pnl, t, move in each if pnl]
    named = ", ".join(moves[:MOST_NAMED]) + (", \u2026" if moves[MOST_NAMED:] else ".") if moves else ""
    return " ".join(filter(None, [span, named, sentence(own.note) if own.note else ""]))
