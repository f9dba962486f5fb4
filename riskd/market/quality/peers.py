"""Flaws that show only beside other series: a holiday filled with old prices, or a day that one series lacks."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from riskd.arrays import places
from riskd.gaps import LONG_GAP
from riskd.market.history import carry
from riskd.market.quality import records as kinds
from riskd.market.quality.records import Issue
from riskd.market.quotes import Feed

FEWEST_PADDED, PADDED_SHARE = 3, 0.75
PEER_DAYS = 250
LONGEST_SHORT_GAP = LONG_GAP - 1  # A longer one is found in the series alone.


def padded_days(feed: Feed) -> Iterator[Issue]:
    quoted, days = feed.usable, feed.days[1:].tolist()
    repeats, priced = quoted[1:] == carry(quoted)[0][:-1], np.isfinite(quoted[1:]).sum(axis=1)
    count = repeats.sum(axis=1)
    for row in places((count >= FEWEST_PADDED) & (count >= PADDED_SHARE * priced)):
        detail = f"{count[row]} of {priced[row]} series repeat their last price, as on a holiday"
        yield from (Issue(symbol, days[row], kinds.PADDED, detail) for symbol in compress(feed.symbols, repeats[row]))


def missed_days(feed: Feed) -> Iterator[Issue]:
    """A peer has had prices on exactly the same days for a year, and so trades on the same exchange."""
    present, days = feed.delivered, feed.days.tolist()
    still_priced = present[::-1].cumsum(axis=0)[::-1] > 0
    stops = present[:-1] & ~present[1:] & still_priced[1:]
    for row in np.flatnonzero(stops[PEER_DAYS:].any(axis=1)) + PEER_DAYS + 1:
        patterns = [column.tobytes() for column in np.packbits(present[row - PEER_DAYS : row].T, axis=1)]
        peers = {patterns[column]: column for column in places(present[row])[::-1]}
        for column in places(stops[row - 1]):
            length = int(present[row:, column].argmax())
            if (peer := peers.get(patterns[column])) is not None and length <= LONGEST_SHORT_GAP:
                detail = f"no price, though {feed.symbols[peer]} has one and had kept the same days for a year"
                missed = row + np.flatnonzero(present[row : row + length, peer])
                yield from (Issue(feed.symbols[column], days[day], kinds.GAP, detail) for day in missed)
