"""Failure analysis: each unit's case, from its entries."""

from collections import defaultdict
from collections.abc import Sequence

from sqlalchemy import ColumnElement
from sqlalchemy import select as select_columns
from sqlmodel import Session, col

from db.tables.qualification import CaseEntry
from db.tables.runs import BoardLoad, Lot, Placement, Unit
from harness.answers import iso
from harness.answers.cases import CASE_STATES, Case, CaseState, CaseStep
from harness.errors import InputError
from harness.workspace.attachments import attachments_by_id


def case_state(state: str) -> CaseState:
    for known in CASE_STATES:
        if known == state:
            return known
    raise InputError(f"a case's state is one of {', '.join(CASE_STATES)}, not {state!r}")


def cases_of(session: Session, run_ids: Sequence[int] | None) -> list[Case]:
    """In the order of their opening. None stands for every run."""
    return _cases(session, *([] if run_ids is None else [col(BoardLoad.run_id).in_(run_ids)]))


def case_of_unit(session: Session, placement_id: int) -> Case | None:
    return next(iter(_cases(session, col(CaseEntry.placement_id) == placement_id)), None)


def _cases(session: Session, *conditions: ColumnElement[bool]) -> list[Case]:
    query = select_columns(CaseEntry, col(BoardLoad.run_id), col(Lot.name), col(Unit.serial))
    query = query.join(BoardLoad, col(BoardLoad.id) == CaseEntry.load_id)
    query = query.join(Placement, col(Placement.id) == CaseEntry.placement_id).join(Unit).join(Lot)
    entries = defaultdict[tuple[int, str, str], list[CaseEntry]](list)
    for entry, run, lot, serial in session.execute(query.where(*conditions).order_by(col(CaseEntry.id))):
        entries[run, lot, serial].append(entry)
    files = attachments_by_id(session, (e.file_id for own in entries.values() for e in own if e.file_id))

    def step(entry: CaseEntry) -> CaseStep:
        return {
            "state": case_state(entry.state),
            "owner": entry.owner,
            "conclusion": entry.conclusion,
            "note": entry.note,
            "attached": files[entry.file_id] if entry.file_id else None,
            "actor": entry.actor,
            "at": iso(entry.at),
        }

    return [
        {
            "run": run,
            "serial": serial,
            "lot": lot,
            "state": case_state(own[-1].state),
            "owner": own[-1].owner,
            "conclusion": own[-1].conclusion,
            "opened_at": iso(own[0].at),
            "changed_at": iso(own[-1].at),
            "files": [files[entry.file_id] for entry in own if entry.file_id],
            "steps": list(map(step, own)),
        }
        for (run, lot, serial), own in entries.items()
    ]
