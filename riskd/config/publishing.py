"""The settings of reports and alerts, and of the mail that carries them."""

from datetime import date, timedelta
from typing import Annotated, Literal

from pydantic import Field, field_validator

from riskd.config.sections import Address, Recipients, Section
from riskd.market.feeds.templates import VARIABLE, check_variables
from riskd.models.spec import one_of


class Validation(Section):
    """Without the table, no validation report is scheduled."""

    every: Annotated[str, one_of(["weekly", "monthly", "quarterly", "yearly", "never"])] = "monthly"
    recipients: Recipients | None = None  # Or else each portfolio's own.
    break_date: date | None = None

    def period_start(self, day: date) -> date | None:
        """The first day of the period that is due one report."""
        return {
            "weekly": day - timedelta(days=day.weekday()),
            "monthly": day.replace(day=1),
            "quarterly": day.replace(month=day.month - (day.month - 1) % 3, day=1),
            "yearly": day.replace(month=1, day=1),
        }.get(self.every)


class ReportSettings(Section):
    title: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    logo: str | None = None
    templates: str | None = None


class SummarySettings(Section):
    recipients: Recipients = Field(default=[])
    alert_recipients: Recipients = Field(default=[])


class Alerts(Section):
    recipients: Recipients = Field(default=[])
    webhook: str | None = Field(default=None, repr=False)

    @field_validator("webhook")
    @classmethod
    def _web_address(cls, address: str) -> str:
        if not (VARIABLE.match(check_variables(address)) or address.lower().startswith(("http://", "https://"))):
            raise ValueError("this is not a web address. Begin it with https://, or name a variable as ${NAME}.")
        return address


class Mail(Section):
    host: str = Field(min_length=1)
    port: int | None = Field(None, ge=1, le=65535)
    security: Literal["starttls", "tls", "none"] = "starttls"
    sender: Address
    username: str | None = None
    ca_file: str | None = None
    timeout: float = Field(30, gt=0, le=3600)
