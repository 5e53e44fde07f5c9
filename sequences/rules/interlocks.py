"""Conditions that stop a test. Each has a trip limit, a recovery limit, a delay and a reason."""

import math
from collections.abc import Iterable, Iterator

from sequences.model.decision import Action, Breach, Decision
from sequences.model.load import Load
from sequences.rules import conditions, current, settling
from sequences.rules.holds import hold

# No part is harmed below this, and a warm room must not trip an idle chamber.
HARMLESS_C = 45.0
CEILING_FALL_C_PER_S = 1 / 60
PROGRESS_C = 5.0
SILENCE_ALARM_S = 60.0


def guard_chamber(decision: Decision) -> None:
    state = decision.chamber.state
    breaches = [
        *_over_temperature(decision),
        *_sensors(decision),
        *_frozen(decision),
        *_set_point(decision),
        *_bands(decision),
    ]
    # A resume sets the chamber again, so it need not wait for the set point.
    lasting = state.tripped.keys() - {"set_point"}
    state.unrecovered = {breach.name: breach.reason for breach in breaches if breach.name in lasting}
    statuses = {load.state.status for load in decision.loads}
    if "running" in statuses and "held" not in statuses:
        state.tripped = dict(state.unrecovered)  # the boards that it held have gone, and others have come
    for breach in _due(decision, breaches, state.timers_s):
        if breach.name not in state.tripped or "running" in statuses:
            trip_chamber(decision, breach)
    _report_silence(decision)


def trip_chamber(decision: Decision, breach: Breach) -> None:
    state, reason = decision.chamber.state, f"chamber {decision.chamber.name}: {breach.reason}"
    state.tripped[breach.name] = state.unrecovered[breach.name] = breach.reason
    state.set_done = False
    decision.urgent = True
    for load in decision.loads:
        hold(decision.pending, load, breach.name.replace("_", "-"), reason, cut_bias=breach.cuts_bias)


def guard_board(decision: Decision, load: Load) -> None:
    state = load.state
    if state.wiring not in ("", load.board.connections):
        reason = (
            f"bench.toml now wires it to {load.board.connections}, and before to {state.wiring}. "
            "Switch off any output that it has left, and resume if the change is meant"
        )
        hold(decision.pending, load, "rewired", reason)
    state.wiring = load.board.connections
    _watch_cut(decision, load)
    _isolate(decision, load)
    if state.power_done or state.ramp_share is not None:
        finders = (_rails, _runaway, _no_load, _stays_warm, _cut_off)
        breaches = [breach for find in finders for breach in find(decision, load)]
    elif state.status != "running" and state.power == "off":
        return  # all that can be done is being done
    else:
        breaches = [*_runaway(decision, load)]  # a supply that does not answer may still feed the board
    breaches += _lost_from_sight(decision, load)
    breaches = [
        *(breach._replace(cuts_bias=True) for breach in breaches),
        *conditions.breaches(decision, load),
    ]
    if due := _due(decision, breaches, state.timers_s):
        breach = max(due, key=lambda breach: breach.cuts_bias)
        cause, cuts = breach.name.partition(":")[0], breach.cuts_bias
        hold(decision.pending, load, cause, breach.reason, cut_bias=cuts, alone=cuts)
        decision.urgent = True
        state.power_done &= not cuts
    else:
        _watch_current(decision, load)


def _isolate(decision: Decision, load: Load) -> None:
    """A unit that has left the test gets no more bias, where the board can switch it out."""
    connected = decision.seen.boards[load.id].connected
    if connected and connected - load.roster.sockets:
        decision.actions.append(Action("isolate", load, safe=True))
        decision.urgent = True


def _cut_off(decision: Decision, load: Load) -> Iterator[Breach]:
    """A relay is closed only with the rails off, so the board must stop to get its unit back."""
    if sockets := sorted(current.cut_off_sockets(decision.seen, load)):
        reason = (
            f"the isolator of socket {sockets[0]} is open: its switch lost power, or its unit was reinstated"
        )
        yield Breach("isolator", True, 0, reason)


