"""Failure analysis of the report's units, closed or not."""

from collections.abc import Iterator, Sequence

from harness.answers.cases import Attachment
from harness.formats import utc_day
from harness.reports import phrases
from harness.reports.content import Block
from harness.reports.evidence import Evidence
from harness.views.table import text_table

FILES_NOTE = "The lab keeps each file. After its name comes the start of its SHA-256."


def named_files(files: Sequence[Attachment]) -> str:
    return "\n".join(f"{file['name']}, {file['sha256'][:8]}" for file in files)


def statements(evidence: Evidence) -> Iterator[str]:
    if units := [case["serial"] for case in evidence.cases if case["state"] != "closed"]:
        yield f"Failure analysis is still open on unit{'s' * (len(units) > 1)} {phrases.listed(units)}."


def blocks(evidence: Evidence) -> Iterator[Block]:
    rows = [
        (
            str(case["run"]),
            case["serial"],
            case["state"].replace("-", " ").capitalize(),
            case["owner"],
            utc_day(case["opened_at"]),
            case["conclusion"] if case["state"] == "closed" else "None yet",
            named_files(case["files"]),
        )
        for case in evidence.cases
    ]
    if rows:
        has_files = any(case["files"] for case in evidence.cases)
        headers = ("Run", "Serial", "State", "Owner", "Opened", "Conclusion", "Files")
        table = text_table("Cases", headers, rows, note=FILES_NOTE * has_files)
        yield table.without(*evidence.needless_columns).without_empty_columns()
