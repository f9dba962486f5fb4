"""One report in each of its forms."""

import base64
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from jinja2 import Environment, FileSystemLoader, StrictUndefined, select_autoescape

from riskd.errors import listing
from riskd.files import shipped
from riskd.reports import descriptions, formats, health, quality, verdict
from riskd.reports.base import Report
from riskd.reports.charts import backtest_chart
from riskd.reports.daily import DailyReport
from riskd.reports.paths import file_name
from riskd.reports.pdf import to_pdf
from riskd.reports.validation import ValidationReport
from riskd.reports.validation_charts import validation_charts
from riskd.version import __version__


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
    charts = {"backtest": backtest_chart(snapshot.backtest, report.currency)} if snapshot.backtest else {}
    context: dict[str, object] = {"positions": health.positions(report.official), "notes": health.notes(snapshot)}
    context |= {"findings": quality.findings(snapshot), "on_holiday": quality.on_holiday(snapshot)}
    return _render("daily", report, report.subject, charts, list(charts), context)


def render_validation(report: ValidationReport) -> Rendered:
    """The mail has the verdict and the first charts. The rest would be clipped, and is in its PDF."""
    found = verdict.verdict(report)
    charts, subject = validation_charts(report), verdict.subject(report, found)
    return _render("validation", report, subject, charts, ["backtest", "zones"], {"verdict": found})


def _render(
    kind: str,
    report: Report,
    subject: str,
    charts: Mapping[str, bytes],
    mailed: Sequence[str],
    more: Mapping[str, object],
) -> Rendered:
    snapshot = report.snapshot
    context = {"report": report, "snapshot": snapshot, "official": report.official, "money": report.money, **more}
    inline = {name: f"data:image/png;base64,{base64.b64encode(chart).decode()}" for name, chart in charts.items()}
    attached = {name: f"{name}@riskd" for name in mailed if name in charts}

    def fill(template: str, form: str = "", images: Mapping[str, str] = inline) -> str:
        return (
            _templates().get_template(template).render(**context, kind=kind, subject=subject, form=form, charts=images)
        )

    return Rendered(
        subject=subject,
        page=fill(f"{kind}.html", "page"),
        pdf=to_pdf(fill(f"{kind}.html", "paper"), fill("paper.css"), subject),
        pdf_name=f"{file_name(snapshot.portfolio)}-{snapshot.day}-{kind}.pdf",
        mail_html=fill(f"{kind}.html", "mail", {name: f"cid:{address}" for name, address in attached.items()}),
        mail_text=fill(f"{kind}.txt"),
        images={address: charts[name] for name, address in attached.items()},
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
    filters: tuple[Callable[..., object], ...] = (formats.number, formats.level, formats.long_date, formats.p_value)
    filters += (descriptions.describe, descriptions.fit_sentences, descriptions.tails, descriptions.skew)
    environment.filters.update(
        {function.__name__: function for function in filters}, counted=formats.count, listing=listing
    )
    environment.globals["version"] = __version__
    return environment
