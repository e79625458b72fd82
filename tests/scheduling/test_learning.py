"""What the learner makes of past visits, and what `hill-climb` does with that."""

import math
from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest

from controller.model.problem import DRIVER_VISITS, PAST_VISITS, Forecast, Visit
from controller.model.site import Site
from controller.scheduling.learning import Arrival, Learner, driver_key
from tests.scheduling.helpers import HOUR, car, decide, problem

DAY = 24 * HOUR
SITE = Site((10.0,) * 3, ())
ANN, BOB, NEW = (driver_key(name, "CP1") for name in ("ann", "bob", "new"))


def silent(driver, day, at_h, stay_h, kwh):
    at_s = day * DAY + at_h * HOUR
    times = (at_s, at_s + 8 * HOUR, 20.0, kwh, at_s + stay_h * HOUR)
    return Visit((0,), 10.0, *times, True, driver, due_stated=False, energy_stated=False)


def stated(driver, day, said_h, stay_h, said_kwh=4.6, kwh=4.6, full=False):
    at_s = day * DAY
    times = (at_s, at_s + said_h * HOUR, said_kwh, kwh, at_s + stay_h * HOUR)
    return Visit((0,), 10.0, *times, full, driver)


def learner(*visits, site=SITE):
    return Learner(site, sorted(visits, key=lambda visit: visit.left_s))


def regulars():
    """Ann stays two hours and Bob all day."""
    days = range(-10, 0)
    ann, bob = (ANN, 2, 2.3), (BOB, 20, 2.3)
    return learner(*(silent(who, day, 0, *usual) for day in days for who, *usual in (ann, bob)))


def waiting(known, driver, arrival_s=0.0, **more):
    forecast = known.forecast(Arrival(driver, arrival_s))
    return car(driver, 8.7, 8, arrival_s=arrival_s, forecast=forecast, **more)


def test_a_key_ignores_case_and_holds_too_little_to_give_back_a_card():
    assert driver_key("04A1B2C3", "CP1") == driver_key("04a1b2c3", "CP2") != ANN
    assert len(driver_key("04A1B2C3", "CP1").partition(":")[2]) * 4 < 32
    assert driver_key(None, "CP1") == driver_key("triphase", "CP1") != driver_key(None, "CP2")


def test_a_habit_depends_on_the_time_of_arrival_and_a_night_ends_at_its_usual_hour():
    days = range(-14, 0)
    known = learner(
        *(silent(ANN, day, 12, 1, 3) for day in days),
        *(silent(ANN, day, 19, 12, 15) for day in days),
    )
    assert known.habit(Arrival(ANN, 12 * HOUR))[:2] == (3, HOUR)
    assert known.habit(Arrival(ANN, 21 * HOUR))[:2] == (15, 10 * HOUR)


def test_the_hour_is_the_sites_own_across_a_change_of_summer_time():
    site = replace(SITE, timezone=ZoneInfo("Europe/Oslo"))
    winter_day = 20_530  # 18 March 2026
    known = learner(*(silent(ANN, winter_day + n, 18, 12, 9) for n in range(5)), site=site)
    assert known.habit(Arrival(ANN, (winter_day + 14) * DAY + 17 * HOUR)).stay_s == 12 * HOUR


def test_memory_is_bounded_and_the_drivers_who_came_last_are_kept():
    strangers = (silent(driver_key(str(n), ""), n / 100, 0, 1, 1) for n in range(3000))
    known = learner(*strangers, *(silent(ANN, n / 4, 0, 1, 1) for n in range(120)))
    assert len(known.latest(30 * DAY)) == PAST_VISITS
    assert known.habit(Arrival(ANN, 30 * DAY)).visits == DRIVER_VISITS
    is_new = [known.forecast(Arrival(driver_key(n, ""), 30 * DAY)).newcomer for n in ("0", "2999")]
    assert is_new == [True, False]


def test_a_session_that_ends_twice_counts_once():
    known = learner(silent(ANN, 0, 0, 1, 1), silent(ANN, 0, 0, 2, 3))
    assert [visit.delivered_kwh for visit in known.latest(DAY)] == [3]


