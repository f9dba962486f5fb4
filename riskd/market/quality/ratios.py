"""The factors by which splits and changes of unit move a price."""

import math

WHOLE_RATIOS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50)
# New shares and old shares. A split under 5:4 cannot be told from an ordinary day.
SPLITS = [(5, 4), (4, 3), (3, 2), (5, 2), *((n, 1) for n in WHOLE_RATIOS), *((1, n) for n in WHOLE_RATIOS)]
SMALLEST_SPLIT = 1.25
UNIT_STEP = math.log(100.0)
UNIT_BAND = math.log(1.5)  # Room for the day's real move.


def split_like(factor: float, tolerance: float) -> tuple[int, int] | None:
    """The split, forward or reverse, that moves a price by this factor, within a tolerance in logarithms."""
    errors = {(new, old): abs(math.log(factor * new / old)) for new, old in SPLITS}
    nearest = min(errors, key=errors.__getitem__)
    return nearest if errors[nearest] <= tolerance else None


def is_unit_step(log_move: float) -> bool:
    return abs(abs(log_move) - UNIT_STEP) < UNIT_BAND
