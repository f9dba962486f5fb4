"""One report in each of its forms."""

import base64
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from pathlib import Path
from traceback import extract_tb

from jinja2 import ChoiceLoader, Environment, FileSystemLoader, PrefixLoader, StrictUndefined, select_autoescape

from riskd.errors import InputError, listing
from riskd.files import shipped
from riskd.reports import descriptions, drivers, formats, health, quality, stress, verdict
from riskd.reports.base import Report
from riskd.reports.branding import Brand
from riskd.reports.daily import DailyReport
from riskd.reports.daily_charts import daily_charts
from riskd.reports.export import figures_csv
from riskd.reports.paths import file_name
from riskd.reports.pdf import to_pdf
from riskd.reports.summary import Summary
from riskd.reports.validation import ValidationReport
from riskd.reports.validation_charts import validation_charts
from riskd.version import __version__

MOST_MAIL_BYTES = 80_000  # Gmail clips a message near 100 KB, once it is encoded.


class BrokenTemplate(InputError):
    """One of the user's."""


@dataclass(frozen=True)
class Rendered:
    subject: str
    page: str  # Stands alone, with its images inside it.
    pdf: bytes
    name: str  # Of the attachments, without an ending.
    mail_html: str  # Refers to `images` by Content-ID.
    mail_text: str
    images: dict[str, bytes]
    csv: bytes | None = None
    actions: Sequence[str] = ()  # What needs action.


@dataclass(frozen=True)
class Contents:
    kind: str
    portfolio: str | None
    day: date
    subject: str
    context: Mapping[str, object]
    charts: Mapping[str, bytes] = field(default_factory=dict)


def render(report: DailyReport, brand: Brand) -> Rendered:
    snapshot = report.snapshot
    context = _about(report) | {
        "positions": health.positions(report.official),
        "notes": health.notes(snapshot),
        "findings": quality.findings(snapshot),
        "on_holiday": quality.on_holiday(snapshot),
        "groups": drivers.groups(snapshot),
        "scenarios": stress.scenarios(snapshot),
    }
    contents = Contents("daily", snapshot.portfolio, snapshot.day, report.subject, context, daily_charts(report))
    return replace(_render(contents, brand), csv=figures_csv([snapshot]), actions=report.actions)


def render_validation(report: ValidationReport, brand: Brand) -> Rendered:
    """The mail has the verdict and the first charts. The rest would be clipped, and is in its PDF."""
    found, snapshot = verdict.verdict(report), report.snapshot
    subject, context = verdict.subject(report, found), _about(report) | {"verdict": found}
    charts = validation_charts(report)
    return _render(Contents("validation", snapshot.portfolio, snapshot.day, subject, context, charts), brand)


def render_summary(summary: Summary, brand: Brand) -> Rendered:
    rendered = _render(Contents("summary", None, summary.day, summary.subject, {"summary": summary}), brand)
    snapshots = [report.snapshot for report in summary.reports.values() if report]
    return replace(
        rendered, csv=figures_csv(snapshots, by_position=False), actions=[own.name for own in summary.urgent]
    )


def _about(report: Report) -> dict[str, object]:
    return {"report": report, "snapshot": report.snapshot, "official": report.official, "money": report.money}


def _render(contents: Contents, brand: Brand) -> Rendered:
    kind, pictures = contents.kind, {**contents.charts, **({"logo": brand.logo.png} if brand.logo else {})}
    inline = {name: f"data:image/png;base64,{base64.b64encode(image).decode()}" for name, image in pictures.items()}
    attached = {name: f"cid:{name}@riskd" for name in pictures}
    named = {"kind": kind, "subject": contents.subject, "portfolio": contents.portfolio, "day": contents.day}

    def fill(template: str, form: str = "", images: Mapping[str, str] = inline, *, brief: bool = False) -> str:
        values = {**contents.context, **named, "brand": brand, "form": form, "charts": images, "brief": brief}
        try:
            return _templates(brand.templates).get_template(template).render(values)
        except Exception as error:
            if brand.templates is None:
                raise
            raise BrokenTemplate(_explained(error, brand.templates)) from error

    mail = fill(f"{kind}.html", "mail", attached)
    if len(mail.encode()) > MOST_MAIL_BYTES:
        mail = fill(f"{kind}.html", "mail", attached, brief=True)
    return Rendered(
        subject=contents.subject,
        page=fill(f"{kind}.html", "page"),
        pdf=to_pdf(fill(f"{kind}.html", "paper"), fill("paper.css"), contents.subject),
        name="-".join([*([file_name(contents.portfolio)] if contents.portfolio else []), str(contents.day), kind]),
        mail_html=mail,
        mail_text=fill(f"{kind}.txt"),
        images={link.removeprefix("cid:"): pictures[name] for name, link in attached.items() if f'"{link}"' in mail},
    )


def _explained(error: Exception, folder: Path) -> str:
    """Jinja puts its templates' lines in the traceback."""
    frames = [frame for frame in extract_tb(error.__traceback__) if Path(frame.filename).is_relative_to(folder)]
    where = f"{frames[-1].filename}, line {frames[-1].lineno}" if frames else str(folder)
    return f"report.templates: {where}: {error}. Correct it; until then the built-in templates are used."


@lru_cache(maxsize=4)
def _templates(overrides: Path | None) -> Environment:
    own = FileSystemLoader(shipped("templates") / "reports")
    loaders: Sequence[FileSystemLoader] = [FileSystemLoader(overrides, "utf-8-sig")] if overrides else []
    environment = Environment(
        loader=ChoiceLoader([PrefixLoader({"riskd": own}), *loaders, own]),
        autoescape=select_autoescape(["html"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        cache_size=0 if overrides else 400,  # A daemon must see a template that is added later.
    )
    filters: tuple[Callable[..., object], ...] = (formats.number, formats.level, formats.p_value, formats.use)
    filters += (formats.long_date, formats.short_date, formats.sentence, formats.share, drivers.top, stress.worst)
    filters += (descriptions.describe, descriptions.fit_sentences, descriptions.tails, descriptions.skew)
    environment.filters.update(
        {function.__name__: function for function in filters}, counted=formats.count, listing=listing
    )
    environment.globals.update(version=__version__, causes=drivers.CAUSES)
    return environment