def test_a_driver_who_leaves_soon_goes_before_one_who_came_first_and_stays():
    known = regulars()
    jobs = waiting(known, BOB, -60.0), waiting(known, ANN)
    assert decide("hill-climb", problem(*jobs, past=known.latest(0))).keys() == {ANN}


def test_a_car_that_has_outstayed_its_short_visits_is_judged_by_its_long_ones():
    visits = [silent(ANN, day, 0, 2 if day % 2 else 30, 9.2) for day in range(-12, -2)]
    known = learner(*visits, *(silent(BOB, day, 0, 12, 9.2) for day in range(-12, -2)))
    jobs = waiting(known, ANN), waiting(known, BOB)
    later = problem(*jobs, now_s=3 * HOUR, past=known.latest(0))
    assert decide("hill-climb", later).keys() == {BOB}


def test_a_newcomer_yields_to_no_guess_but_does_to_a_stated_need_that_cannot_wait():
    known = regulars()
    jobs = waiting(known, NEW), waiting(known, ANN, -50 * 60.0)
    assert decide("hill-climb", problem(*jobs, past=known.latest(0))).keys() == {NEW}
    pressed = car("pressed", 1, 1, forecast=known.forecast(Arrival("x", 0.0, HOUR, 2.3)))
    assert decide("hill-climb", problem(*jobs, pressed, past=known.latest(0))).keys() == {"pressed"}


@pytest.mark.parametrize(("here_s", "pauses"), [(5.0, False), (400.0, True)])
def test_a_driver_has_a_slot_to_state_a_need_before_others_are_paused_on_a_guess(here_s, pauses):
    known = learner(*(stated(BOB, day, 8, 8) for day in range(-12, 0)))
    calm = car("calm", 2, 12, current_a=10.0, since_s=-HOUR, forecast=Forecast())
    sooner = car("sooner", 2, 6, arrival_s=-HOUR, forecast=Forecast())
    on_another_line = waiting(known, NEW, -here_s, line=1)
    asked = problem(calm, sooner, on_another_line, past=known.latest(0))
    assert decide("hill-climb", asked).keys() == {NEW, "sooner" if pauses else "calm"}


def test_a_car_that_has_had_its_guessed_energy_still_competes():
    known = learner(
        *(silent(ANN, day, 0, 4, 9.2) for day in range(-10, 0)),
        *(silent(BOB, day, 0, 20, 2.3) for day in range(-10, 0)),
    )
    jobs = waiting(known, ANN, remaining_kwh=0.0, delivered_kwh=4.6), waiting(known, BOB)
    assert decide("hill-climb", problem(*jobs, past=known.latest(0))).keys() == {ANN}


@pytest.mark.parametrize(("driver", "doubted"), [(ANN, True), (BOB, False)])
def test_each_driver_is_believed_as_far_as_they_have_kept_their_word(driver, doubted):
    visits = [stated(ANN, day, 8, 2, kwh=2.0) for day in range(-30, -25)]
    known = learner(*visits, *(stated(BOB, day, 8, 8) for day in range(-30, 0)))
    assert bool(known.forecast(Arrival(driver, 0.0, 8 * HOUR, 4.6)).guesses) == doubted


def test_a_driver_who_always_stays_far_longer_than_stated_loses_to_one_who_means_it():
    days = range(-10, 0)
    known = learner(*(stated(ANN, n, 2, 9) for n in days), *(stated(BOB, n, 3, 3) for n in days))
    jobs = [
        car(who, 2, due_h, forecast=known.forecast(Arrival(who, 0.0, due_h * HOUR, 4.6)))
        for who, due_h in ((ANN, 2), (BOB, 3))
    ]
    assert decide("hill-climb", problem(*jobs, past=known.latest(0))).keys() == {BOB}
    assert decide("hill-climb", problem(*(job._replace(forecast=None) for job in jobs))).keys() == {
        ANN
    }


def test_a_stated_time_is_kept_while_the_energy_is_guessed():
    visits = [stated(ANN, day, 8, 8, kwh=7.0, full=True) for day in range(-5, 0)]
    forecast = learner(*visits).forecast(Arrival(ANN, 0.0, 5 * HOUR))
    assert (forecast.longest_stay_s, forecast.most_kwh) == (5 * HOUR, 7.0)
    assert regulars().forecast(Arrival(ANN, 0.0)).longest_stay_s == math.inf
