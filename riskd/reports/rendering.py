"""One report in each of its forms."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache  # noqa: TID251
from pathlib import Path
from traceback import extract_tb

from jinja2 import ChoiceLoader, Environment, FileSystemLoader, PrefixLoader, StrictUndefined, select_autoescape

from riskd.errors import InputError, listing
from riskd.files import shipped
from riskd.reports import descriptions, drivers, formats, health, quality, stress, verdict
from riskd.reports.base import Report
from riskd.reports.branding import Brand
from riskd.reports.daily import DailyReport
from riskd.reports.export import figures_csv
from riskd.reports.paths import file_name
from riskd.reports.plots import Plots
from riskd.reports.rendered import Rendered, embedded, link
from riskd.reports.summary import Summary
from riskd.reports.validation import ValidationReport
from riskd.version import __version__

MOST_MAIL_BYTES = 80_000  # Gmail clips a message near 100 KB, once it is encoded.


class BrokenTemplate(InputError):
    """One of the user's."""


@dataclass(frozen=True)
class Contents:
    kind: str
    portfolio: str | None
    day: date
    subject: str
    context: Mapping[str, object]
    charts: Mapping[str, bytes] | Plots = field(default_factory=dict)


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
    contents = Contents("daily", snapshot.portfolio, snapshot.day, report.subject, context, Plots.of(report))
    return replace(_render(contents, brand), csv=figures_csv([snapshot]), actions=report.actions)


def render_validation(report: ValidationReport, brand: Brand) -> Rendered:
    """The mail has the verdict and the first charts. The rest would be clipped, and is in its PDF."""
    from riskd.reports.validation_charts import validation_charts  # matplotlib is slow to load.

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


def render_study(name: str, subject: str, context: Mapping[str, object], charts: Mapping[str, bytes]) -> bytes:
    """A study is only ever a page that stands alone."""
    frame = {"kind": "study", "subject": subject, "brand": Brand("Study"), "form": "page"}
    pictures = {chart: embedded(image) for chart, image in charts.items()}
    return _templates(None).get_template(f"study_{name}.html").render({**context, **frame, "charts": pictures}).encode()


def _about(report: Report) -> dict[str, object]:
    return {"report": report, "snapshot": report.snapshot, "official": report.official, "money": report.money}


def _render(contents: Contents, brand: Brand) -> Rendered:
    kind, charts, logo = contents.kind, contents.charts, {"logo": brand.logo.png} if brand.logo else {}
    links = {name: link(name) for name in (*(charts.names if isinstance(charts, Plots) else charts), *logo)}
    named = {"kind": kind, "subject": contents.subject, "portfolio": contents.portfolio, "day": contents.day}

    def fill(template: str, form: str = "", *, brief: bool = False) -> str:
        values = {**contents.context, **named, "brand": brand, "form": form, "charts": links, "brief": brief}
        try:
            return _templates(brand.templates).get_template(template).render(values)
        except Exception as error:
            if brand.templates is None:
                raise
            raise BrokenTemplate(_explained(error, brand.templates)) from error

    mail = fill(f"{kind}.html", "mail")
    if len(mail.encode()) > MOST_MAIL_BYTES:
        mail = fill(f"{kind}.html", "mail", brief=True)
    return Rendered(
        subject=contents.subject,
        name="-".join([*([file_name(contents.portfolio)] if contents.portfolio else []), str(contents.day), kind]),
        page_html=fill(f"{kind}.html", "page"),
        paper_html=fill(f"{kind}.html", "paper"),
        paper_css=fill("paper.css"),
        mail_html=mail,
        mail_text=fill(f"{kind}.txt"),
        draw=lambda: {**(charts.draw() if isinstance(charts, Plots) else charts), **logo},
        drawn_from=repr((charts, logo)),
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
