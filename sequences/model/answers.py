"""What the controller answers to each command. People see these as they are, so their keys stay."""

from typing import Any, Literal

from typing_extensions import TypedDict

from sequences.model.state import Status


class BoardStatus(TypedDict):
    board: str
    status: Status


class Steered(TypedDict):
    run: int
    boards: list[BoardStatus]


class Moved(TypedDict):
    run: int
    boards: list[str]


class Started(TypedDict):
    run: int


class Scan(TypedDict):
    serial: str
    board: str
    socket: int
    fixture: str
    result: str
    detail: str
    parameters: dict[str, float | None]
    needs_confirmation: bool


class Scans(TypedDict):
    run: int
    readouts: list[Scan]
    reads_left: int


class InstrumentIdentity(TypedDict):
    maker: str
    model: str
    serial_number: str
    firmware: str


class ChannelReading(TypedDict):
    """`use` is what the channel is wired to. `value` is null if it is open or out of range."""

    use: str
    channel: int
    quantity: str
    value: float | None


class CheckedInstrument(TypedDict):
    """It is `ok` if it answered, even with warnings. The keys of `details` are its driver's own."""

    name: str
    kind: Literal["chamber", "supply", "meter", "reader", "spi-bridge", "switch", "line"]
    model: str
    resource: str | None
    calibration_due: str | None
    calibration_overdue: bool
    ok: bool
    error: str | None
    identity: InstrumentIdentity | None
    details: dict[str, Any]
    readings: list[ChannelReading]
    warnings: list[str]


class BenchCheck(TypedDict):
    ok: bool
    instruments: list[CheckedInstrument]


class SafetyStep(TypedDict):
    step: str
    ok: bool
    error: str | None


class BenchSafe(TypedDict):
    """Unless it is `ok`, do the steps that failed by hand."""

    ok: bool
    steps: list[SafetyStep]


class TraceSwitch(TypedDict):
    instrument: str
    on: bool
