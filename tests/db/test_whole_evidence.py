"""Evidence is whole, or `verify` says so: after edits by SQL, and after a database went back in time."""

import os
import sqlite3
from contextlib import closing, contextmanager

import pytest
from sqlalchemy import LargeBinary
from sqlmodel import SQLModel

from db import journal
from db.seals import UNSEALED
from harness import InputError, Lab
from harness.simulation.virtual_lab import VirtualLab
from tests.support.labs import bake_plan, small_lab, start
from tests.support.postgresql import *  # noqa: F403
from tests.support.stations import fit_figures, open_station, rows

# Each with the edit that undoes it, and what `verify` must name.
EDITS = [
    (
        "UPDATE exposure SET seconds = seconds * 2",
        "UPDATE exposure SET seconds = seconds / 2",
        "run 1, board a1",
    ),
    (
        "UPDATE run SET data_label = ''",
        "UPDATE run SET data_label = 'Simulated data'",
        "run 1: the table run",
    ),
    ("UPDATE cell_stage SET high_c = high_c + 8", "UPDATE cell_stage SET high_c = high_c - 8", "run 1, cell"),
    ("UPDATE placement SET control = NOT control", "UPDATE placement SET control = NOT control", "placement"),
    ("UPDATE lot SET name = 'x' || name", "UPDATE lot SET name = substr(name, 2)", "the table lot"),
    (
        "UPDATE sample SET value = -value WHERE id = 9",
        "UPDATE sample SET value = -value WHERE id = 9",
        "channel",
    ),
    ("INSERT INTO unit VALUES (99, 1, 'extra')", "DELETE FROM unit WHERE id = 99", "1 row more than"),
]


@contextmanager
def outside(lab):
    """A connection that is not the program's."""
    if file := lab.workspace.database.file:
        with closing(sqlite3.connect(file, isolation_level=None)) as connection:
            yield connection
    else:
        import psycopg

        with psycopg.connect(lab.workspace.settings.database, autocommit=True) as connection:
            yield connection


def problems(lab):
    return "\n".join(lab.verify()["problems"])


def test_any_edit_by_sql_is_found_and_placed(database_location, tmp_path):
    with open_station(tmp_path, database_location) as virtual, outside(virtual.lab) as sql:
        start(virtual)
        virtual.run_until_quiet()
        virtual.lab.record_finding(1, "L-003", "failed", "cracked")
        for edit, undo, named in EDITS:
            sql.execute(edit)
            assert named in problems(virtual.lab), edit
            sql.execute(undo)
            assert not problems(virtual.lab), undo
        if database_location == "lab.sqlite":
            (guard,) = sql.execute(
                "SELECT sql FROM sqlite_master WHERE name = 'finding_no_delete'"
            ).fetchone()
            sql.executescript(f"DROP TRIGGER finding_no_delete; DELETE FROM finding; {guard}")
        else:
            with pytest.raises(Exception, match="evidence is never changed"):
                sql.execute("TRUNCATE finding")
            sql.execute("SET session_replication_role = replica; TRUNCATE finding")
        assert problems(virtual.lab).endswith(
            "finding was changed outside this program: 1 row fewer than were stored"
        )


def test_bytes_are_left_out_of_a_seal_only_where_they_have_a_hash():
    for name in SQLModel.metadata.tables.keys() - UNSEALED:
        columns = SQLModel.metadata.tables[name].columns
        if any(isinstance(column.type, LargeBinary) for column in columns):
            assert any(column.name.endswith(("sha256", "crc32")) for column in columns), name


def test_nothing_launders_an_edit(tmp_path, postgresql_url):
    with open_station(tmp_path / "lab") as virtual:
        start(virtual)
        virtual.run_for(5)
        with outside(virtual.lab) as sql:
            sql.execute("UPDATE exposure SET seconds = seconds * 10")
        virtual.run_until_quiet()
        start(virtual, bake_plan(read_points_hours=[0, 1]))
        virtual.run_until_quiet()
    found = "run 1, board a1: the table exposure was changed outside this program"
    with Lab(tmp_path / "lab") as lab, Lab(small_lab().write(tmp_path / "other")) as other:
        assert problems(lab) == found
        lab.move_to_postgresql(postgresql_url)
        assert problems(lab) == found
        assert Lab.verify_file(lab.backup(tmp_path / "backup.zip")["file"])["problems"] == [found]
        with pytest.raises(InputError, match="exposure was changed"):
            other.import_file(lab.export(tmp_path / "first.zip", 1)["file"])
        other.import_file(lab.export(tmp_path / "second.zip", 2)["file"])
        assert not problems(other)


