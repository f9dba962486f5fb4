import numpy as np
import pandas as pd
import pytest

import riskd
from tests.support.data import real_prices

WEIGHTS = {"SP500": 0.7, "NASDAQ": -0.2, "WTI": 0.3}
SMALL = riskd.ModelSpec(scenarios=4096)


def test_the_public_names():
    assert sorted(riskd.__all__) == [
        "InputError",
        "ModelSpec",
        "RiskdError",
        "__version__",
        "backtest",
        "fit",
        "forecast",
    ]
    assert all(getattr(riskd, name) for name in riskd.__all__)


def test_gives_the_figures_that_the_service_stores(workspace):
    prices = real_prices("2003", "2008-10-13")
    workspace.configure("challengers = []", warmup=2).write_prices(prices)
    workspace.riskd("run")
    stored = workspace.sql("select var, es from forecasts where as_of = '2008-10-13' order by horizon, level")
    assert riskd.forecast(prices, WEIGHTS, SMALL, value=1e6)[["var", "es"]].to_numpy() == pytest.approx(
        stored, rel=1e-4
    )

    stored = workspace.sql("select var, pnl, pit from backtest order by as_of, level")
    ours = riskd.backtest(prices, WEIGHTS, SMALL, start="2008-10-09", value=1e6)
    assert ours[["var", "pnl", "pit"]].to_numpy() == pytest.approx(stored, rel=1e-4)

    stored = workspace.sql("select component, name, value from parameters where as_of = '2008-10-13'")
    both = riskd.fit(prices).merge(stored, on=["component", "name"], how="outer")
    assert len(both) == 3 * 7 + 3 + 3
    assert both["value_x"].to_numpy() == pytest.approx(both["value_y"].to_numpy(), rel=1e-3, abs=1e-8)


def test_a_crash_after_calm_is_an_exception_and_leaves_its_own_var_unchanged():
    calm = real_prices("2003", "2006")[["SP500"]].dropna()
    crashed = calm.copy()
    crashed.iloc[-1] = 0.9 * calm.iloc[-2]
    before, after = (
        riskd.backtest(p, {"SP500": 1}, SMALL, start=calm.index[-2], levels=[0.99]) for p in (calm, crashed)
    )
    assert after["var"].tolist() == before["var"].tolist()
    assert (after["pnl"].item(), after["exception"].item()) == (pytest.approx(-0.1), True)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: p.drop(columns="WTI"), "no column for WTI"),
        (lambda p: p.reset_index(drop=True), "must hold dates"),
        (lambda p: pd.concat([p, p.tail(1)]), "repeats the date 2008-12-31"),
        (lambda p: p.assign(WTI=-p["WTI"]), "WTI has the price -99.64 on 2008-01-02"),
        (lambda p: p.assign(WTI=np.nan), "No prices for WTI"),
        (lambda p: p.assign(WTI="x"), "must hold numbers"),
        (lambda p: p.head(10), "needs 20 earlier returns"),
    ],
)
def test_bad_prices_are_refused(spoil, message):
    with pytest.raises(riskd.InputError, match=message):
        riskd.forecast(spoil(real_prices("2008", "2008")), WEIGHTS)


def test_arguments_of_the_wrong_shape_are_refused():
    prices = real_prices("2008", "2008")
    for wrong in ({"prices": prices["WTI"]}, {"weights": [1.0]}, {"levels": 0.99}, {"horizons": 10}, {"model": {}}):
        with pytest.raises(riskd.InputError):
            riskd.forecast(**{"prices": prices, "weights": WEIGHTS, **wrong})
    assert len(riskd.forecast(prices, pd.Series(WEIGHTS), "historical", levels=np.array([0.9]), horizons=(1,))) == 1
