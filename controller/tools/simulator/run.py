"""One run of the simulator, from the first connection to the verdict."""

import asyncio
import logging
import math
import resource
import signal
import sys
from collections import deque
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from functools import partial

from rich.console import Console

from controller.model.errors import UserError
from controller.model.settings import HttpSource, ModbusSource, MqttSettings, MqttSource, P1Source
from controller.model.site import Site
from controller.model.supply import supply_steps
from controller.model.wording import number_of
from controller.outbound.broker import connect
from controller.outbound.reconnect import keep_connected
from controller.tools.simulator import broker
from controller.tools.simulator.building import Building
from controller.tools.simulator.choices import BuildingStep
from controller.tools.simulator.report import Result, duration, progress
from controller.tools.simulator.site import site_limits
from sim_chargepoints.live import SimulationError
from sim_chargepoints.live.runner import LivePark, live_park
from sim_chargepoints.live.sockets import Csms
from sim_chargepoints.scenarios import sped_up
from sim_chargepoints.specs import StationSpec, Visit
from sim_chargepoints.verdict import judge

_WEEK_S = 7 * 24 * 3600.0
_PATIENCE_S = 3600.0
_LEAST_PATIENCE_S = 20.0
_SPARE_FILES = 256


@dataclass(frozen=True, slots=True)
class Simulation:
    site: Site
    csms: Csms
    stations: Sequence[StationSpec]
    visits: Sequence[Visit]
    """In the day's own units. The first arrives as soon as the chargers are set up."""
    speed: float = 1.0
    building: Sequence[BuildingStep] = ()
    mqtt: bool = False
    wait_s: float = 20.0
    duration_s: float | None = None
    grace_s: float = 2.0


def run_to_the_end(simulation: Simulation) -> Result:
    """Run until the day is over or a signal comes, in an event loop of its own."""

    async def main() -> Result:
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        return await run(simulation, stop)

    for name in ("websockets", "pymodbus", "mqtt"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    _allow_open_files(2 * len(simulation.stations) + _SPARE_FILES)
    try:
        return asyncio.run(main())
    except SimulationError as error:
        raise UserError(f"{error}.") from None


async def run(simulation: Simulation, stop: asyncio.Event) -> Result:
    async with AsyncExitStack() as stack:
        site = simulation.site
        live = await stack.enter_async_context(
            live_park(site_limits(site), simulation.stations, simulation.csms, stop)
        )
        building = Building(live, site, simulation.building)
        await _serve_meter(stack, simulation, building)
        if simulation.mqtt:
            await _use_broker(simulation, live, building)
        if site.timetable:
            _follow_timetable(live, site)
        await _set_up(live, simulation)

        start_s = live.now()
        if not stop.is_set():
            _invite_cars(live, simulation, start_s)
            building.begin(start_s)
            await _play(live, simulation)
        verdict = judge(live.catch_up(), simulation.speed, simulation.grace_s)
        result = Result(verdict, simulation.speed, live.now() - start_s, live.park.finished)
        await live.clear_out()
        return result


async def _serve_meter(stack: AsyncExitStack, simulation: Simulation, building: Building) -> None:
    match simulation.site.meter and simulation.site.meter.source:
        case ModbusSource(serial=None) as source:
            try:
                await stack.enter_async_context(building.serve(source))
            except SimulationError as error:
                if simulation.building:
                    raise
                _say(f"Going on without a meter: {error}.")
        case MqttSource() if not simulation.mqtt:
            _say("The site's meter is on MQTT. It is simulated only with --mqtt.")
        case ModbusSource() | P1Source() | HttpSource():
            _say("Going on without a meter: only one on Modbus TCP or MQTT is simulated.")
    if simulation.site.dimming:
        _say("The dimming contact is not simulated. Unless it is read, the chargers are dimmed.")


async def _use_broker(simulation: Simulation, live: LivePark, building: Building) -> None:
    site, listening = simulation.site, asyncio.Event()
    causes = deque(["it did not answer"], maxlen=1)

    async def use(settings: MqttSettings) -> None:
        async with connect(settings, "sim") as client, asyncio.TaskGroup() as group:
            group.create_task(broker.state_needs(client, settings.prefix, live, listening))
            if site.meter and isinstance(site.meter.source, MqttSource):
                group.create_task(broker.publish_meter(client, site.meter.source, building))

    live.run_beside(keep_connected(lambda: site.mqtt, use, causes.append))
    if not await live.until(listening.is_set, simulation.wait_s):
        raise SimulationError(f"there is no link to the site's MQTT broker: {causes[0]}")


async def _set_up(live: LivePark, simulation: Simulation) -> None:
    _say(f"Connecting {number_of(len(simulation.stations), 'charger')} to {simulation.csms.url}")
    offline = await live.set_up(simulation.wait_s)
    stations = live.park.stations
    if offline:
        _say(f"Going on without {len(offline):,} that are not connected, such as {offline[0]}.")
    if unlimited := [name for name, it in stations.items() if it.online and not it.has_defaults]:
        _say(f"The CSMS gave {len(unlimited):,} of them no default limit, such as {unlimited[0]}.")


def _invite_cars(live: LivePark, simulation: Simulation, start_s: float) -> None:
    origin_s = min(visit.arrival_s for visit in simulation.visits)
    visits = sped_up(simulation.visits, simulation.speed, origin_s, start_s)
    live.expect(visits)
    length = duration(max(visit.car.due_s for visit in visits) - start_s)
    cars = number_of(len(visits), "car")
    _say(f"Expecting {cars}, all due within {length}. Ctrl-C ends the run.")


def _follow_timetable(live: LivePark, site: Site) -> None:
    for step in supply_steps(site, live.now(), live.now() + _WEEK_S):
        power_kw = step.total_a * site.voltage_v / 1000
        restrict = partial(live.park.meter.restrict, line_a=step.line_a, power_kw=power_kw)
        live.at(step.start_s, restrict)


async def _play(live: LivePark, simulation: Simulation) -> None:
    console = Console(stderr=True)
    with console.status("") as status:

        async def show() -> None:
            while True:
                status.update(progress(live.park))
                await asyncio.sleep(1)

        if console.is_terminal:
            live.run_beside(show())
        if simulation.duration_s is None:
            await live.play(max(_PATIENCE_S / simulation.speed, _LEAST_PATIENCE_S))
        else:
            await live.until(lambda: False, simulation.duration_s)


def _allow_open_files(count: int) -> None:
    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= allowed < count:
        with suppress(ValueError, OSError):
            wanted = min(count, most if most >= 0 else math.inf)
            resource.setrlimit(resource.RLIMIT_NOFILE, (int(wanted), most))


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
