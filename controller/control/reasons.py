"""Why a car starts, stops or waits, in words."""

from controller.control.evse import EvseState
from controller.control.jobs import held_back, remaining_kwh
from controller.control.state import State
from controller.model.currents import LINE_NAMES, on_lines


def imbalance(heavy: int, light: int) -> str:
    return f"{LINE_NAMES[heavy]} is too far above {LINE_NAMES[light]}"


def for_raise(state: State, evse: EvseState) -> str:
    assert evse.session
    if evse.trial:
        return "a commissioning test"
    if evse.standing.granted_a > evse.fallback_a:
        return "more current is free"
    if not (needed_kwh := remaining_kwh(state, evse.session)):
        return "it has had its energy, and nobody else needs the current"
    due = state.clock.date(evse.session.due_s).astimezone(state.site.timezone)
    return f"its turn: it needs {needed_kwh:.3g} kWh by {due:%a %H:%M}"


def for_cut(state: State, evse: EvseState, current_a: float) -> str:
    assert evse.session
    if reason := held_back(state, evse):
        return reason
    if evse.trial:
        return "a commissioning test"
    if evse.car.stopped_itself:
        return "the car has stopped drawing"
    if not remaining_kwh(state, evse.session):
        return "it has had its energy, and another car needs the current"
    if current_a >= evse.car.cap_a:
        return "the car leaves current unused"
    if _awaits_price(state, evse):
        return "cheaper hours will do"
    return "the plan gives the current to a more urgent car"


def for_waiting(state: State, evse: EvseState) -> str:
    """For a driver, whose car is not charging though it needs energy."""
    assert evse.session
    if evse.told.failing:
        return "The charger is not accepting instructions."
    if state.disk_failed:
        return "The controller has a fault, and cannot start cars."
    if reason := held_back(state, evse):
        return f"Waiting, because {reason}."
    if evse.session.id in state.allocation:
        return "Starting as soon as the current is free."
    if _awaits_price(state, evse):
        return "Waiting for cheaper hours."
    meter = state.site.meter
    if meter and not state.building.believed(meter, state.clock.now_s):
        return "Waiting: charging is limited until the building's meter works again."
    if _held_for_balance(state, evse):
        return "Waiting, to keep the site's three lines in balance."
    if not state.allocation:
        return "Waiting: the site has no current to spare just now."
    return "Waiting: the current is going to cars that need it sooner."


def _held_for_balance(state: State, evse: EvseState) -> bool:
    """Its own lines have room. They are too far ahead, or it is saved as a counterweight."""
    job = evse.standing.job
    if not (job and state.kept and state.site.imbalance_limit_a and len(job.lines) < 3):
        return False
    return not state.kept.broken(job.circuits, job.lines, on_lines(job.min_a, job.lines))


def _awaits_price(state: State, evse: EvseState) -> bool:
    outlook = state.plan.outlooks.get(evse.session.id) if state.plan and evse.session else None
    return outlook is not None and outlook.awaits_price
