"""The private tables, and the views of schema `risk` with their comments."""

from pathlib import Path

from alembic import op

revision = "0001"
down_revision = None

VIEWS = {
    "prices": "Closing prices, in their latest revision.",
    "data_issues": "Prices that were carried forward or corrected.",
    "forecasts": "VaR and ES, a row for each horizon and level, in their latest revision.",
    "fits": "How each margin and copula fitted on each refit day.",
    "parameters": "Fitted parameters, for decimal log returns.",
    "backtest": "Each one-day forecast, as first published, against the P&L of the next valuation day.",
    "traffic_light": "The Basel zone of one-day 99% VaR. Official rows follow the official model as it changes.",
    "capital": "Indicative market-risk capital. Official rows follow the official model as it changes.",
    "runs": "Every command that stored something.",
    "reports": "Rendered reports, and who received them.",
}
# A column's comment is under its own name, or under view.column where that view means something else by it.
COLUMNS = {
    "actual_pnl": "P&L as booked. Null when none has been loaded.",
    "aic": "Akaike's criterion; lower is better. Null where loglik is.",
    "as_of": "The valuation day at whose close this was computed.",
    "backtest.date": "The next valuation day after as_of, on which the P&L fell.",
    "basis": "How the ten-day VaR was made: simulated, or sqrt (one-day VaR times the square root of 10).",
    "bic": "Schwarz's criterion; lower is better. Null where loglik is.",
    "capital.var": "The day's ten-day 99% VaR.",
    "charge": "The larger of var and multiplier x mean_var, in the portfolio's currency.",
    "code_version": "The release of riskd.",
    "command": "run, backfill, ingest or report.",
    "component": "A symbol for its margin, or copula.",
    "converged": "Whether the parameters are a maximum of this window's likelihood. If not, see fallback.",
    "currency": "The portfolio's currency.",
    "date": "The day of the close.",
    "days": "The number of scored days counted, at most 250.",
    "detail": "What happened, in words.",
    "es": "Expected shortfall, the mean loss in the tail beyond the level. Positive for a loss.",
    "exception": "Whether pnl < -var.",
    "exceptions": "The days among those counted on which the loss exceeded one-day 99% VaR.",
    "fallback": "What stood in for the configured model, and why. Null if nothing did.",
    "family": "What was fitted, as volatility-innovations or dynamics-copula.",
    "finished_at": "When the command ended. Null while it runs, or if it was killed.",
    "fitted_on": "The as_of of the fit that this forecast used.",
    "horizon": "The holding period, in valuation days.",
    "html_path": "The HTML file, relative to the folder of the configuration.",
    "input_hash": "SHA-256 of the symbols, returns and exposures that the model saw.",
    "kind": "carried (no price on a valuation day) or corrected (a new revision of the price).",
    "level": "The confidence level, such as 0.99.",
    "loaded_at": "When this revision was stored.",
    "loglik": "The log-likelihood, for decimal returns. Null after a fallback, and for a composite likelihood.",
    "mailed_to": "The recipients for whom the mail server accepted the report.",
    "mean_var": "The mean of the last 60 ten-day 99% VaRs, the day's own included.",
    "model": "The model's name in the configuration.",
    "multiplier": "3, plus the plus factor known at that close.",
    "name": "The parameter, such as omega or nu. rho[A,B] is the copula's long-run correlation of A and B.",
    "nobs": "The number of days in the likelihood.",
    "notes": "Warnings about the data or the model. Null if there are none.",
    "official": "Whether this was the portfolio's official model on the day of the forecast.",
    "origin": "live (the newest day of a run), late (a missed day, caught up) or backfill (history).",
    "parameters.value": "The estimate.",
    "pdf_path": "The PDF file, relative to the folder of the configuration.",
    "pit": "The forecast distribution function at pnl. Uniform on (0, 1) if the model is right.",
    "plus_factor": "The addition to the capital multiplier of 3.",
    "pnl": "Hypothetical P&L: the positions of as_of at the prices of date. Negative for a loss.",
    "portfolio": "The portfolio's name in the configuration.",
    "price": "The closing price.",
    "problems": "What failed, a line each. Null if nothing did.",
    "provisional": "Whether fewer than 250 days have been scored.",
    "regime": "The capital rule: basel96.",
    "rendered_at": "When the files were last written.",
    "reports.kind": "The kind of report: daily.",
    "revision": "1 as first stored, and one more for each correction.",
    "run_id": "The command that stored this; see risk.runs.",
    "runs.run_id": "The run's identifier, as reports print it.",
    "source": "The file that gave this revision.",
    "spec": "The model's settings, with its seed.",
    "started_at": "When the command began.",
    "status": "running, succeeded, failed (in whole or part) or interrupted.",
    "std_error": "The sandwich standard error. Null on a bound, for a fixed value, and for the copula.",
    "symbol": "The instrument.",
    "value": "The portfolio's value, in its currency.",
    "var": "Value at risk, in the portfolio's currency. Positive for a loss.",
    "zone": "green, yellow or red.",
}


def upgrade() -> None:
    # The driver's own cursor, which leaves the % and : in these files alone.
    cursor = op.get_bind().connection.cursor()
    for name in ("0001_tables.sql", "0001_views.sql"):
        cursor.execute(Path(__file__).with_name(name).read_text(encoding="utf-8"))
    for view, purpose in VIEWS.items():
        cursor.execute(f"COMMENT ON VIEW risk.{view} IS %s", [purpose])
        cursor.execute(f"SELECT * FROM risk.{view} LIMIT 0")
        for column in [described[0] for described in cursor.description]:
            comment = COLUMNS.get(f"{view}.{column}") or COLUMNS[column]
            cursor.execute(f"COMMENT ON COLUMN risk.{view}.{column} IS %s", [comment])
