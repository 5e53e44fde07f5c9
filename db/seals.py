"""A running count and checksum of each table's rows, which only this program's own writes keep up.

Triggers add a new row's hash and take off an old row's. They act only on this program's connections, so a
change by anything else leaves a difference, and no later write evens it out. The two databases hash
differently, so a copy or a migration is sealed anew, with the differences carried over.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple
from zlib import crc32

from sqlalchemy import Connection
from sqlmodel import SQLModel

import db.tables  # noqa: F401

# No report rests on these. Every other table is sealed.
UNSEALED = {
    "seal", "seal_change", "station", "station_journal", "chamber_state", "command", "destination",
    "delivery", "account", "access_token",
}  # fmt: skip
# Rows are sealed in groups by the first of these that they have, so that a difference can be placed.
_SCOPES = {"run_id": "run", "channel_id": "channel", "cell_id": "cell", "load_id": "board_load"}
_SQLITE_COLUMNS = (
    "SELECT t.name, c.name, lower(c.type) FROM sqlite_master t JOIN pragma_table_info(t.name) c "
    "WHERE t.type = 'table'"
)
_POSTGRESQL_COLUMNS = (
    "SELECT table_name, column_name, data_type FROM information_schema.columns "
    "WHERE table_schema = current_schema()"
)
_ADD = (
    "ON CONFLICT (table_name, scope, writer) DO UPDATE SET row_count = seal.row_count + excluded.row_count, "
    "checksum = seal.checksum + excluded.checksum"
)
_INTO_SEAL = "INSERT INTO seal (table_name, scope, writer, row_count, checksum)"


class BrokenSeal(NamedTuple):
    table: str
    scope_table: str | None
    scope: int  # an id in `scope_table`, or 0
    extra_rows: int  # negative if rows are gone


class _Sealed(NamedTuple):
    name: str
    types: dict[str, str]
    on_sqlite: bool

    @property
    def scope_column(self) -> str | None:
        return "id" if self.name == "run" else next((name for name in _SCOPES if name in self.types), None)

    @property
    def scope_table(self) -> str | None:
        return "run" if self.name == "run" else _SCOPES.get(self.scope_column or "")

    def scope(self, row: str) -> str:
        return f"coalesce({row}.{self.scope_column}, 0)" if self.scope_column else "0"

    def hash(self, row: str) -> str:
        """32 bits. Bytes are left out: they can be huge, and each has a hash of its own in its row."""
        values = ", ".join(
            # SQLite stores -0.0 as 0.
            f'{row}."{name}"' + " + 0.0" * (kind == "float")
            for name, kind in sorted(self.types.items())
            if kind not in ("blob", "bytea")
        )
        if self.on_sqlite:
            return f"row_hash({values})"
        return f"('x' || left(md5(ROW({values})::text), 8))::bit(32)::bigint"

    def totals(self, where: str = "true") -> str:
        return (
            f"SELECT {self.scope('t')} AS scope, count(*) AS row_count, sum({self.hash('t')}) AS checksum "
            f'FROM "{self.name}" t WHERE {where} GROUP BY 1'
        )


def row_hash(*values: object) -> int:
    """An SQL function of this program's SQLite connections. Stored seals depend on it: never change it."""
    return crc32(ascii(values).encode())


def begin_sealed(cursor: Any, on_sqlite: bool) -> None:
    """Call at the start of a transaction that writes, and `end_sealed` before its commit."""
    if not on_sqlite:
        cursor.execute("SET LOCAL harness.sealing = 'on'")
    elif not cursor.execute("SELECT 1 FROM sqlite_temp_master LIMIT 1").fetchall():
        for table in _sealed_tables(cursor, on_sqlite):
            for change, rows in _changes(table, "'', "):
                cursor.execute(
                    f'CREATE TEMP TRIGGER "seal_{table.name}_{change}" AFTER {change} ON main."{table.name}" '
                    f"BEGIN {_INTO_SEAL} VALUES {rows} {_ADD}; END"
                )


def end_sealed(cursor: Any, on_sqlite: bool, writer: str = "") -> None:
    if not on_sqlite:
        cursor.execute(
            f"WITH made AS (DELETE FROM seal_change RETURNING *) {_INTO_SEAL} "
            f"SELECT table_name, scope, %s, sum(row_count), sum(checksum) FROM made GROUP BY 1, 2 {_ADD}",
            (writer,),
        )


