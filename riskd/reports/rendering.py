"""One report in each of its forms."""

import base64
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from jinja2 import Environment, FileSystemLoader, StrictUndefined, select_autoescape

from riskd.files import shipped
from riskd.reports import descriptions, formats, health
from riskd.reports.charts import backtest_chart
from riskd.reports.daily import DailyReport
from riskd.reports.paths import file_name
from riskd.reports.pdf import to_pdf
from riskd.version import __version__

CHART_ID = "backtest@riskd"


@dataclass(frozen=True)
class Rendered:
    subject: str
    page: str  # Stands alone, with its images inside it.
    pdf: bytes
    pdf_name: str
    mail_html: str  # Refers to `images` by Content-ID.
    mail_text: str
    images: dict[str, bytes]


def render(report: DailyReport) -> Rendered:
    snapshot = report.snapshot
    chart = backtest_chart(snapshot.backtest, report.currency) if snapshot.backtest else b""
    inline = f"data:image/png;base64,{base64.b64encode(chart).decode()}"
    context = {
        "report": report,
        "snapshot": snapshot,
        "official": report.official,
        "money": report.money,
        "positions": health.positions(report.official),
        "notes": health.notes(snapshot),
    }

    def fill(template: str, **more: object) -> str:
        return _templates().get_template(template).render(**context, **more)

    return Rendered(
        subject=report.subject,
        page=fill("daily.html", chart=inline, paper=False),
        pdf=to_pdf(fill("daily.html", chart=inline, paper=True), fill("paper.css"), report.subject),
        pdf_name=f"{file_name(snapshot.portfolio)}-{snapshot.day}-daily.pdf",
        mail_html=fill("daily.html", chart=f"cid:{CHART_ID}", paper=False),
        mail_text=fill("daily.txt"),
        images={CHART_ID: chart} if chart else {},
    )


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(shipped("templates") / "reports"),
        autoescape=select_autoescape(["html"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters: tuple[Callable[..., object], ...] = (formats.number, formats.level, formats.long_date)
    filters += (descriptions.describe, descriptions.fit_sentences, descriptions.tails, descriptions.skew)
    environment.filters.update({function.__name__: function for function in filters}, counted=formats.count)
    environment.globals["version"] = __version__
    return environment
