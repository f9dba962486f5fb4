"""The papers' experiments. Each hands its tasks to a `Spread`, and its results do not depend on where they run."""
