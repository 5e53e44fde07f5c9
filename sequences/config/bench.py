"""bench.toml: a station's instruments and how they are wired."""

from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, model_validator

from drivers.capabilities import MuxStep, Quantity
from drivers.catalog import describe
from drivers.settings import InstrumentSettings
from sequences.config.conditions import ConditionLimits
from sequences.config.part import Part
from sequences.config.section import Celsius, Count, Name, NonNegative, NonZero, Number, Positive, Section

MUX_CHANNELS = 8
MuxAddress = Annotated[int, Field(ge=0x70, le=0x77)]


class Tap(Section):
    instrument: Name
    channel: Count = 1


class Shunt(Tap):
    resistance_ohm: Positive


class Condition(Tap, ConditionLimits):
    """Its value is the reading × `scale` + `offset`."""

    quantity: Quantity
    scale: NonZero = 1
    offset: Number = 0


class Relays(Section):
    """A channel of a switch for each socket."""

    instrument: Name
    channels: Annotated[list[Count], Field(min_length=1)]


class Delay(Section):
    delay_s: NonNegative


class OverTemperature(Section):
    trip_above_c: Positive = 15
    recover_above_c: Positive = 5
    delay_s: NonNegative = 10


class SensorsDisagree(Section):
    trip_c: Positive = 15
    recover_c: Positive = 5
    delay_s: NonNegative = 900


class FrozenSensor(Section):
    trip_c: Positive = 3
    delay_s: NonNegative = 1800
    unchanged_hours: Positive = 12


class HumidityBand(Section):
    trip_percent: Positive = 10
    recover_percent: Positive = 5
    delay_s: NonNegative = 7200


class PanelChange(Section):
    trip_c: Positive = 1
    trip_percent: Positive = 2
    delay_s: NonNegative = 0


class ChamberInterlocks(Section):
    over_temperature: OverTemperature = OverTemperature()
    sensors_disagree: SensorsDisagree = SensorsDisagree()
    open_sensor: Delay = Delay(delay_s=30)
    frozen_sensor: FrozenSensor = FrozenSensor()
    ramp: Delay = Delay(delay_s=8 * 3600)
    humidity: HumidityBand = HumidityBand()
    set_point: PanelChange = PanelChange()
    chamber_alarm: Delay = Delay(delay_s=60)


class OverCurrent(Section):
    """Shares of the level at which the rail limits or trips."""

    trip_percent: Positive = 98
    recover_percent: Positive = 90
    delay_s: NonNegative = 10
    warn_percent: Positive = 80
    warn_drift_percent: Positive = 20


class Runaway(Section):
    trip_above_c: Positive = 15
    recover_above_c: Positive = 5
    trip_rise_percent: Positive = 100
    recover_rise_percent: Positive = 50
    delay_s: NonNegative = 10


class LostLoad(Section):
    """A board earns nothing after a sudden fall in current, or below a share of its usual current."""

    step_percent: Annotated[Positive, Field(le=100)] = 20
    least_percent: Annotated[Positive, Field(le=100)] = 30


class BoardInterlocks(Section):
    over_current: OverCurrent = OverCurrent()
    runaway: Runaway = Runaway()
    lost_load: LostLoad = LostLoad()


class ChamberSettings(Section):
    instrument: Name | None = None
    min_temperature_c: Celsius | None = None
    max_temperature_c: Celsius
    idle_temperature_c: Annotated[Celsius, Field(ge=0, le=45)] = 25
    sensor: Tap | None = None
    ramp_c_per_min: Positive = 2
    max_ramp_c_per_min: Positive | None = None
    condition: dict[Name, Condition] = Field(default_factory=dict)
    alarm_delay_s: NonNegative = 600
    interlocks: ChamberInterlocks = ChamberInterlocks()


