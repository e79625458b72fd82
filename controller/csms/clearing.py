"""Removes foreign profiles from a charger that cannot list them, one stack level at a time."""

from dataclasses import replace

from controller.csms import installing, profiles
from controller.csms.caller import PAUSE_S
from controller.csms.calls import ACCEPTED, NO_REPLY, Exchange, Reply, Verdict, ask
from controller.csms.conversation import Conversation
from controller.csms.profiles import Purpose, Selection

RETRY = "remove foreign profiles"
_RETRY_AFTER_S = (15.0, 15.0, 60.0, PAUSE_S, PAUSE_S)

MOST_LEVELS = 20
"""A charger that cannot list its profiles has this many stack levels cleared, and its highest."""

UNFINISHED = Reply(Verdict.UNCLEAR, "an earlier back end's profile may outrank ours")


def clear_idle_evse(talk: Conversation, number: int) -> Exchange[bool]:
    """Remove every TxProfile from an EVSE without a car, where none of ours is needed."""
    can_clear = not talk.findings.ignores_clearing and not installing.clearing_is_risky(talk)
    if not (can_clear and talk.station.statuses.is_free(number)):
        return False
    reply = yield from ask(talk.dialect.clear_profiles(Selection(Purpose.GRANT, number)))
    if reply.verdict is Verdict.ACCEPTED:
        talk.removed.append(f"a {Purpose.GRANT} on EVSE {number}, which had no car")
        return (yield from installing.restore(talk))
    return installing.has_cleared(reply)


def clear_levels(talk: Conversation, number: int, purpose: Purpose) -> Exchange[Reply]:
    """End with ACCEPTED, with UNFINISHED, or with the reply that shows that it cannot be done."""
    done = talk.findings.done
    if talk.findings.ignores_clearing:
        return NO_REPLY
    for selection in _selections(talk, number, purpose):
        if selection in done or not _spares_ours(talk, selection):
            continue
        request = talk.dialect.clear_profiles(selection)
        reply = yield from ask(request, insist=True)
        if reply.verdict is Verdict.SILENCE and not _gives_up_clearing(talk):
            return UNFINISHED
        if not installing.has_cleared(reply):
            return reply
        talk.findings.can_clear = True
        done.add(selection)
        if reply.verdict is Verdict.ACCEPTED:
            # Something has gone. On a charger that ignores the criteria, that includes ours.
            if not (yield from installing.restore(talk)):
                done.discard(selection)
                return UNFINISHED
            # Where each profile needs a new id, ours may just have moved to this very level.
            repeats = _spares_ours(talk, selection)
            if repeats and (yield from ask(request)).verdict is Verdict.ACCEPTED:
                talk.learn(replace(talk.station.quirks, clears_too_much=True))
                return reply if (yield from installing.restore(talk)) else UNFINISHED
            talk.removed.append(f"a {purpose} at stack level {selection.level}")
    return ACCEPTED


def _gives_up_clearing(talk: Conversation) -> bool:
    """Whether an unanswered ClearChargingProfile shows that the charger lacks that call."""
    findings = talk.findings
    findings.unanswered_clears += 1
    # One that names its stack levels should have the call, so its answers were probably lost.
    patience = 5 if findings.top_level is not None or findings.loses_answers else 1
    if findings.can_clear or findings.unanswered_clears < patience:
        return False
    findings.ignores_clearing = True
    retry_later(talk)
    return True


def retry_later(talk: Conversation) -> None:
    """A charger that has shown that it can clear profiles is never given up on."""
    retries = 0 if talk.findings.can_clear else talk.findings.clearing_retries
    if retries < len(_RETRY_AFTER_S):
        talk.run_later(RETRY, _RETRY_AFTER_S[retries])


def _selections(talk: Conversation, number: int, purpose: Purpose) -> list[Selection]:
    top = talk.findings.top_level
    levels = [*range(min(MOST_LEVELS if top is None else top, MOST_LEVELS) + 1)]
    levels += [top] if top and top > MOST_LEVELS else []
    if purpose is Purpose.GRANT:
        return [Selection(purpose, number, level) for level in levels]
    selections = []
    for level in levels:
        everywhere = Selection(purpose, None, level)
        if _spares_ours(talk, everywhere):
            selections.append(everywhere)
        else:
            selections.append(Selection(purpose, number, level))
            # Some chargers take EVSE 0 to mean every EVSE, so this waits until there is no car.
            if all(talk.station.statuses.is_free(each.id.number) for each in talk.charger.evses):
                selections.append(Selection(purpose, 0, level))
    return selections


def _spares_ours(talk: Conversation, selection: Selection) -> bool:
    """Whether clearing this selection leaves every profile of ours alone."""
    form = talk.charger.profile_form or talk.station.quirks.form
    usual = profiles.level_of(selection.purpose, form)
    for evse in talk.charger.evses:
        if selection.evse_number in (None, evse.id.number):
            ours = talk.station.our(evse.id.number, selection.purpose)
            slot = ours.slot
            possible = range(
                usual,
                usual + (1 if form.replaces_id else len(profiles.our_ids(1, selection.purpose))),
            )
            if selection.level in (*([slot.level] if slot else possible), *ours.maybe_levels):
                return False
    return True