def _watch_cut(decision: Decision, load: Load) -> None:
    """Until a held board's bias is confirmed off, it keeps its claim on the chamber and so cools it."""
    state, readings = load.state, decision.seen.boards[load.id].rails
    unconfirmed = state.bias_stuck or not state.power_done
    may_be_on = unconfirmed if readings is None else any(reading.on for reading in readings)
    # Until a board is told to stop, off is only a step of its plan, and the runaway guard watches it.
    stuck = may_be_on and state.power == "off" and state.status != "running"
    if not stuck:
        state.warned.pop("bias-stuck", None)
    # Not at the first sight of it: that sample may have been taken before anything was switched.
    elif state.bias_stuck and not state.power_done and "bias-stuck" not in state.warned:
        state.warned["bias-stuck"] = True
        text = "its bias is not confirmed off, so the chamber stays cool. Switch its supply off by hand"
        decision.pending.event("alarm", "bias-stuck", text, load)
    state.bias_stuck = stuck


def _lost_from_sight(decision: Decision, load: Load) -> Iterator[Breach]:
    """A board last seen beyond a limit has not recovered because its instrument fell silent."""
    view, limits = decision.seen.boards[load.id], load.board.interlocks
    heat_c = view.junction_c if load.stage.at_junction else view.board_c
    for name in load.state.timers_s if load.state.power != "off" else ():
        cause, _, rail = name.partition(":")
        delay_s = {"over-current": limits.over_current.delay_s, "runaway": limits.runaway.delay_s}.get(cause)
        if delay_s is not None and (view.rails if rail else heat_c) is None:
            reason = f"{cause}: it was last seen beyond its limit, and can no longer be measured"
            yield Breach(name, True, delay_s, reason)


def _no_load(decision: Decision, load: Load) -> Iterator[Breach]:
    """A board that has drawn before only stops earning, and goes on by itself when it draws again."""
    state, readings = load.state, decision.seen.boards[load.id].rails
    at_stress = load.stressing and state.power == "stress" and (state.seen_fault or [""])[0] == "bias"
    if at_stress and readings and current.draws_nothing(load, readings) and not current.has_drawn(load):
        reason = (
            "it has drawn no current. Connect it and resume. If its units draw too little to measure, first "
            f"say so: `harness run amend {load.run_id} board.{load.name}.usual_current_a=0 --reason ...`"
        )
        yield Breach("no-current", True, load.board.interlocks.over_current.delay_s, reason)


def _stays_warm(decision: Decision, load: Load) -> Iterator[Breach]:
    """Such a board would wait for ever to be read or biased, with nothing wrong in its chamber."""
    air_c, board_c, readout = decision.seen.air_c, decision.seen.boards[load.id].board_c, load.plan.readout
    if load.state.status != "running" or load.state.power == "off" or air_c is None or board_c is None:
        return
    warmest_c = readout.rest_c + readout.tolerance_c
    if not load.stressing and air_c <= warmest_c < board_c - settling.BOARD_WARMTH_C:
        reason = f"it stays at {board_c:.1f} °C in air at {air_c:.1f} °C. Look for a shorted unit"
        yield Breach("stays-warm", True, settling.BOARD_SETTLING_S, reason)


def _due(decision: Decision, breaches: Iterable[Breach], timers_s: dict[str, float]) -> list[Breach]:
    running = dict(timers_s)
    timers_s.clear()
    timers_s.update((name, seconds) for name, seconds in running.items() if name.startswith("silent:"))
    due = []
    for breach in breaches:
        if breach.name in running:
            timers_s[breach.name] = running[breach.name] + (decision.elapsed_s if breach.beyond_trip else 0)
        elif breach.beyond_trip:
            timers_s[breach.name] = 0
        if breach.beyond_trip:
            left_s = breach.delay_s - timers_s[breach.name]
            if left_s <= 0:
                due.append(breach)
            else:
                decision.wake_within(left_s)
    return due


