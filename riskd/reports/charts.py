"""Charts, as PNG: the one format that mail clients, browsers and the PDF all show."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib import dates, style, ticker
from matplotlib.figure import Figure

from riskd.reports.formats import number
from riskd.store.snapshots import ScoredDay

INK, BARS, EXCEPTION, GRID = "#16324f", "#9aa7b5", "#c43d00", "#e3e7ec"


def backtest_chart(days: Sequence[ScoredDay], currency: str) -> bytes:
    """P&L against VaR. Exceptions differ in shape as well as colour, so they survive a grey printer."""
    when = np.array([day.date for day in days], dtype="datetime64[D]")
    pnl, floor = np.array([day.pnl for day in days]), -np.array([day.var for day in days])
    hit = np.array([day.exception for day in days])
    largest = max(np.abs(pnl).max(), np.abs(floor).max())
    unit, words = next(
        ((u, w) for u, w in ((1e9, " billion"), (1e6, " million"), (1e3, " thousand")) if largest >= 2 * u), (1.0, "")
    )

    with style.context(["default", {"font.size": 9.5, "axes.spines.top": False, "axes.spines.right": False}]):
        figure = Figure(figsize=(7.0, 2.9), layout="constrained")
        axes = figure.subplots()
        axes.vlines(when, 0, pnl / unit, colors=[EXCEPTION if h else BARS for h in hit], linewidth=1.2)
        axes.plot([], [], color=BARS, linewidth=4, label="Daily P&L")
        marker = "_" if len(days) == 1 else None
        axes.plot(when, floor / unit, color=INK, linewidth=1.3, marker=marker, label="99% VaR, set the day before")
        axes.plot(when[hit], pnl[hit] / unit, "v", color=EXCEPTION, markersize=7, label="Exception")
        axes.set_ylabel(f"{currency}{words}")
        axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: number(round(value, 10), ",g")))
        if largest < 1e-6:  # A flat book has only rounding noise to plot.
            axes.set_ylim(-1, 1)
        margin = np.timedelta64(3, "D")
        axes.set_xlim(when[0] - margin, when[-1] + margin)
        locator = dates.AutoDateLocator(minticks=4, maxticks=8)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=len(days) < 60))  # type: ignore[no-untyped-call]
        axes.grid(axis="y", color=GRID)
        axes.set_axisbelow(True)
        figure.legend(loc="outside upper center", ncols=3, frameon=False)
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=200, metadata={"Software": None})
    return image.getvalue()
