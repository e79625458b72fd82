"""Puts a profile of ours into a charger, in a form that it takes, and removes profiles."""

from dataclasses import replace
from datetime import UTC, datetime

from controller.csms import forms, profiles
from controller.csms.calls import ACCEPTED, Exchange, Reply, Verdict, ask
from controller.csms.conversation import Conversation
from controller.csms.profiles import ProfileCommand, Purpose, Slot
from controller.model.commands import SetDefault, SetLimit
from controller.model.quirks import GrantEnd, ProfileForm, ProfileKind, Quirks
from controller.model.site import EvseId
from controller.ocppj.fields import integer, keyword, table
from controller.ocppj.stamps import write_stamp

SEARCH_PAUSE_S = 3600.0
"""After a search that found no form, commands get one attempt each for this long."""

_FIRST_FORM_TRIES = 3
_SECOND_CHANCES = 2
"""A rejection may be a stray. The first form is tried this often before and after another."""

_MOST_STRAYS = 5
"""A sort of profile that used to be taken is searched for again after this many rejections.

Any other sort is searched for at once, or after one rejection if the charger has taken a grant.
"""

_NO_FREE_ID = Reply(Verdict.REJECTED, "no profile id is free")
_NOT_IMPLEMENTED = Reply(Verdict.UNSUPPORTED, "NotImplemented")


def form_for(talk: Conversation, command: ProfileCommand) -> ProfileForm:
    """The form to try first. A command may have been made before our latest discovery."""
    station = talk.station
    if pinned := talk.charger.profile_form:
        return replace(pinned, grant_end=command.form.grant_end)
    knows_nothing = station.quirks == Quirks()
    form = command.form if knows_nothing else station.quirks.form
    if station.declared_unit == "W" and not station.quirks.took_grant:
        form = replace(form, unit="W")
    return replace(form, grant_end=command.form.grant_end)


def install(talk: Conversation, command: ProfileCommand) -> Exchange[Reply]:
    """Send a profile. The reply is a refusal only if no attempt can have taken effect."""
    first, search = form_for(talk, command), talk.station.search
    sort = _sort_of(talk, command, first)
    topic = (
        profiles.purpose_of(command, first),
        isinstance(command, SetLimit) and first.grant_end,
        sort[1],
    )
    if sort[0] is Purpose.DEFAULT:
        talk.findings.defaults_sent.add(command.evse.number)
    if search.lacks_profiles(talk.now_s):
        return _NOT_IMPLEMENTED
    reply = yield from write(talk, command, first)
    is_new = not (search.taken or talk.station.quirks.took_grant)
    lacks = is_new and keyword(reply.detail) == "notimplemented"
    search.unimplemented = search.unimplemented + 1 if lacks else 0
    search.unimplemented_s = talk.now_s
    freed_an_id = False
    if not first.replaces_id and _form_may_be_at_fault(talk, command, reply):
        freed_an_id = yield from _free_ids(talk, command, first)
    if freed_an_id:
        reply = yield from write_again(talk, command, first)
        if reply.is_refusal:
            return Reply(Verdict.UNCLEAR, f"{reply.detail}, after an older profile was removed")
    strays = _MOST_STRAYS if sort in search.taken else int(talk.station.quirks.took_grant)
    doubted = _unconfirmed_transaction(talk, command)
    may_search = (
        talk.charger.profile_form is None
        and search.rejections.get(sort, 0) >= strays
        and talk.now_s >= search.paused_until_s.get(topic, 0.0)
        and (doubted is None or _is_worth_one_search(talk, doubted, topic))
    )
    form = first
    if may_search and _form_may_be_at_fault(talk, command, reply):
        form, reply = yield from _search(talk, command, first)
        found_nothing = _form_may_be_at_fault(talk, command, reply)
        if found_nothing and doubted is not None:
            search.unexplained[topic] = doubted
        elif found_nothing:
            search.paused_until_s[topic] = talk.now_s + SEARCH_PAUSE_S
            _weaken(talk, command, first)
    if reply.verdict is Verdict.ACCEPTED:
        search.taken.add(sort)
        search.rejections.pop(sort, None)
        remember(talk, command, form)
    elif reply.is_refusal:
        search.rejections[sort] = search.rejections.get(sort, 0) + 1
    return reply


def _unconfirmed_transaction(talk: Conversation, command: ProfileCommand) -> str | None:
    """The transaction of a grant, unless this link has shown that it is still running."""
    if isinstance(command, SetLimit) and not talk.presence.shows(command, talk.now_s):
        return command.transaction
    return None


