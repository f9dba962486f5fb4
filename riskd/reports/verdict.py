"""The validation report's verdict, in plain words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from riskd.basel.counts import DESK_LIMITS
from riskd.basel.traffic_light import LEVEL, light_for
from riskd.errors import listing
from riskd.reports.formats import count, level, long_date, p_value
from riskd.reports.validation import ValidationReport
from riskd.validation.backtests import Backtest
from riskd.validation.league import FEWEST_DAYS, SIGNIFICANCE

# The verdict rests on a few tests named in advance: of dozens, some would always fail by chance.
TIMING_TESTS = {
    "independence": ("clustered exceptions", "come in clusters, as when a model reacts too slowly"),
    "dq": ("predictable exceptions", "can be predicted from earlier ones or from the VaR itself"),
}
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
    if report.is_flat:
        return Verdict("There is nothing to test: the portfolio's P&L has been zero on every scored day.", [], False)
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
    unjudged = "nothing to test" if report.is_flat else "too early to judge"
    outcome = ", ".join(found.concerns) or ("passes" if found.judged else unjudged)
    return f"{report.snapshot.portfolio} {report.snapshot.day} validation: {outcome}"


def _zone(report: ValidationReport) -> Iterator[Finding]:
    """The zone is the official series'. It counts against today's model only if that model made the exceptions."""
    light, counts, name = report.official.light, report.official.counts, report.official.name
    if light is None:
        return
    hits = [o for o in report.history.outcomes[-light.days :] if o.exception or o.actual_exception]
    inherited = [outcome for outcome in hits if outcome.model != name]
    own_fault = light_for(light.days, max(light.exceptions - len(inherited), 0)).zone != "green"
    tally = f"{count(light.exceptions, 'exception')} in {count(light.days, 'day')}"
    who = "The official series" if inherited else "It"
    text = f"{who} is in the {light.zone} zone{', provisionally' if light.provisional else ''}, with {tally}."
    if counts and counts.actual_exceptions is not None:
        text += f" Hypothetical P&L has {counts.hypothetical_exceptions}, and actual P&L {counts.actual_exceptions}."
    if inherited:
        models = listing(dict.fromkeys(outcome.model for outcome in inherited))
        text += f" {len(inherited)} fell under {models}, the last on {long_date(inherited[-1].date)}."
    yield Finding(text, f"{light.zone} zone" if own_fault else None)
    if counts and not counts.desk_passes:
        yield Finding(
            f"The desk is over the FRTB's limits of {DESK_LIMITS[0]} at 99% and {DESK_LIMITS[1]} at 97.5%: with "
            f"missing days it counts {counts.frtb_exceptions} and {counts.frtb_exceptions_975}.",
            None if inherited and not own_fault else "over the desk limits",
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
    for test, (concern, words) in TIMING_TESTS.items():
        # Too many exceptions fail the dynamic quantile test by themselves, which is no news.
        if (p := _p(whole, test)) < SIGNIFICANCE and (test != "dq" or _p(whole, "kupiec") >= SIGNIFICANCE):
            yield Finding(f"Its exceptions {words} (p {p_value(p, 'is')}).", concern)
            break
    es, z2 = f"{level(shortfall.level)} ES", shortfall.results["acerbi_szekely_z2"]
    if z2.statistic is None:
        yield Finding(f"Its {es} cannot be tested: {z2.note}.")
    elif z2.statistic >= 0.0:
        yield Finding(f"Losses beyond VaR add up to no more than its {es} implied.")
    else:
        excess = f"Losses beyond VaR add up to {-z2.statistic:.0%} more than its {es} implied"
        if (p := _p(shortfall, z2.test)) < SIGNIFICANCE:
            yield Finding(f"{excess} (p {p_value(p, 'is')}).", "ES too low")
        else:
            yield Finding(f"{excess}, which is within chance.")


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
    if short := [model for model in report.left_out if model != report.official.name]:
        own_days = len(report.records.get(report.official.name, {}).get(LEVEL, ()))
        needed = count(max(FEWEST_DAYS, math.ceil(own_days / 2)), "scored day")
        yield Finding(f"Not compared: {listing(short)}. That needs {needed} in common, which riskd backfill can add.")
    elif not leagues:
        yield Finding("There is no comparison, because there is no challenger.")


def _failing_challengers(report: ValidationReport) -> Iterator[Finding]:
    faults: dict[str, list[str]] = {}
    for model in report.snapshot.challengers:
        if (whole := report.test(model.name, LEVEL)) and whole.days >= FEWEST_DAYS:
            rate = whole.results["coverage_rate"].statistic or 0.0
            if _p(whole, "kupiec") < SIGNIFICANCE:
                way = "too many" if rate > 1.0 - LEVEL else "too few"
                faults.setdefault(f"{way} exceptions", []).append(f"{model.name} ({rate:.1%})")
            elif failed := [fault for test, (fault, _) in TIMING_TESTS.items() if _p(whole, test) < SIGNIFICANCE]:
                faults.setdefault(failed[0], []).append(model.name)
    for fault, names in faults.items():
        yield Finding(f"Challengers with {fault} at 99%: {listing(names)}.")


def _past(report: ValidationReport) -> Iterator[Finding]:
    for record in report.zone_records:
        if spells := record.red:
            who = "The official series" if record.model == report.official.name else record.model
            days, first, last = sum(spell.days for spell in spells), spells[0].first, spells[-1].last
            span = f"{days:,} days between {long_date(first)} and {long_date(last)}" if days > 1 else long_date(first)
            yield Finding(
                f"{who} was in the red zone on {span}, with up to {count(record.worst.exceptions, 'exception')}."
            )


def _p(backtest: Backtest, test: str) -> float:
    """1 for an undefined test, which the report's table explains."""
    found = backtest.results[test].p_value
    return 1.0 if found is None else found
