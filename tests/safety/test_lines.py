"""Which of its charger's lines a car is budgeted on."""

import pytest

from controller.model.evidence import SwitchRefused
from controller.model.quirks import GrantEnd
from tests.safety.rig import LAPSE_S, SETTLE_S, charging, evse, waiting
from tests.safety.sites import A

ROTATED = (1, 2, 0)
"""Its first phase is on L2."""
ALL, L1, L2, L3 = (16, 16, 16), (16, 0, 0), (0, 16, 0), (0, 0, 16)


def keeps_to(rig, phases, current_a=16):
    rig.read(current_a, phases)
    rig.wait(SETTLE_S)
    rig.read(current_a, phases)
    return rig


def stopped_on_one_phase(**options):
    rig = keeps_to(charging(evse(A, ROTATED, **{"phase_switching": True} | options)), {0})
    assert not rig.budget().may_switch_line
    rig.grant(0)
    rig.wait(SETTLE_S)
    rig.read(0)
    return rig


@pytest.mark.parametrize(
    ("phases", "ceiling_a"), [({0}, L2), ({1}, L2), ({0, 1}, (0, 16, 16)), ({1, 2}, (0, 16, 16))]
)
def test_lines_are_freed_whether_phases_are_named_by_connector_or_by_grid(phases, ceiling_a):
    assert keeps_to(charging(evse(A, ROTATED)), phases).budget().ceiling_a == ceiling_a


def test_lines_are_freed_only_once_the_car_has_kept_off_them():
    rig = charging(evse(A, ROTATED))
    rig.read(4, {0})
    rig.wait(SETTLE_S - 1)
    rig.read(4, {0})
    assert (rig.budget().ceiling_a, rig.budget().lines_in_use) == (ALL, (1,))
    rig.wait(1)
    rig.read(4, {0})
    assert (rig.budget().ceiling_a, rig.budget().lines) == (L2, (1,))


@pytest.mark.parametrize(("phases", "current_a"), [(None, 16), ({0}, 3.9), ({2}, 16)])
def test_an_unclear_reading_frees_no_line(phases, current_a):
    assert keeps_to(charging(evse(A, ROTATED)), phases, current_a).budget().ceiling_a == ALL


def test_a_car_that_takes_up_another_line_is_budgeted_on_it_at_once_and_for_good():
    rig = keeps_to(charging(evse(A, ROTATED)), {0})
    rig.read(16, {0, 1, 2})
    assert rig.budget().ceiling_a == ALL
    assert keeps_to(rig, {0}).budget().ceiling_a == ALL


@pytest.mark.parametrize(
    "pause",
    [
        lambda rig: rig.read(0),
        lambda rig: (rig.grant(0), rig.grant(16)),
        lambda rig: (rig.wait(LAPSE_S), rig.grant(16)),
    ],
)
def test_readings_from_two_starts_do_not_show_that_a_car_keeps_to_one_phase(pause):
    rig = charging(evse(A, ROTATED))
    rig.read(16, {0})
    rig.wait(SETTLE_S)
    pause(rig)
    rig.read(16, {0})
    assert rig.budget().lines == ROTATED
    assert keeps_to(rig, {0}).budget().lines == (1,)


def test_a_change_of_current_is_no_new_start():
    rig = charging(evse(A, ROTATED))
    rig.read(16, {0})
    rig.wait(SETTLE_S)
    rig.grant(10)
    rig.read(16, {0})
    assert rig.budget().lines == (1,)


def test_late_readings_of_one_car_free_no_line_of_the_next():
    rig = waiting(evse(A, ROTATED, fallback_a=6))
    rig.wait(20)
    rig.begin(transaction="t2")
    rig.read(6, {0}, ago_s=15)
    rig.read(6, {0}, ago_s=5)
    assert rig.budget().lines == ROTATED


def test_the_next_car_is_budgeted_on_every_line_again():
    rig = keeps_to(charging(evse(A, ROTATED)), {0})
    rig.end()
    assert keeps_to(rig, {0}).budget().lines == ROTATED