def _is_worth_one_search(talk: Conversation, transaction: str, topic: object) -> bool:
    """For a transaction that may be over: only if the charger is new to us, and not silent."""
    station = talk.station
    is_new = not station.quirks.took_grant and station.search.unexplained.get(topic) != transaction
    return is_new and talk.presence.has_called


def _free_ids(talk: Conversation, command: ProfileCommand, form: ProfileForm) -> Exchange[bool]:
    """Lost answers can leave every id of ours in use. True if that has been changed."""
    purpose = profiles.purpose_of(command, form)
    held = talk.station.our(command.evse.number, purpose).slot
    if held is None and purpose is Purpose.DEFAULT:
        # Any of them may be the only default. Without a grant, a car merely gets the fallback.
        return False
    changed = False
    for id_ in profiles.our_ids(command.evse.number, purpose):
        if held is None or id_ != held.id:
            reply = yield replace(talk.dialect.clear_profiles(id_), frees_an_id=True)
            changed |= not reply.is_refusal and keyword(reply.detail) != "unknown"
    return changed


def remember(talk: Conversation, command: ProfileCommand, form: ProfileForm) -> None:
    """Note a form that the charger has accepted."""
    if talk.charger.profile_form:
        return
    quirks = talk.station.quirks
    proves_grant_end = _is_raise(command) and (
        form.grant_end is not GrantEnd.LEASE
        or profiles.has_lease(command, form)
        or not talk.site.ocpp.lease_s
    )
    if proves_grant_end and form.grant_end is quirks.form.grant_end:
        quirks = replace(quirks, took_grant=True)
    talk.learn(replace(quirks, form=replace(form, grant_end=quirks.form.grant_end)))


def _is_raise(command: ProfileCommand) -> bool:
    return isinstance(command, SetLimit) and command.current_a > command.fallback_a


def _sort_of(
    talk: Conversation, command: ProfileCommand, form: ProfileForm
) -> tuple[Purpose, bool, bool, bool, bool]:
    """The traits by which a charger may take one profile and reject another of the same form."""
    purpose = profiles.purpose_of(command, form)
    return (
        purpose,
        command.current_a > 0,
        command.current_a % 1 > 0,
        profiles.has_lease(command, form),
        _replaces_ours(talk, command, purpose),
    )


def _replaces_ours(talk: Conversation, command: ProfileCommand, purpose: Purpose) -> bool:
    held = talk.station.our(command.evse.number, purpose).command
    if purpose is Purpose.GRANT and isinstance(held, SetLimit) and isinstance(command, SetLimit):
        return held.transaction == command.transaction
    return held is not None


def _form_may_be_at_fault(talk: Conversation, command: ProfileCommand, reply: Reply) -> bool:
    """Whether the profile was refused, and not for a reason that holds for every form."""
    if not reply.is_refusal or keyword(reply.detail) == "notimplemented":
        return False
    if isinstance(command, SetDefault):
        return True
    if command.phase_to_use is not None:
        return False
    reason = keyword(table(reply.payload.get("statusInfo")).get("reasonCode"))
    return reason != "txnotfound" and not talk.station.has_ended(command)


def _search(
    talk: Conversation, command: ProfileCommand, first: ProfileForm
) -> Exchange[tuple[ProfileForm, Reply]]:
    """Try other forms until one is not refused. Return the last that was tried."""
    for form in [first] * (_FIRST_FORM_TRIES - 1) + _other_forms(talk, command, first):
        if form.replaces_id != first.replaces_id and not (yield from _can_clear(talk, command)):
            continue
        ours = talk.station.our(command.evse.number, profiles.purpose_of(command, form))
        if not form.replaces_id and ours.slot and ours.maybe_held - {ours.slot.id}:
            # An earlier search may have put a spare id to use without hearing so.
            yield from _free_ids(talk, command, form)
        reply = yield from write(talk, command, form, is_trial=True)
        if not _form_may_be_at_fault(talk, command, reply):
            break
    # Once a spare id has replaced the usual one, the first form would pass and prove nothing.
    if reply.verdict is Verdict.ACCEPTED and form != first and form.replaces_id:
        for _ in range(_SECOND_CHANCES):
            again = yield from write(talk, command, first)
            if not again.is_refusal:
                return first, again
    return form, reply


