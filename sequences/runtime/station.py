"""A station's live parts: its instruments, its zones and the way to its database."""

import threading
from collections.abc import Iterable
from concurrent.futures import wait
from dataclasses import dataclass, field

from sqlmodel import Session, col, select

from db.database import Database
from db.rows import ENDED_STATES
from db.tables.control import ChamberRecord
from db.tables.runs import Run
from sequences.config.problems import AdmissionError, Problem
from sequences.hardware.actions import BenchHardware
from sequences.hardware.making_safe import make_safe
from sequences.model.answers import BenchSafe
from sequences.model.decision import PendingRows
from sequences.model.load import ChamberInUse, Load
from sequences.model.state import ChamberState
from sequences.runtime.scheduler import Scheduler
from sequences.runtime.zone import Zone
from sequences.storage.restore import restore_loads
from sequences.storage.state_writer import StateWriter

HOLD_WAIT_S = 0.5


@dataclass
class LiveStation:
    name: str
    session: str
    sample_period_s: float
    data_label: str
    database: Database
    hardware: BenchHardware
    state_writer: StateWriter
    scheduler: Scheduler
    start_in_doubt: bool = False  # a run may be stored that is in no zone yet
    zones: dict[str, Zone] = field(default_factory=dict)
    made_safe_at_s: float = float("-inf")
    made_safe_by: str | None = None  # since the command under way began: the boards that it adds are held too
    _making_safe: threading.Lock = field(default_factory=threading.Lock)

    def open_zones(self, session: Session) -> None:
        bench, instruments = self.hardware.bench, self.hardware.instruments
        for name, settings in bench.chamber.items():
            record = session.get(ChamberRecord, (self.name, name))
            state = ChamberState.from_json(record.progress) if record else ChamberState()
            by_person = instruments.chamber(bench.controller_of(name)).set_by_person
            chamber = ChamberInUse(name, settings, by_person, state)
            self.zones[name] = Zone(
                chamber, self.hardware, self.state_writer, self.scheduler, self.name, self.session
            )

    def adopt_stored_runs(self, *, new: bool) -> list[int]:
        """Take up every unfinished run of this station that is not yet in a zone."""
        unfinished = select(Run).where(Run.station == self.name, col(Run.state).not_in(ENDED_STATES))
        adopted = []
        with self.database.reading() as session:
            for run in session.exec(unfinished.order_by(col(Run.id))).all():
                if self.state_writer.follows(run.id):
                    continue
                try:
                    loads = restore_loads(session, run, self.hardware.bench, self.sample_period_s)
                except AdmissionError as error:
                    text = f"run {run.id} is unfinished and no longer fits this file: {error}"
                    raise AdmissionError([Problem((), text, in_bench=True)]) from error
                self.state_writer.follow(loads)
                for chamber in dict.fromkeys(load.chamber for load in loads):
                    zone = self.zones[chamber]
                    with zone.lock:
                        self.place(
                            zone,
                            [load for load in loads if load.chamber == chamber and not load.ended],
                            new=new,
                        )
                adopted.append(run.id)
        return adopted

    def place(self, zone: Zone, loads: Iterable[Load], *, new: bool) -> None:
        """Call with the zone's lock held."""
        if new and not zone.loads:
            # What an earlier run left set, or tripped, says nothing about the chamber now. Its damp does.
            old = zone.chamber.state
            zone.chamber.state = (
                ChamberState(wet=True, setpoint_c=old.setpoint_c) if old.wet else ChamberState()
            )
        zone.loads = [*zone.loads, *loads]
        if new and self.made_safe_by is not None:
            zone.hold_boards(self.made_safe_by)
        self.schedule(zone)

    def period_of(self, zone: Zone) -> float:
        return min((load.period_s for load in zone.loads), default=self.sample_period_s)

    def schedule(self, zone: Zone) -> None:
        self.scheduler.every(zone.job, self.period_of(zone), zone.tick, urgent=True)

    def make_safe(self, actor: str) -> BenchSafe:
        """The instruments come first, and wait for no zone and no row."""
        hardware, zones = self.hardware, self.zones.values()
        with self._making_safe:
            self.made_safe_at_s, self.made_safe_by = hardware.clock.monotonic(), actor
            for zone in zones:
                zone.halt(actor)
            try:
                result = make_safe(
                    hardware.bench, hardware.instruments, hardware.clock, threads=self.scheduler.threads
                )
            finally:
                until_s = hardware.clock.monotonic() + HOLD_WAIT_S
                for zone in zones:
                    zone.end_halt(max(until_s - hardware.clock.monotonic(), 0))
        pending = PendingRows(self.name, hardware.clock.now(), actor)
        pending.event("info", "bench-safe", "The bench was asked to be made safe")
        # So that whoever asked sees the runs held, if the database is well.
        wait([self.state_writer.store(pending)], HOLD_WAIT_S)
        return result
