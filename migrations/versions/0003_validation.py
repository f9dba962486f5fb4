"""Backtests, comparisons and diagnostics; actual P&L; and the stressed capital regimes."""

from pathlib import Path

from alembic import op

revision = "0003"
down_revision = "0002"

NEW_VIEWS = {
    "zone_changes": "The days on which a zone changed. Official rows follow the official model as it changes.",
    "stressed_parts": "The stressed figures behind the basel25 and frtb charges.",
    "tests": "Backtests and mean losses, as of each run and the last day of each backfill.",
    "comparisons": "The league tables of each validation report, on the days that its models share.",
    "diagnostics": "Tests of the largest positions' margins and dependence, from each validation report.",
}
# Under view.column for a view that existed, and under the column's own name for a new one.
COLUMNS = {
    "amount": "The stressed figure, in the portfolio's currency.",
    "as_of": "The valuation day at whose close this was computed.",
    "backtest.actual_pnl": "P&L as booked, over the same days as pnl. Null when none has been loaded.",
    "better": "Whether this challenger is significantly better than the official model.",
    "capital.basis": "How ten-day figures were made: simulated, sqrt (scaled from one day), or overlapping (frtb).",
    "capital.charge": "The sum, over var and stressed, of the larger of the figure and multiplier x its mean.",
    "capital.mean_stressed": "The mean of the last 60 stressed figures, the day's own included.",
    "capital.mean_var": "The mean of the last 60 ten-day 99% VaRs, the day's own included. Null under frtb.",
    "capital.multiplier": "3 plus the plus factor known at that close; under frtb, from 1.5 to 2.",
    "capital.regime": "The capital rule: basel96, basel25 or frtb.",
    "capital.stress_from": "The first day of the stress window.",
    "capital.stress_to": "The last day of the stress window.",
    "capital.stressed": "Stressed ten-day 99% VaR under basel25, and the IMCC under frtb.",
    "capital.stressed_binds": "Which side of the stressed maximum binds: latest or mean.",
    "capital.var": "The day's ten-day 99% VaR. Null under frtb.",
    "capital.var_binds": "Which side of the VaR maximum binds: latest or mean.",
    "date": "The scored day on which the zone changed.",
    "days": "The number of scored days counted.",
    "dm_p_value": "Two-sided, for dm_statistic.",
    "dm_statistic": "Modified Diebold-Mariano against the official model; negative if this one is better.",
    "exceptions": "The count that set the zone.",
    "first_date": "The first scored day that was tested.",
    "level": "The confidence level, such as 0.99.",
    "liquidity_horizon": "For es, only holdings with this horizon or a longer one move.",
    "loss": "quantile_loss or fz0_loss.",
    "mcs_p_value": "The model is in the 90% model confidence set if this is above 0.1.",
    "mean_loss": "For amounts in percent of the portfolio's value; lower is better.",
    "measure": "var (ten days, 99%), var_sqrt (scaled from one day) or es (ten days, 97.5%).",
    "method": "How the p-value was found, such as exact, simulated or chi-square.",
    "model": "The model's name in the configuration.",
    "note": "Why the test is undefined, or what else to know about the figure.",
    "official": "Whether this was the portfolio's official model on that day.",
    "p_value": "Small where the hypothesis is rejected. Null for a loss or a count, and for an undefined test.",
    "portfolio": "The portfolio's name in the configuration.",
    "previous_zone": "The zone on the scored day before.",
    "rank": "1 for the lowest mean loss.",
    "reality_check_p_value": "On the official row: White's, that no challenger is better.",
    "recent": "Whether these are the last 250 scored days, or all if there are fewer.",
    "reports.kind": "The kind of report: daily or validation.",
    "risk_class": "all for the whole book, or one of its risk classes.",
    "searched_from": "The first day on which all holdings had a price.",
    "spa_p_value": "On the official row: Hansen's, that no challenger is better.",
    "statistic": "Null if the test is undefined on the sample; note then says why.",
    "stress_from": "The first day of the worst 250-day window.",
    "stress_to": "The last day of that window.",
    "subject": "A symbol, or a pair as A and B.",
    "test": "The test, loss or figure, such as kupiec.",
    "traffic_light.actual_exceptions": "On actual P&L. Null if there is none in the window.",
    "traffic_light.desk_passes": "Whether the FRTB counts are at most 12 and 30.",
    "traffic_light.exceptions": "The larger of hypothetical_exceptions and actual_exceptions.",
    "traffic_light.frtb_exceptions": "At 99% over 250 valuation days, with each missing day as an exception.",
    "traffic_light.frtb_exceptions_975": "The same at 97.5%.",
    "traffic_light.hypothetical_exceptions": "The days counted on which hypothetical loss exceeded one-day 99% VaR.",
    "traffic_light.missing_actual": "The scored days in the FRTB's window that lack an actual P&L.",
    "traffic_light.missing_var": "The valuation days in the FRTB's window that had no VaR.",
    "traffic_light.next_leaves_in": "Scored days until the oldest counted exception leaves the window.",
    "traffic_light.next_leaves_on": "The day on which it leaves, if every weekday is scored.",
    "weight": "Liquidity-adjusted ES is the root of the sum of weight x amount squared.",
    "whole": "Whether these are all the scored days.",
    "zone": "green, yellow or red.",
}


def upgrade() -> None:
    # The driver's own cursor, which leaves the % and : in these files alone.
    cursor = op.get_bind().connection.cursor()
    for name in ("0003_tables.sql", "0003_views.sql"):
        cursor.execute(Path(__file__).with_name(name).read_text(encoding="utf-8"))
    comments = {key: comment for key, comment in COLUMNS.items() if "." in key}
    for view, purpose in NEW_VIEWS.items():
        cursor.execute(f"COMMENT ON VIEW risk.{view} IS %s", [purpose])
        cursor.execute(f"SELECT * FROM risk.{view} LIMIT 0")
        comments |= {f"{view}.{column.name}": COLUMNS[column.name] for column in cursor.description}
    for column, comment in comments.items():
        cursor.execute(f"COMMENT ON COLUMN risk.{column} IS %s", [comment])
