"""What each board has been through. `load_boards` touches no samples or readouts, which grow without end."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from sqlmodel import Session

from db.tables.runs import ENDED_STATES
from db.tables.watching import Sighting
from harness.answers.runs import FindingKind
from harness.errors import InputError
from harness.evidence import board_queries as queries
from harness.evidence.pools import CountedRuns, RunFacts
from harness.evidence.results import UNREADABLE_RESULTS
from harness.evidence.runs import cells_of, stages_of
from harness.evidence.watching import sightings_of
from harness.reliability.checks import Floats

# The columns of `BoardRecord.bins`.
INTERVAL, GAP, TENTHS_C, SECONDS, VOLT_SECONDS, HUMIDITY_SECONDS = range(6)


class Stage(NamedTuple):
    stage: int
    test: str
    read_points: list[float]
    temperature_c: float
    voltage_v: float | None
    humidity_percent: float | None
    # The planned share of the time with the bias on: below 1 if it is cycled.
    bias_share: float
    # The last stage up to this one that wrote to the memory.
    written_in: int
    # With a constant current there is no stress voltage: the rail's is a ceiling, or that of a whole string.
    current_a: float | None = None


class Read(NamedTuple):
    number: int
    stage: int
    planned: float | None
    hours: float
    completed_at: datetime


class UnitFinding(NamedTuple):
    placement_id: int
    kind: FindingKind
    last_good: int | None
    mechanism: str
    reason: str
    at: datetime
    serial: str
    lot: str


@dataclass(eq=False)
class BoardRecord:
    load_id: int
    board: str
    run: RunFacts
    cell_id: int
    cell: str
    # The stages that the analysis counts, by number.
    stages: dict[int, Stage]
    # "complete" or "aborted", and for an aborted board the time of its last sample.
    ending: str | None
    ended_unix_s: float | None
    units_by_lot: dict[str, int] = field(default_factory=dict)
    reads: list[Read] = field(default_factory=list)
    stage_of_interval: dict[int, int] = field(default_factory=dict)
    # Oldest first, including those that were later replaced.
    findings: list[UnitFinding] = field(default_factory=list)
    sightings: list[Sighting] = field(default_factory=list)
    gaps_accepted_at: dict[int, datetime] = field(default_factory=dict)
    # The exposure histogram, in order of interval.
    bins: Floats = field(default_factory=lambda: np.empty((0, 6)))

    def has_ended(self, as_of: datetime | None) -> bool:
        run, ended_unix_s = self.run, self.ended_unix_s
        if run.state in ENDED_STATES and (as_of is None or run.ended_at is None or run.ended_at <= as_of):
            return True
        if self.ending is None:
            return False
        times = [datetime.fromtimestamp(ended_unix_s or 0, UTC), *(read.completed_at for read in self.reads)]
        return as_of is None or max(times) <= as_of


def load_boards(session: Session, counted: CountedRuns, lots: Sequence[str] = ()) -> list[BoardRecord]:
    """In order of cell."""
    runs, stages = {run.id: run for run in counted.runs}, _counted_stages(session, counted)
    by_load = {
        load_id: BoardRecord(load_id, name, runs[run_id], cell_id, cell, stages[cell_id], *ending)
        for load_id, name, run_id, cell_id, cell, *ending in _rows(session, queries.BOARDS, runs=list(runs))
        if cell_id in stages
    }
    _fill(session, by_load)
    boards = [board for board in by_load.values() if board.units_by_lot]
    if not lots:
        return boards
    known = {lot for board in boards for lot in board.units_by_lot}
    if absent := set(lots) - known:
        raise InputError(
            f"there is no lot {min(absent)!r} in these runs; there is {', '.join(sorted(known))}"
        )
    return only_lots(boards, lots)


def only_lots(records: Iterable[BoardRecord], lots: Sequence[str]) -> list[BoardRecord]:
    return [
        replace(record, units_by_lot=units, findings=[f for f in record.findings if f.lot in lots])
        for record in records
        if (units := {lot: count for lot, count in record.units_by_lot.items() if lot in lots})
    ]


def measured_parameters(session: Session, load_id: int) -> Iterator[tuple[int, int, str, float]]:
    """Placement, read point, name and value, by each read's last attempt at the first read temperature."""
    latest = {row[1:3]: row[3:] for row in _rows(session, queries.PARAMETERS, loads=[load_id])}
    for (placement, number), (result, values) in latest.items():
        if result not in UNREADABLE_RESULTS:
            yield from ((placement, number, *named) for named in values.items() if named[1] is not None)


