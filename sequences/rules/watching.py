"""Watching each unit under stress.

A round looks at every unit once. A unit that is beyond its limit in two rounds running, while the others
prove the fixture, fails at that time. A silent one may only have a bad contact: a person is told, the time
is kept, and the next read point judges it.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import datetime
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from db.rows import FAILING_RESULTS, UNREADABLE_RESULTS, Row, packed_values
from sequences.config.limits import Limits
from sequences.config.stress import Watch
from sequences.model.decision import Action, Decision, PendingRows
from sequences.model.load import Load
from sequences.model.roster import Seat
from sequences.model.state import Suspicion
from sequences.rules.holds import hold
from sequences.rules.read_points import list_serials, record_failure
from sequences.rules.verdicts import Measurement, judge

WATCH, EXERCISE = "watch", "exercise"
NOT_WATCHED = "the units could not be watched"
# Beyond three periods, the units may go unwatched for this long before the clock stops.
BLIND_S = 600.0
# A fixture in doubt gets this long to come right before a person is called.
DOUBT_S = 120.0
# More units than both of these do not fail in one round by chance.
MOST_AT_ONCE, MOST_SHARE_AT_ONCE = 2, 0.1
# Good units do not all move by this share between two rounds. A meter does.
JUMP_SHARE = 0.1

Verdicts = Mapping[Seat, tuple[str, str]]


class Round(NamedTuple):
    found: Mapping[Seat, Measurement]
    instruments: str
    began_at: datetime
    began_earned_s: float
    seconds: float


class Typical(NamedTuple):
    """Of the good units that have these limits."""

    parameter: str
    value: float
    with_suspects: float
    limits: Limits


def ask_for_round(decision: Decision, load: Load) -> bool:
    """True if one is due. Limits hold at the stress condition, so nothing is watched on a ramp."""
    state = load.state
    at_stress = state.seen_good or state.seen_fault == ["unverified", NOT_WATCHED]
    resting = load.stage.bias and not (state.power == "stress" and state.power_done)
    if load.stage.watch is None or not at_stress or resting or not state.interval_open or state.transit_s:
        return False
    state.unwatched_s += decision.elapsed_s
    if is_due(load):
        decision.actions.append(Action("watch", load))
        return True
    decision.wake_within(_next_round_s(load))
    return False


def _next_round_s(load: Load) -> float:
    watch, state = load.stage.watch, load.state
    assert watch
    confirming = any(key.startswith(WATCH) and not own.told for key, own in state.suspects.items())
    return (min(watch.confirm_after_s, watch.period_s) if confirming else watch.period_s) - state.unwatched_s


def pause_s(load: Load) -> float:
    """After a round in which nothing happened: how long the board needs no decision."""
    return 0 if load.stage.bias and load.stage.bias.is_exercised else max(_next_round_s(load), 0)


def is_due(load: Load) -> bool:
    return _next_round_s(load) < 1e-3


def is_blind(load: Load) -> bool:
    return load.stage.watch is not None and load.state.unwatched_s > 3 * load.stage.watch.period_s + BLIND_S


def book_round(seen: Round, pending: PendingRows, load: Load) -> None:
    state, watch = load.state, load.stage.watch
    assert watch
    found = {seat: seen.found[seat] for seat in load.roster.read_order if seat in seen.found}
    pending.insert_all("watch_round", _trace_rows(load, watch, seen, found))
    limits = {lot: load.plan.watch_limits_for(watch, lot) for lot in {seat.lot for seat in found}}
    verdicts = {seat: judge(measured, None, limits[seat.lot], {}) for seat, measured in found.items()}
    # A control unit is not at the stress temperature, so only its silence means anything.
    bad = {
        seat: verdict
        for seat, verdict in verdicts.items()
        if verdict[0] in UNREADABLE_RESULTS or (verdict[0] != "pass" and not seat.control)
    }
    fault_ended = _clear_suspects(pending, load, found.keys() - bad.keys(), WATCH)
    repeated = _note_suspects(load, bad, state.watch_good_s, WATCH)
    fresh = [seat for seat in bad if not state.suspects[_key(seat)].told]
    judged = {seat: found[seat] for seat in found if not seat.control and (seat not in bad or seat in fresh)}
    typical = _typical(limits, judged, fresh)
    if doubt := fresh and _doubt(load, verdicts, fresh, typical):
        waited_s = max(load.earned_s - state.suspects[_key(seat)].bad_s for seat in fresh)
        if repeated and waited_s >= DOUBT_S:
            state.watch_typical = {}
            hold(pending, load, "watch", f"{doubt}. Mend that and resume, or record a finding")
    elif not fault_ended:
        for seat in repeated:
            _confirm(pending, load, seat, bad[seat], seen.instruments, WATCH)
    if not fresh:
        state.watch_typical = {key: own.value for key, own in typical.items()}
    state.watch_rounds += 1
    state.watch_good_s = seen.began_earned_s
    state.unwatched_s = 0 if fresh else min(seen.seconds, watch.period_s)


def note_exercised(
    pending: PendingRows, load: Load, answered: Collection[Seat], silent: Verdicts, instruments: str
) -> None:
    """Dynamic bias tells of a unit that was silent in two turns running. Its suspects are its own."""
    _clear_suspects(pending, load, answered, EXERCISE)
    for seat in _note_suspects(load, silent, load.state.exercise_began_s[0], EXERCISE):
        _confirm(pending, load, seat, silent[seat], instruments, EXERCISE)


def _key(seat: Seat, source: str = WATCH) -> str:
    return f"{source}:{seat.placement_id}"


def _clear_suspects(pending: PendingRows, load: Load, good: Collection[Seat], source: str) -> bool:
    """True if a unit has come right, which shows that a fault of the fixture ended."""
    suspects, came_right = load.state.suspects, False
    for seat in load.roster.seats if suspects else ():
        if (key := _key(seat, source)) in suspects and (
            seat in good or seat.placement_id in load.roster.departed
        ):
            suspicion = suspects.pop(key)
            came_right |= seat in good
            if suspicion.told and seat in good:
                _sight(pending, load, seat, suspicion, ("pass", ""), "")
                pending.event("warning", "unit-back", f"unit {seat.serial} answers again", load)
    return came_right


def _note_suspects(load: Load, bad: Verdicts, good_s: float, source: str) -> list[Seat]:
    """Gives those that were as bad the time before, and of which nobody has been told."""
    suspects, repeated = load.state.suspects, []
    for seat, (result, _) in bad.items():
        before = suspects.get(key := _key(seat, source))
        if before is None:
            suspects[key] = Suspicion(result, good_s, load.earned_s)
        elif before.result != result:
            suspects[key] = before._replace(result=result, told=False)
        elif not before.told:
            repeated.append(seat)
    return repeated


def _confirm(
    pending: PendingRows, load: Load, seat: Seat, verdict: tuple[str, str], instruments: str, source: str
) -> None:
    key, (result, detail) = _key(seat, source), verdict
    when = f"under stress at {load.state.suspects[key].bad_s / 3600:.6g} h"
    _sight(pending, load, seat, load.state.suspects[key], verdict, instruments)
    if result in FAILING_RESULTS:
        del load.state.suspects[key]
        record_failure(pending, load, seat, f"{detail}, {when}")
        return
    load.state.suspects[key] = load.state.suspects[key]._replace(told=True)
    text = (
        f"unit {seat.serial} in socket {seat.socket} stopped answering {when}: {detail}. The others go on. "
        "It may be dead or have a bad contact, and the next read point will tell"
    )
    pending.event("alarm", "unit-silent", text, load)


def _sight(
    pending: PendingRows,
    load: Load,
    seat: Seat,
    suspicion: Suspicion,
    verdict: tuple[str, str],
    instruments: str,
) -> None:
    pending.put(
        "sighting",
        "insert",
        load_id=load.id,
        placement_id=seat.placement_id,
        interval_number=load.interval,
        round=load.state.watch_rounds,
        good_hours=suspicion.good_s / 3600,
        bad_hours=suspicion.bad_s / 3600,
        result=verdict[0],
        detail=verdict[1],
        instruments=instruments,
        at=pending.at,
    )


def _doubt(load: Load, verdicts: Verdicts, fresh: list[Seat], typical: Mapping[str, Typical]) -> str:
    """Why these say more about the fixture than about the units."""
    first = f"socket {fresh[0].socket}: {verdicts[fresh[0]][1]}"
    for seat in fresh:
        result, detail = verdicts[seat]
        if result in ("check-error", "bus-fault") or seat.control:
            whose = "the control unit in " * seat.control
            return f"the watch could not read {whose}socket {seat.socket}: {detail}"
    if not any(result == "pass" for result, _ in verdicts.values()):
        return f"no unit passed the watch, so nothing shows that the fixture works ({first})"
    units = load.roster.units
    side_by_side = any(one in fresh and other in fresh for one, other in pairwise(units))
    if side_by_side or len(fresh) > max(MOST_AT_ONCE, MOST_SHARE_AT_ONCE * len(units)):
        return f"{list_serials(fresh)} went wrong at once, which points to the fixture ({first})"
    for key, (name, value, with_suspects, limits) in typical.items():
        before = load.state.watch_typical.get(key, value)
        # Readings near zero are mostly noise, so the jump is measured against the limit too.
        scale = max(abs(before), min((abs(bound) for bound in (limits.min, limits.max) if bound), default=0))
        # Leaving a suspect out moves the median too, and that is no fault of the meter.
        low, high = sorted((value, with_suspects))
        if max(low - before, before - high) > JUMP_SHARE * scale:
            return f"{name} of the good units moved from {before:.6g} to {value:.6g} too ({first})"
    return ""


def _typical(
    limits: Mapping[str, Mapping[str, Limits]], judged: Mapping[Seat, Measurement], suspects: list[Seat]
) -> dict[str, Typical]:
    """Apart for each set of limits: the median of unlike parts would jump whenever a unit left."""
    good, suspect = (defaultdict[tuple[str, Limits], list[float]](list) for _ in range(2))
    for seat, measured in judged.items():
        values = suspect if seat in suspects else good
        for name, own in limits[seat.lot].items():
            values[name, own] += filter(None, measured.parameter_reads.get(name, ()))
    return {
        f"{name} {own.min} {own.max}": Typical(name, median(seen), median(seen + suspect[name, own]), own)
        for (name, own), seen in good.items()
        if seen
    }


def _trace_rows(load: Load, watch: Watch, seen: Round, found: Mapping[Seat, Measurement]) -> list[Row]:
    rows = []
    for name in watch.parameters:
        by_socket = [math.nan] * load.board.sockets
        for seat, measured in found.items():
            (value,) = measured.parameter_reads.get(name, [None])
            by_socket[seat.socket - 1] = math.nan if value is None else value
        which: Row = {"load_id": load.id, "parameter": name, "number": load.state.watch_rounds}
        when: Row = {"unix_s": seen.began_at.timestamp(), "stage": load.state.stage}
        rows.append(which | when | {"hours": seen.began_earned_s / 3600} | packed_values(by_socket))
    return rows
