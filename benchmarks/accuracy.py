"""The Monte Carlo error at default settings: the standard deviation of a figure over seeds, against its mean."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import riskd


def errors(prices: pd.DataFrame) -> Iterator[str]:
    for size, seeds in ((3, 100), (400, 20)):
        weights = dict.fromkeys(prices.columns[:size], 1 / size)
        models = (riskd.ModelSpec(seed=seed) for seed in range(seeds))
        figures = pd.concat(riskd.forecast(prices, weights, model, levels=[0.99], horizons=[1]) for model in models)
        var, es = (np.std(figures[name], ddof=1) / figures[name].mean() for name in ("var", "es"))
        yield f"Over {seeds} seeds on {size} assets, one-day 99% VaR varied by {var:.2%} and ES by {es:.2%}."
