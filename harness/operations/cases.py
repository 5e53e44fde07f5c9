"""Opening, working and closing a unit's failure analysis. It changes no finding, and no earlier row."""

from db.tables.qualification import CaseEntry
from harness.answers.cases import Case, CaseList
from harness.errors import InputError
from harness.evidence.cases import case_of_unit, case_state, cases_of
from harness.evidence.runs import find_run
from harness.evidence.units import find_unit
from harness.operations.findings import note_for_controller
from harness.workspace.attachments import Files, keep_attachment, read_attachments
from harness.workspace.typed_text import typed_text
from harness.workspace.workspace import Workspace


def list_cases(workspace: Workspace, run: int | str | None = None, *, only_open: bool = False) -> CaseList:
    with workspace.reading() as session:
        cases = cases_of(session, None if run is None else [find_run(session, run).id])
    return {"cases": [case for case in cases[::-1] if not only_open or case["state"] != "closed"]}


def record_case(
    workspace: Workspace,
    run: int | str,
    serial: str,
    *,
    state: str | None,
    owner: str | None,
    conclusion: str | None,
    note: str,
    files: Files,
) -> Case:
    """What is None stays as it is. A step that would say nothing new is not stored."""
    originals, note = read_attachments(files), typed_text(note, "the note")
    with workspace.writing() as session:
        found = find_run(session, run)
        unit = find_unit(session, found.id, serial)
        case = case_of_unit(session, unit.placement_id)
        was = (case["state"], case["owner"], case["conclusion"]) if case else ("open", workspace.actor, "")
        now = (
            case_state(was[0] if state is None else state),
            was[1] if owner is None else typed_text(owner, "the owner", required=True, longest=200),
            was[2] if conclusion is None else typed_text(conclusion, "the conclusion"),
        )
        if now[0] == "closed" and not now[2]:
            raise InputError("give a conclusion to close the case: it is printed in the report")
        if was[0] == "closed" and now[0] == "closed" and now[2] != was[2]:
            raise InputError(
                f"the case of unit {unit.serial} is closed. Open it again to change its conclusion"
            )
        attached = {own["attachment"] for own in case["files"]} if case else set()
        kept = [keep_attachment(workspace, session, original) for original in originals]
        file_ids: list[int | None] = [number for number in kept if number not in attached]
        if case and now == was and note == next((s["note"] for s in case["steps"][::-1] if s["note"]), ""):
            note = ""  # the same request again
        for file_id in file_ids or [None] * (not case or now != was or bool(note)):
            entry = CaseEntry(
                load_id=unit.load_id,
                placement_id=unit.placement_id,
                state=now[0],
                owner=now[1],
                conclusion=now[2],
                note=note,
                file_id=file_id,
                actor=workspace.actor,
                at=workspace.clock.now(),
            )
            session.add(entry)
            note = ""
        if not case or now[0] != was[0]:
            text = f"Failure analysis of unit {unit.serial} is {now[0]}, with {now[1]}"
            note_for_controller(workspace, session, found, unit.load_id, "case", text, refresh=False)
        session.flush()
        recorded = case_of_unit(session, unit.placement_id)
    assert recorded
    return recorded
