"""Run archives: a small lab database that holds only some runs, and which another lab takes in whole."""

import hashlib
import shutil
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy.exc import StatementError
from sqlmodel import Session, col, select

from db.copying import copy_to_file
from db.database import Database
from db.errors import DatabaseError
from db.rows import Row
from db.run_rows import adopt_run, count_rows, of_runs
from db.schema import ensure_current
from db.tables.control import Acknowledgement, Event
from db.tables.runs import ENDED_STATES, Run
from db.verification import Verdict, verify_database
from harness.answers.data import Imported, ImportedRun
from harness.errors import InputError
from harness.evidence.runs import all_runs
from harness.files.writers import replacing
from harness.formats import one_line
from harness.workspace.backups import scratch_folder
from harness.workspace.bundles import DATABASE, Manifest, read_manifest, unpack, write_bundle
from harness.workspace.workspace import Workspace

KEPT_FOLDER = "imports"


def write_archive(
    workspace: Workspace, session: Session, run_ids: Sequence[int], out: Path
) -> dict[str, int]:
    """Gives the number of rows in each of the runs' tables."""
    with scratch_folder(workspace.path) as scratch:
        copy_to_file(session.connection(), scratch / DATABASE, lambda table: of_runs(table, run_ids))
        write_bundle(
            out, "archive", workspace.settings.name, workspace.clock.now(), {DATABASE: scratch / DATABASE}
        )
    return count_rows(session.connection(), run_ids)


@contextmanager
def opened_bundle(file: Path, near: Path) -> Iterator[tuple[Manifest, Session, Verdict]]:
    """A checked copy of the database in an archive or a backup, in this program's format."""
    with scratch_folder(near) as scratch, closing(Database(DATABASE, scratch)) as database:
        manifest = unpack(file, scratch)
        try:
            ensure_current(database)
            with database.reading() as session:
                verdict = verify_database(session.connection())
        except (DatabaseError, ValueError) as error:
            raise InputError(f"{file}: {str(error).replace(str(database), 'its database')}") from error
        with Session(database.engine) as session:
            yield manifest, session, verdict


def import_archive(workspace: Workspace, file: Path, dry_run: bool) -> Imported:
    if read_manifest(file).kind != "archive":
        raise InputError(f"{file} is the backup of a whole lab. Use `harness restore`, with a new folder.")
    notes, runs = list[str](), list[ImportedRun]()
    with opened_bundle(file, workspace.path) as (manifest, source, verdict), workspace.writing() as target:
        if verdict.problems:
            raise InputError("\n".join(f"{file}: {problem}" for problem in verdict.problems))
        here = {run.uuid: run for run in all_runs(target)}
        for run in all_runs(source):
            if known := here.get(run.uuid):
                _require_nothing_new(file, source, run, target, known)
                notes.append(f"{run.name!r} is already here, as run {known.id}.")
            elif run.state not in ENDED_STATES:
                notes.append(
                    f"{run.name!r} was still {run.state}. It comes in as aborted at that moment, "
                    "and a later archive of it cannot be imported into this lab."
                )
            run_id = known.id if known else None
            if not (known or dry_run):
                run_id = _adopt(workspace, file, manifest, source, target, run)
            runs.append({"run": run_id, "name": run.name, "number_in_archive": run.id, "new": not known})
        is_new = any(run["new"] for run in runs)
        if is_new and not dry_run:
            _keep(workspace, file)
    return {"repeated": not is_new, "runs": runs, "notes": notes}


def _require_nothing_new(file: Path, source: Session, run: Run, target: Session, known: Run) -> None:
    theirs, ours = count_rows(source.connection(), [run.id]), count_rows(target.connection(), [known.id])
    evidence = ("sample", "readout", "read_point", "finding", "gap_acceptance", "case_entry")
    if more := [name for name in evidence if theirs[name] > ours[name]]:
        raise InputError(
            f"{file} holds a later state of this lab's run {known.id}, with more in {', '.join(more)}. "
            "A stored run is never replaced: import it into another lab."
        )


def _adopt(
    workspace: Workspace, file: Path, manifest: Manifest, source: Session, target: Session, run: Run
) -> int:
    # No controller takes up an ended run, and commands go to a station that this lab does not have.
    station = f"{run.station} (imported from {manifest.lab})"

    def adapt(table: str, row: Row) -> None:
        if "station" in row:
            row["station"] = station
        if table == "run" and row["state"] not in ENDED_STATES:
            row.update(state="aborted", ended_at=manifest.made_at)
        elif table == "board_load" and row["status"] not in ENDED_STATES:
            reason = "exported unfinished from another lab"
            row.update(status="aborted", progress=row["progress"] | {"status": "aborted", "reason": reason})
        elif table == "command":
            row["request_key"] = f"{run.uuid}:{row['request_key']}"

    try:
        run_id = adopt_run(source.connection(), target.connection(), run.id, adapt)
    except (KeyError, TypeError, ValueError, StatementError) as error:
        if isinstance(error, StatementError) and getattr(error, "connection_invalidated", False):
            raise
        raise InputError(
            f"{file}: run {run.id} cannot be stored: {getattr(error, 'orig', error)!r}"
        ) from error
    now = workspace.clock.now()
    # Nobody here can act on them.
    open_alarms = select(Event.id).where(
        Event.run_id == run_id,
        col(Event.level).in_(("warning", "alarm")),
        col(Event.id).not_in(select(Acknowledgement.event_id)),
    )
    for event_id in target.exec(open_alarms).all():
        note = "closed on import; it was open in the lab that raised it"
        target.add(Acknowledgement(event_id=event_id, actor=workspace.actor, note=note, at=now))
    text = one_line(
        f"Imported from {file.name}: run {run.id} of {manifest.lab}, which was {run.state} "
        f"at {manifest.made_at:%Y-%m-%d %H:%M} UTC"
    )
    event = Event(at=now, station=station, level="info", kind="imported", text=text, actor=workspace.actor)
    event.run_id = run_id
    target.add(event)
    return run_id


def _keep(workspace: Workspace, file: Path) -> None:
    """As a file, since an archive can be larger than a database's largest value."""
    with file.open("rb") as original:
        digest = hashlib.file_digest(original, "sha256").hexdigest()
    (workspace.path / KEPT_FOLDER).mkdir(exist_ok=True)
    with replacing(workspace.path / KEPT_FOLDER / f"{file.stem[:60].lstrip('.')}-{digest[:12]}.zip") as draft:
        shutil.copyfile(file, draft)
