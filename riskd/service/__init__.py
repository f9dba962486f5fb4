"""What the commands do: the daily cycle and its steps, the backfill, the daemon."""
