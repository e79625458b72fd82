"""What looks wrong with a meter's readings: sign, scale, word order, swapped lines and pace."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, permutations
from statistics import median
from typing import NamedTuple

from controller.meters.readings import Sample
from controller.model.currents import LINE_NAMES, LINES
from controller.model.site import Site
from controller.model.wording import number_of
from controller.tools.meter_check.recording import Entry, Recording

_LOADED_A = 2.0
"""Below this, a line's power factor says nothing."""
_NOISE_A = 1e-4
"""No meter resolves less. A float with its halves swapped often comes out so."""
_CARRIED = 1.5
"""Times the line limit."""
_SOUND = (0.7, 1.3)
"""Power over current and voltage, or a reading over a known load, as a sound meter gives them."""
_CROSSED = (0.2, 0.7)
"""A current against another line's voltage gives about half its power."""
_FROZEN_AFTER_S = 25.0


class Finding(NamedTuple):
    kind: str
    """connection, word order, scale, sign, swapped lines, pace or frozen."""
    text: str


class KnownLoad(NamedTuple):
    """A load on one line that is off at first, and is switched on during the recording."""

    line: int
    current_a: float


def findings(recording: Recording, load: KnownLoad | None = None) -> list[Finding]:
    site, entries = recording.site, recording.entries
    samples = [entry.sample for entry in entries]
    if found := list(_word_order(site, samples + recording.refused)):
        return found
    if not entries:
        cause = recording.failures[-1] if recording.failures else "it has sent nothing"
        return [Finding("connection", f"The meter gives no reading: {cause}.")]
    found = [*_scale(site, entries)] or [*_power_against_current(site, samples)]
    found = found or [*_sign(site, entries)]
    found += _known_load(site, entries, load) if load else ()
    return [*found, *_pace(recording)]


def _names(lines: Iterable[int]) -> str:
    return " and ".join(LINE_NAMES[line] for line in sorted(lines))


def _word_order(site: Site, samples: Sequence[Sample]) -> Iterator[Finding]:
    def plausible(values: Iterable[float | None]) -> bool:
        most_a = _CARRIED * max(site.line_limit_a)
        return all(not each or _NOISE_A < abs(each) <= most_a for each in values)

    others = [each.other_word_order_a for each in samples if each.other_word_order_a]
    as_read = all(plausible(each.current_a) for each in samples)
    # Swapping the words of an integer that is merely too large makes it larger still.
    if others and not as_read and all(map(plausible, others)):
        shown = ", ".join(f"{each:.1f}" for each in others[-1])
        yield Finding(
            "word order",
            f"The figures make no sense, but with their two registers swapped they are {shown} A. "
            'Change word_order between "big" and "little".',
        )


def _scale(site: Site, entries: Sequence[Entry]) -> Iterator[Finding]:
    for line in site.network.lines:
        most_a = median(abs(entry.read.current_a[line]) for entry in entries)
        if most_a > _CARRIED * site.line_limit_a[line] > 0:
            yield Finding(
                "scale",
                f"{LINE_NAMES[line]} reads {most_a:.4g} A on a connection of "
                f"{site.line_limit_a[line]:g} A. Check scale, factor, type and registers.",
            )
            return


def _power_against_current(site: Site, samples: Sequence[Sample]) -> Iterator[Finding]:
    """Each line's power must fit its current."""
    assert site.meter
    lines, factor = site.meter.lines, site.meter.factor
    whole = [
        each for each in samples if each.in_watts and None not in (*each.current_a, *each.power)
    ]
    if not whole:
        return
    currents_a = [median(abs((s.current_a[n] or 0) * factor[n]) for s in whole) for n in LINES]
    actives_a = [
        median(abs((s.power[n] or 0) * factor[n]) for s in whole) / site.voltage_v for n in LINES
    ]

    def shares(order: Sequence[int]) -> dict[int, float]:
        return {
            n: actives_a[order[n]] / max(currents_a[n], _NOISE_A)
            for n in LINES
            if max(currents_a[n], actives_a[order[n]]) >= _LOADED_A
        }

    odd = {n: share for n, share in shares(LINES).items() if not _within(share, _SOUND)}
    if not odd:
        return
    names = _names(lines[n] for n in odd)
    if any(all(_within(s, (0.85, 1.15)) for s in shares(o).values()) for o in permutations(LINES)):
        yield Finding(
            "swapped lines",
            f"The currents on {names} fit the powers of other lines. The currents and the powers "
            "must be listed in the same order.",
        )
    elif len(odd) > 1 and all(_within(share, _CROSSED) for share in odd.values()):
        yield Finding(
            "swapped lines",
            f"The power on {names} is about half of what that current should give. Unless the load "
            "is mostly motors, each current clamp there is on another line than its voltage wire.",
        )
    elif max(odd.values()) > _SOUND[1] or max(shares(LINES).values()) < _CROSSED[0]:
        yield Finding(
            "scale",
            f"The power on {names} is {median(odd.values()):.2g} times what that current gives at "
            f"{site.voltage_v:g} V. Check scale and power_scale.",
        )


