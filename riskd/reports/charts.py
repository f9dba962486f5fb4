"""Charts, as PNG: the one format that mail clients, browsers and the PDF all show."""

import io
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import wraps
from typing import ParamSpec

import numpy as np
from matplotlib import dates, font_manager, style, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from riskd.reports.formats import number
from riskd.store.histories import ScoredDay

INK, BARS, EXCEPTION, GRID = "#16324f", "#9aa7b5", "#c43d00", "#e3e7ec"
STYLE = {
    "font.size": 9.5,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "text.parse_math": False,  # A name with dollar signs is still a name.
}
Arguments = ParamSpec("Arguments")


def styled(draw: Callable[Arguments, bytes]) -> Callable[Arguments, bytes]:
    """Draw in riskd's own style, whatever the user's matplotlibrc says."""

    @wraps(draw)
    def drawn(*args: Arguments.args, **kwargs: Arguments.kwargs) -> bytes:
        with style.context(["default", STYLE]):
            return draw(*args, **kwargs)

    return drawn


def drawable(text: str) -> str:
    """With a code point for each character that the font lacks."""
    font = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    return "".join(c if font.get_char_index(ord(c)) else f"[U+{ord(c):04X}]" for c in text)


def money_axis(axes: Axes, largest: float, currency: str) -> float:
    """Label the vertical axis, and return the unit to divide amounts by."""
    units = ((1e9, " billion"), (1e6, " million"), (1e3, " thousand"))
    unit, words = next(((unit, words) for unit, words in units if largest >= 2 * unit), (1.0, ""))
    axes.set_ylabel(f"{currency}{words}")
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: number(round(value, 10), ",g")))
    if largest < 1e-6:  # A flat book has only rounding noise to plot.
        axes.set_ylim(-1, 1)
    axes.grid(axis="y", color=GRID)
    axes.set_axisbelow(True)
    return unit


def date_axis(axes: Axes, first: date, last: date, most_ticks: int = 10) -> None:
    margin, locator = timedelta(days=3), dates.AutoDateLocator(minticks=most_ticks // 3, maxticks=most_ticks)  # type: ignore[no-untyped-call]
    axes.set_xlim(*dates.date2num([first - margin, last + margin]))  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    labels = {"offset_formats": ["", "%Y", *["%b %Y"] * 4], "show_offset": (last - first).days < 84}
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, **labels))  # type: ignore[no-untyped-call]


def png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=200, metadata={"Software": None})
    return image.getvalue()


@styled
def backtest_chart(days: Sequence[ScoredDay], currency: str, inches: tuple[float, float] = (7.0, 2.9)) -> bytes:
    """P&L against VaR. Exceptions differ in shape as well as colour, so they survive a grey printer."""
    when = np.array([day.date for day in days], dtype="datetime64[D]")
    pnl, floor, actual = np.array([(day.pnl, -day.var, day.actual_pnl) for day in days], dtype=float).T
    hit, size = np.array([day.exception for day in days]), 1.0 if len(days) < 500 else 0.6
    figure = Figure(figsize=inches, layout="constrained")
    axes = figure.subplots()
    unit = money_axis(axes, max(np.abs(pnl).max(), np.abs(floor).max()), currency)
    axes.vlines(when, 0, pnl / unit, colors=[EXCEPTION if h else BARS for h in hit], linewidth=1.2 * size**2)
    axes.plot([], [], color=BARS, linewidth=4, label="Daily P&L")
    marker = "_" if len(days) == 1 else None
    axes.plot(when, floor / unit, color=INK, linewidth=1.3 * size, marker=marker, label="99% VaR, set the day before")
    axes.plot(when[hit], pnl[hit] / unit, "v", color=EXCEPTION, markersize=7 * size, label="Exception")
    if (booked := actual < floor).any():
        axes.plot(when[booked], actual[booked] / unit, "o", color=INK, mfc="none", ms=7 * size, label="On actual P&L")
    date_axis(axes, days[0].date, days[-1].date)
    figure.legend(
        loc="outside upper center", ncols=2 if booked.any() and inches[0] < 7.0 else 4, frameon=False, columnspacing=1.2
    )
    return png(figure)
