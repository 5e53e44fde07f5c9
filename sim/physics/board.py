"""Boards, the supply outputs that feed them, and the circuits in which both move through time."""

import math
from dataclasses import dataclass
from typing import Literal

from sim.physics.chamber import Chamber
from sim.physics.part import Cohort, Part
from sim.physics.world import ROOM_C, World
from sim.spec import BoardSpec, SpecError

SHORT_OHMS = 0.05
STEP_C = 5.0
STEP_PCT = 5.0
DRIFT_STEP_S = 1800.0
SHORTEST_STEP_S = 1e-3
FRESH_S = 0.5  # so that a read does not solve the circuit anew for every byte


@dataclass(frozen=True, slots=True)
class Bias:
    since_s: float
    volts: tuple[float, ...]
    rise_c: float


class Board:
    def __init__(self, spec: BoardSpec, chamber: Chamber | None, rails: list["Output"], world: World) -> None:
        self.spec = spec
        self.chamber = chamber
        self.rails = rails
        self.signs = [-1 if rail.negative else 1 for rail in spec.rails]  # All else deals in magnitudes.
        self.parts: dict[int, Part] = {}
        self.bad_contacts: set[int] = set()
        self.cut_outputs: set[int] = set()
        self.lead_off = False
        self.cohorts: dict[tuple[str, bool, bool], Cohort] = {}
        sockets = range(1, spec.sockets + 1)  # Relays start open.
        self.switched_out = set(sockets if spec.switch else ())
        self.isolated = set(sockets if spec.isolator else ())
        self.outages = 0
        self.history = [Bias(world.start_s, (0.0,) * len(rails), 0.0)]
        self.short_siemens = 1 / (SHORT_OHMS + spec.socket_ohms)
        self.siemens = [0.0] * len(rails)
        self._turned_at_c = self._last_c = self.air_c(world.start_s)
        self.circuit = Circuit(world)
        self.circuit.boards.append(self)
        for output in rails:
            output.loads.append((self, rails.index(output)))
            self.circuit.absorb(output.circuit)

    def air_c(self, time_s: float) -> float:
        return self.chamber.temperature.at(time_s) if self.chamber else ROOM_C

    def humidity_pct(self, time_s: float) -> float:
        return self.chamber.humidity.at(time_s) if self.chamber else 40.0

    def volts(self) -> list[float]:
        return [0.0 if self.lead_off else output.volts for output in self.rails]

    def check_socket(self, socket: int) -> None:
        if not 1 <= socket <= self.spec.sockets:
            raise SpecError(f"Board {self.spec.name!r} has sockets 1 to {self.spec.sockets}, not {socket}")

    def insert(self, part: Part, socket: int) -> None:
        isolated = socket in self.isolated
        key = (part.lot.name, part.control, isolated)
        if key not in self.cohorts:
            self.cohorts[key] = Cohort(part.lot, not part.control, self._last_c, isolated)
        self.parts[socket] = part
        part.join(self.cohorts[key])

    def isolate(self, socket: int, isolated: bool) -> None:
        self.circuit.advance()
        now = self.circuit.time_s
        self.isolated = self.isolated | {socket} if isolated else self.isolated - {socket}
        self.circuit.world.log(self.spec.name, "isolated" if isolated else "connected", now, socket=socket)
        if part := self.parts.get(socket):
            self.insert(part, socket)
        self.circuit.solve(now, now)

    def _string(self) -> list[Part]:
        """An empty or isolated socket is bridged."""
        return [part for socket, part in self.parts.items() if socket not in self.isolated]

    def part_volts(self) -> list[float]:
        """What a typical part has across it."""
        volts = self.volts()
        if self.spec.series and volts:
            lit = sum(part.mode != "short" for part in self._string())
            volts[0] = volts[0] / max(1, lit) if self.siemens[0] else 0.0
        return volts

    def live_part(self, socket: int) -> Part | None:
        """The part in a socket, if it has power and its signals reach the outside."""
        if self.circuit.world.now() - self.circuit.time_s > FRESH_S:
            self.circuit.advance()
        part = self.parts.get(socket)
        if not (part and part.cohort) or socket in self.bad_contacts or part.mode in ("short", "open"):
            return None
        return part if part.cohort.works_at(self.part_volts()) else None

    def socket_amps(self, socket: int, rail: int) -> float:
        part = self.parts.get(socket)
        if not part or socket in self.bad_contacts or (rail and part.mode == "short"):
            return 0.0
        if self.spec.series and not rail:
            return 0.0 if socket in self.isolated else self.volts()[0] * self.siemens[0]
        share = part.lot.other_rail_share if rail else 1.0
        return self.volts()[rail] * part.siemens(self.short_siemens) * share

    def temperature_c(self, time_s: float) -> float:
        watts = sum(volts**2 * siemens for volts, siemens in zip(self.volts(), self.siemens, strict=True))
        return self.air_c(time_s) + self.spec.rise_c_per_w * watts

    def update_load(self, time_s: float) -> None:
        air_c, volts = self.air_c(time_s), self.part_volts()
        first = others = 0.0
        for cohort in self.cohorts.values():
            if cohort.stale:
                cohort.recount()
            cohort.heat(air_c, volts)
            sound = cohort.sound_siemens()
            first += sound + sum(part.siemens(self.short_siemens) for part in cohort.faulty)
            others += sound * cohort.lot.other_rail_share
        if self.spec.series:
            each = [part.siemens(self.short_siemens) for part in self._string()]
            first = 1 / sum(1 / siemens for siemens in each) if each and all(each) else 0.0
        self.siemens = [0.0 if self.lead_off else others if rail else first for rail in range(len(volts))]

    def update_rates(self, time_s: float, since_s: float) -> None:
        humidity_pct, volts = self.humidity_pct(time_s), self.volts()
        hottest_c = air_c = self.air_c(time_s)
        across = self.part_volts() if self.spec.series else volts
        for cohort in self.cohorts.values():
            cohort.set_rates(humidity_pct, across)
            if cohort.parts:
                hottest_c = max(hottest_c, cohort.junction_c)
        last, rounded = self.history[-1], tuple(round(value, 3) for value in volts)
        if rounded != last.volts or abs(hottest_c - air_c - last.rise_c) > 0.02:
            self.outages += not all(rounded)
            self.history.append(Bias(since_s, rounded, hottest_c - air_c))

    def runaways(self) -> list[Part]:
        return [
            part
            for cohort in self.cohorts.values()
            for part in cohort.faulty
            if part.mode == "runaway" and self.rails and cohort.works_at(self.part_volts())
        ]

    def steady_until(self, time_s: float) -> float:
        until_s = time_s + DRIFT_STEP_S if any(output.volts for output in self.rails) else math.inf
        if chamber := self.chamber:
            until_s = min(until_s, chamber.temperature.steady_until(time_s, STEP_C))
            if chamber.spec.humidity:
                until_s = min(until_s, chamber.humidity.steady_until(time_s, STEP_PCT))
        for part in self.runaways():
            until_s = min(until_s, time_s + part.lot.runaway_doubling_s / 8)
        return until_s

    def age(self, seconds: float, end_s: float) -> bool:
        """Gives whether the load has changed."""
        changed = False
        for part in self.runaways():
            changed = True
            part.runaway_doublings += seconds / part.lot.runaway_doubling_s
            if part.siemens(self.short_siemens) >= self.short_siemens or part.runaway_doublings > 60:
                part.fail("short", "runaway", end_s)
        air_c = self.air_c(end_s)
        if air_c != self._last_c:
            if (air_c - self._last_c) * (self._last_c - self._turned_at_c) < 0:
                self._turned_at_c = self._last_c
            for cohort in self.cohorts.values():
                cohort.flex(abs(self._last_c - self._turned_at_c), abs(air_c - self._turned_at_c))
            self._last_c = air_c
        for cohort in self.cohorts.values():
            changed |= cohort.age(seconds, end_s)
        return changed