def broken_seals(connection: Connection, within: Connection | None = None) -> list[BrokenSeal]:
    """With `within`, a copy of some of the runs, the rows of the others are not looked at."""
    broken = []
    for table in _sealed_tables(connection.connection.cursor(), connection.dialect.name == "sqlite"):
        rows = seals = "true"
        if within is not None and table.scope_table:
            ids = within.exec_driver_sql(f"SELECT id FROM {table.scope_table}").scalars()
            listed = ", ".join(map(str, [-1, *ids]))
            rows, seals = f"t.{table.scope_column} IN ({listed})", f"scope IN ({listed})"
        differences = connection.exec_driver_sql(
            f"SELECT scope, sum(row_count) FROM ({table.totals(rows)} UNION ALL "
            f"SELECT scope, -row_count, -checksum FROM seal WHERE table_name = '{table.name}' AND {seals}) s "
            "GROUP BY scope HAVING sum(row_count) <> 0 OR sum(checksum) <> 0 ORDER BY scope"
        )
        broken += [BrokenSeal(table.name, table.scope_table, scope, int(n)) for scope, n in differences]
    return broken


def seal_anew(connection: Connection, broken: Iterable[BrokenSeal]) -> None:
    """Seal the rows as they are now, in a transaction that was not begun sealed. What was broken stays so."""
    tables = _sealed_tables(connection.connection.cursor(), connection.dialect.name == "sqlite")
    if not tables:
        return
    run = connection.exec_driver_sql
    run("DELETE FROM seal")
    for table in tables:
        run(f"{_INTO_SEAL} SELECT '{table.name}', scope, '', row_count, checksum FROM ({table.totals()}) s")
        if not table.on_sqlite:
            run(_postgresql_triggers(table))
    for seal in broken:
        scope = seal.scope if isinstance(seal.scope, int) else 0
        run(f"{_INTO_SEAL} VALUES ('{seal.table}', {scope}, '', {-seal.extra_rows}, 1) {_ADD}")


def _sealed_tables(cursor: Any, on_sqlite: bool) -> list[_Sealed]:
    """As the database has them, which may be an older format. The first format has no seals."""
    types = defaultdict[str, dict[str, str]](dict)
    for table, column, kind in cursor.execute(
        _SQLITE_COLUMNS if on_sqlite else _POSTGRESQL_COLUMNS
    ).fetchall():
        types[table][column] = kind
    names = (types.keys() & SQLModel.metadata.tables.keys()) - UNSEALED if "seal" in types else ()
    return [_Sealed(name, types[name], on_sqlite) for name in sorted(names)]


def _changes(table: _Sealed, writer: str = "") -> list[tuple[str, str]]:
    """Each kind of change, and what it adds to the seal."""
    new, old = (
        f"('{table.name}', {table.scope(row)}, {writer}{sign}, {sign} * {table.hash(row)})"
        for row, sign in (("NEW", 1), ("OLD", -1))
    )
    return [("INSERT", new), ("DELETE", old), ("UPDATE", f"{new}, {old}")]


def _postgresql_triggers(table: _Sealed) -> str:
    name = table.name
    cases = " ".join(
        f"WHEN '{change}' THEN INSERT INTO seal_change VALUES {rows};" for change, rows in _changes(table)
    )
    return (
        f"CREATE OR REPLACE FUNCTION seal_{name}() RETURNS trigger LANGUAGE plpgsql AS "
        f"$$ BEGIN CASE TG_OP {cases} END CASE; RETURN NULL; END $$;"
        f'DROP TRIGGER IF EXISTS sealed ON "{name}"; DROP TRIGGER IF EXISTS never_emptied ON "{name}";'
        f'CREATE TRIGGER sealed AFTER INSERT OR UPDATE OR DELETE ON "{name}" FOR EACH ROW '
        f"WHEN (current_setting('harness.sealing', true) = 'on') EXECUTE FUNCTION seal_{name}();"
        f'CREATE TRIGGER never_emptied BEFORE TRUNCATE ON "{name}" EXECUTE FUNCTION forbid_change()'
    )
