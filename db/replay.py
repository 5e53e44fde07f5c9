"""Storing a station's journal again, in a database that has gone back in time, and saying what is gone."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import Connection, select
from sqlmodel import SQLModel

from db.errors import DatabaseError
from db.journal import Journal
from db.rows import Row, Write
from db.run_rows import RUN_TABLES, SHARED_TABLES, of_runs
from db.statements import Statements

ROLLED_BACK, EVIDENCE_LOST = "database-rolled-back", "evidence-lost"
# The batches give these rows no id, so one that is there already is known by these columns.
_SAME_ROW = {"finding": ("placement_id", "kind", "at"), "event": ("run_id", "kind", "at")}
_TOLD = {"run": "runs", "read_point": "read points", "readout": "readouts", "sample": "samples"}


def as_stored(connection: Connection, run_id: int, *names: str) -> list[Write]:
    """A run's rows that were not stored by a batch, for the journal. With no names, of all its tables."""
    writes = []
    for table in SQLModel.metadata.sorted_tables:
        if table.name in (names or (RUN_TABLES.keys() | SHARED_TABLES.keys()) - {"command"}):
            columns = [c for c in table.columns if c.name != "id" or table.name not in _SAME_ROW]
            query = select(*columns).where(of_runs(table, [run_id])).order_by(*table.primary_key)
            if rows := [dict(row) for row in connection.execute(query).mappings()]:
                writes.append(Write(table.name, "stored", rows))
    return writes


@dataclass
class Replay:
    """Within the caller's transaction."""

    statements: Statements
    station: str
    went_back_to: datetime | None = None
    put_back: Counter[str] = field(default_factory=Counter)
    refused: Counter[str] = field(default_factory=Counter)
    gaps: list[str] = field(default_factory=list)

    def store(self, journal: Journal, after: int, through: int, now: datetime) -> None:
        last_at = None
        for batch, at in journal.after(after):
            if batch.number > after + 1:
                self._gap(last_at, at)
            elif last_at is None:
                self.went_back_to = at
            after, last_at = batch.number, at
            for write in batch.writes:
                self._store(write)
        if after < through:
            self._gap(last_at, now)
        if not self.statements.on_sqlite:
            self._advance_sequences()
        self.statements.execute(Write("event", "insert", list(self._events(now))))

    def _gap(self, start: datetime | None, end: datetime) -> None:
        self.gaps.append(f"from {_time(start) if start else 'the snapshot'} to {_time(end)}")

    def _store(self, write: Write) -> None:
        if write.mode == "stored":
            write = Write(
                write.table, "insert", [row for row in write.rows if not self._has(write.table, row)]
            )
        if not write.rows:
            return
        cursor = self.statements.cursor
        cursor.execute("SAVEPOINT replay")
        try:
            self.statements.execute(write)
            self.put_back[write.table] += len(write.rows) * (write.mode == "insert")
        except self.statements.integrity_error:
            if write.table == "run":
                raise DatabaseError(
                    f"the database went back to a time before run {write.rows[0]['id']} of station "
                    f"{self.station!r} was started, and another run has its number now. Bring back a later "
                    "snapshot. The station's journal still holds the run: do not delete it."
                ) from None
            cursor.execute("ROLLBACK TO replay")
            self.refused[write.table] += len(write.rows)
        cursor.execute("RELEASE replay")

    def _has(self, name: str, row: Row) -> bool:
        table = SQLModel.metadata.tables[name]
        keys = ("uuid",) if name == "run" else _SAME_ROW.get(name) or table.primary_key.columns.keys()
        return self.statements.exists(name, {key: row[key] for key in keys})

    def _advance_sequences(self) -> None:
        for name in self.put_back:
            if "id" in SQLModel.metadata.tables[name].columns:
                sequence = f"pg_get_serial_sequence('{name}', 'id')"
                self.statements.cursor.execute(
                    f'SELECT setval({sequence}, greatest(max(id), nextval({sequence}))) FROM "{name}"'
                )

    def _events(self, now: datetime) -> Iterator[Row]:
        event = {"at": now, "station": self.station, "level": "alarm", "actor": "controller"}
        when = f" to {_time(self.went_back_to)}" if self.went_back_to else " in time"
        counts = ", ".join(f"{words}: {self.put_back[name]:,}" for name, words in _TOLD.items())
        text = (
            f"The database went back{when}. Station {self.station} stored its own records again ({counts}). "
            "What people have stored without the controller since then is gone, and must be entered again: "
            "findings on ended runs, accepted gaps, imports, issued reports, acknowledgements and accounts"
        )
        yield event | {"kind": ROLLED_BACK, "text": text}
        lost = [f"all that station {self.station} stored {gap}" for gap in self.gaps]
        lost += [f"{count:,} rows of {name}, which no longer fit" for name, count in self.refused.items()]
        if lost:
            text = f"The database went back in time, and this is gone for good: {'; '.join(lost)}"
            yield event | {"kind": EVIDENCE_LOST, "text": text}


def _time(at: datetime) -> str:
    return f"{at:%Y-%m-%d %H:%M:%S} UTC"