class Output:
    """One supply channel. Change its settings through `set`, and call `refresh` before reading it."""

    def __init__(self, world: World, supply: str, channel: int, max_v: float, max_a: float) -> None:
        self.world = world
        self.supply = supply
        self.channel = channel
        self.max_v = max_v
        self.max_a = max_a
        self.level_v = 0.0
        self.limit_a = max_a
        self.ovp_v = math.inf
        self.ovp_on = False
        self.ocp_a: float | None = None  # None: trips on entering current limit
        self.ocp_on = False
        self.on = False
        self.tripped: str | None = None  # "ovp", "ocp", or a cause of the supply's own
        self.mode: Literal["off", "cv", "cc"] = "off"
        self.volts = 0.0
        self.amps = 0.0
        self.extra_siemens = 0.0
        self.starves_at_s = math.inf  # when the supply's watchdog cuts it, unless it is fed
        self.loads: list[tuple[Board, int]] = []
        self.circuit = Circuit(world)
        self.circuit.outputs.append(self)

    def refresh(self) -> "Output":
        self.circuit.advance()
        return self

    def set(self, **settings: float | bool | None) -> None:
        self.circuit.advance()
        now = self.circuit.time_s
        for name, value in settings.items():
            if name == "on":
                if value != self.on:
                    self._log("output-on" if value else "output-off", now)
            elif name == "tripped":
                if self.tripped:
                    self._log("trip-cleared", now)
            elif name != "extra_siemens":
                self._log("level" if name == "level_v" else "protection", now, **{name: value})
            setattr(self, name, value)
        self.circuit.solve(now, now)

    def trip(self, cause: str) -> None:
        """The supply cuts the output for a reason other than its load."""
        if not self.refresh().tripped:
            self.tripped = cause
            self._log("trip", self.circuit.time_s, cause=cause)
            self.set()

    def starve(self, time_s: float) -> bool:
        """Gives whether that has cut it."""
        self.starves_at_s, was_sound = math.inf, not self.tripped
        if was_sound:
            self.tripped = "watchdog"
            self._log("trip", time_s, cause=self.tripped)
        return was_sound

    def _log(self, kind: str, time_s: float, **details: object) -> None:
        air = {board.spec.name: board.air_c(time_s) for board, _ in self.loads}
        hottest_c = max(air.values(), default=ROOM_C)
        details |= {"channel": self.channel, "boards": tuple(air), "temperature_c": hottest_c}
        self.world.log(self.supply, kind, time_s, **details)

    def regulate(self, time_s: float) -> bool:
        """Gives whether the voltage moved."""
        before_v = self.volts
        self.mode, self.volts, self.amps = "off", 0.0, 0.0
        if self.on and not self.tripped:
            siemens = self.extra_siemens + sum(board.siemens[rail] for board, rail in self.loads)
            limited = self.level_v * siemens > self.limit_a
            volts = self.limit_a / siemens if limited else self.level_v
            if self.ovp_on and volts > self.ovp_v:
                self.tripped = "ovp"
            elif self.ocp_on and (limited if self.ocp_a is None else volts * siemens >= self.ocp_a - 1e-12):
                self.tripped = "ocp"
            else:
                self.mode, self.volts, self.amps = "cc" if limited else "cv", volts, volts * siemens
            if self.tripped:
                self._log("trip", time_s, cause=self.tripped)
        return abs(self.volts - before_v) > 1e-4


