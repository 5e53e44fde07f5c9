"""A qualification's matrix, worded for a person."""

from harness.answers.qualifications import (
    JudgedTest,
    ListedQualification,
    QualificationMatrix,
    ResultFromOutside,
)
from harness.views.cases import file_names
from harness.views.table import Column, Table


def _to_first_run(row: JudgedTest) -> str | None:
    return f"/runs/{row['runs'][0]}" if row["runs"] else None


def _required(row: JudgedTest) -> str:
    return f"{row['required_lots']} × {row['required_units']}"


def _completed(row: JudgedTest) -> str:
    return " + ".join(str(lot["completed"]) for lot in row["lots"])


def _read(row: JudgedTest) -> str:
    return f"{len(row['read_points_done'])} of {len(row['read_points'])}" if row["runs"] else ""


def accepted(row: JudgedTest) -> str:
    return f"{share:g} % a lot" if (share := row["max_defective_percent"]) else str(row["accept"])


def _rejects(row: JudgedTest) -> str:
    return f"{row['rejects']} (accept {accepted(row)})"


def _sources(row: JudgedTest) -> str:
    is_outside = any(not own["withdrawn"] for own in row["outside_results"])
    return ", ".join([*map(str, row["runs"]), *["outside"] * is_outside])


def listed_result(listed: ListedQualification) -> str | None:
    return "not started" if listed["runs"] == [] and not listed["outside_results"] else listed["result"]


def shown_result(row: JudgedTest) -> str:
    """An answer says "in progress" of every test that is undecided, even if no unit is on it."""
    if row["awaits_analysis"]:
        return "under analysis"
    if row["result"] != "in progress" or any(lot["on_test"] for lot in row["lots"]):
        return row["result"]
    return "incomplete" if row["lots"] else "not started"


def shown_overall(matrix: QualificationMatrix) -> str:
    results = {shown_result(row) for row in matrix["tests"]}
    if matrix["result"] != "in progress" or "in progress" in results:
        return matrix["result"]
    if results <= {"pass", "under analysis"}:
        return "under analysis"
    return "not started" if results == {"not started"} else "incomplete"


NAME = Column[JudgedTest]("name", "Test")
CONDITION = Column[JudgedTest]("condition", "Condition", "prose")
RUNS = Column("runs", "Runs", "amount", _to_first_run, _sources)
REQUIRED = Column("required", "Lots × units", "amount", value=_required)
COMPLETED = Column("completed", "Completed", "amount", _to_first_run, _completed)
READ = Column("read", "Read points done", "amount", value=_read)
RESULT = Column("result", "Result", "state", value=shown_result)


def matrix_table(matrix: QualificationMatrix) -> Table[JudgedTest]:
    label = f" ({matrix['data_label']})" if matrix["data_label"] else ""
    columns = [
        NAME,
        CONDITION,
        REQUIRED,
        COMPLETED,
        READ,
        Column("rejects", "Rejects", value=_rejects),
        RESULT,
    ]
    return Table("matrix", f"{matrix['title']}: {shown_overall(matrix)}{label}", columns, matrix["tests"])


def outside_of(matrix: QualificationMatrix) -> list[ResultFromOutside]:
    return [own for row in matrix["tests"] for own in row["outside_results"]]


def outside_table(matrix: QualificationMatrix) -> Table[ResultFromOutside]:
    columns: list[Column[ResultFromOutside]] = [
        Column("result", "No.", "number"),
        Column("test", "Test"),
        Column("lot", "Lot"),
        Column("units", "Units", "number"),
        Column("rejects", "Rejects", "number"),
        Column("length", "Length", "exact"),
        Column("source", "Done by", "prose"),
        Column("done_on", "Ended"),
        Column("files", "Files", "prose", value=lambda own: file_names(own["files"])),
        Column("note", "Note", "prose"),
        Column("withdrawn", "Counts", value=lambda own: "withdrawn" if own["withdrawn"] else ""),
    ]
    return Table("outside", "Results from elsewhere", columns, outside_of(matrix), "None.")


def lot_remarks(row: JudgedTest) -> list[str]:
    """Why it is no pass, how each lot stands by percent defective, and what is still being analysed."""
    remarks = [row["reason"]] if row["reason"] and (row["runs"] or row["lots"]) else []
    remarks += [
        f"lot {lot['name']} has {lot['rejects']} of {lot['units']} rejected, and {lot['allowed']} would pass"
        for lot in row["defective"]
        if lot["rejects"] and not lot["failed"]
    ]
    if row["open_cases"] and not row["awaits_analysis"]:
        remarks.append(f"the failure analysis of {', '.join(row['open_cases'])} is not closed")
    return remarks


def matrix_remarks(matrix: QualificationMatrix) -> list[str]:
    lines = []
    for row in matrix["tests"]:
        remarks = lot_remarks(row)
        for units, role in (
            (row["rejected_units"], "is a reject"),
            (row["uncounted_units"], "is not counted"),
        ):
            for unit in units:
                cause = ", ".join(filter(None, (unit["finding"], unit["mechanism"])))
                remarks.append(
                    f"unit {unit['serial']} of run {unit['run']} {role} ({cause}): {unit['reason']}"
                )
        lines += [f"{row['name']}: {remark.rstrip('.')}." for remark in remarks + row["notes"]]
    return lines + [f"Warning: {warning}" for warning in matrix["warnings"]]
