from datetime import date
from zoneinfo import ZoneInfo

import pytest

from controller.model.errors import UserError
from tests.planning.sessions.helpers import at, causes, read

OSLO = ZoneInfo("Europe/Oslo")
GOOD = ("2026-01-05 08:00", "2026-01-05 09:00")


def stays(folder, *rows, head="arrival;departure", **options):
    lines = [f"{head};kWh", *(";".join((*row, "10")) for row in rows)]
    return read(folder, "\n".join(lines), **options)


def times(file):
    return [(each.arrival_s, each.departure_s) for each in file.sessions]


@pytest.mark.parametrize(
    "spelling",
    [
        *("2026-01-31T18:30:00Z", "2026-01-31 19:30+01:00", "2026-01-31 13:30:00.000 -0500"),
        *("2026/1/31 18:30", "31/01/2026 18:30", "1/31/2026 6:30 PM", "1/31/26, 6:30:00\u202fp.m."),
        *("31.01.2026 18.30", "31.1.26 18:30 Uhr", "31-01-2026 18h30", "31. 1. 2026 18:30"),
        *("31 Jan 2026 18:30", "31-JAN-26 18:30", "January 31st, 2026 at 6:30pm"),
        *("Sat, 31 Jan 2026 18:30:00 GMT", "31 de enero de 2026 19:30 CET"),
        *("Sat Jan 31 2026 19:30:00 GMT+0100 (Central European Time)", "Sat Jan 31 18:30:00 2026"),
        *("18:30 31/01/2026", "Sa, 31.01.2026 18:30", "2026年1月31日 18:30"),
        *("20260131T183000Z", "202601311830", "20260131 18:30", "2026-01-31 1830"),
        *("46053.770833333", "46053,770833333", "1769884200", "1769884200000"),
    ],
)
def test_every_spelling_of_a_moment_gives_the_same_instant(tmp_path, spelling):
    file = stays(tmp_path, (spelling, "2026-02-01 07:00Z"))
    assert file.sessions[0].arrival_s == at("2026-01-31 18:30")


@pytest.mark.parametrize(
    ("spelling", "meant"),
    [("12:05 AM", "05 00:05"), ("12:05 PM", "05 12:05"), ("9 pm", "05 21:00"), ("24:00", "06")],
)
def test_noon_and_midnight_are_read_rightly(tmp_path, spelling, meant):
    file = stays(tmp_path, (f"2026-01-05 {spelling}", "2026-01-07 07:00"))
    assert file.sessions[0].arrival_s == at(f"2026-01-{meant} 00:00"[:16])


def test_an_ambiguous_date_stops_with_its_line_value_and_fix(tmp_path):
    rows = [("03/03/2026 08:00", "03/03/2026 09:00"), ("03/04/2026 08:00", "03/04/2026 09:00")]
    with pytest.raises(UserError, match=r"line 3: '03/04/2026 08:00'.*April 2026 \(--date-order d"):
        stays(tmp_path, *rows)
    assert times(stays(tmp_path, *rows, date_order="dmy"))[1][0] == at("2026-04-03 08:00")
    assert times(stays(tmp_path, *rows, date_order="mdy"))[1][0] == at("2026-03-04 08:00")


def test_one_plain_date_settles_the_order_of_all(tmp_path):
    file = stays(tmp_path, ("03/04/2026 08:00", "10:00"), ("03/12/2026 08:00", "03/13/2026 09:00"))
    assert times(file)[0][0] == at("2026-03-04 08:00")
    assert "month first, as line 3" in file.notes[0]


def test_dates_in_two_orders_stop_with_both_lines(tmp_path):
    with pytest.raises(UserError, match=r"line 2.*day first.*line 3.*month first"):
        stays(tmp_path, ("13/04/2026 08:00", "09:00"), ("04/13/2026 08:00", "09:00"))


def test_a_short_year_with_hyphens_may_come_first(tmp_path):
    with pytest.raises(UserError, match="--date-order ymd"):
        stays(tmp_path, ("26-01-15 08:00", "09:00"))


def test_dates_with_dots_are_day_first_and_say_so(tmp_path):
    file = stays(tmp_path, ("03.04.2026 08:00", "09:00"))
    assert times(file)[0][0] == at("2026-04-03 08:00")
    assert "line 2" in file.notes[0]


def test_local_times_are_in_the_given_zone_and_offsets_outrank_it(tmp_path):
    file = stays(tmp_path, ("2026-07-01 08:00", "2026-07-01 09:00Z"), zone=OSLO)
    assert times(file) == [(at("2026-07-01 06:00"), at("2026-07-01 09:00"))]


