"""The daily report's charts before they are drawn. Most commands draw none, and need not load matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass

from riskd.reports.daily import DailyReport
from riskd.store.contributions import Trend
from riskd.store.histories import ScoredDay

FEWEST_DAYS = 10  # For a course to show.


@dataclass(frozen=True)
class Plots:
    """All that the charts depend on."""

    names: Sequence[str]  # Of those that have something to show.
    backtest: Sequence[ScoredDay]
    currency: str
    trends: Sequence[Trend]
    symbols: Sequence[str]
    in_money: bool

    @classmethod
    def of(cls, report: DailyReport) -> "Plots":
        snapshot, trends = report.snapshot, report.snapshot.trends
        correlated = sum(trend.correlation is not None for trend in trends)
        shown = {
            "backtest": bool(snapshot.backtest),
            "volatility": len(trends) >= FEWEST_DAYS and bool(snapshot.charted),
            "dependence": correlated >= FEWEST_DAYS and report.correlation is not None,
        }
        in_money = all(t.differenced for t in report.official.valuation.held if t.symbol in snapshot.charted)
        names = [name for name in shown if shown[name]]
        return cls(names, snapshot.backtest, report.currency, trends, snapshot.charted, in_money)

    def draw(self) -> dict[str, bytes]:
        if not self.names:
            return {}
        from riskd.reports.daily_charts import daily_charts

        return daily_charts(self)