def _sign(site: Site, entries: Sequence[Entry]) -> Iterator[Finding]:
    assert site.meter
    generation_a = site.meter.generation_a
    least_a = {n: min(entry.read.current_a[n] for entry in entries) for n in LINES}
    if exporting := [n for n in LINES if least_a[n] < -generation_a - _LOADED_A]:
        yield Finding(
            "sign",
            f"The meter shows up to {-min(least_a.values()):.0f} A of export on "
            f"{_names(exporting)}, and generation_a is {generation_a:g}. If the site does export "
            f"that, raise generation_a. If not, turn the clamp round, or set "
            f"{_reversed_factor(site, exporting)} under [meter].",
        )
    unsigned = all(each is None for entry in entries for each in entry.sample.power)
    if generation_a and unsigned and min(least_a.values()) >= 0:
        yield Finding(
            "sign",
            "No current was negative, and no power is read to give it a sign, so export may be "
            "reading as load. Add a model, power_registers or power_keys.",
        )


def _reversed_factor(site: Site, lines: Sequence[int]) -> str:
    assert site.meter
    pairs = zip(site.meter.factor, site.meter.lines, strict=True)
    return f"factor = [{', '.join(f'{-f if line in lines else f:g}' for f, line in pairs)}]"


def _known_load(site: Site, entries: Sequence[Entry], load: KnownLoad) -> Iterator[Finding]:
    """The load shows as the largest move away from the first reading."""
    assert site.meter
    first_a, name = entries[0].read.current_a, LINE_NAMES[load.line]
    moves_a = [max((e.read.current_a[n] - first_a[n] for e in entries), key=abs) for n in LINES]
    line = max(LINES, key=lambda n: abs(moves_a[n]) * (1.25 if n == load.line else 1))
    share = moves_a[line] / load.current_a
    if abs(share) < 0.02:
        yield Finding("frozen", f"No reading moved for the {load.current_a:g} A load on {name}.")
        return
    if line != load.line:
        swap = {line: load.line, load.line: line}
        order = ", ".join(f'"{LINE_NAMES[swap.get(n, n)]}"' for n in site.meter.lines)
        yield Finding(
            "swapped lines",
            f"The load on {name} shows on {LINE_NAMES[line]}. Set lines = [{order}] under "
            "[meter], and then try another line too.",
        )
    if share < 0:
        yield Finding(
            "sign",
            f"The reading fell when the load came on. Either it is export without a sign, or the "
            f"clamp is reversed: turn it round, or set {_reversed_factor(site, [line])}.",
        )
    if not _within(abs(share), _SOUND):
        yield Finding(
            "scale",
            f"A load of {load.current_a:g} A moved the reading by {abs(moves_a[line]):.3g} A. "
            f"Multiply factor under [meter] by {1 / abs(share):.2g}, or correct scale.",
        )


def _pace(recording: Recording) -> Iterator[Finding]:
    entries, meter = recording.entries, recording.site.meter
    assert meter
    if recording.failures:
        count, last = len(recording.failures), recording.failures[-1]
        yield Finding("connection", f"{number_of(count, 'attempt')} to read failed: {last}.")
    moments_s = [*(entry.at_s for entry in entries), recording.length_s]
    gaps_s = [later - earlier for earlier, later in pairwise(moments_s)]
    usual_s = median(gaps_s[:-1] or [math.inf])
    if max(gaps_s) > max(meter.stale_s, 2.5 * usual_s):
        yield Finding(
            "pace",
            f"The meter was silent for {max(gaps_s):.0f} s, and the safe limit applies after "
            f"{meter.stale_s:g} s. Check its connection, or raise stale_s.",
        )
    if entries[-1].at_s >= _FROZEN_AFTER_S and len({entry.read for entry in entries}) == 1:
        yield Finding(
            "frozen",
            f"The figures did not change at all in {entries[-1].at_s:.0f} s. Switch on a load to "
            "see whether they are live.",
        )


def _within(value: float, bounds: tuple[float, float]) -> bool:
    return bounds[0] <= value <= bounds[1]
