"""The outbox, the settings that each run priced with, and every revision of a forecast as a view."""

from pathlib import Path

from alembic import op

revision = "0006"
down_revision = "0005"

COMMENTS = {
    "VIEW risk.forecast_revisions": "Every revision of each forecast, from the one first published.",
    "VIEW risk.outbox": "Each mail or webhook message, for each of its recipients.",
    "COLUMN risk.forecast_revisions.as_of": "The valuation day at whose close this was computed.",
    "COLUMN risk.forecast_revisions.es": "Expected shortfall, in the portfolio's currency. Positive for a loss.",
    "COLUMN risk.forecast_revisions.horizon": "The holding period, in valuation days.",
    "COLUMN risk.forecast_revisions.issued_at": "When the command that stored it began.",
    "COLUMN risk.forecast_revisions.level": "The confidence level, such as 0.99.",
    "COLUMN risk.forecast_revisions.model": "The model's name in the configuration.",
    "COLUMN risk.forecast_revisions.model_version": "It changes whenever the model's settings do.",
    "COLUMN risk.forecast_revisions.portfolio": "The portfolio's name in the configuration.",
    "COLUMN risk.forecast_revisions.reason": "Why it was restated. Null for revision 1.",
    "COLUMN risk.forecast_revisions.revision": "1 as first published, which is the one that is scored.",
    "COLUMN risk.forecast_revisions.run_id": "The command that stored this; see risk.runs.",
    "COLUMN risk.forecast_revisions.var": "Value at risk, in the portfolio's currency. Positive for a loss.",
    "COLUMN risk.outbox.attempts": "How often delivery has been tried.",
    "COLUMN risk.outbox.error": "Why the last try failed.",
    "COLUMN risk.outbox.id": "Messages are sent in this order.",
    "COLUMN risk.outbox.message_id": "The Message-ID, or the webhook's id. It is the same on every try.",
    "COLUMN risk.outbox.queued_at": "When it was written.",
    "COLUMN risk.outbox.recipient": "A mail address, or webhook.",
    "COLUMN risk.outbox.run_id": "The command that wrote it, if it was not the daemon between runs.",
    "COLUMN risk.outbox.status": "pending, sent, or failed for good.",
    "COLUMN risk.outbox.subject": "Its subject line.",
    "COLUMN risk.outbox.updated_at": "The time of the last try.",
    "COLUMN risk.runs.command": "run, backfill, restate, ingest, prices or report.",
    "COLUMN risk.runs.waiting": "Whether it left a portfolio for a later try, since its prices were late.",
}


def upgrade() -> None:
    # The driver's own cursor, which leaves the % and : in the file alone.
    cursor = op.get_bind().connection.cursor()
    cursor.execute(Path(__file__).with_suffix(".sql").read_text(encoding="utf-8"))
    for subject, comment in COMMENTS.items():
        cursor.execute(f"COMMENT ON {subject} IS %s", [comment])
