"""The edge: carrying out a decision's actions on the instruments, and noting what came of them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from drivers.errors import InstrumentError, RefusedError
from drivers.registry import Instruments
from sequences.config.bench import Bench
from sequences.hardware.power import CalledOffError, power_down, power_up
from sequences.hardware.sockets import connect_sockets, connected_sockets
from sequences.model.clock import Clock
from sequences.model.decision import Action, Breach, Decision
from sequences.model.load import Load
from sequences.rules.holds import hold
from sequences.rules.interlocks import trip_chamber

# The chamber's own alarm sits above the software's trip, as a second line.
HIGH_LIMIT_MARGIN_C = 5.0
RAMP_STEP_S = 1.0


@dataclass
class BenchHardware:
    instruments: Instruments
    bench: Bench
    clock: Clock
    folder: Path

    def carry_out(self, decision: Decision, action: Action, halted: Callable[[], bool]) -> str | None:
        """Set the chamber, or switch a board. Gives an instrument's complaint if it has to be tried again."""
        try:
            if action.load is None:
                self._set_chamber(decision)
            elif action.name == "isolate":
                self._isolate(decision, action.load)
            else:
                self._power(decision, action.load, halted)
        except CalledOffError:
            decision.wake_within(0)
        except InstrumentError as error:
            return str(error)
        return None

    def _set_chamber(self, decision: Decision) -> None:
        chamber, state = decision.chamber, decision.chamber.state
        settings, driver = chamber.settings, self.instruments.chamber(self.bench.controller_of(chamber.name))
        assert state.setpoint_c is not None
        heating = state.demand is not None and state.demand.purpose != "room"
        try:
            if heating:
                _check_limits(decision, state.setpoint_c)
                margin_c = settings.interlocks.over_temperature.trip_above_c + HIGH_LIMIT_MARGIN_C
                limit_c = max(load.highest_band_c for load in decision.loads) + margin_c
                limit_c = min(limit_c, driver.setpoint_limits_c()[1] + HIGH_LIMIT_MARGIN_C)
                if state.armed_c != limit_c:
                    self._arm(decision, limit_c)
            driver.set_conditions(state.setpoint_c, state.humidity_setpoint_percent)
        except RefusedError as error:
            if "refused" in state.tripped or not decision.loads:
                raise
            trip_chamber(decision, Breach("refused", True, 0, f"a set point was refused: {error}"))
        else:
            state.set_done = True
            if chamber.set_by_person:
                text = f"Set chamber {chamber.name} to {state.setpoint_c:g} °C by hand"
                decision.tell_runs("warning", "set-chamber", text)
        if not heating or state.tripped:
            decision.wake_within(0)  # it may already be where it should be

    def _arm(self, decision: Decision, limit_c: float) -> None:
        chamber = decision.chamber
        try:
            self.instruments.chamber(self.bench.controller_of(chamber.name)).arm_high_limit(limit_c)
        except RefusedError as error:
            decision.tell_runs("warning", "limit-not-armed", f"The chamber's own alarm was not set: {error}")
        chamber.state.armed_c = limit_c

    def _power(self, decision: Decision, load: Load, halted: Callable[[], bool]) -> None:
        state, sharers = load.state, load.sharers(decision.loads)
        try:
            if state.power == "off":
                power_down(self.instruments, load.board.rail, self.clock)
            elif state.ramp_share is None:
                self._switch_on(load, sharers, halted)
            else:
                self._raise_voltage(decision, load)
        except RefusedError as error:
            if state.power == "off":
                raise
            hold(decision.pending, load, "supply-trip", str(error), cut_bias=True, alone=True)
            decision.wake_within(0)
            return
        share = None if state.ramp_share == 1 else state.ramp_share
        for each in (load, *sharers):
            if each.state.power == state.power:
                each.state.ramp_share, each.state.power_done = share, share is None
        decision.wake_within(0 if share is None else RAMP_STEP_S)

    def _switch_on(self, load: Load, sharers: list[Load], halted: Callable[[], bool]) -> None:
        state, instruments = load.state, self.instruments
        for each in (each for each in (load, *sharers) if each.board.isolator):
            if cut_off := each.roster.sockets - connected_sockets(instruments, each):
                power_down(instruments, load.board.rail, self.clock)  # no relay closes onto a live rail
                connect_sockets(instruments, each, cut_off, connected=True)
        rails = [
            rail.model_copy(update={"current_limit_a": current_a, "ocp_a": None})
            if (current_a := load.constant_current_a(rail))
            else rail
            for rail in load.board.rail
        ]
        share = _ramp_share(load, RAMP_STEP_S)
        voltages_v = [voltage_v * share for voltage_v in load.rail_voltages_v(state.power)]
        # A person's resume clears a trip once. If the rail trips again, it is a new fault.
        clear_trips = state.clear_trips
        for each in (load, *sharers):
            each.state.clear_trips = False
        power_up(instruments, rails, voltages_v, self.clock, clear_trips=clear_trips, halted=halted)
        state.ramp_share = share

    def _raise_voltage(self, decision: Decision, load: Load) -> None:
        """One step for each sample, and only if that sample has shown the rails."""
        state = load.state
        if decision.seen.boards[load.id].rails is None:
            return
        share = min((state.ramp_share or 0) + _ramp_share(load, min(decision.elapsed_s, RAMP_STEP_S)), 1)
        for rail, voltage_v in zip(load.board.rail, load.rail_voltages_v(state.power), strict=True):
            self.instruments.supply(rail.supply).move_voltage(rail.channel, voltage_v * share)
        state.ramp_share = share

    def _isolate(self, decision: Decision, load: Load) -> None:
        sockets = connected_sockets(self.instruments, load) - load.roster.sockets
        connect_sockets(self.instruments, load, sockets, connected=False)
        for seat in (seat for seat in load.roster.seats if seat.socket in sockets):
            text = f"unit {seat.serial} in socket {seat.socket} was switched out"
            decision.pending.event("notice", "isolated", text, load)


def _ramp_share(load: Load, seconds: float) -> float:
    """All rails rise in proportion, the highest at the plan's rate."""
    rate = load.stage.bias.ramp_v_per_s if load.stage.bias else None
    return min(rate * seconds / max(load.rail_voltages_v(load.state.power)), 1) if rate else 1


def _check_limits(decision: Decision, setpoint_c: float) -> None:
    """Admission has checked the plan's figures. This catches a set point worked out from measured power."""
    settings = decision.chamber.settings
    highest_c = min(settings.max_temperature_c, *(load.limit_c for load in decision.loads))
    if setpoint_c > highest_c:
        raise RefusedError(f"{setpoint_c:g} °C is above the limit of {highest_c:g} °C")
    if settings.min_temperature_c is not None and setpoint_c < settings.min_temperature_c:
        raise RefusedError(f"{setpoint_c:g} °C is below the limit of {settings.min_temperature_c:g} °C")
