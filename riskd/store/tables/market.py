"""Prices, their issues, and the decisions about them."""

from sqlalchemy import BigInteger, Boolean, Column, Date, Double, Index, Integer, LargeBinary, Table, Text, text
from sqlalchemy.dialects.postgresql import JSONB

from riskd.store.tables.columns import finite, identity, metadata, now, one_of, reference, required, revisions

ingests = Table(
    "ingests",
    metadata,
    identity(),
    reference("run_id", "runs.id"),
    required("source", Text),
    required("sha256", LargeBinary),
    required("options", JSONB),
    now("loaded_at"),
    Column("adjustment", Boolean),  # True if it is the operator's, or a re-basing, and no source's.
    Index(None, "source", "id"),
)

prices = Table(
    "prices",
    metadata,
    Column("symbol", Text, primary_key=True),
    Column("date", Date, primary_key=True),
    *revisions("prices", "symbol", "date"),
    required("price", Double),
    reference("ingest_id", "ingests.id"),
    finite("price"),
    Index("prices_corrections", "ingest_id", postgresql_where=text("revision > 1")),
)

# A copy that loads fast: a symbol's latest prices in each year before its last. See store/prices.py.
price_years = Table(
    "price_years",
    metadata,
    Column("symbol", Text, primary_key=True),
    Column("year", Integer, primary_key=True, autoincrement=False),
    required("ingest_id", BigInteger),  # The latest among them.
    required("content", LargeBinary),
)

data_issues = Table(
    "data_issues",
    metadata,
    Column("symbol", Text, primary_key=True),
    Column("date", Date, primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("detail", Text, primary_key=True),
    reference("run_id", "runs.id"),
)

# Issues that a later check no longer found. A row goes again if the issue comes back.
resolved_issues = Table(
    "resolved_issues",
    metadata,
    Column("symbol", Text, primary_key=True),
    Column("date", Date, primary_key=True),
    Column("kind", Text, primary_key=True),
    reference("run_id", "runs.id"),
)

# Symbols whose prices have changed since the quality checks last saw them.
unreviewed = Table("unreviewed", metadata, Column("symbol", Text, primary_key=True))

decisions = Table(
    "decisions",
    metadata,
    reference("ingest_id", "ingests.id", primary_key=True),  # So that an ingest names a state of the decisions too.
    required("symbol", Text),
    required("first", Date),
    Column("through", Date),
    required("action", Text),
    Column("value", Double),
    Column("old_price", Double),
    required("reason", Text),
    required("decided_by", Text),
    one_of("action", "accept", "exclude", "correct", "rescale", "split"),
    finite("value"),
)
