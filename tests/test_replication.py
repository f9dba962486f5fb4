"""The replication scripts, on small samples."""

import pkgutil
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

import replication
import riskd
from replication import choosing, garch_benchmark
from replication.common import Arguments, Run, arguments, backtests, record
from replication.huggenberger_klett import InSample
from tests.support.data import real_prices

WEIGHTS = {"NASDAQ": 1.0, "SP500": -1.0}
QUICK = {"window": 250, "refit": "monthly"}
MODELS = {"default": riskd.ModelSpec(**QUICK, scenarios=1024), "fhs": riskd.ModelSpec(method="fhs", **QUICK)}


@pytest.fixture
def given(tmp_path):
    (tmp_path / "prices").mkdir()
    real_prices("2007", "2008-04").to_csv(tmp_path / "prices" / "us.csv")
    return arguments(None, ["us.csv"], [str(tmp_path), "--out", str(tmp_path / "kept")])


def rows(printed, title):
    lines = printed.partition(f"## {title}")[2].split("\n\n")[1].splitlines()
    return {cells[0]: cells[1:] for cells in (line[2:-2].split(" | ") for line in lines[2:])}


def test_every_script_loads():
    modules = {m.name: import_module(f"replication.{m.name}") for m in pkgutil.iter_modules(replication.__path__)}
    assert {name for name, module in modules.items() if not hasattr(module, "main")} <= {"common", "kept"}


def test_a_missing_file_is_named(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        garch_benchmark.main([str(tmp_path)])
    assert f"there is no {Arguments(tmp_path).path(garch_benchmark.FILE)}" in capsys.readouterr().err


def test_a_kept_backtest_is_reused_only_for_the_same_prices(given, monkeypatch):
    prices = given.prices("us.csv")
    run = Run(prices, WEIGHTS, "historical", [0.99])
    first = backtests({"a": run}, given)["a"]
    assert record(first, 0.99).hits.tolist() == first["exception"].tolist()
    monkeypatch.setattr(Run, "backtest", lambda _: 1 / 0)
    pd.testing.assert_frame_equal(backtests({"b": run}, given)["b"], first, check_exact=True)
    prices.loc["2008-01-03", "SP500"] += 0.01
    with pytest.raises(ZeroDivisionError):
        backtests({"a": run}, given)


def test_the_guide_reports_what_the_api_gives_for_a_blend(given, capsys):
    books = {"long": choosing.Book("us.csv", 2008, "SP500"), "pair": choosing.Book("us.csv", 2008, "NASDAQ", "SP500")}
    choosing.report(books, MODELS, given)
    printed, blend = capsys.readouterr().out, riskd.ModelSpec(method="blend", members=list(MODELS.values()))
    found = [riskd.backtest(given.prices("us.csv"), WEIGHTS, m, start="2008") for m in (blend, MODELS["default"])]
    margins = [(own["pnl"] + own["var"])[own["level"] == 0.975] for own in found]
    loss, default = (((0.025 - (margin < 0)) * margin).mean() for margin in margins)
    assert rows(printed, "97.5%, long-short")["blend"][3] == f"{loss / default - 1:+.1%}"


def test_an_in_sample_forecast_uses_the_fit_to_every_day(given):
    prices = given.prices("us.csv").dropna().iloc[-301:]
    spec = riskd.ModelSpec(volatility="garch", innovations="normal", window=300, scenarios=4096)
    found = InSample(prices, {"SP500": 1.0}, spec, [0.99]).backtest()
    mu, omega, alpha, beta = riskd.fit(prices[["SP500"]], spec)["value"]
    shocks, variance = np.log(prices["SP500"]).diff().iloc[1:-1] - mu, 0.0
    for shock in shocks:
        variance = omega + alpha * shock**2 + beta * variance
    assert found["var"].iloc[-1] == pytest.approx(-np.expm1(mu - 2.3263 * variance**0.5), rel=0.01)
