"""Contributions, changes, stress, limits and Monte Carlo errors; the summary across portfolios."""

from pathlib import Path

from alembic import op

revision = "0005"
down_revision = "0004"

NEW_VIEWS = {
    "changes": "Why the official one-day VaR and ES moved since the previous valuation day, on analysed days.",
    "concentration": "One-day VaR and ES against the sum of the positions' own, and their mean correlation.",
    "contributions": "Each position's share of one-day VaR and ES. The shares sum to the forecast.",
    "limits": "The use of each limit by the official figures.",
    "model_range": "The lowest and highest forecast among a day's models.",
    "restated_losses": "Days scored within the official 99% VaR, which corrected prices show to have exceeded it.",
    "stress": "Scenarios applied to the positions behind the official forecast, on days that were analysed.",
    "stress_positions": "Each position's move and P&L in a stress scenario.",
    "summaries": "Rendered summaries across portfolios.",
    "tag_contributions": "Contributions totalled by currency, and by the instruments' tags as they are now.",
}
# Under view.column where the meaning is that view's own, and under the column's name otherwise.
COLUMNS = {
    "allocation": "scenarios; or covariance, where a model of the whole book is shared out by EWMA covariances.",
    "amount": "The VaR or ES as of this day.",
    "as_of": "The valuation day at whose close this was computed.",
    "change": "amount less previous; also the sum of positions, volatility, dependence and refit.",
    "changes.positions": "The part due to trades, to prices moving the exposures, and to corrected prices.",
    "contributions.es": "The position's mean loss in the tail. Negative for a hedge.",
    "contributions.var": "The position's expected loss when the book loses its VaR. Negative for a hedge.",
    "concentration.standalone_es": "The sum of the positions' own ES.",
    "concentration.standalone_var": "The sum of the positions' own VaR.",
    "correlation": "The model's mean correlation between holdings, weighted by their volatilities in money.",
    "date": "The latest valuation day that it covers.",
    "days_in_breach": "Consecutive valuation days in breach, up to and including this one.",
    "dependence": "The part due to the change in how holdings move together.",
    "es": "Expected shortfall, in the portfolio's currency. Positive for a loss.",
    "es_benefit": "The diversification benefit: standalone_es less es.",
    "exposure": "In the portfolio's currency. Negative when short.",
    "forecasts.es_error": "The Monte Carlo standard error of es; 0 if nothing is simulated, null if not measured.",
    "forecasts.var_error": "The Monte Carlo standard error of var; 0 if nothing is simulated, null if not measured.",
    "from_date": "The close from which history is replayed.",
    "highest_es": "The highest ES of any model.",
    "highest_var": "The highest VaR of any model.",
    "horizon": "The holding period, in valuation days.",
    "html_path": "Relative to the workspace.",
    "kind": "window, shock, day (one of the worst in the history) or tail (the mean of the model's worst 1%).",
    "label": "The tag's value. Null for the holdings that lack the tag.",
    "level": "The confidence level, such as 0.99.",
    "limits.amount": "The VaR, ES or stress loss. Positive for a loss.",
    "limits.measure": "var, es or stress.",
    "limits.scenario": "For a stress limit: the scenario that it names, or else the worst.",
    "lowest_es": "The lowest ES of any model.",
    "lowest_var": "The lowest VaR of any model.",
    "mailed_to": "The recipients whose server accepted it.",
    "maximum": "The limit on this day, in the portfolio's currency.",
    "measure": "var or es.",
    "model": "The model's name in the configuration.",
    "model_range.es": "The official model's ES.",
    "model_range.var": "The official model's VaR.",
    "models": "How many models have this forecast.",
    "move": "Its return in the portfolio's currency; or its change of price, if it is modelled on differences.",
    "name": "The limit's name.",
    "note": "Why there is no figure, or what to know about it.",
    "official": "Whether this was the portfolio's official model on that day.",
    "pdf_path": "Relative to the workspace.",
    "pnl": "Signed, in the portfolio's currency. Null if the scenario could not be applied.",
    "portfolio": "The portfolio's name in the configuration.",
    "positions": "How many holdings have this label.",
    "previous": "The figure that was published as of previous_as_of.",
    "previous_as_of": "The previous valuation day.",
    "price_currency": "The currency that the price is quoted in.",
    "refit": "The part due to new parameters, or another model.",
    "rendered_at": "When it was last written.",
    "restated_losses.as_of": "The valuation day whose run found it.",
    "restated_losses.date": "The day of the loss.",
    "restated_losses.pnl": "The hypothetical P&L at the corrected prices.",
    "revision": "1, or more if its settings changed while this was the latest day.",
    "run_id": "The command that stored this; see risk.runs.",
    "scenario": "The scenario's name.",
    "share_of_value": "The limit as a fraction of the portfolio's value. Null if it is set in money.",
    "standalone_es": "The position's ES if it were held alone.",
    "standalone_var": "The position's VaR if it were held alone.",
    "status": "ok, warning, breach, or unknown if it could not be measured.",
    "symbol": "The instrument.",
    "tag": "currency, sector, asset_class, or a tag of the user's.",
    "tag_contributions.es": "The sum of these holdings' contributions to ES.",
    "tag_contributions.var": "The sum of these holdings' contributions to VaR.",
    "to_date": "The close up to which history is replayed.",
    "use": "amount over maximum. Above 1 is a breach.",
    "var": "Value at risk, in the portfolio's currency. Positive for a loss.",
    "var_benefit": "The diversification benefit: standalone_var less var.",
    "volatility": "The part due to the change in each holding's own distribution.",
    "warning": "The use from which the status is warning.",
}


def upgrade() -> None:
    # The driver's own cursor, which leaves the % and : in the file alone.
    cursor = op.get_bind().connection.cursor()
    cursor.execute(Path(__file__).with_suffix(".sql").read_text(encoding="utf-8"))
    comments = {key: comment for key, comment in COLUMNS.items() if "." in key}
    for view, purpose in NEW_VIEWS.items():
        cursor.execute(f"COMMENT ON VIEW risk.{view} IS %s", [purpose])
        cursor.execute(f"SELECT * FROM risk.{view} LIMIT 0")
        comments = {f"{view}.{column.name}": COLUMNS[column.name] for column in cursor.description} | comments
    for column, comment in comments.items():
        cursor.execute(f"COMMENT ON COLUMN risk.{column} IS %s", [comment])
