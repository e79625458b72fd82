"""`triphase run`, `triphase sim` and Mosquitto, each in a process of its own."""

import json
import signal
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tests.broker import free_port, until
from tests.processes import triphase

PREFIX = "triphase/site"
PASSWORD = "0123456789abcdef"


def write_site(folder: Path, broker_port: int, chargers: int, energy_kwh: float) -> None:
    """Room for one car at a time, and a car at every charger."""
    (folder / "site.toml").write_text(f"""
        site = {{ line_limit_a = 10 }}
        defaults = {{ energy_kwh = 2, stay_h = 8 }}
        ocpp = {{ port = {free_port()}, settle_s = 0.5, meter_interval_s = 1 }}
        mqtt = {{ port = {broker_port} }}
        [[charger]]
        id = "CP1"
        count = {chargers}
        lines = ["L1"]
        max_a = 10
        password = "{PASSWORD}"
    """)
    cars = (f"CP{n + 1},2030-01-01 08:00,2030-01-01 08:00:01,{energy_kwh}" for n in range(chargers))
    (folder / "cars.csv").write_text("\n".join(["charger,arrival,due,energy_kwh", *cars]))


def cars(folder: Path, *options: str):
    return triphase(
        folder, "sim", "--sessions", "cars.csv", "--reaction-s", "0", "--json", *options
    )


def queue(watch) -> dict[int, str]:
    """The waiting cars by their place, as `mosquitto_sub` last showed them."""
    latest = {each.topic: each for each in watch.seen if "/charger/" in each.topic}
    chargers = (each.json for each in latest.values())
    return {c["session"]["queue_place"]: c["id"] for c in chargers if c["state"] == "waiting"}


async def test_a_due_time_from_mosquitto_pub_moves_a_car_up_the_queue(broker, tmp_path):
    write_site(tmp_path, broker.port, chargers=4, energy_kwh=50)
    async with broker.watch() as watch, triphase(tmp_path, "run"):
        await watch.latest(f"{PREFIX}/site")
        # In OCPP 1.6 a car cannot state its need, so each gets the site's defaults.
        async with cars(tmp_path, "--ocpp", "1.6"):
            await until(lambda: set(queue(watch)) == {1, 2, 3})
            await watch.latest(f"{PREFIX}/line/L1", lambda line: line.json["draw_a"] == 10)
            last = queue(watch)[3]
            due = datetime.now(UTC).replace(microsecond=0) + timedelta(minutes=50)
            await broker.publish(f"{PREFIX}/command/need/{last}", {"due": due.isoformat()})

            assert (await watch.latest(f"{PREFIX}/reply/need/{last}")).json == {"ok": True}
            await until(lambda: queue(watch).get(1) == last)
            session = watch.on(f"{PREFIX}/charger/{last}")[-1].json["session"]

            started = f"{PREFIX}/event/charging_started"
            charging = watch.on(started)[-1].json["evse"]
            await broker.publish(f"{PREFIX}/command/need/{charging}", {"energy_kwh": 0})
            following = await watch.latest(started, lambda event: event.json["evse"] != charging)
    assert following.json["evse"] == last
    assert (datetime.fromisoformat(session["due"]), session["need_from"]) == (due, "mqtt")
    assert len(watch.on(f"{PREFIX}/event/session_started")) == 4


async def test_charging_goes_on_while_the_broker_is_stopped_and_started(broker, tmp_path):
    def starts_since_the_alarm() -> int:
        events = [entry.get("alarm", entry["event"]) for entry in controller.log]
        return events[events.index("mqtt") :].count("charging_started") if "mqtt" in events else 0

    write_site(tmp_path, broker.port, chargers=40, energy_kwh=0.002)
    async with triphase(tmp_path, "run") as controller, cars(tmp_path) as simulator:
        async with broker.watch() as watch:
            await watch.latest(f"{PREFIX}/site", lambda site: site.json["cars"]["charging"])
        broker.stop()
        await until(lambda: starts_since_the_alarm() >= 2)
        broker.start()
        async with broker.watch() as watch:
            await until(lambda: all(watch.on(f"{PREFIX}/charger/CP{n}") for n in range(1, 41)))
            await watch.latest(f"{PREFIX}/alarms", lambda alarms: b"broker" not in alarms.payload)
            simulator.process.send_signal(signal.SIGINT)
            verdict = json.loads(await simulator.process.stdout.read())
            controller.process.kill()
            await watch.latest(f"{PREFIX}/status", lambda status: status.payload == b"offline")
    assert (verdict["ok"], verdict["peak_a"]) == (True, [10, 0, 0])
    assert verdict["delivered_kwh"] > 0.002  # More than the first car took.
    assert PASSWORD not in str(controller.log)
