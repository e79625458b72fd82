"""What people call each column."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

# Within a field, an earlier name outranks a later one.
_MOMENTS = {
    "arrival": """arrival arrive arrived arrives plugin pluggedin startplugin connection connect
        connected connectionstart sessionstart transactionstart start started begin checkin entry
        in from chargestart chargingstart startcharge ankunft beginn startzeit ladebeginn arrivee
        debut llegada inicio arrivo inizio aankomst starttijd ankomst""",
    "due": """due deadline readyby neededby dueby ready requesteddeparture estimateddeparture
        expecteddeparture planneddeparture stateddeparture desireddeparture target finishby
        fallig frist echeance""",
    "departure": """departure actualdeparture depart departed departs plugout pluggedout endplugout
        unplug unplugged disconnection disconnect disconnected connectionend sessionend sessionstop
        transactionstop transactionend leave leaves left end ended stop stopped finish finished
        checkout exit out to until chargeend chargingend endcharge abfahrt ende endzeit ladeende
        fin salida partenza fine vertrek eindtijd avreise slutt""",
}
_NAMES = {
    "charger": """charger chargerid chargepoint chargepointid chargingpoint chargingpointid
        chargebox chargeboxid station stationid chargingstation chargingstationid chargername
        chargernumber chargerno stationname chargepointname cp cpid evseid evse wallbox sharedid
        bay space spaceid spot ladepunkt ladestation borne cargador laadpaal lader""",
    "connector": """connector connectorid connectornumber port portid portnumber outlet outletid
        socket socketid evse evseid""",
    "energy": """energy requestedenergy energyrequested requiredenergy energyrequired energyneeded
        neededenergy energyneed energydemand requested request required needed need demand
        totalenergy total el energie energia energi""",
    "delivered": """delivered deliveredenergy energydelivered chargedenergy energycharged charged
        consumedenergy energyconsumed consumed consumption energyconsumption usage energyused
        energyadded supplied verbrauch lademenge energiemenge consommation consumo verbruik
        forbruk""",
    "stay": """stay staytime dwell dwelltime parkingtime parkingduration connectedtime
        connectionduration sessionduration totalduration duration dauer duree duracion""",
    "date": "date day datum fecha dato",
    "initial_soc": "initialsoc socinitial startsoc socstart arrivalsoc socarrival socatarrival soc",
    "desired_soc": "desiredsoc socdesired targetsoc soctarget finalsoc endsoc socend departuresoc",
    "capacity": "capacity batterycapacity batterysize battery",
    "token": "token idtoken idtag rfid rfidtag tag tagid card cardid userid user driverid driver",
    "priority": "priority prio",
    "phases": "phases carphases numberphases numberofphases",
    "max_a": "max maxcurrent maximumcurrent carmax carmaxcurrent",
    "stated": "stated claimed",
}
_ENDINGS = ("", "time", "datetime", "dateandtime", "timestamp", "at", "on")
_UNITS = {
    **{unit: unit for unit in ("kwh", "wh", "mwh", "kw", "w", "utc")},
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), "h"),
    **dict.fromkeys(("min", "mins", "minutes"), "min"),
    **dict.fromkeys(("s", "sec", "secs", "seconds"), "s"),
    **dict.fromkeys(("a", "amp", "amps"), "a"),
    **dict.fromkeys(("percent", "pct"), "%"),
    "gmt": "utc",
}
_FILLERS = {"local", "of", "the", "iso"}


class Heading(NamedTuple):
    name: str
    """Without its unit, case, accents or punctuation."""
    unit: str | None


def _spellings() -> Iterator[tuple[str, list[str]]]:
    for field, names in _MOMENTS.items():
        stems = names.split()
        plain = [stem + ending for stem in stems for ending in _ENDINGS]
        yield field, [*plain, *(f"time{stem}" for stem in stems)]
        yield f"{field}_date", [n for s in stems for n in (f"{s}date", f"{s}day", f"date{s}")]
    for field, names in _NAMES.items():
        yield field, names.split()


_RANKS = {field: {name: at for at, name in enumerate(names)} for field, names in _spellings()}
FIELDS = tuple(_RANKS)


def parse_heading(text: str) -> Heading:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    plain = re.sub(r"(?i)(utc|gmt) ?[-+][\d:]+", r"\1", plain)
    plain = re.sub(r"(?i)(?<![a-z])([km])[ _.-]?w[ _.-]?h(?![a-z])", r"\1wh", plain)
    plain = re.sub(r"[kM]?Wh(?![a-z])|KWh|UTC", r" \g<0> ", plain).lower()
    words = re.findall(r"[a-z0-9]+", plain)
    unit = next((_UNITS[word] for word in words if word in _UNITS), None)
    words = re.findall(r"[a-z0-9]+", re.sub(r"\(.*?\)|\[.*?\]", " ", plain))
    if unit and words[1:][-2:-1] == ["in"] and words[-1] in _UNITS:  # "energy in kWh"
        del words[-2]
    name = "".join(word for word in words if word not in _UNITS and word not in _FILLERS)
    return Heading("energy" if not name and unit in ("kwh", "wh") else name, unit)


def rank(field: str, heading: Heading) -> tuple[int, bool] | None:
    """How well a heading names a field: the lower the better. None if it does not."""
    place = _RANKS[field].get(heading.name)
    if place is None or heading.unit in ("kw", "w"):
        return None
    if field == "max_a" and heading.name.endswith("max") and heading.unit != "a":
        return None
    if heading.name in ("total", "el") and heading.unit not in ("kwh", "wh"):
        return None
    # Beside "start", a "start hour" is a mere summary.
    return place, heading.unit == "h"
