"""The private tables. Analysts read the views in schema `risk`, which the migrations define.

A published figure is never changed: a correction is the next `revision` of the same key.
"""

from typing import Any

from sqlalchemy import (
    ARRAY,
    REAL,
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Computed,
    Date,
    DateTime,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Identity,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    SmallInteger,
    Table,
    Text,
    UniqueConstraint,
    exists,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.schema import SchemaItem

SCHEMA = "riskd_private"
metadata = MetaData(
    schema=SCHEMA,
    naming_convention={
        "pk": "%(table_name)s_pk",
        "fk": "%(table_name)s_%(referred_table_name)s_fk",
        "uq": "%(table_name)s_key",
        "ck": "%(table_name)s_%(constraint_name)s",
        "ix": "%(table_name)s_by_%(column_0_N_name)s",
    },
)


def _id() -> Column[int]:
    return Column("id", BigInteger, Identity(), primary_key=True)


def _required(name: str, kind: Any, **options: Any) -> Column[Any]:
    return Column(name, kind, nullable=False, **options)


def _reference(name: str, target: str, **options: Any) -> Column[Any]:
    return Column(name, ForeignKey(target), nullable=False, **options)


def _now(name: str) -> Column[Any]:
    return _required(name, DateTime(timezone=True), server_default=func.now())


def _one_of(column: str, *values: str) -> CheckConstraint:
    return CheckConstraint(f"{column} IN ({', '.join(map(repr, values))})", column)


def _finite(*columns: str) -> CheckConstraint:
    """PostgreSQL sorts NaN above infinity, so this refuses both."""
    return CheckConstraint(" AND ".join(f"abs({column}) < 'Infinity'" for column in columns), "finite")


def _revisions(table: str, *key: str, primary: bool = True) -> list[SchemaItem]:
    """Revisions of a key count from 1, and each points to the one that it supersedes."""
    return [
        _required("revision", Integer, primary_key=primary),
        Column("supersedes", Integer, Computed("NULLIF(revision - 1, 0)", persisted=True)),
        CheckConstraint("revision >= 1", "revision"),
        *([] if primary else [UniqueConstraint(*key, "revision")]),
        ForeignKeyConstraint([*key, "supersedes"], [f"{table}.{column}" for column in (*key, "revision")]),
    ]


# See config/pricing.py.
pricings = Table(
    "pricings",
    metadata,
    _id(),
    _required("digest", LargeBinary),
    _required("content", JSONB),
    UniqueConstraint("digest"),
)

runs = Table(
    "runs",
    metadata,
    _id(),
    _required("command", Text),
    _required("status", Text),
    _required("code_version", Text),
    _now("started_at"),
    Column("finished_at", DateTime(timezone=True)),
    Column("waiting", Boolean),  # True if it left a portfolio for a later try.
    Column("pricing_id", ForeignKey("pricings.id")),  # Null in rows from before schema version 0006.
    _one_of("status", "running", "succeeded", "failed", "interrupted"),
    Index(None, "command", "id"),
)

problems = Table(
    "problems",
    metadata,
    _id(),
    _reference("run_id", "runs.id"),
    Column("portfolio", Text),  # Null if it concerns them all.
    _required("message", Text),
    Index(None, "run_id"),
)

ingests = Table(
    "ingests",
    metadata,
    _id(),
    _reference("run_id", "runs.id"),
    _required("source", Text),
    _required("sha256", LargeBinary),
    _required("options", JSONB),
    _now("loaded_at"),
    Column("adjustment", Boolean),  # True if it is the operator's, or a re-basing, and no source's.
    Index(None, "source", "id"),
)

prices = Table(
    "prices",
    metadata,
    Column("symbol", Text, primary_key=True),
    Column("date", Date, primary_key=True),
    *_revisions("prices", "symbol", "date"),
    _required("price", Double),
    _reference("ingest_id", "ingests.id"),
    _finite("price"),
    Index("prices_corrections", "ingest_id", postgresql_where=text("revision > 1")),
)

data_issues = Table(
    "data_issues",
    metadata,
    Column("symbol", Text, primary_key=True),
    Column("date", Date, primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("detail", Text, primary_key=True),
    _reference("run_id", "runs.id"),
)

# Issues that a later check no longer found. A row goes again if the issue comes back.
resolved_issues = Table(
    "resolved_issues",
    metadata,
    Column("symbol", Text, primary_key=True),
    Column("date", Date, primary_key=True),
    Column("kind", Text, primary_key=True),
    _reference("run_id", "runs.id"),
)

# Symbols whose prices have changed since the quality checks last saw them.
unreviewed = Table("unreviewed", metadata, Column("symbol", Text, primary_key=True))

decisions = Table(
    "decisions",
    metadata,
    _reference("ingest_id", "ingests.id", primary_key=True),  # So that an ingest names a state of the decisions too.
    _required("symbol", Text),
    _required("first", Date),
    Column("through", Date),
    _required("action", Text),
    Column("value", Double),
    Column("old_price", Double),
    _required("reason", Text),
    _required("decided_by", Text),
    _one_of("action", "accept", "exclude", "correct", "rescale", "split"),
    _finite("value"),
)

portfolios = Table(
    "portfolios",
    metadata,
    Column("name", Text, primary_key=True),
    Column("run_through", Date),  # The last valuation day that a daily run has covered.
    Column("unsettled_from", Date),  # The first day whose actual P&L has changed since zones were counted.
)

model_versions = Table(
    "model_versions",
    metadata,
    _id(),
    _required("model", Text),
    _required("spec", JSONB),
    UniqueConstraint("model", "spec"),
)

# The book on a day. It is shared by that day's forecasts, unless the positions changed between them.
valuations = Table(
    "valuations",
    metadata,
    _id(),
    _reference("portfolio", "portfolios.name"),
    _required("as_of", Date),
    _required("digest", LargeBinary),
    _required("value", Double),
    _required("currency", Text),
    _required("symbols", ARRAY(Text)),
    _required("exposures", ARRAY(Double)),
    _required("prices", ARRAY(Double)),
    _required("priced_on", ARRAY(Date)),
    # Null where they do not apply; see market/valuation.py.
    *(Column(name, JSONB(none_as_null=True)) for name in ("terms", "cash", "parts")),
    *(Column(name, ARRAY(Double)) for name in ("rates", "quantities")),
    *(Column(name, ARRAY(Text)) for name in ("inputs", "notes")),
    Column("rated_on", ARRAY(Date)),
    Column("base", Double),
    Column("declared", LargeBinary),
    Column("opened_on", Date),
    UniqueConstraint("portfolio", "as_of", "digest"),
    _finite("value"),
    CheckConstraint(
        " AND ".join(f"cardinality({c}) = cardinality(symbols)" for c in ("exposures", "prices", "priced_on")),
        "aligned",
    ),
)

fits = Table(
    "fits",
    metadata,
    _id(),
    _reference("portfolio", "portfolios.name"),
    _required("model", Text),
    _required("as_of", Date),
    *_revisions("fits", "portfolio", "model", "as_of", primary=False),
    _reference("model_version_id", "model_versions.id"),
    _required("symbols", ARRAY(Text)),
    _required("missing", Text),
    _required("method", Text),
    Column("fallback", Text),
    _required("input_hash", LargeBinary),
    _reference("ingest_id", "ingests.id"),  # It saw the prices up to this ingest.
    _reference("run_id", "runs.id"),
    Column("members", JSONB(none_as_null=True)),  # Of a blend: each one's name, method and fallback.
    _one_of("missing", "carry", "drop"),
)

components = Table(
    "components",
    metadata,
    _reference("fit_id", "fits.id", primary_key=True),
    Column("position", Integer, primary_key=True),  # Margins in the order of the symbols, then the copula.
    _required("name", Text),
    _required("family", Text),
    _required("nobs", Integer),
    _required("estimated_on", Date),
    _required("names", ARRAY(Text)),
    _required("estimates", ARRAY(Double)),
    _required("std_errors", ARRAY(Double)),
    _required("correlation", ARRAY(Double)),
    Column("loglik", Double),
    Column("aic", Double),
    Column("bic", Double),
    _required("converged", Boolean),
    Column("fallback", Text),
    _required("notes", ARRAY(Text)),
    Column("correlation_errors", ARRAY(Double)),  # Beside each correlation, unless there are none.
    Column("member", Text),  # Of a blend. Its components follow one another, in the order above.
    CheckConstraint(
        "cardinality(estimates) = cardinality(names) AND cardinality(std_errors) = cardinality(names)", "aligned"
    ),
    CheckConstraint("converged OR fallback IS NOT NULL", "labelled"),
)

forecasts = Table(
    "forecasts",
    metadata,
    _id(),
    _reference("portfolio", "portfolios.name"),
    _required("model", Text),
    _required("as_of", Date),
    *_revisions("forecasts", "portfolio", "model", "as_of", primary=False),
    Column("reason", Text),
    _reference("fit_id", "fits.id"),
    _reference("valuation_id", "valuations.id"),
    _required("origin", Text),
    Column("fallback", Text),
    _required("notes", ARRAY(Text)),
    _required("cautions", ARRAY(Text)),
    _required("quantiles", ARRAY(REAL)),  # On the grid in measures/quantiles.py.
    _required("volatilities", ARRAY(REAL)),
    _required("input_hash", LargeBinary),
    _reference("ingest_id", "ingests.id"),
    _reference("run_id", "runs.id"),
    _one_of("origin", "live", "late", "backfill"),
    CheckConstraint("(revision > 1) = (reason IS NOT NULL)", "reason"),
    Index(None, "portfolio", "as_of"),
    Index("forecasts_restated", "portfolio", "run_id", postgresql_where=text("revision > 1")),
)

figures = Table(
    "figures",
    metadata,
    _reference("forecast_id", "forecasts.id", primary_key=True),
    Column("horizon", SmallInteger, primary_key=True),
    Column("level", Double, primary_key=True),
    _required("var", Double),
    _required("es", Double),
    Column("var_error", Double),  # Null in rows from before schema version 0005.
    Column("es_error", Double),
    _finite("var", "es"),
    CheckConstraint("horizon >= 1 AND level > 0 AND level < 1 AND es >= var", "coherent"),
)

official_models = Table(
    "official_models",
    metadata,
    _reference("portfolio", "portfolios.name", primary_key=True),
    Column("as_of", Date, primary_key=True),
    _required("model", Text),
)

# Of the forecast in an enclosing query.
IS_OFFICIAL = exists().where(*(official_models.c[key] == forecasts.c[key] for key in ("portfolio", "as_of", "model")))

scores = Table(
    "scores",
    metadata,
    _reference("forecast_id", "forecasts.id", primary_key=True),
    _required("date", Date),
    _required("pnl", Double),
    _required("pit", Double),
    _reference("run_id", "runs.id"),
    _finite("pnl"),
    CheckConstraint("pit >= 0 AND pit <= 1", "pit"),
)

traffic_lights = Table(
    "traffic_lights",
    metadata,
    _reference("portfolio", "portfolios.name", primary_key=True),
    Column("model", Text, primary_key=True),
    Column("date", Date, primary_key=True),
    *_revisions("traffic_lights", "portfolio", "model", "date"),
    _required("official", Boolean),
    _required("days", Integer),
    _required("exceptions", Integer),
    _required("zone", Text),
    _required("plus_factor", Double),
    _reference("run_id", "runs.id"),
    # Null in rows from before schema version 0003.
    Column("hypothetical_exceptions", Integer),
    Column("actual_exceptions", Integer),
    Column("missing_var", ARRAY(Date)),
    Column("missing_actual", ARRAY(Date)),
    Column("frtb_exceptions", Integer),
    Column("frtb_exceptions_975", Integer),
    Column("frtb_plus_factor", Double),
    Column("next_leaves_in", Integer),
    Column("next_leaves_on", Date),
    _one_of("zone", "green", "yellow", "red"),
    CheckConstraint("exceptions >= 0 AND exceptions <= days AND days <= 250", "counts"),
)

capital_charges = Table(
    "capital_charges",
    metadata,
    _reference("portfolio", "portfolios.name", primary_key=True),
    Column("model", Text, primary_key=True),
    Column("as_of", Date, primary_key=True),
    Column("regime", Text, primary_key=True),
    *_revisions("capital_charges", "portfolio", "model", "as_of", "regime"),
    _required("official", Boolean),
    _required("basis", Text),
    Column("var", Double),  # Null under frtb.
    Column("mean_var", Double),
    _required("multiplier", Double),
    _required("charge", Double),
    _reference("run_id", "runs.id"),
    Column("stressed", Double),  # Stressed VaR under basel25, and the IMCC under frtb.
    Column("mean_stressed", Double),
    Column("stress_from", Date),
    Column("stress_to", Date),
    _one_of("regime", "basel96", "basel25", "frtb"),
    _one_of("basis", "simulated", "sqrt", "overlapping"),
    _finite("charge"),
)

stressed_figures = Table(
    "stressed_figures",
    metadata,
    _reference("valuation_id", "valuations.id", primary_key=True),
    Column("measure", Text, primary_key=True),
    Column("risk_class", Text, primary_key=True),
    Column("liquidity_horizon", SmallInteger, primary_key=True),
    _required("amount", Double),
    _required("stress_from", Date),
    _required("stress_to", Date),
    _required("searched_from", Date),
    _reference("run_id", "runs.id"),
    _one_of("measure", "var", "var_sqrt", "es"),
    _finite("amount"),
)

actual_pnl = Table(
    "actual_pnl",
    metadata,
    _reference("portfolio", "portfolios.name", primary_key=True),
    Column("date", Date, primary_key=True),
    *_revisions("actual_pnl", "portfolio", "date"),
    _required("pnl", Double),
    _reference("run_id", "runs.id"),
    _finite("pnl"),
)


def _findings(name: str, key: dict[str, Any], *columns: SchemaItem) -> Table:
    """What validation found about a portfolio as of a day."""
    return Table(
        name,
        metadata,
        _reference("portfolio", "portfolios.name", primary_key=True),
        Column("as_of", Date, primary_key=True),
        *(Column(column, kind, primary_key=True) for column, kind in key.items()),
        *_revisions(name, "portfolio", "as_of", *key),
        *columns,
        _reference("run_id", "runs.id"),
    )


def _result() -> list[SchemaItem]:
    """A test has a statistic or a reason, and never passes by default."""
    return [
        Column("statistic", Double),
        Column("p_value", Double),
        Column("method", Text),
        Column("note", Text),
        CheckConstraint("statistic IS NOT NULL OR (p_value IS NULL AND note IS NOT NULL)", "explained"),
        CheckConstraint("abs(statistic) < 'Infinity' AND p_value BETWEEN 0 AND 1", "finite"),
    ]


test_results = _findings(
    "test_results",
    {"model": Text, "level": Double, "recent": Boolean, "test": Text},
    _required("whole", Boolean),
    _required("days", Integer),
    _required("first_date", Date),
    *_result(),
)

comparisons = _findings(
    "comparisons",
    {"level": Double, "loss": Text, "model": Text},
    _required("official", Boolean),
    _required("days", Integer),
    _required("rank", Integer),
    _required("mean_loss", Double),
    _required("mcs_p_value", Double),
    *(Column(name, Double) for name in ("dm_statistic", "dm_p_value", "reality_check_p_value", "spa_p_value")),
    _required("better", Boolean),
)

diagnostics = _findings("diagnostics", {"subject": Text, "test": Text}, *_result())

contributions = Table(
    "contributions",
    metadata,
    _reference("forecast_id", "forecasts.id", primary_key=True),
    Column("level", Double, primary_key=True),
    _required("method", Text),
    Column("correlation", Double),
    *(_required(name, ARRAY(Double)) for name in ("var", "es", "standalone_var", "standalone_es")),  # By position.
    _one_of("method", "scenarios", "covariance"),
)

# As the configuration has them now: a classification, and no published figure.
tags = Table(
    "tags",
    metadata,
    Column("symbol", Text, primary_key=True),
    Column("tag", Text, primary_key=True),
    _required("label", Text),
)

CHANGE = ("previous", "amount", "positions", "volatility", "dependence", "refit")
changes = Table(
    "changes",
    metadata,
    _reference("forecast_id", "forecasts.id", primary_key=True),
    Column("measure", Text, primary_key=True),
    Column("level", Double, primary_key=True),
    _required("previous_as_of", Date),
    *(_required(name, Double) for name in CHANGE),
    Column("note", Text),
    _reference("run_id", "runs.id"),
    _one_of("measure", "var", "es"),
    _finite(*CHANGE),
)

stress_results = Table(
    "stress_results",
    metadata,
    _reference("forecast_id", "forecasts.id", primary_key=True),
    Column("name", Text, primary_key=True),
    *_revisions("stress_results", "forecast_id", "name"),
    _required("kind", Text),
    _required("definition", Text),
    Column("pnl", Double),
    _required("moves", ARRAY(Double)),
    _required("pnls", ARRAY(Double)),
    Column("first", Date),
    Column("last", Date),
    Column("note", Text),
    _required("withdrawn", Boolean),
    _reference("run_id", "runs.id"),
    _one_of("kind", "window", "shock", "day", "tail"),
    _finite("pnl"),
    CheckConstraint("pnl IS NOT NULL OR note IS NOT NULL", "explained"),
)

limit_uses = _findings(
    "limit_uses",
    {"name": Text},
    _required("measure", Text),
    Column("horizon", Integer),
    Column("scenario", Text),
    *(Column(name, Double) for name in ("level", "share_of_value", "amount", "maximum")),
    _required("warning", Double),
    _required("status", Text),
    Column("note", Text),
    _required("withdrawn", Boolean),
    _one_of("status", "ok", "warning", "breach", "unknown"),
    _finite("amount", "maximum"),
)

restated_losses = _findings(
    "restated_losses", {"date": Date}, _required("pnl", Double), _required("var", Double), _finite("pnl", "var")
)

reports = Table(
    "reports",
    metadata,
    _id(),
    Column("portfolio", ForeignKey("portfolios.name")),  # Null for the summary of them all.
    _required("date", Date),
    _required("kind", Text),
    _required("html_path", Text),
    _required("pdf_path", Text),
    _now("rendered_at"),
    _reference("run_id", "runs.id"),
    UniqueConstraint("portfolio", "date", "kind"),
    Index("reports_of_all", "date", "kind", unique=True, postgresql_where=text("portfolio IS NULL")),
)

deliveries = Table(
    "deliveries",
    metadata,
    _id(),
    _reference("report_id", "reports.id"),
    _required("recipient", Text),
    _required("message_id", Text),
    Column("error", Text),  # Null when the server accepted the mail.
    _now("attempted_at"),
    _reference("run_id", "runs.id"),
    Index(None, "report_id"),
)

outbox = Table(
    "outbox",
    metadata,
    _id(),
    Column("key", Text),
    _required("subject", Text),
    _required("message_id", Text),
    _required("content", LargeBinary),  # Emptied once nobody waits for it.
    _now("queued_at"),
    Column("report_id", ForeignKey("reports.id")),
    Column("run_id", ForeignKey("runs.id")),
    UniqueConstraint("key"),
    Index(None, "report_id"),
)

outbox_recipients = Table(
    "outbox_recipients",
    metadata,
    _reference("outbox_id", "outbox.id", primary_key=True),
    Column("recipient", Text, primary_key=True),
    _required("status", Text),
    _required("attempts", Integer),
    Column("error", Text),
    _now("updated_at"),
    _one_of("status", "pending", "sent", "failed"),
    Index("outbox_undelivered", "status", postgresql_where=text("status <> 'sent'")),
)