def _over_temperature(decision: Decision) -> Iterator[Breach]:
    seen, settings, state = decision.seen, decision.chamber.settings, decision.chamber.state
    limits = settings.interlocks.over_temperature
    readings_c = {"the controller's sensor": seen.chamber and seen.chamber.temperature_c}
    readings_c["the independent sensor"] = seen.sensor_c
    known = [(value, place) for place, value in readings_c.items() if isinstance(value, int | float)]
    base_c = max(state.setpoint_c or 0.0, HARMLESS_C)
    if not known:
        # Unseen, it still goes to its set point.
        state.ceiling_c = state.ceiling_c and max(state.ceiling_c, base_c + limits.trip_above_c)
        yield Breach("over_temperature", False, 0, "the temperature cannot be read")
        return
    hottest_c, place = max(known)
    # While cooling, the ceiling follows the temperature down, so a heater that sticks on then trips too.
    followed_c = hottest_c + limits.trip_above_c
    if state.ceiling_c is not None and not decision.chamber.set_by_person:
        # No faster than this, or the rebound after an opened door would trip it.
        lowest_c = state.ceiling_c - CEILING_FALL_C_PER_S * decision.elapsed_s
        followed_c = max(min(followed_c, state.ceiling_c), lowest_c)
    elif state.ceiling_c is not None:
        followed_c = state.ceiling_c  # a person turns the dial in their own time
    state.ceiling_c = max(base_c + limits.trip_above_c, followed_c)
    hardware_c = min(
        (max(min(load.limit_c, settings.max_temperature_c), load.highest_band_c) for load in decision.loads),
        default=settings.max_temperature_c,
    )
    limit_c = min(state.ceiling_c, hardware_c)
    if hottest_c > min(base_c + limits.recover_above_c, limit_c):
        bound = (
            f"its limit of {limit_c:.1f}" if hottest_c > limit_c else f"{base_c + limits.recover_above_c:g}"
        )
        reason = f"over-temperature: {place} reads {hottest_c:.1f} °C, above {bound} °C"
        yield Breach("over_temperature", hottest_c > limit_c, limits.delay_s, reason, cuts_bias=True)


def _sensors(decision: Decision) -> Iterator[Breach]:
    seen, chamber = decision.seen, decision.chamber
    limits, sensor = chamber.settings.interlocks, chamber.settings.sensor
    controller_c = seen.chamber.temperature_c if seen.chamber else None
    if seen.chamber and controller_c is None and not chamber.set_by_person:
        yield Breach("open_sensor", True, limits.open_sensor.delay_s, "the controller's sensor is open")
    elif sensor and seen.sensor_c is None and sensor.instrument not in seen.errors:
        yield Breach("open_sensor", True, limits.open_sensor.delay_s, "the independent sensor is open")
    if seen.chamber and seen.chamber.alarm:
        reason = f"it reports an alarm of its own ({seen.chamber.alarm})"
        yield Breach("chamber_alarm", True, limits.chamber_alarm.delay_s, reason)
    if controller_c is not None and seen.sensor_c is not None:
        apart_c, disagree = abs(controller_c - seen.sensor_c), limits.sensors_disagree
        if apart_c > disagree.recover_c:
            reason = (
                f"its sensors disagree: the controller's reads {controller_c:.1f} °C, "
                f"the other {seen.sensor_c:.1f} °C"
            )
            yield Breach("sensors_disagree", apart_c > disagree.trip_c, disagree.delay_s, reason)


def _frozen(decision: Decision) -> Iterator[Breach]:
    """A good loop can hold one figure for hours, so a short freeze counts only if the other sensor moves."""
    seen, state = decision.seen, decision.chamber.state
    limits = decision.chamber.settings.interlocks.frozen_sensor
    controller_c = seen.chamber.temperature_c if seen.chamber else None
    pairs = (("controller's", controller_c, seen.sensor_c), ("independent", seen.sensor_c, controller_c))
    for name, value_c, other_c in pairs:
        if value_c is None:
            continue
        if state.unchanged_c.get(name) != value_c:
            state.unchanged_c[name], state.unchanged_s[name] = value_c, 0
            state.nearest_other_c.pop(name, None)
        else:
            state.unchanged_s[name] += decision.elapsed_s
        moved = False
        if other_c is not None:
            # A sensor deep in the load closes in on a steady controller for hours, which is no fault.
            nearest_c = min(state.nearest_other_c.get(name, math.inf), abs(other_c - value_c))
            state.nearest_other_c[name] = nearest_c
            moved = abs(other_c - value_c) - nearest_c > limits.trip_c
        heated = state.demand is not None and state.demand.purpose == "stress"
        unwitnessed = other_c is None and (heated or "frozen_sensor" in state.tripped)
        if not moved and not unwitnessed:
            state.unchanged_s[name] = 0
        unchanged_s = state.unchanged_s[name]
        if unchanged_s and unchanged_s >= (limits.delay_s if moved else limits.unchanged_hours * 3600):
            reason = f"the {name} sensor is frozen: it has read {value_c:g} °C for {unchanged_s / 60:.0f} min"
            # A lone sensor gets the delay to answer a nudge of the set point.
            yield Breach("frozen_sensor", True, 0 if moved else limits.delay_s, reason)
            return