class Circuit:
    """Boards and outputs that are wired together. Each circuit catches up with the clock by itself."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.time_s = world.start_s
        self.boards: list[Board] = []
        self.outputs: list[Output] = []
        self._solved_s = -math.inf
        self._solved_air: list[tuple[float, float]] = []

    def absorb(self, other: "Circuit") -> None:
        if other is not self:
            self.boards += other.boards
            self.outputs += other.outputs
            for board in other.boards:
                board.circuit = self
            for output in other.outputs:
                output.circuit = self

    def _air(self, time_s: float) -> list[tuple[float, float]]:
        return [(board.air_c(time_s), board.humidity_pct(time_s)) for board in self.boards]

    def solve(self, air_time_s: float, since_s: float) -> None:
        """Find currents, trips and ageing rates in the air of `air_time_s`, to hold from `since_s`."""
        for _ in range(6):
            for board in self.boards:
                board.update_load(air_time_s)
            moved = [output.regulate(since_s) for output in self.outputs]
            if not any(moved):
                break
        for board in self.boards:
            board.update_rates(air_time_s, since_s)
        self._solved_s, self._solved_air = since_s, self._air(air_time_s)

    def advance(self) -> None:
        now = self.world.now()
        if self.time_s >= now:
            return
        while (start_s := self.time_s) < now:
            end_s = min([now, *(board.steady_until(start_s) for board in self.boards)])
            end_s = max(start_s, min([end_s, *(output.starves_at_s for output in self.outputs)]))
            middle_s = (start_s + end_s) / 2
            if start_s - self._solved_s >= DRIFT_STEP_S or self._air(middle_s) != self._solved_air:
                self.solve(middle_s, start_s)
            for board in self.boards:
                for cohort in board.cohorts.values():
                    end_s = min(end_s, start_s + max(cohort.seconds_to_next_failure(), SHORTEST_STEP_S))
            self.time_s = end_s
            changed = [board.age(end_s - start_s, end_s) for board in self.boards]
            changed += [output.starve(end_s) for output in self.outputs if output.starves_at_s <= end_s]
            if any(changed):
                self.solve(end_s, end_s)
        if self._air(now) != self._solved_air:
            self.solve(now, now)
