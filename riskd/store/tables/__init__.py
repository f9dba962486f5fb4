"""The private tables. Analysts read the views in schema `risk`, which the migrations define.

A published figure is never changed: a correction is the next `revision` of the same key.
"""

from riskd.store.tables.analysis import changes, contributions, limit_uses, restated_losses, stress_results, tags
from riskd.store.tables.basel import actual_pnl, capital_charges, scores, stressed_figures, traffic_lights
from riskd.store.tables.columns import SCHEMA, metadata
from riskd.store.tables.forecasting import (
    IS_OFFICIAL,
    components,
    figures,
    fits,
    forecasts,
    model_versions,
    official_models,
    portfolios,
    valuations,
)
from riskd.store.tables.market import data_issues, decisions, ingests, price_years, prices, resolved_issues, unreviewed
from riskd.store.tables.operations import deliveries, outbox, outbox_recipients, pricings, problems, reports, runs
from riskd.store.tables.testing import backtests, comparisons, diagnostics, scored_years, test_results

__all__ = [
    "IS_OFFICIAL",
    "SCHEMA",
    "actual_pnl",
    "backtests",
    "capital_charges",
    "changes",
    "comparisons",
    "components",
    "contributions",
    "data_issues",
    "decisions",
    "deliveries",
    "diagnostics",
    "figures",
    "fits",
    "forecasts",
    "ingests",
    "limit_uses",
    "metadata",
    "model_versions",
    "official_models",
    "outbox",
    "outbox_recipients",
    "portfolios",
    "price_years",
    "prices",
    "pricings",
    "problems",
    "reports",
    "resolved_issues",
    "restated_losses",
    "runs",
    "scored_years",
    "scores",
    "stress_results",
    "stressed_figures",
    "tags",
    "test_results",
    "traffic_lights",
    "unreviewed",
    "valuations",
]
