"""Quantities, currencies and parts in a valuation; the operator's decisions about prices; resolved data issues."""

from pathlib import Path

from alembic import op

revision = "0004"
down_revision = "0003"

NEW_VIEWS = {
    "price_decisions": "What the operator decided about prices. A later decision about a day overrides an earlier one.",
    "positions": "The holdings behind each official forecast.",
    "parts": "For a portfolio made of others: each part's own official VaR and ES, in the whole's currency.",
    "diversification": "For a portfolio made of others: its official VaR and ES against the sum of its parts'.",
}
OLD_VIEWS = {
    "data_issues": "What the checks found in the prices, and prices that were carried, corrected or re-based.",
    "prices": "Closing prices as delivered or corrected, in their latest revision, even if held back or excluded.",
}
# Under view.column where the meaning is that view's own, and under the column's name otherwise.
COLUMNS = {
    "action": "accept, exclude, correct, rescale or split.",
    "as_of": "The valuation day at whose close this was computed.",
    "data_issues.kind": "Not used: unit_switch, non_positive, future_date, holiday_price. Used: outlier, spike, "
    "suspected_split, stale, low_volatility, padded. No price: gap, carried, holiday. Revised: corrected, rebased.",
    "data_issues.resolved": "Whether a correction, a decision or a later price has put it right or explained it.",
    "date": "The first day that it covers.",
    "decided_at": "When it was recorded.",
    "decided_by": "The operating system's user, or the name that was given.",
    "es": "Expected shortfall, in the portfolio's currency. Positive for a loss.",
    "es_benefit": "parts_es less es.",
    "exposure": "quantity x multiplier x price x rate, or weight x value. Negative when short.",
    "forecasts.value": "The portfolio's value as configured, or else what its positions and cash are worth.",
    "horizon": "The holding period, in valuation days.",
    "kind": "asset, future or cash.",
    "level": "The confidence level, such as 0.99.",
    "multiplier": "Money for each unit of price, in one share or contract.",
    "old_price": "The stored price of that date when the decision was made, if there was one.",
    "part": "The name of a portfolio that is a part of this one.",
    "part_as_of": "The part's last valuation day in the week up to as_of. Null if it has no forecast then.",
    "part_model": "The part's official model on that day.",
    "parts_es": "The sum of the parts' ES. Null if any has none.",
    "parts_var": "The sum of the parts' VaR. Null if any has none.",
    "portfolio": "The portfolio's name in the configuration.",
    "price": "The price that was used, in price_currency.",
    "price_currency": "The currency that the price is quoted in.",
    "priced_on": "The day of that price; earlier than as_of if it was carried.",
    "prices.source": "The file or feed that gave this revision; or operator, or re-basing.",
    "quantity": "Shares, contracts or cash, restated for declared splits. Null in a portfolio of weights.",
    "rate": "One unit of price_currency in the portfolio's currency.",
    "reason": "Why, in the operator's words.",
    "run_id": "The command that stored this; see risk.runs.",
    "runs.command": "run, backfill, ingest, prices or report.",
    "symbol": "The instrument.",
    "through": "The last day that it covers. Null if it has no end.",
    "value": "The corrected price, the factor of a rescaling, or a split's new shares for each old one.",
    "var": "Value at risk, in the portfolio's currency. Positive for a loss.",
    "var_benefit": "parts_var less var.",
}


def upgrade() -> None:
    # The driver's own cursor, which leaves the % and : in the file alone.
    cursor = op.get_bind().connection.cursor()
    cursor.execute(Path(__file__).with_suffix(".sql").read_text(encoding="utf-8"))
    comments = {key: comment for key, comment in COLUMNS.items() if "." in key}
    for view in NEW_VIEWS:
        cursor.execute(f"SELECT * FROM risk.{view} LIMIT 0")
        comments |= {f"{view}.{column.name}": COLUMNS[column.name] for column in cursor.description}
    for view, purpose in (NEW_VIEWS | OLD_VIEWS).items():
        cursor.execute(f"COMMENT ON VIEW risk.{view} IS %s", [purpose])
    for column, comment in comments.items():
        cursor.execute(f"COMMENT ON COLUMN risk.{column} IS %s", [comment])
