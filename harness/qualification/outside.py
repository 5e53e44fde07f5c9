"""Entering a result from elsewhere into a qualification, and withdrawing one."""

import math
from collections.abc import Sequence
from datetime import date, datetime, timedelta

from sqlmodel import Session

from db.tables.qualification import OutsideFile, OutsideResult, OutsideWithdrawal
from harness.answers.qualifications import ResultFromOutside
from harness.errors import InputError
from harness.evidence.outside import outside_results
from harness.files.text import quoted, suggestion
from harness.files.toml_files import load_toml
from harness.qualification.file import FOLDER, Qualification, Requirement
from harness.workspace.attachments import Files, keep_attachment, read_attachments
from harness.workspace.named_files import named_file
from harness.workspace.typed_text import typed_text
from harness.workspace.workspace import Workspace

MOST_UNITS = 100_000


def add_outside_result(
    workspace: Workspace,
    name: str,
    test: str,
    *,
    lot: str,
    units: int,
    rejects: int,
    source: str,
    done_on: str | date,
    files: Files,
    hours: float | None,
    cycles: int | None,
    passed_serials: Sequence[str],
    note: str,
) -> ResultFromOutside:
    path = named_file(workspace.path / FOLDER, name, "qualification")
    qualification = load_toml(path, Qualification)
    row, lot = _row(qualification, path.stem, test), typed_text(lot, "the lot", required=True, longest=200)
    if qualification.lots and lot not in qualification.lots:
        raise InputError(f"lot {quoted(lot)} is not one of {path.stem}'s: {', '.join(qualification.lots)}")
    if type(units) is not int or not 0 < units <= MOST_UNITS:
        raise InputError(f"units must be a whole number from 1 to {MOST_UNITS:,}, not {units!r}")
    if type(rejects) is not int or not 0 <= rejects <= units:
        raise InputError(f"rejects must be a whole number from 0 to the {units} units, not {rejects!r}")
    result = OutsideResult(
        qualification=path.stem,
        test=row.label,
        part=qualification.part or qualification.family or "",
        condition=row.attested,
        lot=lot,
        units=units,
        rejects=rejects,
        passed_serials=_serials(passed_serials, units - rejects),
        length=_length(row, hours, cycles),
        source=typed_text(source, "the source: who did the test", required=True, longest=200),
        done_on=_day(done_on, workspace.clock.now()),
        note=typed_text(note, "the note"),
        actor=workspace.actor,
        at=workspace.clock.now(),
    )
    if not (originals := read_attachments(files)):
        raise InputError("give a file that shows the result, such as the test's report")
    with workspace.writing() as session:
        if earlier := _entered_before(session, result, {own.sha256 for own in originals}):
            return earlier
        session.add(result)
        for file_id in [keep_attachment(workspace, session, original) for original in originals]:
            session.flush()
            session.add(OutsideFile(result_id=result.id, file_id=file_id))
        return _found(session, result.id)


def withdraw_outside_result(workspace: Workspace, result: int, reason: str) -> ResultFromOutside:
    reason = typed_text(reason, "a reason: it is printed in the report", required=True)
    with workspace.writing() as session:
        if _found(session, result)["withdrawn"] is None:
            at = workspace.clock.now()
            session.add(OutsideWithdrawal(result_id=result, reason=reason, actor=workspace.actor, at=at))
        return _found(session, result)


def _found(session: Session, result: int) -> ResultFromOutside:
    for own in outside_results(session):
        if own["result"] == result:
            return own
    raise InputError(f"there is no outside result {result}; `harness qualification show` lists them")


def _row(qualification: Qualification, name: str, test: str) -> Requirement:
    rows = {row.label: row for row in qualification.test}
    if test not in rows:
        hint = suggestion(test, rows) or f" It has {', '.join(rows)}."
        raise InputError(f"qualification {name} asks for no test {quoted(test)}.{hint}")
    return rows[test]


def _serials(given: Sequence[str], passed: int) -> list[str]:
    if isinstance(given, str):
        raise InputError("passed_serials is a list of serial numbers")
    serials = [typed_text(serial, "a serial number", required=True, longest=200) for serial in given]
    if len(set(serials)) < len(serials):
        raise InputError("a serial number is listed twice")
    if serials and len(serials) != passed:
        raise InputError(f"{passed} units passed, but {len(serials)} serial numbers are listed")
    return serials


def _length(row: Requirement, hours: float | None, cycles: int | None) -> float | None:
    given = {key: value for key, value in (("hours", hours), ("cycles", cycles)) if value is not None}
    if list(given) != ([row.counted_in] if row.counted_in else []):
        advice = f"give the {row.counted_in} that were done" if row.counted_in else "give no hours or cycles"
        raise InputError(f"{row.label} asks for {row.condition}: {advice}")
    for key, value in given.items():
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
            raise InputError(f"{key} must be a number above 0, not {value!r}")
        if value > 1e15:
            raise InputError(f"{key} must be at most 1e15")
        return float(value)
    return None


def _day(given: str | date, now: datetime) -> date:
    try:
        day = date.fromisoformat(given.strip() if isinstance(given, str) else given.isoformat()[:10])
    except ValueError:
        raise InputError(f"{quoted(str(given))} is not a date such as 2027-03-01") from None
    if day > (now + timedelta(hours=14)).date():  # no time zone is further ahead
        raise InputError(f"the test cannot have ended on {day}, which is still to come")
    return day


def _entered_before(session: Session, new: OutsideResult, digests: set[str]) -> ResultFromOutside | None:
    """Results add up, so one that came in twice would fill a sample with units that do not exist."""
    for own in outside_results(session):
        if own["withdrawn"] or (own["qualification"], own["test"], own["lot"]) != (
            new.qualification,
            new.test,
            new.lot,
        ):
            continue
        theirs = {file["sha256"] for file in own["files"]}
        said = (
            own["condition"],
            own["units"],
            own["rejects"],
            own["length"],
            own["passed_serials"],
            own["done_on"],
        )
        says = (
            new.condition,
            new.units,
            new.rejects,
            new.length,
            new.passed_serials,
            new.done_on.isoformat(),
        )
        if theirs == digests and said == says and (own["source"], own["note"]) == (new.source, new.note):
            return own
        if theirs & digests:
            raise InputError(
                f"result {own['result']} already has that file for lot {new.lot} in {new.test}. "
                "To correct it, withdraw it first"
            )
    return None
