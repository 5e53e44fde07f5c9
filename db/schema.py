"""Bringing a database to the schema of this program."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, inspect, text

from db.database import Database
from db.errors import DatabaseError
from db.seals import broken_seals, seal_anew

if TYPE_CHECKING:
    from alembic.config import Config

# Oldest first. Listed here so that opening a current database need not import Alembic.
REVISIONS = ("0001", "0002", "0003")
MIGRATIONS = Path(__file__).parent / "migrations"
_ALEMBIC_LOCK = threading.Lock()  # it keeps its connection in a global


def ensure_current(database: Database, before_migration: Callable[[], object] = lambda: None) -> None:
    """Create or migrate the tables. Refuse a database that a newer program wrote.

    `before_migration` runs while other writers wait. If it raises, nothing is migrated.
    """
    with database.connect() as connection:
        if known_revision(database, connection) == REVISIONS[-1]:
            return
    with database.connect(writes=True) as connection:
        if database.file:
            # With foreign keys on, rebuilding a table would delete or orphan its children.
            connection.connection.cursor().execute("PRAGMA foreign_keys = OFF")
        try:
            with connection.begin():
                # Another program may have done it while this one waited for its turn.
                found = known_revision(database, connection)
                if found not in (None, REVISIONS[-1]):
                    before_migration()
                if found != REVISIONS[-1]:
                    broken = broken_seals(connection)
                    upgrade(connection, REVISIONS[-1])
                    seal_anew(connection, broken)
        finally:
            connection.invalidate()


def known_revision(database: Database, connection: Connection) -> str | None:
    found = stored_revision(connection)
    if found is not None and found not in REVISIONS:
        raise DatabaseError(
            f"{database} has format {found}, and this program knows formats up to {REVISIONS[-1]}. "
            "Upgrade stress-harness; the database was not changed."
        )
    return found


def stored_revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.execute(text("SELECT version_num FROM alembic_version")).scalar()


def alembic_config(connection: Connection | None = None) -> "Config":
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    config.attributes["connection"] = connection
    return config


def upgrade(connection: Connection, revision: str) -> None:
    """Within the caller's transaction."""
    from alembic import command

    with _ALEMBIC_LOCK:
        command.upgrade(alembic_config(connection), revision)