class Rail(Section):
    name: Name = "vdd"
    supply: Name
    channel: Count = 1
    voltage_v: NonZero  # negative where the supply's leads are crossed
    current_limit_a: Positive
    ovp_v: Positive
    ocp_a: Positive | None = None
    min_current_a: NonNegative = 0
    tolerance_percent: Positive = 5
    delay_s: Annotated[NonNegative, Field(le=10)] = 0.1
    shunt: Shunt | None = None
    watchdog_s: Positive | None = None
    shared: bool = False

    @model_validator(mode="after")
    def _protected(self) -> Self:
        if self.ovp_v <= abs(self.voltage_v):
            raise ValueError(f"ovp_v ({self.ovp_v:g} V) must be above voltage_v ({self.voltage_v:g} V)")
        return self

    @property
    def trip_current_a(self) -> float:
        return min(self.current_limit_a, self.ocp_a or self.current_limit_a)


class Parameter(Tap):
    """One meter channel that sees the selected socket, or with `channels` one for each socket."""

    quantity: Quantity
    channels: list[Count] | None = None
    scale: Number = 1


class Trunk(Section):
    address: MuxAddress
    channels: Annotated[list[Annotated[int, Field(ge=0, lt=MUX_CHANNELS)]], Field(min_length=1)]


class Wiring(Section):
    """A fixture with one socket, and the part of a stress board that reads units."""

    rail: list[Rail] = Field(default_factory=list)
    reader: Name | None = None
    multiplexers: list[MuxAddress] = Field(default_factory=list)
    trunk: Trunk | None = None
    switch: Relays | None = None
    chip_selects: Annotated[Count, Field(le=4)] | None = None
    counter: Name | None = None
    parameter: dict[Name, Parameter] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        addresses = [*self.multiplexers, *([self.trunk.address] if self.trunk else [])]
        if len(set(addresses)) < len(addresses):
            raise ValueError("two multiplexers have one address")
        if len({rail.name for rail in self.rail}) < len(self.rail):
            raise ValueError("two rails have one name")
        if addresses and not self.reader:
            raise ValueError("multiplexers need a reader")
        if self.chip_selects and (addresses or not self.reader):
            raise ValueError("chip_selects needs an SPI bridge as the reader, and no multiplexers")
        return self

    @property
    def reachable_sockets(self) -> int:
        """How many can be selected one at a time."""
        counts = [len(self.switch.channels)] if self.switch else []
        counts += [self.chip_selects] if self.chip_selects else []
        if self.multiplexers or self.trunk:
            branches = len(self.trunk.channels) if self.trunk else 1
            counts.append(branches * (len(self.multiplexers) * MUX_CHANNELS or 1))
        return min(counts, default=1)

    def route(self, socket: int) -> tuple[MuxStep, ...]:
        """Sockets count from 1, through each multiplexer in turn, then behind the next trunk channel."""
        if not self.multiplexers and not self.trunk:
            return ()
        branch, place = divmod(socket - 1, len(self.multiplexers) * MUX_CHANNELS or 1)
        steps = [MuxStep(self.trunk.address, self.trunk.channels[branch])] if self.trunk else []
        if self.multiplexers:
            steps.append(MuxStep(self.multiplexers[place // MUX_CHANNELS], place % MUX_CHANNELS))
        return tuple(steps)

    def sample_period_s(self, wanted_s: float) -> float:
        """Samples feed a supply's watchdog, and it must outlast two that fail."""
        return min([wanted_s, *(rail.watchdog_s / 3 for rail in self.rail if rail.watchdog_s)])

    def reaches(self, part: Part) -> bool:
        return self.reader is not None or part.procedure is not None

    def source_of(self, parameter: str) -> Parameter | None:
        if parameter not in self.parameter and parameter == "frequency_hz" and self.counter:
            return Parameter(instrument=self.counter, quantity="frequency_hz")
        return self.parameter.get(parameter)


class Board(Wiring):
    chamber: Name | None = None
    sockets: Annotated[Count, Field(le=100_000)]
    control_sockets: list[Count] = Field(default_factory=list)
    max_temperature_c: Celsius
    thermocouple: Tap | None = None
    isolator: Relays | None = None
    condition: dict[Name, Condition] = Field(default_factory=dict)
    interlocks: BoardInterlocks = BoardInterlocks()

    @model_validator(mode="after")
    def _sockets_reachable(self) -> Self:
        for key, relays in (("switch", self.switch), ("isolator", self.isolator)):
            if relays and len(relays.channels) != self.sockets:
                raise ValueError(f"{key} needs one channel for each of the {self.sockets} sockets")
        if self.reader and self.reachable_sockets < self.sockets:
            means = "chip selects" if self.chip_selects else "multiplexers"
            raise ValueError(f"the {means} reach {self.reachable_sockets} of the {self.sockets} sockets")
        if any(socket > self.sockets for socket in self.control_sockets):
            raise ValueError(f"a control socket is beyond the board's {self.sockets} sockets")
        for name, parameter in self.parameter.items():
            if parameter.channels is not None and len(parameter.channels) != self.sockets:
                raise ValueError(f"parameter {name} needs one channel for each of the {self.sockets} sockets")
        return self

    @cached_property
    def connections(self) -> str:
        """What decides which output feeds the board, and which unit a read reaches."""
        rails = ", ".join(f"{rail.supply} channel {rail.channel}" for rail in self.rail) or "no supply"
        trunk = f" behind {self.trunk.address:#x} {self.trunk.channels}" if self.trunk else ""
        text = f"{rails}; reader {self.reader}, multiplexers {[hex(a) for a in self.multiplexers]}{trunk}"
        for key, relays in (("switch", self.switch), ("isolator", self.isolator)):
            text += f"; {key} {relays.instrument} {relays.channels}" if relays else ""
        return text

    @cached_property
    def shared_outputs(self) -> frozenset[tuple[str, int]]:
        return frozenset((rail.supply, rail.channel) for rail in self.rail if rail.shared)

    @property
    def unit_sockets(self) -> list[int]:
        return [socket for socket in range(1, self.sockets + 1) if socket not in self.control_sockets]


class Bench(Section):
    instrument: dict[Name, InstrumentSettings] = Field(default_factory=dict)
    chamber: dict[Name, ChamberSettings] = Field(default_factory=dict)
    board: dict[Name, Board] = Field(default_factory=dict)
    fixture: dict[Name, Wiring] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _share_watchdogs(self) -> Self:
        """A supply has one watchdog for all its outputs, so each of its rails gets the shortest time."""
        wirings = (*self.board.values(), *self.fixture.values())
        asking = [rail for wiring in wirings for rail in wiring.rail if rail.watchdog_s]
        for rail in asking:
            supply = self.instrument.get(rail.supply)
            span_s = supply and describe(supply.model).watchdog_range_s
            if span_s and rail.watchdog_s and not span_s[0] <= rail.watchdog_s <= span_s[1]:
                raise ValueError(
                    f"watchdog_s of {rail.supply} channel {rail.channel} must be from {span_s[0]:g} "
                    f"to {span_s[1]:g}, not {rail.watchdog_s:g}"
                )
        for wiring in wirings if asking else ():
            for index, rail in enumerate(wiring.rail):
                times_s = [other.watchdog_s or 0 for other in asking if other.supply == rail.supply]
                wiring.rail[index] = rail.model_copy(update={"watchdog_s": min(times_s, default=None)})
        return self

    @cached_property
    def selecting_channels(self) -> dict[str, list[int]]:
        """By switch. Only one of them may be closed at a time, whichever board it belongs to."""
        channels: dict[str, list[int]] = {}
        for wiring in (*self.board.values(), *self.fixture.values()):
            if wiring.switch:
                channels.setdefault(wiring.switch.instrument, []).extend(wiring.switch.channels)
        return channels

    def conditions_of(self, chamber: str, board: str) -> dict[str, Condition]:
        return self.chamber[chamber].condition | self.board[board].condition

    def controller_of(self, chamber: str) -> str:
        return self.chamber[chamber].instrument or chamber
