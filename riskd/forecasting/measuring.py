"""From an outlook's scenarios to the figures of a forecast."""

from dataclasses import dataclass, replace

import numpy as np

from riskd.arrays import Array
from riskd.forecasting.records import Request
from riskd.measures import contributions, ordering, precision, quantiles, tail
from riskd.measures.contributions import Breakdown, Shares
from riskd.measures.tail import Figure
from riskd.models.base import ModelError, Outlook
from riskd.models.combinations import RISKMETRICS_DECAY
from riskd.models.window import Window

KEPT_NUMBERS = 2**25  # 256 MB. Contributions go over the scenarios twice, and more than this are drawn again.


@dataclass(frozen=True)
class Measured:
    figures: list[Figure]
    quantiles: tuple[float, ...] = ()
    breakdown: Breakdown | None = None


def measure(request: Request, outlook: Outlook, window: Window, horizon: int) -> Measured:
    by_position = request.explained and horizon == 1 and outlook.window.symbols == window.symbols
    signs, totals, count = np.sign(window.exposures), [], 0
    shares, kept = Shares(signs), list[Array]()
    for batch in outlook.pnl_by_position(horizon):
        totals.append(batch.sum(axis=0))
        if not np.isfinite(totals[-1]).all():
            raise ModelError(f"its {horizon}-day P&L is not finite as of {window.as_of}")
        if by_position:
            shares.add(batch)
            count += batch.size
            kept = [*kept, batch] if count <= KEPT_NUMBERS else []
    pnl = np.concatenate(totals)
    # Contributions look further beyond the VaR than its error does.
    worst = contributions.ranks_needed(pnl.size, min(request.levels)) + 1
    ordered, places = ordering.partly_ranked(pnl, worst, quantiles.positions(pnl.size))
    figures = tail.figures(ordered, horizon, request.levels)
    if request.explained and outlook.replayed and horizon == 1:
        figures = [replace(figure, var_error=0.0, es_error=0.0) for figure in figures]
    elif request.explained:
        figures = [precision.with_errors(figure, pnl, ordered) for figure in figures]
    if horizon > 1:
        return Measured(figures)
    breakdown = shares.breakdown(kept or outlook.pnl_by_position(1), places, figures) if by_position else None
    if request.explained and not by_position:
        past = window.exposures[:, None] * window.gains(np.nan_to_num(window.returns).T)
        breakdown = contributions.by_covariance(past, signs, RISKMETRICS_DECAY, figures)
    return Measured(figures, quantiles.summarise(ordered), breakdown)
