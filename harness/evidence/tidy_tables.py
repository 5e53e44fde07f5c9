"""Tidy tables of a lab's data: a row for each observation, a column for each quantity."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Select, and_, select
from sqlmodel import Session, SQLModel

from harness.evidence.findings import standing_findings
from harness.evidence.watching import unpacked

Rows = Iterator[Sequence[Any]]
Export = tuple[list[str], Rows]
Query = Select[*tuple[Any, ...]]
_tables = SQLModel.metadata.tables


def _columns(table: str, names: str) -> list[Any]:
    """`name:label` renames a column."""
    pairs = (name.partition(":") for name in names.split())
    return [_tables[table].c[name].label(label or name) for name, _, label in pairs]


class TidyTables:
    """Streams tables from one moment of the database."""

    def __init__(self, session: Session, run_ids: Sequence[int]) -> None:
        self._session, self._connection, self._run_ids = session, session.connection(), run_ids

    def table(self, name: str) -> Export:
        """Each of `EXPORT_TABLES` that is stored has a method of its name."""
        export: Export = getattr(self, name.replace("-", "_"))()
        return export

    def _stream(self, query: Query, at_a_time: int = 500) -> Rows:
        with self._connection.execute(query.execution_options(yield_per=at_a_time)) as result:
            yield from result

    def _export(self, query: Query, at_a_time: int = 500) -> Export:
        query = query.add_columns(*_columns("run", "data_label"))
        return list(query.selected_columns.keys()), self._stream(query, at_a_time)

    def _of_runs(self) -> Query:
        run = _tables["run"]
        return select(run.c.id.label("run")).where(run.c.id.in_(self._run_ids))

    def _of_boards(self) -> Query:
        run, load, cell = (_tables[name] for name in ("run", "board_load", "cell"))
        query = self._of_runs().join_from(run, load).join(cell, cell.c.id == load.c.cell_id)
        return query.add_columns(cell.c.name.label("cell"), load.c.board)

    def _board_rows(self, name: str, columns: str) -> Query:
        table = _tables[name]
        query = self._of_boards().join(table, table.c.load_id == _tables["board_load"].c.id)
        return query.add_columns(*_columns(name, columns)).order_by(*table.primary_key)

    def _of_units(self) -> Query:
        load, placement, unit, lot = (_tables[name] for name in ("board_load", "placement", "unit", "lot"))
        query = self._of_boards().join_from(load, placement).join_from(placement, unit).join_from(unit, lot)
        return query.add_columns(
            placement.c.socket, lot.c.name.label("lot"), unit.c.serial, placement.c.control
        )

    def _unit_rows(self, name: str, columns: str) -> Query:
        table = _tables[name]
        query = self._of_units().join(table, table.c.placement_id == _tables["placement"].c.id)
        return query.add_columns(*_columns(name, columns)).order_by(table.c.id)

    def runs(self) -> Export:
        names = "uuid name test part_number family station state started_by started_at ended_at"
        return self._export(self._of_runs().add_columns(*_columns("run", names)).order_by("run"))

    def units(self) -> Export:
        placement, left = _tables["placement"].c.id, standing_findings(self._session, *self._run_ids)
        header, rows = self._export(
            self._of_units().add_columns(placement.label("status")).order_by(placement)
        )
        return header, ((*unit, left[at].kind if at in left else "good", label) for *unit, at, label in rows)

    def read_points(self) -> Export:
        names = "number:read_point stage planned hours cycles units_read window_missed completed_at"
        return self._export(self._board_rows("read_point", names))

    def findings(self) -> Export:
        return self._export(self._unit_rows("finding", "kind last_good mechanism reason actor at"))

    def cases(self) -> Export:
        entry, file = _tables["case_entry"], _tables["imported_file"]
        query = self._unit_rows("case_entry", "state owner conclusion note actor at")
        query = query.outerjoin(file, file.c.id == entry.c.file_id)
        return self._export(query.add_columns(*_columns("imported_file", "id:attachment name:file sha256")))

    def outside_results(self) -> Export:
        """Of the whole lab, since they belong to no run."""
        names = "qualification test part condition lot units rejects length source done_on note actor at"
        query = select(
            *_columns("outside_result", f"id:result {names}"),
            *_columns("outside_withdrawal", "reason:withdrawn_reason actor:withdrawn_by at:withdrawn_at"),
        ).outerjoin_from(_tables["outside_result"], _tables["outside_withdrawal"])
        return list(query.selected_columns.keys()), self._stream(query.order_by("result"))

    def exposure(self) -> Export:
        table = _tables["exposure"]
        query = self._board_rows("exposure", "interval_number:read_point gap").add_columns(
            (table.c.temperature_tenths_c / 10.0).label("temperature_c"),
            (table.c.seconds / 3600).label("hours"),
            (table.c.volt_seconds / table.c.seconds).label("voltage_v"),
            (table.c.humidity_percent_seconds / table.c.seconds).label("humidity_percent"),
        )
        header, rows = self._export(query.where(table.c.seconds > 0))
        at = header.index("temperature_c")  # PostgreSQL divides whole numbers into decimals
        return header, ((*row[:at], float(row[at]), *row[at + 1 :]) for row in rows)

    def uncredited(self) -> Export:
        names = "number:gap interval_number:read_point kind reason started_at ended_at seconds"
        span, accepted = _tables["uncredited_span"], _tables["gap_acceptance"]
        same = and_(accepted.c.load_id == span.c.load_id, accepted.c.span_number == span.c.number)
        query = self._board_rows("uncredited_span", names).outerjoin(accepted, same)
        names = "seconds:accepted_seconds actor:accepted_by reason:accepted_because"
        return self._export(query.add_columns(*_columns("gap_acceptance", names)))

    def events(self) -> Export:
        query = self._of_runs().join_from(_tables["run"], _tables["event"]).order_by(_tables["event"].c.id)
        return self._export(query.add_columns(*_columns("event", "at level kind text actor")))

    def history(self) -> Export:
        table, file = _tables["history_row"], _tables["imported_file"]
        names = (
            "family part_number test group_name:group temperature_c voltage_v humidity_percent "
            "hours units failures mechanism"
        )
        query = select(*_columns("history_row", names), file.c.name.label("file")).join_from(table, file)
        return list(query.selected_columns.keys()), self._stream(query.order_by(table.c.id))

    def memories(self) -> Export:
        names = "read_point sweep attempt is_reference memory:memory_hex memory_again:memory_again_hex"
        query = self._unit_rows("readout", names).where(_tables["readout"].c.memory.is_not(None))
        return self._export(query, at_a_time=20)

    def readouts(self) -> Export:
        readout, point, stage = (_tables[name] for name in ("readout", "read_point", "cell_stage"))
        later = readout.alias()
        same_read = (later.c[name] == readout.c[name] for name in ("placement_id", "read_point", "sweep"))
        query = (
            self._unit_rows("readout", "read_point")
            .outerjoin(
                point, and_(point.c.load_id == readout.c.load_id, point.c.number == readout.c.read_point)
            )
            .outerjoin(stage, and_(stage.c.cell_id == _tables["cell"].c.id, stage.c.stage == point.c.stage))
            .add_columns(
                *_columns("read_point", "stage planned hours cycles"),
                *_columns("cell_stage", "temperature_c:stress_temperature_c"),
                *_columns("readout", "temperature_c:read_temperature_c attempt"),
                (~select(later.c.id).where(*same_read, later.c.attempt > readout.c.attempt).exists()).label(
                    "latest"
                ),
                *_columns("readout", "at fixture instruments actor result detail sha256"),
                *_columns("run", "data_label"),
            )
        )
        header = list(query.selected_columns.keys())
        measured = self._stream(query.with_only_columns(readout.c.parameters).order_by(None))
        names = sorted({name for (parameters,) in measured for name in parameters})
        for name in names:
            while name in header:
                name = f"parameter_{name}"
            header.append(name)
        rows = self._stream(query.add_columns(readout.c.parameters))
        return header, ((*row[:-1], *map(row[-1].get, names)) for row in rows)

    def watch(self) -> Export:
        placement, rounds = _tables["placement"], _tables["watch_round"]
        query = self._of_units().add_columns(placement.c.load_id, placement.c.socket.label("place"))
        names, units = self._export(query.order_by(placement.c.id))
        by_load = defaultdict[int, list[Sequence[Any]]](list)
        for unit in units:
            by_load[unit[-3]].append(unit)

        def rows() -> Rows:
            series = select(*_columns("watch_round", "parameter stage hours unix_s by_socket"))
            for load_id, seated in by_load.items():
                own = series.where(rounds.c.load_id == load_id).order_by(*rounds.primary_key)
                for parameter, stage, hours, unix_s, packed in self._stream(own):
                    at, values = datetime.fromtimestamp(unix_s, UTC), unpacked(packed)
                    for *place, _, socket, label in seated:
                        if values[socket - 1] is not None:
                            yield *place, parameter, stage, hours, at, values[socket - 1], label

        return [*names[:-3], "parameter", "stage", "hours", "at", "value", "data_label"], rows()

    def samples(self) -> Export:
        run, cell, load = (_tables[name] for name in ("run", "cell", "board_load"))
        channel, sample = _tables["channel"], _tables["sample"]
        channels = (
            self._of_runs()
            .add_columns(cell.c.name, load.c.board, channel.c.name, channel.c.id, run.c.data_label)
            .join_from(run, cell)
            .join_from(cell, channel)
            .outerjoin(load, load.c.id == channel.c.load_id)
            .order_by(channel.c.id)
        )

        def rows() -> Rows:
            series = select(sample.c.unix_s, sample.c.value).order_by(sample.c.unix_s)
            for *place, channel_id, label in self._connection.execute(channels).all():
                for unix_s, value in self._stream(series.where(sample.c.channel_id == channel_id), 2000):
                    yield *place, datetime.fromtimestamp(unix_s, UTC), value, label

        return ["run", "cell", "board", "channel", "at", "value", "data_label"], rows()
