"""One run of the simulator, from the first connection to the verdict."""

import asyncio
import logging
import math
import resource
import signal
from collections import deque
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from functools import partial

import typer
from rich.console import Console

from controller.cli.sim import broker
from controller.cli.sim.building import Building
from controller.cli.sim.choices import BuildingStep
from controller.cli.sim.report import Result, duration, progress
from controller.cli.sim.site import site_limits
from controller.model.errors import UserError
from controller.model.settings import ModbusSource, MqttSettings, MqttSource
from controller.model.site import Site
from controller.model.supply import supply_steps
from controller.outbound.broker import connect
from controller.outbound.reconnect import keep_connected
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
class Trial:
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


def run_to_the_end(trial: Trial) -> Result:
    """Run until the day is over or a signal comes, in an event loop of its own."""

    async def main() -> Result:
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        return await run(trial, stop)

    for name in ("websockets", "pymodbus", "mqtt"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    _allow_open_files(2 * len(trial.stations) + _SPARE_FILES)
    try:
        return asyncio.run(main())
    except SimulationError as error:
        raise UserError(f"{error}.") from None


async def run(trial: Trial, stop: asyncio.Event) -> Result:
    async with AsyncExitStack() as stack:
        site = trial.site
        live = await stack.enter_async_context(
            live_park(site_limits(site), trial.stations, trial.csms, stop)
        )
        building = Building(live, site.meter, trial.building)
        await _serve_meter(stack, trial, building)
        if trial.mqtt:
            await _use_broker(trial, live, building)
        if site.timetable:
            _follow_timetable(live, site)
        await _set_up(live, trial)

        start_s = live.now()
        if not stop.is_set():
            _invite_cars(live, trial, start_s)
            building.begin(start_s)
            await _play(live, trial)
        verdict = judge(live.catch_up(), trial.speed, trial.grace_s)
        result = Result(verdict, trial.speed, live.now() - start_s, live.park.finished)
        await live.clear_out()
        return result


async def _serve_meter(stack: AsyncExitStack, trial: Trial, building: Building) -> None:
    match trial.site.meter and trial.site.meter.source:
        case ModbusSource() as source:
            try:
                await stack.enter_async_context(building.serve(source))
            except SimulationError as error:
                if trial.building:
                    raise
                _say(f"Going on without a meter: {error}.")
        case MqttSource() if not trial.mqtt:
            _say("The site's meter is on MQTT. It is simulated only with --mqtt.")


async def _use_broker(trial: Trial, live: LivePark, building: Building) -> None:
    site, listening = trial.site, asyncio.Event()
    causes = deque(["it did not answer"], maxlen=1)

    async def use(settings: MqttSettings) -> None:
        async with connect(settings, "sim") as client, asyncio.TaskGroup() as group:
            group.create_task(broker.state_needs(client, settings.prefix, live, listening))
            if site.meter and isinstance(site.meter.source, MqttSource):
                group.create_task(broker.publish_meter(client, site.meter.source, building))

    live.run_beside(keep_connected(lambda: site.mqtt, use, causes.append))
    if not await live.until(listening.is_set, trial.wait_s):
        raise SimulationError(f"there is no link to the site's MQTT broker: {causes[0]}")


async def _set_up(live: LivePark, trial: Trial) -> None:
    _say(f"Connecting {len(trial.stations):,} chargers to {trial.csms.url}")
    offline = await live.set_up(trial.wait_s)
    stations = live.park.stations
    if offline:
        _say(f"Going on without {len(offline):,} that are not connected, such as {offline[0]}.")
    if unlimited := [name for name, it in stations.items() if it.online and not it.has_defaults]:
        _say(f"The CSMS gave {len(unlimited):,} of them no default limit, such as {unlimited[0]}.")


def _invite_cars(live: LivePark, trial: Trial, start_s: float) -> None:
    origin_s = min(visit.arrival_s for visit in trial.visits)
    visits = sped_up(trial.visits, trial.speed, origin_s, start_s)
    live.expect(visits)
    length = duration(max(visit.car.due_s for visit in visits) - start_s)
    _say(f"{len(visits):,} cars are coming, and the last is due in {length}. Ctrl-C ends the run.")


def _follow_timetable(live: LivePark, site: Site) -> None:
    for step in supply_steps(site, live.now(), live.now() + _WEEK_S):
        power_kw = step.total_a * site.voltage_v / 1000
        restrict = partial(live.park.meter.restrict, line_a=step.line_a, power_kw=power_kw)
        live.at(step.start_s, restrict)


async def _play(live: LivePark, trial: Trial) -> None:
    console = Console(stderr=True)
    with console.status("") as status:

        async def show() -> None:
            while True:
                status.update(progress(live.park))
                await asyncio.sleep(1)

        if console.is_terminal:
            live.run_beside(show())
        if trial.duration_s is None:
            await live.play(max(_PATIENCE_S / trial.speed, _LEAST_PATIENCE_S))
        else:
            await live.until(lambda: False, trial.duration_s)


def _allow_open_files(count: int) -> None:
    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= allowed < count:
        with suppress(ValueError, OSError):
            wanted = min(count, most if most >= 0 else math.inf)
            resource.setrlimit(resource.RLIMIT_NOFILE, (int(wanted), most))


def _say(text: str) -> None:
    typer.echo(text, err=True)
