"""The validation report's verdict, in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass

from riskd.basel.counts import DESK_LIMITS
from riskd.basel.traffic_light import LEVEL
from riskd.errors import listing
from riskd.reports.formats import count, level, long_date, p_value
from riskd.reports.validation import ValidationReport
from riskd.validation.backtests import Backtest
from riskd.validation.league import FEWEST_DAYS, SIGNIFICANCE

# The verdict rests on a few tests named in advance: of dozens, some would always fail by chance.
CLUSTERING_TESTS = {"independence": "come in clusters", "dq": "can be predicted from earlier days"}
LOSS_NAMES = {"quantile_loss": "VaR", "fz0_loss": "VaR and ES together"}


@dataclass(frozen=True)
class Finding:
    text: str
    concern: str | None = None  # In a few words, if this counts against the official model.


@dataclass(frozen=True)
class Verdict:
    headline: str
    findings: list[Finding]
    judged: bool

    @property
    def concerns(self) -> list[str]:
        return list(dict.fromkeys(finding.concern for finding in self.findings if finding.concern))


def verdict(report: ValidationReport) -> Verdict:
    name, whole = report.official.name, report.test(report.official.name, LEVEL)
    judged = whole is not None and whole.days >= FEWEST_DAYS
    findings = [
        *_zone(report),
        *(_tests(report) if judged else ()),
        *_challengers(report),
        *_failing_challengers(report),
        *_past(report),
    ]
    if concerns := Verdict("", findings, judged).concerns:
        return Verdict(f"The official model, {name}, needs review: {', '.join(concerns)}.", findings, judged)
    if not judged:
        days = count(whole.days if whole else 0, "scored day")
        return Verdict(f"It is too early to judge the official model, {name}: it has {days}.", findings, judged)
    return Verdict(f"The official model, {name}, passes its main tests.", findings, judged)


def subject(report: ValidationReport, found: Verdict) -> str:
    outcome = ", ".join(found.concerns) or ("passes" if found.judged else "too early to judge")
    return f"{report.snapshot.portfolio} {report.snapshot.day} validation: {outcome}"


def _zone(report: ValidationReport) -> Iterator[Finding]:
    light, counts = report.official.light, report.official.counts
    if light:
        tally = f"{count(light.exceptions, 'exception')} in {count(light.days, 'day')}"
        text = f"It is in the {light.zone} zone{', provisionally' if light.provisional else ''}, with {tally}."
        if counts and counts.actual_exceptions is not None:
            text += (
                f" Hypothetical P&L has {counts.hypothetical_exceptions}, and actual P&L {counts.actual_exceptions}."
            )
        yield Finding(text, None if light.zone == "green" else f"{light.zone} zone")
    if counts and not counts.desk_passes:
        yield Finding(
            f"It is over the FRTB's desk limits of {DESK_LIMITS[0]} at 99% and {DESK_LIMITS[1]} at 97.5%: with "
            f"missing days it counts {counts.frtb_exceptions} and {counts.frtb_exceptions_975}.",
            "over the desk limits",
        )


def _tests(report: ValidationReport) -> Iterator[Finding]:
    whole, shortfall = (report.test(report.official.name, at) for at in (LEVEL, report.es_level))
    if whole is None or shortfall is None:
        return
    exceptions, expected = int(whole.results["exceptions"].statistic or 0), whole.days * (1.0 - LEVEL)
    tally = f"Over {count(whole.days, 'day')}, its 99% VaR had {count(exceptions, 'exception')}"
    tally += f", against {expected:.1f} expected."
    if (p := _p(whole, "kupiec")) < SIGNIFICANCE:
        way = "too many" if exceptions > expected else "too few"
        yield Finding(f"{tally} That is {way} for chance (p {p_value(p, 'is')}).", f"{way} exceptions")
    else:
        yield Finding(f"{tally} That is within chance.")
    for test, words in CLUSTERING_TESTS.items():
        # Too many exceptions fail the dynamic quantile test by themselves, which is no news.
        if (p := _p(whole, test)) < SIGNIFICANCE and (test != "dq" or _p(whole, "kupiec") >= SIGNIFICANCE):
            yield Finding(
                f"Its exceptions {words} (p {p_value(p, 'is')}), so it reacts too slowly.", "clustered exceptions"
            )
            break
    es, z2 = f"{level(shortfall.level)} ES", shortfall.results["acerbi_szekely_z2"]
    if z2.statistic is None:
        yield Finding(f"Its {es} cannot be tested: {z2.note}.")
    elif (p := _p(shortfall, z2.test)) < SIGNIFICANCE:
        excess = f"add up to {-z2.statistic:.0%} more than its {es} implied"
        yield Finding(f"Losses beyond VaR {excess} (p {p_value(p, 'is')}).", "ES too low")
    else:
        yield Finding(f"Losses beyond VaR are no larger than its {es} allows.")


def _challengers(report: ValidationReport) -> Iterator[Finding]:
    leagues = report.headline_leagues
    for league in leagues:
        if league.better and league.spa_p_value is not None:
            yield Finding(
                f"{listing(league.better)} forecast {LOSS_NAMES[league.loss]} at {level(league.level)} significantly "
                f"better over {count(league.days, 'common day')} (p {p_value(league.spa_p_value, 'is')}). "
                "riskd never changes the official model: to do so, set the portfolio's model.",
                "a challenger is better",
            )
    if leagues and not any(league.better for league in leagues):
        own = next(standing for standing in leagues[0].standings if standing.model == leagues[0].official)
        place = f"It ranks {own.rank} of {len(leagues[0].standings)} by quantile loss at {level(leagues[0].level)}."
        yield Finding(f"No challenger is significantly better. {place}")
    elif not leagues:
        yield Finding(f"There is no comparison: that needs a challenger with {FEWEST_DAYS} scored days in common.")


def _failing_challengers(report: ValidationReport) -> Iterator[Finding]:
    faults: dict[str, list[str]] = {}
    for model in report.snapshot.challengers:
        if (whole := report.test(model.name, LEVEL)) and whole.days >= FEWEST_DAYS:
            rate = whole.results["coverage_rate"].statistic or 0.0
            if _p(whole, "kupiec") < SIGNIFICANCE:
                way = "too many" if rate > 1.0 - LEVEL else "too few"
                faults.setdefault(f"{way} exceptions", []).append(f"{model.name} ({rate:.1%})")
            elif min(_p(whole, test) for test in CLUSTERING_TESTS) < SIGNIFICANCE:
                faults.setdefault("clustered exceptions", []).append(model.name)
    for fault, names in faults.items():
        yield Finding(f"Challengers with {fault} at 99%: {listing(names)}.")


def _past(report: ValidationReport) -> Iterator[Finding]:
    for record in report.zone_records:
        if spells := record.red:
            who = "The official series" if record.model == report.official.name else record.model
            span = f"between {long_date(spells[0].first)} and {long_date(spells[-1].last)}"
            days = count(sum(spell.days for spell in spells), "day")
            yield Finding(
                f"{who} was in the red zone on {days} {span}, with up to {record.worst.exceptions} exceptions."
            )


def _p(backtest: Backtest, test: str) -> float:
    """1 for an undefined test, which the report's table explains."""
    found = backtest.results[test].p_value
    return 1.0 if found is None else found