def _counted_stages(session: Session, counted: CountedRuns) -> dict[int, dict[int, Stage]]:
    """By cell, and then by number."""
    plans = {run.id: run.plan.get("stage") or [run.plan] for run in counted.runs}
    run_of_cell = {cell.id: cell.run_id for cell in cells_of(session, *plans)}
    written = {run.id: iter(run.plan.get("cell") or ()) for run in counted.runs}
    cell_keys: dict[int, dict[str, Any]] = {cell: next(written[run], {}) for cell, run in run_of_cell.items()}
    stages = defaultdict[int, dict[int, Stage]](dict)
    for (cell_id, number), row in stages_of(session, *plans).items():
        run_id = run_of_cell[cell_id]
        if row.counted_in != "hours" or row.test not in counted.stage_tests[run_id]:
            continue
        so_far, is_last = plans[run_id][: number + 1], number == len(plans[run_id]) - 1
        later = counted.later_read_points.get(run_id, ()) if is_last else ()
        points = [point for point in row.read_points if point not in later]
        written_in = max((index for index, keys in enumerate(so_far) if _writes_memory(keys)), default=0)
        bias = so_far[-1].get("bias") or {}
        current_a = (cell_keys[cell_id].get("current_a") or bias.get("current_a")) if row.voltage_v else None
        levels = row.temperature_c, None if current_a else row.voltage_v, row.humidity_percent
        stages[cell_id][number] = Stage(
            number, row.test, points, *levels, _bias_share(so_far[-1]), written_in, current_a
        )
    return stages


def _writes_memory(stage: dict[str, Any]) -> bool:
    has_data = stage.get("pattern") or stage.get("image")
    return bool(has_data and stage.get("write", True)) or stage.get("endurance") is not None


def _bias_share(stage: dict[str, Any]) -> float:
    bias = stage.get("bias")
    if not bias or bias.get("mode") != "cycled":
        return 1.0
    return float(bias["on_minutes"] / (bias["on_minutes"] + bias["off_minutes"]))


def _rows(session: Session, statement: queries.Statement, **parameters: object) -> Sequence[Any]:
    return session.connection().execute(statement, parameters).all()


def _fill(session: Session, boards: dict[int, BoardRecord]) -> None:
    loads = list(boards)
    for load_id, lot, units in _rows(session, queries.UNITS_BY_LOT, loads=loads):
        boards[load_id].units_by_lot[lot] = units
    for load_id, number, stage in _rows(session, queries.INTERVALS, loads=loads):
        boards[load_id].stage_of_interval[number] = stage
    for load_id, *values in _rows(session, queries.READS, loads=loads):
        boards[load_id].reads.append(Read(*values))
    for load_id, *values in _rows(session, queries.FINDINGS, loads=loads):
        boards[load_id].findings.append(UnitFinding(*values))
    if failing := [load_id for load_id, board in boards.items() if board.findings]:
        for sighting in sightings_of(session, failing):
            boards[sighting.load_id].sightings.append(sighting)
    for load_id, span, at in _rows(session, queries.GAPS, loads=loads):
        boards[load_id].gaps_accepted_at[span] = at
    # Plain numbers need none of SQLAlchemy's row objects, which would treble the time.
    with session.connection().execute(queries.BINS, {"loads": loads}) as result:
        bins = np.fromiter(chain.from_iterable(result.cursor.fetchall()), dtype=np.float64).reshape(-1, 7)
    load_ids, firsts = np.unique(bins[:, 0], return_index=True)
    for load_id, rows in zip(load_ids, np.split(bins[:, 1:], firsts[1:]), strict=False):
        boards[int(load_id)].bins = rows
