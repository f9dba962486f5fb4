"""One forecast of the default model, which leaves its kernels in the cache on disk."""

from riskd.forecasting.records import Request
from riskd.forecasting.rolling import fit_model, forecast_day
from riskd.models.spec import ModelSpec
from tests.support.data import real_window

if __name__ == "__main__":
    spec, window = ModelSpec(scenarios=1000), real_window()
    forecast_day(Request(spec, [0.99], [1, 2], explained=True), fit_model(spec, window, None), window)
