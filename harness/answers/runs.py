"""Runs, their boards and units, and what happened to them."""

from typing import Annotated, Literal, get_args

from harness.answers import Means, Time, TypedDict
from harness.answers.cases import Case
from sequences.model.state import Status, Step

ShownState = Annotated[Status | Literal["stalled"], Means("stalled: no controller is watching it")]
FindingKind = Literal["failed", "withdrawn", "lost", "set-aside", "reinstated"]
FINDING_KINDS: tuple[FindingKind, ...] = get_args(FindingKind)
CountedIn = Literal["hours", "cycles"]
ReadoutMode = Literal["automatic", "manual"]
StageNumber = Annotated[int, Means("From 0")]
SpanKind = Annotated[str, Means("ramp, readout, excursion, bias, shared, paused, held or unverified")]
ReadResult = Annotated[str, Means("What the fixture saw: pass, or what was wrong. It is not a verdict")]
Parameters = Annotated[dict[str, float | None], Means("The mean of two reads; null for no signal")]
WindowLeft = Annotated[float | None, Means("Of an open read window; negative once it is missed")]


class StationState(TypedDict):
    station: str
    alive: Annotated[bool, Means("Its controller is running")]
    heartbeat_at: Time | None


class StationList(TypedDict):
    stations: list[StationState]


class Board(TypedDict):
    board: str
    cell: str
    chamber: str
    status: ShownState
    reason: str
    step: Step
    activity: Annotated[str, Means("What it is doing, in words")]
    earning: bool
    needs_operator: Annotated[bool, Means("It waits for a manual readout")]
    stage: StageNumber
    test: str
    counted_in: CountedIn
    temperature_c: Annotated[float, Means("Nominal")]
    units: Annotated[int, Means("Without control units")]
    units_left: int
    earned_hours: Annotated[float, Means("In this stage, with accepted gaps")]
    earned_cycles: int
    next_read_point: float | None
    last_read_point: float
    next_read_at: Time | None
    exercise_duty: Annotated[
        float | None, Means("Under dynamic bias, each unit's share of the time being exercised")
    ]
    window_left_hours: WindowLeft
    sampled_at: Time | None


class BoardDetail(Board):
    uncredited_hours: Annotated[dict[str, float], Means("By kind of span, before any acceptance")]


class RunFacts(TypedDict):
    run: int
    name: str
    test: str
    part_number: str
    family: str
    station: str
    state: ShownState
    reason: str
    ended: bool
    data_label: Annotated[str, Means('Printed with its figures, such as "Simulated data"')]
    readout_mode: ReadoutMode
    started_by: str
    started_at: Time
    ended_at: Time | None
    controller: StationState
    units: int


class RunSummary(RunFacts):
    boards: list[Board]


class RunList(TypedDict):
    runs: list[RunSummary]


class RunReadPoint(TypedDict):
    stage: StageNumber
    test: str
    hours: Annotated[float | None, Means("Null in a stage that counts cycles")]
    cycles: int | None
    scheduled: bool
    read: Annotated[int, Means("Units; one that failed earlier is not read again")]
    failed: Annotated[int, Means("New failures")]
    boards_read: int
    complete: bool
    window_missed: bool
    hot_unbiased_hours: Annotated[
        float, Means("The most that a board spent hot without its bias since the read point before")
    ]
    completed_at: Time | None
    expected_at: Annotated[Time | None, Means("When it falls due, if every board goes on from now")]


class FlippedBit(TypedDict):
    address: int
    bit: int
    direction: Annotated[str, Means("0->1 or 1->0")]


class UnitPlace(TypedDict):
    serial: str
    lot: str
    board: str
    socket: int


class UnitFinding(TypedDict):
    kind: FindingKind
    mechanism: str
    reason: str
    actor: str
    at: Time


class RunFinding(UnitPlace, UnitFinding):
    last_good_hours: float | None
    found_hours: Annotated[float | None, Means("Null until the board completes that read point")]
    earned_hours: Annotated[float | None, Means("By its board when it was found, at a read or between two")]
    flips: Annotated[list[FlippedBit], Means("The first 64")]


class Span(TypedDict):
    gap: Annotated[str, Means("Its name, for `run accept-gap`")]
    board: str
    kind: SpanKind
    reason: str
    started_at: Time
    ended_at: Time
    hours: float
    can_be_accepted: bool
    accepted_hours: float
    accepted_by: str | None
    accepted_reason: str | None
    declined_by: str | None
    declined_reason: str | None


class Gap(Span):
    doubt: Annotated[str | None, Means("How it ended, if not under stress. Only a log can then credit it")]


class SpanList(TypedDict):
    run: int
    spans: Annotated[list[Span], Means("Time that earned nothing")]


class RunAmendment(TypedDict):
    changes: Annotated[dict[str, float | str], Means("The new values, by dotted key")]
    previous: dict[str, float | str | None]
    reason: str
    actor: str
    at: Time


