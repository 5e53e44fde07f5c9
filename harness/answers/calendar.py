"""When the read points of the runs under way should fall due, and when each chamber is free."""

from typing import Annotated

from harness.answers import Means, Time, TypedDict
from harness.answers.runs import ReadoutMode, StageNumber

Waits = Annotated[bool, Means("A board is held, paused or unwatched: the dates are as if it went on now")]


class ComingReadout(TypedDict):
    uid: Annotated[str, Means("Stays the same when its date moves")]
    run: int
    name: str
    station: str
    chamber: str
    boards: list[str]
    units: int
    stage: StageNumber
    test: str
    hours: float | None
    cycles: int | None
    mode: ReadoutMode
    due_at: Annotated[Time, Means("When the last board has earned it. Now, if its read has begun")]
    ends_at: Annotated[Time, Means("When its read should be over")]
    waits: Waits


class Booking(TypedDict):
    run: int
    name: str
    until: Time
    waits: Waits


class ChamberBookings(TypedDict):
    station: str
    chamber: str
    free_at: Annotated[Time | None, Means("Null if it is free now")]
    runs: list[Booking]


class LabCalendar(TypedDict):
    lab: str
    at: Time
    until: Annotated[Time, Means("Later readouts are left out")]
    chambers: list[ChamberBookings]
    readouts: Annotated[list[ComingReadout], Means("In order of time")]
