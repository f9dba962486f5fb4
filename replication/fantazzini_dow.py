"""Fantazzini (2009), Tables 3 to 6: nine copula models on three of his portfolios of Dow stocks, long and short."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from replication.common import SCENARIOS, Run, arguments, backtests, beside, record, table
from riskd import ModelSpec
from riskd.validation import losses

FILE = "dow_1990_2010.csv"
LAST_MONTH, WINDOW, DAYS = "2003-11", 2000, 1000
LEVELS = (0.9975, 0.995, 0.99, 0.95)
LOSS_LEVEL = 0.99
SIDES = {"long": 1.0, "short": -1.0}  # In each stock, which gives his losses their size.
PORTFOLIOS = {3: ("CAT", "C", "KO"), 5: ("GE", "GM", "HPQ"), 6: ("HD", "HON", "INTC")}
MODELS = tuple(product(("gaussian", "t", "clayton"), ("normal", "t", "skewt")))  # His (1) to (9).
# For each model: the long position's exceptions at the four levels; then the total loss at 99%, long and short.
PUBLISHED = {
    3: (
        (6, 13, 21, 58, 1.5034, 1.4386),
        (4, 5, 14, 49, 1.4019, 1.3738),
        (4, 6, 14, 54, 1.4146, 1.3902),
        (5, 14, 20, 59, 1.5085, 1.4334),
        (3, 4, 11, 52, 1.3934, 1.3734),
        (4, 5, 12, 57, 1.4065, 1.3949),
        (5, 9, 19, 60, 1.4681, 1.6143),
        (1, 4, 6, 46, 1.4093, 1.4277),
        (2, 4, 8, 53, 1.4004, 1.4010),
    ),
    5: (
        (14, 20, 25, 78, 2.4240, 2.0923),
        (7, 13, 17, 64, 2.1437, 1.9905),
        (7, 13, 17, 67, 2.1814, 1.9913),
        (14, 20, 26, 79, 2.4034, 2.0790),
        (5, 10, 15, 64, 2.1320, 1.9846),
        (6, 11, 16, 67, 2.1479, 1.9878),
        (14, 17, 27, 85, 2.3794, 2.4905),
        (3, 6, 13, 59, 2.0866, 2.0629),
        (3, 9, 14, 64, 2.1113, 2.0268),
    ),
    6: (
        (18, 22, 33, 79, 2.6792, 2.5408),
        (3, 12, 24, 67, 2.2715, 2.4201),
        (4, 12, 25, 70, 2.3144, 2.4251),
        (17, 22, 31, 83, 2.6949, 2.5322),
        (3, 10, 22, 68, 2.2371, 2.4073),
        (3, 11, 25, 73, 2.2842, 2.4212),
        (20, 26, 39, 91, 2.8897, 2.9047),
        (3, 5, 18, 68, 2.1399, 2.4901),
        (3, 6, 18, 68, 2.1900, 2.4740),
    ),
}


def main(argv: Sequence[str] | None = None) -> None:
    given = arguments(__doc__, [FILE], argv)
    prices, runs = given.prices(FILE).loc[:LAST_MONTH], {}
    for (number, stocks), model, side in product(PORTFOLIOS.items(), MODELS, SIDES):
        own = prices[list(stocks)].dropna().iloc[-WINDOW - DAYS - 1 :]
        runs[number, model, side] = Run(own, dict.fromkeys(stocks, SIDES[side]), _spec(*model), LEVELS)
    found = backtests(runs, given)
    ours = {number: [] for number in PORTFOLIOS}
    for number, model in product(PORTFOLIOS, MODELS):
        exceptions = (record(found[number, model, "long"], level).hits.sum() for level in LEVELS)
        totals = (losses.quantile(record(found[number, model, side], LOSS_LEVEL)).sum() / 100 for side in SIDES)
        ours[number].append((*exceptions, *totals))
    for number, stocks in PORTFOLIOS.items():
        _table(f"Portfolio {number}, {' '.join(stocks)}", PUBLISHED[number], ours[number])
    _table("The three together", *(np.sum(list(own.values()), axis=0) for own in (PUBLISHED, ours)))


def _spec(copula: str, margin: str) -> ModelSpec:
    """The paper refits daily. Monthly saves time, and a month is 1% of the window."""
    families = {"mean": "ar", "volatility": "garch", "innovations": margin, "copula": copula, "dynamics": "static"}
    return ModelSpec(**families, window=WINDOW, refit="monthly", scenarios=SCENARIOS)


def _table(title: str, paper: Sequence[Sequence[float]], ours: Sequence[Sequence[float]]) -> None:
    forms = [".0f"] * len(LEVELS) + [".3f"] * len(SIDES)
    rows = ([*model, *map(beside, theirs, own, forms)] for model, theirs, own in zip(MODELS, paper, ours, strict=True))
    columns = [f"Exceptions at {1 - level:.2%}" for level in LEVELS] + [f"Loss at 1%, {side}" for side in SIDES]
    table(f"{title}: paper / riskd", ["Copula", "Margins", *columns], rows)


if __name__ == "__main__":
    main()
