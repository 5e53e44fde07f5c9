"""Which rows are a run's, and how they join another lab's database under new ids."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, false, func, insert, or_, select
from sqlmodel import SQLModel

import db.tables  # noqa: F401
from db.copying import rows_at_a_time
from db.rows import Row

# Every table is in one of the three below; a test sees to it.

# A run's tables, each with the column that leads towards the run.
RUN_TABLES = {
    "run": "id",
    "run_instrument": "run_id",
    "cell": "run_id",
    "cell_stage": "cell_id",
    "board_load": "run_id",
    "placement": "load_id",
    "channel": "cell_id",
    "sample": "channel_id",
    "readout": "load_id",
    "read_point": "load_id",
    "finding": "load_id",
    "watch_round": "load_id",
    "sighting": "load_id",
    "case_entry": "load_id",
    "amendment": "run_id",
    "stress_interval": "load_id",
    "exposure": "load_id",
    "uncredited_span": "load_id",
    "gap_acceptance": "load_id",
    "gap_decline": "load_id",
    "command": "run_id",
    "event": "run_id",
    "acknowledgement": "event_id",
    "clearance": "event_id",
    "delivery": "event_id",
}
# Rows that runs have in common, each with the columns by which another lab knows the same row.
SHARED_TABLES = {
    "lot": ("part_number", "name"),
    "unit": ("lot_id", "serial"),
    "imported_file": ("kind", "scope", "sha256"),
}
# These stay behind. The summaries are made from samples, and go by this database's ids.
LAB_TABLES = {
    "station",
    "station_journal",
    "seal",
    "seal_change",
    "chamber_state",
    "station_bench",
    "history_row",
    "shipment_month",
    "outside_result",
    "outside_file",
    "outside_withdrawal",
    "issued_report",
    "account",
    "access_token",
    "access_record",
    "destination",
    "sample_summary",
    "summary_mark",
}


def of_runs(table: Table, run_ids: Sequence[int]) -> ColumnElement[bool]:
    """The condition that a row belongs to one of the runs, or is needed by a row that does."""
    if table.name == "run":
        return table.c.id.in_(run_ids)
    if table.name in RUN_TABLES:
        column = table.c[RUN_TABLES[table.name]]
        (key,) = column.foreign_keys
        return column.in_(select(key.column).where(of_runs(key.column.table, run_ids)))
    if table.name not in SHARED_TABLES:
        return false()
    tables = table.metadata.tables
    uses: list[ColumnElement[bool]] = [
        table.c.id.in_(select(key.parent).where(of_runs(user, run_ids)))
        for user in tables.values()
        for key in user.foreign_keys
        if key.column.table is table
    ]
    if table.name == "imported_file":
        run = tables["run"]
        scoped = table.c.scope.startswith(run.c.uuid)
        uses.append(select(run.c.id).where(run.c.id.in_(run_ids), scoped).exists())
    return or_(*uses)


def count_rows(connection: Connection, run_ids: Sequence[int]) -> dict[str, int]:
    tables = [SQLModel.metadata.tables[name] for name in RUN_TABLES]
    counts = (select(func.count()).select_from(table).where(of_runs(table, run_ids)) for table in tables)
    return dict(zip(RUN_TABLES, (connection.execute(query).scalar_one() for query in counts), strict=True))


def adopt_run(source: Connection, target: Connection, run_id: int, adapt: Callable[[str, Row], None]) -> int:
    """Add a run's rows in their order, and give its new id. `adapt` may change a table's row on the way."""
    tables = SQLModel.metadata.sorted_tables
    parents = {key.column.table.name for table in tables for key in table.foreign_keys}
    new_ids = defaultdict[str, dict[int, int]](dict)
    for table in tables:
        links = [(key.parent.name, new_ids[key.column.table.name]) for key in table.foreign_keys]
        query = select(table).where(of_runs(table, [run_id])).order_by(*table.primary_key)
        with source.execute(query.execution_options(yield_per=rows_at_a_time(table))) as result:
            names = list(result.keys())
            for part in result.partitions():
                rows: list[Row] = [dict(zip(names, row, strict=True)) for row in part]
                old_ids = [row.pop("id", None) for row in rows]
                for row in rows:
                    for name, ids in links:
                        row[name] = None if row[name] is None else ids[row[name]]
                    adapt(table.name, row)
                if table.name in parents:
                    new_ids[table.name].update(zip(old_ids, _ids_for(target, table, rows), strict=True))
                else:
                    target.execute(insert(table), rows)
    return new_ids["run"][run_id]


def _ids_for(target: Connection, table: Table, rows: list[Row]) -> list[Any]:
    adding = insert(table).returning(table.c.id, sort_by_parameter_order=True)
    if table.name not in SHARED_TABLES:
        return list(target.execute(adding, rows).scalars())
    return [
        target.scalar(select(table.c.id).filter_by(**{name: row[name] for name in SHARED_TABLES[table.name]}))
        or target.scalar(adding, row)
        for row in rows
    ]
