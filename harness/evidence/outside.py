"""Results of tests that were done elsewhere."""

from collections import defaultdict

from sqlmodel import Session, col, select

from db.tables.qualification import OutsideFile, OutsideResult, OutsideWithdrawal
from harness.answers import iso
from harness.answers.qualifications import ResultFromOutside
from harness.workspace.attachments import attachments_by_id


def outside_results(session: Session) -> list[ResultFromOutside]:
    """Of every qualification, oldest first, with those that were withdrawn."""
    file_ids = defaultdict[int, list[int]](list)
    for link in session.exec(select(OutsideFile).order_by(col(OutsideFile.file_id))):
        file_ids[link.result_id].append(link.file_id)
    files = attachments_by_id(session, (number for own in file_ids.values() for number in own))
    query = select(OutsideResult, OutsideWithdrawal).outerjoin(OutsideWithdrawal)
    return [
        {
            "result": row.id,
            "qualification": row.qualification,
            "test": row.test,
            "part": row.part,
            "condition": row.condition,
            "lot": row.lot,
            "units": row.units,
            "rejects": row.rejects,
            "passed_serials": row.passed_serials,
            "length": row.length,
            "source": row.source,
            "done_on": row.done_on.isoformat(),
            "note": row.note,
            "files": [files[number] for number in file_ids[row.id]],
            "actor": row.actor,
            "at": iso(row.at),
            "withdrawn": {"reason": gone.reason, "actor": gone.actor, "at": iso(gone.at)} if gone else None,
        }
        for row, gone in session.exec(query.order_by(col(OutsideResult.id)))
    ]
