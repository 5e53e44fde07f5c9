"""What stands on a simulated bench. Sockets and supply channels count from 1, rails from 0."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

FailureMode = Literal["short", "open", "stop", "runaway"]
TapKind = Literal[
    "air", "board", "rail-volts", "rail-shunt", "socket-amps", "socket-shunt", "socket-volts", "socket-hertz"
]
Sees = Literal["constant", "door", "dew-point", "heartbeat", "clock"]
Route = Sequence[tuple[int, int]]


class SpecError(ValueError):
    """The bench cannot be built as described, or has nothing of that name."""


@dataclass(frozen=True)
class InstrumentSpec:
    name: str
    model: str
    resource: str = ""  # empty: reachable in process only; port 0: any free port
    unit: int | None = None  # address on a shared line; None is the model's usual one
    serial: str = ""  # empty: made from the name
    chamber: str | None = None  # what a chamber controller drives; None: the chamber of its own name
    options: Mapping[str, object] = field(default_factory=dict)  # panel settings; see docs/simulator.md
    baud_rate: int | None = None  # on an ASRL resource; None is the model's usual one


@dataclass(frozen=True)
class ChamberSpec:
    name: str
    min_c: float = 0.0
    max_c: float = 300.0
    heating_c_per_min: float = 5.0
    cooling_c_per_min: float = 3.0
    time_constant_s: float = 120.0
    overshoot_c: float = 1.5
    noise_c: float = 0.05
    ambient_c: float = 25.0
    humidity: bool = False
    humidity_pct_per_min: float = 3.0
    ambient_humidity_pct: float = 40.0
    load_lag_s: float = 30.0  # how far surfaces trail the air on a ramp, which decides condensation
    refrigeration: bool = True  # without it, the oven only loses heat to the room


@dataclass(frozen=True)
class RailSpec:
    supply: str
    channel: int = 1
    negative: bool = False  # the supply's leads are crossed


@dataclass(frozen=True)
class RelaySpec:
    switch: str
    channels: Sequence[int]  # one for each socket


@dataclass(frozen=True)
class BoardSpec:
    name: str
    chamber: str | None = None  # None: a fixture on the bench, at room temperature
    sockets: int = 1
    rails: Sequence[RailSpec] = ()  # with none, parts answer whenever asked and age without bias
    reader: str | None = None
    routes: Sequence[Route] = ()  # per socket, (mux address, channel) outermost first; none: no mux
    counter: str | None = None
    counter_channel: int = 1
    socket_ohms: float = 0.0  # in series with each socket, so that a shorted part spares the rail
    rise_c_per_w: float = 0.0  # of the board's thermocouple over the air
    switch: RelaySpec | None = None  # a socket's signals pass only while its relay is closed
    isolator: RelaySpec | None = None  # a socket is on the rails only while its relay is closed
    chip_selects: bool = False  # the reader is an SPI bridge, and a decoder gives its line 0 to socket 1
    series: bool = False  # the parts are one string across the first rail


@dataclass(frozen=True)
class TapSpec:
    """What one meter channel is wired to. Electrical taps on the same channel add up."""

    meter: str
    channel: int  # 1 on a meter with one input
    kind: TapKind
    target: str  # a chamber for "air", otherwise a board
    rail: int = 0
    socket: int | None = None  # None: whichever socket is selected
    shunt_ohms: float = 1.0


@dataclass(frozen=True)
class ConditionSpec:
    """What a meter channel sees beside the parts. The meter reads (value − offset) / scale."""

    owner: str  # a chamber or a board
    name: str
    meter: str
    channel: int = 1
    quantity: str = "voltage_v"
    sees: Sees = "constant"
    value: float = 1.0
    other: float = 0.0  # with the door open, at a heartbeat's other level, or once stopped
    period_s: float = 1.0  # the least time for which a heartbeat holds a level
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Life:
    """A lognormal life with Arrhenius acceleration on junction temperature."""

    median_hours: float
    reference_c: float = 125.0
    ea_ev: float = 0.7
    sigma: float = 0.5
    mode: FailureMode = "open"  # how the part fails; retention ignores it


@dataclass(frozen=True)
class CycleLife:
    """A lognormal Coffin-Manson life in temperature cycles."""

    median_cycles: float
    reference_swing_c: float = 180.0
    exponent: float = 2.5
    sigma: float = 0.5
    mode: FailureMode = "open"


@dataclass(frozen=True)
class RegisterSpec:
    """Non-volatile registers. Any other address reads as zeros, and takes no write."""

    addresses: Sequence[int]
    address_bytes: int = 1
    value_bytes: int = 1
    write_time_s: float = 0.005


@dataclass(frozen=True)
class FlashSpec:
    size_bytes: int = 1 << 24
    jedec_id: int = 0xEF4018
    protected: bool = False


@dataclass(frozen=True)
class SelfTestSpec:
    """What a part says on a serial line. `{vdd}` stands for its first rail's voltage."""

    ask: str = "TEST?"
    passes: str = "PASS vdd={vdd}"
    fails: str = "FAIL ram"
    duration_s: float = 0.01


@dataclass(frozen=True)
class LotSpec:
    name: str
    memory: str | None = "24C02"
    i2c_address: int = 0x50
    retention: Life = Life(median_hours=2e9, reference_c=125.0, ea_ev=0.6)
    endurance_cycles: float = 2e7  # median writes to one page before a bit sticks
    endurance_sigma: float = 0.3
    wearout: Life | None = None  # runs only under bias, at nominal_v
    gamma_per_v: float = 0.0  # wearout is exp(gamma * (V - nominal_v)) times faster
    corrosion: Life | None = None  # at 85 %RH, and faster with the cube of humidity
    fatigue: CycleLife | None = None
    nominal_v: float = 3.3
    min_v: float = 0.8  # on every rail, for the part to work
    active_a: float = 0.002  # from the first rail at nominal_v, in proportion at other voltages
    other_rail_share: float = 0.25  # each further rail's load, as a share of the first's
    current_sigma: float = 0.02
    leakage_a: float = 1e-5  # at a junction temperature of 125 °C
    leakage_doubling_c: float = 20.0
    theta_ja_c_per_w: float = 50.0
    current_drift: float = 0.002  # share gained in 1000 h under bias at 125 °C
    frequency_hz: float | None = 10e6
    frequency_sigma_ppm: float = 2.0
    frequency_drift_ppm: float = 0.02  # after 1000 h at 125 °C; grows with the root of time
    frequency_ppm_per_c: float = 0.01
    runaway_doubling_s: float = 600.0
    registers: RegisterSpec | None = None  # in place of `memory`
    flash: FlashSpec | None = None  # in place of `memory`
    self_test: SelfTestSpec = SelfTestSpec()
    output_v: float | None = None  # of a voltage reference
    output_sigma_ppm: float = 100.0
    output_drift_ppm: float = 500.0  # after 1000 h under bias at 125 °C; grows with the root of time
    output_ppm_per_c: float = 0.5


@dataclass(frozen=True)
class PartSpec:
    serial: str
    lot: str
    board: str | None = None  # None: in the drawer
    socket: int = 1
    control: bool = False  # never ages


@dataclass(frozen=True)
class BenchSpec:
    instruments: Sequence[InstrumentSpec] = ()
    chambers: Sequence[ChamberSpec] = ()
    boards: Sequence[BoardSpec] = ()
    taps: Sequence[TapSpec] = ()
    lots: Sequence[LotSpec] = ()
    parts: Sequence[PartSpec] = ()
    seed: int = 0
    conditions: Sequence[ConditionSpec] = ()
