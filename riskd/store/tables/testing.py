"""Backtests, comparisons and diagnostics."""

from sqlalchemy import ARRAY, Boolean, CheckConstraint, Column, Date, Double, Integer, LargeBinary, Table, Text
from sqlalchemy.schema import SchemaItem

from riskd.store.tables.columns import findings, metadata, reference, required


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


backtests = findings(
    "backtests",
    {"model": Text, "level": Double, "recent": Boolean},
    required("whole", Boolean),
    required("days", Integer),
    required("first_date", Date),
    required("tests", ARRAY(Text)),
    *(required(name, ARRAY(Double)) for name in ("statistics", "p_values")),
    *(required(name, ARRAY(Text)) for name in ("methods", "notes")),
    CheckConstraint(
        " AND ".join(f"cardinality({c}) = cardinality(tests)" for c in ("statistics", "p_values", "methods", "notes")),
        "aligned",
    ),
    CheckConstraint(
        "array_positions(statistics, NULL) <@ array_positions(p_values, NULL) "
        "AND NOT array_positions(statistics, NULL) && array_positions(notes, NULL)",
        "explained",
    ),
    CheckConstraint(
        "'Infinity' > ALL (statistics) AND '-Infinity' < ALL (statistics) "
        "AND 0 <= ALL (p_values) AND 1 >= ALL (p_values)",
        "finite",
    ),
)

# A copy that loads fast: what the backtests need of a model's past year. See store/records.py.
scored_years = Table(
    "scored_years",
    metadata,
    reference("portfolio", "portfolios.name", primary_key=True),
    Column("model", Text, primary_key=True),
    Column("year", Integer, primary_key=True, autoincrement=False),
    *(required(name, LargeBinary) for name in ("days", "figures", "charges")),
)

# The backtests from before schema version 0007, with a row for each test.
test_results = findings(
    "test_results",
    {"model": Text, "level": Double, "recent": Boolean, "test": Text},
    required("whole", Boolean),
    required("days", Integer),
    required("first_date", Date),
    *_result(),
)

comparisons = findings(
    "comparisons",
    {"level": Double, "loss": Text, "model": Text},
    required("official", Boolean),
    required("days", Integer),
    required("rank", Integer),
    required("mean_loss", Double),
    required("mcs_p_value", Double),
    *(Column(name, Double) for name in ("dm_statistic", "dm_p_value", "reality_check_p_value", "spa_p_value")),
    required("better", Boolean),
)

diagnostics = findings("diagnostics", {"subject": Text, "test": Text}, *_result())
