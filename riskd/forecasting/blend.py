"""A blend of models: each quantile of its P&L is the weighted mean of theirs, and so are VaR and ES."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskd.forecasting.records import Forecast
from riskd.models.base import Fit
from riskd.models.spec import Member
from riskd.models.window import Window


def combine(members: Sequence[Member], forecasts: Sequence[Forecast], fit: Fit, window: Window) -> Forecast:
    def mean(values: Sequence[Sequence[float]]) -> list[float]:
        return list(np.average(values, axis=0, weights=[member.weight for member in members]).tolist())

    var, es = (mean([[getattr(f, name) for f in made.figures] for made in forecasts]) for name in ("var", "es"))
    named = [(member.name, made) for member, made in zip(members, forecasts, strict=True)]
    return Forecast(
        as_of=window.as_of,
        fit=fit,
        figures=tuple(replace(f, var=v, es=e) for f, v, e in zip(forecasts[0].figures, var, es, strict=True)),
        quantiles=tuple(mean([made.quantiles for made in forecasts])),
        volatilities=tuple(mean([made.volatilities for made in forecasts])),
        fallback="; ".join(f"{name}: {made.fallback}" for name, made in named if made.fallback) or None,
        notes=tuple(f"{name}: {note}" for name, made in named for note in made.notes),
        cautions=tuple(dict.fromkeys(caution for made in forecasts for caution in made.cautions)),
        input_hash=window.digest(),
    )