def _set_point(decision: Decision) -> Iterator[Breach]:
    reading, state = decision.seen.chamber, decision.chamber.state
    limits = decision.chamber.settings.interlocks.set_point
    if reading is None or not state.set_done or state.setpoint_c is None or decision.chamber.set_by_person:
        return
    asked, found = state.humidity_setpoint_percent, reading.humidity_setpoint_percent
    if reading.setpoint_c is not None and abs(reading.setpoint_c - state.setpoint_c) > limits.trip_c:
        change = f"its set point is {reading.setpoint_c:g} °C, not the {state.setpoint_c:g} °C that was set"
    elif not reading.running:
        change = "it has stopped controlling"
    elif asked is not None and (found is None or abs(found - asked) > limits.trip_percent):
        change = f"its humidity set point is no longer the {asked:g} % that was set"
    else:
        return
    if state.tripped and reading.running:
        state.set_done = False  # already held: take it back to idle
    yield Breach("set_point", True, limits.delay_s, f"{change}; it was changed at the panel, or lost power")


def _bands(decision: Decision) -> Iterator[Breach]:
    seen, state = decision.seen, decision.chamber.state
    limits, demand = decision.chamber.settings.interlocks, state.demand
    if (
        demand is None
        or seen.air_c is None
        or not any(load.state.status == "running" for load in decision.loads)
        # With nowhere to store, stress is not asked of the chamber, so it is not to blame.
        or not (state.set_done or seen.can_store or demand.purpose == "room")
    ):
        return
    readings_c = [seen.air_c] if seen.sensor_c is None else [seen.air_c, seen.sensor_c]
    worst_c = max(readings_c, key=lambda value_c: abs(value_c - demand.temperature_c))
    distance_c = abs(worst_c - demand.temperature_c)
    # A ramp that never arrives is one that has stopped coming closer; a slow oven is no fault.
    if "ramp" not in state.timers_s or state.nearest_c is None or distance_c < state.nearest_c - PROGRESS_C:
        state.nearest_c = distance_c
        state.timers_s.pop("ramp", None)
    if distance_c > demand.tolerance_c and not decision.chamber.set_by_person:
        reason = (
            f"it has not reached {demand.temperature_c:g} ± {demand.tolerance_c:g} °C "
            f"and has come no closer in {limits.ramp.delay_s / 3600:.3g} h; it reads {worst_c:.1f} °C"
        )
        if demand.purpose == "room":
            readout = decision.loads[0].plan.readout
            reads_there = (
                readout.rest_temperature_c is None and readout.reads_at_room and not readout.at_stress
            )
            key = "temperature_c" if reads_there else "rest_temperature_c"
            reason += f". If it can come no nearer, `harness run amend` can change readout.{key}"
        yield Breach("ramp", True, limits.ramp.delay_s, reason)
    asked, found = state.humidity_setpoint_percent, seen.chamber.humidity_percent if seen.chamber else None
    if asked is not None and found is not None and abs(found - asked) > limits.humidity.recover_percent:
        reason = f"humidity is out of band: {found:g} %, with {asked:g} % set"
        yield Breach(
            "humidity", abs(found - asked) > limits.humidity.trip_percent, limits.humidity.delay_s, reason
        )


def _report_silence(decision: Decision) -> None:
    """A dead link stops the clock but holds nothing: the run goes on by itself when the link is back."""
    state, errors = decision.chamber.state, decision.seen.errors
    for name in [name for name in state.timers_s if name.startswith("silent:")]:
        if name.removeprefix("silent:") not in errors:
            del state.timers_s[name]
    for name in [name for name in state.silent if name not in errors]:
        del state.silent[name]
        decision.tell_runs("notice", "link-back", f"Instrument {name} answers again")
    for name, error in errors.items():
        key = f"silent:{name}"
        state.timers_s[key] = state.timers_s[key] + decision.elapsed_s if key in state.timers_s else 0
        if state.timers_s[key] >= SILENCE_ALARM_S and name not in state.silent:
            state.silent[name] = True
            decision.tell_runs("alarm", "link-lost", error)


