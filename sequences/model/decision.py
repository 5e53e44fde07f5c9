"""What deciding gives: rows to store, and actions for the edge to carry out."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple

from db.rows import Row, Write, WriteMode
from sequences.model.load import ChamberInUse, Load
from sequences.model.observation import Observation

CONTROLLER = "controller"
Level = Literal["info", "notice", "warning", "alarm"]


@dataclass
class PendingRows:
    """Rows that will be stored in one transaction."""

    station: str
    at: datetime
    actor: str = CONTROLLER
    writes: list[Write] = field(default_factory=list)
    has_events: bool = False

    def put(self, table: str, mode: WriteMode, /, **row: object) -> None:
        self.writes.append(Write(table, mode, [row]))

    def insert_all(self, table: str, rows: list[Row]) -> None:
        if rows:
            self.writes.append(Write(table, "insert", rows))

    def event(
        self, level: Level, kind: str, text: str, load: Load | None = None, *, run_id: int | None = None
    ) -> None:
        self.has_events = True
        self.put(
            "event",
            "insert",
            at=self.at,
            station=self.station,
            run_id=load.run_id if load else run_id,
            load_id=load.id if load else None,
            level=level,
            kind=kind,
            text=f"Board {load.name}: {text}" if load else text,
            actor=self.actor,
        )


class Breach(NamedTuple):
    """A condition beyond its recovery limit. Its delay runs only while it is also beyond its trip limit."""

    name: str
    beyond_trip: bool
    delay_s: float
    reason: str
    cuts_bias: bool = False


class Action(NamedTuple):
    """A safe one needs no stored intent."""

    name: Literal["set-chamber", "power", "isolate", "write", "read", "endure", "exercise", "watch"]
    load: Load | None = None
    safe: bool = False


@dataclass
class Decision:
    chamber: ChamberInUse
    loads: list[Load]
    seen: Observation
    pending: PendingRows
    elapsed_s: float  # since the last sample; a long gap counts as a short one
    actions: list[Action] = field(default_factory=list)
    urgent: bool = False  # something tripped: act first, store after
    wake_in_s: float | None = None

    def wake_within(self, seconds: float) -> None:
        self.wake_in_s = seconds if self.wake_in_s is None else min(self.wake_in_s, seconds)

    def tell_runs(self, level: Level, kind: str, text: str) -> None:
        for run_id in dict.fromkeys(load.run_id for load in self.loads):
            self.pending.event(level, kind, text, run_id=run_id)
