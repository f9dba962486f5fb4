"""One page across all portfolios, for a head of risk."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from riskd.reports.daily import DailyReport
from riskd.reports.formats import count, long_date, shortened


@dataclass(frozen=True)
class Entry:
    name: str
    report: DailyReport | None  # Its latest.
    actions: list[str]


@dataclass(frozen=True)
class Summary:
    day: date
    reports: Mapping[str, DailyReport | None]
    problems: Mapping[str, Sequence[str]]  # By portfolio, of the run that issues it.
    run_id: int

    @cached_property
    def entries(self) -> list[Entry]:
        """Breaches first, then whatever else needs action, and otherwise as configured."""
        found = [Entry(name, report, self._actions(name, report)) for name, report in self.reports.items()]
        return sorted(found, key=lambda own: (not (own.report and own.report.breaches), not own.actions))

    @property
    def urgent(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.actions]

    @property
    def subject(self) -> str:
        total, urgent = count(len(self.entries), "portfolio"), len(self.urgent)
        said = f"{urgent} of {total} {'needs' if urgent == 1 else 'need'} action" if urgent else f"{total}, no action"
        breaches = sum(len(report.breaches) for report in self.reports.values() if report)
        return f"Risk summary {self.day}: {said}{f', LIMIT BREACH ({breaches})' if breaches else ''}"

    def _actions(self, name: str, report: DailyReport | None) -> list[str]:
        if report is None:
            return ["There is no forecast yet.", *map(shortened, self.problems[name][:2])]
        if report.snapshot.day < self.day:
            return [f"Its latest figures are those of {long_date(report.snapshot.day)}.", *report.actions]
        return report.actions