def _other_forms(
    talk: Conversation, command: ProfileCommand, first: ProfileForm
) -> list[ProfileForm]:
    """The alternatives, without those that give the same message as an earlier one."""
    purpose = profiles.purpose_of(command, first)
    distinct: dict[str, ProfileForm] = {}
    for form in (first, *forms.alternatives(command, first)):
        slot = Slot(form.replaces_id, profiles.level_of(purpose, form))
        profile = profiles.build(command, form, slot, talk.voltage_v)
        distinct.setdefault(repr(profile), form)
    return list(distinct.values())[1:]


def _weaken(talk: Conversation, command: ProfileCommand, form: ProfileForm) -> None:
    """Every form was rejected. Have the core ask again with a grant that promises less."""
    quirks = talk.station.quirks
    # A stop alone is weak evidence, since some chargers reject only 0 A. But where the site has
    # no room to try a grant, it is all the evidence that there will be.
    persists = talk.station.search.rejections.get(_sort_of(talk, command, form), 0) >= _MOST_STRAYS
    counts = _is_raise(command) or (
        isinstance(command, SetLimit) and (persists or form.grant_end is GrantEnd.TRANSACTION)
    )
    if counts and not quirks.took_grant and form.grant_end is quirks.form.grant_end:
        # A charger that takes nothing starts again from the safest form, after the pause.
        weaker = forms.WEAKER.get(form.grant_end, GrantEnd.LEASE)
        talk.learn(replace(quirks, form=replace(quirks.form, grant_end=weaker)))


def write(
    talk: Conversation, command: ProfileCommand, form: ProfileForm, *, is_trial: bool = False
) -> Exchange[Reply]:
    """Send a profile in one form. Our older one is removed only once the new one is in place."""
    purpose = profiles.purpose_of(command, form)
    ours = talk.station.our(command.evse.number, purpose)
    ids = profiles.our_ids(command.evse.number, purpose)
    reply = _NO_FREE_ID
    for slot in _slots(talk, command, form):
        profile = profiles.build(command, form, slot, talk.voltage_v)
        year = talk.station.quirks.unset_clock_year
        if year and purpose is Purpose.DEFAULT and profile.kind is not ProfileKind.RELATIVE:
            profile.schedule["startSchedule"] = write_stamp(datetime(year, 1, 1, tzinfo=UTC))
        reply = yield replace(talk.dialect.set_profile(profile), is_trial=is_trial)
        if not reply.is_refusal:
            break
    if reply.is_refusal:
        return reply
    if ours.slot:
        ours.maybe_held.add(ours.slot.id)
    elif not form.replaces_id:
        ours.maybe_held.update(ids)
    if reply.verdict is not Verdict.ACCEPTED:
        ours.maybe_held.add(slot.id)
        ours.maybe_levels.add(slot.level)
        return reply
    ours.maybe_levels.clear()
    ours.command, ours.slot = command, slot
    ours.maybe_held.discard(slot.id)
    for old_id in sorted(ours.maybe_held):
        cleared = yield replace(talk.dialect.clear_profiles(old_id), frees_an_id=True)
        if not has_cleared(cleared):
            return Reply(Verdict.UNCLEAR, f"our older profile was not removed: {cleared.detail}")
        ours.maybe_held.discard(old_id)
    return reply


def write_again(talk: Conversation, command: ProfileCommand, form: ProfileForm) -> Exchange[Reply]:
    """Send a profile that was accepted before, and do not give up at a stray rejection."""
    for _ in range(_FIRST_FORM_TRIES):
        reply = yield from write(talk, command, form)
        if not reply.is_refusal:
            break
    return reply


def _slots(talk: Conversation, command: ProfileCommand, form: ProfileForm) -> list[Slot]:
    purpose = profiles.purpose_of(command, form)
    ids, level = profiles.our_ids(command.evse.number, purpose), profiles.level_of(purpose, form)
    ours = talk.station.our(command.evse.number, purpose)
    if form.replaces_id:
        return [Slot(ids[0] if ours.borrowed_id is None else ours.borrowed_id, level)]
    # OCPP 2.0.1 forbids two ids at one level, and some chargers have only one level.
    slots = [Slot(id_, level + step) for step, id_ in enumerate(ids)]
    slots += [Slot(id_, level) for id_ in ids[1:]]
    held = ours.slot
    if held is None:
        return slots
    # The last id is kept for after a restart, when we do not know which ids are in use.
    in_use = (ids[-1], held.id) if _replaces_ours(talk, command, purpose) else (ids[-1],)
    return [slot for slot in slots if slot.id not in in_use]


