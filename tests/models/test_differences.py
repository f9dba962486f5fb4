"""Holdings that are modelled on price differences, under every method."""

from dataclasses import replace

import numpy as np
import pytest

from riskd.forecasting.records import Request
from riskd.forecasting.rolling import fit_model, forecast_day
from riskd.models.registry import METHODS
from riskd.models.spec import ModelSpec
from tests.support.data import real_window


def figures(method, window):
    spec = ModelSpec(method=method, scenarios=4096, window=500)
    made = forecast_day(Request(spec, [0.99], [1, 10]), fit_model(spec, window, None), window)
    assert made.fallback is None
    return np.array([(figure.var, figure.es) for figure in made.figures])


@pytest.mark.parametrize("method", METHODS)
def test_the_unit_of_the_price_does_not_matter_and_small_moves_agree_with_log_returns(method):
    """exp(r) - 1 is r for small r, so a book of tiny log returns is an independent route to the same figures."""
    real = real_window("2006-06-30", exposures=(1.0, -0.5, 0.7), days=500)
    tiny = replace(real, returns=real.returns / 1e4, exposures=real.exposures * 1e4)
    for unit in (np.array([1e-4, 1e-4, 50.0]), np.array([1e-4, 1e-4, 1e6])):
        mixed = replace(
            real, returns=real.returns * unit, exposures=real.exposures / unit, differenced=frozenset({"A02"})
        )
        assert figures(method, mixed) == pytest.approx(figures(method, tiny), rel=2e-3)