class RunDetail(RunFacts):
    boards: list[BoardDetail]
    read_points: Annotated[list[RunReadPoint], Means("With those still to come")]
    findings: Annotated[list[RunFinding], Means("Those that stand")]
    gaps: Annotated[list[Gap], Means("Unverified time")]
    amendments: Annotated[list[RunAmendment], Means("Oldest first")]


class UnitReadout(TypedDict):
    read_point: Annotated[int, Means("The board's, counted from 0 across stages")]
    stage: int | None
    hours: Annotated[float | None, Means("Null while the read point is open")]
    cycles: int | None
    sweep: Annotated[int, Means("0 at the plan's read temperature, then each of `also_at_c`")]
    attempt: int
    superseded: Annotated[bool, Means("It was read again")]
    at: Time
    temperature_c: float | None
    fixture: str
    instruments: str
    actor: str
    result: ReadResult
    detail: str
    parameters: Parameters
    memory_bytes: int | None
    flips: Annotated[list[FlippedBit], Means("The first 4096")]
    sha256: str


class UnitSighting(TypedDict):
    at: Time
    good_hours: Annotated[float, Means("Of the stage, when it was last seen good")]
    bad_hours: Annotated[float, Means("When it was first seen bad")]
    result: Annotated[ReadResult, Means("`pass` if it came right again")]
    detail: str


class ParameterTrace(TypedDict):
    parameter: str
    min: float | None
    max: float | None
    every_nth_round: Annotated[int, Means("Every round just before a fault is given too")]
    stages: list[int]
    hours: Annotated[list[float], Means("Earned in the stage")]
    times: list[Time]
    values: list[float]


class UnitTrace(TypedDict):
    run: int
    serial: str
    data_label: str
    traces: Annotated[list[ParameterTrace], Means("One for each parameter that is watched under stress")]


class UnitStress(TypedDict):
    run: int
    stage: StageNumber
    test: str
    condition: str
    chamber: str
    board: str
    started_at: Time
    last_read_at: Time | None
    hours: Annotated[float, Means("Earned so far; for a unit that left the test, up to its last read")]
    cycles: Annotated[int | None, Means("At the last read. Null in a stage that counts hours")]
    mean_temperature_c: Annotated[float | None, Means("Measured, of the junction where that is known")]
    finding: Annotated[FindingKind | None, Means("Why it left that run, on its last stage there")]


class UnitDetail(UnitPlace):
    run: int
    control: bool
    status: FindingKind | Literal["good"]
    findings: Annotated[list[UnitFinding], Means("Oldest first, with those that were corrected")]
    readouts: list[UnitReadout]
    sightings: Annotated[list[UnitSighting], Means("What went wrong with it under stress")]
    stresses: Annotated[list[UnitStress], Means("In every run, oldest first")]
    case: Annotated[Case | None, Means("Its failure analysis")]


class UnitSummary(UnitPlace):
    run: int
    status: FindingKind | Literal["good", "control"]
    mechanism: str
    reason: str


class UnitList(TypedDict):
    units: list[UnitSummary]


class LoggedEvent(TypedDict):
    id: int
    at: Time
    station: str
    run: int | None
    level: Annotated[str, Means("info, notice, warning or alarm")]
    kind: str
    text: str
    actor: str


class EventList(TypedDict):
    events: list[LoggedEvent]


class Alarm(LoggedEvent):
    active: Annotated[bool, Means("Its cause stands, or is not known to be gone. Otherwise it is cleared")]
    can_be_cleared: Annotated[bool, Means("The stored state cannot show its end, so a person may declare it")]
    acknowledged_by: str | None


class AlarmList(TypedDict):
    alarms: Annotated[list[Alarm], Means("Those that nobody has acknowledged, active or cleared")]
    acknowledged_active: Annotated[list[Alarm], Means("Those that are acknowledged, and still active")]


class Socket(TypedDict):
    serial: str
    socket: int


class DueRead(Socket):
    temperature_c: float
    confirm_off_fixture: Annotated[str | None, Means("It did not pass there: confirm on another")]


class OtherSocket(TypedDict):
    socket: int
    holds: Literal["control", "nothing"]
    left: Annotated[str, Means("The unit that was in it and why it left, if there was one")]


class WaitingBoard(TypedDict):
    board: str
    phase: Literal["unload", "read", "reload"]
    window_left_hours: WindowLeft
    units: list[Socket]
    other_sockets: Annotated[list[OtherSocket], Means("Up to the last one that the run has used")]
    due: list[DueRead]


class ParameterLimits(TypedDict):
    min: float | None
    max: float | None
    max_drift: float | None
    max_drift_percent: float | None


class WiredFixture(TypedDict):
    name: str
    measures: Annotated[list[str], Means("The checks that need not be typed in")]


class ManualReadout(TypedDict):
    run: int
    mode: ReadoutMode
    checks: list[str]
    limits: Annotated[dict[str, ParameterLimits], Means("Those that hold for every lot and read temperature")]
    temperatures_c: list[float]
    fixtures: list[WiredFixture]
    boards: list[WaitingBoard]