def has_cleared(reply: Reply) -> bool:
    """Whether the profiles that a ClearChargingProfile named are gone, or were never there."""
    return reply.verdict is Verdict.ACCEPTED or keyword(reply.detail) == "unknown"


def clearing_is_risky(talk: Conversation) -> bool:
    """Whether a ClearChargingProfile may remove more than it names.

    MicroOcpp's 2.0.1 removes every profile, the station maximum too. No harmless test shows
    that, so it is recognised by its own name for the highest stack level.
    """
    return talk.station.quirks.clears_too_much


def _can_clear(talk: Conversation, command: ProfileCommand) -> Exchange[bool]:
    """Spare ids are of use only if the profile that they take over from can be removed."""
    if talk.dialect.LISTS_PROFILES and talk.findings.can_list is None:
        yield from list_profiles(talk)
    if talk.dialect.LISTS_PROFILES and not talk.findings.can_list:
        yield from ask_top_level(talk)
    if clearing_is_risky(talk):
        return False
    if not talk.findings.can_clear:
        unused = profiles.unused_id(command.evse.number)
        if not has_cleared((yield from ask(talk.dialect.clear_profiles(unused), insist=True))):
            return False
        talk.findings.can_clear = True
    return True


def list_profiles(talk: Conversation) -> Exchange[Reply]:
    """Ask a 2.0.1 station for its profiles. They come in the reply's `reports`."""
    reply = yield from ask(talk.dialect.list_profiles(next(talk.station.call_numbers)))
    if reply.reports or keyword(reply.detail) == "noprofiles":
        talk.findings.can_list = True
    elif reply.verdict is not Verdict.SILENCE:
        talk.findings.can_list = False
    return reply


def ask_top_level(talk: Conversation) -> Exchange[None]:
    findings = talk.findings
    if findings.asked_top_level:
        return
    for name in talk.dialect.TOP_LEVEL_SETTINGS:
        reply = yield from ask(talk.dialect.read_setting(name), insist=findings.can_list is False)
        if reply.verdict is Verdict.SILENCE:
            return
        level = integer(talk.dialect.setting_in(reply.payload, name))
        if level is not None and level >= 0:
            findings.top_level = level
            findings.is_micro_ocpp_201 = name != talk.dialect.TOP_LEVEL_SETTINGS[0]
        if findings.top_level is not None or reply.verdict is Verdict.ERROR:
            break
    if findings.is_micro_ocpp_201:
        talk.learn(replace(talk.station.quirks, clears_too_much=True))
    findings.asked_top_level = True


def restore(talk: Conversation) -> Exchange[bool]:
    """Send our profiles again, defaults first, after a call that may have removed them."""
    restored = True
    for key in sorted(talk.station.ours, key=lambda key: key[1] is Purpose.GRANT):
        command = talk.station.ours[key].command
        if command is None or EvseId(talk.station.id, key[0]) not in talk.site.evses:
            continue
        if (
            isinstance(command, SetLimit)
            and key[1] is Purpose.GRANT
            and talk.station.has_ended(command)
        ):
            continue
        reply = yield from write_again(talk, command, form_for(talk, command))
        # A grant is refused when its transaction has ended, and is then not needed.
        restored &= reply.verdict is Verdict.ACCEPTED or key[1] is Purpose.GRANT
    return restored


def withdraw(talk: Conversation, command: SetLimit) -> Exchange[Reply]:
    """Remove our grant, so that the default applies."""
    form, number = form_for(talk, command), command.evse.number
    if form.grant_end is GrantEnd.NOTHING:
        phases = talk.site.evses[command.evse].phases
        default = SetDefault(command.evse, command.serial, command.fallback_a, phases, form)
        return (yield from install(talk, default))
    ours = talk.station.our(number, Purpose.GRANT)
    ids = profiles.our_ids(number, Purpose.GRANT)
    if clearing_is_risky(talk):
        # A grant that has expired is as good as none.
        cut = replace(command, current_a=command.fallback_a)
        slot = Slot(ids[0], form.grant_level)
        profile = profiles.build(cut, form, slot, talk.voltage_v)
        expired = replace(profile, schedule={**profile.schedule, "duration": 1})
        reply = yield talk.dialect.set_profile(expired)
        if reply.verdict is Verdict.ACCEPTED:
            ours.command = None
        return reply
    for id_ in [ours.slot.id] if ours.slot and form.replaces_id else ids:
        reply = yield talk.dialect.clear_profiles(id_)
        if not has_cleared(reply):
            return reply
    ours.command = ours.slot = None
    return ACCEPTED
