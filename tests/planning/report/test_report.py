import re
from datetime import datetime
from zoneinfo import ZoneInfo

from controller.planning.report import (
    Axis,
    Bar,
    Curve,
    Lane,
    Section,
    Table,
    lanes_chart,
    load_chart,
    render_page,
)

OSLO = ZoneInfo("Europe/Oslo")
DAY_S = 86400
START_S = datetime(2026, 3, 29, tzinfo=OSLO).timestamp()
DAY = Axis(START_S, START_S + DAY_S, OSLO)
MONTHS = Axis(START_S, START_S + 120 * DAY_S, OSLO)


def test_users_text_stays_text_everywhere():
    text = '"><b>&'
    lanes = [Lane(name, [Bar(START_S, START_S + 60, "stay", text)]) for name in (text, text * 9)]
    sections = [
        Section(text, Table([text], [[text]]), load_chart(DAY, [Curve(text, [])], text), [text]),
        Section(text, chart=lanes_chart(DAY, lanes)),
    ]
    page = render_page(text, text, sections)
    assert "<b>" not in page
    assert "&quot;&gt;&lt;b&gt;&amp;" in page
    assert not re.search(r"<script|src=|href=|url\(|@import", page)


def test_ticks_follow_the_local_clock_over_a_short_night():
    ticks = {text: percent for percent, text in DAY.ticks()}
    assert ticks["29 Mar"] == 0
    assert round(ticks["06:00"] * 24 / 100) == 5


def test_days_without_dates_are_numbered():
    axis = Axis(START_S, START_S + 2 * DAY_S, OSLO, dated=False)
    assert axis.when(START_S + 29 * 3600) == "day 2 06:00"


def test_a_peak_of_one_second_shows_in_four_months():
    steps = [(START_S, 10), (START_S + 50 * DAY_S, 97), (START_S + 50 * DAY_S + 1, 10)]
    assert "peak 97<" in load_chart(MONTHS, [Curve("L1", steps)], "A").markup


def test_a_charts_size_is_bounded_however_much_happens():
    times = [START_S + 200 * n for n in range(50_000)]
    load = load_chart(MONTHS, [Curve("L1", [(t, t % 97) for t in times])], "A")
    lanes = lanes_chart(MONTHS, [Lane("A", [Bar(t, t + 90, "charge", "a car") for t in times])])
    assert len(load.markup) + len(lanes.markup) < 30_000


def test_a_bar_is_drawn_where_its_time_is_and_idle_lanes_are_left_out():
    busy = Lane("busy", [Bar(START_S + DAY_S / 4, START_S + DAY_S / 2, "late")])
    markup = lanes_chart(DAY, [Lane("idle", [Bar(0, 60, "stay")]), busy]).markup
    assert f"M{DAY.columns // 4} 11H{DAY.columns // 2}" in markup
    assert "idle" not in markup