def test_a_grant_that_the_next_car_would_get_stays_on_every_line():
    rig = keeps_to(charging(evse(A, ROTATED), grant_end=GrantEnd.NOTHING), {0})
    assert rig.budget().ceiling_a == ALL
    assert rig.send(10).grant.lines == ROTATED


def test_a_profile_that_we_do_not_know_stays_on_every_line():
    rig = waiting(evse(A, ROTATED))
    rig.begin(ago_s=100)
    assert keeps_to(rig, {0}).budget().ceiling_a == (32, 32, 32)


def test_a_stopped_single_phase_car_can_be_moved_to_another_line():
    rig = stopped_on_one_phase()
    assert rig.budget().may_switch_line
    command = rig.grant(16, line=0).command
    assert (command.phase_to_use, command.phases, rig.budget().ceiling_a) == (3, 1, L1)
    assert rig.send(10, line=2).command.phase_to_use == 3


def test_a_car_is_moved_only_if_asked_and_only_where_that_can_work():
    assert stopped_on_one_phase().send(16).command.phase_to_use is None
    assert stopped_on_one_phase(phase_switching=False).send(16, line=0).grant.lines == (1,)
    assert not waiting(evse(A, ROTATED, phase_switching=True)).budget().may_switch_line
    single = keeps_to(waiting(evse(A, phase_switching=True, fallback_a=6)), {0}, 6)
    assert not single.budget().may_switch_line


def test_a_moved_car_can_be_moved_again_once_it_has_stopped():
    rig = stopped_on_one_phase()
    rig.grant(16, line=0)
    rig.grant(0)
    rig.wait(30)
    assert rig.send(16, line=2).command.phase_to_use == 2


@pytest.mark.parametrize("phases", [{1}, {2}])
def test_a_moved_car_stays_on_its_new_line_under_either_naming(phases):
    rig = stopped_on_one_phase()
    rig.grant(16, line=2)
    assert keeps_to(rig, phases).budget().ceiling_a == L3


def test_after_a_refused_move_the_car_may_be_on_any_line_until_it_is_read_again():
    rig = stopped_on_one_phase()
    rig.send(16, line=2)
    rig.wait(SETTLE_S)
    rig.kernel.observe(SwitchRefused(A))
    assert rig.grant(16).command.phase_to_use is None
    rig.read(16, {0}, ago_s=SETTLE_S)
    rig.read(16, {0})
    assert rig.budget().ceiling_a == ALL
    rig.wait(SETTLE_S)
    rig.read(16, {0})
    assert rig.budget().ceiling_a == L2


def test_a_late_reading_from_before_a_move_does_not_bring_the_car_back():
    rig = stopped_on_one_phase()
    rig.grant(16, line=2)
    rig.read(16, {0}, ago_s=SETTLE_S)
    assert rig.budget().ceiling_a == L3


def test_a_car_that_did_not_move_is_budgeted_on_every_line():
    rig = stopped_on_one_phase()
    rig.grant(16, line=2)
    rig.read(16, {0})
    assert rig.budget().ceiling_a == ALL
    assert rig.send(10).command.phase_to_use is None


def test_a_move_and_the_lines_of_a_car_are_kept_over_a_restart():
    rig = stopped_on_one_phase()
    rig.grant(16, line=2)
    rig.restart()
    assert (rig.budget().ceiling_a, rig.send(0).command.phase_to_use) == (L3, 2)
    rig.read(16, {0})
    rig.restart()
    assert keeps_to(rig, {0}).budget().lines == ROTATED


def test_corrected_wiring_moves_the_grant_and_the_excess_to_the_new_line():
    rig = charging(evse(A))
    rig.read(25)
    rig.reload(evse(A, (2,)))
    assert (rig.budget().ceiling_a, rig.budget().lines) == ((0, 0, 25), (2,))
    rig.read(16)
    assert rig.budget().ceiling_a == L3


def test_a_reload_that_leaves_the_wiring_keeps_the_lines():
    rig = keeps_to(charging(evse(A, ROTATED)), {0})
    rig.reload(evse(A, ROTATED))
    assert rig.budget().ceiling_a == L2
