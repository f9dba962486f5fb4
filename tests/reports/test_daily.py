import html
import re

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

from tests.support.data import real_prices


def words(path):
    text = html.unescape(re.sub(r"<[^>]+>", " ", path.read_text()))
    return " ".join(text.replace("\u2212", "-").split())


@pytest.fixture(scope="module")
def crisis(new_workspace):
    workspace = new_workspace().configure('model = "historical"\nchallengers = ["riskmetrics"]', warmup=310)
    workspace.write_prices(real_prices("2005", "2008"))
    workspace.riskd("run", "--date", "2008-10-15")
    return workspace


def test_the_figures_are_those_in_the_views(crisis):
    page = crisis.folder / "reports/book/2008-10-15-daily.html"
    text, on_day = words(page), "where official and {} = '2008-10-15'"
    figures = crisis.sql(
        "select * from forecasts where official and as_of >= '2008-10-14' order by as_of, horizon, level"
    )
    for before, now in zip(figures[:6].itertuples(), figures[6:].itertuples(), strict=True):
        line = f"{now.var:,.0f} {now.var - before.var:+,.0f} {now.es:,.0f} {now.es - before.es:+,.0f}"
        assert f"{now.level * 100:g}% {line}".replace("+0 ", "0 ") in text
    day = crisis.sql(f"select * from backtest {on_day.format('date')} and level = 0.99").iloc[0]
    assert f"the loss of USD {-day.pnl:,.0f} exceeded the 99% VaR of USD {day['var']:,.0f}" in text
    light = crisis.sql(f"select * from traffic_light {on_day.format('date')}").iloc[0]
    assert f"Basel zone {light.zone.capitalize()} {light.exceptions} exceptions in 250 days" in text
    charges = [
        f"{c:,.0f}"
        for c in crisis.sql(
            "select charge from capital where (official or regime = 'basel96') and as_of = '2008-10-15'"
        )["charge"]
    ]
    pdf_text = "".join(sheet.extract_text() for sheet in PdfReader(page.with_suffix(".pdf")).pages)
    assert len(charges) == 4
    assert all(charge in text and charge in pdf_text for charge in charges)
    assert "Capital is indicative" in text
    assert not re.search(r'(src|href)="(?!data:)', page.read_text())


def test_an_old_report_renders_the_same_after_later_runs(crisis):
    page = crisis.folder / "reports/book/2008-10-15-daily.html"
    first = page.read_text()
    crisis.riskd("run", "--date", "2008-10-22")
    page.unlink()
    assert crisis.riskd("report", "--date", "2008-10-15").out.splitlines()[0] == str(page)
    assert page.read_text() == first


def test_a_day_without_a_forecast_is_refused(crisis):
    assert "The last one before it is 2008-10-10" in crisis.riskd("report", "--date", "2008-10-11", expect=2).err


def test_a_large_troubled_book_stays_under_the_mail_limit(workspace, mail_server):
    server, symbols = mail_server(), [f"A rather long instrument name {i:03}" for i in range(120)]
    walk = np.exp(np.random.default_rng(0).normal(0, 0.01, (60, 120)).cumsum(axis=0))
    workspace.write_prices(pd.DataFrame(walk, pd.bdate_range("2020-01-01", periods=60), symbols))
    weights = ", ".join(f'"{symbol}" = 0.01' for symbol in symbols)
    book = f'value = 1e9\nweights = {{ {weights} }}\nrecipients = ["risk@example.com"]\n'
    workspace.configure(more=server.settings(), book=book, warmup=1).riskd("run")
    body = server.messages[0].get_body(["html"]).get_content()
    assert len(body.encode()) < 80_000
    assert "25 largest of 120 positions" in body


def test_a_stuck_feed_needs_attention(workspace):
    prices = real_prices("2008", "2008")
    prices.loc["2008-12-15":, "WTI"] = 40.0
    workspace.configure('model = "riskmetrics"\nchallengers = []').write_prices(prices)
    workspace.riskd("run")
    text = words(workspace.folder / "reports/book/2008-12-31-daily.html")
    assert "Needs attention No price change for a week or more in WTI." in text
