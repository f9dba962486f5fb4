from benchmarks import database


def test_one_portfolio_among_many_is_read_through_indexes(workspace):
    # Enough years for the table of packed ones to count as big.
    workspace.write_prices("date,OLD\n" + "".join(f"{year}-06-01,1\n" for year in range(2000, 2018)), "old.csv")
    database.seed(workspace, days=20, daily_runs=2)
    database.grow(workspace, 200_000)
    measured = list(database.measure(workspace))
    assert len(measured) == database.PAGE.read_text(encoding="utf-8").count("```sql") + 2
    assert {own.name: own.scanned for own in measured if own.scanned} == {}
    # Nor is a whole index read: the smallest that counts has this many entries.
    assert {own.name: own.indexes for own in measured if max(own.indexes.values(), default=0) > database.BIG} == {}
    assert "figures_pk" in measured[0].indexes
