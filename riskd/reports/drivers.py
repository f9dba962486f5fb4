"""What the risk comes from: the positions that contribute most, their groups, and why it moved."""

from dataclasses import dataclass
from itertools import groupby

from riskd.analysis.changes import Change
from riskd.basel.traffic_light import LEVEL
from riskd.reports.formats import Money, number
from riskd.store.contributions import TagTotal
from riskd.store.model_days import ModelDay
from riskd.store.snapshots import Snapshot

MOST_CONTRIBUTORS, MOST_TAGS, MOST_LABELS = 10, 4, 12
CAUSES = {"positions": "Positions and prices", "volatility": "Volatility", "dependence": "Dependence", "refit": "Refit"}


@dataclass(frozen=True)
class Contributor:
    """At 99% over one day."""

    name: str
    exposure: float
    var: float
    es: float
    standalone_var: float | None = None


@dataclass(frozen=True)
class Group:
    title: str
    rows: list[Contributor]


def contributors(model: ModelDay) -> list[Contributor]:
    """Largest first, whichever the sign: a hedge matters as much as what it hedges."""
    if not model.breakdown:
        return []
    own, book = model.breakdown.at(LEVEL), model.valuation
    every = map(Contributor, book.symbols, book.exposures, own.var, own.es, own.standalone_var)
    return sorted(every, key=lambda position: -abs(position.var))


def top(rows: list[Contributor], most: int = MOST_CONTRIBUTORS) -> list[Contributor]:
    """With the rest in one row, so that the table still adds up. Only a few more are shown as they are."""
    rest = rows[most:]
    return rows if len(rest) <= most // 2 else [*rows[:most], total(f"{len(rest):,} others", rest)]


def total(name: str, rows: list[Contributor]) -> Contributor:
    alone = [row.standalone_var for row in rows if row.standalone_var is not None]
    exposure, var, es = (sum(getattr(row, field) for row in rows) for field in ("exposure", "var", "es"))
    return Contributor(name, exposure, var, es, sum(alone) if alone else None)


def groups(snapshot: Snapshot) -> list[Group]:
    """For the tags that tell the holdings apart."""
    by_tag = ((tag, list(own)) for tag, own in groupby(snapshot.tags, lambda own: own.tag))
    telling = [(tag, own) for tag, own in by_tag if len(own) > 1]
    return [Group(tag.replace("_", " "), top(list(map(_row, own)), MOST_LABELS)) for tag, own in telling[:MOST_TAGS]]


def why(change: Change, money: Money, currency: str) -> str:
    """The move, and the cause that pushed furthest that way."""
    moved = change.amount - change.previous
    if money.plain(abs(moved)) == money.plain(0.0):
        return "VaR is unchanged on the day."
    cause = max(CAUSES, key=lambda name: moved * getattr(change, name))
    ratio = f" ({number(abs(moved) / change.previous, '.1%')})" if change.previous > 0.0 else ""
    said = f"VaR {'rose' if moved > 0 else 'fell'} by {currency} {money.plain(abs(moved))}{ratio}"
    return f"{said}. The largest cause is {_cause(cause)}, at {money.signed(getattr(change, cause))}."


def _cause(name: str) -> str:
    return "the model's refit" if name == "refit" else CAUSES[name].lower()


def _row(own: TagTotal) -> Contributor:
    return Contributor(f"{own.label or 'No tag'} ({own.positions:,})", own.exposure, own.var, own.es)
