"""Hours are earned: time is credited only between two good samples that lie close together."""

from datetime import UTC, datetime
from typing import NamedTuple

from sequences.model.decision import Decision
from sequences.model.load import Load
from sequences.model.observation import BoardView, Observation
from sequences.rules import conditions, current, watching
from sequences.rules.climate import serves_stress

# Above this, a unit without its bias may recover from the damage that the test is there to find.
ANNEALING_C = 55.0


class Fault(NamedTuple):
    kind: str
    reason: str


def account(decision: Decision, load: Load) -> None:
    """Book the time since the board's last sample, as exposure or as an uncredited span."""
    state, seen = load.state, decision.seen
    fault = _fault(decision, load)
    good = None if fault else _conditions(seen, seen.boards[load.id])
    if state.seen_session:
        same_controller = state.seen_session == seen.session
        seconds = (
            seen.monotonic_s - state.seen_monotonic_s
            if same_controller
            else max(seen.unix_s - state.seen_unix_s, 0.0)
        )
        if state.window_s is not None:
            state.window_s += seconds
        _count_unbiased_heat(seen, load, seconds, fault)
        if not same_controller:
            _book_span(decision, load, seconds, Fault("unverified", "the controller was not running"))
        elif seconds > load.max_gap_s:
            _book_span(decision, load, seconds, Fault("unverified", "no sample was taken or stored in time"))
        elif good and state.seen_good and load.clock_stands:
            steady_s = state.soak_s + seconds
            _book_span(
                decision, load, seconds, Fault("readout", "reading before the first hour or after the last")
            )
            state.soak_s = steady_s
        elif good and state.seen_good:
            _credit(
                decision, load, seconds, [(a + b) / 2 for a, b in zip(good, state.seen_good, strict=True)]
            )
        else:
            _book_span(decision, load, seconds, fault or Fault(*(state.seen_fault or ("ramp", "starting"))))
    state.seen_session, state.seen_monotonic_s, state.seen_unix_s = (
        seen.session,
        seen.monotonic_s,
        seen.unix_s,
    )
    state.seen_good, state.seen_fault = good, list(fault) if fault else None
    if state.transit_s:
        state.soak_s = 0
        state.transit_s = max(state.transit_s - decision.elapsed_s, 0) if _out_of_band(seen, load) else 0
    elif good:
        state.arrived = True
        if (rise_c := seen.boards[load.id].rise_c) and load.plan.part.theta_ja_c_per_w:
            state.unit_power_w = rise_c / load.plan.part.theta_ja_c_per_w
    elif fault and fault.kind == "shared":
        state.arrived = False


def _count_unbiased_heat(seen: Observation, load: Load, seconds: float, fault: Fault | None) -> None:
    """An upper bound: time that nobody saw counts if the bias is missing at the end of it."""
    state, view = load.state, seen.boards[load.id]
    was_hot, ambient_c = state.seen_hot, seen.air_c if view.ambient_c is None else view.ambient_c
    state.seen_hot = was_hot if ambient_c is None else ambient_c > ANNEALING_C
    if not load.stage.bias or state.number == 0 or state.unloaded:
        return
    state.hot_unseen_s += seconds if was_hot or state.seen_hot else 0
    if load.stressing and state.power == "off":
        missing = False  # cycled bias rests by plan
    elif view.rails is None:
        if state.power != "off" or not state.power_done:
            return
        missing = True
    else:
        missing = (
            not all(reading.on for reading in view.rails)
            or current.draws_nothing(load, view.rails)
            or (fault is not None and fault.kind == "bias" and fault.reason != state.exercise_fault)
        )
    state.hot_unbiased_s += state.hot_unseen_s if missing else 0
    state.hot_unseen_s = 0


def _conditions(seen: Observation, view: BoardView) -> list[float]:
    temperature_c = view.ambient_c if view.junction_c is None else view.junction_c
    assert temperature_c is not None and seen.chamber is not None
    voltage_v = abs(view.rails[0].voltage_v) if view.rails and view.rails[0].on else 0.0
    return [temperature_c, voltage_v, seen.chamber.humidity_percent or 0.0]


def _credit(decision: Decision, load: Load, seconds: float, levels: list[float]) -> None:
    state = load.state
    temperature_c, voltage_v, humidity_percent = levels
    state.earned_s += seconds
    state.soak_s += seconds
    if state.span_kind and state.warned.pop("not-earning", False):
        decision.pending.event("info", "earning", "earning hours again", load)
    state.span_kind = ""
    decision.pending.put(
        "exposure",
        "add",
        load_id=load.id,
        interval_number=load.interval,
        gap=0,
        temperature_tenths_c=round(temperature_c * 10),
        seconds=seconds,
        volt_seconds=voltage_v * seconds,
        humidity_percent_seconds=humidity_percent * seconds,
    )


def _book_span(decision: Decision, load: Load, seconds: float, fault: Fault) -> None:
    state = load.state
    state.soak_s = 0
    if fault.kind != state.span_kind:
        state.span_number += 1
        state.span_kind, state.span_reason = fault
        state.span_interval, state.span_started_unix_s, state.span_s = load.interval, state.seen_unix_s, 0
        earning = load.stressing and load.stage.activity == "soak" and state.seen_good is not None
        being_read = load.clock_stands or state.read_began_s is not None
        state.span_acceptable = fault.kind == "unverified" and earning and not being_read
    state.span_s += seconds
    state.unattended_s = 0 if state.with_operator else state.unattended_s + seconds
    decision.pending.put(
        "uncredited_span",
        "upsert",
        load_id=load.id,
        number=state.span_number,
        interval_number=state.span_interval,
        stage=state.stage,
        kind=state.span_kind,
        acceptable=state.span_acceptable,
        reason=state.span_reason,
        started_at=datetime.fromtimestamp(state.span_started_unix_s, UTC),
        ended_at=decision.seen.at,
        seconds=state.span_s,
    )
    _warn_if_stuck(decision, load)


