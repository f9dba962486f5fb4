import pytest

from riskd.basel.capital import basel96
from riskd.basel.traffic_light import traffic_light


def hits(exceptions, days):
    return [True] * exceptions + [False] * (days - exceptions)


def test_the_published_table():
    lights = [traffic_light(hits(n, 250)) for n in range(12)]
    assert [light.zone for light in lights] == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2
    assert [light.plus_factor for light in lights] == [0, 0, 0, 0, 0, 0.40, 0.50, 0.65, 0.75, 0.85, 1, 1]
    assert not any(light.provisional for light in lights)


def test_only_the_last_250_days_count():
    assert traffic_light(hits(7, 253)).exceptions == 4


# Cumulative binomial probabilities at 1% over 100 days: 2 is 92.06%, 3 is 98.16%, 5 is 99.947%, 6 is 99.993%.
@pytest.mark.parametrize(
    ("exceptions", "days", "zone", "plus"),
    [(0, 1, "green", 0), (2, 100, "green", 0), (3, 100, "yellow", 0.40), (5, 100, "yellow", 0.75), (6, 100, "red", 1)],
)
def test_a_short_history_is_provisional(exceptions, days, zone, plus):
    light = traffic_light(hits(exceptions, days))
    assert (light.zone, light.plus_factor, light.provisional) == (zone, plus, True)


@pytest.mark.parametrize(("today", "charge"), [(10.0, 28.0), (40.0, 40.0)])
def test_the_multiplier_applies_to_the_mean_alone(today, charge):
    earlier = [(8.0 * 60 - today) / 59] * 59
    assert basel96([1000.0, *earlier, today], plus_factor=0.5).charge == pytest.approx(charge)


def test_no_charge_before_sixty_days():
    assert basel96([1.0] * 59, 0.0) is None
