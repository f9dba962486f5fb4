"""What every log line knows about the work in hand."""

from contextvars import ContextVar

RUN_ID: ContextVar[int | None] = ContextVar("run_id", default=None)
