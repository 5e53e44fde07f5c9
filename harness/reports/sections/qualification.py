"""What a qualification asks for, against what the runs have shown."""

from collections.abc import Iterator
from dataclasses import replace

from harness.answers.qualifications import JudgedTest, ResultFromOutside
from harness.reports import phrases
from harness.reports.content import Block, Bullets
from harness.reports.evidence import Evidence
from harness.reports.sections.cases import FILES_NOTE, named_files
from harness.views import qualification as shown
from harness.views.table import Column, Table, text_table


def blocks(evidence: Evidence) -> Iterator[Block]:
    if (matrix := evidence.qualification) is None:
        return
    columns = [
        replace(shown.NAME, value=requirement_name),
        replace(shown.CONDITION, title="Requirement", value=lambda row: phrases.with_minus(row["condition"])),
        shown.REQUIRED,
        replace(shown.COMPLETED, title="Completed, by lot"),
        Column(
            "rejects",
            "Rejects / allowed",
            "amount",
            value=lambda row: f"{row['rejects']} / {shown.accepted(row)}",
        ),
        shown.RUNS,
        replace(shown.RESULT, value=lambda row: shown.shown_result(row).capitalize()),
    ]
    yield Table(
        "matrix",
        f"Requirements and results. Overall: {shown.shown_overall(matrix)}",
        columns,
        matrix["tests"],
        note="The requirements are those of the lab's qualification plan. A unit has completed a test once "
        "it has passed a read at the full length.",
        is_strong=lambda _, column: column.key == "result",
        is_failure=lambda row, column: row["result"] == "fail" and column.key in ("rejects", "result"),
    )
    remarks = [
        f"{requirement_name(row)}: {remark.rstrip('.')}."
        for row in matrix["tests"]
        for remark in [*shown.lot_remarks(row), *row["notes"]]
        if remark
    ]
    if remarks := remarks + phrases.for_the_reader(matrix["warnings"]):
        yield Bullets(remarks)
    if rows := [_outside(row, own) for row in matrix["tests"] for own in row["outside_results"]]:
        headers = ("No.", "Test", "Lot", "Rejects / units", "Length", "Done by", "Ended", "Files", "Note")
        note = f"These results were entered by hand, and count in no failure rate. {FILES_NOTE}"
        yield text_table("Results from elsewhere", headers, rows, "rllrr", note=note).without_empty_columns()


def _outside(row: JudgedTest, own: ResultFromOutside) -> tuple[str, ...]:
    return (
        str(own["result"]),
        requirement_name(row),
        own["lot"],
        f"{own['rejects']:,}\u00a0/\u00a0{own['units']:,}",
        f"{own['length']:,.10g}\u00a0{'h' if row['counted_in'] == 'hours' else 'cycles'}"
        if own["length"]
        else "",
        own["source"],
        own["done_on"],
        named_files(own["files"]),
        "Withdrawn" if own["withdrawn"] else own["note"],
    )


def requirement_name(row: JudgedTest) -> str:
    return phrases.short_test(row["test"]) if row["name"] == row["test"] else row["name"]
