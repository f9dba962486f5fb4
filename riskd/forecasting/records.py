"""What is asked of a model, and what it answers on one day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from riskd.measures import tail
from riskd.measures.contributions import Breakdown
from riskd.models.base import Fit
from riskd.models.spec import ModelSpec


@dataclass(frozen=True)
class Request:
    """What to forecast. The horizons always include one day, which is the one that gets scored."""

    spec: ModelSpec
    levels: Sequence[float]
    horizons: Sequence[int]
    explained: bool = False  # With contributions and Monte Carlo errors.


@dataclass(frozen=True)
class Forecast:
    as_of: date
    fit: Fit
    figures: tuple[tail.Figure, ...]
    quantiles: tuple[float, ...]  # Of the one-day P&L.
    volatilities: tuple[float, ...]
    fallback: str | None
    notes: tuple[str, ...]  # About the model.
    cautions: tuple[str, ...]  # About the data, and so for the top of the report.
    input_hash: bytes
    breakdown: Breakdown | None = None
