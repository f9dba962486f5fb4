import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def universe():
    """An index M, and ten stocks whose betas rise with their numbers in 2001 and fall with them afterwards."""
    rng, days = np.random.default_rng(0), pd.bdate_range("2001-01-01", "2003-03-31", name="date")
    market = rng.normal(0.0, 0.01, (len(days), 1))
    betas = np.where(days.year.to_numpy()[:, None] == 2001, np.arange(10), np.arange(10)[::-1]) * 0.3
    returns = np.hstack([market, betas * market + rng.normal(0.0, 0.005, betas.shape)])
    return pd.DataFrame(50 * np.exp(returns.cumsum(axis=0)), days, ["M", *(f"S{i}" for i in range(10))])
