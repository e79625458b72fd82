import pytest

from controller.model.actions import Book, CancelBooking, RefusedError
from controller.model.site import EvseId
from tests.control.helpers import charger, site_of, started

HOUR_S = 3600


def booked(rig, energy_kwh, from_h=1.0, to_h=3.0, token="BOOKED01", evse=None):
    return rig.act(
        Book(rig.date(from_h * HOUR_S), rig.date(to_h * HOUR_S), energy_kwh, token, evse)
    )


def reservation(rig, evse):
    return rig.park.stations[evse.charger].evses[evse.number].reservation


@pytest.mark.parametrize("policy", ["hill-climb", "fcfs"])
@pytest.mark.parametrize("version", ["2.0.1", "1.6"])
def test_a_booking_is_honoured_on_a_full_site_across_a_restart(version, policy):
    site = site_of(*map(charger, "ABCD"), scheduler={"policy": policy, "min_run_s": 900})
    rig = started(site, version=version)
    booking = booked(rig, 7).booking
    rig.run(10)
    rig.crash()
    rig.start()
    rig.run(30)
    for name in "ABCD":
        rig.plug(name, 30, due_h=2, id_token=f"WALKIN{name}")
    rig.run(HOUR_S - 40)
    assert reservation(rig, booking.evse)
    assert rig.view().bookings[0].state == "held"
    stay = rig.plug(booking.evse.charger, 7, due_h=2, id_token="BOOKED01", tells_needs=False)
    rig.run(2 * HOUR_S)
    assert stay.ready_s <= booking.due.timestamp()
    assert not rig.meter.overloads


def test_a_booking_that_cannot_be_met_is_offered_less_energy_or_a_later_time_that_can():
    rig = started()
    assert booked(rig, 4).booking
    answer = booked(rig, 5, token="SECOND02")
    assert answer.booking is None
    assert 2.8 < answer.most_energy_kwh < 3.68 * 2 - 4
    later_h = (answer.earliest_due - rig.date()).total_seconds() / HOUR_S
    assert 1 + 9 / 3.68 < later_h < 3.6
    less = booked(rig, answer.most_energy_kwh, token="SECOND02").booking
    rig.act(CancelBooking(less.id))
    assert booked(rig, 5, to_h=later_h, token="SECOND02").booking


def test_a_charger_is_booked_once_at_a_time():
    rig = started(site_of(limit_a=63))
    assert booked(rig, 1, evse=EvseId("A")).booking
    assert "No charger is free" in booked(rig, 1, 2, 4, evse=EvseId("A")).reason
    assert booked(rig, 1, 3, 4, evse=EvseId("A")).booking


@pytest.mark.parametrize("version", ["2.0.1", "1.6"])
def test_a_no_show_and_a_cancellation_free_the_charger(version):
    rig = started(version=version)
    first, second = booked(rig, 1).booking, booked(rig, 1, token="SECOND02").booking
    rig.run(10)
    assert reservation(rig, second.evse)
    rig.act(CancelBooking(second.id))
    rig.run(10)
    assert not reservation(rig, second.evse)
    rig.run(HOUR_S + 900)
    assert not reservation(rig, first.evse)
    assert rig.view().bookings == ()


def test_a_booking_moves_when_its_charger_is_still_taken():
    rig = started()
    booking = booked(rig, 3, 5, 7).booking
    rig.plug(booking.evse.charger, 10, leaves_h=12)
    rig.run(4 * HOUR_S)
    (moved,) = rig.view().bookings
    assert moved.evse != booking.evse
    assert reservation(rig, moved.evse)


@pytest.mark.parametrize("wrong", [(0, 1, 3), (1, 3, 1), (1, -3, -1), (1, 1, 9000)])
def test_a_booking_that_makes_no_sense_is_refused(wrong):
    rig = started()
    with pytest.raises(RefusedError):
        booked(rig, *wrong)