def _rails(decision: Decision, load: Load) -> Iterator[Breach]:
    limits, readings = load.board.interlocks.over_current, decision.seen.boards[load.id].rails
    for rail, reading in zip(load.board.rail, readings or (), strict=False):
        name = f"rail {rail.name} ({rail.supply} channel {rail.channel})"
        share = 100 * abs(reading.current_a) / rail.trip_current_a
        if load.state.power == "off":
            if reading.on:
                yield Breach("bias-on", True, 0, f"{name} was switched on by someone else")
        elif reading.trip:
            yield Breach("supply-trip", True, 0, f"{name} tripped on {reading.trip}")
        elif not reading.on:
            yield Breach(
                "bias-lost", True, 0, f"{name} is off; it was switched off, or the supply lost power"
            )
        elif (constant_a := load.constant_current_a(rail)) and abs(reading.current_a) < 1.1 * constant_a:
            continue  # its limit is what it should draw
        elif reading.current_limited or share > limits.recover_percent:
            reason = (
                f"over-current: {name} draws {reading.current_a:.3g} A, "
                f"with a limit of {rail.trip_current_a:g} A"
            )
            beyond = reading.current_limited or share > limits.trip_percent
            yield Breach(f"over-current:{rail.name}", beyond, limits.delay_s, reason)


def _runaway(decision: Decision, load: Load) -> Iterator[Breach]:
    limits, view, state = load.board.interlocks.runaway, decision.seen.boards[load.id], load.state
    thermocouple = load.board.thermocouple
    scanned = thermocouple is not None and thermocouple.instrument not in decision.seen.errors
    if scanned and view.board_c is None and state.status == "running" and not state.with_operator:
        delay_s = decision.chamber.settings.interlocks.open_sensor.delay_s
        yield Breach("open-sensor", True, delay_s, "the board's thermocouple is open")
    if state.power == "off" and state.power_done:
        return
    if load.stage.at_junction:
        place, value_c = "junction", view.junction_c
    else:
        place, value_c = "board", view.board_c
    own_heat_c = (view.rise_c or 0) if state.power == "read" and load.stage.at_junction else 0
    planned_c = max(load.stage.band_c.centre, max(load.plan.readout.temperatures_c) + own_heat_c, HARMLESS_C)
    if value_c is not None and value_c > planned_c + limits.recover_above_c:
        limit_c = min(planned_c + limits.trip_above_c, max(load.limit_c, load.highest_band_c))
        # Air that is too hot as well is the chamber's fault, and has its own interlock.
        heats_itself = decision.seen.air_c is None or value_c > decision.seen.air_c
        reason = f"thermal runaway: the {place} is at {value_c:.1f} °C, above {limit_c:g} °C"
        yield Breach("runaway", value_c > limit_c and heats_itself, limits.delay_s, reason)
    if decision.seen.air_c is not None and decision.seen.air_c > load.stage.band_c.high:
        return  # a part draws more in warmer air, as on the way up from a cold test
    for rail, reading in zip(load.board.rail, view.rails or (), strict=False):
        usual_a = current.runaway_base_a(load, rail)
        stressed = state.power == "stress" and state.power_done
        rise = _rise_percent(reading.current_a, usual_a) if usual_a and stressed else 0
        if rise > limits.recover_rise_percent:
            reason = (
                f"thermal runaway: rail {rail.name} draws {reading.current_a:.3g} A, up from {usual_a:.3g} A"
            )
            yield Breach(f"runaway:{rail.name}", rise > limits.trip_rise_percent, limits.delay_s, reason)


def _rise_percent(current_a: float, usual_a: float) -> float:
    change_a = abs(current_a) - usual_a
    return 100 * change_a / usual_a if abs(change_a) > current.NOISE_A else 0.0


def _watch_current(decision: Decision, load: Load) -> None:
    state, limits = load.state, load.board.interlocks.over_current
    readings = decision.seen.boards[load.id].rails
    if state.power != "stress" or not state.power_done or not readings or state.transit_s:
        return
    if not state.seen_good:
        if (air_c := decision.seen.air_c) is not None and air_c < min(load.stage.band_c.low, HARMLESS_C):
            current.note_before_heating(load, readings)
        return
    current.learn(load, readings)
    for rail, reading in zip(load.board.rail, () if load.stage.cycling else readings, strict=False):
        usual_a = current.runaway_base_a(load, rail) if state.soak_s >= current.SETTLING_S else None
        if usual_a and abs(_rise_percent(reading.current_a, usual_a)) > limits.warn_drift_percent:
            news = f"has drifted from {usual_a:.3g} A to {reading.current_a:.3g} A"
        elif abs(
            reading.current_a
        ) > rail.trip_current_a * limits.warn_percent / 100 and not load.constant_current_a(rail):
            news = f"is {reading.current_a:.3g} A, near its limit of {rail.trip_current_a:g} A"
        else:
            continue
        if f"current:{rail.name}" not in state.warned:
            state.warned[f"current:{rail.name}"] = True
            decision.pending.event(
                "warning", "current-drift", f"the current of rail {rail.name} {news}", load
            )
