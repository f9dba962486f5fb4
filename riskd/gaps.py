"""When prices count as stuck or absent. The quality checks flag just what the models set aside."""

# A liquid price repeats now and then; a week without a move is a feed that has stuck.
STALE_RUN = 5
# Markets close for up to four weekdays. A return that spans more is missing data, and no one-day shock.
LONG_GAP = 5