def test_a_heading_can_say_that_its_times_are_utc(tmp_path):
    file = stays(tmp_path, GOOD, head="Start (UTC);end_utc", zone=OSLO)
    assert times(file) == [(at(GOOD[0]), at(GOOD[1]))]


def test_a_heading_can_give_an_offset(tmp_path):
    file = stays(tmp_path, GOOD, head="Start (UTC+05:30);End (GMT-3)")
    assert times(file) == [(at(f"{GOOD[0]}+05:30"), at(f"{GOOD[1]}-03:00"))]


def test_a_night_across_a_change_of_the_clocks_has_its_true_length(tmp_path):
    file = stays(tmp_path, ("2026-03-28 22:00", "06:00"), ("2026-10-24 22:00", "06:00"), zone=OSLO)
    assert [(end - start) / 3600 for start, end in times(file)] == [7, 9]
    assert not file.doubts


def test_skipped_and_repeated_local_times_are_named(tmp_path):
    file = stays(tmp_path, ("2026-03-29 02:30", "08:00"), ("2026-10-25 02:30", "08:00"), zone=OSLO)
    assert [start for start, _ in times(file)] == [at("2026-03-29 01:30"), at("2026-10-25 00:30")]
    assert "never was" in causes(file.doubts)[2]
    assert "came twice" in causes(file.doubts)[3]


@pytest.mark.parametrize("end", ["2026-10-25 02:10", "02:10"])
def test_a_stay_inside_the_repeated_hour_ends_in_its_second_pass(tmp_path, end):
    [(start, end)] = times(stays(tmp_path, ("2026-10-25 02:40", end), zone=OSLO))
    assert end - start == 1800


@pytest.mark.parametrize(
    "row", [("22:30", "6:15"), ("22.5", "30.25"), ("22,5", "6,25"), ("2230", "0615")]
)
def test_times_without_a_date_fall_on_the_given_day(tmp_path, row):
    file = stays(tmp_path, row, day=date(2026, 1, 5), zone=OSLO)
    assert times(file) == [(at("2026-01-05 22:30+01:00"), at("2026-01-06 06:15+01:00"))]


def test_decimal_hours_count_from_the_origin_without_noise(tmp_path):
    file = stays(tmp_path, ("0.4", "7.199999999999999"), ("39.1", "43.3"))
    hours = [(start - file.origin_s, end - file.origin_s) for start, end in times(file)]
    assert hours == [(1440, 25920), (140760, 155880)]
    assert not file.dated


def test_dates_and_times_may_have_columns_of_their_own(tmp_path):
    head = "Start date;Start time;End date;End time"
    file = stays(tmp_path, ("15/01/2026", "08:00", "17/01/2026", "09:00"), head=head)
    assert times(file) == [(at("2026-01-15 08:00"), at("2026-01-17 09:00"))]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("stay_h", "1.5"), ("Duration (min)", "90"), ("Duration", "1:30:00"), ("dwell", "1h 30m")],
)
def test_a_length_of_stay_gives_the_departure(tmp_path, heading, cell):
    file = stays(tmp_path, (GOOD[0], cell), head=f"arrival;{heading}")
    assert times(file) == [(at(GOOD[0]), at("2026-01-05 09:30"))]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (("2026-02-30 08:00", "09:00"), "arrival '2026-02-30 08:00' is not a real date"),
        (("2026-01-05 25:00", "09:00"), "not a real time of day"),
        (("soon", "09:00"), "arrival 'soon' is not a date or time"),
        (("1970-01-01 00:00", "09:00"), "is in the year 1970"),
        (("2026-01-05 08:00 CST", "09:00"), "unclear time zone"),
        (("08:00", "09:00"), "has no date, but most rows have one"),
        ((GOOD[1], GOOD[0]), "departure '2026-01-05 08:00' is not after the arrival"),
        ((GOOD[0], "2062-01-05 09:00"), "more than 366 days"),
        ((GOOD[0], "4"), "is a bare number"),
        ((GOOD[0], "NA"), "no value for 'departure'"),
    ],
)
def test_a_row_with_an_unusable_time_is_named(tmp_path, row, cause):
    file = stays(tmp_path, GOOD, row, GOOD)
    assert cause in causes(file.skipped)[3]
    assert [each.line for each in file.sessions] == [2, 4]


def test_a_date_alone_is_not_taken_for_midnight_in_silence(tmp_path):
    file = stays(tmp_path, GOOD, ("2026-01-05", "2026-01-05 09:00"))
    assert "read as midnight" in causes(file.doubts)[3]
