"""The columns and constraints that many tables share."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    CheckConstraint,
    Column,
    Computed,
    Date,
    DateTime,
    ForeignKey,
    ForeignKeyConstraint,
    Identity,
    Integer,
    MetaData,
    Table,
    UniqueConstraint,
    func,
)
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


def identity() -> Column[int]:
    return Column("id", BigInteger, Identity(), primary_key=True)


def required(name: str, kind: Any, **options: Any) -> Column[Any]:
    return Column(name, kind, nullable=False, **options)


def reference(name: str, target: str, **options: Any) -> Column[Any]:
    return Column(name, ForeignKey(target), nullable=False, **options)


def now(name: str) -> Column[Any]:
    return required(name, DateTime(timezone=True), server_default=func.now())


def one_of(column: str, *values: str) -> CheckConstraint:
    return CheckConstraint(f"{column} IN ({', '.join(map(repr, values))})", column)


def finite(*columns: str) -> CheckConstraint:
    """PostgreSQL sorts NaN above infinity, so this refuses both."""
    return CheckConstraint(" AND ".join(f"abs({column}) < 'Infinity'" for column in columns), "finite")


def revisions(table: str, *key: str, primary: bool = True) -> list[SchemaItem]:
    """Revisions of a key count from 1, and each points to the one that it supersedes."""
    return [
        required("revision", Integer, primary_key=primary),
        Column("supersedes", Integer, Computed("NULLIF(revision - 1, 0)", persisted=True)),
        CheckConstraint("revision >= 1", "revision"),
        *([] if primary else [UniqueConstraint(*key, "revision")]),
        ForeignKeyConstraint([*key, "supersedes"], [f"{table}.{column}" for column in (*key, "revision")]),
    ]


def findings(name: str, key: dict[str, Any], *columns: SchemaItem) -> Table:
    """What validation found about a portfolio as of a day."""
    return Table(
        name,
        metadata,
        reference("portfolio", "portfolios.name", primary_key=True),
        Column("as_of", Date, primary_key=True),
        *(Column(column, kind, primary_key=True) for column, kind in key.items()),
        *revisions(name, "portfolio", "as_of", *key),
        *columns,
        reference("run_id", "runs.id"),
    )
