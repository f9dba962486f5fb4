from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskd.config.schedule import Schedule

BERLIN = ZoneInfo("Europe/Berlin")


@given(st.sampled_from(["30 2 * * *", "0 0 * * *", "30 18 * * *"]), st.sampled_from([3, 10]), st.integers(0, 4 * 1440))
def test_around_a_clock_change_any_moment_lies_between_the_runs_of_two_days_in_a_row(cron, month, minutes):
    schedule = Schedule(cron=cron, timezone="Europe/Berlin")
    moment = datetime(2026, month, 27 if month == 3 else 23, tzinfo=UTC) + timedelta(minutes=minutes)
    last, following = schedule.last_by(moment), schedule.next_after(moment)
    assert last.timestamp() <= moment.timestamp() < following.timestamp()
    assert following.date() - last.date() == timedelta(days=1)


def test_the_repeated_hour_has_no_second_run():
    again = datetime(2026, 10, 25, 2, 10, fold=1, tzinfo=BERLIN)
    assert Schedule(cron="30 2 * * *", timezone="Europe/Berlin").next_after(again).date() == date(2026, 10, 26)


@pytest.mark.parametrize(
    ("settings", "hour", "day", "deadline"),
    [
        ({"cron": "0 18 * * *", "deadline": "21:00"}, 18, 12, (12, 21)),
        ({"cron": "0 18 * * *", "deadline": "02:00"}, 18, 12, (13, 2)),
        ({"cron": "0 * * * *", "deadline": "21:00"}, 22, 12, (12, 21)),
        ({"cron": "0 6 * * *", "deadline": "08:00", "price_day": "previous"}, 6, 9, (12, 8)),
    ],
)
def test_what_a_run_on_a_monday_expects(settings, hour, day, deadline):
    expected = Schedule(timezone="Europe/Berlin", **settings).expectation(datetime(2026, 1, 12, hour, tzinfo=BERLIN))
    assert (expected.day.day, (expected.deadline.day, expected.deadline.hour)) == (day, deadline)
