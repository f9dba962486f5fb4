"""A blend of models: each quantile of its P&L is the weighted mean of theirs, and so are VaR and ES."""

from collections.abc import Sequence

import numpy as np

from riskd.forecasting.records import Forecast
from riskd.measures import contributions
from riskd.measures.tail import Figure
from riskd.models.base import Fit
from riskd.models.spec import Member
from riskd.models.window import Window


def combine(members: Sequence[Member], forecasts: Sequence[Forecast], fit: Fit, window: Window) -> Forecast:
    def mean(values: Sequence[Sequence[float]]) -> list[float]:
        return list(np.average(values, axis=0, weights=[member.weight for member in members]).tolist())

    def blended(same: Sequence[Figure]) -> Figure:
        """Members share their random numbers, so their errors are added as if in step."""
        values = [(f.var, f.es) if f.var_error is None else (f.var, f.es, f.var_error, f.es_error or 0.0) for f in same]
        return Figure(same[0].horizon, same[0].level, *mean(values))

    breakdowns = [made.breakdown for made in forecasts if made.breakdown]
    named = [(member.name, made) for member, made in zip(members, forecasts, strict=True)]
    return Forecast(
        as_of=window.as_of,
        fit=fit,
        figures=tuple(map(blended, zip(*(made.figures for made in forecasts), strict=True))),
        quantiles=tuple(mean([made.quantiles for made in forecasts])),
        volatilities=tuple(mean([made.volatilities for made in forecasts])),
        fallback="; ".join(f"{name}: {made.fallback}" for name, made in named if made.fallback) or None,
        notes=tuple(f"{name}: {note}" for name, made in named for note in made.notes),
        cautions=tuple(dict.fromkeys(caution for made in forecasts for caution in made.cautions)),
        input_hash=window.digest(),
        breakdown=contributions.blended(breakdowns, [member.weight for member in members]) if breakdowns else None,
    )
