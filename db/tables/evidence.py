"""Readouts and what was concluded from them. Triggers refuse any change to a stored row."""

from datetime import datetime
from typing import Any

from sqlalchemy import JSON, Index, UniqueConstraint
from sqlmodel import Field, SQLModel

from db.rows import FAILING_RESULTS as FAILING_RESULTS
from db.rows import UNREADABLE_RESULTS as UNREADABLE_RESULTS


class Readout(SQLModel, table=True):
    """One unit at one read point and read temperature. The highest `attempt` is the one that stands.

    `result` is "pass", or one of the failing or unreadable results above. It is what the fixture saw: only a
    finding makes a unit a failure.
    """

    __table_args__ = (
        UniqueConstraint("placement_id", "read_point", "sweep", "attempt"),
        Index("ix_readout_load_read_point", "load_id", "read_point"),
    )

    id: int = Field(default=None, primary_key=True)
    load_id: int = Field(foreign_key="board_load.id")
    placement_id: int = Field(foreign_key="placement.id")
    read_point: int  # the number of the board's read point, which may still be open
    sweep: int  # 0 at the plan's read temperature, then 1, 2... for each of `also_at_c`
    attempt: int
    at: datetime
    temperature_c: float | None
    fixture: str
    instruments: str
    actor: str
    memory: bytes | None
    memory_again: bytes | None  # the second read, where it differs from the first
    is_reference: bool  # later reads of the memory are compared with this one
    parameters: dict[str, float | None] = Field(sa_type=JSON)  # the mean of the two reads
    parameter_reads: dict[str, list[float | None]] = Field(sa_type=JSON)
    result: str
    detail: str
    sha256: str


class ReadPoint(SQLModel, table=True):
    """A read point that a board has completed: every unit on it without a finding was good here.

    `number` counts a board's read points from 0, across stages. `planned` is the plan's figure, NULL for an
    unscheduled read. `hours` and `cycles` are what the board had earned in the stage.
    """

    __tablename__ = "read_point"

    load_id: int = Field(foreign_key="board_load.id", primary_key=True)
    number: int = Field(primary_key=True)
    stage: int
    planned: float | None
    hours: float
    cycles: int
    units_read: int
    window_missed: bool
    completed_at: datetime
    # Since the read point before, in a biased stage. NULL where the program did not yet record it.
    hot_unbiased_hours: float | None = None
    # Where the controller exercises the units: each one's share of the stage's hours so far.
    exercise_duty: float | None = None


class Finding(SQLModel, table=True):
    """Why a unit left the test. The placement's row with the highest id stands.

    The unit was last seen good at read point `last_good`, and left in interval `last_good + 1`, which may
    still be open. `last_good` is NULL if it never passed a read point: it then counts in no statistic.
    "withdrawn" and "lost" keep the hours up to `last_good`. "set-aside" removes the unit and its hours.
    "reinstated" takes back a mistaken finding.
    """

    id: int = Field(default=None, primary_key=True)
    load_id: int = Field(foreign_key="board_load.id", index=True)
    placement_id: int = Field(foreign_key="placement.id")
    kind: str
    last_good: int | None
    mechanism: str  # empty until failure analysis names one
    reason: str
    actor: str
    at: datetime


class Amendment(SQLModel, table=True):
    """A change to a run that is under way. The run's own plan stays as it was started.

    `changes` and `previous` hold the new and the old values by dotted key, such as "readout.temperature_c".
    """

    id: int = Field(default=None, primary_key=True)
    run_id: int = Field(foreign_key="run.id", index=True)
    changes: dict[str, Any] = Field(sa_type=JSON)
    previous: dict[str, Any] = Field(sa_type=JSON)
    reason: str
    actor: str
    at: datetime
