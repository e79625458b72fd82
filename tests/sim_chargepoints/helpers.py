"""A station on a test bench, in virtual time, before a CSMS that does as the test says."""

import json
from datetime import UTC, datetime

from sim_chargepoints.behaviours import Behaviour
from sim_chargepoints.car_park import CarPark
from sim_chargepoints.specs import CarSpec, EvseSpec, StationSpec
from sim_chargepoints.station.schemas import schema_error
from sim_chargepoints.station.station import Station

START_S = datetime(2026, 1, 5, tzinfo=UTC).timestamp()
VERSIONS = ("2.0.1", "1.6")
THREE_PHASE = EvseSpec((1, 2, 0), 32)
ONE_PHASE = EvseSpec((1,), 32)


def iso(unix_s):
    return datetime.fromtimestamp(unix_s, UTC).isoformat()


def profile_call(version, periods, *, purpose="TxProfile", evse=1, transaction=None, **options):
    """A SetChargingProfile. A period is a (start, limit) pair, or the fields themselves."""
    schedule = {
        "chargingRateUnit": options.pop("unit", "A"),
        "chargingSchedulePeriod": [
            each if isinstance(each, dict) else {"startPeriod": each[0], "limit": each[1]}
            for each in periods
        ],
    }
    if (start_s := options.pop("start_s", 0)) is not None:
        schedule["startSchedule"] = iso(start_s)
    if "duration" in options:
        schedule["duration"] = options.pop("duration")
    profile_id = options.pop("id", 10 * evse + (purpose == "TxProfile"))
    profile = {"stackLevel": 0, "chargingProfileKind": "Absolute", **options}
    profile["chargingProfilePurpose"] = purpose
    if transaction is not None:
        profile["transactionId"] = int(transaction) if version == "1.6" else transaction
    if version == "1.6":
        profile |= {"chargingProfileId": profile_id, "chargingSchedule": schedule}
        return {"connectorId": evse, "csChargingProfiles": profile}
    profile |= {"id": profile_id, "chargingSchedule": [{"id": 1, **schedule}]}
    return {"evseId": evse, "chargingProfile": profile}


class Bench:
    """Every frame that the station sends is checked against the schema, unless `strict` is off."""

    def __init__(self, version="2.0.1", *behaviours, evses=(THREE_PHASE,), strict=True, **options):
        self.version = version
        self.now = START_S
        self.strict = strict
        self.answers = {}
        """Overrides by action. None: no answer."""
        self.calls = []
        self.draws = []
        self.replies = []
        self._transactions = 0
        chosen = frozenset(map(Behaviour, behaviours))
        spec = StationSpec("CP1", evses, version, chosen, **{"validates": True, **options})
        self.station = Station(spec, self.now, self._drew)

    @property
    def evse(self):
        return self.station.evses[1]

    @property
    def draw_a(self):
        return max(self.evse.draw_a)

    def connect(self):
        return self.do("link_up")

    def do(self, method, *arguments):
        getattr(self.station, method)(self.now, *arguments)
        self._exchange()
        return self

    def plug(self, energy_kwh=50, evse=1, **options):
        return self.do("plug", evse, CarSpec(energy_kwh, **options))

    def wait(self, seconds):
        until_s = self.now + seconds
        while self.now < until_s:
            self.now = min(until_s, self.station.wake_s)
            self.do("advance")
        return self

    def call_raw(self, action, payload):
        """The station's reply as text, or None."""
        self.replies.clear()
        self.do("receive", json.dumps([2, "call", action, payload]))
        return self.replies[0] if self.replies else None

    def call(self, action, payload):
        kind, _, answer, *_ = json.loads(self.call_raw(action, payload))
        assert kind == 3, answer
        assert schema_error(self.version, action, answer, answer=True) is None
        return answer

    def profile(self, *periods, **options):
        payload = profile_call(self.version, periods, **options)
        return self.call("SetChargingProfile", payload)["status"]

    def default(self, limit, **options):
        return self.profile((0, limit), purpose="TxDefaultProfile", **options)

    def grant(self, limit, lease_s=None, evse=1, **options):
        periods = [(0, limit)] if lease_s is None else [(0, limit), (lease_s, 0)]
        options.setdefault("start_s", self.now)
        transaction = self.station.evses[evse].transaction.id
        return self.profile(*periods, evse=evse, transaction=transaction, **options)

    def sent(self, *actions):
        return [payload for action, payload in self.calls if action in actions]

    def readings(self):
        """Each reading so far, as its list of sampled values."""
        payloads = self.sent("TransactionEvent", "MeterValues")
        return [each["sampledValue"] for p in payloads for each in p.get("meterValue", ())]

    def starts(self):
        events = self.sent("TransactionEvent", "StartTransaction")
        return [each for each in events if each.get("eventType", "Started") == "Started"]

    def stop_reasons(self):
        ended = [each for each in self.sent("TransactionEvent") if each["eventType"] == "Ended"]
        return [each["transactionInfo"]["stoppedReason"] for each in ended] + [
            each["reason"] for each in self.sent("StopTransaction")
        ]

    def _drew(self, at, evse):
        self.draws.append((round(at - START_S, 3), max(evse.draw_a)))

    def _exchange(self):
        while frames := self.station.take_frames():
            for text in frames:
                if not text.startswith("[2"):
                    self.replies.append(text)
                    continue
                _, call_id, action, payload = json.loads(text)
                if self.strict:
                    assert schema_error(self.version, action, payload) is None
                self.calls.append((action, payload))
                if (answer := self.answers.get(action, self._usual_answer(action))) is not None:
                    self.station.receive(self.now, json.dumps([3, call_id, answer]))

    def _usual_answer(self, action):
        accepted = {"status": "Accepted"}
        match action:
            case "BootNotification":
                return {**accepted, "interval": 300, "currentTime": iso(self.now)}
            case "Heartbeat":
                return {"currentTime": iso(self.now)}
            case "Authorize":
                return {"idTagInfo" if self.version == "1.6" else "idTokenInfo": accepted}
            case "StartTransaction":
                self._transactions += 1
                return {"idTagInfo": accepted, "transactionId": self._transactions}
        return {}


def closed_bench(version="2.0.1", *behaviours, **options):
    """A connected station with a default of 0 A."""
    bench = Bench(version, *behaviours, **options).connect()
    assert bench.default(0) == "Accepted"
    return bench


def uncontrolled(limits, stations, visits):
    """A car park whose CSMS accepted each boot and then went away."""
    park = CarPark(limits, stations, 0.0)
    accepted = {"status": "Accepted", "interval": 300, "currentTime": iso(0)}
    for charger in park.stations:
        with park.station(0.0, charger) as station:
            station.link_up(0.0)
            station.receive(0.0, json.dumps([3, json.loads(station.take_frames()[0])[1], accepted]))
            station.link_down(0.0)
    park.expect(visits)
    return park
