"""A scratch copy of the lab as it stood at a past moment, which every reader can then take as the present."""

from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import URL, ColumnElement, Table, and_, create_engine, delete, false, true
from sqlmodel import Session, SQLModel, col, select

from db.copying import copy_to_file
from db.database import Database
from db.run_rows import RUN_TABLES, of_runs
from db.tables.imports import HistoryRow, ImportedFile, ShipmentMonth
from db.tables.runs import ENDED_STATES, BoardLoad
from db.tables.stress import Exposure, GapAcceptance
from harness.evidence.pools import extensions_after
from harness.evidence.runs import Stages, all_runs, loads_of, read_points_of, stages_of
from harness.evidence.samples import last_samples
from harness.evidence.spans import BoardSpan, earned_hours_at, spans_of

# When a row came to be, in the tables that do not call it `at`.
_MADE_AT = {
    "read_point": "completed_at",
    "stress_interval": "started_at",
    "uncredited_span": "started_at",
    "command": "asked_at",
}
_FROM_OUTSIDE = (
    "imported_file", "history_row", "shipment_month", "outside_result", "outside_file", "outside_withdrawal",
)  # fmt: skip


@contextmanager
def as_it_stood(source: Session, at: datetime, sampled: Collection[int], folder: Path) -> Iterator[Session]:
    """Of the runs begun by then, only those in `sampled` bring their samples and readouts."""
    begun, file = [run.id for run in all_runs(source) if run.started_at <= at], folder / "past.sqlite"

    def wanted(table: Table) -> ColumnElement[bool]:
        if table.name == "watch_round":  # no report reads them
            return false()
        if table.name in ("sample", "readout"):
            own = of_runs(table, [run for run in begun if run in sampled])
            return and_(own, table.c.unix_s <= at.timestamp()) if table.name == "sample" else own
        return true() if table.name in _FROM_OUTSIDE else of_runs(table, begun)

    copy_to_file(source.connection(), file, wanted)
    engine = create_engine(URL.create("sqlite", database=str(file)))  # without foreign keys
    try:
        with Session(engine) as copy, copy.begin():
            _rewind(copy, at, extensions_after(source, at))
    finally:
        engine.dispose()
    with closing(Database(file.name, folder)) as database, database.reading() as session:
        yield session


def _rewind(copy: Session, at: datetime, later_points: dict[int, set[float]]) -> None:
    connection = copy.connection()
    for name in connection.exec_driver_sql("SELECT name FROM sqlite_master WHERE type = 'trigger'").all():
        connection.exec_driver_sql(f'DROP TRIGGER "{name[0]}"')
    read_later = {
        read.load_id
        for read in read_points_of(copy, *(run.id for run in all_runs(copy))).values()
        if read.completed_at > at
    }
    for load_id, gap in copy.exec(
        select(GapAcceptance.load_id, GapAcceptance.span_number).where(GapAcceptance.at > at)
    ).all():
        connection.execute(delete(Exposure).filter_by(load_id=load_id, gap=gap))
    later_files = select(ImportedFile.id).where(ImportedFile.at > at)
    for imported in (HistoryRow, ShipmentMonth):
        connection.execute(delete(imported).where(col(imported.file_id).in_(later_files)))
    for table in map(SQLModel.metadata.tables.__getitem__, (*RUN_TABLES, *_FROM_OUTSIDE)):
        if (made_at := table.c.get(_MADE_AT.get(table.name, "at"))) is not None:
            connection.execute(delete(table).where(made_at > at))
    for run in all_runs(copy):
        if run.ended_at and run.ended_at <= at:
            continue
        stages, spans = stages_of(copy, run.id), spans_of(copy, run.id)
        last_stage = max(number for _, number in stages)
        for stage in (stage for stage in stages.values() if stage.stage == last_stage):
            stage.read_points = [p for p in stage.read_points if p not in later_points.get(run.id, ())]
        for _, span, *_ in spans:
            if span.ended_at > at:
                span.seconds *= (at - span.started_at) / (span.ended_at - span.started_at)
                span.ended_at = at
        loads = loads_of(copy, run.id)
        for load in loads:
            if load.id in read_later or load.progress["seen_unix_s"] > at.timestamp():
                _rewind_board(copy, load, stages, [own for own in spans if own.load is load], at)
        if any(load.status not in ENDED_STATES for load in loads):
            run.state, run.ended_at = "running", None
        else:  # it had ended, and was extended later
            run.state = "aborted" if any(load.status == "aborted" for load in loads) else "complete"
            run.ended_at = max((r.completed_at for r in read_points_of(copy, run.id).values()), default=at)


def _rewind_board(
    copy: Session, load: BoardLoad, stages: Stages, spans: list[BoardSpan], at: datetime
) -> None:
    reads = [read for read in read_points_of(copy, load.run_id).values() if read.load_id == load.id]
    done = {(read.stage, read.planned) for read in reads}
    planned = [
        (stage.stage, index, (stage.stage, amount) in done)
        for stage in stages.values()
        if stage.cell_id == load.cell_id
        for index, amount in enumerate(stage.read_points)
    ]
    stage, point, is_complete = next((own for own in planned if not own[2]), planned[-1])
    last = reads[-1] if reads and reads[-1].stage == stage else None
    sampled_s = [unix_s for *_, unix_s, _ in last_samples(copy, load.cell_id)]
    booked = (
        max([datetime.fromtimestamp(max(sampled_s), UTC), *(r.completed_at for r in reads)])
        if sampled_s
        else at
    )
    hours = last.hours if last and is_complete else earned_hours_at(booked, stage, reads, spans)
    accepted_s = sum(own.acceptance.seconds for own in spans if own.acceptance and own.span.stage == stage)
    load.status = "complete" if is_complete else "running"
    load.progress = load.progress | {
        "status": load.status,
        "reason": "",
        "stage": stage,
        "point": point,
        "number": len(reads),
        "earned_s": max(hours * 3600 - accepted_s, 0),
        "cycles": last.cycles if last else 0,
        "seen_unix_s": (last.completed_at if last and is_complete else at).timestamp(),
    }
    # The histogram of the interval then open does not say when its hours were earned.
    unconfirmed = col(Exposure.load_id) == load.id, col(Exposure.interval_number) >= len(reads)
    copy.connection().execute(delete(Exposure).where(*unconfirmed))