class Snapshot:
    def __init__(self, lab, request):
        self.database, self.kept = lab.workspace.database, lab.path / "snapshot.sqlite"
        if not self.database.file:
            self.server = request.getfixturevalue("cluster").new_database()
            self.name = self.database.engine.url.database
        self._copy(back=False)

    def bring_back(self):
        self._copy(back=True)

    def _copy(self, back):
        if self.database.file:
            files = (self.database.file, self.kept)[:: -1 if back else 1]
            with closing(sqlite3.connect(files[0])) as source, closing(sqlite3.connect(files[1])) as target:
                source.backup(target)
            return
        import psycopg

        source, target = (self.name, f"{self.name}_then")[:: -1 if back else 1]
        with psycopg.connect(self.server, autocommit=True) as server:
            server.execute(
                "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s", [source]
            )
            server.execute(f"DROP DATABASE IF EXISTS {target} WITH (FORCE)")
            server.execute(f"CREATE DATABASE {target} TEMPLATE {source}")


def evidence(lab):
    tables = ("run", "unit", "readout", "read_point", "finding")
    return [rows(lab, f"SELECT count(*) FROM {name}")[0][0] for name in tables], fit_figures(lab)


def alarms(lab):
    return {alarm["kind"]: alarm["text"] for alarm in lab.list_alarms()["alarms"]}


@pytest.mark.parametrize(("taken_after_hours", "restarted"), [(None, False), (5, False), (5, True)])
def test_a_snapshot_is_noticed_and_made_good(
    database_location, tmp_path, request, taken_after_hours, restarted
):
    with open_station(tmp_path, database_location) as virtual:
        lab = virtual.lab
        if taken_after_hours:
            start(virtual)
            virtual.run_for(taken_after_hours)
        snapshot = Snapshot(lab, request)
        virtual.run_for(0.2)
        virtual.crash()  # so that the snapshot names another controller
        virtual.start_controller()
        if not taken_after_hours:
            start(virtual)
        virtual.run_until(lambda: len(rows(lab, "SELECT 1 FROM read_point")) == 2, 30)
        lab.record_finding(1, "L-003", "failed", "cracked")
        virtual.run_for(1)
        before = evidence(lab)
        if restarted:
            virtual.crash()
        snapshot.bring_back()
        assert "the database has gone back" in problems(lab) or not taken_after_hours
        if restarted:
            virtual.start_controller()
        virtual.run_for(0.3)
        assert evidence(lab) == before and not problems(lab)
        assert f"read points: {1 if taken_after_hours else 2}" in alarms(lab)["database-rolled-back"]
        virtual.run_until_quiet()
        assert lab.show_run(1)["state"] == "complete" and fit_figures(lab)[0] == 1
        assert start(virtual) == 2 and not problems(lab)


def test_what_the_journal_no_longer_holds_is_named(tmp_path, request, monkeypatch):
    monkeypatch.setattr(journal, "SEGMENT_BYTES", 5000)
    monkeypatch.setattr(journal, "KEPT_BYTES", 3000)
    with open_station(tmp_path) as virtual:
        start(virtual)
        virtual.run_for(5)
        snapshot = Snapshot(virtual.lab, request)
        virtual.run_for(12)
        snapshot.bring_back()
        virtual.run_until_quiet()
        gone = alarms(virtual.lab)["evidence-lost"]
        assert "all that station main stored from the snapshot to 20" in gone and gone in problems(
            virtual.lab
        )
        assert virtual.lab.show_run(1)["state"] == "complete"


@pytest.mark.skipif(os.name == "nt", reason="Windows lets nobody replace an open file")
def test_a_file_that_was_replaced_is_not_written_on_unseen(tmp_path, request):
    with open_station(tmp_path) as virtual:
        start(virtual)
        virtual.run_for(5)
        snapshot = Snapshot(virtual.lab, request)
        virtual.run_for(10)
        for file in tmp_path.glob("lab.sqlite*"):
            file.unlink()
        snapshot.kept.rename(tmp_path / "lab.sqlite")
        virtual.run_until_quiet()
    with Lab(tmp_path) as lab:
        assert lab.show_run(1)["state"] == "complete" and "database-rolled-back" in alarms(lab)
        assert len(rows(lab, "SELECT 1 FROM read_point")) == 3 and not problems(lab)


def test_a_journal_is_never_replayed_into_another_database(tmp_path):
    with open_station(tmp_path) as virtual:
        start(virtual)
        virtual.run_until_quiet()
    for file in tmp_path.glob("lab.sqlite*"):
        file.unlink()
    with VirtualLab(tmp_path) as virtual:
        assert virtual.lab.list_runs()["runs"] == [] and alarms(virtual.lab) == {}
