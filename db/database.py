"""Opening a lab's database, with the durability that evidence needs."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError, IntegrityError
from sqlmodel import Session

from db import json_text
from db.errors import DatabaseError
from db.seals import begin_sealed, end_sealed, row_hash

BUSY_TIMEOUT_S = 10
_WRITER_LOCK = 0x5354_5245
_ENGINE_SETTINGS = {
    "max_overflow": -1,
    "json_serializer": json_text.dumps,
    "json_deserializer": json_text.loads,
}
# A pulled cable sends no error. Without these, either end would wait for hours, holding its locks.
_CLIENT_SETTINGS = {
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "15000",
}
_SERVER_SETTINGS = {
    "timezone": "UTC",
    "extra_float_digits": 3,  # a readout's hash covers every bit of its numbers
    "lock_timeout": f"{BUSY_TIMEOUT_S}s",
    "tcp_keepalives_idle": 10,
    "tcp_keepalives_interval": 5,
    "tcp_keepalives_count": 3,
}
# Set in each transaction: a pooler such as PgBouncer refuses them at connection, and shares its sessions.
SET_TRANSACTION = "; ".join(f"SET LOCAL {name} = '{value}'" for name, value in _SERVER_SETTINGS.items())


class Database:
    """A SQLite file or a PostgreSQL server. `location` is a URL, or a path from `folder`."""

    def __init__(self, location: str, folder: Path) -> None:
        self.file = None if "://" in location else (folder / location).resolve()
        self.engine = _sqlite_engine(self.file) if self.file else _postgresql_engine(location)

    def __str__(self) -> str:
        return str(self.file or self.engine.url.set(drivername="postgresql", query={}))

    @contextmanager
    def reading(self) -> Iterator[Session]:
        """One consistent view, which blocks no writer."""
        options = {} if self.file else {"isolation_level": "REPEATABLE READ"}
        with self.connect(**options) as connection, Session(connection, expire_on_commit=False) as session:
            yield session

    @contextmanager
    def writing(self, *, sealed: bool = True) -> Iterator[Session]:
        """One transaction, committed unless the block raises. Writers take turns, on either database.

        Only a copy, which is sealed as a whole, does without `sealed`.
        """
        with (
            self.connect(writes=True) as connection,
            Session(connection, expire_on_commit=False) as session,
            session.begin(),
        ):
            if not sealed:
                yield session
                return
            cursor = session.connection().connection.cursor()
            begin_sealed(cursor, bool(self.file))
            yield session
            session.flush()
            end_sealed(cursor, bool(self.file))

    @contextmanager
    def connect(self, **options: Any) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection.execution_options(**options)
        except IntegrityError:
            raise
        except (DBAPIError, self.engine.dialect.loaded_dbapi.Error) as error:
            cause = getattr(error, "orig", error)
            raise DatabaseError(f"{self}: {' '.join(str(cause).split())}") from error

    def close(self) -> None:
        self.engine.dispose()


def _sqlite_engine(file: Path) -> Engine:
    engine = create_engine(
        URL.create("sqlite", database=str(file)),
        connect_args={"timeout": BUSY_TIMEOUT_S, "isolation_level": None},
        **_ENGINE_SETTINGS,
    )

    @event.listens_for(engine, "do_connect")
    def create_for_owner(*_: object) -> None:
        # It holds password hashes, and SQLite gives its journal the same mode. Any error is SQLite's to word.
        with suppress(OSError):
            file.touch(0o600, exist_ok=False)

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _record: object) -> None:
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
            connection.execute(f"PRAGMA {pragma}")
        connection.create_function("row_hash", -1, row_hash, deterministic=True)

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # A writer that began as a reader would fail at once if another had written in between.
        writes = connection.get_execution_options().get("writes")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

    return engine


def _postgresql_engine(location: str) -> Engine:
    try:
        url = make_url(location)
    except (ArgumentError, ValueError) as error:
        raise DatabaseError("the database URL is not of the form postgresql://USER@HOST/NAME") from error
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise DatabaseError(f"the database must be a file name or a postgresql:// URL, not {url.drivername}")
    query = {**_CLIENT_SETTINGS, **url.query, "client_encoding": "utf8"}
    try:
        engine = create_engine(
            url.set(drivername="postgresql+psycopg", query=query),
            connect_args={"prepare_threshold": None},  # behind a pooler, a prepared statement is lost
            pool_pre_ping=True,
            pool_size=2,
            **_ENGINE_SETTINGS,
        )
    except ImportError as error:
        raise DatabaseError("PostgreSQL needs the package's `postgresql` extra; install it") from error

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        connection.exec_driver_sql(SET_TRANSACTION)
        # What a writer has checked must still hold when it commits, as on SQLite. Batches do not wait here.
        if connection.get_execution_options().get("writes"):
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WRITER_LOCK})")

    return engine
