from controller.model.commands import SetLimit
from controller.model.settings import OcppSettings, SchedulerSettings
from controller.model.site import Charger, Evse, EvseId, Site
from tests.virtual.rig import Rig

L1, L2, L3, ALL = (0,), (1,), (2,), (0, 1, 2)


def charger(name, lines=L1, max_a=16.0, *, forgets=False, **evse):
    return Charger(name, (Evse(EvseId(name), lines, max_a, **evse),), forgets_profiles=forgets)


def site_of(*chargers, limit_a=16.0, scheduler=None, ocpp=None, **site):
    """By default: A and B on L1, with room for one of them."""
    return Site(
        line_limit_a=(limit_a,) * 3,
        chargers=chargers or (charger("A"), charger("B")),
        scheduler=SchedulerSettings(**{"policy": "prtt", "min_run_s": 0.0, **(scheduler or {})}),
        ocpp=OcppSettings(**{"meter_interval_s": 30.0, "heartbeat_s": 600.0, **(ocpp or {})}),
        **site,
    )


def started(site=None, *behaviours, version="2.0.1", **rig):
    """A rig whose chargers have connected. The behaviours are charger A's."""
    site = site or site_of()
    specs = {each.id: {"version": version, "validates": True} for each in site.chargers}
    specs[site.chargers[0].id]["behaviours"] = frozenset(behaviours)
    rig = Rig(site, specs, **rig)
    rig.run(60)
    return rig


def limits_sent(rig, name):
    return [c for _, c in rig.commands if isinstance(c, SetLimit) and c.evse.charger == name]


def reasons(rig, kind):
    return [(n.evse.charger, n.details["reason"]) for n in rig.notices if n.kind == kind]


def longest_s(breaches):
    return max((breach.duration_s for breach in breaches), default=0.0)