def _warn_if_stuck(decision: Decision, load: Load) -> None:
    state, settings = load.state, decision.chamber.settings
    if state.status != "running" or state.with_operator or "not-earning" in state.warned:
        return
    # Longer than the chamber's own ramp interlock, which gives the better reason where it applies.
    patience_s = 1.5 * settings.interlocks.ramp.delay_s
    if load.stressing and state.span_kind in ("excursion", "bias", "unverified"):
        patience_s = settings.alarm_delay_s
    if min(state.span_s, state.unattended_s) > patience_s:
        state.warned["not-earning"] = True
        text = f"earned nothing for {state.span_s / 60:.0f} min: {state.span_reason}"
        decision.pending.event("alarm", "not-earning", text, load)


def _fault(decision: Decision, load: Load) -> Fault | None:
    """Why this sample cannot earn, if it cannot."""
    state = load.state
    if state.status != "running":
        return Fault("held" if state.status == "held" else "paused", state.reason)
    if state.step == "wait":
        return Fault("shared", "a neighbour needed the chamber at other conditions")
    if not load.stressing:
        return Fault("readout", "cooling, reading and making ready")
    if not serves_stress(decision.chamber.state, load):
        return Fault("shared", "the chamber was serving another board")
    # What one instrument measured out of tolerance stands, even while another is silent.
    seen = decision.seen
    return (
        (None if state.transit_s else _out_of_band(seen, load))
        or _bias_fault(seen, load)
        or _unmet_condition(seen, load)
        or _missing(decision, load)
    )


def _unmet_condition(seen: Observation, load: Load) -> Fault | None:
    unmet = sorted(conditions.unmet(seen, load), key=lambda each: not each.measured)
    return Fault("excursion" if unmet[0].measured else "unverified", unmet[0].reason) if unmet else None


def _missing(decision: Decision, load: Load) -> Fault | None:
    seen, chamber = decision.seen, decision.chamber
    view = seen.boards[load.id]
    if (
        seen.chamber is None
        or (seen.chamber.temperature_c is None and not chamber.set_by_person)
        or (seen.sensor_c is None and chamber.settings.sensor)
        or view.ambient_c is None
        or (view.rails is None and load.stage.bias)
        or (view.connected is None and load.board.isolator and load.stage.bias)
        or (seen.chamber.humidity_percent is None and load.stage.humidity_band)
    ):
        return Fault("unverified", next(iter(seen.errors.values()), "a sensor gave no reading"))
    return Fault("unverified", watching.NOT_WATCHED) if watching.is_blind(load) else None


def _out_of_band(seen: Observation, load: Load) -> Fault | None:
    view, band = seen.boards[load.id], load.band_c
    kind = "excursion" if load.state.arrived else "ramp"
    if load.stage.at_junction:
        temperatures_c = {"the junction": view.junction_c}
        if seen.sensor_c is not None and view.board_c is None and view.rise_c is not None:
            temperatures_c["the junction, by the independent sensor,"] = seen.sensor_c + view.rise_c
    else:
        temperatures_c = {
            "the chamber": seen.air_c,
            "the independent sensor": seen.sensor_c,
            "the board": view.board_c,
        }
    for place, value_c in temperatures_c.items():
        if value_c is not None and not band.holds(value_c):
            return Fault(kind, f"{place} was at {value_c:.1f} °C, outside {band} °C")
    humidity = seen.chamber.humidity_percent if seen.chamber else None
    if load.stage.humidity_band and humidity is not None and not load.stage.humidity_band.holds(humidity):
        return Fault(kind, f"humidity was {humidity:g} %, outside {load.stage.humidity_band} %")
    return None


def _bias_fault(seen: Observation, load: Load) -> Fault | None:
    state, readings = load.state, seen.boards[load.id].rails
    if readings is None:
        return None
    for rail, wanted_v, reading in zip(
        load.board.rail, load.rail_voltages_v("stress"), readings, strict=True
    ):
        if state.power == "off":
            problem = "was on, in a test without bias" if reading.on else ""
        elif not reading.on or reading.trip:
            problem = "was off"
        elif wanted_a := load.constant_current_a(rail):
            problem = current.off_constant(load, wanted_a, reading)
        elif reading.current_limited:
            problem = "was in current limit"
        elif abs(abs(reading.voltage_v) - wanted_v) > wanted_v * rail.tolerance_percent / 100:
            problem = f"was at {reading.voltage_v:.3f} V, not {wanted_v:g} V"
        else:
            problem = ""
        if problem:
            return Fault("bias", f"rail {rail.name} {problem}")
    if cut_off := current.cut_off_sockets(seen, load):
        return Fault("bias", f"the isolator of socket {min(cut_off)} was open")
    problem = next(current.shortfalls(load, readings), "") if state.power == "stress" else ""
    return Fault("bias", problem or state.exercise_fault) if problem or state.exercise_fault else None
