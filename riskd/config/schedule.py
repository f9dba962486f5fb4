"""When the daemon runs, which day's prices a run expects, and how long it waits for them."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError
from pydantic import BeforeValidator, Field, field_validator

from riskd.config.sections import Section
from riskd.errors import suggestion

LOOKBACKS = [timedelta(minutes=2), *(timedelta(days=days) for days in (0.1, 1, 8, 32, 367, 2923))]


def _time_of_day(given: Any) -> Any:
    try:
        found = time.fromisoformat(given) if isinstance(given, str) else given
    except ValueError:
        found = None
    if not isinstance(found, time) or found.tzinfo:
        raise ValueError(f'{given!r:.60} is not a time of day. Write it as "21:00", in the schedule\'s time zone.')
    return found


@dataclass(frozen=True)
class Expectation:
    """The day whose prices are due."""

    day: date
    deadline: datetime | None


class Schedule(Section):
    """Moments in one zone compare by the wall clock, which repeats in autumn. So they are compared as timestamps."""

    cron: str = "30 18 * * mon-fri"
    timezone: str = "UTC"
    price_day: Literal["today", "previous"] = "today"
    deadline: Annotated[time, BeforeValidator(_time_of_day)] | None = None
    retry_seconds: float = Field(default=300, ge=1, le=86_400)
    grace_minutes: float = Field(default=60, ge=0, le=100_000)

    @field_validator("cron")
    @classmethod
    def _real_cron(cls, cron: str) -> str:
        try:
            next(CronSim(cron, datetime(2000, 1, 1, tzinfo=ZoneInfo("UTC"))))
        except (CronSimError, StopIteration) as error:
            problem = str(error).lower() or "it never fires"
            raise ValueError(f'{cron!r} is not usable cron ({problem}). Try "30 18 * * mon-fri".') from None
        return cron

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            hint = suggestion(name, sorted(available_timezones()))
            raise ValueError(f"{name!r} is not a time zone. {hint}") from None
        return name

    def now(self) -> datetime:
        return datetime.now(ZoneInfo(self.timezone))

    def today(self) -> date:
        return self.now().date()

    def next_after(self, moment: datetime) -> datetime:
        """By the rules of cron itself: Sunday is 0, and a clock change neither skips nor doubles a run."""
        times = CronSim(self.cron, moment.astimezone(ZoneInfo(self.timezone)))
        return next(due for due in times if due.timestamp() > moment.timestamp())

    def last_by(self, moment: datetime) -> datetime:
        """The latest scheduled time that is not after this one."""
        firsts = (
            self.next_after(datetime.fromtimestamp(moment.timestamp(), ZoneInfo("UTC")) - span) for span in LOOKBACKS
        )
        last = next(first for first in firsts if first.timestamp() <= moment.timestamp())
        while (following := self.next_after(last)).timestamp() <= moment.timestamp():
            last = following
        return last

    def expectation(self, due: datetime) -> Expectation:
        """Of the run that is due then. The deadline is the first after that day's first run."""
        day, deadline = due.date(), None
        if self.deadline:
            opening = self.next_after(datetime.combine(day, time(), due.tzinfo) - timedelta(seconds=1))
            deadline = datetime.combine(day + timedelta(days=self.deadline < opening.time()), self.deadline, due.tzinfo)
        back = 0 if self.price_day == "today" else {0: 3, 6: 2}.get(day.weekday(), 1)
        return Expectation(day - timedelta(days=back), deadline)

    def expected(self) -> Expectation:
        """Of the latest scheduled run."""
        return self.expectation(self.last_by(self.now()))

    def coming(self) -> Expectation:
        return self.expectation(self.next_after(self.now()))

    def reach(self, *, asked: bool) -> date:
        """The last day that a daemon's cycle may take. A later price may not be the close yet."""
        due, day = self.last_by(self.now()), timedelta(days=1)
        if self.deadline:
            return self.expectation(due).day
        if self.price_day == "previous":
            return (self.today() if asked else due.date()) - day
        return self.today() if asked else max(due.date(), self.today() - day)

    def overdue_since(self, last_start: datetime) -> datetime | None:
        """The scheduled run after one that began then, if it should have finished by now."""
        due = self.next_after(last_start)
        latest = max(due.timestamp(), (self.expectation(due).deadline or due).timestamp())
        return due if self.now().timestamp() > latest + 60 * self.grace_minutes else None
